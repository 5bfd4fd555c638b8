"""A DuckDB connection with every table and view of one state of a store, or of tables in memory."""

import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from tempfile import gettempdir
from typing import NamedTuple, Protocol
from uuid import uuid4

import duckdb
import polars as pl

from audit.store.local_time import local_time_macro
from audit.store.manifest import damaged
from audit.store.snapshot import Folder, Snapshot, open_snapshot
from audit.store.views import view_script
from audit.tables.catalog import BULKY, PUBLIC
from audit.tables.table import BOOL, DATE, FLOAT, INT, STAMP, TEXT, TEXTS, Table

# A query need not read all of a bulky table, so beyond this only the sizes of its files are checked.
_MOST_CHECKED_BYTES = 2_000_000_000

SQL_TYPES: dict[pl.DataType, str] = {
    TEXT: "VARCHAR",
    FLOAT: "DOUBLE",
    INT: "BIGINT",
    BOOL: "BOOLEAN",
    DATE: "DATE",
    STAMP: "TIMESTAMPTZ",
    TEXTS: "VARCHAR[]",
}


class _Definition(NamedTuple):
    name: str
    sql: str


class Tables(Protocol):
    """Where a connection finds its rows."""

    def connect(self, only_for: str | None = None) -> duckdb.DuckDBPyConnection:
        """With `only_for`, defines no more than that text names and needs, which is much quicker."""

    def row_counts(self) -> dict[str, int]: ...


@dataclass(frozen=True)
class StoreTables:
    snapshot: Snapshot

    def connect(self, only_for: str | None = None) -> duckdb.DuckDBPyConnection:
        return connect_to(self.snapshot, only_for)

    def row_counts(self) -> dict[str, int]:
        return {name: self._row_count(name) for name in PUBLIC}

    def _row_count(self, name: str) -> int:
        present = {f"{path.parent.name}/{path.name}" for path in self.snapshot.files(name, thorough=False)}
        return sum(entry.rows for entry in self.snapshot.entries(name).values() if entry.file in present)


@dataclass(frozen=True)
class FrameTables:
    """Tables in memory. A public table that is not among them is empty."""

    frames: Mapping[str, pl.DataFrame]

    def connect(self, only_for: str | None = None) -> duckdb.DuckDBPyConnection:
        connection = _new_connection()
        for name, rows in (
            {name: table.empty() for name, table in PUBLIC.items()} | dict(self.frames)
        ).items():
            connection.from_arrow(rows.to_arrow()).create(name)
        _define_views(connection, _needed(only_for))
        return connection

    def row_counts(self) -> dict[str, int]:
        return dict.fromkeys(PUBLIC, 0) | {name: rows.height for name, rows in self.frames.items()}


def connect(folder: Folder, as_of: str | None = None) -> duckdb.DuckDBPyConnection:
    """On the store as it is now, or as the run `as_of` left it. It keeps that state while later runs commit."""
    return connect_to(open_snapshot(folder, as_of))


def connect_to(
    snapshot: Snapshot, only_for: str | None = None, *, kept: Collection[str] = ()
) -> duckdb.DuckDBPyConnection:
    """With `only_for`, defines no more than that text names and needs, which is much quicker.

    The views in `kept` are worked out once, as tables, on one thread so that their sums are added in one order.
    """
    connection, needed = _new_connection(), _needed(only_for)
    if kept:
        connection.execute("SET threads = 1")
    try:
        for table in PUBLIC.values():
            if table.name in needed:
                connection.execute(f"CREATE VIEW {table.name} AS {_select(snapshot, table)}")
    except duckdb.Error as error:
        connection.close()
        raise damaged(snapshot.folder, str(error).splitlines()[0]) from error
    _define_views(connection, needed, kept)
    return connection


def _new_connection() -> duckdb.DuckDBPyConnection:
    # DuckDB would spill into the working folder, which a scheduled task may not be able to write.
    spill = Path(gettempdir(), f"flowaudit-{uuid4().hex}")
    connection = duckdb.connect(
        config={
            "autoinstall_known_extensions": False,
            "autoload_known_extensions": False,
            "temp_directory": str(spill),
        }
    )
    connection.execute("SET GLOBAL TimeZone = 'UTC'")
    return connection


def _define_views(
    connection: duckdb.DuckDBPyConnection, needed: set[str], kept: Collection[str] = ()
) -> None:
    chosen = {name: _as_table(sql) if name in kept else sql for name, sql in _definitions() if name in needed}
    if "local_time" in chosen:
        chosen["local_time"] = local_time_macro(connection, chosen["local_time"])
    connection.execute("".join(chosen.values()))


def _as_table(sql: str) -> str:
    return sql.replace("REPLACE VIEW", "REPLACE TABLE", 1).replace("COMMENT ON VIEW", "COMMENT ON TABLE")


def known_names() -> list[str]:
    """Every table, view and macro."""
    return [*PUBLIC, *(definition.name for definition in _definitions())]


def words(text: str) -> set[str]:
    return set(re.findall(r"\w+", text.lower()))


def _needed(text: str | None) -> set[str]:
    needed = words(" ".join(known_names()) if text is None else text)
    for name, sql in reversed(_definitions()):
        if name in needed:
            needed |= words(re.sub(r"--.*|COMMENT ON.*", "", sql))
    return needed


@cache
def _definitions() -> list[_Definition]:
    """Each uses only tables and those before it."""
    pattern = r"^CREATE OR REPLACE \w+ (\w+).*?(?=^CREATE|\Z)"
    found = re.finditer(pattern, view_script(), re.MULTILINE | re.DOTALL)
    return [_Definition(match[1], match[0]) for match in found]


def _select(snapshot: Snapshot, table: Table) -> str:
    nulls = ", ".join(f'NULL::{SQL_TYPES[column.dtype]} AS "{column.name}"' for column in table.columns)
    no_rows = f"SELECT {nulls} WHERE false"
    if not (files := ", ".join(_file_literals(snapshot, table))):
        return no_rows
    source = f"FROM read_parquet([{files}], hive_partitioning = false"
    if snapshot.has_declared_columns(table):
        return f"{source})"
    names = ", ".join(f'"{column.name}"' for column in table.columns)
    return f"SELECT {names} FROM ({no_rows} UNION ALL BY NAME {source}, union_by_name = true))"


def _file_literals(snapshot: Snapshot, table: Table) -> Iterator[str]:
    files = snapshot.files(table, thorough=False)
    if table.name not in BULKY or sum(path.stat().st_size for path in files) <= _MOST_CHECKED_BYTES:
        files = snapshot.files(table)
    for path in files:
        # DuckDB takes every path as a glob.
        yield "'" + re.sub(r"([\[*?])", r"[\1]", str(path)).replace("'", "''") + "'"
