"""What a store holds, and how it is found again."""

import json
import os
import pickle
import shutil
from dataclasses import replace

import duckdb
import pandas as pd
import polars as pl
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st

from audit.errors import StoreError
from audit.store.database import connect
from audit.store.layout import Layout, safe_name
from audit.store.manifest import Entry, Manifests
from audit.store.publish import compare
from audit.store.snapshot import open_snapshot
from audit.store.transaction import transaction
from audit.tables.catalog import PUBLIC
from audit.tables.table import FLOAT, Column, Table
from tests.store.stores import assert_published, commit_state, put_state, state_of, tree


@pytest.fixture
def out(tmp_path):
    commit_state(tmp_path / "out", 1)
    return tmp_path / "out"


def test_plain_readers_find_every_table_with_all_its_columns(out):
    commit_state(out, 2)
    for name, table in PUBLIC.items():
        glob = (out / name / "**" / "*.parquet").as_posix()
        frames = (duckdb.sql(f"FROM '{glob}'").pl(), pl.read_parquet(glob), pd.read_parquet(out / name))
        for frame in frames:
            assert list(frame.columns) == list(table.schema)
            assert len(frame) == {"daily": 2, "samples": 1, "runs": 2}.get(name, 0)
    assert not (out / "readings").exists()
    assert {pq.read_metadata(file).metadata[b"flowaudit_format"] for file in out.rglob("*.parquet")} == {b"2"}


def test_earlier_states_stay_readable(out):
    first, held, connection = open_snapshot(out).run_id, open_snapshot(out), connect(out)
    second = commit_state(out, 2)
    commit_state(out, 3)
    assert [state_of(out, first), state_of(out, second), state_of(out)] == [1, 2, 3]
    assert held.frame("samples")["dp_pa"].to_list() == [1]
    assert connection.sql("SELECT dp_pa FROM samples").fetchall() == [(1,)]
    with pytest.raises(StoreError, match='no run "20990101T000000Z-1"'):
        open_snapshot(out, "20990101T000000Z-1")


def test_a_task_that_ran_twice_leaves_one_file(out):
    with transaction(out) as change:
        staging = pickle.loads(pickle.dumps(change.staging))
        lost, kept = (staging.write("work", ("k",), pl.LazyFrame({"n": [1, 2]}), "digest") for _ in range(2))
        change.add(pickle.loads(pickle.dumps(kept)))
        change.commit()
    assert (lost.path.exists(), kept.path.exists()) == (False, True)
    assert open_snapshot(out).entries("work")[("k",)][1:] == (2, "digest")


def test_a_file_that_the_client_cannot_see_is_not_committed(out):
    with pytest.raises(StoreError, match="same path"), transaction(out) as change:
        staged = change.staging.write("work", (), pl.DataFrame({"n": [1]}))
        staged.path.unlink()
        change.add(staged)
        change.commit()
    assert open_snapshot(out).record.number == 1


AWKWARD = [
    "FT-1",
    "ft-1",
    "Ft-1",
    "CON",
    "nul.txt",
    "a/b",
    "a\\b",
    "..",
    "",
    "x.",
    "x ",
    "_x",
    "é",
    "e\u0301",
]


def test_any_meter_id_is_safe_as_a_path(tmp_path):
    ids = [*AWKWARD, "k=v", "*", "x" * 999, "x" * 1000]
    with transaction(tmp_path) as change:
        for meter in ids:
            change.write("samples", (meter, "2026-01"), pl.DataFrame({"meter_id": [meter]}))
        change.commit()
    assert len({path.name.lower() for path in (tmp_path / "samples").iterdir()}) == len(ids)
    assert sorted(pd.read_parquet(tmp_path / "samples")["meter_id"]) == sorted(ids)


@given(st.text() | st.sampled_from([*AWKWARD, "COM1", "LPT9", "AUX", "ALL"]))
def test_names_follow_the_rules_of_windows(text):
    name = safe_name(text)
    assert name.isascii() and name[0].isalnum() and len(name) <= 41
    assert not set(name) & set('<>:"/\\|?*=. ')
    assert name.upper() not in {"CON", "NUL", "COM1", "LPT9", "AUX", "ALL"}
    assert text.swapcase() == text or safe_name(text.swapcase()).lower() != name.lower()


@given(
    st.lists(st.dictionaries(st.sampled_from("abcdefghijklmnop"), st.none() | st.integers(0, 9)), max_size=9)
)
def test_a_chain_of_segments_equals_a_dictionary(tmp_path_factory, commits):
    layout = Layout(tmp_path_factory.mktemp("chain"))
    (layout.data / "1").mkdir(parents=True)
    chain, model = [], {}
    for commit in commits:
        changes = {(key,): None if rows is None else Entry("f", rows) for key, rows in commit.items()}
        chain, model = Manifests(layout).extend(chain, changes, 1), model | changes
        assert Manifests(layout).entries(chain) == {key: entry for key, entry in model.items() if entry}


