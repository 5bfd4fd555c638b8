"""Turns a case into a meter's settings, through the site file's own reader."""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from audit.calculator.describe import describe
from audit.calculator.fields import ANSWERS, COEFFICIENTS, FIELDS, SOURCE, THROATS
from audit.calculator.grammar import read_coefficient, read_composition
from audit.calculator.register import Registered
from audit.calculator.request import CalculationRequest, overlaid
from audit.calculator.result import Input, Origin
from audit.errors import Problem, SettingsError
from audit.physics.model import Accuracy, Gas
from audit.site.keys.compound_values import accuracy_terms
from audit.site.load import load_tables
from audit.site.meters.tags import kinds_of
from audit.site.model import Meter, Settings
from audit.site.quantities.units import UnitError, number, quantity

# Each fluid's table in a site file, and what that table says to be this fluid.
_FLUIDS: dict[str, tuple[str, dict[str, object]]] = {
    "gas": ("gas", {}),
    "liquid": ("liquid", {}),
    "water": ("liquid", {"fluid": "water"}),
    "steam": ("steam", {}),
    "saturated-steam": ("steam", {"saturated": True}),
}
_ANALYSIS = ("method", "composition", "relative_density", "heating_value", "nitrogen", "carbon_dioxide")
_STATED = ("molar_mass", "z", "base_z")
_HEAT = ("heating_value_basis", "combustion_temperature", "water_basis", "water_content")
_BASE = ("base_pressure", "base_temperature")
_GROWTH = ("reference_temperature", "pipe_material", "plate_material", "pipe_expansion", "plate_expansion")
_IDLE_FOR_FLUID = {
    "gas": (),
    "liquid": (*_ANALYSIS, *_STATED, *_HEAT, *_BASE, "isentropic_exponent"),
    "water": (*_ANALYSIS, *_STATED, *_HEAT, "isentropic_exponent"),
    "steam": (*_ANALYSIS, *_STATED, *_HEAT, *_BASE, "base_density"),
    "saturated-steam": (*_ANALYSIS, *_STATED, *_HEAT, *_BASE, "base_density", "temperature"),
}
_EXAMPLES = {
    "flow": "5 MMscfd",
    "dp": "50 inH2O",
    "pressure": "500 psia",
    "temperature": "60 degF",
    "pipe_diameter": "4.026 in",
    "bore_diameter": "2 in",
    "density": "850 kg/m3",
    "viscosity": "2.5 cP",
    "molar_mass": "18.2",
    "z": "0.85",
}
_ASSUMED_WATER_PRESSURE = "101.325 kPaa"
_KINEMATIC = re.compile(r"(.{1,40}?) ?(?:cst|centistokes?|mm[2²]/s)", re.IGNORECASE)


@dataclass(frozen=True)
class Setup:
    """A case made ready. `inputs` holds all that is in force; the throat is a stand-in if it is to be found."""

    case: CalculationRequest
    meter: Meter
    inputs: Mapping[str, Input]
    notes: tuple[str, ...]

    @property
    def settings(self) -> Settings:
        return self.meter.history[0]

    @property
    def gas_is_stated(self) -> bool:
        """Whether the gas is known by its density alone, with no equation of state."""
        return self.settings.run.fluid.phase == "gas" and "method" not in self.inputs


def set_up(case: CalculationRequest, register: Registered, *, with_conditions: bool = True) -> Setup:
    """Raises SettingsError. Without `with_conditions`, only the meter and its fluid must be complete."""
    if contradictions := [*case.faults, *case.contradictions()]:
        raise SettingsError(contradictions)
    values = overlaid(register.values, case.values)
    fluid = _fluid(case, values, with_conditions)
    values = _assumed(fluid, values) | values
    idle = _idle(fluid, values, with_conditions)
    values = {name: text for name, text in values.items() if name not in idle}
    problems = list(_missing(case, fluid, values, with_conditions))
    meter = _meter(case, fluid, values, problems, solving_bore=case.unknown == "bore")
    meter = _finished(meter, case, values, fluid, grows="pipe_material" not in idle)

    def origin(name: str) -> Origin:
        return "given" if name in case.values else "site" if name in register.values else "default"

    texts = describe(meter.history[0], meter.terms.units)
    # The figures of a throat, an atmosphere or a gas stay in the form in which they were typed.
    texts = overlaid(texts, values)
    inputs = {
        name: Input(texts[name], origin(name))
        for name, field in FIELDS.items()
        if name in texts and name not in (*idle, *ANSWERS[case.unknown]) and field.group != SOURCE
    }
    unused = [f"{case.spell(name)} plays no part {idle[name]}." for name in case.values if name in idle]
    return Setup(case, meter, inputs, (*register.notes, *unused))


