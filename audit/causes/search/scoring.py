"""Measures every fit against one noise, so that their costs can be compared."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from audit.arrays import Floats
from audit.causes.comparison.noise import Noise, inflation, noise_of, spread
from audit.causes.comparison.replay import Replay
from audit.causes.proposals import FittedParameter
from audit.causes.search.fitting import Fit, Term, moved, steps_between
from audit.causes.search.priors import Estimate, prior_cost

# Two sound programs differ by about this much in level, and in shape, however many samples there are.
_LEVEL_FLOOR = 8e-6
_SHAPE_FLOOR = 1e-6
# A verdict must also stand if their shapes differ by this much.
_CAUTIOUS_SHAPE_FLOOR = 6e-6
# The replay's points give a strongly curved effect to about this share of its own variation.
_REPLAY_ERROR = 0.002
_ABOVE_SWINGS = 10.0
# A flow that swings like clockwork leaves no scatter, yet can bend a shortfall's shape by this much.
_REGULAR_SWINGS = 1e-4
_NEAR_MARKS, _NEAR_ERRORS = 24, 7.0


@dataclass(frozen=True, eq=False)
class Candidate:
    """A fit at its best under the common noise. `misfit` is a χ², and `cautious` the same with wider floors."""

    terms: tuple[Term, ...]
    estimates: tuple[Estimate, ...]
    predicted: Floats
    misfit: float
    cautious: float

    @cached_property
    def cost(self) -> float:
        return self.misfit + prior_cost(self.estimates)


class Scorer:
    """The noise that `best` leaves. With `trusting`, its residual is taken to be independent from bin to bin."""

    def __init__(self, replay: Replay, bins: slice, best: Floats, *, trusting: bool = False) -> None:
        binned = replay.binned
        self.bins, self.reported = bins, binned.reported[bins]
        self.residual = self.reported - best[bins]
        self.noise: Noise = noise_of(binned, self.residual, best[bins])
        self.orders = [order[bins] for order in replay.orders]
        self.inflation = 1.0 if trusting else inflation(binned, self.residual, self.noise, self.orders)
        z = self.noise.z(self.residual)
        self._weight = 1 / self.noise.sigma / np.sqrt(1 + (z / (4 * max(1.0, float(spread(z))))) ** 4)
        level = self.noise.volume * self._weight
        self._power = float(level @ level)
        self._level = level / math.sqrt(self._power + 1e-300)
        recomputed = binned.recomputed[bins]
        self._difference_m3 = max(float(np.abs(self.reported - recomputed).sum()), 1e-300)
        scaled = recomputed * best[bins].sum() / max(recomputed.sum(), 1e-300)
        self.replay_error = _REPLAY_ERROR * float(
            np.abs(best[bins] - scaled).sum() / max(np.abs(best[bins]).sum(), 1e-300)
        )
        # Swings within averaged records err all one way, so they do not average out. Beside a far larger
        # fault they are noise; otherwise they are a cause like any other.
        effect = np.abs(best[bins] - recomputed).sum() / max(recomputed.sum(), 1e-300)
        swings = binned.is_averaged and effect > _ABOVE_SWINGS * self.noise.relative
        self.swing_error = self.noise.relative if swings else 0.0
        level_floor = math.hypot(_LEVEL_FLOOR, binned.rounding / 2, self.replay_error, self.swing_error)
        self._level_variance = self.inflation + self._power * level_floor**2
        regular = _REGULAR_SWINGS if binned.is_averaged and best[bins].sum() < recomputed.sum() else 0.0
        self._shape_floor = math.hypot(binned.rounding / 2, self.replay_error, self.swing_error / 3, regular)

    def _shape_variance(self, floor: float) -> float:
        return self.inflation + self._power * (floor**2 + self._shape_floor**2)

    def whiten(self, values: Floats) -> Floats:
        """Rows of volumes over `bins`, scaled so that a sum of squares is a χ²."""
        scaled = self.noise.sums(values) * self._weight
        level = (scaled @ self._level)[..., None] * self._level
        return (scaled - level) / math.sqrt(self._shape_variance(_SHAPE_FLOOR)) + level / math.sqrt(
            self._level_variance
        )

    def misfits(self, predicted: Floats) -> Floats:
        return (self.whiten(self.reported - predicted[..., self.bins]) ** 2).sum(axis=-1)

    def left(self, predicted: Floats) -> float:
        """The share of the difference that a prediction leaves."""
        return float(np.abs(self.reported - predicted[self.bins]).sum()) / self._difference_m3

    def misfit_of_level(self, predicted: Floats) -> float:
        """The least misfit of any multiple of a prediction."""
        target, column = self.whiten(self.reported), self.whiten(predicted[self.bins])
        left = target - column * (column @ target) / (column @ column + 1e-300)
        return float(left @ left)

    def score(self, fit: Fit) -> Candidate:
        terms, predicted, errors, apart = fit.terms, fit.predicted, np.empty(0), 1.0
        if free := fit.free:
            columns = self.whiten(fit.slopes[:, self.bins])
            normal = columns @ columns.T
            covariance = np.linalg.inv(
                normal
                + np.diag(
                    1e-12 * normal.diagonal() + [(10 * parameter.spread) ** -2 for parameter, _ in free]
                )
            )
            wanted = covariance @ columns @ self.whiten(self.reported - predicted[self.bins])
            terms = moved(terms, wanted * [parameter.scan is None for parameter, _ in free])
            predicted = predicted + steps_between(free, Fit(terms, predicted, fit.slopes).free) @ fit.slopes
            errors = np.sqrt(np.abs(covariance.diagonal()))
            # Values that can stand in for each other each have a wide error, yet few of their pairs would do.
            apart = math.sqrt(max(np.linalg.det(covariance / errors / errors[:, None]), 1e-16))
        each_error = iter(errors.tolist())
        found = [
            _estimate(
                term, self.bins, next(each_error) if isinstance(term.proposal, FittedParameter) else 0.0
            )
            for term in terms
        ]
        last = max((index for index, each in enumerate(found) if each.is_fitted), default=0)
        found[last] = replace(found[last], weight=found[last].weight * apart)
        estimates = tuple(each for each, term in zip(found, terms, strict=True) if not term.is_companion)
        # A companion's freedom is paid for here, in each interval.
        extra = sum(
            each.cost + 2 * math.log(term.cause.weight)
            for each, term in zip(found, terms, strict=True)
            if term.is_companion
        )
        misfit, cautious = (extra + each for each in self._misfit_pair(predicted))
        return Candidate(terms, estimates, predicted, misfit, cautious)

    def _misfit_pair(self, predicted: Floats) -> list[float]:
        """`misfits` of one prediction, with the usual floor and with the cautious one."""
        scaled = self.noise.sums(self.reported - predicted[self.bins]) * self._weight
        level = float(scaled @ self._level) ** 2
        shape = max(float(scaled @ scaled) - level, 0.0)
        floors = _SHAPE_FLOOR, _CAUTIOUS_SHAPE_FLOOR
        return [shape / self._shape_variance(floor) + level / self._level_variance for floor in floors]


def _estimate(term: Term, bins: slice, position_error: float) -> Estimate:
    proposal, value = term.proposal, term.value
    favour = proposal.favour(bins) if isinstance(proposal, FittedParameter) and proposal.favour else 1.0
    facts = term.cause.name, proposal.evident, proposal.stated, term.cause.weight * proposal.share * favour
    if not isinstance(proposal, FittedParameter):
        return Estimate(*facts, proposal.parameter, label=proposal.label, heating_j_m3=proposal.heating_j_m3)
    error = max(position_error, proposal.least_error) * proposal.per_position(value)
    near = (mark for mark in proposal.marks if abs(mark[0] - value) < _NEAR_ERRORS * error)
    marks = sorted(near, key=lambda mark: abs(mark[0] - value))[:_NEAR_MARKS]
    unmarked = max(0.1, 1 - sum(chance for _, chance in proposal.marks))
    return Estimate(
        *facts, value, error, unmarked * proposal.density(value), [mark for mark, _ in marks],
        [chance for _, chance in marks], proposal.shown, provable=proposal.provable,
        heating_j_m3=proposal.heating(value) if proposal.heating else math.nan,
    )  # fmt: skip
