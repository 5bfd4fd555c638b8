"""What the report says. Amounts are summed by hand from the exports."""

import re
from datetime import datetime, timedelta

import polars as pl
import pytest

import audit
from tests.evidence import sites
from tests.evidence.sites import FAULT, PRICE, audited, excess_mcf, february, members, pages, records

MARCH, END = datetime(2026, 3, 1), datetime(2026, 3, 4)
SECTIONS = (
    "The meter and its settings", "Data and coverage", "Method", "The start, the end and the cause",
    "The bridge from recomputed to reported", "Daily corrections", "Uncertainty",
    "The contract's threshold and window", "The expansion factor of 1992 against that of 2013",
    "The figure of record", "Findings, installation and diagnostics", "One sample, worked by hand",
    "What this audit cannot see", "Signatures",
)  # fmt: skip


def stated(out):
    """The outcome and the first page of FT-7's bundle for February."""
    written = audit.write_evidence(out, "FT-7", out.parent / "a.zip", month="2026-02")
    return written.outcome, pages(members(written.path)["report.pdf"], 1)


def debt(page, debtor, creditor):
    return float(re.search(rf"{debtor} owes {creditor} USD ([0-9,]+\.[0-9]+)", page)[1].replace(",", ""))


def with_ft7(rows, **columns):
    return {"week.csv": rows.with_columns(each.alias(f"FT-7.{name}") for name, each in columns.items())}


def test_the_first_page_says_what_is_claimed_and_why(files):
    first, mcf = pages(files["report.pdf"])[0], excess_mcf(FAULT, MARCH)
    assert debt(first, "Upstream Co", "Downstream Co") == pytest.approx(mcf * PRICE, abs=0.02)
    for words in (
        "FT-7 read 5.00 % high from 27 February 2026 12:00",
        f"In February 2026, that puts the reported quantity {mcf:.1f} Mcf",
        "MMBtu",
        "The flow computer is wrong",
        f"The whole error, {excess_mcf(FAULT, END):,.1f} Mcf, is beyond the contract's threshold",
    ):
        assert words in first


def test_the_sections_come_in_order(files):
    text = " ".join(pages(files["report.pdf"])[1:])
    places = [text.index(f"{number} {title}") for number, title in enumerate(SECTIONS, 1)]
    assert places == sorted(places)


def test_clean_days_give_a_short_statement_of_agreement(week, tmp_path):
    written = audit.write_evidence(
        week, "QX-93", tmp_path / "a.zip", first_day="2026-02-25", last_day="2026-03-03"
    )
    report = pages(members(written.path)["report.pdf"])
    assert written.outcome == "agreement" and len(report) <= 2
    assert f"QX-93 reported {records()['QX-93.V'].sum():,.1f} Mcf" in report[0]
    assert "No correction is claimed" in report[0]


def test_a_month_with_few_readings_is_not_called_agreed(week, tmp_path):
    written = audit.write_evidence(week, "QX-93", tmp_path / "a.zip", month="2026-02")
    assert written.outcome == "partial"
    # Four days of 28.
    assert "agree in the 14.2 % of the period" in pages(members(written.path)["report.pdf"])[0]


def test_with_no_reported_figure_nothing_is_confirmed(tmp_path):
    outcome, report = stated(audited(tmp_path, sites.SITE + "tags.reported_volume = false\n"))
    assert outcome == "not-compared" and "neither confirms nor disputes" in report[0]


def test_the_buyer_owes_for_a_low_reading_within_the_window_alone(tmp_path):
    site = sites.SITE.replace('threshold = "2 %"', 'threshold = "2 %"\nlook_back_days = 4')
    low = pl.when(pl.col("time") >= FAULT).then(pl.col("FT-7.V") / 1.05 * 0.9).otherwise("FT-7.V")
    _, report = stated(audited(tmp_path, site, with_ft7(records(), V=low)))
    # The window is 28 February to 3 March, and a tenth is twice a twentieth.
    owed = 2 * excess_mcf(datetime(2026, 2, 28), MARCH) * PRICE
    assert debt(report[0], "Downstream Co", "Upstream Co") == pytest.approx(owed, abs=0.02)
    assert "as far as the contract corrects it" in report[0]


def test_an_error_within_the_threshold_is_not_claimed(tmp_path):
    outcome, report = stated(audited(tmp_path, sites.SITE.replace('"2 %"', '"6 %"')))
    assert outcome == "difference"
    assert "no correction is claimed" in report[0] and "owes" not in report[0]


def test_daily_totals_that_straddle_contract_days_count_in_the_month_alone(tmp_path):
    daily = '[[exports]]\npath = "exports/days.csv"\nstamp = "start"\nperiod = "1 day"\n\n[defaults]'
    site = sites.SITE.replace("*.csv", "week.csv").replace("[defaults]", daily)
    site = site.replace("price =", "contract_hour = 9\nprice =")
    rows = february().filter(pl.col("time") >= datetime(2026, 2, 28))
    rows = pl.concat(rows.with_columns(pl.col("time") - timedelta(days=back)) for back in (3, 2, 1, 0))
    days = rows.group_by_dynamic("time", every="1d").agg(pl.col("FT-7.V").sum())
    out = audited(tmp_path, site, {"week.csv": rows.drop("FT-7.V"), "days.csv": days})
    owed = 4 * excess_mcf(datetime(2026, 2, 28), MARCH) * PRICE
    assert debt(stated(out)[1][0], "Upstream Co", "Downstream Co") == pytest.approx(owed, abs=0.02)
    part = audit.write_evidence(
        out, "FT-7", tmp_path / "b.zip", first_day="2026-02-26", last_day="2026-02-26"
    )
    assert part.outcome == "not-compared" and "A deviation reaches into this time" in part.summary


def test_agreement_is_qualified_where_the_meter_fails_its_own_checks(demo_store, tmp_path):
    written = audit.write_evidence(demo_store, "FT-108", tmp_path / "a.zip", month="2026-03")
    report = pages(members(written.path)["report.pdf"])
    assert "but both may be wrong" in report[0] and "failed its three-DP checks" in written.summary


def test_a_confirmed_cause_is_set_against_its_rivals(demo_store, tmp_path):
    written = audit.write_evidence(demo_store, "FT-103", tmp_path / "a.zip", month="2026-03")
    report = pages(members(written.path)["report.pdf"])
    assert "Claim: Fictional Pipeline Company owes" in report[0] and "psig taken as psia" in report[0]
    assert re.search(r"wrong-bore A [0-9.]+ in bore [0-9.]+ Ruled out", " ".join(report))


def test_the_real_stations_first_plate_change(real, tmp_path):
    days = {"first_day": "2021-05-01", "last_day": "2021-05-31"}
    out = audit.run(real / "mardakan" / "audit.toml", tmp_path / "out", workers=1, **days).out
    written = audit.write_evidence(out, "mardakan", tmp_path / "a.zip", month="2021-05")
    first = pages(members(written.path)["report.pdf"])[0]
    assert "20 May 2021" in first and "mm bore" in first and "Our record is stale: nothing is owed" in first
