"""Fits the values of many candidates to the reported figures at once, without being led by outliers."""

from collections.abc import Sequence

import numpy as np

from audit.arrays import Floats, Mask
from audit.causes.catalogue import Cause
from audit.causes.comparison.noise import spread
from audit.causes.comparison.replay import Replay
from audit.causes.proposals import FittedParameter
from audit.causes.search.terms import Fit, Term, Terms, moved, replayed, room_of, slopes_of

_ROUNDS = 8
_REWEIGHTINGS = 3
_LARGEST_STEP = 3.0
# A change of the prediction this small is left to the straight line that scoring lays through the fit.
_SETTLED = 2e-4
_LEAST_SCALE = 1e-5
# A fit is given up if its straight line ends so many times worse than another's. Beyond a change of NEAR, that
# line may itself be out by the last share of the change. Another plate is always fitted, since it is always kept.
NEAR, _HOPELESS, _BENT = 0.03, 4.0, 0.01
# Scoring takes its last step on all the bins, so this many bring a fit near enough.
_MOST_BINS = 128


class Fitter:
    """Works on logarithms, in which a factor of 24 is no further off than one of 1.01."""

    def __init__(self, replay: Replay, bins: slice) -> None:
        self._replay, self._bins = replay, bins
        # An odd stride does not keep to the same hours of the day.
        self._some = slice(bins.start, bins.stop, (bins.stop - bins.start) // _MOST_BINS // 2 * 2 + 1)
        reported = np.maximum(replay.binned.reported, 0.0)
        self._cushion = 0.05 * (
            float(reported[bins].mean()) or float(replay.binned.recomputed[bins].mean()) or 1.0
        )
        self._target = np.log(reported + self._cushion)

    def closest(self, fits: Sequence[Fit]) -> Fit:
        """By a loss that forgives outliers, on the scale of the best one's misfit."""
        misfit = self._misfit(fits, self._bins)
        return fits[int(_losses(misfit, spread(misfit).min()).argmin())]

    def start(self, cause: Cause, parameter: FittedParameter) -> Terms:
        """Where its fit begins."""
        value = parameter.scan(self._bins) if parameter.scan else parameter.value(0.0)
        if len(parameter.starts) > 1:
            tried = [(Term(cause, parameter, each),) for each in parameter.starts]
            value = self.closest(replayed(self._replay, tried, self._bins, sloped=False)).terms[0].value
        companion = parameter.companion
        with_it = (Term(cause, companion, companion.usual, is_companion=True),) if companion else ()
        return Term(cause, parameter, value), *with_it

    def refine(self, fits: Sequence[Fit]) -> list[Fit]:
        """Gauss-Newton steps, halved where one does not help. A companion is left to scoring."""
        found = list(fits)
        least = max(float(spread(self._misfit(fits, self._some)).min()), _LEAST_SCALE) if fits else np.inf
        active = [
            place
            for place, fit in enumerate(fits)
            if len(fit.slopes) and not all(each.scan for each, _ in fit.free)
        ]
        damping = np.ones(len(fits))
        for _ in range(_ROUNDS):
            if not active:
                break
            current = [found[place] for place in active]
            misfit = self._misfit(current, self._some)
            steps, change, left = self._steps(current, misfit)
            least = min(least, float(left.min()))
            hopeful = left < np.maximum(_HOPELESS * least, _BENT * change * (change > NEAR))
            hopeful |= [fit.terms[0].cause.name == "wrong-bore" for fit in current]
            going = hopeful & (change > np.maximum(_SETTLED, 0.2 * left))
            if not going.any():
                break
            active = [place for place, goes in zip(active, going.tolist(), strict=True) if goes]
            wanted = (steps[going] * damping[active, None]).tolist()
            terms = [moved(found[place].terms, step) for place, step in zip(active, wanted, strict=True)]
            trials = replayed(self._replay, terms, self._bins)
            better = _is_better(self._misfit(trials, self._some), misfit[going])
            damping[active] = np.where(better, 1.0, damping[active] / 2)
            for place, trial, helps in zip(active, trials, better.tolist(), strict=True):
                found[place] = trial if helps else found[place]
            active = [place for place in active if damping[place] > 0.3]
        return found

    def _misfit(self, fits: Sequence[Fit], bins: slice) -> Floats:
        predicted = np.array([fit.predicted[bins] for fit in fits])
        return self._target[bins] - np.log(np.maximum(predicted, 0.0) + self._cushion)

    def _steps(self, fits: Sequence[Fit], misfit: Floats) -> tuple[Floats, Floats, Floats]:
        """With Cauchy's weights and within the bounds; how far each would move the prediction; what it would leave."""
        columns = slopes_of(fits, self._some) / np.exp(self._target[self._some] - misfit)[:, None]
        limits = np.zeros(columns.shape[:2])
        for row, fit in enumerate(fits):
            for place, term in enumerate(
                each for each in fit.terms if isinstance(each.proposal, FittedParameter)
            ):
                if isinstance(term.proposal, FittedParameter) and not term.is_companion:
                    limits[row, place] = np.inf if term.proposal.additive else _LARGEST_STEP
        width = int(limits.nonzero()[1].max()) + 1
        limits = limits[:, :width]
        columns, left = columns[:, :width] * (limits > 0)[:, :, None], misfit
        for _ in range(_REWEIGHTINGS):
            scale = np.maximum(spread(left), _LEAST_SCALE)[:, None]
            weighted = columns / (1 + (left / scale) ** 2 / 4)[:, None]
            normal, along = weighted @ columns.transpose(0, 2, 1), weighted @ misfit[:, :, None]
            normal += np.eye(width) * (1e-12 * normal + 1e-300)
            steps = (along / normal if width == 1 else np.linalg.solve(normal, along))[:, :, 0]
            left = misfit - (steps[:, None] @ columns)[:, 0]
        low, high = room_of(fits, width)
        taken: Floats = np.nan_to_num(steps).clip(np.maximum(low, -limits), np.minimum(high, limits))
        change = (taken[:, None] @ columns)[:, 0]
        return (
            taken,
            np.sqrt((change * change).mean(axis=1)),
            np.maximum(spread(misfit - change), _LEAST_SCALE),
        )


def _losses(misfit: Floats, scale: Floats) -> Floats:
    return np.log1p((misfit / np.maximum(scale, _LEAST_SCALE)) ** 2 / 4).sum(axis=-1)


def _is_better(misfit: Floats, before: Floats) -> Mask:
    both = np.array([misfit, before])
    now, was = _losses(both, spread(both).min(axis=0)[:, None])
    better: Mask = now < was
    return better
