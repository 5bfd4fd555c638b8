"""What a meter's type and fluid require of its keys, and the small parts of its settings."""

from typing import Any, cast

from audit.physics.model import (
    COMPONENTS,
    Accuracies,
    Base,
    Fluid,
    Gas,
    Linear,
    Liquid,
    Steam,
)
from audit.site.keys.schema import SettingsKeys
from audit.site.layers import for_type, foreign_keys
from audit.site.model import (
    Diagnostics,
    Tag,
)
from audit.site.problems import Place

_HIGHEST_CUTOFF_PA = 1e5


def check_water(base: Base, fluid: Fluid, live: set[str], place: Place) -> None:
    if base.water != "as-delivered" or base.water_content_kg_m3 is not None or not isinstance(fluid, Gas):
        return
    in_composition = fluid.composition and fluid.composition[COMPONENTS.index("water")]
    if not in_composition and live.isdisjoint(("water", "water_content")):
        place.refuse(
            "contract.water_content",
            'gas that is priced as delivered needs its water. Give the contract water_content = "7 lb/MMscf" '
            'or "saturated", or give the meter a water_content tag.',
            unless=("gas",),
        )


def of_type(keys: SettingsKeys, kind: str, place: Place) -> SettingsKeys:
    """Refuse what belongs to another type of meter."""
    if keys.get("type", kind) != kind:
        place.refuse("type", "a meter keeps its type. Retire this one, and give the new meter its own id.")
    foreign = foreign_keys(keys, kind)
    for key in foreign:
        remedy = (
            'Leave it out, or add a type such as "turbine".' if kind == "differential" else "Leave it out."
        )
        place.refuse(key, f'this means nothing to a meter of type "{kind}". {remedy}', unless=("type",))
    return for_type(keys, kind) if foreign else keys


def cutoff_pa(keys: SettingsKeys, place: Place) -> float:
    cutoff = keys.get("low_flow_cutoff")
    if cutoff and cutoff.si > _HIGHEST_CUTOFF_PA:
        place.refuse(
            "low_flow_cutoff", f'"{cutoff}" is outside 0 Pa to 1 bar. Check the figure and its unit.'
        )
    return cutoff.si if cutoff else 0.0


def needed_roles(fluid: Fluid, kind: str, linear: Linear | None) -> tuple[str, ...]:
    if kind == "reported" or (linear and linear.measures == "mass"):
        return ()
    primary = () if linear else ("dp",)
    if isinstance(fluid, Liquid):
        by_if97 = fluid.water and None in (fluid.density_kg_m3, fluid.viscosity_pa_s)
        return (*primary, "temperature") if by_if97 else primary
    if isinstance(fluid, Steam) and fluid.saturated:
        return (*primary, "pressure")
    return (*primary, "pressure", "temperature")


def accuracies(keys: SettingsKeys, tags: dict[str, Tag]) -> Accuracies:
    of_tags = {
        role: tag.accuracy
        for role, tag in tags.items()
        if tag.accuracy and role in ("dp", "pressure", "temperature", "density")
    }
    return Accuracies(**keys.get("accuracy", {}), **cast(dict[str, Any], of_tags))


def diagnostics(keys: SettingsKeys) -> Diagnostics:
    given = keys.get("diagnostics", {})
    return Diagnostics(
        fill_from_loss=given.get("fill_from_loss", Diagnostics.fill_from_loss),
        min_dp_share=given.get("min_dp_share", Diagnostics.min_dp_share),
        max_velocity_m_s=given.get("max_velocity", Diagnostics.max_velocity_m_s),
    )
