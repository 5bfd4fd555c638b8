"""Gross heating value from a composition, by GPA 2145 or ISO 6976."""

from functools import lru_cache

import numpy as np

from audit.arrays import Floats
from audit.physics.constants import BTU_FT3_IN_J_M3, GAS_CONSTANT, SIXTY_FAHRENHEIT_K, read_columns
from audit.physics.model import COMPONENTS, Base
from audit.physics.numerics.chunking import product

WATER = COMPONENTS.index("water")

_TABLE = read_columns("heating-values")
_ISO_COMBUSTION_K = {"0c": 273.15, "15c": 288.15, "60f": SIXTY_FAHRENHEIT_K, "20c": 293.15, "25c": 298.15}
_GPA_PRESSURE_PA = 14.696 * 6894.757293168


def combustion_temperature(base: Base) -> float:
    return SIXTY_FAHRENHEIT_K if base.heating_value_basis == "gpa2145" else base.combustion_k


def molar_heating_value(fractions: Floats, base: Base) -> Floats:
    """J/mol for each column of mole fractions, in the order of COMPONENTS.

        H = Σ xi Hi

    xi is a component's mole fraction and Hi its gross heating value, from GPA 2145-16 or ISO 6976:2016.
    Water that is already in the gas earns no heat on the GPA basis, though GPA 2145 lists a value for it.
    Being per mole, it has no compressibility in it: that comes in once, with the base density.
    """
    values = _component_values(base).copy()
    values[WATER] = water_heating_value(base)
    return product(values[None], fractions)[0]


def water_heating_value(base: Base) -> float:
    """What a mole of water that is already in the gas earns, in J."""
    return 0.0 if base.heating_value_basis == "gpa2145" else float(_component_values(base)[WATER])


def unearned_water_heat(base: Base) -> float:
    """What the table lists for a mole of water beyond what it earns, in J. The first release counted it."""
    return float(_component_values(base)[WATER]) - water_heating_value(base)


@lru_cache(maxsize=64)
def _component_values(base: Base) -> Floats:
    if base.heating_value_basis == "gpa2145":
        ideal_m3_mol = GAS_CONSTANT * SIXTY_FAHRENHEIT_K / _GPA_PRESSURE_PA
        return _TABLE["gpa2145_btu_ft3"] * BTU_FT3_IN_J_M3 * ideal_m3_mol
    listed = list(_ISO_COMBUSTION_K.values())
    wanted = next((k for k in listed if abs(k - base.combustion_k) < 0.01), base.combustion_k)
    by_component = np.transpose([_TABLE[f"iso6976_{name}_kj_mol"] for name in _ISO_COMBUSTION_K])
    return 1000 * np.array([np.interp(wanted, listed, row, np.nan, np.nan) for row in by_component])
