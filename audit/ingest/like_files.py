"""Small text files that are alike, made ready together: one layout is detected, and their cells are parsed at once."""

import io
from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from audit.ingest.extract import TableReader
from audit.ingest.file_report import FileReport
from audit.ingest.layout.detection import Layout, detect_layout, with_head
from audit.ingest.layout.header import Head
from audit.ingest.layout.likeness import COMPARED_ROWS, likeness
from audit.ingest.layout.logs import is_event_log
from audit.ingest.layout.stacked import stacked
from audit.ingest.times.split_columns import as_plain_table
from audit.tabular import limits
from audit.tabular.files import is_packed, origin_of
from audit.tabular.options import ReadOptions
from audit.tabular.sheet import Row
from audit.tabular.text.delimited import DelimitedSheet, parse_together
from audit.tabular.times.dates import DayMonthOrder, is_stamp
from audit.tabular.times.stamps import usual_formats

File = tuple[Path, ReadOptions, str]

_SMALL_BYTES = limits.MEGABYTE
_BYTES_AT_ONCE, _FILES_AT_ONCE = 4 * limits.MEGABYTE, 256
_MOST_FRAMES, _MOST_LAYOUTS = 4, 256


@dataclass(frozen=True)
class Prepared:
    """A file's one table, ready to be read."""

    sheet: DelimitedSheet
    reader: TableReader
    order: DayMonthOrder
    report: FileReport


class _Frame(NamedTuple):
    """Where an earlier file had its header and its first reading. 0 is no header."""

    separator: str
    header_row: int
    first_row: int


class LikeFiles:
    def __init__(self) -> None:
        self._frames: dict[ReadOptions, list[_Frame]] = defaultdict(list)
        self._layouts: dict[Hashable, Layout] = {}

    def prepared(self, files: Sequence[File]) -> Iterator[Prepared | None]:
        """In order. None stands for a file that is large, or no plain table, or refused."""
        ahead: list[Prepared | None] = []
        groups: dict[tuple[int, frozenset[int]], list[Prepared]] = defaultdict(list)
        size = 0
        for count, (path, options, name) in enumerate(files, 1):
            ahead.append(None)
            # Whatever goes wrong here will do so again, and be reported, when the file is read by itself.
            with suppress(Exception):
                if data := _small_text(path):
                    size += len(data)
                    shared, prepared = self._prepare(data, path, options, name)
                    groups[id(shared), prepared.reader.numeric].append(prepared)
                    ahead[-1] = prepared
            if size >= _BYTES_AT_ONCE or len(ahead) == _FILES_AT_ONCE or count == len(files):
                for group in groups.values():
                    _parse(group)
                yield from ahead
                ahead, groups, size = [], defaultdict(list), 0

    def _prepare(self, data: bytes, path: Path, options: ReadOptions, name: str) -> tuple[Layout, Prepared]:
        origin = origin_of(path, name)
        for frame in self._frames[options]:
            sheet = DelimitedSheet(io.BytesIO(data), origin, options, likely_separator=frame.separator)
            if shared := self._layouts.get(_key(sheet, frame, options)):
                layout = with_head(shared, _same_rows(shared.head, sheet), origin.label, options)
                break
        else:
            sheet = DelimitedSheet(io.BytesIO(data), origin, options)
            shared = layout = self._learn(sheet, options)
        # Dates whose order only a later one proves are left to the careful reading.
        order, report = DayMonthOrder(options.day_first), FileReport()
        return shared, Prepared(sheet, TableReader(sheet, layout, options, order, report), order, report)

    def _learn(self, sheet: DelimitedSheet, options: ReadOptions) -> Layout:
        if is_event_log(sheet, options) or as_plain_table(sheet, options) is not sheet:
            raise LookupError("not a plain table")
        layout = detect_layout(sheet, options)
        if stacked(sheet, layout):
            raise LookupError("several tables")
        head = layout.head
        dated = head.stamped and all(any(map(is_stamp, head.cells(column))) for column in head.stamped)
        if (
            dated
            and head.sample[-1].number < head.first_row + COMPARED_ROWS
            and len(self._layouts) < _MOST_LAYOUTS
        ):
            frame = _Frame(sheet.facts["separator"], head.header.number if head.header else 0, head.first_row)
            others = [other for other in self._frames[options] if other != frame]
            self._frames[options] = [frame, *others][:_MOST_FRAMES]
            self._layouts[_key(sheet, frame, options)] = layout
        return layout


def _small_text(path: Path) -> bytes:
    if path.stat().st_size > _SMALL_BYTES:
        return b""
    data = path.read_bytes()
    return b"" if is_packed(data) else data


def _first_rows(sheet: DelimitedSheet, first_row: int) -> list[Row]:
    return list(islice(sheet.head(), first_row - 1 + COMPARED_ROWS))


def _key(sheet: DelimitedSheet, frame: _Frame, options: ReadOptions) -> Hashable:
    rows = _first_rows(sheet, frame.first_row)
    before = [row for row in rows if row.number < frame.first_row]
    header = next((row for row in before if row.number == frame.header_row), None)
    above = [row for row in before if row.number < (frame.header_row or frame.first_row)]
    below = before[len(above) + 1 :]
    # A quoted cell may span lines.
    numbers = tuple(row.number for row in rows)
    alike = likeness(above, header, below, rows[len(before) :], options)
    return options, frame, sheet.facts["separator"], numbers, alike


def _same_rows(head: Head, sheet: DelimitedSheet) -> Head:
    own = {row.number: row for row in _first_rows(sheet, head.first_row)}
    above, below, sample = (
        [own[row.number] for row in rows] for rows in (head.above, head.below, head.sample)
    )
    return replace(
        head, header=head.header and own[head.header.number], above=above, below=below, sample=sample
    )


def _parse(group: Sequence[Prepared]) -> None:
    reader = group[0].reader
    layout = reader.layout
    if len(group) > 1:
        formats = {
            time.column: spelled
            for time in (track.time for track in layout.tracks)
            if (spelled := usual_formats(layout.head.cells(time.column)))
        }
        sheets = [prepared.sheet for prepared in group]
        parse_together(sheets, layout.head.first_row, layout.width, reader.numeric, formats)
