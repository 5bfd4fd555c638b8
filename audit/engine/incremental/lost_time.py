"""Finds time that had good data before a run and has none after it."""

from collections.abc import Collection

import polars as pl

from audit.store.transaction import Transaction
from audit.tables.table import Table
from audit.tables.volumes import DAILY, HOURLY

_DAY = ["meter_id", "contract_day"]
_LEAST_S = 1e-3
_SECONDS = (pl.col("end_utc") - pl.col("start_utc")).dt.total_microseconds() / 1e6


def lost_time(store: Transaction, months: Collection[str]) -> pl.DataFrame:
    """A row for each meter-day of those recomputed `months` that has lost any: its bounds, and `lost_s`.

    Inputs are compared by the hour, so that a gain elsewhere in the day hides no loss. Reported figures are
    compared by the day, since many have no finer grain.
    """
    found = [
        rows
        for month in sorted(months)
        if (month,) in store.base.entries(DAILY)
        for rows in (_hours(store, month), _days(store, month))
    ]
    if not found:
        return pl.DataFrame()
    days = pl.concat(found).group_by(_DAY).agg(pl.min("start_utc"), pl.max("end_utc"), pl.max("lost_s"))
    return days.sort(_DAY)


def _hours(store: Transaction, month: str) -> pl.DataFrame:
    # A new contract hour moves hours between months, and a new zone can move them by half an hour.
    hour = pl.col("start_utc").dt.truncate("1h").alias("hour")
    columns = ("meter_id", hour, "coverage")
    was, now = _differing(store, HOURLY, month)
    lost = _lost(was.with_columns(hour), now.select(columns), ["meter_id", "hour"], "coverage")
    if lost.height:
        anywhere = store.scan(HOURLY, [(each,) for each in _with_neighbours(month)]).select(columns)
        lost = _lost(lost.drop("coverage_now").lazy(), anywhere, ["meter_id", "hour"], "coverage")
    return lost.group_by(_DAY).agg(pl.min("start_utc"), pl.max("end_utc"), pl.sum("lost_s"))


def _days(store: Transaction, month: str) -> pl.DataFrame:
    was, now = _differing(store, DAILY, month)
    lost = _lost(was, now.select(*_DAY, "start_utc", "reported_coverage"), _DAY, "reported_coverage")
    same_day = (pl.col("start_utc") == pl.col("start_utc_now")).fill_null(True)
    return lost.filter(same_day).select(*_DAY, "start_utc", "end_utc", "lost_s")


def _lost(was: pl.LazyFrame, now: pl.LazyFrame, key: list[str], share: str) -> pl.DataFrame:
    return (
        was.select(*dict.fromkeys((*key, *_DAY)), "start_utc", "end_utc", share)
        .join(now, on=key, how="left", suffix="_now")
        .with_columns(lost_s=(pl.col(share) - pl.col(f"{share}_now").fill_null(0)) * _SECONDS)
        .filter(pl.col("lost_s") > _LEAST_S)
        .collect()
    )


def _differing(store: Transaction, table: Table, month: str) -> tuple[pl.LazyFrame, pl.LazyFrame]:
    """The month's rows in the files that the run has dropped, and in those that it has written."""
    before, after = (
        {(key, state.entries(table)[key].file) for key in state.keys_of(table, [(month,)])}
        for state in (store.base, store)
    )
    return (
        store.base.scan(table, [key for key, _ in before - after]),
        store.scan(table, [key for key, _ in after - before]),
    )


def _with_neighbours(month: str) -> list[str]:
    number = 12 * int(month[:4]) + int(month[5:]) - 1
    return [f"{each // 12:04d}-{each % 12 + 1:02d}" for each in (number - 1, number, number + 1)]
