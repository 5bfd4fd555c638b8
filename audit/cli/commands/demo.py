"""`flowaudit demo`."""

from pathlib import Path
from typing import Annotated

import typer


def register(app: typer.Typer) -> None:
    app.command()(demo)


def demo(
    folder: Annotated[Path, typer.Argument(metavar="[DIR]", help="A new or empty folder.")] = Path("demo"),
) -> None:
    """Write a sample site with planted faults, audit it, print the summary and write the report."""
    from audit.cli.progress import finish, progress_bar
    from audit.demo import write_site
    from audit.engine import run
    from audit.report.html.page import write_report

    typer.echo(f"Writing a sample site to {folder}", err=True)
    site_file = write_site(folder)
    typer.echo(f"Auditing {site_file}", err=True)
    # So few meters take less time than starting more processes would.
    with progress_bar() as progress:
        result = run(site_file, workers=1, progress=progress)
    report = write_report(result.store)
    try:
        finish(result, as_json=False)
    finally:
        typer.echo(f"Report: {report}")
