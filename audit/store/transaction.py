"""Changes to a store, which become its state all at once or not at all."""

import errno
import hashlib
import json
import shutil
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

import polars as pl

from audit.errors import StoreError
from audit.store import disk, first_format, publish
from audit.store.layout import DATA_DOCS, FORMAT_VERSION, VIEWS_FILE, Key, Layout, public_name
from audit.store.lock import locked
from audit.store.manifest import Changes, Commit, Entry, commit_numbers
from audit.store.snapshot import (
    DOCUMENTS,
    Folder,
    Snapshot,
    columns_digest,
    has_spare,
    latest_commit,
    no_store,
)
from audit.store.staging import Staged, Staging, name_of
from audit.tables.catalog import PUBLIC
from audit.tables.table import Table

RUN = "run"
_SPARE_COMMIT = "spare.json"


class Transaction(Snapshot):
    """As a snapshot it shows the store with the changes so far; `base` shows it without them."""

    def __init__(self, base: Snapshot, kind: str) -> None:
        self.base = base
        self.started_us = time.time_ns() // 1000
        number = base.record.number + 1
        stamp = time.strftime("%Y%m%dT%H%M%SZ", time.gmtime(self.started_us // 1_000_000))
        run_id = f"{stamp}-{number}" if kind == RUN else base.run_id
        record = Commit(
            number,
            kind,
            run_id,
            self.started_us,
            base.record.chains,
            base.record.columns,
            inherited=base.record.inherited,
        )
        super().__init__(base.layout, record)
        self.staging = Staging(self.layout.data / str(number))
        self._manifests = base._manifests
        self._passed = base._passed
        self._changes: dict[str, Changes] = {}
        self._stale: set[str] = set()

    @property
    def run_id(self) -> str:
        return self.record.run_id or ""

    def add(self, *staged: Staged) -> None:
        for part in staged:
            self._set(part.table, part.key, part.entry)

    def write(self, table: Table | str, key: Key, frame: pl.DataFrame | pl.LazyFrame, meta: str = "") -> None:
        self.add(self.staging.write(table, key, frame, meta))

    def append(self, table: Table | str, key: Key, frame: pl.DataFrame) -> None:
        if not frame.is_empty():
            self.write(table, key, pl.concat([self.frame(table, [key]), frame], how="diagonal_relaxed"))

    def mark(self, table: Table | str, key: Key, meta: str) -> None:
        """Makes the partition one with no rows."""
        self._set(name_of(table), key, Entry(None, 0, meta))

    def remove(self, table: Table | str, key: Key) -> None:
        self._set(name_of(table), key, None)

    def write_off(self, table: str, key: Key) -> None:
        """Removes a damaged partition, and lets `base` be read without it."""
        self.remove(table, key)
        self.base._loaded(table).pop(key, None)

    def republish(self, names: Iterable[str]) -> None:
        """Has the commit write these public files anew."""
        self._stale.update(names)

    def put_document(self, name: str, text: str) -> None:
        digest = hashlib.sha256(text.encode("utf-8")).hexdigest()
        if self.entries(DOCUMENTS).get((name,), Entry(None)).meta != digest:
            self.add(self.staging.write_text(DOCUMENTS, (name,), text, digest))

    def commit(self) -> list[str]:
        """Makes the changes the store's state. Gives warnings about public files that are still behind."""
        self._upgrade_columns()
        self._drop_unused_files()
        spared = self._upgrade_format() if self.base.record.format < FORMAT_VERSION else []
        chains = dict(self.record.chains)
        for name, changes in self._changes.items():
            chains[name] = self._manifests.extend(chains.get(name, ()), changes, self.record.number)
        self.record = replace(self.record, chains=chains)
        self._keep_spares([*spared, *self._new_files_to_spare()])
        publication = publish.prepare(self, {*self._changed_public_names(), *self._stale})
        self._switch()
        try:
            disk.rename(
                self.layout.outbox / _SPARE_COMMIT, self.layout.spare(self.layout.commit(self.record.number))
            )
            return publication.finish()
        except OSError as error:
            return [f"{self.folder}: the results are safe, but tidying up failed ({error.strerror})."]

    def _set(self, name: str, key: Key, entry: Entry | None) -> None:
        entries = self._loaded(name)
        if entries.get(key) == entry:
            return
        self._changes.setdefault(name, {})[key] = entry
        if entry is None:
            del entries[key]
        else:
            entries[key] = entry

    def _upgrade_columns(self) -> None:
        """Rewrites files that another release wrote, since a glob needs the same columns in every file."""
        for table in PUBLIC.values():
            if not self.has_declared_columns(table):
                for key, entry in list(self.entries(table).items()):
                    if entry.file and key not in self._changes.get(table.name, ()):
                        self.write(table, key, self.scan_one(table, key), entry.meta)
        digests = {name: columns_digest(table) for name, table in PUBLIC.items()}
        self.record = replace(self.record, columns=self.record.columns | digests)

    def _upgrade_format(self) -> list[str]:
        """Gives checksums to all that format 1 wrote, once it has passed what tests it can. Some files need spares."""
        files = {table: self.files(table) for table in self.base.record.chains}
        names = {
            table: [f"{path.parent.name}/{path.name}" for path in paths] for table, paths in files.items()
        }
        known = first_format.all_checksums(self.layout, {name for each in names.values() for name in each})
        path = disk.write_checked(self.staging.folder, json.dumps(known).encode(), ".json")
        inherited = f"{path.parent.name}/{path.name}"
        self.record = replace(self.record, inherited=inherited)
        self.__dict__.pop("_inherited", None)
        manifests = [name for chain in self.base.record.chains.values() for name in chain]
        return [
            inherited,
            *manifests,
            *(name for table in names if has_spare(table) for name in names[table]),
        ]

    def _new_files_to_spare(self) -> Iterator[str]:
        for table, changes in self._changes.items():
            yield self.record.chains[table][-1]
            if has_spare(table):
                yield from (entry.file for entry in changes.values() if entry and entry.file)

    def _keep_spares(self, files: list[str]) -> None:
        """They need not reach the disk before the commit does: `fsck` renews any that a power cut has spoilt."""
        for name in {self.layout.commits.name, *(file.partition("/")[0] for file in files)}:
            (self.layout.spares / name).mkdir(parents=True, exist_ok=True)
        for file in files:
            shutil.copyfile(self.layout.data / file, self.layout.spares / file)

    def _drop_unused_files(self) -> None:
        folder = self.staging.folder
        added = {entry.file for table in self._changes.values() for entry in table.values() if entry}
        used = {file for file in added if file and file.startswith(f"{folder.name}/")}
        found = {f"{folder.name}/{path.name}" for path in folder.iterdir()}
        if lost := {file for file in used - found if not (self.layout.data / file).exists()}:
            raise StoreError(
                f"{self.layout.data / min(lost)} was written and is now missing, so nothing was changed. "
                "Every worker must see the store at this same path."
            )
        for file in found - used:
            with suppress(OSError):
                (self.layout.data / file).unlink()

    def _changed_public_names(self) -> Iterator[str]:
        for name, table in PUBLIC.items():
            yield from (public_name(name, key) for key in self._changes.get(name, ()))
            if not self.base.has_declared_columns(table):
                yield public_name(name, ())

    def _switch(self) -> None:
        ready = self.layout.outbox / "commit.json"
        for path in (ready, self.layout.outbox / _SPARE_COMMIT):
            disk.write_text(path, self.record.text())
        disk.flush_small([*self.staging.folder.iterdir(), *self.layout.outbox.iterdir(), self.layout.pending])
        disk.sync_folder(self.staging.folder)
        disk.sync_folder(self.layout.data)
        disk.rename(ready, self.layout.commit(self.record.number))
        disk.sync_folder(self.layout.commits)


@contextmanager
def transaction(folder: Folder, kind: str = RUN, *, create: bool = True) -> Iterator[Transaction]:
    """Locks the store. Whatever has not been committed when the block ends is discarded."""
    layout = Layout(Path(folder).absolute())
    try:
        if not latest_commit(layout).number:
            if not create:
                raise no_store(layout)
            _refuse_clashes(layout)
        with _folders(layout), locked(layout), _begun(layout, kind) as begun:
            yield begun
    except OSError as error:
        raise unwritable(layout, error) from error


def _refuse_clashes(layout: Layout) -> None:
    folder = layout.folder
    if not folder.exists():
        return
    if not folder.is_dir():
        raise StoreError(f"{folder} is a file. Give a folder for the results.")
    ours = {*PUBLIC, VIEWS_FILE, DATA_DOCS}
    if clashes := sorted(path.name for path in folder.iterdir() if path.name.lower() in ours):
        raise StoreError(
            f'{folder} is not a flowaudit store, and its "{clashes[0]}" would be written over. '
            "Give a new or empty folder for the results."
        )


@contextmanager
def _folders(layout: Layout) -> Iterator[None]:
    """Makes the store's folders, and takes the new ones away again if nothing was committed."""
    new = [path for path in (layout.private, *layout.private.parents) if not path.exists()]
    try:
        layout.private.mkdir(parents=True, exist_ok=True)
        yield
    finally:
        # Another writer that holds the lock has a data folder.
        if new and not layout.data.exists():
            with suppress(OSError):
                layout.lock.unlink()
            for path in new:
                disk.remove_if_empty(path)


@contextmanager
def _begun(layout: Layout, kind: str) -> Iterator[Transaction]:
    begun = Transaction(Snapshot(layout, latest_commit(layout)), kind)
    _discard(begun)
    try:
        for folder in (layout.outbox, begun.staging.folder, layout.commits):
            folder.mkdir(parents=True, exist_ok=True)
        yield begun
    finally:
        if begun.record.number not in commit_numbers(layout):
            _discard(begun)


def _discard(uncommitted: Transaction) -> None:
    """Removes what this transaction, or a killed one of the same number, has written."""
    layout = uncommitted.layout
    shutil.rmtree(uncommitted.staging.folder, ignore_errors=True)
    shutil.rmtree(layout.spares / uncommitted.staging.folder.name, ignore_errors=True)
    shutil.rmtree(layout.outbox, ignore_errors=True)
    if uncommitted.record.number == 1:
        with suppress(OSError):
            layout.pending.unlink()
        for folder in (layout.data, layout.commits, layout.spares / layout.commits.name, layout.spares):
            disk.remove_if_empty(folder)


def unwritable(layout: Layout, error: OSError) -> StoreError:
    full = error.errno in (errno.ENOSPC, errno.EDQUOT) or "space" in str(error.strerror or error)
    remedy = "Free some space (`flowaudit prune` can)" if full else "Check the folder and its permissions"
    if error.errno == errno.EFBIG:
        remedy = "Raise the limit on the size of a file"
    place = f" ({error.filename})" if error.filename else ""
    return StoreError(
        f"{layout.folder} cannot be written: {error.strerror or error}{place}. Nothing was changed. "
        f"{remedy}, and run again."
    )
