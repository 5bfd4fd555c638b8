"""The meter tube, its taps and their gauge lines."""

import math
from collections.abc import Iterator
from statistics import fmean

from audit.checks.installation.model import (
    INCH_M,
    MIN_READINGS,
    Criterion,
    Installation,
    Limits,
    lacking,
    measured,
)


def tube_roughness(meter: Installation, limits: Limits) -> Iterator[Criterion]:
    size = "large_" if meter.nominal_in * INCH_M > limits["large_above"] + 1e-6 else ""
    high_m = limits[f"{size}max_high_beta" if meter.beta >= limits["high_beta"] else f"{size}max"]
    roughness_m = meter.facts.tube_roughness_m
    yield measured(
        "tube roughness", roughness_m, "tube_roughness", low=limits["min"], high=high_m, scale="roughness"
    )


def roundness(meter: Installation, limits: Limits) -> Iterator[Criterion]:
    """Readings are compared as taken: temperature changes them all alike."""
    near, far, after = (
        meter.facts.pipe_readings_m,
        meter.facts.upstream_readings_m,
        meter.facts.downstream_readings_m,
    )
    if len(near) < MIN_READINGS:
        yield lacking("roundness", **{f"{MIN_READINGS} or more pipe_readings": None})
        return
    mean_m = fmean(near)

    def departure(readings_m: tuple[float, ...]) -> float | None:
        return max((abs(reading / mean_m - 1) for reading in readings_m), default=None)

    spread = (max(near + far) - min(near + far)) / mean_m if far else None
    for subject, value, key, limit in (
        ("departure from round within 1 D upstream", departure(near), "pipe_readings", "max_near"),
        ("spread of diameters upstream", spread, "upstream_readings", "max_upstream"),
        ("departure from round downstream", departure(after), "downstream_readings", "max_downstream"),
    ):
        yield measured(subject, value, key, high=limits[limit], scale="share")


def tap_location(meter: Installation, limits: Limits) -> Iterator[Criterion]:
    allowed_m = limits["small_tolerance" if meter.nominal_in < 4 else "tolerance"]
    low_m, high_m = limits["distance"] - allowed_m, limits["distance"] + allowed_m
    note = "this is the tolerance for a beta of 0.75; the standard allows more at a lower one"
    facts = meter.facts
    for side, distance_m in (
        ("upstream", facts.upstream_tap_distance_m),
        ("downstream", facts.downstream_tap_distance_m),
    ):
        found = measured(
            f"{side} tap from the plate", distance_m, f"{side}_tap_distance", low=low_m, high=high_m
        )
        yield found.if_failed(note) if meter.beta < 0.75 else found


def tap_hole(meter: Installation, limits: Limits) -> Iterator[Criterion]:
    nominal_m = limits["small_diameter" if meter.nominal_in < 4 else "diameter"]
    low_m, high_m = nominal_m - limits["tolerance"], nominal_m + limits["tolerance"]
    holes = [("tap hole", meter.facts.tap_hole_readings_m, "tap_hole_readings")]
    if other := meter.facts.downstream_tap_hole_readings_m:
        holes.append(("downstream tap hole", other, "downstream_tap_hole_readings"))
    for hole, readings_m, key in holes:
        worst_m = max(readings_m, key=lambda reading: abs(reading - nominal_m), default=None)
        yield measured(f"{hole} diameter", worst_m, key, low=low_m, high=high_m)
        if readings_m:
            mean_m = fmean(readings_m)
            oval_m = max(abs(reading - mean_m) for reading in readings_m) if len(readings_m) > 1 else None
            yield measured(
                f"{hole} departure from round", oval_m, f"2 or more {key}", high=limits["max_out_of_round"]
            )


def gauge_line(meter: Installation, limits: Limits) -> Iterator[Criterion]:
    subject, length_m, frequency_hz = (
        "gauge line length",
        meter.facts.gauge_line_length_m,
        meter.facts.pulsation_frequency_hz,
    )
    sound_m_s = meter.facts.speed_of_sound_m_s or meter.observed.speed_of_sound_m_s
    if length_m is None or frequency_hz is None or sound_m_s is None:
        facts = {"gauge_line_length": length_m, "pulsation_frequency": frequency_hz}
        yield lacking(subject, **facts, **{"speed_of_sound (or data)": sound_m_s})
        return
    unit_m = sound_m_s / (2 * math.pi * frequency_hz)
    bands = [measured(subject, length_m, "", high=limits["max_short"] * unit_m)]
    for multiple in (multiple for row in limits["lengths"] for multiple in row):
        low_m, high_m = ((multiple + sign * limits["near"]) * unit_m for sign in (-1, 1))
        bands.append(measured(subject, length_m, "", low=low_m, high=high_m))
    nearest = max(bands, key=lambda band: band.margin or 0.0)
    yield nearest.if_failed(f"that is the nearest of the lengths that do not resonate at {frequency_hz:g} Hz")
