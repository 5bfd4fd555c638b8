"""What two files must share for the layout of one to serve the other.

A likeness keeps all that `detect_layout` and `as_plain_table` look at in a file's first rows, and leaves out what
differs from meter to meter: the readings, the dates, and names that mean nothing to the reader.
"""

import re
from collections.abc import Hashable, Sequence
from functools import cache, lru_cache
from itertools import zip_longest

from audit.ingest.layout.columns import FRACTION
from audit.ingest.layout.key_columns import IDENTIFIER
from audit.ingest.layout.tag_names import is_unit
from audit.ingest.times.stated_zone import zone_in_title
from audit.ingest.values.cell_units import is_figure
from audit.ingest.vendors import knowledge, tokens, word
from audit.tabular.numbers import is_number
from audit.tabular.options import ReadOptions
from audit.tabular.sheet import Row
from audit.tabular.times.dates import is_clock, is_stamp

# The rows of readings that are compared. Detection takes its sample from fewer.
COMPARED_ROWS = 28
_NUMBERS = re.compile(r"(?:-?[0-9]{1,7}(?:[.,][0-9]+)?\n)+")
_DIGITS = str.maketrans("0123456789", "9" * 10)
_FIELDS = re.compile(r"\b9\b|[^\W\d]{3,}")
_MIDNIGHT_OR_NOON = re.compile(r"[^:]*|.*(?<![\d:])(?:0?0|12):00\b.*")
# Headers under which it matters whether numbers repeat, and those under which it matters what they are.
_NAMING_ROLES = ("tag", "lone_tag", "meter", "last_resort")
_TIME_ROLES = (
    *("time", "clock", "counted_clock", "year", "month", "day", "day_of_year"),
    *("hours", "minute", "second", "millisecond", "half_day", "zone"),
)


def likeness(
    above: Sequence[Row], header: Row | None, below: Sequence[Row], body: Sequence[Row], options: ReadOptions
) -> Hashable:
    """`above` and `below` are the other rows before the readings, and `body` the first rows of those."""
    names = header.cells if header else ()
    columns = list(zip_longest(*(row.cells for row in body), fillvalue=""))
    kinds = [_column(name or "", cells or ()) for name, cells in zip_longest(names, columns)]
    # A quality column may name the column that it belongs to, and a setting any column.
    named = (options.tag_column, options.value_column, options.quality_column, options.meter_column)
    by_name = any((*named, options.time_column, options.date_column)) or any(
        kind != "readings" and _meaning(name)[1] == "quality"
        for name, kind in zip(names, kinds, strict=False)
    )
    return (
        tuple(tuple(map(_text, row.cells)) for row in above),
        zone_in_title(above[::-1]) if above else "",
        tuple(
            _text(n) if kind == "readings" and not by_name else n
            for n, kind in zip(names, kinds, strict=False)
        ),
        tuple(row.cells for row in below),
        tuple(len(row.cells) for row in body),
        tuple(kinds),
    )


def _column(name: str, cells: tuple[str, ...]) -> Hashable:
    matters = _meaning(name)[1]
    joined = "\n".join(cells) + "\n"
    # A footer or a missing reading leaves an empty cell.
    numbers = joined if all(cells) else "".join(f"{cell}\n" for cell in cells if cell)
    if _NUMBERS.fullmatch(numbers):
        if not matters or (matters != "time" and FRACTION.search(numbers)):
            return "readings" if all(cells) else ("readings", tuple(map(bool, cells)))
        return _repeats(cells) if matters == "naming" else cells
    if knowledge().is_a("zone", name):
        return cells
    return _cells(cells)


@lru_cache(maxsize=256)
def _cells(cells: tuple[str, ...]) -> Hashable:
    """Like files often have the very same times."""
    return _repeats(cells), tuple(map(_cell, cells))


def _repeats(cells: tuple[str, ...]) -> tuple[int, ...]:
    return tuple(map(cells.index, cells))


@lru_cache(maxsize=4096)
def _cell(cell: str) -> Hashable:
    if is_stamp(cell) or is_clock(cell):
        return _FIELDS.sub("99", cell.translate(_DIGITS)), bool(_MIDNIGHT_OR_NOON.fullmatch(cell))
    if is_figure(cell) or knowledge().state(cell) is not None or re.search(r"(?i)\d(:\d| ?[ap]m)", cell):
        return cell
    return _text(cell), bool(IDENTIFIER.fullmatch(cell)), "#" in cell[:3], any(map(str.isdigit, cell))


@lru_cache(maxsize=4096)
def _text(cell: str) -> Hashable:
    """A heading or a title's cell, without the words that mean nothing to the reader."""
    if is_number(cell):
        return "number" if len(cell) < 5 or FRACTION.search(cell) else ("number", len(cell))
    if is_stamp(cell) or is_clock(cell):
        return "date" if is_stamp(cell) else "clock"
    if not cell[:1].isalnum() or word(cell) in _vocabulary()[0] or is_unit(cell) or is_figure(cell):
        return (cell,)
    return _meaning(cell)[0], cell.count(":"), cell.endswith(":"), cell[0].isdigit()


@lru_cache(maxsize=4096)
def _meaning(name: str) -> tuple[tuple[str, ...], str]:
    """The known words in a name, and what else than readings a column of numbers under it might be."""
    known, own, whole = knowledge(), tokens(name), word(name)
    words = tuple(token for token in own if token in _vocabulary()[1])
    last = own[-1] if own else ""
    if any(whole in known.headers[role] for role in _TIME_ROLES):
        return words, "time"
    if not name or any(
        each in known.headers["quality"] or each in known.quality_columns for each in (whole, last)
    ):
        return words, "quality"
    naming = any(whole in known.headers[role] for role in _NAMING_ROLES) or known.mentions(
        "number_words", name
    )
    return words, "naming" if naming else ""


@cache
def _vocabulary() -> tuple[frozenset[str], frozenset[str]]:
    """Whole headings that mean something, and words that do so within a heading."""
    known = knowledge()
    whole = {
        *known.quality_columns,
        *known.totals,
        *(text for texts in known.headers.values() for text in texts),
    }
    for vendor in known.vendors.values():
        whole.update(vendor.ignored, *vendor.signatures, (vendor.day_number or ("",))[:1])
    roles = [role for role in known.headers if role.endswith("_words")] + ["value", "quality"]
    within = {
        *known.quality_columns,
        *known.totals,
        *(text for role in roles for text in known.headers[role]),
    }
    return frozenset(whole), frozenset(within)
