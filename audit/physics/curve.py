"""A discharge coefficient as a function of Reynolds number, and the iteration that settles the two."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from audit.arrays import Floats
from audit.physics.blocks import Values, product

_LOG_MILLION = math.log(1e6)
# Newton's method squares the error, so a step this small leaves one below 1e-14. So a row's result does
# not depend on how many more steps the other rows need.
_SETTLED = 1e-7
_MOST_STEPS = 30


@dataclass
class Curve:
    """Cd = constant + Σ factor · s^exponent, with s = 10⁶/Re."""

    constant: Values
    factors: tuple[Values, ...] = ()
    exponents: tuple[float, ...] = ()

    def at(self, reynolds: Floats) -> Values:
        """The coefficient at known Reynolds numbers."""
        return self._evaluate(_LOG_MILLION - np.log(reynolds))[0] if self.factors else self.constant

    def settle(self, ideal_reynolds: Floats, start: Values | None = None) -> Values:
        """The Cd that the curve gives at Re = Cd · `ideal_reynolds`; NaN where there is none.

        Newton's method on log Cd, in which the curve is nearly straight at any Reynolds number.
        """
        if not self.factors:
            return self.constant
        ideal_log_s = self._ideal_log_s(ideal_reynolds)
        log_cd = np.log(self.constant if start is None else start)
        for _ in range(_MOST_STEPS):
            cd, slope = self._evaluate(ideal_log_s - log_cd)
            step = (np.log(cd) - log_cd) * cd / (cd + slope)
            log_cd = log_cd + step
            if not (moving := np.abs(step) > _SETTLED).any():
                break
        # A curve that falls with Reynolds number crosses a second time, where more dp would give less flow.
        log_cd[moving | (cd + slope <= 0)] = np.nan
        return np.exp(log_cd)

    def _ideal_log_s(self, ideal_reynolds: Floats) -> Floats:
        return _LOG_MILLION - np.log(ideal_reynolds)

    @cached_property
    def _weights(self) -> Floats:
        return np.array([(1.0,) * len(self.exponents), self.exponents])

    def _terms(self, log_s: Floats) -> Floats:
        terms = self._weights[1, :, None] * log_s
        np.exp(terms, out=terms)
        for term, factor in zip(terms, self.factors, strict=True):
            term *= factor
        return terms

    def _evaluate(self, log_s: Floats) -> tuple[Floats, Floats]:
        """Cd, and its derivative by log s."""
        total, slope = product(self._weights, self._terms(log_s))
        total += self.constant
        return total, slope


class Aga3Curve(Curve):
    """AGA-3 Part 4's treatment of low Reynolds numbers. The last two terms are those with s^0.35 in them."""

    _LOW_LOG_S = math.log(250 * 1.142139337256165)  # Re = 3502
    _LARGEST_IDEAL_LOG_S = math.log(250 * 1000)  # 4000/Re · Cd is capped at 1000

    def _ideal_log_s(self, ideal_reynolds: Floats) -> Floats:
        return np.minimum(super()._ideal_log_s(ideal_reynolds), self._LARGEST_IDEAL_LOG_S)

    def _evaluate(self, log_s: Floats) -> tuple[Floats, Floats]:
        total, slope = super()._evaluate(log_s)
        (low,) = (log_s >= self._LOW_LOG_S).nonzero()
        if len(low):
            plain, with_a = (f[low] if isinstance(f, np.ndarray) else f for f in self.factors[2:])
            s = np.exp(log_s[low])
            with_a = with_a * s**0.8
            falling = 250**0.35 * 3.764387693320165 * 250 / s
            change = 250**0.35 * 4.343524261523267 - falling - s**0.35
            total[low] += (plain + with_a) * change
            slope[low] += (plain + with_a) * (falling - 0.35 * s**0.35) + 0.8 * with_a * change
        return total, slope
