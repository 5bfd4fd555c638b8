from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from fluids.flow_meter import differential_pressure_meter_solver
from numpy.testing import assert_allclose

from audit.physics.dp import discharge, expansion
from audit.physics.dp.geometry import flowing_diameters
from audit.physics.dp.materials import expansion_per_k
from audit.physics.model import Equations, Gas, Liquid
from tests.physics import plain
from tests.physics.helpers import AMARILLO, PIPELINE_GAS, by_pyaga8, composition, flow, meter, published

PSI, INCH_WATER = 6894.757293168, 248.845


@pytest.mark.parametrize("case", published("aga3-part4-cases"), ids=lambda case: case["case"])
def test_the_worked_cases_of_aga3_part_4(case):
    given = {name: float(text) for name, text in case.items() if name != "case" and text}
    viscosity, base_density = given["mu_cP"] / 1000, given["rho_b_kg_m3"]
    fluid = Liquid(viscosity_pa_s=viscosity, base_density_kg_m3=base_density)
    if "kappa" in given:
        fluid = Gas(
            base_density_kg_m3=base_density, isentropic_exponent=given["kappa"], viscosity_pa_s=viscosity
        )
    run = meter(
        fluid,
        pipe_m=given["D_mm"] / 1000,
        bore_m=given["d_mm"] / 1000,
        standard="aga3-1992",
        pipe_expansion_per_k=given["alpha_pipe_per_K"],
        plate_expansion_per_k=given["alpha_plate_per_K"],
    )
    temperature = given["T_degC"] + 273.15
    result = flow(run, given["dP_Pa"], given["P1_Pa"], temperature, density=given["rho_f_kg_m3"])

    assert_allclose(flowing_diameters(run.element, temperature)[1] * 1000, given["exp_d_mm"], rtol=5e-7)
    assert_allclose((1 - result.beta**4) ** -0.5, given["exp_Ev"], rtol=5e-7)
    assert_allclose(result.y, given["exp_Y"], rtol=1e-7)
    assert_allclose(result.cd, given["exp_Cd"], rtol=5e-7)
    assert_allclose(result.mass_kg_s * 3600, given["exp_qm_kg_h"], rtol=2e-6)
    assert_allclose(result.mass_kg_s * 3600 / result.base_density_kg_m3, given["exp_Qb_m3_h"], rtol=2e-6)


@pytest.mark.parametrize(
    ("beta", "percentages"),
    [
        (0.27, [0.004, 0.074, 0.182, 0.353, 0.449, 0.651]),
        (0.50, [0.005, 0.089, 0.220, 0.430, 0.550, 0.809]),
        (0.62, [0.005, 0.090, 0.223, 0.435, 0.555, 0.814]),
        (0.75, [0.001, 0.017, 0.037, 0.050, 0.046, -0.007]),
    ],
)
def test_the_gap_between_the_editions(beta, percentages):
    """The table was worked out from the two printed formulas, apart from this program."""
    x = np.array([0.001, 0.02, 0.05, 0.10, 0.13, 0.20])
    gap = expansion.expansion_2013(beta**4, x, 1.3) / expansion.expansion_1992(beta**4, x, 1.3) - 1
    assert_allclose(100 * gap, percentages, atol=5e-4)


