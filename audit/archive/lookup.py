"""The readings that a store holds for a site's meters, and which chunks of them a month needs."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from math import ceil
from pathlib import Path

import numpy as np
import polars as pl

from audit.archive import index, segments
from audit.archive.catalogue import SourceVersion, by_precedence, digest
from audit.archive.matching import ranked, refs_of, resolve
from audit.archive.segments import DEPTH, READING_CHUNKS, Rows
from audit.arrays import Ints
from audit.execution.limits import Limits
from audit.readings import Readings, Series, Source
from audit.reconcile import needed_readings
from audit.reconcile.calendar import ContractMonth
from audit.site.model import DAY_US, NEVER_US, Meter, TagRef, Timing
from audit.store.snapshot import Snapshot

# The numbers of each tag's chunks, in order of precedence.
Selection = Mapping[TagRef, Ints]

# Beyond this a silence is taken for a stray stamp's doing, and its months get no rows.
_LONGEST_GAP_US = 731 * DAY_US
_FACTS = (
    "rank",
    "count",
    "first_us",
    "last_us",
    "first_good_us",
    "last_good_us",
    "head_us",
    "tail_us",
    "digest",
)
_NONE = np.empty(0, dtype=np.int64)


@dataclass(frozen=True)
class FileUsed:
    """One file's part in a meter-month. `digest` covers only the readings that the month rests on."""

    path: str
    sha256: str
    digest: int
    first_us: int
    last_us: int
    timing: Timing
    options: str
    restored: bool = False


@dataclass(frozen=True)
class Shelf:
    """Some chunks, with all that a worker needs in order to load them."""

    chunks: pl.DataFrame
    paths: Mapping[str, Path]
    files: Mapping[int, tuple[str, Timing]]

    def loaded(self) -> "Loaded":
        facts = self.chunks.select("chunk", "rank", "part", "unit").iter_rows()
        loaded = zip(facts, segments.load(self.chunks, self.paths), strict=True)
        return Loaded(
            {chunk: (rows, (rank, part), unit) for (chunk, rank, part, unit), rows in loaded}, self.files
        )


@dataclass(frozen=True)
class Loaded:
    """Each chunk's readings, the file and part that they are from, and their stated unit."""

    chunks: Mapping[int, tuple[Rows, tuple[int, str], str]]
    files: Mapping[int, tuple[str, Timing]]

    def of(self, selection: Selection, extent_us: tuple[int, int]) -> Readings:
        chosen = {ref: [self.chunks[chunk] for chunk in chunks.tolist()] for ref, chunks in selection.items()}
        units: dict[tuple[int, str], dict[str, str]] = {}
        for ref, chunks in chosen.items():
            for _, table, unit in chunks:
                units.setdefault(table, {}).update({ref.key: unit} if unit else {})
        numbers = {table: number for number, table in enumerate(sorted(units))}
        sources = tuple(Source(*self.files[rank], part, units[rank, part]) for rank, part in numbers)
        series = {
            ref: _series([rows for rows, _, _ in chunks], [numbers[table] for _, table, _ in chunks])
            for ref, chunks in chosen.items()
        }
        return Readings(sources, series, extent_us)


_options_digest = cache(digest)


def _series(chunks: Sequence[Rows], sources: Sequence[int]) -> Series:
    rows = segments.join(chunks)
    source = np.repeat(np.array(sources, dtype=np.int64), [len(chunk) for chunk in chunks])
    series = Series(rows.time_us, rows.value, rows.quality, source, rows.row)
    if (rows.time_us[1:] > rows.time_us[:-1]).all():
        return series
    return series.take(np.lexsort((rows.row, source, rows.time_us)))


def in_groups(
    store: Snapshot, versions: Sequence[SourceVersion], meters: Sequence[Meter], limits: Limits
) -> Iterator[tuple[Sequence[Meter], "StoredReadings"]]:
    """The meters, so many at a time that their part of the index fits in memory."""
    size = max(1, ceil(len(meters) / max(1, ceil(index.size(store) / limits.index_rows))))
    for first in range(0, len(meters), size):
        group = meters[first : first + size]
        yield group, StoredReadings(store, versions, group, limits)


