"""`flowaudit run`."""

from contextlib import nullcontext
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from audit.cli.startup import helpers_for, load_engine


class FailOn(StrEnum):
    WARNING = "warning"
    ERROR = "error"


def run(
    site: Annotated[Path, typer.Argument(metavar="SITE", help="The site file, or its folder.")],
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The results. Default: out/ beside the site file.")
    ] = None,
    first_day: Annotated[
        str | None, typer.Option("--from", metavar="DAY", help="The first contract day, as YYYY-MM-DD.")
    ] = None,
    last_day: Annotated[
        str | None, typer.Option("--to", metavar="DAY", help="The last contract day.")
    ] = None,
    meters: Annotated[
        list[str] | None, typer.Option("--meter", metavar="ID", help="Only this meter. May be repeated.")
    ] = None,
    no_samples: Annotated[bool, typer.Option("--no-samples", help="Leave out the samples table.")] = False,
    workers: Annotated[
        int | None, typer.Option(metavar="N", help="Processes to use. Default: one for each core, up to 8.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Work on this Dask cluster.")
    ] = None,
    fail_on: Annotated[
        FailOn | None,
        typer.Option(case_sensitive=False, help="Exit with 1 on a finding this grave or worse."),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the summary as JSON.")] = False,
) -> None:
    """Recompute flow from the exports, compare it with what was reported, and write the tables."""
    with nullcontext() if workers or scheduler else helpers_for(site):
        load_engine()
        from audit import engine
        from audit.cli.progress import finish, progress_bar

        with progress_bar() as progress:
            result = engine.run(
                site,
                out,
                first_day=first_day,
                last_day=last_day,
                meters=meters or (),
                samples=not no_samples,
                workers=workers,
                scheduler=scheduler,
                fail_on=None if fail_on is None else fail_on.value,
                progress=progress,
            )
    finish(result, as_json=as_json)


def register(app: typer.Typer) -> None:
    app.command()(run)
