"""Discharge coefficients.

Each docstring gives the equation as its standard prints it. The code gathers the same terms by powers of
s = 10⁶/Re, so that only those powers are worked out again in each iteration. In all of them, β is the diameter
ratio, D the pipe's diameter, Re the Reynolds number on D, and L1 and L2 the distances from the plate to the
upstream and downstream taps, divided by D.
"""

import numpy as np

from audit.physics.constants import INCH_M
from audit.physics.dp.cd_solver import Aga3CdCurve, CdCurve
from audit.physics.model import Coefficient, Element, MeterRun, Taps, Variant
from audit.physics.numerics.chunking import Values

_CONSTANTS = {"cone": 0.82, "machined": 0.995, "as-cast": 0.984, "rough-welded": 0.985}


def variant_of(element: Element) -> Variant | None:
    """The element's variant; one that names none is a machined Venturi tube or an ISA 1932 nozzle."""
    defaults: dict[str, Variant] = {"venturi": "machined", "nozzle": "isa-1932"}
    return element.variant or defaults.get(element.kind)


def design_of(element: Element) -> str:
    """The variant of a Venturi tube or nozzle, and the kind of any other element."""
    return (variant_of(element) if element.kind in ("venturi", "nozzle") else None) or element.kind


def calibrated_coefficient(element: Element) -> Coefficient | None:
    return element.calibration.cd or element.calibration.k


def curve_of(run: MeterRun, beta: Values, pipe_m: Values) -> CdCurve:
    """The meter's coefficient against Reynolds number, for its flowing dimensions."""
    element, equations = run.dp_element, run.equations
    if equations.fixed_cd is not None:
        return CdCurve(equations.fixed_cd)
    if element.kind == "orifice" and equations.discharge != "standard":
        return _ORIFICES[equations.discharge](beta, pipe_m, element.taps)
    if (coefficient := calibrated_coefficient(element)) is not None:
        return fitted(coefficient)
    if element.kind == "orifice":
        return (iso5167 if element.standard == "iso5167-2003" else aga3)(beta, pipe_m, element.taps)
    return _other_element(element, beta)


def fitted(coefficient: Coefficient) -> CdCurve:
    if not coefficient.slope:
        return CdCurve(coefficient.value)
    return CdCurve(coefficient.value, (coefficient.slope,), (coefficient.exponent,))


def aga3(beta: Values, pipe_m: Values, taps: Taps) -> CdCurve:
    """The Reader-Harris/Gallagher equation of AGA-3 Part 1 (API MPMS 14.3.1), the same in 1992 and 2013.

        Cd = 0.5961 + 0.0291 β² − 0.2290 β⁸ + 0.003 (1 − β) M1
           + (0.0433 + 0.0712 e^(−8.5 L1) − 0.1145 e^(−6 L1)) (1 − 0.23 A) β⁴/(1 − β⁴)
           − 0.0116 (M2 − 0.52 M2^1.3) β^1.1 (1 − 0.14 A)
           + 0.000511 (10⁶ β/Re)^0.7 + (0.0210 + 0.0049 A) β⁴ C

        M1 = max(2.8 − D/1 in, 0)     M2 = 2 L2/(1 − β)     A = (19000 β/Re)^0.8     C = (10⁶/Re)^0.35

    It holds for flange taps, β from 0.10 to 0.75 and Re from 4000. Below Re 3502, Part 4 has another C.

    >>> round(float(aga3(0.5, 0.1023, "flange").at(np.array([1e6]))[0]), 4)
    0.6033
    """
    l1, l2 = _tap_spacings(pipe_m, taps)
    log_beta, beta2 = np.log(beta), beta * beta
    beta4 = beta2 * beta2
    m2 = 2 * l2 / (1 - beta)
    upstream = (0.0433 + 0.0712 * np.exp(-8.5 * l1) - 0.1145 * np.exp(-6 * l1)) * beta4 / (1 - beta4)
    downstream = -0.0116 * (m2 - 0.52 * np.exp(1.3 * np.log(m2))) * np.exp(1.1 * log_beta)
    small_pipe = 0.003 * (1 - beta) * _small_pipe(pipe_m)
    a = 0.019**0.8 * np.exp(0.8 * log_beta)
    return Aga3CdCurve(
        0.5961 + 0.0291 * beta2 - 0.2290 * beta4 * beta4 + small_pipe + upstream + downstream,
        (
            0.000511 * np.exp(0.7 * log_beta),
            (-0.23 * upstream - 0.14 * downstream) * a,
            0.0210 * beta4,
            0.0049 * a * beta4,
        ),
        (0.7, 0.8, 0.35, 0.8 + 0.35),
    )


