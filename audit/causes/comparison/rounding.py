"""How finely the reported figures were written down, judged from the figures themselves."""

import numpy as np

from audit.arrays import Floats

_SAMPLE = 256
_DECIMALS = 10.0 ** -np.arange(7)[:, None]
_FIGURES = 10.0 ** -np.arange(2, 6)[:, None]
# A figure that has been through a 32-bit float is this far from what was written.
_STORAGE = 1.2e-7
_FEW_VALUES = 12


def last_place(values: Floats) -> Floats:
    """The unit of each value's last written digit: by decimals or by significant figures. 0 if unrounded.

    >>> last_place(np.array([12.5, 130.25])).tolist(), last_place(np.array([np.pi])).tolist()
    ([0.01, 0.01], [0.0])
    """
    decade = 10.0 ** np.floor(np.log10(values))
    found = np.zeros(len(values))
    for steps in (_DECIMALS + 0 * decade, np.minimum(_FIGURES * decade, np.maximum(decade / 1000, 1))):
        units = values / steps
        slack = np.where(_STORAGE * units < 0.002, _STORAGE * units, 4e-16 * units)
        whole = ((np.abs(units - np.rint(units)) <= slack) & (units < 1e12)).all(axis=1)
        if whole.any():
            found = np.maximum(found, steps[whole.argmax()])
    return found


def distinct_sample(values: Floats) -> Floats:
    some = values[:: 1 + len(values) // _SAMPLE]
    return np.unique(some[(some > 0) & (some < np.inf)])


def steady_bias(values: Floats) -> float:
    """The share by which rounding can bias these rates or volumes.

    Where the figure moves over many steps its rounding averages out. Where it sits on a few, it does not.
    """
    distinct = distinct_sample(values)
    if not len(distinct):
        return 0.0
    step = float((last_place(distinct) / distinct).mean())
    return 0.5 * step * min(1.0, _FEW_VALUES / len(distinct))


def counter_step(values: Floats) -> float:
    """The unit of a counter's last digit."""
    distinct = distinct_sample(values)
    return float(last_place(distinct)[-1]) if len(distinct) else 0.0
