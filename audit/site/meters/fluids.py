"""A meter's gas, liquid or steam."""

import math
from collections.abc import Collection

from audit.physics.model import COMPONENTS, Base, Fluid, Gas, Liquid, Steam
from audit.site.keys.schema import GasKeys, LiquidKeys, SettingsKeys
from audit.site.meters.components import HEXANES_PLUS
from audit.site.problems import Place
from audit.site.quantities.units import Unit

_HYDROCARBONS = {*COMPONENTS, HEXANES_PLUS} - {"nitrogen", "carbon_dioxide"}


def check_at_base(unit: Unit, base: Base) -> None:
    """Refuse a density or heating value per Nm3, unless that is the site's own cubic metre."""
    is_normal = (
        math.isclose(base.pressure_pa, 101_325, rel_tol=1e-5) and abs(base.temperature_k - 273.15) < 0.01
    )
    if unit.kind.startswith("normal-") and not is_normal:
        raise ValueError(
            f'"{unit.name}" is at 0 °C and 101.325 kPa, and the base conditions in [site] are not. '
            "Give the figure at the site's base conditions, per Sm3 or scf."
        )


def build_fluid(keys: SettingsKeys, live: Collection[str], base: Base, place: Place) -> Fluid:
    """`live` names what comes row by row, from tags or dated analyses."""
    if "liquid" in keys:
        return _liquid(keys["liquid"], live, place.under("liquid"))
    if "steam" in keys:
        steam = keys["steam"]
        return Steam(steam.get("saturated", False), steam.get("isentropic_exponent"), steam.get("viscosity"))
    if "gas" not in keys and _HYDROCARBONS.isdisjoint(live):
        message = (
            "the fluid is missing. Add [meters.gas] with its composition, [meters.liquid] or [meters.steam]."
        )
        place.refuse("gas", message, unless=("liquid", "steam"))
        return Gas()
    return _gas(keys.get("gas", {}), live, base, place.under("gas"))


def _liquid(keys: LiquidKeys, live: Collection[str], place: Place) -> Liquid:
    for key, example in (("density", '"850 kg/m3"'), ("viscosity", '"2.5 cP"')):
        if "fluid" not in keys and key not in keys and key not in live:
            message = f'this is missing. Give it, like {example}, or as a tag; or write fluid = "water".'
            place.refuse(key, message, unless=("liquid.fluid", f"tags.{key}"))
    return Liquid(keys.get("density"), keys.get("viscosity"), keys.get("base_density"), "fluid" in keys)


def _gas(keys: GasKeys, live: Collection[str], base: Base, place: Place) -> Gas:
    _require_inputs(keys, {*keys, *live}, place)
    density, heating_value = keys.get("base_density"), keys.get("heating_value")
    for key, measure in (("base_density", density), ("heating_value", heating_value)):
        with place.reading(key):
            if measure:
                check_at_base(measure.unit, base)
    if keys.get("method", "").startswith("gross") and keys.get("isentropic_exponent", 1.3) is None:
        place.refuse("isentropic_exponent", 'GROSS cannot give this. Write a figure, or method = "detail".')
    if keys.get("nitrogen", 0) + keys.get("carbon_dioxide", 0) >= 1:
        place.refuse("nitrogen", "with carbon_dioxide, this leaves no hydrocarbon. Both are in mol %.")
    return Gas(
        method=keys.get("method", "detail"),
        composition=keys.get("composition"),
        relative_density=keys.get("relative_density"),
        base_density_kg_m3=density.si if density else None,
        heating_value_j_m3=heating_value.si if heating_value else None,
        nitrogen=keys.get("nitrogen"),
        carbon_dioxide=keys.get("carbon_dioxide"),
        isentropic_exponent=keys.get("isentropic_exponent", 1.3),
        viscosity_pa_s=keys.get("viscosity", Gas.viscosity_pa_s),
    )


def _require_inputs(keys: GasKeys, known: set[str], place: Place) -> None:
    method = keys.get("method", "detail")
    weighed = "relative_density" in known or "base_density" in known
    doubts = ("gas.method", "gas.composition", "gas.analyses")
    if not method.startswith("gross"):
        for key in ("nitrogen", "carbon_dioxide"):
            if key in keys and "composition" in keys:
                place.refuse(
                    key, f'method "{method}" takes this from the composition. Put it there.', unless=doubts
                )
    if (
        "composition" in known
        or "methane" in known
        or (not method.startswith("gross") and known & _HYDROCARBONS)
    ):
        return
    if not method.startswith("gross"):
        other = ' With a relative density alone, write method = "gross-2".' if weighed else ""
        message = f'method "{method}" needs the composition. Give it here, in analyses, or as tags.{other}'
        place.refuse("composition", message, unless=(*doubts, *(f"tags.{name}" for name in _HYDROCARBONS)))
        return
    needed = ["carbon_dioxide", "nitrogen" if method == "gross-2" else "heating_value"]
    for key in needed if weighed else ["relative_density", *needed]:
        if key not in known:
            message = f'method "{method}" needs this. Give it here, in analyses, or as a tag.'
            place.refuse(
                key, message, unless=(*doubts, "gas.base_density", "tags.base_density", f"tags.{key}")
            )
