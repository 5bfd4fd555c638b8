"""Checks a whole store, and repairs what it can."""

from collections.abc import Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

import polars as pl

from audit.archive import catalogue
from audit.archive.catalogue import SourceVersion
from audit.archive.repair import mend_segments, unsound_old_segments
from audit.engine.analyses import JOINED_TABLES, MONTH_TABLES
from audit.engine.incremental import ledger
from audit.engine.site_pass import MARK_DOCUMENT
from audit.engine.stored_month import stored_site
from audit.engine.update import update_alone
from audit.errors import DamageError
from audit.execution.executor import Executor, Progress, executor
from audit.store import publish
from audit.store.layout import FORMAT_VERSION, Layout, month_of
from audit.store.lock import locked
from audit.store.manifest import commit_numbers
from audit.store.repair import FileCheck, Lost
from audit.store.snapshot import SEGMENTS, Folder, Snapshot, no_store, open_snapshot
from audit.store.transaction import RUN, Transaction, transaction, unwritable
from audit.systems import passes as systems
from audit.tables.accounts import STATEMENT
from audit.tables.records import INPUTS, METERS
from audit.tables.volumes import DAILY, SAMPLES

_COMPUTED = {*MONTH_TABLES, *JOINED_TABLES, *(table.name for table in (*systems.TABLES, METERS, INPUTS))}
_PUBLIC_FAULTS = {"altered": "does not match the store", "missing": "is missing"}


@dataclass(frozen=True)
class StoreCheck:
    """`repairs` say what was mended. `problems` say what is still wrong, and how to recover from it."""

    folder: Path
    files: int
    repairs: tuple[str, ...]
    problems: tuple[str, ...]

    @property
    def exit_status(self) -> int:
        """0 if the store is sound now, else 1."""
        return int(bool(self.problems))


def fsck(
    out: Folder,
    *,
    repair: bool = True,
    discard: bool = False,
    site: str | PathLike[str] | None = None,
    progress: Progress | None = None,
) -> StoreCheck:
    """Checks every file of a store against its checksum, and repairs what it can.

    A damaged file is restored from its copy, read again from the export, or computed again. A store of release
    1.0 gains its checksums.

    Parameters
    ----------
    out
        The store's folder.
    repair
        False only reports, and changes nothing.
    discard
        True gives up whatever cannot be repaired, so that the rest can be used again. What it held is lost.
    site
        The site file or its folder, where the exports are no longer to be found from where the last run was made.
    progress
        As for `audit.run`.

    Examples
    --------
    >>> import audit, pathlib
    >>> pathlib.Path("out/daily/2026-01.parquet").write_bytes(b"")
    0
    >>> checked = audit.fsck("out")
    >>> checked.repairs, checked.problems
    (('daily/2026-01.parquet does not match the store. It was written anew.',), ())
    """
    layout = Layout(Path(out).absolute())
    if not (commit_numbers(layout) or commit_numbers(layout, spares=True)):
        raise no_store(layout)
    try:
        with locked(layout):
            found = FileCheck(layout, repair, discard).check()
    except OSError as error:
        raise unwritable(layout, error) from error
    if found.usable:
        _check_state(found, site, progress)
    else:
        found.broken += [f"{found.name(each.path)} {each.cause}." for each in found.lost]
    # Files that were computed again are still in the states before.
    if found.repair and found.lost and not found.broken:
        with locked(layout):
            after = FileCheck(layout, repair, discard).check()
        found.mended += after.mended
        found.broken += after.broken
    return StoreCheck(layout.folder, found.files, tuple(found.mended), tuple(dict.fromkeys(found.broken)))


def _check_state(found: FileCheck, site: str | PathLike[str] | None, progress: Progress | None) -> None:
    state = open_snapshot(found.layout.folder)
    if all(each.table in (*_COMPUTED, SEGMENTS) for each in found.lost):
        known = {each.key for each in found.lost if each.table == SEGMENTS}
        for key in {(name,) for name in unsound_old_segments(state)} - known:
            path = state.layout.data / (state.entries(SEGMENTS)[key].file or "")
            found.lost.append(Lost(SEGMENTS, key, path, "holds readings that do not match their hashes"))
    public = {name: verdict for name, verdict in publish.compare(state).items() if verdict != "same"}
    stale = {name: _PUBLIC_FAULTS[verdict] for name, verdict in public.items() if verdict in _PUBLIC_FAULTS}
    if not found.repair:
        found.broken += [f"{found.name(each.path)} {each.cause}." for each in found.lost]
        found.broken += [f"{name} {cause}." for name, cause in stale.items()]
    elif found.lost or public or state.record.format < FORMAT_VERSION:
        with transaction(state.folder, RUN if found.lost else "fsck", create=False) as store:
            store.republish(stale)
            if not found.lost:
                found.broken += store.commit()
            elif not _rebuild(found, store, site, progress):
                return
        found.mended += [f"{name} {cause}. It was written anew." for name, cause in stale.items()]
        if state.record.format < FORMAT_VERSION:
            found.mended.append(f"The store was of format {state.record.format}. It now has checksums.")
    found.broken += [
        f"{name} is no part of the store, and other programs would count its rows. Move it out of that folder."
        for name, verdict in public.items()
        if verdict == "stray" and (state.folder / name).exists()
    ]


