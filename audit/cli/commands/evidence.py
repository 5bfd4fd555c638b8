"""`flowaudit evidence`."""

from pathlib import Path
from typing import Annotated

import typer


def register(app: typer.Typer) -> None:
    app.command()(evidence)


def evidence(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder that a run wrote.")],
    meter: Annotated[str, typer.Option(metavar="ID", help="The meter's id.")],
    to: Annotated[Path, typer.Option(metavar="FILE.zip", help="The bundle to write.")],
    month: Annotated[str | None, typer.Option(metavar="YYYY-MM", help="The contract month.")] = None,
    first_day: Annotated[
        str | None, typer.Option("--first-day", "--from", metavar="DAY", help="Or the first contract day.")
    ] = None,
    last_day: Annotated[str | None, typer.Option(metavar="DAY", help="The last, which is included.")] = None,
) -> None:
    """Write one meter's dispute bundle: a report, a workbook, the readings and their hashes."""
    import textwrap

    from audit.evidence.bundle.writer import write_evidence
    from audit.evidence.bundle.zip_file import shown

    written = write_evidence(folder, meter, to, month=month, first_day=first_day, last_day=last_day)
    for note in written.notes:
        typer.echo(note, err=True)
    typer.echo(textwrap.fill(shown(written.summary, 2000), 100, break_on_hyphens=False))
    typer.echo(f"\nBundle: {written.path}\nDigest: {written.digest}")
