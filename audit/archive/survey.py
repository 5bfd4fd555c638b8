"""One pass over the whole index, some slots at a time, for what concerns every file and not one meter."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from audit.archive import duplicates, index
from audit.archive.catalogue import SourceVersion, Tally, by_precedence
from audit.archive.matching import ranked, refs_of, resolve
from audit.archive.segments import READING_CHUNKS
from audit.execution.executor import Executor
from audit.execution.limits import Limits
from audit.site.model import Meter, TagRef
from audit.store.layout import Key
from audit.store.snapshot import Snapshot

# Of files with the very same tags, this many stand for them all.
_ALIKE_FILES = 3
_COLUMNS = [name for name in READING_CHUNKS.schema if not name.endswith(("good_us", "head_us", "tail_us"))]
_TAGS = ("rank", "part", "key", "name", "unit", "aliases", "used")


@dataclass(frozen=True)
class Survey:
    """`versions` have their duplicate rows counted, and `tag_names` is as that function gives it.

    `partly_used` has the tags of files with a tag that no meter takes: `path`, `part`, `name`, `unit`, `aliases`
    and `used`.
    """

    versions: tuple[SourceVersion, ...]
    tag_names: dict[str, str]
    partly_used: pl.DataFrame


def survey(
    store: Snapshot, versions: Sequence[SourceVersion], meters: Iterable[Meter], executor: Executor
) -> Survey:
    in_use, refs = by_precedence(versions), refs_of(meters)
    groups = index.by_slots(store, executor.limits)

    names, signatures, tags = _Names(refs), [], pl.DataFrame()

    def matched(keys: list[Key]) -> tuple[pl.DataFrame, pl.DataFrame]:
        chunks = ranked(store.frame(READING_CHUNKS, keys, _COLUMNS), in_use)
        return chunks, resolve(chunks, in_use, refs)

    def look_at(keys: list[Key]) -> tuple[pl.DataFrame, pl.DataFrame]:
        chunks, meant = matched(keys)
        names.add(chunks, meant)
        return duplicates.Overlaps(chunks, meant, in_use).signatures(), _partly_used(chunks, meant)

    for keys in groups or [[]]:
        signature, partly_used = look_at(keys)
        signatures.append(signature)
        tags = _few_of_each(pl.concat([tags, partly_used], how="diagonal").unique())

    rivals = duplicates.combined(signatures, in_use)
    stale = {rank for rank, version in enumerate(in_use) if rivals[rank] and rivals[rank] != version.rivals}
    tallies = dict.fromkeys(stale, Tally())
    for keys, signature in zip(groups, signatures, strict=False):
        if ranks := sorted(stale.intersection(signature["rank"])):
            for rank, tally in (
                duplicates.Overlaps(*matched(keys), in_use).count(ranks, store, executor).items()
            ):
                tallies[rank] += tally
    counted = {
        version.number: _with_tally(version, rivals[rank], tallies.get(rank))
        for rank, version in enumerate(in_use)
    }
    paths = pl.Series("path", [version.path for version in in_use], pl.String)
    return Survey(
        tuple(counted.get(version.number, version) for version in versions),
        names.by_key(),
        tags.with_columns(paths.gather(tags["rank"])).sort("path", "part", "key", "rank"),
    )


def tag_names(store: Snapshot, versions: Sequence[SourceVersion], meters: Iterable[Meter]) -> dict[str, str]:
    """Every tag that the files have, as spelled, by its key and by any other that a meter knows it by."""
    in_use, refs = by_precedence(versions), refs_of(meters)
    names = _Names(refs)
    for keys in index.by_slots(store, Limits()):
        chunks = ranked(store.frame(READING_CHUNKS, keys), in_use)
        names.add(chunks, resolve(chunks, in_use, refs))
    return names.by_key()


class _Names:
    def __init__(self, refs: Sequence[TagRef]) -> None:
        self._keys = pl.Series("key", [ref.key for ref in refs], pl.String)
        self._found = pl.DataFrame(schema={"key": pl.String, "name": pl.String, "alias": pl.Boolean})

    def add(self, chunks: pl.DataFrame, meant: pl.DataFrame) -> None:
        own = chunks.select("key", "name", alias=False)
        aliases = pl.DataFrame([self._keys.gather(meant["ref"]), chunks["name"].gather(meant["chunk"])])
        aliases = aliases.filter(aliases["key"] != chunks["key"].gather(meant["chunk"]))
        names = pl.concat([self._found, own, aliases.with_columns(alias=True)])
        self._found = names.group_by("key", "alias").agg(pl.min("name")).select(self._found.columns)

    def by_key(self) -> dict[str, str]:
        """A tag's own key comes last, and so wins over an alias."""
        return dict(
            self._found.sort("key", "alias", descending=[False, True]).select("key", "name").iter_rows()
        )


def _with_tally(version: SourceVersion, rivals: int, counted: Tally | None) -> SourceVersion:
    tally = counted or (version.content.tally if version.content and not rivals else version.tally)
    return (
        version
        if (tally, rivals) == (version.tally, version.rivals)
        else replace(version, tally=tally, rivals=rivals)
    )


def _partly_used(chunks: pl.DataFrame, meant: pl.DataFrame) -> pl.DataFrame:
    used = np.zeros(chunks.height, bool)
    used[meant["chunk"].to_numpy()] = True
    tags = chunks.with_columns(used=pl.Series(used)).select(_TAGS)
    return tags.clear() if used.all() else tags.filter(~pl.col("used").all().over("rank"))


def _few_of_each(tags: pl.DataFrame) -> pl.DataFrame:
    """A year of daily files repeats one list of tags. Only aliases tell apart logs that no meter takes."""
    aliases = pl.when(~pl.col("used").any().over("rank")).then(pl.col("aliases").list.join("\n"))
    marks = tags.select("rank", mark=pl.struct("part", "key", "used", aliases).hash() // 2**24)
    files = marks.group_by("rank").agg(pl.sum("mark")).sort("rank").group_by("mark").head(_ALIKE_FILES)
    return tags.join(files, on="rank", how="semi")
