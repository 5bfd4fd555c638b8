"""The bulky tables, of which a month is several files, so that a night writes only the days that have changed.

A month that may still grow keeps a digest of each day's rows. When it is computed again, the rows from the first
day that differs take the place of the stored ones. Its last day, which the next night will change, lies apart.
Files are numbered as they are written, so each meter's rows are in order of time from one file to the next.
"""

import json
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from audit.archive.catalogue import digest
from audit.arrays import Ints
from audit.engine.incremental.plan import Job
from audit.engine.month import LOOK_AROUND_US
from audit.execution.limits import Limits
from audit.intervals import spans
from audit.site.model import ALWAYS_US, NEVER_US
from audit.store.layout import Key, numbered
from audit.store.manifest import Entry
from audit.store.staging import Staged, Staging
from audit.store.transaction import Transaction
from audit.tables.table import FLOAT, INT, Table
from audit.tables.volumes import SAMPLES

# A meter-month with more samples than this has a file of its own. Hourly records would make thousands.
_OWN_SAMPLES = 2_000
# Of a float's 52. A real change to a reading or a setting is far larger than the 2e-10 that this hides.
_NOISY_BITS = 20
_MIXER = 0x9E3779B97F4A7C15
_START = pl.col("start_utc").cast(INT)


@dataclass(frozen=True)
class JobRows:
    """A bulky table's rows for some jobs, end to end. Job `n` has those from `bounds[n]` to `bounds[n + 1]`."""

    table: Table
    rows: pl.DataFrame
    bounds: Ints


@dataclass(frozen=True)
class Change:
    """A job's rows are new from `since_us`, and its last day starts at `last_day_us`. `digests` are to be stored."""

    since_us: int = ALWAYS_US
    last_day_us: int = NEVER_US
    digests: str | None = None


@dataclass(frozen=True)
class NewRows:
    """Rows for one file. `key` is a month, or a meter and a month."""

    table: Table
    key: Key
    last_day: bool
    rows: pl.DataFrame

    def write(self, staging: Staging) -> "NewFile":
        return NewFile(_stage(staging, self.table, self.key, self.rows), self.last_day)


@dataclass(frozen=True)
class NewFile:
    staged: Staged
    last_day: bool


def changes(jobs: Sequence[Job], tables: Sequence[JobRows], samples: bool) -> list[Change]:
    """What each job has changed, by the digests of its days."""
    growing = [job.only is None and job.extent_us[1] < job.month.end_us + LOOK_AROUND_US for job in jobs]
    stored = [job.stored.day_digests if job.stored and job.only is None else None for job in jobs]
    if not any(growing) and not any(stored):
        return [Change()] * len(jobs)
    columns = [
        (each.bounds, _start_us(each.rows), _running_hash(each.rows)) for each in tables if each.rows.height
    ]
    found = []
    for number, job in enumerate(jobs):
        if not (growing[number] or stored[number]):
            found.append(Change())
            continue
        edges_us, days = job.month.day_edges_us, np.zeros(len(job.month.days), np.uint64)
        for bounds, start_us, hashes in columns:
            first, stop = bounds[number : number + 2]
            sums = hashes[first + start_us[first:stop].searchsorted(edges_us)]
            days += sums[1:] - sums[:-1]
        held = days.nonzero()[0]
        last_day_us = int(edges_us[held[-1]]) if growing[number] and len(held) else NEVER_US
        # Stored rows hold the estimates of the second pass, which must go when their corrections do.
        days += np.uint64(int(digest(samples, job.meter.corrections, edges_us.tobytes())[:15], 16))
        old = np.frombuffer(bytes.fromhex(stored[number] or ""), "<u8")
        differing = (old != days).nonzero()[0] if len(old) == len(days) else [0]
        since_us = (
            NEVER_US if not len(differing) else int(edges_us[differing[0]]) if differing[0] else ALWAYS_US
        )
        found.append(
            Change(since_us, last_day_us, days.astype("<u8").tobytes().hex() if growing[number] else None)
        )
    return found


def new_rows(jobs: Sequence[Job], found: JobRows, changed: Sequence[Change]) -> Iterator[NewRows]:
    start_us = _start_us(found.rows)
    shared: dict[tuple[str, bool], list[tuple[int, int]]] = defaultdict(list)
    for job, change, first, stop in zip(
        jobs, changed, found.bounds.tolist(), found.bounds[1:].tolist(), strict=False
    ):
        cuts = start_us[first:stop].searchsorted([change.since_us, max(change.since_us, change.last_day_us)])
        since, last = (first + cuts).tolist()
        for last_day, (low, high) in ((False, (since, last)), (True, (last, stop))):
            if found.table is SAMPLES and high - low > _OWN_SAMPLES:
                yield NewRows(SAMPLES, (job.meter.id, job.label), last_day, found.rows[low:high])
            elif low < high:
                shared[job.label, last_day].append((low, high))
    for (label, last_day), ranges in shared.items():
        lows, highs = np.array(ranges).T
        whole = (lows[1:] == highs[:-1]).all()
        rows = found.rows[lows[0] : highs[-1]] if whole else found.rows[spans(lows, highs)]
        yield NewRows(found.table, (label,), last_day, rows)


