"""`flowaudit reopen`."""

from pathlib import Path
from typing import Annotated

import typer


def register(app: typer.Typer) -> None:
    app.command()(reopen)


def reopen(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder that a run wrote.")],
    month: Annotated[str, typer.Option(metavar="YYYY-MM", help="The contract month.")],
    reason: Annotated[str, typer.Option(help="Why the closing is taken back.")],
    author: Annotated[str | None, typer.Option(help="Who says so; by default your login name.")] = None,
) -> None:
    """Take a month's closing back. The table reopenings keeps a record of it."""
    from audit.accounts.closing import reopen_month

    reopening = reopen_month(folder, month, reason, author=author)
    for warning in reopening.warnings:
        typer.echo(warning, err=True)
    typer.echo(
        f"Reopened {reopening.month}. Its postings stand, and closing it again reverses and rebooks whatever "
        "has changed. Run the audit again to bring its claims and bundles up to date."
    )
