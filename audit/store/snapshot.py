"""One state of a store. Its files never change, so it stays whole while a run commits."""

import hashlib
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from os import PathLike
from pathlib import Path

import polars as pl

from audit.errors import StoreError
from audit.store import checksums, first_format
from audit.store.layout import Key, Layout, month_of
from audit.store.manifest import (
    Commit,
    Entry,
    Manifests,
    commit_numbers,
    damaged,
    deleted_commit,
    read_commit,
    read_json,
)
from audit.store.staging import conformed, name_of
from audit.tables.catalog import BULKY, PUBLIC
from audit.tables.table import Table
from audit.tables.volumes import SAMPLES

DOCUMENTS = "_documents"
SEGMENTS = "segments"

Folder = str | PathLike[str]


class Snapshot:
    """A past state is given the `latest` one. Samples that have been pruned since are left out of it."""

    def __init__(self, layout: Layout, record: Commit, *, latest: "Snapshot | None" = None) -> None:
        self.layout = layout
        self.record = record
        self._latest = latest
        self._manifests = Manifests(layout, lambda path: checksums.checked(path, self.checksum(path)))
        self._entries: dict[str, dict[Key, Entry]] = {}
        self._passed: set[str] = set()

    @property
    def folder(self) -> Path:
        return self.layout.folder

    @property
    def run_id(self) -> str | None:
        return self.record.run_id

    def entries(self, table: Table | str) -> Mapping[Key, Entry]:
        return self._loaded(name_of(table))

    def path(self, table: Table | str, key: Key) -> Path | None:
        entry = self.entries(table).get(key)
        return self._checked(name_of(table), key) if entry and entry.file else None

    def keys_of(self, table: Table | str, keys: Iterable[Key] | None = None) -> list[Key]:
        """Those of the keys that the table has, in order. A month's key stands for all of its numbered files."""
        entries = self.entries(table)
        if name_of(table) not in BULKY:
            return sorted(entries if keys is None else entries.keys() & keys)
        wanted = None if keys is None else set(keys)
        found = (
            key
            for key in entries
            if wanted is None or key in wanted or (key and (*key[:-1], month_of(key)) in wanted)
        )
        return sorted(found, key=lambda key: (key[-1:], key))

    def files(
        self, table: Table | str, keys: Iterable[Key] | None = None, *, thorough: bool = True
    ) -> list[Path]:
        """The files of those partitions that have any, in the order of their keys, and checked.

        Unless `thorough`, only their sizes are checked, and the reader is to check the rest.
        """
        name, entries = name_of(table), self.entries(table)
        paths = {
            key: self.layout.data / file for key in self.keys_of(table, keys) if (file := entries[key].file)
        }
        if self._latest and name == SAMPLES.name:
            paths = {key: path for key, path in paths.items() if path.exists()}
        return [self._checked(name, key, thorough=thorough) for key in paths]

    def checksum(self, path: Path) -> str | None:
        """None for a file of format 1 that has gained none."""
        return checksums.in_name(path.name) or (self._latest or self)._inherited.get(
            path.relative_to(self.layout.private).as_posix()
        )

    def scan(self, table: Table | str, keys: Iterable[Key] | None = None) -> pl.LazyFrame:
        """Columns that were declared after a file was written are null."""
        return self._scan(table, self.files(table, keys))

    def scan_one(self, table: Table | str, key: Key) -> pl.LazyFrame:
        """Just that partition, even if its month has more."""
        return self._scan(table, [path] if (path := self.path(table, key)) else [])

    def _scan(self, table: Table | str, files: list[Path]) -> pl.LazyFrame:
        declared = PUBLIC.get(table) if isinstance(table, str) else table
        if not files:
            return (declared.empty() if declared else pl.DataFrame()).lazy()
        if declared and declared.name in PUBLIC and not self.has_declared_columns(declared):
            return pl.concat(conformed(scan_files([file]), declared).lazy() for file in files)
        return scan_files(files, declared.schema if declared else None)

    def frame(
        self, table: Table | str, keys: Iterable[Key] | None = None, columns: Sequence[str] | None = None
    ) -> pl.DataFrame:
        try:
            rows = self.scan(table, keys)
            return (rows if columns is None else rows.select(columns)).collect()
        except (OSError, pl.exceptions.ComputeError) as error:
            cause = f"a file of {name_of(table)} is damaged ({str(error).splitlines()[0]})"
            raise damaged(self.folder, cause) from error

    def document(self, name: str) -> str | None:
        if (path := self.path(DOCUMENTS, (name,))) is None:
            return None
        try:
            return path.read_bytes().decode("utf-8")
        except (OSError, UnicodeDecodeError) as error:
            raise checksums.damaged(path, f"cannot be read ({error})") from error

    def has_declared_columns(self, table: Table) -> bool:
        """False where another release wrote the table, with other columns."""
        return self.record.columns.get(table.name) == columns_digest(table)

    @cached_property
    def _inherited(self) -> dict[str, str]:
        if self.record.inherited is None:
            return {}
        found: dict[str, str] = read_json(checksums.checked(self.layout.data / self.record.inherited))
        return found

    def _checked(self, table: str, key: Key, *, thorough: bool = True) -> Path:
        entry = self._loaded(table)[key]
        path = self.layout.data / (entry.file or "")
        if entry.file in self._passed:
            return path
        checksum = self.checksum(path)
        if checksum is None and self._latest is None:
            cause = first_format.fault(self.layout, table, key, entry)
        elif thorough or not checksums.in_name(path.name):
            cause = None
            checksums.checked(path, checksum)
        else:
            cause = checksums.fault(path, checksum, thorough=False)
        if cause:
            raise checksums.damaged(path, cause)
        if thorough:
            self._passed.add(entry.file or "")
        return path

    def _loaded(self, name: str) -> dict[Key, Entry]:
        if name not in self._entries:
            self._entries[name] = self._manifests.entries(self.record.chains.get(name, ()))
        return self._entries[name]


