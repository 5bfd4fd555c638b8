"""Why a row gave no reading."""

import re
from collections import Counter
from enum import IntEnum

import numpy as np
import polars as pl

from audit.arrays import Codes, Mask
from audit.errors import UnreadableFileError
from audit.ingest.file_report import FileReport
from audit.ingest.layout.detection import Layout
from audit.ingest.layout.header import is_units_row, titled
from audit.ingest.layout.sections import Sections
from audit.ingest.layout.tag_names import bare_unit, parse_name
from audit.ingest.vendors import knowledge, word
from audit.site.quantities.units import recognise
from audit.tabular.numbers import is_number
from audit.tabular.sheet import Batch, Origin, Row, clean
from audit.tabular.times.dates import is_stamp

_JOINT = "\x1f"
_DATE_LIKE = re.compile(r"\d.*\d.*\d.*\d|^#{3,}$|^#[A-Z/]+[!?0]*$")
_MOST_KINDS = 20_000


class Fate(IntEnum):
    """What became of a row. Where tracks differ, the lowest stands for the row."""

    USED = 0
    CUT = 1
    TOTAL = 2
    MARKER = 3
    IMPLAUSIBLE = 4
    NONEXISTENT = 5
    NO_TAG = 6
    NO_VALUES = 7
    NO_TIME = 8


_REASONS = {
    Fate.CUT: "half-written last line",
    Fate.TOTAL: "subtotal",
    Fate.MARKER: "marker",
    Fate.IMPLAUSIBLE: "implausible time",
    Fate.NONEXISTENT: "time that the clock skipped",
    Fate.NO_TAG: "no tag",
    Fate.NO_VALUES: "no values",
}
_WARNINGS = {
    Fate.CUT: (
        "half-written",
        "has no line end and may be half-written, so it was left out. If it is whole, add a line end.",
    ),
    Fate.IMPLAUSIBLE: (
        "implausible-time",
        "its time is before 1980 or after 2089, so it and any like it were left out as placeholders.",
    ),
    Fate.NONEXISTENT: (
        "nonexistent-time",
        "the clocks skipped its time in spring, so it and any like it were left out. If the device stays on "
        'standard time, every summer reading is an hour out: set the export\'s timezone, as in "UTC-06:00".',
    ),
    Fate.NO_TAG: ("no-tag", "names no tag or meter, so it and any like it were left out. Fill in the cell."),
}


