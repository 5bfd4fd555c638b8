"""Excel workbooks, a sheet at a time."""

import re
from collections.abc import Collection, Iterator
from contextlib import suppress
from typing import Any

import fastexcel
import numpy as np
import polars as pl

from audit.arrays import Floats
from audit.errors import UnreadableFileError
from audit.tabular import limits
from audit.tabular.options import tag_key
from audit.tabular.sheet import BATCH_CELLS, Batch, Origin, Row, clean
from audit.tabular.workbooks import xls, xlsx
from audit.tabular.workbooks.prepared import PreparedWorkbook, as_percent

_ERROR_CELL = "#ERROR"


def workbook_sheets(
    data: bytes, origin: Origin, wanted: tuple[str, ...] | None, percent_text: bool = False
) -> Iterator["WorkbookSheet"]:
    """The sheets named in `wanted`, or else every visible one.

    With `percent_text`, a number that is shown as a percentage comes as text, such as "2%".
    """
    prepared = (xlsx if data.startswith(b"PK") else xls).prepare(data, origin, percent_text)
    try:
        book = fastexcel.read_excel(prepared.data)
        names = _chosen(book.sheet_names, wanted, origin)
        for name in names:
            loaded = book.load_sheet(name, header_row=None, skip_rows=0, dtypes="string")
            if loaded.width and (wanted or loaded.visible == "visible"):
                label = origin.label if len(names) == 1 or _is_default(name) else name
                yield WorkbookSheet(book, loaded, origin.inside(name, label), prepared)
    except (fastexcel.FastExcelError, pl.exceptions.PanicException) as error:
        raise UnreadableFileError(
            f"{origin.name}: the workbook is damaged or has a password ({str(error).splitlines()[0]}). "
            "Open it in Excel and save it again, with no password."
        ) from None


def _is_default(name: str) -> bool:
    return bool(re.fullmatch(r"(sheet|feuil|tabelle|hoja|planilha|plan|folha|data) ?\d*", name.lower()))


def _chosen(names: list[str], wanted: tuple[str, ...] | None, origin: Origin) -> list[str]:
    by_key = {tag_key(name): name for name in names}
    for name in wanted or ():
        if tag_key(name) not in by_key:
            raise UnreadableFileError(
                f'{origin.name}: has no sheet "{name}". Choose from: {", ".join(names)}.'
            )
    return [by_key[tag_key(name)] for name in wanted] if wanted else names


class WorkbookSheet:
    kind = "workbook"

    def __init__(self, book: Any, loaded: Any, origin: Origin, prepared: PreparedWorkbook) -> None:
        self.origin = origin
        self.facts = {"day_numbers_from": "1904"} if prepared.from_1904 else {}
        self._book, self._name = book, loaded.name
        cells, errors = loaded.to_arrow_with_errors()
        columns = pl.DataFrame(cells).get_columns()
        # An error such as #N/A comes as an empty cell, which would pass for no reading.
        failed: dict[int, list[int]] = {}
        for error in errors.errors if errors else ():
            row, column = error.offset_position
            failed.setdefault(column, []).append(row)
        for column, rows in failed.items():
            is_error = pl.Series(np.isin(np.arange(len(columns[column])), rows))
            columns[column] = columns[column].set(is_error, _ERROR_CELL)
        if cells := prepared.percent_cells.get(self._name):
            columns = _with_percent_text(columns, cells, prepared.first_columns[self._name])
        self._frame = pl.DataFrame(columns)
        self._numbers = prepared.row_numbers.get(self._name, np.arange(1, self._frame.height + 1))

    def head(self) -> Iterator[Row]:
        rows = self._frame.head(limits.HEAD_ROWS).iter_rows(buffer_size=32)
        for number, cells in zip(self._numbers, rows, strict=False):
            yield Row(int(number), tuple(clean(cell or "") for cell in cells))

    def mostly_empty(self, column: int) -> bool:
        return True

    def batches(self, first_row: int, width: int, numeric: Collection[int] = ()) -> Iterator[Batch]:
        # As text, a number keeps only nine decimals.
        exact = self._book.load_sheet(self._name, header_row=None, skip_rows=0, dtypes="float").to_polars()
        if any(self._frame.to_series(column).str.contains(",").any() for column in numeric):
            exact = self._without_text(exact)
        step = max(1, BATCH_CELLS // width)
        for start in range(int(np.searchsorted(self._numbers, first_row)), self._frame.height, step):
            frame = self._frame.slice(start, step)
            numbers = {
                column: _without_truths(exact.to_series(column).slice(start, step), frame.to_series(column))
                for column in numeric
            }
            rows = self._numbers[start : start + frame.height].astype(np.int64)
            yield Batch(frame.get_columns()[:width], rows, numbers)

    def _without_text(self, exact: pl.DataFrame) -> pl.DataFrame:
        """The text "1.481" is loaded as a float too, though beside "1.485,5" it is over a thousand."""
        flags = self._book.load_sheet(self._name, header_row=None, skip_rows=0, dtypes="boolean").to_polars()
        return pl.DataFrame(
            [cells.set(flag.is_null(), None) for cells, flag in zip(exact, flags, strict=True)]
        )


def _without_truths(numbers: pl.Series, texts: pl.Series) -> Floats:
    """TRUE and FALSE are loaded as 1 and 0, and are no readings."""
    return np.where(texts.is_in(["true", "false"]).fill_null(False).to_numpy(), np.nan, numbers.to_numpy())


def _with_percent_text(columns: list[pl.Series], cells: list[tuple[int, int]], first: int) -> list[pl.Series]:
    """The parser leaves out the empty columns before `first`."""
    texts = [column.to_list() for column in columns]
    for row, column in cells:
        with suppress(IndexError):
            text = texts[column - first][row]
            texts[column - first][row] = text and as_percent(text)
    return [pl.Series(column.name, own, pl.String) for column, own in zip(columns, texts, strict=True)]
