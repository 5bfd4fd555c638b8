"""Brings a store's tables up to date with its readings and the site file, and commits them."""

import time
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date

import polars as pl

from audit.accounts.books import with_closed_prices
from audit.archive import catalogue
from audit.archive.catalogue import SourceVersion, digest
from audit.archive.lookup import StoredReadings, in_groups
from audit.archive.survey import Survey, survey
from audit.archive.sync import Synced
from audit.checks.rules.packs import Packs, load_packs
from audit.engine import register_tables, run_findings
from audit.engine.analyses import JOINED_TABLES, RECORD_TABLES, Fleet, check_pairs
from audit.engine.incremental import adjustments, ledger, restored_days
from audit.engine.incremental.later_figures import put_implied_energy
from audit.engine.incremental.lost_time import lost_time
from audit.engine.incremental.merge import merge_months, rewrite
from audit.engine.incremental.plan import Days, MeterPlan, MeterRecord
from audit.engine.month_tasks import Computed, Failure, compute
from audit.engine.result import Result
from audit.engine.second_pass import check_meters, join_meters, replace_joined
from audit.engine.site_pass import join_systems, members_of
from audit.engine.stored_month import SITE_DOCUMENT, stored_site
from audit.execution.executor import Executor
from audit.site.events.earlier import with_earlier_events
from audit.site.model import ALWAYS_US, Meter, Site
from audit.site.snapshot import site_to_json
from audit.store.snapshot import Snapshot
from audit.store.transaction import Transaction
from audit.systems import passes as systems
from audit.tables.records import ADJUSTMENTS, INPUTS, METERS, RUNS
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
    # False where the earlier figures were lost to damage, and cannot be compared with.
    restating: bool = True


@dataclass
class _Months:
    """What the month pass did, and what it learnt of each meter. `outdated` months were left for a later run."""

    computed: list[Computed] = field(default_factory=list)
    records: dict[str, MeterRecord] = field(default_factory=dict)
    outdated: int = 0

    @property
    def done(self) -> list[tuple[str, str]]:
        """Each meter's id and month."""
        return [
            (name, month) for each in self.computed for month, names in each.done.items() for name in names
        ]


