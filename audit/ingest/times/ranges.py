"""Times written as a range, such as 09:00 - 10:00."""

import re
from collections import Counter
from collections.abc import Sequence

import polars as pl

_RANGE = (
    r"(?i)^(?P<day>[^:]*[ T])?(?P<start>\d\d?:\d\d)(?::00)?(?: ?(?P<start_half>[ap])\.?m\.?)? ?(?:-|–|to|bis) ?"
    r"(?P<last_day>[\d./-]{6,10}[ T])?(?P<end>\d\d?:\d\d)(?::00)?(?: ?(?P<end_half>[ap])\.?m\.?)?$"
)
# 9 AM - 10 AM
_BARE_HOURS = r"(?i)(^|[ T])(\d\d?)( ?[ap]m ?(?:-|–|to) ?\d\d?)( ?[ap]m)$"
_JOINED = re.compile(r"(?i)(?::\d\d|m\.?) ?(?:-|–|to|bis)")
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
    if any(_ONLY_OFFSET.search(match[0]) or match["start_half"] for match in found):
        return False
    spans = set(map(_span, found))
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
    ends = [(m[0], *_span(m)) for m in found if not m["last_day"]]
    slack = 60 if len({match["start"] for match in found}) > 1 else 0
    return next((cell for cell, start, end in ends if 0 < end <= start - slack), None)


def _matches(cells: Sequence[str]) -> list[re.Match[str]]:
    whole = (
        re.sub(_BARE_HOURS, r"\1\2:00\3:00\4", cell)
        for cell in cells
        if len(cell) < 60 and _JOINED.search(cell)
    )
    return list(filter(None, map(_PATTERN.match, whole)))


def _span(match: re.Match[str]) -> tuple[int, int]:
    """The minutes since midnight at each end. In 11:00 - 12:00 PM, the start is the one just before the end."""
    start, end = (int(match[name][:-3]) * 60 + int(match[name][-2:]) for name in ("start", "end"))
    if not match["end_half"]:
        return start, end
    start, end = start % 720, end % 720
    late = match["end_half"] in "pP"
    starts_late = match["start_half"] in "pP" if match["start_half"] else late != (start >= end)
    return start + 720 * starts_late, end + 720 * late


def edge(cells: pl.Expr, *, end: bool) -> pl.Expr:
    """Each range's start or end, and null for other cells."""
    part = cells.str.replace(_BARE_HOURS, "${1}${2}:00${3}:00${4}").str.extract_groups(_RANGE).struct.field
    first, last = (part(name).str.replace(":", "").cast(pl.Int32, strict=False) for name in ("start", "end"))
    late = part("end_half").str.to_lowercase() == "p"
    if not end:
        starts_late = pl.coalesce(
            part("start_half").str.to_lowercase() == "p", late != (first % 1200 >= last % 1200)
        )
        return part("day").fill_null("") + part("start") + _half(starts_late)
    midnight = pl.when(late.is_null()).then(last == 0).otherwise(~late & (last == 1200))
    clock = (
        pl.when(part("last_day").is_null() & midnight)
        .then(pl.lit("24:00"))
        .otherwise(part("end") + _half(late))
    )
    return pl.coalesce(part("last_day"), part("day"), pl.lit("")) + clock


def _half(late: pl.Expr) -> pl.Expr:
    return pl.when(late).then(pl.lit(" PM")).when(~late).then(pl.lit(" AM")).otherwise(pl.lit(""))
