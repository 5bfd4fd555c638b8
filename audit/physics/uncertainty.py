"""The uncertainty of a flow at 95 %, term by term, as fractions of the flow.

For a differential meter, as AGA-3 Part 1 and ISO 5167-1 combine the relative uncertainties u:

    u² = uCd² + uY² + (2 ud/(1 − β⁴))² + (2 β⁴ uD/(1 − β⁴))² + (uΔp/2)² + (uρ/2)²

Cd is the discharge coefficient, Y the expansion factor, d the bore, D the pipe's diameter and ρ the density.
A linear meter's base volume is in proportion to its reading and to the density, so each term counts in full.
"""

import math
from collections.abc import Mapping

import numpy as np

from audit.arrays import Floats
from audit.physics.constants import INCH_M
from audit.physics.dp.discharge import calibrated_coefficient, design_of
from audit.physics.dp.expansion import expansion_of
from audit.physics.dp.geometry import wedge_gap
from audit.physics.model import Accuracies, Accuracy, Element, Flow, Inputs, Linear, Liquid, MeterRun, Steam
from audit.physics.numerics.chunking import Values, in_blocks, per_row

_BLOCK_ROWS = 16_384
_CONSTANT_PCT = {
    "as-cast": 0.7, "machined": 1.0, "rough-welded": 1.5, "long-radius": 2.0, "cone": 5.0, "wedge": 4.0,
}  # fmt: skip
# The errors that AGA Reports No. 7, 9 and 11 allow an uncalibrated meter, as recalled.
_LINEAR_PCT = {"turbine": 1.0, "rotary": 1.0, "ultrasonic": 1.0, "coriolis": 0.7}
# The bore of the heaviest usual 12 inch pipe.
_LARGE_ULTRASONIC_PCT, _LARGE_ULTRASONIC_M = 0.7, 10.1 * INCH_M


def budget(run: MeterRun, inputs: Inputs, flow: Flow, accuracies: Accuracies) -> dict[str, Floats]:
    """Each term's effect on the flow. In a row with no flow, `discharge` is NaN and the rest mean nothing.

    The terms are `discharge`, `expansion`, `bore`, `pipe` and `dp`, and those of `pressure`, `temperature`,
    `compressibility`, `relative_density` and `density` on which the fluid's density rests. Sensitivities and
    limits take β at the reference temperature. A linear meter has `meter` in place of the first five.
    """
    if not run.has_dp:
        terms = _linear_terms(run, run.linear, inputs, flow, accuracies) if run.linear else {"meter": np.nan}
        return {name: per_row(term, len(inputs)) for name, term in terms.items()}
    element = run.dp_element
    bore, pipe = _diameter_sensitivities(element)

    def block(part: slice) -> tuple[Values, Values]:
        x = inputs.dp_pa[part] / flow.pressure_pa[part]
        expansion = _expansion(run, x, flow.isentropic_exponent[part], flow.y[part])
        return _discharge(element, flow.reynolds[part]), expansion

    with np.errstate(all="ignore"):
        discharge, expansion = in_blocks(block, len(flow.reynolds), _BLOCK_ROWS)
        terms = {
            "discharge": discharge,
            "expansion": expansion,
            "bore": bore * accuracies.bore,
            "pipe": pipe * accuracies.pipe,
            "dp": _share(accuracies.dp, inputs.dp_pa) / 2,
            **_density_terms(run, inputs, flow, accuracies),
        }
    return {name: per_row(term, len(flow.reynolds)) for name, term in terms.items()}


def combined(budget: Mapping[str, Floats]) -> Floats:
    """The root sum of squares of the terms."""
    rows = len(next(iter(budget.values())))
    varying = [term for term in budget.values() if term.strides != (0,)]
    constant = sum(float(term[0]) ** 2 for term in budget.values() if rows and term.strides == (0,))

    def block(part: slice) -> tuple[Values]:
        total: Values = constant
        for term in varying:
            total = total + np.square(term[part])
        return (np.sqrt(total),)

    return per_row(in_blocks(block, rows, _BLOCK_ROWS)[0], rows)


def _linear_terms(
    run: MeterRun, meter: Linear, inputs: Inputs, flow: Flow, accuracies: Accuracies
) -> dict[str, Values]:
    own = _LINEAR_PCT[meter.kind] / 100 if accuracies.meter is None else accuracies.meter
    if accuracies.meter is None and meter.kind == "ultrasonic" and (meter.pipe_m or 0) >= _LARGE_ULTRASONIC_M:
        own = _LARGE_ULTRASONIC_PCT / 100
    terms: dict[str, Values] = {"meter": np.where(flow.mass_kg_s > 0, own, np.nan)}
    is_gas = run.fluid.phase == "gas"
    if meter.measures == "actual-volume":
        with np.errstate(all="ignore"):
            by_root = _density_terms(run, inputs, flow, accuracies)
        terms |= {name: 2 * term for name, term in by_root.items() if name != "relative_density"}
    # Where the gas law gives the flowing density, the molar mass cancels out of the base volume.
    if is_gas and (meter.measures == "mass" or "density" in inputs.live):
        terms["relative_density"] = accuracies.relative_density
    return terms


