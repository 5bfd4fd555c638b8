"""What lies up and down the pipe: straight runs, a tube bundle, the thermowell, and pulsation."""

import math
from collections.abc import Iterator
from dataclasses import replace

from audit.checks.installation.model import INCH_M, Criterion, Installation, Limits, lacking, measured

PULSATION_IN_DATA = "dp pulsation in the data"
DOWNSTREAM_KEYS = ("downstream", "downstream_by_beta")
BY_DOWNSTREAM_LENGTH = ("straight run downstream", "thermowell from the plate")

_KG_CM2_PA = 98_066.5


def at_beta(limits: Limits, key: str, beta: float) -> float | None:
    """From a table of [beta, length] rows, the length for the lowest beta that is not below this one."""
    return next((row[-1] for row in sorted(limits.get(key, ())) if row[0] >= beta), None)


def straight_run(meter: Installation, limits: Limits) -> Iterator[Criterion]:
    yield _upstream_run(meter, limits)
    subject, length = "straight run downstream", meter.in_diameters(meter.facts.downstream_length_m)
    needed = _needed_run(limits, "downstream", meter.beta)
    if needed is None:
        yield _untabulated(subject, meter)
    else:
        yield measured(subject, length, "downstream_length", low=needed, scale="diameters")


def _needed_run(limits: Limits, side: str, beta: float) -> float | None:
    lengths = (limits.get(side), at_beta(limits, f"{side}_by_beta", beta))
    return max((length for length in lengths if length is not None), default=None)


def _upstream_run(meter: Installation, limits: Limits) -> Criterion:
    subject, facts = "straight run upstream", meter.facts
    length = meter.in_diameters(facts.upstream_length_m)
    if (needed := _needed_run(limits, "upstream", meter.beta)) is not None:
        return measured(subject, length, "upstream_length", low=needed, scale="diameters")
    if length is None or facts.upstream_fitting is None or facts.conditioner is None:
        return lacking(
            subject,
            upstream_length=length,
            upstream_fitting=facts.upstream_fitting,
            conditioner=facts.conditioner,
        )
    if facts.conditioner != "none":
        note = "the lengths with a conditioner are not shipped; a pack of your own can give them"
        return Criterion(subject, "not-assessed", "diameters", length, note=note)
    if "upstream_sufficient" not in limits or meter.beta > limits["sufficient_up_to_beta"]:
        return _untabulated(subject, meter)
    found = measured(subject, length, "", low=limits["upstream_sufficient"], scale="diameters")
    note = (
        f"a shorter run may pass at a beta of {meter.beta:g} by the standard's Table 7, which is not shipped; "
        "a pack of your own can give it"
    )
    return found if found.verdict == "pass" else replace(found, verdict="not-assessed", note=note)


def _untabulated(subject: str, meter: Installation) -> Criterion:
    return Criterion(subject, "not-assessed", note=f"no length is laid down for a beta of {meter.beta:g}")


def tube_bundle(meter: Installation, limits: Limits) -> Iterator[Criterion]:
    if meter.facts.conditioner is None:
        yield lacking("tube bundle", conditioner=None)
    if meter.facts.conditioner != "tube-bundle":
        return
    facts, tubes = meter.facts, limits["tubes"]
    yield measured(
        "number of tubes", facts.bundle_tubes, "bundle_tubes", low=tubes, high=tubes, scale="count"
    )
    size = "small" if meter.nominal_in < 3 else "medium" if meter.nominal_in < 6 else "large"
    length_m = limits[f"{size}_length"] * meter.nominal_in * INCH_M
    low_m, high_m = (length_m * (1 + sign * limits["length_tolerance"]) for sign in (-1, 1))
    yield measured("bundle length", facts.bundle_length_m, "bundle_length", low=low_m, high=high_m)
    yield measured("tube wall", facts.bundle_wall_m, "bundle_wall", high=limits["max_wall"] * meter.pipe_m)
    least_m = limits["min_diameter"] * meter.pipe_m
    yield measured("bundle diameter", facts.bundle_diameter_m, "bundle_diameter", low=least_m)
    if facts.upstream_fitting is None:
        yield lacking("fitting before the bundle", upstream_fitting=None)
    elif barred := limits.get("barred_from_beta"):
        note = f"a bundle may not follow a {facts.upstream_fitting} from a beta of {barred:g}; this is {meter.beta:g}"
        yield Criterion("fitting before the bundle", "fail" if meter.beta >= barred else "pass", note=note)


