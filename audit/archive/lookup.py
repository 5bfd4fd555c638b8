"""The readings that a store holds for a site's meters, and which chunks of them a month needs."""

import hashlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import pairwise
from math import ceil
from operator import attrgetter
from pathlib import Path

import numpy as np
import polars as pl

from audit.archive import index, segments
from audit.archive.catalogue import SourceVersion, by_precedence, digest
from audit.archive.matching import ranked, refs_of, resolve
from audit.archive.segments import DEPTH, READING_CHUNKS
from audit.arrays import Ints
from audit.execution.limits import Limits
from audit.intervals import spans, starts_of_runs
from audit.readings import Readings, Series, Source
from audit.reconcile import needed_readings
from audit.reconcile.calendar import ContractMonth
from audit.site.model import DAY_US, NEVER_US, Meter, TagRef, Timing
from audit.store.snapshot import Snapshot

# The numbers of each tag's chunks, in order of precedence.
Selection = Mapping[TagRef, Ints]

# Beyond this a silence is taken for a stray stamp's doing, and its months get no rows.
_LONGEST_GAP_US = 731 * DAY_US
_TIMES = ("first_us", "last_us", "first_good_us", "last_good_us", "head_us", "tail_us")
_FACTS = ("rank", "count", "digest", *_TIMES)
_REF_ORDER = attrgetter("key", "file")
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
class ChunkSet:
    """Some chunks, with all that a worker needs in order to load them."""

    chunks: pl.DataFrame
    paths: Mapping[str, Path]
    files: Mapping[int, tuple[str, Timing]]

    def loaded(self) -> "Loaded":
        # Each tag's chunks lie together, so that a month's readings are as a rule one slice.
        return Loaded(self.chunks.sort("key", "chunk"), self.paths, self.files)


class Loaded:
    """The readings of a set of chunks."""

    def __init__(
        self, chunks: pl.DataFrame, paths: Mapping[str, Path], files: Mapping[int, tuple[str, Timing]]
    ) -> None:
        self._rows, self._counts = segments.load_joined(chunks, paths), chunks["count"].to_numpy()
        # Neighbouring months share these arrays.
        for column in vars(self._rows).values():
            column.flags.writeable = False
        self._starts = np.cumsum(self._counts) - self._counts
        numbers = chunks["chunk"].cast(pl.Int64).to_numpy()
        self._places = np.argsort(numbers)
        self._numbers = numbers[self._places]
        origins = chunks.select("rank", "part").unique().sort("rank", "part").with_row_index("origin")
        self._sources = [Source(*files[rank], part) for _, rank, part in origins.iter_rows()]
        self._origins = chunks.join(origins, on=["rank", "part"], maintain_order="left")["origin"].to_numpy()
        self._units = chunks["unit"].fill_null("").to_list() if (chunks["unit"] != "").any() else None

    def of(self, selection: Selection, extent_us: tuple[int, int]) -> Readings:
        places = {ref: self._places[self._numbers.searchsorted(chunks)] for ref, chunks in selection.items()}
        origins = np.unique(self._origins[np.concatenate([_NONE, *places.values()])])
        numbers = {ref: origins.searchsorted(self._origins[own]) for ref, own in places.items()}
        sources = [self._sources[origin] for origin in origins.tolist()]
        if self._units:
            units: list[dict[str, str]] = [{} for _ in sources]
            for ref, own in places.items():
                for number, place in zip(numbers[ref].tolist(), own.tolist(), strict=True):
                    if self._units[place]:
                        units[number][ref.key] = self._units[place]
            sources = [
                Source(each.path, each.timing, each.part, own)
                for each, own in zip(sources, units, strict=True)
            ]
        series = {ref: self._series(own, numbers[ref]) for ref, own in places.items()}
        return Readings(tuple(sources), series, extent_us)

    def _series(self, places: Ints, sources: Ints) -> Series:
        starts, counts = self._starts[places], self._counts[places]
        ends = starts + counts
        together = len(places) == 1 or (len(places) and (starts[1:] == ends[:-1]).all())
        rows = self._rows.take(slice(starts[0], ends[-1]) if together else spans(starts, ends))
        source = sources.repeat(counts)
        series = Series(rows.time_us, rows.value, rows.quality, source, rows.row)
        if (rows.time_us[1:] > rows.time_us[:-1]).all():
            return series
        return series.take(np.lexsort((rows.row, source, rows.time_us)))


