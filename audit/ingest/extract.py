"""One table's batches as blocks of readings."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np
import polars as pl

from audit.arrays import Codes, Floats, Ints, Mask
from audit.errors import UnreadableFileError
from audit.ingest.file_report import FileReport
from audit.ingest.layout.detection import Layout, Track, Value
from audit.ingest.layout.tag_names import Name, file_name, file_tags, qualified
from audit.ingest.rows import ABSENT, Rows, group_order
from audit.ingest.skipped_rows import Fate, RowTally
from audit.ingest.times.repeated_hour import RepeatedHours
from audit.ingest.times.time_column import TimeReader, Times
from audit.ingest.values.cell_units import StatedUnits
from audit.ingest.values.cells import MARKER, NO_TAG, Groups, ValueReader
from audit.ingest.values.quality import QualityReader, graver
from audit.ingest.vendors import knowledge
from audit.readings import Block, Quality
from audit.tabular.numbers import Numbers
from audit.tabular.options import DURATION_UNIT, ReadOptions, tag_key
from audit.tabular.sheet import Batch, Sheet, clean
from audit.tabular.times.dates import DayMonthOrder

_TOTAL_LABEL = r"(?i)^\s*(daily |day |monthly |grand |sub-? ?)?totals?:?\s*$"
_BAD = np.uint8(Quality.BAD)


class TableReader:
    """Reads one sheet by its layout, and adds what it finds to the file's report."""

    def __init__(
        self, sheet: Sheet, layout: Layout, options: ReadOptions, order: DayMonthOrder, report: FileReport
    ) -> None:
        self._sheet, self.layout, self._options, self._report = sheet, layout, options, report
        place, head = sheet.origin.name, layout.head
        self._values = ValueReader(sheet, layout, options, report)
        self.numeric = self._values.numeric
        self._groups = Groups(layout, place)
        self._tally = RowTally(layout, sheet.origin, report)
        self._times = [TimeReader(sheet, layout, t.time, options, order, report) for t in layout.tracks]
        self._hours = [RepeatedHours() for _ in layout.tracks]
        self._all_values = [value for track in layout.tracks for value in track.values]
        self._qualities = {
            column: QualityReader(
                head.name(column), layout.vendor, options, place, report, alone=len(value.qualities) == 1
            )
            for value in self._all_values
            for column in value.qualities
        }
        self._names: dict[tuple[int, int], tuple[str, Name]] = {}
        self._units = StatedUnits(sheet.origin, report)
        # Columns of remarks, such as an operator's name: those that have shown no number and no known state.
        self._remarks = {value.columns[0] for value in self._all_values if value.name and not value.name.unit}

    def chunks(self) -> Iterator[list[Block]]:
        layout = self.layout
        first_row = layout.head.first_row
        self._report.skip("title or header", sum(1 for _ in _rows_before(self._sheet, first_row)))
        for batch in self._sheet.batches(first_row, layout.width, self.numeric):
            if blocks := self._read(batch):
                yield blocks
        held = [(track, hours.finish()) for track, hours in zip(layout.tracks, self._hours, strict=True)]
        if blocks := [block for track, rows in held if rows for block in self._blocks(track, rows)]:
            yield blocks
        self._finish()

    def _read(self, batch: Batch) -> list[Block]:
        times = [reader.read(batch) for reader in self._times]
        if not times:
            self._report.skip("blank", len(batch.rows))
            return []
        numbers = self._values.read(batch)
        totals = self._totals(batch, numbers)
        for track, found in zip(self.layout.tracks, times, strict=True):
            found.fates[totals & (found.fates == Fate.USED)] = Fate.TOTAL
            if self._is_cut(batch, track, found.fates[-1]):
                found.fates[-1] = Fate.CUT
        timed = np.minimum.reduce([found.fates for found in times]) == Fate.USED
        group = self._groups.read(batch, None if timed.all() else timed)
        numbers = {column: self._in_units(batch, column, found, group) for column, found in numbers.items()}
        self._remarks = {c for c in self._remarks if _only_remarks(batch.columns[c], numbers[c])}
        blocks: list[Block] = []
        by_track = []
        bad = np.zeros(len(batch.rows), bool)
        for track, found, hours in zip(self.layout.tracks, times, self._hours, strict=True):
            rows = self._rows(batch, track, found, group, numbers)
            by_track.append(rows)
            for value, quality in zip(track.values, rows.qualities, strict=True):
                if np.count_nonzero(quality) and not self._is_remark(value):
                    bad[np.searchsorted(batch.rows, rows.number[quality == _BAD])] = True
            self._tally.warn(batch, found.fates)
            if len(times) > 1:
                self._tally.check_pair(batch, track.time.column, found.fates == Fate.NO_TIME)
            blocks += self._blocks(track, hours.place(rows, found.changes))
        self._tally.record(batch, np.minimum.reduce([found.fates for found in times]))
        self._tally.sections.check(by_track[0])
        self._report.rows_bad += int(np.count_nonzero(bad))
        self._doubt_last_line(batch, times)
        return blocks

    def _in_units(self, batch: Batch, column: int, numbers: Numbers, group: Ints) -> Numbers:
        if (units := self._values.units.get(column)) is not None:
            numbers = self._units.in_one_unit(numbers, units, column, group, batch.rows)
        header, groups = self.layout.head.name(column), len(self._groups.keys)
        return self._units.with_durations(numbers, batch.columns[column], column, header, group, groups)

    def _is_remark(self, value: Value) -> bool:
        return value.columns[0] in self._remarks and len(self._remarks) < len(self._all_values)

    def _doubt_last_line(self, batch: Batch, times: list[Times]) -> None:
        read = batch.short in self.layout.keys or any(batch.short in v.columns for v in self._all_values)
        if read and any(found.fates[-1] == Fate.USED for found in times):
            self._report.warn(
                "half-written",
                f"{self._sheet.origin.at(batch.rows[-1])}: has no line end, and its last cell is shorter than "
                "those above it. It was used as it stands. If the file was still being written, run again.",
            )

    def _totals(self, batch: Batch, numbers: dict[int, Numbers]) -> Mask:
        """Rows that have a date and are yet labelled as totals."""
        layout, found = self.layout, np.zeros(len(batch.rows), bool)
        taken = {*layout.keys, *(c for track in layout.tracks for c in (track.time.column, track.time.clock))}
        for column, cells in enumerate(batch.columns if layout.shape != "long" else ()):
            if cells.dtype != pl.String or column in taken:
                continue
            read = numbers.get(column)
            rows = np.flatnonzero(np.isnan(read.value) & ~read.empty) if read else np.arange(len(cells))
            if len(rows):
                labelled = rows[cells.gather(rows).str.contains(_TOTAL_LABEL).fill_null(False).to_numpy()]
                found[labelled] = len(labelled) <= len(cells) / 2
        return found

    def _is_cut(self, batch: Batch, track: Track, fate: int) -> bool:
        """Whether the last line may be half-written in a column that the track reads."""
        if batch.cut is None or (fate == Fate.NO_TIME and not _could_be_reading(batch.cells(-1))):
            return False
        columns = [track.time.column, track.time.clock or 0, *self.layout.keys]
        columns += [column for value in track.values for column in (*value.columns, *value.qualities)]
        ended = len(self._times) > 1 and not batch.cells(-1)[track.time.column]
        # An empty value can be taken as it stands; an empty quality would pass for a good one.
        is_value = any(max(columns) == batch.cut == value.columns[-1] for value in track.values)
        harmless = is_value and not batch.cells(-1)[batch.cut]
        return batch.is_cut(max(columns)) and not ended and not harmless

    def _rows(
        self, batch: Batch, track: Track, times: Times, group: Ints, numbers: dict[int, Numbers]
    ) -> Rows:
        fates = times.fates
        if self.layout.keys:
            fates[(group == NO_TAG) & (fates == Fate.USED)] = Fate.NO_TAG
            fates[(group == MARKER) & (fates == Fate.USED)] = Fate.MARKER
        counted = fates == Fate.USED if fates.any() else None
        stated = self._stated_qualities(batch, track, counted)
        pairs = [
            self._readings(value, numbers, [stated[c] for c in value.qualities], batch)
            for value in track.values
        ]
        rows = Rows(times.us, times.local, group, batch.rows, [v for v, _ in pairs], [q for _, q in pairs])
        vacant = np.minimum.reduce(rows.qualities) == ABSENT if pairs else np.ones(len(fates), bool)
        fates[vacant & (fates == Fate.USED)] = Fate.NO_VALUES
        for value in track.values:
            if value.unit_column is not None:
                self._note_units(batch.columns[value.unit_column], value, group, fates == Fate.USED)
        if batch.misaligned is not None and (shifted := batch.misaligned & (fates == Fate.USED)).any():
            self._report.warn(
                "misaligned-row",
                f"{self._sheet.origin.at(batch.rows[shifted.argmax()])}: its cells do not match the columns, so "
                "its readings and those of any like it count as bad. Put quotes round cells that hold the separator.",
            )
        # A row with no values still shows when the clock went back.
        kept = (fates == Fate.USED) | (fates == Fate.NO_VALUES)
        return rows if kept.all() else rows.take(kept)

    def _stated_qualities(self, batch: Batch, track: Track, counted: Mask | None) -> dict[int, Codes]:
        if batch.misaligned is not None:
            counted = ~batch.misaligned if counted is None else counted & ~batch.misaligned
        columns = {column for value in track.values for column in value.qualities}
        return {
            column: self._qualities[column].read(batch.columns[column], counted) for column in sorted(columns)
        }

    def _readings(
        self, value: Value, numbers: dict[int, Numbers], stated: list[Codes], batch: Batch
    ) -> tuple[Floats, Codes]:
        figures, empty = numbers[value.columns[0]]
        for column in value.columns[1:]:
            # A database fills the column of the tag's type, and may write NULL in the others.
            figures = np.where(np.isnan(figures), numbers[column].value, figures)
            empty = empty & numbers[column].empty
        quality = np.isnan(figures).view(np.uint8) * _BAD
        if np.count_nonzero(empty) and self._skips_empty(value):
            quality[empty] = Quality.GOOD
        elif not stated and batch.misaligned is None:
            return figures, quality
        else:
            empty = np.zeros(len(empty), bool)
        for codes in (
            stated if batch.misaligned is None else (*stated, batch.misaligned.view(np.uint8) * _BAD)
        ):
            quality = graver(quality, codes)
        if stated or batch.misaligned is not None:
            figures = np.where(quality == _BAD, np.nan, figures)
        quality[empty & (quality != _BAD)] = ABSENT
        return figures, quality

    def _skips_empty(self, value: Value) -> bool:
        """Only in a wide table can a row be there for the sake of other columns."""
        if self._options.empty_cells:
            return self._options.empty_cells == "skip"
        own_rows = self.layout.shape != "wide" and all(len(track.values) == 1 for track in self.layout.tracks)
        return not own_rows and self._sheet.mostly_empty(value.columns[0])

    def _note_units(self, cells: pl.Series, value: Value, group: Ints, used: Mask) -> None:
        for number, first, unit in self._units.note(cells, value.columns[0], group, used):
            if first != DURATION_UNIT:
                self._report.warn(
                    "unit-change",
                    f"{self._sheet.origin.name}: the unit of {self._named(number, value)[1].text} changes from "
                    f'"{first}" to "{unit}". Give the meter a change of its tag\'s unit from that time.',
                )

    def _named(self, group: int, value: Value) -> tuple[str, Name]:
        place = (group, value.columns[0])
        if place not in self._names:
            name = qualified(self._groups.keys[group], value.name)
            self._names[place] = tag_key(name.text), name
        return self._names[place]

    def _blocks(self, track: Track, rows: Rows) -> list[Block]:
        if not len(rows):
            return []
        edges = [0, len(rows)]
        if self.layout.keys:
            order, edges = group_order(rows.group)
            rows = rows.take(order)
        gaps = self._count(track, rows)
        blocks, part = [], self._sheet.origin.part
        for start, end in pairwise(edges):
            group, own = int(rows.group[start]), slice(start, end)
            for value, figures, quality, has_gaps in zip(
                track.values, rows.values, rows.qualities, gaps, strict=True
            ):
                kept = start + np.flatnonzero(quality[own] != ABSENT) if has_gaps else own
                if len(time_us := rows.time_us[kept]):
                    key = self._named(group, value)[0]
                    blocks.append(Block(key, time_us, figures[kept], quality[kept], rows.number[kept], part))
        return blocks

    def _count(self, track: Track, rows: Rows) -> list[bool]:
        """Adds the readings to the report, and says of each value whether any row lacks it."""
        gaps = [bool(np.count_nonzero(quality)) and quality.max() == ABSENT for quality in rows.qualities]
        for value, quality, has_gaps in zip(track.values, rows.qualities, gaps, strict=True):
            if not self._is_remark(value):
                self._report.count(quality[quality != ABSENT] if has_gaps else quality)
        if not all(gaps):
            self._report.cover(rows.time_us)
        elif gaps and (given := np.minimum.reduce(rows.qualities) != ABSENT).any():
            self._report.cover(rows.time_us[given])
        return gaps

    def _finish(self) -> None:
        layout, origin, tally = self.layout, self._sheet.origin, self._tally
        if tally.unreadable and not tally.used:
            raise UnreadableFileError(
                f'{origin.at(tally.unreadable.number)}: "{tally.unreadable.cells[0]}" is not a date and time, '
                "and no row has one. Set time_column and time_format."
            )
        for row in filter(None, (hours.unsettled_row for hours in self._hours)):
            self._report.warn(
                "repeated-hour",
                f"{origin.at(row)}: its time came twice when the clocks went back, and the order of the rows "
                "does not say which is meant. Such readings count as uncertain, and may be an hour out. If the "
                'device stays on standard time, set the export\'s timezone, as in "UTC-06:00".',
            )
        places = [(group, value) for group in range(len(self._groups.keys)) for value in self._all_values]
        names = []
        for group, value in places:
            name = self._named(group, value)[1]
            unit = self._units.of(group, value.columns[0])
            names.append(replace(name, unit=unit) if unit else name)
            if name.text.endswith(" #2") and not layout.head.name(value.columns[0]).endswith(" #2"):
                self._report.warn(
                    "repeated-column",
                    f'{origin.name}: more than one column is named "{name.text[:-3]}". That name means the '
                    f'first of them, and "{name.text}" the second.',
                )
        self._report.tags += file_tags(names, origin.part, (*file_name(origin.label).spellings, layout.meter))
        if tally.used and not self._report.detected:
            self._report.detected = self._detected()

    def _detected(self) -> dict[str, str]:
        layout, head = self.layout, self.layout.head
        time, value = layout.tracks[0].time, self._all_values[0]

        def named(column: int | None) -> str:
            return "" if column is None else " ".join(head.name(column).split()) or str(column + 1)

        long = layout.shape == "long"
        facts = {
            "format": self._sheet.kind,
            **{name: fact for name, fact in self._sheet.facts.items() if name != "window"},
            "decimal": self._values.mark or "",
            "layout": layout.shape,
            "vendor": layout.vendor.id,
            "header_row": str(head.header.number if head.header else 0),
            "date_column": "" if time.clock is None else named(time.column),
            "time_column": named(time.column if time.clock is None else time.clock),
            "stamps": self._times[0].stamps.spelling,
            "timezone": self._times[0].stated_zone,
            "dates": "contract" if self._times[0].contract_dates else "",
            "tag_column": named(layout.keys[-1]) if long else "",
            "meter_column": named(layout.meter_column),
            "value_column": named(value.columns[0]) if long else "",
            "quality_column": named(next(iter(value.qualities), None)),
            "tag": value.name.text if layout.shape == "single" and value.name else "",
        }
        return {key: text for key, text in facts.items() if text}


def _only_remarks(cells: pl.Series, numbers: Numbers) -> bool:
    if cells.dtype != pl.String or not np.isnan(numbers.value).all():
        return False
    texts = map(clean, cells.drop_nulls().unique(maintain_order=True).head(100))
    return not any("#" in text[:3] or knowledge().is_fault(text) for text in texts)


def _rows_before(sheet: Sheet, first_row: int) -> Iterator[int]:
    for row in sheet.head():
        if row.number >= first_row:
            return
        if row.number:
            yield row.number


def _could_be_reading(cells: tuple[str, ...]) -> bool:
    """A footer needs no line end; the start of a date or of a tag's name does."""
    return not any(" " in cell and cell[0].isalpha() for cell in cells) and any(cells)
