"""Each sample's three dps and three flows, the limits on them, and whether it is fit to assess."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from audit.arrays import Codes, Floats, Mask
from audit.diagnostics.baseline import Baseline, baseline_of
from audit.physics.dp import three_dp
from audit.physics.dp.expansion import expansion_of
from audit.physics.dp.geometry import flowing_diameters
from audit.physics.metering import compute
from audit.physics.model import Accuracies, Accuracy, Element, Flow
from audit.physics.numerics.chunking import Values
from audit.physics.uncertainty import budget
from audit.reconcile.model import SettingsPeriod
from audit.site.model import Settings

ROLES = ("dp", "dp_recovered", "dp_loss")
# All of these can be averaged over time. A `unit_` flow is what a coefficient of 1 would give.
FIGURES = (
    "dp_pa", "dp_recovered_pa", "dp_loss_pa", "traditional_kg_s", "recovery_kg_s", "loss_kg_s",
    "unit_traditional_kg_s", "unit_recovery_kg_s", "unit_loss_kg_s", "reynolds", "velocity_m_s",
    "plr_expected", "loss_uncertainty", "loss_traditional_limit", "recovery_traditional_limit",
    "loss_recovery_limit", "plr_limit", "sum_limit",
)  # fmt: skip
Figures = Mapping[str, Floats]

# Three transmitters that are read at slightly different moments do not add up more closely than this.
LEAST_SUM_LIMIT = 0.01
# 100 inH2O: the traditional dp's range, where no transmitter states one.
_ASSUMED_RANGE_PA = 24_884.5
# How far a fit to Reynolds number is trusted beyond the range that it was made over.
_EXTRAPOLATION = 1.25


class Unfit(IntEnum):
    """Why a sample is not assessed."""

    FIT = 0
    REYNOLDS_RANGE = 1
    HIGH_VELOCITY = 2
    LOW_DP = 3
    NO_FLOW = 4
    NO_DATA = 5


class Dps(NamedTuple):
    traditional: Floats
    recovered: Floats
    loss: Floats

    def completed(self) -> "Dps":
        """Any two give the third."""
        others = (self.recovered + self.loss, self.traditional - self.loss, self.traditional - self.recovered)
        return Dps(*(np.where(np.isnan(own), other, own) for own, other in zip(self, others, strict=True)))


@dataclass(frozen=True, eq=False)
class Measures:
    """`loss_m3_s` is the flow by the loss dp at base conditions, where it can stand in for the meter's own."""

    figures: Figures
    unfit: Codes
    loss_m3_s: Floats


def has_second_dp(settings: Settings) -> bool:
    return "dp_loss" in settings.tags or "dp_recovered" in settings.tags


def measure(part: SettingsPeriod) -> Measures:
    settings, unknown = part.settings, np.full(len(part.duty), np.nan)
    read = Dps(*(part.values[role] if role in settings.tags else unknown for role in ROLES))
    dps = read.completed()
    with np.errstate(all="ignore"):
        flow, k_uncertainty, baseline = _operating_point(part, dps)
        idle = _implied_dp(dps, baseline.value.plr) <= max(settings.run.cutoff_pa, 0.0)
        found = {
            **dict(zip(FIGURES[:3], dps, strict=True)),
            **_flows(settings, dps, flow, baseline, idle),
            **_limits(settings, flow, k_uncertainty, baseline),
            "sum_limit": _sum_limit(settings, read),
        }
        figures = {name: np.broadcast_to(found[name], len(unknown)) for name in FIGURES}
        fast = _too_fast(settings, figures)
        reasons = {
            Unfit.NO_DATA: np.isnan(sum(dps)) | ~(idle | (flow.mass_kg_s > 0)),
            Unfit.NO_FLOW: idle,
            Unfit.LOW_DP: _too_low(settings, read, dps, baseline.value.plr),
            Unfit.HIGH_VELOCITY: fast,
            Unfit.REYNOLDS_RANGE: _beyond_fits(settings.run.dp_element, flow.reynolds),
        }
        loss_m3_s = np.where(idle, 0.0, figures["loss_kg_s"] / flow.base_density_kg_m3)
    unfit = np.select(list(reasons.values()), list(reasons), Unfit.FIT).astype(np.uint8)
    return Measures(figures, unfit, np.where(fast | np.isnan(dps.loss), np.nan, loss_m3_s))


def _implied_dp(dps: Dps, plr: Values) -> Floats:
    """The traditional dp by whichever transmitter shows the most flow, so that a dead one hides nothing."""
    by_others = np.fmax(dps.loss / plr, dps.recovered / (1 - plr))
    return np.fmax(np.fmax(dps.traditional, np.fmax(dps.loss, dps.recovered)), by_others)


