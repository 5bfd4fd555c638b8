"""`flowaudit close`."""

from pathlib import Path
from typing import Annotated

import typer


def register(app: typer.Typer) -> None:
    app.command()(close)


def close(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder that a run wrote.")],
    month: Annotated[str, typer.Option(metavar="YYYY-MM", help="The contract month.")],
    note: Annotated[str | None, typer.Option(help="Kept with the closing: an invoice number, say.")] = None,
) -> None:
    """Record a month as invoiced. Later changes to it show in the view closed_months."""
    from audit.accounts.closing import close_month

    closing = close_month(folder, month, note)
    for warning in closing.warnings:
        typer.echo(warning, err=True)
    typer.echo(f"Closed {closing.month} with the figures of run {closing.run_id}.")
