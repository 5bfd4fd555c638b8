"""The run's summary, the digest, the workbook and `worst_meters`, against volumes that are worked by hand."""

import json
import re
from io import StringIO

import pytest
from audit.pipelines.digest import digest
from pytest import approx
from rich.console import Console

import audit
from audit.report.terminal.run_summary import print_summary
from tests.accounts.office import MMBTU, Office, hours, mcf, meter, plate_changed, records
from tests.report.figures import SI, query, sheets
from tests.summary import gathering as site

# The hand calculation is of a slightly different gas state.
CLOSE = 2e-4
OWED_USD = sum(site.PRICES[month] * volume for month, volume in site.overcharged().items())
OWED_EUR = 2 * sum(site.overcharged().values())
SHORT_USD = sum(site.PRICES[hour.month] * mcf([hour]) / 10 for hour in site.AFTER)
LATE_USD = site.PRICES[3] * mcf(site.LATE)


def shown(summary, width=100):
    text = StringIO()
    print_summary(summary, Console(file=text, width=width))
    return " ".join(text.getvalue().split())


@pytest.fixture(scope="module")
def book(gathering, tmp_path_factory):
    return sheets(audit.write_fleet_workbook(gathering.out, tmp_path_factory.mktemp("book") / "fleet.xlsx"))


def test_money_at_stake_leaves_out_a_stale_record_and_shows_the_undecided_apart(gathering):
    rows = {row["meter_id"]: row for row in query(gathering.out, "FROM worst_meters")}
    assert list(rows)[:5] == ["OWED", "HEAT", "EURO", "DOUBT", "STALE"]
    assert rows["OWED"]["at_stake_money"] == approx(OWED_USD, rel=CLOSE)
    assert rows["OWED"]["conclusion"].startswith("the flow computer is wrong: USD 3,7")
    assert rows["OWED"]["conclusion"].endswith("a day, on inferred energy")
    assert rows["EURO"]["conclusion"].endswith("a day")
    assert (rows["STALE"]["at_stake_money"], rows["STALE"]["undecided_money"]) == (None, None)
    assert rows["STALE"]["conclusion"] == "our record is stale: nothing is owed"
    assert (rows["HEAT"]["at_stake_money"], rows["HEAT"]["undecided_money"]) == (
        approx(SHORT_USD, rel=CLOSE),
        None,
    )
    doubt = sum(site.PRICES[hour.month] * (mcf([hour]) - mcf([hour], 1.875)) for hour in site.HOURS)
    # Its one spike of the dp adds a little.
    assert (rows["DOUBT"]["at_stake_money"], rows["DOUBT"]["undecided_money"]) == (
        None,
        approx(doubt, rel=0.03),
    )
    assert (rows["SALES"]["outcome"], rows["SOUND"]["outcome"]) == ("reported-only", "agrees")


def test_an_episode_has_one_value_however_it_is_cut_up(gathering, book):
    (finding,) = gathering.findings.filter(meter_id="OWED", code="deviation").to_dicts()
    (summary,) = (each for each in gathering.summary["meters"] if each["meter_id"] == "OWED")
    months = [row["At stake"] for row in book["Months"] if row["Meter"] == "OWED"]
    figures = [
        summary["at_stake_money"],
        book["Fleet"][0]["At stake"],
        book["Deviations"][0]["Value in all"],
        sum(months),
    ]
    assert figures == approx([finding["impact_money"]] * 4, rel=1e-12)
    assert months == approx(
        [site.PRICES[month] * volume for month, volume in site.overcharged().items()], rel=CLOSE
    )


def test_currencies_are_never_added(gathering):
    stakes = {row["currency"]: row["at_stake_money"] for row in gathering.summary["stakes"]}
    assert stakes == approx({"USD": OWED_USD + SHORT_USD, "EUR": OWED_EUR}, rel=CLOSE)
    assert f"At stake: USD {stakes['USD']:,.0f} and EUR {stakes['EUR']:,.0f}. Undecided besides" in shown(
        gathering.summary
    )


def test_a_total_over_two_bases_is_at_the_later_one(gathering, book):
    (mover,) = (each for each in gathering.summary["meters"] if each["meter_id"] == "MOVER")
    expected = mcf(site.HOURS) * 14.73 / 14.65
    assert (mover["recomputed_sm3"], mover["final_sm3"]) == approx((expected * SI["Mcf"],) * 2, rel=CLOSE)
    (row,) = (row for row in book["Fleet"] if row["Meter"] == "MOVER")
    assert (row["Recomputed"], row["Base"]) == (approx(expected, rel=CLOSE), "14.65 psia and 60 °F")


