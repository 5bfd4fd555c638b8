"""Which two causes together are worth replaying. In logarithms their effects add, so all pairs are tried at once."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from audit.arrays import Floats
from audit.causes.proposals import FittedParameter
from audit.causes.search.priors import PAIR_COST
from audit.causes.search.scoring import Scorer, Scores
from audit.causes.search.terms import Fit, Terms, moved, room_of
from audit.physics.numerics.chunking import product
from audit.tables.causes import AGREEMENT

# A second cause must take this much more off the misfit than either does alone.
_LEAST_GAIN = 9.0
# The room left for a fitted value that turns out to be a usual one.
_SLACK = 12.0
_MOST_PAIRS, _MOST_FREE, _MOST_OF_A_CAUSE = 6, 3, 10
# A value is a usual one if it is within this many of its errors.
_AT_MARK, _MOST_AT_MARKS = 2.0, 2


def promising_pairs(singles: Scores, recomputed: Floats, scorer: Scorer) -> list[Terms]:
    """The best first, with their values moved to about where they fit."""
    places = _likeliest(singles)
    fits = [singles.fits[place] for place in places]
    bins, reported = scorer.bins, scorer.reported
    usable = (reported > 0) & (recomputed[bins] > 0)
    size, base = reported * usable, np.where(usable, recomputed[bins], 1.0)
    predicted = np.maximum(np.array([fit.predicted[bins] for fit in fits]), 1e-9 * base)
    is_free = np.array([len(fit.slopes) > 0 for fit in fits])
    slopes = np.array([fit.slopes[0, bins] for fit in fits if len(fit.slopes)]).reshape(-1, len(base))
    logs, log_slopes = (
        np.log(predicted / base),
        slopes / predicted[is_free] * (predicted[is_free] > 1e-6 * base),
    )
    target = scorer.whiten(size * np.log(np.where(usable, reported, 1.0) / base))
    effects, columns = scorer.whiten(size * logs), scorer.whiten(size * log_slopes)

    # The residual of the pair (i, j) is left[i] - effects[j], less what their columns can take from it.
    left = target - effects
    power = (left**2).sum(axis=1)[:, None] + (effects**2).sum(axis=1) - 2 * product(left, effects.T)
    along, cross = np.zeros((2, len(fits), len(fits)))
    along[is_free] = (columns * left[is_free]).sum(axis=1)[:, None] - product(columns, effects.T)
    cross[np.ix_(is_free, is_free)] = product(columns, columns.T)
    own = cross.diagonal()[:, None] * (1 + 1e-9) + 1e-12
    steps = (along * own.T - along.T * cross) / (own * own.T - cross**2)
    misfit = power - steps * along - steps.T * along.T

    alone, priors = singles.misfits[places], singles.priors[places]
    cost = misfit + priors[:, None] + priors + PAIR_COST
    causes = np.unique([fit.terms[0].cause.name for fit in fits], return_inverse=True)[1]
    low, high = room_of(fits, 1)
    # A cause that moves the flow by less than what counts as agreement is not worth naming.
    weight, moments = size / size.sum(), np.zeros((3, len(fits), 1))
    moments[0, :, 0] = logs**2 @ weight
    moments[1:, is_free, 0] = 2 * (logs[is_free] * log_slopes) @ weight, log_slopes**2 @ weight
    matters = moments[0] + steps * (moments[1] + steps * moments[2]) > AGREEMENT**2
    inside = (steps >= low) & (steps <= high) & matters
    possible = (causes[:, None] != causes) & inside & inside.T
    worth = possible & (causes[:, None] < causes) & (misfit < np.minimum(alone[:, None], alone) - _LEAST_GAIN)
    first, second = np.nonzero(worth & (cost < singles.best.cost + _SLACK))
    order = np.argsort(cost[first, second], kind="stable")
    # Two free values can hide how roughly effects add, and so would crowd out every pair with a listed one.
    both_free = (is_free[first] & is_free[second])[order]
    # They can also cancel each other, to chase what is only the difference between two sound programs.
    agrees = np.abs(reported - singles.best.predicted[bins]).sum() < AGREEMENT / 2 * reported.sum()
    order = order[~both_free | (np.cumsum(both_free) <= _MOST_FREE * (not agrees))][:_MOST_PAIRS]
    pairs = list(zip(first[order].tolist(), second[order].tolist(), strict=True))
    if (best := singles.best_place) in places and not singles.best.estimates[0].is_listed:
        row = places.index(best)
        listed = np.flatnonzero(possible[row] & ~is_free & (misfit[row] < alone[row] + _LEAST_GAIN))
        at_marks = _at_marks(
            fits[row], singles.errors[best, 0], steps[row], listed[np.argsort(priors[listed])].tolist()
        )
        pairs += [(row, each) for each in at_marks if (row, each) not in pairs and (each, row) not in pairs]
    ordered = (sorted(pair, key=causes.__getitem__) for pair in pairs)
    return [(*moved(fits[i].terms, [steps[i, j]]), *moved(fits[j].terms, [steps[j, i]])) for i, j in ordered]


def _likeliest(singles: Scores) -> list[int]:
    """Of a cause with many candidates, those with most nearly the right shape."""
    counts: Counter[str] = Counter()
    kept = []
    for place in np.argsort(singles.shapes, kind="stable").tolist():
        name = singles.fits[place].terms[0].cause.name
        counts[name] += 1
        if counts[name] <= _MOST_OF_A_CAUSE:
            kept.append(place)
    return sorted(kept)


def _at_marks(fit: Fit, error: float, steps: Floats, others: Sequence[int]) -> list[int]:
    """An odd bore fits no better than a stock plate with a listed factor on top, such as another base."""
    parameter, value = fit.terms[0].proposal, fit.terms[0].value
    if (
        not isinstance(parameter, FittedParameter)
        or fit.terms[0].cause.name != "wrong-bore"
        or not parameter.marks
    ):
        return []
    marks = np.array([mark for mark, _ in parameter.marks])
    values = np.array([parameter.value(parameter.position(value) + steps[each]) for each in others])
    near = np.abs(values[:, None] - marks).min(axis=1) < _AT_MARK * error * parameter.per_position(value)
    return [each for each, hit in zip(others, near.tolist(), strict=True) if hit][:_MOST_AT_MARKS]
