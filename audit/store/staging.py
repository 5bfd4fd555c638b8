"""What a worker holds in order to write files for a commit that it does not make."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from audit.store import disk
from audit.store.layout import Key
from audit.store.manifest import Entry
from audit.tables.catalog import BULKY, PUBLIC
from audit.tables.table import Table


@dataclass(frozen=True)
class Staged:
    """A partition that is on the disk, and no part of the store until it is added and committed."""

    table: str
    key: Key
    entry: Entry
    path: Path | None

    def scan(self) -> pl.LazyFrame:
        return (
            pl.scan_parquet(self.path, glob=False, hive_partitioning=False) if self.path else pl.LazyFrame()
        )


@dataclass(frozen=True)
class Staging:
    """Can be pickled. Every write makes a new file, so a task may safely run twice."""

    folder: Path

    def write(
        self,
        table: Table | str,
        key: Key,
        frame: pl.DataFrame | pl.LazyFrame,
        meta: str = "",
        *,
        bulky: bool = False,
    ) -> Staged:
        name = name_of(table)
        if name in PUBLIC:
            frame = conformed(frame, PUBLIC[name])
        rows = frame.collect() if isinstance(frame, pl.LazyFrame) else frame
        if rows.is_empty():
            return Staged(name, key, Entry(None, 0, meta), None)
        content = disk.as_parquet(rows, bulky=bulky or name in BULKY)
        return self._staged(
            name, key, disk.write_checked(self.folder, content, ".parquet"), rows.height, meta
        )

    def write_arrays(self, table: str, key: Key, parts: Sequence[disk.Arrays], row_group_rows: int) -> Staged:
        """For a private table of numbers with no nulls."""
        path = disk.write_checked(self.folder, disk.arrays_as_parquet(parts, row_group_rows), ".parquet")
        return self._staged(table, key, path, sum(len(next(iter(part.values()))) for part in parts), "")

    def write_text(self, table: str, key: Key, text: str, meta: str = "") -> Staged:
        return self._staged(
            table, key, disk.write_checked(self.folder, text.encode("utf-8"), ".txt"), 1, meta
        )

    def _staged(self, table: str, key: Key, path: Path, rows: int, meta: str) -> Staged:
        return Staged(table, key, Entry(f"{self.folder.name}/{path.name}", rows, meta), path)


def name_of(table: Table | str) -> str:
    return table if isinstance(table, str) else table.name


def conformed(frame: pl.DataFrame | pl.LazyFrame, table: Table) -> pl.DataFrame | pl.LazyFrame:
    schema = frame.collect_schema()
    if schema == table.schema:
        return frame
    if isinstance(frame, pl.DataFrame):
        return table.conform(frame)
    absent = (pl.lit(None).alias(name) for name in table.schema if name not in schema)
    return frame.with_columns(absent).select(pl.col(name).cast(kind) for name, kind in table.schema.items())
