"""The fluid's half of the calculation: its state at the upstream tap, and why a row has none."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from audit.arrays import Codes, Floats, Ints, Mask
from audit.physics.fluids import water
from audit.physics.fluids.properties import Properties, properties
from audit.physics.model import Fault, Gas, Inputs, Liquid, MeterRun, Steam
from audit.physics.numerics.chunking import Values, in_blocks, positive

# Large enough to fill the tiles of Z; smaller where each row may bring a composition of its own.
_BLOCK_ROWS, _LIVE_BLOCK_ROWS = 49_152, 16_384


@dataclass(frozen=True)
class FluidState:
    """The fluid at the upstream tap. A property that is the same in every row may be a float.

    It rests on the run's fluid, base, static tap and compressibility switches, and on dp only where the
    static tap is downstream. It can be used again with any other change to the run.
    """

    pressure_pa: Floats
    temperature_k: Floats
    density_kg_m3: Values
    z: Values
    viscosity_pa_s: Values
    isentropic_exponent: Values
    base_density_kg_m3: Values
    heating_value_j_kg: Values
    fault: Codes

    def part(self, rows: Ints | slice) -> "FluidState":
        columns: list[Any] = [
            each[rows] if isinstance(each, np.ndarray) else each for each in vars(self).values()
        ]
        return FluidState(*columns)


def fluid_state(run: MeterRun, inputs: Inputs) -> FluidState:
    """The state of the fluid in each row."""
    measured, temperature = as_floats(inputs.pressure_pa), as_floats(inputs.temperature_k)
    live = {key: as_floats(values) for key, values in inputs.live.items()}
    with np.errstate(all="ignore"):
        upstream = measured
        if run.has_dp and run.dp_element.static_tap == "downstream":
            upstream = measured + np.maximum(inputs.dp_pa, 0.0)
        if isinstance(run.fluid, Steam) and run.fluid.saturated:
            temperature = water.saturation_temperature(upstream)

        def block(rows: slice) -> tuple[Values | Codes, ...]:
            block_live = {key: values[rows] for key, values in live.items()}
            return _block(run, measured[rows], upstream[rows], temperature[rows], block_live)

        columns = in_blocks(block, len(measured), _LIVE_BLOCK_ROWS if live else _BLOCK_ROWS)
    return FluidState(upstream, temperature, *columns)


def as_floats(values: Values) -> Floats:
    return np.asarray(values, np.float64)


def _block(
    run: MeterRun, measured: Floats, upstream: Floats, temperature: Floats, live: dict[str, Floats]
) -> tuple[Values | Codes, ...]:
    pressure = upstream if measured is upstream else np.where(measured > 0, upstream, np.nan)
    found = properties(run, as_floats(positive(pressure)), as_floats(positive(temperature)), live)
    needed = found.density_kg_m3 + found.base_density_kg_m3
    if run.has_dp:
        needed = needed + found.viscosity_pa_s
        if run.fluid.phase != "liquid":
            needed = needed + found.isentropic_exponent + pressure
    bad = ~np.isfinite(needed) | (measured <= 0) | (temperature <= 0)
    if not bad.any():
        return (*found[:-1], np.zeros(len(bad), np.uint8))
    unknown = _unknown(run, upstream, temperature, live)
    return (*found[:-1], bad * _reason(measured, unknown, temperature, found))


def _unknown(run: MeterRun, pressure: Floats, temperature: Floats, live: dict[str, Floats]) -> Mask:
    """Rows that lack an input on which the fluid's state rests."""
    fluid = run.fluid
    heat_is_needed = isinstance(fluid, Gas) and fluid.method == "gross-1"
    spare = ("water_content",) if heat_is_needed else ("water_content", "heating_value")
    needed = [values for key, values in live.items() if key not in spare]
    if not isinstance(fluid, Liquid) or fluid.water:
        needed.append(pressure)
        if not (isinstance(fluid, Steam) and fluid.saturated):
            needed.append(temperature)
    return ~np.isfinite(sum(needed, np.zeros(len(pressure))))


def _reason(measured: Floats, unknown: Mask, temperature: Floats, found: Properties) -> Codes:
    """Why each row would have no state; a later reason goes before an earlier one."""
    reason = np.full(len(measured), Fault.FLUID_IMPOSSIBLE, np.uint8)
    reason[found.rootless] = Fault.NO_CONVERGENCE
    reason[temperature <= 0] = Fault.TEMPERATURE_IMPOSSIBLE
    reason[measured <= 0] = Fault.PRESSURE_NOT_POSITIVE
    reason[unknown] = Fault.INPUT_UNKNOWN
    return reason
