"""Joins intervals, across month ends, into alarms that last."""

import polars as pl

from audit.diagnostics.measures import FIGURES
from audit.diagnostics.verdict import Pattern

LEAST_S = 3 * 3600
LEAST_READINGS = 6
# An alarm that comes back within this much assessed time is the same one.
CLEARS_AFTER_S = 24 * 3600

_SPAN = (
    pl.col("start_utc").min(),
    pl.col("end_utc").max(),
    pl.col("duration_s", "volume_sm3", "mass_kg").sum(),
)


def lasting_alarms(intervals: pl.DataFrame) -> pl.DataFrame:
    """One row for each episode, with the means of its figures. Time that is not assessed ends none.

    `ongoing` is true where no assessed hour follows it, and `from_start` where none goes before.
    """
    seconds, alarm = pl.col("duration_s"), pl.col("pattern") != int(Pattern.HEALTHY)
    unbroken, kind = ("meter_id", "unbroken"), ("meter_id", "pattern")
    since_last = pl.col("clock_s") - seconds - pl.col("clock_s").shift().over(kind)
    return (
        intervals.sort("meter_id", "start_utc", "end_utc")
        .with_columns(
            clock_s=seconds.cum_sum().over("meter_id"),
            unbroken=(~alarm).cum_sum(),
            from_start=pl.col("meter_id").is_first_distinct(),
            ongoing=pl.col("meter_id").is_last_distinct(),
        )
        .filter(alarm)
        .filter(_lasts(seconds.sum().over(unbroken), pl.col("readings").sum().over(unbroken)))
        .with_columns(apart=(since_last >= CLEARS_AFTER_S).fill_null(False))
        .with_columns(episode=pl.col("apart").cum_sum().over(kind))
        .group_by(*kind, "episode", maintain_order=True)
        .agg(*_SPAN, pl.col("readings").sum(), pl.col("from_start", "ongoing").any(), *map(_mean, FIGURES))
        .filter(_lasts(seconds, pl.col("readings")))
    )


def joined_lapses(lapses: pl.DataFrame) -> pl.DataFrame:
    """Months that follow one another, and went unassessed for one reason, as one row."""
    kind = ("meter_id", "reason")
    apart = pl.col("start_utc") != pl.col("end_utc").shift().over(kind)
    return (
        lapses.sort("meter_id", "start_utc")
        .with_columns(apart=apart.fill_null(False))
        .with_columns(episode=pl.col("apart").cum_sum().over(kind))
        .group_by(*kind, "episode", maintain_order=True)
        .agg(*_SPAN)
    )


def _lasts(seconds: pl.Expr, readings: pl.Expr) -> pl.Expr:
    # Durations are sums of microseconds, in floating point.
    return (seconds > LEAST_S - 1e-3) & (readings >= LEAST_READINGS)


def _mean(name: str) -> pl.Expr:
    seconds = pl.col("duration_s")
    return ((pl.col(name) * seconds).sum() / seconds.filter(pl.col(name).is_not_null()).sum()).alias(name)
