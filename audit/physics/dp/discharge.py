"""Discharge coefficients. Each equation is gathered into powers of s = 10⁶/Re, with Re on the pipe."""

import numpy as np

from audit.physics.constants import INCH_M
from audit.physics.dp.cd_solver import Aga3Curve, Curve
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


def curve_of(run: MeterRun, beta: Values, pipe_m: Values) -> Curve:
    """The meter's coefficient against Reynolds number, for its flowing dimensions."""
    element, equations = run.dp_element, run.equations
    if equations.fixed_cd is not None:
        return Curve(equations.fixed_cd)
    if element.kind == "orifice" and equations.discharge != "standard":
        return _ORIFICES[equations.discharge](beta, pipe_m, element.taps)
    if (coefficient := calibrated_coefficient(element)) is not None:
        return fitted(coefficient)
    if element.kind == "orifice":
        return (iso5167 if element.standard == "iso5167-2003" else aga3)(beta, pipe_m, element.taps)
    return _other_element(element, beta)


def fitted(coefficient: Coefficient) -> Curve:
    if not coefficient.slope:
        return Curve(coefficient.value)
    return Curve(coefficient.value, (coefficient.slope,), (coefficient.exponent,))


def aga3(beta: Values, pipe_m: Values, taps: Taps) -> Curve:
    """The Reader-Harris/Gallagher equation of AGA-3, the same in 1992 and 2013."""
    l1, l2 = _tap_spacings(pipe_m, taps)
    log_beta, beta2 = np.log(beta), beta * beta
    beta4 = beta2 * beta2
    m2 = 2 * l2 / (1 - beta)
    upstream = (0.0433 + 0.0712 * np.exp(-8.5 * l1) - 0.1145 * np.exp(-6 * l1)) * beta4 / (1 - beta4)
    downstream = -0.0116 * (m2 - 0.52 * np.exp(1.3 * np.log(m2))) * np.exp(1.1 * log_beta)
    small_pipe = 0.003 * (1 - beta) * _small_pipe(pipe_m)
    a = 0.019**0.8 * np.exp(0.8 * log_beta)
    return Aga3Curve(
        0.5961 + 0.0291 * beta2 - 0.2290 * beta4 * beta4 + small_pipe + upstream + downstream,
        (
            0.000511 * np.exp(0.7 * log_beta),
            (-0.23 * upstream - 0.14 * downstream) * a,
            0.0210 * beta4,
            0.0049 * a * beta4,
        ),
        (0.7, 0.8, 0.35, 0.8 + 0.35),
    )


def iso5167(beta: Values, pipe_m: Values, taps: Taps) -> Curve:
    """The Reader-Harris/Gallagher equation of ISO 5167-2:2003."""
    l1, l2 = _tap_spacings(pipe_m, taps)
    log_beta, beta2 = np.log(beta), beta * beta
    beta4, beta35 = beta2 * beta2, np.exp(3.5 * log_beta)
    m2 = 2 * l2 / (1 - beta)
    upstream = (0.043 + 0.080 * np.exp(-10 * l1) - 0.123 * np.exp(-7 * l1)) * beta4 / (1 - beta4)
    downstream = -0.031 * (m2 - 0.8 * np.exp(1.1 * np.log(m2))) * np.exp(1.3 * log_beta)
    small_pipe = 0.011 * (0.75 - beta) * _small_pipe(pipe_m)
    a = 0.019**0.8 * np.exp(0.8 * log_beta)
    return Curve(
        0.5961 + 0.0261 * beta2 - 0.216 * beta4 * beta4 + small_pipe + upstream + downstream,
        (0.000521 * np.exp(0.7 * log_beta), -0.11 * a * upstream, 0.0188 * beta35, 0.0063 * a * beta35),
        (0.7, 0.8, 0.3, 0.8 + 0.3),
    )


def stolz(beta: Values, pipe_m: Values, taps: Taps) -> Curve:
    """The Stolz equation of ISO 5167-1:1991, which older control systems still run."""
    l1, l2 = _tap_spacings(pipe_m, taps)
    tappings = np.minimum(0.09 * l1, 0.039) * beta**4 / (1 - beta**4) - 0.0337 * l2 * beta**3
    return Curve(0.5959 + 0.0312 * beta**2.1 - 0.184 * beta**8 + tappings, (0.0029 * beta**2.5,), (0.75,))


_ORIFICES = {"aga3": aga3, "iso5167": iso5167, "stolz": stolz}


def _tap_spacings(pipe_m: Values, taps: Taps) -> tuple[Values, Values]:
    """The distances from the plate to the upstream and downstream taps, in pipe diameters."""
    if taps == "flange":
        spacing = INCH_M / pipe_m
        return spacing, spacing
    return (0.0, 0.0) if taps == "corner" else (1.0, 0.47)


def _small_pipe(pipe_m: Values) -> Values:
    return np.maximum(2.8 - pipe_m * (1 / INCH_M), 0.0)


def _other_element(element: Element, beta: Values) -> Curve:
    """ISO 5167-3 to -6, and ISO/TR 15377 for the eccentric orifice. A generic element has no equation."""
    match design_of(element):
        case "isa-1932":
            return Curve(0.99 - 0.2262 * beta**4.1, (0.0033 * beta**4.15 - 0.00175 * beta**2,), (1.15,))
        case "long-radius":
            return Curve(0.9965, (-0.00653 * np.sqrt(beta),), (0.5,))
        case "venturi-nozzle":
            return Curve(0.9858 - 0.196 * beta**4.5)
        case "wedge":
            return Curve(0.77 - 0.09 * beta)
        case "eccentric-orifice":
            return Curve(0.9355 - 1.6889 * beta + 3.0428 * beta**2 - 1.7989 * beta**3)
        case design:
            return Curve(_CONSTANTS.get(design, np.nan))
