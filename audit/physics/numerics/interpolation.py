"""Polynomials that stand in for smooth functions, once checked against them."""

from collections.abc import Sequence

import numpy as np
from numpy.polynomial import chebyshev

from audit.arrays import Floats
from audit.physics.numerics.chunking import Values


class Axis:
    """Chebyshev interpolation on [−1, 1]."""

    def __init__(self, count: int) -> None:
        self.nodes = chebyshev.chebpts1(count)
        # The error of interpolation peaks between the nodes and at both ends.
        self.checks = chebyshev.chebpts2(count + 1)
        self.to_series = np.linalg.inv(chebyshev.chebvander(self.nodes, count - 1))
        # Column n holds Tn by powers: Tn = 2x · Tn−1 − Tn−2.
        self.to_powers = np.eye(count)
        for degree in range(2, count):
            self.to_powers[:, degree] = (
                2 * np.roll(self.to_powers[:, degree - 1], 1) - self.to_powers[:, degree - 2]
            )


def horner(coefficients: Floats | Sequence[Values], x: Floats) -> Floats:
    """A polynomial of at least the first degree, whose coefficients may differ from row to row.

    >>> horner([1.0, 0.0, np.array([2.0, 3.0])], np.array([1.0, 2.0]))
    array([ 3., 13.])
    """
    total = coefficients[-1] * x
    for coefficient in coefficients[-2:0:-1]:
        total += coefficient
        total *= x
    total += coefficients[0]
    return total
