"""Settings at another base. The gas stays the same, so what was stated for each cubic metre is converted."""

from dataclasses import replace

from audit.physics.fluids.bases import dry_heating_value, volume_factor
from audit.physics.model import Base, Gas
from audit.site.meters.tags import TYPICAL_J_M3, scaled
from audit.site.meters.water import water_content_kg_m3
from audit.site.model import Settings
from audit.site.overriding.assignments import OverridingKeys
from audit.site.problems import Place
from audit.site.quantities.units import Measure


def other_base(base: Base, keys: OverridingKeys, place: Place) -> Base:
    other = replace(
        base,
        pressure_pa=keys.get("base_pressure", base.pressure_pa),
        temperature_k=keys.get("base_temperature", base.temperature_k),
        heating_value_basis=keys.get("heating_value_basis", base.heating_value_basis),
        combustion_k=keys.get("combustion_temperature", base.combustion_k),
        water=keys.get("water", "as-delivered" if "water_content" in keys else base.water),
    )
    content, kept = keys.get("water_content"), base.water_content_kg_m3
    if content is None:
        is_kept = kept is not None and other.water == "as-delivered"
        return replace(
            other, water_content_kg_m3=kept / volume_factor(base, other) if kept and is_kept else None
        )
    with place.reading("water_content"):
        if other.water != "as-delivered":
            raise ValueError(f"gas that is priced {other.water} has no use for this. Set water=as-delivered.")
        if isinstance(content, Measure):
            return replace(other, water_content_kg_m3=water_content_kg_m3(content, other))
        if content != "saturated":
            raise ValueError('give a figure such as "7 lb/MMscf", or "saturated".')
    return replace(other, water="line-saturated", water_content_kg_m3=None)


def rebased(settings: Settings, base: Base) -> Settings:
    old, gas = settings.run.base, settings.run.fluid
    factor = volume_factor(old, base)
    if factor == 1 or not isinstance(gas, Gas):
        return replace(settings, run=replace(settings.run, base=base))

    def converted(name: str, value: float) -> float:
        if name == "heating_value" and value:
            return dry_heating_value(value, replace(old, water="dry"), base)
        return value / factor if name in ("base_density", "water_content") else value

    gas = replace(
        gas,
        heating_value_j_m3=gas.heating_value_j_m3 and converted("heating_value", gas.heating_value_j_m3),
        base_density_kg_m3=gas.base_density_kg_m3 and converted("base_density", gas.base_density_kg_m3),
    )
    tags = {
        role: scaled(tag, converted(role, TYPICAL_J_M3) / TYPICAL_J_M3) for role, tag in settings.tags.items()
    }
    if analyses := settings.analyses:
        values = {name: tuple(converted(name, x) for x in column) for name, column in analyses.values.items()}
        analyses = replace(analyses, values=values)
    return replace(settings, run=replace(settings.run, base=base, fluid=gas), tags=tags, analyses=analyses)
