"""One settings period under other keys.

Each part that a key touches is turned back into the keys that would describe it, and is built again as the
site file's are. So the same rules and refusals apply.
"""

from dataclasses import replace
from typing import Any, cast

from audit.physics.dp.geometry import cone_diameter, wedge_gap
from audit.physics.model import COMPONENTS, Element, Gas, Linear, Liquid
from audit.site.files.analyses import read_analyses
from audit.site.files.named_files import NamedFiles
from audit.site.keys.compound_values import KFactor
from audit.site.keys.schema import GasKeys, SettingsKeys, TagKeys
from audit.site.layers import THROAT_KEYS, merge
from audit.site.meters.builder import atmosphere_pa
from audit.site.meters.elements import build_element, materials
from audit.site.meters.fluids import build_fluid
from audit.site.meters.linear import build_linear
from audit.site.meters.settings_parts import check_water, cutoff_pa
from audit.site.meters.stated_gas import Bases
from audit.site.meters.tags import Context, build_tags, fill_template
from audit.site.model import Meter, Settings, Tag
from audit.site.problems import Place
from audit.site.quantities import units
from audit.site.quantities.units import Measure

_GEOMETRY = {*THROAT_KEYS, "pipe_diameter", "element"}
_ELEMENT_KEYS = {
    *_GEOMETRY, "variant", "standard", "taps", "static_tap", "reference_temperature", "pipe_material",
    "plate_material", "pipe_expansion", "plate_expansion", "calibration",
}  # fmt: skip
_WEIGHTS = ("relative_density", "base_density")
_WHOLE_GAS = (*COMPONENTS, *_WEIGHTS, "heating_value")


def other_settings(
    settings: Settings, keys: SettingsKeys, meter: Meter, files: NamedFiles, place: Place
) -> Settings:
    if settings.run.element and not _ELEMENT_KEYS.isdisjoint(keys):
        settings = _with_element(settings, settings.run.element, keys, meter, place)
    if settings.run.element and "low_flow_cutoff" in keys:
        settings = replace(settings, run=replace(settings.run, cutoff_pa=cutoff_pa(keys, place)))
    if settings.run.linear:
        settings = _with_linear(settings, settings.run.linear, keys, place)
    if "atmospheric_pressure" in keys or "elevation" in keys:
        pressure_pa = (
            atmosphere_pa(keys["elevation"]) if "elevation" in keys else keys["atmospheric_pressure"]
        )
        settings = _with_atmosphere(settings, pressure_pa)
    if "tags" in keys:
        settings = _with_tags(settings, keys["tags"], meter, place)
    if "gas" in keys and isinstance(settings.run.fluid, Gas):
        settings = _with_gas(settings, settings.run.fluid, keys["gas"], meter, files, place)
    if "liquid" in keys and isinstance(liquid := settings.run.fluid, Liquid):
        given = keys["liquid"]
        liquid = Liquid(
            given.get("density", liquid.density_kg_m3),
            given.get("viscosity", liquid.viscosity_pa_s),
            given.get("base_density", liquid.base_density_kg_m3),
            liquid.water or "fluid" in given,
        )
        tags = {role: tag for role, tag in settings.tags.items() if role not in given}
        settings = replace(settings, run=replace(settings.run, fluid=liquid), tags=tags)
    check_water(settings.run.base, settings.run.fluid, _live(settings), place)
    return settings


def _live(settings: Settings) -> set[str]:
    return {*settings.tags, *(settings.analyses.values if settings.analyses else ())}


def _with_element(
    settings: Settings, old: Element, keys: SettingsKeys, meter: Meter, place: Place
) -> Settings:
    unit = units.unit("in" if meter.terms.units == "field" else "mm")
    throat = {
        "cone": ("cone_diameter", cone_diameter),
        "wedge": ("wedge_gap", wedge_gap),
    }.get(old.kind, ("bore_diameter", lambda _, bore_m: bore_m))
    stated: dict[str, Any] = {
        "element": old.kind,
        "standard": old.standard,
        "taps": old.taps,
        "static_tap": old.static_tap,
        "reference_temperature": old.reference_k,
        "pipe_diameter": Measure(old.pipe_m / unit.scale, unit),
        throat[0]: Measure(throat[1](old.pipe_m, old.bore_m) / unit.scale, unit),
    }
    for part, material, expansion in (
        ("pipe", settings.pipe_material, old.pipe_expansion_per_k),
        ("plate", settings.plate_material, old.plate_expansion_per_k),
    ):
        stated |= (
            {f"{part}_material": material} if material and expansion else {f"{part}_expansion": expansion}
        )
    if old.variant and "element" not in keys:
        stated["variant"] = old.variant
    if _GEOMETRY.isdisjoint(keys):
        stated["calibration"] = {
            name: {key: value for key, value in vars(coefficient).items() if value is not None}
            for name, coefficient in vars(old.calibration).items()
            if coefficient
        }
    merged = merge(cast(SettingsKeys, stated), keys)
    element = build_element(merged, place)
    if element is None:
        return settings
    if _GEOMETRY.isdisjoint(keys):
        element = replace(element, pipe_m=old.pipe_m, bore_m=old.bore_m)
    pipe, plate = materials(merged)
    return replace(
        settings, run=replace(settings.run, element=element), pipe_material=pipe, plate_material=plate
    )


