"""Which chunks each of a site's tags means."""

import re
from collections.abc import Iterable, Sequence

import polars as pl

from audit.archive.catalogue import SourceVersion
from audit.site.model import Meter, TagRef
from audit.sources import globs

_NOT_LITERAL = re.compile(r"\[.*\]|[^a-z0-9 _-]")


def refs_of(meters: Iterable[Meter]) -> list[TagRef]:
    tags = (tag for meter in meters for settings in meter.history for tag in settings.tags.values())
    return sorted({tag.ref for tag in tags if tag.ref}, key=lambda ref: (ref.key, ref.file))


def ranked(chunks: pl.DataFrame, versions: Sequence[SourceVersion]) -> pl.DataFrame:
    """The chunks of `versions`, numbered as `chunk`, each with its version's place among them as `rank`."""
    ranks = pl.DataFrame({"source": [version.number for version in versions]}, {"source": pl.Int64})
    order = ("part", "key", "slot", "first_us", "digest")
    joined = chunks.select("source", *order).with_row_index().join(ranks.with_row_index("rank"), on="source")
    places = joined.select(pl.col("index", "rank").sort_by("rank", *order))
    return chunks[places["index"]].with_columns(places["rank"]).with_row_index("chunk")


def resolve(chunks: pl.DataFrame, versions: Sequence[SourceVersion], refs: Sequence[TagRef]) -> pl.DataFrame:
    """`ref` and `chunk` numbers of each ranked chunk that a tag means, sorted."""
    wanted = pl.DataFrame(
        {"key": [ref.key for ref in refs], "file": [ref.file for ref in refs]},
        {"key": pl.String, "file": pl.String},
    ).with_row_index("ref")
    aliased = (
        chunks.select("chunk", "rank", "part", "aliases")
        .filter(pl.col("aliases").list.len() > 0)
        .explode("aliases")
    )
    names = pl.concat(
        [
            chunks.select("chunk", "rank", "part", "key"),
            aliased.select("chunk", "rank", "part", key="aliases"),
        ]
    )
    found = names.join(wanted.filter(file=""), on="key").select("ref", "chunk")
    if patterns := {ref.file for ref in refs if ref.file}:
        within = names.join(_admitted(chunks, versions, patterns), on=["rank", "part"])
        found = pl.concat([found, within.join(wanted, on=["key", "file"]).select("ref", "chunk")])
    return found.unique().sort("ref", "chunk")


def _admitted(chunks: pl.DataFrame, versions: Sequence[SourceVersion], patterns: set[str]) -> pl.DataFrame:
    """Each `file` glob that matches a file, or a sheet or member of it as `file/part`.

    A fleet has a glob for each meter. So a path is tried only against those whose literal words are all in it.
    """
    tables = chunks.select("rank", "part").unique().rows()
    words = {pattern: [each for each in _NOT_LITERAL.split(pattern.lower()) if each] for pattern in patterns}
    uses = pl.Series([word for each in words.values() for word in each], dtype=pl.String).value_counts()
    rarity = dict(uses.iter_rows())
    by_word: dict[str, list[str]] = {"": []}
    for pattern, literal in words.items():
        by_word.setdefault(min(literal, key=lambda word: (rarity[word], -len(word)), default=""), []).append(
            pattern
        )
    texts = pl.Series([f"{versions[rank].path}/{part}".lower() for rank, part in tables], dtype=pl.String)
    present = texts.str.extract_many([word for word in by_word if word] or ["/"], overlapping=True).to_list()
    rows = [
        (rank, part, pattern)
        for (rank, part), found in zip(tables, present, strict=True)
        for word in {"", *found}
        for pattern in by_word.get(word, ())
        if globs.matches_end(pattern, versions[rank].path)
        or (part and globs.matches_end(pattern, f"{versions[rank].path}/{part}"))
    ]
    return pl.DataFrame(rows, {"rank": pl.UInt32, "part": pl.String, "file": pl.String}, orient="row")
