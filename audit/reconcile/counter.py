"""A totaliser's readings to the quantities between them. Whatever could be a false volume is left unknown."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from audit.arrays import Floats, Ints, Mask
from audit.intervals import US_PER_S, runs
from audit.reconcile.calendar import daily_marks_us
from audit.reconcile.model import EventKind, SignalIncidents
from audit.reconcile.signal import Scaling, Signal
from audit.site.model import DAY_US, HOUR_US, Terms

# A rise is judged against the fastest of this many intervals on either side of it.
_NEARBY = 8
_PLAUSIBLE = 3
_PLAUSIBLE_WITH_STATED_WRAP = 10
_IMPOSSIBLE = 1000
# With no flow nearby to judge by, a rollover may imply at most this share of the wrap.
_SMALL_SHARE_OF_WRAP = 0.01
# Counters kept in single precision step back by about this share of their value.
_JITTER = 2e-7


@dataclass(frozen=True, eq=False)
class Rises:
    """What the counter rose by over each interval, in its own unit. `steady` ones may be split."""

    start_us: Ints
    end_us: Ints
    amount: Floats
    steady: Mask
    events: list[SignalIncidents]


@dataclass(frozen=True, eq=False)
class _Counter:
    """Good readings. Interval `i` lies between readings `i` and `i + 1`."""

    time_us: Ints
    value: Floats
    max_gap_us: Ints
    role: str
    highest_per_us: float

    def take(self, rows: Mask) -> "_Counter":
        return _Counter(
            self.time_us[rows], self.value[rows], self.max_gap_us[rows], self.role, self.highest_per_us
        )

    def length_us(self, interval: Ints) -> Ints:
        return self.time_us[interval + 1] - self.time_us[interval]

    def nearby_rates(self, interval: Ints) -> Floats:
        """A row of rates for each interval: those around it, with zero where there is no rise."""
        others = interval[:, None] + np.r_[-_NEARBY:0, 1 : _NEARBY + 1]
        exists = (others >= 0) & (others < len(self.value) - 1)
        others = np.where(exists, others, 0)
        rates = (self.value[others + 1] - self.value[others]) / np.maximum(self.length_us(others), 1)
        return np.where(exists & (rates > 0), rates, 0.0)

    def peak_rate(self, interval: Ints) -> Floats:
        return self.nearby_rates(interval).max(axis=1, initial=0.0)

    def mark_within(self, interval: Ints, marks_us: Ints, slack_us: int = 0) -> tuple[Mask, Ints]:
        """Whether one of the daily marks lies within each interval, ends included, and the last that does."""
        mark = marks_us[np.searchsorted(marks_us, self.time_us[interval + 1] + slack_us, side="right") - 1]
        return mark >= self.time_us[interval] - slack_us, mark

    def events(self, kind: EventKind, interval: Ints) -> SignalIncidents:
        times, values = self.time_us, self.value
        before, after = interval, interval + 1
        return SignalIncidents(kind, self.role, times[before], times[after], values[before], values[after])


def reading_times_us(signal: Signal) -> Ints:
    """When a counter had each of its values. A period row holds the total at its end."""
    return np.where(signal.is_period, signal.end_us, signal.series.time_us)


def counter_rises(
    signal: Signal, terms: Terms | None, role: str = "reported_total", others: Sequence[Scaling] = ()
) -> Rises:
    """Without `terms`, a reset is daily only at midnight UTC. Two readings in different units have no rise."""
    highest_per_us = signal.highest_rate / signal.tag.scale / US_PER_S
    counter = _Counter(reading_times_us(signal), signal.series.value, signal.max_gap_us, role, highest_per_us)
    rises = _all_rises(counter.take(~np.isnan(signal.series.value)), signal.tag.rollover, terms)
    for other in others:
        kept = (rises.end_us < other.start_us) | (rises.start_us >= other.end_us)
        rises = Rises(
            rises.start_us[kept], rises.end_us[kept], rises.amount[kept], rises.steady[kept], rises.events
        )
    return rises


def _all_rises(counter: _Counter, rollover: float | None, terms: Terms | None) -> Rises:
    if not (np.diff(counter.value) < 0).any():
        return _rises(counter, np.diff(counter.value), counter.time_us[:-1], [])

    span_us = int(counter.time_us[0]), int(counter.time_us[-1])
    timezone, hour = (terms.timezone, terms.contract_hour) if terms else ("UTC", 0)
    marks_us = daily_marks_us(timezone, {0, hour}, *span_us)
    counter, doubtful, false_readings = _without_false_readings(counter, marks_us)
    rise, start_us = np.where(doubtful, np.nan, np.diff(counter.value)), counter.time_us[:-1].copy()
    drops = np.flatnonzero(rise < -_JITTER * np.abs(counter.value[:-1]))
    over_the_top = _rollover_rise(counter, drops, rollover, marks_us)
    rise[drops] = over_the_top
    rollovers, resets = drops[~np.isnan(over_the_top)], drops[np.isnan(over_the_top)]
    daily = _daily_resets(counter, resets, marks_us)
    _, mark_us = counter.mark_within(daily, marks_us)
    start_us[daily], rise[daily] = mark_us, counter.value[daily + 1]
    if len(daily):
        rise[_may_hide_a_reset(counter, marks_us, daily)] = np.nan
    events = [
        false_readings,
        counter.events("rollover", rollovers),
        counter.events("daily-reset", daily),
        counter.events("reset", np.setdiff1d(resets, daily)),
    ]
    return _rises(counter, rise, start_us, events)


def _rises(counter: _Counter, rise: Floats, start_us: Ints, events: list[SignalIncidents]) -> Rises:
    too_fast = rise > counter.highest_per_us * np.maximum(np.diff(counter.time_us), 1)
    jumps = np.union1d(_jumps(counter, rise), np.flatnonzero(too_fast))
    rise[jumps] = np.nan
    end_us = counter.time_us[1:]
    steady = end_us - start_us <= counter.max_gap_us[:-1]
    kept = ~np.isnan(rise) & (end_us > start_us)
    events = [*events, counter.events("jump", jumps)]
    return Rises(start_us[kept], end_us[kept], rise[kept], steady[kept], events)


def _without_false_readings(counter: _Counter, marks_us: Ints) -> tuple[_Counter, Mask, SignalIncidents]:
    """The counter without readings that it recovers from, and which of its intervals are then in doubt."""
    value = counter.value
    zeros = _false_zeros(counter, marks_us)
    stray = np.zeros(len(value), dtype=bool)
    before, middle, after = value[:-2], value[1:-1], value[2:]
    in_order = (before > 0) & (after >= before)
    stray[1:-1] = in_order & (middle < before) & (middle != 0)
    beside_a_dip = stray[2:] | zeros[2:]
    stray[1:-1] |= in_order & (middle > after) & ~beside_a_dip
    false = zeros | stray
    # Readings far apart may really have gone down and up again, as those of a daily total do.
    sparse = stray & (np.diff(counter.time_us, prepend=counter.time_us[0]) > counter.max_gap_us)
    doubtful = np.diff(np.cumsum(sparse)[~false]) > 0
    return counter.take(~false), doubtful, counter.events("false-reading", runs(false)[0] - 1)


def _false_zeros(counter: _Counter, marks_us: Ints) -> Mask:
    """Runs of zeros after which the counter carries on from where it was."""
    value = counter.value
    first, stop = runs(value == 0)
    inner = (first > 0) & (stop < len(value))
    first, stop = first[inner], stop[inner]
    recovers = (value[first - 1] > 0) & (value[stop] >= value[first - 1])
    # A small daily total, reset and then passed within one step, looks the same.
    peak = counter.peak_rate(stop - 1)
    one_step = np.where(
        peak > 0, value[stop] <= _PLAUSIBLE * peak * counter.length_us(stop - 1), stop > first + 1
    )
    false = recovers & ~(one_step & counter.mark_within(first - 1, marks_us)[0])
    change = np.zeros(len(value) + 1, dtype=np.int64)
    change[first[false]], change[stop[false]] = 1, -1
    return np.cumsum(change[:-1]) > 0


def _rollover_rise(counter: _Counter, drops: Ints, stated_wrap: float | None, marks_us: Ints) -> Floats:
    """The rise that each drop implies if it is a rollover, and NaN where that is not plausible."""
    before, after = counter.value[drops], counter.value[drops + 1]
    peak = counter.peak_rate(drops)
    wrap = 10 ** (np.floor(np.log10(np.maximum(before, 1))) + 1) if stated_wrap is None else stated_wrap
    rise = wrap - before + after
    factor = _PLAUSIBLE if stated_wrap is None else _PLAUSIBLE_WITH_STATED_WRAP
    limit = np.where(peak > 0, factor * peak * counter.length_us(drops), _SMALL_SHARE_OF_WRAP * wrap)
    plausible = (before <= wrap) & (after >= 0) & (rise <= limit)
    if stated_wrap is None:
        # The hour of slack is for devices that stay on standard time.
        at_a_mark = counter.mark_within(drops, marks_us, HOUR_US)[0]
        plausible &= ~(at_a_mark & (before <= 2 * DAY_US * peak))
    elif len(counter.value) == 2:
        plausible = before <= wrap
    return np.where(plausible, rise, np.nan)


def _daily_resets(counter: _Counter, resets: Ints, marks_us: Ints) -> Ints:
    """Resets at midnight or the contract hour, after which the reading is the flow since then."""
    at_a_mark, mark_us = counter.mark_within(resets, marks_us)
    after, since_us = counter.value[resets + 1], counter.time_us[resets + 1] - mark_us
    close = counter.length_us(resets) <= counter.max_gap_us[resets]
    since_then = (after >= 0) & (after <= _PLAUSIBLE * counter.peak_rate(resets) * since_us)
    return resets[at_a_mark & close & since_then]


def _may_hide_a_reset(counter: _Counter, marks_us: Ints, daily: Ints) -> Ints:
    """Long intervals of a daily total that pass the time of day at which it resets."""
    long = np.flatnonzero(np.diff(counter.time_us) > counter.max_gap_us[:-1])
    marks_a_day = round(DAY_US * (len(marks_us) - 1) / (marks_us[-1] - marks_us[0]))
    used = np.searchsorted(marks_us, counter.mark_within(daily, marks_us)[1]) % marks_a_day
    resets_us = marks_us[np.isin(np.arange(len(marks_us)) % marks_a_day, used)]
    return long[counter.mark_within(long, resets_us)[0]]


def _jumps(counter: _Counter, rise: Floats) -> Ints:
    """Rises that no flow could give, even one saved up through a stall: the counter was set to a new value."""
    beside = np.fmax(np.append(0.0, rise[:-1]), np.append(rise[1:], 0.0))[: len(rise)]
    suspects = np.flatnonzero((rise > 0) & ~(rise <= _PLAUSIBLE * beside))
    if not len(suspects):
        return suspects
    rates = counter.nearby_rates(suspects)
    moved = np.append(0, np.flatnonzero(np.diff(counter.value) != 0) + 1)
    last_moved = moved[np.searchsorted(moved, suspects, side="right") - 1]
    stalled_since = np.where(counter.value[suspects] == 0, suspects, last_moved)
    saved_up = rates.max(axis=1) * (counter.time_us[suspects + 1] - counter.time_us[stalled_since])
    return suspects[((rates > 0).sum(axis=1) >= 3) & (rise[suspects] > _IMPOSSIBLE * saved_up)]
