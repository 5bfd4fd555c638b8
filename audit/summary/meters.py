"""One meter over a period, from the SQL macro `meter_totals`."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any, Literal

import polars as pl

from audit.site.model import Meter
from audit.store.database import connect_to
from audit.store.snapshot import Snapshot
from audit.tables.findings import GRAVITY
from audit.wording import Wording

Row = dict[str, Any]

GRAVEST_FIRST = -GRAVITY.to_physical().cast(pl.Int64)


@dataclass(frozen=True)
class MeterSummary:
    """One meter over the period. `totals` are sums of its months, and None where nothing is known.

    `over_money` less `under_money` is the difference. Each also holds what deviations in opposite directions
    cancel of one another. `steps` are the meter's rows of the bridge, summed by cause, the largest first.
    """

    meter: Meter
    words: Wording
    totals: Row
    has_deviation: bool
    steps: Sequence[Row] = ()
    length_s: float = 0.0

    @property
    def status(self) -> str:
        if self.has_deviation or self.totals["deviates"] or self.totals["deviating_days"]:
            return "deviation"
        if self.totals["recomputed_sm3"] is None:
            return "no-data"
        return "not-compared" if self.totals["difference_sm3"] is None else "ok"

    @property
    def currency(self) -> str | None:
        return self.meter.currency

    @property
    def at_stake(self) -> float | None:
        over = self.totals["over_money"]
        return None if over is None else over + self.totals["under_money"]

    @property
    def difference_pct(self) -> float | None:
        difference, compared = self.totals["difference_sm3"], self.totals["compared_sm3"]
        return 100 * difference / compared if difference is not None and compared else None

    @property
    def uncertainty_pct(self) -> float | None:
        uncertain, whole = self.totals["uncertain_sm3"], self.totals["recomputed_sm3"]
        return 100 * uncertain / whole if uncertain and whole else None

    @property
    def causes(self) -> list[str]:
        named = (step for step in self.steps if step["cause"] != "remainder")
        return list(dict.fromkeys(step["cause"] + "?" * (step["verdict"] == "ambiguous") for step in named))

    @property
    def unit(self) -> str:
        return self.words.unit("mass" if self._by_mass else "volume").name

    @property
    def per_sm3(self) -> float:
        """How many of `unit` make one sm3."""
        if self._by_mass:
            return self.words.unit("mass").of(self.totals["recomputed_kg"] / self.totals["recomputed_sm3"])
        return self.words.unit("volume").of(1.0)

    def amount(self, volume_m3: float | None) -> float | None:
        return None if volume_m3 is None else volume_m3 * self.per_sm3

    def energy(self, energy_mj: float | None) -> float | None:
        return None if energy_mj is None else self.words.unit("energy").of(energy_mj * 1e6)

    def share(self, name: Literal["known_s", "compared_s"]) -> float:
        """Of the whole period, so that time before and after a meter's record counts as unknown."""
        return min(1.0, (self.totals[name] or 0.0) / self.length_s) if self.length_s > 0 else 0.0

    @property
    def _by_mass(self) -> bool:
        return self.words.phase == "steam" and bool(self.totals["recomputed_sm3"])


def query(store: Snapshot, sql: str, *parameters: object) -> pl.DataFrame:
    """On one thread, so that sums are added in one order and the same store always gives the same file."""
    with connect_to(store, sql) as connection:
        connection.execute("SET threads = 1")
        return connection.sql(sql, params=parameters or None).pl()


def totals_by_meter(store: Snapshot, first_day: date, last_day: date) -> dict[str, Row]:
    """A meter with no data in these days has None for every total."""
    totals = query(store, "FROM meter_totals($1::DATE, $2::DATE)", first_day, last_day)
    money, cancelled = pl.col("difference_money"), pl.min_horizontal("over_money", "under_money")
    totals = totals.with_columns(
        over_money=cancelled + money.clip(lower_bound=0), under_money=cancelled + (-money).clip(lower_bound=0)
    )
    found = {row["meter_id"]: row for row in totals.iter_rows(named=True)}
    return defaultdict(lambda: dict.fromkeys(totals.columns), found)
