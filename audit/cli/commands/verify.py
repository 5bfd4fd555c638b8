"""`flowaudit verify`."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from audit.evidence.verification.verifier import Verification

FAILED = 1

_MOST_PROBLEMS = 20
_WIDTH = 100


def register(app: typer.Typer) -> None:
    app.command()(verify)


def verify(
    bundle: Annotated[Path, typer.Argument(metavar="FILE.zip", help="A bundle that `evidence` wrote.")],
    strict: Annotated[bool, typer.Option("--strict", help="Fail if any part could not be checked.")] = False,
    reissue: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Write its report and workbook afresh from its readings."),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the result as JSON.")] = False,
) -> None:
    """Check a bundle's hashes, and recompute it from its own readings. Exits with 1 if it fails."""
    import json
    from dataclasses import asdict

    from audit.evidence.verification import verify as verification

    found = verification.verify(bundle, reissue=reissue)
    passed = found.ok and not (strict and found.unchecked)
    typer.echo(
        json.dumps({"ok": passed, **asdict(found)}, indent=2) if as_json else "\n".join(_lines(found, passed))
    )
    if reissue is not None and found.ok:
        typer.echo(f"The report and workbook, made afresh, are in {reissue}.", err=True)
    if not passed:
        raise typer.Exit(FAILED)


def _lines(found: "Verification", passed: bool) -> Iterator[str]:
    from textwrap import fill

    def wrapped(label: str, text: str) -> str:
        return fill(
            text, _WIDTH, initial_indent=f"{label:<11}", subsequent_indent=" " * 11, break_on_hyphens=False
        )

    if found.meter_id is not None:
        yield f"{found.meter_id}, {found.first_day} to {found.last_day}, by flowaudit {found.version}\n"
    more = len(found.problems) - _MOST_PROBLEMS
    for label, texts in (
        ("ok", found.checked),
        ("unchecked", found.unchecked),
        ("corrected", found.corrected),
        ("FAILED", [*found.problems[:_MOST_PROBLEMS], *[f"And {more:,} more."] * (more > 0)]),
        ("note", found.notes),
    ):
        yield from (wrapped(label, text) for text in texts)
    if found.summary:
        yield "\n" + fill(f"As recomputed here: {found.summary}", _WIDTH, break_on_hyphens=False)
    if not passed:
        yield (
            "\nThe bundle fails verification."
            if found.problems
            else "\nThe bundle could not be verified in full."
        )
    elif found.unchecked:
        yield "\nVerified in part. " + (
            "The figures marked corrected have changed since. Use --reissue for a report with the new ones."
            if found.corrected
            else "Compare the report's first page with the statement above, or use --reissue."
        )
    else:
        yield "\nVerified."
    if found.digest and found.ok:
        yield f"Digest: {found.digest}"
