"""`flowaudit explain`."""

import json
from pathlib import Path
from typing import Annotated

import typer


def register(app: typer.Typer) -> None:
    app.command()(explain)


def explain(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder that a run wrote.")],
    meter: Annotated[str, typer.Option(metavar="ID", help="The meter.")],
    at: Annotated[
        str, typer.Option(metavar="TIME", help='Local, as in "2026-03-14 10:30", or with an offset.')
    ],
    as_of: Annotated[
        str | None, typer.Option(metavar="RUN_ID", help="As the store stood after this run.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the same as JSON, in SI.")] = False,
) -> None:
    """Show one instant's calculation, factor by factor, with its source rows."""
    from audit import engine
    from audit.report.terminal.explanation import print_explanation
    from audit.store.snapshot import open_snapshot

    facts = engine.explain(open_snapshot(folder, as_of), meter, at)
    if as_json:
        typer.echo(json.dumps(facts, indent=2))
    else:
        print_explanation(facts)
