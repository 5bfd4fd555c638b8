"""What a run calls: once for each meter and month, and then once to join the months."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import polars as pl

from audit.diagnostics.episodes import joined_lapses, lasting_alarms
from audit.diagnostics.hours import hours_of, table_rows
from audit.diagnostics.measures import has_second_dp, measure
from audit.diagnostics.messages import alarm_finding, lapse_finding
from audit.diagnostics.pattern_intervals import PATTERN_INTERVALS, UNASSESSED, interval_rows, lapse_rows
from audit.reconcile.model import MeterMonth
from audit.reconcile.month import mean_rate
from audit.site.model import Meter
from audit.tables.diagnostics import DIAGNOSTICS
from audit.tables.findings import FINDINGS
from audit.tables.rows import frame_of
from audit.tables.table import Columns

WORKING = (PATTERN_INTERVALS, UNASSESSED)
TABLES = (DIAGNOSTICS,)
READS = ()


def with_backup(month: MeterMonth) -> MeterMonth:
    """The month with the loss dp's flow wherever the traditional dp is unknown, if the meter asks for that."""
    asking = [
        part
        for part in month.parts
        if part.settings.diagnostics.fill_from_loss and has_second_dp(part.settings)
    ]
    if not asking:
        return month
    backup_m3_s = np.full(len(month.samples.known), np.nan)
    for part in asking:
        if (lacking := np.isnan(part.inputs.dp_pa) & ~month.samples.known[part.rows]).any():
            backup_m3_s[part.rows] = np.where(lacking, mean_rate(measure(part).loss_m3_s, part.duty), np.nan)
    return replace(month, backup_m3_s=backup_m3_s)


def month_pass(month: MeterMonth) -> dict[str, Columns]:
    if not any(has_second_dp(part.settings) for part in month.parts):
        return {}
    hours = hours_of(month)
    return {
        DIAGNOSTICS.name: table_rows(hours),
        PATTERN_INTERVALS.name: interval_rows(hours),
        UNASSESSED.name: lapse_rows(hours),
    }


def join_pass(meters: Mapping[str, Meter], tables: Mapping[str, pl.DataFrame]) -> dict[str, pl.DataFrame]:
    rows = []
    if (intervals := tables[PATTERN_INTERVALS.name]).height:
        rows += [alarm_finding(meters[alarm.meter_id], alarm) for alarm in lasting_alarms(intervals)]
    if (lapses := tables[UNASSESSED.name]).height:
        rows += [lapse_finding(meters[lapse.meter_id], lapse) for lapse in joined_lapses(lapses)]
    return {FINDINGS.name: frame_of(FINDINGS, rows)}
