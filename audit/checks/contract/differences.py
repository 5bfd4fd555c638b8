"""What the two figures differ by, in each compared period and in each episode that the causes found."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
import polars as pl

from audit.checks.rules.model import Rule
from audit.reconcile.differences import Differences
from audit.reconcile.model import MeterMonth
from audit.site.model import Meter
from audit.tables.rows import typed_rows
from audit.tables.table import Table
from audit.tables.volumes import CONTRACT_MONTH, DAILY, END, METER_ID, START

# For a tolerance in energy on a day with no recomputed flow to take a heating value from.
_USUAL_MJ_M3 = 38.0


@dataclass(frozen=True)
class Difference:
    """Reported less recomputed over some time, and the recomputed flow of that time. None is unknown."""

    meter_id: str
    start_us: int
    end_us: int
    energy_basis: str | None
    compared_sm3: float
    compared_mj: float | None
    difference_sm3: float
    difference_kg: float | None
    difference_mj: float | None
    difference_money: float | None

    @property
    def share(self) -> float | None:
        return self.difference_sm3 / self.compared_sm3 if self.compared_sm3 else None

    @property
    def energy_share(self) -> float | None:
        return self.difference_mj / self.compared_mj if self.compared_mj and self.difference_mj else None

    @property
    def energy_m3(self) -> float:
        """The difference in energy, as the volume of gas that would hold it."""
        heating_value = self.compared_mj / self.compared_sm3 if self.compared_mj and self.compared_sm3 else 0
        return (self.difference_mj or 0.0) / (heating_value or _USUAL_MJ_M3)

    def overlap_us(self, start_us: int, end_us: int) -> int:
        return max(0, min(self.end_us, end_us) - max(self.start_us, start_us))

    def times(self, factor: float, start_us: int, end_us: int) -> "Difference":
        """That much of it, put down to another time."""
        amounts = (None if (amount := getattr(self, name)) is None else amount * factor for name in AMOUNTS)
        return Difference(self.meter_id, start_us, end_us, self.energy_basis, *amounts)  # type: ignore[arg-type]

    def during(self, start_us: int, end_us: int) -> "Difference":
        """Its part in that time, by the share of its length."""
        share = self.overlap_us(start_us, end_us) / (self.end_us - self.start_us)
        return self.times(share, max(self.start_us, start_us), min(self.end_us, end_us))


AMOUNTS = tuple(field.name for field in fields(Difference))[4:]
_JUDGED = ("energy_basis", *AMOUNTS, "allowance_sm3", "allowance_mj", "inconclusive")

SPANS = Table(
    "check_spans",
    "meter and reported period that no contract day holds",
    ("meter_id", "start_utc"),
    (METER_ID, CONTRACT_MONTH, START, END, *(column for column in DAILY.columns if column.name in _JUDGED)),
)


@dataclass(frozen=True)
class ComparedPeriod(Difference):
    """A contract day, or a longer reported period.

    `beyond` says that its volumes differ by more than the tolerance, and `energy_beyond` that its reported
    energy does. `doubtful` says that the volumes do, but by no more than the form of the records could cause.
    """

    beyond: bool
    energy_beyond: bool
    doubtful: bool
    inconclusive: str | None


@dataclass(frozen=True)
class Episode(Difference):
    """An episode of `causes`. `cause` names all of its causes of rank 1."""

    quantity: str
    cause: str
    verdict: str
    message: str
    start_seen: bool
    ongoing: bool
    wrong_side: str
    side_reason: str | None


def total(parts: Iterable[Difference]) -> Difference:
    """Of at least one part. An amount is unknown if it is so for any part in which the figures differ."""
    listed = list(parts)
    differing = [part for part in listed if part.difference_sm3 or part.difference_mj] or listed

    def summed(name: str) -> float | None:
        if any(getattr(part, name) is None for part in differing):
            return None
        return math.fsum(getattr(part, name) or 0.0 for part in listed)

    start_us, end_us = min(part.start_us for part in listed), max(part.end_us for part in listed)
    is_reported = all(part.energy_basis == "reported" for part in differing)
    whole = replace(listed[0].times(1, start_us, end_us), **{name: summed(name) for name in AMOUNTS})  # type: ignore[arg-type]
    basis = None if whole.difference_mj is None else "reported" if is_reported else "inferred"
    return replace(whole, energy_basis=basis)


def tolerance_of(meter: Meter, rule: Rule | None) -> float:
    """A rule pack may be stricter than the site file."""
    return min(meter.terms.tolerance, float(rule.limits.get("tolerance", np.inf)) if rule else np.inf)


def long_spans(result: MeterMonth) -> list[dict[str, Any]]:
    """The comparisons that `daily` cannot show."""
    spans, edges_us = result.comparison, result.month.day_edges_us
    if not len(spans):
        return []
    last = np.searchsorted(spans.start_us, edges_us) - 1
    crosses = (last >= 0) & (spans.end_us[last] > edges_us)
    if not crosses.any():
        return []
    rows = np.unique(last[crosses])
    start_us, end_us = spans.start_us[rows], spans.end_us[rows]
    edges_us = np.union1d(start_us, end_us)
    found, own = Differences(result).within(edges_us), edges_us.searchsorted(start_us).tolist()
    key = {"meter_id": result.meter.id, "contract_month": result.month.label}
    return [
        key | {"start_utc": start, "end_utc": end} | {name: found[name][row] for name in _JUDGED}
        for start, end, row in zip(start_us.tolist(), end_us.tolist(), own, strict=True)
    ]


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
    col, columns = pl.col, ("meter_id", "start_utc", "end_utc", *_JUDGED)
    allowed = pl.max_horizontal(col("tolerance") * col("compared_sm3"), "tolerance_m3")
    allowance, size = col("allowance_sm3").fill_null(0.0), col("difference_sm3").abs()
    heating_value = pl.when(col("compared_sm3") > 0).then(col("compared_mj") / col("compared_sm3"))
    allowed_mj = allowed * heating_value.fill_null(_USUAL_MJ_M3) + col("allowance_mj").fill_null(0.0)
    periods = (
        pl.concat([tables[name].lazy().select(columns) for name in (DAILY.name, SPANS.name)])
        .filter(col("difference_sm3").is_not_null() | col("difference_mj").is_not_null())
        .with_columns(col("difference_sm3").fill_null(0.0))
        .join(limits.lazy(), on="meter_id")
        .with_columns(
            col("compared_sm3").fill_null(0.0),
            beyond=(size > allowed + allowance),
            energy_beyond=(col("energy_basis") == "reported") & (col("difference_mj").abs() > allowed_mj),
            doubtful=size.is_between(allowed, allowed + allowance, closed="right")
            | col("inconclusive").is_not_null(),
        )
        .filter(pl.any_horizontal("beyond", "energy_beyond", "doubtful").any().over("meter_id"))
        .with_columns(col("energy_beyond").fill_null(False))
        .sort("meter_id", "start_utc", "end_utc")
        .collect()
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
        .with_columns(
            pl.col("quantity").fill_null("volume"),
            pl.col("wrong_side").fill_null("undecided"),
            pl.col("energy_basis").fill_null(
                pl.when(pl.col("difference_mj").is_not_null()).then(pl.lit("inferred"))
            ),
        )
        .sort(*key, "cause")
        .group_by(key, maintain_order=True)
        .agg(pl.exclude("cause").first(), pl.col("cause").str.join(" + "))
    )
    found: dict[str, list[Episode]] = {}
    for episode in typed_rows(Episode, episodes):
        found.setdefault(episode.meter_id, []).append(episode)
    return found
