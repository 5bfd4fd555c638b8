"""Days whose volume depends on the edition of the expansion factor."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby

import polars as pl

from audit.checks.episodes import days_in_words, joined_periods
from audit.checks.limits.volume_classes import VolumeClasses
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
    contract_month: str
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


def edition_findings(
    meters: Mapping[str, Meter], packs: Packs, classes: VolumeClasses, daily: pl.DataFrame
) -> Iterator[Finding]:
    found = {
        m.id: packs.latest(m).in_class(None, m.commissioned_us).get("y-edition") for m in meters.values()
    }
    # The limit of a meter that has a class can change from month to month.
    least = {
        meter_id: 0.0 if meter_id in classes else rule["max"]
        for meter_id, rule in found.items()
        if rule and "max" in rule.limits
    }
    limits = pl.DataFrame(
        {"meter_id": list(least), "limit": list(least.values())},
        schema={"meter_id": pl.String, "limit": pl.Float64},
    )
    days = (
        daily.select("meter_id", "contract_month", "start_utc", "end_utc", *_AMOUNTS)
        .filter(pl.col("y1992_sm3") > 0)
        .join(limits, on="meter_id")
        .filter((pl.col("y2013_sm3") / pl.col("y1992_sm3") - 1).abs() > pl.col("limit"))
        .sort("meter_id", "start_utc")
    )
    for meter_id, own in groupby(typed_rows(_Day, days), key=lambda day: day.meter_id):
        meter = meters[meter_id]
        for rule, beyond in _by_rule(meter, classes, own):
            yield from (_finding(meter, rule, group) for group in joined_periods(beyond, join_us(rule)))


def _by_rule(meter: Meter, classes: VolumeClasses, days: Iterable[_Day]) -> list[tuple[Rule, list[_Day]]]:
    """The days that are beyond the limit of their month, in groups that break the same rule."""
    found: list[tuple[Rule, list[_Day]]] = []
    for _, of_month in groupby(days, key=lambda day: day.contract_month):
        own = list(of_month)
        rule = classes.rules_at(meter, own[-1].end_us - 1).get("y-edition")
        if rule is None or "max" not in rule.limits:
            continue
        if not found or found[-1][0] != rule:
            found.append((rule, []))
        found[-1][1].extend(day for day in own if abs(day.y2013_sm3 / day.y1992_sm3 - 1) > rule["max"])
    return found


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
