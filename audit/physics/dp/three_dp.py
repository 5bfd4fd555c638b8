"""The three flows of a meter that has a third tap downstream, and what links their coefficients.

The traditional dp is the recovered dp plus the permanent loss, and each gives a flow:

    m = E·At·K·√(2ρΔt) = E·At·Kr·√(2ρΔr) = A·Kl·√(2ρΔl)

Source: R. Steven, Diagnostic Methodologies for Generic Differential Pressure Flow Meters.
"""

from typing import NamedTuple

import numpy as np

from audit.physics.dp.pressure_loss import venturi_loss_ratio
from audit.physics.numerics.chunking import Values


class Coefficients(NamedTuple):
    """Kr, Kl, and the pressure loss ratio Δl/Δt."""

    kr: Values
    kppl: Values
    plr: Values


def area_ratio(beta: Values) -> Values:
    """E·At/A, which is β²/√(1 − β⁴)."""
    return beta**2 / np.sqrt(1 - beta**4)


def unit_flows(
    pipe_m: Values, beta: Values, density_kg_m3: Values, dp: Values, recovered: Values, loss: Values
) -> tuple[Values, Values, Values]:
    """The traditional, recovery and loss flows that coefficients of 1 would give. A negative dp gives none."""
    per_root_pa = np.pi / 4 * pipe_m**2 * np.sqrt(2 * density_kg_m3)
    at_throat = per_root_pa * area_ratio(beta)
    return (
        at_throat * np.sqrt(np.maximum(dp, 0.0)),
        at_throat * np.sqrt(np.maximum(recovered, 0.0)),
        per_root_pa * np.sqrt(np.maximum(loss, 0.0)),
    )


def implied_k(beta: Values, kr: Values, kppl: Values) -> Values:
    """K = Kr·Kl/√(Kl² + E²β⁴Kr²), which follows from Δt = Δr + Δl.

    >>> round(float(implied_k(0.6001, 1.071, 1.030)), 3)
    0.994
    """
    return kr * kppl / np.hypot(kppl, area_ratio(beta) * kr)


def implied_loss_ratio(beta: Values, k: Values, kppl: Values) -> Values:
    return (area_ratio(beta) * k / kppl) ** 2


def from_loss_ratio(beta: Values, k: Values, plr: Values) -> Coefficients:
    """The coefficients with which all three flows agree at this loss ratio."""
    return Coefficients(k / np.sqrt(1 - plr), area_ratio(beta) * k / np.sqrt(plr), plr)


def orifice_estimates(beta: Values, k: Values) -> Coefficients:
    """For a plate that has not been calibrated. Kl comes from the loss coefficient of ISO 5167-2.

    >>> [round(float(each), 4) for each in orifice_estimates(0.4965, 0.6)]
    [1.1669, 0.1777, 0.7356]
    """
    kppl = 1 / (np.sqrt(1 - beta**4 * (1 - k**2)) / (k * beta**2) - 1)
    return from_loss_ratio(beta, k, 1 - beta**1.9)._replace(kppl=kppl)


def venturi_estimates(beta: Values, k: Values) -> Coefficients:
    """For a Venturi tube with a 15° diffuser that has not been calibrated."""
    return from_loss_ratio(beta, k, venturi_loss_ratio(beta))
