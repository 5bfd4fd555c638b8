"""Expansion factors at the upstream tap.

In each, `beta4` is β⁴, `x` is the dp over the upstream absolute pressure, and `kappa` (κ) is the isentropic
exponent.
"""

from collections.abc import Callable

import numpy as np

from audit.physics.model import Element, MeterRun
from audit.physics.numerics.chunking import Values

Expansion = Callable[[Values, Values, Values], Values]


def expansion_1992(beta4: Values, x: Values, kappa: Values) -> Values:
    """Y1 of AGA-3 (1992), which ISO 5167-1:1991 shares. It holds up to x = 0.20.

        Y1 = 1 − (0.41 + 0.35 β⁴) x/κ

    >>> round(expansion_1992(0.5**4, 0.1, 1.3), 5)
    0.96678
    """
    return 1 - (0.41 + 0.35 * beta4) * x / kappa


def expansion_2013(beta4: Values, x: Values, kappa: Values) -> Values:
    """Y1 of AGA-3 (2013). It holds up to x = 0.20.

        Y1 = 1 − (0.3625 + 0.1027 β⁴ + 1.1320 β⁸) (1 − (1 − x)^(1/κ))

    >>> round(float(expansion_2013(0.5**4, 0.1, 1.3)), 5)
    0.97094
    """
    return 1 - (0.3625 + (0.1027 + 1.1320 * beta4) * beta4) * _density_drop(x, kappa)


def expansion_iso5167(beta4: Values, x: Values, kappa: Values) -> Values:
    """ε of an orifice by ISO 5167-2:2003. It holds up to x = 0.25.

    ε = 1 − (0.351 + 0.256 β⁴ + 0.93 β⁸) (1 − (1 − x)^(1/κ))
    """
    return 1 - (0.351 + (0.256 + 0.93 * beta4) * beta4) * _density_drop(x, kappa)


def expansion_isentropic(beta4: Values, x: Values, kappa: Values) -> Values:
    """ε of nozzles, Venturi tubes and wedges (ISO 5167-3, -4 and -6). It holds up to x = 0.25.

    ε² = κ τ^(2/κ)/(κ − 1) · (1 − β⁴)/(1 − β⁴ τ^(2/κ)) · (1 − τ^((κ − 1)/κ))/(1 − τ)        τ = 1 − x
    """
    log_ratio = np.log1p(-x)
    density_ratio2 = np.exp(2 / kappa * log_ratio)
    # κ/(κ − 1) · (1 − τ^((κ − 1)/κ)), in a form that keeps its digits at small x and at κ = 1.
    share = (kappa - 1) / kappa
    work = np.where(share == 0, -log_ratio, -np.expm1(share * log_ratio) / share)
    return np.sqrt(density_ratio2 * (1 - beta4) / (1 - beta4 * density_ratio2) * work / x)


def expansion_cone(beta4: Values, x: Values, kappa: Values) -> Values:
    """ε of a cone by ISO 5167-5. It holds up to x = 0.25.

    ε = 1 − (0.649 + 0.696 β⁴) x/κ
    """
    return 1 - (0.649 + 0.696 * beta4) * x / kappa


def _density_drop(x: Values, kappa: Values) -> Values:
    """1 − (1 − x)^(1/κ)."""
    return 1 - np.exp(np.log(1 - x) / kappa)


_BY_NAME: dict[str, Expansion] = {
    "1992": expansion_1992,
    "aga3-1992": expansion_1992,
    "2013": expansion_2013,
    "aga3-2013": expansion_2013,
    "iso5167": expansion_iso5167,
    "iso5167-2003": expansion_iso5167,
    "eccentric-orifice": expansion_iso5167,
    "venturi": expansion_isentropic,
    "nozzle": expansion_isentropic,
    "wedge": expansion_isentropic,
    "cone": expansion_cone,
}


def includes_expansion(element: Element) -> bool:
    """Whether the element's coefficient is a calibrated K, which has the expansion factor in it."""
    return element.calibration.cd is None and element.calibration.k is not None


def expansion_of(run: MeterRun) -> Expansion | None:
    """The meter's expansion factor, or None where it is 1."""
    element = run.dp_element
    if run.fluid.phase == "liquid" or includes_expansion(element):
        return None
    if run.equations.expansion != "standard":
        return _BY_NAME.get(run.equations.expansion)
    return _BY_NAME.get(element.standard if element.kind == "orifice" else element.kind)


def editions_differ(run: MeterRun) -> bool:
    """Whether AGA-3's two expansion factors apply to the meter at all."""
    return (
        run.dp_element.kind == "orifice"
        and run.fluid.phase != "liquid"
        and not includes_expansion(run.dp_element)
    )
