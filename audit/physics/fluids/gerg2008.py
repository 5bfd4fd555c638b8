"""GERG-2008, through pyaga8. It is the one equation that is solved row by row."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from audit.arrays import Floats, Ints
from audit.physics.model import COMPONENTS

GAS_CONSTANT = 8.314472

# pyaga8 drops the prefix from hexane on.
_NAMES = [name if name in ("n_butane", "n_pentane") else name.removeprefix("n_") for name in COMPONENTS[:21]]


@dataclass(frozen=True, eq=False)
class Mixture:
    """The distinct compositions as columns in AGA-8's order of 21, and which of them each row has."""

    fractions: Floats
    column: Ints

    def take(self, rows: Ints | slice) -> "Mixture":
        return self if len(self.column) == 1 else Mixture(self.fractions, self.column[rows])


def mix(fractions: Floats) -> Mixture:
    return Mixture(fractions, np.arange(fractions.shape[1]))


def properties(mixture: Mixture, pressure_pa: Floats, temperature_k: Floats) -> tuple[Floats, Floats, Floats]:
    """Z, the isentropic exponent and the molar mass in kg/mol; NaN where there is no gas root."""
    result = np.full((3, len(pressure_pa)), np.nan)
    columns = np.broadcast_to(mixture.column, len(pressure_pa))
    known = np.isfinite(pressure_pa + temperature_k + mixture.fractions.sum(axis=0)[columns])
    equation, last_column, last_k = None, -1, 0.0
    for row in np.flatnonzero(known).tolist():
        column, t = columns[row], temperature_k[row]
        # pyaga8 keeps its terms while the gas and temperature move by less than 1e-7, which would make a
        # row's result depend on the row before.
        if column != last_column or 0 < abs(t - last_k) < 1e-6:
            equation = _load(mixture.fractions[:, column])
        result[:, row] = _solve(equation, pressure_pa[row], t)
        last_column, last_k = column, t
    return result[0], result[1], result[2]


def _load(fractions: Floats) -> Any:
    import pyaga8

    composition = pyaga8.Composition()
    for name, fraction in zip(_NAMES, fractions.tolist(), strict=True):
        setattr(composition, name, fraction)
    equation = pyaga8.Gerg2008()
    equation.set_composition(composition)
    return equation


def _solve(equation: Any, pressure_pa: float, temperature_k: float) -> tuple[float, float, float]:
    unknown = (np.nan, np.nan, np.nan)
    equation.temperature = temperature_k
    equation.pressure = pressure_pa / 1000
    equation.d = 0.0
    try:
        equation.calc_density(1)
    except (ValueError, RuntimeError):
        return unknown
    equation.calc_properties()
    found, density = (equation.z, equation.kappa, equation.mm / 1000), equation.d
    return found if (found[0] > 0.8 and density < 4) or _on_gas_branch(equation, density) else unknown


def _on_gas_branch(equation: Any, density_mol_l: float) -> bool:
    """Whether pressure rises with density all the way to the root."""
    for step in range(1, 13):
        equation.d = density_mol_l * step / 12
        equation.calc_properties()
        if not equation.dp_dd > 0.02 * GAS_CONSTANT * equation.temperature:
            return False
    return True
