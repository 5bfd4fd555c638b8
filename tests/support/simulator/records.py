"""A station as its owner would hand it over: a site file's tables, and the figures in its exports."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.random import Generator

from tests.support.simulator.computer import KELVINS, LINEAR, Computer
from tests.support.simulator.stations import Station

MINUTE_US = 60_000_000
# 1 March 2026, UTC.
MARCH_US = 20513 * 1440 * MINUTE_US
INPUTS = ("dp", "pressure", "temperature")


@dataclass(frozen=True)
class Form:
    """How the figures were kept. Rates have 4 significant figures, totals 6, and a counter whole units.

    `scatter` is on each sample of the reported flow. The flow computer saw the inputs as they were; the
    historian has them `noisy`, `compressed` or `averaged`. A `late` rate is stamped a third of a sample late.
    """

    role: str = "reported_rate"
    period_minutes: int = 0
    scatter: float = 0.0
    inputs: str = "exact"
    late: bool = False


FORMS = {
    "rates": Form(),
    "scattered rates": Form(scatter=0.003),
    "daily totals": Form("reported_volume", 1440),
    "scattered daily totals": Form("reported_volume", 1440, scatter=0.003),
    "hourly totals": Form("reported_volume", 60),
    "counter": Form("reported_total"),
    "late rates": Form(late=True),
    "noisy inputs": Form(inputs="noisy"),
    "compressed inputs": Form(inputs="compressed"),
    "averaged inputs": Form("reported_volume", 60, inputs="averaged"),
}


@dataclass(frozen=True)
class Column:
    """One tag's figures. With `period_minutes`, each covers the period that its time starts."""

    time_us: np.ndarray
    values: np.ndarray
    period_minutes: int = 0


def columns_of(
    station: Station, rates: np.ndarray, form: Form, start_us: int, rng: Generator
) -> dict[str, Column]:
    time_us = start_us + station.minutes * MINUTE_US * np.arange(len(rates))
    hourly = rates * 3600 / station.unit[1] * (1 + form.scatter * rng.normal(size=len(rates)))
    columns = {name: _input(station, name, form, time_us, rng) for name in INPUTS}
    return columns | {"reported": _reported(hourly, station.minutes, form, time_us)}


def energy_column(station: Station, watts: np.ndarray, start_us: int) -> Column:
    """Hourly totals in MJ."""
    time_us = start_us + station.minutes * MINUTE_US * np.arange(len(watts))
    return _reported(watts * 3600 / 1e6, station.minutes, FORMS["hourly totals"], time_us)


def _reported(hourly: np.ndarray, minutes: int, form: Form, time_us: np.ndarray) -> Column:
    amounts = hourly * minutes / 60
    if form.role == "reported_total":
        return Column(time_us, np.floor(1e6 + np.cumsum(amounts) - amounts))
    if each := form.period_minutes // minutes:
        return Column(
            time_us[::each], _figures(amounts.reshape(-1, each).sum(axis=1), 6), form.period_minutes
        )
    return Column(time_us + form.late * minutes * MINUTE_US // 3, _figures(hourly, 4))


def _input(station: Station, name: str, form: Form, time_us: np.ndarray, rng: Generator) -> Column:
    """Noise has a deviation, and compression a dead band, of 0.5 % on dp, 0.2 % on pressure and 0.2 K."""
    values = getattr(station, name)
    kelvin = KELVINS[station.computer.temperature_unit][0]
    size = {"dp": 0.005 * values, "pressure": 0.002 * values, "temperature": 0 * values + 0.2 / kelvin}[name]
    if form.inputs == "noisy":
        return Column(time_us, np.round(values + size * rng.normal(size=len(values)), 4))
    each = 60 // station.minutes
    if form.inputs == "averaged":
        return Column(time_us[::each], np.round(values.reshape(-1, each).mean(axis=1), 4), 60)
    if form.inputs == "compressed":
        kept = [0]
        for index in range(1, len(values)):
            if abs(values[index] - values[kept[-1]]) > size[index] or index - kept[-1] >= each:
                kept.append(index)
        return Column(time_us[kept], values[kept])
    return Column(time_us, values)


def _figures(values: np.ndarray, figures: int) -> np.ndarray:
    return np.array([float(f"{value:.{figures}g}") for value in values.tolist()])


def site_table(station: Station) -> dict[str, Any]:
    pressure_pa, temperature_k = station.computer.base
    return {
        "name": "Planted",
        "timezone": "UTC",
        "price": "0.2 USD/kg",
        "base_pressure": f"{pressure_pa} Pa",
        "base_temperature": f"{temperature_k} K",
    }


def meter_table(station: Station, form: Form, meter_id: str = "M") -> dict[str, Any]:
    """The sound computer's settings. Its tags are the meter's id, a dot, and the column's name."""
    computer, unit = station.computer, station.unit[0]
    units = {
        "dp": computer.dp_unit,
        "pressure": f"{computer.pressure_unit}g",
        "temperature": computer.temperature_unit,
    }
    tags = {name: {"tag": f"{meter_id}.{name}", "unit": each} for name, each in units.items()}
    tags["dp"] |= {"range": [0, computer.span]}
    tags[form.role] = {
        "tag": f"{meter_id}.reported",
        "unit": f"{unit}/h" if form.role == "reported_rate" else unit,
    }
    if computer.element in LINEAR:
        role, unit = ("actual_rate", "m3/h") if computer.element == "turbine" else ("mass_rate", "kg/h")
        tags[role] = {"tag": tags.pop("dp")["tag"], "unit": unit}
        own = {"type": computer.element, "meter_factor": computer.meter_factor}
        return {
            "id": meter_id,
            "atmospheric_pressure": f"{computer.atmosphere} Pa",
            "tags": tags,
            **own,
            **_fluid(computer),
        }
    return {
        "id": meter_id,
        "pipe_diameter": f"{computer.pipe:.12f} m",
        "reference_temperature": "20 degC",
        "pipe_expansion": f"{computer.growth[0]} / degC",
        "plate_expansion": f"{computer.growth[1]} / degC",
        "static_tap": "downstream" if computer.downstream else "upstream",
        "atmospheric_pressure": f"{computer.atmosphere} Pa",
        "tags": tags,
        **_element(computer),
        **_fluid(computer),
    }


def _element(computer: Computer) -> dict[str, Any]:
    if computer.element == "orifice":
        standard = "iso5167-2003" if computer.discharge == "iso" else f"aga3-{computer.expansion}"
        return {"standard": standard, "taps": computer.taps, "bore_diameter": f"{computer.bore:.12f} m"}
    calibration = (
        {"calibration": {"k": {"value": computer.discharge, "uncertainty": "1 %"}}}
        if computer.element == "generic"
        else {}
    )
    return {"element": computer.element, "beta": computer.bore / computer.pipe, **calibration}


def _fluid(computer: Computer) -> dict[str, Any]:
    viscosity = {"viscosity": f"{computer.viscosity} Pa.s"}
    if computer.gas:
        method = "gerg-2008" if computer.gerg else "detail"
        return {"gas": {"method": method, "composition": dict(computer.gas), **viscosity}}
    if computer.density:
        return {"liquid": {"density": f"{computer.density} kg/m3", **viscosity}}
    if computer.water:
        return {"liquid": {"fluid": "water", **viscosity}}
    return {"steam": {"isentropic_exponent": computer.kappa, **viscosity}}