def replace_since(
    store: Transaction,
    table: Table,
    month: str,
    since_us: Mapping[str, int],
    new: Iterable[NewFile],
    limits: Limits,
) -> None:
    """Puts `new` files in the place of each meter's rows of a month from its time on."""
    keys = store.keys_of(table, [(month,), *((meter_id, month) for meter_id in since_us)])
    number = max(
        (int(key[-1][8:] or 0) for key in (*keys, *store.base.keys_of(table, [(month,)]))), default=0
    )
    for key in keys:
        _drop(store, table, key, since_us)
    files = sorted(new, key=lambda file: file.last_day)
    for last_day in (False, True):
        staged = [file.staged for file in files if file.last_day == last_day]
        small = [each for each in staged if len(each.key) == 1 and each.entry.rows < limits.own_file_rows]
        large = [each for each in staged if len(each.key) > 1 or each.entry.rows >= limits.own_file_rows]
        for each in (
            *_merged(store, table, month, small, 0 if last_day else limits.own_file_rows // 10),
            *large,
        ):
            whole = len(each.key) > 1 and not last_day and since_us[each.key[0]] == ALWAYS_US
            number += not whole
            store.add(each if whole else replace(each, key=(*each.key[:-1], numbered(month, number))))


def replace_changed(
    store: Transaction, table: Table, month: str, old: pl.DataFrame, new: pl.DataFrame, limits: Limits
) -> None:
    """For the same rows with other figures. Each meter's are written from its first that differs."""
    differs = new.to_struct().ne_missing(old.to_struct())
    since = new.filter(differs).group_by("meter_id").agg(since_us=_START.min())
    if since.height:
        rows = new.join(since, on="meter_id", maintain_order="left").filter(pl.col("since_us") <= _START)
        file = NewRows(table, (month,), True, rows.drop("since_us")).write(store.staging)
        replace_since(store, table, month, dict(since.iter_rows()), [file], limits)


def _drop(store: Transaction, table: Table, key: Key, since_us: Mapping[str, int]) -> None:
    """Takes the rows that are replaced out of one file. It is read only if its `meta` leaves that open."""
    entry = store.entries(table)[key]
    last_us, lowest, highest = json.loads(entry.meta) if entry.meta.startswith("[") else (NEVER_US, "", None)
    own = {key[0]: since_us[key[0]]} if len(key) > 1 else since_us
    concerned = {
        name: time_us
        for name, time_us in own.items()
        if time_us <= last_us and lowest <= name <= (highest or name)
    }
    if len(key) > 1 and concerned.get(key[0]) == ALWAYS_US:
        store.remove(table, key)
    elif concerned and entry.file:
        stays = pl.col("meter_id").replace_strict(concerned, default=NEVER_US, return_dtype=INT) > _START
        count = store.scan_one(table, key).select(stays.sum()).collect().item()
        if not count:
            store.remove(table, key)
        elif count < entry.rows:
            store.add(_stage(store.staging, table, key, store.scan_one(table, key).filter(stays).collect()))


def _merged(
    store: Transaction, table: Table, month: str, small: list[Staged], join_below: int
) -> Iterator[Staged]:
    """Few rows share a file. They also take in the month's latest, if that has under `join_below` rows."""
    if not small:
        return
    parts = [each.scan() for each in small]
    for key in store.keys_of(table, [(month,)])[-1:]:
        if 0 < store.entries(table)[key].rows < join_below and table is not SAMPLES:
            parts.insert(0, store.scan_one(table, key))
            store.remove(table, key)
    yield small[0] if len(parts) == 1 else _stage(store.staging, table, (month,), pl.concat(parts).collect())


def _stage(staging: Staging, table: Table, key: Key, rows: pl.DataFrame) -> Staged:
    """Its `meta` is the start of its latest row, and its lowest and highest meter id."""
    ids = rows["meter_id"] if len(key) == 1 else rows["meter_id"].head(1)
    return staging.write(
        table, key, rows, json.dumps([int(_start_us(rows).max()), ids.min(), ids.max()]), bulky=True
    )


def id_range(entry: Entry) -> tuple[str, str] | None:
    """The lowest and the highest meter id in a file, where `_stage` wrote it."""
    return tuple(json.loads(entry.meta)[1:]) if entry.meta.startswith("[") else None


def _start_us(rows: pl.DataFrame) -> Ints:
    return rows["start_utc"].to_physical().to_numpy()


def _running_hash(rows: pl.DataFrame) -> np.ndarray[tuple[int], np.dtype[np.uint64]]:
    """The sum of the hashes of the rows before each.

    A figure's last bits can move as its month grows, so they are rounded off. A difference has lost many
    more, and is rounded on the scale of the volume.
    """
    hashes = rows.select(pl.exclude(FLOAT)).hash_rows().to_numpy(writable=True)
    scale = rows["recomputed_sm3"].fill_null(0.0) if "recomputed_sm3" in rows else 0.0
    for place, column in enumerate(rows.get_columns()):
        if column.dtype == FLOAT and column.null_count() < rows.height:
            values = column + scale if column.name.startswith("difference_") else column
            bits = values.to_numpy().view(np.uint64) + np.uint64(1 << _NOISY_BITS - 1)
            bits >>= np.uint64(_NOISY_BITS)
            # A null counts for nothing, so that a row's hash is the same whether or not its column is all null.
            if column.has_nulls():
                bits[column.is_null().to_numpy()] = 0
            hashes += bits * np.uint64(pow(_MIXER, place + 1, 2**64))
    hashes ^= hashes >> np.uint64(29)
    hashes *= np.uint64(_MIXER)
    hashes ^= hashes >> np.uint64(32)
    return np.concatenate([np.zeros(1, np.uint64), hashes.cumsum()])
