"""Energy beside volume. Heating values are the simulator's, from GPA 2145's table and pyaga8's density."""

from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl
import pytest

from audit.site.model import DatedPrice, Price
from tests.causes.memory import Audit, hourly_station, moment, with_computers
from tests.support.simulator.computer import BTU_PER_FT3

STATION = hourly_station()
SOUND = STATION.computer
LEANER = replace(
    SOUND, gas=SOUND.gas | {"methane": SOUND.gas["methane"] + 1.2, "ethane": SOUND.gas["ethane"] - 1.2}
)


def own(computer):
    return computer.heating_value


def keyed(value, since=50, computers=None):
    planted = with_computers(STATION, computers or {}, own)
    planted.heating[since:] = value
    return Audit(planted)


def true_mj(planted, heating):
    """The last hour has no duration."""
    return ((planted.rates * heating - planted.sound * SOUND.heating_value)[:-1] * 3600).sum() / 1e6


def test_a_sound_energy_is_no_episode():
    assert keyed(SOUND.heating_value).episodes() == []


def test_a_heating_value_that_is_keyed_low():
    audit = keyed(value := SOUND.heating_value - 100 * BTU_PER_FT3)
    found = audit.episode()
    assert (found["quantity"], found["cause"], found["verdict"]) == (
        "energy",
        "wrong-heating-value",
        "confirmed",
    )
    assert (found["start_utc"], found["wrong_side"], found["energy_basis"]) == (
        moment(50),
        "reported",
        "reported",
    )
    assert (found["parameter"], found["difference_sm3"]) == (pytest.approx(value, rel=1e-5), 0)
    assert found["difference_mj"] == pytest.approx(true_mj(audit.planted, audit.planted.heating), rel=1e-3)


def test_saturated_for_dry():
    """Saturated gas at 14.73 psia and 60 °F has 0.9826 of the dry gas in it."""
    found = keyed(0.9826 * SOUND.heating_value).episode()
    assert (found["cause"], found["verdict"]) == ("water-basis", "confirmed")


def test_another_gas_is_one_episode_with_the_whole_energy():
    audit = Audit(with_computers(STATION, {50: LEANER}, own))
    found = audit.episode()
    assert (found["quantity"], found["cause"], found["energy_basis"]) == ("volume", "wrong-gas", "reported")
    assert found["difference_sm3"] > 0 > found["difference_mj"]
    assert found["difference_mj"] == pytest.approx(true_mj(audit.planted, audit.planted.heating), rel=5e-3)


def test_energy_tells_a_gas_from_any_other_factor():
    without, with_energy = (
        Audit(with_computers(STATION, {50: LEANER}, heating), "scattered rates")
        .tables["causes"]["cause"]
        .to_list()
        for heating in (None, own)
    )
    assert "constant-factor" in without
    assert with_energy == ["wrong-gas"]


def test_with_no_energy_a_replaced_analysis_implies_its_own():
    planted = with_computers(STATION, {})
    found = Audit(planted, changes=[{"at": moment(50), "gas": {"composition": LEANER.gas}}]).episode()
    assert (found["cause"], found["wrong_side"], found["energy_basis"]) == (
        "wrong-gas",
        "reported",
        "inferred",
    )
    assert "inferred" in found["message"]
    assert found["heating_value_ratio"] == pytest.approx(SOUND.heating_value / LEANER.heating_value, rel=2e-5)
    right_w = STATION.rates(LEANER) * LEANER.heating_value
    expected_mj = (planted.rates * SOUND.heating_value - right_w)[50:-1].sum() * 3600 / 1e6
    assert found["difference_sm3"] < 0 < found["difference_mj"]
    assert found["difference_mj"] == pytest.approx(expected_mj, rel=5e-3)


def test_a_gas_that_is_only_one_of_several_causes_implies_nothing():
    found = Audit(with_computers(STATION, {50: LEANER}), "scattered rates").episode()
    assert found["heating_value_ratio"] is None
    assert found["difference_mj"] > 0


def test_two_faults_count_no_energy_twice():
    audit = keyed(0.95 * SOUND.heating_value, 100, {50: replace(SOUND, bore=1.1 * SOUND.bore)})
    found = audit.episodes()
    assert [row["cause"] for row in found] == ["wrong-bore", "wrong-heating-value"]
    whole_mj = true_mj(audit.planted, audit.planted.heating)
    assert sum(row["difference_mj"] for row in found) == pytest.approx(whole_mj, rel=1e-3)


def test_an_energy_that_agrees_points_to_the_base():
    other = replace(SOUND, base=(SOUND.base[0] * 14.65 / 14.73, SOUND.base[1]))
    found = Audit(with_computers(STATION, {50: other}, own)).episode()
    assert found["cause"] == "base-conditions"
    assert abs(found["difference_mj"] / found["compared_mj"]) < 1e-4


def test_money_is_at_each_days_price_and_null_without_one():
    audit = Audit(planted := with_computers(STATION, {48: replace(SOUND, factor=1.05)}))
    early, late = (Price(each, "volume", "USD", "") for each in (0.1, 0.3))
    prices = DatedPrice(date(2026, 3, 1), date(2026, 3, 4), early), DatedPrice(date(2026, 3, 5), None, late)
    terms = replace(audit.meter.terms, price=None, prices=prices)
    by_hour = (
        (planted.rates - planted.sound)[:-1]
        * 3600
        * np.where(np.arange(len(planted.rates) - 1) < 96, 0.1, 0.3)
    )
    assert audit.episode(terms=terms)["difference_money"] == pytest.approx(by_hour.sum(), rel=1e-3)
    assert audit.episode(terms=replace(terms, prices=prices[1:]))["difference_money"] is None


def test_the_bridge_of_an_episode_of_energy_sums_to_it():
    tables = keyed(0.9 * SOUND.heating_value).tables
    sums = tables["bridge"].select(pl.sum("impact_mj", "impact_sm3")).row(0)
    assert sums == (pytest.approx(tables["causes"]["difference_mj"][0], rel=1e-12), 0)
