"""Which expansion factor each reporting system evidently uses, and what the change of edition is worth."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import timedelta
from math import nan
from typing import Any, NamedTuple

import polars as pl

from audit.causes.hypotheses.equations import edition_of
from audit.causes.results.intervals import FaultInterval
from audit.causes.results.judged import JudgedEpisode
from audit.causes.results.verdict import Judgement
from audit.physics.dp.expansion import editions_differ
from audit.reconcile.calendar import contract_day
from audit.site.model import Meter
from audit.tables.causes import AGREEMENT
from audit.wording import money_of

_SURE = 4.0


class MonthTotals(NamedTuple):
    """What is needed of a row of `monthly`."""

    meter_id: str
    contract_month: str
    start_utc: int
    end_utc: int
    recomputed_sm3: float
    recomputed_kg: float | None
    recomputed_mj: float | None
    y1992_sm3: float | None
    y2013_sm3: float | None


def edition_rows(
    meters: Mapping[str, Meter],
    monthly: pl.DataFrame,
    intervals: Mapping[str, Sequence[FaultInterval]],
    judged: Sequence[JudgedEpisode],
) -> Iterator[dict[str, Any]]:
    """The evidence is that of the month's last interval which has any."""
    judgements = {interval: each.judgement for each in judged for interval in each.episode.intervals}
    by_month: dict[tuple[str, str], list[FaultInterval]] = {}
    for interval in (
        each for own in intervals.values() for each in reversed(own) if each.quantity == "volume"
    ):
        by_month.setdefault((interval.meter_id, interval.contract_month), []).append(interval)
    totals = monthly.select(MonthTotals._fields).cast({"start_utc": pl.Int64, "end_utc": pl.Int64})
    for month in map(MonthTotals._make, totals.iter_rows()):
        meter = meters[month.meter_id]
        run = meter.at(month.end_utc - 1).run
        if not run.has_dp or not editions_differ(run) or not month.y1992_sm3 or month.y2013_sm3 is None:
            continue
        stated, change_m3 = edition_of(run.dp_element), month.y2013_sm3 - month.y1992_sm3
        gap = change_m3 / month.y1992_sm3
        shown = (
            _evident(interval, judgements.get(interval), stated, gap)
            for interval in by_month.get((meter.id, month.contract_month), ())
        )
        share = change_m3 / month.recomputed_sm3
        mass_kg, energy_mj = (share * (each or nan) for each in (month.recomputed_kg, month.recomputed_mj))
        yield {
            "meter_id": meter.id,
            "contract_month": month.contract_month,
            "y1992_sm3": month.y1992_sm3,
            "y2013_sm3": month.y2013_sm3,
            "stated_edition": stated,
            "evident_edition": next(filter(None, shown), None),
            "change_sm3": change_m3,
            "change_pct": 100 * gap,
            "change_mj": energy_mj,
            "change_money": _worth(meter, month, change_m3, mass_kg, energy_mj * 1e6),
        }


def _worth(meter: Meter, month: MonthTotals, volume_m3: float, mass_kg: float, energy_j: float) -> float:
    """At the mean of the days' prices."""
    prices = [meter.terms.price]
    if meter.terms.prices or meter.contract_changes:
        first, last = (contract_day(meter.terms, each) for each in (month.start_utc, month.end_utc - 1))
        prices = [meter.price_on(first + timedelta(each)) for each in range((last - first).days + 1)]
    return float(sum(money_of(price, volume_m3, mass_kg, energy_j) for price in prices) / len(prices))


def _evident(interval: FaultInterval, judgement: Judgement | None, stated: str, gap: float) -> str | None:
    resolved = abs(gap) > max(_SURE * interval.level_error, AGREEMENT) and interval.level_error >= 0
    if judgement is None:
        return stated if interval.agrees and resolved and abs(interval.level) < abs(gap) / 3 else None
    estimates = judgement.ranked[0].estimates
    other = next((each.label for each in estimates if each.cause == "y-edition"), None)
    if other:
        return other if judgement.complete else None
    # A fitted value could have taken the editions' difference into itself, and some causes replace the factor.
    exact = all(each.is_listed and each.cause not in ("y-omitted", "legacy-cd") for each in estimates)
    return stated if judgement.verdict == "confirmed" and exact and resolved else None
