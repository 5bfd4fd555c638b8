"""Which two causes together are worth replaying. In logarithms their effects add, so all pairs are tried at once."""

from collections.abc import Sequence

import numpy as np

from audit.arrays import Floats
from audit.causes.search.fitting import Fit, Term, moved
from audit.causes.search.priors import PAIR_COST
from audit.causes.search.scoring import Candidate, Scorer

# A second cause must take this much more off the misfit than either does alone.
_LEAST_GAIN = 9.0
# The room left for a fitted value that turns out to be a usual one.
_SLACK = 12.0
_MOST_FREE = 3


def promising_pairs(
    fits: Sequence[Fit], singles: Sequence[Candidate], recomputed: Floats, scorer: Scorer, most: int
) -> list[tuple[Term, ...]]:
    """The best first, with their values moved to about where they fit."""
    bins, reported = scorer.bins, scorer.reported
    usable = (reported > 0) & (recomputed[bins] > 0)
    size, base = reported * usable, np.where(usable, recomputed[bins], 1.0)
    predicted = np.maximum(np.array([fit.predicted[bins] for fit in fits]), 1e-9 * base)
    slopes = np.array([fit.slopes[0, bins] if len(fit.slopes) else 0 * base for fit in fits])
    target = scorer.whiten(size * np.log(np.where(usable, reported, 1.0) / base))
    effects = scorer.whiten(size * np.log(predicted / base))
    columns = scorer.whiten(size * slopes / predicted * (predicted > 1e-6 * base))

    # The residual of the pair (i, j) is left[i] - effects[j], less what their columns can take from it.
    left = target - effects
    power = (left**2).sum(axis=1)[:, None] + (effects**2).sum(axis=1) - 2 * left @ effects.T
    along = (columns * left).sum(axis=1)[:, None] - columns @ effects.T
    cross = columns @ columns.T
    own = cross.diagonal()[:, None] * (1 + 1e-9) + 1e-12
    determinant = own * own.T - cross**2
    steps = (along * own.T - along.T * cross) / determinant
    misfit = power - steps * along - steps.T * along.T

    alone = np.array([each.misfit for each in singles])
    priors = np.array([each.cost for each in singles]) - alone
    cost = misfit + priors[:, None] + priors + PAIR_COST
    causes = np.array([fit.terms[0].cause.name for fit in fits])
    worth = (causes[:, None] < causes) & (misfit < np.minimum(alone[:, None], alone) - _LEAST_GAIN)
    worth &= (cost < (alone + priors).min() + _SLACK) & _within_bounds(fits, steps)
    first, second = np.nonzero(worth)
    order = np.argsort(cost[first, second], kind="stable")
    # Two free values can hide how roughly effects add, and so would crowd out every pair with a listed one.
    is_free = np.array([bool(fit.free) for fit in fits])
    both_free = (is_free[first] & is_free[second])[order]
    order = order[~both_free | (np.cumsum(both_free) <= _MOST_FREE)][:most]
    return [
        (*moved(fits[i].terms, steps[i, j, None]), *moved(fits[j].terms, steps[j, i, None]))
        for i, j in zip(first[order].tolist(), second[order].tolist(), strict=True)
    ]


def _within_bounds(fits: Sequence[Fit], steps: Floats) -> np.ndarray:
    room = np.full((len(fits), 2), [-np.inf, np.inf])
    for index, fit in enumerate(fits):
        for parameter, value in fit.free[:1]:
            room[index] = [
                parameter.position(bound) - parameter.position(value)
                for bound in (parameter.low, parameter.high)
            ]
    inside = (steps >= room[:, :1]) & (steps <= room[:, 1:])
    return inside & inside.T
