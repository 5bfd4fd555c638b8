"""Contract months, days and hours, as UTC microseconds."""

from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from functools import lru_cache
from itertools import pairwise

import numpy as np
import polars as pl

from audit.arrays import Ints
from audit.site.model import DAY_US, HOUR_US, Terms
from audit.tabular.times.zones import local_us, to_utc, zone

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)

ONE_DAY, ONE_MONTH = np.timedelta64(1, "D"), np.timedelta64(1, "M")


@dataclass(frozen=True, eq=False)
class ContractMonth:
    """`days` holds each contract day's date, in days since 1970, and `hour_day` each hour's place in it."""

    label: str
    days: Ints
    day_edges_us: Ints
    hour_edges_us: Ints
    hour_day: Ints

    @property
    def start_us(self) -> int:
        return int(self.day_edges_us[0])

    @property
    def end_us(self) -> int:
        return int(self.day_edges_us[-1])


def to_us(moment: datetime) -> int:
    return (moment - _EPOCH) // _MICROSECOND


def to_local(time_us: int, timezone: str) -> datetime:
    return (_EPOCH + int(time_us) * _MICROSECOND).astimezone(zone(timezone))


def day_start_us(terms: Terms, day: date) -> int:
    """Where the clocks skip the contract hour the day starts as they jump; where they repeat it, at the first."""
    return _clock_us(terms.timezone, day, terms.contract_hour)


def contract_day(terms: Terms, time_us: int) -> date:
    day = to_local(time_us, terms.timezone).date()
    return day if day_start_us(terms, day) <= time_us else day - timedelta(days=1)


def contract_month(terms: Terms, label: str) -> ContractMonth:
    return _contract_month(terms.timezone, terms.contract_hour, label)


def months_between(terms: Terms, start_us: int, end_us: int) -> list[str]:
    """The contract months that [start_us, end_us) touches."""
    if end_us <= start_us:
        return []
    first, last = (np.datetime64(contract_day(terms, moment), "M") for moment in (start_us, end_us - 1))
    return [str(month) for month in np.arange(first, last + ONE_MONTH, ONE_MONTH)]


def daily_marks_us(timezone: str, hours: set[int], start_us: int, end_us: int) -> Ints:
    """Each of these local hours on every day from before `start_us` to after `end_us`, sorted."""
    first, last = (to_local(moment, timezone).date() for moment in (start_us, end_us))
    days = [first + timedelta(days=step) for step in range(-1, (last - first).days + 2)]
    return np.array(sorted(_clock_us(timezone, day, hour) for day in days for hour in hours), dtype=np.int64)


def add_calendar(time_us: Ints, timezone: str, days: int, months: int) -> Ints:
    """The same local clock time, so many days or months later.

    A time that the autumn change repeats is its first occurrence. One that the spring change skips lies as far
    after the change as it would have without it.
    """
    clock_us = local_us(time_us, timezone)
    if months:
        moved = pl.Series(clock_us).cast(pl.Datetime("us")).dt.offset_by(f"{months}mo")
        return to_utc(moved.cast(pl.Int64).to_numpy(), timezone)[0]
    return to_utc(clock_us + days * DAY_US, timezone)[0]


@lru_cache(maxsize=65536)
def _clock_us(timezone: str, day: date, hour: int) -> int:
    return to_us(datetime.combine(day, time(hour), zone(timezone)))


@lru_cache(maxsize=1024)
def _contract_month(timezone: str, contract_hour: int, label: str) -> ContractMonth:
    month = np.datetime64(label, "M")
    dates = np.arange(
        month.astype("datetime64[D]"), (month + ONE_MONTH).astype("datetime64[D]") + ONE_DAY, ONE_DAY
    )
    edges = np.array([_clock_us(timezone, day, contract_hour) for day in dates.tolist()], dtype=np.int64)
    hours = [np.arange(start, end, HOUR_US) for start, end in pairwise(edges)]
    return ContractMonth(
        label=label,
        days=dates[:-1].astype(np.int64),
        day_edges_us=edges,
        hour_edges_us=np.concatenate([*hours, edges[-1:]]),
        hour_day=np.repeat(np.arange(len(hours)), [len(day) for day in hours]),
    )
