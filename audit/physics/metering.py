"""A meter's flow from its signals, whatever its type.

`compute` is `fluid_state` and then `solve_state`. To try many settings on the same rows, keep the state.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from audit.arrays import Codes, Floats
from audit.physics.dp.expansion import editions_differ, expansion_1992, expansion_2013, expansion_of
from audit.physics.dp.mass_flow import solve_block
from audit.physics.fluids import water
from audit.physics.fluids.aga8_gross import air_density
from audit.physics.fluids.gas_quality import has_composition, quality_of
from audit.physics.fluids.properties import gas_normal_density, heating_value_in_force
from audit.physics.fluids.state import FluidState, as_floats, fluid_state
from audit.physics.linear import mass_flow
from audit.physics.model import COMPONENTS, Base, Equations, Fault, Flow, Gas, Inputs, Liquid, MeterRun
from audit.physics.numerics.chunking import Values, in_blocks, per_row

__all__ = [
    "FluidState", "GasFigures", "aga8_sound_speed", "base_volume_factor", "compute", "fluid_state", "gas_figures",
    "normal_density", "solve", "solve_state", "speed_of_sound",
]  # fmt: skip

_BLOCK_ROWS = 6040


class GasFigures(NamedTuple):
    """What an analysis says of a gas at base conditions. `heating_value_j_m3` is on the base's water basis."""

    relative_density: Floats
    base_density_kg_m3: Floats
    dry_heating_value_j_m3: Floats
    heating_value_j_m3: Floats
    base_z: Floats


def compute(run: MeterRun, inputs: Inputs, *, editions: bool = True) -> Flow:
    """The flow in each row. Without `editions`, the flows under AGA-3's two expansion factors are left NaN.

    Where there is no flow, `reynolds` is 0, and `cd` and `y` are NaN.
    """
    return solve_state(run, inputs, fluid_state(run, inputs), editions=editions)


def solve_state(run: MeterRun, inputs: Inputs, state: FluidState, *, editions: bool = True) -> Flow:
    """The meter's half of `compute`, given the fluid's."""
    if run.has_dp:
        return solve(run, inputs.dp_pa, state, editions=editions)
    rows = len(inputs)
    none = per_row(np.nan, rows)
    factor: Values = np.nan
    if run.linear is None:
        mass, fault = np.full(rows, np.nan), np.full(rows, Fault.NOT_METERED, np.uint8)
    else:
        with np.errstate(all="ignore"):
            mass, factor, fault = mass_flow(run.linear, inputs, state)
    return Flow(
        **_fluid_columns(state, rows),
        **dict.fromkeys(("beta", "cd", "y", "reynolds", "mass_1992_kg_s", "mass_2013_kg_s"), none),
        mass_kg_s=mass,
        fault=fault,
        meter_factor=per_row(factor, rows),
    )


def _fluid_columns(state: FluidState, rows: int) -> dict[str, Floats]:
    return {name: per_row(values, rows) for name, values in vars(state).items() if name != "fault"}


def solve(
    run: MeterRun,
    dp_pa: Floats,
    state: FluidState,
    *,
    editions: bool = True,
    bore_m: Floats | None = None,
    pipe_m: Floats | None = None,
) -> Flow:
    """`solve_state` for a differential meter.

    `bore_m` and `pipe_m` give each row its own diameters, at the reference temperature.
    """
    dp, rows = as_floats(dp_pa), len(dp_pa)
    own = expansion_of(run)
    compared = editions and editions_differ(run)
    others = [edition for edition in (expansion_1992, expansion_2013) if compared and edition is not own]

    def block(part: slice) -> tuple[Values | Codes, ...]:
        bore, pipe = (None if each is None else each[part] for each in (bore_m, pipe_m))
        return solve_block(run, dp[part], state.part(part), own, others, bore, pipe)

    with np.errstate(all="ignore"):
        beta, cd, y, reynolds, mass, fault, *other_masses = in_blocks(block, rows, _BLOCK_ROWS)
    by_edition = dict(zip(others, other_masses, strict=True))
    otherwise = mass if editions else per_row(np.nan, rows)
    return Flow(
        **_fluid_columns(state, rows),
        beta=per_row(beta, rows),
        cd=cd,
        y=y,
        reynolds=reynolds,
        mass_kg_s=mass,
        mass_1992_kg_s=by_edition.get(expansion_1992, otherwise),
        mass_2013_kg_s=by_edition.get(expansion_2013, otherwise),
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


def aga8_sound_speed(run: MeterRun, inputs: Inputs) -> Floats:
    """A gas's speed of sound in m/s, from its composition alone: W = √(κ Z R T / M), as in AGA-8 and AGA-10.

    It is NaN for a gas with no composition, and for any other fluid. A stated or measured density plays no
    part, so that an ultrasonic meter's own reading can be checked against it.
    """
    gas = run.fluid
    if not isinstance(gas, Gas) or not has_composition(gas, inputs.live):
        return per_row(np.nan, len(inputs))
    by_composition = Gas("gerg-2008" if gas.method == "gerg-2008" else "detail", gas.composition)
    components = {name: values for name, values in inputs.live.items() if name in COMPONENTS}
    return speed_of_sound(replace(run, fluid=by_composition), replace(inputs, live=components))


def base_volume_factor(
    run: MeterRun, pressure_pa: Floats, temperature_k: Floats, live: Mapping[str, Floats] | None = None
) -> Floats:
    """Cubic metres at base conditions in one of pipe: (P/Pb) · (Tb/T) · (Zb/Z). NaN where the fluid is unknown."""
    rows = len(pressure_pa)
    state = fluid_state(run, Inputs(np.zeros(rows), pressure_pa, temperature_k, live or {}))
    return per_row(state.density_kg_m3 / state.base_density_kg_m3, rows)


def gas_figures(gas: Gas, base: Base, live: Mapping[str, Floats] | None = None) -> GasFigures:
    """One entry for each row of `live`, or a single one. A stated figure goes before the composition's."""
    columns = {name: as_floats(values) for name, values in (live or {}).items()}
    rows = max(map(len, columns.values()), default=1)
    with np.errstate(all="ignore"):
        quality, run_of_row = quality_of(gas, base, columns)
        in_force = per_row(heating_value_in_force(base, quality, run_of_row, columns), rows)
    index = np.zeros(rows, np.int64) if run_of_row is None else run_of_row
    density = quality.base_density_kg_m3[index]
    dry_j_m3 = quality.dry_heating_value_j_m3[index]
    return GasFigures(density / air_density(base), density, dry_j_m3, in_force, quality.base_z[index])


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
