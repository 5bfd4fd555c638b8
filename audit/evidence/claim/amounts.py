"""What a bundle's tables amount to over its period: the totals, each deviation's part in them, and what is claimed.

Every amount is reported less recomputed. A correction is its negative.
"""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from typing import Any

import polars as pl

from audit.checks.contract.differences import tolerance_of
from audit.evidence.bundle.inputs import BundleInputs, Tables
from audit.evidence.bundle.period import Period, Span
from audit.reconcile.calendar import contract_day
from audit.tables.rows import in_microseconds
from audit.tables.table import FLOAT, INT
from audit.tables.volumes import DAILY

Row = dict[str, Any]
MEASURES = ("sm3", "kg", "mj", "money")

_SUMMED = [name for name, kind in DAILY.schema.items() if kind in (FLOAT, INT)]
_NEGLIGIBLE = 1e-9
_MOST_MAIN, _MOST_TOLD = 3, 2
_MINOR = 0.05


@dataclass(frozen=True)
class Amount:
    """One quantity in four measures. A measure is None where it is unknown."""

    sm3: float = 0.0
    kg: float | None = 0.0
    mj: float | None = 0.0
    money: float | None = 0.0

    @classmethod
    def of(cls, row: Mapping[str, Any], prefix: str) -> "Amount":
        return cls(row[f"{prefix}_sm3"] or 0.0, *(row.get(f"{prefix}_{each}") for each in MEASURES[1:]))

    @classmethod
    def total(cls, amounts: Iterable["Amount"]) -> "Amount":
        """A measure is unknown if it is so for any amount that has a volume."""
        some = [each for each in amounts if each.sm3]
        columns = ([getattr(each, name) for each in some] for name in MEASURES[1:])
        return cls(
            math.fsum(each.sm3 for each in some), *(None if None in c else math.fsum(c) for c in columns)
        )

    def times(self, factor: float) -> "Amount":
        others = (getattr(self, name) for name in MEASURES[1:])
        return Amount(self.sm3 * factor, *(None if each is None else each * factor for each in others))

    def less(self, other: "Amount") -> "Amount":
        return Amount.total([self, other.times(-1)])


@dataclass(frozen=True)
class Entry:
    """An amount of one contract day; or, with no `day`, of a month's reported periods that no day holds."""

    month: str
    day: date | None
    amount: Amount


@dataclass(frozen=True)
class Deviation:
    """A finding of that code. `claim` is its row of `claims`, and `causes` are its episode's rows, best first.

    `whole` is all of it, `inside` its part in the period, and `owed` what of that is to be corrected.
    `undivided` says that some of it lies in reported periods that the period's edge may cut.
    """

    finding: Row
    claim: Row | None
    causes: list[Row]
    whole: Amount
    compared_sm3: float | None
    inside: Amount
    owed: list[Entry]
    undivided: bool

    @property
    def start_us(self) -> int:
        return int(self.finding["start_utc"])

    @property
    def end_us(self) -> int:
        return int(self.finding["end_utc"])

    @property
    def share(self) -> float | None:
        return self.whole.sm3 / self.compared_sm3 if self.compared_sm3 else None

    @property
    def best(self) -> list[Row]:
        return [row for row in self.causes if row["rank"] == 1 and row["cause"] != "unexplained"]

    @property
    def is_explained(self) -> bool:
        """Whether its best cause is worth a first page: an unproved one must leave less than half the error."""
        if not self.best or self.verdict == "confirmed":
            return bool(self.best)
        return (self.causes[0]["scatter_pct"] or 0.0) < 100 * abs(self.share or 0.0) / 2

    @property
    def verdict(self) -> str:
        return str(self.causes[0]["verdict"]) if self.causes else "unexplained"

    @property
    def is_due(self) -> bool:
        """With no terms of correction, whatever is beyond the tolerance is put forward."""
        return self.claim is None or bool(self.claim["due"])

    @property
    def claimed(self) -> Amount:
        return Amount.total(entry.amount for entry in self.owed)


