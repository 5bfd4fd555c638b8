from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from audit.physics.dp.geometry import cone_bore, wedge_bore
from audit.physics.metering import compute, fluid_state, solve
from audit.physics.model import Accuracies, Accuracy, Calibration, Coefficient, Liquid, Steam
from audit.physics.uncertainty import budget, combined
from tests.physics.helpers import flow, meter, rows


def percentages(run, inputs=None, accuracies=None):
    inputs = inputs or rows()
    terms = budget(run, inputs, compute(run, inputs), accuracies or Accuracies())
    return {name: 100 * term for name, term in terms.items()} | {"all": 100 * combined(terms)}


def test_an_iso_budget_by_hand():
    expected = {
        "discharge": 0.5, "expansion": 3.5 * 0.005 / 1.3, "bore": 0.05 * 2 * 16 / 15, "pipe": 0.25 * 2 / 15,
        "dp": 0.25, "pressure": 0.25, "temperature": 0.125, "compressibility": 0.05, "relative_density": 0.3,
    }  # fmt: skip
    expected["all"] = sum(term**2 for term in expected.values()) ** 0.5
    found = percentages(meter(standard="iso5167-2003"))
    assert {name: term[0] for name, term in found.items()} == pytest.approx(expected)


@pytest.mark.parametrize(
    ("element", "dp", "expected"),
    [
        ({"bore_m": 0.015}, 25e3, 0.55),
        ({"bore_m": 0.07}, 25e3, 0.6669),
        ({"bore_m": 0.055}, 0.1, 1.0),
        ({"pipe_m": 0.0508, "bore_m": 0.0254}, 25e3, 0.5 + 0.9 * 0.25 * 0.8),
        ({"kind": "venturi"}, 25e3, 1.0),
        ({"kind": "cone"}, 25e3, 5.0),
        ({"kind": "cone", "calibration": Calibration(cd=Coefficient(0.8, 0.004))}, 25e3, 0.4),
    ],
)
def test_the_coefficients_term_by_hand(element, dp, expected):
    assert_allclose(percentages(meter(standard="iso5167-2003", **element), rows(dp))["discharge"], expected)


def test_agas_terms_by_hand():
    found, reynolds = percentages(meter(), rows(10.0)), flow(meter(), 10.0).reynolds
    assert_allclose(found["discharge"], 0.5037953 * (1 + 1.7895 * (4000 / reynolds) ** 0.8), rtol=1e-6)
    assert_allclose(percentages(meter())["expansion"], 2.6 * 0.005)
    assert_allclose(percentages(meter(standard="aga3-1992"))["expansion"], 4 * 0.005)


def test_a_share_of_span_grows_as_the_reading_falls_and_no_flow_has_no_uncertainty():
    found = percentages(meter(), rows([5e4, 500, 0]), Accuracies(dp=Accuracy(fixed=50.0)))
    assert_allclose(found["dp"][:2], [0.05, 5])
    assert np.isnan(found["all"][2])


def test_only_what_the_density_rests_on_is_counted():
    common = {"discharge", "expansion", "bore", "pipe", "dp", "all"}
    assert percentages(meter(Liquid(850.0, 1e-3))).keys() - common == {"density"}
    assert percentages(meter(Steam(saturated=True))).keys() - common == {"pressure", "compressibility"}
    assert percentages(meter(), rows(density=40.0)).keys() - common == {"density", "relative_density"}


@pytest.mark.parametrize(
    ("kind", "bore_of"), [("orifice", lambda _, d: d), ("cone", cone_bore), ("wedge", wedge_bore)]
)
def test_the_dimensions_terms_are_the_kernels_own_slopes(kind, bore_of):
    def run(pipe, size):
        built = meter(kind=kind, pipe_m=pipe, bore_m=bore_of(pipe, size))
        return replace(built, equations=replace(built.equations, fixed_cd=0.7, expansion="none"))

    found = percentages(run(0.1, 0.06), accuracies=Accuracies(bore=1e-7, pipe=1e-7))
    for name, moved in (("bore", run(0.1, 0.06 * (1 + 1e-7))), ("pipe", run(0.1 * (1 + 1e-7), 0.06))):
        assert_allclose(
            found[name], 100 * abs(flow(moved).mass_kg_s / flow(run(0.1, 0.06)).mass_kg_s - 1), 1e-5
        )


@pytest.mark.parametrize(("pressure", "shortfall"), [(3e5, 0.0), (7e6, 0.04)])
def test_against_a_monte_carlo_run_of_the_kernel(pressure, shortfall):
    """The standards' sensitivities leave out how Z moves with pressure and temperature, which shows at 70 bar."""
    run, accuracies, count = meter(standard="iso5167-2003", bore_m=0.06), Accuracies(), 400
    random = np.random.default_rng(8)
    stated, nominal = percentages(run, rows(25e3, pressure)), flow(run, 25e3, pressure)

    def scatter(limit, size=count):
        return 1 + limit / 2 * random.standard_normal(size)

    volumes = []
    pipes = 0.1 * scatter(accuracies.pipe, 100)
    for pipe in pipes:
        gravity = nominal.base_density_kg_m3 * scatter(accuracies.relative_density)
        inputs = rows(
            25e3 * scatter(0.005), pressure * scatter(0.005), 300 * scatter(0.0025), base_density=gravity
        )
        moved = replace(run, element=replace(run.element, pipe_m=pipe))
        state = fluid_state(moved, inputs)
        state = replace(state, density_kg_m3=state.density_kg_m3 / scatter(accuracies.compressibility))
        mass = solve(
            moved, inputs.dp_pa, state, editions=False, bore_m=0.06 * scatter(accuracies.bore)
        ).mass_kg_s
        volumes.append(mass / gravity * scatter(0.005) * scatter(3.5 * 25e3 / pressure / 1.3 / 100))
    found = 200 * np.std(volumes) / np.mean(volumes)
    assert found / stated["all"][0] - 1 == pytest.approx(shortfall, abs=0.015)
