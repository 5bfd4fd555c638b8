"""Readings as the store keeps them: immutable segment files, and an index of the chunks in them.

A chunk is a run of one tag's readings from one file, sorted by time, within one slot. A slot is a UTC month
that starts on the 4th: a contract month then needs two slots, and not the one that grows after it.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any
from uuid import uuid4

import numpy as np
import polars as pl

from audit.arrays import Codes, Floats, Ints, Mask
from audit.execution.limits import Limits
from audit.intervals import spans
from audit.physics.numerics.chunking import in_blocks
from audit.readings import Block, Quality
from audit.reconcile.calendar import ONE_MONTH
from audit.site.model import DAY_US, NEVER_US
from audit.store import checksums
from audit.store.snapshot import SEGMENTS, Snapshot
from audit.store.staging import Staged, Staging
from audit.tables.table import BOOL, INT, TEXT, TEXTS, Column, Columns, Table

# What decoding damaged Parquet can raise. pyarrow's own errors are kinds of these.
_UNREADABLE = (OSError, ValueError, LookupError, TypeError, NotImplementedError, MemoryError)
_HASHED_ROWS = 16_384
_FEW_CHUNKS = 32
_SLOT_SHIFT_US = 3 * DAY_US
# The index can vouch for this many good stamps at either end of a chunk. It is part of the stored format.
DEPTH = 16

READING_CHUNKS = Table(
    "pieces",
    "run of one tag's readings in a segment",
    ("source", "part", "key", "first_us"),
    (
        Column("source", INT, "The number of the file's version."),
        Column("part", TEXT, "The sheet or zip member."),
        Column("key", TEXT, "The tag's key."),
        Column("name", TEXT, "The tag as spelled."),
        Column("unit", TEXT, "The unit that the file states."),
        Column("aliases", TEXTS, "Other keys that mean this tag."),
        Column("slot", TEXT, "`YYYY-MM`."),
        Column("segment", TEXT, "The segment that holds the readings."),
        Column("offset", INT, "Where they start in it."),
        Column("count", INT, "How many there are."),
        Column("first_us", INT, "The first stamp."),
        Column("last_us", INT, "The last stamp."),
        Column("first_good_us", INT, "The first stamp that is not bad; far in the future if there is none."),
        Column("last_good_us", INT, "The last stamp that is not bad; far in the past if there is none."),
        Column("head_us", INT, "The DEPTH-th good stamp; far in the future if there are fewer."),
        Column("tail_us", INT, "The DEPTH-th from the end; far in the past if there are fewer."),
        Column("repeats", BOOL, "Whether a stamp occurs twice."),
        Column("digest", INT, "A hash of the readings, which adds up over chunks."),
    ),
)


@dataclass(frozen=True)
class Rows:
    """Readings of one or more chunks, end to end."""

    time_us: Ints
    value: Floats
    quality: Codes
    row: Ints

    def __len__(self) -> int:
        return len(self.time_us)

    def take(self, rows: Ints | slice) -> "Rows":
        return Rows(self.time_us[rows], self.value[rows], self.quality[rows], self.row[rows])


_DTYPES = {"time_us": np.int64, "value": np.float64, "quality": np.uint8, "row": np.int64}


def join(parts: Sequence[Rows | Block]) -> Rows:
    return Rows(
        **{
            name: np.concatenate([np.empty(0, dtype), *(getattr(part, name) for part in parts)], dtype=dtype)
            for name, dtype in _DTYPES.items()
        }
    )


def describe(rows: Rows, starts: Ints) -> Columns:
    """The index's facts about the chunks that begin at `starts`."""
    time_us, ends = rows.time_us, np.append(starts[1:], len(rows))
    good = rows.quality != Quality.BAD
    all_good = good.all()
    repeated = np.append(time_us[1:] == time_us[:-1], False)
    repeated[ends - 1] = False
    distinct = np.flatnonzero(good & ~repeated)
    low, high = np.searchsorted(distinct, starts), np.searchsorted(distinct, ends)
    deep = high - low >= DEPTH
    (hashes,) = in_blocks(lambda block: (_hashes(rows.take(block)),), len(rows), _HASHED_ROWS)
    head_us, tail_us = np.full(len(starts), NEVER_US), np.full(len(starts), -NEVER_US)
    head_us[deep], tail_us[deep] = (
        time_us[distinct[low[deep] + DEPTH - 1]],
        time_us[distinct[high[deep] - DEPTH]],
    )
    return {
        "head_us": head_us,
        "tail_us": tail_us,
        "count": ends - starts,
        "first_us": time_us[starts],
        "last_us": time_us[ends - 1],
        "first_good_us": np.minimum.reduceat(
            time_us if all_good else np.where(good, time_us, NEVER_US), starts
        ),
        "last_good_us": np.maximum.reduceat(
            time_us if all_good else np.where(good, time_us, -NEVER_US), starts
        ),
        "repeats": np.logical_or.reduceat(repeated, starts),
        "digest": np.add.reduceat(hashes, starts).view(np.int64),
    }


