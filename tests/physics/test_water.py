import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose

from audit.physics.fluids import water
from audit.physics.metering import speed_of_sound
from audit.physics.model import Fault, Liquid, Steam
from tests.physics.helpers import flow, meter, rows


@pytest.mark.parametrize(
    ("fluid", "pressure", "temperature", "m3_kg", "m_s"),
    [
        (Liquid(water=True), 3e6, 300, 0.100215168e-2, 0.150773921e4),
        (Liquid(water=True), 80e6, 300, 0.971180894e-3, 0.163469054e4),
        (Liquid(water=True), 3e6, 500, 0.120241800e-2, 0.124071337e4),
        (Steam(), 3500, 300, 0.394913866e2, 0.427920172e3),
        (Steam(), 3500, 700, 0.923015898e2, 0.644289068e3),
        (Steam(), 30e6, 700, 0.542946619e-2, 0.480386523e3),
    ],
)
def test_the_check_values_of_if97(fluid, pressure, temperature, m3_kg, m_s):
    """Tables 5 and 15 of the IAPWS release."""
    result = flow(meter(fluid), 100, pressure, temperature)
    assert_allclose(1 / result.density_kg_m3, m3_kg, rtol=1e-8)
    assert_allclose(speed_of_sound(meter(fluid), rows(100, pressure, temperature)), m_s, rtol=1e-8)
    if fluid.phase == "steam":
        assert_allclose(result.isentropic_exponent, m_s**2 / (m3_kg * pressure), rtol=1e-7)


def test_wet_steam_is_taken_as_dry_and_shows_in_its_superheat():
    """Steam tables give 453.035632 K and 0.19435 m³/kg at 1 MPa."""
    result = flow(meter(Steam()), 1e4, 1e6, [300, 452, 453.035632, 453.05])
    assert_allclose(1 / result.density_kg_m3, 0.19435, rtol=1e-4)
    above = water.superheat(result.pressure_pa, result.temperature_k)
    assert_allclose(above, [-153.035632, -1.035632, 0, 0.014368], atol=1e-6)


def test_saturated_steam_needs_no_thermometer():
    result = flow(meter(Steam(saturated=True)), 1e4, [1e6, 25e6], np.nan)
    assert_allclose(result.temperature_k[0], 453.035632)
    assert_allclose(1 / result.density_kg_m3[0], 0.19435, rtol=1e-4)
    assert result.fault.tolist() == [Fault.NONE, Fault.FLUID_IMPOSSIBLE]


def test_the_wrong_phase_is_a_fault():
    assert flow(meter(Steam()), 1e4, 25e6, 500).fault == Fault.FLUID_IMPOSSIBLE
    assert (flow(meter(Liquid(water=True)), 1e4, 1e5, [260, 380]).fault == Fault.FLUID_IMPOSSIBLE).all()


@pytest.mark.parametrize(
    ("fluid", "live", "expected"),
    [
        (Steam(), {}, 999.016),
        (Liquid(water=True), {"density": 990.0}, 999.016),
        (Liquid(850.0, 1e-3, 860.0), {}, 860.0),
        (Liquid(850.0, 1e-3, 860.0), {"base_density": 870.0}, 870.0),
        (Liquid(850.0, 1e-3), {"relative_density": 0.8}, 0.8 * 999.016),
        (Liquid(850.0, 1e-3), {"density": 840.0}, 850.0),
        (Liquid(None, 1e-3), {"density": 840.0}, 840.0),
    ],
)
def test_base_density(fluid, live, expected):
    """Water weighs 999.016 kg/m³ at 60 °F."""
    assert_allclose(flow(meter(fluid), **live).base_density_kg_m3, expected, rtol=2e-6)


def test_a_liquid_has_no_expansion_and_so_no_editions():
    result = flow(meter(Liquid(850.0, 1e-3)))
    assert result.y == 1
    assert result.mass_kg_s == result.mass_1992_kg_s == result.mass_2013_kg_s


def test_steam_does_not_wait_for_coolprops_other_fluids():
    script = (
        "import sys, numpy; from audit.physics.fluids import water;"
        "print(water.saturation_temperature(numpy.array([1e6]))[0], 'CoolProp' in sys.modules)"
    )
    boiling_k, loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert float(boiling_k) == pytest.approx(453.035632)
    assert loaded == "False"
