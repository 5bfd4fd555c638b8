"""Who owes whom. The sides are given, and every amount is worked by hand from the planted error and USD 3 a Mcf."""

from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from audit.site.model import (
    NEVER_US,
    Contract,
    ContractChange,
    Correction,
    Price,
    RuleOverride,
)
from audit.tables.accounts import POSTED_DAYS, STATEMENT
from tests.checks.harness import MCF, START, audit, rows
from tests.checks.planted import (
    DAY_OF,
    DAYS,
    USD_PER_M3,
    day,
    during,
    episode,
    explained,
    misreported,
    volume,
)
from tests.reconcile.builders import DAY, HOUR, at, meter

PRICE = Price(USD_PER_M3, "volume", "USD", "3 USD/Mcf")
HIGH = misreported(during(20, 50, 0.05))
EXTRA = 0.05 * volume(20, 50)


def sold(corrections=(), rules=(), overrides=(), **terms):
    contract = Contract(**{"threshold": 0.02, "seller": "Producer", "buyer": "Gatherer"} | terms)
    return meter(
        "reported_rate",
        corrections=corrections,
        rules=rules,
        overrides=overrides,
        price=PRICE,
        contract=contract,
    )


def audited(bound, side, data=HIGH, episodes=None, **more):
    tables = audit(bound, data, **explained(*episodes or [episode(20, 50, 0.05, "wrong-bore", side)]), **more)
    return rows(tables["findings"]), rows(tables["claims"])


def use(figure, first, stop=None):
    return Correction(f"use-{figure}", day(first), NEVER_US if stop is None else day(stop), "Agreed")


def days_from(table, first, stop, figure):
    """Rows of a statement in which each of these days is wholly one figure."""
    other = "recomputed" if figure == "reported" else "reported"
    return table.from_rows(
        [
            {
                "meter_id": "M",
                "contract_day": day(n) // DAY,
                f"from_{figure}_sm3": 1.0,
                f"from_{other}_sm3": 0.0,
            }
            for n in range(first, stop)
        ]
    )


@pytest.mark.parametrize(
    ("side", "record", "code", "severity", "stake", "words", "debtor", "sign"),
    [
        (
            "reported",
            "reported",
            "deviation",
            "error",
            "owed",
            "The flow computer is wrong: USD",
            "Producer",
            -1,
        ),
        ("reported", "recomputed", "deviation", "error", "none", "not invoiced: nothing is owed", None, 0),
        ("site-file", "reported", "stale-setting", "warning", "none", "is stale: nothing is owed", None, 0),
        ("site-file", "recomputed", "stale-setting", "error", "owed", "is the one invoiced", "Gatherer", 1),
        ("undecided", "reported", "deviation", "error", "undecided", "not yet decided", None, -1),
        ("undecided", "recomputed", "deviation", "error", "undecided", "not yet decided", None, 1),
    ],
)
def test_money_is_owed_only_where_the_invoiced_figure_is_wrong(
    side, record, code, severity, stake, words, debtor, sign
):
    (found,), claims = audited(sold(record=record), side)
    assert (found["code"], found["severity"], found["stake"], found["wrong_side"]) == (
        code,
        severity,
        stake,
        side,
    )
    assert words in found["message"]
    assert [(claim["debtor"], claim["stake"]) for claim in claims] == [(debtor, stake)] * bool(sign)
    for claim in claims:
        assert claim["correction_money"] == claim["outstanding_money"] == sign * found["impact_money"]
        assert claim["correction_sm3"] == pytest.approx(sign * EXTRA)


def test_the_daily_cost_is_the_money_over_the_days():
    (found,), _ = audited(sold(), "reported")
    assert f"USD {EXTRA * USD_PER_M3 / 30:,.0f} a day" in found["message"]


