"""Deviations, the claims that follow from them, and balances. Expected amounts are worked by hand from the rates."""

from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl
import pytest

from audit.checks.rules.packs import load_packs
from audit.site.model import Contract, Price, System, Timing
from audit.systems.balances import balance_pass
from audit.tables.causes import CAUSES
from tests.checks.harness import (
    MCF,
    START,
    audit,
    findings,
    hourly,
    month_tables,
    noisy,
    rate_of,
    rows,
    site_of,
)
from tests.reconcile.builders import DAY, HOUR, at, meter, readings, steps

DAYS = 60
DP = noisy(1e4, DAYS * 24)
VOLUME = rate_of(DP) * 3600
DAY_OF = np.arange(DAYS * 24) / 24
HOURS = Timing("start", HOUR)


def misreported(error, dp=DP):
    return hourly(dp=dp, reported_rate=rate_of(dp) * (1 + error))


def during(first, stop, error):
    return np.where((first <= DAY_OF) & (stop > DAY_OF), error, 0.0)


def days_of(row):
    return (row["start_utc"] - START) / DAY, (row["end_utc"] - START) / DAY


def episode(first, stop, error, cause, **more):
    compared = VOLUME[during(first, stop, 1) > 0].sum()
    return {
        **{
            "meter_id": "M",
            "start_utc": round(START + first * DAY),
            "end_utc": round(START + stop * DAY),
            "rank": 1,
        },
        **{
            "cause": cause,
            "verdict": "confirmed",
            "compared_sm3": compared,
            "difference_sm3": compared * error,
        },
        **{"start_seen": True, "ongoing": stop == DAYS, "message": f"It is {cause}.", **more},
    }


@pytest.mark.parametrize(("error", "count"), [(0.0079, 0), (0.0081, 1), (-0.0081, 1)])
def test_both_sides_of_the_tolerance(error, count):
    assert len(findings(meter("reported_rate"), misreported(error))) == count


def test_a_deviation_across_a_month_end_is_one_finding_with_volume_and_money():
    priced = meter("reported_rate", price=Price(3 / MCF, "volume", "USD", "3 USD/Mcf"))
    (found,) = findings(priced, misreported(during(20, DAYS, 0.141)))
    extra = 0.141 * VOLUME[20 * 24 :].sum()
    assert (days_of(found), found["severity"]) == ((20, DAYS), "error")
    assert (found["impact_sm3"], found["impact_money"], found["worst"]) == pytest.approx(
        (extra, 3 * extra / MCF, 0.141)
    )
    assert found["message"] == (
        f"M has read 14.1 % high since 21 January 2026 00:00: {extra / MCF:,.0f} Mcf, USD {3 * extra / MCF:,.0f}. "
        "No cause was found for it."
    )


def test_hovering_at_the_tolerance_is_one_finding():
    (found,) = findings(meter("reported_rate"), misreported(np.where(DAY_OF.astype(int) % 2, 0.007, 0.009)))
    assert found["duration_s"] == 30 * 86400


def test_no_flow_reported_with_a_dp():
    (found,) = findings(meter("reported_rate"), misreported(during(10, 12, -1.0)))
    assert found["message"].startswith("M read zero from 11 January")


def test_a_blip_does_not_move_the_start_of_a_large_error():
    found = findings(meter("reported_rate"), misreported(during(10, 11, 0.01) + during(13, 20, 0.5)))
    assert [days_of(row) for row in found] == [(10, 11), (13, 20)]


@pytest.mark.parametrize(("mcf_a_day", "count"), [(0.09, 0), (0.11, 1)])
def test_flow_reported_with_no_dp(mcf_a_day, count):
    data = hourly(dp=np.zeros(48), reported_rate=np.full(48, mcf_a_day * MCF / 86400))
    assert ["dp shows none" in row["message"] for row in findings(meter("reported_rate"), data)] == [
        True
    ] * count


