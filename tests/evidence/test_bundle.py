"""What a bundle holds, and what it leaves out."""

import hashlib
import json
import re
import shutil
from datetime import datetime
from io import BytesIO

import openpyxl
import polars as pl
import pytest

import audit
from audit.store.snapshot import open_snapshot
from audit.store.transaction import transaction
from tests.evidence import sites
from tests.evidence.sites import audited, excess_mcf, february, members, pages, records, table


def all_text(files):
    """Of every member's name and content, the report's pages and the workbook's parts included."""
    parts = {**files, **members(BytesIO(files["workbook.xlsx"]))}
    texts = (content.decode(errors="replace") for content in parts.values())
    return "\n".join([*parts, *texts, *pages(files["report.pdf"])])


def test_the_manifest_has_the_hash_of_every_file_and_export(claim, files, week):
    listing = json.loads(files.pop("manifest.json"))
    assert files.pop("manifest.sha256").decode() == f"{claim.digest}  manifest.json\n"
    assert listing["files"] == {name: hashlib.sha256(content).hexdigest() for name, content in files.items()}
    export = (week.parent / "exports" / "week.csv").read_bytes()
    assert listing["exports"] == [
        {"path": "exports/week.csv", "sha256": hashlib.sha256(export).hexdigest(), "size_bytes": len(export)}
    ]
    assert (listing["format"], listing["program"]["version"]) == (2, audit.__version__)


def test_each_reading_can_be_found_in_its_export(files, week):
    lines = (week.parent / "exports" / "week.csv").read_text().splitlines()
    column = lines[0].split(",").index("FT-7.DP")
    readings = pl.read_csv(files["readings/2026-02/dp.csv"])
    assert readings.height >= 4 * 24
    for value, row in readings.select("value", "row").iter_rows():
        assert float(lines[row - 1].split(",")[column]) == value


def test_the_same_store_gives_the_same_bytes_wherever_it_lies_and_without_its_exports(claim, week, tmp_path):
    moved = shutil.copytree(week, tmp_path / "elsewhere")
    again = audit.write_evidence(moved, "FT-7", tmp_path / "other name.zip", month="2026-02")
    assert again.path.read_bytes() == claim.path.read_bytes()


def test_a_run_after_the_exports_were_archived_gives_the_same_bundle(claim, week, tmp_path):
    site = shutil.copytree(week.parent, tmp_path / "site")
    (site / "exports" / "week.csv").rename(site / "archived.csv")
    audit.run(site / "audit.toml", workers=1)
    assert (
        audit.write_evidence(site / "out", "FT-7", tmp_path / "a.zip", month="2026-02").digest == claim.digest
    )


def test_days_across_a_months_end(week, tmp_path, flowaudit):
    days = ("--first-day", "2026-02-28", "--last-day", "2026-03-01")
    status, printed, _ = flowaudit("evidence", week, "--meter", "FT-7", *days, "--to", tmp_path / "a.zip")
    files, mcf = members(tmp_path / "a.zip"), excess_mcf(datetime(2026, 2, 28), datetime(2026, 3, 2))
    assert status == 0
    assert table(files, "daily")["contract_day"].to_list() == ["2026-02-28", "2026-03-01"]
    assert table(files, "hourly").height == 48
    assert (
        f"From 28 February 2026 to 1 March 2026, that puts the reported quantity {mcf:.1f} Mcf"
        in " ".join(printed.split())
    )
    status, checked, _ = flowaudit("verify", tmp_path / "a.zip", "--strict")
    assert (status, checked.splitlines()[-2:]) == (0, ["Verified.", printed.splitlines()[-1]])


CORRECTED = """
name = "Delivery, beside QX-93"

[[meters.corrections]]
kind = "estimate"
from = 2026-02-26T02:00:00
to = 2026-02-26T05:00:00
check_meter = "QX-93"
reason = "Taken from qx-93 (QX-93.DP)"

[[meters.corrections]]
kind = "disregard"
from = 2026-02-26T02:00:00
to = 2026-02-26T05:00:00
reason = "Manifold open"

[[meters.corrections]]
kind = "transmitter"
signal = "dp"
error = "0.1 inH2O"
from = 2026-02-25T00:00:00
to = 2026-02-25T12:00:00
reason = "As found"

[[meters.changes]]
at = 2026-02-26T12:00:00
low_flow_cutoff = "0.5 inH2O"
"""


@pytest.fixture(scope="module")
def corrected(tmp_path_factory):
    folder = tmp_path_factory.mktemp("private-folder")
    out = audited(folder, sites.SITE + CORRECTED, {"QX-93_FT-7.csv": february()})
    return out, audit.write_evidence(out, "FT-7", folder / "a.zip", month="2026-02")


