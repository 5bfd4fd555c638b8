"""The second pass: what spans months, worked out from the months' small tables alone."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import polars as pl

from audit.checks.passes import with_overrides
from audit.checks.rules.packs import Packs
from audit.engine.analyses import ANALYSES, BULKY, JOINED_TABLES, MONTH_TABLES, Fleet, Frames
from audit.engine.incremental.merge import replace_rows, rewrite
from audit.engine.month_tasks import FAILURES, Failure
from audit.execution.executor import Executor, batches
from audit.reconcile.estimates import UNKNOWN_TIME, Estimates, HourlyOf, estimate, with_estimates
from audit.site.model import Meter, Site
from audit.store.snapshot import scan_files
from audit.store.transaction import Transaction
from audit.systems.balances import balance_pass
from audit.tables.findings import FINDINGS
from audit.tables.systems import BALANCES
from audit.tables.volumes import CORRECTIONS, DAILY, HOURLY, MONTHLY

_TASK_METER_MONTHS = 3_000
_HEAVY_METER_MONTHS = 6_000


@dataclass(frozen=True)
class Joined:
    """`tables` are `findings`, `causes` and the like. `estimates` are yet to be put into the volume tables."""

    tables: Frames
    estimates: Estimates


def second_pass(fleet: Fleet, tables: Frames, hourly_of: HourlyOf) -> Joined:
    """A pure function of all months of these meters' tables. `hourly_of` gives a check meter's hours."""
    estimates = estimate(fleet.meters, tables[UNKNOWN_TIME.name], tables[DAILY.name], hourly_of)
    known = {name: frame for name, frame in tables.items() if name not in BULKY}
    if any(map(_estimates, fleet.meters.values())):
        known |= {name: with_estimates(tables[name], estimates.hours) for name in (DAILY.name, MONTHLY.name)}
    known |= {name: table.empty() for name, table in JOINED_TABLES.items()}
    known[FINDINGS.name] = estimates.findings
    for analysis in ANALYSES:
        for name, rows in analysis.join_pass(fleet, known).items():
            known[name] = pl.concat([known[name], JOINED_TABLES[name].conform(rows)])
    known[FINDINGS.name] = with_overrides(known[FINDINGS.name], fleet.meters)
    joined = {
        name: known[name].sort(table.order, maintain_order=True) for name, table in JOINED_TABLES.items()
    }
    return Joined(joined, estimates)


def join_meters(
    store: Transaction, fleet: Fleet, months: Mapping[str, int], executor: Executor
) -> list[Failure]:
    """Makes the second pass for the fleet's meters, which have so many `months` each, and stores its results."""
    files = {
        name: {key[0]: store.path(name, key) for key in store.entries(name) if len(key) == 1}
        for name in MONTH_TABLES
    }
    paths = {name: {month: path for month, path in each.items() if path} for name, each in files.items()}
    groups = batches(list(fleet.meters), lambda meter_id: 1 + months[meter_id], _TASK_METER_MONTHS)
    tasks = [partial(_task, _some(fleet, group), paths) for group in groups]
    outcomes = executor.run("Joining months", tasks, heavy=sum(months.values()) > _HEAVY_METER_MONTHS)
    results = [joined for done, _ in outcomes for joined in done]
    failures = [failure for _, failed in outcomes for failure in failed]
    done = fleet.meters.keys() - {failure.meter_id for failure in failures}
    if results:
        for name, table in JOINED_TABLES.items():
            replace_rows(store, table, (), done, [result.tables[name].lazy() for result in results])
        _put_estimates(store, [result.estimates for result in results])
    return failures


def balance(store: Transaction, site: Site, packs: Packs) -> None:
    """Works the systems' balances out anew, from their meters' stored days."""
    members = [meter_id for system in site.systems for meter_id in (*system.inlets, *system.outlets)]
    daily = (
        store.scan(DAILY).filter(pl.col("meter_id").is_in(members)).collect() if members else DAILY.empty()
    )
    found = balance_pass(site, packs, daily)
    others = store.frame(FINDINGS).filter(pl.col("code") != "imbalance")
    rewrite(store, BALANCES, (), found[BALANCES.name])
    rewrite(store, FINDINGS, (), pl.concat([others, found[FINDINGS.name]]))


def check_meters(meter: Meter) -> list[str]:
    return [each.check_meter for each in meter.corrections if each.check_meter]


def _estimates(meter: Meter) -> bool:
    return any(correction.kind == "estimate" for correction in meter.corrections)


def _some(fleet: Fleet, meter_ids: Sequence[str]) -> Fleet:
    return replace(fleet, meters={meter_id: fleet.meters[meter_id] for meter_id in meter_ids})


def _task(fleet: Fleet, paths: Mapping[str, Mapping[str, Path]]) -> tuple[list[Joined], list[Failure]]:
    def rows(name: str, meter_ids: list[str], months: Sequence[str]) -> pl.DataFrame:
        table, files = MONTH_TABLES[name], [paths[name][month] for month in months if month in paths[name]]
        found = (
            scan_files(files, table.schema).filter(pl.col("meter_id").is_in(meter_ids)).collect()
            if files
            else table.empty()
        )
        return found.sort(table.order, maintain_order=True)

    tables = {
        name: rows(name, list(fleet.meters), sorted(paths[name]))
        for name in MONTH_TABLES
        if name not in BULKY
    }
    return _isolating(fleet, tables, lambda meter_id, months: rows(HOURLY.name, [meter_id], months))


def _isolating(fleet: Fleet, tables: Frames, hourly_of: HourlyOf) -> tuple[list[Joined], list[Failure]]:
    """Halves a batch that fails, until the meters at fault stand alone."""
    meter_ids = list(fleet.meters)
    try:
        return [second_pass(fleet, tables, hourly_of)], []
    except FAILURES as error:
        if len(meter_ids) == 1:
            return [], [Failure.of(meter_ids[0], None, error)]
    results, failures = [], []
    for half in (meter_ids[: len(meter_ids) // 2], meter_ids[len(meter_ids) // 2 :]):
        theirs = {name: frame.filter(pl.col("meter_id").is_in(half)) for name, frame in tables.items()}
        done, failed = _isolating(_some(fleet, half), theirs, hourly_of)
        results += done
        failures += failed
    return results, failures


def _put_estimates(store: Transaction, estimates: Sequence[Estimates]) -> None:
    hours = pl.concat(each.hours for each in estimates)
    corrections = pl.concat(each.corrections for each in estimates)
    for (month,), own in hours.partition_by("contract_month", as_dict=True).items():
        meter_ids, key = own["meter_id"].unique().to_list(), (month,)
        theirs = pl.col("meter_id").is_in(meter_ids)
        for table in (HOURLY, DAILY, MONTHLY):
            old = store.scan(table, [key]).filter(theirs).collect()
            if not (new := with_estimates(old, own)).equals(old):
                replace_rows(store, table, key, meter_ids, [new.lazy()])
        others = store.frame(CORRECTIONS, [key]).filter(~theirs | (pl.col("kind") != "estimate"))
        rewrite(store, CORRECTIONS, key, pl.concat([others, corrections.filter(contract_month=month)]))
