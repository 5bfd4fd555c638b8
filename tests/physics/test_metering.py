from dataclasses import fields, replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from audit.physics.dp.cd_solver import CdCurve
from audit.physics.dp.geometry_fit import shape_of
from audit.physics.fluids import aga8_detail, z_fit
from audit.physics.metering import compute, fluid_state, solve
from audit.physics.model import COMPONENTS, Fault, Gas, Liquid, Steam
from tests.physics.helpers import AMARILLO, PIPELINE_GAS, composition, flow, meter, random_gases, rows

pytestmark = pytest.mark.filterwarnings("error")

NAN, INF = np.nan, np.inf
GROWTH = {"pipe_expansion_per_k": 1.1e-5, "plate_expansion_per_k": 1.7e-5}
GROSS = Gas("gross-2", relative_density=0.62, nitrogen=0.02, carbon_dioxide=0.01)
RUNS = {
    "aga3": meter(**GROWTH),
    "iso-downstream": meter(standard="iso5167-2003", static_tap="downstream", **GROWTH),
    "own-exponent": meter(replace(PIPELINE_GAS, isentropic_exponent=None)),
    "gross": meter(GROSS, standard="aga3-1992"),
    "gerg": meter(Gas("gerg-2008", AMARILLO)),
    "nozzle": meter(kind="nozzle", **GROWTH),
    "cone": meter(kind="cone", **GROWTH),
    "oil": meter(Liquid(850.0, 0.05), **GROWTH),
    "water": meter(Liquid(water=True)),
    "steam": meter(Steam()),
    "saturated": meter(Steam(saturated=True), **GROWTH),
}
each_run = pytest.mark.parametrize("run", RUNS.values(), ids=RUNS)


@pytest.mark.parametrize(
    ("dp", "pressure", "temperature", "fault"),
    [
        (NAN, 5e6, 300, Fault.INPUT_UNKNOWN),
        (-INF, 5e6, 300, Fault.INPUT_UNKNOWN),
        (1e4, NAN, 300, Fault.INPUT_UNKNOWN),
        (1e4, 5e6, INF, Fault.INPUT_UNKNOWN),
        (5e6, 5e6, 300, Fault.DP_ABOVE_PRESSURE),
        (1e4, 0, 300, Fault.PRESSURE_NOT_POSITIVE),
        (1e4, -5e6, 300, Fault.PRESSURE_NOT_POSITIVE),
        (1e4, 5e6, -10, Fault.TEMPERATURE_IMPOSSIBLE),
        (1e4, 5e6, 20, Fault.NO_CONVERGENCE),
    ],
)
def test_a_row_that_cannot_be_computed_says_why_and_spares_its_neighbour(dp, pressure, temperature, fault):
    result = flow(RUNS["aga3"], [dp, 25e3], [pressure, 5e6], [temperature, 300])
    assert result.fault.tolist() == [fault, Fault.NONE]
    assert np.isnan([result.mass_kg_s[0], result.mass_1992_kg_s[0], result.mass_2013_kg_s[0]]).all()
    assert_allclose(result.mass_kg_s[1], flow(RUNS["aga3"]).mass_kg_s, rtol=1e-14)


@each_run
def test_a_dp_at_the_cutoff_is_a_known_zero_whatever_else_is_unknown(run):
    result = flow(replace(run, cutoff_pa=50.0), [50, 0, -20], [NAN, -1, 5e6], [300, NAN, -5])
    for mass in (result.mass_kg_s, result.mass_1992_kg_s, result.mass_2013_kg_s, result.fault):
        assert mass.tolist() == [0, 0, 0]


def test_the_smallest_dp_is_computed_and_not_clamped():
    result = flow(meter(), 248.845e-6)
    assert 0 < result.mass_kg_s < 1e-3
    assert result.reynolds < 4000


def test_a_liquid_of_known_density_needs_no_pressure():
    assert flow(RUNS["oil"], 1e4, NAN).mass_kg_s == flow(RUNS["oil"], 1e4).mass_kg_s
    assert flow(RUNS["oil"], 1e4, NAN, NAN).fault == Fault.INPUT_UNKNOWN


@pytest.mark.parametrize("bore_m", [0.1, 0.2, 0.0, -0.05])
def test_an_impossible_bore_is_a_fault_and_no_exception(bore_m):
    for equations in (
        meter().equations,
        replace(meter().equations, fixed_cd=0.6, velocity_of_approach=False),
    ):
        result = flow(replace(meter(bore_m=bore_m), equations=equations))
        assert result.fault == Fault.NO_CONVERGENCE


@each_run
def test_no_rows(run):
    assert len(flow(run, [], [], [], methane=[]).mass_kg_s) == 0


anything = st.one_of(st.floats(), st.floats(0, 1e7), st.floats(200, 700))


@each_run
@given(st.lists(st.tuples(anything, anything, anything), min_size=1, max_size=8))
def test_any_row_has_either_a_flow_or_a_fault(run, readings):
    result = flow(run, *np.transpose(readings))
    for mass in (result.mass_kg_s, result.mass_1992_kg_s, result.mass_2013_kg_s):
        assert np.array_equal(np.isnan(mass), result.fault != Fault.NONE)
        assert not (mass < 0).any()


def assert_same_rows(whole, part, picked):
    for column in fields(whole):
        assert_allclose(getattr(part, column.name), getattr(whole, column.name)[picked], rtol=1e-13, atol=0)


