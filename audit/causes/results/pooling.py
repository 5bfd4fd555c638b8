"""What several intervals together say of one candidate."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from audit.causes.results.intervals import FaultInterval, Key
from audit.causes.search.priors import Estimate, prior_cost
from audit.causes.search.ranking import KEPT_COST, LEAST_BINS_FOR_PAIRS


@dataclass(frozen=True, eq=False)
class PooledCandidate:
    """One candidate over a whole episode. `everywhere` is false if some interval had ruled it out.

    `misfit` is its χ² alone, where the two costs also count how rare it is.
    """

    key: Key
    estimates: tuple[Estimate, ...]
    cost: float
    cautious: float
    misfit: float
    everywhere: bool

    @property
    def causes(self) -> frozenset[str]:
        return frozenset(cause for cause, _ in self.key)

    def costlier(self, by: float) -> "PooledCandidate":
        return replace(self, cost=self.cost + by, cautious=self.cautious + by, misfit=self.misfit + by)


def pooled(key: Key, intervals: Sequence[FaultInterval]) -> PooledCandidate:
    scores = [interval.scores[key] for interval in intervals if key in interval.scores]
    means = [_pooled_estimate(each) for each in zip(*(score.estimates for score in scores), strict=True)]
    estimates = tuple(estimate for estimate, _ in means)
    # An interval counts against a candidate by no more than it would have had it ruled the candidate out.
    tried = (interval for interval in intervals if len(key) == 1 or interval.bins >= LEAST_BINS_FOR_PAIRS + 2)
    absent = sum(KEPT_COST * min(1.0, interval.bins / 24) for interval in tried if key not in interval.scores)
    shared = prior_cost(estimates) + absent + sum(discord for _, discord in means)
    misfit, cautious = sum(each.misfit for each in scores), sum(each.cautious for each in scores)
    substantial = all(key in interval.scores for interval in intervals if interval.bins >= 24)
    return PooledCandidate(key, estimates, shared + misfit, shared + cautious, absent + misfit, substantial)


def _pooled_estimate(estimates: Sequence[Estimate]) -> tuple[Estimate, float]:
    """The weighted mean of a fitted value, and the χ² of the intervals' disagreement about it."""
    if not estimates[0].is_fitted:
        return estimates[0], 0.0
    weights = [each.error**-2 for each in estimates]
    value = sum(weight * each.value for weight, each in zip(weights, estimates, strict=True)) / sum(weights)
    discord = [weight * (each.value - value) ** 2 for weight, each in zip(weights, estimates, strict=True)]
    sharpest = min(estimates, key=lambda each: each.error)
    # Much of an interval's error is common to all of them, and does not average out.
    error = max(sum(weights) ** -0.5, sharpest.error / 2) * math.sqrt(max(1.0, sum(discord) / len(estimates)))
    mean = replace(sharpest, value=value, error=error, stated=estimates[0].stated)
    return mean, sum(min(each, KEPT_COST) for each in discord)
