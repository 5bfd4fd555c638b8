from dataclasses import replace

import numpy as np
import pytest

from audit.checks.installation.passes import OBSERVED, join_pass
from audit.checks.passes import month_pass
from audit.tables.findings import FINDINGS
from audit.tables.rows import frame_of
from tests.checks.harness import rows
from tests.checks.installation.inspected import inspected
from tests.reconcile import builders
from tests.reconcile.builders import DAY, HOUR, at, readings, reconciled, steps

START = at("2026-01-30")
SECOND = 1_000_000
BENT = 'date = 2026-01-31T00:00:00Z\nflatness = "0.02 in"\n'
WELL = (
    'thermowell_length = "230 mm"\nthermowell_outside_diameter = "19 mm"\nthermowell_inside_diameter = "7 mm"'
)


def audit(facts, dp, keys=""):
    """The findings, the results and the months of a meter whose dp, in Pa, is all that varies."""
    meter, packs = inspected(facts, keys)
    tags = builders.meter().history[0].tags
    meter = replace(meter, history=tuple(replace(settings, tags=tags) for settings in meter.history))
    months = reconciled(meter, readings(dp=dp))
    observed = OBSERVED.frame(month_pass(month, packs)[OBSERVED.name] for month in months)
    findings, results = join_pass({"A": meter}, packs, {OBSERVED.name: observed})
    findings, results = rows(frame_of(FINDINGS, findings)), rows(results)
    return findings, {row["subject"]: row for row in results}, months


def steady(days):
    return steps(START, HOUR, np.full(24 * days + 1, 10_000.0))


def test_a_failure_is_one_finding_from_the_inspection_across_months():
    (finding,), _, months = audit(BENT, steady(5))
    assert (finding["code"], finding["start_utc"]) == ("install-flatness", START + DAY)
    assert finding["end_utc"] == pytest.approx(START + 5 * DAY, abs=HOUR)
    assert finding["impact_sm3"] == pytest.approx(months[0].samples.base_m3_s[0] * 4 * 86400)
    assert "AGA" in finding["reference"]


def test_a_new_plate_ends_the_old_ones_failure_and_another_change_does_not():
    changes = 'changes = [{ at = 2026-02-01T00:00:00Z, max_dp = "1 bar" }, { at = 2026-02-02T00:00:00Z, beta = 0.4 }]'
    (finding,), _, _ = audit(BENT, steady(5), changes)
    assert (finding["start_utc"], finding["end_utc"]) == (START + DAY, START + 3 * DAY)


def test_an_inspection_after_a_plate_change_is_of_the_new_plate():
    (finding,), _, _ = audit(BENT, steady(5), "changes = [{ at = 2026-01-30T12:00:00Z, beta = 0.4 }]")
    assert finding["start_utc"] == START + DAY
    assert "at most 0.012 in" in finding["message"]


def test_the_thermowell_is_tested_at_the_highest_velocity_in_the_data():
    """This well may be 245.6 mm long at 20 m/s, and the length goes as one over the root of the velocity."""
    times, dp = steady(5)
    assert audit(WELL, (times, dp))[0] == []
    dp[100] = 400_000
    (finding,), results, months = audit(WELL, (times, dp))
    flow = months[-1].parts[0].flow
    velocity = np.nanmax(flow.mass_kg_s / flow.density_kg_m3) / (np.pi / 4 * 0.1016**2)
    assert finding["code"] == "install-thermowell"
    assert results[finding["subject"]]["high"] == pytest.approx(0.2456 * (20 / velocity) ** 0.5, rel=1e-3)


def test_the_gauge_line_takes_the_speed_of_sound_from_the_data():
    """Sound runs at about 420 m/s in this gas, so that a quarter of c / (2 pi 20 Hz) is 0.84 m."""
    _, results, _ = audit('gauge_line_length = "0.5 m"\npulsation_frequency = "20 Hz"', steady(1))
    assert results["gauge line length"]["high"] == pytest.approx(0.84, rel=0.03)


def wave(rms, step_us=SECOND):
    """Three hours of dp, of which the middle one has a sine on it."""
    index = np.arange(3 * HOUR // step_us + 1)
    middle = index * step_us // HOUR == 1
    return steps(START, step_us, 10_000 * (1 + middle * rms * np.sqrt(2) * np.sin(index * 2.1)))


def test_pulsation_on_both_sides_of_its_limit():
    assert audit("", wave(0.095))[0] == []
    (finding,), _, _ = audit("", wave(0.105), "")
    assert (finding["code"], finding["start_utc"], finding["duration_s"]) == (
        "install-pulsation",
        START + HOUR,
        3600,
    )
    assert finding["worst"] == pytest.approx(0.105, rel=0.02)


def test_slow_data_says_nothing_of_pulsation():
    findings, results, _ = audit("", wave(0.5, 10 * SECOND))
    assert (findings, results["dp pulsation"]["verdict"]) == ([], "not-assessed")


def test_a_plunger_lifts_cycle_is_not_pulsation():
    seconds = np.arange(3 * 3600) % 900
    dp = np.where(seconds < 430, 40_000 * np.exp(-seconds / 120), 0.0)
    findings, results, _ = audit("", steps(START + 17 * SECOND, SECOND, dp))
    assert (findings, results["dp pulsation in the data"]["verdict"]) == ([], "pass")
