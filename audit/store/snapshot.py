"""One state of a store. Its files never change, so it stays whole while a run commits."""

import hashlib
from collections.abc import Iterable, Mapping, Sequence
from os import PathLike
from pathlib import Path

import polars as pl

from audit.errors import StoreError
from audit.store.layout import Key, Layout
from audit.store.manifest import Commit, Entry, Manifests, commit_numbers, damaged, read_commit
from audit.store.staging import conformed, name_of
from audit.tables.catalog import PUBLIC
from audit.tables.table import Table
from audit.tables.volumes import SAMPLES

DOCUMENTS = "_documents"

Folder = str | PathLike[str]


class Snapshot:
    """With `past`, samples that have been pruned since are left out."""

    def __init__(self, layout: Layout, record: Commit, *, past: bool = False) -> None:
        self.layout = layout
        self.record = record
        self._past = past
        self._manifests = Manifests(layout)
        self._entries: dict[str, dict[Key, Entry]] = {}

    @property
    def folder(self) -> Path:
        return self.layout.folder

    @property
    def run_id(self) -> str | None:
        return self.record.run_id

    def entries(self, table: Table | str) -> Mapping[Key, Entry]:
        return self._loaded(name_of(table))

    def path(self, table: Table | str, key: Key) -> Path | None:
        return next(iter(self.files(table, [key])), None)

    def keys_of(self, table: Table | str, keys: Iterable[Key] | None = None) -> list[Key]:
        """Those of the keys that the table has, in order."""
        entries = self.entries(table)
        return sorted(entries if keys is None else entries.keys() & keys)

    def files(self, table: Table | str, keys: Iterable[Key] | None = None) -> list[Path]:
        """The files of those partitions that have any, in the order of their keys."""
        entries = self.entries(table)
        chosen = (entries[key] for key in self.keys_of(table, keys))
        paths = [self.layout.data / entry.file for entry in chosen if entry.file]
        if self._past and name_of(table) == SAMPLES.name:
            return [path for path in paths if path.exists()]
        return paths

    def scan(self, table: Table | str, keys: Iterable[Key] | None = None) -> pl.LazyFrame:
        """Columns that were declared after a file was written are null."""
        declared = PUBLIC.get(table) if isinstance(table, str) else table
        files = self.files(table, keys)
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
            raise damaged(path, error) from error

    def has_declared_columns(self, table: Table) -> bool:
        """False where another release wrote the table, with other columns."""
        return self.record.columns.get(table.name) == columns_digest(table)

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
    return Snapshot(layout, _commit_of_run(layout, as_of.strip(), latest), past=True)


def latest_commit(layout: Layout) -> Commit:
    numbers = commit_numbers(layout)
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
