"""Days whose volume depends on the edition of the expansion factor."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby

import polars as pl

from audit.checks.episodes import days_in_words, joined_periods
from audit.checks.month_log import join_us
from audit.checks.rules.model import Rule
from audit.checks.rules.packs import Packs
from audit.intervals import US_PER_S
from audit.physics.constants import J_PER_MJ
from audit.reconcile.calendar import contract_day
from audit.site.model import Meter
from audit.tables.findings import Finding
from audit.tables.rows import typed_rows
from audit.wording import Wording, money_of, percent

_AMOUNTS = ("y1992_sm3", "y2013_sm3", "recomputed_sm3", "recomputed_kg", "recomputed_mj")


@dataclass(frozen=True)
class _Day:
    meter_id: str
    start_us: int
    end_us: int
    y1992_sm3: float
    y2013_sm3: float
    recomputed_sm3: float
    recomputed_kg: float
    recomputed_mj: float | None

    @property
    def change_m3(self) -> float:
        return self.y2013_sm3 - self.y1992_sm3

    def worth(self, meter: Meter) -> float:
        """Of the change, at the day's price. NaN where that or the priced quantity is unknown."""
        share, price = (
            self.change_m3 / self.recomputed_sm3,
            meter.price_on(contract_day(meter.terms, self.start_us)),
        )
        energy_j = math.nan if self.recomputed_mj is None else self.recomputed_mj * J_PER_MJ
        return float(money_of(price, self.change_m3, share * self.recomputed_kg, share * energy_j))


def edition_findings(meters: Mapping[str, Meter], packs: Packs, daily: pl.DataFrame) -> Iterator[Finding]:
    found = {m.id: packs.rules(m.terms, m.history[-1]).get("y-edition") for m in meters.values()}
    rules = {meter_id: rule for meter_id, rule in found.items() if rule and "max" in rule.limits}
    limits = pl.DataFrame(
        {"meter_id": list(rules), "limit": [rule["max"] for rule in rules.values()]},
        schema={"meter_id": pl.String, "limit": pl.Float64},
    )
    days = (
        daily.select("meter_id", "start_utc", "end_utc", *_AMOUNTS)
        .filter(pl.col("y1992_sm3") > 0)
        .join(limits, on="meter_id")
        .filter((pl.col("y2013_sm3") / pl.col("y1992_sm3") - 1).abs() > pl.col("limit"))
        .sort("meter_id", "start_utc")
    )
    for meter_id, own in groupby(typed_rows(_Day, days), key=lambda day: day.meter_id):
        for group in joined_periods(list(own), join_us(rules[meter_id])):
            yield _finding(meters[meter_id], rules[meter_id], group)


def _finding(meter: Meter, rule: Rule, days: Sequence[_Day]) -> Finding:
    wording, change_m3 = Wording.of(meter), sum(day.change_m3 for day in days)
    volume_m3, old_m3 = sum(day.recomputed_sm3 for day in days), sum(day.y1992_sm3 for day in days)
    amount = wording.amount(
        abs(change_m3), abs(change_m3) / volume_m3 * sum(day.recomputed_kg for day in days)
    )
    money = wording.money(abs(sum(day.worth(meter) for day in days)) or None)
    message = (
        f"{meter.id} measures {percent(abs(change_m3) / old_m3)} {'more' if change_m3 > 0 else 'less'} "
        f"under the 2013 expansion factor than under that of 1992, {days_in_words(days, wording)}: "
        f"{', '.join(filter(None, (amount, money)))}. "
        "Check which edition the contract names, and which the flow computer uses."
    )
    return Finding(
        meter.id,
        rule.code.name,
        rule.severity,
        message,
        rule.reference,
        start_us=days[0].start_us,
        end_us=days[-1].end_us,
        duration_s=sum(day.end_us - day.start_us for day in days) / US_PER_S,
        worst=max((day.y2013_sm3 / day.y1992_sm3 - 1 for day in days), key=abs),
        impact_sm3=volume_m3,
    )
