"""DETAIL's Z for many rows of one composition, from polynomials on fixed tiles of pressure and temperature.

A tile is used only if it agrees with the exact equation to its last digits. So it does not matter which of
the two a row gets, and a tile is fitted only where there are enough rows to repay the work.
"""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from audit.arrays import Floats, Ints
from audit.physics.fluids import aga8_detail
from audit.physics.numerics.chunking import in_blocks, powers, product
from audit.physics.numerics.interpolation import Axis, horner

TOLERANCE = 4e-14

_WIDTH_PA, _WIDTH_K, _LOWEST_K = 4e6, 40.0, 185.0
_TILES_A_SIDE = 8
_OUTSIDE = _TILES_A_SIDE**2
_FEWEST_ROWS, _FEWEST_IN_TILE = 4000, 1000
# Not a multiple of 512, at which the rows of a matrix would all compete for the same lines of the cache.
_BLOCK_ROWS = 4008
_NEGLIGIBLE = 3e-15

_PRESSURE, _TEMPERATURE = Axis(22), Axis(20)


def compressibility(mixture: aga8_detail.Mixture, pressure_pa: Floats, temperature_k: Floats) -> Floats:
    """The same as `aga8_detail.compressibility`, sooner."""
    if len(pressure_pa) < _FEWEST_ROWS:
        return aga8_detail.compressibility(mixture, pressure_pa, temperature_k)
    z = np.full(len(pressure_pa), np.nan)
    for fractions, span in mixture.long_runs(len(z), _FEWEST_ROWS):
        across, up = pressure_pa[span] / _WIDTH_PA, (temperature_k[span] - _LOWEST_K) / _WIDTH_K
        for (column, row), rows in _crowded_tiles(across, up):
            if (polynomial := _fit(fractions.tobytes(), column, row)) is not None:
                z[span][rows] = _evaluate(polynomial, across[rows] - (column + 0.5), up[rows] - (row + 0.5))
    if len(rest := np.flatnonzero(np.isnan(z))):
        z[rest] = aga8_detail.compressibility(mixture.take(rest), pressure_pa[rest], temperature_k[rest])
    return z


def _crowded_tiles(across: Floats, up: Floats) -> Iterator[tuple[tuple[int, int], Ints | slice]]:
    """Each tile that holds enough rows to be worth fitting, and those rows."""
    inside = (across > 0) & (across < _TILES_A_SIDE) & (up >= 0) & (up < _TILES_A_SIDE)
    tile = across.astype(np.uint8) * np.uint8(_TILES_A_SIDE) + up.astype(np.uint8)
    if not inside.all():
        tile[~inside] = _OUTSIDE
    for number in range(tile.min(), min(tile.max() + 1, _OUTSIDE)):
        members = tile == number
        if (count := np.count_nonzero(members)) >= _FEWEST_IN_TILE:
            yield (
                divmod(number, _TILES_A_SIDE),
                slice(None) if count == len(tile) else np.flatnonzero(members),
            )


@lru_cache(maxsize=1024)
def _fit(fractions: bytes, column: int, row: int) -> Floats | None:
    """Z's coefficients by power of the offsets from the tile's middle; None if they miss the exact Z."""
    mixture = aga8_detail.mix(np.frombuffer(fractions)[:, None])

    def exact(across: Floats, up: Floats) -> tuple[Floats, Floats, Floats]:
        x, y = (offsets.ravel() / 2 for offsets in np.meshgrid(across, up, indexing="ij"))
        # A trace of pressure stands in for the edge at zero, where there is no density to solve for.
        pressure_pa = np.maximum((column + 0.5 + x) * _WIDTH_PA, 1e-12)
        return x, y, aga8_detail.compressibility(mixture, pressure_pa, _LOWEST_K + (row + 0.5 + y) * _WIDTH_K)

    z = exact(_PRESSURE.nodes, _TEMPERATURE.nodes)[2].reshape(len(_PRESSURE.nodes), -1)
    if np.isnan(z).any():
        return None
    series = _PRESSURE.to_series @ z @ _TEMPERATURE.to_series.T
    m, n = (max(degrees.max() + 1, 2) for degrees in np.nonzero(np.abs(series) > _NEGLIGIBLE))
    polynomial = _PRESSURE.to_powers[:m, :m] @ series[:m, :n] @ _TEMPERATURE.to_powers[:n, :n].T
    polynomial *= np.outer(2.0 ** np.arange(m), 2.0 ** np.arange(n))
    x, y, z = exact(_PRESSURE.checks, _TEMPERATURE.checks)
    return polynomial if np.all(np.abs(_evaluate(polynomial, x, y) / z - 1) <= TOLERANCE) else None


def _evaluate(polynomial: Floats, x: Floats, y: Floats) -> Floats:
    def block(rows: slice) -> tuple[Floats]:
        return (horner(product(polynomial, powers(y[rows], polynomial.shape[1] - 1)), x[rows]),)

    return in_blocks(block, len(x), _BLOCK_ROWS)[0]
