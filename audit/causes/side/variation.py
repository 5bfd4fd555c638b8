"""How much a meter's flow usually changes between two sets of hours, and so how likely a given change is."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from audit.arrays import Floats
from audit.causes.side.flows import median, medians, window

# The flow is studied over this many days on either side.
DAYS_AROUND = 14
_HOURS_AROUND = 24 * DAYS_AROUND
_FEWEST_CHANGES, _FEWEST_DAYS = 12, 6
# No two sets of hours of a real flow are known to agree better than this.
_LEAST_SIGMA = 0.003
_MEDIAN_TO_SIGMA = 1.48
_RESTLESS = 1.5
# The trend on each side is taken over this many hours.
_TREND_HOURS = 2
_FREEDOM = 6
_PEAK = math.gamma((_FREEDOM + 1) / 2) / math.gamma(_FREEDOM / 2) / math.sqrt(_FREEDOM * math.pi)
# When someone does move the flow, by a choke or a set point, it is by about this much.
_REAL_STEP = 0.35
_OUTLYING, _LEAST_STEP_CHANCE = 5.0, 0.003


@dataclass(frozen=True, eq=False)
class Variation:
    """The change of the log flow over the same offsets from each hour, from DAYS_AROUND before `hour` to as far after.

    `usual` is the part of it that comes every day at that time or follows the trend, and `sigma` the scatter
    of the rest. `step_chance` is the share of hours at which the flow makes a step instead.
    """

    changes: Floats
    usual: Floats
    sigma: Floats
    step_chance: float

    @classmethod
    def of(cls, flow: Floats, hour: int, before: Sequence[int], after: Sequence[int]) -> "Variation | None":
        """`before` and `after` are hours from `hour`. None where there is too little flow to judge by."""
        first, count = hour - _HOURS_AROUND, 2 * _HOURS_AROUND
        low, high = min(before) - _TREND_HOURS, max(after) + _TREND_HOURS
        near = window(flow, first + low, first + count + high)

        def at(offset: int) -> Floats:
            return near[offset - low :][:count]

        later, earlier = (
            at(offsets[0]) if len(offsets) == 1 else medians(np.array([at(each) for each in offsets]))
            for offsets in (after, before)
        )
        changes = later - earlier
        # The hours whose offsets lie on both sides of the change would count it as usual.
        others = changes.copy()
        others[max(_HOURS_AROUND - max(after) // 2 - 1, 0) : _HOURS_AROUND - min(before) // 2 + 2] = np.nan
        known = ~np.isnan(others)
        if known.sum() < _FEWEST_CHANGES:
            return None
        days = known.reshape(-1, 24).sum(axis=0)
        daily = days >= _FEWEST_DAYS

        def each_day(values: Floats) -> Floats:
            return np.tile(np.where(daily, medians(values.reshape(-1, 24)), 0.0), count // 24)

        usual = each_day(others)
        trend = at(high) - at(max(after)) + at(min(before)) - at(low)
        if not math.isnan(trend[_HOURS_AROUND]):
            trend = np.nan_to_num(trend - np.nan_to_num(each_day(trend)))
            usual += trend * _slope(trend[known], (others - usual)[known])
        left = np.abs(others - usual)
        own, typical = each_day(left), median(left)
        # A median of a few days is rough, so a time of day counts as restless only where it plainly is.
        sigma = _MEDIAN_TO_SIGMA * np.maximum(typical, np.where(own > _RESTLESS * typical, own, 0.0))
        sigma *= np.tile(1 + np.where(daily, 2 / np.maximum(days, 1), 0.0), count // 24)
        sigma = np.maximum(sigma, _LEAST_SIGMA)
        steps = float((left > _OUTLYING * sigma).sum() / known.sum())
        return cls(changes, usual, sigma, steps + _LEAST_STEP_CHANCE)

    @property
    def lags(self) -> Floats:
        """Each place's hours from `hour`."""
        return np.arange(-_HOURS_AROUND, _HOURS_AROUND, dtype=np.float64)

    @property
    def own(self) -> tuple[float, float]:
        """`usual` and `sigma` at `hour` itself."""
        return float(self.usual[_HOURS_AROUND]), float(self.sigma[_HOURS_AROUND])

    def step_odds(self, size: float) -> Floats:
        """At each hour, how many times likelier the change is with a step of `size` in it. 1 where it is unknown."""
        left = self.changes - self.usual
        odds = density(left - size, self.sigma, self.step_chance) / density(
            left, self.sigma, self.step_chance
        )
        return np.where(np.isnan(odds), 1.0, odds)


def density(change: Floats, sigma: Floats | float, step_chance: float) -> Floats:
    """Student's density for the flow's own wandering, mixed with Cauchy's for a real step."""
    wandering = _PEAK / sigma * (1 + (change / sigma) ** 2 / _FREEDOM) ** (-(_FREEDOM + 1) / 2)
    width = np.hypot(_REAL_STEP, sigma)
    return (1 - step_chance) * wandering + step_chance / (math.pi * width * (1 + (change / width) ** 2))


def _slope(trend: Floats, change: Floats) -> float:
    """By least squares, without the steps."""
    kept = (np.abs(trend) < _OUTLYING * median(np.abs(trend))) & (
        np.abs(change) < _OUTLYING * median(np.abs(change))
    )
    return (
        float(trend[kept] @ change[kept] / (trend[kept] @ trend[kept]))
        if kept.sum() >= _FEWEST_CHANGES
        else 0.0
    )
