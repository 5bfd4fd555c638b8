"""Signals that run in straight lines between readings, as swinging-door archives store them."""

import numpy as np

from audit.arrays import Floats, Ints
from audit.reconcile.signal import Signal

# A ramp is cut into steps no larger than this share of its higher end. Flow goes as √(dp·P/T), which over
# such a step departs from its value in the middle by about one part in 100,000.
_STEP = 0.03


def ramp_edges(signal: Signal, cutoff: float | None = None) -> Ints:
    """Times that cut each ramp into small steps, and at which it crosses `cutoff`. Sorted."""
    if signal.end_value is None:
        return np.empty(0, dtype=np.int64)
    ramps = np.flatnonzero((np.abs(signal.end_value - signal.value) > 0) & (signal.end_us > signal.start_us))
    first, last = signal.value[ramps], signal.end_value[ramps]
    start_us, length_us = signal.start_us[ramps], (signal.end_us - signal.start_us)[ramps]
    cuts = (np.abs(last - first) / np.maximum(np.abs(first), np.abs(last)) / _STEP).astype(np.int64)
    ramp = np.repeat(np.arange(len(ramps)), cuts)
    share = (np.arange(len(ramp)) - (np.cumsum(cuts) - cuts)[ramp] + 1) / (cuts[ramp] + 1)
    if cutoff is not None:
        crossing = np.flatnonzero((first > cutoff) != (last > cutoff))
        ramp = np.append(ramp, crossing)
        share = np.append(share, (cutoff - first[crossing]) / (last - first)[crossing])
    return np.sort(start_us[ramp] + np.rint(share * length_us[ramp]).astype(np.int64))


def steady_dp(first: Floats, last: Floats) -> Floats:
    """The steady dp that passes as much as a ramp from `first` to `last`: the square of the mean root.

    >>> float(steady_dp(np.array([0.0]), np.array([9.0]))[0])
    4.0
    """
    low, high = np.sqrt(np.maximum(first, 0)), np.sqrt(np.maximum(last, 0))
    middle = (first + last) / 2
    ramp = (first != last) & (middle > 0)
    mean_root = 2 / 3 * (low * low + low * high + high * high) / np.where(ramp, low + high, 1)
    return np.where(ramp, mean_root * mean_root, middle)