def _hashes(rows: Rows) -> np.ndarray[tuple[int], np.dtype[np.uint64]]:
    """SplitMix64's mixing, over each reading's fields in turn."""
    mixed = (rows.row * 4 + rows.quality).view(np.uint64)
    # The first release had four qualities, and its hashes must stay as they are.
    if rows.quality.max(initial=0) > 3:
        mixed ^= (rows.quality >> 2).astype(np.uint64) << np.uint64(60)
    for field in (rows.time_us, rows.value):
        mixed *= np.uint64(0x9E3779B97F4A7C15)
        mixed ^= field.view(np.uint64)
        mixed ^= mixed >> np.uint64(30)
        mixed *= np.uint64(0xBF58476D1CE4E5B9)
        mixed ^= mixed >> np.uint64(27)
    return mixed * np.uint64(0x94D049BB133111EB)


class SegmentWriter:
    """Gathers readings into segments of bounded size. Small files share one."""

    def __init__(self, staging: Staging, limits: Limits) -> None:
        self._staging, self._limits = staging, limits
        self._count = 0
        self._name = uuid4().hex
        self._held: list[Rows] = []
        self.written: list[Staged] = []

    def add(self, blocks: Iterable[Block]) -> Columns:
        """Keeps the blocks' readings, and gives their chunks, without the source and the tags' names."""
        by_tag: dict[tuple[str, str], list[Block]] = {}
        for block in blocks:
            if len(block.time_us):
                by_tag.setdefault((block.part, block.key), []).append(block)
        if not by_tag:
            return {}
        tags = sorted(by_tag)
        rows = join([block for tag in tags for block in by_tag[tag]])
        sizes = [sum(len(block.time_us) for block in by_tag[tag]) for tag in tags]
        rows, starts, labels = _cut(rows, np.cumsum([0, *sizes]))
        owners = np.searchsorted(np.cumsum(sizes), starts, side="right").tolist()
        places = {
            "part": [tags[owner][0] for owner in owners],
            "key": [tags[owner][1] for owner in owners],
            "slot": labels,
            "segment": self._name,
            "offset": starts + self._count,
        }
        self._held.append(rows)
        self._count += len(rows)
        if self._count >= self._limits.segment_readings // 2:
            self.flush()
        return {**places, **describe(rows, starts)}

    def flush(self) -> None:
        if self._held:
            parts = [vars(rows) for rows in self._held]
            self.written.append(
                self._staging.write_arrays(SEGMENTS, (self._name,), parts, self._limits.segment_row_group)
            )
            self._name, self._held, self._count = uuid4().hex, [], 0


def _cut(rows: Rows, bounds: Ints) -> tuple[Rows, Ints, list[str]]:
    """Sorts each tag's rows by time, and finds where each chunk starts, and its slot."""
    backwards = np.flatnonzero(rows.time_us[1:] < rows.time_us[:-1]) + 1
    owners = np.searchsorted(bounds, backwards, side="right") - 1
    if unsorted := set(owners[bounds[owners] != backwards].tolist()):
        order = np.arange(len(rows))
        for tag in unsorted:
            start, end = bounds[tag], bounds[tag + 1]
            order[start:end] = start + np.argsort(rows.time_us[start:end], kind="stable")
        rows = rows.take(order)
    first, last = slots(np.array([rows.time_us.min(), rows.time_us.max()]))
    months = np.arange(first + ONE_MONTH, last + ONE_MONTH, ONE_MONTH)
    edges = months.astype("datetime64[us]").astype(np.int64) + _SLOT_SHIFT_US
    # The shorter of two loops: over the edges of slots, or over the tags.
    if len(edges) < len(bounds) // _FEW_CHUNKS + 1:
        crossings = [np.flatnonzero(np.diff(rows.time_us >= edge)) + 1 for edge in edges]
    else:
        crossings = [start + rows.time_us[start:end].searchsorted(edges) for start, end in pairwise(bounds)]
    starts = np.unique(np.concatenate([bounds, *crossings]))[:-1]
    return rows, starts, slots(rows.time_us[starts]).astype(str).tolist()


def slots(time_us: Ints) -> np.ndarray[tuple[int], np.dtype[np.datetime64]]:
    return (time_us - _SLOT_SHIFT_US).astype("datetime64[us]").astype("datetime64[M]")


