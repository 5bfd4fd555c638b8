from dataclasses import replace

import numpy as np
import pytest
from fluids import flow_meter as peer
from numpy.testing import assert_allclose

from audit.physics.dp.geometry import cone_bore, cone_diameter, flowing_diameters, wedge_bore, wedge_gap
from audit.physics.dp.pressure_loss import permanent_loss
from audit.physics.model import Calibration, Coefficient, Fault
from tests.physics.helpers import PIPELINE_GAS, flow, meter

ELEMENTS = [
    ("venturi", "machined", peer.MACHINED_CONVERGENT_VENTURI_TUBE),
    ("venturi", None, peer.MACHINED_CONVERGENT_VENTURI_TUBE),
    ("venturi", "as-cast", peer.AS_CAST_VENTURI_TUBE),
    ("venturi", "rough-welded", peer.ROUGH_WELDED_CONVERGENT_VENTURI_TUBE),
    ("nozzle", None, peer.ISA_1932_NOZZLE),
    ("nozzle", "long-radius", peer.LONG_RADIUS_NOZZLE),
    ("nozzle", "venturi-nozzle", peer.VENTURI_NOZZLE),
    ("cone", None, peer.CONE_METER),
    ("wedge", None, peer.WEDGE_METER),
    ("eccentric-orifice", None, peer.ISO_15377_ECCENTRIC_ORIFICE),
]
BORE_OF = {"cone": cone_bore, "wedge": wedge_bore}


@pytest.mark.parametrize(("kind", "variant", "meter_type"), ELEMENTS)
def test_flow_and_loss_equal_fluids(kind, variant, meter_type):
    random = np.random.default_rng(7)
    for pipe, share in zip(np.geomspace(0.05, 0.6, 8), random.uniform(0.35, 0.75, 8), strict=True):
        size = share * pipe
        run = meter(
            pipe_m=pipe, bore_m=BORE_OF.get(kind, lambda _, d: d)(pipe, size), kind=kind, variant=variant
        )
        pressure = random.uniform(2e5, 9e6, 6)
        dp = pressure * random.uniform(0.001, 0.25, 6)
        result = flow(run, dp, pressure)
        loss = permanent_loss(run, dp, result)
        assert np.array_equal(result.mass_1992_kg_s, result.mass_kg_s)
        for row, (p1, p2) in enumerate(zip(pressure, pressure - dp, strict=True)):
            both = {"D": pipe, "D2": size, "P1": p1, "P2": p2, "meter_type": meter_type}
            mass = peer.differential_pressure_meter_solver(
                rho=result.density_kg_m3[row], mu=1.0268e-5, k=1.3, **both
            )
            assert result.mass_kg_s[row] == pytest.approx(mass, rel=1e-9)
            if "venturi" not in meter_type:
                assert loss[row] == pytest.approx(
                    peer.differential_pressure_meter_dP(C=result.cd[row], **both)
                )


def test_loss_of_an_orifice_and_a_venturi():
    dp = np.array([1e4, 0, np.nan])
    result = flow(meter(), dp)
    expected = peer.dP_orifice(0.1, 0.05, 5e6, 5e6 - 1e4, result.cd[0])
    assert_allclose(permanent_loss(meter(), dp, result), [expected, 0, np.nan])
    venturi = meter(kind="venturi")
    assert_allclose(permanent_loss(venturi, dp, flow(venturi, dp))[0], 1e4 * (0.436 - 0.43 + 0.1475))
    measured = meter(kind="venturi", calibration=Calibration(plr=Coefficient(0.139, 0.03)))
    assert_allclose(permanent_loss(measured, dp, flow(measured, dp))[0], 1390)


def test_the_isentropic_factor_holds_at_its_limits():
    assert_allclose(flow(meter(kind="venturi"), 1e-6).y, 1, rtol=1e-12)
    isothermal = meter(replace(PIPELINE_GAS, isentropic_exponent=1.0), kind="venturi")
    assert_allclose(flow(isothermal, 1e6).y, peer.nozzle_expansibility(0.1, 0.05, 5e6, 4e6, 1.0), rtol=1e-12)


def test_a_nozzle_has_no_coefficient_in_creeping_flow():
    assert flow(meter(kind="nozzle", variant="long-radius"), 1e-7).fault == Fault.NO_CONVERGENCE


def test_equivalent_bores_go_both_ways():
    assert cone_diameter(0.2, cone_bore(0.2, 0.15)) == pytest.approx(0.15, rel=1e-14)
    assert wedge_gap(0.2, wedge_bore(0.2, 0.07)) == pytest.approx(0.07, rel=1e-14)


def test_a_cone_that_grows_narrows_the_throat():
    element = meter(kind="cone", bore_m=cone_bore(0.1, 0.08), plate_expansion_per_k=1e-4).element
    assert_allclose(flowing_diameters(element, 393.15), (0.1, cone_bore(0.1, 0.0808)))


def test_a_calibrated_cd_keeps_the_expansion_factor_and_k_replaces_it():
    coefficient = Coefficient(1.003, 0.01)
    standard = flow(meter(kind="venturi"))
    with_cd = flow(meter(kind="venturi", calibration=Calibration(cd=coefficient)))
    with_k = flow(meter(kind="generic", calibration=Calibration(k=coefficient)))
    assert_allclose(with_cd.mass_kg_s, standard.mass_kg_s * 1.003 / 0.995)
    assert_allclose(with_k.mass_kg_s, with_cd.mass_kg_s / standard.y)


def test_a_fitted_coefficient_holds_at_the_flows_own_reynolds_number():
    run = meter(calibration=Calibration(cd=Coefficient(0.6, 0.005, slope=0.002, exponent=0.75)))
    result = flow(run, [1.0, 100.0, 1e4])
    assert_allclose(result.reynolds, 4 * result.mass_kg_s / (np.pi * 1.0268e-5 * 0.1), rtol=1e-14)
    assert_allclose(result.cd, 0.6 + 0.002 * (1e6 / result.reynolds) ** 0.75, rtol=1e-13)


def test_a_generic_element_has_no_flow_without_a_calibration():
    assert np.isnan(flow(meter(kind="generic")).mass_kg_s)
