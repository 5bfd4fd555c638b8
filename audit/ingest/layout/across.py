"""A table whose times run across the sheet, seen as one with a row for each reading."""

import re
from collections.abc import Collection, Iterator, Sequence
from itertools import groupby, islice, pairwise

import numpy as np
import polars as pl

from audit.errors import UnreadableFileError
from audit.ingest.values.cell_units import is_figure
from audit.ingest.vendors import knowledge
from audit.tabular import limits
from audit.tabular.options import ReadOptions
from audit.tabular.sheet import Batch, Row, Sheet
from audit.tabular.times.dates import is_clock, is_stamp

_SEARCHED_ROWS, _SEARCHED_COLUMNS, _SAMPLE_ROWS = 30, 24, 8
_FEWEST_TIMES = 3
_HOUR = re.compile(r"(?P<word>h[erb]?|hour(?: ending| beginning)?)?[ _]?(?P<hour>[012]?[0-9])", re.IGNORECASE)
_CLOCK = re.compile(r"(\d\d?):(\d\d)(?::00)?(?: ?([ap])m)?$", re.IGNORECASE)
_DAY_MINUTES = 24 * 60


def with_times_down(sheet: Sheet, options: ReadOptions) -> Sheet:
    """The sheet itself, unless its header is a row of times, or of hours beside a column of dates."""
    rows = [row for row in islice(sheet.head(), _SEARCHED_ROWS + (options.header_row or 0)) if any(row.cells)]
    for index, row in enumerate(rows):
        columns = _time_columns(row) if options.header_row in (None, row.number) else range(0)
        below = rows[index + 1 : index + 1 + _SAMPLE_ROWS]
        if columns and _holds_readings(below, columns):
            labels = [row.cells[column] for column in columns]
            if is_stamp(labels[0]):
                return _TurnedSheet(sheet, row, columns, "Time", labels)
            dated = [c for c in range(columns[0]) if any(is_stamp(other.cell(c)) for other in below)]
            if dated:
                heading, clocks = _clocks(labels, row, dated[0], sheet, options)
                return _TurnedSheet(sheet, row, columns, heading, clocks)
        if sum(map(is_figure, row.cells[:_SEARCHED_COLUMNS])) and any(map(is_stamp, row.cells[:4])):
            break  # the readings have begun
    return sheet


def _kind(cell: str) -> str:
    if not cell[-1:].isdigit() and cell[-1:] not in "mMzZ":
        return ""
    return "hour" if _HOUR.fullmatch(cell) else "stamp" if is_stamp(cell) else "clock" * is_clock(cell)


def _time_columns(row: Row) -> range:
    """The first run of distinct times that has only headings before it."""
    start = next((c for c, cell in enumerate(row.cells[:_SEARCHED_COLUMNS]) if _kind(cell)), None)
    if start is None or any(map(is_figure, row.cells[:start])):
        return range(0)
    kind, run = next(groupby(row.cells[start:], _kind))
    cells = list(run)
    if kind == "hour":
        hours = [int(match["hour"]) for match in map(_HOUR.fullmatch, cells) if match]
        counted = all((later - earlier) % 24 == 1 for earlier, later in pairwise(hours))
        if not (counted and len(cells) in (24, 25) and max(hours) <= 25):
            return range(0)
    return range(start, start + len(cells)) if len(set(cells)) >= _FEWEST_TIMES else range(0)


def _holds_readings(rows: Sequence[Row], columns: range) -> bool:
    cells = [cell for row in rows for cell in row.cells[columns.start : columns.stop][:50] if cell]
    return 2 * sum(map(is_figure, cells)) > len(cells) and not any(map(is_stamp, cells))


