"""Time zones, and local clock times to and from UTC for whole arrays.

Every zone comes from the `tzdata` package. The operating system, polars and DuckDB each have a copy of their
own, and those disagree whenever a government has lately changed its clocks.
"""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import cache
from importlib.resources import files
from typing import Any, NamedTuple, TypeVar
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl
import tzdata

from audit.arrays import Ints
from audit.errors import AuditError

SECOND_US = 1_000_000
DAY_US = 86_400 * SECOND_US
_WEEK_S = 7 * 86_400
_EPOCH, _MICROSECOND = datetime(1970, 1, 1, tzinfo=UTC), timedelta(microseconds=1)
_OFFSET = re.compile(r"(?:utc|gmt)? ?([-+−])(\d{1,2})(?::?([0-5]\d))?", re.IGNORECASE)

Stamps = TypeVar("Stamps", pl.Series, pl.Expr)


class _PackagedZone(ZoneInfo):
    """A zone that was read from a file, which `ZoneInfo` itself refuses to copy or pickle."""

    def __reduce__(self) -> tuple[Any, ...]:
        return zone, (self.key,)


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
    if name not in zone_names():
        raise AuditError(f'"{name}" is not a time zone. Write one such as "America/Chicago" or "UTC-06:00".')
    with files("tzdata").joinpath("zoneinfo", *name.split("/")).open("rb") as file:
        return _PackagedZone.from_file(file, key=name)


@cache
def zone_names() -> frozenset[str]:
    return frozenset(files("tzdata").joinpath("zones").read_text(encoding="utf-8").split())


def database_version() -> str:
    """The release of the IANA database in use, such as "2026c"."""
    return str(tzdata.IANA_VERSION)


def is_zone(name: str) -> bool:
    """False for a season's short name such as EST, which people also use for the zone all year."""
    try:
        return ("/" in name or fixed_offset_us(name) is not None) and bool(zone(name))
    except AuditError:
        return False


def _offset_us(name: str, utc_s: int) -> int:
    moment = _EPOCH + timedelta(0, utc_s)
    return (moment.astimezone(zone(name)).utcoffset() or timedelta()) // _MICROSECOND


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


def local_us(utc_us: Ints, name: str) -> Ints:
    """What the zone's clocks showed at these times, in microseconds since they showed 1970.

    >>> local_us(np.array([0]), "America/Chicago") // (3600 * SECOND_US)
    array([-6])
    """
    if not len(utc_us):
        return utc_us
    first = int(utc_us.min())
    near = changes(name, first, int(utc_us.max()))
    if not near:
        return utc_us + _offset_us(name, first // SECOND_US)
    offsets = np.array([near[0].before_us, *(change.after_us for change in near)])
    return utc_us + offsets[np.searchsorted([change.utc_us for change in near], utc_us, side="right")]


def local_times(stamps: Stamps, name: str) -> Stamps:
    """A column of UTC stamps as the zone's clock times, with no zone attached. Nulls stay null."""
    if isinstance(stamps, pl.Expr):
        return stamps.map_batches(lambda column: local_times(column, name), pl.Datetime("us"))
    utc = stamps.dt.epoch("us")
    known = utc.fill_null(utc.min() or 0).to_numpy()
    return (utc + pl.Series(local_us(known, name) - known)).cast(pl.Datetime("us"))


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
