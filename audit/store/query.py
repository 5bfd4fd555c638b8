"""Runs a user's SQL on a store or a bundle."""

import re
from difflib import get_close_matches
from typing import TextIO

import duckdb
import polars as pl

from audit.errors import AuditError
from audit.store.database import Tables, words
from audit.store.output import Format, write_result
from audit.store.views import descriptions
from audit.tables.catalog import PUBLIC

# A query that looks at the catalogue, or builds a name, needs everything to be defined.
_ANY_NAME = re.compile(
    r"\b(show|pragma|call|export|query|query_table|information_schema|(duckdb|pg|sqlite|pragma)_\w+)\b"
    r"|^\s*describe\W*$",
    re.IGNORECASE,
)


def write_query(tables: Tables, query: str, form: Format, out: TextIO, width: int | None = None) -> None:
    if not words(query):
        raise AuditError("The query is empty. Leave it out to list the tables and views.")
    with tables.connect(None if _ANY_NAME.search(query) else query) as connection:
        connection.execute("SET enable_progress_bar = false; SET python_enable_replacements = false")
        try:
            result: duckdb.DuckDBPyRelation | None = connection.sql(query)
            if result is not None and result.columns != ["Success"]:
                write_result(result, form, out, width)
        except duckdb.Error as error:
            raise AuditError(_explained(str(error))) from error


def write_listing(tables: Tables, form: Format, out: TextIO) -> None:
    rows: list[tuple[str, str, int | None, str]] = [
        (name, "table", count, f"One row per {PUBLIC[name].one_row_per}." if name in PUBLIC else "")
        for name, count in tables.row_counts().items()
    ]
    rows += [(name, "view", None, text) for name, text in descriptions().items()]
    listing = pl.DataFrame(rows, schema=["name", "kind", "rows", "description"], orient="row")
    with tables.connect("") as connection:
        write_result(connection.from_arrow(listing.to_arrow()), form, out, None, null="")


def _explained(message: str) -> str:
    if missing := re.search(r"Table with name \"?(\w+)\"? does not exist", message):
        nearest = get_close_matches(missing[1].lower(), [*PUBLIC, *descriptions()], n=1)
        hint = f'Did you mean "{nearest[0]}"? ' if nearest else ""
        return f'There is no table or view "{missing[1]}". {hint}Leave out the query to list them.'
    return f"The query failed. {message.strip()}"
