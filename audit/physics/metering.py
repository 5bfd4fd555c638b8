"""Flow from dp, pressure and temperature.

`compute` is `fluid_state` and then `solve`. To try many elements on the same rows, keep the state.
"""

from dataclasses import replace

import numpy as np

from audit.arrays import Codes, Floats
from audit.physics.dp.expansion import editions_differ, expansion_1992, expansion_2013, expansion_of
from audit.physics.dp.mass_flow import solve_block
from audit.physics.fluids import water
from audit.physics.fluids.properties import gas_normal_density
from audit.physics.fluids.state import FluidState, as_floats, fluid_state
from audit.physics.model import Equations, Flow, Gas, Inputs, Liquid, MeterRun
from audit.physics.numerics.chunking import Values, in_blocks, per_row

__all__ = ["FluidState", "compute", "fluid_state", "normal_density", "solve", "speed_of_sound"]

_BLOCK_ROWS = 6040


def compute(run: MeterRun, inputs: Inputs, *, editions: bool = True) -> Flow:
    """The flow in each row. Without `editions`, the flows under AGA-3's two expansion factors are left NaN.

    Where there is no flow, `reynolds` is 0, and `cd` and `y` are NaN.
    """
    return solve(run, inputs.dp_pa, fluid_state(run, inputs), editions=editions)


def solve(
    run: MeterRun, dp_pa: Floats, state: FluidState, *, editions: bool = True, bore_m: Floats | None = None
) -> Flow:
    """The element's half of `compute`. `bore_m` gives each row its own bore, at the reference temperature."""
    dp, rows = as_floats(dp_pa), len(dp_pa)
    own = expansion_of(run)
    compared = editions and editions_differ(run)
    others = [edition for edition in (expansion_1992, expansion_2013) if compared and edition is not own]

    def block(part: slice) -> tuple[Values | Codes, ...]:
        return solve_block(
            run, dp[part], state.part(part), own, others, None if bore_m is None else bore_m[part]
        )

    with np.errstate(all="ignore"):
        beta, cd, y, reynolds, mass, fault, *other_masses = in_blocks(block, rows, _BLOCK_ROWS)
    by_edition = dict(zip(others, other_masses, strict=True))
    otherwise = mass if editions else per_row(np.nan, rows)
    return Flow(
        pressure_pa=state.pressure_pa,
        temperature_k=state.temperature_k,
        density_kg_m3=per_row(state.density_kg_m3, rows),
        z=per_row(state.z, rows),
        viscosity_pa_s=per_row(state.viscosity_pa_s, rows),
        isentropic_exponent=per_row(state.isentropic_exponent, rows),
        beta=per_row(beta, rows),
        cd=cd,
        y=y,
        reynolds=reynolds,
        mass_kg_s=mass,
        mass_1992_kg_s=by_edition.get(expansion_1992, otherwise),
        mass_2013_kg_s=by_edition.get(expansion_2013, otherwise),
        base_density_kg_m3=per_row(state.base_density_kg_m3, rows),
        heating_value_j_kg=per_row(state.heating_value_j_kg, rows),
        fault=fault,
        meter_factor=per_row(np.nan, rows),
    )


def speed_of_sound(run: MeterRun, inputs: Inputs) -> Floats:
    """Upstream, in m/s, from the equation of state.

    GROSS has no heat capacity, so it uses the stated isentropic exponent. Of liquids only water has a figure.
    """
    fluid = run.fluid
    if isinstance(fluid, Liquid):
        if not fluid.water:
            return per_row(np.nan, len(inputs.dp_pa))
        state = fluid_state(run, inputs)
        return water.liquid(state.pressure_pa, state.temperature_k).speed_of_sound_m_s
    if not (isinstance(fluid, Gas) and fluid.method.startswith("gross")):
        fluid = replace(fluid, isentropic_exponent=None)
    state = fluid_state(replace(run, fluid=fluid, equations=Equations()), inputs)
    pressure_pa = np.where(state.fault, np.nan, state.pressure_pa)
    return np.sqrt(state.isentropic_exponent * pressure_pa / state.density_kg_m3)


def normal_density(run: MeterRun, inputs: Inputs) -> Floats:
    """The fluid's density at 0 °C and 101.325 kPa. For a liquid or steam it is the base density."""
    rows = len(inputs.dp_pa)
    if not isinstance(run.fluid, Gas):
        return per_row(fluid_state(run, inputs).base_density_kg_m3, rows)

    def block(part: slice) -> tuple[Values]:
        live = {key: as_floats(values[part]) for key, values in inputs.live.items()}
        return (gas_normal_density(run, gas, live),)

    gas = run.fluid
    with np.errstate(all="ignore"):
        return per_row(in_blocks(block, rows, _BLOCK_ROWS)[0], rows)
