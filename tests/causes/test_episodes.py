"""When an episode starts and ends, what its verdict is, and how its volume is divided."""

import math

import polars as pl
import pytest
from fluids.flow_meter import diameter_ratio_cone_meter, diameter_ratio_wedge_meter

from tests.causes.fleet import DAY_US, HOUR_US
from tests.support.simulator.stations import ELEMENTS

UNITS = ("sm3", "kg", "mj", "money")


def test_an_episode_across_months_is_one(cases):
    found = cases.leading("across")
    assert (found["cause"], found["verdict"]) == ("gauge-as-absolute", "confirmed")
    assert (found["start_utc"], found["start_seen"], found["ongoing"]) == (
        cases.members["across"].fault_us,
        True,
        True,
    )
    assert set(cases.table("bridge", "across")["contract_month"]) == {"2026-03", "2026-04"}


def test_the_deviation_gives_the_cause(cases):
    deviation = cases.table("findings", "across").filter(code="deviation")
    assert cases.leading("across")["message"] in deviation["message"].item()


def test_a_fault_that_was_put_right_has_an_end(cases):
    found = cases.leading("ended")
    assert (found["end_utc"] - found["start_utc"], found["ongoing"]) == (200 * HOUR_US // 3, False)


def test_exactly_24_is_a_unit_and_not_a_tuning_factor(cases):
    assert cases.table("causes", "ended").select("cause", "parameter", "verdict").rows() == [
        ("volume-unit", 24, "confirmed")
    ]
    finding = cases.table("findings", "ended").filter(code="unit-error").row(0, named=True)
    assert "a rate per day taken as a rate per hour (a factor of 24)" in finding["message"]
    assert finding["severity"] == "error"


def test_two_causes_share_the_first_rank(cases):
    found = cases.table("causes", "two").filter(rank=1)
    assert found["cause"].to_list() == ["gauge-as-absolute", "volume-unit"]
    assert found["impact_sm3"].sign().to_list() == [-1, 1]
    assert found["impact_sm3"].sum() == pytest.approx(found["difference_sm3"][0], rel=1e-4)


def test_a_cutoff_that_shows_only_at_times_is_one_episode(cases):
    planted, found = cases.members["cutoff"].planted, cases.leading("cutoff")
    lost = "".join(" x"[each] for each in (planted.rates != planted.sound).tolist())
    assert len(lost.split()) > 3
    assert found["parameter"] == pytest.approx(planted.changes["cutoff"], rel=0.01)
    whole_m3 = cases.table("daily", "cutoff")["difference_sm3"].sum()
    assert (found["impact_sm3"], found["difference_sm3"]) == pytest.approx((whole_m3, whole_m3), rel=2e-3)
    assert set(cases.table("bridge", "cutoff")["contract_month"]) == {"2026-03", "2026-04"}


def test_a_stalled_counter_is_blamed_on_no_setting(cases):
    found = cases.leading("stalled")
    assert (found["cause"], found["verdict"]) == ("unexplained", "unexplained")
    assert found["message"].startswith("No flow was reported")


def test_a_fault_that_is_not_listed_is_found_but_not_confirmed(cases):
    assert set(cases.table("causes", "drift")["verdict"]) in (
        {"unexplained"},
        {"ambiguous"},
        {"unexplained", "ambiguous"},
    )


def test_causes_that_scatter_cannot_tell_apart_are_rivals(cases):
    found = cases.table("causes", "scattered")
    assert set(found["verdict"]) == {"ambiguous"}
    assert {"constant-factor", "wrong-bore"} <= set(found["cause"])
    assert found["scatter_pct"].max() < 1.5 * found["scatter_pct"].min()


def test_daily_totals_are_enough_to_name_a_cause(cases):
    found = cases.leading("daily")
    assert found["cause"] == "gauge-as-absolute"
    assert abs(found["start_utc"] - cases.members["daily"].fault_us) < DAY_US / 8


def test_a_step_in_a_few_daily_totals_is_not_spread_over_them_all(cases):
    found = cases.leading("few days")
    assert abs(found["start_utc"] - cases.members["few days"].fault_us) < DAY_US / 8
    assert found["difference_sm3"] / found["compared_sm3"] == pytest.approx(0.05, rel=0.05)


def test_hourly_records_date_a_change_to_the_hour(cases):
    found = cases.leading("hourly records")
    assert found["cause"] == "wrong-bore"
    assert found["start_utc"] % HOUR_US == 0
    assert abs(found["start_utc"] - cases.members["hourly records"].fault_us) < HOUR_US


def test_swings_within_hourly_records_are_blamed_on_no_setting(cases):
    assert cases.table("daily", "swinging")["difference_pct"].median() < -0.1
    assert cases.table("causes", "swinging").is_empty()


def test_slight_swings_are_no_episode(cases):
    assert -0.1 < cases.table("daily", "calm")["difference_pct"].median() < -0.005
    assert cases.table("causes", "calm").is_empty()


@pytest.mark.parametrize(("meter", "cause"), [("liquid viscosity", "viscosity-unit"), ("steam", "y-omitted")])
def test_other_fluids(cases, meter, cause):
    assert cases.leading(meter)["cause"] == cause


@pytest.mark.parametrize("kind", ELEMENTS)
def test_each_element_is_named_by_its_own_dimension(cases, kind):
    """The fluids library turns a cone's diameter and a wedge's gap into β."""
    planted = cases.members[kind].planted
    pipe_m = planted.station.computer.pipe
    name, beta_of = {
        "cone": ("cone diameter", diameter_ratio_cone_meter),
        "wedge": ("wedge gap", diameter_ratio_wedge_meter),
    }.get(kind, ("bore", lambda pipe_m, bore_m: bore_m / pipe_m))
    found = cases.table("causes", kind).filter(pl.col("rank") <= 3, cause="wrong-bore").row(0, named=True)
    assert found["evident"].endswith(name)
    assert beta_of(pipe_m, found["parameter"]) == pytest.approx(planted.changes["bore"] / pipe_m, rel=1e-4)


@pytest.mark.parametrize("fleet", ["cases", "each_cause"])
def test_the_bridge_sums_to_each_episodes_difference(request, fleet):
    fleet = request.getfixturevalue(fleet)
    bridge = fleet.table("bridge")
    for row in fleet.table("causes").filter(rank=1).rows(named=True):
        steps = bridge.filter(meter_id=row["meter_id"], episode_start_utc=row["start_utc"])
        own = steps.filter(cause="remainder" if row["cause"] == "unexplained" else row["cause"])
        for unit in (unit for unit in UNITS if row[f"difference_{unit}"] is not None):
            assert math.fsum(steps[f"impact_{unit}"]) == pytest.approx(row[f"difference_{unit}"], rel=1e-11)
            assert math.fsum(own[f"impact_{unit}"]) == pytest.approx(row[f"impact_{unit}"], rel=1e-11)


@pytest.mark.parametrize("meter", ["across", "two"])
def test_the_bridge_sums_to_each_whole_days_difference(cases, meter):
    start_us = cases.leading("across")["start_utc"]
    days = cases.table("daily", meter).filter(pl.col("start_utc") >= start_us)
    sums = cases.table("bridge", meter).group_by("contract_day").agg(pl.col("^impact_.*$").sum())
    both = days.join(sums, on="contract_day")
    assert both.height == 4
    for unit in UNITS:
        assert both[f"impact_{unit}"].to_list() == pytest.approx(
            both[f"difference_{unit}"].to_list(), rel=1e-9
        )


def test_under_50_parts_in_a_million_is_agreement(cases):
    assert cases.table("daily", "tiny")["difference_pct"].mean() == pytest.approx(0.003, abs=0.001)
    assert cases.table("causes", "tiny").is_empty()


def test_healthy_meters_have_no_episode_however_noisy(sound):
    assert sound.table("daily").drop_nulls("difference_pct")["meter_id"].n_unique() == len(sound.members)
    assert sound.table("causes").is_empty()
    assert "deviation" not in sound.table("findings")["code"]
