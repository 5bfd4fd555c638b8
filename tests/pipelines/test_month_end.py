"""The month-end job. From 24 February the meters on B's tags read 3 % high."""

import json
import shutil
from datetime import UTC, datetime

import polars as pl
import pytest
from audit.pipelines.month_end import month_end

import audit
from audit.pipelines import files
from audit.store.snapshot import open_snapshot
from tests.accounts.office import Office, hours, mcf, meter, plate_changed, records
from tests.engine.field import HEAD, A, B, Field, faulty_rows, rows

# The contract month ends at 09:00 in Chicago.
END_OF_FEBRUARY = datetime(2026, 3, 1, 15, tzinfo=UTC)


def faulty_meter(name, threshold=None):
    terms = f'\ncontract.threshold = "{threshold}"' if threshold else ""
    return B.replace('id = "B"', f'id = "{name}"{terms}')


@pytest.fixture
def field(tmp_path):
    return Field(tmp_path / "field")


@pytest.fixture
def no_papers(monkeypatch):
    """The workbook and the report are slow to make, so only the first test has the real ones."""

    def write(out, path, **_):
        files.write_whole(path, open_snapshot(out).run_id.encode())

    for name in ("write_fleet_workbook", "write_report"):
        monkeypatch.setattr(audit, name, write)


def closed(field):
    return open_snapshot(field.out).frame("closings").select("contract_month", "note").unique().rows()


def test_it_closes_the_month_and_makes_evidence_only_beyond_the_threshold(field, flowaudit):
    meters = faulty_meter("../北 b", "2 %") + faulty_meter("lenient", "5 %") + faulty_meter("北/B")
    field.configure(HEAD + A + meters)
    field.export("all.csv", faulty_rows(9, 14))
    options = ("--month", "2026-02", "--note", "invoice 7", "--workers", 1, "--json")
    status, out, _ = flowaudit("month-end", field.site, *options)
    summary, folder = json.loads(out), field.out / "month-end" / "2026-02"
    assert (status, summary["state"], closed(field)) == (0, "closed", [("2026-02", "invoice 7")])
    assert [(each["meter_id"], each["beyond"]) for each in summary["bundles"]] == [
        ("../北 b", "threshold"),
        ("北/B", "tolerance"),
    ]
    assert [(each["meter_id"], each["why"]) for each in summary["no_claims"]] == [
        ("lenient", "below-threshold")
    ]
    assert {path.name for path in folder.iterdir()} == {
        *("fleet-2026-02.xlsx", "report-2026-02.html", "summary.json", "summary.txt"),
        "postings-2026-02.csv",
        *("北_b-2026-02.zip", "北_B-2026-02_2.zip"),
    }
    assert json.loads((folder / "summary.json").read_text(encoding="utf-8")) == summary
    checked = audit.verify(folder / summary["bundles"][0]["file"])
    assert (checked.ok, checked.digest) == (True, summary["bundles"][0]["digest"])


def test_a_month_is_closed_once_it_has_ended_and_nothing_has_failed(field, no_papers):
    def job(**options):
        return month_end(field.site, **{"now": END_OF_FEBRUARY, "workers": 1} | options)

    field.export("all.csv", rows(12, 14))
    with pytest.raises(audit.AuditError, match="2026-02 has not ended"):
        job(month="2026-02", now=END_OF_FEBRUARY.replace(hour=14, minute=59))
    assert not field.out.exists()
    assert job(month="2026-03", close=False).folder.name == "2026-03-draft"

    broken = field.export("broken.csv", b"\x1f\x8b not gzip")
    failed = job()
    assert (failed.exit_status, failed.folder.name, closed(field)) == (3, "2026-02-draft", [])
    assert "NOT closed" in failed.text and "left open" in failed.failures[-1]

    broken.unlink()
    first = job()
    assert (first.exit_status, first.state, first.bundles) == (0, "closed", ())
    sent = first.workbook.read_bytes()
    field.export("late.csv", rows(11))
    again = job()
    assert (again.state, again.folder.name, first.workbook.read_bytes()) == (
        "already-closed",
        "2026-02_2",
        sent,
    )