def _fluid(case: CalculationRequest, values: Mapping[str, str], with_conditions: bool) -> str:
    listed = ", ".join(_FLUIDS)
    if "fluid" not in values:
        if values.keys() & {"composition", "relative_density", "molar_mass"}:
            return "gas"
        problem = case.problem(
            "fluid", f"this is missing. Write one of {listed}; or give a gas's composition."
        )
        needed = [name for name in ("flow", "dp") if name != case.unknown and with_conditions]
        needed += [
            "pipe_diameter",
            *["bore_diameter"] * (case.unknown != "bore" and not values.keys() & THROATS),
        ]
        raise SettingsError([problem, *_lacking(case, values, needed)])
    fluid = "-".join(values["fluid"].lower().replace("_", " ").split())
    if fluid not in _FLUIDS:
        raise case.refusal("fluid", f'"{values["fluid"]}" is not known. Write one of {listed}.')
    return fluid


def _assumed(fluid: str, values: Mapping[str, str]) -> dict[str, str]:
    """The defaults that a site file does not have."""
    if fluid == "water":
        return {"pressure": _ASSUMED_WATER_PRESSURE}
    if fluid == "gas" and "composition" not in values and "relative_density" in values:
        return {"method": "gross-1" if "heating_value" in values and "nitrogen" not in values else "gross-2"}
    return {}


def _is_stated(fluid: str, values: Mapping[str, str]) -> bool:
    analysed = values.keys() & {"composition", "relative_density"}
    return fluid == "gas" and ("molar_mass" in values or ("density" in values and not analysed))


def _idle(fluid: str, values: Mapping[str, str], with_conditions: bool) -> dict[str, str]:
    """The fields that have no effect on this case, each with the reason."""
    idle = dict.fromkeys(_IDLE_FOR_FLUID[fluid], f"for {fluid}")
    if _is_stated(fluid, values):
        idle |= dict.fromkeys((*_ANALYSIS, *_HEAT), "where the molar mass or density is stated")
    if values.get("element", "orifice").lower() != "orifice":
        idle |= dict.fromkeys(("standard", "taps"), "except for a concentric orifice")
    if with_conditions and fluid == "liquid" and "temperature" not in values:
        idle |= dict.fromkeys(_GROWTH, "without a temperature")
    return idle


def _missing(
    case: CalculationRequest, fluid: str, values: Mapping[str, str], with_conditions: bool
) -> Iterator[Problem]:
    needed = [name for name in ("flow", "dp") if name != case.unknown and with_conditions]
    if fluid == "liquid":
        needed += ["density", "viscosity"]
    elif with_conditions:
        needed += ["pressure"] if fluid == "saturated-steam" else ["pressure", "temperature"]
    if values.keys() & _STATED:
        needed += ["molar_mass"] if "density" in values else ["molar_mass", "z"]
    if fluid == "liquid" and "density" not in values and "relative_density" in case.values:
        needed.remove("density")
        yield case.problem(
            "density",
            f"a liquid needs this in place of {case.spell('relative_density')}. Multiply its specific gravity "
            'in the line by 999.0 kg/m3, and write it like "850 kg/m3".',
        )
    yield from _lacking(case, values, needed)
    if fluid == "gas" and not values.keys() & {"composition", "relative_density", "density", *_STATED}:
        others = f"{case.spell('relative_density')}, or {case.spell('molar_mass')} and {case.spell('z')}"
        yield case.problem("composition", f'this is missing. Give it, like "C1=95, C2=3, N2=2"; or {others}.')


def _lacking(case: CalculationRequest, values: Mapping[str, str], needed: list[str]) -> Iterator[Problem]:
    for name in needed:
        if name not in values:
            yield case.problem(name, f'this is missing. Give it, like "{_EXAMPLES[name]}".')


