"""What becomes of late, grown, moved, vanished, broken and withdrawn files."""

import hashlib
import json
import os
import shutil

import polars as pl
import pytest

from audit import AuditError, engine
from audit.archive import read_tasks
from audit.execution.limits import Limits
from tests.engine.field import (
    HEAD,
    METER,
    ROWS_A_DAY,
    SITE,
    A,
    assert_same,
    codes,
    day,
    restated,
    rows,
    scaled,
    work,
)


def statuses(result):
    return sorted(result.inputs.select(pl.col("path").str.strip_prefix("exports/"), "status").rows())


def day_first(frame):
    return frame.with_columns(pl.col("time").str.to_datetime().dt.strftime("%d/%m/%Y %H:%M"))


def test_nothing_new_means_no_work(audited, whole):
    os.utime(audited.folder / "exports" / "all.csv")
    again = audited.run()
    assert work(again) == (0, 0)
    assert again.store.files("daily")[0].name == whole.store.files("daily")[0].name
    assert again.runs.height == 2


def test_a_change_that_keeps_size_and_modification_time_is_seen(audited):
    audited.run(limits=Limits(settled_s=0))
    file = audited.folder / "exports" / "all.csv"
    status, value = file.stat(), str(rows(3)["A.dp"][0]).encode()
    file.write_bytes(file.read_bytes().replace(value, b"9" + value[1:], 1))
    os.utime(file, ns=(status.st_atime_ns, status.st_mtime_ns))
    assert set(restated(audited.run())["reason"]) == {"exports/all.csv changed"}


def test_a_grown_file_leaves_old_months_alone_and_restates_nothing(audited):
    audited.export("all.csv", rows(0, 26))
    result = audited.run()
    assert work(result) == (1, 2)
    assert result.adjustments.is_empty()
    assert statuses(result) == [("all.csv", "read")]


def test_a_file_written_to_while_it_is_read_is_recorded_as_read(field, monkeypatch):
    file, look_at = field.export("live.csv", rows(0)), read_tasks.look_at
    looks = []

    def look_after_growth(path, limits):
        looks.append(path)
        if len(looks) == 2:
            field.export("live.csv", rows(0, 1))
        return look_at(path, limits)

    monkeypatch.setattr(read_tasks, "look_at", look_after_growth)
    recorded = field.run().inputs.row(0, named=True)
    assert (recorded["sha256"], recorded["rows_used"]) == (
        hashlib.sha256(file.read_bytes()).hexdigest(),
        2 * ROWS_A_DAY,
    )


def test_a_moved_file_is_not_read_again(audited, whole):
    (audited.folder / "exports" / "old").mkdir()
    shutil.move(audited.folder / "exports" / "all.csv", audited.folder / "exports" / "old")
    result = audited.run()
    assert work(result)[0] == 0
    assert statuses(result) == [("old/all.csv", "read")]
    assert_same(result, whole)


def test_archived_readings_follow_a_changed_site_file(audited):
    changed = SITE.replace("contract_hour = 9", "contract_hour = 7").replace('id = "A"', 'id = "Renamed"')
    audited.configure(
        changed.replace('timezone = "UTC"', 'timezone = "UTC"\nstamp = "start"\nperiod = "20 min"')
    )
    expected = audited.afresh()
    (audited.folder / "exports" / "all.csv").unlink()
    result = audited.run()
    assert statuses(result) == [("all.csv", "archived")]
    assert result.daily.filter(pl.col("meter_id") != "A").equals(expected.daily)
    assert "contract_hour changed from 9 to 7" in restated(result)["reason"][0]


def test_options_that_cannot_reach_an_archived_file_are_a_finding(audited, whole):
    (audited.folder / "exports" / "all.csv").unlink()
    audited.configure(SITE.replace('timezone = "UTC"', 'timezone = "Europe/Paris"'))
    result = audited.run()
    assert "stale-read" in codes(result)
    assert_same(result, whole, ["daily"])


