"""Local clock times to UTC, for whole arrays."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import cache
from typing import NamedTuple
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np

from audit.arrays import Ints
from audit.errors import AuditError

SECOND_US = 1_000_000
DAY_US = 86_400 * SECOND_US
_WEEK_S = 7 * 86_400
_OFFSET = re.compile(r"(?:utc|gmt)? ?([-+−])(\d{1,2})(?::?([0-5]\d))?", re.IGNORECASE)


class Change(NamedTuple):
    """At the instant `utc_us`, the clock's offset goes from `before_us` to `after_us`."""

    utc_us: int
    before_us: int
    after_us: int


def fixed_offset_us(text: str) -> int | None:
    """
    >>> fixed_offset_us("UTC-06:00") // 3_600_000_000, fixed_offset_us("Z"), fixed_offset_us("Europe/Oslo")
    (-6, 0, None)
    """
    if text.lower() in ("z", "utc", "gmt"):
        return 0
    match = _OFFSET.fullmatch(text)
    if not match or int(match[2]) > 14:
        return None
    return (1 if match[1] == "+" else -1) * (int(match[2]) * 60 + int(match[3] or 0)) * 60 * SECOND_US


@cache
def zone(name: str) -> tzinfo:
    """An IANA zone, or a fixed offset such as "UTC-06:00"."""
    offset = fixed_offset_us(name)
    if offset is not None:
        return timezone(timedelta(microseconds=offset))
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise AuditError(
            f'"{name}" is not a time zone. Write one such as "America/Chicago" or "UTC-06:00".'
        ) from None


def is_zone(name: str) -> bool:
    """False for a season's short name such as EST, which people also use for the zone all year."""
    try:
        return ("/" in name or fixed_offset_us(name) is not None) and bool(zone(name))
    except AuditError:
        return False


def _offset_us(name: str, utc_s: int) -> int:
    moment = datetime.fromtimestamp(0, UTC) + timedelta(seconds=utc_s)
    return (moment.astimezone(zone(name)).utcoffset() or timedelta()) // timedelta(microseconds=1)


def season_offsets_us(name: str) -> list[int]:
    """The zone's offsets in January and in July."""
    return [_offset_us(name, int(datetime(2020, month, 15, tzinfo=UTC).timestamp())) for month in (1, 7)]


@cache
def _change_in_week(name: str, week: int) -> Change | None:
    low, high = week * _WEEK_S, (week + 1) * _WEEK_S
    before, after = _offset_us(name, low), _offset_us(name, high)
    if before == after:
        return None
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if _offset_us(name, middle) == before else (low, middle)
    return Change(high * SECOND_US, before, after)


def changes(name: str, first_us: int, last_us: int) -> list[Change]:
    """The zone's clock changes from a day before `first_us` to a day after `last_us`."""
    first_us, last_us = first_us - DAY_US, last_us + DAY_US
    weeks = range(first_us // (7 * DAY_US) - 1, last_us // (7 * DAY_US) + 1)
    found = (_change_in_week(name, week) for week in weeks)
    return [change for change in found if change and first_us <= change.utc_us <= last_us]


def to_utc(local_us: Ints, name: str) -> tuple[Ints, list[Change]]:
    """UTC times, and the clock changes near them.

    A time that a change repeats or leaves out is taken by the offset before that change.
    """
    if not len(local_us):
        return local_us, []
    first = int(local_us.min())
    near = changes(name, first, int(local_us.max()))
    if not near:
        return local_us - _offset_us(name, first // SECOND_US), near
    edges = [change.utc_us + max(change.before_us, change.after_us) for change in near]
    offsets = np.array([near[0].before_us, *(change.after_us for change in near)])
    return local_us - offsets[np.searchsorted(edges, local_us, side="right")], near


@cache
def abbreviations(name: str) -> dict[str, int]:
    """Offsets by the short names of the zone's own seasons, and by those that mean one thing anywhere."""
    hours = {"cet": 1, "cest": 2, "mez": 1, "mesz": 2, "eet": 2, "eest": 3, "wet": 0, "west": 1}
    hours |= {"est": -5, "edt": -4, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7}
    if not name.startswith(("Asia/", "Australia/")):
        hours |= {"cst": -6, "bst": 1}
    known = {short: offset * 3600 * SECOND_US for short, offset in hours.items()}
    for month in (1, 7):
        moment = datetime(2020, month, 15, tzinfo=zone(name))
        known[(moment.tzname() or "").lower()] = _offset_us(name, int(moment.timestamp()))
    return known