def _rebuild(
    found: FileCheck, store: Transaction, site: str | PathLike[str] | None, progress: Progress | None
) -> bool:
    """Commits a run that makes good the lost files. It does not if anything would be lost that may not be."""
    beyond = [each for each in found.lost if each.table != SEGMENTS and not _can_be_computed(each, store)]
    if beyond and not found.discard:
        found.broken += [
            f"{found.name(each.path)} {each.cause}, and nothing else holds that part of `{each.table}`. Restore "
            "it from a backup, or give it up with --discard."
            for each in beyond
        ]
        return False
    tables = [each for each in found.lost if each.table != SEGMENTS]
    for each in tables:
        store.write_off(each.table, each.key)
    _forget_results(store, tables)
    try:
        with executor(None, None, progress) as pool:
            versions, notes = _with_readings(found, store, site, pool)
            if versions is None:
                return False
            comparable = not any(each.table in (DAILY.name, STATEMENT.name) for each in tables)
            result = update_alone(store, versions, pool, restating=comparable)
    except DamageError as error:
        found.broken.append(str(error))
        return False
    found.mended += notes + [
        f"{found.name(each.path)} {each.cause}. That part of `{each.table}` was "
        + ("given up." if each in beyond else "computed again.")
        for each in tables
    ]
    found.broken += [text for text in result.failure_messages if "could not be computed" in text]
    return True


def _can_be_computed(lost: Lost, store: Snapshot) -> bool:
    """A meter that has left the site file is never computed again."""
    if lost.table not in _COMPUTED:
        return False
    try:
        removed = ledger.removed_meters(store)
        months = ledger.stored_months(store) if removed else {}
    except DamageError:
        return False
    if len(lost.key) > 1:
        return lost.key[0] not in removed
    return not any(not lost.key or month_of(lost.key) in months.get(name, ()) for name in removed)


def _forget_results(store: Transaction, lost: Sequence[Lost]) -> None:
    """Makes the next run compute what those files held."""
    for each in lost:
        if each.table in MONTH_TABLES:
            theirs = pl.col("meter_id") == each.key[0] if len(each.key) > 1 else pl.lit(True)
            ledger.forget(store, month_of(each.key), theirs)
    if any(each.table != SAMPLES.name for each in lost):
        store.write(ledger.METERS, (), store.frame(ledger.METERS).with_columns(fingerprint=pl.lit("")))
        store.put_document(MARK_DOCUMENT, "")


def _with_readings(
    found: FileCheck, store: Transaction, site: str | PathLike[str] | None, pool: Executor
) -> tuple[list[SourceVersion] | None, list[str]]:
    """The store's versions once its segments are mended, or None if readings would be lost; and what was done."""
    versions, damaged = catalogue.load(store), [each for each in found.lost if each.table == SEGMENTS]
    if not damaged:
        return versions, []
    given = [] if site is None else [Path(site) if Path(site).is_dir() else Path(site).parent]
    homes = [*given, stored_site(store).path.parent, store.folder.parent]
    mended = mend_segments(store, versions, [each.key[0] for each in damaged], homes, pool.limits)
    what = "; ".join(f"{found.name(each.path)} {each.cause}" for each in damaged)
    if mended.lost and not found.discard:
        found.broken += [
            f"{what}. It held {count:,} readings of {version.path} (SHA-256 {version.sha256[:12]}) that are nowhere "
            f"else. {'R' if version.trimmed else 'Put that export back, or r'}estore the damaged file from a backup, "
            "and check again. Or give those readings up with --discard."
            for version, count in mended.lost
        ]
        return None, []
    return mended.versions, [
        f"{what}. Its readings were {'read again from the exports' if mended.read_again else 'copied to a new file'}.",
        *(f"Gave up {count:,} readings of {version.path}." for version, count in mended.lost),
    ]