def test_money_names_the_debtor_where_volume_and_energy_go_opposite_ways():
    leaner = episode(20, 50, 0.05, "wrong-gas", "reported", energy_basis="inferred")
    leaner |= {"compared_mj": 1e7, "difference_mj": -3e5, "difference_money": -900.0}
    by_energy = replace(sold().terms, price=Price(3e-9, "energy", "USD", "3 USD/GJ"))
    (found,), (claim,) = audited(replace(sold(), terms=by_energy), "reported", episodes=[leaner])
    assert (claim["debtor"], claim["creditor"], claim["correction_money"]) == ("Gatherer", "Producer", 900)
    assert "5.00 % high in volume, and 3.00 % low in energy" in found["message"]
    assert "284.3 MMBtu (inferred) more, USD 900 (on inferred energy) more" in claim["message"]
    assert found["message"].count("USD") == found["message"].count("(on inferred energy)")


@pytest.mark.parametrize(
    ("corrections", "terms", "stake", "closed"),
    [
        ([use("recomputed", 20, 50)], {}, "corrected", True),
        ([use("recomputed", 20 + 1 / 24, 50)], {}, "corrected", True),
        ([use("recomputed", 21, 50)], {}, "owed", False),
        ([use("recomputed", 20, 30), use("recomputed", 31, 50)], {}, "owed", False),
        ([use("recomputed", 40, 50)], {"look_back_days": 10}, "corrected", True),
        ([use("reported", 20, 50)], {"record": "recomputed"}, "owed", False),
    ],
)
def test_a_correction_closes_what_it_covers(corrections, terms, stake, closed):
    (found,), _ = audited(sold(corrections, **terms), "reported")
    assert (found["stake"], found["correction"]) == (stake, "Agreed" if closed else None)


@pytest.mark.parametrize(("figure", "stake"), [("recomputed", "corrected"), ("reported", "none")])
def test_choosing_a_figure_decides_an_undecided_deviation(figure, stake):
    (found,), _ = audited(sold([use(figure, 20, 50)]), "undecided")
    assert (found["stake"], found["correction"]) == (stake, "Agreed")


def test_a_corrected_window_does_not_slide_as_the_fault_goes_on():
    lasting = [episode(20, DAYS, 0.05, "wrong-bore", "reported")]
    bound = sold([use("recomputed", 30)], look_back_days=10)
    (found,), (claim,) = audited(bound, "reported", misreported(during(20, DAYS, 0.05)), lasting)
    assert (found["stake"], claim["window_start_utc"]) == ("corrected", day(30))
    assert claim["correction_sm3"] == pytest.approx(-0.05 * volume(30, DAYS))


def test_a_correction_left_open_says_where_to_end_it():
    found, _ = audited(sold([use("recomputed", 20)]), "reported")
    (left,) = [row for row in found if row["code"] == "correction-left-open"]
    assert (left["start_utc"], left["severity"]) == (day(50), "warning")
    assert "to = 2026-02-20T00:00:00" in left["message"]


@settings(max_examples=10, derandomize=True, deadline=None)
@given(st.integers(15, 55))
def test_what_is_posted_and_what_is_outstanding_add_up(closed_to):
    posted = {
        "posted_days": days_from(POSTED_DAYS, 0, closed_to, "recomputed"),
        "statement": days_from(STATEMENT, 0, DAYS, "recomputed"),
    }
    _, (claim,) = audited(sold([use("recomputed", 0, DAYS)]), "reported", **posted)
    assert claim["posted_sm3"] == pytest.approx(-0.05 * volume(20, min(closed_to, 50)))
    assert claim["outstanding_money"] == pytest.approx(-0.05 * volume(max(closed_to, 20), 50) * USD_PER_M3)
    assert ("nothing is left to claim" in claim["message"]) == (closed_to >= 50)


def test_a_month_that_was_closed_on_the_wrong_figure_has_posted_nothing():
    posted = {"posted_days": days_from(POSTED_DAYS, 0, 31, "reported")}
    _, (claim,) = audited(sold([use("recomputed", 20, 50)]), "reported", **posted)
    assert (claim["posted_money"], claim["outstanding_money"]) == (0, claim["correction_money"])


