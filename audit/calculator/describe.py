"""A meter's settings as the text of a case, which reads back to the same settings.

This is how a site file's meter becomes a case, and how the defaults that a case took come to be printed and saved.
"""

import math

from audit.calculator.fields import COEFFICIENTS
from audit.calculator.grammar import write_coefficient, write_composition
from audit.physics.dp.geometry import cone_diameter, wedge_gap
from audit.physics.model import Accuracies, Accuracy, Base, Element, Fluid, Gas, Liquid
from audit.site.model import Settings
from audit.site.quantities import units

# By kind, the units to try: field, metric, and SI, in which any value can be written.
_UNITS = {
    "length": ("in", "mm", "m"),
    "dp": ("inH2O", "kPa", "Pa"),
    "pressure": ("psia", "kPaa", "Paa"),
    "pressure-step": ("psi", "kPa", "Pa"),
    "temperature": ("degF", "degC", "K"),
    "temperature-step": ("degR", "K", "K"),
    "density": ("lb/ft3", "kg/m3", "kg/m3"),
    "viscosity": ("cP", "cP", "Pa.s"),
    "heating-value": ("Btu/scf", "MJ/m3", "J/m3"),
    "water-content": ("lb/MMscf", "mg/Sm3", "kg/Sm3"),
    "expansion": ("/degF", "/degC", "/K"),
    "share": ("%", "%", "fraction"),
}
_INSTRUMENTS = {
    "dp": "dp",
    "pressure": "pressure-step",
    "temperature": "temperature-step",
    "density": "density",
}

Texts = dict[str, str | None]


def typed(si: float | None, kind: str, system: str) -> str | None:
    """In the unit that the figure was evidently given in, with no loss.

    >>> typed(0.1022604, "length", "metric"), typed(0.1, "length", "field")
    ('102.2604 mm', '100 mm')
    """
    if si is None:
        return None
    field, metric, plain = _UNITS[kind]
    for name in (field, metric) if system == "field" else (metric, field):
        unit = units.unit(name)
        figure = float(f"{(si - unit.offset) / unit.scale:.8g}")
        if math.isclose(units.Measure(figure, unit).si, si, rel_tol=1e-14):
            return f"{figure:.8g} {name}"
    return f"{si:.15g} {plain}"


def describe(settings: Settings, system: str) -> dict[str, str]:
    run, fixed = settings.run, {role: tag.value for role, tag in settings.tags.items()}
    texts: Texts = {
        "units": system,
        **_element(run.dp_element, settings, system),
        **_fluid(run.fluid, system),
        **_base(run.base, system),
        **_accuracies(settings.accuracies, system),
        "pressure": typed(fixed.get("pressure"), "pressure", system),
        "temperature": typed(fixed.get("temperature"), "temperature", system),
        "atmospheric_pressure": typed(settings.atmosphere_pa, "pressure", system),
        "low_flow_cutoff": typed(run.cutoff_pa or None, "dp", system),
        "max_dp": typed(settings.max_dp_pa, "dp", system),
    }
    for role in ("density", "viscosity"):
        texts[role] = typed(fixed.get(role), role, system) or texts.get(role)
    return {name: text for name, text in texts.items() if text is not None}


def throat_of(element: Element) -> tuple[str, float]:
    """The field that gives the dimension which is measured on this element, and its size."""
    if element.kind == "cone":
        return "cone_diameter", cone_diameter(element.pipe_m, element.bore_m)
    if element.kind == "wedge":
        return "wedge_gap", wedge_gap(element.pipe_m, element.bore_m)
    return "bore_diameter", element.bore_m


def _element(element: Element, settings: Settings, system: str) -> Texts:
    throat, size_m = throat_of(element)
    texts: Texts = {
        "element": element.kind,
        "variant": element.variant,
        "static_tap": element.static_tap,
        "pipe_diameter": typed(element.pipe_m, "length", system),
        throat: typed(size_m, "length", system),
        "reference_temperature": typed(element.reference_k, "temperature", system),
    }
    if element.kind == "orifice":
        texts |= {"standard": element.standard, "taps": element.taps}
    for part, material, growth in (
        ("pipe", settings.pipe_material, element.pipe_expansion_per_k),
        ("plate", settings.plate_material, element.plate_expansion_per_k),
    ):
        if material and growth:
            texts[f"{part}_material"] = material
        else:
            texts[f"{part}_expansion"] = typed(growth, "expansion", system)
    for name in COEFFICIENTS:
        if coefficient := getattr(element.calibration, name):
            texts[name] = write_coefficient(coefficient)
    return texts


def _fluid(fluid: Fluid, system: str) -> Texts:
    texts: Texts = {"viscosity": typed(fluid.viscosity_pa_s, "viscosity", system)}
    if isinstance(fluid, Liquid):
        return texts | {
            "fluid": "water" if fluid.water else "liquid",
            "density": typed(fluid.density_kg_m3, "density", system),
            "base_density": typed(fluid.base_density_kg_m3, "density", system),
        }
    texts["isentropic_exponent"] = _figure(fluid.isentropic_exponent) or "eos"
    if not isinstance(fluid, Gas):
        return texts | {"fluid": "saturated-steam" if fluid.saturated else "steam"}
    return texts | {
        "fluid": "gas",
        "method": fluid.method,
        "composition": write_composition(fluid.composition) if fluid.composition else None,
        "relative_density": _figure(fluid.relative_density),
        "base_density": typed(fluid.base_density_kg_m3, "density", system),
        "heating_value": typed(fluid.heating_value_j_m3, "heating-value", system),
        "nitrogen": _figure(fluid.nitrogen, 100),
        "carbon_dioxide": _figure(fluid.carbon_dioxide, 100),
    }


def _figure(value: float | None, scale: float = 1.0) -> str | None:
    return None if value is None else f"{value * scale:.14g}"


def _base(base: Base, system: str) -> Texts:
    combustion_k = base.combustion_k if base.heating_value_basis == "iso6976" else None
    return {
        "base_pressure": typed(base.pressure_pa, "pressure", system),
        "base_temperature": typed(base.temperature_k, "temperature", system),
        "heating_value_basis": base.heating_value_basis,
        "combustion_temperature": typed(combustion_k, "temperature", "metric"),
        "water_basis": {"dry": None, "line-saturated": "as-delivered"}.get(base.water, base.water),
        "water_content": "saturated"
        if base.water == "line-saturated"
        else typed(base.water_content_kg_m3, "water-content", system),
    }


def _accuracies(accuracies: Accuracies, system: str) -> Texts:
    texts: Texts = {}
    for term, limit in vars(accuracies).items():
        share, fixed = (limit.of_reading, limit.fixed) if isinstance(limit, Accuracy) else (limit, 0.0)
        parts = [typed(share, "share", system)] if share or not fixed else []
        parts += [typed(fixed, _INSTRUMENTS[term], system)] if fixed else []
        texts[f"{term}_accuracy"] = " + ".join(map(str, parts))
    return texts
