"""A claim's figures in words. One quantity has the same unit and decimals wherever the documents print it."""

import math
from collections.abc import Iterable
from datetime import date
from functools import cached_property

from audit.evidence.bundle.period import Period
from audit.evidence.claim.amounts import Amount, Row
from audit.evidence.claim.claim import Claim
from audit.reconcile.calendar import day_start_us
from audit.reconcile.flow_rows import J_PER_MJ
from audit.report.pdf.document import shortened
from audit.site.model import Price, Terms
from audit.wording import Wording, number, percent

UNKNOWN = "–"

_FIGURES_A_DAY = 5
_LONGEST_PARTY = 80


class Phrases:
    """Steam goes by mass and all else by volume: `unit` is the name of that, and `per_sm3` its factor."""

    def __init__(self, claim: Claim) -> None:
        self.claim, self.meter = claim, claim.inputs.meter
        self.words = Wording.of(self.meter)
        self.all_terms = [terms for _, _, terms in self.meter.terms_during(*claim.inputs.span)]
        self.terms = self.all_terms[-1]
        density = self._base_density() if self.words.phase == "steam" else None
        unit = self.words.unit("mass" if density else "volume")
        self.unit, self.per_sm3 = unit.name, unit.of(density or 1.0)
        self.measure = "Mass" if density else "Volume"
        self.energy_unit, self.per_mj = (
            self.words.unit("energy").name,
            self.words.unit("energy").of(J_PER_MJ),
        )
        self.currency = next((terms.currency for terms in self.all_terms if terms.currency), None)
        self.has_energy = any(row["recomputed_mj"] is not None for row in claim.periods)
        self.all_parties = list(
            dict.fromkeys(name for terms in self.all_terms for name in self.parties(terms))
        )

    @staticmethod
    def parties(terms: Terms) -> tuple[str, str]:
        """The seller and the buyer."""
        seller, buyer = terms.contract.seller or "the seller", terms.contract.buyer or "the buyer"
        return shortened(seller, _LONGEST_PARTY), shortened(buyer, _LONGEST_PARTY)

    @cached_property
    def decimals(self) -> int:
        sizes = (
            abs(row[name] or 0.0) for row in self.claim.days for name in ("recomputed_sm3", "reported_sm3")
        )
        largest = max(sizes, default=0.0) * self.per_sm3
        return min(4, max(0, _FIGURES_A_DAY - 1 - math.floor(math.log10(largest)))) if largest else 1

    def figure(self, sm3: float | None, signed: bool = False, finer: int = 0) -> str:
        return fixed(None if sm3 is None else sm3 * self.per_sm3, self.decimals + finer, signed)

    def energy_figure(self, mj: float | None, signed: bool = False) -> str:
        return fixed(None if mj is None else mj * self.per_mj, self.decimals, signed)

    def quantity(self, sm3: float | None, signed: bool = False) -> str:
        return "unknown" if sm3 is None else f"{self.figure(sm3, signed)}\N{NO-BREAK SPACE}{self.unit}"

    def energy(self, mj: float, signed: bool = False) -> str:
        return f"{self.energy_figure(mj, signed)}\N{NO-BREAK SPACE}{self.energy_unit}"

    def money(self, money: float, signed: bool = False) -> str:
        return f"{self.currency}\N{NO-BREAK SPACE}{fixed(money, 2, signed)}"

    def size(self, amount: Amount) -> str:
        """As in "3,412.0 Mcf (3,616.1 MMBtu inferred, USD 11,210.00)", with no sign.

        Where the volume is nil, or lies the other way from the energy, the energy stands for the amount.
        """
        energy = []
        if self.has_energy and amount.mj is not None:
            energy = [self.energy(abs(amount.mj)) + " inferred" * self.claim.is_inferred]
        money = [self.money(abs(amount.money))] if self.currency and amount.money is not None else []
        volume = [self.quantity(abs(amount.sm3))]
        first, *others = [*energy, *money] if self.by_energy(amount) else [*volume, *energy, *money]
        if self.is_contrary(amount) and not self.by_energy(amount):
            others = money
        return first + (f" ({', '.join(others)})" if others else "")

    def is_contrary(self, amount: Amount) -> bool:
        """Whether the volume and the energy differ in opposite directions, as they may with another gas."""
        return self.has_energy and amount.sm3 * (amount.mj or 0.0) < 0

    def by_energy(self, amount: Amount) -> bool:
        prices = self.prices
        by_volume = bool(prices) and all(price.quantity != "energy" for price in prices)
        return (
            self.has_energy
            and bool(amount.mj)
            and (not amount.sm3 or (self.is_contrary(amount) and not by_volume))
        )

    def is_high(self, amount: Amount) -> bool:
        """The direction of the measure that `size` puts first."""
        return ((amount.mj or 0.0) if self.by_energy(amount) else amount.sm3) > 0

    def signed(self, amount: Amount) -> str:
        return (
            self.energy(amount.mj or 0.0, True) if self.by_energy(amount) else self.quantity(amount.sm3, True)
        )

    @cached_property
    def prices(self) -> list[Price]:
        """Those of the period's days, each once."""
        found = (self.meter.price_on(row["contract_day"]) for row in self.claim.days)
        return list(dict.fromkeys(price for price in found if price))

    def amount_heads(self, label: str) -> list[str]:
        energy = self.energy_unit + ", inferred" * self.claim.is_inferred
        units = [self.unit, *[energy] * self.has_energy, *filter(None, [self.currency])]
        return [f"{label}\n{unit}".strip() for unit in units]

    def amount_cells(self, amount: Amount | None) -> list[str]:
        """Signed, under `amount_heads`."""
        if amount is None:
            return [""] * len(self.amount_heads(""))
        energy = [self.energy_figure(amount.mj, True)] * self.has_energy
        return [self.figure(amount.sm3, True), *energy, *[fixed(amount.money, 2, True)] * bool(self.currency)]

    def when(self, time_us: int) -> str:
        return self.words.when(time_us)

    def day(self, day: date) -> str:
        return self.words.date(day_start_us(self.terms, day))

    def month(self, label: str) -> str:
        return self.day(Period.of_month(label).first).removeprefix("1 ")

    def stamp(self, time_us: int | None) -> str:
        """For a table."""
        return UNKNOWN if time_us is None else f"{self.words.local(time_us):%Y-%m-%d %H:%M}"

    @property
    def least_deviation(self) -> str:
        return f"{number(self.terms.tolerance_m3 * self.per_sm3, 2)}\N{NO-BREAK SPACE}{self.unit}"

    @property
    def period(self) -> str:
        period = self.claim.inputs.period
        if period == Period.of_month(label := f"{period.first:%Y-%m}"):
            return self.month(label)
        return " to ".join(dict.fromkeys(map(self.day, (period.first, period.last))))

    @property
    def in_period(self) -> str:
        return (
            f"{'from' if ' to ' in self.period else 'on' if self.period[0].isdigit() else 'in'} {self.period}"
        )

    def _base_density(self) -> float | None:
        for row in self.claim.periods:
            for name in ("recomputed", "difference"):
                if row[f"{name}_sm3"] and row[f"{name}_kg"]:
                    return float(row[f"{name}_kg"] / row[f"{name}_sm3"])
        return None


