"""A store over some of its months, with its meters ranked: what the page and the fleet workbook share."""

from collections import defaultdict
from dataclasses import dataclass, replace
from datetime import date, timedelta
from pathlib import Path
from typing import Any, Literal

import numpy as np
import polars as pl

from audit.days import month_days, parse_month
from audit.errors import AuditError
from audit.intervals import US_PER_S
from audit.reconcile.calendar import contract_day, day_start_us
from audit.site.model import Meter, Site, Terms
from audit.site.snapshot import site_from_json
from audit.store.acknowledgements import finding_status
from audit.store.database import connect_to
from audit.store.layout import Key
from audit.store.snapshot import Folder, Snapshot, open_snapshot
from audit.summary.meters import MeterSummary, Row, totals_by_meter
from audit.tables.causes import BRIDGE
from audit.tables.records import RUNS
from audit.tables.table import INT, STAMP
from audit.tables.volumes import DAILY, MONTHLY
from audit.wording import Wording

Units = Literal["field", "metric"]

# Far above rounding, and far below any volume that is billed.
_TRIFLE_SM3 = 1e-3


@dataclass(frozen=True)
class FleetSummary:
    """`keys` are the partitions of the period's months, and `is_whole` says that they are all the store's.

    `month` is the last, where one was named. `findings` are rows of the view `finding_status`.
    """

    store: Snapshot
    site: Site
    run: Row
    month: str | None
    is_whole: bool
    terms: Terms
    keys: list[Key]
    first_day: date
    last_day: date
    meters: list[MeterSummary]
    daily: pl.DataFrame
    monthly: pl.DataFrame
    findings: pl.DataFrame

    @property
    def days(self) -> int:
        return (self.last_day - self.first_day).days + 1

    def span_us(self, meter: Meter) -> tuple[int, int]:
        return _span_us(meter, self.first_day, self.last_day)

    def of_months(self, rows: pl.DataFrame) -> pl.DataFrame:
        return _of_months(rows, self.keys)

    def overlapping(self, episodes: pl.DataFrame) -> pl.DataFrame:
        return episodes if self.is_whole else _overlapping(episodes, self.site, self.first_day, self.last_day)

    def adjustments(self) -> pl.DataFrame:
        """The rows of `closed_months`, up to the period's end, that have changed since they were closed."""
        with connect_to(self.store, "closed_months") as connection:
            closed = connection.sql("FROM closed_months").pl()
        changed = pl.any_horizontal(pl.col("adjustment_sm3", "reported_adjustment_sm3").abs() > _TRIFLE_SM3)
        return closed.filter(
            changed,
            pl.col("contract_month") <= f"{self.last_day:%Y-%m}",
            pl.col("meter_id").is_in([each.meter.id for each in self.meters]),
        )


def summarise_fleet(
    store: Folder | Snapshot, month: str | None = None, months: int | None = None, units: str | None = None
) -> FleetSummary:
    """Covers `months` contract months that end with `month`, or with the latest. `units` overrides the site file's."""
    store = store if isinstance(store, Snapshot) else open_snapshot(store)
    site, month = site_from_json(store.document("site") or ""), None if month is None else parse_month(month)
    run = store.frame(RUNS).with_columns(pl.col("started_utc").cast(INT)).row(-1, named=True)
    chosen, today = _units(units), contract_day(site.terms, run["started_utc"])
    held = sorted(key for key, entry in store.entries(DAILY).items() if entry.rows)
    keys = _keys(store, held, month, months, today)
    is_whole = month is None and keys == held
    ours = pl.col("meter_id").is_in([meter.id for meter in site.meters])
    daily, monthly = (store.frame(table, keys).filter(ours) for table in (DAILY, MONTHLY))
    first_day, last_day = _period(daily, month, today)
    findings, bridge = finding_status(store), _of_months(store.frame(BRIDGE), keys)
    if not is_whole:
        findings = _overlapping(findings, site, first_day, last_day)
    month_end = month_days(f"{last_day:%Y-%m}")[1]
    totals, steps = totals_by_meter(store, first_day.replace(day=1), month_end), _steps(bridge)
    deviating = set(findings.filter(code="deviation")["meter_id"])
    meters = []
    for meter in site.meters:
        start_us, end_us = _span_us(meter, first_day, last_day)
        end_us = min(end_us, end_us if meter.retired_us is None else meter.retired_us)
        if end_us > start_us or meter.id in totals:
            words, sums = Wording.of(meter), totals[meter.id]
            words = replace(words, terms=replace(meter.terms, units=chosen or meter.terms.units))
            length_s = (end_us - start_us) / US_PER_S
            meters.append(
                MeterSummary(meter, words, sums, meter.id in deviating, steps.get(meter.id, []), length_s)
            )
    ranked = _ranked(meters, site, findings)
    terms = replace(site.terms, units=chosen or site.terms.units)
    return FleetSummary(
        store, site, run, month, is_whole, terms, keys, first_day, last_day, ranked, daily, monthly, findings
    )


def target(fleet: FleetSummary, to: Folder | None, stem: str, suffixes: tuple[str, ...]) -> Path:
    """Where to write. The suffix is insisted on, so that a slip cannot replace a site file."""
    span = "-to-".join(dict.fromkeys((f"{fleet.first_day:%Y-%m}", f"{fleet.last_day:%Y-%m}")))
    name = f"{stem}-{span}{suffixes[0]}" if fleet.month else stem + suffixes[0]
    path = fleet.store.folder / name if to is None else Path(to)
    if path.is_dir():
        raise AuditError(f"{path} is a folder. Name a file, such as {path / name}.")
    if path.suffix.lower() not in suffixes:
        raise AuditError(f"{path}: the name must end in {suffixes[0]}.")
    return path


