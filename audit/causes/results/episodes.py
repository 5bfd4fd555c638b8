"""An episode: the intervals that share one fault, and its candidates as all the evidence ranks them."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

from audit.causes.catalogue import Compared
from audit.causes.results.intervals import FaultInterval
from audit.causes.results.pooling import PooledCandidate, pooled
from audit.causes.search.priors import cost_of
from audit.site.model import HOUR_US

# Fewer bins than this may be an upset, and not show the fault's own size.
_TELLING_BINS = 12
# A candidate that other evidence favours is put this many times ahead of the next.
_PREFERRED = 20.0
# A candidate fits if its scatter is within this many times the best one's, or this share of the difference
# where nothing fits exactly.
_FITS, _FITS_ROUGHLY = 2.0, 0.01


@dataclass(eq=False)
class Episode:
    """`logged_us` is the time of the logged change that began it. The log has `proved` the first candidate."""

    intervals: list[FaultInterval]
    start_seen: bool = True
    ongoing: bool = False
    logged_us: int | None = None
    proved: bool = False
    start_us: int = field(init=False)
    end_us: int = field(init=False)
    faulty: list[FaultInterval] = field(init=False)

    def __post_init__(self) -> None:
        self.start_us, self.end_us = int(self.intervals[0].start_us), int(self.intervals[-1].end_us)
        self.faulty = [interval for interval in self.intervals if interval.scores]

    @cached_property
    def candidates(self) -> list[PooledCandidate]:
        """The best first."""
        keys = dict.fromkeys(key for interval in self.faulty for key in interval.scores)
        return sorted((pooled(key, self.faulty) for key in keys), key=lambda each: each.cost)

    def weigh(self, cost: Callable[[PooledCandidate], float]) -> None:
        """Adds the cost of other evidence to each candidate."""
        self.candidates = sorted(
            (each.costlier(cost(each)) for each in self.candidates), key=lambda each: each.cost
        )

    def prefer(self, candidate: PooledCandidate, *, proved: bool = False) -> None:
        """Puts a candidate first, in the place of the one with its key."""
        others = [each for each in self.candidates if each.key != candidate.key]
        behind = candidate.cost - others[0].cost - cost_of(_PREFERRED) if others else 0.0
        first = candidate.costlier(-max(behind, 0.0))
        self.candidates, self.proved = [replace(first, misfit=candidate.misfit), *others], proved

    def fits(self, candidate: PooledCandidate) -> bool:
        """Whether it leaves about as little as the best does, however the two rank by χ²."""
        tried = sum(each.bins for each in self.faulty if candidate.key in each.scores)
        least = min(self.scatter(each) for each in self.candidates[:3])
        rough = _FITS_ROUGHLY * min(abs(self.level), 1.0) * (self.mean(lambda each: each.complete) < 0.9)
        enough = 2 * tried > sum(each.bins for each in self.faulty)
        return enough and self.scatter(candidate) <= _FITS * least + rough + 1e-5

    def scatter(self, candidate: PooledCandidate) -> float:
        """Its typical misfit in one bin, as a share."""
        return self.mean(
            lambda each: each.scores[candidate.key].scatter if candidate.key in each.scores else math.nan
        )

    def share_of(self, holds: Callable[[PooledCandidate], bool]) -> float:
        """The chance of the candidates of which something holds, among all."""
        chances = [math.exp((self.candidates[0].cost - each.cost) / 2) for each in self.candidates]
        return sum(
            chance for chance, each in zip(chances, self.candidates, strict=True) if holds(each)
        ) / sum(chances)

    @property
    def quantity(self) -> Compared:
        return self.intervals[0].quantity

    @property
    def middle_us(self) -> int:
        return (self.start_us + self.end_us) // 2

    @cached_property
    def period_us(self) -> int:
        """The length of a bin, within which the comparison alone cannot be sure of a time."""
        hours = sum(each.hours for each in self.faulty) / sum(each.bins for each in self.faulty)
        return max(round(hours), 1) * HOUR_US

    @property
    def head(self) -> float:
        """The usual difference at its start, as a share."""
        return next((each for each in self.faulty if each.bins >= _TELLING_BINS), self.faulty[0]).head

    @property
    def tail(self) -> float:
        return next(
            (each for each in reversed(self.faulty) if each.bins >= _TELLING_BINS), self.faulty[-1]
        ).tail

    @cached_property
    def level(self) -> float:
        """The whole difference, as a share."""
        compared_m3 = self.total(lambda each: sum(each.day_sm3))
        return (
            self.total(lambda each: sum(each.day_difference_sm3)) / compared_m3 if compared_m3 else math.inf
        )

    @cached_property
    def stated_j_m3(self) -> float:
        """The heating value in force, by the reported volume."""
        days = [
            (volume_m3 + difference_m3, math.nan if j_per_m3 is None else j_per_m3)
            for each in self.intervals
            for volume_m3, difference_m3, j_per_m3 in zip(
                each.day_sm3, each.day_difference_sm3, each.day_j_per_m3, strict=True
            )
        ]
        total_m3 = sum(volume_m3 for volume_m3, _ in days)
        return sum(volume_m3 * j_per_m3 for volume_m3, j_per_m3 in days) / total_m3 if total_m3 else math.nan

    @property
    def heating_level(self) -> float:
        """The share by which the reported energy's heating value is high; NaN where no energy is reported."""
        logged_j = self.total(lambda each: sum(each.day_logged_sm3)) * self.stated_j_m3
        return self.total(lambda each: sum(each.day_heating_j)) / logged_j if logged_j > 0 else math.nan

    def total(self, value: Callable[[FaultInterval], float]) -> float:
        return sum(map(value, self.intervals))

    def mean(self, value: Callable[[FaultInterval], float]) -> float:
        """Over the faulty intervals' bins."""
        known = [(each.bins, own) for each in self.faulty if not math.isnan(own := value(each))]
        bins = sum(count for count, _ in known)
        return sum(count * own for count, own in known) / bins if bins else math.nan
