"""A discharge coefficient as a function of Reynolds number, and the iteration that solves for both."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from audit.arrays import Floats
from audit.physics.numerics.chunking import Values

_LOG_MILLION = math.log(1e6)
# Newton's method squares the error, so a step this small leaves one below 1e-14. A row then stops, so
# that its result does not depend on how many more steps the other rows need.
_TOLERANCE = 1e-7
_MAX_ITERATIONS = 30


@dataclass
class CdCurve:
    """Cd = constant + Σ factor · s^exponent, with s = 10⁶/Re."""

    constant: Values
    factors: tuple[Values, ...] = ()
    exponents: tuple[float, ...] = ()

    def at(self, reynolds: Floats) -> Values:
        """The coefficient at known Reynolds numbers."""
        return self._evaluate(_LOG_MILLION - np.log(reynolds))[0] if self.factors else self.constant

    def solve(self, ideal_reynolds: Floats) -> Values:
        """The Cd that the curve gives at Re = Cd · `ideal_reynolds`; NaN where there is none."""
        return self.solve_each([ideal_reynolds])[0]

    def solve_each(self, ideal_reynolds: Sequence[Floats]) -> list[Values]:
        """`solve` for several flows near each other. The first shows the others where to start."""
        if not self.factors:
            return [self.constant] * len(ideal_reynolds)
        first, *others = (self._ideal_log_s(reynolds) for reynolds in ideal_reynolds)
        log_cd, gain = self._newton(first, np.log(self.constant))
        found = [log_cd, *(self._newton(other, log_cd + (other - first) * gain)[0] for other in others)]
        return [np.exp(each, out=each) for each in found]

    def _newton(self, ideal_log_s: Floats, log_cd: Values) -> tuple[Floats, Floats]:
        """Log Cd, and its derivative by `ideal_log_s`. In logs the curve is nearly straight everywhere."""
        moving, damping = np.ones(len(ideal_log_s), np.bool_), np.empty(len(ideal_log_s))
        for _ in range(_MAX_ITERATIONS):
            cd, slope = self._evaluate(ideal_log_s - log_cd)
            slope += cd
            np.divide(cd, slope, out=damping, where=True if moving.all() else moving)
            step = np.log(cd, out=cd)
            step -= log_cd
            step *= damping
            step[~moving] = 0.0
            solved = log_cd = log_cd + step
            if not (moving := np.abs(step, out=step) > _TOLERANCE).any():
                break
        # A curve that falls with Reynolds number crosses a second time, where more dp would give less flow.
        solved[moving | (damping <= 0)] = np.nan
        return solved, 1 - damping

    def _ideal_log_s(self, ideal_reynolds: Floats) -> Floats:
        return _LOG_MILLION - np.log(ideal_reynolds)

    def _terms(self, log_s: Floats) -> Floats:
        terms = np.multiply.outer(self.exponents, log_s)
        np.exp(terms, out=terms)
        for term, factor in zip(terms, self.factors, strict=True):
            term *= factor
        return terms

    def _evaluate(self, log_s: Floats) -> tuple[Floats, Floats]:
        """Cd, and its derivative by log s."""
        terms = self._terms(log_s)
        total, slope = terms[0] + self.constant, terms[0] * self.exponents[0]
        for term, exponent in zip(terms[1:], self.exponents[1:], strict=True):
            total += term
            slope += term * exponent
        return total, slope


class Aga3CdCurve(CdCurve):
    """Terms in C², A, C and A · C, with C = s^0.35 and A = s^0.8, and Part 4's other C at low Reynolds number."""

    _LOW_LOG_S = math.log(250 * 1.142139337256165)  # Re = 3502
    _LARGEST_IDEAL_LOG_S = math.log(250 * 1000)  # 4000/Re · Cd is capped at 1000

    def _ideal_log_s(self, ideal_reynolds: Floats) -> Floats:
        return np.minimum(super()._ideal_log_s(ideal_reynolds), self._LARGEST_IDEAL_LOG_S)

    def _evaluate(self, log_s: Floats) -> tuple[Floats, Floats]:
        # Two exponentials make all four powers, since 0.7 is twice 0.35.
        c, a = np.exp(0.35 * log_s), np.exp(0.8 * log_s)
        by_c2, by_a, by_c, by_ac = self.factors
        squared = by_c2 * c
        squared *= c
        (low,) = (log_s >= self._LOW_LOG_S).nonzero()
        if len(low):
            falling = 250**0.35 * 3.764387693320165 * 250 * np.exp(-log_s[low])
            c[low] = 250**0.35 * 4.343524261523267 - falling
        cross = by_ac * a
        with_c = (cross + by_c) * c
        cross *= c
        total = np.multiply(a, by_a, out=a)
        slope = total + cross
        total += with_c
        total += squared
        total += self.constant
        if len(low):
            with_c[low] *= falling / (0.35 * c[low])
        with_c += squared
        with_c += squared
        with_c *= 0.35
        slope *= 0.8
        slope += with_c
        return total, slope