def open_snapshot(folder: Folder, as_of: str | None = None) -> Snapshot:
    """The store as its last commit left it, or as the run `as_of` did."""
    layout = Layout(Path(folder).absolute())
    latest = latest_commit(layout)
    if not latest.number:
        raise no_store(layout)
    if as_of is None:
        return Snapshot(layout, latest)
    return past_state(Snapshot(layout, latest), _commit_of_run(layout, as_of.strip(), latest).number)


def past_state(latest: Snapshot, number: int) -> Snapshot:
    path = latest.layout.commit(number)
    checksums.checked(path, latest.checksum(path))
    return Snapshot(latest.layout, read_commit(latest.layout, number), latest=latest)


def has_spare(table: str) -> bool:
    """A public table's second copy is its public file, and readings are too many to keep twice."""
    return table not in PUBLIC and table != SEGMENTS


def latest_commit(layout: Layout) -> Commit:
    # A spare is written after its commit, so it is looked for first.
    newest_spare, numbers = max(commit_numbers(layout, spares=True), default=0), commit_numbers(layout)
    newest = max(numbers, default=0)
    if newest_spare > newest or (newest and deleted_commit(layout, newest)):
        raise checksums.damaged(
            layout.commit(max(newest_spare, newest + 1)), "is missing, and was its newest commit"
        )
    return read_commit(layout, numbers[-1]) if numbers else Commit()


def no_store(layout: Layout) -> StoreError:
    if layout.private.is_dir():
        return StoreError(f"{layout.folder} holds no complete run yet. Let `flowaudit run` finish.")
    cause = "is not a flowaudit store" if layout.folder.exists() else "does not exist"
    beside = (layout.folder if layout.folder.is_dir() else layout.folder.parent) / "out"
    if commit_numbers(Layout(beside)):
        return StoreError(f"{layout.folder} {cause}. Did you mean {beside}?")
    return StoreError(f"{layout.folder} {cause}. Give the folder that `flowaudit run` wrote.")


def columns_digest(table: Table) -> str:
    text = ",".join(f"{column.name} {column.dtype.base_type().__name__}" for column in table.columns)
    return hashlib.sha256(text.encode()).hexdigest()[:12]


def _commit_of_run(layout: Layout, run_id: str, latest: Commit) -> Commit:
    number = run_id.rpartition("-")[2]
    if number.isdecimal() and len(number) < 10 and int(number) in commit_numbers(layout):
        commit = read_commit(layout, int(number))
        if commit.run_id == run_id:
            return commit
    if run_id in Snapshot(layout, latest).frame("runs")["run_id"]:
        raise StoreError(f"{layout.folder}: the tables of run {run_id} have been pruned. Choose a later run.")
    raise StoreError(
        f'{layout.folder} has no run "{run_id}". The latest is {latest.run_id}; the table `runs` lists all.'
    )


def scan_files(files: list[Path], schema: pl.Schema | None = None) -> pl.LazyFrame:
    return pl.scan_parquet(
        files,
        glob=False,
        hive_partitioning=False,
        schema=schema,
        missing_columns="insert",
        extra_columns="ignore",
    )