class RowTally:
    """Accounts for a table's rows in the file's report, and refuses a table that changes on the way down."""

    def __init__(self, layout: Layout, origin: Origin, report: FileReport) -> None:
        self._layout, self._origin, self._report = layout, origin, report
        self._header = _filled(layout.head.header.cells) if layout.head.header else []
        self._repeats = [_filled(row.cells) for row in (*layout.head.above, *layout.head.below)]
        self._markers = {marker.lower() for marker in layout.vendor.markers}
        timed = layout.tracks[0].time.column if layout.tracks else 0
        self._units_row = next((row for row in layout.head.below if is_units_row(row, timed)), None)
        self._zone = titled(layout.head.above, "zone")
        self._change: tuple[int, str] | None = None
        self.sections = Sections(layout, origin, report)
        self.used = 0
        self.unreadable: Row | None = None

    def record(self, batch: Batch, fates: Codes) -> None:
        counts = np.bincount(fates, minlength=len(Fate)) if fates.any() else np.array([len(fates)])
        self.used += int(counts[Fate.USED])
        self._report.rows_used += int(counts[Fate.USED])
        if counts[Fate.USED] < len(fates):
            for fate, reason in _REASONS.items():
                self._report.skip(reason, counts[fate])
            if counts[Fate.NO_TIME]:
                self._untimed(batch, fates == Fate.NO_TIME)
        if self._change and (batch.rows[fates == Fate.USED] > self._change[0]).any():
            raise UnreadableFileError(self._change[1])

    def warn(self, batch: Batch, fates: Codes) -> None:
        for fate, (kind, message) in _WARNINGS.items() if fates.any() else ():
            if (found := fates == fate).any():
                self._report.warn(kind, f"{self._origin.at(batch.rows[found.argmax()])}: {message}")

    def check_pair(self, batch: Batch, column: int, untimed: Mask) -> None:
        """One tag's times may fail in rows that another tag's still fill."""
        cells = batch.columns[column].filter(untimed).cast(pl.String)
        rows = batch.rows[untimed]
        for text in cells.drop_nulls().unique(maintain_order=True).head(100):
            row = Row(int(rows[cells.index_of(text) or 0]), (clean(text),))
            if (
                not self._is_cut_short(row)
                and _DATE_LIKE.search(row.cells[0])
                and row.cells[0][0] in "#0123456789"
            ):
                self._warn_unreadable(row, row.cells[0])

    def _untimed(self, batch: Batch, untimed: Mask) -> None:
        cells = pl.DataFrame(batch.columns).filter(untimed)
        text = cells.select(
            pl.concat_str(pl.all().cast(pl.String).fill_null(""), separator=_JOINT).alias("text")
        )
        numbered = text.with_columns(row=batch.rows[untimed])
        kinds = numbered.group_by("text", maintain_order=True).agg("row")
        reasons: Counter[str] = Counter()
        for joined, numbers in kinds.head(_MOST_KINDS).iter_rows():
            row = Row(numbers[0], tuple(map(clean, joined.split(_JOINT))))
            reasons[self._reason(row)] += len(numbers)
            if self._header and _filled(row.cells) == self._header:
                self.sections.headers += numbers
        reasons[reasons.most_common(1)[0][0]] += len(numbered) - reasons.total()
        for reason, count in reasons.items():
            self._report.skip(reason, count)

    def _reason(self, row: Row) -> str:
        filled = _filled(row.cells)
        if not filled:
            return "blank"
        self._notice_other_terms(row, is_header=filled == self._header)
        if filled == self._header or filled in self._repeats:
            return "repeated header"
        if self._is_cut_short(row) or self._markers.intersection(cell.lower() for cell in row.cells):
            return "marker"
        if row.cells[0].startswith(("#", "*")) and not _DATE_LIKE.fullmatch(row.cells[0]):
            return "comment"
        self._notice_another_table(row)
        if any(map(knowledge().mentions_total, row.cells[:50])):
            return "subtotal"
        track = self._layout.tracks[0]
        stamp = " ".join(row.cell(c) for c in (track.time.column, track.time.clock) if c is not None).strip()
        figures = any(is_number(row.cell(value.columns[0])) for value in track.values)
        if figures and (_DATE_LIKE.search(stamp) or stamp[:1].isdigit()):
            self._warn_unreadable(row, stamp)
            return "unreadable time"
        if not figures:
            self.sections.titles.append(row)
        return "no time" if figures else "text"

    def _warn_unreadable(self, row: Row, stamp: str) -> None:
        self.unreadable = self.unreadable or Row(row.number, (stamp,))
        self._report.warn(
            "unreadable-time",
            f'{self._origin.at(row.number)}: "{stamp}" is not a date and time, so the row and any like it were '
            "left out. Correct it, or set time_format.",
        )

    def _is_cut_short(self, row: Row) -> bool:
        notices = [text.lower() for vendor in knowledge().vendors.values() for text in vendor.cut_short]
        cell = next((cell for cell in row.cells if cell.lower() in notices), None)
        if cell:
            self._report.warn(
                "cut-short",
                f'{self._origin.at(row.number)}: "{cell}" means that the export was cut short. Export the '
                "rest of the period.",
            )
        return cell is not None

    def _notice_other_terms(self, row: Row, *, is_header: bool) -> None:
        """A later table's units or zone would otherwise be taken to be the first's."""
        first = self._layout.head.header if is_header else self._units_row
        pairs = zip(first.cells if first else (), row.cells, strict=False)
        texts = [[parse_name(c).unit if is_header else bare_unit(c) for c in pair] for pair in pairs]
        units = [(recognise(old), recognise(new)) for old, new in texts if old and old != new]
        changes = [(old.name, new.name) for old, new in units if old and new and old != new]
        if self._zone and (zone := titled([row], "zone")) not in ("", self._zone):
            changes.append((self._zone, zone))
        if changes:
            self._change = self._change or (
                row.number,
                f'{self._origin.at(row.number)}: says "{changes[0][1]}" where the first table says '
                f'"{changes[0][0]}". Save each table as a file or sheet of its own.',
            )

    def _notice_another_table(self, row: Row) -> None:
        layout, place = self._layout, self._origin.at(row.number)
        filled = _filled(row.cells)
        time_header = word(layout.head.name(layout.tracks[0].time.column))
        wordy = not any(is_number(cell) or (_DATE_LIKE.search(cell) and ":" in cell) for cell in row.cells)
        same_places = [column for column, _ in filled] == [column for column, _ in self._header]
        names_time = (time_header and time_header in (text for _, text in filled)) or any(
            knowledge().is_a("time", cell) and not cell.endswith(":") for cell in row.cells[:50]
        )
        if (
            wordy
            and len(filled) > 1
            and not any(map(is_stamp, row.cells[:50]))
            and (names_time or (same_places and not time_header))
        ):
            self._change = self._change or (
                row.number,
                f"{place}: a new header names other columns than the first. Save each table as a file or "
                "sheet of its own.",
            )
        meter = titled([row], "meter") if layout.meter and layout.meter_column is None else ""
        if meter and meter != layout.meter:
            self._change = self._change or (
                row.number,
                f'{place}: the report goes on from meter "{layout.meter}" to "{meter}". Save each meter as a '
                "file or sheet of its own.",
            )


def _filled(cells: tuple[str, ...]) -> list[tuple[int, str]]:
    return [(column, word(cell)) for column, cell in enumerate(cells) if cell]
