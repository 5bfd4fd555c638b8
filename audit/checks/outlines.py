"""A few figures of each signal, worked out for a whole batch at once.

Most checks of most months can tell from these that there is nothing to find, and never look at the samples.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from audit.arrays import Floats, Ints
from audit.intervals import runs
from audit.reconcile.model import SettingsPeriod
from audit.reconcile.signal import Signal

TRANSMITTERS = ("dp", "pressure", "temperature")


class Span(NamedTuple):
    """The lowest and the highest of some values. Both are NaN where none is known."""

    low: float
    high: float


class Movement(NamedTuple):
    """How a signal's readings move, the month's margins included. A repeat is a run of equal readings."""

    lowest: float
    largest_change: float
    shortest_step_us: float
    longest_repeat_us: float
    highest_repeat: float


@dataclass(frozen=True)
class Outline:
    """Of one settings period, by role. What is left out has to be found from the samples.

    `spans` are of the values before any correction, and `reynolds` is of the samples with flow.
    """

    spans: dict[str, Span]
    movements: dict[str, Movement]


def outlines(parts: Sequence[SettingsPeriod]) -> list[Outline]:
    found = [Outline({}, {}) for _ in parts]
    for role in TRANSMITTERS:
        signals = [part.timeline.signals.get(role) for part in parts]
        sound = [n for n, signal in enumerate(signals) if signal is None or signal.rejected is None]
        valued = [n for n in sound if role in parts[n].timeline.values]
        for n, span in zip(valued, _spans([parts[n].timeline.values[role] for n in valued]), strict=True):
            found[n].spans[role] = span
        read = {n: signal for n in sound if (signal := signals[n]) is not None and len(signal) > 1}
        for n, movement in zip(read, _movements(list(read.values())), strict=True):
            found[n].movements[role] = movement
    for outline, span in zip(found, _spans([part.flow.reynolds for part in parts], idle=0.0), strict=True):
        outline.spans["reynolds"] = span
    return found


def _end_to_end(columns: Sequence[NDArray[Any]]) -> tuple[NDArray[Any], Ints]:
    first = np.cumsum([0, *map(len, columns[:-1])])
    return (np.concatenate(columns) if len(columns) > 1 else columns[0]), first


def _spans(columns: Sequence[Floats], idle: float | None = None) -> list[Span]:
    if not columns:
        return []
    values, first = _end_to_end(columns)
    if idle is not None and not values.all():
        values = np.where(values == idle, np.nan, values)
    return list(map(Span, np.fmin.reduceat(values, first).tolist(), np.fmax.reduceat(values, first).tolist()))


def _movements(signals: Sequence[Signal]) -> list[Movement]:
    if not signals:
        return []
    values, first = _end_to_end([signal.value for signal in signals])
    time_us, _ = _end_to_end([signal.start_us for signal in signals])
    change, step_us = np.abs(np.diff(values)), np.diff(time_us)
    # The step from one signal's last reading to the next one's first is no step.
    change[first[1:] - 1], step_us[first[1:] - 1] = np.nan, np.iinfo(np.int64).max
    start, last = runs(change == 0)
    owner = first.searchsorted(start, side="right") - 1
    longest_us, highest = np.zeros(len(first), dtype=np.int64), np.full(len(first), -np.inf)
    np.maximum.at(longest_us, owner, time_us[last] - time_us[start])
    np.maximum.at(highest, owner, values[start])
    figures = (
        np.fmin.reduceat(values, first),
        np.fmax.reduceat(change, first),
        np.minimum.reduceat(step_us, first),
        longest_us,
        highest,
    )
    return list(map(Movement, *(each.tolist() for each in figures)))