def test_a_rolling_file_loses_nothing(field, whole):
    for first, last in ((0, 9), (7, 16), (17, 24)):
        field.export("latest.csv", rows(first, last))
        result = field.run()
    assert_same(result, whole)
    assert result.adjustments.is_empty()
    assert result.inputs["rows_used"].sum() == 25 * ROWS_A_DAY
    assert json.loads(result.inputs["skipped"][0])["replaced by a later version"] == 3 * ROWS_A_DAY


def test_a_corrected_file_replaces_what_it_gives_again(audited):
    corrected = pl.concat([rows(0, 4), scaled(rows(5), "A.dp", 1.1).gather_every(2), rows(6, 24)])
    audited.export("all.csv", corrected)
    result = audited.run()
    assert_same(result, audited.afresh())
    assert set(restated(result)["reason"]) == {"exports/all.csv changed"}


def test_an_unreadable_version_leaves_the_old_one_in_use_until_it_is_mended(audited, whole):
    audited.export("all.csv", bytes(range(256)) * 9)
    for _ in range(2):
        result = audited.run()
        assert result.exit_status == 3
        assert "earlier version stay" in result.findings.filter(code="unreadable-file")["message"].item()
        assert_same(result, whole, ["daily"])
    audited.export("all.csv", rows(0, 24))
    result = audited.run()
    assert (result.exit_status, work(result)) == (0, (0, 0))
    assert_same(result, whole)


@pytest.mark.parametrize("order", [("a", "b"), ("b", "a")])
def test_duplicates_and_conflicts_do_not_depend_on_arrival(field, order):
    """b ends first, so it loses day 1 although its path is the later. a repeats its own last five rows."""
    files = {"b": scaled(rows(0, 1), "A.dp", 1.21), "a": pl.concat([rows(1, 2), rows(2).tail(5)])}
    for name in order:
        field.export(f"{name}.csv", files[name])
        result = field.run()
    counts = result.inputs.select("rows_total", "rows_used", "rows_duplicate", "rows_skipped").rows()
    assert counts == [
        (2 * ROWS_A_DAY + 6, 2 * ROWS_A_DAY, 5, 1),
        (2 * ROWS_A_DAY + 1, ROWS_A_DAY, ROWS_A_DAY, 1),
    ]
    dp = engine.explain(result.out, "A", f"{day(1)}T12:00Z")["inputs"][0]
    assert (dp["readings"][0]["file"], dp["overridden"][0]["file"]) == ("exports/a.csv", "exports/b.csv")
    assert "conflicting-duplicate" in codes(result, "A")


def test_columns_of_one_name_in_two_meters_own_files_are_not_duplicates(field):
    meters = ""
    for name in "AB":
        text = METER.format(id=name, reported="").replace(
            f'tag = "{name}.', f'file = "{name}-*.csv", tag = "'
        )
        meters += text
        log = rows(0, 1).select("time", **{role: f"{name}.{role}" for role in ("dp", "p", "t")}, spare=1.5)
        field.export(f"{name}-log.csv", log)
    field.configure(HEAD + meters)
    result = field.run()
    assert result.inputs["rows_duplicate"].to_list() == [0, 0]
    assert result.monthly["recomputed_sm3"].n_unique() == 2


def test_day_order_is_settled_by_the_other_files_and_remembered(field):
    field.export("early-march.csv", day_first(rows(15)))
    with pytest.raises(AuditError, match="day_first"):
        field.run()
    assert not field.out.exists()
    proof = field.export("february.csv", day_first(rows(13)))
    assert field.run().exit_status == 0
    proof.unlink()
    field.export("next.csv", day_first(rows(16)))
    result = field.run()
    assert (result.exit_status, result.daily["contract_day"].max()) == (0, day(16))


