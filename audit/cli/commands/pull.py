"""`flowaudit pull`."""

from pathlib import Path
from typing import Annotated

import typer

from audit.cli.startup import load_engine
from audit.errors import AuditError


def pull(
    site: Annotated[Path, typer.Argument(metavar="SITE", help="The site file, or its folder.")],
    first_day: Annotated[
        str | None,
        typer.Option(
            "--from", metavar="DAY", help="Fetch every contract day from this one, even if it was before."
        ),
    ] = None,
    last_day: Annotated[
        str | None, typer.Option("--to", metavar="DAY", help="The last contract day. Default: today.")
    ] = None,
) -> None:
    """Copy new and recent readings from a historian's SQL database into Parquet exports."""
    load_engine()
    from audit.cli.progress import progress_bar
    from audit.sources import pull as pulling

    with progress_bar() as progress:
        result = pulling.pull(site, first_day=first_day, last_day=last_day, progress=progress)
    if not result.sources:
        raise AuditError(
            f"{site} names no database. Add a [[sources]] entry with its name, url_env, query and to."
        )
    for message in (*result.warnings, *result.failures):
        typer.echo(message, err=True)
    for source in result.sources:
        if not source.refused:
            typer.echo(str(source))
    raise typer.Exit(result.exit_status)


def register(app: typer.Typer) -> None:
    app.command()(pull)