def _share(accuracy: Accuracy, reading: Floats) -> Values:
    return accuracy.of_reading + accuracy.fixed / np.abs(reading) if accuracy.fixed else accuracy.of_reading


def _density_terms(run: MeterRun, inputs: Inputs, flow: Flow, accuracies: Accuracies) -> dict[str, Values]:
    fluid, measured = run.fluid, "density" in inputs.live
    if isinstance(fluid, Liquid) and fluid.water and fluid.density_kg_m3 is None and not measured:
        return {"compressibility": accuracies.compressibility / 2}
    if measured or isinstance(fluid, Liquid):
        terms = {"density": _share(accuracies.density, flow.density_kg_m3) / 2}
        # A gas's mass is then divided by a base density that has no share in the flowing one.
        return terms | {"relative_density": accuracies.relative_density} if fluid.phase == "gas" else terms
    terms = {"pressure": _share(accuracies.pressure, inputs.pressure_pa) / 2}
    if not (isinstance(fluid, Steam) and fluid.saturated):
        terms["temperature"] = _share(accuracies.temperature, inputs.temperature_k) / 2
    terms["compressibility"] = accuracies.compressibility / 2
    if fluid.phase == "gas":
        terms["relative_density"] = accuracies.relative_density / 2
    return terms


def _diameter_sensitivities(element: Element) -> tuple[float, float]:
    """Of flow to the dimension that is measured (bore, cone diameter or wedge gap), and to the pipe's."""
    beta2 = element.beta**2
    if not 0 < beta2 < 1:
        return math.nan, math.nan
    area_growth = 2.0
    if element.kind == "cone":
        area_growth = -2 * (1 - beta2) / beta2
    elif element.kind == "wedge":
        gap = wedge_gap(1.0, element.beta)
        area_growth = 8 * gap * math.sqrt(gap - gap**2) / (math.pi * beta2)
    throat = area_growth / (1 - beta2**2)
    # Scaling the whole meter raises flow with the square, so the two add up to 2.
    return abs(throat), abs(2 - throat)


def _discharge(element: Element, reynolds: Floats) -> Floats:
    beta = element.beta
    share: Values
    if (coefficient := calibrated_coefficient(element)) is not None:
        share = coefficient.uncertainty
    elif element.kind != "orifice":
        share = _other_discharge_pct(element) / 100
    elif element.standard == "iso5167-2003":
        pct = 0.7 - beta if beta < 0.2 else 0.5 if beta <= 0.6 else 1.667 * beta - 0.5
        pct += 0.9 * max(0.75 - beta, 0) * max(2.8 - element.pipe_m / INCH_M, 0)
        share = pct / 100 + 0.005 * (reynolds < 10_000) if beta > 0.5 else pct / 100
    else:
        pct = 0.56 - 0.255 * beta**2 + 1.9316 * beta**8 if beta > 0.175 else 0.7 - 1.055 * beta
        share = pct / 100 + pct / 100 * 1.7895 * 4000**0.8 * np.exp(-0.8 * np.log(reynolds))
    if isinstance(share, np.ndarray) and reynolds.min(initial=1.0) > 0:
        return share
    return np.where(reynolds > 0, share, np.nan)


def _other_discharge_pct(element: Element) -> float:
    beta = element.beta
    match design_of(element):
        case "isa-1932":
            return max(0.8, 2 * beta - 0.4)
        case "venturi-nozzle":
            return 1.2 + 1.5 * beta**4
        case "eccentric-orifice":
            return 1.0 if beta <= 0.75 else 2.0
        case design:
            return _CONSTANT_PCT.get(design, math.nan)


def _expansion(run: MeterRun, x: Floats, kappa: Floats, y: Floats) -> Values:
    if expansion_of(run) is None:
        return 0.0
    element = run.dp_element
    match element.standard if element.kind == "orifice" else design_of(element):
        case "aga3-1992":
            return 0.04 * x
        case "aga3-2013":
            return 0.026 * x
        case "iso5167-2003" | "eccentric-orifice":
            return 0.035 * x / kappa
        case "isa-1932" | "long-radius":
            return 0.02 * x
        case "cone":
            return 0.096 * x / (kappa * y)
        case "wedge":
            return x / 3
    return (0.04 + element.beta**8) * x
