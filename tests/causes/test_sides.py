"""Which side is wrong. The truth is what the simulator did to the plate, the flow computer and the site file."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from audit.causes.side.continuity import RatioChange, continuity
from audit.causes.side.flows import HourlyFlows
from audit.site.inspection import Inspection
from audit.site.model import NEVER_US, Correction, Event
from tests.causes.fleet import DAY_US, HOUR_US
from tests.causes.memory import Audit, hourly_station, moment, with_computers
from tests.support.simulator.computer import INCH
from tests.support.simulator.histories import KINDS, plate_history
from tests.support.simulator.records import MARCH_US
from tests.support.simulator.stations import wander

SEED = 3


@cache
def history(kind, controlled=False, form="averaged inputs"):
    own = plate_history(SEED, 14, kind, controlled, plain=True)
    return Audit(own.planted, form, **replace(own, declared=controlled).keys(MARCH_US))


def changed_us(audit):
    return MARCH_US + audit.planted.first * HOUR_US // 2


def bores(audit):
    return audit.planted.station.computer.bore, audit.planted.changes["bore"]


def side(row):
    return row["wrong_side"], row["side_basis"]


@pytest.mark.parametrize("kind", KINDS)
def test_the_figure_that_runs_on_is_the_right_one(kind):
    found = history(kind).episode()
    assert (found["cause"], *side(found)) == ("wrong-bore", KINDS[kind], "continuity")


@pytest.mark.parametrize("kind", ["site file not told", "bore keyed wrongly"])
def test_daily_totals_are_enough(kind):
    assert history(kind, form="daily totals").episode()["wrong_side"] == KINDS[kind]


@pytest.mark.parametrize("kind", ["site file not told", "bore keyed wrongly"])
@pytest.mark.parametrize("declared", [True, False])
def test_under_flow_control_continuity_decides_nothing(kind, declared):
    found = history(kind, controlled=True).episode(flow_controlled=declared)
    assert side(found) == ("undecided", "flow-control")
    assert "the stamp on the plate" in found["side_reason"]


def test_a_recorded_change_that_the_computer_missed_is_its_fault_even_under_flow_control():
    audit = history("computer not told", controlled=True)
    found = audit.episode()
    assert side(found) == ("reported", "site-change")
    assert found["site_change_utc"].timestamp() * 1e6 == changed_us(audit)


def test_a_stale_site_file_is_given_the_plate_to_record():
    audit = history("site file not told")
    found = audit.episode()
    value, unit = found["site_value"].strip('"').split()
    assert (found["site_key"], found["restore_value"]) == ("bore_diameter", None)
    assert float(value) * {"in": INCH, "mm": 1e-3}[unit] == pytest.approx(bores(audit)[1], rel=1e-6)


@pytest.mark.parametrize(("plate", "wrong"), [(0, "reported"), (1, "site-file")])
def test_an_inspection_decides(plate, wrong):
    audit = history("bore keyed wrongly", controlled=True)
    inspection = Inspection(changed_us(audit) + 2 * DAY_US, bore_readings_m=(bores(audit)[plate],) * 4)
    found = audit.episode(history=(replace(audit.meter.history[0], inspection=inspection),))
    assert side(found) == (wrong, "inspection")


def test_an_inspection_from_before_the_change_decides_nothing():
    audit = history("site file not told", controlled=True)
    inspection = Inspection(changed_us(audit) - 2 * DAY_US, bore_readings_m=(bores(audit)[0],))
    assert (
        audit.episode(history=(replace(audit.meter.history[0], inspection=inspection),))["wrong_side"]
        == "undecided"
    )


def test_evidence_that_points_both_ways_decides_nothing():
    audit = history("bore keyed wrongly")
    inspection = Inspection(changed_us(audit) + DAY_US, bore_readings_m=(bores(audit)[1],))
    found = audit.episode(history=(replace(audit.meter.history[0], inspection=inspection),))
    assert side(found) == ("undecided", "conflict")


@pytest.mark.parametrize(("carries", "wrong"), [("recomputed", "reported"), ("reported", "site-file")])
def test_a_check_meter_decides(carries, wrong):
    """The check meter has the same dp, and is sound for the one plate or for the other."""
    audit = history("bore keyed wrongly", controlled=True)
    planted, bore_m = audit.planted, bores(audit)[1]
    if carries == "recomputed":
        check = Audit(
            replace(planted, rates=planted.station.rates(planted.station.computer)), "averaged inputs"
        )
    else:
        change = {"at": moment(planted.first / 2), "bore_diameter": f"{bore_m} m"}
        check = Audit(planted, "averaged inputs", changes=[change])
    assert side(audit.episode(check)) == (wrong, "check-meter")


def test_the_analysts_choice_decides_what_nothing_else_does():
    audit = history("bore keyed wrongly", controlled=True)
    choice = Correction("use-recomputed", changed_us(audit), NEVER_US, "Plate seen on site")
    found = audit.episode(corrections=(choice,))
    assert side(found) == ("reported", "correction")
    assert "Plate seen on site" in found["side_reason"]


def test_a_logged_change_dates_and_confirms_the_cause_but_not_the_side():
    audit = history("bore keyed wrongly", controlled=True, form="scattered daily totals")
    old_m, new_m = bores(audit)
    event = Event(changed_us(audit), "Orifice", "log.csv", 2, "bore_diameter", old_si=old_m, new_si=new_m)
    assert audit.episode()["verdict"] == "ambiguous"
    found = audit.episode(events=(event,))
    assert (found["cause"], found["verdict"], found["parameter"]) == ("wrong-bore", "confirmed", new_m)
    assert found["start_utc"] == found["logged_utc"] == moment(audit.planted.first / 2)
    assert found["wrong_side"] == "undecided"
    assert audit.episode(events=(replace(event, new_si=1.3 * new_m),))["verdict"] == "ambiguous"


def test_only_a_reporting_system_can_omit_a_factor():
    station = hourly_station()
    found = Audit(with_computers(station, {0: replace(station.computer, expansion="none")})).episode()
    assert (found["cause"], found["start_seen"], *side(found)) == ("y-omitted", False, "reported", "nature")


def test_a_setting_that_was_wrong_from_the_start_is_undecided():
    station = hourly_station()
    found = Audit(with_computers(station, {0: replace(station.computer, atmosphere=0.0)})).episode()
    assert (found["cause"], found["wrong_side"]) == ("gauge-as-absolute", "undecided")
    assert (found["site_key"], found["site_value"]) == ("tags.pressure.unit", '"psia"')


def test_a_transmitter_correction_is_its_own_explanation():
    correction = {
        "kind": "transmitter",
        "signal": "dp",
        "error": "40 %",
        "from": moment(48),
        "to": moment(150),
    }
    found = Audit(
        with_computers(hourly_station(), {}), corrections=[correction | {"reason": "As found"}]
    ).episode()
    assert (found["cause"], found["verdict"]) == ("transmitter-correction", "confirmed")
    assert (found["start_utc"], found["end_utc"], found["wrong_side"]) == (
        moment(48),
        moment(150),
        "reported",
    )


def test_a_small_bias_does_not_swallow_a_later_step():
    """The computer has another base throughout, and misses the site file's larger plate."""
    station = hourly_station()
    sound = station.computer
    planted = with_computers(
        station, {0: replace(sound, base=(sound.base[0] * 14.65 / 14.73, sound.base[1]))}
    )
    audit = Audit(planted, changes=[{"at": moment(100), "bore_diameter": f"{sound.bore + INCH / 4} m"}])
    first, *second = audit.episodes()
    assert (first["cause"], first["end_utc"]) == ("base-conditions", moment(100))
    assert first["difference_sm3"] / first["compared_sm3"] == pytest.approx(14.73 / 14.65 - 1, rel=0.01)
    assert {row["cause"]: row["parameter"] for row in second}["wrong-bore"] == pytest.approx(sound.bore)


