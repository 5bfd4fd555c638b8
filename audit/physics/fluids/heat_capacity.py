"""The heat capacity of an ideal gas, as AGA-8 has it."""

import numpy as np

from audit.arrays import Floats
from audit.physics.constants import read_columns

_TABLE = read_columns("aga8-heat-capacity")


def ideal_cv(fractions: Floats, temperature_k: Floats) -> Floats:
    """cv/R, for mole fractions in AGA-8's order: one column for all rows, or one for each.

        cp/R = n0 + Σ(1, 3) nk ((θk/T) / sinh(θk/T))² + Σ(2, 4) nk ((θk/T) / cosh(θk/T))²        cv = cp − R

    That is one component's, with its constants nk and θk from data/. The mixture's is their mean by moles.
    """
    total = np.full(len(temperature_k), -1.0)
    for component in np.flatnonzero(np.any(fractions > 0, axis=1)):
        cp = _TABLE["n0"][component]
        for mode, hyperbolic in enumerate((np.sinh, np.cosh, np.sinh, np.cosh), start=1):
            if theta_k := _TABLE[f"theta{mode}_k"][component]:
                ratio = theta_k / temperature_k
                cp = cp + _TABLE[f"n{mode}"][component] * (ratio / hyperbolic(ratio)) ** 2
        total += fractions[component] * cp
    return total
