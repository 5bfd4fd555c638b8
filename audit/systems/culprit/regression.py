"""Sets each candidate's flow, over an interval, against what a sound balance leaves unexplained."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from audit.arrays import Floats
from audit.systems.culprit.baseline import Noise, Terms


@dataclass(frozen=True)
class Fault:
    """The balance follows column `candidate` over the rows [first, end)."""

    candidate: int
    first: int
    end: int


@dataclass(frozen=True, eq=False)
class Scores:
    """For each candidate: the share of its column that the balance follows, its error, and the χ² explained."""

    share: Floats
    error: Floats
    gain: Floats


class Regression:
    """Generalised least squares, in which the baseline's coefficients are held near zero and a fault's is free."""

    def __init__(self, loss: Floats, candidates: Floats, baseline: Terms, noise: Noise) -> None:
        self._loss, self._candidates, self._noise = loss, candidates, noise
        self._baseline = baseline.columns * baseline.sigma
        self._white_loss, self._white_baseline = noise.whiten(loss), noise.whiten(self._baseline)

    def column(self, fault: Fault) -> Floats:
        column = np.zeros(len(self._loss))
        column[fault.first : fault.end] = self._candidates[fault.first : fault.end, fault.candidate]
        return column

    def _design(self, faults: Sequence[Fault]) -> tuple[Floats, Floats]:
        design = np.column_stack(
            [self._white_baseline, *(self._noise.whiten(self.column(f)) for f in faults)]
        )
        gram = design.T @ design
        held = np.append(np.ones(self._baseline.shape[1]), 1e-10 * gram.diagonal()[self._baseline.shape[1] :])
        return design, gram + np.diag(held + 1e-300)

    def fit(self, faults: Sequence[Fault]) -> tuple[Floats, Floats]:
        """The faults' shares, and the residual of each row."""
        design, gram = self._design(faults)
        fitted = np.linalg.solve(gram, design.T @ self._white_loss)
        columns = np.column_stack([self._baseline, *map(self.column, faults)])
        return np.asarray(fitted[self._baseline.shape[1] :], np.float64), self._loss - columns @ fitted

    def scores(self, edges: Sequence[int], given: Sequence[Fault]) -> dict[tuple[int, int], Scores]:
        """Every candidate over every interval between two of the `edges`, on top of the faults `given`."""
        design, gram = self._design(given)
        basis = np.linalg.solve(np.linalg.cholesky(gram), design.T)
        unexplained = self._white_loss - basis.T @ (basis @ self._white_loss)
        # An interval's column is the difference of two that run from row 0, so only those are transformed.
        before = np.arange(len(self._loss))[:, None] < np.array(edges)
        count = self._candidates.shape[1]
        products, along = np.empty((count, len(edges), len(edges))), np.empty((count, len(edges)))
        for candidate in range(count):
            white = self._noise.whiten(before * self._candidates[:, [candidate]])
            explained = basis @ white
            products[candidate], along[candidate] = (
                white.T @ white - explained.T @ explained,
                unexplained @ white,
            )
        found = {}
        for i, j in combinations(range(len(edges)), 2):
            weight = np.maximum(products[:, i, i] + products[:, j, j] - 2 * products[:, i, j], 1e-9)
            share = (along[:, j] - along[:, i]) / weight
            found[edges[i], edges[j]] = Scores(share, weight**-0.5, share**2 * weight)
        return found
