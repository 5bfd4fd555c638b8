"""A tag's readings as a signal: SI values, each over the time that it stands for."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from audit.arrays import Floats, Ints, Mask
from audit.intervals import containing, pick, starts_of_runs
from audit.readings import Quality, Readings, Series, Source
from audit.reconcile.needed_readings import period_edge_us, period_stamp_us, readings_timings
from audit.reconcile.shared import Shared
from audit.site.model import NEVER_US, Settings, Tag, Timing
from audit.site.quantities.units import recognise
from audit.tabular.options import DURATION_UNIT

# NAMUR NE 43: a transmitter signals its own failure with a current outside these.
FAILURE_LOW_MA = 3.6
FAILURE_HIGH_MA = 21.0

_NO_INTS = np.empty(0, dtype=np.int64)
NO_READINGS = Series(_NO_INTS, np.empty(0), np.empty(0, dtype=np.uint8), _NO_INTS, _NO_INTS)


@dataclass(frozen=True, eq=False)
class Conflicts:
    """Readings that lost to a different one with the same stamp, and the readings that won."""

    lost: Series
    won: Series


_NO_CONFLICTS = Conflicts(NO_READINGS, NO_READINGS)


@dataclass(frozen=True, eq=False)
class Signal:
    """One entry for each distinct stamp, month's margins included.

    `series` is as the files give it, with failure currents marked bad. An entry stands for
    [start_us, end_us), which is empty where the next stamp is beyond `max_gap` or missing. `value` is SI, and
    NaN where bad. Where `end_value` is given, the signal runs in a straight line from `value` to it.

    Where readings were `rejected` as impossible they are bad in `series`, and `unscreened` still has them.
    A counter cannot rise faster than `highest_rate`, in SI.
    """

    tag: Tag
    series: Series
    start_us: Ints
    end_us: Ints
    value: Floats
    end_value: Floats | None
    is_period: Mask
    max_gap_us: Ints
    conflicts: Conflicts
    rejected: Mask | None = None
    unscreened: "Signal | None" = None
    highest_rate: float = np.inf

    def __len__(self) -> int:
        return len(self.value)

    @property
    def as_logged(self) -> "Signal":
        """With its impossible readings too, which may show that its unit is wrong."""
        return self if self.unscreened is None else self.unscreened

    def covering(self, time_us: Ints) -> Ints:
        """The entry that stands for each of these sorted times, or -1."""
        return containing(self.start_us, self.end_us, time_us)

    def at(self, entry: Ints, time_us: Ints) -> Floats:
        """The value at each time, given the entry that covers it."""
        held = pick(self.value, entry)
        if self.end_value is None or not len(self):
            return held
        share = (time_us - self.start_us[entry]) / np.maximum(self.end_us[entry] - self.start_us[entry], 1)
        return held + (pick(self.end_value, entry) - held) * share


class Scaling(NamedTuple):
    """The tag by which readings stamped within [start_us, end_us) are to be read."""

    start_us: int
    end_us: int
    tag: Tag


def other_scalings(history: Sequence[Settings], role: str, tag: Tag) -> list[Scaling]:
    """The times at which the same tag had another unit, or its current another range."""

    def scaling(each: Tag) -> tuple[object, ...]:
        # A gauge range moves with the atmosphere, which is a setting and no part of the reading.
        ends = tuple(round(end - each.offset, 6) for end in each.range or ()) if each.milliamps else None
        return each.scale, each.gauge, 0.0 if each.gauge else each.offset, ends, each.sqrt

    found: list[Scaling] = []
    for place, settings in enumerate(history):
        other = settings.tags.get(role)
        if other and other is not tag and other.ref == tag.ref and scaling(other) != scaling(tag):
            end_us = history[place + 1].start_us if place + 1 < len(history) else NEVER_US
            found.append(Scaling(settings.start_us, end_us, other))
    return found


class _Times(NamedTuple):
    """What follows from a series' stamps and their timings alone."""

    start_us: Ints
    end_us: Ints
    is_period: Mask
    max_gap_us: Ints
    linear: Mask | None


def build_signal(
    tag: Tag, readings: Readings, others: Sequence[Scaling] = (), shared: Shared | None = None
) -> Signal:
    """A value held across a change of unit or range keeps the one that it was read in, among `others`."""
    shared = shared or Shared()
    found = NO_READINGS if tag.ref is None else readings.series.get(tag.ref, NO_READINGS)
    timings, timing_of, durations = shared.once(
        "sources", (readings.sources,), lambda: _about_sources(readings)
    )
    stamps_us = shared.same(found.time_us)
    series, conflicts = found, _NO_CONFLICTS
    if not shared.once("distinct", (stamps_us,), lambda: starts_of_runs(stamps_us).all()):
        ends_period = np.array([timing.stamp == "end" for timing in timings])[timing_of[found.source]]
        series, conflicts = _distinct(found, ends_period)
        stamps_us = shared.same(series.time_us)
    series = _without_failure_currents(series) if tag.milliamps else series
    if len(timings) == 1:
        times = shared.once(timings[0], (stamps_us,), lambda: _times(stamps_us, timings, None))
    else:
        times = _times(stamps_us, timings, timing_of[series.source])
    value = to_si(tag, series.value)
    if durations:
        value = _with_durations(tag, value, series, readings.sources)
    for other in others:
        stamped = ~times.is_period & (series.time_us >= other.start_us) & (series.time_us < other.end_us)
        value[stamped] = to_si(other.tag, series.value[stamped])
    end_value = None if times.linear is None else _line_ends(value, times.linear, times.is_period)
    return Signal(
        tag,
        series,
        times.start_us,
        times.end_us,
        value,
        end_value,
        times.is_period,
        times.max_gap_us,
        conflicts,
    )


