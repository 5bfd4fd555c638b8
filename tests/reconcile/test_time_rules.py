"""Expected values are derived by hand from the time rules; the property test sums minute by minute."""

import math
from dataclasses import replace
from datetime import date
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from audit.readings import Series
from audit.reconcile.calendar import add_calendar, contract_day, contract_month
from audit.reconcile.signal import build_signal
from audit.site.model import Analyses, Tag, TagRef, Timing
from audit.tables.volumes import DAILY, HOURLY, MONTHLY, SAMPLES
from audit.tabular.options import DURATION_UNIT
from tests.reconcile import builders
from tests.reconcile.builders import DAY, HOUR, MINUTE, at, readings, reconciled, rows_of, steps, tag
from tests.reconcile.by_hand import DP, NAN, PER_ROOT_PA, RUN, T0, Q, hourly, meter

STARTS = Timing("start", HOUR)
ENDS = Timing("end", HOUR)


def only(table, *given):
    (row,) = rows_of(table, *given).to_dicts()
    return row


def test_a_bad_value_is_unknown_and_neither_zero_nor_the_last_good_one():
    hours = rows_of(HOURLY, meter(), readings(dp=hourly([DP, NAN, DP, DP])))
    assert hours["recomputed_sm3"].to_list() == [approx(Q), None, approx(Q)]
    assert hours["status"].to_list() == ["not-compared", "no-data", "not-compared"]
    assert hours["bad_readings"].to_list() == [0, 1, 0]


def test_six_hours_of_timeout_leave_three_quarters_coverage():
    day = only(DAILY, meter(), readings(dp=hourly([DP] * 18 + [NAN] * 7)))
    assert (day["recomputed_sm3"], day["coverage"], day["partial"]) == (approx(18 * Q), 0.75, False)


def test_the_last_value_is_not_held_to_the_end_of_the_day():
    day = only(DAILY, meter(), readings(dp=hourly([DP] * 7)))
    assert (day["recomputed_sm3"], day["coverage"], day["partial"]) == (approx(6 * Q), 0.25, True)


@pytest.mark.parametrize(("extra_us", "hours"), [(0, 2), (1, 1)])
def test_an_interval_longer_than_max_gap_is_wholly_unknown(extra_us, hours):
    times = [T0, T0 + HOUR, T0 + 2 * HOUR + extra_us]
    assert only(DAILY, meter(), readings(dp=(times, [DP] * 3)))["recomputed_sm3"] == approx(hours * Q)


def test_flow_comes_from_each_value_and_never_from_their_mean():
    hour = only(HOURLY, meter(), readings(dp=steps(T0, 30 * MINUTE, [DP, DP / 4, DP])))
    assert hour["recomputed_sm3"] == approx(0.75 * Q)
    assert hour["mean_dp_pa"] == approx(0.625 * DP)


def test_a_dp_at_the_cutoff_is_a_known_zero_whatever_the_pressure_does():
    gas = builders.meter("pressure", run=replace(builders.GAS_RUN, cutoff_pa=60.0))
    hours = rows_of(HOURLY, gas, readings(dp=hourly([60, -5, 61, 0]), pressure=hourly([NAN] * 4)))
    assert hours["recomputed_sm3"].to_list() == [0, 0, None]
    assert hours["flow_time_s"].to_list() == [0, 0, None]


def test_a_sample_that_cannot_be_computed_is_unknown_and_says_why():
    signals = readings(dp=hourly([DP, 2e6, NAN, DP]), pressure=hourly([1e6] * 4))
    samples = rows_of(SAMPLES, builders.meter("pressure"), signals)
    assert samples["fault"].to_list() == [None, "dp-above-pressure", "input-unknown"]
    assert samples["base_sm3_s"].null_count() == 2


@pytest.mark.parametrize(("day", "hours"), [("2024-03-09", 23), ("2024-11-02", 25), ("2024-11-03", 24)])
def test_gas_days_follow_the_clock(day, hours):
    chicago = meter(timezone="America/Chicago", contract_hour=9)
    start_us = at(f"{day}T09:00", "America/Chicago")
    first = rows_of(DAILY, chicago, readings(dp=hourly([DP] * 40, start_us))).row(0, named=True)
    assert (first["contract_day"], first["coverage"]) == (date.fromisoformat(day), 1)
    assert first["recomputed_sm3"] == approx(hours * Q)


@pytest.mark.parametrize(
    "timezone", ["America/Chicago", "Asia/Kolkata", "Australia/Lord_Howe", "America/Santiago"]
)
@pytest.mark.parametrize("hour", [0, 1, 2, 23])
def test_hours_tile_the_days_and_months_tile_the_year(timezone, hour):
    terms = meter(timezone=timezone, contract_hour=hour).terms
    months = [contract_month(terms, f"2025-{number:02}") for number in range(1, 13)]
    assert [month.end_us for month in months[:-1]] == [month.start_us for month in months[1:]]
    for month in months:
        assert np.isin(month.day_edges_us, month.hour_edges_us).all()
        assert 0 < np.diff(month.hour_edges_us).min() <= np.diff(month.hour_edges_us).max() == HOUR
        assert f"{contract_day(terms, month.end_us - 1):%Y-%m}" == month.label