@pytest.mark.parametrize("standard", ["aga3-2013", "aga3-1992"])
def test_aga3_equals_its_plain_form_from_creeping_to_turbulent_flow(standard):
    random = np.random.default_rng(1)
    for pipe, beta in zip(np.geomspace(0.04, 1, 12), random.uniform(0.1, 0.75, 12), strict=True):
        run = meter(
            pipe_m=pipe,
            bore_m=beta * pipe,
            standard=standard,
            pipe_expansion_per_k=1e-5,
            plate_expansion_per_k=2e-5,
        )
        pressure, temperature = random.uniform(1e5, 9e6, 25), random.uniform(270, 350, 25)
        dp = pressure * np.geomspace(1e-16, 0.3, 25)
        result = flow(run, dp, pressure, temperature)
        for row in range(25):
            warming = temperature[row] - 293.15
            hot_pipe, hot_bore = pipe * (1 + 1e-5 * warming), beta * pipe * (1 + 2e-5 * warming)
            for factor, mass in (
                (plain.y_1992, result.mass_1992_kg_s),
                (plain.y_2013, result.mass_2013_kg_s),
            ):
                y = factor(hot_bore / hot_pipe, dp[row] / pressure[row], 1.3)
                expected = plain.mass_aga3(
                    hot_pipe, hot_bore, dp[row], result.density_kg_m3[row], 1.0268e-5, y
                )
                assert mass[row] == pytest.approx(expected, rel=1e-12, abs=0)
        own = result.mass_2013_kg_s if standard == "aga3-2013" else result.mass_1992_kg_s
        assert np.array_equal(result.mass_kg_s, own)


@pytest.mark.parametrize(("taps", "their_taps"), [("flange",) * 2, ("corner",) * 2, ("d-d/2", "D and D/2")])
def test_iso_5167_equals_fluids_and_pyaga8(taps, their_taps):
    random = np.random.default_rng(2)
    for pipe, beta in zip(np.geomspace(0.05, 1, 25), random.uniform(0.1, 0.75, 25), strict=True):
        run = meter(pipe_m=pipe, bore_m=beta * pipe, standard="iso5167-2003", taps=taps)
        pressure, temperature = random.uniform(5e5, 2e7, 12), random.uniform(260, 400, 12)
        dp = pressure * random.uniform(0.005, 0.25, 12)
        result = flow(run, dp, pressure, temperature)
        for row in range(12):
            gas = by_pyaga8(AMARILLO, pressure[row], temperature[row])
            expected = differential_pressure_meter_solver(
                D=pipe, D2=beta * pipe, P1=pressure[row], P2=pressure[row] - dp[row], rho=gas.d * gas.mm,
                mu=1.0268e-5, k=1.3, meter_type="ISO 5167 orifice", taps=their_taps,
            )  # fmt: skip
            assert result.mass_kg_s[row] == pytest.approx(expected, rel=1e-9)


def test_an_iso_meter_compares_agas_two_factors_with_its_own_coefficient():
    run = meter(standard="iso5167-2003", taps="corner")
    result = flow(run, 2e4, 2e5)
    for edition, mass in (("1992", result.mass_1992_kg_s), ("2013", result.mass_2013_kg_s)):
        alone = flow(replace(run, equations=Equations(expansion=edition)), 2e4, 2e5)
        assert_allclose(mass, alone.mass_kg_s, rtol=1e-14)
        assert abs(mass / result.mass_kg_s - 1) > 1e-5


def test_a_downstream_tap_adds_the_dp():
    downstream, upstream = flow(meter(static_tap="downstream"), 3e4, 4.7e5), flow(meter(), 3e4, 5e5)
    assert downstream.pressure_pa == 5e5
    assert downstream.mass_kg_s == upstream.mass_kg_s


def test_stolz_by_hand():
    # 0.5959 + 0.0312·0.2332582 − 0.184/256 + 0.0029·0.1767767·5.623413, then the tappings' terms.
    corner = 0.6053418
    for taps, tappings in (
        ("corner", 0),
        ("flange", 0.02286 / 15 - 0.0337 * 0.254 / 8),
        ("d-d/2", 6.2013e-4),
    ):
        assert_allclose(discharge.stolz(0.5, 0.1, taps).at(np.array([1e5])), corner + tappings, atol=1e-7)


