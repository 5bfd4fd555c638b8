"""Small operations on sorted times and the intervals between them."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from audit.arrays import Floats, Ints, Mask

US_PER_S = 1e6


@dataclass(frozen=True, eq=False)
class Merged:
    """Intervals joined into episodes. `episode` has one entry for each interval, the rest one for each episode."""

    episode: Ints
    first: Ints
    start_us: Ints
    end_us: Ints

    def __len__(self) -> int:
        return len(self.first)

    def sum(self, values: NDArray[Any]) -> NDArray[Any]:
        """Each episode's sum of a value that is given for each interval."""
        return np.add.reduceat(values, self.first)

    def slices(self) -> list[slice]:
        """Each episode's intervals."""
        return [slice(*ends) for ends in pairwise([*self.first.tolist(), len(self.episode)])]


def merge_intervals(
    start_us: Ints,
    end_us: Ints,
    within_us: Ints | int = 0,
    *,
    keys: Sequence[NDArray[Any]] = (),
    apart: Mask | None = None,
) -> Merged:
    """Join intervals that overlap, touch, or start at most `within_us` after an earlier one ends.

    The intervals are sorted by `keys` and then by start. An interval starts a new episode where any key
    changes, and where `apart` is true.

    >>> merged = merge_intervals(np.array([0, 1, 7, 20]), np.array([5, 2, 9, 21]), within_us=2)
    >>> merged.start_us.tolist(), merged.end_us.tolist(), merged.episode.tolist()
    ([0, 20], [9, 21], [0, 0, 0, 1])
    """
    opens = np.zeros(len(start_us), dtype=bool) if apart is None else apart.copy()
    opens[:1] = True
    for key in keys:
        opens |= starts_of_runs(key)
    opens[1:] |= start_us[1:] > _running_maximum(end_us + within_us, opens)[:-1]
    first = np.flatnonzero(opens)
    return Merged(
        np.cumsum(opens, dtype=np.int64) - 1, first, start_us[first], np.maximum.reduceat(end_us, first)
    )


def _running_maximum(values: Ints, restarts: Mask) -> Ints:
    if not restarts[1:].any():
        return np.maximum.accumulate(values)
    # Ranks are small enough to lift each group clear of the groups before it, which times are not.
    distinct, rank = np.unique(values, return_inverse=True)
    lift = np.cumsum(restarts) * len(distinct)
    return distinct[np.maximum.accumulate(rank + lift) - lift]


def merge_edges(start_us: int, end_us: int, times: Iterable[Ints]) -> Ints:
    """`start_us`, `end_us`, and every distinct time between them from these sorted arrays."""
    distinct: list[Ints] = []
    for stamps in times:
        inside = stamps[np.searchsorted(stamps, start_us, side="right") : np.searchsorted(stamps, end_us)]
        if len(inside) and not any(np.array_equal(inside, other) for other in distinct):
            distinct.append(inside)
    edges = np.concatenate([[start_us], *distinct, [end_us]]).astype(np.int64, copy=False)
    # The stable sort merges runs that are already in order, in linear time.
    edges.sort(kind="stable")
    return edges[starts_of_runs(edges)]


def bounds(start_us: Ints, end_us: Ints) -> list[Ints]:
    """The starts and ends of intervals that are in order, without the ends that are the next one's start."""
    loose = np.ones(len(end_us), dtype=bool)
    loose[:-1] = end_us[:-1] != start_us[1:]
    return [start_us, end_us[loose]]


def starts_of_runs(values: NDArray[Any]) -> Mask:
    first = np.ones(len(values), dtype=bool)
    first[1:] = values[1:] != values[:-1]
    return first


def containing(start_us: Ints, end_us: Ints, time_us: Ints) -> Ints:
    """For each time, the interval that holds it, or -1. The intervals are in order and do not overlap."""
    if not len(start_us) or not len(time_us):
        return np.full(len(time_us), -1, dtype=np.int64)
    first = int(np.searchsorted(start_us, time_us[0]))
    stop = first + len(time_us)
    aligned = stop <= len(start_us) and np.array_equal(start_us[first:stop], time_us)
    if aligned and (stop == len(start_us) or start_us[stop] > time_us[-1]):
        index = np.arange(first, stop)
        index[time_us >= end_us[first:stop]] = -1
        return index
    index = np.searchsorted(start_us, time_us, side="right") - 1
    return np.where((index >= 0) & (time_us < end_us[index]), index, -1)


def holding(edges_us: Ints, start_us: Ints, end_us: Ints) -> Ints:
    """For each interval, the period between `edges_us` that holds all of it, or -1."""
    first = np.searchsorted(start_us, edges_us)
    period = np.repeat(np.arange(-1, len(edges_us)), np.diff(first, prepend=0, append=len(start_us)))
    period[period == len(edges_us) - 1] = -1
    return np.where(end_us <= edges_us[period + 1], period, -1)


def sums_within(edges_us: Ints, start_us: Ints, end_us: Ints) -> Callable[[Floats], Floats]:
    """A function that sums the intervals' values, for each period between `edges_us`, over those that it holds.

    >>> sums_within(np.array([0, 4, 8, 12]), np.array([0, 2, 3, 8]), np.array([2, 3, 5, 9]))(np.arange(1.0, 5))
    array([3., 0., 4.])
    """
    first, stop = start_us.searchsorted(edges_us[:-1]), end_us.searchsorted(edges_us[1:], side="right")
    (filled,) = (stop > first).nonzero()
    cuts = np.empty(2 * len(filled), np.int64)
    cuts[::2], cuts[1::2] = first[filled], stop[filled]
    # reduceat runs on to the end from its last index, and takes none that is past it.
    cuts = cuts[cuts < len(start_us)]

    def sums(values: Floats) -> Floats:
        found = np.zeros(len(first))
        found[filled] = np.add.reduceat(values, cuts)[::2]
        return found

    return sums


def where(mask: Mask) -> Mask | slice:
    """An index for the true rows, which copies nothing where all are."""
    return slice(None) if mask.all() else mask


def end_to_end(columns: Sequence[Floats]) -> Floats:
    return columns[0] if len(columns) == 1 else np.concatenate([np.empty(0), *columns])


def pick(values: Floats, index: Ints) -> Floats:
    """`values[index]`, and NaN where the index is -1."""
    return np.append(values, np.nan)[index]


def sum_by(group: Ints, values: Floats, groups: int) -> Floats:
    """The sum of the values in each group; those of group -1 are left out."""
    if len(group) == groups and np.array_equal(group, np.arange(groups)):
        return values + 0.0
    return np.bincount(group + 1, weights=values, minlength=groups + 1)[1:].astype(np.float64, copy=False)


def ratio(numerator: Floats, denominator: Floats) -> Floats:
    """NaN where the denominator is zero."""
    if denominator.all():
        return numerator / denominator
    return np.divide(numerator, denominator, out=np.full(len(numerator), np.nan), where=denominator != 0)


def runs(mask: Mask) -> tuple[Ints, Ints]:
    """Where each run of true values starts, and the index just past its end."""
    changes = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return changes[::2], changes[1::2]


def spans(starts: Ints, ends: Ints) -> Ints:
    """The ranges from each start to its end, one after another.

    >>> spans(np.array([1, 7]), np.array([3, 9])).tolist()
    [1, 2, 7, 8]
    """
    sizes = ends - starts
    return np.repeat(starts - np.cumsum(sizes) + sizes, sizes) + np.arange(sizes.sum())
