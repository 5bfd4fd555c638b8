"""Writes a query's result as an aligned table, CSV or JSON, a batch at a time."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from typing import Literal, TextIO

import duckdb
import polars as pl

Format = Literal["table", "csv", "excel-csv", "json"]

_BATCH_ROWS = 10_000
_SIGNIFICANT_DIGITS = 7
_STAMP_UTC = "timestamp with time zone"
_FORMULA = r"^(\s*[=+\-@＝＋－＠]|[\t\r])"
_FLOATS = ("float", "double")
_NUMBERS = re.compile(r"float|double|decimal|u?(tiny|small|big|huge)int|u?integer")


def write_result(
    result: duckdb.DuckDBPyRelation, form: Format, out: TextIO, width: int | None, null: str = "NULL"
) -> None:
    """A table wider than `width` is written as one block for each row."""
    if form in ("csv", "excel-csv"):
        _write_csv(result, out, for_spreadsheet=form == "excel-csv")
    elif form == "json":
        _write_json(result, out)
    elif result.columns == ["explain_key", "explain_value"]:
        out.writelines(plan for _, plan in result.fetchall())
    else:
        _write_table(result, out, width, null)


def spreadsheet_safe(frame: pl.DataFrame) -> pl.DataFrame:
    """Puts an apostrophe before each text that a spreadsheet would run as a formula. Numbers stay as they are.

    >>> spreadsheet_safe(pl.DataFrame({"id": ["=1+1", "FT-1"], "mcf": [-2.0, 3.0]})).rows()
    [("'=1+1", -2.0), ('FT-1', 3.0)]
    """
    return frame.with_columns(pl.col(pl.String).str.replace(_FORMULA, "'$0"))


def _batches(result: duckdb.DuckDBPyRelation, expressions: Sequence[str]) -> Iterator[pl.DataFrame]:
    named = ", ".join(f"{expression} AS c{place}" for place, expression in enumerate(expressions))
    try:
        for batch in result.project(named).to_arrow_reader(_BATCH_ROWS):
            yield pl.DataFrame(batch)
    except OSError as error:
        # How Arrow passes on a query that fails after its first rows.
        raise duckdb.Error(str(error)) from error


def _kinds(result: duckdb.DuckDBPyRelation) -> list[tuple[str, str]]:
    """Each column's reference by position, since names may repeat, and its type."""
    return [(f"#{place}", kind.id) for place, kind in enumerate(result.types, 1)]


def _iso(column: str) -> str:
    return f"regexp_replace(replace({column}::VARCHAR, ' ', 'T'), '\\+00$', 'Z')"


def _text(column: str, kind: str) -> str:
    return _iso(column) if kind == _STAMP_UTC else f"{column}::VARCHAR"


def _unique(names: Sequence[str]) -> list[str]:
    taken: dict[str, str] = {}
    for name in names:
        candidate, count = name, 0
        while candidate.lower() in taken:
            count += 1
            candidate = f"{name}_{count}"
        taken[candidate.lower()] = candidate
    return list(taken.values())


def _write_csv(result: duckdb.DuckDBPyRelation, out: TextIO, *, for_spreadsheet: bool) -> None:
    """Without the byte order mark, Excel would read UTF-8 in the machine's own code page."""
    names, kinds = pl.DataFrame({"name": _unique(result.columns)}), _kinds(result)
    texts = [f"c{place}" for place, (_, kind) in enumerate(kinds) if not _NUMBERS.fullmatch(kind)]
    header = pl.DataFrame(schema=dict.fromkeys(names["name"], pl.String)).write_csv()
    if for_spreadsheet:
        header = "\ufeff" + spreadsheet_safe(names).transpose().write_csv(include_header=False)
    for batch in _batches(result, [_text(*column) for column in kinds]):
        rows = (
            batch.with_columns(spreadsheet_safe(batch.select(texts))) if for_spreadsheet and texts else batch
        )
        out.write(header + rows.write_csv(include_header=False))
        header = ""
    out.write(header)


