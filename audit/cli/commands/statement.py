"""`flowaudit statement`."""

from pathlib import Path
from typing import Annotated

import typer


def register(app: typer.Typer) -> None:
    app.command()(statement)


def statement(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder that a run wrote.")],
    month: Annotated[str, typer.Option(metavar="YYYY-MM", help="The contract month.")],
    to: Annotated[Path, typer.Option(metavar="FILE", help="The .pdf, .xlsx or .csv file to write.")],
    meter: Annotated[
        list[str] | None, typer.Option(metavar="ID", help="Only this meter. May be given again.")
    ] = None,
    contract: Annotated[str | None, typer.Option(metavar="NAME", help="Only this contract's days.")] = None,
) -> None:
    """Write volume statements: each day's conditions, volume, heating value, energy and edits."""
    from audit.statements.write import write_statement
    from audit.wording import counted

    written = write_statement(folder, to, month=month, meters=meter or (), contract=contract)
    for note in written.notes:
        typer.echo(note, err=True)
    typer.echo(f"Wrote {counted(written.totals.height, 'statement')} to {written.path}.")
