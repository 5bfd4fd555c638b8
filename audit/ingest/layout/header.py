"""Where a sheet's header is and where its readings start, from its first rows."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property
from itertools import zip_longest

from audit.errors import UnreadableFileError
from audit.ingest.layout.tag_names import is_unit
from audit.ingest.vendors import knowledge, word
from audit.tabular import limits
from audit.tabular.numbers import is_number
from audit.tabular.options import ReadOptions, tag_key
from audit.tabular.sheet import Row, Sheet
from audit.tabular.times.dates import is_clock, is_stamp
from audit.tabular.times.serials import serial_kind

_SAMPLE_ROWS = 24
_MOST_DATED_TITLES = 10
_SERIAL = re.compile(r"\d{5}([.,]\d*)?|\d{8,19}([.,]\d*)?|\d[.,]\d+[eE]\+?\d\d")
_LABEL_END = re.compile(r"(?<!\d):|:(?!\d)")
_CONTINUED = re.compile(r"[ ,(-]{1,3}cont(?:inued|'?d)?\.?\)?$", re.IGNORECASE)
_RULE = re.compile(r"[-=_*+ ]*")


class NoTimesError(UnreadableFileError):
    """A sheet with no time column. `has_numbers` is false for one that is only notes."""

    def __init__(self, message: str, has_numbers: bool = True) -> None:
        super().__init__(message)
        self.has_numbers = has_numbers


@dataclass(frozen=True)
class Head:
    """`above` and `below` are the rows of text on either side of the header, nearest first.

    `sample` holds the first rows of readings, and `stamped` the columns in which they have dates.
    """

    first_row: int
    header: Row | None = None
    above: list[Row] = field(default_factory=list)
    below: list[Row] = field(default_factory=list)
    sample: list[Row] = field(default_factory=list)
    stamped: list[int] = field(default_factory=list)

    def name(self, column: int) -> str:
        return self.header.cell(column) if self.header else ""

    def cells(self, column: int) -> list[str]:
        """The sample's cells that are not empty."""
        return self._columns[column] if column < len(self._columns) else []

    @cached_property
    def _columns(self) -> list[list[str]]:
        return [list(filter(None, cells)) for cells in zip_longest(*(row.cells for row in self.sample))]


def _filled(row: Row) -> int:
    return len(row.cells) - row.cells.count("")


def is_wordy(row: Row) -> bool:
    return not any(is_number(cell) for cell in row.cells if cell)


def _is_comment(row: Row) -> bool:
    """InfluxDB's #group and #datatype, Ignition's #ROWS, and Proficy's *; "#" and "# Time" can be headers."""
    first = row.cell(0)
    if first.startswith("#") and len(first) > 1:
        return _filled(row) == 1 or first in ("#group", "#datatype", "#default", "#ROWS")
    starred = first.startswith("*") and not any(map(is_stamp, row.cells[1:]))
    return starred or all(_RULE.fullmatch(cell) for cell in row.cells)


def find_head(sheet: Sheet, options: ReadOptions) -> Head:
    rows, dates, serials, last = _scan(sheet, options)
    counts = Counter(column for found in dates for column in found)
    serial_counts = Counter(column for found in serials for column in found)
    header = _given_header(rows, sheet, options)
    named = _named_column(header, options)
    by_serial = max(counts.values(), default=0) < 0.5 * max(serial_counts.values(), default=0)
    if named is not None and serial_counts[named] + counts[named]:
        by_serial = serial_counts[named] > counts[named]
    marks = serials if by_serial else dates
    timed = [n for n, row in enumerate(rows) if marks[n] and (_filled(row) > 1 or len(row.cells) == 1)]
    timed = timed or [n for n in range(len(rows)) if marks[n]]
    timed = [n for n in timed if not rows[n].cell(0).endswith(":")]
    if timed and all(is_wordy(rows[n]) for n in timed) and any(map(_is_header, rows[timed[-1] + 1 :])):
        timed = []  # a dated title, a header and no readings
    if header:
        timed = [n for n in timed if rows[n].number > header.number]
    if not timed:
        return _without_readings(rows, header, last, sheet, options)
    if len(timed) == 1 and is_wordy(rows[timed[0]]) and len(marks[timed[0]]) > 2 and rows[timed[0] + 1 :]:
        raise NoTimesError(
            f"{sheet.origin.at(rows[timed[0]].number)}: the times run across the sheet, with no numbers below "
            "them. Export it with one time to a row."
        )
    if header is None and options.header_row != 0:
        header = _find_header(rows, marks, timed)
    timed = [n for n in timed if header is None or rows[n].number > header.number]
    before = rows[: timed[0]]
    below = _text_below(before, header)
    damaged = [row for row in before if _is_reading(row, marks[timed[0]][0])]
    passed = (below[-1] if below else header).number if header else [*damaged, rows[timed[0]]][0].number - 1
    start = next(row for row in rows if row.number > passed)
    sample = [rows[n] for n in timed]
    hits = Counter(column for n in timed for column in marks[n])
    stamped = [c for c in sorted(hits) if 2 * hits[c] >= sum(bool(row.cell(c)) for row in sample)]
    above = [row for row in reversed(before) if header is None or row.number < header.number]
    return Head(start.number, header, above, below, sample, stamped)


