"""A sample's flow in the standards' own form, step by step, apart from the tuned kernel.

Each formula is written once. Python evaluates it for the report, and the workbook has it as a live formula.
"""

import math
import re
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from types import CodeType
from typing import Any

from audit.evidence.documents.dp_formulas import SPACINGS, discharge_formula, expansion_formula
from audit.evidence.documents.phrases import Phrases
from audit.physics import constants
from audit.physics.dp.discharge import calibrated_coefficient
from audit.physics.dp.expansion import expansion_of
from audit.physics.dp.geometry import grows
from audit.physics.fluids import gerg2008
from audit.physics.model import Element, Gas, Linear, MeterRun
from audit.wording import Kind, Unit, Wording

_FUNCTIONS = {"sqrt": math.sqrt, "exp": math.exp, "max": max, "pi": lambda: math.pi}
_FUNCTIONS["when"] = lambda test, yes, no: yes if test else no
_NAME = re.compile(r"(?<![\w.])[A-Za-z]\w*")
_FEWEST_PASSES, _MOST_PASSES = 3, 40
_SETTLED = 1e-9

_POWERS = {"2": "²", "4": "⁴", "8": "⁸"}
_SIGNS = {
    "beta": "β",
    "kappa": "κ",
    "rho": "ρ",
    "rho_b": "ρb",
    "mu": "μ",
    "dp": "Δp",
    "when": "if",
    "sqrt": "√",
}


@dataclass(frozen=True)
class Step:
    """One named value: given, or worked out by `formula`. `passing` counts the passes of the iteration."""

    name: str
    label: str
    unit: str = ""
    formula: str = ""
    passing: int = 0

    @property
    def sign(self) -> str:
        return _SIGNS.get(self.name, self.name)

    @property
    def printed(self) -> str:
        """The formula as an engineer would write it."""
        text = _NAME.sub(lambda name: _SIGNS.get(name[0], name[0]), self.formula.replace("pi()", "π"))
        text = re.sub(r"\^([248])(?![\d.])", lambda power: _POWERS[power[1]], text)
        return text.replace("*", " × ").replace("1e6", "10⁶").replace("-", "−")

    def in_cells(self, cells: Mapping[str, str]) -> str:
        """The formula for a spreadsheet, which has each name's value in these cells."""
        functions = {name: name.upper() for name in _FUNCTIONS} | {"when": "IF"}
        return _NAME.sub(lambda name: functions.get(name[0]) or cells[name[0]], self.formula).replace(" ", "")


class Working(ABC):
    """`settings` hold for the whole hour, `inputs` are each sample's, and `steps` follow from them."""

    def __init__(self, run: MeterRun, words: Wording, samples: list[dict[str, Any]]) -> None:
        self._run, self._words, self.samples = run, words, samples
        self._by_z = isinstance(run.fluid, Gas)
        self._constant = (
            gerg2008 if getattr(run.fluid, "method", "") == "gerg-2008" else constants
        ).GAS_CONSTANT
        self._has = {name: all(each[name] is not None for each in samples) for name in samples[0]}
        self._periods = any(each["duty"] != 1 for each in samples)
        self.settings, self.passes = dict(self._settings()), 0
        self.inputs = [step for step, _ in self._inputs(samples[0])]
        self.steps = self._worked()

    def values(self, sample: Mapping[str, Any]) -> dict[str, float]:
        """Every value of a row of `worked_hour` that has flow, by name."""
        values = {step.name: value for step, value in (*self.settings.items(), *self._inputs(sample))}
        for step in self.steps:
            # The formulas are this module's own text: nothing of a user's is ever part of one.
            values[step.name] = float(eval(_compiled(step.formula), {"__builtins__": _FUNCTIONS}, values))
        return values

    def _given(self, name: str, label: str, kind: Kind, si: float) -> tuple[Step, float]:
        unit = self._words.unit(kind)
        return Step(name, label, unit.name), unit.of(si)

    def _si(self, name: str, kind: Kind) -> str:
        return _to_si(name, self._words.unit(kind))

    @abstractmethod
    def _settings(self) -> Iterator[tuple[Step, float]]: ...

    @abstractmethod
    def _inputs(self, sample: Mapping[str, Any]) -> Iterator[tuple[Step, float]]: ...

    @abstractmethod
    def _worked(self) -> list[Step]: ...

    def _fluid(self, sample: Mapping[str, Any]) -> Iterator[tuple[Step, float]]:
        if self._has["static_pa"]:
            yield self._given("Ps", "Static pressure", "pressure", sample["static_pa"])
        if self._has["temperature_k"]:
            yield self._given("Tf", "Temperature", "temperature", sample["temperature_k"])
        if self._uses_z:
            moles_m3 = sample["pressure_pa"] / (sample["z"] * self._constant * sample["temperature_k"])
            yield Step("Z", "Compressibility, by the equation of state"), sample["z"]
            yield Step("M", "Molar mass", "kg/mol"), sample["density_kg_m3"] / moles_m3
        else:
            yield Step("rho", "Flowing density", "kg/m3"), sample["density_kg_m3"]

    @property
    def _uses_z(self) -> bool:
        return self._by_z and all(self._has[name] for name in ("z", "pressure_pa", "temperature_k"))

    def _state(self, above_static: str = "") -> Iterator[Step]:
        if self._has["static_pa"]:
            name = "Upstream pressure" if self._run.has_dp else "Pressure"
            yield Step("P", name, "Pa", self._si("Ps", "pressure") + above_static)
        if self._has["temperature_k"]:
            yield Step("T", "Temperature", "K", self._si("Tf", "temperature"))
        if self._uses_z:
            yield Step("rho", "Flowing density", "kg/m3", f"P*M/(Z*{self._constant}*T)")

    def _quantity(self, mass_flow: str) -> Iterator[Step]:
        yield Step("qm", "Mass flow", "kg/s", mass_flow + "*f" * self._periods)
        unit = self._words.unit("mass" if self._words.phase == "steam" else "volume")
        volume = "" if self._words.phase == "steam" else "/rho_b"
        yield Step("Q", "Quantity of the sample", unit.name, f"qm*t{volume}/{unit.scale:.12g}")


