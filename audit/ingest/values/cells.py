"""A table's value and key columns, batch after batch."""

import re
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from functools import partial
from itertools import pairwise

import numpy as np
import polars as pl

from audit.arrays import Floats, Ints, Mask
from audit.errors import UnreadableFileError
from audit.ingest.file_report import FileReport
from audit.ingest.layout.detection import Layout
from audit.ingest.values.cell_units import split_units
from audit.ingest.vendors import knowledge
from audit.tabular.numbers import AmbiguousNumberError, Numbers, find_decimal, proved_decimal, read_numbers
from audit.tabular.options import ReadOptions, UnsettledError, tag_key
from audit.tabular.sheet import Batch, Row, Sheet, as_text, clean

MOST_TAGS = 200_000
NO_TAG, MARKER = -1, -2
_JOINT = "\x1f"
_HUGE = 1e30
_COMPARED_TAGS = 100
_FIRST_ROWS = 10_000
_DOTTED_DATE = re.compile(r"\d\d?\.\d\d?\.\d\d")
# A small number after a word such as "Error" is a count, and no code.
_CODE = re.compile(r"[-+]?(?:\d{3,}(?:\.\d+)?|\d(?:\.\d+)?[eE]\+?\d\d?)")


class AmbiguousDecimalError(UnsettledError):
    setting = "decimal"


class ValueReader:
    """Reads value columns under one decimal mark: the user's, or the first that the cells prove.

    `units` has those that followed the numbers of the last batch, by column.
    """

    def __init__(self, sheet: Sheet, layout: Layout, options: ReadOptions, report: FileReport) -> None:
        self._origin, self._report = sheet.origin, report
        self._separator = sheet.facts.get("separator")
        self._columns = [c for track in layout.tracks for value in track.values for c in value.columns]
        sample = [cell for column in self._columns[:16] for cell in layout.head.cells(column)]
        is_text = sheet.kind == "text"
        self.mark: str | None = options.decimal or (proved_decimal(sample) if is_text else None)
        self._given = options.decimal is not None
        self._own_marks: dict[int, str] = {}
        codes = knowledge().bad_values if options.bad_values is None else options.bad_values
        self._bad_values = tuple(sorted((*codes, *_declared_codes(layout.head.above))))
        self._usual = _usual_mark(layout, self._separator)
        self._tag_column = layout.keys[-1] if layout.shape == "long" else None
        self.units: dict[int, pl.Series] = {}
        plain = self.mark == "." or (self.mark is None and self._separator == ",")
        self.numeric = frozenset(self._columns if plain or not is_text else ())

    def read(self, batch: Batch) -> dict[int, Numbers]:
        cells = {column: _text_cells(batch, column) for column in self._columns}
        if self.mark is None:
            self.mark = self._find_mark(batch, cells)
        found, self.units = {}, {}
        for column, series in cells.items():
            numbers = self._numbers(batch, column, series)
            if series.dtype == pl.String and (words := np.isnan(numbers.value) & ~numbers.empty).any():
                figures, units = split_units(series, words)
                if units is not None:
                    numbers, self.units[column] = self._numbers(batch, column, figures), units
            if (exact := batch.numbers.get(column)) is not None:
                typed = np.isfinite(exact)
                numbers = Numbers(np.where(typed, exact, numbers.value), numbers.empty & np.isnan(exact))
            found[column] = Numbers(_without_placeholders(numbers.value, self._bad_values), numbers.empty)
        return found

    def _numbers(self, batch: Batch, column: int, series: pl.Series) -> Numbers:
        mark = self._own_marks.get(column) or self.mark or "."
        numbers, foreign = read_numbers(series, mark)
        if foreign is not None and not self._given:
            # One column may have been left as text when the others changed their mark.
            mark = self._own_marks.setdefault(column, find_decimal([series], None, ".") or mark)
            numbers, foreign = read_numbers(series, mark)
        if foreign is not None:
            self._report.warn(
                "mixed-decimals",
                f'{self._origin.at(batch.rows[foreign])}: "{series[foreign]}" does not have the decimal '
                f'mark "{mark}" of the other numbers, so it and any like it count as bad. Correct '
                "them, or set decimal.",
            )
        return numbers

    def _find_mark(self, batch: Batch, cells: dict[int, pl.Series]) -> str | None:
        texts = [s for s in cells.values() if s.dtype == pl.String and s.null_count() < len(s)]
        texts = [split_units(s, s.str.contains(r"[^0-9]$").fill_null(False).to_numpy())[0] for s in texts]
        try:
            return self._mark_of(texts, batch)
        except AmbiguousNumberError as error:
            found = (series.str.contains(error.text, literal=True).arg_true() for series in texts)
            row = next((batch.rows[rows[0]] for rows in found if len(rows)), batch.rows[0])
            raise AmbiguousDecimalError(
                f'{self._origin.at(row)}: {error}, and no other number settles it. Set decimal = "." or '
                'decimal = ",".'
            ) from None

    def _mark_of(self, texts: list[pl.Series], batch: Batch) -> str | None:
        find = partial(
            find_decimal, separator=self._separator, usual=self._usual, usual_is_proved=bool(self._usual)
        )
        try:
            return find(texts)
        except AmbiguousNumberError:
            if self._tag_column is None:
                raise
        # A long table's signals share one column.
        tagged = pl.DataFrame({"tag": batch.columns[self._tag_column], "cell": texts[0]})
        by_tag = tagged.group_by("tag", maintain_order=True).agg("cell")["cell"].head(_COMPARED_TAGS)
        return find([*by_tag, *texts[1:]])


