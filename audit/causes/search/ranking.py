"""Replays every hypothesis against one interval of bins, and ranks them."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from audit.arrays import Floats
from audit.causes.catalogue import causes_for
from audit.causes.comparison.bins import BinnedComparison
from audit.causes.comparison.noise import (
    DETECTABLE,
    OUTLIER,
    SIGNIFICANT,
    Noise,
    has_pattern,
    noise_of,
    persistence,
    spread,
)
from audit.causes.comparison.replay import Replay
from audit.causes.comparison.screen import days_beyond
from audit.causes.hypotheses import HYPOTHESES
from audit.causes.proposals import DiscreteCandidate, FittedParameter
from audit.causes.search.fitting import Fit, Fitter, Term, predict
from audit.causes.search.pairs import promising_pairs
from audit.causes.search.scoring import Candidate, Scorer

# Candidates further than this behind the best are forgotten.
KEPT_COST = 60.0
# What explains all but this share of a difference is worth naming, though it leaves more than noise.
MOST_LEFT = 0.25
_MOST_CANDIDATES = 48
_MOST_PAIRS = 6
# The share of a residual's outliers that a complete explanation may leave.
_MOST_OUTLIERS = 0.05
_MOST_DAYS_BEYOND = 0.4
LEAST_BINS_FOR_PAIRS = 8
_IDLE_SHARE, _SILENT_SHARE = 0.1, 0.7
# What explains this much of so many bins is no chance, however its residual wanders.
_PLAIN_LEFT, _PLAIN_BINS = 0.1, 48
_MOST_SWINGS = 0.2
_LEAST_EVIDENCE = 4.0
_GROSS, _NEARLY_GROSS = 1.5, 0.2


@dataclass(frozen=True, eq=False)
class Explanation:
    """The candidates for `bins`, best first.

    `complete` says that the best leaves only noise, and `left` is the share of the difference that it leaves.
    `evidence` is the χ² by which it beats agreement, and `shape` that by which it beats a constant ratio.
    It is `silent` where no flow was reported, for no listed reason. Where it `stands`, the interval is an episode.
    """

    replay: Replay
    bins: slice
    fitted: list[Fit]
    candidates: list[Candidate]
    complete: bool
    left: float
    evidence: float
    shape: float
    silent: bool
    stands: bool

    @property
    def predicted(self) -> Floats:
        return self.candidates[0].predicted

    @cached_property
    def is_intermittent(self) -> bool:
        """Whether the best candidate leaves much of the month's flow as it is, as a cutoff does."""
        binned = self.replay.binned
        idle_m3 = binned.recomputed[~binned.shows(self.predicted)].sum()
        return not self.silent and bool(idle_m3 > _IDLE_SHARE * binned.recomputed.sum())

    def alone(self, candidate: Candidate, cause: str) -> Floats:
        return predict(self.replay, tuple(term for term in candidate.terms if term.cause.name == cause))


