"""Fits a meter's coefficients to a laboratory's points, or to healthy days of its own history."""

from datetime import date
from os import PathLike
from pathlib import Path

from audit.calculator.differential import require_dp
from audit.calibration.fits import Form
from audit.calibration.history import history_points
from audit.calibration.laboratory import laboratory_points
from audit.calibration.points import NOT_CALIBRATED
from audit.calibration.result import Calibrated, calibrated
from audit.errors import AuditError
from audit.site.load import load
from audit.site.model import Meter, Site

__all__ = ["Calibrated", "calibrate"]


def calibrate(
    source: str | PathLike[str],
    meter: Meter | str | None = None,
    *,
    site: Site | str | PathLike[str] | None = None,
    first_day: date | str | None = None,
    last_day: date | str | None = None,
    fit: Form = "auto",
    reference_uncertainty: float | None = None,
) -> Calibrated:
    """Fit a meter's Cd or K, and with a third tap its Kr, Kppl and pressure loss ratio.

    Args:
        source: A CSV file or workbook of a laboratory's test points, or the store that a run wrote.
        meter: The meter, or its id. Test points need a `Meter`, or an id and `site`. A store needs the id.
        site: The site, or the path of its site file, that describes the tested meter. Not for a store.
        first_day: For a store, the first contract day on which the meter was healthy, as in "2026-03-14".
        last_day: For a store, the last such day. It is included.
        fit: "constant", "reynolds" for a curve in Reynolds number, or "auto" to let the points decide.
        reference_uncertainty: The uncertainty of the laboratory's reference flow at 95 %, as a fraction.

    Returns:
        The coefficients. Its `toml` is the table to paste into the site file, and `save_plots` draws the fit.

    Raises:
        AuditError: The points cannot be read or are too few, or the meter has no dp element.

    >>> rows = [f"{flow},{dp},998.2,1.0" for flow, dp in ((3.88, 50), (5.49, 100), (7.76, 200))]
    >>> header = "mass flow (kg/s),dp (mbar),density (kg/m3),viscosity (cP)"
    >>> _ = Path("points.csv").write_text("\\n".join([header, *rows]))
    >>> import audit
    >>> meter = audit.make_meter(fluid="water", pipe="100 mm", bore="50 mm")
    >>> round(calibrate("points.csv", meter, fit="constant").calibration.cd.value, 3)
    0.606
    """
    source = Path(source)
    if not source.exists():
        raise AuditError(
            f"{source} does not exist. Give a table of test points, or the folder that a run wrote."
        )
    if fit not in ("auto", "constant", "reynolds"):
        raise AuditError(f'"{fit}" is not a form of fit. Write auto, constant or reynolds.')
    if not source.is_dir():
        if first_day or last_day:
            raise AuditError(
                f"{source} is a table of test points, which have no days. Leave out --from and --to."
            )
        tested = _meter(meter, site)
        require_dp(tested, NOT_CALIBRATED)
        return calibrated(laboratory_points(source, tested, reference_uncertainty), fit)
    if site is not None or reference_uncertainty is not None:
        raise AuditError(
            f"{source} is a run's folder, which has its own settings and no reference meter. Leave out --site and "
            "--reference-uncertainty."
        )
    if not (meter and first_day and last_day):
        raise AuditError(
            "Name the meter and the days on which it was healthy: --meter ID --from DAY --to DAY."
        )
    meter_id = meter if isinstance(meter, str) else meter.id
    return calibrated(history_points(source, meter_id, first_day, last_day), fit)


def _meter(meter: Meter | str | None, site: Site | str | PathLike[str] | None) -> Meter:
    if isinstance(meter, Meter):
        return meter
    if site is not None:
        site = site if isinstance(site, Site) else load(site)
        if meter is not None or len(site.meters) == 1:
            return site.meter(meter or site.meters[0].id)
    raise AuditError("Say which meter was tested: --site and --meter, or --pipe with --bore or --beta.")
