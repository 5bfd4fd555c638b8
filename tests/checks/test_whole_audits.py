"""Findings that rest on the causes, the statement or the store, from site files and exports as a user has them."""

from dataclasses import replace
from datetime import date

import numpy as np
import pytest

import audit
from audit.checks.rules.packs import load_packs
from audit.engine.analyses import Fleet
from audit.engine.evaluate import evaluate
from audit.reconcile.calendar import months_between
from audit.site.model import Contract, DatedPrice, Price, Tag, Timing
from tests.checks.harness import noisy, rate_of, rows, series
from tests.checks.planted import day
from tests.reconcile.builders import HOUR, meter

HOURS = Timing("start", HOUR)
DP = noisy(1e4, 240, 0.05)
VOLUME = rate_of(DP) * 3600
LATER = np.arange(240) >= 120
BY_ENERGY = Price(3e-9, "energy", "USD", "3 USD/GJ")
ENERGY = {"reported_energy": Tag("reported_energy", "J", quantity="energy")}


def evaluated(bound, **values):
    data = series(HOUR, HOURS, dp=DP, **values)
    data = replace(data, extent_us=(day(0), day(10)))
    months = [(bound.id, label, data) for label in months_between(bound.terms, *data.extent_us)]
    return evaluate(Fleet({bound.id: bound}, load_packs()), months)


@pytest.fixture(scope="module")
def energy_j():
    hours = evaluated(meter("reported_volume"), reported_volume=VOLUME)["hourly"]
    return hours["recomputed_mj"].to_numpy() * 1e6


def test_a_heating_value_keyed_low_is_an_energy_deviation(energy_j):
    bound = meter("reported_volume", tags=ENERGY, price=BY_ENERGY, contract=Contract(threshold=0.02))
    tables = evaluated(bound, reported_volume=VOLUME, reported_energy=energy_j * (1 - 0.1 * LATER))
    (found,), (claim,), short_j = (
        rows(tables["findings"]),
        rows(tables["claims"]),
        0.1 * energy_j[LATER].sum(),
    )
    assert (found["code"], found["subject"], found["start_utc"]) == ("energy-deviation", "energy", day(5))
    assert (found["impact_mj"], found["impact_sm3"]) == pytest.approx((-short_j / 1e6, 0), abs=1e-3)
    assert claim["correction_money"] == -found["impact_money"] == pytest.approx(3e-9 * short_j)
    assert "% below the recomputed" in found["message"]
    assert found["worst"] == pytest.approx(-0.1)
    assert "inferred" not in found["message"]


def test_a_wrong_volume_is_one_finding_though_its_energy_is_wrong_too(energy_j):
    high = 1 + 0.1 * LATER
    bound = meter("reported_volume", tags=ENERGY, price=BY_ENERGY)
    (found,) = rows(
        evaluated(bound, reported_volume=VOLUME * high, reported_energy=energy_j * high)["findings"]
    )
    assert (found["code"], found["energy_basis"]) == ("deviation", "reported")


def test_two_faults_at_once_count_no_money_twice(energy_j):
    high, bound = 1 + 0.1 * LATER, meter("reported_volume", tags=ENERGY, price=BY_ENERGY)
    logged_j = energy_j * high * np.where(np.arange(240) >= 48, 0.95, 1)
    found = rows(evaluated(bound, reported_volume=VOLUME * high, reported_energy=logged_j)["findings"])
    assert sorted(row["subject"] for row in found) == ["", "energy"]
    assert sum(row["impact_money"] for row in found) == pytest.approx(3e-9 * (logged_j - energy_j).sum())


def test_a_hole_in_the_prices_is_one_finding_and_null_money():
    prices = (
        DatedPrice(date(2026, 1, 1), date(2026, 1, 4), BY_ENERGY),
        DatedPrice(date(2026, 1, 8), None, BY_ENERGY),
    )
    found = rows(evaluated(meter("reported_volume", prices=prices), reported_volume=VOLUME * 1.1)["findings"])
    (hole,) = [row for row in found if row["code"] == "no-price"]
    assert (hole["start_utc"], hole["end_utc"]) == (day(4), day(7))
    assert [row["impact_money"] for row in found] == [None, None]


def test_a_unit_error_is_a_part_of_its_deviation():
    found = rows(evaluated(meter("reported_volume"), reported_volume=VOLUME * 1000)["findings"])
    assert {row["code"]: row["part_of"] for row in found} == {"deviation": None, "unit-error": "deviation"}


