"""The keys of `[meters.inspection]`, and the `Inspection` that they make."""

from dataclasses import fields
from typing import Annotated, Any, get_args

from typing_extensions import TypedDict

from audit.site.inspection import Conditioner, Fitting, Inspection
from audit.site.keys.values import (
    LISTED,
    Flag,
    Length,
    Moment,
    Share,
    Text,
    between,
    closed,
    measures,
    one_of,
    within,
)
from audit.site.quantities.units import Measure

Readings = Annotated[list[Length], LISTED]
Departure = Annotated[Measure, measures("length", zero=True)]
Run = Annotated[Measure, measures("length", "diameters", zero=True)]

# What was measured on one plate or meter tube says nothing of the next.
PLATE_FACTS = (
    "bore_readings", "flatness", "plate_roughness", "plate_thickness", "bore_thickness", "bevel_angle",
    "eccentricity_along", "eccentricity_across",
)  # fmt: skip


@closed
class InspectionKeys(TypedDict, total=False):
    date: Moment
    note: Text
    temperature: Annotated[float, within("temperature", "-60 degC", "80 degC")]
    nominal_size: Length
    pipe_readings: Readings
    upstream_readings: Readings
    downstream_readings: Readings
    bore_readings: Readings
    flatness: Departure
    plate_roughness: Departure
    plate_thickness: Length
    bore_thickness: Length
    bevel_angle: Annotated[float, within("angle", "0 deg", "90 deg")]
    tube_roughness: Departure
    upstream_tap_distance: Departure
    downstream_tap_distance: Departure
    tap_hole_readings: Readings
    downstream_tap_hole_readings: Readings
    gauge_line_length: Departure
    pulsation_frequency: Annotated[Measure, measures("frequency")]
    speed_of_sound: Annotated[float, within("velocity", "50 m/s", "2000 m/s")]
    eccentricity_along: Departure
    eccentricity_across: Departure
    upstream_fitting: Annotated[Fitting, one_of(*get_args(Fitting))]
    upstream_length: Run
    downstream_length: Run
    conditioner: Annotated[Conditioner, one_of(*get_args(Conditioner))]
    bundle_tubes: Annotated[int, between(1, 1000, whole=True)]
    bundle_length: Length
    bundle_wall: Length
    bundle_diameter: Length
    thermowell_position: Annotated[str, one_of("downstream", "upstream")]
    thermowell_distance: Run
    thermowell_length: Length
    thermowell_outside_diameter: Length
    thermowell_inside_diameter: Departure
    thermowell_modulus: Annotated[float, within("pressure", "1 GPa", "1000 GPa")]
    thermowell_density: Annotated[float, within("density", "500 kg/m3", "25000 kg/m3")]
    max_velocity: Annotated[Measure, measures("velocity")]
    pulsation: Share
    removed: Flag


_FIELDS = {
    key: field.name
    for key in InspectionKeys.__annotations__
    for field in fields(Inspection)
    if field.name in (key + unit for unit in ("", "_m", "_k", "_deg", "_hz", "_m_s", "_pa", "_kg_m3"))
}


def build_inspection(keys: InspectionKeys, date_us: int | None, pipe_m: float) -> Inspection:
    def si(value: Any) -> Any:
        if isinstance(value, list):
            return tuple(map(si, value))
        if isinstance(value, Measure):
            return value.si * pipe_m if value.unit.kind == "diameters" else value.si
        return value

    facts = {_FIELDS[key]: si(value) for key, value in keys.items() if key in _FIELDS}
    if any(key.startswith("bundle_") for key in keys):
        facts.setdefault("conditioner", "tube-bundle")
    return Inspection(date_us, **facts)
