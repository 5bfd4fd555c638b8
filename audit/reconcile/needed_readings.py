"""Which readings a month's results rest on. Nothing outside these can change them."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from audit.arrays import Ints
from audit.physics.model import LINEAR_ROLES
from audit.readings import Quality, Readings, Series
from audit.reconcile.calendar import ContractMonth, add_calendar
from audit.site.model import (
    DAY_US,
    ENERGY_ROLES,
    HOUR_US,
    REPORTED_ROLES,
    Meter,
    TagRef,
    Timing,
)

# Room for a frozen value, a daily reset or a shifted clock to be recognised across a month's end.
_LOOK_AROUND_US = 26 * HOUR_US
COUNTER_NEIGHBOURS = 12
# Flow computers log a record a moment before or after the boundary that it closes.
_SLIP_US = 5_000_000
_QUARTER_US = HOUR_US // 4


@dataclass(frozen=True)
class Need:
    """A tag's readings within the margin, and beyond it `stamps` more on each side (good ones, if `good`)."""

    stamps: int = 1
    good: bool = False


def margin_us(timings: Iterable[Timing]) -> int:
    """How far on either side of the month every reading is needed, given the timings of a tag's sources."""
    reaches = (
        max(
            timing.max_gap_us,
            timing.period_us,
            timing.period_days * DAY_US + HOUR_US,
            timing.period_months * 32 * DAY_US,
        )
        for timing in timings
    )
    return _LOOK_AROUND_US + max(reaches, default=0)


def needs(meter: Meter, month: ContractMonth) -> dict[TagRef, Need]:
    """The tags that the month uses."""
    found: dict[TagRef, Need] = {}
    for _, _, settings in meter.during(month.start_us, month.end_us):
        for role, tag in settings.tags.items():
            if tag.ref is not None and role.endswith("_total"):
                found[tag.ref] = Need(COUNTER_NEIGHBOURS, good=True)
            elif tag.ref is not None:
                found.setdefault(tag.ref, Need())
    return found


def extent_tags(meter: Meter) -> set[TagRef]:
    """The tags whose readings say when a meter's record starts and ends."""
    roles = ("dp", "dp_loss", *LINEAR_ROLES, *REPORTED_ROLES, *ENERGY_ROLES)
    tags = (tag for settings in meter.history for role, tag in settings.tags.items() if role in roles)
    return {tag.ref for tag in tags if tag.ref is not None}


def extent_us(first_us: int, last_us: int, timing: Timing) -> tuple[int, int]:
    """The time that readings stamped from `first_us` to `last_us` can cover."""
    first_us, last_us = (int(period_stamp_us(np.array([us]), timing)[0]) for us in (first_us, last_us))
    if timing.stamp == "end":
        return int(period_edge_us(np.array([first_us]), timing)[0]), last_us
    if timing.stamp == "start":
        return first_us, int(period_edge_us(np.array([last_us]), timing)[0])
    return first_us, last_us


def period_stamp_us(time_us: Ints, timing: Timing) -> Ints:
    """The boundary that each sorted stamp stands for: 08:59:59 and 09:00:02 close the day at 09:00.

    A row with a neighbour within a few seconds keeps its stamp, so that neither is left with no period.
    """
    if timing.stamp == "instant" or 0 < timing.period_us < _QUARTER_US:
        return time_us
    nearest = (time_us + _QUARTER_US // 2) // _QUARTER_US * _QUARTER_US
    moves = np.abs(time_us - nearest) <= _SLIP_US
    apart = np.diff(time_us) > 2 * _SLIP_US
    moves[1:] &= apart
    moves[:-1] &= apart
    return np.where(moves, nearest, time_us)


def period_edge_us(time_us: Ints, timing: Timing) -> Ints:
    """The other end of each period row: its end if stamped at the start, and the reverse."""
    sign = -1 if timing.stamp == "end" else 1
    if timing.period_days or timing.period_months:
        return add_calendar(time_us, timing.timezone, sign * timing.period_days, sign * timing.period_months)
    return time_us + sign * timing.period_us


def narrow(meter: Meter, month: ContractMonth, readings: Readings) -> Readings:
    """Exactly the readings that the month rests on, from any set that holds them."""
    by_timing = {timing: margin_us([timing]) for timing in readings_timings(readings)}
    margins = np.array([by_timing[each.timing] for each in readings.sources]) if len(by_timing) > 1 else None
    series = {}
    for ref, need in needs(meter, month).items():
        if (found := readings.series.get(ref)) is not None:
            margin = (
                max(by_timing.values(), default=0) if margins is None else _margin_of(found, month, margins)
            )
            series[ref] = _window(found, month.start_us - margin, month.end_us + margin, need)
    return Readings(readings.sources, series, readings.extent_us)


def readings_timings(readings: Readings) -> list[Timing]:
    """The distinct ones. The sources of one export share a single object, which is far cheaper to tell apart."""
    distinct = list({id(source.timing): source.timing for source in readings.sources}.values())
    return distinct if len(distinct) < 2 else list(dict.fromkeys(distinct))


def _window(series: Series, low: int, high: int, need: Need) -> Series:
    if not len(series) or (low <= series.time_us[0] and series.time_us[-1] <= high):
        return series
    stamps = series.time_us[series.quality != Quality.BAD] if need.good else series.time_us
    for _ in range(need.stamps):
        before, after = stamps.searchsorted(low), stamps.searchsorted(high, side="right")
        low = int(stamps[before - 1]) if before else low
        high = int(stamps[after]) if after < len(stamps) else high
    first, stop = series.time_us.searchsorted(low), series.time_us.searchsorted(high, side="right")
    return series.take(slice(int(first), int(stop)))


def _margin_of(series: Series, month: ContractMonth, margins: Ints) -> int:
    """The widest margin among those timings whose own margin reaches some of the tag's readings."""
    distinct = sorted(set(margins.tolist()), reverse=True)
    for margin in distinct[:-1]:
        first, stop = np.searchsorted(series.time_us, [month.start_us - margin, month.end_us + margin + 1])
        if (margins[series.source[first:stop]] == margin).any():
            return int(margin)
    return int(distinct[-1])
