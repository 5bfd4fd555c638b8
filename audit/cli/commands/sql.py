"""`flowaudit sql`."""

import io
import shutil
import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer


class Format(StrEnum):
    table = "table"
    csv = "csv"
    excel_csv = "excel-csv"
    json = "json"


def register(app: typer.Typer) -> None:
    app.command()(sql)


def sql(
    folder: Annotated[
        Path,
        typer.Argument(metavar="DIR|BUNDLE.zip", help="The folder that a run wrote, or an evidence bundle."),
    ],
    query: Annotated[
        str | None, typer.Argument(help="DuckDB SQL, or - to read it from standard input.")
    ] = None,
    form: Annotated[
        Format,
        typer.Option(
            "--format",
            case_sensitive=False,
            help="csv and json keep every digit; excel-csv is safe in Excel.",
        ),
    ] = Format.table,
    as_of: Annotated[
        str | None, typer.Option(metavar="RUN_ID", help="Query the tables as this run left them.")
    ] = None,
) -> None:
    """Query the tables and views by name. With no query, list them."""
    from audit.inquiry.connection import open_tables
    from audit.store.query import write_listing, write_query

    tables = open_tables(folder, as_of)
    if isinstance(sys.stdout, io.TextIOWrapper) and not sys.stdout.isatty():
        sys.stdout.reconfigure(encoding="utf-8", newline="")
    if query is None:
        write_listing(tables, form.value, sys.stdout)
        return
    width = shutil.get_terminal_size().columns if sys.stdout.isatty() else None
    write_query(tables, _piped_query() if query == "-" else query, form.value, sys.stdout, width)


def _piped_query() -> str:
    from audit.tabular.text.encoding import byte_encoding, unicode_encoding

    data = sys.stdin.buffer.read()
    return data.decode(unicode_encoding(data) or byte_encoding(data), "replace").lstrip("\ufeff")
