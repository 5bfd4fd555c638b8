"""Who owes whom, by the wrong side, the figure of record and the price. Amounts are summed by hand from the exports."""

import re
from datetime import datetime

import polars as pl
import pytest

import audit
from tests.evidence import sites
from tests.evidence.sites import FAULT, PRICE, audited, excess_mcf, february, members, pages, table

MARCH = datetime(2026, 3, 1)
AFTER = pl.col("time") >= FAULT
HEALTHY_MCF = pl.when(AFTER).then(pl.col("FT-7.V") / 1.05).otherwise("FT-7.V")


def bundle(out, meter="FT-7"):
    """Its first page, and its members. It must verify in full."""
    written = audit.write_evidence(out, meter, out.parent / "a.zip", month="2026-02")
    found = audit.verify(written.path)
    assert (found.problems, found.unchecked) == ([], [])
    files = members(written.path)
    return pages(files["report.pdf"], 1)[0], files


def debt(page, debtor, creditor):
    return float(
        re.search(rf"Claim: {debtor} owes {creditor} USD ([0-9,]+\.[0-9]+)", page)[1].replace(",", "")
    )


def larger_plate():
    """The dp falls, and the reported flow runs on."""
    dp = pl.when(AFTER).then(pl.col("FT-7.DP") * 0.7).otherwise("FT-7.DP")
    return {"week.csv": february().with_columns(dp.alias("FT-7.DP"), HEALTHY_MCF.alias("FT-7.V"))}


def test_a_stale_record_is_no_claim(tmp_path):
    out = audited(tmp_path, exports=larger_plate())
    written = audit.write_evidence(out, "FT-7", tmp_path / "a.zip", month="2026-02")
    first = pages(members(written.path)["report.pdf"], 1)[0]
    assert "Our record is stale: nothing is owed" in first and "owes" not in first


def test_a_stale_record_is_a_claim_where_the_recomputed_figure_is_invoiced(tmp_path):
    """The flow goes nearly as the root of the dp, so the buyer paid for too little."""
    site = sites.SITE.replace("[contract]", '[contract]\nrecord = "recomputed"')
    first, _ = bundle(audited(tmp_path, site, larger_plate()))
    true_mcf = february().filter(AFTER)["FT-7.V"].sum() / 1.05
    assert debt(first, "Downstream Co", "Upstream Co") == pytest.approx(
        true_mcf * (1 - 0.7**0.5) * PRICE, rel=0.005
    )
    assert "The settings on file are wrong" in first


def test_a_low_heating_value_is_claimed_in_energy_at_each_days_price(tmp_path):
    """The flow computer's heating value falls from the site file's 1,020 Btu/scf to 920."""
    prices = '[{ from = 2026-02-01, price = "3 USD/MMBtu" }, { from = 2026-02-28, price = "2 USD/MMBtu" }]'
    site = sites.SITE.replace('price = "3 USD/Mcf"', f"prices = {prices}")
    site += 'gas.heating_value = "1020 Btu/scf"\ntags.reported_energy = { tag = "E", unit = "MMBtu" }\n'
    rows = february().with_columns(HEALTHY_MCF.alias("FT-7.V"))
    rows = rows.with_columns(E=pl.col("FT-7.V") * pl.when(AFTER).then(0.92).otherwise(1.02))
    price = pl.when(pl.col("time").dt.day() == 28).then(2).otherwise(3)
    owed = rows.filter(AFTER).select((0.1 * pl.col("FT-7.V") * price).sum()).item()
    first, _ = bundle(audited(tmp_path, site, {"week.csv": rows}))
    assert debt(first, "Downstream Co", "Upstream Co") == pytest.approx(owed, rel=1e-4)
    assert "at each day's price" in first and "inferred" not in first


def test_each_contracts_seller_owes_for_its_own_days(tmp_path):
    moved = '[[meters.changes]]\nat = 2026-02-28T00:00:00\ncontract = "east"\n[contracts.east]\nseller = "East Inc"\n'
    first, _ = bundle(audited(tmp_path, sites.SITE + moved))
    last_day = datetime(2026, 2, 28)
    owed = [
        float(each)
        for each in re.search(r"Upstream Co owes \D+([\d.]+) and East Inc owes \D+(\d+\.\d+)", first).groups()
    ]
    assert owed == pytest.approx(
        [excess_mcf(FAULT, last_day) * PRICE, excess_mcf(last_day, MARCH) * PRICE], abs=0.02
    )


def test_energy_that_was_not_reported_is_said_to_be_inferred(files):
    assert re.search(r"MMBtu inferred", pages(files["report.pdf"], 1)[0])


def test_what_has_been_posted_is_not_claimed_again(tmp_path):
    correction = (
        '[[meters.corrections]]\nkind = "use-recomputed"\nfrom = 2026-02-27T12:00:00\nreason = "Tuning"\n'
    )
    out = audited(tmp_path, sites.SITE + correction)
    audit.close_month(out, "2026-02")
    first, files = bundle(out)
    assert "nothing more is owed" in first and "owes" not in first and "records/posted_days.csv" in files
    assert table(files, "claims")["posted_money"].item() == pytest.approx(
        -excess_mcf(FAULT, MARCH) * PRICE, abs=0.02
    )


def test_the_logged_change_is_in_the_bundle_without_other_meters_names(tmp_path):
    (tmp_path / "log.csv").write_text(
        "Meter,Date/Time,Description,Old Value,New Value\n"
        "FT-7,2026-02-27 12:00,Orifice Diameter,2.000,2.049\n"
        "FT-7,2026-02-27 12:05,Copied the settings of QX-93,,\n"
        "QX-93,2026-02-26 08:00,Orifice Diameter,1.875,2.000\n",
        encoding="utf-8",
    )
    _, files = bundle(audited(tmp_path, sites.SITE + '[[events]]\npath = "log.csv"\n'))
    assert table(files, "events")["description"].to_list() == [
        "Orifice Diameter",
        "Copied the settings of [another meter]",
    ]
    assert "Orifice Diameter 2.000 2.049 log.csv, row 2" in " ".join(pages(files["report.pdf"]))


@pytest.mark.parametrize(("meter", "says"), [("TM-306", "agrees"), ("FUEL-305", "only a reported figure")])
def test_a_meter_with_no_dp_has_a_bundle_that_verifies(demo_store, tmp_path, meter, says):
    written = audit.write_evidence(demo_store, meter, tmp_path / "a.zip", month="2026-03")
    report = " ".join(pages(members(written.path)["report.pdf"]))
    found = audit.verify(written.path)
    assert (found.problems, found.unchecked) == ([], [])
    assert says in report and not re.search(r"\b(dp|plate|bore|orifice)\b", report, re.IGNORECASE)
