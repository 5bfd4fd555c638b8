"""`flowaudit acknowledge`."""

from pathlib import Path
from typing import Annotated

import typer


def register(app: typer.Typer) -> None:
    app.command()(acknowledge)


def acknowledge(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder that a run wrote.")],
    code: Annotated[str, typer.Option(help="The finding's code, such as deviation.")],
    meter: Annotated[str | None, typer.Option(metavar="ID", help="The finding's meter, if any.")] = None,
    note: Annotated[str | None, typer.Option(help="Why it needs no more attention.")] = None,
    at: Annotated[
        str | None, typer.Option(metavar="TIME", help="A local day or time within the episode.")
    ] = None,
    subject: Annotated[str | None, typer.Option(help="The signal, file or limit concerned.")] = None,
    author: Annotated[str | None, typer.Option(help="Who says so; by default your login name.")] = None,
    every: Annotated[bool, typer.Option("--all", help="Take every finding that matches.")] = False,
    withdraw: Annotated[bool, typer.Option("--withdraw", help="Take the finding's notes back.")] = False,
) -> None:
    """Put a note on a finding. It survives later runs, and keeps the finding out of the digest."""
    from audit.store import acknowledgements

    done = acknowledgements.acknowledge(
        folder, meter, code, note, at=at, subject=subject, author=author, every=every, withdraw=withdraw
    )
    for warning in done.warnings:
        typer.echo(warning, err=True)
    for line in acknowledgements.describe(done.findings):
        typer.echo(f"{'Reopened' if withdraw else 'Acknowledged'}: {line}")
