"""Units that a table states row by row: in a column of their own, after each number, or as 01:30:00."""

import re

import numpy as np
import polars as pl

from audit.arrays import Floats, Ints, Mask
from audit.ingest.file_report import FileReport
from audit.site.quantities.units import recognise
from audit.tabular.numbers import Numbers, is_number
from audit.tabular.options import DURATION_UNIT, tag_key
from audit.tabular.sheet import PADDING, Origin, clean

_WITH_UNIT = r"^([-+−]?[0-9.,' ]*[0-9](?:[eE][-+]?[0-9]+)?)\s*([^0-9\s.,:].{0,24})$"
# A workbook's duration comes as a time on one of the days from which it counts.
_DURATION = (
    r"^(?:1899-12-3[01] |1900-01-([0-9]{2}) |([0-9]{1,3})(?: days?,? |\.))?"
    r"([0-9]{1,4}):([0-5][0-9])(?::([0-5][0-9](?:[.,][0-9]+)?))?$"
)
_IN_MINUTES = re.compile(r"(?<![h:])mm?:ss|\bmin(ute)?s?\b", re.IGNORECASE)
_MOST_UNITS = 100
_NONE = np.zeros(0, bool)


def is_figure(cell: str) -> bool:
    """Whether a cell is a number, one with its unit, or a duration. 12H is a well."""
    match = re.match(_WITH_UNIT, cell)
    with_unit = match and not _is_letter(match[2]) and recognise(match[2])
    return bool(is_number(cell) or with_unit or re.match(_DURATION, cell))


def _is_letter(unit: str) -> bool:
    return len(unit) == 1 and unit.isalpha()


def split_units(cells: pl.Series, words: Mask) -> tuple[pl.Series, pl.Series | None]:
    """The cells without their units, and the units if there are any. Only `words` are looked at.

    Among plain numbers, the letter of "50 F" is taken for a flag.
    """
    rows = np.flatnonzero(words)
    figures, units = (
        cells.gather(rows).str.strip_chars(PADDING).str.extract_groups(_WITH_UNIT).struct.unnest()
    )
    flags = len(rows) + cells.null_count() < len(cells)
    texts = units.drop_nulls().unique(maintain_order=True).head(_MOST_UNITS)
    names = {t: unit.name for t in texts if not (flags and _is_letter(t)) and (unit := recognise(t))}
    if not names:
        return cells, None
    units = units.replace_strict(names, default=None, return_dtype=pl.String)
    found = units.is_not_null()
    rows = rows[found.to_numpy()]
    everywhere = pl.repeat(None, len(cells), dtype=pl.String, eager=True).scatter(rows, units.filter(found))
    return cells.clone().scatter(rows, figures.filter(found)), everywhere


def _seconds(cells: pl.Series, header: str) -> Floats:
    fields = cells.str.strip_chars(PADDING).str.extract_groups(_DURATION).struct.unnest()
    serial, days, first, second, third = (
        field.str.replace(",", ".", literal=True).cast(pl.Float64).to_numpy() for field in fields
    )
    short = (first * 60 + second) * (1 if _IN_MINUTES.search(header) else 60)
    clock = np.where(np.isnan(third), short, (first * 60 + second) * 60 + third)
    return clock + 86_400 * (np.nan_to_num(serial) + np.nan_to_num(days))


class StatedUnits:
    """Each tag's unit, by its group and value column. A tag keeps the unit that its first rows give it."""

    def __init__(self, origin: Origin, report: FileReport) -> None:
        self._origin, self._report = origin, report
        self._units: dict[tuple[int, int], str] = {}
        self._timed: dict[int, Mask] = {}

    def of(self, group: int, column: int) -> str | None:
        return self._units.get((group, column))

    def note(self, units: pl.Series, column: int, group: Ints, used: Mask) -> list[tuple[int, str, str]]:
        """Gives the group, the unit in force and the cell, wherever the two differ."""
        frame = pl.DataFrame({"group": group, "unit": units.cast(pl.String)}).filter(used)
        changes = []
        for number, text in frame.drop_nulls().unique(maintain_order=True).iter_rows():
            unit = clean(text)
            first = self._units.setdefault((number, column), unit) if unit else unit
            if tag_key(first) != tag_key(unit):
                changes.append((number, first, unit))
        return changes

    def in_one_unit(
        self, numbers: Numbers, units: pl.Series, column: int, group: Ints, rows: Ints
    ) -> Numbers:
        """Numbers in the unit that their tag mostly has. Those that cannot be converted become bad."""
        stated = pl.DataFrame({"group": group, "unit": units}).filter(group >= 0).drop_nulls()
        counts = stated.group_by("group", "unit", maintain_order=True).len()
        for number, unit, _ in counts.sort("len", descending=True, maintain_order=True).iter_rows():
            self._units.setdefault((number, column), unit)
        value = numbers.value
        for number, first, unit in self.note(units, column, group, group >= 0):
            other = (group == number) & units.eq_missing(unit).to_numpy()
            source, target = recognise(unit), recognise(first)
            if source and target and (source.kind, source.reference) == (target.kind, target.reference):
                converted = (value * source.scale + source.offset - target.offset) / target.scale
                value = np.where(other, converted, value)
                continue
            value = np.where(other, np.nan, value)
            self._report.warn(
                "unit-change",
                f'{self._origin.at(rows[other.argmax()])}: a value is in "{unit}" where others of its tag are in '
                f'"{first}", so it and any like it count as bad. Export each tag in one unit.',
            )
        return Numbers(value, numbers.empty)

    def with_durations(
        self, numbers: Numbers, cells: pl.Series, column: int, header: str, group: Ints, groups: int
    ) -> Numbers:
        """Seconds, for the tags whose cells are mostly like 01:30:00 in the first batch that holds them."""
        timed = self._timed.get(column, _NONE)
        if not np.count_nonzero(timed) and cells.dtype != pl.String:
            self._timed[column] = np.zeros(groups, bool)
            return numbers
        if len(timed) == groups and not timed.any():
            return numbers
        seconds = np.where(numbers.value == 0, 0.0, np.nan) if timed.any() else None
        words = np.isnan(numbers.value) & ~numbers.empty if cells.dtype == pl.String else None
        found = np.zeros(groups, bool)
        if words is not None and words.any():
            seconds = np.where(numbers.value == 0, 0.0, np.nan)
            seconds[words] = _seconds(cells.filter(words), header)
            votes = (words & ~np.isnan(seconds)).astype(int) - (np.abs(numbers.value) > 0)
            found = np.bincount(group[group >= 0], votes[group >= 0], groups) > 0
        timed = self._timed[column] = np.concatenate((timed, found[len(timed) :]))
        if seconds is None or not timed.any():
            return numbers
        self._units |= {(int(number), column): DURATION_UNIT for number in np.flatnonzero(timed)}
        return Numbers(np.where(timed[np.maximum(group, 0)], seconds, numbers.value), numbers.empty)
