"""What a bundle's tables amount to over its period: the totals, each deviation's part in them, and what is claimed.

A difference is reported less recomputed. What is claimed is the invoiced figure less the right one, and a
correction is its negative.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import date
from functools import cached_property

from audit.checks.contract.differences import tolerance_of
from audit.evidence.bundle.inputs import BundleInputs, Tables
from audit.evidence.bundle.period import Period, Span
from audit.evidence.claim.amounts import Amount, Entry, Row, known_sum, plain_rows
from audit.evidence.claim.deviation import Deviation, is_due, quantity_of
from audit.evidence.claim.posted import PostedDays
from audit.reconcile.calendar import contract_day
from audit.tables.findings import DEVIATIONS
from audit.tables.table import FLOAT, INT
from audit.tables.volumes import DAILY

_SUMMED = [name for name, kind in DAILY.schema.items() if kind in (FLOAT, INT)]
_NEGLIGIBLE = 1e-9
_MOST_MAIN, _MOST_TOLD = 3, 2
_MINOR = 0.05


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

    @cached_property
    def is_inferred(self) -> bool:
        """Whether any of the energy that is compared was not reported."""
        return any(
            row["difference_mj"] is not None and row["energy_basis"] != "reported" for row in self.periods
        )

    def holds(self, month: str, day: date | None) -> bool:
        period = self.inputs.period
        return month in self._whole_months if day is None else period.first <= day <= period.last

    @cached_property
    def deviations(self) -> list[Deviation]:
        """Those that reach into the period, in order of time."""
        findings = [row for row in self.rows("findings") if row["code"] in DEVIATIONS]
        episodes = [self._episode(finding) for finding in findings]
        taken = [_span(rows[0]) for rows in episodes if rows and rows[0]["quantity"] != "energy"]
        found = [self._deviation(*pair, taken) for pair in zip(findings, episodes, strict=True)]
        decided = [each for each in found if each.wrong_side != "undecided"]
        undecided = math.fsum(each.claimed.size for each in found if each.wrong_side == "undecided")
        if not any(each.owed or each.inside.size > undecided for each in decided):
            return found
        return [
            replace(each, owed=[], held_back=each.claimed)
            if each.owed and each.wrong_side == "undecided"
            else each
            for each in found
        ]

    @cached_property
    def main(self) -> list[Deviation]:
        """The few deviations that matter most: by what is claimed of them, and then by their part in the period."""
        ranked = sorted(self.deviations, key=lambda each: (-each.claimed.size, -each.inside.size))
        return [each for each in ranked[:_MOST_MAIN] if each.inside.size >= _MINOR * ranked[0].inside.size]

    @property
    def reach(self) -> Span:
        """The period, and the whole of each deviation that reaches into it."""
        edges = [*self.inputs.span, *(at for each in self.deviations for at in (each.start_us, each.end_us))]
        return min(edges), max(edges)

    @property
    def owing(self) -> list[Deviation]:
        return [each for each in self.deviations if each.owed]

    @property
    def told(self) -> list[Deviation]:
        """Those that the first page has room for."""
        return self.main[:_MOST_TOLD]

    @cached_property
    def claimed(self) -> Amount:
        return Amount.total(entry.amount for each in self.deviations for entry in each.owed)

    @cached_property
    def unposted(self) -> list[Entry]:
        """What is claimed, but for the days that a closing has already posted at the right figure."""
        books = PostedDays(self.inputs.records, self.rows("statement"))
        return [entry for each in self.owing for entry in each.owed if not books.holds(each, entry)]

    @property
    def outstanding(self) -> Amount:
        return Amount.total(entry.amount for entry in self.unposted)

    @property
    def posted(self) -> Amount:
        unposted = set(self.unposted)
        return Amount.total(
            entry.amount for each in self.owing for entry in each.owed if entry not in unposted
        )

    @property
    def is_settled(self) -> bool:
        return bool(self.owing) and not self.unposted

    @property
    def unclaimed(self) -> Amount:
        """The rest of the period's difference."""
        signs = {"reported": 1, "recomputed": -1}
        return self.difference.less(Amount.total(e.claimed.times(signs[e.invoiced]) for e in self.deviations))

    @cached_property
    def claimed_by_day(self) -> dict[tuple[str, date | None], Amount]:
        return _by_day(entry for each in self.deviations for entry in each.owed)

    @cached_property
    def outcome(self) -> str:
        if self.total("difference_sm3") is None:
            return "not-compared"
        if self.deviations or any(
            "deviation" in (row["status"], row["energy_status"]) for row in (*self.days, *self.periods)
        ):
            return "difference"
        covered = (
            self.share_of_time("compared_coverage") >= self.inputs.meter.terms.min_coverage - _NEGLIGIBLE
        )
        return "agreement" if covered and not self.inconclusive_days else "partial"

    @property
    def inconclusive_days(self) -> int:
        """The days beyond the tolerance by no more than the form of their records could cause."""
        return sum(row["inconclusive"] is not None for row in self.days)

    @cached_property
    def bridge(self) -> list[tuple[str, str, Amount]]:
        """The period's difference by cause and verdict, the largest first, without what no episode holds."""
        steps: dict[tuple[str, str], list[Amount]] = {}
        for row in self.rows("bridge"):
            if self.holds(row["contract_month"], row["contract_day"]):
                key = row["cause"], "" if row["cause"] == "remainder" else row["verdict"]
                steps.setdefault(key, []).append(Amount.of(row, "impact"))
        totals = [(*key, Amount.total(amounts)) for key, amounts in steps.items()]
        return sorted(totals, key=lambda step: (step[0] == "remainder", -step[2].size))

    @cached_property
    def tolerance(self) -> float:
        meter = self.inputs.meter
        return tolerance_of(meter, self.inputs.packs.rules(meter.terms, meter.history[-1]).get("deviation"))

    def is_beyond(self, row: Row) -> bool:
        allowed = max(self.tolerance * (row["compared_sm3"] or 0.0), self.inputs.meter.terms.tolerance_m3)
        return bool(abs(row["difference_sm3"] or 0.0) > allowed + (row["allowance_sm3"] or 0.0))

    def _episode(self, finding: Row) -> list[Row]:
        """Another gas is one episode, of volume, even where only its energy is beyond the tolerance."""
        rows = [row for row in self.rows("causes") if _span(row) == _span(finding)]
        return [row for row in rows if row["quantity"] == quantity_of(finding)] or rows

    def _deviation(self, finding: Row, rows: list[Row], taken: list[Span]) -> Deviation:
        claims = (row for row in self.rows("claims") if row["code"] in (None, finding["code"]))
        claim = next((row for row in claims if _span(row) == _span(finding)), None)
        if rows:
            whole, compared = Amount.of(rows[0], "difference"), rows[0]["compared_sm3"]
            entries = self._episode_entries(rows[0])
        elif quantity_of(finding) == "energy":
            entries, whole, compared = self._energy_entries(finding)
        else:
            entries, whole, compared = self._day_entries(finding, taken)
        invoiced = self._invoiced(finding, claim)
        errors = [
            replace(each, amount=each.amount.times(1 if invoiced == "reported" else -1)) for each in entries
        ]
        owed = self._owed(errors, claim) if is_due(finding, claim) else ()
        held = [entry for entry in entries if self.holds(entry.month, entry.day)]
        months = self.inputs.period.months(self.inputs.meter.terms)
        undivided = not _is_near(Amount.total(e.amount for e in entries).sm3, whole.sm3) or any(
            entry.day is None and entry.month in months and entry not in held for entry in entries
        )
        inside = Amount.total(entry.amount for entry in held)
        owed_inside = [entry for entry in owed if self.holds(entry.month, entry.day)]
        return Deviation(finding, claim, rows, whole, compared, inside, owed_inside, undivided, invoiced)

    def _invoiced(self, finding: Row, claim: Row | None) -> str:
        """Where money is at stake, the invoiced figure is the one on the wrong side."""
        if finding["stake"] in ("owed", "corrected"):
            return "recomputed" if finding["wrong_side"] == "site-file" else "reported"
        return str((claim and claim["record"]) or self.inputs.meter.record_at(finding["start_utc"]))

    def _energy_entries(self, finding: Row) -> tuple[list[Entry], Amount, None]:
        """Days that deviate in energy alone, with no episode. The finding's amounts are shared out among them."""
        whole = Amount(0.0, 0.0, finding["impact_mj"], finding["impact_money"])
        rests = [
            (row, row["difference_mj"] - row["difference_sm3"] * row["compared_mj"] / row["compared_sm3"])
            for row in self._all_days
            if _overlap(_span(row), _span(finding))
            and row["energy_status"] == "deviation"
            and row["compared_sm3"]
        ]
        rests = [(row, mj) for row, mj in rests if mj * (whole.mj or 0.0) > 0]
        total = math.fsum(mj for _, mj in rests)
        return (
            [Entry(row["contract_month"], row["contract_day"], whole.times(mj / total)) for row, mj in rests],
            whole,
            None,
        )

    def _episode_entries(self, episode: Row) -> list[Entry]:
        key = episode["start_utc"], episode["quantity"]
        rows = (row for row in self.rows("bridge") if (row["episode_start_utc"], row["quantity"]) == key)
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
