"""Keeps `DIR/<table>/**/*.parquet` equal to the last commit, for readers that know nothing of commits.

All that needs disk space is done before the commit. After it only renames remain, and rows leave one file before
they enter another, so a reader never finds a row twice or a file half written.
"""

import filecmp
import json
import os
import shutil
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import polars as pl

from audit.errors import DamageError
from audit.store import checksums, disk
from audit.store.layout import VIEWS_FILE, Layout, public_name
from audit.store.manifest import read_json
from audit.store.snapshot import Snapshot
from audit.store.views import portable_script
from audit.tables.catalog import BULKY, PUBLIC
from audit.tables.table import Table
from audit.tables.volumes import SAMPLES

# Only large files of bulky tables are linked. A copy is a spare, and a program that writes over it harms no history.
_LINK_FROM_BYTES = 4_000_000


@dataclass(frozen=True)
class Publication:
    """For each public name, the file to rename to it, or None to remove it."""

    layout: Layout
    moves: dict[str, Path | None]

    def finish(self) -> list[str]:
        """Gives a warning for what could not be done, which stays pending for the next commit."""
        failed: dict[str, OSError] = {}
        for name in self.moves:
            table = name.partition("/")[0]
            blocked = next((error for other, error in failed.items() if other.startswith(f"{table}/")), None)
            if error := (blocked if table in BULKY else None) or self._attempt(name, patient=not failed):
                failed[name] = error
        for folder in {(self.layout.folder / name).parent for name in self.moves}:
            disk.remove_if_empty(folder)
            disk.sync_folder(folder)
        shutil.rmtree(self.layout.outbox, ignore_errors=True)
        if failed:
            return [self._warning(failed)]
        self.layout.pending.unlink(missing_ok=True)
        return []

    def _attempt(self, name: str, *, patient: bool = False) -> OSError | None:
        move = partial(self._move, name)
        try:
            disk.patiently(move) if patient else move()
        except OSError as error:
            return error
        return None

    def _move(self, name: str) -> None:
        target = self.layout.folder / name
        if ready := self.moves[name]:
            target.parent.mkdir(parents=True, exist_ok=True)
            ready.replace(target)
        else:
            target.unlink(missing_ok=True)

    def _warning(self, failed: dict[str, OSError]) -> str:
        name, error = next(iter(failed.items()))
        others = f" and {len(failed) - 1} more" if len(failed) > 1 else ""
        return (
            f"{self.layout.folder / name}{others} could not be replaced ({error.strerror}). The results are "
            "safe and flowaudit's commands see them, but other programs see the earlier figures there until "
            "the next run. Close any program that has the file open."
        )


def prepare(state: Snapshot, changed: Iterable[str]) -> Publication:
    """Readies the public files named in `changed`, those left pending earlier, and any missing or written to."""
    layout = state.layout
    wanted, present = _wanted(state), _present(layout)
    names = {*changed, *(wanted.keys() - present), *_left_pending(layout, present)}
    names.update(_written_to(state, {name: wanted[name] for name in present & wanted.keys() - names}))
    names.update(
        public_name(table, ()) for table in {name.partition("/")[0] for name in names} - {VIEWS_FILE}
    )
    gone = names - wanted.keys() - {VIEWS_FILE}
    # A table's one empty file goes last, so that its folder is never empty.
    placeholders = {name for name in gone if name == public_name(name.partition("/")[0], ())}
    moves: dict[str, Path | None] = dict.fromkeys(
        name for name in sorted(gone - placeholders) if name.startswith(BULKY)
    )
    for number, name in enumerate(
        sorted(names & wanted.keys(), key=lambda name: (name not in present, name))
    ):
        moves[name] = ready = layout.outbox / str(number)
        file = layout.data / (wanted[name] or "")
        # What this commit has just written needs no check.
        if wanted[name] and file.parent.name != str(state.record.number):
            checksums.checked(file, state.checksum(file))
        _ready(PUBLIC[name.partition("/")[0]], file if wanted[name] else None, ready)
    moves |= dict.fromkeys(sorted(gone - moves.keys()))
    moves |= _views_if_changed(layout)
    listing = layout.outbox / layout.pending.name
    disk.write_text(listing, json.dumps(list(moves)))
    disk.rename(listing, layout.pending)
    disk.sync_folder(layout.private)
    return Publication(layout, moves)


