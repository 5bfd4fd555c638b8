"""`flowaudit accept`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from audit.editing.accept import Accepted

_COLOURS = {"+": typer.colors.GREEN, "-": typer.colors.RED}


def register(app: typer.Typer) -> None:
    app.command()(accept)


def accept(
    site_file: Annotated[Path, typer.Argument(metavar="SITE", help="The site file, or its folder.")],
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The folder that the run wrote; by default out beside SITE."),
    ] = None,
    meter: Annotated[str | None, typer.Option(metavar="ID", help="Take this meter's episodes.")] = None,
    at: Annotated[
        str | None, typer.Option(metavar="TIME", help="A local day or time within the episode.")
    ] = None,
    every: Annotated[bool, typer.Option("--all", help="Take every decided episode.")] = False,
    include_undecided: Annotated[
        bool, typer.Option("--include-undecided", help="With --all, take the undecided too. Needs --wrong.")
    ] = False,
    wrong: Annotated[
        str | None, typer.Option(metavar="reported|site-file", help="Which side you have found to be wrong.")
    ] = None,
    reason: Annotated[
        str | None, typer.Option(metavar="TEXT", help="Your words, kept beside the edit.")
    ] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Show the edit, and write nothing.")] = False,
) -> None:
    """Close a case: record the setting that was stale, or correct the figure that was wrong."""
    from audit.editing.accept import accept as accept_cases
    from audit.site.files.includes import accepted_path
    from audit.site.load import site_file as path_of

    done = accept_cases(
        site_file,
        out,
        meter=meter,
        at=at,
        all=every,
        include_undecided=include_undecided,
        wrong=wrong,
        reason=reason,
        dry_run=dry_run,
        show=_show,
    )
    names = " and ".join(file.name for file in done.files)
    if done.by_hand:
        included = accepted_path(path_of(site_file)).name
        typer.echo(
            f"No file could be written. Add these lines to {included}, beside the site file:\n\n{done.by_hand}"
        )
    elif done.written:
        again = f"flowaudit run {_shell(site_file)}" + (f" --out {_shell(out)}" if out else "")
        typer.echo(f"Wrote {names}. To bring the results up to date: {again}")
    elif done.files:
        typer.echo(f"Nothing was written. Without --dry-run, this would change {names}.")
    elif done.cases:
        typer.echo("Nothing was changed.")
    else:
        whose = f" of {meter}" if meter else ""
        typer.echo(
            f"The last run has no episode{whose}{f' at {at}' if at else ''}, so there is nothing to accept."
        )


def _shell(path: Path) -> str:
    return f'"{path}"' if " " in str(path) else str(path)


def _show(planned: "Accepted") -> None:
    for line in planned.lines:
        typer.echo(line)
    if planned.diff:
        typer.echo()
        for line in planned.diff.splitlines():
            typer.secho(line, fg=_COLOURS.get(line[:1]))
    if planned.lines:
        typer.echo()
