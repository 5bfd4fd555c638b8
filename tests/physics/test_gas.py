from dataclasses import replace

import numpy as np
import pyaga8
import pytest
from CoolProp.CoolProp import PropsSI
from numpy.testing import assert_allclose
from pygerg import sgerg

from audit.physics.fluids import aga8_detail, aga8_gross
from audit.physics.metering import normal_density, speed_of_sound
from audit.physics.model import COMPONENTS, Base, Fault, Gas
from tests.physics.helpers import (
    AMARILLO,
    NIST_GASES,
    NORMAL_BASE,
    PIPELINE_GAS,
    US_BASE,
    by_pyaga8,
    composition,
    flow,
    meter,
    nist_composition,
    published,
    random_gases,
    rows,
)

LAST_DIGIT = 5.01e-7


def nist_table(gas, column):
    table = [row for row in published("aga8-z") if row["gas"] == gas]
    pressure, temperature, z = (
        np.array([float(row[name]) for row in table]) for name in ("pressure_mpa", "temperature_k", column)
    )
    return pressure * 1e6, temperature, z


def gross_from_properties(gas, method):
    row, fractions = NIST_GASES[gas], nist_composition(gas)
    stated = Gas(method, relative_density=float(row["relative_density_0c"]), carbon_dioxide=fractions[2])
    if method == "gross-1":
        return replace(stated, heating_value_j_m3=float(row["heating_value_mj_m3"]) * 1e6)
    return replace(stated, nitrogen=fractions[1])


@pytest.mark.parametrize("gas", NIST_GASES)
class TestNistsTable:
    @pytest.mark.parametrize(("method", "column"), [("detail", "z_detail"), ("gerg-2008", "z_gerg2008")])
    def test_from_a_composition(self, gas, method, column):
        pressure, temperature, z = nist_table(gas, column)
        run = meter(Gas(method, nist_composition(gas)))
        assert_allclose(flow(run, 1e3, pressure, temperature).z, z, atol=LAST_DIGIT, rtol=0)

    @pytest.mark.parametrize(("method", "column"), [("gross-1", "z_gross_1"), ("gross-2", "z_gross_2")])
    def test_gross_from_relative_density(self, gas, method, column):
        pressure, temperature, z = nist_table(gas, column)
        run = meter(gross_from_properties(gas, method), NORMAL_BASE)
        assert_allclose(flow(run, 1e3, pressure, temperature).z, z, atol=LAST_DIGIT, rtol=0)

    @pytest.mark.parametrize(("method", "column"), [("gross-1", "z_gross_1"), ("gross-2", "z_gross_2")])
    def test_gross_with_its_inputs_taken_from_the_composition(self, gas, method, column):
        """The table goes by way of a relative density with another base Z in it, so it is not met exactly."""
        pressure, temperature, z = nist_table(gas, column)
        run = meter(Gas(method, nist_composition(gas)), NORMAL_BASE)
        assert_allclose(flow(run, 1e3, pressure, temperature).z, z, atol=1e-5, rtol=0)

    def test_the_gross_equation_on_the_true_hydrocarbon(self, gas):
        pressure, temperature, z = nist_table(gas, "z_gross_from_composition")
        x = np.array(nist_composition(gas)[:21])
        mixture = aga8_gross.Mixture(
            x[1:2], x[2:3], aga8_detail.HEATING_VALUE_25C_KJ_MOL @ x / (1 - x[1:2] - x[2:3])
        )
        assert_allclose(
            aga8_gross.compressibility(mixture, pressure, temperature), z, atol=LAST_DIGIT, rtol=0
        )

    def test_gross_2_implies_the_heating_value(self, gas):
        result = flow(meter(gross_from_properties(gas, "gross-2"), NORMAL_BASE))
        expected = float(NIST_GASES[gas]["heating_value_mj_m3"]) * 1e6
        assert_allclose(result.heating_value_j_kg * result.base_density_kg_m3, expected, rtol=5e-4)