def _scan(sheet: Sheet, options: ReadOptions) -> tuple[list[Row], list[list[int]], list[list[int]], int]:
    """Rows that hold something, their columns of dates and of numbers that could be times, and the last row."""
    is_time = _by_format(options.time_format) if options.time_format else is_stamp
    rows: list[Row] = []
    dates: list[list[int]] = []
    serials: list[list[int]] = []
    timed = last = 0
    previous = ""
    for row in sheet.head():
        last, lists_types, previous = row.number, previous == "#TYPES", row.cell(0)
        if (lists_types or _is_comment(row)) and row.number != options.header_row:
            continue
        rows.append(row)
        dates.append([column for column, cell in enumerate(row.cells) if is_time(cell)])
        serials.append(
            [c for c, cell in enumerate(row.cells) if _SERIAL.fullmatch(cell) and serial_kind([cell])]
        )
        timed += bool(dates[-1] or serials[-1]) and row.number > (options.header_row or 0)
        if timed == _SAMPLE_ROWS:
            break
    return rows, dates, serials, last


def _by_format(time_format: str) -> Callable[[str], bool]:
    # A date column holds only the first part of a format that spans two columns.
    formats = (time_format, re.split(r"\s*%[HI]", time_format)[0])

    def fits(cell: str, spelling: str) -> bool:
        try:
            return bool(cell and datetime.strptime(cell, spelling.replace("%.f", ".%f")))
        except (ValueError, re.error):
            return False

    return lambda cell: is_stamp(cell) or any(fits(cell, spelling) for spelling in formats)


def _given_header(rows: Sequence[Row], sheet: Sheet, options: ReadOptions) -> Row | None:
    if sheet.kind == "parquet":
        return rows[0] if rows else None
    if options.header_row:
        header = next((row for row in rows if row.number == options.header_row), None)
        if header is None:
            raise NoTimesError(
                f"{sheet.origin.name}: has no row {options.header_row} among its first "
                f"{limits.HEAD_ROWS:,}. Set header_row to the row of column names."
            )
        return header
    if options.time_column and options.header_row is None:
        naming = [row for row in rows if _named_column(row, options) is not None and _filled(row) > 1]
        return max(naming, key=lambda row: (is_wordy(row), _filled(row)), default=None)
    return None


def _named_column(header: Row | None, options: ReadOptions) -> int | None:
    wanted = options.date_column or options.time_column
    if header is None or not wanted:
        return None
    return next((n for n, cell in enumerate(header.cells) if tag_key(cell) == tag_key(wanted)), None)