def test_whole_units_that_could_be_the_whole_reason_cannot_decide():
    counter = np.floor(np.cumsum(np.append(0, VOLUME[:-1])) / 10_000)
    bound = meter(tags={"reported_total": Tag("reported_total", "e4m3", 10_000.0, quantity="volume")})
    found = rows(audit_of_instants(bound, reported_total=counter))
    assert [(row["code"], row["severity"], row["subject"]) for row in found] == [
        ("cannot-decide", "info", "whole-units")
    ]


def audit_of_instants(bound, **values):
    data = series(HOUR, dp=DP, **values)
    data = replace(data, extent_us=(day(0), day(10) - HOUR))
    return evaluate(Fleet({bound.id: bound}, load_packs()), [(bound.id, "2026-01", data)])["findings"]


SITE = """
[site]
timezone = "UTC"
base_pressure = "101.5598 kPa"
price = "3 USD/Mcf"
[contract]
threshold = "1 %"
[[exports]]
path = "hours.csv"
stamp = "start"
period = "1 h"
[[meters]]
id = "M"
pipe_diameter = "102.26 mm"
bore_diameter = "50.8 mm"
gas.composition = { methane = 100 }
tags.dp = { tag = "dp", unit = "Pa" }
tags.pressure = { value = "3 MPaa" }
tags.temperature = { value = "290 K" }
tags.reported_volume = { tag = "volume", unit = "Sm3" }
"""


def audited_folder(folder, dp_pa, volume_m3, more=""):
    stamps = np.datetime64("2026-01-01T00:00") + np.arange(240) * np.timedelta64(1, "h")
    lines = [f"{stamp},{dp},{volume}" for stamp, dp, volume in zip(stamps, dp_pa, volume_m3, strict=True)]
    (folder / "hours.csv").write_text("\n".join(["time,dp,volume", *lines]), encoding="utf-8")
    (folder / "audit.toml").write_text(SITE + more, encoding="utf-8")
    return audit.run(audit.load(folder / "audit.toml"), out=folder / "out", workers=1)


def test_a_note_on_a_deviation_closes_its_parts_and_shows_on_its_claim(tmp_path):
    audited_folder(tmp_path, DP, VOLUME * 1000)
    audit.acknowledge(tmp_path / "out", "M", "deviation", "The flow computer is right")
    with audit.connect(tmp_path / "out") as store:
        assert store.sql("SELECT count(*) FROM findings WHERE code = 'unit-error'").fetchall() == [(1,)]
        assert store.sql("FROM open_findings").fetchall() == []
        assert store.sql("SELECT note FROM claims_field").fetchall() == [("The flow computer is right",)]


def test_a_note_for_a_deviation_can_be_put_on_a_stale_setting(tmp_path):
    # A smaller plate went in: the dp jumps, and the reported flow runs on.
    result = audited_folder(tmp_path, noisy(1e4, 240) * (1 + 0.75 * LATER), rate_of(noisy(1e4, 240)) * 3600)
    assert (result.findings["code"].to_list(), result.claims.height) == (["stale-setting"], 0)
    audit.acknowledge(tmp_path / "out", "M", "deviation", "Known")
    assert audit.finding_status(tmp_path / "out")["note"].to_list() == ["Known"]


def test_nothing_is_claimed_twice_once_a_correction_is_posted(tmp_path):
    high, out = VOLUME * (1 + 0.1 * LATER), tmp_path / "out"
    correction = '[[meters.corrections]]\nkind = "use-recomputed"\nfrom = 2026-01-06\nreason = "Agreed"\n'
    (before,) = audited_folder(tmp_path, DP, high, correction).claims.to_dicts()
    audit.close_month(out, "2026-01")
    (after,) = audited_folder(tmp_path, DP, high, correction).claims.to_dicts()
    assert (before["stake"], before["posted_money"]) == ("corrected", 0)
    assert (after["posted_money"], after["outstanding_money"]) == (before["correction_money"], 0)


def test_a_note_does_not_pass_to_the_next_deviation_when_the_time_between_them_moves(tmp_path):
    hour = np.arange(240)
    audited_folder(tmp_path, DP, VOLUME * np.where(hour < 120, 1.1, 1))
    audit.acknowledge(tmp_path / "out", "M", "deviation", "Known")
    audited_folder(tmp_path, DP, VOLUME * np.where(hour < 115, 1.1, 0.7))
    assert audit.finding_status(tmp_path / "out")["acknowledged"].to_list() == [True, False]
