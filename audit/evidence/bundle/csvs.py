"""Frames to and from CSV, exactly. CSV opens anywhere, and cannot unfold into much more than its own size."""

import json
from collections.abc import Mapping

import polars as pl

from audit.evidence.bundle.zip_file import BundleError, shown
from audit.report.workbooks.book import csv_text, from_csv_text
from audit.tables.table import BOOL, DATE, STAMP, TEXT, TEXTS

_STAMP = "%Y-%m-%dT%H:%M:%S%.fZ"
_MOST_COLUMNS = 200


def to_csv(frame: pl.DataFrame) -> bytes:
    lists = [
        pl.Series(name, [None if each is None else json.dumps(each) for each in frame[name].to_list()], TEXT)
        for name, dtype in frame.schema.items()
        if dtype == TEXTS
    ]
    return csv_text(frame.with_columns(lists)).write_csv(datetime_format=_STAMP).encode()


def from_csv(name: str, content: bytes, schema: Mapping[str, pl.DataType]) -> pl.DataFrame:
    """The columns that the file has. Those that `schema` does not know stay text."""
    columns = content[: content.find(b"\n")].decode(errors="replace").split(",", _MOST_COLUMNS)
    if len(columns) > _MOST_COLUMNS or content.count(b"\n") * len(columns) > len(content):
        raise BundleError(f"{name} is not a table: it has too many columns, or its rows too few.")
    numbers = {
        column: schema[column] for column in columns if column in schema and schema[column].is_numeric()
    }
    try:
        frame = from_csv_text(
            pl.read_csv(_plain(name, content), infer_schema=False, schema_overrides=numbers)
        )
        return frame.with_columns(_typed(column, schema.get(column)) for column in frame.columns)
    except pl.exceptions.PolarsError as error:
        raise BundleError(f"{name} cannot be read ({shown(str(error).splitlines()[0])}).") from None


def _plain(name: str, content: bytes) -> bytes:
    """polars would inflate a compressed stream unasked. None of those starts with a plain word."""
    if not content[:4].replace(b"_", b"a").isalpha():
        raise BundleError(f"{name} does not start with a row of headings.")
    return content


def _typed(name: str, dtype: pl.DataType | None) -> pl.Expr:
    column = pl.col(name)
    if dtype == STAMP:
        return column.str.to_datetime(_STAMP, time_unit="us").dt.replace_time_zone("UTC")
    if dtype == DATE:
        return column.str.to_date("%Y-%m-%d")
    if dtype == BOOL:
        return column.replace_strict({"true": True, "false": False}, return_dtype=BOOL)
    return column.str.json_decode(TEXTS) if dtype == TEXTS else column
