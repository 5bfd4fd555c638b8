"""The two passes that a run makes: each meter-month alone, then each meter's months together."""

import math
import statistics
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import polars as pl

from audit.causes.month import month_pass
from audit.causes.month_tables import CANDIDATES, FAULT_INTERVALS
from audit.causes.results.editions import MonthTotals, edition_rows
from audit.causes.results.episodes import FaultInterval, episodes_of, intervals_by_meter
from audit.causes.results.rows import EpisodeRows
from audit.causes.results.verdict import judge
from audit.site.model import Meter
from audit.tables.causes import BRIDGE, CAUSES, EDITIONS
from audit.tables.findings import FINDINGS
from audit.tables.table import Columns
from audit.tables.volumes import MONTHLY

__all__ = ["READS", "TABLES", "WORKING", "join_pass", "month_pass"]

WORKING = (FAULT_INTERVALS, CANDIDATES)
TABLES = (CAUSES, BRIDGE, EDITIONS)
READS = (MONTHLY.name,)


def join_pass(meters: Mapping[str, Meter], tables: Mapping[str, pl.DataFrame]) -> dict[str, pl.DataFrame]:
    """`tables` has all months of `monthly` and of the working tables, for these meters."""
    by_meter = intervals_by_meter(tables[FAULT_INTERVALS.name], tables[CANDIDATES.name])
    months: dict[str, list[MonthTotals]] = defaultdict(list)
    for row in tables[MONTHLY.name].select(MonthTotals._fields).cast({"end_utc": pl.Int64}).iter_rows():
        months[row[0]].append(MonthTotals(*row))
    causes: list[dict[str, Any]] = []
    findings: list[dict[str, Any]] = []
    editions: list[dict[str, Any]] = []
    bridge: list[Columns] = []
    for meter_id, meter in meters.items():
        intervals = by_meter[meter_id]
        judged = {
            episode: judge(episode, _sound_scatter(intervals))
            for episode in episodes_of(intervals, meter.terms)
        }
        for episode, judgement in judged.items():
            rows = EpisodeRows(meter, episode, judgement)
            own = rows.causes()
            causes += own
            findings += rows.findings(own)
            bridge += rows.bridge()
        editions += edition_rows(meter, months[meter_id], intervals, judged)
    found = {
        CAUSES: CAUSES.from_rows(causes),
        BRIDGE: BRIDGE.frame(bridge),
        EDITIONS: EDITIONS.from_rows(editions),
        FINDINGS: FINDINGS.from_rows(findings),
    }
    return {table.name: frame.sort(table.order) for table, frame in found.items()}


def _sound_scatter(intervals: Sequence[FaultInterval]) -> float:
    scatters = [interval.scatter for interval in intervals if interval.agrees and interval.bins >= 8]
    return statistics.median(scatters) if scatters else math.nan
