"""The class that a meter's mean flow puts it in, month by month, and the rules that then apply."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import timedelta
from itertools import groupby

import polars as pl

from audit.checks.rules.model import ROUNDING, Rule
from audit.checks.rules.packs import Packs, Rules
from audit.intervals import US_PER_S
from audit.reconcile.calendar import contract_day
from audit.site.model import Meter
from audit.tables.rows import typed_rows


@dataclass(frozen=True)
class Month:
    """A row of `monthly`."""

    meter_id: str
    contract_month: str
    start_us: int
    end_us: int
    recomputed_sm3: float | None
    coverage: float
    partial: bool | None = False

    @property
    def number(self) -> int:
        return int(self.contract_month[:4]) * 12 + int(self.contract_month[5:])


@dataclass(frozen=True)
class VolumeClass:
    """`name` is None while a meter has no class. `rate_m3_s` is the mean flow behind it."""

    name: str | None = None
    rate_m3_s: float = 0.0


class VolumeClasses:
    """Of those meters for which a pack defines classes."""

    def __init__(self, meters: Mapping[str, Meter], packs: Packs, monthly: pl.DataFrame) -> None:
        self._packs = packs
        self._months: dict[str, list[Month]] = {}
        if classed := [m.id for m in meters.values() if packs.latest(m).get("volume-class")]:
            rows = typed_rows(
                Month, monthly.filter(pl.col("meter_id").is_in(classed)).sort("meter_id", "start_utc")
            )
            self._months = {key: list(own) for key, own in groupby(rows, key=lambda month: month.meter_id)}

    def __contains__(self, meter_id: str) -> bool:
        return meter_id in self._months

    def at(self, meter: Meter, time_us: int) -> VolumeClass:
        months = [month for month in self._months.get(meter.id, ()) if month.start_us <= time_us]
        rule = self._packs.latest(meter).get("volume-class")
        return volume_class(rule, meter, months) if rule and months else VolumeClass()

    def rules_at(self, meter: Meter, time_us: int) -> Rules:
        rules = self._packs.rules(meter.terms, meter.at(time_us))
        return rules.in_class(self.at(meter, time_us).name, meter.commissioned_us)


def volume_class(rule: Rule, meter: Meter, months: Sequence[Month]) -> VolumeClass:
    """The class at the last of `months`, by the mean flow over the time in which it is known."""
    recent = [month for month in months if month.number > months[-1].number - rule.limits.get("months", 12)]
    if rule.limits.get("after_first_month"):
        first_full = _first_full_month(meter, months)
        settled = [month for month in recent if month.number > first_full]
        # With no date the meter may be an old one, whose only months are as good as any.
        recent = settled if settled or meter.commissioned_us is not None else recent
    known_s = sum(month.coverage * (month.end_us - month.start_us) for month in recent) / US_PER_S
    if not known_s:
        return VolumeClass()
    rate = sum(month.recomputed_sm3 or 0.0 for month in recent) / known_s
    fits = (key for key in ("very_low", "low", "high") if rate <= rule.limits.get(key, -1) * (1 + ROUNDING))
    return VolumeClass(next(fits, "very_high").replace("_", "-"), rate)


def _first_full_month(meter: Meter, months: Sequence[Month]) -> int:
    """Of production, which began when the meter was commissioned, or else with its first flow on record."""
    if meter.commissioned_us is not None:
        day_before = contract_day(meter.terms, meter.commissioned_us) - timedelta(days=1)
        return day_before.year * 12 + day_before.month + 1
    first = next((month for month in months if month.recomputed_sm3), months[0])
    return first.number + bool(first.partial or first is not months[0])
