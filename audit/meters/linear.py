"""Meters whose signal is in proportion to their flow: turbine, rotary, ultrasonic and Coriolis."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from audit.arrays import Floats
from audit.meters.protocol import Step, flow_steps
from audit.physics.linear import indicated_flow
from audit.physics.metering import gas_figures
from audit.physics.model import LINEAR_ROLES, Flow, Gas, Inputs, Linear, MeterRun
from audit.site.model import Settings
from audit.wording import Kind


@dataclass(frozen=True)
class LinearMeter:
    run: MeterRun
    meter: Linear

    @property
    def name(self) -> str:
        return self.meter.kind

    @property
    def mass_formula(self) -> str:
        return "Qi MF" if self.meter.measures == "mass" else "Qf ρ"

    def primary_role(self, settings: Settings) -> str | None:
        return settings.linear_role

    def cutoff(self, role: str) -> float | None:
        return self.meter.cutoff * (self.meter.pulses_per_unit or 1.0) if role in LINEAR_ROLES else None

    def steady(self, role: str, first: Floats, last: Floats) -> Floats:
        return (first + last) / 2

    def steps(self, inputs: Inputs, flow: Flow, row: int) -> list[Step]:
        meter, fluid = self.meter, flow_steps(flow, row)
        signal = np.array([np.nan]) if inputs.indicated is None else inputs.indicated[[row]]
        indicated, factor = float(indicated_flow(meter, signal)[0]), float(flow.meter_factor[row])
        kind: Kind = "mass" if meter.measures == "mass" else "actual-volume"
        key, unit = ("indicated_kg_s", "kg") if kind == "mass" else ("indicated_m3_s", "m3")
        steps = []
        if meter.pulses_per_unit is not None:
            steps += [
                Step("frequency_hz", "F", "pulses each second", "", float(signal[0]), "Hz"),
                Step("k_factor", "K", "K-factor", "", meter.pulses_per_unit, f"/ {unit}"),
            ]
        steps += [
            Step(key, "Qi", "indicated flow", "F / K" * bool(steps), indicated, f"{unit}/s", kind, True),
            Step("meter_factor", "MF", "meter factor" + ", from its curve" * bool(meter.curve), "", factor),
        ]
        if kind == "actual-volume":
            steps += [
                Step("actual_m3_s", "Qf", "actual flow", "Qi MF", indicated * factor, "m3/s", kind, True),
                fluid["pressure_pa"],
                fluid["temperature_k"],
                fluid["z"],
                *self._gas_law(
                    inputs.take(slice(row, row + 1)), fluid["pressure_pa"], fluid["temperature_k"], fluid["z"]
                ),
                fluid["density_kg_m3"],
            ]
        return [*steps, fluid["base_density_kg_m3"]]

    def _gas_law(self, inputs: Inputs, pressure: Step, temperature: Step, z: Step) -> Iterator[Step]:
        """AGA-7's three factors, whose product is ρ / ρb."""
        gas, base = self.run.fluid, self.run.base
        if isinstance(gas, Gas) and temperature.value > 0 and z.value > 0:
            base_z = float(gas_figures(gas, base, inputs.live).base_z[0])
            yield Step("base_z", "Zb", "compressibility at base", "", base_z)
            yield Step(
                "pressure_factor", "Fp", "pressure factor", "P / Pb", pressure.value / base.pressure_pa
            )
            yield Step(
                "temperature_factor",
                "Ft",
                "temperature factor",
                "Tb / T",
                base.temperature_k / temperature.value,
            )
            yield Step("fpv_squared", "Fpv²", "supercompressibility, squared", "Zb / Z", base_z / z.value)
