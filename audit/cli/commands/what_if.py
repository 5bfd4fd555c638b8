"""`flowaudit what-if`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from audit.cli.startup import load_engine


def register(app: typer.Typer) -> None:
    app.command("what-if")(what_if)


def what_if(
    source: Annotated[
        Path,
        typer.Argument(metavar="DIR|BUNDLE.zip", help="The folder that a run wrote, or an evidence bundle."),
    ],
    month: Annotated[str, typer.Option(metavar="YYYY-MM", help="The contract month.")],
    meters: Annotated[
        list[str] | None, typer.Option("--meter", metavar="ID", help="Only this meter. May be repeated.")
    ] = None,
    assignments: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="KEY=VALUE",
            help='A setting to try, such as "bore_diameter=2.125 in" or "dp.error=0.8 %". May be repeated.',
        ),
    ] = None,
    site: Annotated[
        Path | None, typer.Option("--site", metavar="OTHER.toml", help="Try the settings of this site file.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the same as JSON, in SI.")] = False,
) -> None:
    """Recompute a month with other settings, and show volume, energy and money before and after. Writes nothing."""
    load_engine()
    from audit.inquiry import what_if as inquiry
    from audit.inquiry.what_if_text import print_what_if
    from audit.site.overriding import parse_assignments

    settings = parse_assignments(assignments or [])
    tried = inquiry.what_if(source, month, meters=meters or (), settings=settings, site=site)
    if as_json:
        typer.echo(json.dumps(tried.summary, indent=2))
    else:
        print_what_if(tried)
