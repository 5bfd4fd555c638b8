"""`flowaudit validate`."""

from pathlib import Path
from typing import Annotated, Any

import typer

FAILED = 1


def register(app: typer.Typer) -> None:
    app.command()(validate)


def validate(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder that a run wrote.")],
    suite: Annotated[
        list[Path] | None, typer.Option(metavar="FILE", help="A suite of your own, or a folder of them.")
    ] = None,
    max_age_days: Annotated[
        float | None, typer.Option(metavar="DAYS", help="Fail if a meter's newest data is older than this.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print every result as JSON.")] = False,
) -> None:
    """Test the tables against the Great Expectations suites. Exits with 1 if a critical expectation fails."""
    import json

    from audit.validation import validate as validation

    done = validation.validate(folder, suite or (), max_age_days)
    for warning in done.warnings:
        typer.echo(warning, err=True)
    if as_json:
        summary = {"success": done.success, "data_docs": str(done.docs), "results": done.results.to_dicts()}
        typer.echo(json.dumps(summary, indent=2, default=lambda value: value.isoformat()))
    else:
        for failure in done.failures.iter_rows(named=True):
            typer.echo(_failure(failure))
        total, verdict = done.results.height, "Passed" if done.success else "Failed"
        typer.echo(f"{verdict}: {total - done.failures.height} of {total} expectations held.")
        typer.echo(f"Data Docs: {done.docs}")
    if not done.success:
        raise typer.Exit(FAILED)


def _failure(row: dict[str, Any]) -> str:
    place = ", ".join(filter(None, (row["suite"], row["batch"])))
    expected = row["description"] or f"{row['expectation']} {row['column_name'] or ''}"
    count = f"Not so in {row['rows_failed']:,} of {row['rows_tested']:,} rows. " if row["rows_failed"] else ""
    return f"{row['severity']} ({place}): {expected}\n  {count}{row['observed']}"
