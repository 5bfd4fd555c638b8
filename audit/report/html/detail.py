"""Shares the page's room among the meters' charts, so that the file can still be mailed.

In order: each meter's days; the hours and samples around the episodes of the meters that need attention; all the
hours of those meters; and all the hours of the rest. Each goes by the order of the fleet, worst first.
"""

from collections.abc import Iterator
from datetime import timedelta

import numpy as np
import polars as pl

from audit.arrays import Floats
from audit.reconcile.calendar import contract_day
from audit.report.html import scatter, tracks
from audit.report.html.meter_facts import meter_facts
from audit.report.html.packing import pack
from audit.site.model import HOUR_US
from audit.summary.fleet import FleetSummary
from audit.summary.outcomes import OUTCOMES
from audit.summary.queries import GRAVEST_FIRST, Row
from audit.summary.systems import suspects_during
from audit.tables.table import DATE, INT, TEXT

# The steps into which a signal's usual size is divided.
_FINE, _FAIR, _COARSE = 20_000, 4_000, 1_000
_FEW_METER_DAYS = 100_000
# Shares of the room. Days leave some for the hours, and meters that agree do not fill the file to its limit.
_FOR_DAYS, _FOR_QUIET_HOURS, _FOR_SAMPLES = 0.65, 0.4, 0.25
# Too little, so that what is loaded is enough to fill the room.
_BYTES_AN_HOUR = _BYTES_A_SAMPLE = 4
_MOST_EDGES = 60
_DAYS_AROUND = 2
_HOURS_AROUND = 3
# More than this, and a browser takes seconds to open the meter.
_MOST_SAMPLES_A_METER = 600_000


