"""The month pass: each meter over one contract month, as a pure function of a batch of them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import polars as pl

from audit.checks.rules.packs import Packs
from audit.diagnostics.passes import with_backup
from audit.engine.analyses import ANALYSES, MONTH_TABLES
from audit.readings import Readings
from audit.reconcile.calendar import ContractMonth
from audit.reconcile.model import MeterMonth
from audit.reconcile.month import reconcile_months
from audit.reconcile.totals import batch_tables
from audit.site.model import ALWAYS_US, DAY_US, Meter
from audit.tables.table import Columns

# How far beyond its ends a month may know of corrections, and of the record's extent.
LOOK_AROUND_US = 2 * DAY_US

MonthOfMeter = tuple[Meter, ContractMonth, Readings]


@dataclass(frozen=True)
class Audited:
    """The rows of a batch of meter-months, by table, in the batch's order. `samples` has a set of columns for each.

    A month that the meter's record does not reach into has no rows anywhere.
    """

    has_rows: list[bool]
    tables: dict[str, list[Columns]]

    def frames(self) -> dict[str, pl.DataFrame]:
        """Every table as a frame, those with no rows included."""
        return {name: table.frame(self.tables.get(name, ())) for name, table in MONTH_TABLES.items()}


def audit_months(batch: Sequence[MonthOfMeter], packs: Packs, samples: bool = True) -> Audited:
    """A meter-month's figures do not depend on the others in its batch."""
    months, volumes = _with_volumes(batch, samples)
    analysed = (analysis.batch_pass(months, packs) for analysis in ANALYSES if months)
    return replace(volumes, tables=volumes.tables | {name: each[name] for each in analysed for name in each})


def month_volumes(batch: Sequence[MonthOfMeter]) -> Audited:
    """Those of `audit_months`' tables that hold volumes, without the cost of the analyses."""
    return _with_volumes(batch, False)[1]


def _with_volumes(batch: Sequence[MonthOfMeter], samples: bool) -> tuple[list[MeterMonth], Audited]:
    results = [with_backup(result) for result in reconcile_months([_as_known(*each) for each in batch])]
    months = [result for result in results if result.parts]
    return months, Audited(
        [bool(result.parts) for result in results], batch_tables(months, samples) if months else {}
    )


def reconciled(meter: Meter, month: ContractMonth, readings: Readings) -> MeterMonth:
    return reconcile_months([_as_known(meter, month, readings)])[0]


def _as_known(meter: Meter, month: ContractMonth, readings: Readings) -> MonthOfMeter:
    """Keeps what comes later from the month, so that it cannot be changed by it."""
    extent_us = clipped(readings.extent_us, month.start_us - LOOK_AROUND_US, month.end_us + LOOK_AROUND_US)
    return known_during(meter, ALWAYS_US, month.end_us), month, replace(readings, extent_us=extent_us)


def known_during(meter: Meter, start_us: int, end_us: int) -> Meter:
    """The meter with only those settings and analyses that are in force at some time in [start_us, end_us).

    Its events and labels go too, since no month's figures rest on them.
    """
    (only, *later) = meter.history
    if not (later or only.analyses or meter.events or meter.labels) and meter.retired_us is None:
        return meter
    history = [
        replace(settings, analyses=settings.analyses.during(start_us, end_us))
        if settings.analyses
        else settings
        for _, _, settings in meter.during(start_us, end_us)
    ]
    history[0] = replace(history[0], start_us=ALWAYS_US)
    retired_us = meter.retired_us if meter.retired_us is not None and meter.retired_us < end_us else None
    return replace(meter, history=tuple(history), retired_us=retired_us, events=(), labels={})


def clipped(span: tuple[int, int], start_us: int, end_us: int) -> tuple[int, int]:
    return min(max(span[0], start_us), end_us), max(min(span[1], end_us), start_us)
