"""`flowaudit calibrate`."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from audit.errors import AuditError

if TYPE_CHECKING:
    from audit.site.model import Meter

_GEOMETRY = "A tested meter that is in no site file"


class Fit(StrEnum):
    auto = "auto"
    constant = "constant"
    reynolds = "reynolds"


def register(app: typer.Typer) -> None:
    app.command()(calibrate)


def calibrate(
    source: Annotated[
        Path,
        typer.Argument(metavar="POINTS|DIR", help="A table of test points, or the folder that a run wrote."),
    ],
    meter: Annotated[str | None, typer.Option(metavar="ID", help="The meter.")] = None,
    site: Annotated[Path | None, typer.Option(help="The site file that describes the tested meter.")] = None,
    first_day: Annotated[
        str | None, typer.Option("--from", metavar="DAY", help="With DIR: the first healthy contract day.")
    ] = None,
    last_day: Annotated[
        str | None, typer.Option("--to", metavar="DAY", help="With DIR: the last one.")
    ] = None,
    fit: Annotated[
        Fit,
        typer.Option(
            case_sensitive=False, metavar="FORM", help="constant, reynolds, or auto for whichever is better."
        ),
    ] = Fit.auto,
    reference_uncertainty: Annotated[
        str | None, typer.Option(metavar="SHARE", help='Of the laboratory\'s flow, like "0.3 %".')
    ] = None,
    plot: Annotated[Path, typer.Option(help="Where to draw the plots: .png, .svg or .pdf.")] = Path(
        "calibration.png"
    ),
    no_plot: Annotated[bool, typer.Option("--no-plot", help="Draw nothing.")] = False,
    element: Annotated[str | None, typer.Option(help="Default orifice.", rich_help_panel=_GEOMETRY)] = None,
    pipe: Annotated[str | None, typer.Option(help='Like "4.026 in".', rich_help_panel=_GEOMETRY)] = None,
    bore: Annotated[str | None, typer.Option(help='Like "2 in".', rich_help_panel=_GEOMETRY)] = None,
    beta: Annotated[str | None, typer.Option(help="In place of --bore.", rich_help_panel=_GEOMETRY)] = None,
) -> None:
    """Fit Cd or K, Kr, Kppl and the loss ratio, print them for the site file, and draw the 3K and PRT plots."""
    from audit import calibration
    from audit.calibration.bare import bare_meter
    from audit.site.quantities import units

    tested: Meter | str | None = meter
    geometry = {"element": element, "pipe_diameter": pipe, "bore_diameter": bore, "beta": beta}
    if any(geometry.values()):
        if site or source.is_dir():
            raise AuditError(
                "The site already gives the meter's geometry. Leave out --element, --pipe, --bore and --beta."
            )
        tested = bare_meter(meter or "the meter", {key: text for key, text in geometry.items() if text})
    try:
        reference = None if reference_uncertainty is None else units.quantity(reference_uncertainty, "share")
    except units.UnitError as error:
        raise AuditError(f"--reference-uncertainty: {error}") from None
    result = calibration.calibrate(
        source,
        tested,
        site=site,
        first_day=first_day,
        last_day=last_day,
        fit=fit.value,
        reference_uncertainty=reference,
    )
    if not no_plot:
        result.save_plots(plot)
        typer.echo(f"Plots: {plot}", err=True)
    for warning in result.warnings:
        typer.echo(warning, err=True)
    typer.echo(result.toml, nl=False)