class Update:
    """Nothing is written until `commit`."""

    def __init__(
        self, store: Transaction, site: Site, packs: Packs, scope: Scope, executor: Executor
    ) -> None:
        self._store, self._site, self._packs = store, site, packs
        self._scope, self._executor = scope, executor
        self._chosen = list(scope.meters or (meter.id for meter in site.meters))
        self._in_force, self._removed = _in_force(store, site, self._chosen, scope)
        self._meters = {meter.id: meter for meter in self._in_force.meters}

    def commit(self, synced: Synced) -> Result:
        store = self._store
        surveyed = survey(store, synced.versions, self._in_force.meters, self._executor)
        versions = surveyed.versions
        months = self._compute(versions)
        rewrite(store, METERS, (), register_tables.meters_table(self._in_force.meters))
        failures = [failure for each in months.computed for failure in each.failures]
        failures += self._join(months, surveyed.tag_names)

        withdrawn = {version.sha256 for version in versions if version.withdrawn is not None}
        adjusted = 0
        if self._scope.restating:
            adjusted += adjustments.record(store, withdrawn, self._scope.dropped)
            adjusted += restored_days.record(store, versions)
        lost = lost_time(store, {month for _, month in months.done})
        failed = self._give_notice(surveyed, months.records, failures, lost)

        catalogue.save(store, versions)
        store.put_document(SITE_DOCUMENT, site_to_json(self._in_force))
        rewrite(store, INPUTS, (), register_tables.inputs_table(versions))
        counts = {
            "files_read": synced.files_read,
            "meter_months": len(months.done),
            "failures": len(failed),
            "adjustments": adjusted,
            "pending": months.outdated
            + store.frame(ledger.MONTHS, columns=["whole"]).filter(whole=False).height,
            "lost_s": float(lost["lost_s"].sum()) if lost.height else 0.0,
        }
        store.append(RUNS, (), _run_row(store, self._site, self._scope, counts))
        return Result(store, failed, (*synced.notes, *store.commit()), site=self._in_force)

    def _compute(self, versions: Sequence[SourceVersion]) -> _Months:
        store, scope, limits = self._store, self._scope, self._executor.limits
        stored, chosen, months = ledger.stored_months(store), set(self._chosen), _Months()
        listed = [meter for meter in self._in_force.meters if meter.id not in self._removed]

        def compute_group(meters: Sequence[Meter]) -> None:
            readings = StoredReadings(store, versions, meters, limits)
            plans = [MeterPlan(meter, self._site, readings) for meter in meters]
            months.records |= {plan.meter.id: plan.record() for plan in plans}
            audited = [(plan, stored.get(plan.meter.id, {})) for plan in plans if plan.meter.id in chosen]
            jobs = [job for plan, old in audited for job in plan.jobs(old, scope.days, scope.samples)]
            months.computed += compute(jobs, readings, self._packs, scope.samples, store, self._executor)
            if scope.days != Days():
                planned = {(job.meter.id, job.label) for job in jobs}
                months.outdated += sum(
                    (plan.meter.id, label) not in planned
                    for plan, old in audited
                    for label in plan.outdated(old)
                )

        for group in in_groups(store, listed, limits):
            compute_group(group)
        emptied = Computed()
        for name in scope.dropped:
            for month in stored.get(name, ()):
                emptied.done[month][name] = ALWAYS_US
        merge_months(store, [*months.computed, emptied], limits)
        return months

    def _join(self, computed: _Months, tag_names: Mapping[str, str]) -> list[Failure]:
        """The second pass, for meters just computed and those whose settings, check meters or tags have changed."""
        store, months = self._store, ledger.stored_months(self._store)
        before = dict(store.frame(ledger.METERS, columns=["meter_id", "fingerprint"]).iter_rows())
        after = self._join_fingerprints(computed.records, months, tag_names)
        fresh = {name for name, _ in computed.done}
        changed = {
            name: self._meters[name] for name in after if name in fresh or after[name] != before.get(name)
        }
        fleet = Fleet(changed, self._packs, tag_names, check_pairs(self._in_force))
        sizes = {name: len(months.get(name, ())) for name in changed}
        failures = join_meters(store, fleet, sizes, self._meters, self._executor)

        put_implied_energy(store, self._meters, set(computed.done), self._executor.limits)

        if gone := before.keys() - self._meters.keys():
            for table in JOINED_TABLES.values():
                replace_joined(store, table, gone, table.empty())
        marks = before | after | dict.fromkeys(failure.meter_id for failure in failures)
        rows = [
            {"meter_id": name, "fingerprint": marks.get(name), "removed": name in self._removed}
            for name in self._meters
        ]
        rewrite(store, ledger.METERS, (), ledger.METERS.from_rows(rows))
        join_systems(store, self._site, self._packs, marks, changed)
        return failures

    def _join_fingerprints(
        self,
        records: Mapping[str, MeterRecord],
        months: Mapping[str, Mapping[str, ledger.Stored]],
        tag_names: Mapping[str, str],
    ) -> dict[str, str]:
        all_tags, pairs = digest(tag_names), check_pairs(self._in_force)
        booked = _record_digests(self._store)

        def of_months(name: str) -> list[tuple[str, str]]:
            return sorted((label, stored.fingerprint) for label, stored in months.get(name, {}).items())

        def fingerprint(record: MeterRecord) -> str:
            names = (record.meter.id, *check_meters(record.meter), *pairs.get(record.meter.id, ()))
            sources = [(name, of_months(name), booked.get(name)) for name in names]
            # A missing tag's finding suggests the nearest names.
            return digest(record.settings, sources, record.missing, record.missing and all_tags)

        return {name: fingerprint(records[name]) for name in self._chosen}

    def _give_notice(
        self,
        surveyed: Survey,
        records: Mapping[str, MeterRecord],
        failures: list[Failure],
        lost: pl.DataFrame,
    ) -> tuple[str, ...]:
        """Stores the findings about the run itself, and gives the messages of those that are failures."""
        store, meters = self._store, self._meters
        aside = {} if self._scope.meters else self._site.set_aside
        removed = [meter for name, meter in self._removed.items() if name not in self._site.set_aside]
        if lost.height:
            lost = lost.filter(pl.col("meter_id").is_in(list(meters)))
        reasons = store.frame(ADJUSTMENTS, None if lost.height else []).filter(run_id=store.run_id)
        findings = [
            *run_findings.about_files(surveyed.versions, self._site.exports),
            *run_findings.about_unknown_meters(self._site, surveyed.partly_used),
            *run_findings.about_failures(failures),
            *run_findings.about_set_aside(aside),
            *run_findings.about_site_files(self._site.notices, self._chosen),
            *run_findings.about_removed(removed),
            *run_findings.about_lost_time(lost, meters, reasons),
            *run_findings.about_stale_data(records, self._chosen, self._scope.now_us, store.started_us),
        ]
        renewed = {*self._chosen, *aside, *(meter.id for meter in removed)}
        run_findings.put(store, findings, meters, {*meters, *self._site.set_aside} - renewed, systems.CODES)
        return tuple(each["message"] for each in findings if each["code"] in run_findings.FAILURE_CODES)


