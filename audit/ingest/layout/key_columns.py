"""The columns that say whose reading a row is."""

import re
from collections.abc import Sequence

from audit.ingest.layout.columns import FRACTION, Columns, TimeColumn
from audit.ingest.layout.header import Head
from audit.ingest.layout.tag_names import parse_name
from audit.ingest.values.cell_units import is_figure
from audit.ingest.vendors import knowledge
from audit.tabular.numbers import is_number

IDENTIFIER = re.compile(r"[^\W\d_][\w .:/-]{0,40}\d[\w.:/-]{0,40}")
_SEARCHED_COLUMNS = 20


def headed_keys(columns: Columns, time: TimeColumn) -> tuple[list[int], int | None]:
    """Key columns that a header or a setting names, and the one of them that names the tag itself."""
    options, head = columns.options, columns.head
    tags = _named(columns, "tag", options.tag_column, time) if options.layout in (None, "long") else []
    if not tags and options.layout in (None, "long") and columns.headed("value"):
        tags = _named(columns, "lone_tag", None, time)
    columns.mark_used(columns.headed("lone_tag"))
    keyed = options.layout not in ("pairs", "single")
    meters = _named(columns, "meter", options.meter_column, time) if keyed else []
    spare = _named(columns, "last_resort", None, time)
    columns.mark_used(columns.headed("last_resort"))
    if not tags:
        spare = [c for c in spare if keyed and options.meter_column is None and not _counts_rows(head, c)]
        spare = [c for c in spare if len(set(head.cells(c))) == 1 or _tells_rows_apart(head, c, time, [])]
        return sorted(meters) or spare[:1], None
    tag, *others = tags
    if columns.vendor.other_columns_name_tags:
        taken = {*columns.headed("value"), *columns.reserved}
        others += columns.mark_used([c for c in columns.free if head.name(c) and c not in taken])
    elif not knowledge().is_a("quantity", head.name(tag)):
        others = [c for c in (*others, *spare) if _tells_rows_apart(head, c, time, [*meters, tag])]
    return [*sorted(meters + others), tag], tag


def unheaded_keys(
    columns: Columns, time: TimeColumn, keys: Sequence[int], tag_column: int | None
) -> list[int]:
    """The `keys`, and columns of text under no known header that name what their row is about."""
    options, head = columns.options, columns.head
    if options.meter_column is not None or options.layout in ("pairs", "single"):
        return list(keys)
    # A meter's column beside one called "Value" does not say what was measured.
    wants_tag = bool(keys) and tag_column is None and bool(columns.headed("value"))
    found: list[int] = []
    for column in columns.free[:_SEARCHED_COLUMNS]:
        if column not in columns.reserved and _numbers_tags(columns, column, time, [*keys, *found]):
            found.append(column)
            continue
        if column in columns.reserved or not _is_text(head, column):
            continue
        before_value = wants_tag and column < columns.headed("value")[0]
        only_candidate = (before_value or not keys) and not found and len(columns.free) > 1
        if _tells_rows_apart(head, column, time, [*keys, *found]) or (
            only_candidate and _is_first_of_many(columns, column, time)
        ):
            found.append(column)
    columns.mark_used(found)
    return [*keys, *found] if wants_tag else [*found, *keys]


def _numbers_tags(columns: Columns, column: int, time: TimeColumn, keys: Sequence[int]) -> bool:
    """Whether the column is one such as "Channel No", beside a lone column of values."""
    head = columns.head
    return (
        knowledge().mentions("number_words", head.name(column))
        and bool(columns.headed("value"))
        and all(map(str.isdecimal, head.cells(column)))
        and _tells_rows_apart(head, column, time, keys)
    )


def _is_first_of_many(columns: Columns, column: int, time: TimeColumn) -> bool:
    """A file sorted by tag or meter shows only its first ones in the sample."""
    cells, header = set(columns.head.cells(column)), columns.head.name(column)
    if knowledge().is_a("month", header):
        return False
    if not header or columns.headed("value"):
        return True
    named = all(map(IDENTIFIER.fullmatch, cells)) and not parse_name(header).unit
    return len(cells) == 1 and (column < time.column or named)


def _named(columns: Columns, role: str, given: str | None, time: TimeColumn) -> list[int]:
    if given is not None:
        return columns.mark_used([columns.named(given)] if given else [])
    return columns.mark_used(
        [column for column in columns.headed(role) if _holds_names(columns, column, time)]
    )


def _holds_names(columns: Columns, column: int, time: TimeColumn) -> bool:
    """Under "Meter" may stand a meter's number, or its reading."""
    head = columns.head
    cells = head.cells(column)
    if not cells or not all(map(is_number, cells)):
        return bool(cells) or not head.sample
    if len(columns.free) == 1 or any(map(FRACTION.search, cells)):
        return False
    return len(set(cells)) == 1 or bool(columns.headed("value")) or distinct_rows(head, time, []) < len(cells)


def _is_text(head: Head, column: int) -> bool:
    cells, known = head.cells(column), knowledge()
    if not cells or len(cells) < len(head.sample) or known.is_a("value", head.name(column)):
        return False
    return not any(is_figure(cell) or "#" in cell[:3] or known.state(cell) is not None for cell in cells)


def _counts_rows(head: Head, column: int) -> bool:
    cells = head.cells(column)
    return len(set(cells)) == len(cells) and all(map(is_number, cells))


def _tells_rows_apart(head: Head, column: int, time: TimeColumn, keys: Sequence[int]) -> bool:
    return not _counts_rows(head, column) and distinct_rows(head, time, [*keys, column]) > distinct_rows(
        head, time, keys
    )


def distinct_rows(head: Head, time: TimeColumn, keys: Sequence[int]) -> int:
    columns = [time.column, time.column if time.clock is None else time.clock, *keys]
    return len({tuple(row.cell(column) for column in columns) for row in head.sample})
