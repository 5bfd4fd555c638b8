"""Brings a store's tables up to date with its readings and the site file, and commits them."""

import time
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from datetime import date

import polars as pl

from audit.archive import catalogue
from audit.archive.catalogue import SourceVersion, digest
from audit.archive.duplicates import count_duplicates
from audit.archive.index import Index
from audit.archive.lookup import StoredReadings
from audit.checks.rules.packs import Packs
from audit.engine import register_tables, run_findings
from audit.engine.analyses import JOINED_TABLES, RECORD_TABLES, Fleet, check_pairs
from audit.engine.incremental import adjustments, ledger
from audit.engine.incremental.merge import merge_months, rewrite
from audit.engine.incremental.plan import Days, MeterPlan
from audit.engine.month_tasks import Computed, Failure, compute
from audit.engine.result import Result
from audit.engine.second_pass import check_meters, join_meters, replace_joined
from audit.engine.site_pass import join_systems, members_of, systems
from audit.engine.stored_month import SITE_DOCUMENT, stored_site
from audit.execution.executor import Executor
from audit.site.model import Meter, Site
from audit.site.snapshot import site_to_json
from audit.store.snapshot import Snapshot
from audit.store.transaction import Transaction
from audit.tables.records import INPUTS, METERS, RUNS
from audit.tabular.times.zones import database_version
from audit.version import __version__


@dataclass(frozen=True)
class Scope:
    """What a run is asked to do. With no `meters` named it audits them all; `dropped` ones lose their figures."""

    days: Days = field(default_factory=Days)
    meters: tuple[str, ...] = ()
    samples: bool = True
    now_us: int | None = None
    dropped: tuple[str, ...] = ()


@dataclass(frozen=True)
class Inputs:
    """The store's files after a run's intake."""

    versions: list[SourceVersion]
    index: Index
    files_read: int = 0


class Update:
    def __init__(
        self, store: Transaction, site: Site, packs: Packs, inputs: Inputs, scope: Scope, executor: Executor
    ) -> None:
        self._store, self._site, self._packs = store, site, packs
        self._inputs, self._scope, self._executor = inputs, scope, executor
        self._chosen = list(scope.meters or (meter.id for meter in site.meters))
        self._in_force, self._removed = _in_force(store, site, self._chosen, scope)
        meters = self._in_force.meters
        self._holdings = StoredReadings(store, inputs.versions, inputs.index.save(store), meters)
        listed = (meter for meter in meters if meter.id not in self._removed)
        self._plans = {meter.id: MeterPlan(meter, site, self._holdings) for meter in listed}

    def commit(self) -> Result:
        store, versions = self._store, self._inputs.versions
        count_duplicates(self._holdings, store, self._executor)
        computed = self._compute()
        done = [meter_id for result in computed for meters in result.done.values() for meter_id in meters]
        rewrite(store, METERS, (), register_tables.meters_table(self._in_force.meters))
        failed = self._give_notice(
            [*(each for result in computed for each in result.failures), *self._join(set(done))]
        )

        catalogue.save(store, versions)
        store.put_document(SITE_DOCUMENT, site_to_json(self._in_force))
        rewrite(store, INPUTS, (), register_tables.inputs_table(versions))
        withdrawn = {version.sha256 for version in versions if version.withdrawn is not None}
        counts = {
            "files_read": self._inputs.files_read,
            "meter_months": len(done),
            "failures": len(failed),
            "adjustments": adjustments.record(store, withdrawn, self._scope.dropped),
            "pending": self._pending(),
        }
        store.append(RUNS, (), _run_row(store, self._site, self._scope, counts))
        return Result(store, failed, tuple(store.commit()))

    def _compute(self) -> list[Computed]:
        scope, stored = self._scope, ledger.stored_months(self._store)
        jobs = [
            job
            for name in self._chosen
            for job in self._plans[name].jobs(stored.get(name, {}), scope.days, scope.samples)
        ]
        computed = compute(jobs, self._holdings, self._packs, scope.samples, self._store, self._executor)
        emptied = Computed()
        for name in scope.dropped:
            for month in stored.get(name, ()):
                emptied.done[month].append(name)
        merge_months(self._store, [*computed, emptied])
        return computed

    def _pending(self) -> int:
        """Stored meter-months that `--from` or `--to` has left in part or out of date."""
        count = self._store.frame(ledger.MONTHS, columns=["whole"]).filter(whole=False).height
        if self._scope.days != Days():
            stored = ledger.stored_months(self._store)
            count += sum(1 for name in self._chosen for _ in self._plans[name].outdated(stored.get(name, {})))
        return count

    def _join(self, computed: set[str]) -> list[Failure]:
        """The second pass, for meters just computed and those whose settings, check meters or tags have changed."""
        store, months = self._store, ledger.stored_months(self._store)
        before = dict(store.frame(ledger.METERS, columns=["meter_id", "fingerprint"]).iter_rows())
        after = self._join_fingerprints(months)
        changed = {
            name: self._plans[name].meter
            for name in after
            if name in computed or after[name] != before.get(name)
        }
        fleet = Fleet(changed, self._packs, self._holdings.tag_names, check_pairs(self._in_force))
        failures = join_meters(
            store,
            fleet,
            {name: len(months.get(name, ())) for name in changed},
            {meter.id: meter for meter in self._in_force.meters},
            self._executor,
        )

        kept = [meter.id for meter in self._in_force.meters]
        if gone := before.keys() - kept:
            for table in JOINED_TABLES.values():
                replace_joined(store, table, gone, table.empty())
        marks = before | after | dict.fromkeys(failure.meter_id for failure in failures)
        rows = [
            {"meter_id": name, "fingerprint": marks.get(name), "removed": name in self._removed}
            for name in kept
        ]
        rewrite(store, ledger.METERS, (), ledger.METERS.from_rows(rows))
        join_systems(store, self._site, self._packs, marks, changed)
        return failures

    def _join_fingerprints(self, months: dict[str, dict[str, ledger.Stored]]) -> dict[str, str]:
        all_tags, pairs = digest(self._holdings.tag_names), check_pairs(self._in_force)
        records = _record_digests(self._store)

        def of_months(name: str) -> list[tuple[str, str]]:
            return sorted((label, stored.fingerprint) for label, stored in months.get(name, {}).items())

        def fingerprint(plan: MeterPlan) -> str:
            names = (plan.meter.id, *check_meters(plan.meter), *pairs.get(plan.meter.id, ()))
            sources = [(name, of_months(name), records.get(name)) for name in names]
            # A missing tag's finding suggests the nearest names.
            missing = self._holdings.missing(plan.meter)
            return digest(plan.whole_fingerprint(), sources, missing, missing and all_tags)

        return {name: fingerprint(self._plans[name]) for name in self._chosen}

    def _give_notice(self, failures: list[Failure]) -> tuple[str, ...]:
        """Stores the findings about the run itself, and gives the messages of those that are failures."""
        now_us, clock_us = self._scope.now_us, self._store.started_us
        aside = {} if self._scope.meters else self._site.set_aside
        removed = [meter for name, meter in self._removed.items() if name not in self._site.set_aside]
        findings = [
            *run_findings.about_files(self._inputs.versions, self._site.exports),
            *run_findings.about_failures(failures),
            *run_findings.about_set_aside(aside),
            *run_findings.about_site_files(self._site.notices, self._chosen),
            *run_findings.about_removed(removed),
            *run_findings.about_stale_data(self._plans, self._chosen, self._holdings, now_us, clock_us),
        ]
        meters = {meter.id: meter for meter in self._in_force.meters}
        renewed = {*self._chosen, *aside, *(meter.id for meter in removed)}
        run_findings.put(
            self._store, findings, meters, {*meters, *self._site.set_aside} - renewed, systems.CODES
        )
        return tuple(each["message"] for each in findings if each["code"] in run_findings.FAILURE_CODES)


