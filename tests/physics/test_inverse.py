from dataclasses import replace

import numpy as np
import pytest
from fluids.flow_meter import differential_pressure_meter_solver
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from audit.physics.dp.inverse import bore_for, dp_for
from audit.physics.metering import compute, fluid_state, solve
from audit.physics.model import Liquid, Steam
from tests.physics.helpers import flow, meter, rows

pytestmark = pytest.mark.filterwarnings("error")

GROWTH = {"pipe_expansion_per_k": 1.1e-5, "plate_expansion_per_k": 1.7e-5}
RUNS = {
    "aga3": meter(**GROWTH),
    "1992-downstream": meter(standard="aga3-1992", static_tap="downstream"),
    "iso": meter(standard="iso5167-2003", taps="corner", **GROWTH),
    "oil": meter(Liquid(900.0, 0.2)),
    "oil-nozzle": meter(Liquid(900.0, 0.002), kind="nozzle"),
    "steam": meter(Steam(saturated=True), static_tap="downstream"),
    **{
        kind: meter(kind=kind, **GROWTH)
        for kind in ("venturi", "nozzle", "cone", "wedge", "eccentric-orifice")
    },
}


@pytest.mark.parametrize("run", RUNS.values(), ids=RUNS)
@settings(max_examples=4)
@given(st.integers(0, 2**32))
def test_both_inverses_return_to_their_inputs(run, seed):
    random = np.random.default_rng(seed)
    pressure = 10 ** random.uniform(5.5, 7, 50)
    inputs = rows(pressure * 10 ** random.uniform(-2.5, -0.61, 50), pressure, random.uniform(270, 350, 50))
    unknown_dp = replace(inputs, dp_pa=np.full(50, np.nan))
    assert_allclose(dp_for(run, compute(run, inputs).mass_kg_s, unknown_dp), inputs.dp_pa, rtol=1e-10)
    bores = random.uniform(0.025, 0.08, 50)
    mass = solve(run, inputs.dp_pa, fluid_state(run, inputs), bore_m=bores).mass_kg_s
    assert_allclose(bore_for(run, mass, inputs), bores, rtol=1e-10)


def test_the_smallest_flows_invert_too():
    dp = np.geomspace(1e-8, 1, 30)
    assert_allclose(dp_for(meter(), flow(meter(), dp).mass_kg_s, rows(dp)), dp, rtol=1e-10)


def test_fluids_gets_the_wanted_flow_from_either_answer():
    run, mass = meter(standard="iso5167-2003"), np.array([1.2])
    known = {"D": 0.1, "P1": 5e6, "rho": flow(run).density_kg_m3[0], "mu": 1.0268e-5, "k": 1.3}
    known |= {"meter_type": "ISO 5167 orifice", "taps": "flange"}
    for dp, bore in ((dp_for(run, mass, rows())[0], 0.05), (25e3, bore_for(run, mass, rows())[0])):
        assert_allclose(differential_pressure_meter_solver(D2=bore, P2=5e6 - dp, **known), 1.2, rtol=1e-9)


def test_a_flow_near_the_peak_gets_the_lesser_of_its_two_dps():
    run = meter(kind="venturi")
    assert_allclose(dp_for(run, flow(run, 2.1e6).mass_kg_s, rows()), 2.1e6, rtol=1e-9)


def test_a_flow_that_nothing_gives_is_unknown():
    mass, inputs = np.array([1e4, -1.0, np.nan, 0.0]), rows([25e3] * 4)
    assert_allclose(dp_for(meter(), mass, inputs), [np.nan, np.nan, np.nan, 0])
    assert np.isnan(bore_for(meter(), mass[1:], inputs.take(slice(1, None)))).all()
    assert np.isnan(bore_for(meter(), np.ones(2), rows([0.0, 6e6]))).all()