def test_nists_21_component_example():
    """The check case at the end of NIST's Detail.cpp."""
    fractions = (0.77824, 0.02, 0.06, 0.08, 0.03, 0.0015, 0.003, 0.0005, 0.00165, 0.00215, 0.00088, 0.00024,
                 0.00015, 0.00009, 0.004, 0.005, 0.002, 0.0001, 0.0025, 0.007, 0.001, 0.0)  # fmt: skip
    run = meter(Gas(composition=fractions, isentropic_exponent=None))
    result = flow(run, 1e4, 50e6, 400.0)
    assert_allclose(result.z, 1.173801364147326, rtol=1e-13)
    assert_allclose(result.density_kg_m3, 12.80792403648801 * 20.54333051, rtol=1e-13)
    assert_allclose(result.isentropic_exponent, 2.672509225184606, rtol=1e-13)
    assert_allclose(speed_of_sound(run, rows(1e4, 50e6, 400.0)), 712.6393684057903, rtol=1e-13)


@pytest.mark.parametrize(("method", "peer"), [("detail", pyaga8.Detail), ("gerg-2008", pyaga8.Gerg2008)])
def test_a_new_gas_in_every_row_equals_pyaga8(method, peer):
    random = np.random.default_rng(3)
    gases = random_gases(random, 600)
    pressure, temperature = np.geomspace(5e4, 6e7, 600), random.uniform(265, 470, 600)
    run = meter(Gas(method, isentropic_exponent=None))
    inputs = (100.0, pressure, temperature)
    live = dict(zip(COMPONENTS, gases.T, strict=False))
    result = flow(run, *inputs, **live)
    expected = [by_pyaga8(*row, peer) for row in zip(gases, pressure, temperature, strict=True)]
    at_base = [by_pyaga8(gas, US_BASE.pressure_pa, US_BASE.temperature_k, peer) for gas in gases]
    assert_allclose(result.z, [state.z for state in expected], rtol=1e-9)
    assert_allclose(result.density_kg_m3, [state.d * state.mm for state in expected], rtol=1e-9)
    assert_allclose(result.base_density_kg_m3, [state.d * state.mm for state in at_base], rtol=1e-9)
    assert_allclose(result.isentropic_exponent, [state.kappa for state in expected], rtol=1e-8)
    assert_allclose(speed_of_sound(run, rows(*inputs, **live)), [state.w for state in expected], rtol=1e-8)


def test_gross_1_equals_sgerg():
    """pygerg solves SGERG-88, from which GROSS method 1 comes."""
    gas = Gas("gross-1", relative_density=0.65, heating_value_j_m3=41e6, carbon_dioxide=0.015)
    result = flow(meter(gas, replace(NORMAL_BASE, combustion_k=298.15)), 1e4, 6e6, 283.15)
    assert_allclose(result.z, sgerg(0.015, 41.0, 0.65, 0.0, 60.0, 10.0)[1], rtol=2e-6)


def test_isopentane_is_not_isobutane():
    """The figures are pyaga8's; another program once had the two swapped."""
    assert_allclose(flow(meter(Gas()), isopentane=0.02, methane=0.98).z, 0.905404, atol=LAST_DIGIT)
    assert_allclose(flow(meter(Gas()), methane=0.98, isobutane=0.02).z, 0.908435, atol=LAST_DIGIT)
    assert_allclose(flow(meter(Gas()), methane=0.98, neopentane=0.02).z, 0.905404, atol=LAST_DIGIT)


@pytest.mark.parametrize("method", ["detail", "gerg-2008"])
@pytest.mark.parametrize(
    ("name", "fluid"), [("carbon_dioxide", "CO2"), ("methane", "Methane"), ("ethane", "Ethane")]
)
def test_a_liquid_is_never_passed_off_as_gas(method, name, fluid):
    """CoolProp's reference equations say where the vapour is, and how dense the critical point."""
    critical_k, critical_density = PropsSI("Tcrit", fluid), PropsSI("rhocrit", fluid)
    temperature = np.repeat(np.linspace(0.75, 0.98, 12) * critical_k, 25)
    boiling_pa = PropsSI("P", "T", temperature, "Q", 1, fluid)
    pressure = boiling_pa * np.tile(np.geomspace(0.05, 20, 25), 12)
    result = flow(meter(Gas(method, composition(**{name: 1}))), 100.0, pressure, temperature)
    vapour, known = pressure < 0.8 * boiling_pa, result.fault == Fault.NONE
    assert known[vapour].all()
    assert (result.density_kg_m3[known] < 0.7 * critical_density).all()
    assert (result.fault[pressure > 4 * boiling_pa] == Fault.NO_CONVERGENCE).all()