def _find_header(rows: Sequence[Row], marks: Sequence[list[int]], timed: Sequence[int]) -> Row | None:
    """The row that names the time column; or else the fullest row of words just above the readings."""
    known = knowledge()
    column = Counter(column for n in reversed(timed) for column in marks[n]).most_common(1)[0][0]
    usual = sorted(_filled(rows[n]) for n in timed)[len(timed) // 2]
    end = timed[min(_MOST_DATED_TITLES, len(timed) - 1)]
    found = [n for n in range(end) if not marks[n] and not rows[n].cell(0).endswith(":")]
    found = [n for n in found if 2 * _filled(rows[n]) >= min(usual, len(rows[n].cells))]

    def names_time(n: int) -> bool:
        cell = rows[n].cell(column)
        # "Time Zone", "Start Time" and the like may label one of a title's settings.
        narrow = _filled(rows[n]) == 2 < usual or known.is_a("zone", cell)
        is_setting = narrow and any(_filled(rows[later]) >= usual for later in found if n < later < timed[-1])
        return known.names_time(cell) and (_filled(rows[n]) > 1 or usual <= 2) and not is_setting

    naming = [n for n in found if names_time(n)]
    if not naming and (labelled := _labelled_names(rows, found, column)) is not None:
        return labelled
    candidates = naming or [n for n in found if is_wordy(rows[n]) or n + 1 == timed[0]]
    full = [n for n in candidates if _filled(rows[n]) + (not rows[n].cell(column)) >= usual]
    # Dates above the header belong to the title, unless readings have already begun.
    start = next((n for n in timed if n > full[0]), timed[0]) if full else timed[0]
    if not naming and any(not is_wordy(rows[n]) and _filled(rows[n]) >= usual for n in timed if n < start):
        start = timed[0]
    candidates = [n for n in candidates if n < start and (naming or not _is_reading(rows[n], column))]
    if len(candidates) > 1:
        candidates = [n for n in candidates if not is_units_row(rows[n], column)] or candidates
    return rows[max(candidates, key=lambda n: (_filled(rows[n]), n))] if candidates else None


def _labelled_names(rows: Sequence[Row], found: Sequence[int], time_column: int) -> Row | None:
    """A recorder puts a label over the times in each row of its heading: Ch, Tag, Unit, Kind."""
    labels = knowledge().headers["name_row"]
    named = [rows[n] for n in found if word(rows[n].cell(time_column)) in labels and _filled(rows[n]) > 2]
    return min(named, key=lambda row: labels.index(word(row.cell(time_column))), default=None)


def _is_reading(row: Row, time_column: int) -> bool:
    """A first reading whose time is damaged must not pass for a header."""
    stamp = row.cell(time_column)
    return not is_wordy(row) and not is_number(stamp) and any(char.isdigit() for char in stamp)


def is_units_row(row: Row, time_column: int) -> bool:
    if knowledge().is_a("unit", row.cell(0)):
        return True
    cells = [cell for column, cell in enumerate(row.cells[:40]) if cell and column != time_column]
    return bool(cells) and 2 * sum(len(cell) > 1 and is_unit(cell) for cell in cells) >= len(cells)


def _text_below(before: Sequence[Row], header: Row | None) -> list[Row]:
    below: list[Row] = []
    for row in before:
        if header and row.number > header.number:
            if not is_wordy(row) and not knowledge().is_a("setting_row", row.cell(0)):
                break
            below.append(row)
    return below


def _is_header(row: Row) -> bool:
    return _filled(row) > 1 and not row.cell(0).endswith(":") and any(map(knowledge().names_time, row.cells))


def _without_readings(
    rows: Sequence[Row], header: Row | None, last: int, sheet: Sheet, options: ReadOptions
) -> Head:
    known = knowledge()
    naming = filter(_is_header, rows)
    header = header or max(naming, key=lambda row: (is_wordy(row), _filled(row)), default=None)
    after = [row for row in rows if header is None or row.number > header.number]
    figures = [row for row in after if not is_wordy(row) or any(cell[:1].isdigit() for cell in row.cells)]
    figures = [row for row in figures if not known.mentions_total(row.cell(0))]
    if not figures and last < limits.HEAD_ROWS and (header or (len(rows) <= 1 and sheet.kind == "text")):
        above = [row for row in reversed(rows) if header and row.number < header.number]
        return Head(last + 1, header or next(iter(rows), None), above, _text_below(rows, header))
    example = figures[0] if figures else None
    if example and sum(any(map(is_clock, row.cells[:2])) for row in figures) > len(figures) / 2 > 1:
        raise NoTimesError(
            f"{sheet.origin.name}: its rows have a time of day and no date that can be read. Give each row its "
            "date, in that column or one beside it; or set date_column and time_format."
        )
    shown = f' Row {example.number} starts "{" | ".join(example.cells[:3])[:80]}".' if example else ""
    advice = (
        "Check time_format."
        if options.time_format
        else "Set time_column and time_format. A date needs its year."
    )
    raise NoTimesError(
        f"{sheet.origin.name}: no column holds dates and times.{shown} {advice}", len(figures) > 2
    )


def titled(rows: Sequence[Row], role: str) -> str:
    """What a title block says after a label such as "Meter ID:"."""
    return labelled(rows, role)[1]


def labelled(rows: Sequence[Row], role: str, pattern: str = "") -> tuple[str, str]:
    """The role's preferred label among those that match `pattern`, and what follows it."""
    words = knowledge().headers[role]
    found: list[tuple[int, str, str]] = []
    for row in rows:
        cells = [
            part.strip() for cell in row.cells[:20] for part in _LABEL_END.split(cell, 1) if part.strip()
        ]
        if len(cells) == 2 or any(":" in cell for cell in row.cells):
            pairs = zip(cells[::2], cells[1::2], strict=False)
            known = [
                (label, text) for label, text in pairs if word(label) in words and re.match(pattern, label)
            ]
            found += [(words.index(word(label)), label, _CONTINUED.sub("", text)) for label, text in known]
    return min(found)[1:] if found else ("", "")
