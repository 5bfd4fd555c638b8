"""Expected values come from the scalar simulation in rig.py, or from the fluids library where named."""

import math
from dataclasses import replace

import fluids
import pytest

from audit.diagnostics import passes
from audit.physics.model import Calibration, Coefficient
from audit.reconcile.totals import volume_tables
from audit.site.model import Correction, Tag
from tests.diagnostics.rig import (
    BLUFF_BODY,
    CONE,
    DENSITY,
    ECCENTRIC,
    ORIFICE,
    OTHER_TWO,
    START,
    THREE,
    TWO,
    VENTURI,
    WEDGE,
    diagnose,
    months_of,
    scaled,
    steady,
)
from tests.reconcile import builders
from tests.reconcile.builders import HOUR, MINUTE, tag

RIGS = pytest.mark.parametrize(
    "rig", [ORIFICE, VENTURI, CONE, WEDGE, ECCENTRIC, BLUFF_BODY], ids=lambda rig: rig.kind
)
FLOWS = ("traditional_kg_s", "recovery_kg_s", "loss_kg_s")
LOSS_LOW = ["inlet-low", "throat-low", "downstream-high"]
LOSS_HIGH = ["inlet-high", "throat-high", "downstream-low"]
NAN = math.nan


@RIGS
@pytest.mark.parametrize("roles", [TWO, OTHER_TWO, THREE])
def test_a_healthy_meter_gives_one_flow_three_ways(rig, roles):
    found = steady(rig.meter(roles), rig.read())
    assert [found[flow] for flow in FLOWS] == pytest.approx([rig.flow_of(40_000)] * 3, rel=1e-12)
    assert (found["plr"], found["prr"], found["rpr"]) == pytest.approx(
        (rig.plr, 1 - rig.plr, 1 / rig.plr - 1)
    )
    assert (found["k"], found["kr"], found["kppl"]) == pytest.approx((rig.k, rig.kr, rig.kppl))
    assert (found["verdict"], found["suspects"], found["assessed_s"]) == ("ok", [], 3600)
    assert (found["sum_pct"] is None) == (roles != THREE)


def test_the_traditional_dp_need_not_be_measured():
    meter = ORIFICE.meter(THREE)
    tags = {role: each for role, each in meter.history[0].tags.items() if role != "dp"}
    meter = replace(meter, history=(replace(meter.history[0], tags=tags),))
    series = {role: builders.steps(START, 10 * MINUTE, [value] * 7) for role, value in ORIFICE.read().items()}
    (month,) = builders.reconciled(meter, builders.readings(**series))
    found = passes.TABLES[0].frame([passes.month_pass(month)["diagnostics"]]).row(0, named=True)
    assert found["traditional_kg_s"] == pytest.approx(ORIFICE.flow_of(40_000))
    assert (found["verdict"], found["sum_pct"]) == ("ok", None)


@RIGS
@pytest.mark.parametrize("fault", LOSS_LOW + LOSS_HIGH)
def test_each_port_fault_gives_its_suspects(rig, fault):
    port, way = fault.split("-")
    read = rig.read(**{port: 0.08 if way == "high" else -0.08})
    ports = LOSS_LOW if fault in LOSS_LOW else LOSS_HIGH
    assert steady(rig.meter(TWO), read)["suspects"] == [*ports, "element", "transmitter"]
    found = steady(rig.meter(THREE), read)
    assert found["suspects"] == [*ports, "element"]
    traditional, recovery, loss = (found[flow] for flow in FLOWS)
    assert loss < traditional < recovery if fault in LOSS_LOW else recovery < traditional < loss
    still_right = {"inlet": recovery, "throat": loss, "downstream": traditional}[port]
    assert still_right == pytest.approx(rig.flow_of(40_000))


@RIGS
@pytest.mark.parametrize("role", THREE)
@pytest.mark.parametrize("factor", [0.85, 1.15])
def test_with_three_dps_a_wrong_transmitter_is_told_from_the_meter(rig, role, factor):
    assert steady(rig.meter(THREE), scaled(rig.read(), **{role: factor}))["suspects"] == ["transmitter"]


def test_a_wrong_transmitter_does_not_hide_a_damaged_element():
    read = scaled(ORIFICE.read(downstream=0.06), dp_recovered=1.1)
    assert steady(ORIFICE.meter(THREE), read)["suspects"] == [*LOSS_LOW, "element", "transmitter"]


def test_no_port_explains_a_traditional_flow_outside_the_others():
    calibration = replace(ORIFICE.calibration, cd=Coefficient(ORIFICE.k * 1.04, 0.005))
    assert steady(ORIFICE.meter(THREE, calibration), ORIFICE.read())["suspects"] == ["element", "transmitter"]


@pytest.mark.parametrize("role", TWO)
@pytest.mark.parametrize("reading", [0.0, -20.0])
def test_a_transmitter_that_shows_no_flow_is_an_alarm_and_not_a_low_dp(role, reading):
    meter = ORIFICE.meter(tags={each: tag(each, range=(0, 60_000)) for each in TWO})
    assert steady(meter, ORIFICE.read() | {role: reading})["alarm"]