def _json_value(column: str, kind: str) -> str:
    if kind in _FLOATS:
        return f"CASE WHEN isfinite({column}) THEN {column} END"
    return _iso(column) if kind.startswith("timestamp") else column


def _write_json(result: duckdb.DuckDBPyRelation, out: TextIO) -> None:
    keys = (name.replace("'", "''") for name in _unique(result.columns))
    pairs = (f"'{key}', {_json_value(*column)}" for key, column in zip(keys, _kinds(result), strict=True))
    opening = "[\n"
    for batch in _batches(result, [f"json_object({', '.join(pairs)})::VARCHAR"]):
        if batch.height:
            out.write(opening + ",\n".join(batch.to_series()))
            opening = ",\n"
    out.write("[]\n" if opening == "[\n" else "\n]\n")


def _write_table(result: duckdb.DuckDBPyRelation, out: TextIO, width: int | None, null: str) -> None:
    """Columns are as wide as the rows so far need; nothing is cut short."""
    kinds = _kinds(result)
    names = [_cell_text(name) for name in result.columns]
    right = [bool(_NUMBERS.fullmatch(kind)) for _, kind in kinds]
    widths = [_shown_width(name) for name in names]
    count, in_blocks = 0, False
    for batch in _batches(result, [at if kind in _FLOATS else _text(at, kind) for at, kind in kinds]):
        rows = [[null if value is None else _cell_text(value) for value in row] for row in batch.iter_rows()]
        widths = [max([most, *(_shown_width(row[at]) for row in rows)]) for at, most in enumerate(widths)]
        if rows and not count:
            in_blocks = width is not None and len(names) > 1 and sum(widths) + 2 * len(widths) - 2 > width
            out.write("" if in_blocks else _heading(names, widths, right))
        out.writelines(_block(names, row) if in_blocks else _line(row, widths, right) for row in rows)
        count += len(rows)
    if not count:
        out.write(_heading(names, widths, right) + "(no rows)\n")


def _cell_text(value: float | str) -> str:
    r"""A value as the table shows it. No digit before the point is dropped, and nothing small becomes 0.

    >>> [_cell_text(value) for value in (0.1 + 0.2, 123456789.4, 1.23456789e-9, 0.99999999, 2.0)]
    ['0.3', '123456789', '1.234568e-09', '0.99999999', '2']
    >>> print(_cell_text("two\nlines"))
    two\nlines
    """
    if not isinstance(value, float):
        return "".join(char if char.isprintable() else repr(char)[1:-1] for char in value)
    if 10**_SIGNIFICANT_DIGITS <= abs(value) < 1e15:
        return f"{value:.0f}"
    text = f"{value:.{_SIGNIFICANT_DIGITS}g}"
    # A coverage just short of 1 must not look complete.
    return f"{value:.12g}" if text in ("1", "100") else text


def _shown_width(text: str) -> int:
    if text.isascii():
        return len(text)
    return sum(0 if unicodedata.combining(c) else 1 + (unicodedata.east_asian_width(c) in "WF") for c in text)


def _line(cells: Sequence[str], widths: Sequence[int], right: Sequence[bool]) -> str:
    pads = (" " * (width - _shown_width(cell)) for cell, width in zip(cells, widths, strict=True))
    padded = zip(cells, pads, right, strict=True)
    return "  ".join(pad + cell if flush else cell + pad for cell, pad, flush in padded).rstrip() + "\n"


def _heading(names: Sequence[str], widths: Sequence[int], right: Sequence[bool]) -> str:
    return _line(names, widths, right) + _line(["-" * width for width in widths], widths, right)


def _block(names: Sequence[str], cells: Sequence[str]) -> str:
    widths = [max(map(_shown_width, names)), 0]
    return "".join(_line(pair, widths, [False, False]) for pair in zip(names, cells, strict=True)) + "\n"