def test_a_calendar_day_that_ends_in_the_skipped_hour_ends_just_after_it():
    start = np.array([at("2024-03-09T02:00", "America/Chicago")])
    assert add_calendar(start, "America/Chicago", 1, 0)[0] == at("2024-03-10T03:00", "America/Chicago")


def test_a_setting_changes_in_mid_hour():
    tripled = replace(RUN, equations=replace(RUN.equations, fixed_cd=1.8))
    changed = meter(changes=[(T0 + 20 * MINUTE, {"run": tripled})])
    assert only(HOURLY, changed, readings(dp=hourly([DP, DP])))["recomputed_sm3"] == approx(Q / 3 + 2 * Q)


def test_an_analysis_is_in_force_until_the_next_and_not_before_it():
    plain = builders.meter()
    analyses = Analyses(
        "gas.csv", (T0 + HOUR, T0 + 150 * MINUTE), {"methane": (1.0, 0.9), "ethane": (0.0, 0.1)}
    )
    unstated = replace(builders.GAS_RUN, fluid=replace(builders.METHANE, composition=None))
    analysed = replace(plain, history=(replace(plain.history[0], run=unstated, analyses=analyses),))
    data = readings(dp=hourly([DP] * 4))
    rates, methane = (
        rows_of(SAMPLES, analysed, data)["mass_kg_s"],
        rows_of(SAMPLES, plain, data)["mass_kg_s"][0],
    )
    assert rates[:3].to_list() == [None, approx(methane, rel=1e-12), approx(methane, rel=1e-12)]
    # A tenth of ethane raises the molar mass by 8.7 %, and lowers Z.
    assert 1.0435 < rates[3] / methane < 1.06


def test_end_stamped_volumes_cover_only_their_own_periods():
    times = T0 + HOUR * np.array([1, 2, 5])
    data = readings(ENDS, dp=(times, [DP] * 3), reported_volume=(times, [10] * 3))
    assert rows_of(HOURLY, meter("reported_volume"), data)["reported_sm3"].to_list() == [
        10,
        10,
        None,
        None,
        10,
    ]
    day = only(DAILY, meter("reported_volume"), data)
    assert (day["reported_sm3"], day["coverage"], day["difference_sm3"]) == (30, 3 / 24, approx(30 - 3 * Q))


@pytest.mark.parametrize(("timing", "expected"), [(STARTS, 1 / 3 + 2), (ENDS, 1 + 2 / 3)])
def test_a_period_is_cut_short_by_a_nearer_row(timing, expected):
    data = readings(timing, dp=steps(T0 + 5 * HOUR, 20 * MINUTE, [DP, 4 * DP]))
    assert only(DAILY, meter(), data)["recomputed_sm3"] == approx(expected * Q)


@pytest.mark.parametrize("timing", [STARTS, ENDS])
def test_records_logged_seconds_off_the_hour_fill_their_day(timing):
    times = T0 + HOUR * (np.arange(24) + (timing == ENDS)) + np.resize([-1, 2, 0, 5], 24) * 1_000_000
    data = readings(timing, dp=(times, [DP] * 24), reported_volume=(times, [10] * 24))
    day = only(DAILY, meter("reported_volume"), data)
    assert (day["reported_sm3"], day["coverage"], day["recomputed_sm3"]) == (240, 1, approx(24 * Q))


def test_two_records_seconds_apart_keep_their_stamps():
    times = T0 + HOUR + np.array([0, 3_000_000, HOUR])
    data = readings(ENDS, dp=(times, [DP] * 3), reported_volume=(times, [10, 1, 8]))
    assert rows_of(HOURLY, meter("reported_volume"), data)["reported_sm3"].to_list() == [10, 9]


@pytest.mark.parametrize(
    ("before", "after", "values"),
    [
        ({}, {"scale": 1000.0}, [DP, DP / 1000]),
        ({"milliamps": True, "range": (0, DP)}, {"milliamps": True, "range": (0, 2 * DP)}, [20, 12]),
    ],
)
def test_a_value_held_across_a_new_unit_or_range_keeps_the_old(before, after, values):
    first = meter().history[0]
    old, new = (replace(first, tags=first.tags | {"dp": tag("dp", **each)}) for each in (before, after))
    rescaled = replace(meter(), history=(old, replace(new, start_us=T0 + 10 * MINUTE)))
    hours = rows_of(HOURLY, rescaled, readings(dp=hourly([*values, values[1]])))
    assert hours["recomputed_sm3"].to_list() == approx([Q, Q])


