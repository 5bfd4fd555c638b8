"""The plate, and the measured diameters against the register's."""

import math
from collections.abc import Iterator
from dataclasses import replace

from audit.checks.installation.model import MIN_READINGS, Criterion, Installation, Limits, lacking, measured
from audit.wording import percent

# No inspection is made further than this from the reference temperature.
_WIDEST_SPREAD_K = 40.0


def diameters(meter: Installation, limits: Limits) -> Iterator[Criterion]:
    element = meter.element
    parts = [("pipe", element.pipe_m, meter.measured_pipe_m, element.pipe_expansion_per_k)]
    if element.kind not in ("cone", "wedge"):
        parts.append(("bore", element.bore_m, meter.measured_bore_m, element.plate_expansion_per_k))
    for part, register_m, measured_m, expansion_per_k in parts:
        subject = f"measured {part}"
        if measured_m is None:
            yield lacking(subject, **{f"{MIN_READINGS} or more {part}_readings": None})
            continue
        doubt = 0 if meter.facts.temperature_k else expansion_per_k * _WIDEST_SPREAD_K
        allowed_m = register_m * (limits[f"{part}_tolerance"] + doubt)
        found = measured(subject, measured_m, "", low=register_m - allowed_m, high=register_m + allowed_m)
        if doubt and found.verdict == "pass":
            yield lacking(subject, temperature=None)
            continue
        remeasured = {"pipe": element.pipe_m, "bore": element.bore_m} | {part: measured_m}
        effect = _capacity(**remeasured) / _capacity(element.pipe_m, element.bore_m) - 1
        yield found.if_failed(
            f"the register's {part}_diameter disagrees; the measured one would change the flow by about "
            f"{percent(effect, signed=True)}"
        )


def _capacity(pipe: float, bore: float) -> float:
    """What flow is proportional to, leaving aside the small change in the coefficient."""
    return bore**2 / math.sqrt(1 - (bore / pipe) ** 4) if bore < pipe else math.nan


def flatness(meter: Installation, limits: Limits) -> Iterator[Criterion]:
    allowed_m = limits["max_share"] * (meter.pipe_m - meter.bore_m)
    yield measured("the plate's departure from flatness", meter.facts.flatness_m, "flatness", high=allowed_m)


def plate_roughness(meter: Installation, limits: Limits) -> Iterator[Criterion]:
    roughness_m = meter.facts.plate_roughness_m
    yield measured("plate roughness", roughness_m, "plate_roughness", high=limits["max"], scale="roughness")


def bore_thickness(meter: Installation, limits: Limits) -> Iterator[Criterion]:
    def bounds(side: str) -> list[float]:
        lengths_m = {side: 1.0, f"{side}_of_bore": meter.bore_m, f"{side}_of_pipe": meter.pipe_m}
        return [limits[key] * length_m for key, length_m in lengths_m.items() if key in limits]

    edge_m, plate_m = meter.facts.bore_thickness_m, meter.facts.plate_thickness_m
    high_m = min([*bounds("max"), *([plate_m] if plate_m else [])], default=None)
    found = measured(
        "bore thickness", edge_m, "bore_thickness", low=max(bounds("min"), default=None), high=high_m
    )
    yield lacking(found.subject, plate_thickness=None) if found.verdict == "pass" and not plate_m else found


def bevel(meter: Installation, limits: Limits) -> Iterator[Criterion]:
    edge_m, plate_m = meter.facts.bore_thickness_m, meter.facts.plate_thickness_m
    if edge_m is None or plate_m is None:
        yield lacking("bevel", plate_thickness=plate_m, bore_thickness=edge_m)
    elif plate_m <= edge_m:
        yield Criterion("bevel", "pass", note="none is needed, as the plate is no thicker than its bore")
    else:
        angle = meter.facts.bevel_angle_deg
        found = measured(
            "bevel angle",
            angle,
            "bevel_angle",
            low=limits["min_angle"],
            high=limits["max_angle"],
            scale="angle",
        )
        yield replace(found, note="a plate thicker than its bore needs a bevel") if angle == 0 else found
        yield measured("bevel depth", plate_m - edge_m, "", low=limits["min_depth"])


def eccentricity(meter: Installation, limits: Limits) -> Iterator[Criterion]:
    facts, beta = meter.facts, meter.bore_m / meter.pipe_m
    along_m = limits["max_share"] * meter.pipe_m / (0.1 + 2.3 * beta**4)
    yield measured(
        "eccentricity along the taps", facts.eccentricity_along_m, "eccentricity_along", high=along_m
    )
    across_m = along_m * limits["across_factor"]
    yield measured(
        "eccentricity across the taps", facts.eccentricity_across_m, "eccentricity_across", high=across_m
    )
