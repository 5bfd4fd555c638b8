"""`flowaudit nightly`."""

from contextlib import ExitStack
from typing import Annotated

import typer

from audit.cli import jobs
from audit.cli.commands.run import FailOn
from audit.cli.startup import load_engine


def nightly(
    site: jobs.SiteFile,
    out: jobs.Out = None,
    no_samples: jobs.NoSamples = False,
    no_pull: Annotated[bool, typer.Option("--no-pull", help="Fetch nothing from the sources.")] = False,
    no_validate: Annotated[bool, typer.Option("--no-validate", help="Leave out the validation.")] = False,
    no_report: Annotated[bool, typer.Option("--no-report", help="Leave out the HTML report.")] = False,
    workers: jobs.Workers = None,
    scheduler: jobs.Scheduler = None,
    fail_on: Annotated[
        FailOn | None,
        typer.Option(
            case_sensitive=False, help="Exit with 1 on an unacknowledged finding this grave or worse."
        ),
    ] = None,
    quiet: Annotated[
        bool, typer.Option("--quiet", help="Print nothing on a night with no news or fault.")
    ] = False,
    as_json: jobs.AsJson = False,
    schedules: jobs.Schedules = None,
) -> None:
    """Fetch, run, validate, write the report, and print what is new, worse or resolved since last night."""
    if schedules:
        values = {"--out": out, "--workers": workers, "--scheduler": scheduler, "--fail-on": fail_on}
        switches = {
            "--no-samples": no_samples,
            "--no-pull": no_pull,
            "--no-validate": no_validate,
            "--no-report": no_report,
            "--quiet": quiet,
            "--json": as_json,
        }
        jobs.write_schedules("nightly", site, values | switches, schedules)
        return

    import json

    load_engine()
    from audit.cli.progress import progress_bar
    from audit.pipelines import nightly as job
    from audit.pipelines.statuses import PARTLY_FAILED

    def show(night: job.Night) -> None:
        bar.close()
        for message in (*night.warnings, *night.pulled.failures, *night.run.failure_messages):
            typer.echo(message, err=True)
        if not quiet or night.exit_status or night.digest.has_news:
            typer.echo(json.dumps(night.summary, indent=2) if as_json else night.text)

    with jobs.refusal_as_json(as_json), ExitStack() as bar:
        try:
            night = job.nightly(
                site,
                out,
                pull=not no_pull,
                validate=not no_validate,
                report=not no_report,
                fail_on=None if fail_on is None else fail_on.value,
                deliver=show,
                samples=not no_samples,
                workers=workers,
                scheduler=scheduler,
                progress=bar.enter_context(progress_bar()),
            )
        except job.NothingFetchedError as error:
            bar.close()
            typer.echo(str(error), err=True)
            if as_json:
                typer.echo(json.dumps({"exit_status": PARTLY_FAILED, "error": str(error)}, indent=2))
            raise typer.Exit(PARTLY_FAILED) from None
    raise typer.Exit(night.exit_status)


def register(app: typer.Typer) -> None:
    app.command()(nightly)