@pytest.mark.parametrize("method", ["detail", "gerg-2008", "gross-1", "gross-2"])
def test_degrees_mistaken_for_kelvins_give_no_flow(method):
    temperature, pressure = np.meshgrid(np.arange(1.0, 110, 2), np.geomspace(3e5, 2e7, 15))
    result = flow(meter(Gas(method, AMARILLO)), 100.0, pressure.ravel(), temperature.ravel())
    assert (result.fault == Fault.NO_CONVERGENCE).all()


def test_gross_has_no_answer_far_below_its_range():
    assert (
        flow(meter(gross_from_properties("ekofisk", "gross-2")), 1e4, 8e6, 150.0).fault
        == Fault.NO_CONVERGENCE
    )


ISO_NAMES = dict(
    zip(
        ("C1", "C2", "C3", "nC4", "iC4", "nC5", "iC5", "neoC5", "C6", "N2", "CO2", "H2O"),
        ("methane", "ethane", "propane", "n_butane", "isobutane", "n_pentane", "isopentane", "neopentane",
         "n_hexane", "nitrogen", "carbon_dioxide", "water"),
        strict=True,
    )
)  # fmt: skip


@pytest.mark.parametrize("case", published("iso6976-cases"), ids=lambda case: case["case"])
def test_the_examples_of_iso_6976(case):
    kelvin = {"0": 273.15, "15": 288.15, "15.55": 273.15 + 28 / 1.8, "25": 298.15}
    base = Base(101_325.0, kelvin[case["t_vol_degC"]], "iso6976", kelvin[case["t_comb_degC"]])
    fractions = composition(**{name: float(case[f"x_{short}"] or 0) for short, name in ISO_NAMES.items()})
    result = flow(meter(Gas(composition=fractions), base))
    heat_kj_mol = (
        result.heating_value_j_kg * (aga8_detail.MOLAR_MASS_KG_MOL[[*range(21), 7]] @ fractions) / 1e3
    )
    factors = {
        row["component"]: row[f"s_{case['t_vol_degC']}C"] for row in published("iso6976-summation-factors")
    }
    their_z = 1 - sum(float(case[f"x_{short}"] or 0) * float(factors[short]) for short in ISO_NAMES) ** 2
    their_mol_m3 = 101_325 / (8.3144621 * base.temperature_k * their_z)
    assert_allclose(heat_kj_mol * their_mol_m3 / 1e3, float(case["exp_Hv_MJ_m3"]), rtol=2e-7)
    if case["exp_Hc_kJ_mol"]:
        assert_allclose(heat_kj_mol, float(case["exp_Hc_kJ_mol"]), rtol=1e-9)
        assert_allclose(result.heating_value_j_kg / 1e6, float(case["exp_Hm_MJ_kg"]), rtol=4e-5)
    # A cubic metre here holds as many moles as DETAIL says, which differs most from the summation for wet gas.
    by_volume = result.heating_value_j_kg * result.base_density_kg_m3 / 1e6
    assert_allclose(by_volume, float(case["exp_Hv_MJ_m3"]), rtol=4e-4 if case["x_H2O"] else 1e-4)
    if case["exp_rho_kg_m3"]:
        assert_allclose(result.base_density_kg_m3, float(case["exp_rho_kg_m3"]), rtol=1e-4)
        assert_allclose(
            result.base_density_kg_m3 / aga8_gross.air_density(base), float(case["exp_G"]), rtol=2e-4
        )


def test_gpa_2145_counts_base_z_once():
    fractions = composition(methane=90, ethane=6, nitrogen=4)
    base_z = by_pyaga8(fractions, US_BASE.pressure_pa, US_BASE.temperature_k).z
    btu_ft3 = (0.9 * 1010.0 + 0.06 * 1769.7) * 14.73 / 14.696 / base_z
    result = flow(meter(Gas(composition=fractions)))
    assert_allclose(result.heating_value_j_kg * result.base_density_kg_m3, btu_ft3 * 37_258.9458, rtol=1e-8)


