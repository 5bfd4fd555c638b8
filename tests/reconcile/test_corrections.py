"""Corrections and estimates, on a meter whose volumes are derived by hand."""

from dataclasses import replace

import pytest
from pytest import approx

from audit.reconcile.estimates import UNKNOWN_TIME, estimate, with_estimates
from audit.site.model import Correction
from audit.tables.volumes import CORRECTIONS, DAILY, HOURLY, MONTHLY
from tests.reconcile.builders import DAY, HOUR, MINUTE, at, readings, rows_of
from tests.reconcile.by_hand import DP, NAN, T0, Q, hourly, meter

STEADY = readings(dp=hourly([DP] * 25), reported_rate=hourly([Q / 3600] * 25))


def day_and_effects(*corrections):
    corrected = meter("reported_rate", corrections=corrections)
    return rows_of(DAILY, corrected, STEADY).row(0, named=True), rows_of(CORRECTIONS, corrected, STEADY)


@pytest.mark.parametrize(
    "found", [{"error": (0.19 * DP,)}, {"indicated": (2 * DP, 0.0), "error": (0.28 * DP, 0.1 * DP)}]
)
def test_an_as_found_error_is_taken_off_within_its_dates(found):
    day, effects = day_and_effects(
        Correction("transmitter", T0, T0 + 90 * MINUTE, "calibration", "dp", **found)
    )
    assert (day["recomputed_sm3"], day["correction_sm3"]) == (approx(23.85 * Q), approx(-0.15 * Q))
    assert effects.select("number", "effect_sm3", "reason").rows() == [(1, approx(-0.15 * Q), "calibration")]


def test_disregarded_time_is_unknown_and_each_correction_has_its_own_effect():
    day, effects = day_and_effects(
        Correction("transmitter", T0, T0 + DAY, "zero", "dp", error=(0.75 * DP,)),
        Correction("disregard", T0, T0 + 6 * HOUR, "valves closed"),
    )
    assert (day["recomputed_sm3"], day["coverage"], day["estimated_sm3"]) == (approx(9 * Q), 0.75, 0)
    assert effects["effect_sm3"].to_list() == approx([-9 * Q, -6 * Q])


def test_the_reported_figure_can_be_disregarded_alone():
    day, _ = day_and_effects(Correction("disregard", T0, T0 + 30 * MINUTE, "test mode", "reported_rate"))
    assert (day["coverage"], day["reported_sm3"]) == (1, approx(23.5 * Q))


OUTAGE = at("2026-01-31T22:00")
# Two days at Q, a day with four hours lost across the month's end, then twice the flow.
INTERRUPTED = readings(dp=hourly([DP] * 70 + [NAN] * 4 + [4 * DP] * 71, at("2026-01-29")))


def estimated(start_us=OUTAGE - HOUR, end_us=OUTAGE + 5 * HOUR, check=None, **how):
    asking = meter(corrections=[Correction("estimate", start_us, end_us, "outage", **how)])
    unknown, daily = rows_of(UNKNOWN_TIME, asking, INTERRUPTED), rows_of(DAILY, asking, INTERRUPTED)
    found = estimate(
        {"M": asking}, unknown, daily, lambda *_: rows_of(HOURLY, replace(meter(), id="C"), check)
    )
    return found, with_estimates(rows_of(MONTHLY, asking, INTERRUPTED), found.hours)


@pytest.mark.parametrize(
    ("how", "each_month"),
    [
        ({"amount": 100.0}, 50),
        ({"amount": 100_000.0, "quantity": "mass"}, 50),
        ({"neighbour_days": 2}, 3 * Q),
        ({"check_meter": "C", "check": readings(dp=hourly([9 * DP] * 5, OUTAGE))}, 6 * Q),
    ],
)
def test_an_estimate_fills_only_unknown_time_and_stays_apart_from_what_was_measured(how, each_month):
    found, months = estimated(**how)
    assert months["estimated_sm3"].to_list() == approx([each_month] * 2)
    assert months["recomputed_sm3"].to_list() == approx([70 * Q, 140 * Q])
    assert found.corrections["effect_sm3"].to_list() == approx([each_month] * 2)
    assert found.findings.is_empty()
    assert with_estimates(months, found.hours).equals(months)


def test_an_estimate_that_cannot_be_made_is_a_finding():
    found, months = estimated(check_meter="C", check=readings(dp=hourly([DP] * 3, OUTAGE)))
    assert months["estimated_sm3"].to_list() == approx([2 * Q, 0])
    assert "C has no flow figure" in found.findings["message"].item()
    found, _ = estimated(OUTAGE - 5 * HOUR, OUTAGE, amount=5.0)
    assert "no unknown time" in found.findings["message"].item()
