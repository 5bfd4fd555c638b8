"""Joins intervals, across month ends, into alarms that last."""

from collections.abc import Iterator
from dataclasses import dataclass

import polars as pl

from audit.diagnostics.measures import FIGURES
from audit.diagnostics.verdict import Pattern
from audit.intervals import US_PER_S, merge_intervals
from audit.tables.rows import typed_rows

LEAST_S = 3 * 3600
LEAST_READINGS = 6
# An alarm that comes back within this much assessed time is the same one.
CLEARS_AFTER_S = 24 * 3600

_SPAN = (
    pl.col("start_utc").min(),
    pl.col("end_utc").max(),
    pl.col("duration_s", "volume_sm3", "mass_kg").sum(),
)


@dataclass(frozen=True)
class _Episode:
    meter_id: str
    start_us: int
    end_us: int
    duration_s: float
    volume_sm3: float
    mass_kg: float


@dataclass(frozen=True)
class Alarm(_Episode):
    """`figures` are the means of FIGURES. It is `ongoing` if no assessed hour follows, and `from_start` likewise."""

    pattern: int
    from_start: bool
    ongoing: bool
    figures: dict[str, float]


@dataclass(frozen=True)
class Lapse(_Episode):
    reason: str


def lasting_alarms(intervals: pl.DataFrame) -> Iterator[Alarm]:
    """Time that is not assessed ends no alarm."""
    seconds, alarm = pl.col("duration_s"), pl.col("pattern") != int(Pattern.HEALTHY)
    unbroken, kind = ("meter_id", "unbroken"), ("meter_id", "pattern")
    alarms = (
        intervals.sort("meter_id", "start_utc", "end_utc")
        .with_columns(
            clock_s=seconds.cum_sum().over("meter_id"),
            unbroken=(~alarm).cum_sum(),
            from_start=pl.col("meter_id").is_first_distinct(),
            ongoing=pl.col("meter_id").is_last_distinct(),
        )
        .filter(alarm)
        .filter(_lasts(seconds.sum().over(unbroken), pl.col("readings").sum().over(unbroken)))
    )
    # The clock runs only while the meter is assessed.
    start, end = ((each * US_PER_S).round() for each in (pl.col("clock_s") - seconds, pl.col("clock_s")))
    episodes = (
        _numbered(alarms, kind, start, end, round(CLEARS_AFTER_S * US_PER_S) - 1)
        .group_by(*kind, "episode", maintain_order=True)
        .agg(*_SPAN, pl.col("readings").sum(), pl.col("from_start", "ongoing").any(), *map(_mean, FIGURES))
        .filter(_lasts(seconds, pl.col("readings")))
    )
    return typed_rows(Alarm, episodes.with_columns(figures=pl.struct(FIGURES)))


def joined_lapses(lapses: pl.DataFrame) -> Iterator[Lapse]:
    """Months that follow one another, and went unassessed for one reason, as one row."""
    kind = ("meter_id", "reason")
    episodes = _numbered(lapses, kind, pl.col("start_utc"), pl.col("end_utc"), 0)
    return typed_rows(Lapse, episodes.group_by(*kind, "episode", maintain_order=True).agg(*_SPAN))


def _numbered(
    rows: pl.DataFrame, kind: tuple[str, ...], start: pl.Expr, end: pl.Expr, within_us: int
) -> pl.DataFrame:
    """Adds `episode`, which is the same for rows of one kind that lie within `within_us` of each other."""
    rows = rows.sort(*kind, "start_utc", "end_utc")
    start_us, end_us, kinds = (
        rows.select(each.cast(pl.Int64)).to_series().to_numpy()
        for each in (start, end, pl.struct(kind).rle_id())
    )
    return rows.with_columns(episode=merge_intervals(start_us, end_us, within_us, keys=(kinds,)).episode)


def _lasts(seconds: pl.Expr, readings: pl.Expr) -> pl.Expr:
    # Durations are sums of microseconds, in floating point.
    return (seconds > LEAST_S - 1e-3) & (readings >= LEAST_READINGS)


def _mean(name: str) -> pl.Expr:
    seconds = pl.col("duration_s")
    return ((pl.col(name) * seconds).sum() / seconds.filter(pl.col(name).is_not_null()).sum()).alias(name)
