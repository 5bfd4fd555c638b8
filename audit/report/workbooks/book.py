"""Workbooks and CSV in which users' text stays text. The same cells give the same bytes."""

import math
from collections.abc import Iterable, Mapping, Sequence
from datetime import date, datetime
from io import BytesIO
from typing import Any

import polars as pl
import xlsxwriter
from xlsxwriter.format import Format
from xlsxwriter.worksheet import Worksheet

from audit.errors import AuditError

HEADING = {"bold": True, "font_color": "#FFFFFF", "bg_color": "#1F4E79", "text_wrap": True, "valign": "top"}

_CREATED = datetime(1980, 1, 1)
_MOST_CHARACTERS = 32_767
# What makes a spreadsheet take a CSV cell for a formula, and the mark that prevents it.
_FORMULA_START = r"^(\s*[=+\-@]|['\t\r])"


class Book:
    """A workbook in memory. Sheet names are the program's own, never a user's."""

    def __init__(self, title: str) -> None:
        self._file = BytesIO()
        options = {"in_memory": True, "strings_to_formulas": False, "strings_to_urls": False}
        self.workbook = xlsxwriter.Workbook(self._file, options)
        printable = "".join(character if character.isprintable() else " " for character in title)
        self.workbook.set_properties({"title": printable[:255], "created": _CREATED})
        self._styles: dict[tuple[Any, ...], Format] = {}

    def sheet(self, name: str) -> Worksheet:
        return self.workbook.add_worksheet(name)

    def style(self, **properties: Any) -> Format:
        key = tuple(sorted(properties.items()))
        if key not in self._styles:
            self._styles[key] = self.workbook.add_format(properties)
        return self._styles[key]

    def put(self, sheet: Worksheet, row: int, column: int, value: Any, **style: Any) -> None:
        """Writes a value as what it is. None and NaN leave the cell empty; a time is written as its clock reads."""
        if row >= sheet.xls_rowmax:
            raise AuditError(
                f"The sheet {sheet.name} needs more rows than Excel has. Ask for less at a time."
            )
        if value is None or (isinstance(value, float) and not math.isfinite(value)):
            sheet.write_blank(row, column, None, self.style(**style))
        elif isinstance(value, bool):
            sheet.write_boolean(row, column, value, self.style(**style))
        elif isinstance(value, int | float):
            sheet.write_number(row, column, value, self.style(**style))
        elif isinstance(value, date):
            timed = isinstance(value, datetime)
            clock = value.replace(tzinfo=None) if isinstance(value, datetime) else value
            pattern = {"num_format": "yyyy-mm-dd hh:mm" if timed else "yyyy-mm-dd", "align": "left"}
            sheet.write_datetime(row, column, clock, self.style(**pattern | style))
        else:
            self._put_text(sheet, row, column, str(value)[:_MOST_CHARACTERS], self.style(**style))

    def table(
        self,
        name: str,
        headings: Sequence[str],
        rows: Iterable[Sequence[Any]],
        formats: Mapping[str, str] | None = None,
        widths: Mapping[str, float] | None = None,
    ) -> Worksheet:
        """A sheet with frozen headings and a filter. Number `formats` and `widths` go by heading."""
        sheet, formats, last = self.sheet(name), formats or {}, 0
        styles = [{"num_format": formats[heading]} if heading in formats else {} for heading in headings]
        for column, heading in enumerate(headings):
            self.put(sheet, 0, column, heading, **HEADING)
            sheet.set_column(column, column, (widths or {}).get(heading, 16))
        for last, row in enumerate(rows, 1):
            for column, value in enumerate(row):
                self.put(sheet, last, column, value, **styles[column])
        sheet.set_row(0, 32)
        sheet.freeze_panes(1, 1)
        sheet.autofilter(0, 0, last, len(headings) - 1)
        sheet.set_landscape()
        sheet.fit_to_pages(1, 0)
        sheet.repeat_rows(0)
        return sheet

    def close(self) -> bytes:
        self.workbook.close()
        return self._file.getvalue()

    def _put_text(self, sheet: Worksheet, row: int, column: int, text: str, style: Format) -> None:
        if text.startswith("<r>") and text.endswith("</r>"):
            # xlsxwriter would pass this on unescaped, as the XML of rich text.
            sheet.write_rich_string(row, column, text[:1], text[1:2], text[2:], style)
        else:
            sheet.write_string(row, column, text, style)


def csv_text(frame: pl.DataFrame) -> pl.DataFrame:
    """Puts an apostrophe before any text that a spreadsheet would run, and before one that starts with its own."""
    return frame.with_columns(pl.col(pl.String).str.replace(_FORMULA_START, "'${1}"))


def from_csv_text(frame: pl.DataFrame) -> pl.DataFrame:
    """The inverse of `csv_text`."""
    return frame.with_columns(pl.col(pl.String).str.strip_prefix("'"))
