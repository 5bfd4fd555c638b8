"""Many meter-months as one set of arrays, so that summing them costs little more than summing one.

The months are laid end to end on one made-up time axis. Whatever holds for sorted intervals then holds for all of
them at once, and no interval of one month can reach into a period of another.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from audit.arrays import Floats, Ints
from audit.reconcile.calendar import ContractMonth
from audit.reconcile.model import MeterMonth, SettingsPeriod
from audit.site.model import DAY_US

_STRIDE_US = 64 * DAY_US

Summing = Callable[[Floats], Floats]


@dataclass(frozen=True, eq=False)
class BatchPeriods:
    """Hours, days or months on the batch's axis. `month` is each one's place in the batch."""

    start_us: Ints
    end_us: Ints
    month: Ints

    def __len__(self) -> int:
        return len(self.month)

    def rows_of(self, month: int) -> slice:
        return slice(*self.month.searchsorted([month, month + 1]).tolist())

    def holding(self, start_us: Ints, end_us: Ints) -> Summing:
        """A function that sums the values of these intervals over each period that holds them whole."""
        if np.array_equal(start_us, self.start_us) and np.array_equal(end_us, self.end_us):
            return lambda values: values
        first, stop = start_us.searchsorted(self.start_us), end_us.searchsorted(self.end_us, side="right")
        (filled,) = (stop > first).nonzero()
        first, stop = first[filled], stop[filled]
        # reduceat runs on to the end from its last index, and takes none that is past it.
        cuts = np.stack([first, stop], axis=1).ravel()
        cuts, single = cuts[cuts < len(start_us)], bool((stop == first + 1).all())

        def sums(values: Floats) -> Floats:
            found = np.zeros(len(self))
            found[filled] = values[first] if single else np.add.reduceat(values, cuts)[::2]
            return found

        return sums

    def tiled_by(self, start_us: Ints) -> Summing:
        """As `holding`, for intervals of which each lies in some period, and each period has some."""
        if len(start_us) == len(self):
            return lambda values: values
        first = start_us.searchsorted(self.start_us)
        return lambda values: np.add.reduceat(values, first)


class Batch:
    """Months that have samples. The first keeps its true times."""

    def __init__(self, months: Sequence[MeterMonth]) -> None:
        self.months = months
        starts_us = np.array([each.month.start_us for each in months], dtype=np.int64)
        self.shift_us: Ints = _STRIDE_US * np.arange(len(months)) - (starts_us - starts_us[0])

    def __iter__(self) -> Iterator[MeterMonth]:
        return iter(self.months)

    def each(self, fact: Callable[[MeterMonth], Any]) -> NDArray[Any]:
        return np.array([fact(month) for month in self.months])

    def joined(self, column: Callable[[MeterMonth], NDArray[Any]]) -> NDArray[Any]:
        return _end_to_end([column(month) for month in self.months])

    def by_part(self, column: Callable[[SettingsPeriod], Floats]) -> Floats:
        return _end_to_end([column(part) for month in self.months for part in month.parts])

    def times(self, column: Callable[[MeterMonth], Ints]) -> Ints:
        columns = [column(month) for month in self.months]
        if len(columns) == 1:
            return columns[0]
        times_us: Ints = np.concatenate(columns)
        times_us += self.shift_us.repeat([len(each) for each in columns])
        return times_us

    def periods(self, edges_us: Callable[[ContractMonth], Ints]) -> tuple[BatchPeriods, Any]:
        """The periods that the samples touch, and which of all the months' periods those are."""
        month = np.arange(len(self.months)).repeat(self.each(lambda each: len(edges_us(each.month)) - 1))
        start_us = self.times(lambda each: edges_us(each.month)[:-1])
        end_us = self.times(lambda each: edges_us(each.month)[1:])
        touched = (end_us > self.first_us[month]) & (start_us < self.last_us[month])
        rows = slice(None) if touched.all() else touched
        return BatchPeriods(start_us[rows], end_us[rows], month[rows]), rows

    @cached_property
    def first_us(self) -> Ints:
        return self.each(lambda each: each.samples.edges_us[0]) + self.shift_us

    @cached_property
    def last_us(self) -> Ints:
        return self.each(lambda each: each.samples.edges_us[-1]) + self.shift_us


def texts(words: Sequence[str | None], index: Ints) -> pl.Series | str | None:
    """A column of text, given each row's place among `words`. It is that one word where all rows have the same."""
    if len(index) and index.min() == index.max():
        return words[int(index[0])]
    return pl.Series(words, dtype=pl.String).gather(index.astype(np.uint32))


def _end_to_end(columns: Sequence[NDArray[Any]]) -> NDArray[Any]:
    return columns[0] if len(columns) == 1 else np.concatenate(columns)