def _about_sources(readings: Readings) -> tuple[list[Timing], Ints, bool]:
    """The distinct timings, each source's place among them, and whether any source has cells such as 01:30:00."""
    timings, sources = readings_timings(readings), readings.sources
    places = [timings.index(source.timing) for source in sources] if len(timings) > 1 else [0] * len(sources)
    return (
        timings,
        np.array(places, dtype=np.int64),
        any(DURATION_UNIT in each.units.values() for each in sources),
    )


def _times(time_us: Ints, timings: Sequence[Timing], timing_index: Ints | None) -> _Times:
    """`timing_index` gives each stamp's timing, where there are several."""

    def each(fact: Callable[[Timing], int], dtype: type) -> Any:
        facts: Ints = np.array([fact(timing) for timing in timings], dtype=dtype)
        return np.full(len(time_us), facts[0]) if timing_index is None else facts[timing_index]

    is_period = each(lambda timing: timing.stamp != "instant", bool)
    max_gap_us = each(lambda timing: timing.max_gap_us, np.int64)
    start_us, end_us = _held(time_us, max_gap_us)
    if is_period.any():
        index = np.zeros(len(time_us), np.int64) if timing_index is None else timing_index
        start_us, end_us = _with_periods(time_us, end_us, index, timings)
    linear = each(lambda timing: timing.between == "linear", bool) & ~is_period
    return _Times(start_us, end_us, is_period, max_gap_us, linear if linear.any() else None)


def to_si(tag: Tag, raw: Floats) -> Floats:
    if not tag.milliamps or tag.range is None:
        value = raw * tag.scale
        value += tag.offset
        return value
    low, high = tag.range
    share = (raw - 4) / 16
    # Squaring must not turn a current just under 4 mA into forward flow.
    return low + (high - low) * (share * np.abs(share) if tag.sqrt else share)


def stated_as_duration(tag: Tag, source: Source) -> bool:
    """Whether the file has cells such as 01:30:00 for the tag. They were read as seconds."""
    return tag.ref is not None and source.units.get(tag.ref.key) == DURATION_UNIT


def _with_durations(tag: Tag, value: Floats, series: Series, sources: Sequence[Source]) -> Floats:
    """Such a cell carries its own unit, and means nothing for a tag that is not a time."""
    stated = [stated_as_duration(tag, source) for source in sources]
    if not any(stated):
        return value
    unit = None if tag.milliamps else recognise(tag.unit)
    seconds = series.value if unit and unit.kind == "time" else np.nan
    return np.where(np.array(stated)[series.source], seconds, value)


def _distinct(series: Series, ends_period: Mask) -> tuple[Series, Conflicts]:
    """The last reading of each stamp. A period that ends at a stamp is no rival to one that starts there."""
    first = starts_of_runs(series.time_us)
    if ends_period.any() and not ends_period.all():
        slot = 2 * series.time_us + ~ends_period
        order = np.argsort(slot, kind="stable")
        series, first = series.take(order), starts_of_runs(slot[order])
    last = np.flatnonzero(np.append(first[1:], True))
    winner = last[np.cumsum(first) - 1]
    both_bad = np.isnan(series.value) & np.isnan(series.value[winner])
    lost = (series.value != series.value[winner]) & ~both_bad
    return series.take(last), Conflicts(series.take(lost), series.take(winner[lost]))


def _without_failure_currents(series: Series) -> Series:
    failed = (series.value <= FAILURE_LOW_MA) | (series.value >= FAILURE_HIGH_MA)
    return replace(
        series,
        value=np.where(failed, np.nan, series.value),
        quality=np.where(failed, np.uint8(Quality.BAD), series.quality),
    )


def _held(time_us: Ints, max_gap_us: Ints) -> tuple[Ints, Ints]:
    following = np.append(time_us[1:], time_us[-1:])
    return time_us, np.where(following - time_us <= max_gap_us, following, time_us)


def _with_periods(
    time_us: Ints, held_until_us: Ints, timing_index: Ints, timings: Sequence[Timing]
) -> tuple[Ints, Ints]:
    logged_us = time_us
    for index, timing in enumerate(timings):
        time_us = np.where(timing_index == index, period_stamp_us(logged_us, timing), time_us)
    start_us, end_us = time_us.copy(), held_until_us.copy()
    for index, timing in enumerate(timings):
        rows = np.flatnonzero(timing_index == index)
        if timing.stamp == "start":
            end_us[rows] = period_edge_us(time_us[rows], timing)
        elif timing.stamp == "end":
            start_us[rows], end_us[rows] = period_edge_us(time_us[rows], timing), time_us[rows]
    start_us[1:] = np.maximum(start_us[1:], time_us[:-1])
    end_us[:-1] = np.minimum(end_us[:-1], start_us[1:])
    return start_us, end_us


def _line_ends(value: Floats, linear: Mask, is_period: Mask) -> Floats:
    """A line runs to the next reading; before a bad one, the last good value holds."""
    following = np.append(np.where(is_period[1:], np.nan, value[1:]), np.nan)
    return np.where(linear & ~np.isnan(following), following, value)
