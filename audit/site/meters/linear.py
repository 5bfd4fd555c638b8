"""A turbine, rotary, ultrasonic or Coriolis meter, from its K-factor and meter factor."""

from collections.abc import Collection
from itertools import pairwise
from typing import Literal

from audit.physics.model import LINEAR_ROLES, Linear, LinearKind
from audit.site.keys.schema import SettingsKeys
from audit.site.meters.elements import pipe_diameter_m
from audit.site.problems import Place
from audit.site.quantities.units import Measure

Measures = Literal["actual-volume", "mass"]

_EXAMPLES = {"actual-volume": '"5000 acf/h"', "mass": '"5000 kg/h"'}


def build_linear(kind: LinearKind, keys: SettingsKeys, roles: Collection[str], place: Place) -> Linear:
    """`roles` are those of the meter's tags."""
    counted = next((LINEAR_ROLES[role][0] for role in LINEAR_ROLES if role in roles), None)
    k_factor = keys.get("k_factor")
    measures: Measures = "mass" if kind == "coriolis" else "actual-volume"
    if counted == "pulses" and k_factor is None:
        place.refuse(
            "k_factor", 'pulses need this. Give the pulses to a unit of volume or mass, like "10 / ft3".'
        )
    if counted not in ("pulses", None):
        measures = "mass" if counted == "mass" else "actual-volume"
    elif k_factor:
        measures = k_factor.measures
    if measures == "mass" and kind != "coriolis":
        place.refuse(
            "type",
            f'a {kind} meter measures volume, not mass. Check its tag and K-factor, or write "coriolis".',
        )
    factor = keys.get("meter_factor", 1.0)
    cutoff = keys.get("low_flow_cutoff")
    return Linear(
        kind=kind,
        measures=measures,
        pulses_per_unit=k_factor.pulses_per_unit if k_factor and counted in ("pulses", None) else None,
        meter_factor=factor if isinstance(factor, float) else 1.0,
        curve=() if isinstance(factor, float) else _curve(factor, measures, keys, place),
        cutoff=_flow(cutoff, measures, keys, "low_flow_cutoff", place) if cutoff and cutoff.si else 0.0,
        pipe_m=pipe_diameter_m(keys, place) if "pipe_diameter" in keys else None,
    )


def _curve(
    points: tuple[tuple[Measure, float], ...], measures: Measures, keys: SettingsKeys, place: Place
) -> tuple[tuple[float, float], ...]:
    curve = tuple((_flow(flow, measures, keys, "meter_factor", place), factor) for flow, factor in points)
    for number, ((flow, factor), (next_flow, next_factor)) in enumerate(pairwise(curve)):
        if next_flow <= flow:
            message = f"its flows do not rise: {points[number + 1][0]} comes after {points[number][0]}."
            place.refuse("meter_factor", f"{message} List each flow once, the lowest first.")
        elif next_flow * next_factor <= flow * factor:
            message = f"the corrected flow does not rise from {points[number][0]} to {points[number + 1][0]}."
            place.refuse("meter_factor", f"{message} Check the two factors.")
    return curve


def _flow(flow: Measure, measures: Measures, keys: SettingsKeys, key: str, place: Place) -> float:
    """An indicated flow in m³/s or kg/s. A frequency is turned into one by the K-factor."""
    if flow.unit.kind == "frequency" and "k_factor" in keys:
        return flow.si / keys["k_factor"].pulses_per_unit
    if flow.unit.kind not in (
        ("mass-rate",) if measures == "mass" else ("actual-volume-rate", "plain-volume-rate")
    ):
        message = f"{flow} is not a flow as this meter indicates it. Write one like {_EXAMPLES[measures]}."
        place.refuse(key, message, unless=("k_factor",))
    return flow.si
