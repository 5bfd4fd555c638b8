"""What the commands that a scheduler starts have in common."""

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from audit.cli.app import REFUSED
from audit.errors import AuditError

SiteFile = Annotated[Path, typer.Argument(metavar="SITE", help="The site file, or its folder.")]
Out = Annotated[
    Path | None, typer.Option(metavar="DIR", help="The results. Default: out/ beside the site file.")
]
NoSamples = Annotated[bool, typer.Option("--no-samples", help="Leave out the samples table.")]
Workers = Annotated[
    int | None, typer.Option(metavar="N", help="Processes to use. Default: one for each core, up to 8.")
]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Work on this Dask cluster.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print the summary as JSON.")]
Schedules = Annotated[
    Path | None,
    typer.Option(
        "--write-schedules",
        metavar="DIR",
        help="Run nothing: write the cron, systemd and Task Scheduler files that start this very command.",
    ),
]


def write_schedules(job: str, site: Path, options: Mapping[str, object], folder: Path) -> None:
    """`options` holds the command's other flags, with None or False for one that was not given."""
    from audit.pipelines import schedule

    arguments = []
    for flag, value in options.items():
        if value is True:
            arguments.append(flag)
        elif value is not None and value is not False:
            arguments += [flag, str(schedule.lasting_path(value) if isinstance(value, Path) else value)]
    for path in schedule.write_schedules(job, site, arguments, folder):
        typer.echo(path)


@contextmanager
def refusal_as_json(as_json: bool) -> Iterator[None]:
    """Whoever parses a job's output gets JSON from a refused job too."""
    try:
        yield
    except AuditError as error:
        if as_json:
            typer.echo(json.dumps({"exit_status": REFUSED, "error": str(error)}, indent=2))
        raise
