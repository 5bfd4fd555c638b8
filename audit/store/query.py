"""Runs a user's SQL on a store."""

import re
from difflib import get_close_matches
from typing import TextIO

import duckdb
import polars as pl

from audit.errors import AuditError
from audit.store.database import connect_to, words
from audit.store.output import Format, write_result
from audit.store.snapshot import Snapshot
from audit.store.views import descriptions
from audit.tables.catalog import PUBLIC

# A query that looks at the catalogue, or builds a name, needs everything to be defined.
_ANY_NAME = re.compile(
    r"\b(show|pragma|call|export|query|query_table|information_schema|(duckdb|pg|sqlite|pragma)_\w+)\b"
    r"|^\s*describe\W*$",
    re.IGNORECASE,
)


def write_query(snapshot: Snapshot, query: str, form: Format, out: TextIO, width: int | None = None) -> None:
    if not words(query):
        raise AuditError("The query is empty. Leave it out to list the tables and views.")
    with connect_to(snapshot, None if _ANY_NAME.search(query) else query) as connection:
        connection.execute("SET enable_progress_bar = false; SET python_enable_replacements = false")
        try:
            result: duckdb.DuckDBPyRelation | None = connection.sql(query)
            if result is not None and result.columns != ["Success"]:
                write_result(result, form, out, width)
        except duckdb.Error as error:
            raise AuditError(_explained(str(error))) from error


def write_listing(snapshot: Snapshot, form: Format, out: TextIO) -> None:
    rows: list[tuple[str, str, int | None, str]] = [
        (name, "table", _row_count(snapshot, name), f"One row per {table.one_row_per}.")
        for name, table in PUBLIC.items()
    ]
    rows += [(name, "view", None, text) for name, text in descriptions().items()]
    listing = pl.DataFrame(rows, schema=["name", "kind", "rows", "description"], orient="row")
    with connect_to(snapshot, "") as connection:
        write_result(connection.from_arrow(listing.to_arrow()), form, out, None, null="")


def _row_count(snapshot: Snapshot, name: str) -> int:
    present = {f"{path.parent.name}/{path.name}" for path in snapshot.files(name)}
    return sum(entry.rows for entry in snapshot.entries(name).values() if entry.file in present)


def _explained(message: str) -> str:
    if missing := re.search(r"Table with name \"?(\w+)\"? does not exist", message):
        nearest = get_close_matches(missing[1].lower(), [*PUBLIC, *descriptions()], n=1)
        hint = f'Did you mean "{nearest[0]}"? ' if nearest else ""
        return f'There is no table or view "{missing[1]}". {hint}Leave out the query to list them.'
    return f"The query failed. {message.strip()}"
