"""Months whose flow is more uncertain than the meter's class allows."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby

import polars as pl

from audit.checks.episodes import joined_periods
from audit.checks.month_log import label
from audit.checks.rules.model import ROUNDING, Rule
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
class Month:
    """A row of `monthly`, with the largest term of its uncertainty."""

    meter_id: str
    contract_month: str
    start_us: int
    end_us: int
    recomputed_sm3: float | None
    coverage: float
    uncertainty_pct: float | None
    term: str | None
    contribution_pct: float | None

    @property
    def number(self) -> int:
        return int(self.contract_month[:4]) * 12 + int(self.contract_month[5:])


@dataclass(frozen=True)
class _TooUncertain:
    """A month, the rule that it breaks, and the class that set the limit, with that class's mean rate."""

    month: Month
    share: float
    rule: Rule
    volume_class: str | None
    rate_m3_s: float

    @property
    def start_us(self) -> int:
        return self.month.start_us

    @property
    def end_us(self) -> int:
        return self.month.end_us


def uncertainty_findings(
    meters: Mapping[str, Meter], packs: Packs, tables: Mapping[str, pl.DataFrame]
) -> Iterator[Finding]:
    limited = [
        m.id for m in meters.values() if packs.rules(m.terms, m.history[-1]).mentions("uncertainty-high")
    ]
    for meter_id, months in months_of(limited, tables):
        judged = (_too_uncertain(meters[meter_id], packs, months[: last + 1]) for last in range(len(months)))
        for group in joined_periods([each for each in judged if each]):
            yield _finding(meters[meter_id], group)


def months_of(meter_ids: list[str], tables: Mapping[str, pl.DataFrame]) -> Iterator[tuple[str, list[Month]]]:
    if not meter_ids:
        return
    chosen = pl.col("meter_id").is_in(meter_ids)
    budget = tables["uncertainty"].filter(chosen, pl.col("rank") == 1)
    monthly = tables["monthly"].filter(chosen).join(budget, on=("meter_id", "contract_month"), how="left")
    rows = typed_rows(Month, monthly.sort("meter_id", "start_utc"))
    for meter_id, months in groupby(rows, key=lambda month: month.meter_id):
        yield meter_id, list(months)


def volume_class(rule: Rule, months: Sequence[Month]) -> tuple[str | None, float]:
    """The class at the last of `months`, and the mean rate behind it, over the time in which the flow is known."""
    recent = [month for month in months if month.number > months[-1].number - rule.limits.get("months", 12)]
    known_s = sum(month.coverage * (month.end_us - month.start_us) for month in recent) / US_PER_S
    if not known_s:
        return None, 0.0
    rate = sum(month.recomputed_sm3 or 0.0 for month in recent) / known_s
    fits = (key for key in ("very_low", "low", "high") if rate <= rule.limits.get(key, -1) * (1 + ROUNDING))
    return next(fits, "very_high").replace("_", "-"), rate


def _too_uncertain(meter: Meter, packs: Packs, months: Sequence[Month]) -> _TooUncertain | None:
    """The last of `months`, if it breaks a rule."""
    month = months[-1]
    share = (month.uncertainty_pct or 0.0) / 100
    rules = packs.rules(meter.terms, meter.at(month.end_us - 1))
    classes = rules.get("volume-class")
    name, rate = volume_class(classes, months) if classes else (None, 0.0)
    rule = rules.in_class(name).get("uncertainty-high")
    if rule is None or share <= rule.limits.get("max", share):
        return None
    broken = rule.only(lambda limits: share > limits.get("max", share))
    by_class = any("volume_class" in clause.when for clause in broken.clauses)
    return _TooUncertain(month, share, broken, name if by_class else None, rate)


def _finding(meter: Meter, months: Sequence[_TooUncertain]) -> Finding:
    wording, worst = Wording.of(meter), max(months, key=lambda month: month.share)
    first, last = (wording.date(month.start_us).partition(" ")[2] for month in (months[0], months[-1]))
    span = f"in {first}" if first == last else f"from {first} to {last}"
    daily = wording.volume(worst.rate_m3_s * DAY_US / US_PER_S)
    of_class = f" for a {worst.volume_class}-volume meter ({daily} a day)" if worst.volume_class else ""
    message = (
        f"{meter.id}'s flow was uncertain by {'up to ' * (len(months) > 1)}{percent(worst.share)} {span}, "
        f"above the limit of {percent(worst.rule['max'])}{of_class}."
    )
    if term := worst.month.term:
        message += (
            f" The largest contributor is the {_TERMS.get(term) or label(term)}, "
            f"at {percent((worst.month.contribution_pct or 0.0) / 100)}."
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
