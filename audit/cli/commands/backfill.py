"""`flowaudit backfill`."""

import sys
from typing import Annotated

import typer

from audit.cli import jobs
from audit.cli.startup import load_engine


def backfill(
    site: jobs.SiteFile,
    out: jobs.Out = None,
    first_month: Annotated[
        str | None, typer.Option("--from", metavar="YYYY-MM", help="The first contract month.")
    ] = None,
    last_month: Annotated[str | None, typer.Option("--to", metavar="YYYY-MM", help="The last.")] = None,
    no_samples: jobs.NoSamples = False,
    workers: jobs.Workers = None,
    scheduler: jobs.Scheduler = None,
    as_json: jobs.AsJson = False,
    schedules: jobs.Schedules = None,
) -> None:
    """Audit a long history a month at a time. If it is stopped, start it again: it keeps what it has done."""
    if schedules:
        options: dict[str, object] = {
            "--out": out,
            "--from": first_month,
            "--to": last_month,
            "--no-samples": no_samples,
        }
        options |= {"--workers": workers, "--scheduler": scheduler, "--json": as_json}
        jobs.write_schedules("backfill", site, options, schedules)
        return

    load_engine()
    from audit.cli.progress import finish, progress_bar
    from audit.pipelines import backfill as job

    def log(months: str, computed: int) -> None:
        done = f"meter-months computed: {computed:,}" if computed else "up to date"
        typer.echo(f"{months}: {done}", file=sys.stderr)

    with jobs.refusal_as_json(as_json), progress_bar() as progress:
        result = job.backfill(
            site,
            out,
            first_month=first_month,
            last_month=last_month,
            on_month=log,
            samples=not no_samples,
            workers=workers,
            scheduler=scheduler,
            progress=progress,
        )
    finish(result, as_json=as_json)


def register(app: typer.Typer) -> None:
    app.command()(backfill)
