"""The index of chunks, which lies in the store and is queried a part at a time.

Each of its files holds chunks of one slot, which is the last part of its key. Its `meta` is the lowest and
the highest number of the versions that it has chunks of.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator
from uuid import uuid4

import polars as pl

from audit.archive.segments import READING_CHUNKS
from audit.execution.executor import batches
from audit.execution.limits import Limits
from audit.store.layout import Key
from audit.store.snapshot import SEGMENTS, Snapshot
from audit.store.staging import Staged, Staging
from audit.store.transaction import Transaction


def size(store: Snapshot) -> int:
    return sum(entry.rows for entry in store.entries(READING_CHUNKS).values())


def of_versions(store: Snapshot, numbers: Collection[int]) -> pl.DataFrame:
    return _query(store, _holding(store, numbers), pl.col("source").is_in(list(numbers)))


def in_segments(store: Snapshot, names: Collection[str]) -> pl.DataFrame:
    return _query(store, list(store.entries(READING_CHUNKS)), pl.col("segment").is_in(list(names)))


def of_keys(store: Snapshot, keys: Collection[str]) -> pl.DataFrame:
    """The chunks of every tag that has one of the keys, as its own or as an alias."""
    wanted = pl.Series(sorted(keys), dtype=pl.String).implode()
    by_alias = pl.col("aliases").list.eval(pl.element().is_in(wanted)).list.any()
    return _query(store, list(store.entries(READING_CHUNKS)), pl.col("key").is_in(wanted) | by_alias)


def by_slots(store: Snapshot, limits: Limits) -> list[list[Key]]:
    """The index's keys in groups of whole slots. Chunks of two slots never overlap in time."""
    entries, slots = store.entries(READING_CHUNKS), defaultdict(list)
    for key in entries:
        slots[key[-1]].append(key)
    groups = batches(
        sorted(slots), lambda slot: sum(entries[key].rows for key in slots[slot]), limits.index_rows
    )
    return [[key for slot in group for key in slots[slot]] for group in groups]


def staged(staging: Staging, chunks: pl.DataFrame) -> list[Staged]:
    """New files of the index, as a task writes them."""
    return [
        _stage(staging, (uuid4().hex, slot), rows)
        for (slot,), rows in chunks.partition_by("slot", as_dict=True).items()
    ]


def add(store: Transaction, chunks: pl.DataFrame, limits: Limits) -> None:
    """Chunks join a file of their slot while it is small, so that a night does not rewrite a large one."""
    entries = store.entries(READING_CHUNKS)
    small = {key[-1]: key for key in sorted(entries) if entries[key].rows < limits.index_file_rows}
    for (slot,), rows in chunks.partition_by("slot", as_dict=True).items():
        key = small.get(slot, (uuid4().hex, slot))
        store.add(_stage(store.staging, key, pl.concat([store.frame(READING_CHUNKS, [key]), rows])))


def replace(store: Transaction, numbers: Collection[int], chunks: pl.DataFrame, limits: Limits) -> None:
    """Puts `chunks` in the place of all that those versions had, and lets go of segments that nothing needs."""
    if not numbers:
        return
    released: set[str] = set()
    theirs = pl.col("source").is_in(list(numbers))
    for key in _holding(store, numbers):
        rows = store.frame(READING_CHUNKS, [key])
        if (gone := rows.filter(theirs)).height == rows.height:
            store.remove(READING_CHUNKS, key)
        elif gone.height:
            store.add(_stage(store.staging, key, rows.filter(~theirs)))
        released.update(gone["segment"].unique())
    add(store, chunks, limits)
    for name in released - set(segments_in_use(store)):
        store.remove(SEGMENTS, (name,))


def segments_in_use(store: Snapshot) -> Iterator[str]:
    for key in store.entries(READING_CHUNKS):
        yield from store.frame(READING_CHUNKS, [key], ["segment"])["segment"].unique()


def _stage(staging: Staging, key: Key, chunks: pl.DataFrame) -> Staged:
    numbers = chunks["source"].to_numpy()
    return staging.write(READING_CHUNKS, key, chunks, f"{numbers.min()} {numbers.max()}")


def _holding(store: Snapshot, numbers: Collection[int]) -> list[Key]:
    """The files that may have chunks of those versions. The first release's do not say whose they have."""

    def may_hold(meta: str) -> bool:
        low, high = map(int, meta.split()) if meta else (0, 2**62)
        return any(low <= number <= high for number in numbers)

    return [key for key, entry in store.entries(READING_CHUNKS).items() if may_hold(entry.meta)]


def _query(store: Snapshot, keys: list[Key], wanted: pl.Expr) -> pl.DataFrame:
    """Streamed, so that little more than the result is ever in memory."""
    return store.scan(READING_CHUNKS, keys).filter(wanted).collect(engine="streaming").rechunk()
