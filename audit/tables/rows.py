"""A table's rows as dataclasses and back. A field named `x_us` holds the column `x_utc`, in microseconds."""

from collections.abc import Iterable, Iterator
from dataclasses import fields
from typing import TYPE_CHECKING, TypeVar

import polars as pl

from audit.tables.table import INT, STAMP, Table

if TYPE_CHECKING:
    from _typeshed import DataclassInstance

Typed = TypeVar("Typed", bound="DataclassInstance")


def in_microseconds(frame: pl.DataFrame) -> pl.DataFrame:
    return frame.with_columns(pl.col(STAMP).cast(INT))


def typed_rows(kind: type[Typed], frame: pl.DataFrame) -> Iterator[Typed]:
    """Each row as a `kind`, whose fields name the columns that it needs."""
    columns = in_microseconds(frame.select(_column(field.name) for field in fields(kind)))
    return (kind(*values) for values in columns.iter_rows())


def frame_of(table: Table, rows: Iterable["DataclassInstance"]) -> pl.DataFrame:
    """Columns for which the rows have no field are null."""
    listed = list(rows)
    names = [field.name for field in fields(listed[0])] if listed else []
    return table.frame([{_column(name): [getattr(row, name) for row in listed] for name in names}])


def _column(field: str) -> str:
    return f"{field.removesuffix('_us')}_utc" if field.endswith("_us") else field