def locate(store: Snapshot, chunks: pl.DataFrame) -> dict[str, Path]:
    """The file of each segment that the chunks lie in."""
    entries = store.entries(SEGMENTS)
    return {name: store.layout.data / (entries[name,].file or "") for name in chunks["segment"].unique()}


def load(chunks: pl.DataFrame, paths: Mapping[str, Path]) -> list[Rows]:
    """Each chunk's readings."""
    rows, ends = load_joined(chunks, paths), chunks["count"].cum_sum().to_list()
    return [rows.take(slice(start, end)) for start, end in pairwise([0, *ends])]


def load_joined(chunks: pl.DataFrame, paths: Mapping[str, Path]) -> Rows:
    """The chunks' readings end to end. Only the row groups that hold them are decoded."""
    offsets, counts = chunks["offset"].to_numpy(), chunks["count"].to_numpy()
    rows, places = _room_for(counts), np.cumsum(counts) - counts
    by_segment = chunks.select("segment").with_row_index().partition_by("segment", as_dict=True)
    for (name,), own in by_segment.items():
        path, numbers = checksums.checked(paths[name]), own["index"].to_numpy()
        try:
            _read_into(rows, places[numbers], path, offsets[numbers], counts[numbers])
        except _UNREADABLE as error:
            raise checksums.damaged(path, f"cannot be read ({error})") from None
        if not checksums.in_name(path.name):
            found = rows.take(spans(places[numbers], places[numbers] + counts[numbers]))
            if not _sound(found, chunks[numbers]).all():
                raise checksums.damaged(path, "holds readings that do not match their hashes")
    return rows


def sound_parts(chunks: pl.DataFrame, path: Path) -> dict[int, Rows]:
    """By their places among `chunks`, the readings that can still be had from a damaged segment."""
    offsets, counts = chunks["offset"].to_numpy(), chunks["count"].to_numpy()

    def within(first: int, stop: int) -> dict[int, Rows]:
        sizes = counts[first:stop]
        rows, places = _room_for(sizes), np.cumsum(sizes) - sizes
        try:
            _read_into(rows, places, path, offsets[first:stop], sizes)
        except _UNREADABLE:
            middle = (first + stop) // 2
            return within(first, middle) | within(middle, stop) if middle > first else {}
        sound = np.flatnonzero(_sound(rows, chunks[first:stop])).tolist()
        return {first + at: rows.take(slice(places[at], places[at] + sizes[at])) for at in sound}

    return within(0, chunks.height) if path.is_file() else {}


def _sound(rows: Rows, chunks: pl.DataFrame) -> Mask:
    """Which of the chunks, whose readings these are, match their hashes."""
    counts = chunks["count"].to_numpy()
    return np.equal(describe(rows, np.cumsum(counts) - counts)["digest"], chunks["digest"].to_numpy())


def _room_for(counts: Ints) -> Rows:
    return Rows(**{name: np.empty(counts.sum(), dtype) for name, dtype in _DTYPES.items()})


def _read_into(rows: Rows, places: Ints, path: Path, offsets: Ints, counts: Ints) -> None:
    """A row group at a time, since memory that is used again costs far less than fresh memory."""
    import pyarrow.parquet as pq

    ends = offsets + counts
    with pq.ParquetFile(path, pre_buffer=False) as file:
        groups = file.metadata
        edges = np.cumsum([0, *(groups.row_group(group).num_rows for group in range(groups.num_row_groups))])
        if ends.max() > edges[-1]:
            raise ValueError("it has too few rows")
        for group, (low, high) in enumerate(pairwise(edges.tolist())):
            own = ((offsets < high) & (ends > low)).nonzero()[0]
            if not len(own):
                continue
            firsts, stops = np.maximum(offsets[own], low), np.minimum(ends[own], high)
            shifts = places[own] - offsets[own]
            moves: list[tuple[Any, Any]]
            if len(own) > _FEW_CHUNKS:
                moves = [(spans(firsts + shifts, stops + shifts), spans(firsts - low, stops - low))]
            else:
                moves = [
                    (slice(first + shift, stop + shift), slice(first - low, stop - low))
                    for first, stop, shift in zip(
                        firsts.tolist(), stops.tolist(), shifts.tolist(), strict=True
                    )
                ]
            table = file.read_row_group(group, use_threads=False)
            for name, dtype in _DTYPES.items():
                column, values = getattr(rows, name), _numbers(table[name], dtype)
                for target, source in moves:
                    column[target] = values[source]


def _numbers(column: Any, dtype: type) -> Any:
    """An Arrow column with no nulls. Its own `to_numpy` would import pandas."""
    array = column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()
    return np.frombuffer(array.buffers()[1], dtype, array.offset + len(array))[array.offset :]