def longest_thermowell_m(
    outside_m: float,
    inside_m: float,
    velocity_m_s: float,
    modulus_pa: float,
    density_kg_m3: float,
    limits: Limits,
) -> float:
    """The length at which shed vortices would make a well resonate. The formula is in mm and kg/cm²."""
    outside, inside = outside_m * 1000, inside_m * 1000
    stiffness = math.sqrt(modulus_pa / _KG_CM2_PA / density_kg_m3 * (outside**2 + inside**2))
    shedding = limits["strouhal"] * velocity_m_s
    return math.sqrt(limits["virtual_mass_factor"] * 4.38 * outside * 10 / shedding * stiffness) / 1000


def thermowell(meter: Installation, limits: Limits) -> Iterator[Criterion]:
    yield _thermowell_place(meter, limits)
    facts, subject = meter.facts, "thermowell length against resonance"
    length_m, outside_m, inside_m = (
        facts.thermowell_length_m, facts.thermowell_outside_diameter_m, facts.thermowell_inside_diameter_m,
    )  # fmt: skip
    yield measured(
        "thermowell immersion", length_m, "thermowell_length", low=meter.pipe_m / limits["immersion_divisor"]
    )
    velocity_m_s = max(facts.max_velocity_m_s or 0, meter.observed.max_velocity_m_s or 0) or None
    if length_m is None or outside_m is None or inside_m is None or velocity_m_s is None:
        sizes = {"thermowell_outside_diameter": outside_m, "thermowell_inside_diameter": inside_m}
        yield lacking(
            subject, thermowell_length=length_m, **sizes, **{"max_velocity (or data)": velocity_m_s}
        )
        return
    modulus_pa = facts.thermowell_modulus_pa or limits["modulus"]
    density = facts.thermowell_density_kg_m3 or limits["density"]
    longest_m = longest_thermowell_m(outside_m, inside_m, velocity_m_s, modulus_pa, density, limits)
    source = (
        "the stated max_velocity" if velocity_m_s == facts.max_velocity_m_s else "the highest in the data"
    )
    yield replace(
        measured(subject, length_m, "", high=longest_m), note=f"at {velocity_m_s:.1f} m/s, {source}"
    )


def _thermowell_place(meter: Installation, limits: Limits) -> Criterion:
    position, distance_m = meter.facts.thermowell_position, meter.facts.thermowell_distance_m
    if position is None or distance_m is None:
        return lacking("thermowell position", thermowell_position=position, thermowell_distance=distance_m)
    if position == "upstream":
        subject = "thermowell ahead of the conditioner"
        if meter.facts.conditioner is None:
            return lacking(subject, conditioner=None)
        if meter.facts.conditioner == "none":
            return Criterion(
                subject, "fail", note="with no conditioner, the well belongs downstream of the plate"
            )
        return measured(subject, distance_m, "", low=limits["min_ahead"])
    subject, least = "thermowell from the plate", at_beta(limits, "downstream_by_beta", meter.beta)
    if least is None:
        return _untabulated(subject, meter)
    most = least * limits["max_downstream_lengths"]
    return measured(subject, meter.in_diameters(distance_m), "", low=least, high=most, scale="diameters")


def pulsation(meter: Installation, limits: Limits) -> Iterator[Criterion]:
    stated, observed = meter.facts.pulsation, meter.observed.pulsation
    if stated is not None or observed is None:
        key = f"pulsation (or dp sampled every {limits['max_interval']:g} s or faster)"
        yield measured("dp pulsation", stated, key, high=limits["max"], scale="share")
    if observed is not None:
        found = measured(PULSATION_IN_DATA, observed, "", high=limits["max"], scale="share")
        yield found.if_failed("pulsation makes the meter read high, and no correction for it is allowed")
