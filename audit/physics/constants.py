"""Physical constants, and the tables in data/, whose sources are in data/SOURCES.md."""

import csv
from pathlib import Path

import numpy as np

from audit.arrays import Floats

# AGA-8's value, in J/(mol·K). Its constants were fitted with it, so a newer one would be a misfit.
GAS_CONSTANT = 8.31451
INCH_M = 0.0254
PSI_PA = 6894.757293168361
BTU_FT3_IN_J_M3 = 1055.05585262 / 0.3048**3
SIXTY_FAHRENHEIT_K = 273.15 + 28 / 1.8
NORMAL_PRESSURE_PA = 101_325.0
NORMAL_TEMPERATURE_K = 273.15


def read_rows(name: str) -> list[dict[str, str]]:
    with (Path(__file__).parent / "data" / f"{name}.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def read_columns(name: str) -> dict[str, Floats]:
    """A table's columns, less the first, which labels the rows."""
    rows = read_rows(name)
    return {column: np.array([float(row[column]) for row in rows]) for column in list(rows[0])[1:]}


J_PER_MJ = 1e6
