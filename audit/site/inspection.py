"""The facts under `[meters.inspection]`."""

from dataclasses import dataclass
from typing import Literal

Fitting = Literal[
    "elbow", "elbows-in-plane", "elbows-perpendicular-close", "elbows-perpendicular-apart", "tee",
    "45-elbows", "open-valve", "half-closed-valve", "reducer", "other",
]  # fmt: skip
Conditioner = Literal["none", "tube-bundle", "other"]


@dataclass(frozen=True)
class Inspection:
    """What an inspection measured, in SI. None, or no readings, means that it was not recorded.

    Each field is the key of the same name, with its unit added. Readings are as taken, at `temperature_k`.
    A `bevel_angle_deg` or `conditioner` of zero or "none" says that there is none.
    """

    date_us: int | None = None
    temperature_k: float | None = None
    nominal_size_m: float | None = None
    pipe_readings_m: tuple[float, ...] = ()
    upstream_readings_m: tuple[float, ...] = ()
    downstream_readings_m: tuple[float, ...] = ()
    bore_readings_m: tuple[float, ...] = ()
    flatness_m: float | None = None
    plate_roughness_m: float | None = None
    plate_thickness_m: float | None = None
    bore_thickness_m: float | None = None
    bevel_angle_deg: float | None = None
    tube_roughness_m: float | None = None
    upstream_tap_distance_m: float | None = None
    downstream_tap_distance_m: float | None = None
    tap_hole_readings_m: tuple[float, ...] = ()
    downstream_tap_hole_readings_m: tuple[float, ...] = ()
    gauge_line_length_m: float | None = None
    pulsation_frequency_hz: float | None = None
    speed_of_sound_m_s: float | None = None
    eccentricity_along_m: float | None = None
    eccentricity_across_m: float | None = None
    upstream_fitting: Fitting | None = None
    upstream_length_m: float | None = None
    downstream_length_m: float | None = None
    conditioner: Conditioner | None = None
    bundle_tubes: int | None = None
    bundle_length_m: float | None = None
    bundle_wall_m: float | None = None
    bundle_diameter_m: float | None = None
    thermowell_position: Literal["downstream", "upstream"] | None = None
    thermowell_distance_m: float | None = None
    thermowell_length_m: float | None = None
    thermowell_outside_diameter_m: float | None = None
    thermowell_inside_diameter_m: float | None = None
    thermowell_modulus_pa: float | None = None
    thermowell_density_kg_m3: float | None = None
    max_velocity_m_s: float | None = None
    pulsation: float | None = None
