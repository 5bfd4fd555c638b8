"""Months whose flow is more uncertain than the meter's class allows."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby

import polars as pl

from audit.checks.episodes import joined_periods
from audit.checks.limits.volume_classes import VolumeClass, VolumeClasses
from audit.checks.month_log import label
from audit.checks.rules.model import Rule
from audit.checks.rules.packs import Packs
from audit.intervals import US_PER_S
from audit.site.model import DAY_US, Meter
from audit.tables.findings import Finding
from audit.tables.rows import typed_rows
from audit.wording import Wording, percent

_TERMS = {
    "discharge": "discharge coefficient",
    "expansion": "expansion factor",
    "pipe": "pipe diameter",
    "dp": "dp transmitter",
    "pressure": "pressure transmitter",
    "temperature": "temperature sensor",
}


@dataclass(frozen=True)
class _Month:
    """A row of `monthly`, with the largest term of its uncertainty, and that of its last day with flow."""

    meter_id: str
    start_us: int
    end_us: int
    recomputed_sm3: float | None
    uncertainty_pct: float
    term: str | None
    contribution_pct: float | None
    discharge_pct: float | None
    last_day_pct: float | None
    last_day_us: int | None


@dataclass(frozen=True)
class _TooUncertain:
    """A month and the rule that it breaks. `day_us` is given where one day was judged for it."""

    month: _Month
    share: float
    rule: Rule
    volume_class: VolumeClass | None
    day_us: int | None
    added: float

    @property
    def start_us(self) -> int:
        return self.month.start_us

    @property
    def end_us(self) -> int:
        return self.month.end_us


def uncertainty_findings(
    meters: Mapping[str, Meter], packs: Packs, classes: VolumeClasses, tables: Mapping[str, pl.DataFrame]
) -> Iterator[Finding]:
    limited = [m.id for m in meters.values() if packs.latest(m).mentions("uncertainty-high")]
    if not limited:
        return
    for meter_id, months in groupby(_months(limited, tables), key=lambda month: month.meter_id):
        judged = (_too_uncertain(meters[meter_id], classes, month) for month in months)
        for group in joined_periods([each for each in judged if each]):
            yield _finding(meters[meter_id], group)


def _months(meter_ids: list[str], tables: Mapping[str, pl.DataFrame]) -> Iterator[_Month]:
    col, key = pl.col, ("meter_id", "contract_month")
    chosen = col("meter_id").is_in(meter_ids)
    budget = tables["uncertainty"].filter(chosen)
    discharge = budget.filter(term="discharge").select(*key, discharge_pct="contribution_pct")
    last_days = (
        tables["daily"]
        .filter(chosen, col("recomputed_sm3") > 0, col("uncertainty_pct").is_not_null())
        .sort("start_utc")
        .group_by(key)
        .agg(last_day_pct=col("uncertainty_pct").last(), last_day_utc=col("start_utc").last())
    )
    monthly = tables["monthly"].filter(chosen, col("uncertainty_pct").is_not_null())
    for more in (budget.filter(rank=1), discharge, last_days):
        monthly = monthly.join(more, on=key, how="left")
    return typed_rows(_Month, monthly.sort("meter_id", "start_utc"))


def _too_uncertain(meter: Meter, classes: VolumeClasses, month: _Month) -> _TooUncertain | None:
    rule = classes.rules_at(meter, month.end_us - 1).get("uncertainty-high")
    if rule is None:
        return None
    day_us = month.last_day_us if rule.limits.get("latest_day") else None
    measured = (month.uncertainty_pct if day_us is None else month.last_day_pct or 0.0) / 100
    discharge, added = (month.discharge_pct or 0.0) / 100, rule.limits.get("added_to_discharge", 0.0)
    share = math.sqrt(measured**2 - discharge**2 + (discharge + added) ** 2) if added else measured
    if share <= rule.limits.get("max", share):
        return None
    broken = rule.only(lambda limits: share > limits.get("max", share) or "added_to_discharge" in limits)
    by_class = any("volume_class" in clause.when for clause in broken.clauses)
    return _TooUncertain(
        month, share, broken, classes.at(meter, month.end_us - 1) if by_class else None, day_us, added
    )


def _finding(meter: Meter, months: Sequence[_TooUncertain]) -> Finding:
    wording, worst = Wording.of(meter), max(months, key=lambda month: month.share)
    first, last = (wording.date(month.start_us).partition(" ")[2] for month in (months[0], months[-1]))
    span, of_class = f"in {first}" if first == last else f"from {first} to {last}", ""
    if worst.volume_class:
        daily = wording.volume(worst.volume_class.rate_m3_s * DAY_US / US_PER_S)
        of_class = f" for a {worst.volume_class.name}-volume meter ({daily} a day)"
    message = (
        f"{meter.id}'s flow was uncertain by {'up to ' * (len(months) > 1)}{percent(worst.share)} {span}, "
        f"above the limit of {percent(worst.rule['max'])}{of_class}."
    )
    if worst.day_us is not None:
        message += f" A month is judged by its latest day with flow, here {wording.date(worst.day_us)}."
    if worst.added:
        message += (
            f" That includes {percent(worst.added)} on the discharge coefficient for an old meter tube."
        )
    if term := worst.month.term:
        message += (
            f" The largest contributor{' over the month' * (worst.day_us is not None)} is the "
            f"{_TERMS.get(term) or label(term)}, at {percent((worst.month.contribution_pct or 0.0) / 100)}."
        )
    if term == "dp":
        message += " A narrower range or a smaller bore would put the dp higher in its span."
    return Finding(
        meter.id,
        worst.rule.code.name,
        worst.rule.severity,
        message,
        worst.rule.reference,
        start_us=months[0].start_us,
        end_us=months[-1].end_us,
        duration_s=sum(month.end_us - month.start_us for month in months) / US_PER_S,
        worst=worst.share,
        impact_sm3=sum(each.month.recomputed_sm3 or 0.0 for each in months),
    )
