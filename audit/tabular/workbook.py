"""Excel workbooks, a sheet at a time."""

import io
import re
import zipfile
from collections.abc import Collection, Iterator
from typing import IO, Any

import fastexcel
import numpy as np
import polars as pl

from audit.errors import UnreadableFileError
from audit.tabular import limits
from audit.tabular.options import tag_key
from audit.tabular.sheet import BATCH_CELLS, Batch, Origin, Row, clean

_FAR_COLUMN = re.compile(rb' r="([A-Z]{2,3})\d+"[^>/]{0,80}>')
_ROW = re.compile(rb'row r="(\d{1,10})"')
_ERROR_CELL = "#ERROR"


def workbook_sheets(data: bytes, origin: Origin, wanted: tuple[str, ...] | None) -> Iterator["WorkbookSheet"]:
    """The sheets named in `wanted`, or else every visible one."""
    if data.startswith(b"PK"):
        _check_size(data, origin)
    try:
        book = fastexcel.read_excel(data)
        names = _chosen(book.sheet_names, wanted, origin)
        for name in names:
            loaded = book.load_sheet(name, header_row=None, skip_rows=0, dtypes="string")
            if loaded.width and (wanted or loaded.visible == "visible"):
                label = origin.label if len(names) == 1 or _is_default(name) else name
                yield WorkbookSheet(book, loaded, origin.inside(name, label))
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


def _check_size(data: bytes, origin: Origin) -> None:
    allowed = min(limits.WORKBOOK_BYTES, limits.expandable_bytes(len(data)))
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(member.file_size for member in archive.infolist()) > allowed:
            raise UnreadableFileError(
                f"{origin.name}: expands to more than {allowed // limits.MEGABYTE:,} MB, the limit for a "
                "workbook of its size. Save its sheets as CSV."
            )
        for member in archive.infolist():
            if "worksheets/" in member.filename and member.filename.endswith(".xml"):
                with archive.open(member) as xml:
                    rows, columns = _extent(xml)
                if rows * columns > limits.SHEET_CELLS:
                    raise UnreadableFileError(
                        f"{origin.name}: a sheet reaches row {rows:,} and column {columns:,}, and the limit "
                        f"is {limits.SHEET_CELLS:,} cells. Clear the stray cells, or save it as CSV."
                    )


def _extent(xml: IO[bytes]) -> tuple[int, int]:
    rows, columns, tail = 0, 26, b""
    while block := xml.read(limits.MEGABYTE):
        text = tail + block
        rows = max([rows, *map(int, _ROW.findall(text))])
        for letters in set(_FAR_COLUMN.findall(text)):
            columns = max(columns, sum((code - 64) * 26**place for place, code in enumerate(letters[::-1])))
        tail = text[-120:]
    return rows, columns


class WorkbookSheet:
    kind = "workbook"

    def __init__(self, book: Any, loaded: Any, origin: Origin) -> None:
        self.origin = origin
        self.facts: dict[str, str] = {}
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
        self._frame = pl.DataFrame(columns)

    def head(self) -> Iterator[Row]:
        for number, cells in enumerate(self._frame.head(limits.HEAD_ROWS).iter_rows(buffer_size=32), 1):
            yield Row(number, tuple(clean(cell or "") for cell in cells))

    def mostly_empty(self, column: int) -> bool:
        return True

    def batches(self, first_row: int, width: int, numeric: Collection[int] = ()) -> Iterator[Batch]:
        # As text, a number keeps only nine decimals.
        exact = self._book.load_sheet(self._name, header_row=None, skip_rows=0, dtypes="float").to_polars()
        if any(self._frame.to_series(column).str.contains(",").any() for column in numeric):
            exact = self._without_text(exact)
        step = max(1, BATCH_CELLS // width)
        for start in range(first_row - 1, self._frame.height, step):
            frame = self._frame.slice(start, step)
            numbers = {column: exact.to_series(column).slice(start, step).to_numpy() for column in numeric}
            rows = np.arange(start + 1, start + 1 + frame.height, dtype=np.int64)
            yield Batch(frame.get_columns()[:width], rows, numbers)

    def _without_text(self, exact: pl.DataFrame) -> pl.DataFrame:
        """The text "1.481" is loaded as a float too, though beside "1.485,5" it is over a thousand."""
        flags = self._book.load_sheet(self._name, header_row=None, skip_rows=0, dtypes="boolean").to_polars()
        return pl.DataFrame(
            [cells.set(flag.is_null(), None) for cells, flag in zip(exact, flags, strict=True)]
        )
