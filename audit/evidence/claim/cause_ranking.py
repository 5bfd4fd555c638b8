"""Where each cause that was tried stands against the one that a deviation is put down to."""

import math
from dataclasses import dataclass

from audit.evidence.claim.amounts import Row
from audit.evidence.claim.claim import Claim
from audit.evidence.claim.deviation import Deviation

RULED_OUT = "Ruled out"

# A cause is ruled out only if it misses by this many times as much as the named one.
_CLEARLY = 3.0


@dataclass(frozen=True)
class Tried:
    """A row of `rivals`. `named` marks a cause of rank 1, and `possible` one of any rank."""

    row: Row
    ruling: str
    named: bool
    possible: bool


def causes_tried(claim: Claim, deviation: Deviation) -> list[Tried]:
    """The closest first, without `none`."""
    rows = [row for row in misfits(claim, deviation) if row["cause"] != "none"]
    if not rows:
        return []
    best, ranked = ({row["cause"] for row in each} for each in (deviation.best, deviation.causes))
    alone = [_size(row) for row in rows if {row["cause"]} == best]
    closest = alone[0] if alone else deviation.causes[0]["scatter_pct"] or 0.0
    confirmed = deviation.verdict == "confirmed"

    def ruling(row: Row) -> str:
        far = _size(row) > _CLEARLY * closest
        if row["cause"] in best:
            return ("Confirmed" if confirmed else "Best match") + ", jointly" * (len(best) > 1)
        if not best:
            return "Not enough"
        if row["cause"] in ranked and not confirmed:
            return "Not on its own" if far else "Still possible"
        if far:
            return RULED_OUT if confirmed else "Fits far worse"
        return "Less likely"

    return [Tried(row, ruling(row), row["cause"] in best, row["cause"] in ranked) for row in rows]


def misfits(claim: Claim, deviation: Deviation) -> list[Row]:
    rows = (row for row in claim.rows("rivals") if row["episode_start_utc"] == deviation.start_us)
    return sorted(rows, key=_size) if deviation.causes and not deviation.of_energy else []


def _size(row: Row) -> float:
    return math.inf if row["misfit_pct"] is None else float(row["misfit_pct"])
