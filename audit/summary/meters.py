"""Each meter over a period, from the SQL macro `meter_totals`, and the order in which meters need attention."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import polars as pl

from audit.site.model import Meter, Site
from audit.summary.outcomes import OUTCOMES
from audit.summary.queries import Row, percent_of
from audit.tables.findings import GRAVITY
from audit.wording import Wording

Units = Literal["field", "metric"]


@dataclass(frozen=True)
class MeterSummary:
    """`totals` is the meter's row of `meter_totals`, with None for all that is unknown."""

    meter: Meter
    words: Wording
    totals: Row

    @property
    def outcome(self) -> str:
        """A key of OUTCOMES."""
        return self.totals["outcome"] or "no-data"

    @property
    def conclusion(self) -> str:
        return self.totals["conclusion"] or OUTCOMES[self.outcome].label

    @property
    def difference_pct(self) -> float | None:
        return percent_of(self.totals["difference_sm3"], self.totals["compared_sm3"])

    @property
    def uncertainty_pct(self) -> float | None:
        return percent_of(self.totals["uncertain_sm3"] or None, self.totals["recomputed_sm3"])

    @property
    def by_mass(self) -> bool:
        """Steam is read by mass."""
        return self.words.phase == "steam" and bool(self.totals["recomputed_sm3"])

    @property
    def unit(self) -> str:
        return self.words.unit("mass" if self.by_mass else "volume").name

    @property
    def per_sm3(self) -> float:
        """How many of `unit` make one sm3."""
        if self.by_mass:
            return self.words.unit("mass").of(self.totals["recomputed_kg"] / self.totals["recomputed_sm3"])
        return self.words.unit("volume").of(1.0)

    @property
    def per_mj(self) -> float:
        return self.words.unit("energy").of(1e6)


def summarise_meters(
    totals: pl.DataFrame, meters: Iterable[Meter], units: Units | None = None
) -> list[MeterSummary]:
    """From the rows of `meter_totals`."""
    found = {row["meter_id"]: row for row in totals.iter_rows(named=True)}
    summaries = []
    for meter in meters:
        words = Wording.of(meter)
        if units and units != meter.terms.units:
            words = replace(words, terms=replace(words.terms, units=units))
        summaries.append(MeterSummary(meter, words, found.get(meter.id) or dict.fromkeys(totals.columns)))
    return summaries


def ranked(meters: Iterable[MeterSummary], findings: pl.DataFrame, home: str | None) -> list[MeterSummary]:
    """Money that is owed first, then what is undecided, stale records, and meters that cannot be judged.

    Each currency is ranked apart, with `home` first. Among the meters that agree, those with open findings
    come first: a plate put in backwards reconciles perfectly.
    """
    still_open = findings.filter(~pl.col("acknowledged")).group_by("meter_id")
    gravest = dict(still_open.agg(GRAVITY.to_physical().max()).iter_rows())

    def place(each: MeterSummary) -> tuple[Any, ...]:
        totals, outcome, currency = each.totals, OUTCOMES[each.outcome], each.meter.currency
        money = totals["at_stake_money"] or totals["undecided_money"]
        deviates = outcome.status == "deviation"
        return (
            outcome.place,
            0 if deviates else -gravest.get(each.meter.id, 0),
            (0, currency != home, currency, -money) if money else (1,),
            -abs(totals["difference_sm3"] or 0.0) * deviates,
            each.meter.id,
        )

    return sorted(meters, key=place)


def home_currency(site: Site) -> str | None:
    """The site's own, or else that of most of its meters."""
    used = Counter(filter(None, (meter.currency for meter in site.meters)))
    return site.terms.currency or next((currency for currency, _ in used.most_common(1)), None)


def stakes_by_currency(meters: Sequence[MeterSummary]) -> list[Row]:
    """The fleet's money at stake and undecided, in a row for each currency: two currencies are never added."""
    stakes: dict[str, Row] = {}
    names = ("at_stake_money", "over_money", "under_money", "undecided_money", "unpriced_deviations")
    for each in meters:
        if (currency := each.meter.currency) is not None:
            sums = stakes.setdefault(
                currency, {"currency": currency, "inferred": False} | dict.fromkeys(names, 0)
            )
            sums["inferred"] |= bool(each.totals["money_inferred"])
            for name in names:
                sums[name] += each.totals[name] or 0
    return list(stakes.values())