class DifferentialWorking(Working):
    def _settings(self) -> Iterator[tuple[Step, float]]:
        element = self._run.dp_element
        yield self._given("Dr", "Pipe diameter, as measured", "length", element.pipe_m)
        bore = "Equivalent bore" if element.kind in ("cone", "wedge") else "Bore"
        yield self._given("dr", f"{bore}, as measured", "length", element.bore_m)
        if grows(element):
            yield Step("Tr", "Temperature of measurement", "K"), element.reference_k
            yield Step("aD", "Expansion of the pipe", "1/K"), element.pipe_expansion_per_k
            yield Step("ad", "Expansion of the element", "1/K"), element.plate_expansion_per_k
        if coefficient := calibrated_coefficient(element):
            yield Step("c0", "Calibrated coefficient"), coefficient.value
            yield Step("c1", "Its slope"), coefficient.slope
            yield Step("n", "Its exponent"), coefficient.exponent

    def _inputs(self, sample: Mapping[str, Any]) -> Iterator[tuple[Step, float]]:
        yield Step("t", "Duration", "s"), sample["duration_s"]
        yield self._given("h", "Differential pressure", "dp", sample["dp_pa"])
        yield from self._fluid(sample)
        yield Step("rho_b", "Base density", "kg/m3"), sample["base_density_kg_m3"]
        yield Step("mu", "Viscosity", "Pa s"), sample["viscosity_pa_s"]
        if expansion_of(self._run):
            yield Step("kappa", "Isentropic exponent"), sample["isentropic_exponent"]
        if self._periods:
            yield Step("f", "Mean flow over the flow at the record's averages"), sample["duty"]

    def _worked(self) -> list[Step]:
        slowest = min(self.samples, key=lambda each: each["reynolds"])
        for passes in range(_FEWEST_PASSES, _MOST_PASSES + 1):
            self.passes, self.steps = passes, list(self._steps(passes))
            values = self.values(slowest)
            if abs(values[f"Cd{passes}"] - values[f"Cd{passes - 1}"]) < _SETTLED:
                break
        return self.steps

    def _steps(self, passes: int) -> Iterator[Step]:
        element = self._run.dp_element
        yield Step("dp", "Differential pressure", "Pa", self._si("h", "dp"))
        yield from self._state(" + dp" * (element.static_tap == "downstream"))
        yield from self._geometry()
        if expansion_of(self._run):
            yield Step("x", "Pressure ratio", "", "dp/P")
            yield Step("Y", "Expansion factor", "", expansion_formula(element))
        ideal = "Y*" * bool(expansion_of(self._run)) + "pi()/4*d^2*sqrt(2*rho*dp/(1 - beta^4))"
        yield Step("q1", "Mass flow if Cd were 1", "kg/s", ideal)
        yield from _iteration(element, passes)
        yield from self._quantity(f"Cd{passes}*q1")

    def _geometry(self) -> Iterator[Step]:
        element, pipe, bore = self._run.dp_element, self._si("Dr", "length"), self._si("dr", "length")
        if grows(element) and element.kind == "cone":
            bore = f"sqrt(D^2 - (({pipe})^2 - ({bore})^2)*(1 + ad*(T - Tr))^2)"
        elif grows(element):
            bore += "*(1 + ad*(T - Tr))"
        yield Step("D", "Pipe diameter, flowing", "m", pipe + "*(1 + aD*(T - Tr))" * grows(element))
        yield Step("d", "Bore, flowing", "m", bore)
        yield Step("beta", "Diameter ratio", "", "d/D")
        if _is_standard_orifice(element):
            upstream, downstream = SPACINGS[element.taps]
            yield Step("L1", "Upstream tap spacing", "", upstream)
            yield Step("M2", "Downstream tap term", "", f"2*{downstream}/(1 - beta)")


