"""`flowaudit fsck`."""

from pathlib import Path
from typing import Annotated

import typer

from audit.cli.startup import load_engine


def register(app: typer.Typer) -> None:
    app.command()(fsck)


def fsck(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder that a run wrote.")],
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Say what is damaged; repair nothing.")] = False,
    discard: Annotated[
        bool, typer.Option("--discard", help="Give up what cannot be repaired, so that the rest can be used.")
    ] = False,
    site: Annotated[
        Path | None,
        typer.Option("--site", metavar="SITE", help="The site file, if it and the exports have moved."),
    ] = None,
) -> None:
    """Check every file of a store, and repair what can be repaired. Exits with 1 if damage is left."""
    load_engine()
    from audit.cli.progress import progress_bar
    from audit.engine.fsck import fsck as check
    from audit.wording import counted

    with progress_bar() as progress:
        found = check(folder, repair=not dry_run, discard=discard, site=site, progress=progress)
    for repair in found.repairs:
        typer.echo(f"Repaired: {repair}")
    for problem in found.problems:
        typer.echo(f"Damaged: {problem}")
    if found.problems:
        verdict = f"{counted(len(found.problems), 'problem')} left."
    else:
        verdict = f"The store is sound{' again' * bool(found.repairs)}."
    typer.echo(f"Checked {counted(found.files, 'file')}. {verdict}")
    raise typer.Exit(found.exit_status)
