"""What the two figures differ by, in each compared period and in each episode that the causes found."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields, replace

import numpy as np
import polars as pl

from audit.checks.rules.model import Rule
from audit.reconcile.flow_rows import J_PER_MJ
from audit.reconcile.model import MeterMonth
from audit.site.model import Meter
from audit.tables.rows import typed_rows
from audit.tables.table import Columns, Table
from audit.tables.volumes import CONTRACT_MONTH, DAILY, END, METER_ID, START
from audit.wording import money_of


@dataclass(frozen=True)
class Difference:
    """Reported less recomputed over some time, and the recomputed flow of that time. None is unknown."""

    meter_id: str
    start_us: int
    end_us: int
    compared_sm3: float
    difference_sm3: float
    difference_kg: float | None
    difference_mj: float | None
    difference_money: float | None

    @property
    def share(self) -> float | None:
        return self.difference_sm3 / self.compared_sm3 if self.compared_sm3 else None

    def overlap_us(self, start_us: int, end_us: int) -> int:
        return max(0, min(self.end_us, end_us) - max(self.start_us, start_us))

    def times(self, factor: float, start_us: int, end_us: int) -> "Difference":
        """That much of it, put down to another time."""
        amounts = (None if (amount := getattr(self, name)) is None else amount * factor for name in AMOUNTS)
        return Difference(self.meter_id, start_us, end_us, *amounts)  # type: ignore[arg-type]

    def during(self, start_us: int, end_us: int) -> "Difference":
        """Its part in that time, by the share of its length."""
        share = self.overlap_us(start_us, end_us) / (self.end_us - self.start_us)
        return self.times(share, max(self.start_us, start_us), min(self.end_us, end_us))


AMOUNTS = tuple(field.name for field in fields(Difference))[3:]

SPANS = Table(
    "check_spans",
    "meter and reported period that no contract day holds",
    ("meter_id", "start_utc"),
    (METER_ID, CONTRACT_MONTH, START, END, *(column for column in DAILY.columns if column.name in AMOUNTS)),
)


@dataclass(frozen=True)
class ComparedPeriod(Difference):
    """A contract day, or a longer reported period. `beyond` says that its volumes differ beyond the tolerance."""

    beyond: bool


@dataclass(frozen=True)
class Episode(Difference):
    """An episode of `causes`. `cause` names all of its causes of rank 1."""

    cause: str
    verdict: str
    message: str
    start_seen: bool
    ongoing: bool


def total(parts: Iterable[Difference]) -> Difference:
    """Of at least one part. An amount is unknown if it is so for any part in which the figures differ."""
    listed = list(parts)
    differing = [part for part in listed if part.difference_sm3 or part.difference_mj] or listed

    def summed(name: str) -> float | None:
        if any(getattr(part, name) is None for part in differing):
            return None
        return math.fsum(getattr(part, name) or 0.0 for part in listed)

    start_us, end_us = min(part.start_us for part in listed), max(part.end_us for part in listed)
    return replace(listed[0].times(1, start_us, end_us), **{name: summed(name) for name in AMOUNTS})  # type: ignore[arg-type]


def tolerance_of(meter: Meter, rule: Rule | None) -> float:
    """A rule pack may be stricter than the site file."""
    return min(meter.terms.tolerance, float(rule.limits.get("tolerance", np.inf)) if rule else np.inf)


def long_spans(result: MeterMonth) -> Columns:
    """The comparisons that `daily` cannot show."""
    spans, edges_us = result.comparison, result.month.day_edges_us
    if not len(spans):
        return {}
    last = np.searchsorted(spans.start_us, edges_us) - 1
    crosses = (last >= 0) & (spans.end_us[last] > edges_us)
    if not crosses.any():
        return {}
    rows = np.unique(last[crosses])
    difference = spans.reported_m3[rows] - spans.recomputed_m3[rows]
    mass_kg, energy_j = difference * spans.kg_per_m3[rows], difference * spans.j_per_m3[rows]
    return {
        "meter_id": result.meter.id,
        "contract_month": result.month.label,
        "start_utc": spans.start_us[rows],
        "end_utc": spans.end_us[rows],
        "compared_sm3": spans.recomputed_m3[rows],
        "difference_sm3": difference,
        "difference_kg": mass_kg,
        "difference_mj": energy_j / J_PER_MJ,
        "difference_money": money_of(result.meter.terms.price, difference, mass_kg, energy_j),
    }


def judged_periods(
    meters: Mapping[str, Meter], rules: Mapping[str, Rule], tables: Mapping[str, pl.DataFrame]
) -> dict[str, list[ComparedPeriod]]:
    """Every compared period, in order, of each meter that has one beyond its tolerance."""
    limits = pl.DataFrame(
        [
            (id_, tolerance_of(meters[id_], rule), meters[id_].terms.tolerance_m3)
            for id_, rule in rules.items()
        ],
        schema={"meter_id": pl.String, "tolerance": pl.Float64, "tolerance_m3": pl.Float64},
        orient="row",
    )
    columns = ("meter_id", "start_utc", "end_utc", *AMOUNTS)
    allowed = pl.max_horizontal(pl.col("tolerance") * pl.col("compared_sm3"), "tolerance_m3")
    periods = (
        pl.concat([tables[DAILY.name].select(columns), tables[SPANS.name].select(columns)])
        .drop_nulls("difference_sm3")
        .join(limits, on="meter_id")
        .with_columns(beyond=pl.col("difference_sm3").abs() > allowed)
        .filter(pl.col("beyond").any().over("meter_id"))
        .sort("meter_id", "start_utc", "end_utc")
    )
    found: dict[str, list[ComparedPeriod]] = {}
    for period in typed_rows(ComparedPeriod, periods):
        found.setdefault(period.meter_id, []).append(period)
    return found


def episodes_of(causes: pl.DataFrame) -> dict[str, list[Episode]]:
    """Each meter's episodes, in order."""
    key = ("meter_id", "start_utc", "quantity")
    episodes = (
        causes.filter(pl.col("rank") == 1)
        .with_columns(pl.col("quantity").fill_null("volume"))
        .sort(*key, "cause")
        .group_by(key, maintain_order=True)
        .agg(pl.exclude("cause").first(), pl.col("cause").str.join(" + "))
    )
    found: dict[str, list[Episode]] = {}
    for episode in typed_rows(Episode, episodes):
        found.setdefault(episode.meter_id, []).append(episode)
    return found
