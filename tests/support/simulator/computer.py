"""A flow computer that works one sample at a time, for planting faults. It shares no code with `audit`.

Gas comes from pyaga8, water from CoolProp and most of ISO's factors from fluids. An orifice's Cd is written out.
Readings are in the units that `Computer` names; flow is in kg/s.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import pyaga8
from fluids import flow_meter

INCH = 0.0254
PSI = 6894.757293168
PASCALS = {
    "inH2O": PSI / 27.7070, "inH2O@68F": 248.64, "inH2O@39F": 249.08, "kPa": 1e3, "mbar": 100.0, "psi": PSI,
    "mmH2O": 9.80665, "bar": 1e5, "MPa": 1e6, "kg/cm2": 98066.5,
}  # fmt: skip
KELVINS = {"degF": (5 / 9, 459.67 * 5 / 9), "degC": (1.0, 273.15), "K": (1.0, 0.0), "degR": (5 / 9, 0.0)}
_GAS_CONSTANT = 8.31451
BTU_PER_FT3 = 1055.05585262 / 0.3048**3
# GPA 2145: the ideal gas at 14.696 psia and 60 °F.
_BTU_PER_FT3 = {"methane": 1010.0, "ethane": 1769.7, "propane": 2516.1, "n_butane": 3262.3}
LINEAR = ("turbine", "coriolis")


@dataclass(frozen=True)
class Computer:
    """Its settings. `gas` is in mol %; a liquid has a `density`; with neither the fluid is steam or water.

    `bore` is that of a circle with the throat's area. `discharge` names an equation, or is the coefficient.
    A turbine or a Coriolis meter has no dp: that reading is then its flow, in m³/h of the line or in kg/h.
    """

    pipe: float
    bore: float
    dp_unit: str
    pressure_unit: str
    temperature_unit: str
    atmosphere: float
    span: float
    base: tuple[float, float]
    element: str = "orifice"
    gas: Mapping[str, float] | None = None
    gerg: bool = False
    water: bool = False
    density: float | None = None
    viscosity: float = 1.0268e-5
    kappa: float = 1.3
    discharge: str | float = "aga3"
    expansion: str = "2013"
    taps: str = "flange"
    downstream: bool = False
    growth: tuple[float, float] = (1.116e-5, 1.665e-5)
    cutoff: float = 0.0
    approach: bool = True
    ideal: bool = False
    fixed_z: float | None = None
    fixed_pressure: float | None = None
    fixed_temperature: float | None = None
    dp_power: float = 1.0
    dp_gain: float = 1.0
    dp_zero: float = 0.0
    dp_limit: float = math.inf
    pressure_gain: float = 1.0
    pressure_power: float = 1.0
    temperature_zero: float = 0.0
    temperature_gain: float = 1.0
    dp_per_kelvin: float = 0.0
    factor: float = 1.0
    meter_factor: float = 1.0
    fpv_power: float = 2.0

    @cached_property
    def _state(self) -> "pyaga8.Detail | pyaga8.Gerg2008":
        composition, gas = pyaga8.Composition(), self.gas or {}
        for name, share in gas.items():
            setattr(composition, name, share / sum(gas.values()))
        state = pyaga8.Gerg2008() if self.gerg else pyaga8.Detail()
        state.set_composition(composition)
        state.calc_molar_mass()
        return state

    def line_density(self, pressure: float, temperature: float) -> float:
        if self.density is not None:
            return self.density
        if self.gas is None:
            from CoolProp.CoolProp import PropsSI

            return PropsSI("D", "P", pressure, "T", temperature, "IF97::Water")
        if self.ideal:
            return self._ideal_density(pressure, temperature)
        state = self._state
        state.pressure, state.temperature = pressure / 1000, temperature
        state.calc_density(*[0] * self.gerg)
        return state.d * state.mm

    def _ideal_density(self, pressure: float, temperature: float) -> float:
        return pressure * self._state.mm / 1000 / (_GAS_CONSTANT * temperature)

    @cached_property
    def base_density(self) -> float:
        return self.line_density(*self.base)

    @property
    def heating_value(self) -> float:
        """Gross and dry, in J for each real m³ at base."""
        gas = self.gas or {}
        ideal = sum(_BTU_PER_FT3.get(name, 0.0) * share for name, share in gas.items()) / sum(gas.values())
        return ideal * BTU_PER_FT3 * self.base_density / self._ideal_density(14.696 * PSI, 288.7055556)

    def mass(self, dp_reading: float, pressure_reading: float, temperature_reading: float) -> float:
        scale, zero = KELVINS[self.temperature_unit]
        live = temperature_reading * self.temperature_gain * scale + zero + self.temperature_zero
        temperature = self.fixed_temperature or live
        share = max(min(dp_reading, self.dp_limit) + self.dp_zero, 0.0) / self.span
        gain = self.dp_gain * (1 + self.dp_per_kelvin * (temperature - 293.15))
        dp = self.span * share**self.dp_power * gain * PASCALS[self.dp_unit]
        gauge = pressure_reading * self.pressure_gain * PASCALS[self.pressure_unit]
        gauge = 1e7 * (gauge / 1e7) ** self.pressure_power
        pressure = (self.fixed_pressure or gauge + self.atmosphere) + dp * self.downstream
        if dp <= self.cutoff or (dp >= pressure and self.element not in LINEAR) or temperature <= 0:
            return 0.0
        indicated = dp_reading / 3600 * self.meter_factor * self.factor
        if self.element == "coriolis":
            return indicated
        density = self.line_density(pressure, temperature)
        if self.fixed_z:
            density = self._ideal_density(pressure, temperature) / self.fixed_z
        if self.element == "turbine":
            return indicated * self._turbine_density(density, pressure, temperature)
        pipe = self.pipe * (1 + self.growth[0] * (temperature - 293.15))
        bore = self.bore * (1 + self.growth[1] * (temperature - 293.15))
        approach = (1 - (bore / pipe) ** 4) ** -0.5 if self.approach else 1.0
        ideal = (
            approach * self._y(pipe, bore, dp, pressure) * math.pi / 4 * bore**2 * math.sqrt(2 * dp * density)
        )
        cd = 0.6
        for _ in range(40):
            previous, cd = cd, self._cd(pipe, bore, density, cd * ideal)
            if abs(cd - previous) < 1e-7:
                break
        return cd * ideal * self.factor

    def _turbine_density(self, density: float, pressure: float, temperature: float) -> float:
        """AGA-7: Vb = Vf (Pf/Pb) (Tb/Tf) Fpv², with Fpv² = Zb/Zf."""
        gas_law = pressure / self.base[0] * self.base[1] / temperature
        fpv = math.sqrt(density / self.base_density / gas_law)
        return self.base_density * gas_law * fpv**self.fpv_power

    def _y(self, pipe: float, bore: float, dp: float, pressure: float) -> float:
        beta, x = bore / pipe, dp / pressure
        if self.density is not None or self.water or self.expansion == "none":
            return 1.0
        if self.expansion == "1992":
            return 1 - (0.41 + 0.35 * beta**4) * x / self.kappa
        if self.expansion == "2013":
            return 1 - (0.3625 + 0.1027 * beta**4 + 1.132 * beta**8) * (1 - (1 - x) ** (1 / self.kappa))
        sides = pressure, pressure - dp, self.kappa
        if self.expansion == "cone":
            return flow_meter.cone_meter_expansibility_Stewart(pipe, math.sqrt(pipe**2 - bore**2), *sides)
        if self.expansion == "nozzle":
            return flow_meter.nozzle_expansibility(pipe, bore, *sides)
        return flow_meter.orifice_expansibility(pipe, bore, *sides)

    def _cd(self, pipe: float, bore: float, density: float, mass: float) -> float:
        if not isinstance(self.discharge, str):
            return self.discharge
        if self.discharge == "nozzle":
            return flow_meter.C_ISA_1932_nozzle(pipe, bore, density, self.viscosity, mass)
        if self.discharge == "wedge":
            return 0.77 - 0.09 * bore / pipe
        if self.discharge == "eccentric":
            return flow_meter.C_eccentric_orifice_ISO_15377_1998(pipe, bore)
        beta, reynolds = bore / pipe, 4 * mass / (math.pi * pipe * self.viscosity)
        l1, l2 = {"flange": (INCH / pipe, INCH / pipe), "corner": (0.0, 0.0), "d-d/2": (1.0, 0.47)}[self.taps]
        return {"aga3": _aga3, "iso": _iso, "stolz": _stolz}[self.discharge](beta, pipe, reynolds, l1, l2)


def _aga3(beta: float, pipe: float, reynolds: float, l1: float, l2: float) -> float:
    a, b, m2 = (19000 * beta / reynolds) ** 0.8, beta**4 / (1 - beta**4), 2 * l2 / (1 - beta)
    corner = 0.5961 + 0.0291 * beta**2 - 0.229 * beta**8 + 0.003 * (1 - beta) * max(2.8 - pipe / INCH, 0)
    upstream = (0.0433 + 0.0712 * math.exp(-8.5 * l1) - 0.1145 * math.exp(-6 * l1)) * (1 - 0.23 * a) * b
    downstream = -0.0116 * (m2 - 0.52 * m2**1.3) * beta**1.1 * (1 - 0.14 * a)
    # Part 4 bends this term below a Reynolds number of about 3,500.
    c = (1e6 / reynolds) ** 0.35 if reynolds > 3502.2 else 30 - 0.0065 * reynolds
    slope = 0.000511 * (1e6 * beta / reynolds) ** 0.7 + (0.021 + 0.0049 * a) * beta**4 * c
    return corner + upstream + downstream + slope


def _iso(beta: float, pipe: float, reynolds: float, l1: float, l2: float) -> float:
    """ISO 5167-2 as printed. The fluids library adds terms that the standard lacks, at low Reynolds numbers."""
    a, b, m2 = (19000 * beta / reynolds) ** 0.8, beta**4 / (1 - beta**4), 2 * l2 / (1 - beta)
    corner = 0.5961 + 0.0261 * beta**2 - 0.216 * beta**8 + 0.011 * (0.75 - beta) * max(2.8 - pipe / INCH, 0)
    upstream = (0.043 + 0.08 * math.exp(-10 * l1) - 0.123 * math.exp(-7 * l1)) * (1 - 0.11 * a) * b
    downstream = -0.031 * (m2 - 0.8 * m2**1.1) * beta**1.3
    slope = (
        0.000521 * (1e6 * beta / reynolds) ** 0.7
        + (0.0188 + 0.0063 * a) * beta**3.5 * (1e6 / reynolds) ** 0.3
    )
    return corner + upstream + downstream + slope


def _stolz(beta: float, pipe: float, reynolds: float, l1: float, l2: float) -> float:
    plain = 0.5959 + 0.0312 * beta**2.1 - 0.184 * beta**8 + 0.0029 * beta**2.5 * (1e6 / reynolds) ** 0.75
    return plain + min(0.09 * l1, 0.039) * beta**4 / (1 - beta**4) - 0.0337 * l2 * beta**3