def scattered(count, seed=4, **live):
    random = np.random.default_rng(seed)
    dp = np.where(random.random(count) < 0.05, 0, 10 ** random.uniform(-3, 5, count))
    pressure = np.where(random.random(count) < 0.02, NAN, random.uniform(2e5, 8e6, count))
    return rows(dp, pressure, random.uniform(270, 320, count), **live)


@each_run
def test_a_row_does_not_depend_on_the_others(run):
    inputs = scattered(300)
    whole = compute(run, inputs)
    for picked in (slice(None, None, -7), *(slice(row, row + 1) for row in range(0, 300, 25))):
        assert_same_rows(whole, compute(run, inputs.take(picked)), picked)


def test_a_row_does_not_depend_on_blocks_or_tiles():
    inputs = scattered(140_000)
    picked = slice(None, None, 97)
    assert_same_rows(compute(RUNS["aga3"], inputs), compute(RUNS["aga3"], inputs.take(picked)), picked)


@pytest.mark.parametrize(
    "fluid", [PIPELINE_GAS, replace(PIPELINE_GAS, method="gross-1")], ids=["detail", "gross"]
)
def test_a_row_does_not_depend_on_how_long_its_analysis_lasts(fluid):
    lengths = [17_000, 15_768, 1, 1, 30, 9000, *[1] * 200]
    gases = random_gases(np.random.default_rng(5), len(lengths)) / 4 + np.array(AMARILLO[:21]) * 3 / 4
    gases[4] = NAN
    inputs = scattered(
        sum(lengths), **dict(zip(COMPONENTS, np.repeat(gases, lengths, axis=0).T, strict=False))
    )
    whole = compute(meter(fluid), inputs)
    for picked in (slice(None, None, 13), slice(32_760, 32_810), slice(-1, None)):
        assert_same_rows(whole, compute(meter(fluid), inputs.take(picked)), picked)


def test_tiles_equal_the_exact_equation_and_give_way_where_they_cannot(monkeypatch):
    exact, solved = aga8_detail.compressibility, []
    monkeypatch.setattr(
        aga8_detail, "compressibility", lambda *given: solved.append(len(given[1])) or exact(*given)
    )
    random = np.random.default_rng(6)
    pressure, temperature = random.uniform(1, 12e6, 60_000), random.uniform(265, 345, 60_000)
    for fractions, least, most in ((AMARILLO, 0, 0), (composition(carbon_dioxide=1), 30_000, 60_000)):
        mixture = aga8_detail.mix(np.array(fractions[:21])[:, None])
        z_fit.compressibility(mixture, pressure, temperature)
        solved.clear()
        z = z_fit.compressibility(mixture, pressure, temperature)
        assert least <= sum(solved) <= most
        assert_allclose(z, exact(mixture, pressure, temperature), rtol=5e-14, atol=0)


def test_a_state_can_serve_another_element():
    inputs, other = scattered(50), meter(bore_m=0.03, standard="iso5167-2003", **GROWTH)
    assert_same_rows(
        compute(other, inputs), solve(other, inputs.dp_pa, fluid_state(meter(), inputs)), slice(None)
    )


def test_without_editions_they_are_unknown():
    result = compute(meter(), rows(), editions=False)
    assert result.mass_kg_s == flow(meter()).mass_kg_s
    assert np.isnan([result.mass_1992_kg_s, result.mass_2013_kg_s]).all()


@each_run
def test_the_inputs_are_left_as_they_were(run):
    inputs = scattered(40, viscosity=1e-5)
    for column in (inputs.dp_pa, inputs.pressure_pa, inputs.temperature_k, inputs.live["viscosity"]):
        column.flags.writeable = False
    assert (compute(run, inputs).mass_kg_s > 0).any()


@pytest.mark.parametrize("standard", ["aga3-2013", "iso5167-2003"])
@pytest.mark.parametrize(
    "element",
    [
        {"pipe_m": 0.05, "bore_m": 0.0375},
        {"pipe_m": 0.07112},
        {"pipe_m": 0.5},
        {"kind": "cone"},
        {"kind": "nozzle"},
    ],
    ids=["small", "at-the-small-pipe-kink", "low-beta", "cone", "nozzle"],
)
def test_thermal_growth_is_the_same_in_many_rows_as_in_few(standard, element):
    run = meter(Liquid(850.0, 0.002), standard=standard, **GROWTH, **element)
    temperature = np.linspace(220, 420, 16_384)
    temperature[[0, -1]] = NAN, 900
    inputs, picked = rows(np.tile(np.geomspace(1e-6, 1e5, 128), 128), 5e6, temperature), slice(None, None, 43)
    assert_same_rows(compute(run, inputs), compute(run, inputs.take(picked)), picked)


@settings(max_examples=25)
@given(
    st.sampled_from(["aga3-2013", "aga3-1992", "iso5167-2003"]),
    st.floats(0.08, 1.0),
    st.floats(0.1, 0.75),
    st.sampled_from([GROWTH, {}]),
)
def test_many_rows_of_an_ordinary_orifice_need_no_iteration_and_equal_it(standard, pipe_m, beta, growth):
    run = meter(Liquid(50.0, 1e-5), standard=standard, pipe_m=pipe_m, bore_m=beta * pipe_m, **growth)
    temperature, reynolds = np.tile(np.linspace(220, 420, 61), 50), np.geomspace(1e3, 1e9, 3050)
    many, few = (
        shape_of(run, temperature[picked], None).curve for picked in (slice(None), slice(None, None, 7))
    )
    assert not isinstance(many, CdCurve)
    assert_allclose(many.solve_each([reynolds])[0][::7], few.solve(reynolds[::7]), rtol=3e-14, atol=0)
