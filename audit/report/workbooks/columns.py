"""The columns of a sheet, declared once for the fleet workbook, the evidence workbook and the statements."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from xlsxwriter.worksheet import Worksheet

from audit.report.workbooks.book import Book
from audit.wording import Kind, Wording

Record = Mapping[str, Any]
# A sheet of one meter gives a constant. A sheet of many gives a function that finds it for each row.
Factor = float | Callable[[Record], float]
Words = Wording | Callable[[Record], Wording]

AMOUNT = "#,##0.00"
SIGNED = "+#,##0.00;-#,##0.00;0.00"
PERCENT = "+0.000;-0.000;0.000"
SHARE = "0.0%"


@dataclass(frozen=True)
class SheetColumn:
    """`value` gives the cell of a row. None leaves it empty, which means unknown."""

    heading: str
    value: Callable[[Record], Any]
    number_format: str = ""
    width: float = 16


def write_sheet(book: Book, name: str, columns: Sequence[SheetColumn], rows: Iterable[Record]) -> Worksheet:
    return book.table(
        name,
        [column.heading for column in columns],
        ([column.value(row) for column in columns] for row in rows),
        {column.heading: column.number_format for column in columns if column.number_format},
        {column.heading: column.width for column in columns},
    )


def plain(heading: str, name: str, number_format: str = "", width: float = 16) -> SheetColumn:
    """The row's own value."""
    return SheetColumn(heading, lambda row: row[name], number_format, width)


def scaled(heading: str, name: str, factor: Factor, number_format: str = AMOUNT) -> SheetColumn:
    """The row's value times `factor`."""

    def value(row: Record) -> float | None:
        return None if row[name] is None else row[name] * (factor(row) if callable(factor) else factor)

    return SheetColumn(heading, value, number_format)


def measured(
    title: str, name: str, words: Wording, kind: Kind, number_format: str = "#,##0.000"
) -> SheetColumn:
    """An SI value in the meter's unit of that kind, which the heading names."""
    unit = words.unit(kind)
    return SheetColumn(
        f"{title}, {unit.name}", lambda row: None if row[name] is None else unit.of(row[name]), number_format
    )


def local_time(heading: str, name: str, words: Words, width: float = 17) -> SheetColumn:
    """UTC microseconds as the meter's clock reads."""

    def value(row: Record) -> Any:
        return None if row[name] is None else (words(row) if callable(words) else words).local(row[name])

    return SheetColumn(heading, value, width=width)