@pytest.mark.parametrize(
    ("shift", "alarm"), [(0.0119, False), (0.0121, True), (-0.0119, False), (-0.0121, True)]
)
def test_the_loss_ratio_alarms_just_outside_its_band(shift, alarm):
    wide = replace(VENTURI.calibration, kppl=Coefficient(VENTURI.kppl, 0.05))
    assert (
        steady(VENTURI.meter(calibration=wide), scaled(VENTURI.read(), dp_loss=1 + shift))["alarm"] is alarm
    )


@pytest.mark.parametrize(("share", "alarm"), [(0.99, False), (1.01, True)])
def test_a_pair_alarms_just_beyond_its_root_sum_square(share, alarm):
    wide = replace(VENTURI.calibration, plr=Coefficient(VENTURI.plr, 0.2), kr=Coefficient(VENTURI.kr, 0.2))
    read = scaled(VENTURI.read(), dp_loss=(1 + share * math.hypot(0.005, 0.01)) ** 2)
    assert steady(VENTURI.meter(calibration=wide), read)["alarm"] is alarm


@pytest.mark.parametrize("given", [("kr",), ("kppl",), ("plr",), ("kr", "kppl"), ("kr", "plr")])
def test_coefficients_that_were_not_calibrated_follow_from_those_that_were(given):
    calibration = Calibration(**{name: getattr(CONE.calibration, name) for name in ("cd", *given)})
    found = steady(CONE.meter(calibration=calibration), CONE.read())
    assert [found[flow] for flow in FLOWS] == pytest.approx([CONE.flow_of(40_000)] * 3)
    assert (found["plr_expected"], found["basis"]) == (pytest.approx(CONE.plr), "calibrated")
    assert steady(CONE.meter(calibration=calibration), CONE.read(downstream=0.05))["alarm"]


def test_a_fit_to_reynolds_number_is_followed_within_its_range_only():
    def fit_at(dp):
        reynolds = 4 * CONE.flow_of(dp) / (math.pi * CONE.pipe_m * 0.001)
        return replace(CONE, plr=0.5 + 0.05 * (1e6 / reynolds) ** 0.5).read(dp)

    fit = Coefficient(0.5, 0.003, slope=0.05, reynolds_range=(2e5, 6e5))
    meter = CONE.meter(calibration=Calibration(cd=CONE.calibration.cd, plr=fit))
    for dp in (15_000, 50_000):
        assert steady(meter, fit_at(dp))["plr_pct"] == pytest.approx(0, abs=1e-9)
    assert steady(meter, fit_at(3_000))["reason"] == "reynolds-range"


def test_an_uncalibrated_plate_agrees_with_the_loss_that_fluids_gives():
    bore_m, meter = 0.05, ORIFICE.meter(calibration=Calibration())
    cd = fluids.C_Reader_Harris_Gallagher(0.1, bore_m, DENSITY, 0.001, ORIFICE.flow_of(40_000), "flange")
    found = steady(meter, {"dp": 40_000, "dp_loss": fluids.dP_orifice(0.1, bore_m, 2e6, 2e6 - 40_000, cd)})
    assert (found["verdict"], found["basis"]) == ("ok", "estimated")
    assert found["loss_traditional_pct"] == pytest.approx(0, abs=0.01)


@pytest.mark.parametrize(("miss", "alarm"), [(0.81, False), (1.24, False), (1.4, True)])
def test_an_uncalibrated_venturi_has_room_for_its_estimate_to_miss(miss, alarm):
    rig = replace(VENTURI, plr=miss * (0.436 - 0.86 * 0.6 + 0.59 * 0.36))
    assert steady(rig.meter(calibration=Calibration()), rig.read())["alarm"] is alarm


def test_an_element_with_no_estimates_has_only_its_sum_checked():
    meter = CONE.meter(THREE, Calibration())
    found = steady(meter, CONE.read(downstream=0.1))
    assert (found["alarm"], found["reason"], found["basis"]) == (None, "uncalibrated", None)
    assert found["plr"] == pytest.approx(CONE.plr - 0.1)
    assert steady(meter, scaled(CONE.read(), dp=1.05))["suspects"] == ["transmitter"]


@pytest.mark.parametrize(
    ("ranges", "dp", "reason"),
    [
        ({"dp": 60_000}, 2_900, "low-dp"),
        ({"dp": 60_000}, 3_100, None),
        ({"dp": 60_000, "dp_loss": 60_000}, 3_900, "low-dp"),
        ({"dp": 60_000, "dp_loss": 60_000}, 4_200, None),
        ({}, 1_200, "low-dp"),
        ({}, 1_300, None),
        ({}, 0, "no-flow"),
        ({}, NAN, "no-data"),
    ],
)
def test_what_is_not_assessed(ranges, dp, reason):
    meter = ORIFICE.meter(tags={role: tag(role, range=(0, top)) for role, top in ranges.items()})
    found = steady(meter, ORIFICE.read(dp))
    assert (found["reason"], found["alarm"]) == (reason, None if reason else False)
    assert found["verdict"] == ("not-assessed" if reason else "ok")


