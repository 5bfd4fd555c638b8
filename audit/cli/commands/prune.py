"""`flowaudit prune`."""

from pathlib import Path
from typing import Annotated

import typer


def register(app: typer.Typer) -> None:
    app.command()(prune)


def prune(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder that a run wrote.")],
    history_days: Annotated[
        float | None, typer.Option(metavar="DAYS", help="Forget tables superseded at least this long ago.")
    ] = None,
    samples_days: Annotated[
        float | None, typer.Option(metavar="DAYS", help="Remove samples of months that ended this long ago.")
    ] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Say what would go; remove nothing.")] = False,
) -> None:
    """Free disk space. Readings, volumes, findings and what a closed month needs always stay."""
    from rich.filesize import decimal

    from audit.store import pruning

    pruned = pruning.prune(folder, history_days=history_days, samples_days=samples_days, dry_run=dry_run)
    for warning in pruned.warnings:
        typer.echo(warning, err=True)
    if not pruned.files:
        typer.echo("Nothing is old enough to prune.")
        return
    typer.echo(f"{'Would free' if dry_run else 'Freed'} {decimal(pruned.size_bytes)}.")
    if pruned.runs:
        span = " to ".join(dict.fromkeys((pruned.runs[0], pruned.runs[-1])))
        typer.echo(f"Runs forgotten: {len(pruned.runs)} ({span})")
    if pruned.sample_months:
        typer.echo(f"Samples removed: {', '.join(pruned.sample_months)}")
