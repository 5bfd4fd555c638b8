"""Pruning and acknowledging."""

import time

import pytest
from pytest import approx

from audit import close_month
from audit.errors import AuditError, StoreError
from audit.store.acknowledgements import acknowledge, finding_status
from audit.store.database import connect
from audit.store.pruning import prune
from audit.store.snapshot import open_snapshot
from tests.store.stores import (
    assert_published,
    command,
    commit_fleet,
    commit_state,
    finding,
    fleet,
    state_of,
    tree,
    utc,
)


@pytest.fixture
def out(tmp_path):
    commit_fleet(tmp_path)
    return tmp_path


def set_clock(monkeypatch, moment):
    monkeypatch.setattr(time, "time_ns", lambda: int(moment.timestamp()) * 10**9)


def test_history_is_pruned_by_the_age_of_its_replacement(tmp_path, monkeypatch):
    runs = []
    for value, day in enumerate((1, 2, 20, 21), 1):
        set_clock(monkeypatch, utc(2026, 5, day))
        runs.append(commit_state(tmp_path, value))
    before = tree(tmp_path)
    planned = prune(tmp_path, history_days=10, dry_run=True)
    assert tree(tmp_path) == before
    assert prune(tmp_path, history_days=10) == planned
    assert planned.runs == (runs[0],) and planned.size_bytes > 0
    assert [state_of(tmp_path, run) for run in runs[1:]] == [2, 3, 4]
    with pytest.raises(StoreError, match="pruned"):
        open_snapshot(tmp_path, runs[0])
    prune(tmp_path, history_days=0)
    assert state_of(tmp_path) == state_of(tmp_path, runs[3]) == 4
    assert len(list((tmp_path / "_flowaudit" / "data").rglob("*.parquet"))) == 5
    assert len(list((tmp_path / "_flowaudit" / "spares").rglob("*.parquet"))) == 1
    commit_state(tmp_path, 5)
    assert_published(tmp_path)


def test_pruning_keeps_what_a_closed_month_needs(out, monkeypatch):
    invoiced = close_month(out, "2026-02").run_id
    commit_fleet(out, fleet({"FT-1": (1, 1)}))
    commit_fleet(out, fleet({"FT-1": (2, 1)}))
    set_clock(monkeypatch, utc(2100, 1, 1))
    printed = command("prune", out, "--history-days", 0, "--samples-days", 0).stdout
    assert "Runs forgotten: 1" in printed and "Samples removed: 2026-03" in printed
    query = "SELECT count(*), to_mcf(sum(base_sm3_s * duration_s)) FROM samples WHERE meter_id = 'FT-1'"
    assert connect(out, invoiced).sql(query).fetchall()[0] == approx((672, 67200))
    assert connect(out).sql(query).fetchall()[0] == approx((672, 1344))
    assert open_snapshot(out).entries("samples")["FT-1", "2026-03"] == (None, 0, "fingerprint")
    assert open_snapshot(out).frame("daily").height == 3 * 59
    assert_published(out)


def test_samples_are_pruned_by_the_end_of_their_month(out, monkeypatch):
    set_clock(monkeypatch, utc(2026, 4, 11))
    assert prune(out, samples_days=10).sample_months == ("2026-02",)
    assert prune(out, samples_days=10).files == 0
    for ages in ({}, {"samples_days": -1}, {"history_days": float("nan")}):
        with pytest.raises(AuditError):
            prune(out, **ages)


def notes(folder):
    return finding_status(folder)["note"].to_list()


def test_a_note_follows_its_episode_and_no_other(out):
    acknowledge(out, "FT-3", "gap", "Power cut", at="2026-02-03")
    later = [
        finding("FT-2", "gap", utc(2026, 2, 3, 15), utc(2026, 2, 3, 18), subject="dp"),
        finding("FT-3", "gap", utc(2026, 2, 2), utc(2026, 2, 3, 16), subject="dp"),
        finding("FT-3", "gap", utc(2026, 2, 3, 15), utc(2026, 2, 3, 18), subject="pressure"),
        finding("FT-3", "gap", utc(2026, 2, 3, 17), utc(2026, 2, 9), subject="dp"),
        finding("FT-3", "gap", utc(2026, 2, 10), utc(2026, 2, 11), subject="dp"),
    ]
    commit_fleet(out, fleet(findings=later))
    assert notes(out) == [None, "Power cut", None, "Power cut", None]
    assert connect(out).sql("SELECT count(*) FROM open_findings").fetchall()[0] == (3,)


def test_a_note_can_be_replaced_and_withdrawn_and_stays_on_record(out):
    for note in ("First", "Second"):
        printed = command("acknowledge", out, "--meter", "FT-2", "--code", "deviation", "--note", note).stdout
    assert printed == "Acknowledged: FT-2  deviation  2026-02-01 09:00 to 2026-04-01 09:00\n"
    acknowledge(out, "FT-3", "gap", "Both", every=True)
    assert notes(out) == [None, "Second", "Both", "Both"]
    acknowledge(out, "FT-2", "deviation", withdraw=True)
    assert notes(out) == [None, None, "Both", "Both"]
    assert open_snapshot(out).frame("acknowledgements")["note"].to_list() == [
        "First",
        "Second",
        "Both",
        "Both",
    ]


def test_a_finding_of_no_meter_and_no_time_takes_a_note(out):
    rows = [finding(None, "unreadable-file", None, None, subject=name) for name in ("a.csv", "b.csv")]
    commit_fleet(out, fleet(findings=rows))
    acknowledge(out, None, "unreadable-file", "Known", subject="b.csv")
    assert notes(out) == [None, "Known"]


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        (("FT-3", "gap", "x"), {}, r"(?s)2 findings match.*2026-03-20 10:00"),
        (("FT-3", "gap", "x"), {"at": "2026-02-03 12:00"}, 'No "gap" finding matches'),
        (("FT-3", "gap", "x"), {"at": "3/2/2026"}, "not a local day or time"),
        (("FT-9", "gap", "x"), {}, "FT-1, FT-2, FT-3"),
        (("FT-2", "deviation", " "), {}, "A note is needed"),
        (("FT-2", "deviation"), {"withdraw": True}, "no note to withdraw"),
    ],
)
def test_an_unclear_acknowledgement_is_refused(out, arguments, options, message):
    with pytest.raises(AuditError, match=message):
        acknowledge(out, *arguments, **options)
