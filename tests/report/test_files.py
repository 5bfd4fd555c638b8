"""The report command, its choice of months, and the fleet workbook."""

from datetime import date, datetime

import pytest

import audit
from audit.report.html import page
from audit.report.workbooks import fleet as fleet_workbook
from audit.summary.fleet import summarise_fleet
from tests.engine.field import Field
from tests.report import awkward
from tests.report.figures import SI, sheets


@pytest.mark.parametrize(
    ("month", "months", "first", "last"),
    [
        (None, None, date(2026, 2, 1), date(2026, 4, 30)),
        ("2026/3", None, date(2026, 3, 1), date(2026, 3, 31)),
        (None, 2, date(2026, 3, 1), date(2026, 4, 30)),
        ("2026-03", 10**30, date(2026, 2, 1), date(2026, 3, 31)),
    ],
)
def test_the_months_that_are_covered(demo_store, month, months, first, last):
    fleet = summarise_fleet(demo_store, month, months)
    assert (fleet.period.first_day, fleet.period.last_day) == (first, last)
    assert {each.totals["days"] for each in fleet.meters} == {(last - first).days + 1}


def test_a_named_month_counts_its_missing_days(awkward_store):
    fleet = summarise_fleet(awkward_store, "2026-03")
    # The readings end at 17:40 local time on 4 March, and the month is an hour short.
    assert fleet.meters[0].totals["known_s"] / fleet.in_service_s(fleet.meters[0].meter) == pytest.approx(
        (3 * 24 + 8 + 40 / 60) / (31 * 24 - 1), abs=0.001
    )


def test_the_command_prints_the_path_and_the_same_store_gives_the_same_file(
    flowaudit, awkward_store, tmp_path
):
    path = awkward_store / "report-2026-02.html"
    assert flowaudit("report", awkward_store, "--month", "2026-02") == (0, f"{path}\n", "")
    assert (
        flowaudit("report", awkward_store, "--month", "2026-02", "--to", tmp_path / "new" / "b.HTML")[0] == 0
    )
    assert (tmp_path / "new" / "b.HTML").read_bytes() == path.read_bytes()


@pytest.mark.parametrize(
    ("options", "said"),
    [
        (["--month", "2026-05"], "runs from 2026-02 to 2026-03"),
        (["--month", "March"], "YYYY-MM"),
        (["--months", "0"], "1 or more"),
        (["--units", "imperial"], '"field" or "metric"'),
        (["--to", "audit.toml"], "must end in .html"),
        (["--to", "."], "is a folder"),
        (["--meter", "silnet"], "The nearest ids: silent"),
    ],
)
def test_refusals_write_nothing(flowaudit, awkward_store, tmp_path, monkeypatch, options, said):
    monkeypatch.chdir(tmp_path)
    status, _, err = flowaudit("report", awkward_store, *options)
    assert (status, said in err, list(tmp_path.iterdir())) == (2, True, [])


@pytest.mark.parametrize("name", ["report.html", "fleet.xlsx"])
def test_too_many_meter_days_are_refused_with_a_remedy(flowaudit, awkward_store, tmp_path, monkeypatch, name):
    monkeypatch.setattr(page, "MOST_METER_DAYS", 6 * 4)
    monkeypatch.setattr(fleet_workbook, "MOST_ROWS", 6 * 4)
    status, _, err = flowaudit("report", awkward_store, "--to", tmp_path / name)
    assert (status, "--months" in err, list(tmp_path.iterdir())) == (2, True, [])
    assert flowaudit("report", awkward_store, "--to", tmp_path / name, "--months", 1)[0] == 0


def test_a_store_with_no_readings_says_so(tmp_path):
    field = Field(tmp_path)
    field.export("other.csv", b"time,other\n2026-03-01 00:00,1\n")
    out = field.run(workers=1).out
    assert "2 meters had no usable readings" in audit.write_report(out, months=12).read_text(encoding="utf-8")
    assert [row["Recomputed"] for row in sheets(audit.write_fleet_workbook(out))["Fleet"]] == [None, None]


def test_the_workbook_agrees_with_the_tables(flowaudit, demo_store, tmp_path):
    assert flowaudit("report", demo_store, "--month", "2026-04", "--to", tmp_path / "fleet.xlsx")[0] == 0
    book = sheets(tmp_path / "fleet.xlsx")
    with audit.connect(demo_store) as connection:
        months = (
            connection.sql("FROM monthly WHERE contract_month = '2026-04'")
            .pl()
            .rows_by_key("meter_id", named=True, unique=True)
        )
    assert len(book["Fleet"]) == len(months) and len(book["Days"]) == len(months) * 30
    for row in book["Fleet"]:
        month = months[row["Meter"]]
        if month["recomputed_sm3"] is None:
            assert (row["Recomputed"], row["Conclusion"]) == (None, "nothing to recompute")
            continue
        volume = month["recomputed_kg" if row["Unit"] == "lb" else "recomputed_sm3"] / SI[row["Unit"]]
        days = [day["Recomputed"] for day in book["Days"] if day["Meter"] == row["Meter"]]
        assert (row["Recomputed"], sum(days)) == pytest.approx((volume, volume), rel=1e-9)
        assert row["Value of difference"] == pytest.approx(month["difference_money"], rel=1e-9)
    claims = {row["Meter"]: row for row in book["Claims"]}
    # FT-104's setting is stale in the site file, which gives no claim.
    assert {name: row["Correction due"] for name, row in claims.items()} == {
        "FT-103": "yes",
        "W-302": "yes",
        "FT-105": "no",
    }
    assert claims["FT-103"]["From"] == datetime(2026, 3, 14, 10, 30)
    assert claims["FT-103"]["To add to reported"] == pytest.approx(
        -book["Deviations"][0]["Difference in all"]
    )


def test_text_in_the_workbook_stays_text(awkward_store, tmp_path):
    book = sheets(audit.write_fleet_workbook(awkward_store, tmp_path / "fleet.xlsx"))
    fleet = {row["Meter"]: row for row in book["Fleet"]}
    assert fleet[awkward.MARKUP_ID]["Name"] == awkward.MARKUP_NAME and fleet["silent"]["Difference"] is None
    assert [row["Meter"] for row in book["Adjustments"]] == [awkward.FORMULA_ID]
    assert awkward.NOTE in [row["Acknowledged"] for row in book["Findings"]]
    assert book["About"]["Site"] == awkward.SITE_NAME and book["About"]["Closed"].endswith(awkward.NOTE)