def test_a_counter_has_no_rise_across_a_change_of_unit():
    first = meter("reported_total").history[0]
    tags = first.tags | {"reported_total": replace(first.tags["reported_total"], scale=0.1)}
    rescaled = replace(meter(), history=(first, replace(first, start_us=T0 + 90 * MINUTE, tags=tags)))
    data = readings(dp=hourly([DP] * 4), reported_total=hourly([100, 110, 1200, 1300]))
    assert rows_of(HOURLY, rescaled, data)["reported_sm3"].to_list() == [10, None, approx(10)]


def daily_totals(totals, dp, start_us=T0):
    timings = {"reported_volume": Timing("start", period_days=1)}
    data = {"dp": steps(T0, MINUTE, dp), "reported_volume": steps(start_us, DAY, totals)}
    return meter("reported_volume"), readings(timings=timings, **data)


def test_a_daily_total_is_never_spread_over_its_hours():
    given = daily_totals([24.48 * Q], [DP] * 1441)
    assert rows_of(HOURLY, *given)["reported_sm3"].null_count() == 24
    day = only(DAILY, *given)
    assert (day["difference_pct"], day["status"]) == (approx(2), "deviation")


@pytest.mark.parametrize(("bad_minutes", "compared"), [(14, True), (15, False)])
def test_a_reported_period_is_scaled_to_its_coverage_or_not_compared(bad_minutes, compared):
    day = only(DAILY, *daily_totals([24.12 * Q], [NAN] * bad_minutes + [DP] * (1441 - bad_minutes)))
    assert day["reported_sm3"] == approx(24.12 * Q)
    assert (day["difference_pct"], day["status"]) == (
        (approx(0.5), "ok") if compared else (None, "not-compared")
    )


def test_totals_astride_the_contract_days_count_in_the_month_alone():
    given = daily_totals([24 * Q] * 2, [DP] * 4321, start_us=T0 + 9 * HOUR)
    assert rows_of(DAILY, *given)["reported_sm3"].null_count() == 3
    assert only(MONTHLY, *given)["compared_sm3"] == approx(48 * Q)
    assert [events.kind for events in reconciled(*given)[0].events] == ["straddles-days"]


def test_a_daily_mean_dp_is_not_compared_with_single_hours():
    data = readings(
        timings={"dp": Timing("start", period_days=1)},
        dp=([T0], [DP]),
        reported_rate=hourly([0] * 12 + [2 * Q / 3600] * 13),
    )
    hours = rows_of(HOURLY, meter("reported_rate"), data)
    assert (hours["difference_sm3"].null_count(), hours["reported_sm3"].null_count()) == (24, 0)
    assert only(DAILY, meter("reported_rate"), data)["difference_sm3"] == approx(0, abs=1e-9)


def test_the_difference_covers_only_the_time_that_both_know():
    rate = 1.01 * Q / 3600
    data = readings(dp=hourly([DP, NAN, DP, DP]), reported_rate=hourly([rate, rate, NAN, rate]))
    day = only(DAILY, meter("reported_rate"), data)
    assert (day["recomputed_sm3"], day["reported_sm3"]) == (approx(2 * Q), approx(2.02 * Q))
    assert (day["difference_sm3"], day["difference_pct"]) == (approx(0.01 * Q), approx(1))


@pytest.mark.parametrize(("reported", "status"), [(2.8, "ok"), (2.9, "deviation")])
def test_volume_reported_on_a_day_with_no_flow(reported, status):
    day = only(DAILY, *daily_totals([reported], [0] * 1441))
    assert (day["status"], day["difference_pct"]) == (status, None)


def test_a_volume_with_instant_stamps_is_not_guessed_at():
    given = meter("reported_volume"), readings(dp=hourly([DP] * 3), reported_volume=hourly([Q] * 3))
    assert only(DAILY, *given)["reported_sm3"] is None
    assert [events.kind for events in reconciled(*given)[0].events] == ["needs-period"]


@pytest.mark.parametrize(
    ("quantity", "per_m3"),
    # Methane at 14.73 psia and 60 °F, by hand: M 16.043, Z 0.99802 (0.99761 at 0 °C), 1010 Btu/ft³ ideal at 14.696.
    [
        ("mass", 101_559.8 * 0.016043 / (0.99802 * 8.31451 * 288.7056)),
        ("energy", 1010 * 37_258.946 * 14.73 / 14.696 / 0.99802),
        ("normal-volume", 101_559.8 / 101_325 * 273.15 / 288.7056 * 0.99761 / 0.99802),
    ],
)
def test_a_figure_in_another_quantity_becomes_base_volume(quantity, per_m3):
    gas = builders.meter(tags={"reported_rate": tag("reported_rate", quantity=quantity)})
    hour = only(HOURLY, gas, readings(dp=hourly([DP, DP]), reported_rate=hourly([per_m3, per_m3])))
    assert hour["reported_sm3"] == approx(3600, rel=3e-5)


