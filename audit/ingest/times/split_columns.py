"""A time that is spread over columns (year, month, day, minute, AM/PM, zone) or is a range, seen as a plain one."""

import re
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice

import polars as pl

from audit.errors import UnreadableFileError
from audit.ingest.layout.across import with_times_down
from audit.ingest.layout.header import is_wordy
from audit.ingest.times.ranges import are_ranges, edge, overnight
from audit.ingest.times.stated_zone import zone_in_header
from audit.ingest.vendors import knowledge, word
from audit.tabular.options import ReadOptions, tag_key
from audit.tabular.sheet import PADDING, Batch, Row, Sheet
from audit.tabular.times.dates import is_clock, is_stamp
from audit.tabular.times.serials import serial_kind

_SEARCHED_ROWS = 60
_SEARCHED_COLUMNS = 64
_LEADING_COLUMNS = 4
_SAMPLE_ROWS = 12
_PARTS = ("year", "month", "day", "day_of_year", "minute", "second", "millisecond", "half_day", "zone")
_SIXTY = r"^[0-5]?\d$"
_HALF = r"(?i)^[ap]\.?m\.?$"
_OFFSET = r"^(?:(?:UTC|GMT) ?)?(?:[-+]\d\d?(?::\d\d)?|[-+]\d{4})$|^(?:[A-Z]{1,3}[TZ]|UTC|Z)$"
_CLOCK_END = r"(?i)(?:^|[ T])\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?(?: ?[ap]m)?$"
_RUN_TOGETHER = {"%H%M": 4, "%H%M%S": 6, "%j": 3, "%y": 2, "%m%d%y": 6, "%d%m%y": 6, "%y%m%d": 6}
_LOGGER_ROW = re.compile(
    r"(?:(?P<array>\d{1,3}),)?(?:19[89]|20[0-8])\d,(?P<day>[0-2]?\d?\d|3[0-5]\d|36[0-6]),"
    r"(?P<clock>(?:[01]?\d|2[0-3])[0-5]\d|[0-5]?\d|2400),(?:(?P<second>[0-5]?\d(?:\.\d+)?),)?"
)
_MONTHS = (
    r"^(?<year>\d{4})[-/. ]?(?<month>\d\d?|[^\W\d]{3,10})$",
    r"^(?<month>\d\d?|[^\W\d]{3,10})[-/., ]{1,2}(?<year>\d{4})$",
    r"^(?<month>[^\W\d]{3,10})[-/., ]{1,2}(?<year>\d\d)$",
)


@dataclass(frozen=True)
class _Join:
    """In each row where `text` is not null, it replaces the cell of `target`, and `others` are emptied."""

    target: int
    others: tuple[int, ...]
    text: pl.Expr


def as_plain_table(sheet: Sheet, options: ReadOptions) -> Sheet:
    """The sheet with one time to a row, in one column or two. Most sheets are that already."""
    sheet = with_times_down(sheet, options)
    if options.time_format and not options.time_columns:
        return sheet
    rows = list(islice(sheet.head(), max(_SEARCHED_ROWS, options.header_row or 0) + _SAMPLE_ROWS))
    if options.time_columns:
        return _JoinedSheet(sheet, *_given_parts(rows, options, sheet.origin.name))
    if joins := _logger_parts(rows):
        return _JoinedSheet(sheet, Row(0, ()), joins)
    if joins := _ranges(rows, sheet.origin.name, end=options.stamp == "end"):
        return _JoinedSheet(sheet, Row(0, ()), joins)
    known = knowledge()
    parts = {name for part in _PARTS for name in known.headers[part]}
    named = {tag_key(name) for name in (options.time_column, options.date_column) if name}
    for index, row in enumerate(rows):
        if options.header_row not in (None, row.number) or not is_wordy(row):
            continue
        if any(word(cell) in parts for cell in row.cells[:_SEARCHED_COLUMNS] if not cell[:1].isdigit()):
            below = [other for other in rows[index + 1 :] if any(c[:1].isdigit() for c in other.cells)]
            joins = _Finder(row, below[:_SAMPLE_ROWS]).joins()
            joins = [join for join in joins if named.isdisjoint(tag_key(row.cell(c)) for c in join.others)]
            if joins:
                return _JoinedSheet(sheet, row, joins)
    return sheet


