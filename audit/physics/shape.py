"""All that an element's dimensions settle, at the flowing temperature.

Metal grows so little that each figure is a short polynomial in temperature to its last digits. Many rows use
that polynomial, once it has been checked against the equations; a few rows use the equations themselves.
"""

from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev, polynomial

from audit.arrays import Floats
from audit.physics.blocks import Values, powers, product
from audit.physics.curve import Curve
from audit.physics.discharge import curve_of
from audit.physics.geometry import flowing_diameters, grows
from audit.physics.model import MeterRun

_FEWEST_ROWS = 6000
_MIDDLE_K, _REACH_K = 320.0, 100.0
_DEGREE = 4
_TOLERANCE = 1e-14
# One of the curve's factors can pass through zero, where it has no last digits to keep.
_SMALL_FACTOR = 1e-4


class Shape(NamedTuple):
    """`area` turns √(ρ Δp) into the flow at Cd = Y = 1. It is NaN for a bore that does not fit the pipe."""

    beta: Values
    beta4: Values
    area: Values
    pipe_m: Values
    curve: Curve


def shape_of(run: MeterRun, temperature_k: Floats, bore_m: Floats | None) -> Shape:
    """`bore_m` replaces the element's own."""
    if bore_m is None and len(temperature_k) >= _FEWEST_ROWS and grows(run.element):
        offset = temperature_k - _MIDDLE_K
        if not (np.abs(offset) > _REACH_K).any() and (fit := _fit(run)) is not None:
            coefficients, curve = fit
            beta, beta4, area, pipe_m, constant, *factors = product(coefficients, powers(offset, _DEGREE))
            return Shape(beta, beta4, area, pipe_m, replace(curve, constant=constant, factors=tuple(factors)))
    return _exact(run, temperature_k, bore_m)


def _exact(run: MeterRun, temperature_k: Floats, bore_m: Floats | None = None) -> Shape:
    pipe, bore = flowing_diameters(run.element, temperature_k, bore_m)
    beta = bore / pipe
    beta4 = np.square(np.square(beta))
    area = np.pi / 4 * 2**0.5 * bore * bore
    if run.equations.velocity_of_approach:
        area /= np.sqrt(1 - beta4)
    area = np.where((beta > 0) & (beta < 1), area, np.nan)
    return Shape(beta, beta4, area, pipe, curve_of(run, beta, pipe))


@lru_cache(maxsize=256)
def _fit(run: MeterRun) -> tuple[Floats, Curve] | None:
    """A row of coefficients for each figure; None if one misses, as at the kink of the small-pipe term."""
    offsets = _REACH_K * chebyshev.chebpts2(17)
    *figures, curve = _exact(run, _MIDDLE_K + offsets)
    exact = np.array(np.broadcast_arrays(*figures, curve.constant, *curve.factors), np.float64)
    if not np.isfinite(exact).all():
        return None
    # Fitting the departure from the middle value keeps rounding errors below that value's last digit.
    middle = exact[:, 8:9]
    coefficients = polynomial.polyfit(offsets[::4], (exact - middle)[:, ::4].T, _DEGREE).T
    coefficients[:, :1] += middle
    error = np.abs(coefficients @ powers(offsets, _DEGREE) - exact)
    size = np.abs(exact)
    size[len(figures) :] += _SMALL_FACTOR
    return (np.asarray(coefficients, np.float64), curve) if np.all(error <= _TOLERANCE * size) else None
