"""Which of the two figures jumps where their ratio changes.

Gas does not jump because a setting does. So the figure that runs on, by the standard of the meter's own usual
variation, is the one that followed the gas.
"""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from audit.arrays import Floats, Ints
from audit.causes.side.flows import HourlyFlows, median, window
from audit.causes.side.variation import Variation, density
from audit.site.model import HOUR_US

Figure = Literal["reported", "recomputed"]

# One figure must be this many times likelier to have jumped than the other.
DECISIVE = 15.0
# The figure that runs on may move by this many of its usual changes.
_SMOOTH = 3.5
# The hours that are compared on each side: a few, and failing that a day.
_NEAR, _WIDE = 3, 24
_LONGEST_GAP_HOURS = 96
# The hours, from a step, that show it to last longer than a dip does.
_LASTING = (-6, -5, -4, -3, -2), (1, 2, 3, 4, 5)
# An hour belongs to a side if its ratio is within this share of the step from that side's.
_SETTLED = 0.15
# The chance that the real flow was moved too: where it ran without a break, and where it was stopped.
_MOVED, _MOVED_IF_STOPPED = 0.03, 0.25
# A well comes back from a stop at another rate: by about this share, times the root of the hours.
_FLUSH = 0.02
# Changing a plate often stops the flow, and keying a number does not.
_STOP_ODDS, _STOP_DOUBT = 3.0, 30.0
# An averaged record that is this much shorter than either side of a change held a stop, of about half an hour.
_SHORT_RECORD = 0.1
# The chance that the plate and the record of it changed at different times, and the usual hours between them.
_APART, _APART_HOURS, _MOST_EARLY_HOURS = 0.2, 3.0, 36
# A flow that moves by less than this in six hours, while its pressure and temperature move, is being held.
_HELD, _HELD_HOURS, _MOVING_CONDITIONS = 0.004, 6, 2e-4


@dataclass(frozen=True)
class RatioChange:
    """ln(reported / recomputed) is `before` up to `start_us`, and `after` from `end_us`.

    The time may be out by `doubt_us`. `recorded` says that the site file has a change of its own then.
    """

    start_us: int
    end_us: int
    before: float
    after: float
    doubt_us: int = 0
    recorded: bool = False


@dataclass(frozen=True)
class Continuity:
    """Each figure's change and the flow's usual one, as logarithms, and the odds that the recomputed one jumped.

    `dp` is the dp's change. With `apart_us`, both figures may have stepped together at that other time, and the
    jump then only undid that for one of them. `held` says that the reported flow looks held to a set point.
    """

    reported: float
    recomputed: float
    usual: float
    odds: float
    dp: float = math.nan
    apart_us: int | None = None
    held: bool = False

    @property
    def jumped(self) -> Figure | None:
        """The figure that left the gas, or None where these hours cannot tell."""
        if min(abs(self.reported), abs(self.recomputed)) > _SMOOTH * self.usual:
            return None
        if self.odds > DECISIVE:
            return None if self.held else "recomputed"
        return "reported" if self.odds < 1 / DECISIVE else None


def continuity(flows: HourlyFlows, change: RatioChange) -> Continuity | None:
    """None where too little flowed around the change."""
    if not 0 < abs(change.after - change.before) < math.inf:
        return None
    hour = flows.hour(change.end_us)
    by_day = _is_daily(window(flows.recomputed, hour - 72, hour + 72))
    if by_day:
        change = replace(change, doubt_us=max(change.doubt_us, 24 * HOUR_US))
    with np.errstate(all="ignore"):
        near = None if by_day else (_undated if change.doubt_us > HOUR_US else _near)(flows, change)
        found = near
        if near is None or near.apart_us is None:
            found = _together(near, _across(flows, change, _WIDE))
    return found and replace(found, held=_is_held(flows, hour, 24 if by_day else _HELD_HOURS))


