"""`flowaudit check`."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from audit.cli.commands.run import FailOn


def register(app: typer.Typer) -> None:
    app.command()(check)


def check(
    site_file: Annotated[Path, typer.Argument(metavar="SITE", help="The site file, or its folder.")],
    meter: Annotated[
        list[str] | None, typer.Option(metavar="ID", help="Only this meter; may be repeated.")
    ] = None,
    everything: Annotated[
        bool, typer.Option("--all", help="List the rules for uninspected meters too.")
    ] = False,
    fail_on: Annotated[
        FailOn | None, typer.Option(case_sensitive=False, help="Exit with 1 on a failure this severe.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the results as JSON.")] = False,
) -> None:
    """Read a site file, and test each meter's geometry and installation. Needs no data."""
    from audit.checks.installation import review
    from audit.checks.rules.packs import load_packs
    from audit.report.terminal.conformance import print_conformance
    from audit.site.load import load

    site = load(site_file)
    packs = load_packs(site)
    meters = [site.meter(meter_id) for meter_id in meter] if meter else site.meters
    results = {each.id: review.out_of_range(each, packs) for each in meters}
    for each in meters:
        results[each.id] += review.uncertainty_limits(each, packs)
        if everything or each.history[-1].inspection:
            results[each.id] += review.installation(each, packs)
    if as_json:
        listed = {meter_id: list(map(asdict, found)) for meter_id, found in results.items()}
        typer.echo(
            json.dumps(
                {"site": site.name, "meters": listed, "notices": list(map(asdict, site.notices))}, indent=2
            )
        )
    else:
        print_conformance(site, results, everything=everything)
        for notice in site.notices:
            typer.echo(f"{notice.severity}: {notice.message}")
    failed = {result.severity for found in results.values() for result in found if result.verdict == "fail"}
    if fail_on and failed & {fail_on.value, "error"}:
        raise typer.Exit(1)
