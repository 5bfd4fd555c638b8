"""One coefficient as a constant or against Reynolds number, and how far a further point may lie from that."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from audit.arrays import Floats
from audit.errors import AuditError

Form = Literal["auto", "constant", "reynolds"]

_FEWEST_FOR_SLOPE = 5
_LEAST_REYNOLDS_SPAN = 1.5
# A slope must earn its place: with thousands of points, even a useless one is significant.
_WORTHWHILE = 0.8
_NEGLIGIBLE_SCATTER = 1e-4
_NORMAL_975 = 1.959963984540054


@dataclass(frozen=True)
class Fit:
    """`value + slope * (1e6 / Re) ** 0.5`. A further point lies within `scatter` of it, as a share, at 95 %."""

    value: float
    slope: float
    scatter: float
    significant: bool = False

    def at(self, reynolds: Floats) -> Floats:
        return self.value + self.slope * np.sqrt(1e6 / reynolds)


def student_95(freedom: int) -> float:
    """Student's t for a two-sided 95 % interval: exact up to two degrees, then by Fisher's series to 0.2 %.

    >>> [round(student_95(freedom), 2) for freedom in (1, 2, 3, 10, 1000)]
    [12.71, 4.3, 3.18, 2.23, 1.96]
    """
    if freedom <= 2:
        return math.tan(0.475 * math.pi) if freedom == 1 else 0.95 * math.sqrt(2 / (1 - 0.95**2))
    z = _NORMAL_975
    terms = (
        z,
        (z**3 + z) / 4,
        (5 * z**5 + 16 * z**3 + 3 * z) / 96,
        (3 * z**7 + 19 * z**5 + 17 * z**3 - 15 * z) / 384,
        (79 * z**9 + 776 * z**7 + 1482 * z**5 - 1920 * z**3 - 945 * z) / 92160,
    )
    return sum(term / freedom**power for power, term in enumerate(terms))


def fit_coefficient(name: str, observed: Floats, reynolds: Floats, form: Form, besides: float = 0.0) -> Fit:
    """`besides` is the rest of the coefficient's uncertainty, against which a slope's gain is weighed."""
    constant = _least_squares(observed, reynolds, terms=1)
    if form == "constant":
        return constant
    if len(observed) < _FEWEST_FOR_SLOPE or reynolds.max() < _LEAST_REYNOLDS_SPAN * reynolds.min():
        if form == "auto":
            return constant
        raise AuditError(
            f"A fit to Reynolds number needs {_FEWEST_FOR_SLOPE} points, the highest at {_LEAST_REYNOLDS_SPAN} "
            "times the lowest or more. Add points, or use --fit constant."
        )
    sloped = _least_squares(observed, reynolds, terms=2)
    possible = 0 < sloped.value < (1 if name == "plr" else math.inf)
    if form == "reynolds" and not possible:
        raise AuditError(
            f"The fit of {name} tends to {sloped.value:.3g} at high flow, which cannot be. Use --fit constant."
        )
    before, after = (math.hypot(fit.scatter, besides, _NEGLIGIBLE_SCATTER) for fit in (constant, sloped))
    better = after < _WORTHWHILE * before
    return sloped if form == "reynolds" or (possible and sloped.significant and better) else constant


def _least_squares(observed: Floats, reynolds: Floats, terms: int) -> Fit:
    """The scatter is the prediction interval at the point where that is widest."""
    design = np.vander(np.sqrt(1e6 / reynolds), terms, increasing=True)
    solver, freedom = np.linalg.pinv(design), len(observed) - terms
    found = solver @ observed
    fitted = design @ found
    error = student_95(freedom) * math.sqrt(np.sum((observed - fitted) ** 2) / freedom)
    leverage = np.einsum("ij,ji->i", design, solver)
    scatter = float(np.max(error * np.sqrt(1 + leverage) / np.abs(fitted)))
    if terms == 1:
        return Fit(float(found[0]), 0.0, scatter)
    return Fit(
        float(found[0]), float(found[1]), scatter, bool(abs(found[1]) > error * np.linalg.norm(solver[1]))
    )
