"""Brings a store's tables up to date with its readings and the site file, and commits them."""

import time
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from datetime import date

import polars as pl

from audit.checks.packs import Packs
from audit.engine import adjustments, catalogue, ledger, notices, records
from audit.engine.analyses import JOINED_TABLES, Fleet
from audit.engine.catalogue import Version, digest
from audit.engine.compute import Computed, Failure, compute
from audit.engine.duplicates import count_duplicates
from audit.engine.executor import Executor
from audit.engine.holdings import Holdings
from audit.engine.index import Index
from audit.engine.join import balance, check_meters, join_meters
from audit.engine.merge import merge_months, replace_rows, rewrite
from audit.engine.plan import Days, MeterPlan
from audit.engine.recall import SITE_DOCUMENT, stored_site
from audit.engine.result import Result
from audit.site.model import Export, Meter, Site
from audit.site.snapshot import site_to_json
from audit.store.snapshot import Snapshot
from audit.store.transaction import Transaction
from audit.tables.records import INPUTS, METERS, RUNS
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
    """The store's files after a run's intake. `idle` are the `[[exports]]` entries that matched none."""

    versions: list[Version]
    index: Index
    idle: Sequence[Export] = ()
    files_read: int = 0


def update(
    store: Transaction, site: Site, packs: Packs, inputs: Inputs, scope: Scope, executor: Executor
) -> Result:
    chosen = list(scope.meters or (meter.id for meter in site.meters))
    in_force, removed = _in_force(store, site, chosen, scope)
    holdings = Holdings(store, inputs.versions, inputs.index.save(store), in_force.meters)
    count_duplicates(holdings.versions, holdings.pieces, holdings.meant, store, executor)
    plans = {
        meter.id: MeterPlan(meter, site, holdings) for meter in in_force.meters if meter.id not in removed
    }

    stored = ledger.stored_months(store)
    jobs = [
        job for name in chosen for job in plans[name].jobs(stored.get(name, {}), scope.days, scope.samples)
    ]
    computed = compute(jobs, holdings, packs, scope.samples, store, executor)
    merge_months(store, [*computed, _emptied(scope.dropped, stored)])
    failures = [failure for result in computed for failure in result.failures]
    failures += _join(store, plans, chosen, removed, Fleet({}, packs, holdings.tag_names), holdings, executor)

    findings = [
        *notices.about_files(inputs.versions, inputs.idle),
        *notices.about_failures(failures),
        *notices.about_removed(removed.values()),
        *notices.about_stale_data(plans, chosen, holdings, scope.now_us, store.started_us),
    ]
    notices.put(store, findings, {meter.id: meter for meter in in_force.meters}, [*chosen, *removed])
    balance(store, site, packs)
    catalogue.save(store, inputs.versions)
    store.put_document(SITE_DOCUMENT, site_to_json(in_force))
    rewrite(store, METERS, (), records.meters_table(in_force.meters))
    rewrite(store, INPUTS, (), records.inputs_table(inputs.versions))

    withdrawn = {version.sha256 for version in inputs.versions if version.withdrawn is not None}
    failed = tuple(
        each["message"] for each in findings if each["code"] in ("unreadable-file", "meter-failed")
    )
    counts = {
        "files_read": inputs.files_read,
        "meter_months": sum(len(meters) for result in computed for meters in result.done.values()),
        "failures": len(failed),
        "adjustments": adjustments.record(store, withdrawn, scope.dropped),
        "pending": store.frame(ledger.MONTHS, columns=["whole"]).filter(whole=False).height,
    }
    store.append(RUNS, (), _run_row(store, site, scope, counts))
    warnings = store.commit()
    return Result(store, failed, tuple(warnings))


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
    return replace(site, meters=kept, packs=packs), removed


def _emptied(meter_ids: Collection[str], stored: dict[str, dict[str, ledger.Stored]]) -> Computed:
    nothing = Computed()
    for meter_id in meter_ids:
        for month in stored.get(meter_id, ()):
            nothing.done[month].append(meter_id)
    return nothing


def _join(
    store: Transaction,
    plans: dict[str, MeterPlan],
    chosen: Sequence[str],
    removed: Collection[str],
    fleet: Fleet,
    holdings: Holdings,
    executor: Executor,
) -> list[Failure]:
    """Makes the second pass for the meters whose months, settings, check meters or missing tags have changed."""
    months = ledger.stored_months(store)
    before = dict(store.frame(ledger.METERS, columns=["meter_id", "fingerprint"]).iter_rows())
    all_tags = digest(fleet.tag_names)

    def fingerprint(plan: MeterPlan) -> str:
        sources = [plan.meter.id, *check_meters(plan.meter)]
        marks = [
            sorted((label, each.fingerprint) for label, each in months.get(name, {}).items())
            for name in sources
        ]
        missing = holdings.missing(plan.meter)
        return digest(plan.whole_fingerprint(), marks, missing, missing and all_tags)

    after = {name: fingerprint(plans[name]) for name in chosen}
    changed = {name: plans[name].meter for name in chosen if after[name] != before.get(name)}
    sizes = {name: len(months.get(name, ())) for name in changed}
    failures = join_meters(store, replace(fleet, meters=changed), sizes, executor)
    marks = before | after | dict.fromkeys(failure.meter_id for failure in failures)

    if gone := before.keys() - plans.keys() - set(removed):
        for table in JOINED_TABLES.values():
            replace_rows(store, table, (), gone, [])
    rows = [
        {"meter_id": name, "fingerprint": marks.get(name), "removed": name in removed}
        for name in (*plans, *removed)
    ]
    rewrite(store, ledger.METERS, (), ledger.METERS.from_rows(rows))
    return failures


def _run_row(store: Transaction, site: Site, scope: Scope, counts: dict[str, int]) -> pl.DataFrame:
    def number(day: date | None) -> int | None:
        return None if day is None else (day - date(1970, 1, 1)).days

    row = {
        "run_id": store.run_id,
        "started_utc": store.started_us,
        "finished_utc": time.time_ns() // 1000,
        "version": __version__,
        "site": site.name,
        "site_file": str(site.path),
        "first_day": number(scope.days.first),
        "last_day": number(scope.days.last),
        "only_meters": list(scope.meters) or None,
        "samples": scope.samples,
    }
    return RUNS.from_rows([row | counts])
