"""Every listed cause, planted alone."""

import polars as pl
import pytest

from audit.causes.catalogue import catalogue
from audit.causes.hypotheses import HYPOTHESES
from tests.causes.fleet import HOUR_US
from tests.support.simulator.computer import PASCALS
from tests.support.simulator.faults import LISTED, OF_LINEAR

UNITS = {
    "dp-unit", "pressure-unit", "temperature-unit", "diameter-unit", "density-unit", "viscosity-unit",
    "volume-unit", "gauge-as-absolute", "absolute-as-gauge", "water-reference",
}  # fmt: skip
# The planted value in SI, from the computer's settings and their changes.
PARAMETERS = {
    "wrong-bore": lambda _, changes: changes["bore"],
    "wrong-pipe": lambda _, changes: changes["pipe"],
    "atmospheric-pressure": lambda _, changes: changes["atmosphere"],
    "gauge-as-absolute": lambda computer, _: -computer.atmosphere,
    "absolute-as-gauge": lambda computer, _: computer.atmosphere,
    "dp-unit": lambda computer, changes: PASCALS[changes["dp_unit"]] / PASCALS[computer.dp_unit],
    "dp-span": lambda computer, changes: computer.span * changes["dp_gain"] * PASCALS[computer.dp_unit],
    "dp-zero": lambda computer, changes: changes["dp_zero"] * PASCALS[computer.dp_unit],
    "volume-unit": lambda _, changes: changes["factor"],
    "constant-factor": lambda _, changes: changes["factor"],
    "fixed-pressure": lambda _, changes: changes["fixed_pressure"],
    "fixed-temperature": lambda _, changes: changes["fixed_temperature"],
    "fixed-cd": lambda _, changes: changes["discharge"],
    "clock-shift": lambda _, changes: 60 * changes["shift_minutes"],
}


def test_every_declared_cause_is_replayed_and_planted():
    elsewhere = {"transmitter-correction", "wrong-heating-value", "water-basis"}
    assert catalogue().keys() == HYPOTHESES.keys() == {*LISTED, *OF_LINEAR, *elsewhere}


@pytest.mark.parametrize("cause", LISTED)
def test_the_cause_comes_first_and_is_dated_and_sized(each_cause, cause):
    member, found = each_cause.members[cause], each_cause.leading(cause)
    assert found["cause"] == cause
    assert abs(found["start_utc"] - member.fault_us) <= HOUR_US
    sound_m3 = each_cause.table("daily", cause)["compared_sm3"].sum()
    # A wrong clock adds next to no volume, so a share of it would test nothing but the record's two ends.
    slack_m3 = 0.001 * sound_m3 * (cause == "clock-shift")
    assert found["impact_sm3"] == pytest.approx(member.effect * sound_m3, rel=0.05, abs=slack_m3)


@pytest.mark.parametrize("cause", PARAMETERS)
def test_the_parameter_is_the_planted_value(each_cause, cause):
    planted = each_cause.members[cause].planted
    expected = PARAMETERS[cause](planted.station.computer, planted.changes)
    assert each_cause.leading(cause)["parameter"] == pytest.approx(expected, rel=2e-3)


def test_most_are_confirmed_and_the_rest_say_what_would_decide(each_cause):
    leading = each_cause.table("causes").filter(rank=1)
    assert (leading["verdict"] == "confirmed").mean() > 0.6
    for row in leading.filter(pl.col("verdict") != "confirmed").rows(named=True):
        assert f"To decide, check in the reporting system {row['setting']}" in row["message"]


def test_each_message_names_both_values(each_cause):
    for row in each_cause.table("causes").rows(named=True):
        assert row["evident"] in row["message"]
        assert row["stated"] in row["message"].partition("the site file says")[2]


def test_unit_errors_have_their_own_finding(each_cause):
    found = each_cause.table("findings").filter(code="unit-error")
    assert sorted(found.select("meter_id", "subject").rows()) == sorted((cause, cause) for cause in UNITS)
    assert found["reference"].null_count() == 0
    assert all(" taken as " in message for message in found["message"])


def test_a_bias_within_tolerance_is_explained_but_no_deviation(each_cause):
    assert each_cause.leading("water-reference")["impact_money"] != 0
    assert "deviation" not in each_cause.table("findings", "water-reference")["code"]
