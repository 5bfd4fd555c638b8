"""What registers and tables of analyses share: headings with units, and cells in the table's own notation."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, date, datetime, timedelta
from functools import cached_property

from audit.errors import UnreadableFileError
from audit.site.quantities import units
from audit.tabular.numbers import is_number
from audit.tabular.options import tag_key
from audit.tabular.table import Table

ID_HEADINGS = ("id", "meter", "meter_id")
_NOT_DATA = re.compile(r"(grand |sub)?totals?:?|sum|average|mean|`+", re.IGNORECASE)
_HEADING = re.compile(r"(?P<name>[^(\[,]*)(?:[(\[](?P<unit>.*)[)\]]|,(?P<after>.*))?\s*")
_LEADING_NUMBER = re.compile(r"([-+]?[0-9.,]*[0-9](?:[eE][-+]?[0-9]+)?)(?![0-9/.,]|[ -][0-9])(.*)", re.DOTALL)


@dataclass(frozen=True)
class Heading:
    """`key` is a column's name in the form of a site-file key, without the unit that may follow it."""

    text: str
    key: str
    unit: str


@dataclass
class Sheet:
    """A table that a site file names, with only the rows that hold data."""

    table: Table
    headings: list[Heading]
    _moments: dict[tuple[int, bool | None], list[date | None]] = field(default_factory=dict)

    @classmethod
    def of(cls, table: Table) -> "Sheet":
        """A first row that holds nothing but units gives them to the headings above it."""
        rows = [row for row in table.rows if not _NOT_DATA.fullmatch(row.cells[0])]
        has_units = rows and rows[0].cells[0] in ("", "-") and all(map(_is_unit, rows[0].cells))
        below = rows.pop(0).cells if has_units else ("",) * len(table.header)
        headings = [_heading(text, unit) for text, unit in zip(table.header, below, strict=True)]
        return cls(replace(table, rows=tuple(rows)), headings)

    def rows_of(self, meter_id: str) -> Sequence[int]:
        """The indices of a meter's rows: all of them, where no column names a meter."""
        by_meter = self._rows_by_meter
        return range(len(self.table.rows)) if by_meter is None else by_meter.get(tag_key(meter_id), ())

    @cached_property
    def _rows_by_meter(self) -> dict[str, list[int]] | None:
        column = self.column(*ID_HEADINGS)
        if column is None:
            return None
        rows: dict[str, list[int]] = {}
        for index, row in enumerate(self.table.rows):
            rows.setdefault(tag_key(row.cells[column]), []).append(index)
        return rows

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

    def moments(self, column: int, day_first: bool | None) -> list[date | None]:
        """Each row's day, local time or time with an offset; None for an empty cell."""
        if (column, day_first) not in self._moments:
            self._moments[column, day_first] = self._read_moments(column, day_first)
        return self._moments[column, day_first]

    def _read_moments(self, column: int, day_first: bool | None) -> list[date | None]:
        try:
            # A stamp that carries its own offset is the same instant in any zone.
            plain, shifted = (self.table.times(column, zone, day_first) for zone in ("UTC", "Etc/GMT+1"))
        except UnreadableFileError as error:
            raise ValueError(str(error)) from None
        moments: list[date | None] = []
        for row, time_us, other_us in zip(self.table.rows, plain, shifted, strict=True):
            if time_us is None:
                moments.append(None)
                continue
            moment = datetime(1970, 1, 1) + timedelta(microseconds=time_us)
            names_no_time = self.table.separator is None or ":" not in row.cells[column]
            if time_us == other_us:
                moments.append(moment.replace(tzinfo=UTC))
            else:
                moments.append(moment.date() if names_no_time and time_us % 86_400_000_000 == 0 else moment)
        return moments


def _is_unit(cell: str) -> bool:
    return cell in ("", "-") or units.recognise(cell) is not None


def _heading(text: str, unit_below: str) -> Heading:
    match = _HEADING.fullmatch(unicodedata.normalize("NFKC", text))
    name, unit = (match["name"], match["unit"] or match["after"] or "") if match else (text, "")
    if percent := re.fullmatch(r"(.+?)\s*((?:mole?\s*)?%)", name, re.IGNORECASE):
        name, unit = percent.groups()
    key = re.sub(r"[\s_-]+", "_", name.strip().lower())
    return Heading(text, key, unit.strip() or unit_below.strip("-[]()"))