def test_the_terminal_and_the_digest_say_what_follows(gathering):
    json.dumps(gathering.summary, allow_nan=False)
    for text in (shown(gathering.summary), " ".join(" ".join(digest(gathering.out).lines()).split())):
        assert "Our record is stale on STALE: nothing is owed." in text
        assert "The flow computer is wrong: USD 3,7" in text and "inferred energy" in text
        assert "2026-03 is closed, and this run restated 1 day of SOUND: +" in text
        assert "System line lost" in text and "are estimated" in text
    (closed,) = gathering.summary["closed_months_changed"]
    assert (closed["change_money"], closed["change_mj"]) == approx(
        (LATE_USD, mcf(site.LATE) * MMBTU), rel=CLOSE
    )


def test_the_workbook_has_contracts_adjustments_estimates_and_losses(book):
    (south,) = (
        row for row in book["Contracts"] if (row["Contract"], row["Contract month"]) == ("south", "2026-04")
    )
    april = mcf(hours("2026-04-01", "2026-04-06"), 2.25)
    assert (south["Final volume"], south["Final value"]) == approx((april, 2 * april), rel=1e-6)
    (late,) = book["Adjustments"]
    assert (late["Meter"], late["Not yet posted"]) == ("SOUND", approx(LATE_USD, abs=0.011))
    (estimate,) = (row for row in book["Days"] if row["Estimated besides"])
    assert (estimate["Estimated energy"], estimate["Estimated value"]) == approx(
        (4000, 4000 * site.PRICES[4])
    )
    assert (book["Losses"][0]["Contract month"], book["Losses"][0]["Loss, %"]) == (
        "2026-03",
        approx(1, abs=1e-4),
    )
    assert {row["Energy basis"] for row in book["Deviations"]} == {"inferred", "reported"}


def test_a_month_has_one_verdict_and_a_note_takes_its_money_off(tmp_path):
    """One day of a month reads 5 % high, which leaves the month's total within tolerance."""
    office, month = Office(tmp_path).configure(meter()), hours("2026-03-01", "2026-03-31")
    office.export("a", records(month[:240])).export("b", records(month[240:264], bore=2.05))
    out = office.export("c", records(month[264:])).run().out
    found = sheets(audit.write_fleet_workbook(out, month="2026-03"))
    assert found["Fleet"][0]["Verdict"] == found["Months"][0]["Verdict"] == "deviates"
    audit.acknowledge(out, "A", "deviation", "Agreed by phone")
    (row,) = query(out, "FROM worst_meters")
    assert (row["conclusion"], row["at_stake_money"], row["undecided_money"]) == (
        "acknowledged: Agreed by phone",
        None,
        None,
    )


def test_an_undecided_trifle_does_not_speak_for_a_stale_meter(tmp_path):
    """A lone day reads 2 % low, with no readings on either side of it to decide by."""
    office = Office(tmp_path).configure(meter()).export("a", records(hours("2026-02-01"), bore=1.98))
    result = office.export(
        "b", plate_changed("A", hours("2026-03-01", "2026-03-12"), hours("2026-03-13", "2026-03-31"))
    ).run()
    assert [row["outcome"] for row in query(result.out, "FROM deviations")] == ["undecided", "stale"]
    (summary,) = result.summary["meters"]
    assert (summary["outcome"], summary["undecided_money"] > 0) == ("stale", True)


def test_a_run_that_loses_covered_time_says_so(tmp_path):
    office = Office(tmp_path).configure(meter()).export("a", records(hours("2026-03-01", "2026-03-03")))
    assert "now unknown" not in shown(office.run().summary)
    result = office.configure(meter().replace('"A.dp"', '"A.pd"')).run()
    assert "3 days of data that the store had before this run is now unknown, on A" in shown(result.summary)


def test_a_sum_that_lacks_a_price_says_that_it_is_only_a_part(tmp_path):
    prices = 'prices = [{ from = 2026-03-01, to = 2026-03-14, price = "3 USD/Mcf" }]'
    office, month = Office(tmp_path).configure(meter(), site=prices), hours("2026-03-01", "2026-03-25")
    for day in range(0, 25, 5):
        office.export(
            f"from-{day}", records(month[24 * day : 24 * (day + 5)], bore=2.25 if day % 10 else 2.0)
        )
    priced = hours("2026-03-06", "2026-03-10")
    text = shown(office.run().summary)
    worth = float(re.search(r"in part \+([\d,]+)", text)[1].replace(",", ""))
    assert worth == approx(3 * (mcf(priced, 2.25) - mcf(priced)), rel=CLOSE)
    assert "No value is known for 1 deviation, which that leaves out." in text