def test_monthly_totals_deviate_though_no_day_is_compared():
    totals = [VOLUME[: 31 * 24].sum(), 1.05 * VOLUME[31 * 24 : 59 * 24].sum()]
    timings = {"reported_volume": Timing("start", period_months=1)}
    data = readings(
        HOURS, timings, dp=steps(START, HOUR, DP), reported_volume=([START, at("2026-02-01")], totals)
    )
    (found,) = findings(meter("reported_volume"), data)
    assert (days_of(found), found["worst"]) == ((31, 59), pytest.approx(0.05))


def test_days_astride_the_contract_days_are_compared_whole():
    totals = 1.05 * VOLUME.reshape(DAYS, 24).sum(axis=1)
    timings = {"reported_volume": Timing("start", period_days=1)}
    data = readings(HOURS, timings, dp=steps(START, HOUR, DP), reported_volume=steps(START, DAY, totals))
    found = {row["code"]: row for row in findings(meter("reported_volume", contract_hour=9), data)}
    assert found.keys() == {"deviation", "straddles-days"}
    assert "5.00 % high" in found["deviation"]["message"]


def test_causes_give_the_exact_start_and_a_new_cause_is_a_new_finding():
    error = during(0, 10.5, 0.003) + during(10.5, 40.25, 0.1) + during(40.25, DAYS, 0.12)
    causes = CAUSES.from_rows(
        [
            episode(0, 10.5, 0.003, "y-edition"),
            episode(10.5, 40.25, 0.1, "wrong-bore"),
            episode(40.25, DAYS, 0.12, "dp-span"),
        ]
    )
    first, second = findings(meter("reported_rate"), misreported(error), causes=causes)
    assert (days_of(first), days_of(second)) == ((10.5, 40.25), (40.25, DAYS))
    assert first["message"].startswith(
        "M read 10.0 % high from 11 January 2026 12:00 to 10 February 2026 06:00"
    )
    assert second["message"].endswith("It is dp-span.")


class TestClaims:
    def claim(self, error, rules=(), dp=DP, causes=None, **terms):
        bound = meter("reported_rate", rules=rules, contract=Contract(**terms))
        more = {"causes": CAUSES.from_rows(causes)} if causes else {}
        return rows(audit(bound, misreported(error, dp), **more)["claims"])

    def test_there_is_none_without_terms(self):
        assert self.claim(0.05) == []

    @pytest.mark.parametrize(("error", "due"), [(0.019, False), (0.021, True)])
    def test_blms_two_per_cent(self, error, due):
        (claim,) = self.claim(error, ("blm-3175",))
        assert (claim["due"], claim["reference"]) == (due, "43 CFR 3175.102(g)")

    @pytest.mark.parametrize(
        ("error", "threshold", "due"), [(0.03, 0.05, True), (0.015, 0.01, True), (0.015, 0.05, False)]
    )
    def test_a_contract_can_tighten_blms_threshold_but_not_loosen_it(self, error, threshold, due):
        (claim,) = self.claim(error, ("blm-3175",), threshold=threshold)
        assert claim["due"] is due

    @pytest.mark.parametrize(("mcf_a_day", "due"), [(1.9, False), (2.1, True)])
    def test_blms_two_mcf_a_day_on_a_small_well(self, mcf_a_day, due):
        dp = np.full(DAYS * 24, 1.0)
        (claim,) = self.claim(mcf_a_day * MCF / (rate_of(dp) * 86400), ("blm-3175",), dp)
        assert claim["difference_pct"] > 2
        assert claim["due"] is due

    def test_a_known_start_is_corrected_to_zero_error_and_dated(self):
        (claim,) = self.claim(
            during(20, 50, 0.05), threshold=0.02, claim_within_months=6, close_business_days=5
        )
        assert (claim["basis"], claim["window_start_utc"], claim["window_end_utc"]) == (
            "start",
            START + 20 * DAY,
            START + 50 * DAY,
        )
        assert claim["correction_sm3"] == pytest.approx(-0.05 * VOLUME[20 * 24 : 50 * 24].sum())
        # 31 January 2026 is a Saturday.
        assert (claim["month_closes"], claim["claim_by"]) == (date(2026, 2, 6), date(2026, 7, 31))

    def test_a_claim_rests_on_the_site_file_which_may_have_missed_a_plate(self):
        causes = CAUSES.from_rows([episode(5, 20, 0.05, "wrong-bore"), episode(30, 40, 0.05, "dp-span")])
        data = misreported(during(5, 20, 0.05) + during(30, 40, 0.05))
        found = findings(meter("reported_rate", contract=Contract(threshold=0.02)), data, causes=causes)
        assert ["If the plate was changed then" in row["message"] for row in found] == [True, False]
        assert all("If the site file is right, a correction is due" in row["message"] for row in found)

    def test_the_look_back_cuts_the_window_and_the_amount(self):
        (claim,) = self.claim(during(20, 50, 0.05), look_back_days=10)
        assert (claim["basis"], claim["window_start_utc"]) == ("look-back", START + 40 * DAY)
        assert claim["correction_sm3"] == pytest.approx(-0.05 * VOLUME[40 * 24 : 50 * 24].sum())

    def test_a_cut_window_takes_nothing_of_the_next_deviation(self):
        causes = [episode(5, 40.5, 0.05, "dp-span"), episode(40.5, DAYS, 3.0, "dp-unit")]
        first, _ = self.claim(
            during(5, 40.5, 0.05) + during(40.5, DAYS, 3.0), causes=causes, look_back_days=10
        )
        assert first["correction_sm3"] == pytest.approx(-0.05 * VOLUME[31 * 24 : 972].sum(), rel=1e-3)

    @pytest.mark.parametrize(
        ("terms", "basis", "day"),
        [
            ({"verifications_us": (START - 100 * DAY,)}, "halfway", -20),
            ({"verifications_us": (START - 100 * DAY,), "unknown_start_cap_days": 70}, "cap", -10),
            ({"verifications_us": (START - 100 * DAY,), "unknown_start_cap_days": 16}, "first-data", 0),
            ({}, "first-data", 0),
        ],
    )
    def test_an_unknown_start(self, terms, basis, day):
        (claim,) = self.claim(0.05, threshold=0.02, **terms)
        assert (claim["basis"], claim["window_start_utc"], claim["unmeasured_s"]) == (
            basis,
            START + day * DAY,
            -day * 86400,
        )
        assert claim["correction_sm3"] == pytest.approx(-0.05 * VOLUME.sum())


