"""Random meters with sound flow computers, and their readings."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.random import Generator

from tests.support.simulator.computer import INCH, KELVINS, LINEAR, PASCALS, PSI, Computer

MCF = 28.316846592
FIELD_BASE, METRIC_BASE = (14.73 * PSI, 288.7055556), (101325.0, 288.15)
# Inside diameters in inches, of schedules 40 and 80.
SCHEDULES = ((2.067, 1.939), (3.068, 2.9), (4.026, 3.826), (6.065, 5.761), (7.981, 7.625))
# Each element's discharge coefficient and expansion factor.
ELEMENTS = {
    "venturi": (0.995, "nozzle"),
    "nozzle": ("nozzle", "nozzle"),
    "cone": (0.82, "cone"),
    "wedge": ("wedge", "nozzle"),
    "eccentric-orifice": ("eccentric", "iso"),
    "generic": (0.73, "none"),
}
Changes = dict[str, Any]


@dataclass(frozen=True)
class Station:
    """A sound computer, and its readings every `minutes`."""

    computer: Computer
    minutes: int
    dp: np.ndarray
    pressure: np.ndarray
    temperature: np.ndarray

    @property
    def field(self) -> bool:
        return self.computer.dp_unit == "inH2O"

    @property
    def unit(self) -> tuple[str, float]:
        """The reported quantity's unit, and its size in m³ or kg."""
        if self.computer.gas:
            return ("Mcf", MCF) if self.field else ("Sm3", 1.0)
        return ("lb", 0.45359237) if self.field else ("kg", 1.0)

    def rates(self, computer: Computer, averaged: bool = False) -> np.ndarray:
        """Base m³/s of gas, or kg/s of anything else."""
        columns = np.array([self.dp, self.pressure, self.temperature])
        if averaged:
            each = 60 // self.minutes
            columns = columns.reshape(3, -1, each).mean(axis=2).repeat(each, axis=1)
        mass = np.array([computer.mass(*row) for row in columns.T.tolist()])
        return mass / computer.base_density if computer.gas else mass


def random_gas(rng: Generator) -> dict[str, float]:
    ethane = rng.uniform(1.5, 8)
    gas = {"nitrogen": rng.uniform(0.3, 4), "carbon_dioxide": rng.uniform(0.2, 3), "ethane": ethane}
    gas |= {"propane": ethane * rng.uniform(0.2, 0.45), "n_butane": ethane * rng.uniform(0.05, 0.15)}
    return {"methane": 100 - sum(gas.values()), **gas}


def wander(rng: Generator, count: int, samples: float) -> np.ndarray:
    """A random signal of unit variance that changes over about so many samples."""
    kernel = np.exp(-np.arange(int(5 * samples) + 1) / samples)
    return np.convolve(rng.normal(size=count + len(kernel) - 1), kernel / np.sqrt(kernel @ kernel), "valid")


def random_computer(rng: Generator, kind: str) -> Computer:
    """`kind` is an orifice on `gas`, `gerg`, `liquid`, `water` or `steam`; or one of ELEMENTS or LINEAR on gas.

    `element` is any of those. Half of the meters are in field units and follow AGA-3. The others follow ISO 5167.
    """
    kind = str(rng.choice(list(ELEMENTS))) if kind == "element" else kind
    field = rng.random() < 0.5
    pipe = SCHEDULES[rng.integers(len(SCHEDULES))][0] * INCH
    step = INCH / 8 if field else 0.001
    dp_unit = "inH2O" if field else str(rng.choice(["kPa", "mbar"]))
    spans = {"inH2O": [100, 150, 250], "kPa": [25, 40, 60], "mbar": [250, 400, 600]}[dp_unit]
    computer = Computer(
        pipe=pipe,
        bore=round(pipe * rng.uniform(0.3, 0.65) / step) * step,
        dp_unit=dp_unit,
        pressure_unit="psi" if field else str(rng.choice(["kPa", "bar"])),
        temperature_unit="degF" if field else "degC",
        atmosphere=round(rng.uniform(12.2, 14.6), 1) * PSI,
        span=float(rng.choice(spans)),
        base=FIELD_BASE if field else METRIC_BASE,
        gas=None if kind in ("liquid", "water", "steam") else random_gas(rng),
        downstream=kind == "gas" and rng.random() < 0.2,
    )
    if not field:
        taps = str(rng.choice(["flange", "corner"]))
        computer = replace(computer, discharge="iso", expansion="iso", taps=taps)
    if kind in LINEAR:
        span = 2000.0 if kind == "turbine" else 40000.0
        return replace(computer, element=kind, span=span, meter_factor=round(rng.uniform(0.995, 1.005), 4))
    if kind in ELEMENTS:
        discharge, expansion = ELEMENTS[kind]
        # One metal throughout, so that a throat of any shape grows as a circle does.
        growth = (computer.growth[1],) * 2
        return replace(computer, element=kind, discharge=discharge, expansion=expansion, growth=growth)
    if kind == "gerg":
        return replace(
            computer,
            gerg=True,
            gas={name: 0.8 * share for name, share in computer.gas.items()} | {"hydrogen": 20.0},
        )
    if kind == "liquid":
        density, centipoise = round(rng.uniform(700, 1050), 1), round(rng.uniform(0.5, 3), 2)
        return replace(computer, density=density, viscosity=centipoise / 1000)
    if kind == "water":
        return replace(computer, water=True, viscosity=8e-4)
    return replace(computer, viscosity=1.9e-5) if kind == "steam" else computer


def random_station(rng: Generator, kind: str, days: int, minutes: int, swinging: bool = False) -> Station:
    """The flow has a daily cycle and wanders; three meters in ten are shut in for a time."""
    computer = random_computer(rng, kind)
    count, hour = days * 1440 // minutes, 60 / minutes
    daily = np.sin(2 * np.pi * (np.arange(count) / (24 * hour) + rng.random()))
    swing = rng.uniform(0.1, 0.45) * wander(rng, count, 30 * hour) + rng.uniform(0, 0.3) * daily
    swing += (rng.uniform(0.2, 0.5) if swinging else rng.uniform(0.01, 0.08)) * wander(rng, count, hour / 4)
    dp = np.minimum(rng.uniform(0.1, 0.4) * np.exp(swing), 1) * computer.span
    if rng.random() < 0.3:
        shut = rng.integers(count)
        dp[shut : shut + int(rng.uniform(3, 40) * hour)] = 0
    bar = rng.uniform(5, 15) if kind == "steam" else np.exp(rng.uniform(np.log(5), np.log(70)))
    gauge = bar * 1e5 * np.exp(rng.uniform(0.01, 0.06) * wander(rng, count, 20 * hour))
    kelvin = (520 if kind == "steam" else rng.uniform(285, 315)) + rng.uniform(1, 5) * np.roll(
        daily, int(5 * hour)
    )
    kelvin += 2 * wander(rng, count, 60 * hour)
    scale, zero = KELVINS[computer.temperature_unit]
    readings = dp, gauge / PASCALS[computer.pressure_unit], (kelvin - zero) / scale
    return Station(computer, minutes, *(np.round(each, 4) for each in readings))
