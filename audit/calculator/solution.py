"""Solves a case for its unknown."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from audit.calculator.build import Setup
from audit.errors import SettingsError
from audit.physics.constants import GAS_CONSTANT
from audit.physics.dp.inverse import bore_for, dp_for
from audit.physics.fluids.water import CRITICAL_TEMPERATURE_K
from audit.physics.metering import compute, fluid_state, normal_density
from audit.physics.model import Fault, Flow, Inputs, MeterRun
from audit.physics.numerics.chunking import Values
from audit.site.keys.values import as_measure, as_number
from audit.site.quantities import units
from audit.site.quantities.units import Kind, Unit

RATES: tuple[Kind, ...] = (
    "volume-rate", "mass-rate", "plain-volume-rate", "normal-volume-rate", "actual-volume-rate", "energy-rate",
)  # fmt: skip
ACTUAL_RATES = ("actual-volume-rate", "plain-volume-rate")

_MOST_PASSES = 200
_SMALL_DP_PA = 1.0
_BOILING_K = 373.0
_PLAUSIBLE = {"molar_mass": (1.0, 300.0), "z": (0.05, 5.0), "base_z": (0.8, 1.1)}
_IMPOSSIBLE_FLUID = {
    "gas": "the equation of state has no gas of this kind at this pressure and temperature: it may be liquid "
    "there, or far outside the method's range. Check all three.",
    "liquid": "IF97 has no liquid water at this pressure and temperature: it would boil or freeze. Check both.",
    "steam": "IF97 has no steam at this pressure and temperature. Check both.",
}


@dataclass(frozen=True)
class Point:
    """A meter at one dp. Every array has one row."""

    run: MeterRun
    inputs: Inputs
    flow: Flow


@dataclass(frozen=True)
class Conditions:
    """A case's fluid at its pressure and temperature."""

    setup: Setup

    @property
    def run(self) -> MeterRun:
        return self.setup.settings.run

    def fixed(self, role: str) -> float:
        tag = self.setup.settings.tags.get(role)
        return math.nan if tag is None or tag.value is None else tag.value

    @cached_property
    def stated(self) -> dict[str, float]:
        """Those of the molar mass, in g/mol, and the two Z that were typed."""
        found = {}
        for name, (low, high) in _PLAUSIBLE.items():
            if name in self.setup.inputs:
                with self.setup.case.reading(name):
                    text = self.setup.inputs[name].text.removesuffix("g/mol").removesuffix("kg/kmol")
                    found[name] = as_number(text)
                    if not low <= found[name] <= high:
                        raise ValueError(f"{text} is not plausible. Write a number from {low:g} to {high:g}.")
        return found

    @property
    def has_base_density(self) -> bool:
        return not self.setup.gas_is_stated or bool(self.setup.inputs.keys() & {"base_z", "base_density"})

    def inputs(self, dp_pa: float) -> Inputs:
        pressure_pa, temperature_k = self.fixed("pressure"), self.fixed("temperature")
        live = {"density": self.fixed("density")} if "density" in self.setup.settings.tags else {}
        if "z" in self.stated:
            upstream_pa = pressure_pa + dp_pa * (self.run.dp_element.static_tap == "downstream")
            live["density"] = self._ideal_density(upstream_pa, temperature_k) / self.stated["z"]
        if "base_z" in self.stated:
            ideal = self._ideal_density(self.run.base.pressure_pa, self.run.base.temperature_k)
            live["base_density"] = ideal / self.stated["base_z"]
        elif not self.has_base_density:
            # The kernel wants one. It has no part in the mass flow, and `per_kg` never gives it out.
            live["base_density"] = 1.0
        rows = (np.array([value]) for value in (dp_pa, pressure_pa, temperature_k))
        return Inputs(
            next(rows), next(rows), next(rows), {key: np.array([each]) for key, each in live.items()}
        )

    def _ideal_density(self, pressure_pa: float, temperature_k: float) -> float:
        return pressure_pa * self.stated["molar_mass"] / (1000 * GAS_CONSTANT * temperature_k)

    def per_kg(self, kind: Kind, inputs: Inputs) -> float:
        """How much of a rate's quantity there is in a kilogram; NaN where that is not known."""
        state, phase = fluid_state(self.run, inputs), self.run.fluid.phase
        amount: Values = math.nan
        if kind == "mass-rate":
            return 1.0
        if kind in ACTUAL_RATES:
            amount = 1 / state.density_kg_m3
        elif kind == "volume-rate" and phase != "steam" and self.has_base_density:
            amount = 1 / state.base_density_kg_m3
        elif kind == "normal-volume-rate" and phase == "gas":
            amount = 1 / normal_density(self.run, inputs)
        elif kind == "energy-rate":
            amount = state.heating_value_j_kg
        return float(np.ravel(amount)[0])

    def rate_unit(self, name: str) -> Unit:
        """The unit of the field `flow` or `flow_unit`, if this fluid's flow can be told in it."""
        text = self.setup.inputs[name].text
        with self.setup.case.reading(name):
            unit = as_measure(text, *RATES).unit if name == "flow" else units.unit(text, *RATES)
            if unit.kind == "plain-volume-rate" and self.run.fluid.phase == "gas":
                raise ValueError(
                    f'"{unit.name}" does not say at what conditions. Write Sm3 or scf for base conditions, '
                    "Nm3 for 0 °C and 101.325 kPa, or Am3 or acf for the line's."
                )
            if not self.per_kg(unit.kind, self.inputs(_SMALL_DP_PA)) > 0:
                raise ValueError(
                    f'"{unit.name}" cannot be worked out from what is known of this fluid. '
                    "Use a unit of mass or actual volume, such as kg/h or Am3/h."
                )
        return unit

    def wanted_mass(self, inputs: Inputs) -> float:
        wanted = as_measure(self.setup.inputs["flow"].text, *RATES)
        return wanted.si / self.per_kg(wanted.unit.kind, inputs)

    def point(self, run: MeterRun, dp_pa: float) -> Point:
        inputs = self.inputs(dp_pa)
        return Point(run, inputs, compute(run, inputs))

    def dp_with(self, run: MeterRun) -> float:
        """NaN where no dp passes the flow. Behind a downstream tap, the density itself rests on the dp."""
        dp_pa = _SMALL_DP_PA
        for _ in range(_MOST_PASSES):
            inputs, before = self.inputs(dp_pa), dp_pa
            dp_pa = float(dp_for(run, np.array([self.wanted_mass(inputs)]), inputs)[0])
            if run.dp_element.static_tap == "upstream" or not abs(dp_pa - before) > 1e-12 * dp_pa:
                return dp_pa
        return math.nan