def gas_meter(rig, **more):
    state = {"pressure": Tag(None, "Pa", value=5e5), "density": Tag(None, "kg/m3", value=4.0)}
    return rig.meter(fluid=builders.METHANE, tags=state, **more)


def test_fast_gas_is_not_assessed():
    # 30 m/s takes about 12 kPa.
    slow, fast = (steady(gas_meter(VENTURI), VENTURI.read(dp)) for dp in (11_000, 14_000))
    assert slow["velocity_m_s"] < 30 < fast["velocity_m_s"]
    assert (slow["reason"], fast["reason"]) == (None, "high-velocity")
    assert steady(gas_meter(VENTURI, max_velocity_m_s=40), VENTURI.read(14_000))["reason"] is None


def test_expansion_alone_is_no_alarm_and_hides_no_fault():
    found = steady(gas_meter(ORIFICE), ORIFICE.read(40_000))
    assert found["loss_traditional_pct"] > 2
    assert (found["verdict"], found["loss_traditional_limit_pct"]) == ("ok", None)
    assert steady(gas_meter(ORIFICE), ORIFICE.read(40_000, downstream=0.02))["alarm"]


@pytest.mark.parametrize("step_us", [MINUTE, 10 * MINUTE, HOUR])
def test_one_wild_sample_is_no_alarm(step_us):
    samples = [ORIFICE.read()] * 180
    samples[90] = scaled(samples[90], dp_loss=20)
    table, findings = diagnose(ORIFICE.meter(), samples, step_us=step_us)
    assert table["verdict"].unique().to_list() == ["ok"]
    assert findings.is_empty()


def test_a_correction_to_a_transmitter_clears_its_alarm():
    correction = Correction("transmitter", START, START + HOUR, "as found", "dp_loss", error=(900.0,))
    read = ORIFICE.read() | {"dp_loss": ORIFICE.read()["dp_loss"] + 900}
    table, _ = diagnose(replace(ORIFICE.meter(), corrections=(correction,)), [read] * 12)
    assert table["alarm"].to_list() == [False, True]


def test_rows_start_when_the_second_dp_is_fitted():
    plain, with_tap = ORIFICE.meter(("dp",)), ORIFICE.meter()
    meter = replace(
        plain, history=(*plain.history, replace(with_tap.history[0], start_us=START + 90 * MINUTE))
    )
    table, _ = diagnose(meter, [ORIFICE.read()] * 18)
    assert table["assessed_s"].to_list() == [1800, 3600]
    assert table["verdict"].to_list() == ["ok", "ok"]


def test_a_meter_with_one_dp_is_left_alone():
    (month,) = months_of(ORIFICE.meter(("dp",), fill_from_loss=True), [ORIFICE.read()] * 6)
    assert passes.month_pass(month) == {}
    assert passes.with_backup(month) is month


def hours_with_main_transmitter_lost(meter, read):
    (month,) = months_of(meter, [read] * 6 + [read | {"dp": NAN}] * 6 + [dict.fromkeys(read, NAN)] * 6)
    return volume_tables(passes.with_backup(month))["hourly"]


@pytest.mark.parametrize("given", [("kr", "kppl", "plr"), ("kppl",), ("plr",)])
@RIGS
def test_the_loss_dp_fills_the_gap_as_an_estimate(rig, given):
    calibration = Calibration(**{name: getattr(rig.calibration, name) for name in ("cd", *given)})
    hourly = hours_with_main_transmitter_lost(
        rig.meter(calibration=calibration, fill_from_loss=True), rig.read()
    )
    assert hourly["estimated_sm3"] == pytest.approx([0, rig.flow_of(40_000) * 3600 / DENSITY, 0])
    assert hourly["backup_sm3"].tolist() == hourly["estimated_sm3"].tolist()
    assert hourly["coverage"].tolist() == [1, 0, 0]


def test_the_gap_is_filled_only_on_request_and_where_the_loss_can_be_trusted():
    for meter in (
        ORIFICE.meter(),
        CONE.meter(calibration=Calibration(), fill_from_loss=True),
        gas_meter(VENTURI, fill_from_loss=True),
    ):
        assert not hours_with_main_transmitter_lost(meter, VENTURI.read())["estimated_sm3"].any()


def test_the_other_two_dps_keep_the_checks_going_without_the_main_one():
    found = steady(ORIFICE.meter(THREE), ORIFICE.read(downstream=0.05) | {"dp": NAN})
    assert found["traditional_kg_s"] == pytest.approx(ORIFICE.flow_of(40_000))
    assert found["suspects"] == [*LOSS_LOW, "element", "transmitter"]
