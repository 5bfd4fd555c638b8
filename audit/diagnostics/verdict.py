"""The seven checks, and what their pattern points to. They serve samples, hours and episodes alike.

A port that reads wrongly moves two dps by the same amount and keeps Δt = Δr + Δl. So does a changed element.
All that either can change is the loss ratio, and the traditional flow stays between the other two:

    port reads    Δt   Δr   Δl   loss ratio   flow that is still right
    inlet high    up   .    up   up           recovery
    throat high   down down .    up           loss
    downstream    .    up   down down         traditional
      high

A port that reads low does the opposite. None of this depends on the size of the loss ratio.
"""

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np

from audit.arrays import Floats, Ints, Mask
from audit.diagnostics.measures import LEAST_SUM_LIMIT, Figures

PAIRS = ("loss_traditional", "recovery_traditional", "loss_recovery")
# Which way each check moves when the loss ratio rises.
_WITH_LOSS = {
    "loss_traditional": 1,
    "recovery_traditional": -1,
    "loss_recovery": 1,
    "plr": 1,
    "prr": -1,
    "rpr": -1,
}


class Pattern(IntEnum):
    HEALTHY = 0
    LOSS_LOW = 1
    LOSS_HIGH = 2
    # The traditional flow is above both others, or below both.
    OUTSIDE = 3
    SUM_LOW = 4
    SUM_HIGH = 5


PORTS = {
    Pattern.LOSS_LOW: ("inlet-low", "throat-low", "downstream-high"),
    Pattern.LOSS_HIGH: ("inlet-high", "throat-high", "downstream-low"),
}
_OF_METER = {Pattern.HEALTHY: (), Pattern.OUTSIDE: ("element",)} | {
    pattern: (*ports, "element") for pattern, ports in PORTS.items()
}
# Indexed by `Verdict.suspects`: what is suspected of the meter, without and then with a transmitter.
SUSPECTS = [[*_OF_METER[pattern], *more] for pattern in sorted(_OF_METER) for more in ((), ("transmitter",))]


class Check(NamedTuple):
    """Both are fractions. The limit is NaN where the check cannot be made."""

    difference: Floats
    limit: Floats

    @property
    def fails(self) -> Mask:
        return np.abs(self.difference) > self.limit


@dataclass(frozen=True, eq=False)
class Verdict:
    ratios: dict[str, Floats]
    checks: dict[str, Check]

    @cached_property
    def alarm(self) -> Mask:
        return np.logical_or.reduce([check.fails for check in self.checks.values()])

    @cached_property
    def pattern(self) -> Ints:
        total = self.checks["sum"]
        of_sum = np.where(total.difference > 0, Pattern.SUM_HIGH, Pattern.SUM_LOW)
        return np.where(total.fails, of_sum, self._of_meter)

    @property
    def suspects(self) -> Ints:
        """Places in SUSPECTS. One wrong transmitter leaves two flows that agree, and then clears the meter."""
        total = self.checks["sum"]
        two_agree = np.logical_or.reduce([~self.checks[name].fails for name in PAIRS])
        of_meter = np.where(total.fails & two_agree, Pattern.HEALTHY, self._of_meter)
        transmitter = self.alarm & (total.fails | np.isnan(total.limit) | (of_meter == Pattern.OUTSIDE))
        return 2 * of_meter + transmitter

    @cached_property
    def _of_meter(self) -> Ints:
        """By the check that is furthest beyond its limit."""
        with np.errstate(all="ignore"):
            excess = np.array([way * np.divide(*self.checks[name]) for name, way in _WITH_LOSS.items()])
        excess = np.nan_to_num(excess)
        worst = np.take_along_axis(excess, np.abs(excess).argmax(axis=0)[None], axis=0)[0]
        loss, recovery = self.checks["loss_traditional"], self.checks["recovery_traditional"]
        outside = loss.fails & recovery.fails & ((loss.difference > 0) == (recovery.difference > 0))
        return np.select(
            [outside, worst > 1, worst < -1],
            [Pattern.OUTSIDE, Pattern.LOSS_HIGH, Pattern.LOSS_LOW],
            Pattern.HEALTHY,
        )


def judge(figures: Figures) -> Verdict:
    dp, recovered, loss = (figures[name] for name in ("dp_pa", "dp_recovered_pa", "dp_loss_pa"))
    plr, band = figures["plr_expected"], figures["plr_limit"]
    with np.errstate(all="ignore"):
        ratios = {"plr": loss / dp, "prr": recovered / dp, "rpr": recovered / loss}
        # The other two ratios take the loss ratio's band, and room for a third transmitter's own error.
        room = np.fmax(figures["sum_limit"], LEAST_SUM_LIMIT)
        total = np.where(np.isnan(figures["sum_limit"]), np.nan, (recovered + loss) / dp - 1)
        checks = {
            **{name: _pair(figures, name) for name in PAIRS},
            "plr": Check(ratios["plr"] / plr - 1, band),
            "prr": Check(ratios["prr"] / (1 - plr) - 1, np.hypot(band * plr / (1 - plr), room)),
            "rpr": Check(ratios["rpr"] * plr / (1 - plr) - 1, np.hypot(_rpr_band(plr, band), room)),
            "sum": Check(total, figures["sum_limit"]),
        }
    return Verdict(ratios, checks)


def _pair(figures: Figures, name: str) -> Check:
    one, other = (figures[f"{flow}_kg_s"] for flow in name.split("_"))
    return Check(one / other - 1, figures[f"{name}_limit"])


def _rpr_band(plr: Floats, band: Floats) -> Floats:
    """How far (1 − PLR)/PLR rises when PLR is at the foot of its band."""
    return band / ((1 - plr) * (1 - np.minimum(band, 0.5)))