def test_a_plate_is_not_put_back_where_another_fault_follows():
    audit = history("site file not told")
    planted, later = audit.planted, audit.planted.first + 4 * 48
    station = planted.station
    keyed = station.rates(replace(station.computer, bore=1.15 * bores(audit)[1]))
    rates = np.concatenate([planted.rates[:later], keyed[later:]])
    stale, both = Audit(replace(planted, rates=rates), "averaged inputs").episodes()
    assert (stale["wrong_side"], stale["restore_value"]) == ("site-file", None)
    assert both["wrong_side"] == "undecided"
    assert "already stale" in both["side_reason"]


def flows_with(reported_step, recomputed_step, seed, late_hours=0):
    """Three weeks of a flow that wanders by about 1 % an hour. The ratio changes at hour 250."""
    rng, hours = np.random.default_rng(seed), np.arange(500)
    gas = 0.05 * wander(rng, 500, 60) + 0.1 * np.sin(hours * np.pi / 12)
    recomputed = gas + recomputed_step * (hours >= 250 - late_hours)
    ratio, unknown = (reported_step - recomputed_step) * (hours >= 250), np.full(500, np.nan)
    flows = HourlyFlows(0, recomputed, ratio, recomputed + ratio, unknown, unknown, unknown, np.ones(500))
    return continuity(flows, RatioChange(250 * HOUR_US, 250 * HOUR_US, 0.0, reported_step - recomputed_step))


STEPS = st.floats(0.1, 1.5) | st.floats(-1.5, -0.1)


@given(STEPS, st.integers(0, 1000))
def test_a_plain_step_is_laid_on_the_figure_that_made_it(step, seed):
    assert flows_with(step, 0.0, seed).jumped == "reported"
    assert flows_with(0.0, step, seed).jumped == "recomputed"


@given(STEPS, st.integers(0, 1000), st.integers(1, 200))
def test_a_computer_that_is_told_late_is_never_blamed_for_catching_up(step, seed, late_hours):
    assert flows_with(0.0, 2 * step, seed, late_hours).jumped != "reported"
