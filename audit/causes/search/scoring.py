"""Measures every fit against one noise, so that their costs can be compared."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from audit.arrays import Floats
from audit.causes.comparison.noise import Noise, inflation, noise_of, spread
from audit.causes.comparison.replay import Replay
from audit.causes.proposals import FittedParameter
from audit.causes.search.fitting import NEAR
from audit.causes.search.priors import TINY, Estimate, cost_of, prior_cost
from audit.causes.search.terms import Fit, Term, moved, room_of, slopes_of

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
# No look of the bins takes more than this off a cost.
_MOST_FAVOUR = 25.0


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

    def parts(self, residuals: Floats) -> tuple[Floats, Floats]:
        """Each row's sum of squares, before either is scaled by its variance: of its shape, and of its level."""
        scaled = self.noise.sums(residuals) * self._weight
        level = (scaled @ self._level) ** 2
        return np.maximum(np.einsum("kb,kb->k", scaled, scaled) - level, 0.0), level

    def chi_squares(self, shape: Floats, level: Floats) -> list[Floats]:
        """With the usual floor, and with the cautious one."""
        floors = _SHAPE_FLOOR, _CAUTIOUS_SHAPE_FLOOR
        return [shape / self._shape_variance(floor) + level / self._level_variance for floor in floors]


class Scores:
    """Fits at their best under one scorer, each moved along its slopes. Only those that are asked for are worded."""

    def __init__(self, scorer: Scorer, fits: Sequence[Fit]) -> None:
        self.fits, self._bins = fits, scorer.bins
        residuals = scorer.reported - np.array([fit.predicted[scorer.bins] for fit in fits])
        width = max(1, *(len(fit.slopes) for fit in fits))
        self._steps, self.errors = np.zeros((2, len(fits), width))
        self._apart = np.ones(len(fits))
        for count in range(1, width + 1):
            if rows := [place for place, fit in enumerate(fits) if len(fit.slopes) == count]:
                residuals[rows] = self._move(scorer, rows, residuals[rows])
        self.shapes, levels = scorer.parts(residuals)
        self.misfits, self._cautious = scorer.chi_squares(self.shapes, levels)
        self._candidates: dict[int, Candidate] = {}

    def _move(self, scorer: Scorer, rows: list[int], residuals: Floats) -> Floats:
        fits = [self.fits[row] for row in rows]
        slopes = slopes_of(fits, scorer.bins)
        count, columns = slopes.shape[1], scorer.whiten(slopes)
        vague, moves = np.array(
            [[((10 * each.spread) ** -2, not each.scan) for each, _ in fit.free] for fit in fits]
        ).T
        normal = columns @ columns.transpose(0, 2, 1)
        normal += np.eye(count) * (1e-12 * normal + vague.T[:, :, None])
        covariance = 1 / normal if count == 1 else np.linalg.inv(normal)
        wanted = (covariance @ (columns @ scorer.whiten(residuals)[:, :, None]))[:, :, 0]
        steps = np.nan_to_num(wanted * moves.T).clip(*room_of(fits, count))
        # A fit that was given up far from the figures must not reach them along a straight line.
        changes = (steps[:, None] @ slopes)[:, 0]
        reach = np.minimum(
            2 * NEAR * np.abs(scorer.reported).sum() / (np.abs(changes).sum(axis=1) + 1e-300), 1.0
        )
        self._steps[rows, :count] = steps * reach[:, None]
        self.errors[rows, :count] = errors = np.sqrt(np.abs(covariance.diagonal(axis1=1, axis2=2)))
        if count > 1:
            # Values that can stand in for each other each have a wide error, yet few of their pairs would do.
            correlation = covariance / errors[:, None] / errors[:, :, None]
            self._apart[rows] = np.sqrt(np.maximum(np.linalg.det(correlation), 1e-16))
        left: Floats = residuals - changes * reach[:, None]
        return left

    @cached_property
    def priors(self) -> Floats:
        """Roughly what each single costs for its rarity, with no regard to usual values."""
        chances = []
        for fit, error in zip(self.fits, self.errors[:, 0].tolist(), strict=True):
            term = fit.terms[0]
            chance = term.cause.weight * term.proposal.share
            if isinstance(each := term.proposal, FittedParameter):
                width = 2.5 * max(error, each.least_error) * each.per_position(term.value)
                chance *= min(1.0, each.density(term.value) * width)
            chances.append(chance)
        return -2 * np.log(np.array(chances) + TINY)

    def within(self, cost: float) -> list[int]:
        """The places of those that cost at most this much more than the best, the best first."""
        costs: dict[int, float] = {}
        least = math.inf
        for place in np.argsort(self.misfits, kind="stable").tolist():
            term = self.fits[place].terms[0]
            favoured = isinstance(term.proposal, FittedParameter) and term.proposal.favour
            rarity = -_MOST_FAVOUR if favoured else cost_of(term.cause.weight * term.proposal.share)
            if not costs or self.misfits[place] + rarity <= least + cost:
                costs[place] = self[place].cost
                least = min(least, costs[place])
        return sorted(
            (place for place, each in costs.items() if not each > least + cost), key=costs.__getitem__
        )

    @cached_property
    def best_place(self) -> int:
        return self.within(0.0)[0]

    @property
    def best(self) -> Candidate:
        return self[self.best_place]

    def __getitem__(self, place: int) -> Candidate:
        if place not in self._candidates:
            self._candidates[place] = self._candidate(place)
        return self._candidates[place]

    def _candidate(self, place: int) -> Candidate:
        fit = self.fits[place]
        steps, errors = self._steps[place, : len(fit.slopes)], iter(self.errors[place].tolist())
        terms = moved(fit.terms, steps.tolist())
        found = [
            _estimate(term, self._bins, next(errors) if isinstance(term.proposal, FittedParameter) else 0.0)
            for term in terms
        ]
        if len(steps) > 1:
            last = max(
                index for index, term in enumerate(terms) if isinstance(term.proposal, FittedParameter)
            )
            found[last] = replace(found[last], weight=found[last].weight * float(self._apart[place]))
        both = list(zip(found, terms, strict=True))
        # A companion's freedom is paid for here, in each interval.
        extra = sum(each.cost - cost_of(term.cause.weight) for each, term in both if term.is_companion)
        return Candidate(
            terms,
            tuple(each for each, term in both if not term.is_companion),
            fit.predicted + steps @ fit.slopes if len(steps) else fit.predicted,
            extra + float(self.misfits[place]),
            extra + float(self._cautious[place]),
        )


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