def _given_parts(rows: Sequence[Row], options: ReadOptions, place: str) -> tuple[Row, list[_Join]]:
    """The cells of `time_columns` with a space between them, which is what `time_format` describes."""
    names, fields = options.time_columns or (), (options.time_format or "").split()
    if len(fields) < len(names):
        raise UnreadableFileError(
            f"{place}: time_columns needs a time_format with a space between the parts of its {len(names)} "
            'columns, as in time_format = "%Y %j %H%M".'
        )
    headers = ({tag_key(cell): c for c, cell in enumerate(row.cells)} for row in rows)
    wanted = {tag_key(name) for name in names if not name.isdecimal()}
    header, places = next(
        ((row, found) for row, found in zip(rows, headers, strict=True) if wanted and wanted <= found.keys()),
        (Row(0, ()), {}),
    )
    columns = [int(name) - 1 if name.isdecimal() else places.get(tag_key(name), -1) for name in names]
    width = max((len(row.cells) for row in rows), default=0)
    for name, column in zip(names, columns, strict=True):
        if not 0 <= column < width:
            raise UnreadableFileError(
                f'{place}: time_columns names "{name}", and no row of headings has all of them. Give each '
                "column's heading, or its number counting from 1."
            )
    widths = [_RUN_TOGETHER.get(field, 0) if len(fields) == len(names) else 0 for field in fields]
    parts = [_text(column).str.zfill(digits) for column, digits in zip(columns, widths, strict=False)]
    text = pl.when(_text(columns[0]).str.contains(r"\d")).then(pl.concat_str(parts, separator=" "))
    return header, [_Join(columns[0], tuple(columns[1:]), text)]


def _logger_parts(rows: Sequence[Row]) -> list[_Join]:
    """A data logger's rows have no header: perhaps the number of their table, then year, day of year and HHMM."""
    lines = [",".join(row.cells[:6]) for row in rows if any(row.cells)]
    found = [match for match in map(_LOGGER_ROW.match, lines) if match]
    if not found or not _LOGGER_ROW.match(lines[0]) or 2 * len(found) <= len(lines):
        return []
    year = 1 if found[0]["array"] else 0
    used = [year + 1, year + 2]
    clock = _fitting(year + 2, r"^\d{1,4}$").str.zfill(4).str.replace(r"^(\d\d)", "${1}:")
    minutes = [(match["array"], match["day"], match["clock"]) for match in found]
    if len(set(minutes)) < len(minutes) == sum(bool(match["second"]) for match in found):
        used.append(year + 3)
        clock = clock + ":" + _text(year + 3).str.replace(r"^(\d)(\.|$)", "0${1}${2}")
    joins = [_Join(year, tuple(used), _date_in_year(year, year + 1) + " " + clock)]
    # The tables of one logger have different columns, so each gives tags of its own.
    return [*joins, _Join(0, (), "array " + _fitting(0, r"^\d+$"))] if year else joins


def _date_in_year(year: int, day: int) -> pl.Expr:
    both = pl.concat_str(_fitting(year, r"^\d{4}$"), _fitting(day, r"^\d{1,3}$").str.zfill(3), separator=" ")
    return both.str.to_date("%Y %j", strict=False).dt.to_string("%Y-%m-%d")


def _ranges(rows: Sequence[Row], place: str, *, end: bool) -> list[_Join]:
    columns = [[row.cell(c) for row in rows if row.cell(c)[:1].isdigit()] for c in range(_LEADING_COLUMNS)]
    ranged = [c for c, cells in enumerate(columns) if are_ranges(cells)]
    for column in ranged if end else ():
        if cell := overnight(columns[column]):
            raise UnreadableFileError(
                f'{place}: "{cell}" ends on a day that it does not name. Set stamp = "start", to date each row by '
                "the start of its range."
            )
    return [_Join(column, (), edge(_text(column), end=end)) for column in ranged]


def _text(column: int) -> pl.Expr:
    return pl.col(str(column)).str.strip_chars(PADDING).str.replace(r"^([-+]?\d+)\.0+$", "${1}")


