"""What a file proves about the order of day and month."""

from collections.abc import Iterable, Iterator
from enum import StrEnum
from pathlib import Path

import polars as pl

from audit.ingest.layout.detection import Layout, detect_layout
from audit.ingest.layout.header import NoTimesError
from audit.ingest.times.split_columns import as_plain_table
from audit.ingest.vendors import word
from audit.tabular.files import open_sheets
from audit.tabular.numbers import is_number, parse_number
from audit.tabular.options import ReadOptions
from audit.tabular.sheet import Sheet
from audit.tabular.times.dates import NUMERIC_DATE, Day, numeric_day, parse_day
from audit.tabular.times.serials import EXCEL_1970


class DayOrder(StrEnum):
    DAY_FIRST = "day-first"
    MONTH_FIRST = "month-first"
    UNSETTLED = "unsettled"
    NOT_NEEDED = "not-needed"


def settle(orders: Iterable[DayOrder]) -> bool | None:
    """`day_first` for files that cannot tell, or None where their fellows prove neither order, or both."""
    proved = set(orders) & {DayOrder.DAY_FIRST, DayOrder.MONTH_FIRST}
    return DayOrder.DAY_FIRST in proved if len(proved) == 1 else None


def day_order(
    path: Path, options: ReadOptions, name: str | None = None, *, thorough: bool = False
) -> DayOrder:
    """Reads no further than the first date that only one order fits.

    Unless `thorough`, a table whose first rows have no such dates as 01/02/2024 is taken to have none.
    """
    order = DayOrder.NOT_NEEDED
    if options.time_format:
        return order
    with open_sheets(path, options, name) as sheets:
        for sheet in sheets:
            for day in _days(as_plain_table(sheet, options), options, thorough):
                if day.proves is not None:
                    return DayOrder.DAY_FIRST if day.proves else DayOrder.MONTH_FIRST
                if day.day_first != day.month_first:
                    order = DayOrder.UNSETTLED
    return order


def _days(sheet: Sheet, options: ReadOptions, thorough: bool) -> Iterator[Day]:
    try:
        layout = detect_layout(sheet, options)
    except NoTimesError:
        return
    columns = [track.time.column for track in layout.tracks]
    sample = [day for column in columns for cell in layout.head.cells(column) if (day := numeric_day(cell))]
    yield from sample
    if not sample and not thorough:
        return
    for batch in sheet.batches(layout.head.first_row, layout.width):
        kept = len(batch.rows) - (batch.cut is not None)
        for column in columns:
            dates = batch.columns[column].head(kept).cast(pl.String).str.extract(NUMERIC_DATE)
            yield from map(parse_day, dates.drop_nulls().unique(maintain_order=True))
        yield from _witnessed(
            layout, (batch.cells(index) for index in {0, kept // 2, kept - 2} if 0 <= index < kept)
        )


def _witnessed(layout: Layout, rows: Iterable[tuple[str, ...]]) -> Iterator[Day]:
    """Dates that the vendor's own day number, in the same row, leaves only one way to read."""
    if not layout.vendor.day_number or not layout.head.header:
        return
    header, times = layout.vendor.day_number
    columns = [column for column, cell in enumerate(layout.head.header.cells) if word(cell) == header]
    for cells in rows:
        day = numeric_day(cells[layout.tracks[0].time.column])
        if columns and day and day.day_first != day.month_first and is_number(cells[columns[0]]):
            stated = parse_number(cells[columns[0]], ".") / times - EXCEL_1970
            yield Day(*(days if days is not None and abs(days + 0.5 - stated) < 1 else None for days in day))
