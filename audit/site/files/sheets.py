"""What registers and tables of analyses share: headings with units, and cells in the table's own notation."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import UTC, date, datetime, time, timedelta
from functools import cached_property

import numpy as np
import polars as pl

from audit.errors import UnreadableFileError
from audit.site.files.headings import Heading
from audit.site.problems import Place, listed
from audit.site.quantities import units
from audit.tabular.numbers import AmbiguousNumberError, is_number
from audit.tabular.sheet import Origin
from audit.tabular.table import Table
from audit.tabular.times.dates import DayMonthOrder
from audit.tabular.times.serials import NO_TIME
from audit.tabular.times.stamps import StampReader
from audit.tabular.times.zones import to_utc

__all__ = ["Heading", "Sheet"]

_NOT_DATA = re.compile(r"(grand |sub)?totals?:?|sum|average|mean|`+", re.IGNORECASE)
_ISO_DAY = re.compile(r"\d{4}-\d\d-\d\d")
_FRACTION = re.compile(r"[0-9]*[ -]?(?:[¼½¾⅛⅜⅝⅞]|[0-9]+[/⁄][0-9]+)")
_PRICE_UNIT = re.compile(r"[(\[]?(?:(?:[A-Z]{3}|[€£$]) ?/ ?\w+|[€£$])[)\]]?")
_NUMERIC_DATE = re.compile(r"(\d\d?)[/.-](\d\d?)[/.-]\d\d")
_LEADING_NUMBER = re.compile(r"([-+]?[0-9.,]*[0-9](?:[eE][-+]?[0-9]+)?)(?![0-9/.,]|[ -][0-9])(.*)", re.DOTALL)


# The years 1900 and 2200.
_FIRST_US, _LAST_US = -2_208_988_800_000_000, 7_258_118_400_000_000


@dataclass(frozen=True)
class Stamp:
    """Microseconds from 1970, in UTC or by a local clock."""

    us: int
    is_utc: bool


@dataclass
class Sheet:
    """A table that a site file names, with only the rows that hold data: not its totals or averages."""

    table: Table
    headings: list[Heading]
    summary_rows: tuple[int, ...] = ()
    # The rows whose dates have been refused, so that no more need be said of them.
    undated: set[int] = field(default_factory=set)
    _moments: dict[tuple[int, bool | None, int | None], list[date | None]] = field(default_factory=dict)

    @classmethod
    def of(cls, table: Table) -> "Sheet":
        """A first row that holds nothing but units gives them to the headings above it."""
        rows = [row for row in table.rows if not _NOT_DATA.fullmatch(row.cells[0])]
        has_units = rows and rows[0].cells[0] in ("", "-") and all(map(_is_unit, rows[0].cells))
        below = rows.pop(0).cells if has_units else ("",) * len(table.header)
        headings = [Heading.of(text, unit) for text, unit in zip(table.header, below, strict=True)]
        summaries = tuple(row.number for row in table.rows if _NOT_DATA.fullmatch(row.cells[0]))
        return cls(replace(table, rows=tuple(rows)), headings, summaries)

    def title_facts(self) -> list[tuple[str, str]]:
        """The labels and values above the table, in one cell ("Meter: 7") or side by side."""
        facts = []
        for row in self.table.title:
            cells = [cell for cell in row.cells if cell]
            for cell, following in zip(cells, [*cells[1:], ""], strict=False):
                label, _, value = cell.replace("=", ":").partition(":")
                facts.append((label.strip("# "), value.strip() or following))
        return [fact for fact in facts if all(fact)]

    def report_unread(self, place: Place) -> None:
        if self.summary_rows:
            rows = listed(self.summary_rows, quote="")
            place.notice(
                "unused-input",
                f"row {rows} is taken for a total or an average, and not used.",
                severity="info",
            )
        if self.table.other_sheets:
            place.notice(
                "unused-input",
                f'only the sheet "{self.table.sheet}" is read, and not {listed(self.table.other_sheets)}. '
                "Put all of the rows on one sheet.",
            )

    @cached_property
    def has_points(self) -> bool:
        """Whether a point is sure to mark decimals."""
        return self.table.decimal == "." or (self.table.decimal is None and self.table.separator == ",")

    def cells(self, column: int) -> list[str]:
        return [row.cells[column] for row in self.table.rows]

    def column(self, *keys: str) -> int | None:
        found = [heading.key for heading in self.headings]
        return next((found.index(key) for key in keys if key in found), None)

    def figure(self, cell: str, unit: str = "") -> str:
        """A cell as a site file would have it: with a decimal point, and its own unit or else `unit`."""
        if self.has_points and units.PLAIN_NUMBER.fullmatch(cell):
            return f"{cell} {unit}" if unit else cell
        if is_number(cell):
            digits, rest = cell, ""
        elif _FRACTION.fullmatch(cell):
            return f"{cell} {unit}".strip()
        elif match := _LEADING_NUMBER.fullmatch(cell):
            digits, rest = match[1], match[2].strip()
        else:
            return f"{cell} {unit}".strip() if re.fullmatch(r"[0-9 /-]+", cell) else cell
        typed_as_text = self.table.separator is None and rest
        if "," in digits and not typed_as_text and self.table.decimal is None:
            raise ValueError(
                f'the comma in "{cell}" may mark thousands or decimals. Write it with a decimal point.'
            )
        if not typed_as_text and self.table.decimal and not digits.isdigit():
            try:
                digits = repr(self.table.number(digits))
            except AmbiguousNumberError as error:
                raise ValueError(
                    f"{error}. Write it with a decimal point, and no mark for thousands."
                ) from None
        return f"{digits} {rest or unit}".strip()

    def moments(
        self,
        column: int,
        day_first: bool | None,
        time_column: int | None = None,
        *,
        place: Place | None = None,
    ) -> list[date | None]:
        """Each row's day, local time or time with an offset; None for an empty cell.

        `time_column` has the time of day where that is apart. Other columns of dates may settle which of day
        and month comes first. A cell that is no date is recorded at `place`, or else raises ValueError.
        """
        key = column, day_first, time_column
        if key not in self._moments:
            texts = self.cells(column)
            if time_column is not None:
                texts = list(map(_joined, texts, self.cells(time_column)))
            try:
                moments = self._read_moments(texts, day_first)
            except ValueError:
                others = self._date_columns()
                if day_first is not None or not set(others) - {column}:
                    raise
                more = [cell for other in others for cell in self.cells(other)]
                moments = self._read_moments(texts, _order_shown_by(more))
            for row, text, moment in zip(self.table.rows, texts, moments, strict=True):
                if text and moment is None:
                    fault = f'"{text[:60]}" is not a date or time. Write it as 2026-03-14 10:30.'
                    where = f"{self.table.name}, row {row.number}, {self.table.header[column]}"
                    if place is None:
                        raise ValueError(f"{where}: {fault}")
                    place.ledger.add(where, "", fault)
                    self.undated.add(row.number)
            self._moments[key] = moments
        return self._moments[key]

    def stamps(
        self, columns: Sequence[int], day_first: bool | None, time_format: str | None = None
    ) -> list[Stamp | None]:
        """Each row's time, from one column or from a date and a time of day. None where it cannot be read."""
        return self._read_stamps([self.cells(column) for column in columns], day_first, time_format)

    def _read_stamps(
        self, columns: Sequence[list[str]], day_first: bool | None, time_format: str | None = None
    ) -> list[Stamp | None]:
        if not any(columns[0]):
            return [None] * len(columns[0])
        cells = [pl.Series([text or None for text in texts], dtype=pl.String) for texts in columns]
        rows = np.array([row.number for row in self.table.rows])
        origin, order = Origin(self.table.name, "", ""), DayMonthOrder(day_first)
        reader = StampReader(origin, order, "UTC", time_format, from_1904=self.table.from_1904)
        try:
            read = reader.read_split(cells[0], cells[1], rows) if cells[1:] else reader.read(cells[0], rows)
        except UnreadableFileError as error:
            raise ValueError(str(error)) from None
        return [
            Stamp(us, is_utc) if us != NO_TIME and _FIRST_US < us < _LAST_US else None
            for us, is_utc in zip(read.us.tolist(), read.absolute.tolist(), strict=True)
        ]

    @staticmethod
    def instants_us(stamps: Sequence[Stamp], timezone: str) -> list[int]:
        """A local time that the clocks repeat is its first occurrence."""
        converted = to_utc(np.array([stamp.us for stamp in stamps], dtype=np.int64), timezone)[0].tolist()
        return [stamp.us if stamp.is_utc else us for stamp, us in zip(stamps, converted, strict=True)]

    def _date_columns(self) -> list[int]:
        first = self.table.rows[0].cells if self.table.rows else ()
        return [column for column, cell in enumerate(first) if _NUMERIC_DATE.match(cell)]

    def _read_moments(self, texts: list[str], day_first: bool | None) -> list[date | None]:
        if all(_ISO_DAY.fullmatch(text) or not text for text in texts):
            with suppress(ValueError):
                return [date.fromisoformat(text) if text else None for text in texts]
        moments: list[date | None] = []
        for text, stamp in zip(texts, self._read_stamps([texts], day_first), strict=True):
            if stamp is None:
                moments.append(None)
                continue
            moment = datetime(1970, 1, 1) + timedelta(microseconds=stamp.us)
            names_no_time = self.table.separator is None or ":" not in text
            if stamp.is_utc:
                moments.append(moment.replace(tzinfo=UTC))
            else:
                moments.append(moment.date() if names_no_time and moment.time() == time() else moment)
        return moments


def _is_unit(cell: str) -> bool:
    return cell in ("", "-") or units.recognise(cell) is not None or bool(_PRICE_UNIT.fullmatch(cell))


def _joined(day: str, clock: str) -> str:
    """A workbook gives a day its midnight, and a time of day a date near 1900."""
    if not (day and clock):
        return day
    if re.fullmatch(r"0?\.\d+", clock):
        clock = str(timedelta(seconds=round(float(clock) * 86_400)))
    clock = re.sub(r"^(1899|1900|1904|1970)-\d\d-\d\d[ T]", "", clock)
    return f"{re.sub(r'[ T]00:00(:00([.]0+)?)?$', '', day)} {clock}"


def _order_shown_by(texts: list[str]) -> bool | None:
    """Whether the day comes first, where some date shows it and none says otherwise."""
    dates = [(int(match[1]), int(match[2])) for match in map(_NUMERIC_DATE.match, texts) if match]
    day_first, month_first = (any(numbers[place] > 12 for numbers in dates) for place in (0, 1))
    return day_first if day_first != month_first else None
