"""The index of pieces, and which of them each of a site's tags means."""

from collections.abc import Iterable, Sequence

import polars as pl

from audit.archive.catalogue import SourceVersion
from audit.archive.segments import READING_CHUNKS, SEGMENTS
from audit.site.model import Meter, TagRef
from audit.sources import globs
from audit.store.snapshot import Snapshot
from audit.store.transaction import Transaction


class Index:
    """The pieces of every version in the catalogue, with the changes of one run."""

    def __init__(self, store: Snapshot) -> None:
        self._stored = store.frame(READING_CHUNKS)
        self._changed: dict[int, pl.DataFrame] = {}

    def of(self, number: int) -> pl.DataFrame:
        if number in self._changed:
            return self._changed[number]
        return self._stored.filter(source=number)

    def put(self, number: int, pieces: pl.DataFrame) -> None:
        self._changed[number] = pieces.with_columns(source=pl.lit(number, pl.Int64))

    def drop(self, number: int) -> None:
        self._changed[number] = READING_CHUNKS.empty()

    def save(self, store: Transaction) -> pl.DataFrame:
        """Writes the slots that changed, lets go of segments that nothing needs, and hands over all pieces."""
        replaced = pl.col("source").is_in(list(self._changed))
        new = pl.concat([READING_CHUNKS.empty(), *self._changed.values()])
        pieces = pl.concat([self._stored.filter(~replaced), new])
        for slot in {*self._stored.filter(replaced)["slot"].unique(), *new["slot"].unique()}:
            store.write(READING_CHUNKS, (slot,), pieces.filter(slot=slot))
        for key in store.entries(SEGMENTS).keys() - {(name,) for name in pieces["segment"].unique()}:
            store.remove(SEGMENTS, key)
        # The index is the largest thing in a client's memory: the caller's copy is to be the only one.
        del self._stored, self._changed
        return pieces


def refs_of(meters: Iterable[Meter]) -> list[TagRef]:
    tags = (tag for meter in meters for settings in meter.history for tag in settings.tags.values())
    return sorted({tag.ref for tag in tags if tag.ref})


def ranked(pieces: pl.DataFrame, versions: Sequence[SourceVersion]) -> pl.DataFrame:
    """The pieces of `versions`, numbered as `piece`, each with its version's place among them as `rank`."""
    ranks = pl.DataFrame({"source": [version.number for version in versions]}, {"source": pl.Int64})
    order = ("part", "key", "slot", "first_us", "digest")
    joined = pieces.select("source", *order).with_row_index().join(ranks.with_row_index("rank"), on="source")
    places = joined.select(pl.col("index", "rank").sort_by("rank", *order))
    return pieces[places["index"]].with_columns(places["rank"]).with_row_index("piece")


def resolve(pieces: pl.DataFrame, versions: Sequence[SourceVersion], refs: Sequence[TagRef]) -> pl.DataFrame:
    """`ref` and `piece` numbers of each ranked piece that a tag means, sorted."""
    wanted = pl.DataFrame(
        {"key": [ref.key for ref in refs], "file": [ref.file for ref in refs]},
        {"key": pl.String, "file": pl.String},
    ).with_row_index("ref")
    aliased = (
        pieces.select("piece", "rank", "part", "aliases")
        .filter(pl.col("aliases").list.len() > 0)
        .explode("aliases")
    )
    names = pl.concat(
        [
            pieces.select("piece", "rank", "part", "key"),
            aliased.select("piece", "rank", "part", key="aliases"),
        ]
    )
    anywhere = names.join(wanted.filter(file=""), on="key")
    within = names.join(_admitted(pieces, versions, refs), on=["rank", "part"])
    confined = within.join(wanted, on=["key", "file"])
    found = pl.concat([anywhere.select("ref", "piece"), confined.select("ref", "piece")])
    return found.unique().sort("ref", "piece")


def _admitting(patterns: Iterable[str], path: str, part: str = "") -> list[str]:
    """Those `file` globs that match a file, or a sheet or member of it as `file/part`."""
    places = (path, f"{path}/{part}") if part else (path,)
    return [pattern for pattern in patterns if any(globs.matches_end(pattern, place) for place in places)]


def _admitted(
    pieces: pl.DataFrame, versions: Sequence[SourceVersion], refs: Sequence[TagRef]
) -> pl.DataFrame:
    patterns = {ref.file for ref in refs if ref.file}
    tables = pieces.select("rank", "part").unique().rows() if patterns else []
    rows = [
        (rank, part, pattern)
        for rank, part in tables
        for pattern in _admitting(patterns, versions[rank].path, part)
    ]
    return pl.DataFrame(rows, {"rank": pl.UInt32, "part": pl.String, "file": pl.String}, orient="row")
