"""A meter's gas, liquid or steam."""

from collections.abc import Collection
from dataclasses import replace

from audit.physics.model import COMPONENTS, Fluid, Gas, Liquid, Steam
from audit.site.keys.schema import GasKeys, LiquidKeys, SettingsKeys
from audit.site.meters.components import HEXANES_PLUS
from audit.site.meters.stated_gas import TYPED_CONTRADICTS, Bases, check_bounds, compare_figures, worked_out
from audit.site.problems import Place

# What a liquid need not state, by the type of its meter.
_NOT_NEEDED = {
    **dict.fromkeys(("turbine", "rotary", "ultrasonic", "coriolis"), ("viscosity",)),
    "reported": ("density", "viscosity"),
}
_HYDROCARBONS = {*COMPONENTS, HEXANES_PLUS} - {"nitrogen", "carbon_dioxide"}


def build_fluid(keys: SettingsKeys, live: Collection[str], bases: Bases, place: Place) -> Fluid:
    """`live` names what comes row by row, from tags or dated analyses."""
    if "liquid" in keys:
        return _liquid(
            keys["liquid"], {*live, *_NOT_NEEDED.get(keys.get("type", ""), ())}, place.under("liquid")
        )
    if "steam" in keys:
        steam = keys["steam"]
        return Steam(steam.get("saturated", False), steam.get("isentropic_exponent"), steam.get("viscosity"))
    if keys.get("type") == "reported":
        return _gas(keys.get("gas", {}), bases, place.under("gas"))
    if "gas" not in keys and _HYDROCARBONS.isdisjoint(live):
        message = (
            "the fluid is missing. Add [meters.gas] with its composition, [meters.liquid] or [meters.steam]."
        )
        place.refuse("gas", message, unless=("liquid", "steam"))
        return Gas()
    gas, at = keys.get("gas", {}), place.under("gas")
    _require_inputs(gas, {*gas, *live}, at)
    return _gas(gas, bases, at)


def _liquid(keys: LiquidKeys, live: Collection[str], place: Place) -> Liquid:
    for key, example in (("density", '"850 kg/m3"'), ("viscosity", '"2.5 cP"')):
        if "fluid" not in keys and key not in keys and key not in live:
            message = f'this is missing. Give it, like {example}, or as a tag; or write fluid = "water".'
            place.refuse(key, message, unless=("liquid.fluid", f"tags.{key}"))
    return Liquid(keys.get("density"), keys.get("viscosity"), keys.get("base_density"), "fluid" in keys)


def _gas(keys: GasKeys, bases: Bases, place: Place) -> Gas:
    stated = _stated_figures(keys, bases, place)
    if keys.get("method", "").startswith("gross") and keys.get("isentropic_exponent", 1.3) is None:
        place.refuse("isentropic_exponent", 'GROSS cannot give this. Write a figure, or method = "detail".')
    if keys.get("nitrogen", 0) + keys.get("carbon_dioxide", 0) >= 1:
        place.refuse("nitrogen", "with carbon_dioxide, this leaves no hydrocarbon. Both are in mol %.")
    return Gas(
        method=keys.get("method", "detail"),
        composition=keys.get("composition"),
        relative_density=keys.get("relative_density"),
        base_density_kg_m3=stated.get("base_density"),
        heating_value_j_m3=stated.get("heating_value"),
        nitrogen=keys.get("nitrogen"),
        carbon_dioxide=keys.get("carbon_dioxide"),
        isentropic_exponent=keys.get("isentropic_exponent", 1.3),
        viscosity_pa_s=keys.get("viscosity", Gas.viscosity_pa_s),
    )


def _stated_figures(keys: GasKeys, bases: Bases, place: Place) -> dict[str, float]:
    """Those that the site file gives, dry and at the meter's own base."""
    stated = {"relative_density": keys["relative_density"]} if "relative_density" in keys else {}
    if keys.keys().isdisjoint(("relative_density", "base_density", "heating_value")):
        return stated
    composition = dict(zip(COMPONENTS, keys.get("composition", ()), strict=False))
    with place.reading("base_density"):
        if "base_density" in keys:
            stated["base_density"] = bases.density(keys["base_density"], bases.stated)
    with place.reading("heating_value"):
        if "heating_value" in keys:
            at = replace(bases.stated, water_fraction=composition.get("water"))
            stated["heating_value"] = bases.heating_value(keys["heating_value"], at)
            if at.pressure_pa is None:
                bases.mention_assumed_base(place)
    # A heating value of zero says that the gas is not fuel.
    given = {name: value for name, value in stated.items() if value}
    inerts = {name: keys[name] for name in ("nitrogen", "carbon_dioxide") if name in keys}
    with place.reading(""):
        compare_figures(given | inerts, worked_out([composition], bases)[0], bases, place, TYPED_CONTRADICTS)
        check_bounds(given)
    return stated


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
