"""What a healthy meter's Kr, Kppl and loss ratio are, and how well that is known."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from audit.arrays import Floats
from audit.physics.dp import three_dp
from audit.physics.dp.discharge import fitted
from audit.physics.dp.three_dp import Coefficients
from audit.physics.model import Coefficient, Element
from audit.physics.numerics.chunking import Values

Basis = Literal["calibrated", "estimated"]

# The estimates miss published calibrations by up to 5 % (orifice) and 20 % (Venturi) of the measured value.
# Limits are shares of the estimate, which makes those 5.5 % and 25 % for the loss ratio.
_ORIFICE_MISS = Coefficients(kr=0.05, kppl=0.05, plr=0.06)
_VENTURI_MISS = Coefficients(kr=0.05, kppl=0.20, plr=0.25)
_TRANSMITTERS_ON_LOSS_RATIO = 0.01


@dataclass(frozen=True)
class Baseline:
    """`uncertainty` is at 95 %, as a share of each value. All are NaN where there is no basis."""

    value: Coefficients
    uncertainty: Coefficients


def basis_of(element: Element) -> Basis | None:
    calibration = element.calibration
    if calibration.kr or calibration.kppl or calibration.plr:
        return "calibrated"
    return "estimated" if element.kind in ("orifice", "venturi") else None


def baseline_of(
    element: Element, beta: Values, k: Values, k_uncertainty: Values, reynolds: Floats
) -> Baseline:
    if basis_of(element) == "calibrated":
        return _calibrated(element, beta, k, k_uncertainty, reynolds)
    if element.kind == "orifice":
        value = three_dp.orifice_estimates(beta, k)
        # Behind a small plate the recovered dp is the slight difference of two large ones.
        of_transmitters = _TRANSMITTERS_ON_LOSS_RATIO * value.plr / (1 - value.plr) / 2
        return Baseline(value, _ORIFICE_MISS._replace(kr=np.hypot(_ORIFICE_MISS.kr, of_transmitters)))
    if element.kind == "venturi":
        return Baseline(three_dp.venturi_estimates(beta, k), _VENTURI_MISS)
    unknown = Coefficients(np.nan, np.nan, np.nan)
    return Baseline(unknown, unknown)


def _calibrated(
    element: Element, beta: Values, k: Values, k_uncertainty: Values, reynolds: Floats
) -> Baseline:
    """Any one of the three settles the others, so those that were not calibrated follow from those that were."""
    plr, plr_uncertainty = _loss_ratio(element, beta, k, k_uncertainty, reynolds)
    following = three_dp.from_loss_ratio(beta, k, plr)

    def given(coefficient: Coefficient | None, value: Values, sensitivity: Values) -> tuple[Values, Values]:
        if coefficient is None:
            return value, np.hypot(k_uncertainty, plr_uncertainty * sensitivity)
        return fitted(coefficient).at(reynolds), coefficient.uncertainty

    kr, kr_uncertainty = given(element.calibration.kr, following.kr, plr / (1 - plr) / 2)
    kppl, kppl_uncertainty = given(element.calibration.kppl, following.kppl, 0.5)
    return Baseline(
        Coefficients(kr, kppl, plr), Coefficients(kr_uncertainty, kppl_uncertainty, plr_uncertainty)
    )


def _loss_ratio(
    element: Element, beta: Values, k: Values, k_uncertainty: Values, reynolds: Floats
) -> tuple[Values, Values]:
    kr, kppl, stated = element.calibration.kr, element.calibration.kppl, element.calibration.plr
    if stated:
        return fitted(stated).at(reynolds), stated.uncertainty
    if kr and kppl:
        loss_coefficient = fitted(kppl).at(reynolds)
        implied = three_dp.implied_k(beta, fitted(kr).at(reynolds), loss_coefficient)
        plr = three_dp.implied_loss_ratio(beta, implied, loss_coefficient)
        return plr, 2 * (1 - plr) * np.hypot(kr.uncertainty, kppl.uncertainty)
    if kppl:
        plr = three_dp.implied_loss_ratio(beta, k, fitted(kppl).at(reynolds))
        return plr, 2 * np.hypot(k_uncertainty, kppl.uncertainty)
    assert kr is not None
    plr = 1 - (k / fitted(kr).at(reynolds)) ** 2
    return plr, 2 * (1 - plr) / plr * np.hypot(k_uncertainty, kr.uncertainty)
