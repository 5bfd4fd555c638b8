"""Turbine, rotary, ultrasonic and Coriolis meters.

The worked case was calculated apart from the product, by AGA-7's formula with pyaga8's Z: 360,000 pulses in an hour,
10 to the cubic foot, a meter factor of 1.002, and Gulf Coast gas at 814.73 psia and 70 °F.
"""

from dataclasses import replace

import numpy as np
import pyaga8
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from audit.meters import type_of
from audit.physics.constants import PSI_PA
from audit.physics.metering import aga8_sound_speed, compute
from audit.physics.model import (
    COMPONENTS,
    Accuracies,
    Equations,
    Fault,
    Gas,
    Inputs,
    Linear,
    Liquid,
    MeterRun,
)
from audit.physics.uncertainty import budget, combined
from tests.physics.helpers import US_BASE, composition, nist_composition

FT3, POUND, FOOT = 0.3048**3, 0.45359237, 0.3048
PRESSURE, TEMPERATURE = 814.73 * PSI_PA, (70 + 459.67) / 1.8
GAS = Gas(composition=nist_composition("gulf-coast"))
TURBINE = MeterRun(None, GAS, US_BASE, linear=Linear("turbine", pulses_per_unit=10 / FT3, meter_factor=1.002))
CORIOLIS = replace(TURBINE, linear=Linear("coriolis", "mass"))


def rows(signal=100.0, pressure=PRESSURE, temperature=TEMPERATURE):
    signal, pressure, temperature = (
        a + 0.0 for a in np.broadcast_arrays(np.atleast_1d(signal), pressure, temperature)
    )
    return Inputs(signal * np.nan, pressure, temperature, indicated=signal)


def mcf_an_hour(run, inputs):
    flow = compute(run, inputs)
    return (3.6 * flow.mass_kg_s / flow.base_density_kg_m3 / FT3).tolist()


def test_the_worked_case():
    flow = compute(TURBINE, rows())
    assert mcf_an_hour(TURBINE, rows()) == approx([2186.171], abs=0.001)
    assert 3600 * flow.mass_kg_s / POUND == approx([97_211.9], abs=0.05)
    assert flow.base_density_kg_m3 * FT3 / POUND == approx([0.0444667], abs=1e-7)
    assert np.isnan([flow.beta, flow.cd, flow.y, flow.reynolds]).all()
    steps = {step.key: step.value for step in type_of(TURBINE).steps(rows(), flow, 0)}
    assert (steps["z"], steps["base_z"]) == approx((0.893487, 0.997858), abs=1e-6)
    assert 3600 * steps["actual_m3_s"] / FT3 == approx(36_072)
    factors = steps["pressure_factor"] * steps["temperature_factor"] * steps["fpv_squared"]
    assert 36.072 * factors == approx(2186.171, abs=0.001)


def test_an_unsquared_fpv_reads_low():
    unsquared = replace(TURBINE, equations=Equations(fpv_squared=False))
    assert mcf_an_hour(unsquared, rows())[0] / 2186.171 - 1 == approx(-0.0537, abs=5e-5)


def test_a_coriolis_meter_needs_no_pressure_or_temperature():
    assert mcf_an_hour(CORIOLIS, rows(97_211.9 * POUND / 3600, np.nan, np.nan)) == approx(
        [2186.171], abs=0.002
    )


def test_a_curve_is_read_at_the_indicated_flow_and_is_level_beyond_its_ends():
    curve = ((5 * FT3, 1.01), (15 * FT3, 0.99))
    run = MeterRun(
        None, Liquid(1000.0), US_BASE, linear=Linear("turbine", pulses_per_unit=10 / FT3, curve=curve)
    )
    assert compute(run, rows([10, 75, 400])).mass_kg_s / 1000 / FT3 == approx([1.01, 7.5 * 1.005, 39.6])


def test_no_flow_is_known_whatever_else_is_not():
    run = replace(TURBINE, linear=replace(TURBINE.linear, cutoff=0.5 * FT3))
    flow = compute(run, rows([0, 4, -3, 6, np.nan], np.nan))
    assert flow.mass_kg_s[:3].tolist() == [0, 0, 0]
    assert flow.fault.tolist() == [0, 0, 0, Fault.INPUT_UNKNOWN, Fault.INPUT_UNKNOWN]


@pytest.mark.parametrize(
    ("run", "terms"), [(TURBINE, (1.0, 0.5, 0.25, 0.1)), (CORIOLIS, (0.7, 0.6))], ids=("turbine", "coriolis")
)
def test_each_term_of_the_uncertainty_counts_in_full(run, terms):
    found = combined(budget(run, rows(), compute(run, rows()), Accuracies()))
    assert 100 * found == approx([np.hypot.reduce(terms)])


def test_the_speed_of_sound_of_the_worked_case_and_what_moves_it():
    inputs = rows(1, PRESSURE + PSI_PA * np.array([0, 0, 10]), TEMPERATURE + np.array([0, 1 / 1.8, 0]))
    usual, warmer, higher = aga8_sound_speed(TURBINE, inputs) / FOOT
    richer = np.array(GAS.composition)
    richer[[0, COMPONENTS.index("ethane")]] += -0.01, 0.01
    heavier = aga8_sound_speed(replace(TURBINE, fluid=Gas(composition=tuple(richer))), rows())[0] / FOOT
    assert usual == approx(1376.52, abs=0.005)
    assert 100 * (np.array([warmer, higher, heavier]) / usual - 1) == approx(
        [0.126, -0.016, -0.649], abs=0.001
    )


@given(st.floats(0, 10), st.floats(0, 8), st.floats(1e5, 12e6), st.floats(270, 340))
def test_the_speed_of_sound_is_that_of_pyaga8(ethane, nitrogen, pressure_pa, temperature_k):
    shares = {"methane": 100 - ethane - nitrogen, "ethane": ethane, "nitrogen": nitrogen}
    theirs, gas = pyaga8.Detail(), pyaga8.Composition()
    for name, share in shares.items():
        setattr(gas, name, share / 100)
    theirs.set_composition(gas)
    theirs.pressure, theirs.temperature = pressure_pa / 1000, temperature_k
    theirs.calc_density()
    theirs.calc_properties()
    stated = Gas("gross-2", composition(**shares), relative_density=0.7)
    ours = aga8_sound_speed(replace(TURBINE, fluid=stated), rows(1, pressure_pa, temperature_k))
    assert ours == approx([theirs.w], rel=1e-7)