def _fitting(column: int, pattern: str) -> pl.Expr:
    return pl.when(_text(column).str.contains(pattern)).then(_text(column))


def _date(year: pl.Expr, month: pl.Expr, day: pl.Expr) -> pl.Expr:
    century = pl.when(year.str.len_chars() == 2).then(pl.lit("20")).otherwise(pl.lit(""))
    return pl.concat_str(century + year, month.str.zfill(2), day.str.zfill(2), separator="-")


class _Finder:
    """Finds the joins that a header row asks for and the rows below it bear out."""

    def __init__(self, header: Row, sample: Sequence[Row]) -> None:
        self._header, self._sample = header, sample
        self._width = min(len(header.cells), _SEARCHED_COLUMNS)

    def joins(self) -> list[_Join]:
        joins = [] if any(map(self._has_date, range(self._width))) else self._dates()
        clock = next((c for c in range(self._width) if self._has_clock(c)), None)
        if minutes := self._minutes():
            joins.append(minutes)
            clock = minutes.target
        elif clock is None and (hours := self._hours_of_half_day()):
            joins.append(hours)
        return joins if clock is None else [*joins, *self._endings(clock)]

    def _mostly(self, column: int, fits: Callable[[str], object]) -> bool:
        cells = [row.cell(column).removesuffix(".0") for row in self._sample if row.cell(column)]
        return 2 * sum(bool(fits(cell)) for cell in cells) > len(cells)

    def _find(self, role: str, pattern: str = "") -> int | None:
        headed = (c for c in range(self._width) if knowledge().is_a(role, self._header.cell(c)))
        return next((c for c in headed if self._mostly(c, re.compile(pattern).match)), None)

    def _has_date(self, column: int) -> bool:
        """A table may repeat the year, month and day of a time that it gives whole, perhaps as a number."""
        known, header = knowledge(), self._header.cell(column)
        # 43000 is a day only under a date's header: elsewhere it is half past four, or a month's minutes.
        shortest = 0 if known.is_a("time", header) and not known.is_a("clock", header) else 8
        return self._mostly(column, is_stamp) or (
            known.names_time(header)
            and not known.mentions("duration_words", header)
            and self._mostly(column, lambda cell: len(cell) >= shortest and serial_kind([cell]))
        )

    def _has_clock(self, column: int) -> bool:
        header = self._header.cell(column)
        timed = knowledge().names_time(header) and not knowledge().mentions("duration_words", header)
        # A workbook's dates come with a midnight.
        only_dates = knowledge().is_a("clock", self._header.cell(column + 1))
        spelled = self._mostly(column, lambda cell: ":" in cell and (is_stamp(cell) or is_clock(cell)))
        return timed and spelled and not only_dates

    def _dates(self) -> list[_Join]:
        year, month = self._find("year", r"^(\d\d){1,2}$"), self._find("month")
        of_year = self._find("day_of_year", r"^\d{1,3}$")
        if of_year is None and month is None and year is not None:
            of_year = self._find("day", r"^\d{1,3}$")
        if year is not None and of_year is not None:
            return [_Join(year, (of_year,), _date_in_year(year, of_year))]
        if month is None:
            return []
        day = self._find("day", r"^\d\d?$")
        if day is None and self._find("clock") is not None:
            return []
        of_month, days = (pl.lit("1"), ()) if day is None else (_fitting(day, r"^\d\d?$"), (day,))
        if year is None:
            fields = [_text(month).str.extract_groups(pattern).struct for pattern in _MONTHS]
            dates = [_date(found.field("year"), found.field("month"), of_month) for found in fields]
            return [_Join(month, days, pl.coalesce(dates))]
        text = _date(_fitting(year, r"^(\d\d){1,2}$"), _text(month), of_month)
        return [_Join(year, (month, *days), text)]

    def _hour(self) -> int | None:
        found = (self._find(role, r"^[012]?\d$") for role in ("clock", "counted_clock", "hours"))
        return next((column for column in found if column is not None), None)

    def _hours_of_half_day(self) -> _Join | None:
        hour, half = self._hour(), self._find("half_day", _HALF)
        if hour is None or half is None:
            return None
        text = pl.concat_str(_fitting(hour, r"^\d\d?$"), _fitting(half, _HALF), separator=":00 ")
        return _Join(hour, (half,), text)

    def _minutes(self) -> _Join | None:
        hour, minute = self._hour(), self._find("minute", _SIXTY)
        if hour is None or minute != hour + 1:
            return None
        # Beside Max, Min is a minimum, unless it is what tells the rows of one hour apart.
        hours = [row.cells[: hour + 1] for row in self._sample]
        if word(self._header.cell(hour + 2)) in ("max", "avg", "mean") and len(set(hours)) == len(hours):
            return None
        # Hours and minutes may also be how long the meter flowed.
        if knowledge().is_a("hours", self._header.cell(hour)) and len({row[:-1] for row in hours}) == len(
            hours
        ):
            return None
        others = (hour + 1, hour + 2) if self._find("second", _SIXTY) == hour + 2 else (hour + 1,)
        fields = [_fitting(hour, r"^\d\d?$"), *(_fitting(column, _SIXTY).str.zfill(2) for column in others)]
        return _Join(hour, others, pl.concat_str(fields, separator=":"))

    def _endings(self, clock: int) -> Iterator[_Join]:
        if (column := self._find("millisecond", r"^\d{1,3}$")) is not None:
            fraction = _fitting(column, r"^\d{1,3}$").str.zfill(3)
            whole = _fitting(clock, r"(?:^|[ T])\d\d?:\d\d:\d\d(?:\.000)?$").str.strip_suffix(".000")
            yield _Join(clock, (column,), pl.concat_str(whole, fraction, separator="."))
        endings = [("half_day", _HALF)]
        if not zone_in_header(self._header.cell(clock)):
            endings.append(("zone", _OFFSET))
        for role, pattern in endings:
            if (column := self._find(role, pattern)) is not None:
                text = pl.concat_str(_fitting(clock, _CLOCK_END), _fitting(column, pattern), separator=" ")
                yield _Join(clock, (column,), text)


