"""What is left of a file's readings when another content takes its name.

A reading leaves the store only where the later version gives the same tag again over the same time: at the
same stamp, or between two of its own readings that are near enough to leave no gap.
"""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np
import polars as pl

from audit.archive import segments
from audit.archive.catalogue import SourceVersion
from audit.archive.matching import ranked, resolve
from audit.archive.segments import READING_CHUNKS, Rows
from audit.arrays import Ints, Mask
from audit.execution.executor import batches
from audit.site.model import DAY_US, HOUR_US, NEVER_US, TagRef, Timing

# Flow computers log a record a moment before or after the boundary that it closes.
_SLIP_US = 10_000_000
_BATCH_READINGS = 4_000_000


class Replacement:
    """Some versions, each paired with the one that has taken its name, and the chunks of them all.

    A successor that was pulled from a database has the last word on its whole window, for each tag that it gives.
    """

    def __init__(
        self,
        pairs: Sequence[tuple[SourceVersion, SourceVersion]],
        chunks: pl.DataFrame,
        refs: Sequence[TagRef],
    ) -> None:
        self._windows = {
            old.number: new.content.window_us for old, new in pairs if new.content and new.content.window_us
        }
        versions = list({version.number: version for pair in pairs for version in pair}.values())
        self._chunks = ranked(chunks, versions)
        served = (
            resolve(self._chunks, versions, refs)
            .group_by("chunk")
            .agg(serves=pl.col("ref").sort().cast(pl.String).str.join(" "))
        )
        tags = self._chunks.join(served, on="chunk", how="left").select(
            "chunk", "source", "key", "part", "serves", "first_us", "last_us", "count", "digest",
            aliases=pl.col("aliases").list.sort().list.join("\n"),
        )  # fmt: skip
        successors = pl.DataFrame(
            [
                (old.number, new.number, NEVER_US if old.number in self._windows else _gap_us(new.timing))
                for old, new in pairs
            ],
            {"source": pl.Int64, "successor": pl.Int64, "gap_us": pl.Int64},
            orient="row",
        )
        self._old = tags.join(successors, on="source")
        # Two meters' logs can have the same columns, and differ only in a title or a sheet's name.
        same_tag = (pl.col("serves") == pl.col("serves_new")).fill_null(False) | (
            (pl.col("part") == pl.col("part_new")) & pl.col("aliases").eq_missing(pl.col("aliases_new"))
        )
        self._given_again = self._old.join(
            tags, left_on=["successor", "key"], right_on=["source", "key"], suffix="_new"
        ).filter(same_tag)

    def remainders(self, paths: Mapping[str, Path]) -> pl.DataFrame:
        """The chunks that the earlier versions keep. `paths` has the segments' files."""
        identical = (pl.col("digest") == pl.col("digest_new")) & (pl.col("count") == pl.col("count_new"))
        near = (pl.col("first_us_new") - pl.col("last_us") <= pl.col("gap_us")) & (
            pl.col("first_us") - pl.col("last_us_new") <= pl.col("gap_us")
        )
        touched = (
            self._given_again.filter(near)
            .group_by("chunk")
            .agg("chunk_new", pl.first("gap_us"), gone=identical.any())
            .sort("chunk")
        )
        untouched = self._chunks[self._old.join(touched, on="chunk", how="anti")["chunk"].sort()]
        counts = self._chunks["count"].to_numpy()
        contested = touched.filter(~pl.col("gone")).select("chunk", "chunk_new", "gap_us").rows()
        groups = batches(contested, lambda each: counts[each[0]] + counts[each[1]].sum(), _BATCH_READINGS)
        cut = [chunks for group in groups for chunks in self._cut(group, paths)]
        return pl.concat([READING_CHUNKS.conform(untouched), *cut])

    def shrunk(self, remainders: pl.DataFrame) -> set[int]:
        """The earlier versions that keep readings of a meter from after the start of their successor's.

        A rolling file only moves on. Here rows were taken out, perhaps on purpose.
        """
        starts = self._given_again.filter(pl.col("serves").is_not_null()).group_by("source", "part", "key")
        kept = remainders.join(starts.agg(start_us=pl.min("first_us_new")), on=["source", "part", "key"])
        return set(kept.filter(pl.col("last_us") > pl.col("start_us"))["source"]) - self._windows.keys()

    def _cut(
        self, group: list[tuple[int, list[int], int]], paths: Mapping[str, Path]
    ) -> Iterator[pl.DataFrame]:
        numbers = sorted({number for old, new, _ in group for number in (old, *new)})
        loaded = dict(zip(numbers, segments.load(self._chunks[numbers], paths), strict=True))
        sources = self._chunks["source"].to_numpy()
        owners, offsets, runs = [], [], list[Rows]()
        for old, new, gap_us in group:
            if window := self._windows.get(sources[old]):
                stamps = np.array([window[0], window[1] - 1])
            else:
                stamps = np.sort(np.concatenate([loaded[number].time_us for number in new]))
            stays = ~covered(loaded[old].time_us, stamps, gap_us)
            for first, stop in np.flatnonzero(np.diff(stays, prepend=False, append=False)).reshape(-1, 2):
                owners.append(old)
                offsets.append(first)
                runs.append(loaded[old].take(slice(first, stop)))
        if runs:
            starts = np.cumsum([0, *map(len, runs[:-1])])
            facts = pl.DataFrame(dict(segments.describe(segments.join(runs), starts)))
            chunks = self._chunks[owners].with_columns(*facts, offset=pl.col("offset") + pl.Series(offsets))
            yield READING_CHUNKS.conform(chunks)


def covered(time_us: Ints, stamps_us: Ints, gap_us: int) -> Mask:
    """Which times are among the sorted stamps, or between two that are at most `gap_us` apart.

    >>> covered(np.array([0, 10, 15, 20, 50, 90, 95]), np.array([10, 20, 90]), 30).astype(int).tolist()
    [0, 1, 1, 1, 0, 1, 0]
    """
    before = np.searchsorted(stamps_us, time_us, side="right") - 1
    bridged = np.append(np.diff(stamps_us) <= gap_us, False)
    return (before >= 0) & ((stamps_us[before] == time_us) | bridged[before])


def _gap_us(timing: Timing) -> int:
    """The furthest apart that two readings can be with no unknown time between them."""
    if timing.stamp == "instant":
        return timing.max_gap_us
    days = timing.period_days + 31 * timing.period_months
    return timing.period_us + days * DAY_US + (HOUR_US if days else 0) + min(_SLIP_US, timing.period_us // 4)
