"""`flowaudit month-end`."""

from typing import Annotated

import typer

from audit.cli import jobs
from audit.cli.commands.close import Strict
from audit.cli.startup import load_engine
from audit.errors import AuditError


def month_end(
    site: jobs.SiteFile,
    out: jobs.Out = None,
    month: Annotated[
        str | None,
        typer.Option(metavar="YYYY-MM", help="The contract month. Default: the last that has ended."),
    ] = None,
    draft: Annotated[
        bool, typer.Option("--draft", help="Write the papers, but leave the month open.")
    ] = False,
    note: Annotated[str | None, typer.Option(help="Kept with the closing: an invoice number, say.")] = None,
    strict: Strict = False,
    no_samples: jobs.NoSamples = False,
    workers: jobs.Workers = None,
    scheduler: jobs.Scheduler = None,
    as_json: jobs.AsJson = False,
    schedules: jobs.Schedules = None,
) -> None:
    """Close a month, and write its postings, its workbook, its report and the evidence for its claims."""
    if schedules:
        if month:
            raise AuditError("A schedule with --month would do that same month every time. Leave it out.")
        values = {"--out": out, "--note": note, "--workers": workers, "--scheduler": scheduler}
        switches = {"--draft": draft, "--strict": strict, "--no-samples": no_samples, "--json": as_json}
        jobs.write_schedules("month-end", site, values | switches, schedules)
        return

    import json

    load_engine()
    from audit.cli.progress import progress_bar
    from audit.pipelines import month_end as job

    with jobs.refusal_as_json(as_json), progress_bar() as progress:
        done = job.month_end(
            site,
            out,
            month=month,
            close=not draft,
            note=note,
            strict=strict,
            samples=not no_samples,
            workers=workers,
            scheduler=scheduler,
            progress=progress,
        )
    for message in (*done.warnings, *done.failures):
        typer.echo(message, err=True)
    typer.echo(json.dumps(done.summary, indent=2) if as_json else done.text)
    raise typer.Exit(done.exit_status)


def register(app: typer.Typer) -> None:
    app.command("month-end")(month_end)
