"""Counts each file's duplicate rows, whatever the order in which the files came.

A row is a duplicate if every reading in it is also in a later row, or in a file that takes precedence.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl

from audit.archive import segments
from audit.archive.catalogue import SourceVersion, Tally
from audit.archive.lookup import StoredReadings
from audit.arrays import Codes, Ints
from audit.execution.executor import Executor, batches
from audit.readings import Quality
from audit.reconcile.intervals import spans
from audit.store.snapshot import Snapshot

_DUPLICATE, _USED, _BAD = 1, 2, 3
_BATCH_READINGS = 1_000_000
_HEAVY_READINGS = 20_000_000
_NEEDED = ("rank", "part", "segment", "offset", "count")


@dataclass(frozen=True)
class _Count:
    """A version's pieces, and those that may override them, sorted by cluster and then by precedence."""

    rank: int
    pieces: pl.DataFrame
    paths: Mapping[str, Path]

    @property
    def readings(self) -> int:
        return int(self.pieces["count"].sum())


def count_duplicates(holdings: StoredReadings, store: Snapshot, executor: Executor) -> None:
    """Brings the `tally` of each version in use up to date."""
    versions, pieces, meant = holdings.versions, holdings.pieces, holdings.meant
    ending = [rank for rank, version in enumerate(versions) if version.timing.stamp == "end"]
    facts = pieces.select("piece", "rank", "part", "key", "first_us", "last_us", "repeats", "digest")
    clustered = _clustered(facts.with_columns(ends=pl.col("rank").is_in(ending)), meant)
    counts, recounted = [], []
    for rank, own, rivals, signature in _overlaps(clustered, versions):
        version = versions[rank]
        if not signature and version.content:
            version.tally = version.content.tally
        elif signature != version.rivals:
            involved = clustered.select("piece", "cluster", "ref")[np.union1d(own, rivals)]
            involved = involved.hstack(pieces.select(_NEEDED)[involved["piece"]])
            counts.append(_Count(rank, involved, segments.locate(store, involved)))
            recounted.append(version)
        version.rivals = signature
    groups = batches(counts, lambda count: count.readings, 4 * _BATCH_READINGS)
    heavy = sum(count.readings for count in counts) > _HEAVY_READINGS
    results = executor.run("Counting duplicates", [partial(_tallies, group) for group in groups], heavy=heavy)
    for version, tally in zip(recounted, (tally for result in results for tally in result), strict=True):
        version.tally = tally


def _clustered(pieces: pl.DataFrame, meant: pl.DataFrame) -> pl.DataFrame:
    """Numbers the sets of pieces that hold one signal and overlap in time.

    Columns of one name in two meters' own logs are two signals. So a column that no meter uses is taken as
    the same signal only in files that serve the same tags. A period that `ends` at a stamp does not repeat a row
    that starts there.
    """
    refs = meant.group_by("piece").agg(pl.min("ref"))
    signal = ("ref", "other", "scope", "ends")
    unused = pl.col("ref").is_null()
    reach = pl.col("last_us").cum_max().shift().over(signal)
    return (
        pieces.join(refs, on="piece", how="left")
        .with_columns(
            other=pl.when(unused).then("key"),
            scope=pl.when(unused).then(pl.min("ref").over("rank", "part")),
        )
        .sort(*signal, "first_us")
        .with_columns(cluster=(pl.col("first_us") > reach).fill_null(True).cum_sum().cast(pl.Int64))
        .sort("cluster", "piece")
    )


def _overlaps(
    clustered: pl.DataFrame, versions: Sequence[SourceVersion]
) -> Iterator[tuple[int, Ints, Ints, int]]:
    """For each version: its pieces, their rivals, and a signature that is 0 where the reader's count stands."""
    cluster, rank, first, last, repeats = (
        clustered[name].to_numpy() for name in ("cluster", "rank", "first_us", "last_us", "repeats")
    )
    hashes = clustered["digest"].to_numpy()
    cluster_ends = np.searchsorted(cluster, cluster, side="right")
    by_rank = np.argsort(rank, kind="stable")
    bounds = np.searchsorted(rank[by_rank], np.arange(len(versions) + 1))
    for number, version in enumerate(versions):
        own = by_rank[bounds[number] : bounds[number + 1]]
        later = spans(own + 1, cluster_ends[own])
        earlier = np.repeat(own, cluster_ends[own] - own - 1)
        rivals = later[(first[later] <= last[earlier]) & (last[later] >= first[earlier])]
        contested = len(rivals) or repeats[own].any() or version.trimmed
        signature = int(hashes[np.concatenate([own, rivals])].sum()) | 1
        yield number, own, rivals, signature if contested else 0


def _tallies(counts: list[_Count]) -> list[Tally]:
    return [_tally(count) for count in counts]


def _tally(count: _Count) -> Tally:
    states: dict[str, Codes] = {}
    load = pl.col("count").cum_sum().min().over("cluster") // _BATCH_READINGS
    for pieces in count.pieces.with_columns(batch=load).partition_by("batch"):
        loaded = segments.load(pieces, count.paths)
        rows, sizes = segments.join(loaded), pieces["count"].to_numpy()
        clusters = np.repeat(pieces["cluster"].to_numpy(), sizes)
        order = np.lexsort((rows.time_us, clusters))
        again = (np.diff(rows.time_us[order]) == 0) & (np.diff(clusters[order]) == 0)
        bad = rows.quality == Quality.BAD
        # A column of remarks, such as an operator's name, holds no number and serves no meter.
        remarks = np.logical_and.reduceat(bad, np.cumsum(sizes) - sizes) & pieces["ref"].is_null().to_numpy()
        state = np.where(bad & ~np.repeat(remarks, sizes), _BAD, _USED).astype(np.uint8)
        state[order[:-1][again]] = _DUPLICATE
        for part in pieces.filter(rank=count.rank)["part"].unique():
            own = np.repeat(((pieces["rank"] == count.rank) & (pieces["part"] == part)).to_numpy(), sizes)
            known = states.get(part, np.zeros(0, np.uint8))
            states[part] = np.pad(known, (0, max(0, int(rows.row[own].max()) + 1 - len(known))))
            np.maximum.at(states[part], rows.row[own], state[own])
    used, bad, duplicate = (
        sum(int(np.count_nonzero(part == state)) for part in states.values())
        for state in (_USED, _BAD, _DUPLICATE)
    )
    return Tally(used, bad, duplicate)