def _together(near: Continuity | None, wide: Continuity | None) -> Continuity | None:
    """The days on either side speak where the nearest hours cannot, and can take back what those say."""
    if near is None or wide is None:
        return near or wide
    if near.jumped is None:
        return wide if wide.jumped and not _opposed(wide, near) else near
    return replace(near, odds=near.odds * wide.odds) if _opposed(near, wide) else near


def _opposed(one: Continuity, other: Continuity) -> bool:
    return other.odds < 0.2 if one.odds > 1 else other.odds > 5


def _near(flows: HourlyFlows, change: RatioChange) -> Continuity | None:
    """The two nearest hours are the sharpest test, where the few beyond them do not belie them."""
    few, one = _across(flows, change, _NEAR), _across(flows, change, 1)
    if few and one and one.usual < few.usual and abs(one.recomputed - few.recomputed) < 2.5 * few.usual:
        few = one if few.jumped is None and not _opposed(one, few) else few
    return few and _with_other_times(flows, change, few)


def _across(flows: HourlyFlows, change: RatioChange, count: int) -> Continuity | None:
    hour, step = flows.hour(change.end_us), change.after - change.before
    before = _settled(flows, flows.hour(change.start_us - change.doubt_us), -1, change.before, step, count)
    after = _settled(flows, flows.hour(change.end_us + change.doubt_us - 1) + 1, 1, change.after, step, count)
    if min(len(before), len(after)) < (count + 1) // 2:
        return None
    variation = Variation.of(flows.recomputed, hour, (before - hour).tolist(), (after - hour).tolist())
    if variation is None:
        return None

    def moved(values: Floats) -> float:
        return median(values[after]) - median(values[before])

    usual, sigma = variation.own
    recomputed, measured = moved(flows.recomputed) - usual, moved(flows.ratio)
    reported = recomputed + (step if math.isnan(measured) else measured)
    stopped_hours = _stopped_hours(flows, int(before[0]), int(after[0]))
    sigma = math.hypot(sigma, _FLUSH * math.sqrt(stopped_hours))
    chance = max(variation.step_chance, _MOVED_IF_STOPPED if stopped_hours else _MOVED)
    if_reported_ran_on, if_recomputed_did = density(np.array([reported, recomputed]), sigma, chance).tolist()
    odds = if_reported_ran_on / if_recomputed_did
    if stopped_hours:
        odds = 1 / _given_a_stop(1 / odds) if change.recorded else _given_a_stop(odds)
    return Continuity(reported, recomputed, sigma, odds, moved(flows.dp))


def _given_a_stop(odds: float) -> float:
    """The odds that a plate was really changed. A stop casts far more doubt on a mere keying than it proves."""
    return max(odds * _STOP_ODDS, min(odds * _STOP_DOUBT, 1.0))


def _settled(flows: HourlyFlows, edge: int, way: int, level: float, step: float, count: int) -> Ints:
    """The `count` hours nearest the edge that flow throughout, at their own side's ratio. The nearest is first."""
    reach = _LONGEST_GAP_HOURS + count
    hours = np.arange(edge, edge + reach) if way > 0 else np.arange(edge - 1, edge - 1 - reach, -1)
    hours = hours[(hours >= 0) & (hours < len(flows))]
    hours = hours[~np.isnan(flows.recomputed[hours])]
    whole = ~(flows.flowing[hours] < 0.9 * median(flows.flowing[hours]))
    hours = hours[whole & ~(np.abs(flows.ratio[hours] - level) > _SETTLED * abs(step))]
    return hours[np.abs(hours - hours[0]) < count + _NEAR][:count] if len(hours) else hours


def _stopped_hours(flows: HourlyFlows, last: int, first: int) -> float:
    """The time between two hours in which the flow was stopped, beyond what is usual for the meter."""
    usual = median(flows.flowing[[last, first]])
    lost = float(np.nansum(1 - flows.flowing[last + 1 : first] / usual))
    short = flows.ratio[last + 1 : first] < flows.ratio[[last, first]].min() - _SHORT_RECORD
    lost = max(lost, float(short.sum()) / 2)
    return lost if lost > 0.05 else 0.0


