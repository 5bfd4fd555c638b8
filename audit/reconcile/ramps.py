"""Signals that run in straight lines between readings, as swinging-door archives store them."""

import numpy as np

from audit.arrays import Ints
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
