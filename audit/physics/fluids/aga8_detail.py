"""AGA-8 DETAIL: compressibility from a full composition.

As AGA Report No. 8 and ISO 12213-2 have it, with d the molar density, T the temperature and r = K³ d:

    P = d Z R T
    Z = 1 + d Σ(1…18) Bn T^−un − r Σ(13…18) Cn T^−un + Σ(13…58) Cn T^−un (bn − kn r^kn) r^bn exp(−cn r^kn)

The composition, as mole fractions x, enters through the mixture's size K, energy U, orientation G, quadrupole Q
and high-temperature parameter F:

    K⁵ = ΣΣ xi xj K*ij⁵ (Ki Kj)^2.5        U⁵ = ΣΣ xi xj U*ij⁵ (Ei Ej)^2.5        Eij = E*ij √(Ei Ej)
    G = ΣΣ xi xj Gij        Gij = G*ij (Gi + Gj)/2        Q = Σ xi Qi        F = Σ xi² Fi
    Bn = an ΣΣ xi xj Eij^un (Ki Kj)^1.5 Gij^gn (Qi Qj)^qn (Fi Fj)^(fn/2) (Si Sj)^sn (Wi Wj)^wn
    Cn = an G^gn (Q²)^qn F^fn U^un

The constants of each term n, component i and pair ij are NIST's, in data/. cn is 1 where kn > 0, and else 0.

The code regroups this. The residual Helmholtz energy is a sum of terms A(T) · r^b · exp(−r^k), which
have only 25 different (b, k). The 25 amplitudes A are worked out once a row, so the iteration needs no `pow`.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from audit.arrays import Floats, Ints, Mask
from audit.physics.constants import GAS_CONSTANT, read_columns, read_rows
from audit.physics.fluids.heat_capacity import ideal_cv
from audit.physics.model import COMPONENTS
from audit.physics.numerics.chunking import in_blocks, powers, product

_PURE = read_columns("aga8-components")
_TERMS = read_columns("aga8-terms")
MOLAR_MASS_KG_MOL = _PURE["molar_mass_g_mol"] / 1000
HEATING_VALUE_25C_KJ_MOL = _PURE["heating_value_25c_kj_mol"]

_BLOCK_ROWS = 1528
# Rows of one composition share a matrix, which repays its making where they run to about this many.
_SHORTEST_RUN = 64
_TOLERANCE = 2e-8
_MAX_ITERATIONS = 40
# Temperatures are raised to their powers as multiples of this one, which keeps them near 1.
_SCALE_K = 300.0

# The 18 virial terms, the 6 that take the overlap off again, and the 46 of higher density.
_U = np.concatenate([_TERMS["u"][:18], _TERMS["u"][12:18], _TERMS["u"][12:]])
_B = np.concatenate([np.ones(24), _TERMS["b"][12:]]).astype(np.int64)
_K = np.concatenate([np.zeros(24), _TERMS["k"][12:]]).astype(np.int64)
_EXPONENTS, _EXPONENT_OF_TERM = np.unique(_U, return_inverse=True)
(_GROUP_K, _GROUP_B), _GROUP_OF_TERM = np.unique([_K, _B], axis=1, return_inverse=True)
_INTO_GROUPS = np.equal.outer(np.arange(len(_GROUP_B)), _GROUP_OF_TERM.ravel()).astype(np.float64)
_CELL_OF_TERM = _GROUP_OF_TERM.ravel() * len(_EXPONENTS) + _EXPONENT_OF_TERM
_WHOLE_PART = np.abs(np.floor(_EXPONENTS)).astype(np.int64)
_INVERTED, _HALVES = slice(np.count_nonzero(_EXPONENTS < 0)), np.flatnonzero(_EXPONENTS % 1)
# For each k, the sums over its groups weighted by 1, b and b².
_MOMENTS = np.concatenate([np.equal.outer(np.arange(5), _GROUP_K) * _GROUP_B**n for n in (0.0, 1.0, 2.0)])
_K_COLUMN = np.arange(1.0, 5.0)[:, None]


def _pair_tables() -> Floats:
    """What xi · xj multiplies in K⁵, U⁵, G and the 18 virial coefficients, by i and j."""
    star = {name: np.ones((21, 21)) for name in "EUKG"}
    for row in read_rows("aga8-pairs"):
        i, j = COMPONENTS.index(row["first"]), COMPONENTS.index(row["second"])
        for name, table in star.items():
            table[i, j] = table[j, i] = float(row[name])
    e, k, q, f, s, w = (np.outer(_PURE[name], _PURE[name]) for name in "EKQFSW")
    orientation = star["G"] * np.add.outer(_PURE["G"], _PURE["G"]) / 2
    an, un, gn, qn, fn, sn, wn = (_TERMS[name][:18, None, None] for name in "augqfsw")
    energy = star["E"] * np.sqrt(e) / _SCALE_K
    virial = an * energy**un * k**1.5 * orientation**gn * q**qn * f ** (fn / 2) * s**sn * w**wn
    return np.concatenate([[star["K"] ** 5 * k**2.5, star["U"] ** 5 * e**2.5, orientation], virial])


_FIRST, _SECOND = np.triu_indices(21)
_PAIRS = _pair_tables()[:, _FIRST, _SECOND] * np.where(_FIRST == _SECOND, 1, 2)
# Each higher-density term has at most one of G, Q² and F: its place in (1, G, Q², F).
_SHAPE_OF_TERM = (_TERMS["g"] + 2 * _TERMS["q"] + 3 * _TERMS["f"])[12:].astype(np.int64)


@dataclass(frozen=True, eq=False)
class Mixture:
    """What DETAIL keeps of each of several compositions, and which of them each row has.

    With a single composition, `column` has one entry, which stands for all rows.
    """

    fractions: Floats
    size_m3_mol: Floats
    energy_k: Floats
    terms: Floats
    column: Ints

    def take(self, rows: Ints | slice) -> "Mixture":
        return self if len(self.energy_k) == 1 else replace(self, column=self.column[rows])

    def long_runs(self, rows: int, shortest: int) -> Iterator[tuple[Floats, slice]]:
        """The mole fractions and the rows of each long run with one composition."""
        edges = np.concatenate([[0], np.flatnonzero(np.diff(self.column)) + 1, [rows]])
        for place in np.flatnonzero(np.diff(edges) >= shortest):
            yield self.fractions[:, self.column[edges[place]]], slice(edges[place], edges[place + 1])

    def amplitudes(self, temperature_k: Floats, weights: Floats | None = None) -> Floats:
        """A(T) by group and row. `weights` multiply the powers of temperature."""
        scaled = _to_each_exponent(_SCALE_K / temperature_k)
        if weights is not None:
            scaled *= weights[:, None]
        if len(self.energy_k) == 1:
            return product(self._by_group_and_exponent(0), scaled)
        edges = [0, *(np.flatnonzero(np.diff(self.column)) + 1).tolist(), len(self.column)]
        if len(edges) * _SHORTEST_RUN <= len(self.column):
            found = np.empty((len(_GROUP_B), len(self.column)))
            for first, stop in pairwise(edges):
                found[:, first:stop] = product(
                    self._by_group_and_exponent(self.column[first]), scaled[:, first:stop]
                )
            return found
        terms = self.terms.take(self.column, axis=1)
        terms *= scaled[_EXPONENT_OF_TERM]
        return product(_INTO_GROUPS, terms)

    def ideal_density(self, pressure_pa: Floats, temperature_k: Floats) -> Floats:
        """The r of an ideal gas."""
        return self.size_m3_mol[self.column] / GAS_CONSTANT * pressure_pa / temperature_k

    def _by_group_and_exponent(self, column: int) -> Floats:
        cells = np.bincount(_CELL_OF_TERM, self.terms[:, column], len(_GROUP_B) * len(_EXPONENTS))
        return cells.reshape(len(_GROUP_B), -1)  # type: ignore[return-value]


def _to_each_exponent(base: Floats) -> Floats:
    """`base` to each of the equation's powers. They are whole or half, so products serve, and are far cheaper."""
    whole, root = powers(base, 23), np.sqrt(base)
    found = whole[_WHOLE_PART]
    found[_INVERTED] = 1 / found[_INVERTED]
    found[_HALVES] *= root
    return found