def test_only_the_time_under_a_contract_that_invoices_the_wrong_figure_is_claimed():
    first = sold(record="recomputed")
    moved = replace(first, contract_changes=(ContractChange(day(31), date(2026, 2, 1), sold().terms),))
    _, (claim,) = audited(moved, "reported")
    assert claim["correction_sm3"] == pytest.approx(-0.05 * volume(31, 50))


def test_each_seller_owes_only_for_its_own_time():
    later = ContractChange(day(31), date(2026, 2, 1), sold(seller="Successor").terms)
    _, (claim,) = audited(replace(sold(), contract_changes=(later,)), "reported")
    assert (claim["debtor"], claim["correction_sm3"]) == (None, pytest.approx(-EXTRA))
    for seller, volume_m3 in (("Producer", 0.05 * volume(20, 31)), ("Successor", 0.05 * volume(31, 50))):
        assert (
            f"{seller} owes {volume_m3 / MCF:,.0f} Mcf, USD {volume_m3 * USD_PER_M3:,.0f} to"
            in claim["message"]
        )


@pytest.mark.parametrize(
    ("overrides", "expected"),
    [
        ([RuleOverride("deviation", enabled=False)], []),
        ([RuleOverride("deviation", "info")], ["info"]),
        ([RuleOverride("deviation", "error")], ["error"]),
        ([RuleOverride("deviation", "info"), RuleOverride("stale-setting", "error")], ["error"]),
    ],
)
def test_overrides_of_deviation_carry_over_to_a_stale_setting(overrides, expected):
    found, _ = audited(sold(overrides=tuple(overrides)), "site-file")
    assert [(row["code"], row["severity"]) for row in found] == [("stale-setting", each) for each in expected]


class TestBlm:
    def claim(self, error, episodes=(), **terms):
        bound = sold(rules=("blm-3175",), **{"threshold": None} | terms)
        (claim,) = rows(audit(bound, misreported(error), **explained(*episodes))["claims"])
        return claim

    def test_a_contracts_look_back_does_not_cut_the_regulators_window(self):
        claim = self.claim(during(20, 50, 0.05), look_back_days=10)
        assert (claim["window_start_utc"], claim["contract_window_start_utc"]) == (day(20), day(40))
        assert claim["correction_sm3"] == pytest.approx(-EXTRA)
        assert claim["contract_correction_money"] == pytest.approx(-0.05 * volume(40, 50) * USD_PER_M3)

    def test_below_the_regulators_threshold_the_contracts_window_holds(self):
        claim = self.claim(during(20, 50, 0.015), threshold=0.01, look_back_days=10)
        assert (claim["basis"], claim["window_start_utc"]) == ("look-back", day(40))

    def test_an_unknown_start_is_the_start_of_the_halfway_month(self):
        # Halfway from 23 September to 2 March is 12 December.
        claim = self.claim(0.05, verifications_us=(START - 100 * DAY,))
        assert (claim["basis"], claim["window_start_utc"]) == ("halfway", at("2025-12-01"))

    @pytest.mark.parametrize(("reached", "due"), [(0.03, True), (0.0199, False)])
    def test_a_drift_is_judged_as_it_is_found(self, reached, due):
        claim = self.claim(reached * DAY_OF / DAYS)
        assert claim["difference_pct"] < 2
        assert claim["due"] is due

    @pytest.mark.parametrize(("cause", "due"), [("fixed-temperature", True), ("base-conditions", False)])
    def test_a_malfunction_has_no_threshold(self, cause, due):
        assert self.claim(during(20, 50, 0.01), [episode(20, 50, 0.01, cause, "reported")])["due"] is due


def test_a_brief_deviation_is_not_closed_by_a_correction_that_misses_it():
    brief = [episode(20, 20 + 4 / 24, 0.5, "dp-span", "reported")]
    missing = Correction("use-recomputed", day(20) + 3 * HOUR, day(21), "Agreed")
    (found,), _ = audited(
        sold([missing]), "reported", misreported(np.where(during(20, 20.15, 1), 0.5, 0)), brief
    )
    assert found["stake"] == "owed"
    assert found["impact_sm3"] > MCF