class Search:
    """The listed candidates are replayed once, for every interval of the settings period."""

    def __init__(self, binned: BinnedComparison) -> None:
        self.binned, self.replay = binned, Replay(binned)
        linear = binned.settings.run.linear
        causes = causes_for(
            linear.measures if linear else "differential",
            binned.quantity,
            binned.reported_tag.quantity == "energy",
        )
        proposals = [(cause, each) for cause in causes for each in HYPOTHESES[cause.name](self.replay, cause)]
        self._discrete = [(cause, each) for cause, each in proposals if isinstance(each, DiscreteCandidate)]
        self._fitted = [(cause, each) for cause, each in proposals if isinstance(each, FittedParameter)]

    def _listed(self, *, gross: bool) -> list[Fit]:
        tried = [(Term(*each),) for each in self._discrete if gross or 1 / _GROSS < each[1].gain < _GROSS]
        fits = (Fit(terms, predict(self.replay, terms), np.empty((0, len(self.binned)))) for terms in tried)
        return [fit for fit in fits if self._matters(fit.predicted)]

    def _is_gross(self, bins: slice) -> bool:
        """Whether even a tenth of the flow is anywhere near grossly out."""
        reported, recomputed = self.binned.reported[bins], self.binned.recomputed[bins]
        near = np.abs(reported - recomputed) < _NEARLY_GROSS * recomputed
        return bool(recomputed[near].sum() <= 0.9 * recomputed.sum())

    def _matters(self, predicted: Floats) -> bool:
        """A candidate that changes nothing explains nothing, and one with no flow at all matches any dead signal."""
        recomputed = self.binned.recomputed
        return bool(predicted.any() and (np.abs(predicted - recomputed) > 1e-6 * recomputed).any())

    def singles(self, bins: slice) -> list[Fit]:
        """Every candidate alone, with its value fitted to `bins`."""
        fitter = Fitter(self.replay, bins)
        return [
            *self._listed(gross=True),
            *(fitter.accompanied(fitter.start(*each)) for each in self._fitted),
        ]

    def explain(self, bins: slice, like: Explanation | None = None) -> Explanation:
        """`like` is the explanation of much the same bins, whose fits are a good start."""
        fitter = Fitter(self.replay, bins)
        fitted = (
            [fitter.restart(fit) for fit in like.fitted]
            if like
            else [fitter.start(*each) for each in self._fitted]
        )
        fitted = [fitter.accompanied(fit) for fit in fitted]
        fits = [*self._listed(gross=self._is_gross(bins)), *fitted]
        closest = fits[int(fitter.losses(np.array([fit.predicted for fit in fits])).argmin())]
        scorer = Scorer(self.replay, bins, closest.predicted, trusting=True)
        scorer = Scorer(self.replay, bins, scorer.score(closest).predicted, trusting=True)
        scored = [scorer.score(fit) for fit in fits]
        if bins.stop - bins.start >= LEAST_BINS_FOR_PAIRS:
            fits += map(
                fitter.fit, promising_pairs(fits, scored, self.binned.recomputed, scorer, _MOST_PAIRS)
            )
        scored += [scorer.score(fit) for fit in fits[len(scored) :]]

        best = min(scored, key=lambda each: each.cost)
        scorer = Scorer(self.replay, bins, best.predicted)
        hopeful = (
            scorer.misfits(np.array([each.predicted for each in scored]))
            < scorer.misfits(best.predicted) + 10 * KEPT_COST
        )
        ranked = sorted(
            (scorer.score(fit) for fit, kept in zip(fits, hopeful, strict=True) if kept),
            key=lambda each: each.cost,
        )
        kept = [each for each in ranked[:_MOST_CANDIDATES] if each.cost < ranked[0].cost + KEPT_COST]
        if not any(_is_plate(each.terms) for each in kept):
            plates = (scorer.score(fit) for fit in fitted if _is_plate(fit.terms))
            kept += [
                each
                for each in plates
                if scorer.left(each.predicted) < MOST_LEFT + scorer.left(best.predicted)
            ]
        return self._judged(bins, fitted, kept, scorer)

    def _judged(
        self, bins: slice, fitted: list[Fit], candidates: list[Candidate], scorer: Scorer
    ) -> Explanation:
        binned, best, noise = self.binned, candidates[0], scorer.noise
        recomputed = binned.recomputed[bins]
        difference, residual = scorer.reported - recomputed, scorer.reported - best.predicted[bins]
        effect = np.abs(difference - residual).sum() / max(recomputed.sum(), 1e-300)
        silent = self._is_silent(bins, best.predicted)
        evidence = float(scorer.misfits(binned.recomputed)) - best.misfit
        # What fits no better than agreement explains nothing, however much noise it could hide in.
        complete = not silent and evidence > _LEAST_EVIDENCE and self._leaves_noise(residual, scorer)
        # The noise of the bins in which a fault has no effect is not held against it.
        outlying = np.abs(difference) > OUTLIER * noise.of_bins(scorer.reported)
        counted = binned.shows(best.predicted)[bins] | outlying
        left = float(np.abs(residual[counted]).sum() / max(np.abs(difference[counted]).sum(), 1e-300))
        left = 1.0 if silent else left
        plain = left < _PLAIN_LEFT and counted.sum() >= _PLAIN_BINS
        named = plain or ((complete or left < MOST_LEFT) and self._is_shown(difference, residual, scorer))
        stands = (named and effect > binned.tolerance) or self._is_biased(bins, difference)
        shape = scorer.misfit_of_level(binned.recomputed) - best.misfit
        return Explanation(
            self.replay, bins, fitted, candidates, complete, left, evidence, shape, silent, stands
        )

    def _is_silent(self, bins: slice, predicted: Floats) -> bool:
        """No reported flow fits any gross mistake. Only one that the rest of the month bears out explains it."""
        binned = self.binned
        if (
            binned.recomputed[bins][binned.reported[bins] == 0].sum()
            <= _SILENT_SHARE * binned.recomputed[bins].sum()
        ):
            return False
        misfit, difference = (np.abs(binned.reported - each).sum() for each in (predicted, binned.recomputed))
        return bool(misfit > difference / 2 or binned.shows(predicted).all())

    def _is_shown(self, difference: Floats, residual: Floats, scorer: Scorer) -> bool:
        """Whether the residual is plainly the smaller. No one bin can prove it, unless it is all there is."""
        most = OUTLIER**2 * max(1.0, self.binned.bin_hours / 6)
        before, after = (np.minimum(scorer.noise.z(each) ** 2, most) for each in (difference, residual))
        gain = float((before - after).sum()) / scorer.inflation
        return gain > min(2 * OUTLIER**2, 0.9 * OUTLIER**2 * len(before)) or bool(
            len(before) > 8 and gain > DETECTABLE**2 and gain > 2 * before.max()
        )

    def _leaves_noise(self, residual: Floats, scorer: Scorer) -> bool:
        binned, noise = self.binned, scorer.noise
        tolerance = (binned.tolerance + binned.rounding) / 2 + 3 * scorer.replay_error
        if scorer.swing_error:
            tolerance += scorer.swing_error
            residual = _without_swings(residual, noise, scorer.reported)
        outliers = (np.abs(noise.z(residual)) > OUTLIER) & (
            np.abs(noise.sums(residual)) > 4 * tolerance * noise.volume
        )
        return bool(outliers.mean() <= _MOST_OUTLIERS) and not has_pattern(
            binned, residual, noise, scorer.orders, tolerance
        )

    def _is_biased(self, bins: slice, difference: Floats) -> bool:
        """Whether the difference is more than two sound instruments' slow wandering, whatever explains it."""
        binned, recomputed = self.binned, self.binned.recomputed[bins]
        noise = noise_of(binned, difference, recomputed)
        share = noise.sums(difference) / noise.sigma * noise.relative if recomputed.any() else np.ones(1)
        middle = float(np.median(share))
        scale = float(spread(share - middle))
        centred = (share - middle).clip(-4 * scale, 4 * scale)
        least = noise.relative if recomputed.any() else 0.0
        error = max(scale, least) * math.sqrt(persistence(centred) / len(share))
        if abs(middle + centred.mean()) > max(SIGNIFICANT * error, binned.tolerance):
            return True
        if abs(middle) > max(
            binned.result.meter.terms.tolerance, 2 * scale, 2 * binned.tick_m3 / recomputed.mean()
        ):
            return True
        if days_beyond(binned, bins) > _MOST_DAYS_BEYOND and len(difference) * binned.bin_hours > 48:
            return True
        beyond = (
            np.abs(difference.sum())
            > binned.result.meter.terms.tolerance * recomputed.sum() + 2 * binned.tick_m3
        )
        return bool(
            beyond
            and np.abs(difference.sum()) > 0.5 * np.abs(difference).sum()
            and (np.abs(noise.z(difference)) > OUTLIER).mean() > 0.1
        )


def _is_plate(terms: tuple[Term, ...]) -> bool:
    """Another plate is kept however it ranks, if it gives the level: the meter's other months may speak for it."""
    return len(terms) == 1 and terms[0].cause.name == "wrong-bore"


def _without_swings(residual: Floats, noise: Noise, reported: Floats) -> Floats:
    """An averaged record falls short wherever the flow swung within it. Some such records are its own noise."""
    short = residual < -3 * noise.of_bins(reported)
    return np.where(short, 0.0, residual) if short.mean() <= _MOST_SWINGS else residual