def update_alone(
    store: Transaction,
    versions: Sequence[SourceVersion],
    executor: Executor,
    dropped: tuple[str, ...] = (),
    *,
    restating: bool = True,
) -> Result:
    """A run on the settings that were last audited, with no site file or exports at hand."""
    site, removed = stored_site(store), ledger.removed_meters(store)
    listed = replace(site, meters=tuple(meter for meter in site.meters if meter.id not in removed))
    scope = Scope(samples=store.frame(RUNS)["samples"][-1], dropped=dropped, restating=restating)
    return Update(store, listed, load_packs(listed), scope, executor).commit(Synced(tuple(versions)))


def _record_digests(store: Snapshot) -> dict[str, str]:
    """By meter, identifies its rows in the records that an analysis reads."""
    digests: dict[str, str] = {}
    for table in RECORD_TABLES.values():
        for key in store.keys_of(table):
            rows = store.frame(table, [key])
            sums = rows.select("meter_id", rows.hash_rows() // 2**20).group_by("meter_id").sum()
            digests |= {name: digest(digests.get(name), total) for name, total in sums.iter_rows()}
    return digests


def _in_force(
    store: Snapshot, site: Site, chosen: Collection[str], scope: Scope
) -> tuple[Site, dict[str, Meter]]:
    """The site as the tables will have it, and its meters that have figures but no place in the site file."""
    before = stored_site(store) if store.document(SITE_DOCUMENT) else replace(site, meters=())
    if site.event_logs:
        site = with_earlier_events(site, before)
    old = {meter.id: meter for meter in before.meters if meter.id not in scope.dropped}
    audited, listed = set(chosen), {meter.id for meter in site.meters}
    meters = [
        meter if meter.id in audited else old.get(meter.id)
        for meter in with_closed_prices(store, site.meters)
    ]
    with_figures = set(store.frame(ledger.MONTHS, columns=["meter_id"])["meter_id"])
    removed = {name: meter for name, meter in old.items() if name not in listed and name in with_figures}
    kept = (*filter(None, meters), *removed.values())
    needed = {name for meter in kept for name in meter.terms.rules}
    packs = {name: text for name, text in before.packs.items() if name in needed} | site.packs
    known = {meter.id for meter in kept}
    whole = tuple(system for system in site.systems if known >= set(members_of(system)))
    return replace(site, meters=kept, systems=whole, packs=packs), removed


def _run_row(store: Transaction, site: Site, scope: Scope, counts: Mapping[str, float]) -> pl.DataFrame:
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
    return RUNS.from_rows([{**row, **counts}])
