"""`flowaudit withdraw`."""

from pathlib import Path
from typing import Annotated

import typer


def register(app: typer.Typer) -> None:
    app.command()(withdraw)


def withdraw(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder that a run wrote.")],
    files: Annotated[
        list[str] | None,
        typer.Argument(metavar="[FILE]...", help="A path, a glob, or the start of a SHA-256."),
    ] = None,
    reason: Annotated[str, typer.Option(help="Why; kept in the table inputs.")] = "",
    undo: Annotated[bool, typer.Option("--undo", help="Use these files again.")] = False,
    meters: Annotated[
        list[str] | None,
        typer.Option(
            "--meter", metavar="ID", help="Drop the figures of a meter that has left the site file."
        ),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the summary as JSON.")] = False,
) -> None:
    """Stop using a bad export file, and recompute what rested on it."""
    from audit import engine
    from audit.cli.progress import finish, progress_bar

    with progress_bar() as progress:
        result = engine.withdraw(
            folder, files or (), meters=meters or (), reason=reason, undo=undo, progress=progress
        )
    finish(result, as_json=as_json)