_options_digest = cache(digest)


def in_groups(store: Snapshot, meters: Sequence[Meter], limits: Limits) -> list[Sequence[Meter]]:
    """The meters, so many at a time that their part of the index fits in memory."""
    size = max(1, ceil(len(meters) / max(1, ceil(index.size(store) / limits.index_rows))))
    return [meters[first : first + size] for first in range(0, len(meters), size)]


class StoredReadings:
    """Some meters' part of the index."""

    def __init__(
        self, store: Snapshot, versions: Sequence[SourceVersion], meters: Iterable[Meter], limits: Limits
    ) -> None:
        self._store, refs = store, refs_of(meters)
        small = index.size(store) <= limits.index_rows
        self.versions = by_precedence(versions)
        self.chunks = ranked(
            store.frame(READING_CHUNKS) if small else index.of_keys(store, {ref.key for ref in refs}),
            self.versions,
        )
        meant = resolve(self.chunks, self.versions, refs)
        self.chunks = self.chunks.drop("source", "name", "aliases", "slot", "repeats")
        numbers = meant["chunk"].cast(pl.Int64).to_numpy()
        bounds = np.searchsorted(meant["ref"].to_numpy(), np.arange(len(refs) + 1)).tolist()
        self._of = {ref: numbers[bounds[place] : bounds[place + 1]] for place, ref in enumerate(refs)}
        self._facts = {name: self.chunks[name].to_numpy() for name in _FACTS}
        self._timings = list(dict.fromkeys(version.timing for version in self.versions))
        self._timing_of = np.array(
            [self._timings.index(version.timing) for version in self.versions], dtype=np.int64
        )
        self._timing = self._timing_of[self._facts["rank"]]
        self._margin_us = np.array([needed_readings.margin_us([timing]) for timing in self._timings])[
            self._timing
        ]

        # Tags from the same files have the same times, so what follows from the times is worked out once.
        self._pattern = dict(zip(refs, self._patterns(numbers, bounds), strict=True))
        self._records: dict[frozenset[bytes], tuple[list[tuple[int, int]], list[Timing]]] = {}
        self._chosen: dict[tuple[bytes, int, int, needed_readings.Need], Ints] = {}

    def missing(self, meter: Meter) -> list[TagRef]:
        refs = (tag.ref for settings in meter.history for tag in settings.tags.values())
        return sorted({ref for ref in refs if ref and not len(self._of[ref])})

    def timings(self, meter: Meter) -> list[Timing]:
        return self._record(meter)[1]

    def record(self, meter: Meter) -> list[tuple[int, int]]:
        """The time that the meter's readings cover: one interval, unless years part them."""
        retired_us = NEVER_US if meter.retired_us is None else meter.retired_us
        return [
            (start, min(end, retired_us))
            for start, end in self._record(meter)[0]
            if start < min(end, retired_us)
        ]

    def select(self, meter: Meter, month: ContractMonth) -> Selection:
        """Chunks that hold at least the month's context."""
        selection, needs = {}, needed_readings.needs(meter, month)
        for ref in sorted(needs, key=_REF_ORDER):
            if len(chunks := self._of[ref]):
                key = (self._pattern[ref], month.start_us, month.end_us, needs[ref])
                if (places := self._chosen.get(key)) is None:
                    places = self._chosen[key] = self._within(chunks, month, needs[ref])
                selection[ref] = chunks[places]
        return selection

    def fingerprint(self, selection: Selection) -> str:
        marks = hashlib.sha256()
        for ref, chunks in selection.items():
            marks.update(ascii((ref.key, ref.file, len(chunks))).encode() + self._marks[chunks].tobytes())
        return marks.hexdigest()

    def newest_file(self, selection: Selection) -> int:
        """The rank of the last file that the first of the tags has readings in."""
        chunks = next(iter(selection.values()), _NONE)
        return int(self._facts["rank"][chunks[-1]]) if len(chunks) else -1

    def readings_in(self, selection: Selection) -> int:
        return sum(int(self._facts["count"][chunks].sum()) for chunks in selection.values())

    def files(self, selection: Selection) -> tuple[FileUsed, ...]:
        if not (chunks := np.unique(np.concatenate([_NONE, *selection.values()]))).size:
            return ()
        starts = np.flatnonzero(starts_of_runs(self._facts["rank"][chunks]))
        ranks = self._facts["rank"][chunks[starts]].tolist()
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

    def chunk_set(self, selections: Iterable[Selection]) -> ChunkSet:
        numbers = np.unique(np.concatenate([_NONE, *(one for each in selections for one in each.values())]))
        chunks = self.chunks.select(
            "chunk", "rank", "part", "key", "unit", "segment", "offset", "count", "digest"
        )[numbers]
        files = {
            rank: (self.versions[rank].path, self._timings[self._timing_of[rank]])
            for rank in chunks["rank"].unique()
        }
        return ChunkSet(chunks, segments.locate(self._store, chunks), files)

    @cached_property
    def _marks(self) -> Ints:
        """Identifies each chunk's readings, and all that a month is told of where they came from."""
        timings = [digest(timing) for timing in self._timings]
        origin = ["rank", "part", "unit"]
        origins = self.chunks.select(origin).unique()
        marks = [
            int(digest(self.versions[rank].path, timings[self._timing_of[rank]], part, unit)[:15], 16)
            for rank, part, unit in origins.iter_rows()
        ]
        marked = origins.with_columns(mark=pl.Series(marks, dtype=pl.Int64))
        each = self.chunks.select(origin).join(marked, on=origin, maintain_order="left")
        return each["mark"].to_numpy() ^ self._facts["digest"]

    def _patterns(self, chunks: Ints, bounds: list[int]) -> Iterator[bytes]:
        """For each tag's run of `chunks`, identifies their times and their timings."""
        columns = [self._timing[chunks], *(self._facts[name][chunks] for name in _TIMES)]
        for first, stop in pairwise(bounds):
            yield hashlib.sha256(b"".join([column[first:stop].data for column in columns])).digest()

    def _record(self, meter: Meter) -> tuple[list[tuple[int, int]], list[Timing]]:
        refs = needed_readings.extent_tags(meter)
        if (key := frozenset(self._pattern[ref] for ref in refs)) not in self._records:
            chunks = np.concatenate([_NONE, *(self._of[ref] for ref in refs)])
            chunks = chunks[np.argsort(self._facts["first_us"][chunks], kind="stable")]
            reach = np.maximum.accumulate(self._facts["last_us"][chunks])
            breaks = np.flatnonzero(self._facts["first_us"][chunks[1:]] - reach[:-1] > _LONGEST_GAP_US) + 1
            self._records[key] = (
                [self._extent(run) for run in np.split(chunks, breaks) if len(run)],
                [self._timings[number] for number in np.unique(self._timing[chunks])],
            )
        return self._records[key]

    def _extent(self, chunks: Ints) -> tuple[int, int]:
        extents = []
        for number in np.unique(self._timing[chunks]):
            alike = chunks[self._timing[chunks] == number]
            first_us, last_us = self._facts["first_us"][alike].min(), self._facts["last_us"][alike].max()
            extents.append(needed_readings.extent_us(int(first_us), int(last_us), self._timings[number]))
        return min(start for start, _ in extents), max(end for _, end in extents)

    def _within(self, chunks: Ints, month: ContractMonth, need: needed_readings.Need) -> Ints:
        """The places among `chunks` of those that the month needs."""
        first, last, first_good, last_good, head, tail = (self._facts[name][chunks] for name in _TIMES)
        margin = int(self._margin_us[chunks].max())
        stamps = np.concatenate([first_good, last_good] if need.good else [first, last])
        stamps = stamps[np.abs(stamps) < NEVER_US]
        low = _far_enough_back(month.start_us - margin, need.stamps, stamps, first_good, head)
        high = -_far_enough_back(-month.end_us - margin, need.stamps, -stamps, -last_good, -tail)
        return np.flatnonzero((last >= low) & (first <= high))


def _far_enough_back(time_us: int, count: int, stamps: Ints, first_good: Ints, head: Ints) -> int:
    """A time that has `count` stamps between it and `time_us`, as late as the index can vouch for."""
    before = stamps[stamps < time_us]
    before = np.unique(before) if count > 1 else np.sort(before)
    by_stamps = int(before[-count]) if len(before) >= count else -NEVER_US
    return int(first_good[head < time_us].max(initial=by_stamps)) if 1 < count <= DEPTH else by_stamps
