"""Where the relation of reported to recomputed flow seems to change, before any cause is known.

Within an interval the logarithm of their ratio may follow dp, pressure and temperature, so that a fault which
depends on the flow stays in one interval.
"""

from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from audit.arrays import Floats, Ints
from audit.causes.comparison.bins import BinnedComparison
from audit.causes.comparison.noise import persistence, spread

_MOST_INTERVALS = 14
_SPLIT_COST = 22.0
_SLOPE_COST = 6.0
# A split is looked for at about this many places, and then around the best of them.
_COARSE_SPLITS = 32
_LEAST_FOR_SLOPES = 10
_FEW_STEPS, _FEW_BINS = 11, 4
# A bin agrees beside one whose difference is this many times its own.
_AGREEING = 10.0
_LEAST_SCATTER = 1e-5
# The bins that the whole month's scatter counts for in each interval's own.
_PRIOR_BINS = 2.0


def split_intervals(binned: BinnedComparison) -> list[slice]:
    relation = _Relation(binned)
    edges = [0, len(binned)]
    best = {(0, len(binned)): relation.best_split(0, len(binned))}
    while len(edges) <= _MOST_INTERVALS:
        (low, high), (gain, at) = max(best.items(), key=lambda item: item[1][0])
        # An interval within an interval gains little from its first edge, so splitting is generous.
        if gain < _SPLIT_COST / 2:
            break
        edges = sorted([*edges, at])
        del best[low, high]
        best |= {each: relation.best_split(*each) for each in ((low, at), (at, high))}
    while len(edges) > 2:
        worth = [relation.worth(*edges[index : index + 3]) for index in range(len(edges) - 2)]
        if min(worth) > _SPLIT_COST:
            break
        del edges[1 + int(np.argmin(worth))]
    return [each for low, high in pairwise(edges) for each in _divided(binned, low, high)]


def _divided(binned: BinnedComparison, low: int, high: int) -> list[slice]:
    """A few long bins cannot show their noise. If some agree and some plainly do not, each stands alone."""
    difference = np.abs(binned.reported - binned.recomputed)[low:high]
    shares = difference / np.maximum(binned.recomputed[low:high], 1e-300)
    mixed = shares.max() > max(binned.result.meter.terms.tolerance, _AGREEING * min(shares[0], shares[-1]))
    if binned.bin_hours >= 3 and high - low <= _FEW_BINS and mixed:
        return [slice(each, each + 1) for each in range(low, high)]
    return [slice(low, high)]


