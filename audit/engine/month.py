"""The unit of work: one meter over one contract month, as a pure function."""

from dataclasses import replace

import polars as pl

from audit.checks.rules.packs import Packs
from audit.days import month_days
from audit.diagnostics.passes import with_backup
from audit.engine.analyses import ANALYSES, MONTH_TABLES
from audit.readings import Readings
from audit.reconcile.calendar import ContractMonth
from audit.reconcile.model import MeterMonth
from audit.reconcile.month import reconcile_month
from audit.reconcile.totals import volume_tables
from audit.site.model import ALWAYS_US, DAY_US, Meter, Terms
from audit.tables.table import Columns

# How far beyond its ends a month may know of corrections, and of the record's extent.
LOOK_AROUND_US = 2 * DAY_US


def audit_month(
    meter: Meter, month: ContractMonth, readings: Readings, packs: Packs, samples: bool = True
) -> dict[str, Columns]:
    """The month's rows, by table. There are none if the meter's record does not reach into it."""
    result = with_backup(reconciled(meter, month, readings))
    if not result.parts:
        return {}
    tables = volume_tables(result, samples)
    key = {"meter_id": meter.id, "contract_month": month.label}
    for analysis in ANALYSES:
        tables |= {name: {**key, **rows} for name, rows in analysis.month_pass(result, packs).items() if rows}
    return tables


def month_volumes(meter: Meter, month: ContractMonth, readings: Readings) -> dict[str, Columns]:
    """Those of `audit_month`'s tables that hold volumes, without the cost of the analyses."""
    result = with_backup(reconciled(meter, month, readings))
    return volume_tables(result, False) if result.parts else {}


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
    """The meter with only those settings and analyses that are in force at some time in [start_us, end_us).

    Its events and labels go too, since no month's figures rest on them.
    """
    history = [
        replace(settings, analyses=settings.analyses.during(start_us, end_us))
        if settings.analyses
        else settings
        for _, _, settings in meter.during(start_us, end_us)
    ]
    history[0] = replace(history[0], start_us=ALWAYS_US)
    retired_us = meter.retired_us if meter.retired_us is not None and meter.retired_us < end_us else None
    return replace(meter, history=tuple(history), retired_us=retired_us, events=(), labels={})


def with_prices_of(meter: Meter, label: str) -> Meter:
    """The meter with only the contracts and dated prices that the month `label` can see.

    A price or a move that is entered for a later month then leaves this month as it is.
    """
    if not (meter.contract_changes or meter.terms.prices):
        return meter
    first, last = month_days(label)

    def cut(terms: Terms) -> Terms:
        prices = [
            replace(dated, first_day=max(first, dated.first_day), last_day=min(last, dated.last_day or last))
            for dated in terms.prices
            if dated.first_day <= last and (dated.last_day or last) >= first
        ]
        return replace(terms, prices=tuple(prices))

    changes = [
        replace(each, terms=cut(each.terms)) for each in meter.contract_changes if each.first_day <= last
    ]
    return replace(meter, terms=cut(meter.terms), contract_changes=tuple(changes))


def clipped(span: tuple[int, int], start_us: int, end_us: int) -> tuple[int, int]:
    return min(max(span[0], start_us), end_us), max(min(span[1], end_us), start_us)
