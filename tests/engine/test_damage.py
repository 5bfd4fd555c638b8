"""Damage to any file of a store gives a repair or a refusal: never another number, and never a traceback."""

import shutil
from contextlib import suppress

import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import audit
from audit.engine.fsck import fsck
from audit.errors import DamageError
from audit.store.layout import Layout
from audit.store.manifest import commit_numbers
from audit.store.snapshot import open_snapshot
from audit.tables.catalog import PUBLIC
from tests.commands import flowaudit
from tests.engine.field import HEAD, A, Field, assert_same, rows
from tests.store.first_format import ARCHIVE, write_site
from tests.store.stores import assert_published, tree

__all__ = ["flowaudit"]

KEPT = sorted(PUBLIC.keys() - {"runs"})
OTHER_TOLERANCE = HEAD.replace("contract_hour", 'tolerance = "0.9 %"\ncontract_hour') + A


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    """Two runs and a closing."""
    field = Field(tmp_path_factory.mktemp("sound") / "field")
    field.configure(HEAD + A)
    field.export("a.csv", rows(10, 14))
    field.run()
    field.export("b.csv", rows(15, 16))
    field.run()
    audit.close_month(field.out, "2026-02")
    return field


@pytest.fixture
def copy(sound, field):
    shutil.copytree(sound.folder, field.folder, dirs_exist_ok=True)
    return field


def flip(path, at=0.5):
    content = bytearray(path.read_bytes())
    content[int(at * (len(content) - 1))] ^= 4
    path.write_bytes(content)


def cut(path, at=0.5):
    path.write_bytes(path.read_bytes()[: int(at * (path.stat().st_size - 1))])


def delete(path, at=0.5):
    path.unlink()


def tables(out, names=KEPT):
    store = open_snapshot(out)
    return {name: store.frame(name).sort(PUBLIC[name].order, maintain_order=True).rows() for name in names}


def files_of(kind, out):
    store = open_snapshot(out)
    layout, chains = store.layout, store.record.chains
    private = chains.keys() - {*PUBLIC, "segments"}
    kinds = {
        "commit": lambda: layout.commits.iterdir(),
        "manifest": lambda: (layout.data / name for chain in chains.values() for name in chain),
        "readings": lambda: store.files("segments"),
        "bulky": lambda: (*store.files("samples"), *store.files("hourly")),
        "master": lambda: (path for name in sorted(PUBLIC) for path in store.files(name)),
        "private": lambda: (path for name in sorted(private) for path in store.files(name)),
        "public": lambda: sorted(path for name in PUBLIC for path in (out / name).rglob("*.parquet")),
        "spare": lambda: sorted(path for path in layout.spares.rglob("*") if path.is_file()),
    }
    return list(kinds[kind]())


@pytest.mark.parametrize(
    "kind", ["commit", "manifest", "readings", "bulky", "master", "private", "public", "spare"]
)
@settings(max_examples=4)
@given(choice=st.integers(0, 999), harm=st.sampled_from([flip, cut, delete]), at=st.floats(0, 1))
def test_any_damage_is_refused_until_it_is_repaired(sound, tmp_path_factory, kind, choice, harm, at):
    out = shutil.copytree(sound.folder, tmp_path_factory.mktemp("damaged") / "field") / "out"
    files, expected = files_of(kind, out), tables(sound.out)
    harm(files[choice % len(files)], at)
    with suppress(DamageError):
        assert tables(out) == expected
    checked = fsck(out)
    assert checked.problems == ()
    assert checked.repairs or kind in ("spare", "public")
    assert tables(out) == expected
    assert_published(out)
    assert fsck(out, repair=False).problems == ()


def test_a_run_reads_damaged_readings_again_and_restates_nothing(copy, sound):
    for path in files_of("readings", copy.out):
        flip(path, 0.2)
    copy.configure(OTHER_TOLERANCE)
    result = copy.run()
    assert "read again from the exports" in result.warnings[0]
    assert result.exit_status == 0
    assert tables(copy.out, ["daily", "adjustments"]) == tables(sound.out, ["daily", "adjustments"])