def _record_digests(store: Snapshot) -> dict[str, str]:
    """By meter, identifies its rows in the records that an analysis reads."""
    digests: dict[str, str] = {}
    for table in RECORD_TABLES.values():
        rows = store.frame(table).sort(table.order, maintain_order=True)
        texts = rows.group_by("meter_id").agg(
            pl.struct(pl.all()).struct.json_encode().str.join().alias("text")
        )
        digests |= {name: digest(digests.get(name), text) for name, text in texts.iter_rows()}
    return digests


def _in_force(
    store: Snapshot, site: Site, chosen: Collection[str], scope: Scope
) -> tuple[Site, dict[str, Meter]]:
    """The site as the tables will have it, and its meters that have figures but no place in the site file."""
    before = stored_site(store) if store.document(SITE_DOCUMENT) else replace(site, meters=())
    old = {meter.id: meter for meter in before.meters if meter.id not in scope.dropped}
    audited, listed = set(chosen), {meter.id for meter in site.meters}
    meters = [meter if meter.id in audited else old.get(meter.id) for meter in site.meters]
    with_figures = set(store.frame(ledger.MONTHS, columns=["meter_id"])["meter_id"])
    removed = {name: meter for name, meter in old.items() if name not in listed and name in with_figures}
    kept = (*filter(None, meters), *removed.values())
    needed = {name for meter in kept for name in meter.terms.rules}
    packs = {name: text for name, text in before.packs.items() if name in needed} | site.packs
    known = {meter.id for meter in kept}
    whole = tuple(system for system in site.systems if known >= set(members_of(system)))
    return replace(site, meters=kept, systems=whole, packs=packs), removed


def _run_row(store: Transaction, site: Site, scope: Scope, counts: dict[str, int]) -> pl.DataFrame:
    def number(day: date | None) -> int | None:
        return None if day is None else (day - date(1970, 1, 1)).days

    row = {
        "run_id": store.run_id,
        "started_utc": store.started_us,
        "finished_utc": time.time_ns() // 1000,
        "version": __version__,
        "tzdata": database_version(),
        "site": site.name,
        "site_file": str(site.path),
        "first_day": number(scope.days.first),
        "last_day": number(scope.days.last),
        "only_meters": list(scope.meters) or None,
        "samples": scope.samples,
    }
    return RUNS.from_rows([row | counts])
