"""The two passes that a run makes: each meter-month alone, then each meter's months together."""

import math
import statistics
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import polars as pl

from audit.causes.month import month_pass
from audit.causes.month_tables import CANDIDATES, FAULT_INTERVALS
from audit.causes.results.editions import MONTHLY_COLUMNS, edition_rows
from audit.causes.results.episodes import FaultInterval, Row, episodes_of, pieces_of
from audit.causes.results.rows import EpisodeRows
from audit.causes.results.verdict import judge
from audit.site.model import Meter
from audit.tables.causes import BRIDGE, CAUSES, EDITIONS
from audit.tables.findings import FINDINGS
from audit.tables.table import Columns
from audit.tables.volumes import MONTHLY

__all__ = ["TABLES", "WORKING", "join_pass", "month_pass"]

WORKING = (FAULT_INTERVALS, CANDIDATES)
TABLES = (CAUSES, BRIDGE, EDITIONS)


def join_pass(meters: Mapping[str, Meter], tables: Mapping[str, pl.DataFrame]) -> dict[str, pl.DataFrame]:
    """`tables` has all months of `monthly` and of the working tables, for these meters."""
    piece_rows, candidate_rows = (_by_meter(tables[each.name].sort(each.order)) for each in WORKING)
    months = _by_meter(tables[MONTHLY.name].select(MONTHLY_COLUMNS).cast({"end_utc": pl.Int64}))
    causes: list[dict[str, Any]] = []
    findings: list[dict[str, Any]] = []
    editions: list[dict[str, Any]] = []
    bridge: list[Columns] = []
    for meter_id, meter in meters.items():
        pieces = pieces_of(piece_rows[meter_id], candidate_rows[meter_id])
        judged = {
            episode: judge(episode, _sound_scatter(pieces)) for episode in episodes_of(pieces, meter.terms)
        }
        for episode, judgement in judged.items():
            rows = EpisodeRows(meter, episode, judgement)
            own = rows.causes()
            causes += own
            findings += rows.findings(own)
            bridge += rows.bridge()
        editions += edition_rows(meter, months[meter_id], pieces, judged)
    found = {
        CAUSES: CAUSES.from_rows(causes),
        BRIDGE: BRIDGE.frame(bridge),
        EDITIONS: EDITIONS.from_rows(editions),
        FINDINGS: FINDINGS.from_rows(findings),
    }
    return {table.name: frame.sort(table.order) for table, frame in found.items()}


def _by_meter(frame: pl.DataFrame) -> dict[str, list[Row]]:
    rows: dict[str, list[Row]] = defaultdict(list)
    for row in frame.iter_rows(named=True):
        rows[row["meter_id"]].append(row)
    return rows


def _sound_scatter(pieces: Sequence[FaultInterval]) -> float:
    scatters = [piece["scatter"] for piece in pieces if piece["agrees"] and piece["bins"] >= 8]
    return statistics.median(scatters) if scatters else math.nan
