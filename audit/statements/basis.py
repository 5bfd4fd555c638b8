"""The settings and the gas analyses that a statement's days were measured under, in words."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from audit.physics.model import COMPONENTS, Gas, MeterRun
from audit.site.model import Meter, Settings, Terms
from audit.statements.figures import heating_value_unit
from audit.wording import Wording, number

WATER_BASES = {
    "dry": "dry",
    "saturated": "saturated with water at base conditions",
    "as-delivered": "with its water as delivered",
    "line-saturated": "saturated with water at line conditions",
}
_ORIFICE_STANDARDS = {
    "aga3-2013": "AGA-3 (2013)",
    "aga3-1992": "AGA-3 (1992)",
    "iso5167-2003": "ISO 5167-2 (2003)",
}
_LINEAR_STANDARDS = {"turbine": "AGA-7", "rotary": "AGA-7", "ultrasonic": "AGA-9", "coriolis": "AGA-11"}
_METHODS = {
    "detail": "AGA-8 detail",
    "gross-1": "AGA-8 gross, method 1",
    "gross-2": "AGA-8 gross, method 2",
    "gerg-2008": "GERG-2008",
}
_LIVE_ROLES = {*COMPONENTS, "relative_density", "base_density", "heating_value"}


@dataclass(frozen=True)
class Analysis:
    """An analysis in force from `start_us`, or with None the site file's fixed gas.

    `values` has mole fractions by component, and a `relative_density` and a dry `heating_value` in J/m³ where
    those are stated.
    """

    start_us: int | None
    values: Mapping[str, float]


def settings_during(
    meter: Meter, start_us: int, end_us: int, words: Wording
) -> list[tuple[int, dict[str, str]]]:
    """The settings in force at the start, and then those that each change altered."""
    found, before = [], dict[str, str]()
    for from_us, _, settings in meter.during(start_us, end_us):
        now = dict(_described(settings, words))
        if changed := {name: text for name, text in now.items() if before.get(name) != text}:
            found.append(
                (from_us, changed | ({"Note": "The new value is not proved"} if settings.unproved else {}))
            )
        before = now
    return found


def analyses_during(meter: Meter, start_us: int, end_us: int) -> list[Analysis]:
    found: list[Analysis] = []
    for from_us, to_us, settings in meter.during(start_us, end_us):
        if not isinstance(gas := settings.run.fluid, Gas):
            continue
        fixed = {role: value for role, value in _stated(gas).items() if role not in settings.tags}
        own = [Analysis(from_us if found else None, fixed)]
        if settings.analyses and (held := settings.analyses.during(from_us, to_us)).start_us:
            rows = zip(held.start_us, zip(*held.values.values(), strict=True), strict=True)
            own = [
                Analysis(at_us, fixed | _known(dict(zip(held.values, row, strict=True))))
                for at_us, row in rows
            ]
        found += [each for each in own if each.values and (not found or each.values != found[-1].values)]
    return found


def analysis_figures(values: Mapping[str, float], terms: Terms) -> dict[str, float]:
    """An analysis in a reader's units, by heading."""
    unit = heating_value_unit(terms.units)
    figures = {
        f"{name.replace('n_', 'n-', name.startswith('n_')).replace('_', ' ')}, mol %": 100 * values[name]
        for name in COMPONENTS
        if values.get(name)
    }
    figures = {
        heading if heading.startswith("n-") else heading.capitalize(): each
        for heading, each in figures.items()
    }
    if "relative_density" in values:
        figures["Relative density"] = values["relative_density"]
    if "heating_value" in values:
        figures[f"Dry heating value, {unit.name}"] = unit.of(values["heating_value"])
    return figures


def base_in_words(pressure_pa: float, temperature_k: float, words: Wording) -> str:
    pressure, temperature = words.unit("pressure"), words.unit("temperature")
    return (
        f"{round(pressure.of(pressure_pa), 3):g} {pressure.name} and "
        f"{round(temperature.of(temperature_k), 2) + 0.0:g} {temperature.name}"
    )


def _stated(gas: Gas) -> dict[str, float]:
    values = dict(zip(COMPONENTS, gas.composition or (), strict=False))
    others = {
        "relative_density": gas.relative_density,
        "heating_value": gas.heating_value_j_m3,
        "nitrogen": gas.nitrogen,
        "carbon_dioxide": gas.carbon_dioxide,
    }
    return _known(others) | values


def _known(values: Mapping[str, float | None]) -> dict[str, float]:
    return {name: value for name, value in values.items() if value is not None and value == value}


def _described(settings: Settings, words: Wording) -> Iterator[tuple[str, str]]:
    run = settings.run
    yield from _meter(run, words)
    if isinstance(run.fluid, Gas) and run.type != "reported":
        yield "Compressibility", _METHODS[run.fluid.method]
    if live := sorted(role.replace("_", " ") for role in _LIVE_ROLES & settings.tags.keys()):
        yield "Measured on line", ", ".join(live).capitalize()
    if settings.atmosphere_pa:
        yield "Atmospheric pressure", words.quantity("pressure", settings.atmosphere_pa)


def _meter(run: MeterRun, words: Wording) -> Iterator[tuple[str, str]]:
    if run.has_dp:
        element = run.dp_element
        kind = element.kind.replace("-", " ").capitalize()
        orifice = f" by {_ORIFICE_STANDARDS[element.standard]}, {element.taps} taps" * (
            element.kind == "orifice"
        )
        yield "Meter", f"{kind}{orifice}, static pressure {element.static_tap}"
        yield "Pipe diameter", words.quantity("length", element.pipe_m, 5)
        yield "Bore", words.quantity("length", element.bore_m, 5)
        yield "Low-flow cutoff", words.quantity("dp", run.cutoff_pa, 3) if run.cutoff_pa else "None"
    elif linear := run.linear:
        yield "Meter", f"{linear.kind.capitalize()} by {_LINEAR_STANDARDS[linear.kind]}"
        if linear.pulses_per_unit:
            size, name = _pulse_unit(linear.measures, words.terms.units)
            yield "K-factor", f"{number(linear.pulses_per_unit * size, 6)} pulses to the {name}"
        curve = f", times a curve of {len(linear.curve)} points" * bool(linear.curve)
        yield "Meter factor", f"{linear.meter_factor:g}{curve}"
    else:
        yield "Meter", "Reported figures only; nothing is recomputed"


def _pulse_unit(measures: str, units: str) -> tuple[float, str]:
    if measures == "mass":
        return (0.45359237, "lb") if units == "field" else (1.0, "kg")
    return (0.3048**3, "ft3") if units == "field" else (1.0, "m3")