class StoredReadings:
    """Some meters' part of the index."""

    def __init__(
        self, store: Snapshot, versions: Sequence[SourceVersion], meters: Iterable[Meter], limits: Limits
    ) -> None:
        self._store, refs = store, refs_of(meters)
        small = index.size(store) <= limits.index_rows
        chunks = store.frame(READING_CHUNKS) if small else index.of_keys(store, {ref.key for ref in refs})
        self.versions = by_precedence(versions)
        self.chunks = ranked(chunks, self.versions)
        self.meant = resolve(self.chunks, self.versions, refs)
        numbers = self.meant["chunk"].cast(pl.Int64).to_numpy()
        bounds = np.searchsorted(self.meant["ref"].to_numpy(), np.arange(len(refs) + 1))
        self._of = {ref: numbers[bounds[place] : bounds[place + 1]] for place, ref in enumerate(refs)}
        self._facts = {name: self.chunks[name].to_numpy() for name in _FACTS}
        self._timings = list(dict.fromkeys(version.timing for version in self.versions))
        timing_of = np.array(
            [self._timings.index(version.timing) for version in self.versions], dtype=np.int64
        )
        self._timing = timing_of[self._facts["rank"]]
        self._margin_us = np.array([needed_readings.margin_us([timing]) for timing in self._timings])[
            self._timing
        ]

    def missing(self, meter: Meter) -> list[TagRef]:
        return [ref for ref in refs_of([meter]) if not len(self._of[ref])]

    def timings(self, meter: Meter) -> list[Timing]:
        return [self._timings[number] for number in np.unique(self._timing[self._of_record(meter)])]

    def record(self, meter: Meter) -> list[tuple[int, int]]:
        """The time that the meter's readings cover: one interval, unless years part them."""
        chunks = self._of_record(meter)
        chunks = chunks[np.argsort(self._facts["first_us"][chunks], kind="stable")]
        reach = np.maximum.accumulate(self._facts["last_us"][chunks])
        breaks = np.flatnonzero(self._facts["first_us"][chunks[1:]] - reach[:-1] > _LONGEST_GAP_US) + 1
        intervals = [self._extent(run) for run in np.split(chunks, breaks) if len(run)]
        retired_us = NEVER_US if meter.retired_us is None else meter.retired_us
        return [(start, min(end, retired_us)) for start, end in intervals if start < min(end, retired_us)]

    def select(self, meter: Meter, month: ContractMonth) -> Selection:
        """Chunks that hold at least the month's context."""
        return {
            ref: self._within(self._of[ref], month, need)
            for ref, need in sorted(needed_readings.needs(meter, month).items())
            if len(self._of[ref])
        }

    def fingerprint(self, selection: Selection) -> str:
        return digest([(ref, self._marks[chunks].tobytes().hex()) for ref, chunks in selection.items()])

    def newest_file(self, selection: Selection) -> int:
        """The rank of the last file that the first of the tags has readings in."""
        chunks = next(iter(selection.values()), _NONE)
        return int(self._facts["rank"][chunks[-1]]) if len(chunks) else -1

    def readings_in(self, selection: Selection) -> int:
        return sum(int(self._facts["count"][chunks].sum()) for chunks in selection.values())

    def files(self, selection: Selection) -> tuple[FileUsed, ...]:
        chunks = np.unique(np.concatenate([_NONE, *selection.values()]))
        ranks, starts = np.unique(self._facts["rank"][chunks], return_index=True)
        if not len(chunks):
            return ()
        digests = np.add.reduceat(self._facts["digest"][chunks], starts).tolist()
        firsts = np.minimum.reduceat(self._facts["first_us"][chunks], starts).tolist()
        lasts = np.maximum.reduceat(self._facts["last_us"][chunks], starts).tolist()
        versions = [self.versions[rank] for rank in ranks]
        return tuple(
            FileUsed(
                version.path,
                version.sha256,
                *facts,
                version.timing,
                _options_digest(version.options),
                version.restored,
            )
            for version, facts in zip(versions, zip(digests, firsts, lasts, strict=True), strict=True)
        )

    def versions_in(self, selection: Selection) -> tuple[SourceVersion, ...]:
        ranks = np.unique(self._facts["rank"][np.concatenate([_NONE, *selection.values()])])
        return tuple(self.versions[rank] for rank in ranks)

    def shelf(self, selections: Iterable[Selection]) -> Shelf:
        numbers = np.unique(np.concatenate([_NONE, *(one for each in selections for one in each.values())]))
        chunks = self.chunks.select("chunk", "rank", "part", "unit", "segment", "offset", "count", "digest")[
            numbers
        ]
        files = {
            rank: (self.versions[rank].path, self.versions[rank].timing) for rank in chunks["rank"].unique()
        }
        return Shelf(chunks, segments.locate(self._store, chunks), files)

    @cached_property
    def _marks(self) -> Ints:
        """Identifies each chunk's readings, and all that a month is told of where they came from."""
        origin = ["rank", "part", "unit"]
        origins = self.chunks.select(origin).unique()
        marks = [
            int(digest(self.versions[rank].path, self.versions[rank].timing, part, unit)[:15], 16)
            for rank, part, unit in origins.iter_rows()
        ]
        marked = origins.with_columns(mark=pl.Series(marks, dtype=pl.Int64))
        each = self.chunks.select(origin).join(marked, on=origin, maintain_order="left")
        return each["mark"].to_numpy() ^ self._facts["digest"]

    def _of_record(self, meter: Meter) -> Ints:
        return np.concatenate([_NONE, *(self._of[ref] for ref in needed_readings.extent_tags(meter))])

    def _extent(self, chunks: Ints) -> tuple[int, int]:
        extents = []
        for number in np.unique(self._timing[chunks]):
            alike = chunks[self._timing[chunks] == number]
            first_us, last_us = self._facts["first_us"][alike].min(), self._facts["last_us"][alike].max()
            extents.append(needed_readings.extent_us(int(first_us), int(last_us), self._timings[number]))
        return min(start for start, _ in extents), max(end for _, end in extents)

    def _within(self, chunks: Ints, month: ContractMonth, need: needed_readings.Need) -> Ints:
        first, last, first_good, last_good, head, tail = (self._facts[name][chunks] for name in _FACTS[2:-1])
        margin = int(self._margin_us[chunks].max())
        stamps = np.concatenate([first_good, last_good] if need.good else [first, last])
        stamps = stamps[np.abs(stamps) < NEVER_US]
        low = _far_enough_back(month.start_us - margin, need.stamps, stamps, first_good, head)
        high = -_far_enough_back(-month.end_us - margin, need.stamps, -stamps, -last_good, -tail)
        return chunks[(last >= low) & (first <= high)]


def _far_enough_back(time_us: int, count: int, stamps: Ints, first_good: Ints, head: Ints) -> int:
    """A time that has `count` stamps between it and `time_us`, as late as the index can vouch for."""
    before = stamps[stamps < time_us]
    before = np.unique(before) if count > 1 else np.sort(before)
    by_stamps = int(before[-count]) if len(before) >= count else -NEVER_US
    return int(first_good[head < time_us].max(initial=by_stamps)) if 1 < count <= DEPTH else by_stamps
