"""Data reconciliation of a network of balances, by weighted least squares.

With readings y of covariance S, and balances A x = 0 that the true flows x keep:

    r = A y                 the imbalances
    V = A S Aᵀ              their covariance
    γ = rᵀ V⁻¹ r            the global test, against χ² with one degree of freedom for each balance
    d = Aᵀ V⁻¹ r,  W = Aᵀ V⁻¹ A
    x = y − S d             the reconciled flows
    zⱼ = dⱼ / √Wⱼⱼ          the measurement test of meter j, whose bias would be dⱼ / Wⱼⱼ

The method is that of Narasimhan and Jordache, Data Reconciliation and Gross Error Detection (2000). Only V is
factorised, and it is sparse: two balances are linked only where they share a meter.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from audit.arrays import Floats, Ints

CONFIDENCE = 0.95
# Keeps V regular where one balance is the sum of others. It moves a result in its tenth figure.
_RIDGE = 1e-11
# Once a meter is set aside, those that cannot be told from it keep less than this share of their W.
_ALIKE = 1e-7
_SOLVED_AT_ONCE = 256


@dataclass(frozen=True)
class GrossError:
    """A meter that was set aside. `alike` are the others that would have served as well."""

    meter: int
    alike: tuple[int, ...]
    bias: float


@dataclass(frozen=True)
class Reconciliation:
    """`z` and `chi_squared` are the tests on all the meters. `adjustments` and `chi_squared_left` are what
    remains once the `gross_errors` count as unmeasured; a reading plus its adjustment is the reconciled flow.
    """

    adjustments: Floats
    z: Floats
    z_limit: float
    chi_squared: float
    chi_squared_limit: float
    chi_squared_left: float
    gross_errors: tuple[GrossError, ...]


class Network:
    """Balances (a row each) of meters (a column each, +1 in and −1 out), and the readings' covariance.

    Either may be a dense or a sparse matrix. `unmetered` is the variance that each balance has of its own.
    """

    def __init__(self, balances: Any, covariance: Any, unmetered: Floats | None = None) -> None:
        from scipy import sparse
        from scipy.sparse.linalg import splu

        self._balances = sparse.csc_array(balances, dtype=np.float64)
        self._covariance = sparse.csr_array(covariance, dtype=np.float64)
        spread = self._balances @ self._covariance @ self._balances.T
        own = _RIDGE * spread.diagonal() + (0.0 if unmetered is None else unmetered)
        self._solve = splu(sparse.csc_array(spread + sparse.diags_array(own))).solve
        self._weights, self._rank = self._diagonal_and_rank(own if unmetered is None else 0 * own)

    def _diagonal_and_rank(self, ridge: Floats) -> tuple[Floats, int]:
        """W's diagonal. The ridge's share of V counts the balances that only repeat others."""
        count, meters = self._balances.shape
        by_row, weights, repeated = self._balances.tocsr(), np.zeros(meters), 0.0
        for first in range(0, count, _SOLVED_AT_ONCE):
            rows = np.arange(first, min(first + _SOLVED_AT_ONCE, count))
            units = np.zeros((count, len(rows)))
            units[rows, rows - first] = 1
            inverse = self._solve(units)
            entries = by_row[rows].tocoo()
            solved = (self._balances.T @ inverse)[entries.col, entries.row]
            weights += np.bincount(entries.col, entries.data * solved, meters)
            repeated += inverse[rows, rows - first] @ ridge[rows]
        return weights, count - round(repeated)

    def reconcile(self, imbalances: Floats, eliminate: bool = True) -> Reconciliation:
        """With `eliminate`, the worst meter is set aside, and then the next, until a test passes."""
        tests = _Tests(self, imbalances)
        z, chi_squared, z_limit = tests.z(), tests.chi_squared, _z_limit(len(self._weights))
        alike: dict[int, Ints] = {}
        while eliminate and tests.chi_squared > _chi_squared_limit(self._rank - len(alike)):
            sizes = np.abs(tests.z())
            if sizes[worst := int(sizes.argmax())] <= z_limit:
                break
            alike[worst] = tests.set_aside(worst)
        biases = tests.biases()
        adjustments = -(self._covariance @ tests.scores)
        adjustments[list(alike)] -= biases
        errors = tuple(
            GrossError(meter, tuple(others.tolist()), float(bias))
            for (meter, others), bias in zip(alike.items(), biases, strict=True)
        )
        limit = _chi_squared_limit(self._rank)
        return Reconciliation(adjustments, z, z_limit, chi_squared, limit, tests.chi_squared, errors)

    def misfit(self, imbalances: Floats, meter: int, others: Sequence[int], cost: float) -> float:
        """The χ² left if `meter` is at fault. Any of the `others` may be at fault too, at that `cost` each."""
        tests, paid = _Tests(self, imbalances), 0.0
        tests.set_aside(meter)
        while others and (gains := tests.z()[list(others)] ** 2).max() > cost:
            tests.set_aside(others[int(gains.argmax())])
            paid += cost
        return tests.chi_squared + paid


class _Tests:
    """d, W's diagonal and γ, as meters are set aside one by one."""

    def __init__(self, network: Network, imbalances: Floats) -> None:
        self._network = network
        solved = network._solve(np.asarray(imbalances, np.float64))
        self.scores: Floats = network._balances.T @ solved
        self.chi_squared = float(imbalances @ solved)
        self._first_scores, self._weights = self.scores, network._weights
        self._columns: dict[int, Floats] = {}
        self._directions: list[Floats] = []

    def _testable(self) -> Any:
        return self._weights > _ALIKE * self._network._weights

    def z(self) -> Floats:
        testable = self._testable()
        return np.where(testable, self.scores / np.sqrt(np.where(testable, self._weights, 1)), 0.0)

    def set_aside(self, meter: int) -> Ints:
        """Gives the other meters that can no longer be tested."""
        balances, testable = self._network._balances, self._testable()
        if not testable[meter]:
            return np.empty(0, np.int64)
        column = balances.T @ self._network._solve(balances[:, [meter]].toarray().ravel())
        self._columns[meter] = column
        left = column - sum(each * each[meter] for each in self._directions)
        direction, z = left / np.sqrt(left[meter]), self.scores[meter] / np.sqrt(left[meter])
        self._directions.append(direction)
        self.scores, self._weights = self.scores - direction * z, self._weights - direction**2
        self.chi_squared = max(self.chi_squared - z**2, 0.0)
        testable[meter] = False
        return np.flatnonzero(testable & ~self._testable())

    def biases(self) -> Floats:
        aside = list(self._columns)
        if not aside:
            return np.empty(0)
        return np.linalg.solve(
            [column[aside] for column in self._columns.values()], self._first_scores[aside]
        )


def _chi_squared_limit(freedom: int) -> float:
    from scipy.special import chdtri

    return float(chdtri(freedom, 1 - CONFIDENCE)) if freedom > 0 else np.inf


def _z_limit(meters: int) -> float:
    from scipy.special import ndtri

    return float(ndtri((1 + CONFIDENCE ** (1 / meters)) / 2))
