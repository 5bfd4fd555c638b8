"""The scatter of a residual, judged from its own neighbouring bins, and whether anything stands out of it."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from audit.arrays import Floats, Ints
from audit.causes.comparison.bins import BinnedComparison

SIGNIFICANT = 5.5
# Enough where there are only a few sums to look at, or a listed cause to match.
DETECTABLE = 4.6
OUTLIER = 6.0
# Scatter may go with the flow, stay the same at any flow, or lie between: these shares of the mean are tried.
_CUSHIONS = np.array([[0.01], [0.3], [5.0]])
_FINEST = 1e-7
# Too few bins have no scatter of their own to show.
_FEW_BINS, _ASSUMED = 4, 3e-4
_BLOCK = 6
_LONG_BIN_HOURS = 12


@dataclass(frozen=True, eq=False)
class Noise:
    """The standard deviation `sigma` of a residual's sum over each block of bins.

    Blocks are longer than a bin where errors cancel between neighbours, as a counter's rounding does.
    `volume` is each block's predicted volume. One bin's deviation is `scale * (volume + cushion_m3)`.
    """

    blocks: Ints
    volume: Floats
    sigma: Floats
    scale: float
    cushion_m3: float

    def sums(self, values: Floats) -> Floats:
        return (
            values if values.shape[-1] == len(self.blocks) else np.add.reduceat(values, self.blocks, axis=-1)
        )

    def of_bins(self, volume_m3: Floats) -> Floats:
        return self.scale * (np.abs(volume_m3) + self.cushion_m3)

    def z(self, residual: Floats) -> Floats:
        return self.sums(residual) / self.sigma

    @property
    def relative(self) -> float:
        """A typical bin's deviation, as a share of its volume."""
        return float(self.sigma.sum() / max(self.volume.sum(), 1e-6 * self.sigma.sum(), 1e-300))


def spread(values: Floats) -> Floats:
    """The root mean square along the last axis, without the outliers."""
    size = np.abs(values)
    place = (4 * size.shape[-1] - 1) // 5
    usual = np.partition(size, place, axis=-1)[..., place, None]
    kept = size <= 3 * usual
    return np.sqrt((size * size * kept).sum(axis=-1) / kept.sum(axis=-1))


def noise_of(binned: BinnedComparison, residual: Floats, predicted: Floats) -> Noise:
    count, volume = len(residual), np.abs(predicted)
    mean_m3 = float(volume.mean()) or float(np.abs(residual).mean()) or 1.0
    least_m3 = binned.tick_m3 / math.sqrt(6)
    blocks = np.arange(count)
    if count < _FEW_BINS:
        sigma = np.maximum(_ASSUMED * (volume + 0.3 * mean_m3), least_m3)
        return Noise(blocks, volume, sigma, _ASSUMED, 0.3 * mean_m3)
    sizes = volume + _CUSHIONS * mean_m3
    scales = _scatter(residual / sizes)
    best = int((np.log(scales) + np.log(sizes).mean(axis=1)).argmin())
    size, scale = sizes[best], float(scales[best])
    sigma = scale * size
    if count >= 10 * _BLOCK:
        longer = np.arange(0, count - _BLOCK + 1, _BLOCK)
        long_size = np.add.reduceat(size, longer)
        long_scale = float(_scatter(np.add.reduceat(residual, longer) / long_size))
        if long_scale * math.sqrt(_BLOCK) < 0.65 * scale:
            blocks, volume, sigma = longer, np.add.reduceat(volume, longer), long_scale * long_size
    return Noise(blocks, volume, np.maximum(sigma, least_m3), scale, float(_CUSHIONS[best, 0]) * mean_m3)


def _scatter(shares: Floats) -> Floats:
    """From the differences of neighbours, which a bias or a slow change hardly touches. It errs high."""
    caution = 1 + 4 / shares.shape[-1]
    return np.maximum(spread(np.diff(shares)) * (caution / math.sqrt(2)), _FINEST)


def has_pattern(
    binned: BinnedComparison, residual: Floats, noise: Noise, orders: Sequence[Floats], tolerance: float
) -> bool:
    """Whether the residual follows time, or any of `orders`, by more than both the noise and `tolerance`."""
    z = noise.z(residual).clip(-OUTLIER, OUTLIER)
    columns = np.array([z, noise.sums(residual), noise.volume, np.ones(len(z))])
    for z_sum, difference, volume, count in _groups(binned, columns, noise, orders):
        score = z_sum * z_sum / count
        if ((score > SIGNIFICANT**2) & (np.abs(difference) > tolerance * volume)).any():
            return True
        if score.mean() > _chance(len(score)):
            excess = math.sqrt(1 - 1 / score.mean())
            if excess * np.abs(difference).sum() > tolerance * volume.sum():
                return True
    return False


def inflation(binned: BinnedComparison, residual: Floats, noise: Noise, orders: Sequence[Floats]) -> float:
    """How many times more the sums of the residual vary than independent errors would."""
    z = noise.z(residual)
    limit = 4 * max(1.0, float(spread(z)))
    columns = np.array([z.clip(-limit, limit), np.ones(len(z))])
    found = 1.0
    for z_sum, count in _groups(binned, columns, noise, orders):
        score = float((z_sum * z_sum / count).mean())
        found = max(found, score if score > _chance(len(count), 2.5) else 1.0)
    return found


def _groups(
    binned: BinnedComparison, columns: Floats, noise: Noise, orders: Sequence[Floats]
) -> Iterator[Floats]:
    """Sums of the columns over groups of blocks: neighbours in time at several lengths, then in each order."""
    count = columns.shape[1]
    lengths = {min(4, count), min(24, count), -(-count // 4), count}
    if binned.bin_hours >= _LONG_BIN_HOURS:
        lengths.add(1)
    for length in sorted(lengths, reverse=True):
        yield np.add.reduceat(columns, np.arange(0, count, length), axis=1)
    for key in orders if count >= 8 else ():
        order = np.argsort(key[noise.blocks], kind="stable")
        yield np.add.reduceat(columns[:, order], np.arange(0, count, -(-count // 6)), axis=1)


def _chance(groups: int, sigmas: float = SIGNIFICANT) -> float:
    """The mean of so many squared normal variates that chance hardly exceeds (Wilson and Hilferty)."""
    variance = 2 / (9 * groups)
    return (1 - variance + sigmas * math.sqrt(variance)) ** 3


def persistence(values: Floats) -> float:
    """The variance of a long mean of these values over that of independent ones, from their first lag."""
    if len(values) < 8 or not (power := float(values @ values)):
        return 1.0
    lag = min(max(float(values[1:] @ values[:-1]) / power, 0.0), 0.95)
    return (1 + lag) / (1 - lag)