def by_meter(rows: pl.DataFrame) -> dict[str, list[Row]]:
    found = defaultdict(list)
    for row in rows.iter_rows(named=True):
        found[row.pop("meter_id")].append(row)
    return found


def one_each(rows: pl.DataFrame) -> dict[str, Row]:
    return {row.pop("meter_id"): row for row in rows.iter_rows(named=True)}


def known_sum(values: pl.Expr) -> pl.Expr:
    """Null, and not zero, where no value is known."""
    return pl.when(values.count() > 0).then(values.sum())


def length_s() -> pl.Expr:
    return (pl.col("end_utc") - pl.col("start_utc")).dt.total_seconds()


def _units(name: str | None) -> Units | None:
    known: dict[str, Units] = {"field": "field", "metric": "metric"}
    if name is not None and name.strip().lower() not in known:
        raise AuditError(f'"{name}" is not a system of units. Write "field" or "metric".')
    return None if name is None else known[name.strip().lower()]


def _keys(store: Snapshot, held: list[Key], month: str | None, months: int | None, today: date) -> list[Key]:
    if months is not None and months < 1:
        raise AuditError(f"--months is {months}. Give 1 or more.")
    if month and (month,) not in held:
        span = f"Its data runs from {held[0][0]} to {held[-1][0]}." if held else "It has none at all."
        raise AuditError(f"{store.folder} has no data for {month}. {span}")
    if not held or (month is None and months is None):
        return held
    # A stray stamp in the future must not decide which month is the latest.
    last = month or max((key for key in held if key[0] <= f"{today:%Y-%m}"), default=held[-1])[0]
    ages = (np.datetime64(last) - np.array([key[0] for key in held], dtype="datetime64[M]")).astype(int)
    return [key for key, age in zip(held, ages.tolist(), strict=True) if 0 <= age < (months or 1)]


def _of_months(rows: pl.DataFrame, keys: list[Key]) -> pl.DataFrame:
    return rows.filter(pl.col("contract_month").is_in([key[0] for key in keys]))


def _period(daily: pl.DataFrame, month: str | None, today: date) -> tuple[date, date]:
    """Months that were named count whole, so that missing days show; but not days that have yet to come."""
    days = (
        daily["contract_day"].sort()
        if daily.height
        else [date.fromisoformat(f"{month}-01") if month else today]
    )
    first, last = days[0], days[-1]
    if month is None:
        return first, last
    month_end = month_days(month)[1]
    return first.replace(day=1), max(last, min(month_end, today - timedelta(days=1)))


def _span_us(meter: Meter | Site, first_day: date, last_day: date) -> tuple[int, int]:
    return day_start_us(meter.terms, first_day), day_start_us(meter.terms, last_day + timedelta(days=1))


def _overlapping(episodes: pl.DataFrame, site: Site, first_day: date, last_day: date) -> pl.DataFrame:
    """An episode with no start or no end reaches that far. One of no meter goes by the site's calendar."""
    spans = {meter.id: _span_us(meter, first_day, last_day) for meter in site.meters}
    since, until = (
        pl.col("meter_id")
        .replace_strict(
            {name: span[end] for name, span in spans.items()}, default=None, return_dtype=pl.Int64
        )
        .fill_null(_span_us(site, first_day, last_day)[end])
        .cast(STAMP)
        for end in (0, 1)
    )
    starts, ends = pl.col("start_utc"), pl.col("end_utc")
    return episodes.filter(
        (starts < until).fill_null(True), ends.is_null() | (ends > since) | (starts >= since)
    )


def _steps(bridge: pl.DataFrame) -> dict[str, list[Row]]:
    """Episodes of one cause in opposite directions are two steps, so that they do not hide one another."""
    is_remainder = pl.col("cause") == "remainder"
    is_high = pl.sum("impact_sm3").over("meter_id", "episode_start_utc", "cause") > 0
    sums = (
        bridge.with_columns(verdict=pl.when(~is_remainder).then("verdict"), is_high=is_high & ~is_remainder)
        .group_by("meter_id", "cause", "verdict", "is_high")
        .agg(known_sum(pl.col(name)).alias(name) for name in ("impact_sm3", "impact_money"))
    )
    return by_meter(sums.sort(is_remainder, -pl.col("impact_sm3").abs(), "cause", "verdict"))


def _ranked(meters: list[MeterSummary], site: Site, findings: pl.DataFrame) -> list[MeterSummary]:
    """Deviating meters, then those that cannot be judged. Each currency is ranked apart, the site's first.

    Among those that agree an open error comes first: a plate put in backwards reconciles perfectly.
    """
    faulty = set(findings.filter(severity="error", acknowledged=False)["meter_id"])
    home = site.terms.currency

    def place(each: MeterSummary) -> tuple[Any, ...]:
        priced = each.at_stake is not None
        return (
            ("deviation", "no-data", "not-compared", "ok").index(each.status),
            each.status == "ok" and each.meter.id not in faulty,
            (0, each.currency != home, each.currency) if priced else (1,),
            -(each.at_stake or 0.0),
            -abs(each.totals["difference_sm3"] or 0.0),
            each.meter.id,
        )

    return sorted(meters, key=place)
