"""The flow of turbine, rotary, ultrasonic and Coriolis meters.

A meter that measures volume (AGA Reports No. 7 and 9):

    Qf = (f / K) · MF        Qb = Qf · (Pf/Pb) · (Tb/Tf) · (Zb/Zf)

f is the pulse frequency, K the K-factor and MF the meter factor. Qf is the flow at the line's pressure Pf,
temperature Tf and compressibility Zf, and Qb the flow at base conditions. Zb/Zf is the square of the
supercompressibility factor Fpv. The code forms the same product as Qf · ρ / ρb, so that a measured density and
a liquid need nothing else.

A meter that measures mass (AGA Report No. 11), in which the line's pressure and temperature play no part:

    Qb = qm · MF / ρb        ρb = Pb M / (Zb R Tb)
"""

import numpy as np

from audit.arrays import Codes, Floats
from audit.physics.fluids.state import FluidState, as_floats
from audit.physics.model import Fault, Inputs, Linear
from audit.physics.numerics.chunking import Values


def indicated_flow(meter: Linear, signal: Floats) -> Floats:
    """The flow before the meter factor, in m³/s at line conditions or in kg/s."""
    return signal if meter.pulses_per_unit is None else signal / meter.pulses_per_unit


def meter_factor(meter: Linear, indicated: Floats) -> Values:
    """The factor at each indicated flow: straight between the points of the curve, and level beyond its ends.

    >>> meter_factor(Linear("turbine", curve=((1.0, 1.004), (3.0, 1.0))), np.array([0.5, 2.0, 9.0])).tolist()
    [1.004, 1.002, 1.0]
    """
    if not meter.curve:
        return meter.meter_factor
    flows, factors = zip(*meter.curve, strict=True)
    return meter.meter_factor * np.interp(indicated, flows, factors)


def mass_flow(meter: Linear, inputs: Inputs, state: FluidState) -> tuple[Floats, Values, Codes]:
    """The mass flow, meter factor and fault of each row. A flow at or below the cutoff is a known zero."""
    signal = np.full(len(inputs), np.nan) if inputs.indicated is None else as_floats(inputs.indicated)
    indicated = indicated_flow(meter, signal)
    factor = meter_factor(meter, indicated)
    mass = indicated * factor
    if meter.measures == "actual-volume":
        mass *= state.density_kg_m3
    idle = (indicated <= max(meter.cutoff, 0.0)) & (indicated > -np.inf)
    missing = ~np.isfinite(mass + state.base_density_kg_m3) & ~idle
    mass[missing], mass[idle] = np.nan, 0.0
    if not missing.any():
        return mass, factor, np.zeros(len(mass), np.uint8)
    return mass, factor, missing * _reason(meter, inputs, indicated, state)


def _reason(meter: Linear, inputs: Inputs, indicated: Floats, state: FluidState) -> Codes:
    if meter.measures == "actual-volume":
        reason = np.maximum(state.fault, np.uint8(Fault.INPUT_UNKNOWN))
    else:
        analysis_known = np.isfinite(sum(inputs.live.values(), np.zeros(len(indicated))))
        reason = np.where(analysis_known, Fault.FLUID_IMPOSSIBLE, Fault.INPUT_UNKNOWN).astype(np.uint8)
    reason[~np.isfinite(indicated)] = Fault.INPUT_UNKNOWN
    return reason