def test_manifests_grow_with_the_changes_and_not_with_the_store(tmp_path):
    layout = Layout(tmp_path)
    (layout.data / "1").mkdir(parents=True)
    manifests, chain, meters, nights = Manifests(layout), [], 20, 365
    for night in range(nights):
        changes = {(str(meter), str(night // 30)): Entry("f", night) for meter in range(meters)}
        chain = manifests.extend(chain, changes, 1)
    written = sum(len(json.loads(path.read_bytes())) for path in (layout.data / "1").iterdir())
    # A full list each night would be 6.6 times the changes.
    assert written < 1.5 * meters * nights
    assert len(chain) <= 4


def test_a_refused_run_writes_nothing(out, tmp_path):
    before = tree(tmp_path)
    for folder in (out, tmp_path / "new" / "deep"):
        with pytest.raises(KeyError), transaction(folder) as change:
            put_state(change, 2)
            raise KeyError
    assert tree(tmp_path) == before


@pytest.mark.parametrize("theirs", ["Daily/mine.parquet", "views.sql"])
def test_a_folder_of_other_files_is_never_damaged(tmp_path, theirs):
    (tmp_path / theirs).parent.mkdir(exist_ok=True)
    (tmp_path / theirs).write_bytes(b"mine")
    before = tree(tmp_path)
    with pytest.raises(StoreError, match="would be written over"):
        commit_state(tmp_path, 1)
    with pytest.raises(StoreError, match="is a file"):
        commit_state(tmp_path / theirs, 1)
    assert tree(tmp_path) == before


def test_a_wrong_folder_is_named(out, tmp_path):
    with pytest.raises(StoreError, match=r"not a flowaudit store. Did you mean .*out\?"):
        open_snapshot(tmp_path)
    with pytest.raises(StoreError, match="does not exist"), transaction(out / "x", "close", create=False):
        pass
    assert not (out / "x").exists()


def test_a_newer_format_is_refused(out):
    Layout(out).commit(2).write_text('{"format": 3}', encoding="utf-8")
    before = tree(out)
    for action in (open_snapshot, connect, lambda folder: commit_state(folder, 2)):
        with pytest.raises(StoreError, match=r"format 3.*Upgrade"):
            action(out)
    assert tree(out) == before


def test_damage_is_reported_and_not_read_as_no_rows(out):
    open_snapshot(out).files("daily")[0].write_bytes(b"not parquet, though long enough")
    for action in (connect, state_of):
        with pytest.raises(StoreError, match="flowaudit fsck"):
            action(out)
    open_snapshot(out).files("samples")[0].unlink()
    with pytest.raises(StoreError, match="flowaudit fsck"):
        open_snapshot(out).frame("samples")


def test_a_store_can_be_moved_and_is_not_written_by_readers(out, tmp_path):
    moved = shutil.copytree(out, tmp_path / "it's [a] copy" / "year=2026")
    shutil.rmtree(out)
    before = tree(moved)
    assert state_of(moved) == 1
    assert connect(moved).sql("FROM daily").pl().shape == (2, len(PUBLIC["daily"].columns))
    assert tree(moved) == before
    commit_state(moved, 2)
    assert_published(moved)


def test_samples_are_stored_once_or_copied_where_there_are_no_hard_links(out, monkeypatch):
    (public,) = (out / "samples").rglob("*.parquet")
    assert public.samefile(open_snapshot(out).files("samples")[0])

    def unsupported(*_):
        raise OSError("no hard links here")

    monkeypatch.setattr(os, "link", unsupported)
    commit_state(out, 2)
    assert not public.samefile(open_snapshot(out).files("samples")[0])
    assert_published(out)


def test_deleted_public_files_come_back(out):
    shutil.rmtree(out / "daily")
    (out / "views.sql").unlink()
    with transaction(out) as change:
        change.commit()
    assert_published(out)
    assert (out / "views.sql").exists()


def test_a_later_release_can_add_columns_and_tables(out, monkeypatch):
    first, added = open_snapshot(out).run_id, Column("added", FLOAT, "")
    monkeypatch.setitem(PUBLIC, "daily", replace(PUBLIC["daily"], columns=(added, *PUBLIC["daily"].columns)))
    monkeypatch.setitem(
        PUBLIC, "hourly", replace(PUBLIC["hourly"], columns=(*PUBLIC["hourly"].columns, added))
    )
    monkeypatch.setitem(PUBLIC, "later", Table("later", "thing", (), (added,)))
    assert set(compare(open_snapshot(out)).values()) == {"same"}
    with transaction(out) as change:
        change.write("daily", ("2026-03",), pl.DataFrame({"added": [7.0]}))
        change.commit()
    assert_published(out)
    assert open_snapshot(out, first).frame("daily")["added"].to_list() == [None, None]
    assert connect(out, first).sql("SELECT added, recomputed_sm3 FROM daily").fetchall() == [(None, 1)] * 2
    assert connect(out, first).sql("FROM later").fetchall() == []
    assert connect(out).sql("SELECT added FROM daily").fetchall() == [(None,), (None,), (7,)]
