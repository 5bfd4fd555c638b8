"""Coarse records of a sound meter decide nothing, and hide no fault that is larger than they are."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from audit.site.model import Timing
from audit.tables.volumes import DAILY
from tests.reconcile.builders import HOUR, MINUTE, readings, rows_of, steps, tag
from tests.reconcile.by_hand import DP, T0, Q, hourly, meter


def verdicts(own, data):
    return rows_of(DAILY, own, data).select("status", "inconclusive").rows()


@pytest.mark.parametrize(
    ("factor", "second"), [(1, ("not-compared", "whole-units")), (1.2, ("deviation", None))]
)
def test_a_counter_of_whole_units_is_uncertain_by_one(factor, second):
    """The second day has ten and a half units of gas."""
    unit = Q / 10.5
    flows = np.array([1] * 25 + [0] * 24)
    totals = np.floor(np.cumsum([0.2, *(10.5 * flows[:48] * np.where(np.arange(48) < 24, 1, factor))]))
    own = meter(tags={"reported_total": tag("reported_total", scale=unit)}, tolerance_m3=0.0)
    data = readings(dp=hourly(DP * flows), reported_total=hourly(totals))
    assert verdicts(own, data) == [("ok", None), second]


@pytest.mark.parametrize(
    ("late_s", "factor", "second"),
    [
        (200, 1, ("not-compared", "late-stamps")),
        (200, 1.1, ("deviation", None)),
        (0, 1.02, ("deviation", None)),
    ],
)
def test_late_rates_carry_the_last_minutes_into_a_day_with_little_gas(late_s, factor, second):
    """The well is shut in two hours into the second day, which gains 200 s in 7,200."""
    flows = np.array([1.0] * 156 + [0] * 133)
    rates = flows * Q / 3600 * np.where(np.arange(289) < 144, 1, factor)
    data = readings(
        dp=steps(T0, 10 * MINUTE, DP * flows), reported_rate=steps(T0 + late_s * 10**6, 10 * MINUTE, rates)
    )
    assert verdicts(meter("reported_rate", tolerance_m3=0.0), data)[:2] == [("ok", None), second]


def averaged(dp, factor=1.0):
    """Hourly means of a dp that was read every ten minutes, beside the true volumes."""
    volumes = factor * Q * np.sqrt(dp / DP).mean(axis=1)
    return readings(Timing("start", HOUR), dp=hourly(dp.mean(axis=1)), reported_volume=hourly(volumes))


SWINGING = DP * np.exp(0.5 * np.random.default_rng(1).normal(size=(72, 6)))
STOPPING = DP * (np.arange(72 * 6) < 26 * 6 + 2).reshape(72, 6)


def test_averages_of_a_flow_that_swings_or_stops_decide_nothing():
    own = meter("reported_volume", tolerance_m3=0.0)
    assert verdicts(own, averaged(SWINGING)) == [("not-compared", "averages")] * 3
    assert verdicts(own, averaged(STOPPING)) == [("ok", None), ("not-compared", "averages"), ("ok", None)]


@pytest.mark.parametrize(
    ("dp", "factor"), [(SWINGING, 0.87), (SWINGING, 1.05), (SWINGING[:, :1].repeat(6, axis=1), 0.99)]
)
def test_averages_hide_no_wrong_setting(dp, factor):
    assert verdicts(meter("reported_volume"), averaged(dp, factor)) == [("deviation", None)] * 3


def test_a_record_after_an_outage_may_cover_only_part_of_its_hour():
    times = np.delete(T0 + HOUR * np.arange(48), [30, 31])
    volumes = np.where(np.isin(times, T0 + HOUR * np.array([8, 32])), Q / 4, Q)
    data = readings(Timing("start", HOUR), dp=(times, [DP] * 46), reported_volume=(times, volumes))
    assert verdicts(meter("reported_volume"), data) == [("deviation", None), ("not-compared", "averages")]


@given(st.integers(0, 2**32), st.floats(0.02, 20))
def test_a_sound_counter_never_deviates_however_coarse(seed, hours_a_unit):
    rng = np.random.default_rng(seed)
    flows = rng.uniform(0.2, 1.5, 480) * (rng.random(480) > 0.2)
    totals = np.floor(np.cumsum([1000 + rng.random(), *flows / hours_a_unit]))
    own = meter(tags={"reported_total": tag("reported_total", scale=Q * hours_a_unit)}, tolerance_m3=0.0)
    data = readings(dp=hourly([*DP * flows**2, 0]), reported_total=hourly(totals))
    assert "deviation" not in rows_of(DAILY, own, data)["status"]
