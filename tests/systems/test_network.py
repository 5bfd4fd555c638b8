"""Two published cases of data reconciliation, and the method's equations on dense matrices.

The bypass exchanger is from Narasimhan and Jordache (2000), and the steam circuit from VDI 2048. The inputs are
theirs, as transcribed in open test suites, and so are the steam circuit's reconciled flows. The other answers were
worked out from the equations apart from this project.
"""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from audit.systems.network import Network

BYPASS = np.array([[1, -1, -1, 0, 0, 0], [0, 1, 0, -1, 0, 0], [0, 0, 1, 0, -1, 0], [0, 0, 0, 1, 1, -1]])
READ = np.array([101.91, 64.45, 34.65, 64.20, 36.44, 98.88])

STEAM = np.array(
    [[1, 1, -1, -1, 0.4, 0, 0, 0, 0, 0], [0, 0, 1, 1, -1, -1, -1, -1, -1, 0], [0, 0, 0, 0, 0, 0, 1, 1, 1, -1]]
)
STEAM_READ = np.array([46.241, 45.668, 44.575, 44.319, 0.525, 69.978, 10.364, 3.744, 4.391, 18.498])


def steam_circuit(first_two=(0.800, 0.790)):
    sigma = np.array([*first_two, 0.535, 0.532, 0.105, 0.854, 0.168, 0.058, 0.058, 0.205]) / 1.96
    correlation = np.eye(10)
    correlation[0, 1] = correlation[1, 0] = 0.2
    correlation[2, 3] = correlation[3, 2] = 0.4
    return Network(STEAM, correlation * np.outer(sigma, sigma))


def test_the_bypass_exchanger_reconciles():
    found = Network(BYPASS, np.eye(6)).reconcile(BYPASS @ READ)
    assert READ + found.adjustments == pytest.approx([100.22, 64.50, 35.72, 64.50, 35.72, 100.22], abs=0.005)
    assert found.chi_squared == pytest.approx(6.4075, abs=5e-5)
    assert (found.chi_squared_limit, found.z_limit) == pytest.approx((9.488, 2.631), abs=5e-4)
    assert found.gross_errors == ()


def test_its_biased_stream_is_found_and_set_aside():
    read = READ + np.array([0, 4, 0, 0, 0, 0])
    found = Network(BYPASS, np.eye(6)).reconcile(BYPASS @ read)
    assert found.z == pytest.approx([1.2533, 3.2047, -0.4940, -2.0004, 1.6983, -2.4577], abs=5e-5)
    assert (found.chi_squared, found.chi_squared_left) == pytest.approx((16.67417, 6.40375), abs=5e-6)
    (error,) = found.gross_errors
    assert (error.meter, error.alike, error.bias) == (1, (), pytest.approx(3.925))
    assert read + found.adjustments == pytest.approx([100.2325, 64.525, 35.7075, 64.525, 35.7075, 100.2325])


def test_the_steam_circuit_with_its_correlations():
    found = steam_circuit().reconcile(STEAM @ STEAM_READ, eliminate=False)
    published = [44.9645, 44.4180, 44.9259, 44.6671, 0.5263, 70.5531, 10.3758, 3.7454, 4.3924, 18.5136]
    assert STEAM_READ + found.adjustments == pytest.approx(published, abs=5e-5)
    assert (found.chi_squared, found.chi_squared_limit) == pytest.approx((20.310, 7.815), abs=5e-4)
    assert found.z[:2] == pytest.approx([4.503, 4.503], abs=5e-4)
    assert steam_circuit((2.5, 2.5)).reconcile(STEAM @ STEAM_READ).chi_squared == pytest.approx(
        2.537, abs=5e-4
    )


def test_its_two_steam_meters_cannot_be_told_apart():
    (error,) = steam_circuit().reconcile(STEAM @ STEAM_READ).gross_errors
    assert {error.meter, *error.alike} == {0, 1}


def test_a_balance_that_is_the_sum_of_others_adds_nothing():
    overall = np.vstack([BYPASS, BYPASS.sum(axis=0)])
    found = Network(overall, np.eye(6)).reconcile(overall @ READ)
    assert (found.chi_squared, found.chi_squared_limit) == pytest.approx((6.4075, 9.488), abs=5e-4)


@given(st.integers(0, 10**6), st.integers(2, 300))
def test_any_tree_of_systems_agrees_with_the_dense_equations(seed, systems):
    random = np.random.default_rng(seed)
    balances = np.hstack([-np.eye(systems), np.eye(systems)])
    for child in range(1, systems):
        balances[random.integers(child), child] = 1
    variance, read = random.uniform(0.1, 9, 2 * systems), random.normal(0, 1, 2 * systems)
    found = Network(balances, np.diag(variance)).reconcile(balances @ read, eliminate=False)
    weights = balances.T @ np.linalg.solve(balances * variance @ balances.T, balances)
    assert found.z == pytest.approx(weights @ read / np.sqrt(weights.diagonal()), abs=1e-7)
    assert balances @ (read + found.adjustments) == pytest.approx(0, abs=1e-7)
