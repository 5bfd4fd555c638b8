"""Notices a second table below the first, whose readings would otherwise pass for the first's."""

import re

import numpy as np

from audit.arrays import Ints
from audit.errors import UnreadableFileError
from audit.ingest.file_report import FileReport
from audit.ingest.layout.detection import Layout
from audit.ingest.rows import Rows
from audit.site.model import HOUR_US
from audit.tabular.sheet import Origin, Row
from audit.tabular.times.dates import is_month_name

# What changes from page to page of one table.
_PAGINATION = re.compile(
    r"(?i)\b(page|seite|p[aá]gina|sheet|printed|cont(inued|'?d)|week|day|date)\b|\d[-/.:]\d+[-/.:]\d"
)
_TITLE_ROWS = 4
_MOST_BREAKS = 200


class Sections:
    """Is told of the titles and repeated headers among a table's rows, and then of the readings round them."""

    def __init__(self, layout: Layout, origin: Origin, report: FileReport) -> None:
        self._origin, self._report, self._keyed = origin, report, bool(layout.keys)
        self._first_title = next((row for row in layout.head.above if any(row.cells)), None)
        self._first: tuple[int, int] | None = None
        self.titles: list[Row] = []
        self.headers: list[int] = []

    def check(self, rows: Rows) -> None:
        """`rows` are those of one batch, in the file's order."""
        if not len(rows):
            return
        self._first = self._first or (int(rows.time_us[0]), int(rows.number[0]))
        titles = [title for title in self.titles if title.number > self._first[1]]
        for title in titles[:_MOST_BREAKS]:
            start = int(np.searchsorted(rows.number, title.number))
            restarts = start < len(rows) and not self._keyed and rows.time_us[start] == self._first[0]
            if restarts or _contradicts(rows, start):
                raise self._refusal(title.number, f'under "{_text(title)}"')
        for number in self.headers[:_MOST_BREAKS]:
            if _contradicts(rows, int(np.searchsorted(rows.number, number))):
                raise self._refusal(number, "under a second header, with other values")
        self._doubt_titles(titles, np.array(self.headers, np.int64))
        self.titles, self.headers = [], []

    def _refusal(self, number: int, where: str) -> UnreadableFileError:
        return UnreadableFileError(
            f"{self._origin.at(number)}: the times start again {where}, as if for another tag or meter. Save "
            "each table as a file or sheet of its own."
        )

    def _doubt_titles(self, titles: list[Row], headers: Ints) -> None:
        for title in titles[:_MOST_BREAKS] if self._first_title and not self._keyed else ():
            text = _text(title)
            heads_a_table = ((headers > title.number) & (headers <= title.number + _TITLE_ROWS)).any()
            paginates = _PAGINATION.search(text) or any(map(is_month_name, text.split()))
            if heads_a_table and not paginates:
                self._report.warn(
                    "stacked-tables",
                    f'{self._origin.at(title.number)}: a second table starts under "{text}", and was read as more '
                    'of the first. If it is another meter\'s, title each table like "Meter: FT-101", or save each '
                    "as a file or sheet of its own.",
                )


def _text(title: Row) -> str:
    return " ".join(filter(None, title.cells))[:80]


def _contradicts(rows: Rows, start: int) -> bool:
    """Whether the rows from `start` go back over time already read, and mostly with other values.

    Overlapping exports that were joined into one file agree where they overlap. A step back of an hour may be the
    clocks'.
    """
    if not 0 < start < len(rows):
        return False
    own = np.flatnonzero(rows.group == rows.group[start])
    before, after = own[own < start], own[own >= start]
    if not len(before):
        return False
    earlier = rows.time_us[before]
    inside = after[(rows.time_us[after] >= earlier.min()) & (rows.time_us[after] <= earlier.max())][:100]
    if not len(inside) or inside[0] != start:
        return False
    if len(inside) < len(before) and np.abs(rows.time_us[inside] - earlier[-1]).max() <= HOUR_US:
        return False
    order = np.argsort(earlier, kind="stable")
    twins = before[order][np.searchsorted(earlier[order], rows.time_us[inside])]
    same = rows.time_us[twins] == rows.time_us[inside]
    for value in rows.values:
        same &= (value[twins] == value[inside]) | np.isnan(value[twins]) | np.isnan(value[inside])
    return bool(2 * same.sum() < len(inside))