def test_readings_that_are_nowhere_else_stop_a_run_until_they_are_given_up(copy, sound):
    (copy.folder / "exports" / "a.csv").rename(copy.folder / "a.csv")
    cut(max(files_of("readings", copy.out), key=lambda path: path.stat().st_size))
    copy.configure(OTHER_TOLERANCE)
    # The folder that the store was made in still has that export.
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("audit.archive.repair._request", lambda *_: None)
        with pytest.raises(DamageError, match=r"readings of exports/a.csv .* Put that export back"):
            copy.run()
        assert tables(copy.out) == tables(sound.out)
        assert "Gave up 2,880 readings of exports/a.csv." in fsck(copy.out, discard=True).repairs
    assert open_snapshot(copy.out).frame("findings").filter(code="coverage-lost").height == 1


def test_sound_readings_in_a_damaged_file_are_saved(copy, sound, monkeypatch):
    monkeypatch.setattr("audit.archive.repair._request", lambda *_: None)
    path = files_of("readings", copy.out)[0]
    path.write_bytes(path.read_bytes().replace(b"parquet-cpp", b"parquet-cpq"))
    assert "copied to a new file" in fsck(copy.out).repairs[0]
    copy.configure(OTHER_TOLERANCE)
    assert copy.run().daily.rows() == tables(sound.out)["daily"]


def test_a_deleted_commit_does_not_take_its_closing_with_it(copy, flowaudit):
    layout = Layout(copy.out)
    layout.commit(commit_numbers(layout)[-1]).unlink()
    with pytest.raises(DamageError, match=r"newest commit.*flowaudit fsck"):
        audit.connect(copy.out)
    before = tree(copy.out)
    assert flowaudit("fsck", copy.out, "--dry-run")[0] == 1
    assert tree(copy.out) == before
    assert copy.run().closings["contract_month"].to_list() == ["2026-02"]


def test_a_run_mends_a_public_file_that_was_cut_short_or_written_to(copy):
    cut(copy.out / "daily" / "2026-02.parquet")
    flip(copy.out / "monthly" / "2026-02.parquet", 0.1)
    copy.run()
    assert fsck(copy.out, repair=False).problems == ()


def test_a_record_with_no_copy_left_is_given_up_only_on_request(copy):
    for path in (*open_snapshot(copy.out).files("postings"), *(copy.out / "postings").iterdir()):
        flip(path)
    (problem,) = fsck(copy.out).problems
    assert "`postings`" in problem and "--discard" in problem
    assert fsck(copy.out, discard=True).problems == ()
    assert open_snapshot(copy.out).frame("postings").is_empty()


def test_a_stray_file_in_a_table_is_named_and_left(copy):
    shutil.copy(copy.out / "daily" / "2026-02.parquet", copy.out / "daily" / "2026-02 - Copy.parquet")
    assert "2026-02 - Copy.parquet is no part of the store" in fsck(copy.out).problems[0]


@pytest.fixture
def first(tmp_path):
    shutil.unpack_archive(ARCHIVE, tmp_path / "out")
    return tmp_path / "out"


def test_a_store_of_format_1_gains_checksums_and_keeps_its_history(first):
    before, run_id = tables(first, PUBLIC), open_snapshot(first).frame("runs")["run_id"][0]
    assert fsck(first).repairs == ("The store was of format 1. It now has checksums.",)
    assert tables(first, PUBLIC) == before
    assert fsck(first).repairs == ()
    (old,) = open_snapshot(first, run_id).files("monthly")
    assert open_snapshot(first, run_id).frame("monthly")["reported_sm3"].item() == 12_000
    flip(old, 0.01)
    with pytest.raises(DamageError, match="checksum"):
        audit.connect(first, run_id)


@pytest.mark.parametrize(("table", "harm"), [("segments", flip), ("daily", cut), ("closings", delete)])
def test_damage_from_before_the_checksums_is_not_sealed_in(first, tmp_path, table, harm):
    site = write_site(tmp_path, 18)
    harm(open_snapshot(first).files(table)[0], 0.05)
    checked = fsck(first, site=site)
    assert checked.problems == () and len(checked.repairs) > 1
    result = audit.run(site, first)
    assert_same(result, audit.run(site, tmp_path / "fresh"), ["daily"])
    assert result.closings.select(pl.col("reported_sm3")).item() == 12_000


def test_format_1_notices_a_deleted_commit_too(first):
    Layout(first).commit(3).unlink()
    with pytest.raises(DamageError, match="newest commit"):
        open_snapshot(first)
    assert "--discard" in fsck(first).problems[0]
    assert fsck(first, discard=True).problems == ()
    assert_published(first)