def _clocks(
    labels: Sequence[str], header: Row, date_column: int, sheet: Sheet, options: ReadOptions
) -> tuple[str, list[str]]:
    """A heading for the times of day, and each of them. A midnight that ends the row is 24:00."""
    hours = [_HOUR.fullmatch(label) for label in labels]
    clocks = [f"{hour['hour']}:00" if hour else label for hour, label in zip(hours, labels, strict=True)]
    minutes = [_minutes(clock) for clock in clocks]
    if minutes[-1] == 0:
        clocks[-1], minutes[-1] = "24:00", _DAY_MINUTES
    by_contract = options.dates == "contract" or knowledge().is_a("contract_day", header.cells[date_column])
    if any(later < earlier - 60 for earlier, later in pairwise(minutes)) and not (
        by_contract and options.contract_hour
    ):
        raise UnreadableFileError(
            f"{sheet.origin.at(header.number)}: the hours across the sheet pass midnight. If each row is a "
            'contract day, set dates = "contract", and check contract_hour.'
        )
    ending = hours[0] and (hours[0]["word"] or "").lower() in ("he", "hour ending")
    return "Hour ending" if ending else "Time", clocks


def _minutes(clock: str) -> int:
    match = _CLOCK.search(clock)
    if match is None:
        return -1
    hour = int(match[1]) % 12 + 12 * (match[3] in "pP") if match[3] else int(match[1])
    return hour * 60 + int(match[2])


class _TurnedSheet:
    """Keeps the columns before the times, and leaves out those after them, which are totals."""

    def __init__(self, sheet: Sheet, header: Row, columns: range, heading: str, times: list[str]) -> None:
        self._sheet, self._header, self._columns, self._times = sheet, header, columns, times
        self._names = (*header.cells[: columns.start], heading, "Value")
        self.origin, self.kind, self.facts = sheet.origin, sheet.kind, sheet.facts | {"times": "across"}
        self._head = list(islice(self._turned_rows(), limits.HEAD_ROWS))

    def head(self) -> Iterator[Row]:
        return iter(self._head)

    def mostly_empty(self, column: int) -> bool:
        return True

    def _turned_rows(self) -> Iterator[Row]:
        for row in self._sheet.head():
            if row.number <= self._header.number:
                yield Row(row.number, self._names) if row.number == self._header.number else row
            elif not self._is_passed_over(row.cells):
                before = tuple(map(row.cell, range(self._columns.start)))
                for column, time in zip(self._columns, self._times, strict=True):
                    yield Row(row.number, (*before, time, row.cell(column)))

    def _is_passed_over(self, cells: Sequence[str]) -> bool:
        """Blank rows, totals and the header again keep no time, and so give no readings."""
        start, known = self._columns.start, knowledge()
        own = tuple(cells[start : self._columns.stop])
        if any(map(is_stamp, own[:1])) and own != self._header.cells[start : self._columns.stop]:
            raise UnreadableFileError(
                f"{self.origin.name}: a second row of times starts at {own[0]}. Save each table as a file or "
                "sheet of its own."
            )
        is_header = own == self._header.cells[start : self._columns.stop]
        return (
            not any(own)
            or is_header
            or any(cell.lower().strip(":") in known.totals for cell in cells[:start])
        )

    def batches(self, first_row: int, width: int, numeric: Collection[int] = ()) -> Iterator[Batch]:
        start, count = self._columns.start, len(self._columns)
        typed = self._columns if self.kind == "workbook" else ()
        for batch in self._sheet.batches(self._header.number + 1, len(self._header.cells), typed):
            cells = pl.DataFrame(batch.columns).cast(pl.String).fill_null("")
            passed = np.array([self._is_passed_over([c.strip() for c in row]) for row in cells.iter_rows()])
            rows = np.repeat(np.arange(len(passed)), np.where(passed, 1, count))
            place = np.arange(len(rows)) - np.searchsorted(rows, rows)
            flat, untimed = place * len(passed) + rows, pl.Series(passed[rows])
            values = pl.concat(batch.columns[column].cast(pl.String) for column in self._columns)
            columns = [column.gather(rows) for column in batch.columns[:start]]
            columns += [
                pl.Series("time", self._times).gather(place).set(untimed, None),
                values.gather(flat).set(untimed, None).alias("value"),
            ]
            exact = {start + 1: np.concatenate([batch.numbers[c] for c in typed])[flat]} if typed else {}
            spoilt = np.zeros(len(rows), bool) if batch.misaligned is None else batch.misaligned[rows]
            if batch.cut is not None:
                spoilt |= (rows == rows[-1]) & (place + start >= batch.cut)
            yield Batch(columns[:width], batch.rows[rows], exact, spoilt if spoilt.any() else None)