def test_a_job_that_dies_leaves_no_folder_and_a_failed_bundle_costs_nothing_else(
    field, monkeypatch, no_papers
):
    def job(error):
        def fail(*_, **__):
            raise error

        monkeypatch.setattr(audit, "write_evidence", fail, raising=False)
        return month_end(field.site, now=END_OF_FEBRUARY, workers=1)

    field.export("all.csv", faulty_rows(12, 14))
    with pytest.raises(KeyboardInterrupt):
        job(KeyboardInterrupt)
    assert list((field.out / "month-end").iterdir()) == []
    done = job(audit.AuditError("no room"))
    assert (done.exit_status, done.failures) == (3, ("No evidence was written for B: no room",))
    assert done.workbook.is_file() and done.folder.name == "2026-02"


def test_a_schedule_cannot_name_a_month(field, flowaudit, tmp_path):
    status, _, err = flowaudit(
        "month-end", field.site, "--month", "2026-02", "--write-schedules", tmp_path / "s"
    )
    assert (status, "every time" in err) == (2, True)


def test_each_posting_reaches_the_accounts_once(tmp_path, no_papers):
    march, late, april = hours("2026-03-31"), hours("2026-03-30"), hours("2026-04-01")
    office = Office(tmp_path).configure(meter("-A")).export("a", records(march + april, "-A"))

    def lines(month):
        path = month_end(office.site, month=month, workers=1).postings
        return path and pl.read_csv(path).select("meter_id", "contract_month", "kind", "money").rows()

    def line(month, kind, money):
        return ("'-A", month, kind, pytest.approx(money, abs=0.0051))

    assert lines("2026-03") == [line("2026-03", "original", 3 * mcf(march))]
    office.configure(meter("-A"), 'price = "2 USD/MMBtu"').export("late", records(late, "-A"))
    assert lines("2026-04") == [
        line("2026-04", "original", 2 * mcf(april)),
        line("2026-03", "reversal", -3 * mcf(march)),
        line("2026-03", "rebook", 3 * mcf(late + march)),
    ]
    shutil.rmtree(office.out / "month-end" / "2026-04")
    assert (lines("2026-03"), lines("2026-04")) == (None, None)


def test_there_is_no_claim_for_a_stale_setting_or_against_a_note(tmp_path, no_papers):
    """On the 4th a larger plate goes into STALE, so its dp falls while its reported flow runs on."""
    before, after = hours("2026-03-01", "2026-03-03"), hours("2026-03-04", "2026-03-06")
    office, terms = Office(tmp_path), 'contract.threshold = "2 %"'
    office.export("stale", plate_changed("STALE", before, after))
    office.export("noted", records(before + after, "NOTED", factor=1.05))
    office.configure(meter("STALE", terms) + meter("NOTED", terms)).run()
    held = month_end(office.site, month="2026-03", strict=True, workers=1)
    assert (held.state, held.exit_status, [each.meter_id for each in held.bundles]) == ("open", 3, ["NOTED"])
    audit.acknowledge(office.out, "NOTED", "deviation", "The flow computer is right", author="J")
    done = month_end(office.site, month="2026-03", strict=True, workers=1)
    assert (done.state, done.bundles) == ("closed", ())
    assert {each.meter_id: each.why for each in done.no_claims} == {"NOTED": "note", "STALE": "stale-setting"}
    assert 'a note by J: "The flow computer is right"' in (done.folder / "summary.txt").read_text("utf-8")


def test_a_folder_that_cannot_be_renamed_is_copied_or_kept(tmp_path, monkeypatch):
    def blocked(*_, **__):
        raise PermissionError(13, "Access is denied")

    monkeypatch.setattr(files, "patiently", blocked)
    with files.new_folder(tmp_path, "2026-03") as (draft, folder):
        draft.mkdir()
        (draft / "papers").write_bytes(b"whole")
    assert [path.name for path in tmp_path.iterdir()] == ["2026-03"] and (folder / "papers").exists()
    monkeypatch.setattr(shutil, "copytree", blocked)
    with (
        pytest.raises(audit.StoreError, match="finished papers"),
        files.new_folder(tmp_path, "next") as (draft, _),
    ):
        draft.mkdir()
        (draft / "papers").write_bytes(b"whole")
    assert (draft / "papers").read_bytes() == b"whole"