class _Relation:
    def __init__(self, binned: BinnedComparison) -> None:
        reported, recomputed = np.maximum(binned.reported, 0.0), binned.recomputed
        both = (reported > 0) & (recomputed > 0)
        ratio = np.where(
            both,
            np.log(np.where(both, reported, 1) / np.where(both, recomputed, 1)),
            np.sign(reported - recomputed),
        )
        ratio = _despiked(ratio) if binned.bin_hours < 3 else ratio
        size = np.where(recomputed > 0, recomputed, recomputed.mean() or 1.0)
        weight = size / (size + 0.3 * size.mean())
        # Columns: a constant, the features, time, and last the ratio.
        columns = [
            np.ones(len(binned)),
            *_features(binned),
            np.linspace(-1, 1, len(binned)),
            ratio - np.median(ratio),
        ]
        self._rows = np.array(columns).T * weight[:, None]
        products = self._rows[:, :, None] * self._rows[:, None, :]
        self._sums = np.concatenate([0 * products[:1], products.cumsum(axis=0)])
        scatter = _usual_step(self._rows[:, -1] if len(binned) > _FEW_STEPS else ratio)
        self._floor = (_LEAST_SCATTER + binned.rounding) ** 2
        self._prior = _PRIOR_BINS * min(scatter, 0.01) ** 2 / 2
        self._least_bins = 1 if binned.bin_hours >= 3 else 2

    def best_split(self, low: int, high: int) -> tuple[float, int]:
        at = np.arange(low + self._least_bins, high - self._least_bins + 1)
        if not len(at):
            return 0.0, low
        if (stride := len(at) // _COARSE_SPLITS) > 1:
            near = self._best_of(np.append(at[::stride], at[-1]), low, high)[1]
            at = at[np.abs(at - near) < stride]
        return self._best_of(at, low, high)

    def _best_of(self, at: Ints, low: int, high: int) -> tuple[float, int]:
        sums = self._sums
        stacked = np.concatenate([sums[at] - sums[low], sums[high] - sums[at], sums[None, high] - sums[low]])
        costs = self._costs(stacked, np.concatenate([at - low, high - at, [high - low]]))
        gains = costs[-1] - costs[: len(at)] - costs[len(at) : -1]
        return float(gains.max()), int(at[gains.argmax()])

    def worth(self, low: int, at: int, high: int) -> float:
        """What the edge gains over one interval, which may drift; less where the errors wander."""
        sums = np.array([self._sums[b] - self._sums[a] for a, b in ((low, at), (at, high), (low, high))])
        counts = np.array([at - low, high - at, high - low])
        first, second, whole = self._costs(sums, counts)
        whole = min(whole, self._costs(sums[2:], counts[2:], drifting=True)[0])
        if whole - first - second < _SPLIT_COST:
            return float(whole - first - second)
        left = np.concatenate([self._residual(low, at), self._residual(at, high)])
        return float(whole - first - second) / persistence(left)

    def _residual(self, low: int, high: int) -> Floats:
        rows = self._rows[low:high]
        columns = rows[:, :-2] if high - low >= _LEAST_FOR_SLOPES else rows[:, :1]
        left = rows[:, -1] - columns @ np.linalg.lstsq(columns, rows[:, -1], rcond=1e-8)[0]
        return left / np.sqrt((left * left).mean() + self._floor)

    def _costs(self, sums: Floats, counts: Floats, *, drifting: bool = False) -> Floats:
        """-2 ln of each interval's likelihood, at a level of its own or following the features."""
        width = sums.shape[1] - (1 if drifting else 2)
        level = sums[:, -1, -1] - sums[:, 0, -1] ** 2 / sums[:, 0, 0]
        normal, along = sums[:, :width, :width], sums[:, :width, -1:]
        solved = np.linalg.solve(normal + 1e-9 * np.eye(width), along)
        sloped = sums[:, -1, -1] - (solved * along).sum(axis=(1, 2))

        def cost(squares: Floats, used: int) -> Floats:
            variance = (np.maximum(squares, 0) + self._prior) / (np.maximum(counts - used, 0) + _PRIOR_BINS)
            return counts * np.log(variance + self._floor)

        with_slopes = cost(sloped, width) + _SLOPE_COST * (1 + drifting)
        return np.minimum(cost(level, 1), np.where(counts >= _LEAST_FOR_SLOPES, with_slopes, np.inf))


def _usual_step(values: Floats) -> float:
    """Among a few bins, a change makes two of the steps, so only the smaller ones show the noise."""
    steps = np.diff(values)
    if len(steps) >= _FEW_STEPS:
        return float(spread(steps))
    return (
        min(float(spread(steps)), 4 * float(np.quantile(np.abs(steps), 0.3, method="lower")))
        if len(steps)
        else 0.0
    )


def _features(binned: BinnedComparison) -> list[Floats]:
    cells, inputs = binned.cells, binned.part.inputs
    flowing = cells.volume_m3 > 0
    if not flowing.any():
        return []
    # A cell with no flow has no weight, and borrows the conditions of one that has.
    row = np.where(flowing, cells.row, cells.row[flowing.argmax()])
    signal, total = binned.signal[row], binned.by_bin(cells.volume_m3)

    def mean(values: Floats) -> Floats:
        return binned.by_bin(values * cells.volume_m3) / total

    pressure = mean(inputs.pressure_pa[row])
    features = []
    for values in (
        mean(np.log(signal)),
        mean(1 / (signal + 0.01 * signal.mean())),
        mean(signal) / pressure,
        np.log(pressure),
        mean(inputs.temperature_k[row]),
    ):
        known = values[total > 0]
        if (scatter := known.std()) > 1e-9 * np.abs(known).max():
            features.append(np.where(total > 0, values - known.mean(), 0.0) / scatter)
    return features


def _despiked(values: Floats) -> Floats:
    """One or two bins far from their neighbours take their median. Those at either end stay: they may go on."""
    if len(values) < 5:
        return values
    median = np.median(sliding_window_view(np.pad(values, 2, mode="edge"), 5), axis=1)
    return np.where(np.abs(values - median) > 5 * spread(np.diff(values)), median, values)
