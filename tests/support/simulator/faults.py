"""The faults that are planted in a station's flow computer."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from fluids.flow_meter import diameter_ratio_wedge_meter
from fluids.numerics import secant
from numpy.random import Generator

from tests.support.simulator.computer import INCH, LINEAR, PASCALS, PSI
from tests.support.simulator.stations import (
    FIELD_BASE,
    METRIC_BASE,
    SCHEDULES,
    Changes,
    Station,
    random_gas,
    random_station,
)

# A fault that moves the flow by less than twice what counts as agreement is drawn again.
LEAST_EFFECT = 1e-4


def _size(rng: Generator, low: float, high: float) -> float:
    """Of either sign, and evenly spread in its logarithm."""
    return float(rng.choice([-1, 1]) * np.exp(rng.uniform(np.log(low), np.log(high))))


def _other(rng: Generator, own: Any, choices: list[Any]) -> Any:
    others = [each for each in choices if each != own]
    return others[rng.integers(len(others))]


def _bore(rng: Generator, station: Station) -> Changes:
    """Three in four are a stock plate."""
    bore = station.computer.bore
    if rng.random() < 0.25:
        return {"bore": bore * (1 + _size(rng, 0.005, 0.12))}
    return {"bore": bore + rng.choice([-2, -1, 1, 2]) * (INCH / 8 if station.field else 0.002)}


def _pipe(rng: Generator, station: Station) -> Changes:
    own = station.computer.pipe / INCH
    thick = next(thick for thin, thick in SCHEDULES if abs(thin - own) < 1e-6)
    pipe, computer = INCH * rng.choice([thick, thick, round(own)]), station.computer
    # A computer is given a cone's diameter or a wedge's gap, so another pipe changes the throat's area too.
    if computer.element == "cone":
        ring = pipe**2 - computer.pipe**2 + computer.bore**2
        return {"pipe": pipe, "bore": ring**0.5} if ring > (0.2 * pipe) ** 2 else {}
    if computer.element == "wedge":
        beta = computer.bore / computer.pipe
        gap = secant(lambda gap: diameter_ratio_wedge_meter(computer.pipe, gap) - beta, beta**1.4 * pipe)
        return {"pipe": pipe, "bore": pipe * diameter_ratio_wedge_meter(pipe, gap)}
    return {"pipe": pipe}


def _mean_pressure(station: Station) -> float:
    return (
        float(station.pressure.mean()) * PASCALS[station.computer.pressure_unit] + station.computer.atmosphere
    )


def _diameters(rng: Generator, station: Station) -> Changes:
    factor = 1 / 25.4 if station.field else 25.4
    return {"pipe": station.computer.pipe * factor, "bore": station.computer.bore * factor}


def _pressure_unit(rng: Generator, station: Station) -> Changes:
    taken = {"psi": ["kPa"], "kPa": ["psi"], "bar": ["psi", "kg/cm2"]}[station.computer.pressure_unit]
    return {"pressure_unit": str(rng.choice(taken))}


def _density_unit(rng: Generator, station: Station) -> Changes:
    return {"density": station.computer.density * rng.choice([16.018463, 1 / 16.018463, 62.427961])}


def _viscosity_unit(rng: Generator, station: Station) -> Changes:
    factor = rng.choice([1000, 1488.164]) if station.computer.gas else 0.001
    return {"viscosity": station.computer.viscosity * factor}


def _cutoff(rng: Generator, station: Station) -> Changes:
    reading = np.quantile(station.dp[station.dp > 0], rng.uniform(0.03, 0.25))
    return {"cutoff": reading * PASCALS[station.computer.dp_unit]}


def _fixed_temperature(rng: Generator, station: Station) -> Changes:
    return {"fixed_temperature": station.computer.base[1] if rng.random() < 0.7 else rng.uniform(280, 310)}


def _fixed_z(rng: Generator, station: Station) -> Changes:
    return {"fixed_z": 1 - _mean_pressure(station) / 5e7 * rng.uniform(0.5, 1.3)}


_BASES = [
    FIELD_BASE,
    METRIC_BASE,
    (14.65 * PSI, 288.7055556),
    (15.025 * PSI, 288.7055556),
    (101325.0, 273.15),
    (101325.0, 293.15),
]
_SPANS = [0.4, 0.5, 2 / 3, 0.8, 1.25, 1.5, 2.0]
Fault = Callable[[Generator, Station], Changes]
Faults = Mapping[str, tuple[tuple[str, ...], Fault]]
ORIFICE = ("gas",) * 5 + ("gerg",)
GAS = (*ORIFICE, "element", "element")
ANY = (*GAS, "liquid", "water", "steam")

# Each cause, the kinds of station that it is planted on, and its changes.
LISTED: Faults = {
    "dp-unit": (ANY, lambda r, s: {"dp_unit": _other(r, s.computer.dp_unit, ["inH2O", "kPa", "mbar", "mmH2O"])}),
    "pressure-unit": (GAS, _pressure_unit),
    "temperature-unit": (GAS, lambda r, s: {"temperature_unit": "degC" if s.field else "degF"}),
    "diameter-unit": (GAS, _diameters),
    "density-unit": (("liquid",), _density_unit),
    "viscosity-unit": (("gas", "liquid"), _viscosity_unit),
    "volume-unit": (GAS, lambda r, s: {"factor": r.choice([24, 1 / 24, 1000, 0.001, 35.314667, 60])}),
    "gauge-as-absolute": (GAS, lambda r, s: {"atmosphere": 0.0}),
    "absolute-as-gauge": (GAS, lambda r, s: {"atmosphere": 2 * s.computer.atmosphere}),
    "water-reference": (ANY, lambda r, s: {"dp_unit": r.choice(["inH2O@68F", "inH2O@39F"])} if s.field else {}),
    "wrong-bore": (ANY, _bore),
    "wrong-pipe": (ANY, _pipe),
    "wrong-taps": (ORIFICE, lambda r, s: {"taps": _other(r, s.computer.taps, ["flange", "corner", "d-d/2"])}),
    "wrong-static-tap": (ORIFICE, lambda r, s: {"downstream": not s.computer.downstream}),
    "atmospheric-pressure": (GAS, lambda r, s: {"atmosphere": r.choice([14.696, 14.73, r.uniform(11.5, 14.7)]) * PSI}),
    "base-conditions": (GAS, lambda r, s: {"base": _other(r, s.computer.base, _BASES)}),
    "wrong-gas": (GAS, lambda r, s: {"gas": random_gas(r)}),
    "low-flow-cutoff": (ANY, _cutoff),
    "y-edition": (ORIFICE, lambda r, s: {"expansion": "1992"}),
    "y-omitted": ((*GAS, "steam"), lambda r, s: {"expansion": "none"}),
    "z-omitted": (GAS, lambda r, s: {"ideal": True}),
    "ev-omitted": (ANY, lambda r, s: {"approach": False}),
    "thermal-expansion-omitted": (("gas", "steam"), lambda r, s: {"growth": (0.0, 0.0)}),
    "fixed-cd": (("gas", "liquid"), lambda r, s: {"discharge": float(r.choice([0.6, 0.61, r.uniform(0.595, 0.62)]))}),
    "legacy-cd": (ORIFICE, lambda r, s: {"discharge": "stolz"}),
    "fixed-pressure": (GAS, lambda r, s: {"fixed_pressure": _mean_pressure(s) * (1 + _size(r, 0.01, 0.2))}),
    "fixed-temperature": (GAS, _fixed_temperature),
    "dp-span": (ANY, lambda r, s: {"dp_gain": r.choice(_SPANS) if r.random() < 0.75 else 1 + _size(r, 0.02, 0.3)}),
    "dp-zero": (ANY, lambda r, s: {"dp_zero": s.computer.span * _size(r, 0.001, 0.02)}),
    "double-sqrt": (ANY, lambda r, s: {"dp_power": 0.5}),
    "missing-sqrt": (ANY, lambda r, s: {"dp_power": 2.0}),
    "clock-shift": (ANY, lambda r, s: {"shift_minutes": 60 * int(r.choice([-6, -5, -1, 1, 1, 2, 7]))}),
    "averaging": (ANY, lambda r, s: {"averaged": True}),
    "constant-factor": (ANY, lambda r, s: {"factor": 1 + _size(r, 0.002, 0.06)}),
    "pressure-span": (GAS, lambda r, s: {"pressure_gain": 1 + _size(r, 0.01, 0.2)}),
    "temperature-offset": (GAS, lambda r, s: {"temperature_zero": _size(r, 1, 10)}),
    "isentropic-exponent": (GAS, lambda r, s: {"kappa": r.choice([1.4, 1.3 + _size(r, 0.08, 0.28)])}),
    "wrong-viscosity": (("gas", "liquid"), lambda r, s: {"viscosity": s.computer.viscosity * r.uniform(1.5, 6)}),
    "fixed-z": (GAS, _fixed_z),
}  # fmt: skip

_BY_VOLUME = (
    "pressure-unit", "temperature-unit", "gauge-as-absolute", "absolute-as-gauge", "atmospheric-pressure",
    "z-omitted", "fixed-z", "fixed-pressure", "fixed-temperature", "pressure-span", "temperature-offset",
)  # fmt: skip
_ANY_LINEAR = ("volume-unit", "base-conditions", "wrong-gas", "low-flow-cutoff", "clock-shift")
# The causes that a linear meter can have.
OF_LINEAR: Faults = {
    "wrong-meter-factor": (LINEAR, lambda r, s: {"meter_factor": s.computer.meter_factor * (1 + _size(r, 0.002, 0.1))}),
    "fpv-unsquared": (("turbine",), lambda r, s: {"fpv_power": 1.0}),
    **{cause: (("turbine",), LISTED[cause][1]) for cause in _BY_VOLUME},
    **{cause: (LINEAR, LISTED[cause][1]) for cause in _ANY_LINEAR},
}  # fmt: skip

# Faults that the product does not know, and must not confirm as one that it does.
UNLISTED: Faults = {
    "drift": (ANY, lambda r, s: {"drift": _size(r, 0.005, 0.05)}),
    "daily cycle": (ANY, lambda r, s: {"cycle": _size(r, 0.002, 0.02)}),
    "lag": (ANY, lambda r, s: {"shift_minutes": int(r.choice([10, 20, 40, 90]))}),
    "clamped dp": (ANY, lambda r, s: {"dp_limit": float(np.quantile(s.dp, r.uniform(0.4, 0.9)))}),
    "bent dp curve": (ANY, lambda r, s: {"dp_power": 1 + _size(r, 0.005, 0.05)}),
    "bent pressure curve": (GAS, lambda r, s: {"pressure_power": 1 + _size(r, 0.005, 0.05)}),
    "temperature span": (GAS, lambda r, s: {"temperature_gain": 1 + _size(r, 0.05, 0.3)}),
    "dp that follows temperature": (ANY, lambda r, s: {"dp_per_kelvin": _size(r, 1e-4, 1e-3)}),
}

PAIRS = (
    "wrong-bore + gauge-as-absolute", "wrong-bore + y-edition", "base-conditions + y-edition",
    "volume-unit + gauge-as-absolute", "dp-unit + temperature-unit", "z-omitted + fixed-temperature",
    "base-conditions + dp-zero", "wrong-static-tap + wrong-pipe", "clock-shift + wrong-bore",
    "fixed-pressure + fixed-temperature",
)  # fmt: skip


@dataclass(frozen=True)
class Planted:
    """`sound` and `rates` are the flow without the fault and with it. `first` is the first sample that it changes.

    Where the computer logs an energy too, `heating` is the heating value that it uses in each sample, in J/m³.
    """

    causes: tuple[str, ...]
    station: Station
    changes: Changes
    first: int
    sound: np.ndarray
    rates: np.ndarray
    heating: np.ndarray | None = None


def plant(name: str, seed: int, minutes: int = 10, days: int = 30, kind: str | None = None) -> Planted:
    """`name` is a fault, or two joined by " + ". One in seven is there from the start of the record."""
    rng = np.random.default_rng([seed, *name.encode()])
    causes = tuple(name.split(" + "))
    faults = [{**OF_LINEAR, **LISTED, **UNLISTED}[cause] for cause in causes]
    kinds = [each for each in faults[0][0] if each in faults[-1][0]]
    while True:
        station = random_station(rng, kind or str(rng.choice(kinds)), days, minutes, "averaging" in causes)
        each_changes = [fault(rng, station) for _, fault in faults]
        if not all(each_changes):
            continue
        changes = {key: value for each in each_changes for key, value in each.items()}
        sound = station.rates(station.computer)
        first = int(rng.uniform(0.1, 0.7) * len(sound)) if rng.random() < 0.85 else 0
        rates = faulty_rates(station, sound, changes, first)
        if np.abs(rates - sound).sum() > LEAST_EFFECT * sound[first:].sum() and rates[first:].any():
            return Planted(causes, station, changes, int(np.flatnonzero(rates != sound)[0]), sound, rates)


def plant_linear(name: str, seed: int, minutes: int = 10, days: int = 30) -> Planted:
    kinds = OF_LINEAR[name][0]
    return plant(name, seed, minutes, days, kinds[seed % len(kinds)])


def healthy(seed: int, minutes: int = 10, days: int = 30, kind: str | None = None) -> Planted:
    """One in five has a flow that swings within the hour."""
    rng = np.random.default_rng([seed, 0])
    station = random_station(rng, kind or str(rng.choice(ANY)), days, minutes, rng.random() < 0.2)
    rates = station.rates(station.computer)
    return Planted((), station, {}, len(rates), rates, rates)


def faulty_rates(station: Station, sound: np.ndarray, changes: Changes, first: int) -> np.ndarray:
    """What is reported if the fault starts at sample `first`. Some changes act on the computer's output."""
    changes = dict(changes)
    shift = changes.pop("shift_minutes", 0) // station.minutes
    averaged, drift, cycle = (changes.pop(key, 0) for key in ("averaged", "drift", "cycle"))
    after = station.rates(replace(station.computer, **changes), averaged) if changes or averaged else sound
    sample = np.arange(first, len(sound))
    gain = (
        1 + np.linspace(0, drift, len(sample)) + cycle * np.sin(np.pi * sample * station.minutes / 1440) ** 2
    )
    return np.concatenate([sound[:first], after[np.clip(sample - shift, 0, len(sound) - 1)] * gain])