def _usual_mark(layout: Layout, separator: str | None) -> str | None:
    """The decimal mark of the locale that the file shows. Semicolons show none: some programs always use them."""
    times = [
        cell
        for track in layout.tracks[:1]
        for c in (track.time.column, track.time.clock)
        if c is not None
        for cell in layout.head.cells(c)[:1]
    ]
    if separator in (",", None) or any(cell.upper().endswith((" AM", " PM")) for cell in times):
        return "."
    return "," if any(_DOTTED_DATE.match(cell) for cell in times) else None


def _declared_codes(title: Sequence[Row]) -> list[float]:
    """What a title says that the logger writes for no reading, as in "PlusOver 999999999"."""
    cells = [part.strip() for row in title for cell in row.cells[:40] for part in re.split("[:=]", cell)]
    return [
        float(code)
        for label, code in pairwise(filter(None, cells))
        if _CODE.fullmatch(code) and knowledge().is_a("code_label", label)
    ]


def _without_placeholders(value: Floats, bad_values: tuple[float, ...]) -> Floats:
    """`bad_values` are in order."""
    low, high = float(np.fmin.reduce(value)), float(np.fmax.reduce(value))
    if not (high >= _HUGE or low <= -_HUGE or bisect_left(bad_values, low) < bisect_right(bad_values, high)):
        return value
    return np.where(np.isin(value, bad_values) | (np.abs(value) >= _HUGE), np.nan, value)


def _text_cells(batch: Batch, column: int) -> pl.Series:
    """The column, without a workbook's cells that are already numbers."""
    series, exact = batch.columns[column], batch.numbers.get(column)
    return series if exact is None else series.set(pl.Series(~np.isnan(exact)), None)


class Groups:
    """Numbers each distinct set of key cells. `keys` holds them as first spelled."""

    def __init__(self, layout: Layout, place: str) -> None:
        self._columns, self._place = layout.keys, place
        self._markers = {tag_key(marker) for marker in layout.vendor.markers}
        self._numbers: dict[str, int] = {}
        self._spellings: dict[str, int] = {}
        self.keys: list[tuple[str, ...]] = [] if layout.keys else [()]

    def read(self, batch: Batch, counted: Mask | None) -> Ints:
        """Each row's group, NO_TAG or MARKER. Only the `counted` rows start new groups."""
        if not self._columns:
            return np.zeros(len(batch.rows), np.int64)
        first, *others = (as_text(batch.columns[column]).fill_null("") for column in self._columns)
        for other in others:
            first = first + _JOINT + other
        # Most batches name no tag that their first rows have not, and finding the distinct cells is slow.
        for rows in sorted({min(_FIRST_ROWS, len(first)), len(first)}):
            cells = first.head(rows) if counted is None else first.head(rows).filter(counted[:rows])
            numbers = self._numbered(cells.unique(maintain_order=True))
            codes = first.cast(pl.Enum(list(self._spellings)), strict=False).to_physical()
            if not codes.null_count():
                return numbers[codes.to_numpy()]
        return numbers[codes.cast(pl.UInt32).fill_null(len(self._spellings)).to_numpy()]

    def _numbered(self, distinct: pl.Series) -> Ints:
        """The group of each spelling so far, and then NO_TAG."""
        if len(distinct) + len(self.keys) > 2 * MOST_TAGS or len(self.keys) > MOST_TAGS:
            raise UnreadableFileError(
                f"{self._place}: names more than {MOST_TAGS:,} tags, which is the limit. Check tag_column."
            )
        self._spellings |= {cell: self._number(cell) for cell in distinct if cell not in self._spellings}
        return np.array([*self._spellings.values(), NO_TAG])

    def _number(self, joined: str) -> int:
        cells = tuple(" ".join(cell.split()) for cell in map(clean, joined.split(_JOINT)))
        if not cells[-1]:
            return NO_TAG
        if tag_key(cells[-1]) in self._markers:
            return MARKER
        cells = tuple(filter(None, cells))
        key = tag_key(".".join(cells))
        if key not in self._numbers:
            self._numbers[key] = len(self.keys)
            self.keys.append(cells)
        return self._numbers[key]
