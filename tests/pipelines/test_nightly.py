"""The nightly job, night after night. In `faulty_rows`, meter B reads 3 % high from day 10."""

import json
from datetime import UTC, datetime, time

import polars as pl
import pytest

import audit
from audit.pipelines import nightly as job
from tests.engine.field import SITE, Field, day, faulty_rows, rows
from tests.sources import historian


@pytest.fixture
def field(tmp_path):
    return Field(tmp_path / "field")


def night(field, last_day, **options):
    """The job on the morning after `last_day`."""
    now = datetime.combine(day(last_day + 1), time(6), UTC)
    return job.nightly(
        field.site, now=now, **{"validate": False, "report": False, "workers": 1, "samples": False} | options
    )


def news(done):
    changes = done.digest.findings.drop_nulls("change").filter(pl.col("code") != "unit-error")
    return sorted(changes.select("change", "meter_id", "code").iter_rows(), key=str)


def faulty(first, last, factors):
    """The rows of these days, with A's reported rate wrong by a factor from each of the given days on."""
    factor = pl.lit(1.0)
    for since, size in factors.items():
        factor = pl.when(pl.col("time") >= f"{day(since)} 15:00").then(size).otherwise(factor)
    return rows(first, last).with_columns(pl.col("A.rate") * factor)


def test_a_fault_is_told_as_it_appears_worsens_ends_and_is_corrected_away(field):
    def until(last_day, factors):
        field.export("all.csv", faulty(0, last_day, factors))
        return night(field, last_day)

    assert news(until(1, {})) == []
    assert news(until(3, {2: 1.03})) == [("appeared", "A", "deviation")]
    assert news(until(4, {2: 1.03})) == []
    # A corrected export moves the start back a day.
    assert news(until(5, {1: 1.03})) == []
    assert news(until(7, {1: 1.03, 5: 1.08}))[0][1:] == ("A", "deviation")
    ended = until(9, {1: 1.03, 5: 1.08, 7: 1.0})
    assert ("ended", "A", "deviation") in news(ended)
    assert "Resolved\n" in ended.text and ended.path.read_text(encoding="utf-8") == ended.text + "\n"
    assert not night(field, 9).digest.has_news
    assert set(news(until(9, {}))) == {("gone", "A", "deviation")}


def test_stopped_data_is_told_once_and_an_acknowledged_finding_never(field):
    field.export("1.csv", faulty_rows(8, 12))
    audit.acknowledge(field.run(workers=1, samples=False).out, "B", "deviation", "known")
    assert news(night(field, 12, fail_on="warning")) == []
    stopped = night(field, 15, fail_on="warning")
    assert news(stopped) == [("appeared", "A", "stale-data"), ("appeared", "B", "stale-data")]
    assert stopped.exit_status == 1
    assert news(night(field, 16)) == []
    audit.acknowledge(field.out, "A", "stale-data", "shut in")
    field.export("2.csv", faulty_rows(13, 17))
    resumed = night(field, 17, fail_on="warning")
    assert (news(resumed), resumed.exit_status) == ([("gone", "B", "stale-data")], 0)
    audit.acknowledge(field.out, "B", "deviation", withdraw=True)
    assert news(night(field, 17)) == [("appeared", "B", "deviation")]


def test_a_graver_finding_is_worse(field):
    field.export("1.csv", faulty_rows(8, 12))
    for severity, change in (("warning", "appeared"), ("error", "graver")):
        field.configure(f'{SITE}\n[overrides.deviation]\nseverity = "{severity}"\n')
        assert news(night(field, 12)) == [(change, "B", "deviation")]