class Detail:
    """`blocks` holds the packed data by kind and meter. `held` says, for each meter, what it has.

    Its `days` is true or false. Its `hours` and `samples` are "all", "edges" or "none".
    """

    def __init__(self, fleet: FleetSummary, room: int) -> None:
        self.blocks: dict[tuple[str, str], bytes] = {}
        self.held: dict[str, Row] = {
            each: {"days": False, "hours": "none", "samples": "none"} for each in fleet.ids
        }
        self._fleet, self._room, self._used = fleet, room, 0
        self._is_small = len(fleet.meters) * fleet.period.days <= _FEW_METER_DAYS
        self._edges = _edges(fleet)
        self._urgent = _needing_attention(fleet)
        self._add_days()
        if fleet.period.months and fleet.meters:
            self._add_hours()

    def _put(self, kind: str, meter_id: str, content: Row, share: float = 1.0) -> bool:
        block = pack(content)
        used = self._used + len(block) - len(self.blocks.get((kind, meter_id), b""))
        if used > share * self._room:
            return False
        self.blocks[kind, meter_id], self._used = block, used
        return True

    def _add_days(self) -> None:
        fleet = self._fleet
        facts = meter_facts(fleet)
        days = dict(tracks.by_meter(tracks.days(fleet))) if fleet.period.months else {}
        for meter_id in fleet.ids:
            self._put("facts", meter_id, facts[meter_id], np.inf)
        for each in fleet.meters:
            meter_id, deviates = each.meter.id, OUTCOMES[each.outcome].status == "deviation"
            if meter_id in days:
                track = tracks.track(
                    days[meter_id], _FINE if self._is_small else _FAIR if deviates else _COARSE
                )
                self.held[meter_id]["days"] = self._put(
                    "facts", meter_id, facts[meter_id] | {"days": track}, _FOR_DAYS
                )

    def _add_hours(self) -> None:
        fleet, steps = self._fleet, _FINE if self._is_small else _FAIR
        ids = sorted(
            (each for each in fleet.ids if self.held[each]["days"]), key=lambda each: each not in self._urgent
        )
        most_hours = max(0, self._room - self._used) // _BYTES_AN_HOUR
        whole = ids[: most_hours // (24 * fleet.period.days)]
        near = self._days_near_edges(ids).head(most_hours // 48)
        rows = tracks.hours(fleet, whole, near)
        self._add_samples(rows, ids)
        for meter_id, arrays in self._in_order(rows.join(near, on=near.columns, how="semi"), ids):
            if self._put("hours", meter_id, {"hours": tracks.track(arrays, steps)}):
                self.held[meter_id]["hours"] = "edges"
        points, three_dp = scatter.operating_points(fleet, whole), scatter.three_dp_points(fleet, whole)
        for meter_id, arrays in self._in_order(rows, whole):
            content = {
                "hours": tracks.track(arrays, steps),
                "points": points.get(meter_id),
                "threeDp": three_dp.get(meter_id),
            }
            share = 1.0 if fleet.is_part or meter_id in self._urgent else _FOR_QUIET_HOURS
            if not self._put("hours", meter_id, content, share):
                break
            self.held[meter_id]["hours"] = "all"

    def _add_samples(self, hours: pl.DataFrame, ids: list[str]) -> None:
        """Around each edge. A report of chosen meters has all their samples, if there is room."""
        fleet, count = self._fleet, pl.col("samples")
        hours = hours.filter(count > 1).select("meter_id", "contract_month", "start", "samples")
        if hours.is_empty():
            return
        is_all = fleet.is_part and hours["samples"].sum() <= min(_MOST_SAMPLES_A_METER, self._room // 20)
        if not is_all:
            places = {meter_id: place for place, meter_id in enumerate(ids)}
            most = (self._room * _FOR_SAMPLES) // _BYTES_A_SAMPLE
            hours = (
                _near(hours, self._edges)
                .sort(
                    pl.col("meter_id").replace_strict(places, default=None, return_dtype=INT),
                    "place",
                    "start",
                )
                .filter(count.cum_sum().over("meter_id") <= _MOST_SAMPLES_A_METER)
                .filter(count.cum_sum() <= most)
            )
        share = 1.0 if is_all else self._used / self._room + _FOR_SAMPLES
        for meter_id, arrays in self._in_order(tracks.samples(fleet, hours), ids):
            if self._put("samples", meter_id, {"samples": tracks.track(arrays, _FINE)}, min(1.0, share)):
                self.held[meter_id]["samples"] = "all" if is_all else "edges"

    def _days_near_edges(self, ids: list[str]) -> pl.DataFrame:
        edges = dict(self._edges.group_by("meter_id").agg("edge").iter_rows())
        rows = [
            (meter_id, day + timedelta(days=step))
            for meter_id in ids
            for day in (
                contract_day(self._fleet.site.meter(meter_id).terms, edge) for edge in edges.get(meter_id, ())
            )
            for step in range(-_DAYS_AROUND, _DAYS_AROUND + 1)
        ]
        days = pl.DataFrame(rows, {"meter_id": TEXT, "contract_day": DATE}, orient="row")
        return days.unique(maintain_order=True)

    @staticmethod
    def _in_order(rows: pl.DataFrame, ids: list[str]) -> Iterator[tuple[str, dict[str, Floats]]]:
        found = dict(tracks.by_meter(rows))
        return ((meter_id, found[meter_id]) for meter_id in ids if meter_id in found)


def _needing_attention(fleet: FleetSummary) -> set[str]:
    period = fleet.period
    errors = fleet.findings.filter(acknowledged=False, severity="error")
    suspects = suspects_during(fleet.store, fleet.site, period.first_day, period.last_day).filter(rank=1)
    deviating = (each.meter.id for each in fleet.meters if OUTCOMES[each.outcome].status == "deviation")
    return {*deviating, *errors["meter_id"], *suspects["meter_id"]}


def _edges(fleet: FleetSummary) -> pl.DataFrame:
    """The instants that are worth a close look, as `edge`, with their `place` among each meter's."""
    period, span = fleet.period, ("meter_id", "start_utc", "end_utc")
    findings = fleet.findings.filter(pl.col("severity") != "info", pl.col("part_of").is_null()).sort(
        "acknowledged",
        pl.col("stake").is_null(),
        GRAVEST_FIRST,
        -pl.col("impact_sm3").abs().fill_null(0),
        "start_utc",
    )
    is_small = len(fleet.meters) * period.days <= _FEW_METER_DAYS
    if not is_small:
        findings = findings.filter(pl.col("stake").is_not_null() | (pl.col("severity") == "error"))
    suspects = suspects_during(fleet.store, fleet.site, period.first_day, period.last_day).filter(rank=1)
    episodes = pl.concat([fleet.ours(suspects).select(span), findings.select(span)])
    edges = episodes.select("meter_id", edge=pl.concat_list(pl.col(span[1:]).cast(INT))).explode("edge")
    changes = [
        (each.meter.id, settings.start_us)
        for each in fleet.meters
        if is_small
        for settings in each.meter.history[1:]
    ]
    edges = pl.concat([edges, pl.DataFrame(changes, edges.schema, orient="row")])
    start_us, end_us = period.span_us(fleet.terms)
    edges = edges.drop_nulls().filter(
        pl.col("edge").is_between(start_us - 24 * HOUR_US, end_us + 24 * HOUR_US)
    )
    edges = edges.unique(maintain_order=True).with_columns(place=pl.int_range(pl.len()).over("meter_id"))
    return edges if fleet.is_part else edges.filter(pl.col("place") < _MOST_EDGES)


def _near(hours: pl.DataFrame, edges: pl.DataFrame) -> pl.DataFrame:
    """The hours that lie near an edge, with the `place` of the nearest."""
    return (
        hours.with_columns(edge=pl.col("start") + HOUR_US // 2)
        .sort("edge")
        .join_asof(
            edges.sort("edge"),
            on="edge",
            by="meter_id",
            strategy="nearest",
            tolerance=_HOURS_AROUND * HOUR_US + HOUR_US // 2,
            check_sortedness=False,
        )
        .drop_nulls("place")
    )
