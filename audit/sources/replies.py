"""A driver's rows as typed columns."""

from collections.abc import Sequence
from datetime import date, datetime
from operator import itemgetter
from typing import Any

import numpy as np
import pyarrow as pa

from audit.sources.address import SourceRefusedError

_PLAIN = (bool, int, float, str, datetime, date)


def as_table(names: Sequence[str], rows: Sequence[Sequence[Any]]) -> pa.Table:
    """Numbers and times keep their type. Any other column, or one that mixes types, is text.

    >>> as_table(["a", "b"], [(1, 2.5), (2.5, "I/O Timeout")]).to_pydict()
    {'a': [1.0, 2.5], 'b': ['2.5', 'I/O Timeout']}
    """
    if len(set(names)) < len(names) or not all(names):
        raise SourceRefusedError(
            f"its query's columns ({', '.join(names)}) need names that differ. Name each with AS."
        )
    return pa.table({name: _column(list(map(itemgetter(n), rows))) for n, name in enumerate(names)})


def _column(cells: list[Any]) -> pa.Array:
    first = next((cell for cell in cells if cell is not None), None)
    if first is None:
        return pa.nulls(len(cells))
    if isinstance(first, _PLAIN):
        try:
            return _times(cells, first) if isinstance(first, datetime) else pa.array(cells)
        except (pa.ArrowException, OverflowError):
            pass
    return pa.array(list(map(_text, cells)), pa.string())


def _times(cells: list[Any], first: datetime) -> pa.Array:
    """A time is slow to convert, and neighbouring rows mostly share one."""
    kind = pa.timestamp("us", "UTC" if first.tzinfo else None)
    if str(first.tzinfo) not in ("None", "UTC"):  # the two passes of an autumn hour would compare equal
        return pa.array(cells, kind)
    times = np.fromiter(cells, object, len(cells))
    new = np.append(True, times[1:] != times[:-1])
    return pa.array(times[new].tolist(), kind).take(np.cumsum(new) - 1)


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
        return pa.float64() if kinds == {pa.int64(), pa.float64()} else pa.string()

    return pa.schema([(a.name, wider(a.type, b.type)) for a, b in zip(one, other, strict=True)], one.metadata)
