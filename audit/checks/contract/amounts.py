"""A deviation's amounts over a part of its time, and how much of them closings have already posted."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta

import polars as pl

from audit.checks.contract.deviations import Deviation
from audit.checks.contract.differences import Difference, total
from audit.checks.contract.stakes import Invoiced, Position
from audit.reconcile.calendar import contract_day, contract_month, day_start_us
from audit.site.model import Record
from audit.tables.accounts import POSTED_DAYS, STATEMENT
from audit.tables.causes import BRIDGE
from audit.tables.rows import typed_rows

READS = (BRIDGE.name, STATEMENT.name, POSTED_DAYS.name)

_UNITS = ("sm3", "kg", "mj", "money")
_ALL = 0.999


@dataclass(frozen=True)
class _BridgeDay:
    meter_id: str
    episode_start_us: int
    quantity: str
    contract_month: str
    contract_day: date | None
    impact_sm3: float
    impact_kg: float | None
    impact_mj: float | None
    impact_money: float | None


@dataclass(frozen=True)
class _Sources:
    """How much of a day's figure of record is the reported figure, and how much the recomputed one."""

    meter_id: str
    contract_day: date
    from_reported_sm3: float | None
    from_recomputed_sm3: float | None

    def other_than(self, figure: Record) -> float:
        return (self.from_recomputed_sm3 if figure == "reported" else self.from_reported_sm3) or 0.0

    @property
    def both(self) -> float:
        return (self.from_reported_sm3 or 0.0) + (self.from_recomputed_sm3 or 0.0)


class Ledger:
    """The days of some meters' episodes as the causes priced them, and the days that have been posted."""

    def __init__(self, meter_ids: Sequence[str], tables: Mapping[str, pl.DataFrame]) -> None:
        self._days: dict[tuple[str, int, str], list[_BridgeDay]] = {}
        self._posted: dict[tuple[str, date], _Sources] = {}
        self._stated: dict[tuple[str, date], _Sources] = {}
        if not meter_ids:
            return
        chosen = pl.col("meter_id").is_in(list(meter_ids))
        impacts = [pl.col(f"impact_{unit}") for unit in _UNITS]
        days = (
            tables[BRIDGE.name]
            .filter(chosen)
            .with_columns(pl.col("quantity").fill_null("volume"))
            .group_by(BRIDGE.order[:-1], maintain_order=True)
            .agg(pl.when(each.null_count() == 0).then(each.sum()) for each in impacts)
        )
        for day in typed_rows(_BridgeDay, days):
            self._days.setdefault((day.meter_id, day.episode_start_us, day.quantity), []).append(day)
        if (posted := tables[POSTED_DAYS.name].filter(chosen)).height:
            self._posted, self._stated = (
                {(row.meter_id, row.contract_day): row for row in typed_rows(_Sources, rows)}
                for rows in (posted, tables[STATEMENT.name].filter(chosen))
            )

    def during(self, deviation: Deviation, intervals: Sequence[Invoiced]) -> Difference:
        """A day or a reported period that is cut counts by its share of time."""
        whole = deviation.whole
        if sum(each.end_us - each.start_us for each in intervals) >= whole.end_us - whole.start_us:
            return whole
        return self._sum(deviation, self._parts(deviation, intervals))

    def posted(self, deviation: Deviation, position: Position) -> Difference:
        """The part of the time at stake in which the figure that was last posted is not the wrong one."""
        parts = self._parts(deviation, position.at_stake) if self._posted else []
        shares = [self._posted_share(deviation, position, part) for part in parts]
        if parts and all(share == 1 for share in shares):
            return self.during(deviation, position.at_stake)
        kept = [p.times(share, p.start_us, p.end_us) for p, share in zip(parts, shares, strict=True) if share]
        return self._sum(deviation, kept)

    def _posted_share(self, deviation: Deviation, position: Position, part: Difference) -> float:
        terms = deviation.meter.terms
        first, last = (contract_day(terms, time_us) for time_us in (part.start_us, part.end_us - 1))
        keys = [(part.meter_id, first + timedelta(days=n)) for n in range((last - first).days + 1)]
        posted = [self._posted[key] for key in keys if key in self._posted]
        right_m3 = sum(day.other_than(position.wrong) for day in posted)
        if not right_m3:
            return 0.0
        if right_m3 >= _ALL * sum(day.both for day in posted):
            return len(posted) / len(keys)
        now_m3 = sum(self._stated[key].other_than(position.wrong) for key in keys if key in self._stated)
        corrected_us = sum(part.overlap_us(each.start_us, each.end_us) for each in position.corrected)
        share = 1.0 if right_m3 >= _ALL * now_m3 else right_m3 / now_m3
        return share * corrected_us / (part.end_us - part.start_us)

    @staticmethod
    def _sum(deviation: Deviation, parts: list[Difference]) -> Difference:
        whole = deviation.whole
        found = total(parts) if parts else whole.times(0.0, whole.start_us, whole.end_us)
        return replace(found, energy_basis=whole.energy_basis)

    def _parts(self, deviation: Deviation, intervals: Sequence[Invoiced]) -> list[Difference]:
        return [
            day.during(each.start_us, each.end_us)
            for day in self._by_day(deviation)
            for each in intervals
            if day.overlap_us(each.start_us, each.end_us)
        ]

    def _by_day(self, deviation: Deviation) -> Sequence[Difference]:
        episode, terms = deviation.episode, deviation.meter.terms
        if episode is None:
            return deviation.periods
        found = []
        for day in self._days[episode.meter_id, episode.start_us, episode.quantity]:
            if day.contract_day is None:
                month = contract_month(terms, day.contract_month)
                start_us, end_us = month.start_us, month.end_us
            else:
                start_us, end_us = (day_start_us(terms, day.contract_day + timedelta(days=n)) for n in (0, 1))
            times = max(start_us, episode.start_us), min(end_us, episode.end_us)
            amounts = (getattr(day, f"impact_{unit}") for unit in _UNITS)
            found.append(Difference(day.meter_id, *times, episode.energy_basis, math.nan, None, *amounts))
        return found
