"""Deviations and the claims that follow from them. Expected amounts are worked by hand from the rates."""

from datetime import date

import numpy as np
import pytest

from audit.site.model import Contract, Price, Timing
from audit.tables.causes import CAUSES
from tests.checks.harness import (
    MCF,
    START,
    audit,
    findings,
    hourly,
    rate_of,
    rows,
)
from tests.checks.planted import DAY_OF, DAYS, DP, VOLUME, days_of, during, episode, explained, misreported
from tests.reconcile.builders import DAY, HOUR, at, meter, readings, steps

HOURS = Timing("start", HOUR)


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
        "It is not yet decided which side is wrong. No cause was found for it."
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
        return rows(audit(bound, misreported(error, dp), **explained(*causes or ()))["claims"])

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


@pytest.mark.parametrize(
    ("days", "error", "severities"),
    [
        ((5, 15, 25), 0.03, ["error"] * 3),
        ((5, 15, 25, 35), 0.03, ["info", "info", "info", "warning"]),
        ((5, 15, 25, 35), 0.3, ["error"] * 4),
    ],
)
def test_small_upsets_that_keep_coming_back_are_one_warning(days, error, severities):
    errors = sum(during(each, each + 1, error + each / 1e3) for each in days)
    found = findings(meter("reported_rate"), misreported(errors))
    assert [row["severity"] for row in found] == severities
    assert [row["part_of"] is not None for row in found] == [each == "info" for each in severities]


def test_an_upset_on_the_day_of_a_recorded_change_is_a_warning():
    changed = meter("reported_rate", changes=[(START + 5 * DAY + 9 * HOUR, {})])
    assert [row["severity"] for row in findings(changed, misreported(during(5, 6, 0.03)))] == ["warning"]
