"""The shortfall that period averages leave: the root of a mean dp is more than the mean of its roots."""

import math

from audit.causes.comparison.bins import BinnedComparison
from audit.causes.comparison.noise import spread

# A shortfall that is this uneven from bin to bin is plainly that of swings.
PLAINLY_UNEVEN = 0.3
_LEAST_BINS = 3
_ONE_SIDED = 0.9


def shortfall_of(binned: BinnedComparison, bins: slice) -> tuple[float, float]:
    """The share by which a usual bin is short, and its scatter between neighbouring bins over that.

    The second is 0 where swings cannot be the cause, and NaN where the bins are too few to tell.
    """
    flowing = binned.recomputed[bins] > 0
    if not binned.is_averaged or not flowing.any():
        return 0.0, 0.0
    shares = 1 - binned.reported[bins][flowing] / binned.recomputed[bins][flowing]
    size = float(spread(shares))
    if size <= binned.tolerance or (shares > -binned.tolerance).mean() <= _ONE_SIDED:
        return size, 0.0
    if len(shares) < _LEAST_BINS:
        return size, math.nan
    return size, float(spread(shares[1:] - shares[:-1])) / math.sqrt(2) / size
