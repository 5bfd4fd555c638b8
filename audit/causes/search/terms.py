"""A candidate as its causes' proposals and values, and what it predicts."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from audit.arrays import Floats
from audit.causes.catalogue import Cause
from audit.causes.comparison.computer import SimulatedFlowComputer
from audit.causes.comparison.replay import Replay, Replayed
from audit.causes.proposals import FittedParameter, Proposal

# The nodes serve while their error is under this share of what a prediction misses by, or is next to nothing.
_OF_MISFIT, _NEGLIGIBLE = 0.02, 1e-7


@dataclass(frozen=True, eq=False)
class Term:
    cause: Cause
    proposal: Proposal
    value: float = np.nan
    is_companion: bool = False


Terms = tuple[Term, ...]
Free = list[tuple[FittedParameter, float]]


@dataclass(frozen=True, eq=False)
class Fit:
    """`slopes` has a row for each term that is a FittedParameter: the change of `predicted` with its position."""

    terms: Terms
    predicted: Floats
    slopes: Floats

    @property
    def free(self) -> Free:
        return free_of(self.terms)


def free_of(terms: Terms) -> Free:
    return [(term.proposal, term.value) for term in terms if isinstance(term.proposal, FittedParameter)]


def moved(terms: Terms, steps: Sequence[float]) -> Terms:
    """The terms with each FittedParameter's position moved by its step, within its bounds."""
    each = iter(steps)
    return tuple(
        Term(term.cause, parameter, parameter.value(parameter.position(term.value) + step), term.is_companion)
        if isinstance(parameter := term.proposal, FittedParameter) and (step := next(each, 0.0))
        else term
        for term in terms
    )


def room_of(fits: Sequence[Fit], width: int) -> tuple[Floats, Floats]:
    """How far down and up each of the first `width` values of each fit may move. Zero where it has no such value."""
    room = np.zeros((2, len(fits), width))
    for row, fit in enumerate(fits):
        for place, (parameter, value) in enumerate(fit.free[:width] if len(fit.slopes) else ()):
            position, (low, high) = parameter.position(value), parameter.bounds
            room[:, row, place] = low - position, high - position
    return room[0], room[1]


def slopes_of(fits: Sequence[Fit], bins: slice) -> Floats:
    """By fit, value and bin. A fit with fewer values than the others has zeros."""
    found = np.zeros((len(fits), max(1, *(len(fit.slopes) for fit in fits)), len(fits[0].predicted[bins])))
    for row, fit in zip(found, fits, strict=True):
        if len(fit.slopes):
            row[: len(fit.slopes)] = fit.slopes[:, bins]
    return found


def replayed(replay: Replay, candidates: Sequence[Terms], bins: slice, *, sloped: bool = True) -> list[Fit]:
    """Each candidate's prediction and slopes, close enough to be judged on `bins`."""
    if not candidates:
        return []
    keys = [(sloped, *((term.proposal, term.value) for term in terms)) for terms in candidates]
    known = replay.remembered
    new = {key: terms for key, terms in zip(keys, candidates, strict=True) if key not in known}
    known.update(zip(new, _replayed(replay, list(new.values()), sloped, exactly=False), strict=True))
    reported = replay.binned.reported[bins]
    rough = {
        key: terms
        for key, terms in zip(keys, candidates, strict=True)
        if (error := known[key].errors[0]) > _NEGLIGIBLE
        and error > _OF_MISFIT * _misfit(known[key], reported, bins)
    }
    known.update(zip(rough, _replayed(replay, list(rough.values()), sloped, exactly=True), strict=True))
    return [
        Fit(terms, known[key].volumes[0], known[key].volumes[1:])
        for key, terms in zip(keys, candidates, strict=True)
    ]


def _misfit(found: Replayed, reported: Floats, bins: slice) -> float:
    """As a share, and apart from the level, which a fitted value or a second cause could give."""
    predicted = found.volumes[0, bins]
    total = reported.sum()
    return float(
        np.abs(reported - predicted * (total / (predicted.sum() + 1e-300))).sum() / (abs(total) + 1e-300)
    )


def _replayed(replay: Replay, candidates: Sequence[Terms], sloped: bool, *, exactly: bool) -> list[Replayed]:
    """The first row of each is its prediction, and the others its slopes."""
    if not candidates:
        return []
    trials, probes = [], []
    for terms in candidates:
        steps = [each.probe_at(value) for each, value in free_of(terms)] if sloped else []
        trials += [terms, *(moved(terms, [0.0] * place + [step]) for place, step in enumerate(steps))]
        probes.append(steps)
    volumes, errors = replay.predict([partial(_system, terms) for terms in trials], exactly=exactly)
    found, first = [], 0
    for steps in probes:
        for row, step in enumerate(steps, first + 1):
            volumes[row] = (volumes[row] - volumes[first]) / step
        rows = slice(first, first + 1 + len(steps))
        found.append(Replayed(volumes[rows], errors[rows]))
        first = rows.stop
    return found


def _system(terms: Terms, system: SimulatedFlowComputer) -> SimulatedFlowComputer:
    for term in terms:
        proposal = term.proposal
        system = (
            proposal.apply(system, term.value)
            if isinstance(proposal, FittedParameter)
            else proposal.apply(system)
        )
    return system