class _JoinedSheet:
    def __init__(self, sheet: Sheet, header: Row, joins: Sequence[_Join]) -> None:
        self._sheet, self._header, self._joins = sheet, header, joins
        self._used = sorted({column for join in joins for column in (join.target, *join.others)})
        self.origin, self.kind, self.facts = sheet.origin, sheet.kind, sheet.facts
        self._head = self._joined_rows(list(sheet.head()))

    def head(self) -> Iterator[Row]:
        return iter(self._head)

    def mostly_empty(self, column: int) -> bool:
        return self._sheet.mostly_empty(column)

    def batches(self, first_row: int, width: int, numeric: Collection[int] = ()) -> Iterator[Batch]:
        for batch in self._sheet.batches(first_row, max(width, self._used[-1] + 1), numeric):
            joined = self._joined({column: batch.columns[column] for column in self._used})
            columns = [joined.get(n, cells).alias(cells.name) for n, cells in enumerate(batch.columns)]
            cut = self._used[0] if batch.cut in self._used else batch.cut
            yield replace(batch, columns=columns[:width], cut=cut)

    def _joined_rows(self, rows: Sequence[Row]) -> list[Row]:
        joined = self._joined(
            {column: pl.Series([row.cell(column) for row in rows]) for column in self._used}
        )
        cells = [list(row.cells) for row in rows]
        for column, texts in joined.items():
            for own, text in zip(cells, texts, strict=True):
                if column < len(own):
                    own[column] = text or ""
        return [Row(row.number, tuple(own)) for row, own in zip(rows, cells, strict=True)]

    def _joined(self, columns: dict[int, pl.Series]) -> dict[int, pl.Series]:
        frame = pl.DataFrame({str(column): cells.cast(pl.String) for column, cells in columns.items()})
        for join in self._joins:
            own = pl.col(str(join.target))
            # The header, repeated or not, loses the names of the other parts.
            text = (
                pl.when(_text(join.target) == self._header.cell(join.target)).then(own).otherwise(join.text)
            )
            frame = frame.with_columns(
                pl.coalesce(text, own).alias(str(join.target)),
                *(pl.when(text.is_null()).then(str(column)).alias(str(column)) for column in join.others),
            )
        return {column: frame[str(column)] for column in columns}
