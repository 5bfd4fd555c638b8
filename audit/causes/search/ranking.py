"""Replays every hypothesis against one interval of bins, and ranks them."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from audit.arrays import Floats
from audit.causes.catalogue import Cause, causes_for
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
from audit.causes.proposals import GATES, FittedParameter, Proposal
from audit.causes.search.fitting import Fitter
from audit.causes.search.pairs import promising_pairs
from audit.causes.search.scoring import Candidate, Scorer, Scores
from audit.causes.search.terms import Fit, Term, replayed

# Candidates further than this behind the best are forgotten.
KEPT_COST = 60.0
# What explains all but this share of a difference is worth naming, though it leaves more than noise.
MOST_LEFT = 0.25
_MOST_CANDIDATES = 48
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
# Beside a gross cause, a second one may move the flow by this factor.
_BESIDE_GROSS = 2.0
# The χ² of a difference that is known to 1 part in 1,000. Another cause would hardly hit a listed value so well.
_BEYOND_DOUBT = 1e6
# The noise is judged again if a fit turns out to leave less than this share of what the closest did.
_CLOSER = 0.9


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

    def alone(self, pairs: Sequence[Candidate]) -> list[Floats]:
        """What each cause of each pair predicts without the other."""
        parts = [
            tuple(term for term in pair.terms if term.cause.name == estimate.cause)
            for pair in pairs
            for estimate in pair.estimates
        ]
        return [fit.predicted for fit in replayed(self.replay, parts, self.bins, sloped=False)]


class Search:
    """The listed candidates are replayed once, for every interval of the settings period."""

    def __init__(self, binned: BinnedComparison) -> None:
        self.binned, self.replay = binned, Replay(binned)
        linear, counts_energy = binned.settings.run.linear, binned.reported_tag.quantity == "energy"
        self._causes = causes_for(
            linear.measures if linear else "differential", binned.quantity, counts_energy
        )
        self._proposals: dict[str, list[Proposal]] = {}

    def _proposed(
        self, causes: Sequence[Cause], bins: slice, every: bool
    ) -> Iterator[tuple[Cause, Proposal]]:
        low, high = (0.0, math.inf) if every else self._reach(bins)
        for cause in causes:
            if not every and cause.name in GATES and not GATES[cause.name](self.binned, bins):
                continue
            if cause.name not in self._proposals:
                self._proposals[cause.name] = list(HYPOTHESES[cause.name](self.replay, cause))
            for each in self._proposals[cause.name]:
                if (
                    isinstance(each, FittedParameter)
                    or 1 / _GROSS < each.gain < _GROSS
                    or low <= each.gain <= high
                ):
                    yield cause, each

    def _reach(self, bins: slice) -> tuple[float, float]:
        """The gains that are anywhere near the ratio of even a tenth of the bins."""
        ratios = np.sort(self.binned.reported[bins] / self.binned.recomputed[bins])
        low, high = (float(ratios[place]) for place in (len(ratios) // 10, -1 - len(ratios) // 10))
        if low > 1 - _NEARLY_GROSS and high < 1 + _NEARLY_GROSS:
            return 1.0, 1.0
        return low / _BESIDE_GROSS, high * _BESIDE_GROSS

    def every_single(self, bins: slice) -> list[Fit]:
        """Each candidate alone, however hopeless, with its value fitted to `bins`."""
        return self._singles(self._causes, bins, (), every=True)

    def _singles(
        self, causes: Sequence[Cause], bins: slice, like: Sequence[Fit], *, every: bool = False
    ) -> list[Fit]:
        fitter, known = Fitter(self.replay, bins), {fit.terms[0].proposal: fit.terms for fit in like}
        starts = [
            ((not each.scan and known.get(each)) or fitter.start(cause, each))
            if isinstance(each, FittedParameter)
            else (Term(cause, each),)
            for cause, each in self._proposed(causes, bins, every)
        ]
        fits, recomputed = replayed(self.replay, starts, bins), self.binned.recomputed
        # A candidate that changes nothing explains nothing, and one with no flow at all matches any dead signal.
        predicted = np.array([fit.predicted for fit in fits]).reshape(len(fits), len(recomputed))
        matters = predicted.any(axis=1) & (np.abs(predicted - recomputed) > 1e-6 * recomputed).any(axis=1)
        return fitter.refine(
            [fit for fit, own in zip(fits, list(np.ravel(matters)), strict=True) if own or len(fit.slopes)]
        )

    def explain(self, bins: slice, like: Explanation | None = None) -> Explanation:
        """`like` is the explanation of much the same bins, whose fits are a good start.

        Causes that are seldom so large, and pairs, are tried only if no listed value matches beyond doubt.
        """
        binned, known = self.binned, like.fitted if like else ()
        size = np.abs(binned.reported - binned.recomputed)[bins].sum() / binned.recomputed[bins].sum()
        later = [cause for cause in self._causes if size > cause.keys.get("seldom_above", math.inf)]
        fits = self._singles([cause for cause in self._causes if cause not in later], bins, known)
        scorer, scores = self._first_look(bins, fits)
        plainly = np.abs(scorer.residual).sum() < _PLAIN_LEFT * size * binned.recomputed[bins].sum()
        if plainly and scores.best.estimates[0].is_listed:
            found = self._ranked(bins, fits, scores.best)
            if (
                found.complete
                and found.evidence > _BEYOND_DOUBT
                and found.candidates[0].estimates[0].is_listed
            ):
                return found
        if more := self._singles(later, bins, known):
            fits += more
            scorer, scores = self._first_look(bins, fits)
        best = scores.best
        if bins.stop - bins.start >= LEAST_BINS_FOR_PAIRS:
            tried = replayed(self.replay, promising_pairs(scores, binned.recomputed, scorer), bins)
            if pairs := Fitter(self.replay, bins).refine(tried):
                best, fits = min(best, Scores(scorer, pairs).best, key=lambda each: each.cost), fits + pairs
        return self._ranked(bins, fits, best)

    def _first_look(self, bins: slice, fits: Sequence[Fit]) -> tuple[Scorer, Scores]:
        """By the noise that the closest leaves, once it has been moved along its slopes."""
        closest = Fitter(self.replay, bins).closest(fits)
        scorer = Scorer(self.replay, bins, closest.predicted, trusting=True)
        scores = Scores(scorer, fits)
        if scorer.left(scores.best.predicted) < _CLOSER * scorer.left(closest.predicted):
            scorer = Scorer(self.replay, bins, scores.best.predicted, trusting=True)
            scores = Scores(scorer, fits)
        return scorer, scores

    def _ranked(self, bins: slice, fits: Sequence[Fit], best: Candidate) -> Explanation:
        scorer = Scorer(self.replay, bins, best.predicted)
        scores = Scores(scorer, fits)
        places = scores.within(KEPT_COST)[:_MOST_CANDIDATES]
        kept = [scores[place] for place in places]
        for place, fit in enumerate(fits):
            if _is_plate(fit.terms) and place not in places:
                near = scorer.left(scores[place].predicted) < MOST_LEFT + scorer.left(best.predicted)
                kept += [scores[place]] * near
        alone = [fit for fit in fits if len(fit.slopes) and len({term.cause for term in fit.terms}) == 1]
        return self._judged(bins, alone, kept, scorer)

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
