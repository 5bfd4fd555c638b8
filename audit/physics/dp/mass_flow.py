"""The element's half of the calculation, for one block of rows.

The mass flow is that of AGA-3 Part 1 and ISO 5167-1:

    qm = Cd · Ev · Y · (π/4) d² · √(2 ρ Δp)        Ev = 1 / √(1 − β⁴)        Re = 4 qm / (π μ D)

d is the bore and D the pipe's diameter at the flowing temperature, and β = d/D. Δp is the differential pressure,
ρ the upstream density and μ the viscosity. Y is the expansion factor, and the discharge coefficient Cd depends
on the Reynolds number Re, so the two are solved together.
"""

from collections.abc import Sequence

import numpy as np

from audit.arrays import Codes, Floats
from audit.physics.dp.expansion import Expansion
from audit.physics.dp.geometry import grows
from audit.physics.dp.geometry_fit import shape_of
from audit.physics.fluids.state import FluidState, as_floats
from audit.physics.model import Fault, MeterRun
from audit.physics.numerics.chunking import Values


def solve_block(
    run: MeterRun,
    dp: Floats,
    state: FluidState,
    own: Expansion | None,
    others: Sequence[Expansion],
    bore_m: Floats | None,
    pipe_m: Floats | None,
) -> tuple[Values | Codes, ...]:
    """β, Cd, Y, Reynolds number, mass flow and fault; then the mass flow under each of the other factors."""
    beta, beta4, area, pipe, curve = shape_of(run, state.temperature_k, bore_m, pipe_m)
    x = dp / state.pressure_pa
    idle = dp <= max(run.cutoff_pa, 0.0)
    # The flow that Cd = Y = 1 would give.
    ideal_mass = np.sqrt(dp * state.density_kg_m3)
    ideal_mass *= area
    ideal_mass[idle | (x >= 1) | (state.fault != 0)] = np.nan
    reynolds_per_mass = 4 / np.pi / state.viscosity_pa_s / pipe

    y = np.ones(len(dp)) if own is None else as_floats(own(beta4, x, state.isentropic_exponent))
    masses = [ideal_mass * y, *(ideal_mass * other(beta4, x, state.isentropic_exponent) for other in others)]
    coefficients = curve.solve_each([mass * reynolds_per_mass for mass in masses])
    for mass, coefficient in zip(masses, coefficients, strict=True):
        mass *= coefficient
    mass, cd = masses[0], coefficients[0]
    cd = cd if isinstance(cd, np.ndarray) else np.full(len(dp), cd)
    reynolds = mass * reynolds_per_mass

    fault = np.zeros(len(dp), np.uint8)
    (missing,) = (~((mass > 0) & (mass < np.inf))).nonzero()
    if len(missing):
        known_zero = idle[missing] & (dp[missing] > -np.inf)
        fault[missing] = _reason(run, dp[missing], x[missing], state.part(missing)) * ~known_zero
        cd[missing] = y[missing] = np.nan
        nothing = np.where(known_zero, 0.0, np.nan)
        for column in (reynolds, *masses):
            column[missing] = nothing
    return beta, cd, y, reynolds, mass, fault, *masses[1:]


def _reason(run: MeterRun, dp: Floats, x: Floats, state: FluidState) -> Codes:
    """Why each row has no flow; a later reason goes before an earlier one."""
    reason = np.full(len(dp), Fault.NO_CONVERGENCE, np.uint8)
    reason[x >= 1] = Fault.DP_ABOVE_PRESSURE
    reason = np.where(state.fault, state.fault, reason)
    needed = dp + state.temperature_k if grows(run.dp_element) else dp
    reason[~np.isfinite(needed)] = Fault.INPUT_UNKNOWN
    return reason
