"""A DuckDB connection with every table and view of one state of a store."""

import re
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import duckdb
import polars as pl

from audit.store.manifest import damaged
from audit.store.snapshot import Folder, Snapshot, open_snapshot
from audit.store.views import view_script
from audit.tables.catalog import PUBLIC
from audit.tables.table import BOOL, DATE, FLOAT, INT, STAMP, TEXT, TEXTS, Table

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


def connect(folder: Folder, as_of: str | None = None) -> duckdb.DuckDBPyConnection:
    """An in-memory DuckDB on the store as it is now, or as the run `as_of` left it.

    The connection keeps that state while later runs commit, and its time zone is UTC.
    """
    return connect_to(open_snapshot(folder, as_of))


def connect_to(snapshot: Snapshot, only_for: str | None = None) -> duckdb.DuckDBPyConnection:
    """With `only_for`, defines no more than that text names and needs, which is much quicker."""
    connection = duckdb.connect(
        config={"autoinstall_known_extensions": False, "autoload_known_extensions": False}
    )
    connection.execute("SET GLOBAL TimeZone = 'UTC'")
    needed = _needed(" ".join(known_names()) if only_for is None else only_for)
    try:
        for table in PUBLIC.values():
            if table.name in needed:
                connection.execute(f"CREATE VIEW {table.name} AS {_select(snapshot, table)}")
    except duckdb.Error as error:
        connection.close()
        raise damaged(snapshot.folder, str(error).splitlines()[0]) from error
    connection.execute("".join(sql for name, sql in _definitions() if name in needed))
    return connection


def known_names() -> list[str]:
    """Every table, view and macro."""
    return [*PUBLIC, *(definition.name for definition in _definitions())]


def words(text: str) -> set[str]:
    return set(re.findall(r"\w+", text.lower()))


def _needed(text: str) -> set[str]:
    needed = words(text)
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
    for path in snapshot.files(table):
        # DuckDB takes every path as a glob.
        yield "'" + re.sub(r"([\[*?])", r"[\1]", str(path)).replace("'", "''") + "'"
