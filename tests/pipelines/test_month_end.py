"""The month-end job. From 24 February the meters on B's tags read 3 % high."""

import json
from datetime import UTC, datetime

import pytest
from audit.pipelines.month_end import month_end

import audit
from tests.engine.field import HEAD, A, B, Field, faulty_rows, rows

# The contract month ends at 09:00 in Chicago.
END_OF_FEBRUARY = datetime(2026, 3, 1, 15, tzinfo=UTC)


def faulty_meter(name, threshold=None):
    terms = f'\ncontract.threshold = "{threshold}"' if threshold else ""
    return B.replace('id = "B"', f'id = "{name}"{terms}')


@pytest.fixture
def field(tmp_path):
    return Field(tmp_path / "field")


def closed(field):
    with audit.connect(field.out) as connection:
        return connection.sql("SELECT DISTINCT contract_month, note FROM closings").fetchall()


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
    assert {path.name for path in folder.iterdir()} == {
        *("fleet-2026-02.xlsx", "report-2026-02.html", "summary.json", "summary.txt"),
        "postings-2026-02.csv",
        *("北_b-2026-02.zip", "北_B-2026-02_2.zip"),
    }
    assert json.loads((folder / "summary.json").read_text(encoding="utf-8")) == summary
    checked = audit.verify(folder / summary["bundles"][0]["file"])
    assert (checked.ok, checked.digest) == (True, summary["bundles"][0]["digest"])


def test_a_month_is_closed_once_it_has_ended_and_nothing_has_failed(field):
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


def test_a_job_that_dies_leaves_no_folder_and_a_failed_bundle_costs_nothing_else(field, monkeypatch):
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
