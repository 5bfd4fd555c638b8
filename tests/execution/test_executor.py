"""Local processes: the client works too, and a helper's fate reaches it."""

import os
import sys
import time
from functools import partial

import pytest
from hypothesis import given
from hypothesis import strategies as st

from audit import AuditError
from audit.execution.executor import batches, early_helpers, executor


def test_the_client_and_a_helper_work_at_once_and_a_helper_s_end_is_explained(tmp_path):
    def meet(own, other):
        own.touch()
        deadline = time.monotonic() + 90
        while not other.exists() and time.monotonic() < deadline:
            time.sleep(0.01)
        return os.getpid()

    def leave(note, how):
        note.touch()
        how()

    a, b, c, d = (tmp_path / name for name in "abcd")
    with executor(2, None, None) as pool:
        first, second = pool.run("", [partial(meet, a, b), partial(meet, b, a)], heavy=False)
        assert first == os.getpid() != second
        with pytest.raises(ValueError, match="invalid literal"):
            pool.run("", [partial(meet, a, c), partial(leave, c, partial(int, "x"))], heavy=False)
        with pytest.raises(AuditError, match="worker process died"):
            pool.run("", [partial(meet, a, d), partial(leave, d, partial(os._exit, 1))], heavy=False)


@given(st.lists(st.integers(0, 30)), st.integers(1, 50), st.integers(1, 8))
def test_batches_keep_every_item_in_order_and_within_the_limit(weights, limit, spread):
    groups = batches(weights, float, limit, spread)
    assert [item for group in groups for item in group] == weights
    assert all(len(group) == 1 or sum(group) <= limit for group in groups)


def test_a_run_takes_over_helpers_that_were_started_early(monkeypatch):
    monkeypatch.setattr("loky.cpu_count", lambda: 2)

    def has_loaded(client):
        time.sleep(0.05)
        return None if os.getpid() == client else "colorsys" in sys.modules

    with early_helpers(["colorsys"]), executor(None, None, None) as pool:
        deadline, answers = time.monotonic() + 90, set()
        while not answers and time.monotonic() < deadline:
            answers = set(pool.run("", [partial(has_loaded, os.getpid())] * 4, heavy=True)) - {None}
    assert answers == {True}