def test_a_withdrawn_file_stays_out_until_that_is_undone(audited, whole):
    bad = audited.export("bad.csv", scaled(rows(24, 25), "A.dp", 2))
    with_bad = audited.run()
    result = engine.withdraw(audited.out, "bad.csv", reason="test rig")
    assert_same(result, whole, ["hourly", "daily", "monthly"])
    assert codes(result) == {"coverage-lost"}
    assert set(restated(result)["reason"]) == {"exports/bad.csv was withdrawn"}

    bad.rename(bad.with_name("renamed.csv"))
    result = audited.run()
    assert_same(result, whole)
    assert result.inputs.filter(status="withdrawn")["message"].to_list() == ["test rig"]
    assert_same(engine.withdraw(audited.out, "renamed.csv", undo=True), with_bad, ["daily"])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"files": "al.csv"}, "nearest: exports/all.csv"),
        ({"files": "all.csv", "undo": True}, "is not withdrawn"),
        ({"meters": "A"}, "was in the site file"),
        ({}, "Name a file"),
    ],
)
def test_withdrawal_refusals(audited, arguments, message):
    with pytest.raises(AuditError, match=message):
        engine.withdraw(audited.out, **arguments)


@pytest.mark.parametrize("out", ["out", "."])
def test_the_store_lock_files_and_the_site_file_are_not_exports(field, out):
    field.configure(HEAD.replace("exports/**/*.csv", "**/*") + A)
    field.export("DAY.CSV", rows(0))
    field.export("~$day.xlsx", b"lock")
    field.afresh(out)
    assert statuses(field.afresh(out)) == [("DAY.CSV", "read")]


def test_the_most_specific_entry_reads_a_file(field):
    field.configure(HEAD + '[[exports]]\npath = "exports/local*.csv"\n' + A)
    field.export("local.csv", rows(0))
    assert field.run().inputs["first_utc"].item().hour == 6


def test_a_glob_that_matches_nothing_is_refused(field):
    with pytest.raises(AuditError, match=r'no file matches "exports/\*\*/\*.csv"'):
        field.run()
    assert not field.out.exists()


def test_a_header_alone_is_no_data(field):
    field.export("empty.csv", rows(0).clear())
    result = field.run()
    assert result.daily.is_empty()
    assert [meter["status"] for meter in result.summary["meters"]] == ["no-data", "no-data"]
    assert {"no-data", "missing-tag"} <= codes(result)


def test_an_entry_with_no_file_is_a_finding(audited):
    audited.configure(SITE.replace("[[exports]]", '[[exports]]\npath = "logs/*.xlsx"\n[[exports]]'))
    assert audited.run().findings.filter(code="no-files")["subject"].item() == "logs/*.xlsx"


def test_files_that_come_to_prove_both_day_orders_are_a_finding(field):
    field.export("proves.csv", day_first(rows(13)))
    field.export("follows.csv", day_first(rows(15)))
    assert "date-order" not in codes(field.run())
    american = pl.col("time").str.to_datetime().dt.strftime("%m/%d/%Y %H:%M")
    field.export("american.csv", rows(12).with_columns(american))
    assert "follows.csv" in field.run().findings.filter(code="date-order")["message"].item()


def test_a_register_among_the_exports_is_not_one_of_them(field):
    field.export("a.csv", rows(1))
    field.export("meters.csv", b"id,bore_diameter\nA,2.000 in\n")
    meter = A.replace('bore_diameter = "2.000 in"', "")
    field.configure(HEAD.replace("[site]", '[site]\nmeters_file = "exports/meters.csv"') + meter)
    assert field.run().inputs["path"].to_list() == ["exports/a.csv"]


def test_data_of_a_meter_that_the_site_lacks_is_one_finding(field):
    field.configure(HEAD + A)
    for number in range(5):
        field.export(f"{number}.csv", rows(number).with_columns(ambient=20.5))
    unknown = field.run().findings.filter(code="unknown-meter")
    assert unknown["subject"].to_list() == ["B"]
    field.configure(SITE)
    assert "unknown-meter" not in codes(field.run())