def iso5167(beta: Values, pipe_m: Values, taps: Taps) -> CdCurve:
    """The Reader-Harris/Gallagher equation of ISO 5167-2:2003.

        C = 0.5961 + 0.0261 β² − 0.216 β⁸ + 0.000521 (10⁶ β/Re)^0.7
          + (0.0188 + 0.0063 A) β^3.5 (10⁶/Re)^0.3
          + (0.043 + 0.080 e^(−10 L1) − 0.123 e^(−7 L1)) (1 − 0.11 A) β⁴/(1 − β⁴)
          − 0.031 (M2 − 0.8 M2^1.1) β^1.3 + 0.011 (0.75 − β) max(2.8 − D/25.4 mm, 0)

        M2 = 2 L2/(1 − β)        A = (19000 β/Re)^0.8

    It holds for β from 0.10 to 0.75, D from 50 to 1000 mm and Re from 5000.
    """
    l1, l2 = _tap_spacings(pipe_m, taps)
    log_beta, beta2 = np.log(beta), beta * beta
    beta4, beta35 = beta2 * beta2, np.exp(3.5 * log_beta)
    m2 = 2 * l2 / (1 - beta)
    upstream = (0.043 + 0.080 * np.exp(-10 * l1) - 0.123 * np.exp(-7 * l1)) * beta4 / (1 - beta4)
    downstream = -0.031 * (m2 - 0.8 * np.exp(1.1 * np.log(m2))) * np.exp(1.3 * log_beta)
    small_pipe = 0.011 * (0.75 - beta) * _small_pipe(pipe_m)
    a = 0.019**0.8 * np.exp(0.8 * log_beta)
    return CdCurve(
        0.5961 + 0.0261 * beta2 - 0.216 * beta4 * beta4 + small_pipe + upstream + downstream,
        (0.000521 * np.exp(0.7 * log_beta), -0.11 * a * upstream, 0.0188 * beta35, 0.0063 * a * beta35),
        (0.7, 0.8, 0.3, 0.8 + 0.3),
    )


def stolz(beta: Values, pipe_m: Values, taps: Taps) -> CdCurve:
    """The Stolz equation of ISO 5167-1:1991, which older control systems still run.

        C = 0.5959 + 0.0312 β^2.1 − 0.184 β⁸ + 0.0029 β^2.5 (10⁶/Re)^0.75
          + min(0.09 L1, 0.039) β⁴/(1 − β⁴) − 0.0337 L2 β³

    It is recalled, and no published test case confirms it.
    """
    l1, l2 = _tap_spacings(pipe_m, taps)
    tappings = np.minimum(0.09 * l1, 0.039) * beta**4 / (1 - beta**4) - 0.0337 * l2 * beta**3
    return CdCurve(0.5959 + 0.0312 * beta**2.1 - 0.184 * beta**8 + tappings, (0.0029 * beta**2.5,), (0.75,))


_ORIFICES = {"aga3": aga3, "iso5167": iso5167, "stolz": stolz}


def _tap_spacings(pipe_m: Values, taps: Taps) -> tuple[Values, Values]:
    """The distances from the plate to the upstream and downstream taps, in pipe diameters."""
    if taps == "flange":
        spacing = INCH_M / pipe_m
        return spacing, spacing
    return (0.0, 0.0) if taps == "corner" else (1.0, 0.47)


def _small_pipe(pipe_m: Values) -> Values:
    return np.maximum(2.8 - pipe_m * (1 / INCH_M), 0.0)


def _other_element(element: Element, beta: Values) -> CdCurve:
    """ISO 5167-3 to -6, and ISO/TR 15377 for the eccentric orifice. A generic element has no equation.

    ISA 1932 nozzle      C = 0.9900 − 0.2262 β^4.1 − (0.00175 β² − 0.0033 β^4.15) (10⁶/Re)^1.15
    long-radius nozzle   C = 0.9965 − 0.00653 √(10⁶ β/Re)
    Venturi nozzle       C = 0.9858 − 0.196 β^4.5
    Venturi tube         C = 0.995 machined, 0.984 as cast, 0.985 rough-welded
    cone                 C = 0.82
    wedge                C = 0.77 − 0.09 β
    eccentric orifice    C = 0.9355 − 1.6889 β + 3.0428 β² − 1.7989 β³
    """
    match design_of(element):
        case "isa-1932":
            return CdCurve(0.99 - 0.2262 * beta**4.1, (0.0033 * beta**4.15 - 0.00175 * beta**2,), (1.15,))
        case "long-radius":
            return CdCurve(0.9965, (-0.00653 * np.sqrt(beta),), (0.5,))
        case "venturi-nozzle":
            return CdCurve(0.9858 - 0.196 * beta**4.5)
        case "wedge":
            return CdCurve(0.77 - 0.09 * beta)
        case "eccentric-orifice":
            return CdCurve(0.9355 - 1.6889 * beta + 3.0428 * beta**2 - 1.7989 * beta**3)
        case design:
            return CdCurve(_CONSTANTS.get(design, np.nan))
