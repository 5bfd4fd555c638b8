"""Checks every file of a store, and puts back those of which a sound copy is left.

A file of a public table has its copy in that table's folder, and any other in `spares`. Only the readings and
the bulky tables have none, since they are large and can be read or computed again.
"""

import shutil
from collections.abc import Container, Iterator
from dataclasses import dataclass, field
from pathlib import Path

from audit.errors import DamageError
from audit.store import checksums, disk, first_format
from audit.store.layout import FORMAT_VERSION, Key, Layout, public_name
from audit.store.manifest import Commit, Entry, commit_numbers, deleted_commit, read_commit_file
from audit.store.snapshot import Snapshot, has_spare
from audit.tables.catalog import PUBLIC
from audit.tables.volumes import SAMPLES


@dataclass(frozen=True)
class Lost:
    """A file of the current state that has no sound copy."""

    table: str
    key: Key
    path: Path
    cause: str


@dataclass
class FileCheck:
    """With `repair` false, nothing is written. `discard` gives up the states that cannot be read.

    `mended` and `broken` are sentences for the user. `usable` says whether the current state can be opened.
    """

    layout: Layout
    repair: bool
    discard: bool
    files: int = 0
    mended: list[str] = field(default_factory=list)
    broken: list[str] = field(default_factory=list)
    lost: list[Lost] = field(default_factory=list)
    usable: bool = False
    _causes: dict[Path, str | None] = field(default_factory=dict)

    def check(self) -> "FileCheck":
        """The caller holds the store's lock."""
        numbers = sorted({*commit_numbers(self.layout), *commit_numbers(self.layout, spares=True)})
        commits = {number: self._commit(number) for number in numbers}
        self._check_newest_is_there(numbers)
        while numbers and not (latest := self._current(commits[numbers[-1]])):
            if not self._give_up(numbers.pop(), "the latest state of the store"):
                return self
        if not numbers or not latest:
            return self
        self.usable = not self.broken
        for number in numbers[:-1]:
            if not ((commit := commits[number]) and self._past(commit, latest)):
                self._give_up(number, f"the tables as run {commit.run_id if commit else number} left them")
        return self

    def _commit(self, number: int) -> Commit | None:
        self.files += 1
        path = self.layout.commit(number)
        own, spare = (self._read_commit(each) for each in (path, self.layout.spare(path)))
        if own is None and spare:
            self._restore(path, "is damaged" if path.exists() else "is missing", self.layout.spare(path))
        elif own and spare is None and own.format == FORMAT_VERSION:
            self._restore(self.layout.spare(path), "is damaged or missing", path)
        elif own is None:
            self._causes[path] = "is damaged"
        return own or spare

    def _read_commit(self, path: Path) -> Commit | None:
        try:
            return read_commit_file(self.layout, path)
        except DamageError:
            return None

    def _check_newest_is_there(self, numbers: list[int]) -> None:
        """Only format 1 can lose a commit and its spare at once."""
        if not (numbers and deleted_commit(self.layout, numbers[-1])):
            return
        gone = numbers[-1] + 1
        self._causes[self.layout.commit(gone)] = "is missing"
        self._give_up(gone, "the latest state of the store")

    def _current(self, commit: Commit | None) -> Snapshot | None:
        if commit is None or (
            commit.inherited and self._file(self.layout.data / commit.inherited, None, spared=True)
        ):
            return None
        state = Snapshot(self.layout, commit)
        if not self._manifests_are_sound(state, spared=commit.format == FORMAT_VERSION):
            return None
        for table, key, entry, path in self._files(state, commit.chains):
            if checksum := state.checksum(path):
                spared = has_spare(table)
                cause = self._file(
                    path, checksum, self.layout.folder / public_name(table, key), spared=spared
                )
            else:
                cause = self._without_checksum(table, key, entry, path)
            if cause:
                self.lost.append(Lost(table, key, path, cause))
        return state

    def _past(self, commit: Commit, latest: Snapshot) -> bool:
        """Whether `--as-of` can read it. Its samples may have been pruned, and damaged ones go the same way."""
        state, path = Snapshot(self.layout, commit, latest=latest), self.layout.commit(commit.number)
        if (path.exists() and self._file(path, state.checksum(path))) or not self._manifests_are_sound(state):
            return False
        current, sound = {each.path for each in self.lost}, True
        for table, _, _, path in self._files(state, PUBLIC):
            if table != SAMPLES.name:
                sound &= not self._file(path, state.checksum(path))
            elif path.exists() and path not in current and (cause := self._file(path, state.checksum(path))):
                self._drop_old_samples(path, cause)
        return sound

    def _drop_old_samples(self, path: Path, cause: str) -> None:
        if self.repair:
            path.unlink()
            self.mended.append(
                f"{self.name(path)} {cause}. It held an earlier run's samples, and was removed."
            )
        else:
            self.broken.append(f"{self.name(path)} {cause}. It holds an earlier run's samples.")
        self._causes[path] = None

    def _manifests_are_sound(self, state: Snapshot, *, spared: bool = False) -> bool:
        paths = [self.layout.data / name for chain in state.record.chains.values() for name in chain]
        faults = [self._file(path, state.checksum(path), spared=spared) for path in paths]
        try:
            return not any(faults) and all(state.entries(table) is not None for table in state.record.chains)
        except DamageError:
            return False

    def _files(self, state: Snapshot, tables: Container[str]) -> Iterator[tuple[str, Key, Entry, Path]]:
        for table in state.record.chains:
            if table in tables:
                for key, entry in state.entries(table).items():
                    if entry.file:
                        yield table, key, entry, self.layout.data / entry.file

    def _file(self, path: Path, checksum: str | None, *copies: Path, spared: bool = False) -> str | None:
        """What is wrong with a file once it has been mended where it can be. Each is read only once."""
        if path not in self._causes:
            self.files += 1
            checksum, spare = checksum or checksums.in_name(path.name), self.layout.spare(path)
            self._causes[path] = cause = checksums.fault(path, checksum)
            if cause and checksum:
                copy = next((each for each in (spare, *copies) if not checksums.fault(each, checksum)), None)
                if copy and self._restore(path, cause, copy):
                    self._causes[path] = None
            elif spared and not cause and (spare_cause := checksums.fault(spare, checksum)):
                self._restore(spare, spare_cause, path)
        return self._causes[path]

    def _without_checksum(self, table: str, key: Key, entry: Entry, path: Path) -> str | None:
        self.files += 1
        cause, copy = (
            first_format.fault(self.layout, table, key, entry),
            first_format.public_copy(self.layout, table, key),
        )
        rows = first_format.rows_in(copy) if cause and copy and not cause.startswith("differs") else None
        if (
            cause
            and copy
            and rows is not None
            and rows.height == entry.rows
            and self._restore(path, cause, copy)
        ):
            cause = None
        self._causes[path] = cause
        return cause

    def _restore(self, path: Path, cause: str, copy: Path) -> bool:
        if not self.repair:
            self.broken.append(f"{self.name(path)} {cause}. It can be restored from its copy.")
            return False
        ready = self.layout.private / "restoring"
        ready.unlink(missing_ok=True)
        disk.copy(copy, ready)
        disk.flush_small([ready])
        path.parent.mkdir(parents=True, exist_ok=True)
        disk.rename(ready, path)
        self.mended.append(f"{self.name(path)} {cause}. It was restored from its copy.")
        return True

    def _give_up(self, number: int, what: str) -> bool:
        path = self.layout.commit(number)
        faults = [f"{self.name(each)} {cause}" for each, cause in self._causes.items() if cause]
        because = f" ({faults[-1]})" if faults else ""
        if not (self.discard and self.repair):
            self.broken.append(
                f"Nothing can read {what}{because}. Restore that file from a backup, or give up that state "
                "with --discard."
            )
            return False
        for each in (self.layout.spare(path), path):
            each.unlink(missing_ok=True)
        if number > max(commit_numbers(self.layout), default=0):
            shutil.rmtree(self.layout.data / str(number), ignore_errors=True)
        self.mended.append(f"Gave up {what}{because}.")
        return True

    def name(self, path: Path) -> str:
        return path.relative_to(self.layout.folder).as_posix()
