"""Meters whose flow goes as the root of a dp: orifices, Venturi tubes, nozzles, cones and wedges."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from audit.arrays import Floats
from audit.meters.protocol import Step, flow_steps
from audit.physics.dp.geometry import flowing_diameters
from audit.physics.model import Flow, Inputs, MeterRun
from audit.site.model import Settings

DP_ROLES = ("dp", "dp_loss", "dp_recovered")


@dataclass(frozen=True)
class Differential:
    run: MeterRun
    name = "differential"
    mass_formula = "Cd Ev Y (π/4) d² √(2 ρ dp)"

    def primary_role(self, settings: Settings) -> str:
        return "dp" if "dp" in settings.tags else "dp_loss"

    def cutoff(self, role: str) -> float | None:
        return self.run.cutoff_pa if role == "dp" else None

    def steady(self, role: str, first: Floats, last: Floats) -> Floats:
        return steady_dp(first, last) if role in DP_ROLES else (first + last) / 2

    def steps(self, inputs: Inputs, flow: Flow, row: int) -> list[Step]:
        def at(values: Floats) -> float:
            return float(values[row])

        diameters = flowing_diameters(self.run.dp_element, flow.temperature_k[[row]])
        pipe_m, bore_m = (float(np.ravel(each)[0]) for each in diameters)
        beta, dp_pa, pressure_pa = at(flow.beta), at(inputs.dp_pa), at(flow.pressure_pa)
        fluid = flow_steps(flow, row)
        return [
            Step("pipe_m", "D", "pipe, flowing", "", pipe_m, "m", "length"),
            Step("bore_m", "d", "bore, flowing", "", bore_m, "m", "length"),
            Step("beta", "β", "diameter ratio", "d / D", beta),
            Step(
                "ev",
                "Ev",
                "velocity of approach",
                "1 / √(1 − β⁴)",
                (1 - beta**4) ** -0.5 if beta < 1 else math.nan,
            ),
            Step("dp_pa", "dp", "differential", "", dp_pa, "Pa", "dp"),
            fluid["pressure_pa"]._replace(symbol="P1", name="upstream pressure"),
            fluid["temperature_k"],
            fluid["z"],
            fluid["density_kg_m3"]._replace(name="upstream density"),
            Step(
                "pressure_ratio",
                "x",
                "pressure ratio",
                "dp / P1",
                dp_pa / pressure_pa if pressure_pa > 0 else math.nan,
            ),
            Step("isentropic_exponent", "κ", "isentropic exponent", "", at(flow.isentropic_exponent)),
            Step("y", "Y", "expansion factor", "", at(flow.y)),
            Step("viscosity_pa_s", "μ", "viscosity", "", at(flow.viscosity_pa_s), "Pa s", "viscosity"),
            Step("reynolds", "Re", "Reynolds number", "", at(flow.reynolds)),
            Step("cd", "Cd", "discharge coefficient", "", at(flow.cd)),
            fluid["base_density_kg_m3"],
        ]


def main_dp(values: Mapping[str, Floats]) -> Floats:
    """The traditional dp. Where no transmitter reads it, it is the sum of its two parts."""
    return values["dp"] if "dp" in values else values["dp_loss"] + values["dp_recovered"]


def steady_dp(first: Floats, last: Floats) -> Floats:
    """The steady dp that passes as much as a ramp from `first` to `last`: the square of the mean root.

    >>> float(steady_dp(np.array([0.0]), np.array([9.0]))[0])
    4.0
    """
    low, high = np.sqrt(np.maximum(first, 0)), np.sqrt(np.maximum(last, 0))
    middle = (first + last) / 2
    ramp = (first != last) & (middle > 0)
    mean_root = 2 / 3 * (low * low + low * high + high * high) / np.where(ramp, low + high, 1)
    return np.where(ramp, mean_root * mean_root, middle)