class LinearWorking(Working):
    @property
    def _meter(self) -> Linear:
        assert self._run.linear is not None
        return self._run.linear

    @property
    def _unit(self) -> str:
        return "kg" if self._meter.measures == "mass" else "m3"

    def _settings(self) -> Iterator[tuple[Step, float]]:
        if self._meter.pulses_per_unit:
            yield Step("K", "K-factor", f"pulses/{self._unit}"), self._meter.pulses_per_unit

    def _inputs(self, sample: Mapping[str, Any]) -> Iterator[tuple[Step, float]]:
        yield Step("t", "Duration", "s"), sample["duration_s"]
        pulses = self._meter.pulses_per_unit
        signal = Step("F", "Pulses", "1/s") if pulses else Step("qi", "Indicated flow", f"{self._unit}/s")
        yield signal, sample["indicated"]
        yield (
            Step("MF", "Meter factor" + ", from its curve" * bool(self._meter.curve)),
            sample["meter_factor"],
        )
        if self._meter.measures != "mass":
            yield from self._fluid(sample)
        yield Step("rho_b", "Base density", "kg/m3"), sample["base_density_kg_m3"]
        if self._periods:
            yield Step("f", "Share of the time with flow"), sample["duty"]

    def _worked(self) -> list[Step]:
        steps = (
            [Step("qi", "Indicated flow", f"{self._unit}/s", "F/K")] if self._meter.pulses_per_unit else []
        )
        if self._meter.measures == "mass":
            return [*steps, *self._quantity("qi*MF")]
        return [*steps, *self._state(), *self._quantity("qi*MF*rho")]


def working_of(say: Phrases) -> Working | None:
    """That of the bundle's worked hour; None where the period has no flow."""
    samples = [row for row in say.claim.rows("worked_hour") if row["mass_kg_s"]]
    if not samples:
        return None
    run = say.meter.at(samples[0]["start_utc"]).run
    return (DifferentialWorking if run.has_dp else LinearWorking)(run, say.words, samples)


def _iteration(element: Element, passes: int) -> Iterator[Step]:
    """Cd and Re depend on each other. Each pass has cells of its own, so that no reference is circular."""
    equation = discharge_formula(element)
    for n in range(1, passes + 1):
        before = f"Cd{n - 1}" if n > 1 else "0.6"
        yield Step(f"Re{n}", f"Reynolds number, pass {n}", "", f"4*{before}*q1/(pi()*mu*D)", n)
        if _is_standard_orifice(element):
            yield Step(f"A{n}", f"Slope term, pass {n}", "", f"(19000*beta/Re{n})^0.8", n)
        yield Step(
            f"Cd{n}", f"Discharge coefficient, pass {n}", "", re.sub(r"\b(Re|A)\b", rf"\g<1>{n}", equation), n
        )


def _is_standard_orifice(element: Element) -> bool:
    return element.kind == "orifice" and calibrated_coefficient(element) is None


def _to_si(name: str, unit: Unit) -> str:
    """
    >>> _to_si("Tf", Unit("°F", 5 / 9, 459.67 * 5 / 9)), _to_si("h", Unit("kPa", 1000.0))
    ('(Tf + 459.67)/1.8', 'h*1000')
    """
    if not unit.offset:
        return f"{name}*{unit.scale:.12g}"
    shifted = f"{name} + {unit.offset / unit.scale:.12g}"
    return shifted if unit.scale == 1 else f"({shifted})/{1 / unit.scale:.12g}"


@cache
def _compiled(formula: str) -> CodeType:
    return compile(formula.replace("^", "**"), "<formula>", "eval")
