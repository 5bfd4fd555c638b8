"""Tells a flow computer's event log from an export of readings."""

from itertools import islice

from audit.ingest.vendors import word
from audit.site.files.event_columns import is_event_header
from audit.tabular.options import ReadOptions
from audit.tabular.sheet import Sheet
from audit.tabular.times.dates import is_clock, is_stamp

_SEARCHED_ROWS = 30
_FEWEST_COLUMNS, _MOST_COLUMNS = 2, 30


def is_event_log(sheet: Sheet, options: ReadOptions) -> bool:
    """An export that states its `layout` is taken at its word."""
    if options.layout:
        return False
    rows = [row for row in islice(sheet.head(), _SEARCHED_ROWS) if any(row.cells)]
    for row, below in zip(rows, [*rows[1:], None], strict=False):
        names = [cell for cell in row.cells if cell]
        if _FEWEST_COLUMNS <= len(names) <= _MOST_COLUMNS and not any(name[0].isdigit() for name in names):
            words = list(map(word, row.cells))
            # Readings come "From" one time "To" another, and a counter's sheet has its "Current Value".
            edges = [below.cell(c) for c, text in enumerate(words) if below and text in ("from", "to")]
            if "currentvalue" in words or any(is_stamp(cell) or is_clock(cell) for cell in edges):
                return False
            if is_event_header(names):
                return True
    return False
