"""Counters. Every expected quantity is a difference of the readings, taken by hand."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from audit.tables.volumes import DAILY, HOURLY, MONTHLY
from tests.reconcile.builders import DAY, HOUR, MINUTE, at, readings, reconciled, rows_of, steps, tag
from tests.reconcile.by_hand import DP, NAN, T0, Q, hourly, meter


def counted(totals, rollover=None, **terms):
    times = totals[0]
    dp = hourly([DP] * int((times[-1] - times[0]) // HOUR + 1), int(times[0]))
    counter = meter(tags={"reported_total": tag("reported_total", rollover=rollover)}, **terms)
    return counter, readings(dp=dp, reported_total=totals)


def rises(values, start_us=T0 + 3 * HOUR, **more):
    return rows_of(HOURLY, *counted(hourly(values, start_us), **more))["reported_sm3"].to_list()


def kinds(values, start_us=T0 + 3 * HOUR):
    return [events.kind for events in reconciled(*counted(hourly(values, start_us)))[0].events]


def test_an_eight_digit_counter_rolls_over():
    assert rises([99_999_678, 123]) == [445]
    assert kinds([99_999_678, 123]) == ["rollover"]


def test_a_stated_wrap_need_not_be_a_power_of_ten():
    assert rises([65_300, 65_400, 65_500, 64, 164], rollover=65_536) == [100] * 4


@pytest.mark.parametrize("rollover", [None, 1e7])
def test_a_reset_is_not_taken_for_a_rollover(rollover):
    assert rises([5e6, 5e6 + 10, 4, 14, 24], rollover=rollover) == [10, None, 10, 10]
    assert kinds([5e6, 5e6 + 10, 4, 14, 24]) == ["reset"]


@pytest.mark.parametrize("false", [0, 17, 9e8])
def test_one_false_reading_books_nothing(false):
    totals = steps(T0 + 3 * HOUR, 10 * MINUTE, [9990, 9991, 9992, false, 9994, 9995, 9996])
    assert rows_of(HOURLY, *counted(totals))["reported_sm3"].to_list() == [6]


def test_a_run_of_false_zeros_is_one_long_rise():
    given = counted(hourly([500, 510, 0, 0, 0, 550, 560], T0 + 3 * HOUR))
    assert rows_of(HOURLY, *given)["reported_sm3"].to_list() == [10, None, None, None, None, 10]
    assert rows_of(DAILY, *given)["reported_sm3"].to_list() == [60]


def test_zeros_that_outlast_a_month_end_book_no_volume_when_they_stop():
    totals = 4e6 + 10.0 * np.arange(240)
    totals[20:200] = 0
    months = rows_of(MONTHLY, *counted(hourly(totals, at("2026-01-28"))))
    assert months["reported_sm3"].to_list() == [190, 390]


def test_a_counter_set_to_a_new_value_books_nothing():
    assert rises([10, 20, 30, 7e7, 7e7 + 10, 7e7 + 20]) == [10, 10, None, 10, 10]


def test_a_stall_while_gas_flows_is_a_deviation_and_its_catching_up_is_counted():
    totals = Q * np.arange(73.0)
    totals[24:49] = totals[24]
    days = rows_of(DAILY, *counted(hourly(1e5 + totals)))
    assert days["reported_sm3"].to_list() == approx([24 * Q, 0, 48 * Q])
    assert days["status"].to_list() == ["ok", "deviation", "deviation"]


@pytest.mark.parametrize("per_minute", [1.0, 0.694])
def test_a_daily_total_that_closes_at_the_contract_hour(per_minute):
    minutes = np.arange(2 * 1440 + 1)
    totals = steps(T0 + 9 * HOUR, MINUTE, per_minute * ((minutes - 1) % 1440 + 1))
    days = rows_of(DAILY, *counted(totals, contract_hour=9))
    assert days["reported_sm3"].to_list() == approx([1440 * per_minute] * 2)


def test_a_daily_total_that_reads_zero_at_midnight_leaves_its_last_step_unknown():
    days = rows_of(DAILY, *counted(hourly(41.6 * (np.arange(49) % 24))))
    assert days["reported_sm3"].to_list() == approx([23 * 41.6] * 2)
    assert days["reported_coverage"].to_list() == approx([23 / 24] * 2)


def test_a_gap_across_a_daily_reset_books_nothing():
    totals = 10.0 * ((np.arange(96) - 1) % 24 + 1)
    totals[27:55] = NAN
    assert rows_of(MONTHLY, *counted(hourly(totals)))["reported_sm3"].to_list() == [10 * (95 - 29)]


def test_a_long_rise_counts_only_in_a_row_that_holds_all_of_it():
    given = counted((T0 + np.array([0, DAY, 3 * DAY]), [0, 24 * Q, 72 * Q]))
    assert rows_of(DAILY, *given)["reported_sm3"].to_list() == [approx(24 * Q), None, None]
    month = rows_of(MONTHLY, *given).row(0, named=True)
    assert (month["reported_sm3"], month["difference_sm3"]) == (approx(72 * Q), approx(0, abs=1e-9))


def test_close_readings_are_a_steady_rate_across_a_month_end():
    months = rows_of(MONTHLY, *counted(hourly([100, 160], at("2026-01-31T23:45"))))
    assert months["reported_sm3"].to_list() == approx([15, 45])


@given(
    st.lists(st.integers(50, 100), min_size=20, max_size=60),
    st.integers(996_000, 999_999),
    st.sets(st.integers(2, 17), max_size=3),
    st.sampled_from([0.0, NAN]),
)
def test_rollovers_and_dropouts_never_change_the_total(amounts, first, dropouts, reading):
    totals = (first + np.cumsum([0, *amounts], dtype=float)) % 1e6
    totals[list(dropouts)] = reading
    booked = rows_of(DAILY, *counted(steps(T0 + 3 * HOUR, MINUTE, totals))).row(0, named=True)
    covered = round(booked["reported_coverage"] * 1440)
    assert 50 * covered <= booked["reported_sm3"] + 1e-6 and booked["reported_sm3"] <= 100 * covered + 1e-6
    assert booked["reported_sm3"] == approx(sum(amounts))
