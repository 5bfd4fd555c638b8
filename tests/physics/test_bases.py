"""Heating values on each base and water basis.

The table was calculated apart from the product, by GPA 2172's formulas with GPA 2145's summation factors, for that
standard's example gas. The product takes Z from AGA-8 instead, which moves a real heating value by 0.01 %.
"""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from audit.physics.constants import BTU_FT3_IN_J_M3, PSI_PA
from audit.physics.fluids import bases
from audit.physics.metering import base_volume_factor, gas_figures
from audit.physics.model import Equations, Gas
from tests.physics.helpers import US_BASE, composition, flow, meter, nist_composition

SHARES = {
    "methane": 83.02, "ethane": 7.45, "propane": 4.39, "isobutane": 0.83, "n_butane": 1.08, "isopentane": 0.31,
    "n_pentane": 0.25, "n_hexane": 0.30, "helium": 0.03, "nitrogen": 0.32, "carbon_dioxide": 2.02,
}  # fmt: skip
GAS = Gas(composition=composition(**SHARES))
# psia; the volume of a cubic foot at 14.73; 1 − xw; then Btu/ft³: dry ideal, dry real and saturated real.
TABLE = [
    (14.65, 1.005461, 0.982498, 1176.025, 1179.796, 1159.604),
    (14.696, 1.002314, 0.982553, 1179.717, 1183.512, 1163.322),
    (14.73, 1.0, 0.982593, 1182.447, 1186.259, 1166.070),
    (15.025, 0.980366, 0.982935, 1206.128, 1210.095, 1189.913),
]
POUND_PER_MMSCF = 0.45359237 / 28316.846592


def at(psia, **more):
    return replace(US_BASE, pressure_pa=psia * PSI_PA, **more)


def btu(gas, base):
    return gas_figures(gas, base).heating_value_j_m3[0] / BTU_FT3_IN_J_M3


def kelvin(fahrenheit):
    return (fahrenheit + 459.67) / 1.8


@pytest.mark.parametrize(("psia", "volume", "dry_share", "ideal", "dry", "saturated"), TABLE)
def test_the_worked_table(psia, volume, dry_share, ideal, dry, saturated):
    base, wet = at(psia), at(psia, water="saturated")
    assert bases.volume_factor(US_BASE, base) == approx(volume, abs=1e-6)
    # The table rounds water's vapour pressure to 0.25640 psia, and IF97 gives 0.25639.
    assert 1 - bases.water_fraction(wet) == approx(dry_share, abs=1.5e-6)
    assert btu(GAS, base) * gas_figures(GAS, base).base_z[0] == approx(ideal, abs=0.02)
    assert (btu(GAS, base), btu(GAS, wet)) == approx((dry, saturated), rel=1e-4)
    assert btu(replace(GAS, heating_value_j_m3=dry * BTU_FT3_IN_J_M3), wet) == approx(saturated, abs=0.02)
    from_the_lab = bases.dry_heating_value(saturated * BTU_FT3_IN_J_M3, wet, US_BASE)
    assert from_the_lab / BTU_FT3_IN_J_M3 == approx(1186.259, abs=0.02)


def test_water_in_the_composition_earns_no_heat_and_is_allowed_for_once():
    water = 1 - 0.982593
    wet = Gas(composition=composition(**SHARES, water=100 * water / (1 - water)))
    assert btu(wet, US_BASE) * gas_figures(wet, US_BASE).base_z[0] == approx(1161.864, abs=0.02)
    assert btu(wet, at(14.73, water="saturated")) == approx(btu(wet, US_BASE), rel=1.5e-6)
    released = flow(replace(meter(wet), equations=Equations(first_release=True)))
    assert released.heating_value_j_kg * released.base_density_kg_m3 / BTU_FT3_IN_J_M3 == approx(
        btu(wet, US_BASE) + 50.31 * water * 14.73 / 14.696 / 0.996, abs=0.005
    )


def test_water_changes_neither_volume_nor_density():
    dry, wet = flow(meter(GAS)), flow(meter(GAS, at(14.73, water="saturated")))
    assert (wet.mass_kg_s, wet.base_density_kg_m3) == (approx(dry.mass_kg_s), approx(dry.base_density_kg_m3))
    assert wet.heating_value_j_kg / dry.heating_value_j_kg == approx(1166.070 / 1186.259, abs=2e-5)


def test_gas_as_delivered_takes_its_water_from_the_contract_or_a_tag():
    """xw = 2.1016e-5 W at 14.73 psia. The water's share of Z is 2.6 % of its effect."""
    fixed = at(14.73, water="as-delivered", water_content_kg_m3=7 * POUND_PER_MMSCF)
    assert bases.water_fraction(fixed) == approx(7 * 2.1016e-5, rel=1e-4)
    assert 1 - btu(GAS, fixed) / btu(GAS, US_BASE) == approx(7 * 2.1016e-5, rel=0.03)
    live = flow(meter(GAS, at(14.73, water="as-delivered")), water_content=[7 * POUND_PER_MMSCF, np.nan])
    assert (live.heating_value_j_kg * live.base_density_kg_m3)[0] / BTU_FT3_IN_J_M3 == approx(btu(GAS, fixed))
    assert np.isnan(live.heating_value_j_kg[1]) and live.mass_kg_s[1] > 0


@pytest.mark.parametrize(
    ("fahrenheit", "psia", "pounds"), [(80, 100, 250.52), (100, 1000, 60.42), (60, 14.73, 832.29)]
)
def test_saturation_in_the_line_follows_bukacek(fahrenheit, psia, pounds):
    assert bases.line_saturation(psia * PSI_PA, kelvin(fahrenheit)) == approx(pounds / 47484, rel=3e-4)


@given(st.floats(14.4, 15.1), st.floats(273.15, 294))
def test_a_base_cancels_out_of_the_energy(psia, temperature_k):
    own, usual = flow(meter(GAS, at(psia, temperature_k=temperature_k))), flow(meter(GAS))
    assert own.mass_kg_s * own.heating_value_j_kg == approx(
        usual.mass_kg_s * usual.heating_value_j_kg, rel=1e-12
    )


def test_ten_miles_of_pipe_hold_the_linepack_worked_by_hand():
    """23.25 in bore at 814.73 psia and 70 °F, with pyaga8's Z: 9,434.5 Mcf."""
    run = meter(Gas(composition=nist_composition("gulf-coast")))
    factor = base_volume_factor(run, np.array([814.73 * PSI_PA]), np.array([kelvin(70)]))
    assert factor[0] * np.pi / 4 * (23.25 / 12) ** 2 * 52.8 == approx(9434.5, abs=0.05)