@pytest.mark.parametrize(("sqrt", "expected"), [(False, [50, 0, -1.25]), (True, [25, 0, -0.015625])])
def test_currents_are_scaled_and_failure_currents_are_bad(sqrt, expected):
    current = Tag("dp", "Pa", range=(0.0, 100.0), milliamps=True, sqrt=sqrt)
    signal = build_signal(current, readings(dp=hourly([12, 4, 3.8, 3.6, 21])))
    assert signal.value == approx([*expected, NAN, NAN], nan_ok=True)


def test_duplicates_collapse_and_the_later_source_wins_a_conflict():
    data = readings(dp=hourly([0, 0]), pressure=hourly([0, 0]))
    times, values = T0 + HOUR * np.array([0, 0, 1, 1, 2, 2]), np.array([1, 1, 2, 3, NAN, NAN])
    both = Series(times, values, np.zeros(6, np.uint8), np.array([0, 1] * 3), np.arange(6))
    signal = build_signal(tag("dp"), replace(data, series={TagRef("dp"): both}))
    assert signal.value == approx([1, 3, NAN], nan_ok=True)
    assert (signal.conflicts.lost.value.tolist(), signal.conflicts.won.value.tolist()) == ([2], [3])


def signals(values):
    point = st.tuples(st.integers(1, 90), st.one_of(st.just(NAN), values))
    return st.lists(point, min_size=2, max_size=40)


def held_by_minute(points, start):
    """The rule restated: a good value holds until the next stamp, if that is within the hour."""
    held, now = {}, start
    for (_, value), (wait, _) in pairwise(points):
        if wait <= 60 and not math.isnan(value):
            held |= dict.fromkeys(range(now, now + wait), value)
        now += wait
    return held


@given(signals(st.floats(-10, 5e4)), signals(st.floats(0, 0.05)), st.integers(0, 50))
def test_months_add_up_to_a_sum_minute_by_minute(dp, rate, lag):
    start_us = at("2026-01-31T16:00")

    def stamped(points, start):
        minutes = start + np.cumsum([0] + [wait for wait, _ in points[1:]])
        return start_us + MINUTE * minutes, [value for _, value in points]

    given = meter("reported_rate"), readings(dp=stamped(dp, 0), reported_rate=stamped(rate, lag))
    ours = {minute: 60 * PER_ROOT_PA * math.sqrt(max(pa, 0)) for minute, pa in held_by_minute(dp, 0).items()}
    theirs = {minute: 60 * value for minute, value in held_by_minute(rate, lag).items()}
    for table in (HOURLY, DAILY, MONTHLY):
        rows = rows_of(table, *given)
        seconds = (rows["end_utc"] - rows["start_utc"]).dt.total_seconds()
        assert (rows["coverage"] * seconds).sum() == approx(60 * len(ours))
        assert rows["recomputed_sm3"].sum() == approx(sum(ours.values()), rel=1e-12)
        assert rows["reported_sm3"].sum() == approx(sum(theirs.values()), rel=1e-12)
        difference = sum(theirs[minute] - ours[minute] for minute in ours.keys() & theirs.keys())
        assert rows["difference_sm3"].sum() == approx(difference, abs=1e-9)


@pytest.mark.parametrize(("unit", "scale", "expected"), [("h", 3600, 5400), ("kPa", 1000, NAN)])
def test_a_cell_such_as_01_30_00_is_seconds_whatever_the_unit_of_time(unit, scale, expected):
    found = readings(dp=hourly([5400.0]))
    found = replace(found, sources=(replace(found.sources[0], units={"dp": DURATION_UNIT}),))
    value = build_signal(replace(builders.tag("dp"), unit=unit, scale=scale), found).value
    assert value == approx([expected], nan_ok=True)


def test_edmonton_keeps_its_clocks_in_march_2027():
    """Alberta stays on UTC−6 from November 2026. Older copies of the zone database make the 13th an hour short."""
    edmonton, start_us = (
        meter("reported_volume", timezone="America/Edmonton", contract_hour=8),
        at("2027-03-12T14:00"),
    )
    data = readings(
        Timing("start", HOUR),
        {"reported_volume": Timing("start", period_days=1, timezone="America/Edmonton")},
        dp=hourly([DP] * 72, start_us),
        reported_volume=steps(start_us, 24 * HOUR, [24 * Q] * 3),
    )
    days = rows_of(DAILY, edmonton, data)
    assert days.select("recomputed_sm3", "reported_sm3").rows() == [approx((24 * Q, 24 * Q))] * 3
