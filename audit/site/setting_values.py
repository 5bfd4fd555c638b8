"""What the site file says of a setting at some time, in the form in which an event gives it."""

import math
import re
from bisect import bisect_right

from audit.physics.fluids.bases import water_factor
from audit.physics.model import COMPONENTS, Gas
from audit.site.meters.components import split
from audit.site.model import Meter, Settings

_MATERIALS = {
    "304/316": r"304.*316",
    "304": "304",
    "316": "316",
    "monel": "monel",
    "carbon-steel": r"carbon|^cs$",
}
# By setting, the site file's word for each sign in a logged one. The first that fits is taken.
_WORDS = {
    "taps": {"flange": "flange", "corner": "corner", "d-d/2": r"d/2|radius"},
    "static_tap": {"upstream": r"^up", "downstream": r"^(down|dn)"},
    "standard": {"iso5167-2003": r"iso|5167", "aga3-2013": r"201[23]", "aga3-1992": r"92"},
    "gas.method": {
        "gerg-2008": "gerg.?2008",
        "detail": "detail",
        "gross-2": r"gross\D*(2|ii)",
        "gross-1": r"gross\D*(1|i)$",
    },
    "plate_material": _MATERIALS,
    "pipe_material": _MATERIALS,
}


def logged_word(setting: str | None, text: str | None) -> str | None:
    """The site file's word for a logged one, or None where that is not known.

    >>> logged_word("static_tap", "Down Stream"), logged_word("taps", "1")
    ('downstream', None)
    """
    signs = _WORDS.get(setting or "", {})
    return next((word for word, sign in signs.items() if re.search(sign, (text or "").lower())), None)


def stated_value(meter: Meter, setting: str, time_us: int) -> float | str | None:
    """A setting's value in SI or as a word. None where the meter has no such setting, or reads it from a tag.

    A heating value is on the water basis of the meter's contract.
    """
    settings = meter.at(time_us)
    if setting.startswith("gas."):
        return _of_gas(settings, setting.rpartition(".")[2], time_us)
    run = settings.run
    values: dict[str, float | str | None] = {
        "base_pressure": run.base.pressure_pa,
        "base_temperature": run.base.temperature_k,
        "atmospheric_pressure": settings.atmosphere_pa,
        "contract_hour": float(meter.terms.contract_hour),
    }
    if element := run.element:
        values |= {
            "bore_diameter": element.bore_m,
            "pipe_diameter": element.pipe_m,
            "low_flow_cutoff": run.cutoff_pa,
            "taps": element.taps,
            "static_tap": element.static_tap,
            "standard": element.standard,
            "reference_temperature": element.reference_k,
            "plate_material": settings.plate_material,
            "pipe_material": settings.pipe_material,
        }
    if linear := run.linear:
        values |= {
            "k_factor": linear.pulses_per_unit,
            "meter_factor": None if linear.curve else linear.meter_factor,
            "low_flow_cutoff": linear.cutoff,
            "pipe_diameter": linear.pipe_m,
        }
    return values.get(setting)


def _of_gas(settings: Settings, name: str, time_us: int) -> float | str | None:
    gas, analyses = settings.run.fluid, settings.analyses
    if not isinstance(gas, Gas) or not settings.tags.keys().isdisjoint(split(name)):
        return None
    if name in ("method", "isentropic_exponent", "viscosity"):
        return {"method": gas.method, "isentropic_exponent": gas.isentropic_exponent}.get(
            name, gas.viscosity_pa_s
        )
    fixed = {
        "relative_density": gas.relative_density,
        "heating_value": gas.heating_value_j_m3,
        "nitrogen": gas.nitrogen,
        "carbon_dioxide": gas.carbon_dioxide,
    }
    figures = {key: value for key, value in fixed.items() if value is not None}
    figures |= zip(COMPONENTS, gas.composition or (), strict=False)
    if analyses and (found := bisect_right(analyses.start_us, time_us)):
        figures |= dict.fromkeys(COMPONENTS if "methane" in analyses.values else (), 0.0)
        figures |= {key: column[found - 1] for key, column in analyses.values.items()}
    if not figures.keys() >= split(name).keys():
        return None
    value = sum(figures[part] for part in split(name))
    factor = water_factor(settings.run.base, value) if name == "heating_value" else 1.0
    return value if math.isnan(factor) else value * factor
