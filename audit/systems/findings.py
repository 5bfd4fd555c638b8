"""The finding `imbalance`: one for each episode that has suspects, and for other days beyond the tolerance."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import polars as pl

from audit.checks.episodes import days_in_words, joined_periods
from audit.checks.month_log import join_us
from audit.checks.rules.model import Rule
from audit.checks.rules.packs import Packs
from audit.intervals import US_PER_S
from audit.reconcile.calendar import contract_day
from audit.reconcile.flow_rows import J_PER_MJ
from audit.site.model import Meter, Site, System
from audit.systems.members import imbalance_rule
from audit.systems.suspects import Suspect
from audit.tables.findings import FINDINGS, Finding
from audit.tables.rows import frame_of, typed_rows
from audit.wording import Wording, money_of, percent


@dataclass(frozen=True)
class _Day:
    """A day's balance. The mass and the energy are those of the inlets and the outlets together."""

    system_id: str
    start_us: int
    end_us: int
    inlet_sm3: float
    outlet_sm3: float
    unaccounted_sm3: float
    recomputed_kg: float
    recomputed_mj: float

    @property
    def part(self) -> float:
        return abs(self.unaccounted_sm3) / ((self.inlet_sm3 + self.outlet_sm3) or 1.0)


def imbalance_findings(
    site: Site, packs: Packs, balances: pl.DataFrame, suspects: Sequence[Suspect]
) -> pl.DataFrame:
    episodes: dict[str, list[Suspect]] = defaultdict(list)
    beyond: dict[str, list[_Day]] = defaultdict(list)
    for best in (each for each in suspects if each.rank == 1):
        episodes[best.system_id].append(best)
    for day in typed_rows(_Day, balances.filter(status="imbalance")):
        if not any(
            day.start_us < each.end_us and each.start_us < day.end_us for each in episodes[day.system_id]
        ):
            beyond[day.system_id].append(day)
    findings: list[Finding] = []
    for system in site.systems:
        if (episodes[system.id] or beyond[system.id]) and (rule := imbalance_rule(site, packs, system)):
            findings += (_of_episode(system, rule, best) for best in episodes[system.id])
            findings += _of_days(system, rule, site.meter(system.inlets[0]), beyond[system.id])
    return frame_of(FINDINGS, findings)


def _of_episode(system: System, rule: Rule, best: Suspect) -> Finding:
    culprit = best.meter_id if best.verdict == "confirmed" else None
    return Finding(
        culprit or system.inlets[0],
        "imbalance",
        rule.severity,
        best.message,
        rule.reference,
        subject=system.id,
        start_us=best.start_us,
        end_us=best.end_us,
        duration_s=(best.end_us - best.start_us) / US_PER_S,
        worst=None if best.shift_pct is None else best.shift_pct / 100,
        impact_sm3=best.impact_sm3,
    )


def _of_days(system: System, rule: Rule, meter: Meter, days: list[_Day]) -> Iterator[Finding]:
    for lost in (True, False):
        for group in joined_periods(
            [day for day in days if (day.unaccounted_sm3 > 0) == lost], join_us(rule)
        ):
            shares = [day.unaccounted_sm3 / day.inlet_sm3 for day in group if day.inlet_sm3 > 0]
            yield Finding(
                meter.id,
                "imbalance",
                rule.severity,
                _message(system, meter, group),
                rule.reference,
                subject=system.id,
                start_us=group[0].start_us,
                end_us=group[-1].end_us,
                duration_s=sum(day.end_us - day.start_us for day in group) / US_PER_S,
                worst=max(shares, key=abs, default=None),
                impact_sm3=sum(day.unaccounted_sm3 for day in group),
            )


def _worth(meter: Meter, day: _Day) -> float:
    price = meter.price_on(contract_day(meter.terms, day.start_us))
    mass_kg, energy_j = day.part * day.recomputed_kg, day.part * day.recomputed_mj * J_PER_MJ
    return float(money_of(price, abs(day.unaccounted_sm3), mass_kg, energy_j))


def _message(system: System, meter: Meter, days: list[_Day]) -> str:
    wording = Wording.of(meter)
    inlet_m3, lost_m3 = sum(day.inlet_sm3 for day in days), sum(day.unaccounted_sm3 for day in days)
    size = f"{percent(abs(lost_m3) / inlet_m3) + ' ' if inlet_m3 else ''}{'less' if lost_m3 > 0 else 'more'}"
    if system.kind == "check":
        what = f"The check meter {system.outlets[0]} measured {size} than {system.inlets[0]}"
        advice = "Look at both meters' plates, transmitters and settings."
    else:
        what = f'The outlets of "{system.id}" measured {size} than its inlets'
        advice = "Look for a meter in error, an unmetered stream, a leak, or a change of linepack."
    amount = wording.amount(abs(lost_m3), sum(day.part * day.recomputed_kg for day in days))
    amounts = ", ".join(
        filter(None, (amount, wording.money(sum(_worth(meter, day) for day in days) or None)))
    )
    return f"{what} {days_in_words(days, wording)}: {amounts}, by recomputed volume. {advice}"
