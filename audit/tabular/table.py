"""Small tables that people keep by hand: registers, analyses, cases and test points."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from pathlib import Path

import polars as pl

from audit.errors import UnreadableFileError
from audit.tabular import limits
from audit.tabular.files import open_sheets
from audit.tabular.numbers import AmbiguousNumberError, find_decimal, is_number, parse_number, usual_decimal
from audit.tabular.options import ReadOptions, tag_key
from audit.tabular.sheet import Row, Sheet, clean
from audit.tabular.times.dates import is_stamp

__all__ = ["Row", "Table", "read_table", "read_tables"]

_TITLE_ROWS = 50


@dataclass(frozen=True)
class Table:
    """Cells as text. Every row is as long as the header; `separator` is None for a file that has types.

    `title` has the rows above the header. `sheet` is the table's place in a workbook or archive, and `other_sheets`
    the places of tables that would have served as well.
    """

    name: str
    header: tuple[str, ...]
    rows: tuple[Row, ...]
    separator: str | None = None
    title: tuple[Row, ...] = ()
    sheet: str = ""
    other_sheets: tuple[str, ...] = ()
    from_1904: bool = False

    def column(self, *names: str) -> int | None:
        """The first column with one of these names, whatever its letter case and white space."""
        keys = [tag_key(name) for name in self.header]
        return next((keys.index(tag_key(name)) for name in names if tag_key(name) in keys), None)

    @cached_property
    def decimal(self) -> str | None:
        """The decimal mark, judged from the cells that are numbers or start with one, as "2,5 in" does."""
        if self.separator is None:
            return "."
        starts = [[cell.split(" ")[0] for cell in row.cells] for row in self.rows]
        with suppress(AmbiguousNumberError):
            columns = [pl.Series(cells, dtype=pl.String) for cells in zip(*starts, strict=True)]
            return find_decimal(columns, self.separator, usual_decimal(self.separator))
        return None

    def number(self, text: str) -> float:
        """Raises ValueError with the cause, also where nothing settles a number such as 1,234."""
        mark = self.decimal
        if self.separator is None and "." not in text:
            mark = None
        elif self.separator == "," and "," not in text and mark is None:
            mark = "."
        return parse_number(text, mark)


def read_table(
    path: Path,
    *,
    sheet: str | None = None,
    name: str | None = None,
    wanted: Callable[[tuple[str, ...]], bool] | None = None,
) -> Table:
    """A table of a CSV, workbook or Parquet file, below any title and without its blank rows.

    It is the first whose header passes the test `wanted`, or else the first of all.
    """
    name = name or path.name
    options = ReadOptions(sheets=(sheet,) if sheet else None, percent_text=True)
    with open_sheets(path, options, name) as sheets:
        found = filter(None, (_table(each, name) for each in sheets))
        tables = list(found if wanted else islice(found, 1))
    if not tables:
        raise UnreadableFileError(f"{name}: is empty. It needs a row of column names.")
    first, *others = [table for table in tables if wanted and wanted(table.header)] or tables[:1]
    return replace(first, other_sheets=tuple(other.sheet for other in others))


def read_tables(path: Path, name: str | None = None) -> list[Table]:
    """The table of each visible sheet that is not empty."""
    with open_sheets(path, ReadOptions(percent_text=True), name) as sheets:
        return list(filter(None, (_table(each, name or path.name) for each in sheets)))


def _table(sheet: Sheet, name: str) -> Table | None:
    head = [row for row in islice(sheet.head(), _TITLE_ROWS) if any(row.cells)]
    if not head:
        return None
    header = _header(head)
    names = tuple(" ".join(cell.split()) for cell in header.cells)
    rows = [row for row in _body(sheet, header) if any(row.cells) and not _is_remark(row)]
    rows = [row for row in rows if row.cells != header.cells]
    kept = [n for n, text in enumerate(names) if text or any(row.cells[n] for row in rows)]
    rows = [Row(row.number, tuple(row.cells[n] for n in kept)) for row in rows]
    return Table(
        name,
        tuple(names[n] for n in kept),
        tuple(rows),
        sheet.facts.get("separator"),
        tuple(row for row in head if row.number < header.number),
        sheet.origin.part,
        from_1904="day_numbers_from" in sheet.facts,
    )


def _is_remark(row: Row) -> bool:
    return row.cells[0].startswith("# ") or (row.cells[0].startswith("#") and not any(row.cells[1:]))


def _header(head: list[Row]) -> Row:
    """The first row of names that is about as full as any, unless it is one of a title's labels and values."""
    head = [row for row in head if not _is_remark(row)] or head
    filled = [sum(map(bool, row.cells)) for row in head]
    full = [row for row, count in zip(head, filled, strict=True) if count > 0.6 * max(filled)]
    for n, row in enumerate(full[1:-1], 1):
        below_title = row.number > full[n - 1].number + 1 and max(filled[: head.index(row)]) <= 2
        if below_title and not _has_figures(row) and _has_figures(full[n + 1]):
            return row
    named = (row for row in full[:3] if not any(is_number(cell) or is_stamp(cell) for cell in row.cells))
    return next(named, full[0])


def _has_figures(row: Row) -> bool:
    return any(cell[:1].isdigit() for cell in row.cells)


def _body(sheet: Sheet, header: Row) -> Iterator[Row]:
    width, cells = len(header.cells), 0
    first_row = next((row.number for row in sheet.head() if row.number > header.number), None)
    for batch in sheet.batches(first_row, width) if first_row else ():
        cells += width * len(batch.rows)
        if cells > limits.SMALL_TABLE_CELLS:
            raise UnreadableFileError(
                f"{sheet.origin.name}: has more than {limits.SMALL_TABLE_CELLS:,} cells, the limit for a "
                "table of settings. Check that it is the right file."
            )
        columns = [column.cast(pl.String).to_list() for column in batch.columns]
        for index, (number, *texts) in enumerate(zip(batch.rows.tolist(), *columns, strict=True)):
            row = Row(number, tuple(clean(text or "") for text in texts))
            if batch.misaligned is not None and batch.misaligned[index] and not _is_remark(row):
                raise UnreadableFileError(
                    f"{sheet.origin.at(number)}: its cells do not match the header's {width} columns. "
                    "Put quotes round any cell that holds the separator."
                )
            yield row
