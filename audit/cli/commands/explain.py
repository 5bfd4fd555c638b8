"""`flowaudit explain`."""

import json
from pathlib import Path
from typing import Annotated

import typer


def register(app: typer.Typer) -> None:
    app.command()(explain)


def explain(
    source: Annotated[
        Path,
        typer.Argument(metavar="DIR|BUNDLE.zip", help="The folder that a run wrote, or an evidence bundle."),
    ],
    at: Annotated[
        str, typer.Option(metavar="TIME", help='Local, as in "2026-03-14 10:30", or with an offset.')
    ],
    meter: Annotated[str | None, typer.Option(metavar="ID", help="The meter. A bundle has only one.")] = None,
    as_of: Annotated[
        str | None, typer.Option(metavar="RUN_ID", help="As the store stood after this run.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the same as JSON, in SI.")] = False,
) -> None:
    """Show one instant's calculation, factor by factor, with its source rows."""
    from audit.errors import AuditError
    from audit.evidence.bundle.opened import is_bundle
    from audit.inquiry import explanation
    from audit.report.terminal.explanation import print_explanation
    from audit.store.snapshot import open_snapshot

    if as_of and is_bundle(source):
        raise AuditError("--as-of chooses among a store's runs, and a bundle has none. Leave it out.")
    facts = explanation.explain(open_snapshot(source, as_of) if as_of else source, meter, at)
    if as_json:
        typer.echo(json.dumps(facts, indent=2))
    else:
        print_explanation(facts)