def fixed(value: float | None, decimals: int, signed: bool = False) -> str:
    """
    >>> fixed(-1234.56, 1), fixed(2, 0, signed=True), fixed(-0.004, 2, signed=True), fixed(None, 2)
    ('−1,234.6', '+2', '0.00', '–')
    """
    if value is None:
        return UNKNOWN
    text = f"{abs(value):,.{decimals}f}"
    return text if not text.strip("0.,") else f"{'−' if value < 0 else '+' * signed}{text}"


def share(fraction: float | None, signed: bool = False) -> str:
    if fraction is None:
        return UNKNOWN
    text = percent(fraction, signed).replace("-", "−").replace(" ", "\N{NO-BREAK SPACE}")
    return text if text.strip("+0.\N{NO-BREAK SPACE}%") else text.removeprefix("+")


def coverage(fraction: float | None) -> str:
    """In per cent, rounded down, so that 100 is all.

    >>> coverage(1.0), coverage(0.99996), coverage(0.29)
    ('100', '99.9', '29')
    """
    return f"{math.floor((fraction or 0.0) * 1000 + 1e-6) / 10:g}"


def difference_pct(row: Row) -> str:
    return fixed(row["difference_pct"], 2, signed=True)


def listed(items: Iterable[str]) -> str:
    *first, last = items
    return f"{', '.join(first)} and {last}" if first else last


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]
