"""Fits the values of one or two proposals to the reported figures, without being led by outliers."""

from dataclasses import dataclass, replace

import numpy as np

from audit.arrays import Floats
from audit.causes.catalogue import Cause
from audit.causes.comparison.noise import spread
from audit.causes.comparison.replay import Replay
from audit.causes.proposals import FittedParameter, Proposal

_STEPS = 7
_HALVINGS = 2
_REWEIGHTINGS = 3
_LARGEST_STEP = 3.0
# A change of the prediction this small is left to the straight line that scoring lays through the fit.
_SETTLED = 2e-4
_LEAST_SCALE = 1e-5
# Slopes are taken again after a step that changes the prediction by more than the first, or a value by the second.
_NEAR, _FAR_STEP = 0.02, 0.2


@dataclass(frozen=True, eq=False)
class Term:
    cause: Cause
    proposal: Proposal
    value: float = np.nan
    is_companion: bool = False


@dataclass(frozen=True, eq=False)
class Fit:
    """`slopes` has a row for each term that is a FittedParameter: the change of `predicted` with its position."""

    terms: tuple[Term, ...]
    predicted: Floats
    slopes: Floats

    @property
    def free(self) -> list[tuple[FittedParameter, float]]:
        return _free(self.terms)


def predict(replay: Replay, terms: tuple[Term, ...]) -> Floats:
    key = tuple((term.proposal, term.value) for term in terms)
    if key not in replay.remembered:
        system = replay.site
        for proposal, value in key:
            system = (
                proposal.apply(system, value)
                if isinstance(proposal, FittedParameter)
                else proposal.apply(system)
            )
        replay.remembered[key] = replay.predict(system)
    return replay.remembered[key]


def moved(terms: tuple[Term, ...], steps: Floats) -> tuple[Term, ...]:
    """The terms with each FittedParameter's position moved by its step, within its bounds."""
    each = iter(steps.tolist())
    return tuple(
        replace(term, value=parameter.value(parameter.position(term.value) + next(each, 0.0)))
        if isinstance(parameter := term.proposal, FittedParameter)
        else term
        for term in terms
    )


def steps_between(
    before: list[tuple[FittedParameter, float]], after: list[tuple[FittedParameter, float]]
) -> Floats:
    """How far each FittedParameter really moved, which its bounds may have cut short."""
    pairs = zip(before, after, strict=True)
    return np.array(
        [parameter.position(new) - parameter.position(old) for (parameter, old), (_, new) in pairs]
    )


def _free(terms: tuple[Term, ...]) -> list[tuple[FittedParameter, float]]:
    return [(term.proposal, term.value) for term in terms if isinstance(term.proposal, FittedParameter)]


