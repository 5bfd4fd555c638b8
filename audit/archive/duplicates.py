"""Counts each file's duplicate rows, whatever the order in which the files came.

A row is a duplicate if every reading in it is also in a later row, or in a file that takes precedence.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl

from audit.archive import segments
from audit.archive.catalogue import SourceVersion, Tally
from audit.arrays import Codes, Ints
from audit.execution.executor import Executor, batches
from audit.intervals import spans
from audit.readings import Quality
from audit.store.snapshot import Snapshot

_DUPLICATE, _USED, _BAD = 1, 2, 3
_BATCH_READINGS = 1_000_000
_HEAVY_READINGS = 20_000_000
_NEEDED = ("rank", "part", "segment", "offset", "count", "digest")


@dataclass(frozen=True)
class _Count:
    """A version's chunks, and those that may override them, sorted by cluster and then by precedence."""

    rank: int
    chunks: pl.DataFrame
    paths: Mapping[str, Path]

    @property
    def readings(self) -> int:
        return int(self.chunks["count"].sum())


class Overlaps:
    """Which of some ranked chunks overlap. `meant` says which tag means each, and `versions` are by rank."""

    def __init__(self, chunks: pl.DataFrame, meant: pl.DataFrame, versions: Sequence[SourceVersion]) -> None:
        ending = [rank for rank, version in enumerate(versions) if version.timing.stamp == "end"]
        facts = chunks.select("chunk", "rank", "part", "key", "first_us", "last_us", "repeats", "digest")
        self._chunks = chunks
        self._clustered = _clustered(facts.with_columns(ends=pl.col("rank").is_in(ending)), meant)
        cluster, self._rank, first, last = (
            self._clustered[name].to_numpy() for name in ("cluster", "rank", "first_us", "last_us")
        )
        rows, ends = np.arange(len(cluster)), np.searchsorted(cluster, cluster, side="right")
        self._first, self._last, self._later = first, last, ends - rows - 1
        self._by_rank = np.argsort(self._rank, kind="stable")
        self._bounds = np.searchsorted(self._rank[self._by_rank], np.arange(len(versions) + 1))

    def signatures(self) -> pl.DataFrame:
        """For each `rank` with chunks here: a `hash` of them and their rivals, and whether they are `contested`."""
        hashes, repeats = (self._clustered[name].to_numpy() for name in ("digest", "repeats"))
        sums, contested = np.zeros(len(self._bounds), np.int64), np.zeros(len(self._bounds), bool)
        np.add.at(sums, self._rank, hashes)
        contested[self._rank[repeats]] = True
        for rank in np.unique(self._rank[self._later > 0]).tolist():
            rivals = self._own_and_rivals(rank)[1]
            sums[[rank]] += hashes[rivals].sum()
            contested[rank] |= len(rivals) > 0
        ranks = np.flatnonzero(np.diff(self._bounds))
        return pl.DataFrame({"rank": ranks, "hash": sums[ranks], "contested": contested[ranks]})

    def count(self, ranks: Sequence[int], store: Snapshot, executor: Executor) -> dict[int, Tally]:
        """What became of the rows that these versions have here."""
        counts = []
        for rank in ranks:
            involved = self._clustered.select("chunk", "cluster", "ref")[
                np.union1d(*self._own_and_rivals(rank))
            ]
            involved = involved.hstack(self._chunks.select(_NEEDED)[involved["chunk"]])
            counts.append(_Count(rank, involved, segments.locate(store, involved)))
        groups = batches(counts, lambda count: count.readings, 4 * _BATCH_READINGS)
        heavy = sum(count.readings for count in counts) > _HEAVY_READINGS
        results = executor.run(
            "Counting duplicates", [partial(_tallies, group) for group in groups], heavy=heavy
        )
        return dict(zip(ranks, (tally for result in results for tally in result), strict=True))

    def _own_and_rivals(self, rank: int) -> tuple[Ints, Ints]:
        """Rows of the clustered chunks: the version's own, and those of higher precedence that overlap them."""
        own = self._by_rank[self._bounds[rank] : self._bounds[rank + 1]]
        later, earlier = spans(own + 1, own + 1 + self._later[own]), np.repeat(own, self._later[own])
        return own, later[
            (self._first[later] <= self._last[earlier]) & (self._last[later] >= self._first[earlier])
        ]


def combined(signatures: Sequence[pl.DataFrame], versions: Sequence[SourceVersion]) -> list[int]:
    """Each version's signature over all slots. It is 0 where the reader's own count of its rows stands."""
    sums = np.zeros(len(versions), np.int64)
    contested = np.array([version.trimmed for version in versions], dtype=bool)
    for part in signatures:
        ranks = part["rank"].to_numpy()
        sums[ranks] += part["hash"].to_numpy()
        contested[ranks] |= part["contested"].to_numpy()
    return [int(each) for each in np.where(contested, sums | 1, 0)]


def _clustered(chunks: pl.DataFrame, meant: pl.DataFrame) -> pl.DataFrame:
    """Numbers the sets of chunks that hold one signal and overlap in time.

    Columns of one name in two meters' own logs are two signals. So a column that no meter uses is taken as
    the same signal only in files that serve the same tags. A period that `ends` at a stamp does not repeat a row
    that starts there.
    """
    refs = meant.group_by("chunk").agg(pl.min("ref"))
    signal = ("ref", "other", "scope", "ends")
    unused = pl.col("ref").is_null()
    reach = pl.col("last_us").cum_max().shift().over(signal)
    return (
        chunks.join(refs, on="chunk", how="left")
        .with_columns(
            other=pl.when(unused).then("key"),
            scope=pl.when(unused).then(pl.min("ref").over("rank", "part")),
        )
        .sort(*signal, "first_us")
        .with_columns(cluster=(pl.col("first_us") > reach).fill_null(True).cum_sum().cast(pl.Int64))
        .sort("cluster", "chunk")
    )


def _tallies(counts: list[_Count]) -> list[Tally]:
    return [_tally(count) for count in counts]


def _tally(count: _Count) -> Tally:
    states: dict[str, Codes] = {}
    load = pl.col("count").cum_sum().min().over("cluster") // _BATCH_READINGS
    for chunks in count.chunks.with_columns(batch=load).partition_by("batch"):
        rows, sizes = segments.load_joined(chunks, count.paths), chunks["count"].to_numpy()
        clusters = np.repeat(chunks["cluster"].to_numpy(), sizes)
        order = np.lexsort((rows.time_us, clusters))
        again = (np.diff(rows.time_us[order]) == 0) & (np.diff(clusters[order]) == 0)
        bad = rows.quality == Quality.BAD
        # A column of remarks, such as an operator's name, holds no number and serves no meter.
        remarks = np.logical_and.reduceat(bad, np.cumsum(sizes) - sizes) & chunks["ref"].is_null().to_numpy()
        state = np.where(bad & ~np.repeat(remarks, sizes), _BAD, _USED).astype(np.uint8)
        state[order[:-1][again]] = _DUPLICATE
        for part in chunks.filter(rank=count.rank)["part"].unique():
            own = np.repeat(((chunks["rank"] == count.rank) & (chunks["part"] == part)).to_numpy(), sizes)
            known = states.get(part, np.zeros(0, np.uint8))
            states[part] = np.pad(known, (0, max(0, int(rows.row[own].max()) + 1 - len(known))))
            np.maximum.at(states[part], rows.row[own], state[own])
    used, bad, duplicate = (
        sum(int(np.count_nonzero(part == state)) for part in states.values())
        for state in (_USED, _BAD, _DUPLICATE)
    )
    return Tally(used, bad, duplicate)