def solve(conditions: Conditions) -> Point:
    """Raises SettingsError where the case has no answer."""
    case, run = conditions.setup.case, conditions.run
    _refuse_fault(conditions, int(fluid_state(run, conditions.inputs(_SMALL_DP_PA)).fault[0]))
    dp_pa = conditions.fixed("dp")
    if case.unknown != "flow":
        conditions.rate_unit("flow")
        if not conditions.wanted_mass(conditions.inputs(_SMALL_DP_PA)) > 0:
            raise case.refusal("flow", "this is not above zero. Give the flow that the meter is to pass.")
        run = replace(run, cutoff_pa=0.0)
    if case.unknown == "dp":
        if math.isnan(dp_pa := conditions.dp_with(run)):
            _refuse_assumed_pressure(conditions)
            raise _unreachable(conditions, "no dp passes it through this meter. Try a larger bore")
    elif case.unknown == "bore":
        _refuse_fault(conditions, int(conditions.point(run, dp_pa).flow.fault[0]), of_bore=False)
        inputs = conditions.inputs(dp_pa)
        bore_m = float(bore_for(run, np.array([conditions.wanted_mass(inputs)]), inputs)[0])
        if math.isnan(bore_m):
            raise _unreachable(conditions, "no bore passes it at this dp. Try another dp or pipe")
        run = with_bore(run, bore_m)
    point = conditions.point(run, dp_pa)
    _refuse_fault(conditions, int(point.flow.fault[0]))
    return point


def with_bore(run: MeterRun, bore_m: float) -> MeterRun:
    return replace(run, element=replace(run.dp_element, bore_m=bore_m))


def _unreachable(conditions: Conditions, message: str) -> SettingsError:
    return conditions.setup.case.refusal("flow", f"{message}, and check the flow's unit.")


def _refuse_assumed_pressure(conditions: Conditions) -> None:
    pressure = conditions.setup.inputs.get("pressure")
    if pressure and pressure.origin == "default":
        message = f'the assumed {pressure.text} is too low for this case. Give it, like "5 bara".'
        raise conditions.setup.case.refusal("pressure", message)


def _refuse_fault(conditions: Conditions, fault: int, *, of_bore: bool = True) -> None:
    """Without `of_bore`, a fault that another bore might not have is let pass."""
    case = conditions.setup.case
    is_hot = _BOILING_K < conditions.fixed("temperature") < CRITICAL_TEMPERATURE_K
    if fault == Fault.DP_ABOVE_PRESSURE or (fault == Fault.FLUID_IMPOSSIBLE and is_hot):
        _refuse_assumed_pressure(conditions)
    if fault == Fault.DP_ABOVE_PRESSURE:
        raise case.refusal("dp", "this is not below the absolute pressure. Check both, and their units.")
    if fault == Fault.NONE or not of_bore:
        return
    if fluid_state(conditions.run, conditions.inputs(_SMALL_DP_PA)).fault[0]:
        raise case.refusal("", _IMPOSSIBLE_FLUID[conditions.run.fluid.phase])
    raise case.refusal(
        "", "the element's equations have no answer so far outside their range. Check the inputs."
    )
