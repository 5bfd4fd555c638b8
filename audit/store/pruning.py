"""Frees disk space by forgetting old states of the tables, and old samples."""

import time
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import polars as pl

from audit.errors import AuditError
from audit.store import disk
from audit.store.layout import Layout, month_of
from audit.store.manifest import Commit, Manifests, commit_numbers, read_commit
from audit.store.snapshot import Folder, Snapshot
from audit.store.transaction import RUN, transaction
from audit.tables.accounts import CLOSINGS
from audit.tables.volumes import MONTHLY, SAMPLES

_DAY_US = 86_400_000_000


@dataclass(frozen=True)
class Pruned:
    """The runs that `as_of` no longer reaches, the months whose samples went, and the space that it freed."""

    runs: tuple[str, ...]
    sample_months: tuple[str, ...]
    files: int
    size_bytes: int
    warnings: tuple[str, ...] = ()


def prune(
    folder: Folder,
    *,
    history_days: float | None = None,
    samples_days: float | None = None,
    dry_run: bool = False,
) -> Pruned:
    """Forgets states superseded, and the samples of months ended, at least so many days ago.

    Readings, every other current table, and a closed month's samples and invoiced state always stay.

    Parameters
    ----------
    folder
        The store's folder.
    history_days
        Forget the states that a later run superseded at least so many days ago. `as_of` no longer reaches them.
    samples_days
        Remove the samples of months that ended at least so many days ago, from history too.
    dry_run
        True says what would go, and removes nothing.

    Examples
    --------
    >>> import audit
    >>> audit.prune("out", samples_days=0, dry_run=True).sample_months
    ('2026-01',)
    """
    if history_days is None and samples_days is None:
        raise AuditError("Say what to prune: --history-days, --samples-days or both.")
    if not all(0 <= days < 1e6 for days in (history_days, samples_days) if days is not None):
        raise AuditError("An age is a number of days, from 0 to a million.")
    with transaction(folder, "prune", create=False) as change:
        layout, closings = change.layout, change.frame(CLOSINGS)
        months = _months_ended(change, samples_days) - set(closings["contract_month"])
        commits = [read_commit(layout, number) for number in commit_numbers(layout)]
        kept = _kept(commits, history_days, {*closings["run_id"], change.run_id})
        dropped = [commit for commit in commits if commit.number not in kept]
        stale = [key for key, at in change.entries(SAMPLES).items() if at.file and month_of(key) in months]
        unused = _unused_files(layout, kept.values(), months)
        size = sum(
            each.stat().st_size for path in unused for each in (path, layout.spare(path)) if each.exists()
        )
        warnings = []
        if not dry_run:
            for key in stale:
                change.mark(SAMPLES, key, change.entries(SAMPLES)[key].meta)
            warnings = change.commit() if stale else []
            warnings += _delete(layout, dropped, unused)
    runs = tuple(commit.run_id or "" for commit in dropped if commit.kind == RUN)
    return Pruned(runs, tuple(sorted({month_of(key) for key in stale})), len(unused), size, tuple(warnings))


def _ago_us(days: float) -> int:
    return time.time_ns() // 1000 - round(days * _DAY_US)


def _months_ended(store: Snapshot, days: float | None) -> set[str]:
    if days is None:
        return set()
    months = store.frame(MONTHLY, columns=["contract_month", "end_utc"])
    ends = months.group_by("contract_month").agg(pl.col("end_utc").max().dt.epoch("us"))
    return set(ends.filter(pl.col("end_utc") <= _ago_us(days))["contract_month"])


def _kept(commits: list[Commit], days: float | None, needed_runs: set[str]) -> dict[int, Commit]:
    if days is None:
        return {commit.number: commit for commit in commits}
    runs = [commit for commit in commits if commit.kind == RUN]
    recent = [run for run, later in pairwise(runs) if later.started_us > _ago_us(days)]
    needed = [run for run in runs if run.run_id in needed_runs]
    return {commit.number: commit for commit in (*recent, *needed, commits[-1])}


def _unused_files(layout: Layout, kept: Collection[Commit], pruned_months: set[str]) -> list[Path]:
    manifests = Manifests(layout)
    used: set[str | None] = {commit.inherited for commit in kept}
    for table, chain in {(name, tuple(chain)) for commit in kept for name, chain in commit.chains.items()}:
        gone = pruned_months if table == SAMPLES.name else ()
        used.update(chain)
        used.update(
            at.file for key, at in manifests.entries(chain).items() if not gone or month_of(key) not in gone
        )
    return [path for path in layout.data.glob("*/*") if f"{path.parent.name}/{path.name}" not in used]


def _delete(layout: Layout, commits: list[Commit], files: list[Path]) -> list[str]:
    """Records go first, so that no state that can still be opened has lost a table."""
    try:
        for commit in commits:
            layout.spare(layout.commit(commit.number)).unlink(missing_ok=True)
            layout.commit(commit.number).unlink()
    except OSError as error:
        return [f"{error.filename} could not be removed ({error.strerror}). Prune again later."]
    disk.sync_folder(layout.commits)
    for path in files:
        with suppress(OSError):
            layout.spare(path).unlink(missing_ok=True)
            path.unlink()
    for folder in {path.parent for path in files}:
        disk.remove_if_empty(folder)
        disk.remove_if_empty(layout.spares / folder.name)
    left = sum(path.exists() for path in files)
    return [f"{left} of the files are in use and could not be removed. Prune again later."] if left else []
