"""Puts into the stored volume tables what only the second pass knows: estimates, and implied energy."""

from collections.abc import Collection, Mapping, Sequence

import polars as pl

from audit.engine.analyses import MONTH_TABLES
from audit.engine.evaluate import ESTIMATED
from audit.engine.incremental.bulky_rows import replace_changed
from audit.engine.incremental.merge import replace_rows, rewrite
from audit.execution.limits import Limits
from audit.reconcile.estimates import Estimates, with_estimates
from audit.reconcile.implied_energy import implying, with_implied_energy
from audit.site.model import Meter
from audit.store.snapshot import Snapshot
from audit.store.transaction import Transaction
from audit.tables.catalog import BULKY
from audit.tables.causes import CAUSES
from audit.tables.volumes import CORRECTIONS, MONTHLY

_METER_MONTH = ["meter_id", "contract_month"]


def put_estimates(store: Transaction, estimates: Sequence[Estimates], limits: Limits) -> None:
    hours = pl.concat(each.hours for each in estimates)
    corrections = pl.concat(each.corrections for each in estimates)
    for (month,), own in hours.partition_by("contract_month", as_dict=True).items():
        meter_ids = own["meter_id"].unique().to_list()
        old = _volumes(store, month, meter_ids)
        _put(
            store,
            month,
            meter_ids,
            old,
            {name: with_estimates(rows, own) for name, rows in old.items()},
            limits,
        )
        stays = ~pl.col("meter_id").is_in(meter_ids) | (pl.col("kind") != "estimate")
        others = store.frame(CORRECTIONS, [(month,)]).filter(stays)
        rewrite(store, CORRECTIONS, (month,), pl.concat([others, corrections.filter(contract_month=month)]))


def put_implied_energy(
    store: Transaction, meters: Mapping[str, Meter], computed: Collection[tuple[str, str]], limits: Limits
) -> None:
    """For the meter-months whose episodes have changed, and those with any that have just been `computed`."""
    was, now = (_episodes(state, meters) for state in (store.base, store))
    if was.is_empty() and now.is_empty():
        return
    months = store.frame(MONTHLY, columns=[*_METER_MONTH, "start_utc", "end_utc", "implied_mj"])
    before, after = (_by_month(episodes, months) for episodes in (was, now))
    lacking = set(months.filter(pl.col("implied_mj").is_null()).select(_METER_MONTH).rows()) & after.keys()
    due = [
        key
        for key in sorted(before.keys() | after.keys())
        if before.get(key) != after.get(key) or key in computed or key in lacking
    ]
    for month in sorted({label for _, label in due}):
        meter_ids = [name for name, label in due if label == month]
        old = _volumes(store, month, meter_ids)
        own = now.filter(pl.col("meter_id").is_in(meter_ids))
        _put(store, month, meter_ids, old, with_implied_energy(old, own, meters), limits)


def _episodes(store: Snapshot, meters: Mapping[str, Meter]) -> pl.DataFrame:
    return implying(store.frame(CAUSES)).filter(pl.col("meter_id").is_in(list(meters)))


def _by_month(episodes: pl.DataFrame, months: pl.DataFrame) -> dict[tuple[str, str], object]:
    """What each meter-month has of the episodes."""
    start, end = pl.max_horizontal("^start_utc.*$"), pl.min_horizontal("^end_utc.*$")
    within = months.join(episodes, on="meter_id").with_columns(start=start, end=end)
    shares = pl.struct(pl.col("start", "end").dt.epoch("us"), "heating_value_ratio").sort_by("start")
    rows = within.filter(pl.col("start") < pl.col("end")).group_by(_METER_MONTH).agg(shares)
    return {(name, month): found for name, month, found in rows.iter_rows()}


def _volumes(store: Snapshot, month: str, meter_ids: list[str]) -> dict[str, pl.DataFrame]:
    theirs = pl.col("meter_id").is_in(meter_ids)
    return {
        table.name: store.scan(table, [(month,)]).filter(theirs).sort(table.order).collect()
        for table in (MONTH_TABLES[name] for name in ESTIMATED)
    }


def _put(
    store: Transaction,
    month: str,
    meter_ids: list[str],
    old: Mapping[str, pl.DataFrame],
    new: Mapping[str, pl.DataFrame],
    limits: Limits,
) -> None:
    for name, rows in new.items():
        if name in BULKY:
            replace_changed(store, MONTH_TABLES[name], month, old[name], rows, limits)
        elif not rows.equals(old[name]):
            replace_rows(store, MONTH_TABLES[name], (month,), meter_ids, [rows.lazy()])
