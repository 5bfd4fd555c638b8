"""A table's declaration, and how its rows become a frame."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

TEXT = pl.String()
FLOAT = pl.Float64()
INT = pl.Int64()
BOOL = pl.Boolean()
DATE = pl.Date()
STAMP = pl.Datetime("us", "UTC")
TEXTS = pl.List(pl.String())

# Rows held as columns, which costs far less than a frame for each of thousands of meter-months. A value is an
# array, a list, a series or one scalar for every row. Stamps are UTC microseconds, dates are days since 1970, NaN is
# null, and so is a column left out.
Columns = Mapping[str, Any]

# Parts with more rows than this are quicker made into a series each than into one list.
_LONG_PART = 200


@dataclass(frozen=True)
class Column:
    name: str
    dtype: pl.DataType
    meaning: str


@dataclass(frozen=True)
class Table:
    """`order` is the columns that rows are sorted by.

    A table that the second pass gives is one file in the store, or with `by_month` one for each `contract_month`.
    """

    name: str
    one_row_per: str
    order: tuple[str, ...]
    columns: tuple[Column, ...]
    by_month: bool = False

    @cached_property
    def schema(self) -> pl.Schema:
        return pl.Schema({column.name: column.dtype for column in self.columns})

    def empty(self) -> pl.DataFrame:
        return self._empty.clone()

    @cached_property
    def _empty(self) -> pl.DataFrame:
        return pl.DataFrame(schema=self.schema)

    def frame(self, parts: Iterable[Columns]) -> pl.DataFrame:
        """One frame from any number of sets of columns, in the order given."""
        sized = [(part, size) for part in parts if (size := _row_count(part))]
        if not sized:
            return self.empty()
        for part, _ in sized:
            self._refuse_unknown(part)
        return pl.DataFrame([_series(column, sized) for column in self.columns])

    def from_rows(self, rows: Sequence[Mapping[str, Any]]) -> pl.DataFrame:
        return self.frame([columns_of(rows)])

    def conform(self, frame: pl.DataFrame) -> pl.DataFrame:
        """`frame` with exactly this table's columns; those that it lacks are null."""
        return frame.select(
            (pl.col(name) if name in frame else pl.repeat(None, frame.height)).cast(dtype).alias(name)
            for name, dtype in self.schema.items()
        )

    def _refuse_unknown(self, part: Columns) -> None:
        if unknown := part.keys() - self.schema.keys():
            raise KeyError(f"{self.name} has no column {sorted(unknown)}")


def columns_of(rows: Sequence[Mapping[str, Any]]) -> Columns:
    names = dict.fromkeys(name for row in rows for name in row)
    return {name: [row.get(name) for row in rows] for name in names}


def _row_count(part: Columns) -> int:
    return next(
        (len(values) for values in part.values() if isinstance(values, np.ndarray | list | pl.Series)), 0
    )


def _series(column: Column, sized: list[tuple[Columns, int]]) -> pl.Series:
    name, dtype = column.name, column.dtype
    stored = INT if dtype == STAMP else pl.Int32() if dtype == DATE else dtype
    parts: list[Any] = [part.get(name) for part, _ in sized]
    sizes, kinds = [size for _, size in sized], set(map(type, parts))
    if kinds.isdisjoint((np.ndarray, list, pl.Series)):
        series = _from_cells(name, parts, stored, dtype)
        if len(parts) == 1:
            return series.new_from_index(0, sizes[0])
        return series.gather(np.repeat(np.arange(len(parts), dtype=np.uint32), sizes))
    if dtype == FLOAT and kinds.isdisjoint((list, pl.Series)) and len(kinds) > 1:
        parts = [
            np.broadcast_to(np.nan if each is None else each, size)
            for each, size in zip(parts, sizes, strict=True)
        ]
        kinds = {np.ndarray}
    if kinds == {np.ndarray} and all(each.dtype.kind in "fiub" for each in parts):
        series = pl.Series(name, parts[0] if len(parts) == 1 else np.concatenate(parts), nan_to_null=True)
        return series if series.dtype == dtype else series.cast(stored).cast(dtype)
    if len(parts) == 1 and kinds == {pl.Series}:
        return pl.Series(name, parts[0].cast(dtype))
    if len(parts) > 1 and sum(sizes) > _LONG_PART * len(parts):
        return pl.concat([_series(column, [one]) for one in sized])
    cells: list[Any] = []
    for each, size in zip(parts, sizes, strict=True):
        if isinstance(each, np.ndarray | pl.Series):
            cells += (
                each.tolist() if isinstance(each, np.ndarray) else each.cast(dtype).cast(stored).to_list()
            )
        else:
            cells += each if isinstance(each, list) else [each] * size
    return _from_cells(name, cells, stored, dtype)


def _from_cells(name: str, cells: list[Any], stored: pl.DataType, dtype: pl.DataType) -> pl.Series:
    if dtype == FLOAT:
        return pl.Series(name, np.array(cells, np.float64), nan_to_null=True)
    series = pl.Series(name, cells, dtype=stored)
    return series if stored is dtype else series.cast(dtype)
