"""What becomes of a file's readings when another content takes its name."""

import numpy as np
import polars as pl

from audit.archive import segments
from audit.archive.catalogue import SourceVersion
from audit.archive.segments import READING_CHUNKS
from audit.store.snapshot import Snapshot


def name_was_reused(
    old: SourceVersion, new: SourceVersion, old_pieces: pl.DataFrame, new_pieces: pl.DataFrame
) -> bool:
    """False for a file that was corrected or has grown; true for one that holds another time or other tags.

    A corrected or grown file keeps its start or its end, or covers all that the old one did.
    """
    if old.window is None or old.sha256 == new.sha256:
        return False
    if old.earlier or new.window is None or set(old_pieces["key"]).isdisjoint(new_pieces["key"]):
        return True
    (old_first, old_last), (first, last) = old.window, new.window
    return first != old_first and last != old_last and (first > old_first or last < old_last)


def outside(old: pl.DataFrame, new: pl.DataFrame, store: Snapshot) -> pl.DataFrame:
    """What is left of the `old` pieces outside the time that the `new` ones cover, tag by tag."""
    windows = new.group_by("part", "key").agg(start=pl.min("first_us"), end=pl.max("last_us"))
    pieces = old.join(windows, on=["part", "key"], how="left")
    start, end = pl.col("start"), pl.col("end")
    clear = start.is_null() | (pl.col("last_us") < start) | (pl.col("first_us") > end)
    straddling = pieces.filter(~clear, (pl.col("first_us") < start) | (pl.col("last_us") > end))
    loaded = segments.load(straddling, segments.locate(store, straddling))
    remains = []
    for piece, rows in zip(straddling.iter_rows(named=True), loaded, strict=True):
        before = int(np.searchsorted(rows.time_us, piece.pop("start"), side="left"))
        after = int(np.searchsorted(rows.time_us, piece.pop("end"), side="right"))
        for first, last in ((0, before), (after, len(rows))):
            if first < last:
                facts = segments.describe(rows.take(slice(first, last)), np.zeros(1, np.int64))
                remains.append(
                    piece
                    | {name: values.item() for name, values in facts.items()}
                    | {"offset": piece["offset"] + first}
                )
    return pl.concat([READING_CHUNKS.conform(pieces.filter(clear)), READING_CHUNKS.from_rows(remains)])
