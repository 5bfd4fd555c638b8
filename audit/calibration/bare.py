"""A tested meter of which only the element is known."""

from collections.abc import Mapping
from dataclasses import replace

from audit.errors import AuditError, SettingsError
from audit.physics.model import Gas
from audit.site.load import load_tables
from audit.site.model import Meter

_OPTIONS = {"element": "--element", "pipe_diameter": "--pipe", "bore_diameter": "--bore", "beta": "--beta"}


def bare_meter(meter_id: str, geometry: Mapping[str, str]) -> Meter:
    """`geometry` has the site file's keys. The gas is unknown, so the points must give their own density."""
    if "pipe_diameter" not in geometry or ("bore_diameter" in geometry) == ("beta" in geometry):
        raise AuditError("Give --pipe, and one of --bore and --beta.")
    # A site file must name a fluid, and a generic element's coefficient. Neither is used.
    needed = {
        "gas": {"composition": {"methane": 100}},
        "calibration": {"k": {"value": 1, "uncertainty": "1 %"}},
    }
    try:
        site = load_tables({"site": {"timezone": "UTC"}, "meters": [{"id": meter_id, **geometry, **needed}]})
    except SettingsError as error:
        lines = [
            f"{_OPTIONS.get(each.place.rpartition(' ')[2], 'The meter')}: {each.message}"
            for each in error.problems
        ]
        raise AuditError("\n".join(lines)) from None
    meter, settings = site.meters[0], site.meters[0].history[0]
    return replace(meter, history=(replace(settings, run=replace(settings.run, fluid=Gas())),))
