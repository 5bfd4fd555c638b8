"""`flowaudit report`."""

from pathlib import Path
from typing import Annotated

import typer


def register(app: typer.Typer) -> None:
    app.command()(report)


def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder that a run wrote.")],
    month: Annotated[
        str | None, typer.Option(metavar="YYYY-MM", help="One contract month. Default: all.")
    ] = None,
    months: Annotated[
        int | None, typer.Option(metavar="N", help="This many months, up to --month or up to the latest.")
    ] = None,
    to: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE.html", help="Default: report.html in DIR. FILE.xlsx gives the fleet workbook."
        ),
    ] = None,
    units: Annotated[
        str | None, typer.Option(metavar="field|metric", help="Default: the site file's.")
    ] = None,
    meter: Annotated[
        list[str] | None,
        typer.Option(metavar="ID", help="Only this meter, with all its hours and samples. May be repeated."),
    ] = None,
) -> None:
    """Write the report: one HTML file that works offline."""
    from audit.report.html.page import write_report
    from audit.report.workbooks.fleet import write_fleet_workbook

    write = write_fleet_workbook if to and to.suffix.lower() == ".xlsx" else write_report
    typer.echo(write(folder, to, month=month, months=months, units=units, meters=meter or ()))
