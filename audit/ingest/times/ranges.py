"""Times written as a range, such as 09:00 - 10:00."""

import re
from collections import Counter
from collections.abc import Sequence

import polars as pl

_RANGE = (
    r"^(?P<day>[^:]*[ T])?(?P<start>\d\d?:\d\d)(?::00)? ?(?:-|–|to|bis) ?"
    r"(?P<last_day>[\d./-]{6,10}[ T])?(?P<end>\d\d?:\d\d)(?::00)?$"
)
_PATTERN = re.compile(_RANGE)
_LIKE_OFFSET = re.compile(r"-\d\d?:\d\d(?::00)?$")
# A range writes its two ends alike, and not in ISO 8601's form.
_ONLY_OFFSET = re.compile(r"(?::\d\d:00|\dT\d\d:\d\d) ?-\d\d?:\d\d$")
_FURTHEST_WEST_MINUTES = 12 * 60


def are_ranges(cells: Sequence[str]) -> bool:
    """An offset from UTC stays as the time moves on; the end of a range moves with it.

    >>> are_ranges(["09:00-10:00", "10:00-11:00"]), are_ranges(["09:00-06:00", "10:00-06:00"])
    (True, False)
    """
    found = _matches(cells)
    if 2 * len(found) <= len(cells):
        return False
    if not any(_LIKE_OFFSET.search(match[0]) for match in found):
        return True
    if any(_ONLY_OFFSET.search(match[0]) for match in found):
        return False
    spans = {(_minutes(match["start"]), _minutes(match["end"])) for match in found}
    starts, ends = (set(edges) for edges in zip(*spans, strict=True))
    alike = max(Counter((end - start) % 1440 for start, end in spans).values())
    # A zone's two offsets are an hour apart.
    adjoining = len(starts & ends) if max(ends) - min(ends) > 60 else 0
    return max(ends) > _FURTHEST_WEST_MINUTES or max(alike, adjoining) > max(1, len(spans) / 2)


def overnight(cells: Sequence[str]) -> str | None:
    """A range that ends on a day which it does not name. In autumn, one may end up to an hour before its start.

    >>> overnight(["06:00-18:00", "18:00-06:00"]), overnight(["23:00-00:00", "01:45-01:00", "01:00-01:15"])
    ('18:00-06:00', None)
    """
    found = _matches(cells)
    ends = [(m[0], _minutes(m["end"]), _minutes(m["start"])) for m in found if not m["last_day"]]
    slack = 60 if len({match["start"] for match in found}) > 1 else 0
    return next((cell for cell, end, start in ends if 0 < end <= start - slack), None)


def _matches(cells: Sequence[str]) -> list[re.Match[str]]:
    return [match for cell in cells if len(cell) < 60 and (match := _PATTERN.match(cell))]


def _minutes(clock: str) -> int:
    return int(clock[:-3]) * 60 + int(clock[-2:])


def edge(cells: pl.Expr, *, end: bool) -> pl.Expr:
    """Each range's start or end, and null for other cells."""
    part = cells.str.extract_groups(_RANGE).struct.field
    if not end:
        return part("day").fill_null("") + part("start")
    closes_day = part("last_day").is_null() & part("end").is_in(["0:00", "00:00"])
    clock = pl.when(closes_day).then(pl.lit("24:00")).otherwise(part("end"))
    return pl.coalesce(part("last_day"), part("day"), pl.lit("")) + clock
