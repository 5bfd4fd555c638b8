"""A linear meter's signal in each of its forms. The liquid is metered as it flows, so volumes follow by hand."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import audit
from audit.physics.model import Linear, Liquid, MeterRun
from audit.reconcile.estimates import UNKNOWN_TIME, estimate
from audit.site.model import Correction, Timing
from audit.tables.volumes import DAILY, HOURLY, SAMPLES
from tests.reconcile.builders import BASE, DAY, HOUR, any_meter, readings, reconciled, rows_of, steps, tag
from tests.reconcile.by_hand import NAN, T0, hourly

RECORDS, INSTANT = Timing("start", HOUR), Timing()
TURBINE = Linear("turbine", meter_factor=1.01)
COUNTING, CORIOLIS = (
    replace(TURBINE, pulses_per_unit=100.0),
    replace(TURBINE, kind="coriolis", measures="mass"),
)
M3 = np.array([36.0, 72, 0, 18] * 6)
TOTAL = np.cumsum([500, *M3])


def meter(linear, *roles, **more):
    return any_meter(MeterRun(None, Liquid(800.0), BASE, linear=linear), *roles, **more)


@pytest.mark.parametrize(
    ("linear", "role", "values", "timing"),
    [
        (COUNTING, "pulses", 100 * M3, RECORDS),
        (COUNTING, "pulse_total", 100 * TOTAL % 100_000, INSTANT),
        (TURBINE, "actual_volume", M3, RECORDS),
        (TURBINE, "actual_total", TOTAL, INSTANT),
        (TURBINE, "actual_rate", np.append(M3, 0) / 3600, INSTANT),
        (CORIOLIS, "mass", 800 * M3, RECORDS),
        (CORIOLIS, "mass_total", 800 * TOTAL, INSTANT),
        (CORIOLIS, "mass_rate", 800 * M3 / 3600, RECORDS),
    ],
)
def test_every_form_gives_the_same_hours(linear, role, values, timing):
    data = readings(
        timing, {"reported_volume": RECORDS}, **{role: hourly(values)}, reported_volume=hourly(M3)
    )
    hours, day = (rows_of(table, meter(linear, role, "reported_volume"), data) for table in (HOURLY, DAILY))
    assert hours["recomputed_sm3"].to_list() == hours["actual_m3"].to_list() == approx(1.01 * M3)
    assert day.select("difference_pct", "flow_time_s", "status").row(0) == (
        approx(-1 / 1.01),
        18 * 3600,
        "deviation",
    )
    assert hours.select("mean_dp_pa", "mean_beta", "y1992_sm3", "integral_pa_s").count().row(0) == (
        0,
        0,
        0,
        0,
    )


def test_a_counter_is_followed_across_bad_readings_and_not_across_a_reset():
    data = readings(actual_total=hourly([100, 110, NAN, NAN, 170, 180, 3, 13]))
    own = meter(replace(TURBINE, meter_factor=1.0), "actual_total")
    hours = rows_of(HOURLY, own, data)
    assert hours["recomputed_sm3"].to_list() == approx([10, 20, 20, 20, 10, None, 10])
    assert hours["bad_readings"].sum() == 2
    assert [(event.kind, event.role) for event in reconciled(own, data)[0].events] == [
        ("reset", "actual_total")
    ]


def test_a_flow_time_chooses_the_point_on_the_curve_and_never_changes_what_was_counted():
    curved = meter(Linear("turbine", curve=((0.01, 1.02), (0.02, 1.0))), "actual_volume", "flow_time")
    data = readings(RECORDS, actual_volume=hourly([36] * 4), flow_time=hourly([3600, 1800, 0, NAN]))
    hours = rows_of(HOURLY, curved, data)
    assert hours["recomputed_sm3"].to_list() == approx([36.72, 36, 36.72, 36.72])
    assert hours["flow_time_s"].to_list() == [3600, 1800, 3600, 3600]
    assert rows_of(SAMPLES, curved, data)["meter_factor"].to_list()[:2] == approx([1.02, 1.0])


def test_a_quantity_with_no_period_is_unknown_and_says_why():
    own, data = meter(COUNTING, "pulses"), readings(pulses=hourly([5, 5, 5]))
    assert rows_of(DAILY, own, data)["status"].item() == "no-data"
    assert [event.kind for event in reconciled(own, data)[0].events] == ["needs-period"]


def test_a_meter_with_only_a_reported_figure_keeps_it_and_can_estimate_its_gaps():
    outage = Correction("estimate", T0 + DAY, T0 + 2 * DAY, "outage", neighbour_days=1)
    own = meter(None, tags={"reported_volume": tag("reported_volume", quantity="mass")}, corrections=[outage])
    data = readings(Timing("start", period_days=1), reported_volume=steps(T0, DAY, [8000, NAN, 24_000]))
    days = rows_of(DAILY, own, data)
    assert days.select("reported_sm3", "recomputed_sm3", "status").rows() == [
        (10, None, "not-compared"),
        (None, None, "no-data"),
        (30, None, "not-compared"),
    ]
    found = estimate({"M": own}, rows_of(UNKNOWN_TIME, own, data), days, None)
    assert found.corrections["effect_sm3"].to_list() == approx([20])


def test_flow_takes_a_linear_meters_own_signal():
    own = meter(COUNTING, "pulses")
    for given in ({"frequency_hz": [50, None]}, {"actual_m3_s": [0.5, None]}):
        rows = audit.flow(own, **given).select("base_sm3_s", "actual_m3_s", "cd", "fault").rows()
        assert rows == [(approx(0.505), approx(0.505), None, None), (None, None, None, "input-unknown")]
    assert audit.flow(meter(CORIOLIS, "mass"), mass_kg_s=8)["base_sm3_s"].item() == approx(0.0101)


@pytest.mark.parametrize(
    ("linear", "given", "complaint"),
    [
        (COUNTING, {"dp_pa": 1}, "Give it actual_m3_s or frequency_hz alone"),
        (TURBINE, {"frequency_hz": 1}, "Give it actual_m3_s alone"),
        (CORIOLIS, {}, "mass_kg_s: this is missing"),
        (None, {"dp_pa": 1}, "only a reported figure"),
    ],
)
def test_flow_names_the_signal_that_the_meter_takes(linear, given, complaint):
    with pytest.raises(audit.AuditError, match=complaint):
        audit.flow(meter(linear), **given)
