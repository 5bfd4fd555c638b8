"""`flowaudit close`."""

from pathlib import Path
from typing import Annotated

import typer

Strict = Annotated[
    bool, typer.Option("--strict", help="Do not close over an error with no acknowledgement or correction.")
]


def register(app: typer.Typer) -> None:
    app.command()(close)


def close(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder that a run wrote.")],
    month: Annotated[str, typer.Option(metavar="YYYY-MM", help="The contract month.")],
    note: Annotated[str | None, typer.Option(help="Kept with the closing: an invoice number, say.")] = None,
    strict: Strict = False,
) -> None:
    """Record a month as invoiced, and issue its postings. Later changes are posted by the next closing."""
    from audit.accounts.postings import describe_postings
    from audit.engine.closing import close_month

    closing = close_month(folder, month, note, strict=strict)
    for warning in closing.warnings:
        typer.echo(warning, err=True)
    typer.echo(f"Closed {closing.month} with the figures of run {closing.run_id}.")
    typer.echo("\n".join(describe_postings(closing.postings)))
