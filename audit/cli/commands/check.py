"""`flowaudit check`."""

import json
from collections import Counter
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from audit.cli.commands.run import FailOn

if TYPE_CHECKING:
    from rich.console import Console

    from audit.checks.installation.review import Result
    from audit.site.model import Meter, Site

_MARKS = {"fail": ("FAIL", "bold red"), "pass": ("pass", "green"), "not-assessed": ("not assessed", "dim")}


def register(app: typer.Typer) -> None:
    app.command()(check)


def check(
    site_file: Annotated[Path, typer.Argument(metavar="SITE", help="The site file.")],
    meter: Annotated[
        list[str] | None, typer.Option(metavar="ID", help="Only this meter; may be repeated.")
    ] = None,
    everything: Annotated[
        bool, typer.Option("--all", help="List the rules for uninspected meters too.")
    ] = False,
    fail_on: Annotated[FailOn | None, typer.Option(help="Exit with 1 on a failure this severe.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the results as JSON.")] = False,
) -> None:
    """Read a site file, and test each meter's geometry and installation. Needs no data."""
    from audit.checks.installation import review
    from audit.checks.packs import load_packs
    from audit.site.load import load

    site = load(site_file)
    packs = load_packs(site)
    meters = [site.meter(meter_id) for meter_id in meter] if meter else site.meters
    results = {each.id: review.out_of_range(each, packs) for each in meters}
    for each in meters:
        if everything or each.history[-1].inspection:
            results[each.id] += review.installation(each, packs)
    if as_json:
        listed = {meter_id: list(map(asdict, found)) for meter_id, found in results.items()}
        typer.echo(json.dumps({"site": site.name, "meters": listed}, indent=2))
    else:
        _print(site, results)
    failed = {result.severity for found in results.values() for result in found if result.verdict == "fail"}
    if fail_on and failed & {fail_on.value, "error"}:
        raise typer.Exit(1)


def _print(site: "Site", results: dict[str, list["Result"]]) -> None:
    from rich.console import Console

    console = Console(highlight=False, markup=False, emoji=False)
    console.print(f"{site.name}: the site file is in order.", style="bold")
    for meter_id, found in results.items():
        if found:
            _print_meter(console, site.meter(meter_id), found)
    failing = [
        meter_id for meter_id, found in results.items() if any(each.verdict == "fail" for each in found)
    ]
    uninspected = sum(not site.meter(meter_id).history[-1].inspection for meter_id in results)
    named = f" ({', '.join(failing)})" if 0 < len(failing) <= 10 else ""
    console.print(
        f"\nMeters checked: {len(results):,}. With a failure: {len(failing):,}{named}.", style="bold"
    )
    if uninspected:
        console.print(
            f"With no [meters.inspection], so that the installation is not assessed: {uninspected:,}."
        )


def _print_meter(console: "Console", meter: "Meter", results: list["Result"]) -> None:
    from rich.table import Table
    from rich.text import Text

    from audit.wording import Wording

    facts, counts = meter.history[-1].inspection, Counter(str(result.verdict) for result in results)
    dated = (
        f", inspected {Wording.of(meter).date(facts.date_us)}" if facts and facts.date_us is not None else ""
    )
    tally = ", ".join(
        f"{counts[verdict]} {verdict.replace('-', ' ')}" for verdict in _MARKS if verdict in counts
    )
    console.print(f"\n{meter.id}{f' ({meter.name})' if meter.name else ''}{dated}: {tally}", style="bold")
    table = Table(box=None, show_header=False)
    table.add_column(no_wrap=True)
    table.add_column(no_wrap=True)
    table.add_column(overflow="fold")
    for result in sorted(results, key=lambda result: list(_MARKS).index(result.verdict)):
        source = f" Source: {result.reference}." if result.verdict == "fail" else ""
        table.add_row(Text(*_MARKS[result.verdict]), result.code, Text(result.message).append(source, "dim"))
    console.print(table)
