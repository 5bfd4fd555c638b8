"""Every figure of a solved case, in SI."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from audit.calculator.describe import throat_of
from audit.calculator.solution import Conditions, Point
from audit.physics.dp.expansion import editions_differ
from audit.physics.dp.geometry import flowing_diameters
from audit.physics.dp.pressure_loss import permanent_loss
from audit.physics.metering import speed_of_sound
from audit.physics.uncertainty import budget, combined


def figures_of(conditions: Conditions, point: Point) -> dict[str, float]:
    """NaN where a figure does not apply."""
    run, inputs, flow = point.run, point.inputs, point.flow
    mass = float(flow.mass_kg_s[0])
    pipe_m, bore_m = flowing_diameters(run.dp_element, flow.temperature_k)
    base_m3_kg = conditions.per_kg("volume-rate", inputs)
    has_editions = editions_differ(run) and mass > 0
    figures: dict[str, Any] = {
        "mass_kg_s": mass,
        "base_sm3_s": mass * base_m3_kg,
        "actual_m3_s": mass / flow.density_kg_m3,
        "energy_mj_s": mass * flow.heating_value_j_kg / 1e6,
        "dp_pa": inputs.dp_pa,
        "bore_m": run.dp_element.bore_m,
        "throat_m": throat_of(run.dp_element)[1],
        "pressure_pa": flow.pressure_pa,
        "temperature_k": flow.temperature_k,
        "flowing_pipe_m": pipe_m,
        "flowing_bore_m": bore_m,
        "beta": flow.beta,
        "ev": 1 / np.sqrt(1 - flow.beta**4),
        "cd": flow.cd,
        "y": flow.y,
        "reynolds": flow.reynolds,
        "density_kg_m3": flow.density_kg_m3,
        "base_density_kg_m3": 1 / base_m3_kg,
        "z": conditions.stated.get("z", flow.z),
        "viscosity_pa_s": flow.viscosity_pa_s,
        "isentropic_exponent": flow.isentropic_exponent,
        "heating_value_mj_sm3": flow.heating_value_j_kg / base_m3_kg / 1e6,
        "velocity_m_s": mass / flow.density_kg_m3 / (math.pi / 4 * pipe_m**2),
        "speed_of_sound_m_s": math.nan if conditions.setup.gas_is_stated else speed_of_sound(run, inputs),
        "loss_pa": permanent_loss(run, inputs.dp_pa, flow),
        "y1992_kg_s": flow.mass_1992_kg_s if has_editions else math.nan,
        "y2013_kg_s": flow.mass_2013_kg_s if has_editions else math.nan,
        "edition_difference_pct": 100 * (flow.mass_2013_kg_s / flow.mass_1992_kg_s - 1)
        if has_editions
        else math.nan,
        "uncertainty_pct": 100 * combined(_budget(conditions, point)),
    }
    return {name: float(np.ravel(value)[0]) for name, value in figures.items()}


def uncertainty_terms(conditions: Conditions, point: Point) -> dict[str, float]:
    """Each term's effect on the flow, as a fraction, largest first. With no flow there are none."""
    terms = {name: float(term[0]) for name, term in _budget(conditions, point).items()}
    return dict(sorted(terms.items(), key=lambda item: -item[1])) if point.flow.mass_kg_s[0] > 0 else {}


def _budget(conditions: Conditions, point: Point) -> dict[str, Any]:
    inputs = point.inputs
    if "z" in conditions.stated:
        # The density then follows from pressure and temperature, as a calculated one does.
        inputs = replace(inputs, live={})
    return budget(point.run, inputs, point.flow, conditions.setup.settings.accuracies)
