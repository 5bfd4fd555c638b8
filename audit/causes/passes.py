"""The two passes that a run makes: each meter-month alone, then each meter's months together."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl

from audit.causes.meter import MeterRecord
from audit.causes.month import month_pass
from audit.causes.month_tables import CANDIDATES, FAULT_INTERVALS
from audit.causes.results.editions import edition_rows
from audit.causes.results.intervals import intervals_by_meter
from audit.causes.side.flows import hourly_flows
from audit.site.model import Meter
from audit.tables.causes import BRIDGE, CAUSES, EDITIONS
from audit.tables.findings import FINDINGS
from audit.tables.pass_tables import PassTables
from audit.tables.table import Columns
from audit.tables.volumes import HOURLY, MONTHLY

__all__ = ["READS", "TABLES", "WORKING", "join_pass", "month_pass"]

WORKING = (FAULT_INTERVALS, CANDIDATES)
TABLES = (CAUSES, BRIDGE, EDITIONS)
READS = (MONTHLY.name, HOURLY.name)


def join_pass(meters: Mapping[str, Meter], tables: PassTables) -> dict[str, pl.DataFrame]:
    by_meter = intervals_by_meter(tables[FAULT_INTERVALS.name], tables[CANDIDATES.name])
    records = {
        meter_id: MeterRecord(meters[meter_id], intervals)
        for meter_id, intervals in by_meter.items()
        if any(each.scores for each in intervals)
    }
    months = {meter_id: record.months_needed() for meter_id, record in records.items()}
    for meter_id, labels in list(months.items()):
        for check in tables.check_meters.get(meter_id, ()):
            months[check] = months.get(check, set()) | labels
    flows = hourly_flows(tables, months)
    causes: list[dict[str, Any]] = []
    findings: list[dict[str, Any]] = []
    bridge: list[Columns] = []
    judged = []
    with np.errstate(all="ignore"):
        for meter_id, record in records.items():
            checks = {name: flows[name] for name in tables.check_meters.get(meter_id, ()) if name in flows}
            for episode, rows in record.explained(flows.get(meter_id), checks):
                own = rows.causes()
                causes += own
                findings += rows.findings(own)
                bridge += rows.bridge()
                judged.append(episode)
    found = {
        CAUSES: CAUSES.from_rows(causes),
        BRIDGE: BRIDGE.frame(bridge),
        EDITIONS: EDITIONS.from_rows(list(edition_rows(meters, tables[MONTHLY.name], by_meter, judged))),
        FINDINGS: FINDINGS.from_rows(findings),
    }
    return {table.name: frame.sort(table.order) for table, frame in found.items()}