def mix(fractions: Floats) -> Mixture:
    """The mixture of each column of mole fractions, in AGA-8's order of 21."""
    present = np.count_nonzero(fractions > 0, axis=1) > 0
    pairs = present[_FIRST] & present[_SECOND]
    sums = product(_PAIRS[:, pairs], fractions[_FIRST[pairs]] * fractions[_SECOND[pairs]])
    size_l_mol, energy_k = sums[0] ** 0.6, sums[1] ** 0.2
    quadrupole = product(_PURE["Q"][None], fractions)[0]
    high_temperature = product(_PURE["F"][None], fractions**2)[0]
    shapes = np.array([np.ones_like(energy_k), sums[2], quadrupole**2, high_temperature])
    scaled = np.exp(_EXPONENTS[:, None] * np.log(energy_k / _SCALE_K))
    dense = _TERMS["a"][12:, None] * shapes[_SHAPE_OF_TERM] * scaled[_EXPONENT_OF_TERM[24:]]
    terms = np.concatenate([sums[3:] / size_l_mol, -dense[:6], dense])
    return Mixture(fractions, size_l_mol / 1000, energy_k, terms, np.arange(len(energy_k)))


def compressibility(mixture: Mixture, pressure_pa: Floats, temperature_k: Floats) -> Floats:
    """Z of the gas; NaN where the isotherm has no gas root at that pressure."""

    def block(rows: slice) -> tuple[Floats]:
        return (_solve(mixture.take(rows), pressure_pa[rows], temperature_k[rows]),)

    return in_blocks(block, len(pressure_pa), _BLOCK_ROWS)[0]