def test_normal_density():
    normal = by_pyaga8(AMARILLO, 101_325.0, 273.15)
    assert_allclose(normal_density(meter(), rows(np.nan, np.nan, np.nan)), normal.d * normal.mm, rtol=1e-10)
    stated = meter(Gas("gross-2", nitrogen=0.01, carbon_dioxide=0.01), NORMAL_BASE)
    assert_allclose(normal_density(stated, rows(base_density=[0.75, np.nan, 0.8])), [0.75, np.nan, 0.8])


class TestLiveQuality:
    def test_components_not_given_are_the_fixed_ones_and_the_sum_is_normalised(self):
        fixed = meter(Gas(composition=composition(methane=95, ethane=3, nitrogen=2)))
        expected = by_pyaga8(composition(methane=95, ethane=5, nitrogen=2), 5e6, 300.0).z
        assert_allclose(flow(fixed, ethane=0.05).z, expected, rtol=1e-10)

    def test_what_is_no_composition_is_a_fault(self):
        methane = [0.97, 1.03, 0.969, 1.031, 98.0, 1.01, np.nan]
        result = flow(meter(Gas()), methane=methane, ethane=[0, 0, 0, 0, 2, -0.01, 0])
        assert result.fault.tolist() == [0, 0, *[Fault.FLUID_IMPOSSIBLE] * 4, Fault.INPUT_UNKNOWN]
        assert np.isnan(result.base_density_kg_m3[2:]).all()

    def test_a_measured_gravity_sets_the_molar_mass_and_leaves_z(self):
        plain = flow(meter())
        heavier = flow(meter(), base_density=1.02 * plain.base_density_kg_m3)
        assert heavier.z == plain.z
        assert_allclose(heavier.density_kg_m3, 1.02 * plain.density_kg_m3)
        assert_allclose(heavier.heating_value_j_kg, plain.heating_value_j_kg / 1.02)

    def test_a_relative_density_is_the_real_one(self):
        # Dry air weighs 1.2929 kg/m³ at 0 °C and 101.325 kPa.
        result = flow(meter(base=NORMAL_BASE), relative_density=0.6)
        assert_allclose(result.base_density_kg_m3, 0.6 * 1.2929, rtol=5e-5)

    def test_a_measured_density_replaces_the_equation_of_state(self):
        plain = flow(meter())
        result = flow(meter(), density=[plain.density_kg_m3[0] * 2, np.nan, -1])
        assert_allclose(result.z[0], plain.z / 2)
        assert result.fault.tolist() == [0, Fault.INPUT_UNKNOWN, Fault.FLUID_IMPOSSIBLE]

    def test_an_unknown_heating_value_loses_only_the_energy_unless_z_rests_on_it(self):
        result = flow(meter(), heating_value=[4e7, np.nan])
        assert result.fault.tolist() == [0, 0]
        assert_allclose(result.heating_value_j_kg * result.base_density_kg_m3, [4e7, np.nan])
        gross_1 = meter(gross_from_properties("amarillo", "gross-1"), NORMAL_BASE)
        assert flow(gross_1, heating_value=[4e7, np.nan]).fault.tolist() == [0, Fault.INPUT_UNKNOWN]

    def test_gross_row_by_row_meets_nists_table(self):
        gases = [gross_from_properties(gas, "gross-2") for gas in NIST_GASES]
        live = {
            name: [getattr(gas, name) for gas in gases] for name in ("relative_density", *COMPONENTS[1:3])
        }
        expected = [nist_table(gas, "z_gross_2")[2][1] for gas in NIST_GASES]
        result = flow(meter(Gas("gross-2"), NORMAL_BASE), 1e4, 6e6, 273.15, **live)
        assert_allclose(result.z, expected, atol=LAST_DIGIT, rtol=0)

    def test_gross_refuses_a_gravity_that_no_natural_gas_has(self):
        run = meter(Gas("gross-2", nitrogen=0.01, carbon_dioxide=0.01))
        assert (flow(run, relative_density=[0.0, 0.06, 6.0, 60.0]).fault == Fault.FLUID_IMPOSSIBLE).all()

    def test_base_values_are_known_where_the_line_is_not(self):
        result = flow(meter(PIPELINE_GAS), np.nan, np.nan, np.nan, ethane=[0.04, 0.05])
        assert np.isfinite(result.base_density_kg_m3 + result.heating_value_j_kg).all()
