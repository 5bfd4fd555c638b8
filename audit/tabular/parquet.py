"""Parquet files, in batches."""

import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import IO, Any

import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

from audit.errors import UnreadableFileError
from audit.tabular.sheet import BATCH_CELLS, Batch, Origin, Row, check_width, clean

_HEAD_ROWS = 32
# In the metadata of a file that `pull` wrote: the time that it stands for, and the clock of its plain times.
WINDOW_KEY, ZONE_KEY = "flowaudit.window", "flowaudit.timezone"


class ParquetSheet:
    """The column names are row 0, so that the first record is row 1."""

    kind = "parquet"

    def __init__(self, stream: IO[bytes], origin: Origin) -> None:
        self.origin = origin
        self.facts: dict[str, str] = {}
        with self._reading():
            self._file = pq.ParquetFile(stream, buffer_size=1 << 20, pre_buffer=False)
            fields = [field for field in self._file.schema_arrow if not pa.types.is_nested(field.type)]
        self._names = list(dict.fromkeys(field.name for field in fields))
        check_width(len(self._names), origin)
        old = {column.name for column in self._file.schema if column.physical_type == "INT96"}
        if any(field.name in old and not getattr(field.type, "tz", None) for field in fields):
            self.facts["timestamps"] = "INT96"
        metadata = self._file.schema_arrow.metadata or {}
        window, zone = (
            metadata.get(key.encode(), b"").decode("ascii", "replace") for key in (WINDOW_KEY, ZONE_KEY)
        )
        if re.fullmatch(r"\d{1,18},\d{1,18}", window) and zone:
            self.facts |= {"window": window, "source_timezone": zone}

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except (pa.ArrowException, pl.exceptions.PolarsError, OSError, UnicodeDecodeError) as error:
            raise UnreadableFileError(
                f"{self.origin.name}: the Parquet file is damaged or still being written "
                f"({str(error).strip().splitlines()[0]}). Export it again."
            ) from None

    def _columns(self, rows: int) -> Iterator[list[pl.Series]]:
        with self._reading():
            for batch in self._file.iter_batches(rows, columns=self._names, use_threads=False):
                yield [_plain(batch.column(name)) for name in self._names]

    def head(self) -> Iterator[Row]:
        yield Row(0, tuple(map(clean, self._names)))
        with self._reading():
            columns = [_as_text(column) for column in next(self._columns(_HEAD_ROWS), [])]
        for number, cells in enumerate(zip(*columns, strict=True), 1):
            yield Row(number, tuple(clean(cell or "") for cell in cells))

    def mostly_empty(self, column: int) -> bool:
        metadata = self._file.metadata
        index = self._file.schema.names.index(self._names[column])
        groups = (metadata.row_group(group).column(index) for group in range(metadata.num_row_groups))
        nulls = sum(group.statistics.null_count or 0 for group in groups if group.statistics)
        return 2 * nulls >= metadata.num_rows

    def batches(self, first_row: int, width: int, numeric: Collection[int] = ()) -> Iterator[Batch]:
        row = 1
        for columns in self._columns(max(1, BATCH_CELLS // 2 // width)):
            count = len(columns[0])
            yield Batch(columns, np.arange(row, row + count, dtype=np.int64))
            row += count


def _plain(array: Any) -> pl.Series:
    """Numbers, dates and instants keep their type; all else is text."""
    if pa.types.is_timestamp(array.type) and array.type.tz:
        array = array.cast(pa.timestamp(array.type.unit, "UTC"))
    column = pl.Series(array)
    if column.dtype == pl.Duration:
        us = column.dt.total_microseconds()
        within_hour = (us % 3_600_000_000 * 1000).cast(pl.Time).dt.to_string(":%M:%S%.f")
        return (us // 3_600_000_000).cast(pl.String) + within_hour
    if column.dtype == pl.Time:
        return column.dt.to_string("%H:%M:%S%.f")
    if column.dtype.is_numeric() or column.dtype.is_temporal():
        return column
    try:
        return column.cast(pl.String)
    except pl.exceptions.ComputeError:  # bytes that are not text
        return pl.repeat(None, len(column), dtype=pl.String, eager=True)


def _as_text(column: pl.Series) -> list[str | None]:
    return column.cast(pl.String).to_list()
