"""The unit of work: one meter over one contract month, as a pure function."""

from dataclasses import replace

import polars as pl

from audit.checks.rules.packs import Packs
from audit.diagnostics.passes import with_backup
from audit.engine.analyses import ANALYSES, MONTH_TABLES
from audit.engine.incremental.change_reasons import analyses_during
from audit.readings import Readings
from audit.reconcile.calendar import ContractMonth
from audit.reconcile.model import MeterMonth
from audit.reconcile.month import reconcile_month
from audit.reconcile.totals import volume_tables
from audit.site.model import ALWAYS_US, DAY_US, Meter
from audit.tables.table import Columns

# How far beyond its ends a month may know of corrections, and of the record's extent.
LOOK_AROUND_US = 2 * DAY_US


def audit_month(
    meter: Meter, month: ContractMonth, readings: Readings, packs: Packs, samples: bool = True
) -> dict[str, Columns]:
    """The month's rows, by table. There are none if the meter's record does not reach into it."""
    result = reconciled(meter, month, readings)
    if not result.parts:
        return {}
    result = with_backup(result)
    tables = volume_tables(result, samples)
    key = {"meter_id": meter.id, "contract_month": month.label}
    for analysis in ANALYSES:
        tables |= {name: {**key, **rows} for name, rows in analysis.month_pass(result, packs).items() if rows}
    return tables


def as_frames(tables: dict[str, Columns]) -> dict[str, pl.DataFrame]:
    """Every table of a month as a frame, those with no rows included."""
    return {name: table.frame([tables.get(name, {})]) for name, table in MONTH_TABLES.items()}


def reconciled(meter: Meter, month: ContractMonth, readings: Readings) -> MeterMonth:
    """Keeps what comes later from the month, so that it cannot be changed by it."""
    extent_us = clipped(readings.extent_us, month.start_us - LOOK_AROUND_US, month.end_us + LOOK_AROUND_US)
    return reconcile_month(
        known_during(meter, ALWAYS_US, month.end_us), month, replace(readings, extent_us=extent_us)
    )


def known_during(meter: Meter, start_us: int, end_us: int) -> Meter:
    """The meter with only those settings and analyses that are in force at some time in [start_us, end_us)."""
    history = [
        replace(settings, analyses=analyses_during(settings.analyses, start_us, end_us))
        if settings.analyses
        else settings
        for _, _, settings in meter.during(start_us, end_us)
    ]
    history[0] = replace(history[0], start_us=ALWAYS_US)
    retired_us = meter.retired_us if meter.retired_us is not None and meter.retired_us < end_us else None
    return replace(meter, history=tuple(history), retired_us=retired_us)


def clipped(span: tuple[int, int], start_us: int, end_us: int) -> tuple[int, int]:
    return min(max(span[0], start_us), end_us), max(min(span[1], end_us), start_us)
