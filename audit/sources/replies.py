"""A driver's rows as typed columns."""

from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, date, datetime
from operator import itemgetter
from typing import Any

import numpy as np
import polars as pl
import pyarrow as pa

from audit.sources.address import SourceRefusedError

# The types to try for a column, by that of its first cell.
_KINDS: dict[type, tuple[type[pl.DataType], ...]] = {
    type(None): (pl.Null,),
    bool: (pl.Boolean,),
    int: (pl.Int64, pl.Float64),
    float: (pl.Float64,),
    str: (pl.String,),
    date: (pl.Date,),
}
_MIXED = (TypeError, ValueError, OverflowError, pl.exceptions.PolarsError)
_EPOCH = datetime(1970, 1, 1)


def as_table(names: Sequence[str], rows: Sequence[Sequence[Any]]) -> pa.Table:
    """Numbers and times keep their type. Any other column, or one that mixes types, is text.

    >>> as_table(["a", "b"], [(1, 2.5), (2.5, "I/O Timeout")]).to_pydict()
    {'a': [1.0, 2.5], 'b': ['2.5', 'I/O Timeout']}
    """
    if len(set(names)) < len(names) or not all(names):
        raise SourceRefusedError(
            f"its query's columns ({', '.join(names)}) need names that differ. Name each with AS."
        )
    # By way of polars, because Arrow's own conversion is slower and imports pandas.
    columns = {name: _column(list(map(itemgetter(n), rows))) for n, name in enumerate(names)}
    return pl.DataFrame(columns).to_arrow(compat_level=pl.CompatLevel.oldest())


def _column(cells: list[Any]) -> pl.Series:
    first = next((cell for cell in cells if cell is not None), None)
    with suppress(*_MIXED):
        if isinstance(first, datetime):
            return _times(cells, first)
    for kind in _KINDS.get(type(first), ()):
        with suppress(*_MIXED):
            return pl.Series(cells, dtype=kind)
    return pl.Series(list(map(_text, cells)), dtype=pl.String)


def _times(cells: list[Any], first: datetime) -> pl.Series:
    """A time is slow to convert, and neighbouring rows mostly share one."""
    times = np.fromiter(cells, object, len(cells))
    new = np.ones(len(cells), bool)
    if str(first.tzinfo) in (
        "None",
        "UTC",
    ):  # in another zone, the two passes of an autumn hour compare equal
        new[1:] = times[1:] != times[:-1]
    epoch = _EPOCH.replace(tzinfo=UTC) if first.tzinfo else _EPOCH
    since = pl.Series([time and time - epoch for time in times[new]], dtype=pl.Duration("us"))
    return (
        since.cast(pl.Int64)
        .cast(pl.Datetime("us", "UTC" if first.tzinfo else None))
        .gather(np.cumsum(new) - 1)
    )


def _text(cell: object) -> str | None:
    if isinstance(cell, bytes | bytearray | memoryview):
        return bytes(cell).decode("utf-8", "replace")
    return None if cell is None else str(cell)


def widened(one: pa.Schema, other: pa.Schema) -> pa.Schema:
    """The types that hold the cells of both. SQLite's can change from row to row."""

    def wider(first: pa.DataType, second: pa.DataType) -> pa.DataType:
        kinds = {first, second} - {pa.null()} or {pa.null()}
        if len(kinds) == 1:
            return kinds.pop()
        return pa.float64() if kinds == {pa.int64(), pa.float64()} else pa.large_string()

    return pa.schema([(a.name, wider(a.type, b.type)) for a, b in zip(one, other, strict=True)], one.metadata)