class Claim:
    def __init__(self, inputs: BundleInputs, tables: Tables) -> None:
        self.inputs, self._tables = inputs, tables
        self._rows: dict[str, list[Row]] = {}
        self._whole_months = inputs.period.whole_months(inputs.meter.terms)
        self.days = self.rows("daily")
        self._all_days = sorted([*self.days, *self.rows("daily_outside")], key=lambda row: row["start_utc"])

    def rows(self, name: str) -> list[Row]:
        if name not in self._rows:
            self._rows[name] = plain_rows(self._tables[name])
        return self._rows[name]

    def records(self, grain: str, span: Span) -> list[Row]:
        """The `hourly` or `daily` rows that reach into the span, whether or not they are in the period."""
        rows = (*self.rows(grain), *self.rows(f"{grain}_outside"))
        return sorted((row for row in rows if _overlap(_span(row), span)), key=_span)

    @cached_property
    def periods(self) -> list[Row]:
        """The period without overlap: its whole months, since a reported figure may span days, and its other days."""
        months = [row for row in self.rows("monthly") if row["contract_month"] in self._whole_months]
        return [*months, *(row for row in self.days if row["contract_month"] not in self._whole_months)]

    def total(self, name: str) -> float | None:
        return known_sum(row[name] for row in self.periods)

    def share_of_time(self, name: str) -> float:
        """Of the whole period, so that time before and after the meter's record counts as unknown."""
        known_us = math.fsum((row[name] or 0) * (row["end_utc"] - row["start_utc"]) for row in self.periods)
        return min(1.0, known_us / (self.inputs.span[1] - self.inputs.span[0]))

    @cached_property
    def difference(self) -> Amount:
        return Amount.total(Amount.of(row, "difference") for row in self.periods)

    @property
    def uncertainty(self) -> float | None:
        """Flow-weighted, as a share."""
        rows = [row for row in self.periods if row["uncertainty_pct"] is not None]
        whole = math.fsum(row["recomputed_sm3"] for row in rows)
        return (
            math.fsum(r["uncertainty_pct"] * r["recomputed_sm3"] for r in rows) / whole / 100
            if whole
            else None
        )

    @cached_property
    def undated(self) -> dict[str, Row]:
        """By month, what its reported periods that no one day holds add to its days."""
        found = {}
        for month in self.rows("monthly"):
            days = [row for row in self._all_days if row["contract_month"] == month["contract_month"]]
            rest = {
                name: None if month[name] is None else month[name] - (known_sum(d[name] for d in days) or 0.0)
                for name in _SUMMED
            }
            size = max(month["compared_sm3"] or 0.0, abs(month["difference_sm3"] or 0.0))
            if (
                max(abs(rest[name] or 0.0) for name in ("compared_sm3", "difference_sm3"))
                > _NEGLIGIBLE * size
            ):
                found[month["contract_month"]] = month | rest
        return found

    def holds(self, month: str, day: date | None) -> bool:
        period = self.inputs.period
        return month in self._whole_months if day is None else period.first <= day <= period.last

    @cached_property
    def deviations(self) -> list[Deviation]:
        """Those that reach into the period, in order of time."""
        findings = [row for row in self.rows("findings") if row["code"] == "deviation"]
        claims, causes = self.rows("claims"), self.rows("causes")
        episodes = [[row for row in causes if _span(row) == _span(finding)] for finding in findings]
        taken = [_span(rows[0]) for rows in episodes if rows]
        found = []
        for finding, rows in zip(findings, episodes, strict=True):
            claim = next((row for row in claims if _span(row) == _span(finding)), None)
            if rows:
                whole, compared = Amount.of(rows[0], "difference"), rows[0]["compared_sm3"]
                entries = self._episode_entries(finding)
            else:
                entries, whole, compared = self._day_entries(finding, taken)
            held = [entry for entry in entries if self.holds(entry.month, entry.day)]
            owed = [entry for entry in self._owed(entries, claim) if self.holds(entry.month, entry.day)]
            months = self.inputs.period.months(self.inputs.meter.terms)
            undivided = not _is_near(Amount.total(e.amount for e in entries).sm3, whole.sm3) or any(
                entry.day is None and entry.month in months and entry not in held for entry in entries
            )
            inside = Amount.total(entry.amount for entry in held)
            found.append(Deviation(finding, claim, rows, whole, compared, inside, owed, undivided))
        return found

    @cached_property
    def main(self) -> list[Deviation]:
        """The few deviations that matter most: by what is claimed of them, and then by their part in the period."""
        ranked = sorted(self.deviations, key=lambda each: (-abs(each.claimed.sm3), -abs(each.inside.sm3)))
        return [
            each for each in ranked[:_MOST_MAIN] if abs(each.inside.sm3) >= _MINOR * abs(ranked[0].inside.sm3)
        ]

    @property
    def told(self) -> list[Deviation]:
        """Those that the first page has room for."""
        return self.main[:_MOST_TOLD]

    @cached_property
    def claimed(self) -> Amount:
        return Amount.total(entry.amount for each in self.deviations for entry in each.owed)

    @cached_property
    def claimed_by_day(self) -> dict[tuple[str, date | None], Amount]:
        return _by_day(entry for each in self.deviations for entry in each.owed)

    @cached_property
    def outcome(self) -> str:
        if self.total("difference_sm3") is None:
            return "not-compared"
        if self.deviations or any(row["status"] == "deviation" for row in (*self.days, *self.periods)):
            return "difference"
        covered = (
            self.share_of_time("compared_coverage") >= self.inputs.meter.terms.min_coverage - _NEGLIGIBLE
        )
        return "agreement" if covered else "partial"

    @cached_property
    def bridge(self) -> list[tuple[str, str, Amount]]:
        """The period's difference by cause and verdict, the largest first, without what no episode holds."""
        steps: dict[tuple[str, str], list[Amount]] = {}
        for row in self.rows("bridge"):
            if self.holds(row["contract_month"], row["contract_day"]):
                key = row["cause"], "" if row["cause"] == "remainder" else row["verdict"]
                steps.setdefault(key, []).append(Amount.of(row, "impact"))
        totals = [(*key, Amount.total(amounts)) for key, amounts in steps.items()]
        return sorted(totals, key=lambda step: (step[0] == "remainder", -abs(step[2].sm3)))

    @cached_property
    def tolerance(self) -> float:
        meter = self.inputs.meter
        return tolerance_of(meter, self.inputs.packs.rules(meter.terms, meter.history[-1]).get("deviation"))

    def is_beyond(self, row: Row) -> bool:
        allowed = max(self.tolerance * (row["compared_sm3"] or 0.0), self.inputs.meter.terms.tolerance_m3)
        return bool(abs(row["difference_sm3"] or 0.0) > allowed)

    def _episode_entries(self, finding: Row) -> list[Entry]:
        rows = (row for row in self.rows("bridge") if row["episode_start_utc"] == finding["start_utc"])
        entries = (
            Entry(row["contract_month"], row["contract_day"], Amount.of(row, "impact")) for row in rows
        )
        return [Entry(*key, amount) for key, amount in _by_day(entries).items()]

    def _day_entries(self, finding: Row, taken: list[Span]) -> tuple[list[Entry], Amount, float | None]:
        """A deviation that is no episode consists of whole days or periods beyond tolerance, all on one side."""
        impact = finding["impact_sm3"]
        rows = [
            row
            for row in self._all_days
            if _overlap(_span(row), _span(finding))
            and self.is_beyond(row)
            and (row["difference_sm3"] > 0) == (impact > 0)
            and not any(_overlap(_span(row), span) for span in taken)
        ]
        entries = [
            Entry(row["contract_month"], row["contract_day"], Amount.of(row, "difference")) for row in rows
        ]
        dated = Amount.total(entry.amount for entry in entries)
        if _is_near(dated.sm3, impact):
            return entries, dated, known_sum(row["compared_sm3"] for row in rows)
        months = [row for row in self.undated.values() if _overlap(_span(row), _span(finding))]
        rest = Amount.total(Amount.of(row, "difference") for row in months)
        factor = (impact - dated.sm3) / rest.sm3 if rest.sm3 else math.nan
        within = self.inputs.span[0] <= finding["start_utc"] and finding["end_utc"] <= self.inputs.span[1]
        if not _is_near(factor, 1.0) and not (within and rest.sm3):
            return entries, Amount(impact, None, None, finding["impact_money"]), None
        for row in months:
            entries.append(Entry(row["contract_month"], None, Amount.of(row, "difference").times(factor)))
        compared = (
            known_sum(row["compared_sm3"] for row in (*rows, *months)) if _is_near(factor, 1.0) else None
        )
        return entries, Amount.total(entry.amount for entry in entries), compared

    def _owed(self, entries: list[Entry], claim: Row | None) -> Iterator[Entry]:
        """The entries within the contract's window, which add up to its correction."""
        if claim is not None and not claim["due"]:
            return
        if claim is None or claim["window_start_utc"] <= claim["start_utc"]:
            yield from entries
            return
        first = contract_day(self.inputs.meter.terms, claim["window_start_utc"])
        kept = [each for each in entries if (each.day or Period.of_month(each.month).last) >= first]
        if kept:
            # The window cuts a longer reported period; else only the last day can be shared with another episode.
            cut = next((each for each in kept if each.day is None), kept[-1])
            others = [each for each in kept if each is not cut]
            rest = Amount.of(claim, "correction").times(-1).less(Amount.total(each.amount for each in others))
            yield from (*others, replace(cut, amount=rest))


def plain_rows(table: pl.DataFrame) -> list[Row]:
    """With stamps as UTC microseconds."""
    return in_microseconds(table).to_dicts()


def known_sum(values: Iterable[float | None]) -> float | None:
    """None, and not zero, where no value is known."""
    known = [value for value in values if value is not None]
    return math.fsum(known) if known else None


def _by_day(entries: Iterable[Entry]) -> dict[tuple[str, date | None], Amount]:
    grouped: dict[tuple[str, date | None], list[Amount]] = {}
    for entry in entries:
        grouped.setdefault((entry.month, entry.day), []).append(entry.amount)
    return {key: Amount.total(amounts) for key, amounts in grouped.items()}


def _span(row: Row) -> Span:
    return row["start_utc"], row["end_utc"]


def _overlap(one: Span, other: Span) -> bool:
    return one[0] < other[1] and other[0] < one[1]


def _is_near(one: float, other: float) -> bool:
    return math.isclose(one, other, rel_tol=1e-7, abs_tol=1e-6)
