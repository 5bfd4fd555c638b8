"""What a case takes from a meter in a site file."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from audit.calculator.describe import describe
from audit.calculator.differential import require_dp
from audit.calculator.fields import ANSWERS, COEFFICIENTS, FIELDS, FLUID, GAS_QUALITY, THROATS
from audit.calculator.request import CalculationRequest
from audit.errors import AuditError, SettingsError
from audit.physics.model import COMPONENTS, Gas
from audit.reconcile.timeline import analysed
from audit.site.clock import instant_us
from audit.site.keys.values import as_moment
from audit.site.model import Meter, Settings, Site

SiteLoader = Callable[[Path], Site]

_LATEST_US = 2**62
_GEOMETRY = ("element", "pipe_diameter", *THROATS)


@dataclass(frozen=True)
class Registered:
    """A meter's settings as a case's text, less those that the case puts out of force."""

    values: Mapping[str, str] = field(default_factory=dict)
    source: str = ""
    notes: tuple[str, ...] = ()
    site: Site | None = None
    meter: Meter | None = None


def registered(case: CalculationRequest, load: SiteLoader) -> Registered:
    given = case.values
    if "site" not in given:
        for name in given.keys() & {"meter", "at"}:
            raise case.refusal(name, f"this needs a site file. Give it with {case.spell('site')}.")
        return Registered()
    site = load(case.folder / given["site"])
    meter = _meter(case, site)
    time_us = _LATEST_US
    if "at" in given:
        with case.reading("at"):
            time_us = instant_us(as_moment(given["at"]), meter.terms.timezone, meter.terms.contract_hour)
    settings = meter.at(time_us)
    values = describe(_with_gas_in_force(case, settings, time_us), meter.terms.units)
    notes = []
    if given.get("fluid", values["fluid"]).lower() != values["fluid"]:
        values = {name: text for name, text in values.items() if FIELDS[name].group != FLUID}
    else:
        notes += _require_live(case, meter, settings)
    if given.get("element", values["element"]).lower() != values["element"]:
        values.pop("variant", None)
    if values.keys() & COEFFICIENTS and (case.unknown == "bore" or given.keys() & _GEOMETRY):
        values = {name: text for name, text in values.items() if name not in COEFFICIENTS}
        notes.append(f"{meter.id}'s calibration holds for its own geometry only, and was left out.")
    values = {name: text for name, text in values.items() if name not in ANSWERS[case.unknown]}
    when = f"settings at {given['at']}" if "at" in given else "latest settings"
    return Registered(values, f"{meter.id} in {site.path.name}, {when}", tuple(notes), site, meter)


def _meter(case: CalculationRequest, site: Site) -> Meter:
    if "meter" not in case.values and len(site.meters) > 1:
        example = next((meter for meter in site.meters if meter.history[0].run.has_dp), site.meters[0])
        raise case.refusal("meter", f"this is missing. Name one of the site's, such as {example.id}.")
    try:
        meter = site.meter(case.values.get("meter", site.meters[0].id))
        require_dp(
            meter, "The calculator is for differential meters. `flowaudit explain` shows this one's figures."
        )
    except AuditError as error:
        raise case.refusal("meter", str(error)) from None
    return meter


def _with_gas_in_force(case: CalculationRequest, settings: Settings, time_us: int) -> Settings:
    """With the dated analysis and any fixed tags made part of the fluid."""
    fluid = settings.run.fluid
    live = {name: float(value[0]) for name, value in analysed(settings.analyses, np.array([time_us])).items()}
    live |= {role: tag.value for role, tag in settings.tags.items() if tag.value is not None}
    if math.isnan(live.get("heating_value", 0.0)):
        del live["heating_value"]
    if not case.values.keys() & {"composition", "molar_mass"} and any(map(math.isnan, live.values())):
        raise case.refusal("at", "no gas analysis is in force then. Give a later time, or the composition.")
    if "base_density" in live and fluid.phase != "steam":
        fluid = replace(fluid, base_density_kg_m3=live["base_density"])
    if isinstance(fluid, Gas):
        fluid = _gas(fluid, {name: value for name, value in live.items() if not math.isnan(value)})
    base = settings.run.base
    if base.water == "as-delivered" and not math.isnan(live.get("water_content", math.nan)):
        base = replace(base, water_content_kg_m3=live["water_content"])
    return replace(settings, run=replace(settings.run, fluid=fluid, base=base))


def _gas(gas: Gas, live: Mapping[str, float]) -> Gas:
    """The order of precedence is the kernel's: live before fixed, and base density before relative."""
    if "base_density" in live:
        gas = replace(gas, relative_density=None)
    elif "relative_density" in live:
        gas = replace(gas, relative_density=live["relative_density"], base_density_kg_m3=None)
    gas = replace(gas, heating_value_j_m3=live.get("heating_value", gas.heating_value_j_m3))
    by_gross = gas.method.startswith("gross")
    if live.keys() & COMPONENTS and ("methane" in live or not by_gross):
        fixed = dict(zip(COMPONENTS, gas.composition or (), strict=False))
        gas = replace(gas, composition=tuple(live.get(name, fixed.get(name, 0.0)) for name in COMPONENTS))

    def inert(name: str) -> float | None:
        if not by_gross or (name in live and "methane" in live):
            return None
        return live.get(name, getattr(gas, name))

    return replace(gas, nitrogen=inert("nitrogen"), carbon_dioxide=inert("carbon_dioxide"))


def _require_live(case: CalculationRequest, meter: Meter, settings: Settings) -> list[str]:
    """What the meter reads from its tags must be typed, or its fixed fallback would pass for the reading."""
    tagged = {role for role, tag in settings.tags.items() if tag.name is not None}
    if tagged & set(COMPONENTS) - {"nitrogen", "carbon_dioxide"}:
        tagged = tagged - set(COMPONENTS) | {"composition"}
    given = set(case.values)
    if given & {"composition", "molar_mass"}:
        given.update(GAS_QUALITY)
    if given & {"relative_density", "base_density"}:
        given.update(("relative_density", "base_density"))
    if "z" in given:
        given.add("density")
    if "water_basis" in given or settings.run.base.water != "as-delivered":
        given.add("water_content")
    missing = [
        name for name in (*GAS_QUALITY, "density", "viscosity", "water_content") if name in tagged - given
    ]
    if needed := [name for name in missing if name != "heating_value"]:
        message = f"{meter.id} reads this from its tags. Give the value to use."
        raise SettingsError(case.problem(name, message) for name in needed)
    return [f"{meter.id} reads its heating value from a tag; the energy here does not use that."] * len(
        missing
    )
