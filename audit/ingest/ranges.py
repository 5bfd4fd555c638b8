"""Times written as a range, such as 09:00 - 10:00."""

import re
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


def are_ranges(cells: Sequence[str]) -> bool:
    """An offset from UTC stays as the time moves on; the end of a range moves with it.

    >>> are_ranges(["09:00-10:00", "10:00-11:00"]), are_ranges(["09:00-06:00", "10:00-06:00"])
    (True, False)
    """
    found = [match for cell in cells if len(cell) < 60 and (match := _PATTERN.match(cell))]
    if 2 * len(found) <= len(cells):
        return False
    if not any(_LIKE_OFFSET.search(match[0]) for match in found):
        return True
    if any(_ONLY_OFFSET.search(match[0]) for match in found):
        return False
    return len({match["end"] for match in found}) > 2 or (
        len({match["start"] for match in found}) > 1
        and len({(_minutes(match["end"]) - _minutes(match["start"])) % 1440 for match in found}) == 1
    )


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
