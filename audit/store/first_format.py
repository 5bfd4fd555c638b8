"""Gives checksums to the files of a store of format 1, whose names have none.

The first commit of a later format lists them in one file, which every commit after it names as `inherited`.
"""

import filecmp
from pathlib import Path

import polars as pl

from audit.store import checksums
from audit.store.layout import Key, Layout, public_name
from audit.store.manifest import Entry, read_json
from audit.tables.catalog import BULKY, PUBLIC

_LARGE_BYTES = 4_000_000


def all_checksums(layout: Layout, current: set[str]) -> dict[str, str]:
    """By path from the private folder. Large files that only history holds are not worth the hours."""
    files = [*layout.commits.glob("*.json"), *layout.data.glob("*/*")]
    return {
        path.relative_to(layout.private).as_posix(): checksums.of_file(path)
        for path in sorted(files)
        if not checksums.in_name(path.name)
        and (f"{path.parent.name}/{path.name}" in current or path.stat().st_size < _LARGE_BYTES)
    }


def fault(layout: Layout, table: str, key: Key, entry: Entry) -> str | None:
    """What can be told of a current file with no checksum: that it reads, and that its public copy agrees."""
    path = layout.data / (entry.file or "")
    if (cause := checksums.fault(path, None)) or path.suffix != ".parquet" or table in (*BULKY, "segments"):
        return cause
    rows = rows_in(path)
    if rows is None or rows.height != entry.rows:
        return "cannot be read as Parquet"
    public = public_copy(layout, table, key)
    if (
        public is None
        or public.stat().st_size != path.stat().st_size
        or filecmp.cmp(public, path, shallow=False)
    ):
        return None
    other = rows_in(public)
    return None if other is None or other.equals(rows) else f"differs from its copy {public}"


def public_copy(layout: Layout, table: str, key: Key) -> Path | None:
    """None where there is none, or where it may be that of an earlier commit."""
    name = public_name(table, key)
    behind = read_json(layout.pending) if layout.pending.exists() else ()
    return (
        layout.folder / name
        if table in PUBLIC and name not in behind and (layout.folder / name).is_file()
        else None
    )


def rows_in(path: Path) -> pl.DataFrame | None:
    try:
        return pl.read_parquet(path, glob=False, hive_partitioning=False)
    except (OSError, pl.exceptions.PolarsError, pl.exceptions.PanicException):
        return None
