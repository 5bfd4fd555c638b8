"""Shows a run's progress, on a terminal only, and then its result."""

import json
import sys
from collections.abc import Iterator
from contextlib import contextmanager

import typer

from audit.engine import Result
from audit.execution import executor
from audit.report.terminal.run_summary import print_summary


@contextmanager
def progress_bar() -> Iterator[executor.Progress | None]:
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

    columns = (TextColumn("{task.description}"), BarColumn(), MofNCompleteColumn(), TimeElapsedColumn())
    with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("Starting", total=None)

        def show(stage: str, done: int, total: int) -> None:
            bar.update(task, description=stage, completed=done, total=total)

        yield show


def finish(result: Result, *, as_json: bool) -> None:
    """Prints the result, and ends the command with its exit status."""
    for warning in result.warnings:
        typer.echo(warning, err=True)
    for failure in result.failure_messages:
        typer.echo(failure, err=True)
    if as_json:
        typer.echo(json.dumps(result.summary, indent=2))
    else:
        print_summary(result.summary)
    raise typer.Exit(result.exit_status)