def test_it_holds_nothing_of_another_meter(corrected):
    text = all_text(members(corrected[1].path)).casefold()
    assert "delivery, beside [another meter]" in text
    assert [secret for secret in ("qx-93", "neighbour's well", "private-folder") if secret in text] == []
    figures = set(re.findall(r"[0-9]+\.[0-9]+", text))
    for signal in ("DP", "P", "V"):
        assert {str(value) for value in february()[f"FT-7.{signal}"]} <= figures
        # Of 96 readings with four decimals, one or two may be this meter's as well.
        assert len({str(value) for value in february()[f"QX-93.{signal}"]} & figures) < 5
    assert any("Another meter was named" in note for note in corrected[1].notes)


def test_corrections_and_changes_are_stated_and_recomputed(corrected):
    out, written = corrected
    files = members(written.path)
    report = " ".join(pages(files["report.pdf"]))
    for words in (
        "3 corrections by the analyst",
        "Manifold open",
        "As found",
        "Low-flow cutoff: 0.500 inH2O",
    ):
        assert words in report
    # The check meter's own three hours, which its export reports truly.
    hours = records().filter(pl.col("time").is_between(datetime(2026, 2, 26, 2), datetime(2026, 2, 26, 4)))
    assert table(files, "daily")["estimated_sm3"].sum() == pytest.approx(
        hours["QX-93.V"].sum() * sites.MCF, 1e-6
    )
    stored = audit.connect(out).sql(
        "SELECT recomputed_sm3 FROM monthly WHERE meter_id = 'FT-7' AND contract_month = '2026-02'"
    )
    assert table(files, "monthly")["recomputed_sm3"].item() == pytest.approx(stored.fetchall()[0][0], 1e-12)
    found = audit.verify(written.path)
    assert (found.problems, found.unchecked) == ([], [])
    assert any("check meter are taken as given" in note for note in found.notes)


def test_names_stay_text(tmp_path):
    meter, name = "=1+1", '#panic("x") *b* <r>$a$ @b</r>'
    party, reason = "Газ «Юг» Ελλάς", "@SUM(A1)\u202e 流量"
    site = sites.SITE.replace("FT-7", meter).replace("Upstream Co", party) + f"name = '{name}'\n"
    site += (
        "[[meters.corrections]]\nkind = 'disregard'\nfrom = 2026-02-26T02:00:00\nto = 2026-02-26T03:00:00\n"
    )
    export = february().rename(lambda column: column.replace("FT-7", meter))
    out = audited(tmp_path, f"{site}reason = '{reason}'\n", {"ölçü #1.csv": export})
    written = audit.write_evidence(out, meter, tmp_path / "流量.zip", month="2026-02")
    files = members(written.path)

    report = pages(files["report.pdf"])
    assert f"{meter}, {name}" in report[0] and f"{party} owes" in report[0]
    assert "@SUM(A1)[U+202E]" in report[1] and "ölçü #1.csv" in report[1]
    unbroken = report[1].replace(" ", "")
    assert "流量" in unbroken or "[U+6D41][U+91CF]" in unbroken
    book = openpyxl.load_workbook(BytesIO(files["workbook.xlsx"]))
    cells = [cell for sheet in book if sheet.title != "Worked hour" for row in sheet.rows for cell in row]
    assert {meter, name} <= {cell.value for cell in cells}
    assert [cell.value for cell in cells if cell.data_type == "f"] == []
    for file in (each for each in files if each.endswith(".csv")):
        texts = pl.read_csv(files[file], infer_schema_length=None).select(pl.col(pl.String))
        assert not any(column.str.contains(r"^[=+@]").any() for column in texts), file
    assert audit.verify(written.path).problems == []


@pytest.mark.parametrize(
    ("arguments", "remedy"),
    [
        ("--meter FT-8 --month 2026-02", "nearest ids: FT-7"),
        ("--meter FT-7 --month February", "such as 2026-03"),
        ("--meter FT-7 --month 2025-02", "Its months are 2026-02 to 2026-03"),
        ("--meter FT-7 --first-day 2026-02-01 --last-day 2026-02-10", "has no readings from"),
        ("--meter FT-7 --first-day 2026-03-02 --last-day 2026-03-01", "Swap them"),
        ("--meter FT-7 --first-day 2026-03-02", "both --first-day and --last-day"),
        ("--meter FT-7 --month 2026-02 --to a.pdf", 'ends in ".zip"'),
    ],
)
def test_a_refusal_says_what_to_do_and_writes_nothing(
    arguments, remedy, week, tmp_path, monkeypatch, flowaudit
):
    monkeypatch.chdir(tmp_path)
    status, _, message = flowaudit("evidence", week, "--to", "a.zip", *arguments.split())
    assert (status, list(tmp_path.iterdir())) == (2, [])
    assert remedy in message


def test_a_store_whose_results_were_edited_gives_no_bundle(week, tmp_path):
    out = shutil.copytree(week, tmp_path / "out")
    doubled = open_snapshot(out).frame("daily", [("2026-02",)]).with_columns(pl.col("difference_sm3") * 2)
    with transaction(out) as change:
        change.write("daily", ("2026-02",), doubled)
        change.commit()
    with pytest.raises(audit.AuditError, match=r"daily: difference_sm3 is .* Run `flowaudit run`"):
        audit.write_evidence(out, "FT-7", tmp_path / "a.zip", month="2026-02")
