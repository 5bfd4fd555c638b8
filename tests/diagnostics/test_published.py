"""Figures from R. Steven, Diagnostic Methodologies for Generic Differential Pressure Flow Meters."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from audit.physics.dp import three_dp
from audit.physics.model import Calibration, Coefficient, Element, MeterRun
from audit.site.model import Tag
from tests.diagnostics.rig import THREE, TWO, Rig, steady
from tests.reconcile import builders

# β, then Kr, Kl and PLR, each as measured and as estimated with K = 0.6.
ORIFICES = [
    (0.3414, 1.622, 1.6655, 0.0748, 0.0755, 0.8663, 0.8702),
    (0.4035, 1.399, 1.4210, 0.1088, 0.1093, 0.8155, 0.8217),
    (0.4965, 1.169, 1.1669, 0.1790, 0.1777, 0.7327, 0.7356),
    (0.6826, 0.900, 0.8624, 0.4360, 0.4312, 0.5444, 0.5159),
]
PLATE = Rig("orifice", 0.4967, 0.6, 0.735, pipe_m=4.026 * 0.0254), (0.004, 0.01, 0.0125, 0.006)
CONE = Rig("cone", 0.7499, 0.8, 0.564, pipe_m=4 * 0.0254), (0.004, 0.005, 0.004, 0.003)
# Errors of the traditional, recovery and loss flows, and the three pair differences, in per cent.
DAMAGED = {
    "backwards": (PLATE, (-15.43, -10.14, -17.79), (-2.79, 6.25, -8.51)),
    "buckled": (PLATE, (-29.49, -19.53, -33.80), (-6.10, 14.12, -17.73)),
    "blunt": (PLATE, (-8.27, -5.27, -9.76), (-1.63, 3.26, -4.73)),
    "bolt at the cone": (CONE, (15.33, 22.67, 9.38), (-5.16, 6.36, -10.84)),
}


@pytest.mark.parametrize("row", ORIFICES)
def test_orifice_estimates(row):
    assert three_dp.orifice_estimates(row[0], 0.6) == pytest.approx(row[2::2], abs=6e-5)


@pytest.mark.parametrize("row", ORIFICES)
def test_measured_plates_are_within_the_limits_of_the_estimates(row):
    beta, *_, plr, _ = row
    rig = Rig("orifice", beta, 0.6, plr)
    found = steady(rig.meter(calibration=Calibration(cd=Coefficient(0.6, 0.004))), rig.read())
    assert (found["verdict"], found["basis"]) == ("ok", "estimated")
    # The source's Kr and Kl are fits of their own, and agree with its loss ratios only this well.
    assert (found["kr"], found["kppl"]) == pytest.approx((row[1], row[3]), rel=0.02)


@pytest.mark.parametrize("fault", DAMAGED)
def test_damaged_meters(fault):
    (rig, uncertainties), errors, differences = DAMAGED[fault]
    cd, kr, kppl, plr = map(Coefficient, (rig.k, rig.kr, rig.kppl, rig.plr), uncertainties)
    healthy = rig.read()
    roles = ("dp", "dp_recovered", "dp_loss")
    read = {role: healthy[role] * (1 + error / 100) ** 2 for role, error in zip(roles, errors, strict=True)}
    found = steady(rig.meter(THREE, Calibration(cd, None, kr, kppl, plr)), read)
    pairs = [found[f"{pair}_pct"] for pair in ("loss_traditional", "recovery_traditional", "loss_recovery")]
    assert pairs == pytest.approx(differences, abs=0.015)
    assert found["traditional_kg_s"] / rig.flow_of(healthy["dp"]) - 1 == pytest.approx(errors[0] / 100)
    assert found["alarm"]
    assert found["suspects"] == ["inlet-low", "throat-low", "downstream-high", "element"]


def venturi_at(dp, loss):
    calibration = Calibration(
        cd=Coefficient(1.003, 0.01),
        kr=Coefficient(1.071, 0.0103),
        kppl=Coefficient(1.030, 0.01),
        plr=Coefficient(0.139, 0.03),
    )
    pipe_m = 3.826 * 0.0254
    element = Element(pipe_m, 0.6001 * pipe_m, "venturi", "iso5167-2003", calibration=calibration)
    state = {"pressure": Tag(None, "Pa", value=50e5), "density": Tag(None, "kg/m3", value=50.4)}
    meter = builders.meter(*TWO, run=MeterRun(element, builders.METHANE, builders.BASE), tags=state)
    return steady(meter, {"dp": dp, "dp_loss": loss})


def test_healthy_venturi():
    found = venturi_at(59_680, 8_421)
    assert (found["alarm"], found["suspects"], found["basis"]) == (False, [], "calibrated")
    limits = [
        found[f"{pair}_limit_pct"] for pair in ("loss_traditional", "recovery_traditional", "loss_recovery")
    ]
    assert max(limits) == pytest.approx(1.44, abs=0.005)


@pytest.mark.parametrize(
    ("dp", "loss", "plr_pct", "error_pct", "suspect"),
    [
        (58_486, 8_421, 3.6, -1.19, "transmitter"),
        (62_913, 8_421, -3.7, 2.41, "throat-low"),
        (59_680, 7_924, -4.5, None, "downstream-high"),
    ],
)
def test_venturi_faults(dp, loss, plr_pct, error_pct, suspect):
    found = venturi_at(dp, loss)
    assert found["alarm"]
    assert suspect in found["suspects"]
    assert found["plr_pct"] == pytest.approx(plr_pct, abs=0.05)
    if error_pct is not None:
        # The source does not give its isentropic exponent, on which the last digit rests.
        assert 100 * (found["traditional_kg_s"] / 7 - 1) == pytest.approx(error_pct, abs=0.05)


@given(st.floats(0.1, 0.85), st.floats(0.5, 1.05), st.floats(0.05, 0.98))
def test_the_identity_holds_for_any_meter(beta, k, plr):
    rig = Rig("generic", beta, k, plr)
    assert three_dp.from_loss_ratio(beta, k, plr) == pytest.approx((rig.kr, rig.kppl, plr))
    assert three_dp.implied_k(beta, rig.kr, rig.kppl) == pytest.approx(k)
    assert three_dp.implied_loss_ratio(beta, k, rig.kppl) == pytest.approx(plr)