class Fitter:
    """Works on logarithms, in which a factor of 24 is no further off than one of 1.01."""

    def __init__(self, replay: Replay, bins: slice) -> None:
        self._replay, self._bins = replay, bins
        reported = np.maximum(replay.binned.reported[bins], 0.0)
        self._cushion = 0.05 * (float(reported.mean()) or float(replay.binned.recomputed[bins].mean()) or 1.0)
        self._target = np.log(reported + self._cushion)

    def misfit(self, predicted: Floats) -> Floats:
        """Of one prediction, or of each row of several."""
        return self._target - np.log(np.maximum(predicted[..., self._bins], 0.0) + self._cushion)

    def losses(self, predicted: Floats) -> Floats:
        """A loss for each row that forgives outliers, on the scale of the best row's misfit."""
        misfit = self.misfit(predicted)
        scale = max(float(spread(misfit).min()), _LEAST_SCALE)
        return np.log1p((misfit / scale) ** 2 / 4).sum(axis=-1)

    def start(self, cause: Cause, parameter: FittedParameter) -> Fit:
        if parameter.scan:
            terms = (Term(cause, parameter, parameter.scan(self._bins)),)
            scanned = predict(self._replay, terms)
            return Fit(terms, scanned, self._slopes(terms, scanned))
        tried: list[tuple[Term, ...]] = [
            (Term(cause, parameter, value),) for value in parameter.starts or [parameter.value(0.0)]
        ]
        predicted = np.array([predict(self._replay, terms) for terms in tried])
        best = int(self.losses(predicted).argmin()) if len(tried) > 1 else 0
        return self.refine(Fit(tried[best], predicted[best], self._slopes(tried[best], predicted[best])))

    def restart(self, fit: Fit) -> Fit:
        """From a fit to much the same bins."""
        parameter = fit.free[0][0]
        return self.start(fit.terms[0].cause, parameter) if parameter.scan else self.refine(fit)

    def fit(self, terms: tuple[Term, ...]) -> Fit:
        predicted = predict(self._replay, terms)
        return self.refine(Fit(terms, predicted, self._slopes(terms, predicted)))

    def accompanied(self, fit: Fit) -> Fit:
        """The fit with its parameter's companion set free, if it has one and is near enough for that to matter."""
        companion = fit.free[0][0].companion
        if companion is None or len(fit.terms) > 1 or spread(self.misfit(fit.predicted)) > _NEAR:
            return fit
        terms = (*fit.terms, Term(fit.terms[0].cause, companion, companion.usual, is_companion=True))
        return Fit(terms, fit.predicted, self._slopes(terms, fit.predicted))

    def refine(self, fit: Fit) -> Fit:
        terms, predicted, slopes = fit.terms, fit.predicted, fit.slopes
        uneven = any(parameter.starts or parameter.scan for parameter, _ in fit.free)
        for _ in range(_STEPS if len(slopes) else 0):
            step = self._step(terms, predicted, slopes)
            better = None if step is None else self._descend(terms, predicted, step)
            if step is None or better is None:
                break
            far = np.abs(better[1] - predicted).sum() > _NEAR * np.abs(predicted).sum()
            far = far or np.abs(step).max() > _FAR_STEP
            terms, predicted = better
            slopes = self._slopes(terms, predicted) if far or uneven else slopes
        return Fit(terms, predicted, slopes)

    def _slopes(self, terms: tuple[Term, ...], predicted: Floats) -> Floats:
        free = _free(terms)
        slopes = np.zeros((len(free), len(predicted)))
        for index, (parameter, value) in enumerate(free):
            room = parameter.position(value) + parameter.probe <= parameter.position(parameter.high)
            step = np.zeros(len(free))
            step[index] = parameter.probe if room else -parameter.probe
            slopes[index] = (predict(self._replay, moved(terms, step)) - predicted) / step[index]
        return slopes

    def _step(self, terms: tuple[Term, ...], predicted: Floats, slopes: Floats) -> Floats | None:
        """A Gauss-Newton step with Cauchy weights, or None where it would hardly change the prediction."""
        misfit = left = self.misfit(predicted)
        columns = slopes[:, self._bins] / (np.maximum(predicted[self._bins], 0.0) + self._cushion)
        free = _free(terms)
        for _ in range(_REWEIGHTINGS):
            scale = max(float(spread(left)), _LEAST_SCALE)
            weighted = columns / (1 + (left / scale) ** 2 / 4)
            normal = weighted @ columns.T
            step = np.linalg.solve(normal + np.diag(1e-12 * normal.diagonal() + 1e-300), weighted @ misfit)
            left = misfit - step @ columns
        limits = np.array([np.inf if parameter.additive else _LARGEST_STEP for parameter, _ in free])
        after = _free(moved(terms, np.nan_to_num(step).clip(-limits, limits)))
        taken = steps_between(free, after)
        change = taken @ columns
        return taken if np.sqrt((change * change).mean()) > max(_SETTLED, 0.2 * scale) else None

    def _descend(
        self, terms: tuple[Term, ...], predicted: Floats, step: Floats
    ) -> tuple[tuple[Term, ...], Floats] | None:
        for halving in range(_HALVINGS):
            trial = moved(terms, step / 2**halving)
            after = predict(self._replay, trial)
            was, now = self.losses(np.array([predicted, after]))
            if now < was:
                return trial, after
        return None
