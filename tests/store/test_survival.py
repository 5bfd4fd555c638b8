"""Failures at every step of a commit, real kills, full disks and second writers."""

import errno
import os
import shutil
import signal
import subprocess
import threading
import time
from itertools import count
from pathlib import Path

import polars as pl
import pytest

from audit.errors import StoreError
from audit.store import disk
from audit.store.layout import Layout
from audit.store.snapshot import open_snapshot
from audit.store.transaction import transaction
from tests.store.stores import assert_published, commit_state, put_state, python, state_of, tree

STEPS = ("fsync", "replace", "link", "unlink", "mkdir", "rmdir")


def before_each_step(patch, action):
    def hooked(original):
        def step(*arguments, **options):
            action()
            return original(*arguments, **options)

        return step

    for name in STEPS:
        patch.setattr(os, name, hooked(getattr(os, name)))


def finish(folder):
    """A run with nothing new."""
    with transaction(folder) as change:
        assert change.commit() == []
    assert_published(folder)


def test_a_death_at_any_step_leaves_one_whole_state(tmp_path, monkeypatch):
    """A copy of the folder taken before each step is what a kill there would leave."""
    out, copies, copying, one_thread = tmp_path / "out", [], [], threading.RLock()
    commit_state(out, 1)

    def keep_copy():
        with one_thread:
            if not copying:
                copying.append(True)
                copies.append(shutil.copytree(out, tmp_path / str(len(copies))))
                copying.clear()

    with monkeypatch.context() as patch:
        before_each_step(patch, keep_copy)
        commit_state(out, 2)
    states = [state_of(copy) for copy in copies]
    assert states == sorted(states) and states.count(1) > 20 and states.count(2) > 10
    for copy, state in zip(copies, states, strict=True):
        months = pl.read_parquet(copy / "daily")["contract_month"]
        assert months.is_unique().all() and "2026-01" in months
        finish(copy)
        assert state_of(copy) == state


def test_a_full_disk_at_any_step_loses_nothing(tmp_path, monkeypatch):
    commit_state(tmp_path / "first", 1)
    outcomes = set()
    for failing in count():
        out, steps = shutil.copytree(tmp_path / "first", tmp_path / str(failing)), count()

        def fail(steps=steps, failing=failing):
            if next(steps) >= failing:
                raise OSError(errno.ENOSPC, "No space left on device")

        with monkeypatch.context() as patch:
            before_each_step(patch, fail)
            try:
                with transaction(out) as change:
                    put_state(change, 2)
                    change.commit()
                state = 2
            except StoreError as error:
                assert "Nothing was changed. Free some space" in str(error)
                state = 1
        assert state_of(out) == state
        finish(out)
        outcomes.add(state)
        if next(steps) <= failing:
            break
    assert outcomes == {1, 2}


@pytest.mark.parametrize("lazy", [False, True])
def test_a_write_that_the_system_cuts_short_is_reported(tmp_path, lazy):
    resource = pytest.importorskip("resource")
    commit_state(tmp_path, 1)
    before, limits = tree(tmp_path), resource.getrlimit(resource.RLIMIT_FSIZE)
    rows = pl.select(dp_pa=pl.int_range(200_000).sqrt())
    with pytest.raises(StoreError, match="Nothing was changed"), transaction(tmp_path) as change:
        resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, limits[1]))
        try:
            change.write("samples", ("a", "2026-01"), rows.lazy() if lazy else rows)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert tree(tmp_path) == before


def test_a_file_held_open_is_replaced_by_the_next_run(tmp_path, monkeypatch):
    commit_state(tmp_path, 1)
    original = os.replace

    def as_on_windows(source, target):
        if Path(target) == tmp_path / "daily" / "2026-01.parquet":
            raise PermissionError(errno.EACCES, "Access is denied")
        original(source, target)

    with monkeypatch.context() as patch, transaction(tmp_path) as change:
        patch.setattr(os, "replace", as_on_windows)
        patch.setattr(disk.time, "sleep", lambda _: None)
        put_state(change, 2)
        (warning,) = change.commit()
    assert "2026-01.parquet could not be replaced" in warning
    assert state_of(tmp_path) == 2
    finish(tmp_path)


WRITER = """
import itertools, sys
from tests.store.stores import commit_state, state_of
for value in itertools.count(state_of(sys.argv[1]) + 1):
    commit_state(sys.argv[1], value)
    print(value, flush=True)
"""


def test_readers_and_real_kills_see_only_whole_runs(tmp_path):
    commit_state(tmp_path, 1)
    for reads in (0, 1, 3, 7):
        with python(WRITER, tmp_path, stdout=subprocess.PIPE) as writer:
            try:
                done = int(writer.stdout.readline())
                assert all(state_of(tmp_path) >= done for _ in range(reads))
                time.sleep(0.003 * reads)
            finally:
                writer.kill()
        assert writer.returncode in (1, -getattr(signal, "SIGKILL", 0))
        state = state_of(tmp_path)
        assert state >= done
        finish(tmp_path)
        assert state_of(tmp_path) == state


HOLDER = """
import sys
from tests.store.stores import put_state, transaction
with transaction(sys.argv[1]) as change:
    put_state(change, 5)
    print("holding", flush=True)
    sys.stdin.read()
"""


def test_a_second_run_is_refused_and_a_dead_runs_lock_clears(tmp_path):
    with python(HOLDER, tmp_path, stdout=subprocess.PIPE, stdin=subprocess.PIPE) as holder:
        try:
            assert holder.stdout.readline() == "holding\n"
            staged = set(Layout(tmp_path).data.glob("*/*"))
            with pytest.raises(StoreError, match="being written by another"):
                commit_state(tmp_path, 1)
            assert staged and all(path.exists() for path in staged)
        finally:
            holder.kill()
    with pytest.raises(StoreError, match="no complete run"):
        open_snapshot(tmp_path)
    commit_state(tmp_path, 1)
    assert state_of(tmp_path) == 1
    assert not any(path.exists() for path in staged)


def test_a_file_system_with_no_locks_is_refused(tmp_path, monkeypatch):
    def unsupported(*_):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", unsupported)
    with pytest.raises(StoreError, match="file system with no locks"):
        commit_state(tmp_path / "out", 1)
    assert not (tmp_path / "out").exists()