class TestBalances:
    def balance(self, outlets, kind="system", retired_us=None):
        dps = {"in": DP[:240], **outlets}
        meters = [replace(meter(), id=name, retired_us=retired_us if name == "b" else None) for name in dps]
        site = site_of(*meters, systems=[System("north", ("in",), tuple(outlets), 0.01, 0.1, kind)])
        packs = load_packs(site)
        daily = pl.concat(month_tables(each, hourly(dp=dps[each.id]), packs)["daily"] for each in meters)
        tables = balance_pass(site, packs, daily)
        return tables["balances"], rows(tables["findings"])

    @pytest.mark.parametrize(("share", "count"), [(0.991, 0), (0.989, 1)])
    def test_both_sides_of_the_tolerance(self, share, count):
        balances, found = self.balance({"a": DP[:240] * share**2}, "check")
        assert balances["imbalance_pct"].to_numpy() == pytest.approx(100 * (1 - share), abs=0.005)
        assert [(row["code"], row["meter_id"], row["subject"], days_of(row)) for row in found] == [
            ("imbalance", "in", "north", (0, 10))
        ] * count

    def test_an_outage_is_no_imbalance(self):
        half = DP[:240] / 4
        balances, found = self.balance({"a": np.where(np.arange(240) == 30, np.nan, half), "b": half[:216]})
        incomplete = balances.filter(status="incomplete")
        assert incomplete["incomplete_meters"].to_list() == [["a"], ["b"]]
        assert incomplete["imbalance_sm3"].to_list() == [None, None]
        assert (balances.height, found) == (10, [])

    def test_a_retired_meter_carries_nothing(self):
        outlets = {"a": np.where(DAY_OF[:240] < 5, DP[:240] / 4, DP[:240]), "b": DP[:120] / 4}
        balances, _ = self.balance(outlets, retired_us=START + 5 * DAY)
        assert balances["status"].to_list() == ["ok"] * 10