def test_each_switch_changes_its_own_factor():
    def switched(**switches):
        return flow(replace(meter(), equations=Equations(**{"fixed_cd": 0.6} | switches)))

    right = switched()
    base_z = by_pyaga8(AMARILLO, meter().base.pressure_pa, meter().base.temperature_k).z
    by_hand = 0.6 * right.y * np.pi / 4 * 0.05**2 * np.sqrt(2 * right.density_kg_m3 * 25e3 / (1 - 0.5**4))
    assert_allclose(right.mass_kg_s, by_hand, rtol=1e-14)
    assert_allclose(switched(expansion="none").mass_kg_s, right.mass_kg_s / right.y)
    assert_allclose(switched(velocity_of_approach=False).mass_kg_s, right.mass_kg_s * (1 - 0.5**4) ** 0.5)
    assert_allclose(switched(flowing_compressibility=False).mass_kg_s, right.mass_kg_s * right.z**0.5)
    assert_allclose(
        switched(base_compressibility=False).base_density_kg_m3, right.base_density_kg_m3 * base_z
    )
    as_iso = switched(fixed_cd=None, discharge="iso5167", expansion="iso5167")
    assert as_iso.mass_kg_s == flow(meter(standard="iso5167-2003")).mass_kg_s
    legacy = switched(fixed_cd=None, discharge="stolz")
    assert_allclose(legacy.cd, discharge.stolz(0.5, 0.1, "flange").at(legacy.reynolds), rtol=1e-13)


def test_the_editions_differ_on_stainless_steel():
    assert expansion_per_k("316", "aga3-1992") == pytest.approx(16.65e-6)
    assert (
        expansion_per_k("316", "aga3-2013")
        == expansion_per_k("316", "iso5167-2003")
        == pytest.approx(16.002e-6)
    )


def test_the_misprinted_gas_example_corrected():
    """It circulates with the answer 0.892 m³/s; docs/accuracy.md says why."""
    pressure, temperature = 3200 * PSI, (120 + 459.67) / 1.8
    density = pressure * 0.0182 / (0.842 * 8.31451 * temperature)
    gas = replace(PIPELINE_GAS, isentropic_exponent=1.292, viscosity_pa_s=1.14e-5)
    run = meter(gas, pipe_m=0.4024, bore_m=0.22, standard="iso5167-2003")
    result = flow(run, 18.4 * PSI, pressure, temperature, density=density)
    assert density == pytest.approx(178.11, abs=0.005)
    assert_allclose(result.reynolds, 4.47e7, atol=5e4)
    assert_allclose(result.cd, 0.60240, atol=5e-6)
    assert_allclose(result.mass_kg_s, 161.04, atol=0.005)
    assert_allclose(result.mass_kg_s / density, 0.9042, atol=5e-5)


def test_the_misprinted_water_example_corrected():
    """It circulates with the answer 100.0 gpm; docs/accuracy.md says why."""
    run = meter(Liquid(water=True), pipe_m=0.1016, bore_m=0.0508, standard="iso5167-2003")
    result = flow(run, 50 * INCH_WATER, 3e5, 288.7056)
    assert_allclose(result.reynolds, 7.1e4, atol=500)
    assert_allclose(result.cd, 0.6071, atol=5e-5)
    assert_allclose(result.mass_kg_s / result.density_kg_m3 * 60 / 3.785411784e-3, 100.5, atol=0.05)


def test_a_compressors_flow_as_another_library_recorded_it(real):
    data = pl.read_parquet(real / "compressor" / "with-flow.parquet")
    mixture = composition(
        methane=44.04, ethane=3.18, propane=0.66, n_butane=0.15, isobutane=0.05, n_pentane=0.03,
        isopentane=0.02, nitrogen=0.25, hydrogen_sulfide=0.06, carbon_dioxide=51.55,
    )  # fmt: skip
    gas = Gas(composition=mixture, isentropic_exponent=1.29, viscosity_pa_s=1.35e-5)
    run = meter(gas, pipe_m=0.59055, bore_m=0.36613, standard="iso5167-2003")
    result = flow(run, data["delta_p"] * 9.80665, data["ps"] * 1e5, data["Ts"] + 273.15)
    assert_allclose(result.mass_kg_s, data["flow_m"], rtol=1e-3, equal_nan=False)
