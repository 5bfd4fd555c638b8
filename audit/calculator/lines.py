"""A solved case as labelled lines, in its own units."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

from audit.calculator.describe import throat_of
from audit.calculator.fields import ACCURACY, FIELDS, OUTPUT
from audit.calculator.result import Input, Line, Plate, Section
from audit.calculator.solution import Conditions, Point
from audit.physics.dp.discharge import design_of
from audit.physics.dp.expansion import includes_expansion
from audit.site.quantities import units
from audit.site.quantities.units import Unit
from audit.wording import Kind, Wording, number, percent

_DIGITS = 6
_ORIGINS = {"given": "", "site": "site file", "default": "assumed"}
_STANDARDS = {"aga3-2013": "AGA-3 (2013)", "aga3-1992": "AGA-3 (1992)", "iso5167-2003": "ISO 5167-2 (2003)"}
_RATE_UNITS = {
    ("gas", "field"): ("Mcf/d", "lb/h", "acf/h", "MMBtu/d"),
    ("gas", "metric"): ("Sm3/h", "Nm3/h", "kg/h", "Am3/h", "GJ/d"),
    ("liquid", "field"): ("gpm", "bbl/d", "stb/d", "lb/h"),
    ("liquid", "metric"): ("m3/h", "Sm3/h", "kg/h"),
    ("steam", "field"): ("lb/h", "acf/h"),
    ("steam", "metric"): ("kg/h", "Am3/h"),
}
_RATE_LABELS = {
    "volume-rate": "Volume at base conditions",
    "normal-volume-rate": "Volume at 0 °C, 101.325 kPa",
    "actual-volume-rate": "Volume in the line",
    "plain-volume-rate": "Volume in the line",
    "mass-rate": "Mass",
    "energy-rate": "Energy",
}
_TERM_LABELS = {"discharge": "Discharge coefficient", "expansion": "Expansion factor"}


@dataclass(frozen=True)
class Printer:
    conditions: Conditions
    point: Point
    figures: Mapping[str, float]

    @cached_property
    def _wording(self) -> Wording:
        return Wording.of(self.conditions.setup.meter)

    @cached_property
    def rate_units(self) -> list[Unit]:
        """Those asked for come first."""
        asked = [self.conditions.rate_unit(name) for name in ("flow_unit", "flow") if name in self._inputs]
        usual = map(units.unit, _RATE_UNITS[self.point.run.fluid.phase, self._wording.terms.units])
        known = [unit for unit in (*asked, *usual) if not math.isnan(self.in_unit(unit))]
        return list({unit.name: unit for unit in known}.values())

    @property
    def _inputs(self) -> Mapping[str, Input]:
        return self.conditions.setup.inputs

    def in_unit(self, unit: Unit, figure: str = "mass_kg_s") -> float:
        return self.figures[figure] * self.conditions.per_kg(unit.kind, self.point.inputs) / unit.scale

    def _rate(self, unit: Unit, figure: str = "mass_kg_s") -> str:
        return f"{number(self.in_unit(unit, figure), _DIGITS)} {unit.name}"

    def dp(self, dp_pa: float, digits: int = _DIGITS) -> str:
        """In the unit that the dp was typed in, if it was."""
        if "dp" not in self._inputs:
            return self._wording.quantity("dp", dp_pa, digits)
        unit = units.measure(self._inputs["dp"].text, "pressure").unit
        return f"{number(dp_pa / unit.scale, digits)} {unit.name}"

    def _quantity(self, kind: Kind, figure: str) -> str:
        return self._wording.quantity(kind, self.figures[figure], _DIGITS)

    def _plain(self, figure: str) -> str:
        return number(self.figures[figure], _DIGITS)

    def title(self) -> str:
        element = self.point.run.dp_element
        if element.kind == "orifice":
            return f"Orifice, {_STANDARDS[element.standard]}, {element.taps} taps"
        design = "" if design_of(element) == element.kind else f", {design_of(element)}"
        return element.kind.replace("-", " ").capitalize() + design

    def answer(self) -> Line:
        match self.conditions.setup.case.unknown:
            case "flow":
                return Line("Flow", self._rate(self.rate_units[0]))
            case "dp":
                return Line(FIELDS["dp"].label, self.dp(self.figures["dp_pa"]))
        return Line(
            FIELDS[throat_of(self.point.run.dp_element)[0]].label, self._quantity("length", "throat_m")
        )

    def sections(self, terms: Mapping[str, float], plates: tuple[Plate, ...]) -> tuple[Section, ...]:
        parts = {
            "Inputs": self._given(),
            "Flow": (Line(_RATE_LABELS[unit.kind], self._rate(unit)) for unit in self.rate_units),
            "Nearest stock plates": map(self._plate, plates),
            "Factors": (line for figure, line in self._factors() if not math.isnan(self.figures[figure])),
            "Permanent pressure loss": self._loss(),
            "AGA-3's two expansion factors": self._editions(),
            "Uncertainty of the flow, at 95 %": self._uncertainty(terms),
        }
        sections = (Section(title, tuple(lines)) for title, lines in parts.items())
        return tuple(section for section in sections if section.lines)

    def _given(self) -> Iterator[Line]:
        for name, given in self._inputs.items():
            if FIELDS[name].group not in (ACCURACY, OUTPUT) or name == "note":
                yield Line(FIELDS[name].label, given.text, _ORIGINS[given.origin])
        if "reference_temperature" not in self._inputs:
            yield Line("Thermal growth", "none, with no temperature", _ORIGINS["default"])
        if self.point.run.fluid.phase == "liquid" and "base_density" not in self._inputs:
            is_water = self._inputs["fluid"].text.lower() == "water"
            basis = "water's, by IF97" if is_water else "the flowing density"
            yield Line(FIELDS["base_density"].label, basis, _ORIGINS["default"])

    def _plate(self, plate: Plate) -> Line:
        dp = "no dp passes the flow" if math.isnan(plate.dp_pa) else self.dp(plate.dp_pa, 5)
        return Line(plate.bore, dp, ", ".join((f"β {plate.beta:.4f}", *plate.warnings)))

    def _factors(self) -> Iterator[tuple[str, Line]]:
        is_k = includes_expansion(self.point.run.dp_element)
        heat = units.unit("Btu/scf" if self._wording.terms.units == "field" else "MJ/m3")
        quantities: dict[str, tuple[str, Kind]] = {
            "pressure_pa": ("Upstream pressure", "pressure"),
            "temperature_k": ("Temperature", "temperature"),
            "flowing_pipe_m": ("Pipe diameter, flowing", "length"),
            "flowing_bore_m": ("Bore, flowing" if self._is_round else "Equivalent bore, flowing", "length"),
            "density_kg_m3": ("Flowing density", "density"),
            "base_density_kg_m3": ("Base density", "density"),
            "velocity_m_s": ("Velocity in the pipe", "velocity"),
            "speed_of_sound_m_s": ("Speed of sound", "velocity"),
        }
        for figure, label in (
            ("beta", "Diameter ratio, β"),
            ("ev", "Velocity of approach, Ev"),
            ("cd", "Flow coefficient, K" if is_k else "Discharge coefficient, Cd"),
            ("y", "Expansion factor, Y"),
            ("reynolds", "Reynolds number, pipe"),
            ("z", "Compressibility, Z"),
            ("isentropic_exponent", "Isentropic exponent"),
        ):
            yield figure, Line(label, self._plain(figure))
        for figure, (label, kind) in quantities.items():
            yield figure, Line(label, self._quantity(kind, figure))
        yield "viscosity_pa_s", Line("Viscosity", f"{number(self.figures['viscosity_pa_s'] * 1000, 5)} cP")
        value = self.figures["heating_value_mj_sm3"] * 1e6 / heat.scale
        water = {"dry": "", "saturated": ", saturated"}.get(self.point.run.base.water, ", as delivered")
        label = f"Gross heating value{water}"
        yield "heating_value_mj_sm3", Line(label, f"{number(value, _DIGITS)} {heat.name}")

    @property
    def _is_round(self) -> bool:
        return throat_of(self.point.run.dp_element)[0] == "bore_diameter"

    def _loss(self) -> Iterator[Line]:
        loss_pa, element = self.figures["loss_pa"], self.point.run.dp_element
        if math.isnan(loss_pa):
            yield Line("Loss", "not known without a calibrated loss ratio")
        elif loss_pa:
            is_rough = element.calibration.plr is None and "venturi" in (element.kind + design_of(element))
            share = f"{percent(loss_pa / self.figures['dp_pa'])} of the dp"
            yield Line("Loss", self.dp(loss_pa, 4), share + "; a rough estimate" * is_rough)

    def _editions(self) -> Iterator[Line]:
        if not math.isnan(difference := self.figures["edition_difference_pct"]):
            for year in (1992, 2013):
                yield Line(f"Flow with Y of {year}", self._rate(self.rate_units[0], f"y{year}_kg_s"))
            yield Line("2013 against 1992", f"{difference:+.4f} %")

    def _uncertainty(self, terms: Mapping[str, float]) -> Iterator[Line]:
        if terms:
            yield Line("Combined", f"± {percent(self.figures['uncertainty_pct'] / 100)}")
        for name, effect in terms.items():
            if limit := self._inputs.get(f"{name}_accuracy"):
                note = ", ".join(filter(None, (f"from {limit.text}", _ORIGINS[limit.origin])))
                yield Line(FIELDS[f"{name}_accuracy"].label, percent(effect), note)
            elif effect:
                yield Line(_TERM_LABELS[name], percent(effect))