def _operating_point(part: SettingsPeriod, dps: Dps) -> tuple[Flow, Floats, Baseline]:
    """The flow, its coefficient's uncertainty and the baseline. Other dps stand in for a dead traditional one."""
    settings, run = part.settings, part.settings.run

    def point(flow: Flow, uncertainty: Floats) -> tuple[Flow, Floats, Baseline]:
        return (
            flow,
            uncertainty,
            baseline_of(run.dp_element, flow.beta, flow.cd * flow.y, uncertainty, flow.reynolds),
        )

    cutoff_pa = max(run.cutoff_pa, 0.0)
    standing_in = ~(part.inputs.dp_pa > cutoff_pa) & (np.fmax(dps.loss, dps.recovered) > 0)
    if not standing_in.any():
        return point(part.flow, part.budget["discharge"])
    plr: Values = 0.5
    # The loss ratio can rest on the flow, though only weakly.
    for _ in range(3):
        dp = np.where(dps.traditional > cutoff_pa, dps.traditional, _implied_dp(dps, plr))
        inputs = replace(part.inputs, dp_pa=dp)
        flow = compute(replace(run, cutoff_pa=0.0), inputs, editions=False)
        found = point(flow, budget(run, inputs, flow, settings.accuracies)["discharge"])
        plr = found[2].value.plr
    return found


def _flows(settings: Settings, dps: Dps, flow: Flow, baseline: Baseline, idle: Mask) -> dict[str, Values]:
    pipe_m, _ = flowing_diameters(settings.run.dp_element, flow.temperature_k)
    unit = three_dp.unit_flows(pipe_m, flow.beta, flow.density_kg_m3, *dps)
    coefficients = (flow.cd * flow.y, baseline.value.kr, baseline.value.kppl)
    flows: dict[str, Values] = {
        "reynolds": flow.reynolds,
        "velocity_m_s": flow.mass_kg_s / (flow.density_kg_m3 * np.pi / 4 * pipe_m**2),
    }
    for name, dp, at_one, coefficient in zip(
        ("traditional", "recovery", "loss"), dps, unit, coefficients, strict=True
    ):
        stopped = idle & ~np.isnan(dp)
        flows[f"unit_{name}_kg_s"] = np.where(stopped, 0.0, at_one)
        flows[f"{name}_kg_s"] = np.where(stopped, 0.0, at_one * coefficient)
    return flows


def _limits(settings: Settings, flow: Flow, k_uncertainty: Floats, baseline: Baseline) -> dict[str, Values]:
    value, uncertainty = baseline.value, baseline.uncertainty
    loss, recovery = np.hypot(k_uncertainty, uncertainty.kppl), np.hypot(k_uncertainty, uncertainty.kr)
    if expansion_of(settings.run) is not None:
        # Calibrated Kr and Kppl hold the expansion factor of their calibration. Where today's is another, even a
        # healthy meter's traditional flow differs from both of theirs, so only the other checks can tell.
        mismatch = np.abs(flow.cd * flow.y / three_dp.implied_k(flow.beta, value.kr, value.kppl) - 1)
        loss, recovery = (np.where(mismatch > limit / 2, np.nan, limit) for limit in (loss, recovery))
    return {
        "plr_expected": value.plr,
        "loss_uncertainty": uncertainty.kppl,
        "loss_traditional_limit": loss,
        "recovery_traditional_limit": recovery,
        "loss_recovery_limit": np.hypot(uncertainty.kr, uncertainty.kppl),
        "plr_limit": uncertainty.plr,
    }


def accuracy_of(settings: Settings, role: str) -> Accuracy:
    tag = settings.tags.get(role)
    return (tag.accuracy if tag else None) or Accuracies().dp


def _sum_limit(settings: Settings, read: Dps) -> Floats:
    """NaN unless all three are measured."""
    accuracies = [accuracy_of(settings, role) for role in ROLES]
    errors = [each.of_reading * np.abs(dp) + each.fixed for each, dp in zip(accuracies, read, strict=True)]
    size = np.maximum(np.abs(read.traditional), np.abs(read.recovered + read.loss))
    return np.maximum(np.sqrt(sum(error**2 for error in errors)) / size, LEAST_SUM_LIMIT)


def _too_low(settings: Settings, read: Dps, dps: Dps, plr: Values) -> Mask:
    """Whether a transmitter in use should be reading less than the stated share of its range."""
    level, share = _implied_dp(dps, plr), settings.diagnostics.min_dp_share
    ranges = [tag.range if (tag := settings.tags.get(role)) else None for role in ROLES]
    if not any(ranges):
        return level < share * _ASSUMED_RANGE_PA
    low = np.zeros(len(level), dtype=bool)
    for span, reading, expected in zip(ranges, read, (level, level * (1 - plr), level * plr), strict=True):
        if span:
            low |= ~np.isnan(reading) & (np.fmax(reading, expected) < share * max(span))
    return low


def _too_fast(settings: Settings, figures: Figures) -> Mask:
    """A liquid does not expand, however fast it flows."""
    limit = np.inf if settings.run.fluid.phase == "liquid" else settings.diagnostics.max_velocity_m_s
    return figures["velocity_m_s"] > limit


def _beyond_fits(element: Element, reynolds: Floats) -> Mask:
    beyond = np.zeros(len(reynolds), dtype=bool)
    for fit in vars(element.calibration).values():
        if fit and fit.slope and fit.reynolds_range:
            low, high = fit.reynolds_range
            beyond |= (reynolds < low / _EXTRAPOLATION) | (reynolds > high * _EXTRAPOLATION)
    return beyond
