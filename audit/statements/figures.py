"""The figures of a statement, each declared once for the PDF, the workbook and the CSV file."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from typing import Literal

import polars as pl

from audit.site.model import Meter, Terms
from audit.wording import Kind, Unit, Wording

_J_PER_MJ = 1e6
_CUBIC_FOOT_M3 = 0.3048**3
_HEATING_VALUE = {"field": Unit("Btu/scf", 1055.05585262 / _CUBIC_FOOT_M3), "metric": Unit("MJ/m3", 1e6)}
_ACTUAL_VOLUME = {"field": Unit("Macf", 1000 * _CUBIC_FOOT_M3), "metric": Unit("m3", 1.0)}


@dataclass(frozen=True, eq=False)
class Figure:
    """`value` reads the SI columns of a day or a total, and gives the figure in `unit`. Text has `decimals` -1."""

    title: str
    unit: str
    value: pl.Expr
    decimals: int

    @property
    def heading(self) -> str:
        return f"{self.title}, {self.unit}" if self.unit else self.title

    @property
    def name(self) -> str:
        """The column's name in a CSV file, such as `temperature_degf`."""
        words = f"{self.title} {self.unit.replace('°', 'deg')}".lower()
        return re.sub(r"[^a-z0-9]+", "_", words).strip("_")


def heating_value_unit(units: Literal["field", "metric"]) -> Unit:
    return _HEATING_VALUE[units]


def conditions(meters: Collection[Meter], terms: Terms) -> list[Figure]:
    """Flow hours and the means over them. A dp or an uncorrected volume is there only if a meter has one."""
    words, runs = Wording(terms), [settings.run for meter in meters for settings in meter.history]
    figures = [Figure("Flow hours", "", pl.col("flow_time_s") / 3600, 2)]
    if any(run.has_dp for run in runs):
        figures.append(measured("dp", words, "dp", pl.col("mean_dp_pa"), 2))
    figures += [
        measured("Pressure", words, "pressure", pl.col("mean_pressure_pa"), 1),
        measured("Temperature", words, "temperature", pl.col("mean_temperature_k"), 1),
    ]
    if any(run.linear and run.linear.measures == "actual-volume" for run in runs):
        unit = _ACTUAL_VOLUME[terms.units]
        figures.append(Figure("Uncorrected", unit.name, unit.of(pl.col("actual_m3")), 2))
    return figures


def quantities(phases: Collection[str], terms: Terms, prefix: str = "final_") -> list[Figure]:
    """The volume, heating value and energy of gas, the volume of a liquid, and the mass of steam or a liquid."""
    sm3, kg, mj = (pl.col(prefix + unit) for unit in ("sm3", "kg", "mj"))
    gas, liquid, metric = Wording(terms), Wording(terms, "liquid"), terms.units == "metric"

    def of(phase: str, value: pl.Expr) -> pl.Expr:
        return pl.when(pl.col("phase") == phase).then(value)

    figures = []
    if "gas" in phases:
        unit = heating_value_unit(terms.units)
        per_m3 = pl.when(sm3 != 0).then(mj * _J_PER_MJ / sm3)
        figures += [
            measured("Volume", gas, "volume", of("gas", sm3), 3 if metric else 2),
            Figure("Heating value", unit.name, of("gas", unit.of(per_m3)), 3 if metric else 1),
            measured("Energy", gas, "energy", of("gas", mj * _J_PER_MJ), 2),
        ]
    if "liquid" in phases:
        figures.append(measured("Volume", liquid, "volume", of("liquid", sm3), 2))
    if set(phases) - {"gas"}:
        figures.append(measured("Mass", gas, "mass", kg, 3 if metric else 0))
    return figures


def base_conditions(terms: Terms) -> list[Figure]:
    words = Wording(terms)
    return [
        measured("Base pressure", words, "pressure", pl.col("base_pressure_pa"), 3),
        measured("Base temperature", words, "temperature", pl.col("base_temperature_k"), 2),
    ]


def measured(title: str, words: Wording, kind: Kind, si: pl.Expr, decimals: int) -> Figure:
    unit = words.unit(kind)
    return Figure(title, unit.name, unit.of(si), decimals)
