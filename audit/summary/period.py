"""The contract months that a report covers, and which rows fall in them."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import polars as pl

from audit.days import month_days, parse_month
from audit.errors import AuditError
from audit.reconcile.calendar import day_start_us
from audit.site.model import Site, Terms
from audit.store.layout import Key
from audit.store.snapshot import Snapshot
from audit.tables.table import STAMP
from audit.tables.volumes import DAILY


@dataclass(frozen=True)
class Period:
    """`months` are those with data. `is_named` says that the user named the last, `is_whole` that they are all."""

    months: list[str]
    first_day: date
    last_day: date
    is_named: bool
    is_whole: bool

    @property
    def days(self) -> int:
        return (self.last_day - self.first_day).days + 1

    @property
    def keys(self) -> list[Key]:
        """The partitions of a table that is stored by month."""
        return [(month,) for month in self.months]

    @property
    def whole_months(self) -> tuple[date, date]:
        """The first day of the first month, and the last day of the last."""
        return self.first_day.replace(day=1), month_days(f"{self.last_day:%Y-%m}")[1]

    def span_us(self, terms: Terms) -> tuple[int, int]:
        return _span_us(terms, self.first_day, self.last_day)

    def of_months(self, rows: pl.DataFrame) -> pl.DataFrame:
        return rows.filter(pl.col("contract_month").is_in(self.months))

    def overlapping(self, episodes: pl.DataFrame, site: Site) -> pl.DataFrame:
        return episodes if self.is_whole else overlapping(episodes, site, self.first_day, self.last_day)


def choose_period(store: Snapshot, month: str | None, count: int | None, today: date) -> Period:
    """`count` months that end with `month`, or with the latest. With neither, every month in the store."""
    month = None if month is None else parse_month(month)
    held = sorted(key[0] for key, entry in store.entries(DAILY).items() if entry.rows)
    months = _months(store, held, month, count, today)
    days = store.frame(DAILY, [(each,) for each in {*months[:1], *months[-1:]}], ["contract_day"]).to_series()
    first, last = (days.sort()[0], days.sort()[-1]) if days.len() else (today, today)
    if month:
        # A month that was named counts whole, so that its missing days show; but not days that have yet to come.
        first, last = first.replace(day=1), max(last, min(month_days(month)[1], today - timedelta(days=1)))
    return Period(months, first, last, month is not None, month is None and months == held)


def overlapping(episodes: pl.DataFrame, site: Site, first_day: date, last_day: date) -> pl.DataFrame:
    """An episode with no start or no end reaches that far. One of no meter goes by the site's calendar."""
    spans = {meter.id: _span_us(meter.terms, first_day, last_day) for meter in site.meters}
    since, until = (
        _by_meter(spans, (span[end] for span in spans.values()))
        .fill_null(_span_us(site.terms, first_day, last_day)[end])
        .cast(STAMP)
        for end in (0, 1)
    )
    starts, ends = pl.col("start_utc"), pl.col("end_utc")
    return episodes.filter(
        (starts < until).fill_null(True), ends.is_null() | (ends > since) | (starts >= since)
    )


def _by_meter(ids: Iterable[str], values: Iterable[int]) -> pl.Expr:
    return pl.col("meter_id").replace_strict(list(ids), list(values), default=None, return_dtype=pl.Int64)


def _span_us(terms: Terms, first_day: date, last_day: date) -> tuple[int, int]:
    return day_start_us(terms, first_day), day_start_us(terms, last_day + timedelta(days=1))


def _months(store: Snapshot, held: list[str], month: str | None, count: int | None, today: date) -> list[str]:
    if count is not None and count < 1:
        raise AuditError(f"--months is {count}. Give 1 or more.")
    if month and month not in held:
        span = f"Its data runs from {held[0]} to {held[-1]}." if held else "It has none at all."
        raise AuditError(f"{store.folder} has no data for {month}. {span}")
    if not held or (month is None and count is None):
        return held
    # A stray stamp in the future must not decide which month is the latest.
    last = month or max((each for each in held if each <= f"{today:%Y-%m}"), default=held[-1])
    ages = (np.datetime64(last) - np.array(held, dtype="datetime64[M]")).astype(int)
    return [each for each, age in zip(held, ages.tolist(), strict=True) if 0 <= age < (count or 1)]