def _with_other_times(flows: HourlyFlows, change: RatioChange, found: Continuity) -> Continuity:
    """A plate and the record of it may change hours or days apart, and in between both figures are wrong alike.

    The figure that jumps at the change has then only come back to the gas.
    """
    reported_jumps = found.odds < 1
    if not reported_jumps and not change.recorded:
        return found
    hour, step = flows.hour(change.end_us), found.reported - found.recomputed
    smooth = flows.recomputed if reported_jumps else flows.recomputed + _ratios(flows, change)
    variation = Variation.of(smooth, hour, *_LASTING)
    if variation is None:
        return found
    lags = variation.lags
    weights = (lags < _MOST_EARLY_HOURS) * np.where(lags > 0, 0.5, 1) / (np.abs(lags) + _APART_HOURS) ** 1.5
    odds = weights / weights.sum() * variation.step_odds(-step if reported_jumps else step)
    odds *= _suddenness(smooth, hour, abs(step))
    # With no flow to look at, as before the record starts, there is nothing to say that they were apart.
    odds[np.isnan(variation.changes)] = 0.0
    apart = _APART * float(odds.sum())
    apart_us = flows.time_us(hour + int(lags[odds.argmax()])) if apart > 1 / DECISIVE else None
    return replace(
        found, odds=found.odds + apart if reported_jumps else 1 / (1 / found.odds + apart), apart_us=apart_us
    )


def _suddenness(flow: Floats, hour: int, size: float) -> Floats | float:
    """A plate makes its step at once. This is small at the hours near which the flow moved only by degrees."""
    sharp = Variation.of(flow, hour, (-1,), (1,))
    if sharp is None:
        return 1.0
    at_once = np.maximum(
        np.maximum(sharp.step_odds(size), sharp.step_odds(-size)), np.abs(sharp.changes) > size
    )
    nearby: Floats = sliding_window_view(np.pad(at_once, 3, constant_values=1.0), 7).max(axis=1)
    return np.minimum(nearby, 1.0)


def _ratios(flows: HourlyFlows, change: RatioChange) -> Floats:
    """Each hour's ratio, or that of its side of the change where only longer periods are reported."""
    sides = np.where(np.arange(len(flows)) < flows.hour(change.end_us), change.before, change.after)
    return np.where(np.isnan(flows.ratio), sides, flows.ratio)


def _undated(flows: HourlyFlows, change: RatioChange) -> Continuity | None:
    """Daily totals leave the hour open. The recomputed flow either steps at some hour of that day, or at none."""
    if change.recorded:
        return _near(flows, replace(change, doubt_us=0))
    hour, step = flows.hour(change.end_us), change.after - change.before
    variation = Variation.of(flows.recomputed, hour, *_LASTING)
    if variation is None:
        return None
    possible = np.abs(variation.lags) * HOUR_US <= change.doubt_us
    odds = variation.step_odds(-step)[possible]
    left, sigma = (variation.changes - variation.usual)[possible], variation.sigma[possible]
    if np.isnan(window(flows.recomputed, hour - len(odds) // 2, hour + len(odds) // 2)).any():
        return None
    at = int(odds.argmax()) if odds.mean() > 1 else len(odds) // 2
    dp = Variation.of(flows.dp, hour, *_LASTING)
    return Continuity(
        float(left[at] + step), float(left[at]), float(sigma[at]), float(odds.mean()),
        float(dp.changes[possible][at]) if dp else math.nan,
    )  # fmt: skip


def _is_daily(flow: Floats) -> bool:
    """Whether the hours only repeat a longer record's average."""
    steps = np.abs(np.diff(flow))
    return median(steps) < 1e-9 and bool((steps > 1e-9).any())


def _is_held(flows: HourlyFlows, hour: int, lag: int) -> bool:
    def moves(values: Floats) -> float:
        near = window(values, hour - 96, hour + 96)
        return median(np.abs(near[lag:] - near[:-lag]))

    return moves(flows.recomputed) < _HELD and moves(flows.conditions) > _MOVING_CONDITIONS
