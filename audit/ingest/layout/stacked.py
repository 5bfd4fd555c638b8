"""Tables of one shape, one below another, each under a title that names its meter or tag."""

import re
from collections.abc import Collection, Iterator
from dataclasses import replace

import polars as pl

from audit.ingest.layout.detection import Layout
from audit.ingest.layout.header import labelled
from audit.tabular.options import tag_key
from audit.tabular.sheet import Batch, Row, Sheet


def stacked(sheet: Sheet, layout: Layout) -> Sheet | None:
    """The sheet with one more column, of its titles' names, if its first rows show more than one."""
    header = layout.head.header
    if header is None or layout.meter_column is not None or len(layout.tracks) != 1:
        return None
    for role in ("meter", "tag") if layout.shape == "single" else ("meter",):
        above = [Row(row.number, row.cells[: layout.width]) for row in layout.head.above]
        label, first = labelled(above, role)
        pattern = rf"(?i)^\W*{re.escape(label)}\W*(?::|$)".replace("\\ ", " ")
        titles = (row for row in sheet.head() if row.number > header.number and label in "".join(row.cells))
        if first and any(
            tag_key(labelled([row], role, pattern)[1] or first) != tag_key(first) for row in titles
        ):
            return _StackedSheet(sheet, layout, role, pattern, first)
    return None


class _StackedSheet:
    def __init__(self, sheet: Sheet, layout: Layout, role: str, label: str, first: str) -> None:
        self._sheet, self._role, self._label, self._first = sheet, role, label, first
        self._width, self._time = layout.width, layout.tracks[0].time.column
        self._time_header = layout.head.name(self._time)
        self._first_row = layout.head.first_row
        self._header_row = layout.head.header.number if layout.head.header else 0
        self.origin, self.kind, self.facts = sheet.origin, sheet.kind, sheet.facts
        self._head = list(self._named_rows())

    def head(self) -> Iterator[Row]:
        return iter(self._head)

    def mostly_empty(self, column: int) -> bool:
        return self._sheet.mostly_empty(column)

    def _name(self, cells: tuple[str, ...]) -> str:
        return labelled([Row(0, cells)], self._role, self._label)[1]

    def _named_rows(self) -> Iterator[Row]:
        name, is_label = self._first, re.compile(self._label).match
        for row in self._sheet.head():
            cells = tuple(map(row.cell, range(self._width)))
            if row.number == self._header_row:
                yield Row(row.number, (*cells, self._role))
            elif row.number < self._first_row:
                yield row
            elif any(map(is_label, cells)):
                name = self._name(cells)
                yield row
            else:
                yield Row(row.number, (*cells, name if any(map(str.isdigit, cells[self._time])) else ""))

    def batches(self, first_row: int, width: int, numeric: Collection[int] = ()) -> Iterator[Batch]:
        name = self._first
        # A meter's number must stay as it is written.
        for batch in self._sheet.batches(first_row, self._width, () if self.kind == "text" else numeric):
            labels = pl.DataFrame(batch.columns).select(pl.any_horizontal(pl.all().str.contains(self._label)))
            rows = labels.to_series().arg_true()
            titles = pl.repeat(None, len(batch.rows), dtype=pl.String, eager=True)
            titles = titles.scatter(
                rows, pl.Series([self._name(batch.cells(n)) for n in rows], dtype=pl.String)
            )
            names = titles.forward_fill().fill_null(name)
            name, time = names[-1], batch.columns[self._time]
            own = pl.when(titles.is_null() & time.str.contains(r"\d")).then(names)
            column = pl.select(own.when(time == self._time_header).then(pl.lit(self._role))).to_series()
            yield replace(batch, columns=[*batch.columns, column.alias(self._role)])