def isentropic_exponent(mixture: Mixture, pressure_pa: Floats, temperature_k: Floats, z: Floats) -> Floats:
    """κ = (ρ/P)(∂P/∂ρ) at constant entropy, for a gas whose Z is known."""

    def block(rows: slice) -> tuple[Floats]:
        part, t = mixture.take(rows), temperature_k[rows]
        r = part.ideal_density(pressure_pa[rows], t) / z[rows]
        stiffness = _isotherm(part.amplitudes(t), r)[2]
        # Differentiating by temperature only weights each power of it.
        pressure_rise = _isotherm(part.amplitudes(t, 1 - _EXPONENTS), r)[1]
        residual_cv = _isotherm(part.amplitudes(t, _EXPONENTS * (1 - _EXPONENTS)), r)[0]
        cv = ideal_cv(part.fractions[:, part.column], t) + residual_cv
        return (np.where(cv > 0, (stiffness + pressure_rise**2 / cv) / z[rows], np.nan),)

    return in_blocks(block, len(pressure_pa), _BLOCK_ROWS)[0]


def _solve(mixture: Mixture, pressure_pa: Floats, temperature_k: Floats) -> Floats:
    amplitudes = mixture.amplitudes(temperature_k)
    ideal = mixture.ideal_density(pressure_pa, temperature_k)
    second_virial = amplitudes[_GROUP_B == 1].sum(axis=0)
    start = np.minimum(ideal / np.maximum(1 + second_virial * ideal, 0.7), 1.5)
    r = _root(amplitudes, ideal, start, _MAX_ITERATIONS)
    z = ideal / r
    # An isotherm has loops only near and below the critical temperature, which is about 1.26 U, or at
    # densities beyond a liquid's. A nearly ideal gas is short of the first loop.
    warmth = temperature_k / mixture.energy_k[mixture.column]
    cold = warmth < 1.5
    if (doubtful := cold | (r > 2)).any():
        (rows,) = (doubtful & ((r > 0.02) | (np.abs(z - 0.975) > 0.025))).nonzero()
        z[rows[~_on_gas_branch(amplitudes[:, rows], r[rows], cold[rows])]] = np.nan
        z[(warmth < 1.22) & (r > 0.7)] = np.nan  # a liquid, even if the equation shows no loop
    return z


def _root(amplitudes: Floats, ideal: Floats, r: Floats, steps: int) -> Floats:
    """Newton's method on r · Z(r) = `ideal`. It ends so near the root that further steps change nothing."""
    if not steps:
        return np.full(len(r), np.nan)
    _, z, stiffness = _isotherm(amplitudes, r)
    step = (ideal / r - z) / np.where(stiffness > 0, stiffness, np.nan)
    r = r + r * np.minimum(np.maximum(step, -0.3), 0.3)
    (moving,) = (np.abs(step) > _TOLERANCE).nonzero()
    if 2 * len(moving) > len(r):
        return _root(amplitudes, ideal, r, steps - 1)
    if len(moving):
        r[moving] = _root(amplitudes[:, moving], ideal[moving], r[moving], steps - 1)
    return r


def _isotherm(amplitudes: Floats, r: Floats) -> tuple[Floats, Floats, Floats]:
    """The residual Helmholtz energy over RT, Z, and the stiffness (∂P/∂ρ)/RT."""
    r_to = powers(r, 9)
    terms = r_to[_GROUP_B]
    terms *= amplitudes
    sums = product(_MOMENTS, terms).reshape(3, 5, len(r))
    sums[:, 1:] *= np.exp(-r_to[1:5])
    plain, by_b, by_b2 = sums
    decay = _K_COLUMN * r_to[1:5]
    decayed = decay * plain[1:]
    by_b2[1:] += (decay - _K_COLUMN) * decayed - 2 * decay * by_b[1:]
    by_b[1:] -= decayed
    energy, first, second = sums.sum(axis=1)
    z = 1 + first
    return energy, z, z + second


def _on_gas_branch(amplitudes: Floats, r: Floats, cold: Mask) -> Mask:
    """Whether the isotherm is a gas's all the way up to `r`.

    Pressure must rise with density, with a margin for the gaps in the sampling. A cold, thin gas must also be
    softer than an ideal one: far below their range, the high powers of temperature can make it stiffer.
    """
    gas = np.ones(len(r), np.bool_)
    if len(r):
        for share in np.arange(1, 25) / 24:
            stiffness = _isotherm(amplitudes, share * r)[2]
            gas &= (stiffness > 0.02) & ~(cold & (share * r < 0.5) & (stiffness > 1))
    return gas