def _with_linear(settings: Settings, old: Linear, keys: SettingsKeys, place: Place) -> Settings:
    if "k_factor" in keys and old.pulses_per_unit is None:
        place.refuse("k_factor", "this meter is not read in pulses. Set its meter_factor instead.")
    stated: SettingsKeys = (
        {"k_factor": KFactor(old.pulses_per_unit, old.measures)} if old.pulses_per_unit else {}
    )
    new = build_linear(old.kind, merge(stated, keys), settings.tags, place)
    kept = {
        "meter_factor": ("meter_factor", "curve"),
        "low_flow_cutoff": ("cutoff",),
        "pipe_diameter": ("pipe_m",),
    }
    new = replace(
        new, **{name: getattr(old, name) for key in kept.keys() - keys.keys() for name in kept[key]}
    )
    return replace(settings, run=replace(settings.run, linear=new))


def _with_atmosphere(settings: Settings, pressure_pa: float) -> Settings:
    rise = pressure_pa - (settings.atmosphere_pa or 0.0)

    def moved(tag: Tag) -> Tag:
        return replace(
            tag,
            offset=tag.offset + rise,
            value=None if tag.value is None else tag.value + rise,
            range=tag.range and (tag.range[0] + rise, tag.range[1] + rise),
        )

    tags = {role: moved(tag) if tag.gauge else tag for role, tag in settings.tags.items()}
    return replace(settings, atmosphere_pa=pressure_pa, tags=tags)


def _with_tags(settings: Settings, tables: dict[str, TagKeys], meter: Meter, place: Place) -> Settings:
    stated = {role: _tag_keys(tag) for role, tag in settings.tags.items() if role in tables}
    merged = merge(stated, tables, "tags")
    context = Context(settings.run.fluid.phase, settings.atmosphere_pa, settings.run.base, {"id": meter.id})
    kept = {role: tag for role, tag in settings.tags.items() if role not in tables}
    return replace(settings, tags=dict(sorted((kept | build_tags(merged, context, place)).items())))


def _tag_keys(tag: Tag) -> TagKeys:
    if tag.name is None:
        return {}
    keys: TagKeys = {
        "tag": tag.name,
        "file": tag.file,
        "unit": "mA" if tag.milliamps else tag.unit,
        "sqrt": tag.sqrt,
    }
    if tag.range:
        low, high = (f"{(end - tag.offset) / tag.scale:.15g}" for end in tag.range)
        keys["range"] = (f"{low} {tag.unit}", f"{high} {tag.unit}") if tag.milliamps else (low, high)
    if tag.rollover:
        keys["rollover"] = tag.rollover
    return keys


def _with_gas(
    settings: Settings, old: Gas, given: GasKeys, meter: Meter, files: NamedFiles, place: Place
) -> Settings:
    """What is given takes the place of the tags and analyses that would otherwise go before it."""
    ousted = {*given, *(_WEIGHTS if given.keys() & set(_WEIGHTS) else ())}
    ousted.update(_WHOLE_GAS if given.keys() & {"composition", "analyses"} else ())
    tags = {role: tag for role, tag in settings.tags.items() if role not in ousted}
    base, analyses = settings.run.base, settings.analyses
    keys = merge(_gas_keys(old), given, "gas")
    # Only a figure that is given now can be at the base, or on the water basis, that is given with it.
    is_stated = not given.keys().isdisjoint(("heating_value", "base_density", "analyses"))
    bases = Bases.of(base, base, keys if is_stated else {}, meter.id)
    if "analyses" in given:
        file = fill_template(given["analyses"], {"id": meter.id})
        terms = replace(meter.terms, base=base)
        analyses = read_analyses(file, given.get("sample_point"), terms, bases, files, place)
    elif analyses:
        values = {name: column for name, column in analyses.values.items() if name not in ousted}
        analyses = replace(analyses, values=values) if values else None
    settings = replace(settings, tags=tags, analyses=analyses)
    gas = build_fluid({"gas": keys, "type": settings.run.type}, _live(settings), bases, place)
    return replace(settings, run=replace(settings.run, fluid=gas))


def _gas_keys(gas: Gas) -> GasKeys:
    density, heat = gas.base_density_kg_m3, gas.heating_value_j_m3
    keys = {
        "method": gas.method,
        "composition": gas.composition,
        "relative_density": gas.relative_density,
        "base_density": None if density is None else Measure(density, units.unit("kg/Sm3")),
        "heating_value": None if heat is None else Measure(heat, units.unit("J/Sm3")),
        "nitrogen": gas.nitrogen,
        "carbon_dioxide": gas.carbon_dioxide,
        "viscosity": gas.viscosity_pa_s,
    }
    given = {key: value for key, value in keys.items() if value is not None}
    return cast(GasKeys, given | {"isentropic_exponent": gas.isentropic_exponent})
