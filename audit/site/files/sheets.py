"""What registers and tables of analyses share: headings with units, and cells in the table's own notation."""

import re
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import UTC, date, datetime, timedelta

from audit.errors import UnreadableFileError
from audit.site.files.headings import Heading
from audit.site.problems import Place, listed
from audit.site.quantities import units
from audit.tabular.numbers import is_number
from audit.tabular.table import Row, Table

__all__ = ["Heading", "Sheet"]

_NOT_DATA = re.compile(r"(grand |sub)?totals?:?|sum|average|mean|`+", re.IGNORECASE)
_ISO_DAY = re.compile(r"\d{4}-\d\d-\d\d")
_NUMERIC_DATE = re.compile(r"(\d\d?)[/.-](\d\d?)[/.-]\d\d")
_LEADING_NUMBER = re.compile(r"([-+]?[0-9.,]*[0-9](?:[eE][-+]?[0-9]+)?)(?![0-9/.,]|[ -][0-9])(.*)", re.DOTALL)


@dataclass
class Sheet:
    """A table that a site file names, with only the rows that hold data: not its totals or averages."""

    table: Table
    headings: list[Heading]
    summary_rows: tuple[int, ...] = ()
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

    def column(self, *keys: str) -> int | None:
        found = [heading.key for heading in self.headings]
        return next((found.index(key) for key in keys if key in found), None)

    def figure(self, cell: str, unit: str = "") -> str:
        """A cell as a site file would have it: with a decimal point, and its own unit or else `unit`."""
        if is_number(cell):
            digits, rest = cell, ""
        elif match := _LEADING_NUMBER.fullmatch(cell):
            digits, rest = match[1], match[2].strip()
        else:
            return f"{cell} {unit}".strip() if re.fullmatch(r"[0-9 /¼½¾⅛⅜⅝⅞-]+", cell) else cell
        typed_as_text = self.table.separator is None and rest
        if "," in digits and not typed_as_text and self.table.decimal is None:
            raise ValueError(
                f'the comma in "{cell}" may mark thousands or decimals. Write it with a decimal point.'
            )
        if not typed_as_text and self.table.decimal and not digits.isdigit():
            digits = repr(self.table.number(digits))
        return f"{digits} {rest or unit}".strip()

    def moments(
        self, column: int, day_first: bool | None, time_column: int | None = None
    ) -> list[date | None]:
        """Each row's day, local time or time with an offset; None for an empty cell.

        `time_column` has the time of day where that is apart. Other columns of dates may settle
        which of day and month comes first.
        """
        key = column, day_first, time_column
        if key not in self._moments:
            texts = [row.cells[column] for row in self.table.rows]
            if time_column is not None:
                texts = [
                    _joined(text, row.cells[time_column])
                    for text, row in zip(texts, self.table.rows, strict=True)
                ]
            try:
                self._moments[key] = self._read_moments(column, texts, day_first)
            except ValueError:
                others = self._date_columns()
                if day_first is not None or not set(others) - {column}:
                    raise
                more = [row.cells[other] for other in others for row in self.table.rows]
                self._moments[key] = self._read_moments(column, texts, _order_shown_by(more))
        return self._moments[key]

    def _date_columns(self) -> list[int]:
        first = self.table.rows[0].cells if self.table.rows else ()
        return [column for column, cell in enumerate(first) if _NUMERIC_DATE.match(cell)]

    def _read_moments(self, column: int, texts: list[str], day_first: bool | None) -> list[date | None]:
        if all(_ISO_DAY.fullmatch(text) or not text for text in texts):
            with suppress(ValueError):
                return [date.fromisoformat(text) if text else None for text in texts]
        rows = tuple(Row(row.number, (text,)) for row, text in zip(self.table.rows, texts, strict=True))
        table = replace(self.table, header=(self.table.header[column],), rows=rows)
        try:
            # A stamp that carries its own offset is the same instant in any zone.
            plain, shifted = (table.times(0, zone, day_first) for zone in ("UTC", "Etc/GMT+1"))
        except UnreadableFileError as error:
            raise ValueError(str(error)) from None
        moments: list[date | None] = []
        for text, time_us, other_us in zip(texts, plain, shifted, strict=True):
            if time_us is None:
                moments.append(None)
                continue
            moment = datetime(1970, 1, 1) + timedelta(microseconds=time_us)
            names_no_time = self.table.separator is None or ":" not in text
            if time_us == other_us:
                moments.append(moment.replace(tzinfo=UTC))
            else:
                moments.append(moment.date() if names_no_time and time_us % 86_400_000_000 == 0 else moment)
        return moments


def _is_unit(cell: str) -> bool:
    return cell in ("", "-") or units.recognise(cell) is not None


def _joined(day: str, time: str) -> str:
    """A workbook gives a day its midnight, and a time of day a date near 1900."""
    if not (day and time):
        return day
    if re.fullmatch(r"0?\.\d+", time):
        time = str(timedelta(seconds=round(float(time) * 86_400)))
    time = re.sub(r"^(1899|1900|1904|1970)-\d\d-\d\d[ T]", "", time)
    return f"{re.sub(r'[ T]00:00(:00([.]0+)?)?$', '', day)} {time}"


def _order_shown_by(texts: list[str]) -> bool | None:
    """Whether the day comes first, where some date shows it and none says otherwise."""
    dates = [(int(match[1]), int(match[2])) for match in map(_NUMERIC_DATE.match, texts) if match]
    day_first, month_first = (any(numbers[place] > 12 for numbers in dates) for place in (0, 1))
    return day_first if day_first != month_first else None
