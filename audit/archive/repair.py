"""Makes good the readings of a damaged segment: from the exports, or from what is still sound in it."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from uuid import uuid4

import numpy as np
import polars as pl

from audit.archive import index, segments
from audit.archive.catalogue import SourceVersion
from audit.archive.read_tasks import Request, identify, read_files
from audit.archive.segments import READING_CHUNKS
from audit.errors import DamageError
from audit.execution.limits import Limits
from audit.store import checksums
from audit.store.snapshot import SEGMENTS, Snapshot
from audit.store.transaction import Transaction
from audit.version import __version__


@dataclass(frozen=True)
class Mended:
    """All the store's `versions` now, those that were `read_again`, and the count of readings that each has `lost`."""

    versions: list[SourceVersion]
    read_again: list[SourceVersion]
    lost: list[tuple[SourceVersion, int]]


def unsound_old_segments(store: Snapshot) -> Iterator[str]:
    """Those of format 1 whose readings do not match the hashes in the index. Their checksums came too late to say."""
    for (name,), entry in store.entries(SEGMENTS).items():
        if entry.file and not checksums.in_name(entry.file):
            try:
                segments.load(index.in_segments(store, [name]), {name: store.layout.data / entry.file})
            except DamageError:
                yield name


def mend_segments(
    store: Transaction,
    versions: Sequence[SourceVersion],
    names: Collection[str],
    homes: Sequence[Path],
    limits: Limits,
) -> Mended:
    """Takes the segments `names` out of the transaction. The exports' paths may start from any of `homes`."""
    numbers = set(index.in_segments(store, names)["source"])
    concerned = [version for version in versions if version.number in numbers]
    requests = [request for version in concerned if (request := _request(version, versions, homes, limits))]
    read = read_files(requests, store.staging, limits)
    contents = {number: outcome.content for number, outcome in read.outcomes.items() if outcome.content}

    others = index.of_versions(store, numbers - contents.keys())
    in_damaged = pl.col("segment").is_in(list(names))
    saved = [_salvaged(store, rows, limits) for rows in others.filter(in_damaged).partition_by("segment")]
    kept = pl.concat([others.filter(~in_damaged), *saved])
    store.add(*(file for file in read.written if file.table == SEGMENTS))
    index.replace(store, numbers, pl.concat([kept, read.chunks]), limits)
    store.add(*(file for file in read.written if file.table != SEGMENTS))
    for name in names:
        store.remove(SEGMENTS, (name,))

    had, has = (dict(each.group_by("source").agg(pl.sum("count")).iter_rows()) for each in (others, kept))
    lost = {number: count - has.get(number, 0) for number, count in had.items() if count != has.get(number)}
    changed = {
        **{each.number: replace(each, trimmed=True) for each in concerned if each.number in lost},
        **{
            each.number: replace(each, content=contents[each.number], program=__version__)
            for each in concerned
            if each.number in contents
        },
    }
    return Mended(
        [changed.get(version.number, version) for version in versions],
        [each for each in concerned if each.number in contents],
        [(each, lost[each.number]) for each in concerned if each.number in lost],
    )


def _request(
    version: SourceVersion, versions: Sequence[SourceVersion], homes: Sequence[Path], limits: Limits
) -> Request | None:
    """For a version that is whole, and whose very content is still on disk."""
    if version.trimmed or version.content is None:
        return None
    paths = dict.fromkeys((version.path, *(each.path for each in versions if each.sha256 == version.sha256)))
    named = (path for path in paths if Path(path).name == Path(version.path).name)
    for file in (home / path for path in named for home in homes):
        if (identity := identify([file], limits)[0]).sha256 == version.sha256:
            options = (
                version.options
                if version.content.proved
                else replace(version.options, day_first=version.content.day_first)
            )
            return Request(version.number, file, version.path, options, identity)
    return None


def _salvaged(store: Transaction, chunks: pl.DataFrame, limits: Limits) -> pl.DataFrame:
    """Those of one segment's chunks that still match their hashes, in a new segment."""
    path = store.layout.data / (store.entries(SEGMENTS)[chunks["segment"][0],].file or "")
    found = segments.sound_parts(chunks, path)
    if not found:
        return READING_CHUNKS.empty()
    name, sizes = uuid4().hex, np.array([len(rows) for rows in found.values()])
    parts = [vars(segments.join(list(found.values())))]
    store.add(store.staging.write_arrays(SEGMENTS, (name,), parts, limits.segment_row_group))
    return chunks[list(found)].with_columns(segment=pl.lit(name), offset=pl.Series(np.cumsum(sizes) - sizes))