def _left_pending(layout: Layout, present: set[str]) -> set[str]:
    """If the list is damaged, any file may be behind."""
    try:
        listed = read_json(layout.pending) if layout.pending.exists() else []
    except DamageError:
        return {name for name in present if name.endswith(".parquet")}
    return {name for name in listed if name in present or name == VIEWS_FILE}


def _written_to(state: Snapshot, files: dict[str, str | None]) -> Iterator[str]:
    """Only files of another size than their master, or newer than the last commit, are read."""
    layout = state.layout
    last_commit = layout.commit(state.record.number - 1)
    since_ns = last_commit.stat().st_mtime_ns if last_commit.exists() else 0
    for name, file in files.items():
        status, checksum = (layout.folder / name).stat(), file and checksums.in_name(file)
        suspect = status.st_mtime_ns > since_ns or (
            checksum and status.st_size != checksums.size_of(checksum)
        )
        if suspect and not _is_same(layout.folder / name, layout.data / file if file else None):
            yield name
        elif suspect and file and (layout.folder / name).samefile(layout.data / file):
            checksums.checked(layout.data / file, state.checksum(layout.data / file))


def compare(state: Snapshot) -> dict[str, str]:
    """Whether each public file is the `same` as in `state`, or `altered`, `missing` or a `stray`.

    A table that a later release added is not missed.
    """
    layout, wanted, present = state.layout, _wanted(state), _present(state.layout)
    found = {name: "stray" for name in present - wanted.keys() if name.endswith(".parquet")}
    for name, file in wanted.items():
        if name in present:
            committed = layout.data / file if file else None
            found[name] = "same" if _is_same(layout.folder / name, committed) else "altered"
        elif name.partition("/")[0] in state.record.columns:
            found[name] = "missing"
    return dict(sorted(found.items()))


def _is_same(public: Path, committed: Path | None) -> bool:
    try:
        if committed is None:
            return pl.read_parquet(public, glob=False, hive_partitioning=False).is_empty()
        return public.samefile(committed) or filecmp.cmp(public, committed, shallow=False)
    except (OSError, pl.exceptions.PolarsError, pl.exceptions.PanicException):
        return False


def _wanted(state: Snapshot) -> dict[str, str | None]:
    return {name: file for table in PUBLIC.values() for name, file in _files_of(state, table).items()}


def _files_of(state: Snapshot, table: Table) -> dict[str, str | None]:
    """A table with no rows is one empty file, which None stands for."""
    entries = state.entries(table).items()
    files: dict[str, str | None] = {public_name(table.name, key): at.file for key, at in entries if at.file}
    return files or {public_name(table.name, ()): None}


def _present(layout: Layout) -> set[str]:
    found: set[str] = set()
    for table in PUBLIC:
        for folder, _, files in os.walk(layout.folder / table):
            prefix = Path(folder).relative_to(layout.folder).as_posix()
            found.update(f"{prefix}/{file}" for file in files)
    return found


def _ready(table: Table, file: Path | None, ready: Path) -> None:
    if file is None:
        disk.write_bytes(ready, disk.as_parquet(table.empty()))
    elif table is SAMPLES or (table.name in BULKY and file.stat().st_size >= _LINK_FROM_BYTES):
        disk.link_or_copy(file, ready)
    else:
        disk.copy(file, ready)


def _views_if_changed(layout: Layout) -> dict[str, Path]:
    script, public = portable_script(), layout.folder / VIEWS_FILE
    if public.is_file() and public.read_bytes() == script.encode("utf-8"):
        return {}
    disk.write_text(layout.outbox / VIEWS_FILE, script)
    return {VIEWS_FILE: layout.outbox / VIEWS_FILE}