def test_news_outlives_a_night_that_dies_and_a_run_by_hand(field, monkeypatch):
    def die(*_):
        raise KeyboardInterrupt

    def full_disk(path, content):
        raise audit.StoreError(f"{path} cannot be written")

    field.export("1.csv", faulty_rows(7, 9))
    night(field, 9)
    field.export("2.csv", faulty_rows(10, 12))
    field.run(workers=1, samples=False)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(job, "_validation", die)
        night(field, 12, validate=True)
    with pytest.raises(KeyboardInterrupt):
        night(field, 12, deliver=die)
    with monkeypatch.context() as patch:
        patch.setattr(job, "write_whole", full_disk)
        assert night(field, 12).exit_status == 3
    assert news(night(field, 12)) == [("appeared", "B", "deviation")]

    (field.out / "nightly" / "told.jsonl").write_text("{damaged", encoding="utf-8")
    repeated = night(field, 12)
    assert news(repeated) == [("appeared", "B", "deviation")] and "cannot be read" in repeated.warnings[0]


def test_the_command(field, flowaudit):
    status, out, err = flowaudit("nightly", field.site, "--json")
    assert (status, json.loads(out)["exit_status"], "no file matches" in err) == (2, 2, True)
    assert not field.out.exists()

    field.export("1.csv", rows(0, 2))
    status, out, err = flowaudit("nightly", field.site, "--json", "--workers", 1)
    summary = json.loads(out)
    assert (status, err, summary["validation"]["success"]) == (0, "", True)
    assert {finding["code"] for finding in summary["digest"]["new"]} == {"stale-data"}
    assert json.loads((field.out / "nightly" / "latest.json").read_text(encoding="utf-8")) == summary
    assert summary["report"] == str(field.out / "report.html") and (field.out / "report.html").is_file()

    quiet = ("nightly", field.site, "--quiet", "--no-validate", "--workers", 1)
    assert flowaudit(*quiet) == (0, "", "")
    field.export("broken.csv", b"\x1f\x8b not gzip")
    status, out, err = flowaudit(*quiet)
    assert (status, "unreadable-file" in out, "broken.csv" in err) == (3, True, True)


def test_a_report_that_cannot_be_written_fails_the_night_and_keeps_its_digest(field):
    field.export("1.csv", faulty_rows(9, 12))
    (field.out / "report.html").mkdir(parents=True)
    done = night(field, 12, report=True)
    assert (done.exit_status, news(done)) == (3, [("appeared", "B", "deviation")])
    assert "The report was not written" in done.text
    (field.out / "report.html").rmdir()
    mended = night(field, 12, report=True)
    assert (mended.exit_status, news(mended)) == (0, [])
    assert mended.text.endswith(f"Report: {field.out / 'report.html'}")


def test_a_suite_that_cannot_be_run_fails_the_night_and_keeps_its_digest(field):
    (field.folder / "own.json").write_text("{", encoding="utf-8")
    field.configure(SITE.replace("[site]", '[site]\nsuites = ["own.json"]'))
    field.export("1.csv", faulty_rows(9, 12))
    done = night(field, 12, validate=True)
    assert (done.exit_status, news(done)) == (1, [("appeared", "B", "deviation")])
    assert "Validation FAILED" in done.text and "own.json" in done.text


def test_a_source_that_fails_is_told_and_what_was_fetched_before_is_audited(tmp_path, flowaudit):
    site = historian.sqlite_site(tmp_path, historian.QUERY, "from = 2026-03-05")
    quick = ("nightly", site, "--no-validate", "--no-report", "--workers", 1, "--json")
    historian.execute(tmp_path, "ALTER TABLE history RENAME TO moved")
    status, out, err = flowaudit(*quick)
    assert (status, json.loads(out)["exit_status"], "historian" in err) == (3, 3, True)

    def tonight():
        now = datetime(2026, 3, 9, 15, tzinfo=UTC)
        return job.nightly(site, now=now, validate=False, report=False, workers=1)

    historian.execute(tmp_path, "ALTER TABLE moved RENAME TO history")
    fetched = tonight()
    assert (fetched.exit_status, fetched.run.daily["flow_time_s"].sum()) == (0, 95 * 3600)
    historian.execute(tmp_path, "DROP TABLE history")
    failed = tonight()
    assert (failed.exit_status, failed.run.daily["flow_time_s"].sum()) == (3, 95 * 3600)
    assert failed.failures[0] in failed.text and "2026-03-08" in failed.summary["sources"][0]["not_fetched"]
    assert flowaudit(*quick, "--no-pull")[0] == 0
