"""All that an element's dimensions decide, at the flowing temperature.

Metal grows so little that each figure is a short polynomial in temperature to its last digits, and the solved
discharge coefficient is one in temperature and Reynolds number. Many rows use those polynomials, once they have
been checked against the equations; a few rows use the equations themselves.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from audit.arrays import Floats
from audit.physics.dp.cd_solver import CdCurve
from audit.physics.dp.discharge import curve_of
from audit.physics.dp.geometry import flowing_diameters, grows
from audit.physics.model import MeterRun
from audit.physics.numerics.chunking import Values, powers, product
from audit.physics.numerics.interpolation import Axis, horner

TOLERANCE = 2e-14

_FEWEST_ROWS = 3000
_MIDDLE_K, _REACH_K = 320.0, 100.0
# Cd is far nearer a polynomial in Re^(−1/8) than in log Re. Re is that of Cd = 1, from 4e4 to 1e8.
_LOW_ROOT, _HIGH_ROOT = 1e8**-0.125, 4e4**-0.125
_MIDDLE_ROOT, _REACH_ROOT = (_HIGH_ROOT + _LOW_ROOT) / 2, (_HIGH_ROOT - _LOW_ROOT) / 2
_TEMPERATURE, _REYNOLDS = Axis(5), Axis(20)
_NEGLIGIBLE = 2e-15


@dataclass
class _SolvedCurve:
    """Cd with no iteration, from the `coefficients` of each row's polynomial."""

    run: MeterRun
    temperature_k: Floats
    coefficients: Floats | Sequence[Values]

    def solve_each(self, ideal_reynolds: Sequence[Floats]) -> list[Values]:
        return [self._solve(reynolds) for reynolds in ideal_reynolds]

    def _solve(self, ideal_reynolds: Floats) -> Floats:
        x = np.sqrt(ideal_reynolds)
        np.sqrt(np.sqrt(x, out=x), out=x)
        np.divide(1 / _REACH_ROOT, x, out=x)
        x -= _MIDDLE_ROOT / _REACH_ROOT
        cd = horner(self.coefficients, x)
        (outside,) = (np.abs(x, out=x) > 1).nonzero()
        if len(outside):
            cd[outside] = _solved(self.run, self.temperature_k[outside], ideal_reynolds[outside])
        return cd


class Shape(NamedTuple):
    """`area` turns √(ρ Δp) into the flow at Cd = Y = 1. It is NaN for a bore that does not fit the pipe."""

    beta: Values
    beta4: Values
    area: Values
    pipe_m: Values
    curve: CdCurve | _SolvedCurve


def shape_of(
    run: MeterRun, temperature_k: Floats, bore_m: Floats | None, pipe_m: Floats | None = None
) -> Shape:
    """`bore_m` and `pipe_m` replace the element's own."""
    if (
        bore_m is not None
        or pipe_m is not None
        or len(temperature_k) < _FEWEST_ROWS
        or (fit := _fit(run)) is None
    ):
        return Shape(*_exact(run, temperature_k, bore_m, pipe_m))
    if not grows(run.dp_element):
        return Shape(*_exact(run, temperature_k)[:4], _SolvedCurve(run, temperature_k, fit[4:, 0]))
    offset = temperature_k - _MIDDLE_K
    if (np.abs(offset) > _REACH_K).any():
        return Shape(*_exact(run, temperature_k))
    varying = 1 + int(np.flatnonzero(fit[:, 1:].any(axis=1)).max(initial=3))
    figures = product(fit[: max(varying, 4)], powers(offset, fit.shape[1] - 1))
    beta, beta4, area, pipe = figures[:4]
    return Shape(
        beta, beta4, area, pipe, _SolvedCurve(run, temperature_k, [*figures[4:], *fit[len(figures) :, 0]])
    )


def _exact(
    run: MeterRun, temperature_k: Floats, bore_m: Floats | None = None, pipe_m: Floats | None = None
) -> tuple[Values, Values, Values, Values, CdCurve]:
    pipe, bore = flowing_diameters(run.dp_element, temperature_k, bore_m, pipe_m)
    beta = bore / pipe
    beta4 = np.square(np.square(beta))
    area = np.pi / 4 * 2**0.5 * bore * bore
    if run.equations.velocity_of_approach:
        area /= np.sqrt(1 - beta4)
    area = np.where((beta > 0) & (beta < 1), area, np.nan)
    return beta, beta4, area, pipe, curve_of(run, beta, pipe)


def _solved(run: MeterRun, temperature_k: Floats, ideal_reynolds: Floats) -> Values:
    return _exact(run, temperature_k)[-1].solve(ideal_reynolds)


@lru_cache(maxsize=256)
def _fit(run: MeterRun) -> Floats | None:
    """By power of temperature, a row for each figure and then for each of Cd's powers of Reynolds number.

    None if one misses, as at the kink of the small-pipe term, or if Cd needs no iteration anyway.
    """

    def exact(across: Floats, offsets: Floats) -> tuple[Floats, Floats]:
        """The figures by temperature, and Cd by Reynolds number and temperature."""
        x, y = (each.ravel() for each in np.meshgrid(across, offsets, indexing="ij"))
        *figures, curve = _exact(run, _MIDDLE_K + _REACH_K * y)
        cd = curve.solve((_MIDDLE_ROOT + _REACH_ROOT * x) ** -8) if curve.factors else np.nan
        found = np.array(np.broadcast_arrays(*figures, cd, y)[:-1]).reshape(-1, len(across), len(offsets))
        return found[:-1, 0], found[-1]

    figures, cd = exact(_REYNOLDS.nodes, _TEMPERATURE.nodes)
    if not np.isfinite(figures.sum() + cd.sum()):
        return None
    # Fitting the departure from a middle value keeps rounding errors below that value's last digit.
    typical = cd[len(cd) // 2, 0]
    series = _REYNOLDS.to_series @ (cd - typical)
    count = 1 + np.nonzero(np.abs(series) > _NEGLIGIBLE)[0].max(initial=1)
    # The highest terms are too small to feel the temperature.
    varying = 1 + np.flatnonzero(np.ptp(series, axis=1) > _NEGLIGIBLE).max(initial=0)
    series[varying:] = series[varying:, series.shape[1] // 2, None]
    rows = np.concatenate([figures, _REYNOLDS.to_powers[:count, :count] @ series[:count]])
    middle = rows[:, rows.shape[1] // 2, None]
    fit = (rows - middle) @ (_TEMPERATURE.to_powers @ _TEMPERATURE.to_series).T
    fit[:, :1] += middle
    fit[len(figures), 0] += typical

    offsets = np.linspace(-1, 1, 17)
    found = fit @ powers(offsets, fit.shape[1] - 1)
    found_cd = powers(_REYNOLDS.checks, count - 1).T @ found[len(figures) :]
    error = (
        np.concatenate([found[: len(figures)], found_cd]) / np.concatenate(exact(_REYNOLDS.checks, offsets))
        - 1
    )
    return fit / _REACH_K ** np.arange(fit.shape[1]) if np.all(np.abs(error) <= TOLERANCE) else None
