"""Which of the two figures jumps where a deviation starts.

A difference does not say which side is wrong. But the real flow seldom jumps by just the error at just that time,
so the side that runs on smoothly is the likelier to be right.
"""

import math
import statistics
from dataclasses import dataclass
from itertools import pairwise

from audit.evidence.claim.amounts import Claim, Deviation, Row
from audit.site.model import DAY_US, HOUR_US

# The error must be this many times the flow's usual change, and one side must have all but this share of it.
_CLEAR = 4.0
_SMOOTH = 0.2
# The wider reach spans a shut-in for a change of plate. The narrower is less misled by a trend in the flow.
_NEAR_US = (4 * HOUR_US, 2 * HOUR_US)
_FEWEST_HOURS = 12


@dataclass(frozen=True)
class Jump:
    """Each figure's change from the hours before the start to those after it, as a share."""

    reported: float
    recomputed: float

    @property
    def doubts_settings(self) -> bool:
        return abs(math.log1p(self.recomputed)) > abs(math.log1p(self.reported))


def jump_at_start(claim: Claim, deviation: Deviation) -> Jump | None:
    """None where the hours around the start do not tell."""
    if not deviation.causes or not deviation.causes[0]["start_seen"]:
        return None
    start_us = deviation.start_us
    hours = [
        row for row in claim.records("hourly", (start_us - DAY_US, start_us + DAY_US)) if _both_flow(row)
    ]
    if len(hours) < _FEWEST_HOURS:
        return None
    usual = statistics.median(abs(math.log(_reported(b) / _reported(a))) for a, b in pairwise(hours))
    for near_us in _NEAR_US:
        before = [row for row in hours if start_us - near_us < row["end_utc"] <= start_us]
        latest_us = min(start_us + near_us, deviation.end_us)
        after = [row for row in hours if start_us <= row["start_utc"] and row["end_utc"] <= latest_us]
        if not before or not after:
            continue
        reported, recomputed = (
            math.log(statistics.median(map(rate, after)) / statistics.median(map(rate, before)))
            for rate in (_reported, _recomputed)
        )
        error = abs(reported - recomputed)
        if error > _CLEAR * usual and min(abs(reported), abs(recomputed)) <= _SMOOTH * error:
            return Jump(math.expm1(reported), math.expm1(recomputed))
    return None


def _both_flow(row: Row) -> bool:
    return bool(row["compared_sm3"] and row["compared_sm3"] + row["difference_sm3"] > 0)


def _recomputed(row: Row) -> float:
    return float(row["compared_sm3"] / row["compared_coverage"])


def _reported(row: Row) -> float:
    return float((row["compared_sm3"] + row["difference_sm3"]) / row["compared_coverage"])