def _meter(
    case: CalculationRequest,
    fluid: str,
    values: Mapping[str, str],
    problems: list[Problem],
    *,
    solving_bore: bool,
) -> Meter:
    table, keys = _FLUIDS[fluid]
    meter: dict[str, Any] = {"id": values.get("meter", "meter"), table: dict(keys)}
    tables = {"site": {"timezone": "UTC"}, "meters": [meter]}
    paths = {name: key.replace("fluid.", f"{table}.") for name in FIELDS if (key := FIELDS[name].key)}
    for name in (name for name in paths if name in values):
        try:
            _put(
                tables if paths[name].startswith("site.") else meter, paths[name], _parsed(name, values[name])
            )
        except ValueError as error:
            problems.append(case.problem(name, str(error)))
    if table == "liquid" and "density" in values:
        meter[table]["density"] = values["density"]
        if kinematic := _KINEMATIC.fullmatch(values.get("viscosity", "")):
            # What cannot be read is left as it was typed, for the site file's reader to refuse.
            with suppress(UnitError):
                centipoise = number(kinematic[1]) * quantity(values["density"], "density") / 1000
                meter[table]["viscosity"] = f"{centipoise:.15g} cP"
    if _is_stated(fluid, values):
        meter[table]["composition"] = {"methane": 100}
    if solving_bore:
        meter["beta"] = 0.5
    try:
        site = load_tables(tables, "case")
    except SettingsError as error:
        said = {problem.place for problem in problems}
        if case.problem("cd", "").place in said:
            said.add(case.problem("k", "").place)
        found = (_respelled(case, problem, paths) for problem in error.problems)
        problems += {problem.place: problem for problem in found if problem.place not in said}.values()
    if problems:
        raise SettingsError(problems)
    return site.meters[0]


def _parsed(name: str, text: str) -> object:
    if name == "composition":
        return read_composition(text)
    if name in COEFFICIENTS:
        return read_coefficient(text)
    return {"value": text} if str(FIELDS[name].key).startswith("tags.") else text


def _put(table: dict[str, Any], path: str, value: object) -> None:
    *steps, last = path.split(".")
    for step in steps:
        table = table.setdefault(step, {})
    table[last] = value


def _respelled(case: CalculationRequest, problem: Problem, paths: Mapping[str, str]) -> Problem:
    """A fault of the site file's reader, as one of the field that it concerns."""
    path = problem.place.rpartition(", ")[2]
    names = {key: name for name, key in paths.items()} | {"liquid.density": "density", "calibration": "k"}
    name = names.get(path) or names.get(".".join(path.split(".")[:2]), path)
    message = problem.message.replace(", or beta.", f", or {case.spell('beta')}.")
    if name in ("nitrogen", "carbon_dioxide") and message.endswith("needs this."):
        message += " Give it in mol %, or 0 if there is none."
    if name == "water_content" and "needs its water" in message:
        message = 'gas as delivered needs this. Give it, like "7 lb/MMscf"; or "saturated", as in the line.'
    return case.problem(name, message)


def _finished(
    meter: Meter, case: CalculationRequest, values: Mapping[str, str], fluid: str, *, grows: bool
) -> Meter:
    """With what a site file has no way to say."""
    settings = meter.history[0]
    run = settings.run
    if not grows:
        run = replace(
            run, element=replace(run.dp_element, pipe_expansion_per_k=0.0, plate_expansion_per_k=0.0)
        )
    if _is_stated(fluid, values) and isinstance(run.fluid, Gas):
        if run.fluid.isentropic_exponent is None:
            raise case.refusal("isentropic_exponent", '"eos" needs a composition. Give a figure, like 1.3.')
        run = replace(run, fluid=replace(run.fluid, composition=None))
    limits: dict[str, Any] = {
        role: _accuracy(case, role, values[f"{role}_accuracy"])
        for role in ("dp", "pressure", "temperature", "density")
        if f"{role}_accuracy" in values
    }
    settings = replace(settings, run=run, accuracies=replace(settings.accuracies, **limits))
    return replace(meter, history=(settings,))


def _accuracy(case: CalculationRequest, role: str, text: str) -> Accuracy:
    with case.reading(f"{role}_accuracy"):
        terms = accuracy_terms(text, *kinds_of(role))
        if any(basis == "span" for basis, _ in terms):
            raise ValueError('no span is known. Give the amount: 0.1 % of a 250 inH2O span is "0.25 inH2O".')
    return Accuracy(*(sum(size for basis, size in terms if basis == each) for each in ("reading", "fixed")))
