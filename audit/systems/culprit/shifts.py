"""The times at which a balance's level may have shifted. They are proposals, which the regression then tests."""

import numpy as np

from audit.arrays import Floats, Ints

_PENALTY = 12.0
# Levels that differ by less than this share of the smallest step that counts are never worth telling apart.
_FINEST = 0.5
_LONGEST_DAYS = 400
_MAD_TO_SIGMA = 1.4826


def robust_sigma(values: Floats) -> float:
    return _MAD_TO_SIGMA * float(np.median(np.abs(values - np.median(values)))) if len(values) else 0.0


def propose_shifts(loss: Floats, day_starts: Ints, min_step: float) -> Ints:
    """The first rows of new levels of `loss`, a share of the throughput: found by day, then placed within it."""
    edges = np.append(day_starts, len(loss))
    daily = np.add.reduceat(loss, day_starts) / np.diff(edges)
    sigma = max(robust_sigma(np.diff(daily)) / np.sqrt(2), _FINEST * min_step / np.sqrt(_PENALTY))
    cuts = _without_small(daily, _partition(daily, _PENALTY * sigma**2), _FINEST * min_step)
    cuts = _without_passing_days(daily, cuts)
    rows = [0, *edges[cuts].tolist(), len(loss)]
    for number, cut in enumerate(cuts, 1):
        before, after = (
            np.median(loss[rows[number - 1] : rows[number]]),
            np.median(loss[rows[number] : rows[number + 1]]),
        )
        first = max(edges[max(cut - 2, 0)], rows[number - 1] + 1)
        last = min(edges[min(cut + 2, len(daily))], rows[number + 1] - 1)
        rows[number] = first + best_cut(loss[first:last] - before, loss[first:last] - after)
    return np.array(rows[1:-1], np.int64)


def best_cut(misfit_before: Floats, misfit_after: Floats) -> int:
    """How many rows follow the first of two models, if the rest follow the second."""
    return int(np.concatenate([[0], np.cumsum(misfit_before**2 - misfit_after**2)]).argmin())


def _partition(daily: Floats, penalty: float) -> list[int]:
    """The cuts that leave the least sum of squares about each level, at `penalty` for each cut."""
    sums = np.concatenate([[0], np.cumsum(daily)])
    best, previous = np.zeros(len(daily) + 1), np.zeros(len(daily) + 1, np.int64)
    for end in range(1, len(daily) + 1):
        starts = np.unique([*range(max(end - _LONGEST_DAYS, 0), end), previous[end - 1]])
        costs = best[starts] - (sums[end] - sums[starts]) ** 2 / (end - starts) + penalty
        best[end], previous[end] = costs.min(), starts[costs.argmin()]
    cuts, end = [], len(daily)
    while end := int(previous[end]):
        cuts.append(end)
    return cuts[::-1]


def _levels(daily: Floats, cuts: list[int]) -> Floats:
    return np.add.reduceat(daily, [0, *cuts]) / np.diff([0, *cuts, len(daily)])


def _without_small(daily: Floats, cuts: list[int], smallest: float) -> list[int]:
    while cuts and (steps := np.abs(np.diff(_levels(daily, cuts)))).min() < smallest:
        cuts.pop(int(steps.argmin()))
    return cuts


def _without_passing_days(daily: Floats, cuts: list[int]) -> list[int]:
    """The day on which a step falls lies between its two levels, and is no level of its own."""
    number = 1
    while number < len(cuts):
        before, during, after = _levels(daily, cuts)[number - 1 : number + 2]
        if cuts[number] - cuts[number - 1] == 1 and (during - before) * (after - during) > 0:
            cuts.pop(number)
        else:
            number += 1
    return cuts
