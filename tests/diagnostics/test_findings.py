"""Expected values come from the scalar simulation in rig.py."""

import math

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from audit.physics.model import Calibration
from tests.diagnostics.rig import (
    CONE,
    DENSITY,
    ORIFICE,
    START,
    THREE,
    TWO,
    VENTURI,
    Rig,
    diagnose,
    noisy,
    scaled,
)
from tests.reconcile.builders import DAY, HOUR, MINUTE, at

GOOD, BAD, STOPPED = ORIFICE.read(), ORIFICE.read(inlet=-0.12), ORIFICE.read(0.0)
STEP = 10 * MINUTE


def spans(findings):
    return findings.select(pl.col("start_utc", "end_utc").cast(pl.Int64)).sort("start_utc").rows()


def only_finding(meter, samples):
    (finding,) = diagnose(meter, samples)[1].rows(named=True)
    return finding


@pytest.mark.parametrize("rig", [ORIFICE, VENTURI], ids=lambda rig: rig.kind)
@pytest.mark.parametrize("roles", [TWO, THREE])
@pytest.mark.parametrize("step_us", [STEP, HOUR])
def test_a_healthy_noisy_month_gives_no_finding(rig, roles, step_us):
    swings = 30_000 + 20_000 * np.sin(np.arange(31 * DAY // step_us) / 40)
    samples = noisy([rig.read(dp) for dp in swings], share=0.003)
    table, findings = diagnose(rig.meter(roles), samples, step_us=step_us, start_us=at("2026-03-01 00:00"))
    assert table["assessed_s"].sum() == 31 * 86400
    assert (table["plr_pct"].abs().max() > 1.2) == (step_us == HOUR)
    assert findings.is_empty()


@settings(max_examples=20)
@given(st.integers(6, 40), st.integers(24, 60), st.integers(6, 20))
def test_a_finding_starts_and_ends_with_the_fault(before, during, after):
    _, findings = diagnose(ORIFICE.meter(), [GOOD] * before + [BAD] * during + [GOOD] * after)
    assert spans(findings) == [(START + before * STEP, START + (before + during) * STEP)]
    assert findings["impact_sm3"][0] == pytest.approx(ORIFICE.flow_of(BAD["dp"]) * during * 600 / DENSITY)


def test_a_brief_alarm_is_in_the_table_only():
    table, findings = diagnose(ORIFICE.meter(), [GOOD] * 6 + [BAD] * 12 + [GOOD] * 6)
    assert table["alarm"].to_list() == [False, True, True, False]
    assert findings.is_empty()


@pytest.mark.parametrize(("records", "count"), [(5, 0), (6, 1)])
def test_hourly_readings_need_longer(records, count):
    assert diagnose(ORIFICE.meter(), [GOOD, *[BAD] * records, GOOD], step_us=HOUR)[1].height == count


def test_an_alarm_is_joined_across_a_month_end_though_neither_half_lasts():
    start_us = at("2026-03-31 20:00")
    _, findings = diagnose(ORIFICE.meter(), [GOOD] * 12 + [BAD] * 24 + [GOOD] * 12, start_us=start_us)
    assert spans(findings) == [(start_us + 2 * HOUR, start_us + 6 * HOUR)]


@pytest.mark.parametrize(("between", "hours", "count"), [(GOOD, 23, 1), (GOOD, 24, 2), (STOPPED, 100, 1)])
def test_only_a_day_of_health_ends_an_alarm(between, hours, count):
    assert diagnose(ORIFICE.meter(), [BAD] * 24 + [between] * 6 * hours + [BAD] * 24)[1].height == count


def test_a_second_fault_gets_its_own_finding():
    _, findings = diagnose(ORIFICE.meter(THREE), [scaled(GOOD, dp_loss=1.1)] * 24 + [BAD] * 24)
    assert findings.sort("start_utc").select("subject", "severity").rows() == [
        ("dp sum high", "warning"),
        ("loss ratio low", "error"),
    ]
    assert spans(findings) == [(START, START + 4 * HOUR), (START + 4 * HOUR, START + 8 * HOUR)]


def test_the_message_gives_the_true_error_for_the_true_fault():
    finding = only_finding(ORIFICE.meter(), [GOOD] * 9 + [BAD] * 27)
    assert finding["code"] == "dp-diagnostics"
    assert "since 10 March 2026 01:30" in finding["message"]
    assert f"reads {100 * (1 - math.sqrt(0.88)):.2f} % low if the inlet port reads low" in finding["message"]
    assert "a wrong transmitter would look the same" in finding["message"]
    assert "estimates" not in finding["message"]


def test_the_message_names_a_wrong_main_transmitter_and_its_effect():
    finding = only_finding(ORIFICE.meter(THREE), [scaled(GOOD, dp=1.0816)] * 24)
    assert "Check the traditional dp's transmitter" in finding["message"]
    assert "the meter reads 4.00 % high" in finding["message"]
    assert "since at least" in finding["message"]
    assert finding["severity"] == "error"


@pytest.mark.parametrize("roles", [TWO, THREE])
@pytest.mark.parametrize("dead", TWO)
def test_a_dead_transmitter_reads_sensibly(roles, dead):
    message = only_finding(ORIFICE.meter(roles), [GOOD | {dead: 0.0}] * 24)["message"]
    assert not any(word in message for word in ("unknown", "nan", "inf ", "plate"))
    assert "transmitter" in message


def test_an_uncalibrated_plate_is_caught_backwards_and_the_finding_says_how():
    read = ORIFICE.read(downstream=0.0486 * 0.735)
    message = only_finding(ORIFICE.meter(calibration=Calibration()), [read] * 24)["message"]
    assert "rest on estimates" in message
    assert "its recovery flow is" in message


def test_a_small_uncalibrated_plate_bears_transmitters_within_their_rating():
    rig = Rig("orifice", 0.2, 0.597, 1 - 0.2**1.9)
    read = scaled(rig.read(), dp=1.003, dp_loss=0.997)
    assert diagnose(rig.meter(calibration=Calibration()), [read] * 24)[1].is_empty()


def test_months_in_which_the_checks_never_ran_are_reported():
    meter = CONE.meter(calibration=Calibration())
    _, findings = diagnose(meter, [CONE.read()] * 24 * 30, step_us=HOUR)
    assert findings.select("code", "severity", "subject").rows() == [
        ("dp-not-assessed", "info", "uncalibrated")
    ]
    assert spans(findings) == [(START, START + 30 * DAY)]
    assert diagnose(meter, [STOPPED] * 24 * 30, step_us=HOUR)[1].is_empty()


def test_swapped_tags_are_named_before_the_plate():
    swapped = GOOD | {"dp_loss": GOOD["dp_recovered"], "dp_recovered": GOOD["dp_loss"]}
    assert "are not swapped" in only_finding(ORIFICE.meter(), [swapped] * 30)["message"]
    assert "swapped" not in only_finding(ORIFICE.meter(), [BAD] * 30)["message"]
