"""Audits a planted station in memory, with both passes of `audit.causes`."""

import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from audit.causes import passes
from audit.readings import Readings, Series, Source
from audit.reconcile.calendar import contract_month, months_between
from audit.reconcile.model import MeterMonth
from audit.reconcile.month import reconcile_month
from audit.reconcile.totals import volume_tables
from audit.site.load import load_tables
from audit.site.model import Meter, TagRef, Timing
from audit.tables.pass_tables import PassTables
from audit.tables.volumes import DAILY, HOURLY, MONTHLY
from tests.support.simulator.faults import Planted
from tests.support.simulator.records import (
    MINUTE_US,
    Column,
    Form,
    columns_of,
    energy_column,
    meter_table,
    site_table,
)

Keys = Mapping[str, Any]


@dataclass(frozen=True)
class Audited:
    """The CPU seconds are those of all months: to recompute and sum them, and to look for causes."""

    tables: dict[str, pl.DataFrame]
    recomputing_s: float
    explaining_s: float
    meter: Meter


def reconciled(
    planted: Planted, form: Form, start_us: int, seed: int, keys: Keys | None = None
) -> Iterator[MeterMonth]:
    """Each month is recomputed only when it is asked for. `keys` are added to the meter's in the site file."""
    station = planted.station
    table = meter_table(station, form) | dict(keys or {})
    columns = columns_of(station, planted.rates, form, start_us, np.random.default_rng(seed))
    if planted.heating is not None:
        table["tags"]["reported_energy"] = {"tag": "M.energy", "unit": "MJ"}
        columns["energy"] = energy_column(station, planted.rates * planted.heating, start_us)
    meter = load_tables({"site": site_table(station), "meters": [table]}, "audit.toml").meters[0]
    readings = _readings(columns)
    labels = months_between(meter.terms, *readings.extent_us)
    return (reconcile_month(meter, contract_month(meter.terms, label), readings) for label in labels)


def audited(planted: Planted, form: Form, start_us: int, seed: int, keys: Keys | None = None) -> Audited:
    results = reconciled(planted, form, start_us, seed, keys)
    months, explaining_s, began = [], 0.0, time.process_time()
    for result in results:
        volumes, recomputed = volume_tables(result, samples=False), time.process_time()
        months.append(volumes | passes.month_pass(result))
        explaining_s += time.process_time() - recomputed
    recomputing_s = time.process_time() - began - explaining_s
    tables = {
        each.name: each.frame(month.get(each.name, {}) for month in months)
        for each in (*passes.WORKING, HOURLY, DAILY, MONTHLY)
    }
    return Audited(
        tables | passes.join_pass({result.meter.id: result.meter}, PassTables.of(tables)),
        recomputing_s,
        explaining_s,
        result.meter,
    )


def _readings(columns: Mapping[str, Column]) -> Readings:
    sources, series = [], {}
    for index, (name, column) in enumerate(columns.items()):
        period_us, count = column.period_minutes * MINUTE_US, len(column.values)
        sources.append(Source(name, Timing("start", period_us) if period_us else Timing()))
        series[TagRef(f"m.{name}")] = Series(
            column.time_us, column.values, np.zeros(count, np.uint8), np.full(count, index), np.arange(count)
        )
    dp = columns["dp"]
    return Readings(
        tuple(sources), series, (int(dp.time_us[0]), int(dp.time_us[-1]) + dp.period_minutes * MINUTE_US)
    )
