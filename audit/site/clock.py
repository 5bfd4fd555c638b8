"""Time zones and local times as a site file gives them."""

import re
from datetime import UTC, date, datetime, time, timedelta
from difflib import get_close_matches
from functools import cache

from audit.tabular.times.zones import fixed_offset_us, zone, zone_names

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
# The tz database has fixed zones for whole hours only. These have kept one offset since 1980 at the latest.
_STEADY_ZONES = {
    -570: "Pacific/Marquesas",
    270: "Asia/Kabul",
    330: "Asia/Kolkata",
    390: "Asia/Yangon",
    570: "Australia/Darwin",
}


def zone_name(text: str) -> str:
    """The name of a zone as the tz database spells it.

    >>> zone_name("america/chicago"), zone_name("UTC-06:00")
    ('America/Chicago', 'Etc/GMT+6')
    """
    offset_us = fixed_offset_us(text.replace(" ", ""))
    if offset_us is not None:
        return _fixed_zone(text, offset_us // 60_000_000)
    key = text.lower().replace(" ", "_")
    if key in _zones():
        return _zones()[key]
    cities = {name.rpartition("/")[2]: proper for name, proper in _zones().items()}
    close = get_close_matches(key[:100].rpartition("/")[2], cities, n=1, cutoff=0.75)
    example = cities[close[0]] if close and len(text) > 4 else "America/Chicago"
    raise ValueError(
        f'"{text}" does not name one time zone. Write a name such as "{example}", or an offset such as '
        '"UTC-06:00" for a clock that never changes.'
    )


def _fixed_zone(text: str, minutes: int) -> str:
    if minutes == 0:
        return "UTC"
    if minutes % 60 == 0 and -12 <= minutes // 60 <= 14:
        return f"Etc/GMT{-minutes // 60:+d}"
    if minutes not in _STEADY_ZONES:
        raise ValueError(f'no zone stays at "{text}". Name the place instead, such as "Asia/Kathmandu".')
    return _STEADY_ZONES[minutes]


@cache
def _zones() -> dict[str, str]:
    # Abbreviations such as EST are left out: people use them for zones with and without summer time alike.
    names = sorted(zone_names())
    return {name.lower(): name for name in names if "/" in name or re.fullmatch(r"\wST\d\wDT", name)}


def instant_us(moment: date, timezone: str, contract_hour: int) -> int:
    """A time as UTC microseconds. A day stands for the start of that contract day."""
    local = zone(timezone)
    if not isinstance(moment, datetime):
        return _microseconds(datetime.combine(moment, time(contract_hour), local))
    if moment.tzinfo is not None:
        return _microseconds(moment)
    first, second = (moment.replace(tzinfo=local, fold=fold) for fold in (0, 1))
    if _microseconds(first) < _microseconds(second):
        raise ValueError(
            f"{moment} happens twice in {timezone}, as the clocks go back. "
            f"Write {first.isoformat()} for the first or {second.isoformat()} for the second."
        )
    if _microseconds(first) > _microseconds(second):
        raise ValueError(
            f"{moment} never happens in {timezone}, as the clocks go forward. "
            f"Write a time outside the skipped hour, or add the offset: {first.isoformat()}."
        )
    return _microseconds(first)


def end_us(moment: date, timezone: str, contract_hour: int) -> int:
    """Like `instant_us`, but a day stands for the end of that contract day."""
    return instant_us(
        moment if isinstance(moment, datetime) else moment + timedelta(1), timezone, contract_hour
    )


def contract_day(time_us: int, timezone: str, contract_hour: int) -> date:
    """The contract day that holds an instant."""
    return (local_time(time_us, timezone) - timedelta(hours=contract_hour)).date()


def local_time(time_us: int, timezone: str) -> datetime:
    return (_EPOCH + timedelta(microseconds=time_us)).astimezone(zone(timezone))


def _microseconds(moment: datetime) -> int:
    return (moment - _EPOCH) // timedelta(microseconds=1)
