"""`flowaudit rules`."""

import json
import shutil
import textwrap
from dataclasses import asdict
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from audit.errors import AuditError

if TYPE_CHECKING:
    from audit.checks.rules.listing import Listed

_METERS_NAMED = 4
_UNBROKEN = "\N{NO-BREAK SPACE}"


def register(app: typer.Typer) -> None:
    app.command()(rules)


def rules(
    site_file: Annotated[
        Path | None, typer.Argument(metavar="[SITE]", help="A site file. Without one, every shipped pack.")
    ] = None,
    meter: Annotated[
        list[str] | None, typer.Option(metavar="ID", help="Only this meter's; may be repeated.")
    ] = None,
    pack: Annotated[
        str | None, typer.Option(metavar="NAME", help="Only this pack's. With no site, may be your own file.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, for a script.")] = False,
) -> None:
    """List the rules in force, with their limits and sources."""
    from audit.checks.rules.listing import rules_in_force, shipped_rules
    from audit.checks.rules.packs import load_packs, with_pack
    from audit.site.load import load

    if meter and site_file is None:
        raise AuditError("--meter needs a site file. Give it first: flowaudit rules audit.toml --meter ID.")
    site = load(site_file) if site_file else None
    packs = load_packs(site)
    if site is None and pack is not None and pack.lower().endswith(".toml"):
        packs, pack = with_pack(packs, Path(pack)), str(Path(pack))
    if pack is not None and pack not in packs.packs:
        raise AuditError(f'There is no pack "{pack}". The packs are {", ".join(packs.packs)}.')
    meters = (
        [] if site is None else [site.meter(each) for each in dict.fromkeys(meter)] if meter else site.meters
    )
    listed = shipped_rules(packs) if site is None else rules_in_force(meters, packs)
    if pack is not None:
        listed = [each for each in listed if each.pack in (pack, *packs.packs[pack].include)]
    if as_json:
        typer.echo(json.dumps([asdict(each) for each in listed], indent=2))
    elif listed:
        _print(listed, len(meters))
    else:
        typer.echo("No such rule is in force.", err=True)


def _print(listed: list["Listed"], meter_count: int) -> None:
    from audit.checks.rules.codes import CODES

    width = min(shutil.get_terminal_size((110, 24)).columns, 120)

    def wrapped(text: str, first: str, later: str) -> str:
        return textwrap.fill(
            text, width, initial_indent=first, subsequent_indent=later, break_on_hyphens=False
        ).replace(_UNBROKEN, " ")

    for code, group in groupby(listed, key=lambda each: each.code):
        typer.echo(f"{typer.style(code, bold=True)}: {CODES[code].meaning}")
        for each in group:
            limits = ", ".join(
                f"{key} = {value}".replace(" ", _UNBROKEN) for key, value in each.limits.items()
            )
            source = each.source + " (unconfirmed)" * (not each.confirmed)
            source += f" [{each.pack}]" if each.pack and each.pack != each.source else ""
            lines = [line for line in (limits, source + _scope(each, meter_count), each.note) if line]
            for number, line in enumerate(lines):
                typer.echo(wrapped(line, f"  {each.severity if number == 0 else '':9}", " " * 11))


def _scope(listed: "Listed", meter_count: int) -> str:
    # With a site the conditions have been applied, but for the class, which rests on the data.
    when = {key: value for key, value in listed.when.items() if not meter_count or key == "volume_class"}
    text = "; where " + ", ".join(f"{key} = {value}" for key, value in when.items()) if when else ""
    if len(listed.meters) < meter_count:
        more = len(listed.meters) - _METERS_NAMED
        text += f"; for {', '.join(listed.meters[:_METERS_NAMED])}" + f" and {more:,} more" * (more > 0)
    return text
