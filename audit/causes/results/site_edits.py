"""The key of the site file that would make the recomputed figure match, and its values as they would be typed."""

import json
import math
from typing import Any

from audit.causes.hypotheses.dimensions import throat_of
from audit.causes.search.priors import Estimate
from audit.physics.model import Gas
from audit.site.model import Settings
from audit.wording import Kind, Unit, Wording

_KEYS = {
    "wrong-pipe": "pipe_diameter",
    "wrong-static-tap": "static_tap",
    "atmospheric-pressure": "atmospheric_pressure",
    "dp-unit": "tags.dp.unit",
    "water-reference": "tags.dp.unit",
    "pressure-unit": "tags.pressure.unit",
    "gauge-as-absolute": "tags.pressure.unit",
    "absolute-as-gauge": "tags.pressure.unit",
    "temperature-unit": "tags.temperature.unit",
}
_KINDS: dict[str, Kind] = {
    **dict.fromkeys(("bore_diameter", "pipe_diameter", "cone_diameter", "wedge_gap"), "length"),
    **dict.fromkeys(("atmospheric_pressure", "base_pressure"), "pressure"),
    "base_temperature": "temperature",
    "low_flow_cutoff": "dp",
    "gas.heating_value": "heating-value",
}
_WORDS = ("taps", "static_tap", "standard", "unit")
_TYPED = {"°F": "degF", "°C": "degC"}


def setting_of(estimate: Estimate, settings: Settings) -> str | None:
    """None where no one key would do."""
    key = _key(estimate, settings)
    needs_word = key is not None and key.endswith(_WORDS)
    return None if needs_word and not estimate.label else key


def _key(estimate: Estimate, settings: Settings) -> str | None:
    run, fluid = settings.run, settings.run.fluid
    fixed_gas = isinstance(fluid, Gas) and settings.analyses is None
    match estimate.cause:
        case "wrong-bore":
            return throat_of(run.dp_element).key
        case "wrong-taps":
            return "taps" if run.dp_element.standard == "iso5167-2003" else None
        case "y-edition":
            return "standard" if "iso5167" not in (run.dp_element.standard[:7], estimate.label) else None
        case "low-flow-cutoff":
            return "low_flow_cutoff" if run.has_dp else None
        case "base-conditions":
            return estimate.label or None
        case "volume-unit":
            return f"tags.{settings.reported_role}.unit"
        case "wrong-meter-factor":
            return "meter_factor" if run.linear and not run.linear.curve else None
        case "wrong-gas":
            live = settings.tags.keys() & {"relative_density", "base_density", "methane"}
            stated = isinstance(fluid, Gas) and fluid.base_density_kg_m3 is None
            return "gas.relative_density" if fixed_gas and stated and not live else None
        case "wrong-heating-value":
            free = estimate.is_fitted and run.base.water == "dry" and "heating_value" not in settings.tags
            return "gas.heating_value" if fixed_gas and free else None
        case "isentropic-exponent" | "wrong-viscosity":
            name = "viscosity" if estimate.cause == "wrong-viscosity" else "isentropic_exponent"
            return None if name in settings.tags else f"{fluid.phase}.{name}"
        case cause:
            return _KEYS.get(cause)


def value_in(settings: Settings, key: str) -> float | str | None:
    """What these settings have for a key of `setting_of`: in SI, or as a word."""
    run, (*tables, name) = settings.run, key.split(".")
    if name == "unit":
        return settings.tags[tables[1]].unit if tables[1] in settings.tags else None
    if tables:
        fields = {"heating_value": "heating_value_j_m3", "viscosity": "viscosity_pa_s"}
        value: float | None = getattr(run.fluid, fields.get(name, name), None)
        return value
    values: dict[str, Any] = {
        "atmospheric_pressure": settings.atmosphere_pa,
        "base_pressure": run.base.pressure_pa,
        "base_temperature": run.base.temperature_k,
        "low_flow_cutoff": run.cutoff_pa,
        "meter_factor": run.linear and run.linear.meter_factor,
    }
    if element := run.element:
        throat = throat_of(element)
        values |= {throat.key: throat.size_m(element), "pipe_diameter": element.pipe_m}
        values |= {name: getattr(element, name) for name in ("taps", "static_tap", "standard")}
    return values.get(key)


def evident_value(estimate: Estimate, key: str, words: Wording) -> str:
    """A fitted value gets no more figures than the fit can give it."""
    if key.endswith(_WORDS):
        return typed(key, f"aga3-{estimate.label}" if key == "standard" else estimate.label, words)
    value = estimate.parameter
    exact = estimate.is_listed or not value
    figures = 7 if exact else min(max(math.ceil(math.log10(abs(value) / estimate.error)) + 1, 4), 6)
    return typed(key, value, words, figures)


def typed(key: str, value: float | str, words: Wording, figures: int = 9) -> str:
    """A value as TOML."""
    if isinstance(value, str):
        return json.dumps(value, ensure_ascii=False)
    unit = words.unit(_KINDS[key]) if key in _KINDS else None
    unit = Unit("cP", 1e-3) if key.endswith("viscosity") else unit
    if unit is None:
        return repr(float(f"{value:.{figures}g}"))
    return f'"{float(f"{unit.of(value):.{figures}g}"):.12g} {_TYPED.get(unit.name, unit.name)}"'
