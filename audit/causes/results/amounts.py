"""An episode's difference and each cause's share of it, by day, in volume, mass, energy and money."""

import math
from collections.abc import Callable, Sequence
from datetime import date, timedelta

import numpy as np

from audit.arrays import Floats
from audit.causes.month_tables import NO_DAY
from audit.causes.results.episodes import Episode
from audit.causes.results.intervals import FaultInterval
from audit.causes.results.judged import JudgedEpisode
from audit.causes.results.pooling import PooledCandidate
from audit.physics.constants import J_PER_MJ
from audit.reconcile.calendar import contract_day
from audit.site.model import Meter, Price

UNITS = ("sm3", "kg", "mj", "money")
_EPOCH = date(1970, 1, 1)
# The energy is called reported if this share of the gas has one.
_LOGGED = 0.99


class Amounts:
    """Each amount has a row for each of UNITS, and a column for each day of each interval.

    `others` are the meter's episodes of energy, which have the heating value's part of the days that they touch.
    """

    def __init__(self, meter: Meter, judged: JudgedEpisode, others: Sequence[Episode] = ()) -> None:
        self._episode = episode = judged.episode
        self.days = [(each.contract_month, day) for each in episode.intervals for day in each.days]
        self._prices = _prices(meter, episode)
        self._is_energy = episode.quantity == "energy"
        compared_m3, difference_m3 = (
            self._by_day(lambda each: each.day_sm3),
            self._by_day(lambda each: each.day_difference_sm3),
        )
        self._kg_per_m3 = self._by_day(lambda each: each.day_kg_per_m3)
        self._j_per_m3 = self._by_day(lambda each: each.day_j_per_m3)
        self.compared_m3 = float(compared_m3.sum())
        self.compared_j = float(_times(compared_m3, self._j_per_m3).sum())

        reported_m3 = compared_m3 + difference_m3
        logged_m3 = reported_m3 if self._is_energy else self._by_day(lambda each: each.day_logged_sm3)
        all_logged = logged_m3.sum() >= _LOGGED * reported_m3.sum() and (
            self._is_energy or any(each.day_logged_sm3 for each in episode.intervals)
        )
        self.energy_basis = "reported" if all_logged else "inferred"
        self.heating_ratio = judged.heating_ratio if not all_logged and judged.is_surely_gas else math.nan
        taken = {day for other in others for each in other.intervals for day in each.days}
        heating_j = self._by_day(lambda each: each.day_heating_j) * [day not in taken for _, day in self.days]
        if self.heating_ratio > 0:
            heating_j += _times(reported_m3 - logged_m3, self._j_per_m3) * (self.heating_ratio - 1)
        self._heating_j = heating_j
        self.difference = self._amounts(
            difference_m3,
            self._by_day(lambda each: each.day_difference_kg),
            self._by_day(lambda each: each.day_difference_j) + heating_j,
        )
        self._difference_m3 = difference_m3

    def impacts(self, candidate: PooledCandidate) -> list[Floats]:
        """For each of its causes. The heating value's part goes to the gas, or else to the largest cause."""
        by_day = self._volumes(candidate)
        causes = [cause for cause, _ in candidate.key]
        heated = (
            causes.index("wrong-gas") if "wrong-gas" in causes else int(np.abs(by_day.sum(axis=1)).argmax())
        )
        return [
            self._amounts(
                each,
                _times(each, self._kg_per_m3),
                _times(each, self._j_per_m3) + self._heating_j * (place == heated),
            )
            for place, each in enumerate(by_day)
        ]

    def left_share(self, candidate: PooledCandidate) -> float:
        """What its causes leave of the difference, over what was compared."""
        left_m3 = self._difference_m3.sum() - self._volumes(candidate).sum()
        return float(left_m3 / self.compared_m3) if self.compared_m3 else math.nan

    def _volumes(self, candidate: PooledCandidate) -> Floats:
        """An interval that has no figures for the candidate takes the share of the flow that it had in the others.

        An idle interval takes none.
        """
        intervals = self._episode.intervals
        known = [each for each in intervals if candidate.key in each.scores]
        totals = np.array([[sum(days) for days in each.scores[candidate.key].impacts] for each in known]).sum(
            axis=0
        )
        volume_m3 = sum(sum(each.day_sm3) for each in known)
        return np.concatenate(
            [
                np.array(each.scores[candidate.key].impacts)
                if candidate.key in each.scores
                else np.outer(totals / volume_m3 if volume_m3 and not each.idle else 0 * totals, each.day_sm3)
                for each in intervals
            ],
            axis=1,
        )

    def _by_day(self, values: Callable[[FaultInterval], Sequence[float]]) -> Floats:
        """Zero where an interval has no such figures."""
        return np.array(
            [value for each in self._episode.intervals for value in values(each) or [0.0] * len(each.days)],
            np.float64,
        )

    def _amounts(self, volume_m3: Floats, mass_kg: Floats, energy_j: Floats) -> Floats:
        """An episode of energy is worked in the gas that its energy would be, but no gas is in question."""
        amounts = np.array([volume_m3, mass_kg, energy_j])
        if self._is_energy:
            amounts[:2] = 0.0
        money = np.where(self._prices == 0, 0.0, amounts * self._prices).sum(axis=0)
        return np.array([amounts[0], amounts[1], amounts[2] / J_PER_MJ, money])


def _times(volume_m3: Floats, per_m3: Floats) -> Floats:
    return np.where((volume_m3 == 0) & ~np.isnan(per_m3).all(), 0.0, volume_m3 * per_m3)


def _prices(meter: Meter, episode: Episode) -> Floats:
    """Money for each m³, kg and J of each day, or NaN. Periods longer than a day take their days' mean price."""
    found = []
    for interval in episode.intervals:
        for day in interval.days:
            if day == NO_DAY:
                first, last = (
                    contract_day(meter.terms, each) for each in (interval.start_us, interval.end_us - 1)
                )
                days = [first + timedelta(each) for each in range((last - first).days + 1)]
                found.append(tuple(np.mean([_per_unit(meter.price_on(each)) for each in days], axis=0)))
            else:
                found.append(_per_unit(meter.price_on(_EPOCH + timedelta(day))))
    return np.array(found).T


def _per_unit(price: Price | None) -> tuple[float, ...]:
    if price is None:
        return (math.nan,) * 3
    place = {"mass": 1, "energy": 2}.get(price.quantity, 0)
    return tuple(price.per_unit * (each == place) for each in range(3))
