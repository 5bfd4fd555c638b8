"""Finds the sudden and lasting steps of an hourly series, judged against its own usual movement."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from audit.arrays import Floats, Ints, Mask

# One eighth of an inch on a bore of five inches. The series is a logarithm, so this is a share.
SMALLEST = 0.045
# In standard deviations: of a step, and of a change that only lengthens one.
_CLEAR, _NOTICEABLE = 4.0, 2.5
# The hours that are averaged on each side. A flow that wanders is best judged by few, a noisy one by many.
_WINDOWS = (1, 3, 12)
_DAY, _LEAST_SIDE, _DAYS_FOR_A_HABIT = 24, 8, 14
# Changing a plate takes an hour or two. A longer stop is a shut-in, and a slower change is a ramp.
_MOST_BETWEEN, _LONGEST_STOP = 2, 4
# A flow that moves by this share from hour to hour comes in cycles, as a plunger well's does, of up to these hours.
_CYCLING, _LONGEST_CYCLE = 0.15, 9
_LASTING = 0.65
_LEAST_NOISE = 1e-3
_MAD_TO_SIGMA = 1.4826


@dataclass(frozen=True)
class Step:
    """From the hours `before` to the hours `after`, which are places in the series. `size` ± `error` is the change.

    `interrupted` says that the flow stopped or dipped between them.
    """

    before: Ints
    after: Ints
    size: float
    error: float
    interrupted: bool


def may_step(levels: Floats) -> Mask:
    """A cheap test, which most months fail, of series that are the rows of one array."""
    if levels.shape[1] < _DAY:
        return np.zeros(len(levels), dtype=bool)
    running, found = np.cumsum(levels, axis=1), np.zeros(len(levels), dtype=bool)
    for window, between in ((1, 0), (3, 1), (12, 1)):
        means = levels if window == 1 else (running[:, window:] - running[:, :-window]) / window
        changes = np.abs(means[:, window + between :] - means[:, : -window - between])
        if changes.size:
            some = changes[:, :: min(window, 3)]
            spread = _MAD_TO_SIGMA * np.partition(some, some.shape[1] // 2)[:, some.shape[1] // 2]
            found |= changes.max(axis=1) > np.maximum(SMALLEST, (_CLEAR - 0.5) * spread)
            found |= (spread > _CYCLING) & (window == 1)
    return found


def find_steps(hours: Ints, level: Floats) -> Iterator[Step]:
    """`level` is the logarithm of the flow in each of the `hours` in which there was any."""
    is_cycling = _spread(np.diff(level)) > _CYCLING
    return _steps_of_cycles(hours, level) if is_cycling else _sudden_steps(hours, level)


def _sudden_steps(hours: Ints, level: Floats) -> Iterator[Step]:
    kept = np.flatnonzero(~_dips(level))
    series = _Series(_less_daily_swing(hours[kept], level[kept]))
    taken = np.zeros(len(kept), dtype=bool)
    for last, first in series.candidates():
        if taken[last : first + 1].any():
            continue
        last, first = series.widened(last, first)
        between = int(hours[kept[first]] - hours[kept[last]]) - 1
        window = series.best_window
        taken[max(last - window, 0) : first + window] = True
        # The hours next to a shut-in may hold a part of it.
        is_shut_in = np.diff(hours[kept[max(last - 1, 0) : first + 2]]).max() - 1 > _LONGEST_STOP
        if first - last - 1 > _MOST_BETWEEN or between > _LONGEST_STOP or is_shut_in:
            continue
        size, error = series.change(last, first, window), series.noise(window, between)
        if abs(size) > max(SMALLEST, (_CLEAR - 1) * error) and series.lasts(last, first, size):
            before, after = kept[max(last + 1 - window, 0) : last + 1], kept[first : first + window]
            yield Step(before, after, size, error, between > first - last - 1)


def _steps_of_cycles(hours: Ints, level: Floats) -> Iterator[Step]:
    """By the mean flow of the cycles on either side, their pauses included. A window that tapers cuts none in two."""
    flow = np.zeros(hours[-1] - hours[0] + 1)
    flow[hours - hours[0]] = np.exp(level)
    apart = np.diff(hours)
    for last in np.flatnonzero(apart > min(np.quantile(apart, 0.97) + 1, _LONGEST_CYCLE)):
        flow[hours[last] + 1 - hours[0] : hours[last + 1] - hours[0]] = np.nan
    weights = np.convolve(np.ones(_LONGEST_CYCLE), np.ones(_LONGEST_CYCLE))
    means, width, further = np.log(np.convolve(flow, weights, "valid")), len(weights), _LONGEST_CYCLE - 1
    changes = means[width:] - means[:-width]
    error = max(_spread(changes[~np.isnan(changes)]), _LEAST_NOISE)
    sizes = np.nan_to_num(np.abs(changes))
    while sizes.max(initial=0.0) > max(_CLEAR * error, SMALLEST):
        place = int(sizes.argmax())
        sizes[max(place - width, 0) : place + width] = 0.0
        if not further <= place < len(changes) - further:
            continue
        # A short shut-in lowers one window for a while, and a surge raises it. Neither lasts into the next.
        near, far = changes[place], means[place + width + further] - means[place - further]
        if far / near > _LASTING and not np.isnan(means[place - further : place + width + further]).any():
            start, middle, end = hours.searchsorted(hours[0] + place + width * np.arange(3))
            yield Step(np.arange(start, middle), np.arange(middle, end), float(near + far) / 2, error, False)


def usual_change(values: Floats, window: int, between: int) -> float:
    """The standard deviation of the change between the means of two windows, `between` hours apart."""
    return _spread(_changes(np.append(0.0, np.cumsum(values)), window, between))


def _changes(running: Floats, window: int, between: int) -> Floats:
    """The one at place `i` is from the window that ends with hour `i + window - 1`."""
    means = (running[window:] - running[:-window]) / window
    return means[window + between :] - means[: max(len(means) - window - between, 0)]


def _spread(changes: Floats) -> float:
    if not len(changes):
        return np.inf
    middle = len(changes) // 2
    return _MAD_TO_SIGMA * float(np.partition(np.abs(changes), middle)[middle])


def _dips(level: Floats) -> Mask:
    """Hours that lie well below the flow on both sides, as those in which a plate is out do."""
    reach = _LONGEST_STOP - 1
    padded = np.concatenate([np.full(reach, -np.inf), level, np.full(reach, -np.inf)])
    highest = np.maximum.reduce([padded[shift : len(padded) - reach + 1 + shift] for shift in range(reach)])
    sides = np.minimum(highest[: len(level)], highest[reach + 1 :])
    return level < sides - max(_CLEAR * _spread(np.diff(level)), SMALLEST)


def _less_daily_swing(hours: Ints, level: Floats) -> Floats:
    """Without what the flow does at the same hour of every day, as a town's does."""
    if len(level) < _DAYS_FOR_A_HABIT * _DAY:
        return level
    change, of_day, follows = np.diff(level), hours[1:] % _DAY, np.diff(hours) == 1
    limit = _NOTICEABLE * _spread(change)
    counts = np.maximum(np.bincount(of_day[follows], minlength=_DAY), 1)
    usual = np.bincount(of_day[follows], np.clip(change, -limit, limit)[follows], _DAY) / counts
    return level - np.cumsum(usual - usual.mean())[hours % _DAY]


class _Series:
    """A step runs from the hour `last` of the old level to the hour `first` of the new."""

    def __init__(self, level: Floats) -> None:
        self._level, self._running = level, np.append(0.0, np.cumsum(level))
        self._noise: dict[tuple[int, int], float] = {}
        self.best_window = min(_WINDOWS, key=lambda window: self.noise(window, 1))

    def noise(self, window: int, between: int) -> float:
        if (window, between) not in self._noise:
            spread = _spread(_changes(self._running, window, between))
            self._noise[window, between] = max(spread, _LEAST_NOISE)
        return self._noise[window, between]

    def change(self, last: int, first: int, window: int) -> float:
        before, after = self._level[max(last + 1 - window, 0) : last + 1], self._level[first : first + window]
        return float(after.sum() / len(after) - before.sum() / len(before))

    def candidates(self) -> list[tuple[int, int]]:
        """The clearest first."""
        window, found = self.best_window, []
        for between in range(_MOST_BETWEEN + 1):
            changes, noise = np.abs(_changes(self._running, window, between)), self.noise(window, between)
            for place in np.flatnonzero(changes > max(_CLEAR * noise, SMALLEST)).tolist():
                found.append((-changes[place] / noise, place + window - 1, place + window + between))
        return [(last, first) for _, last, first in sorted(found)]

    def widened(self, last: int, first: int) -> tuple[int, int]:
        """With the neighbouring hours in which the level was plainly still on its way."""
        level, way = self._level, np.sign(self.change(last, first, self.best_window))
        plain = _NOTICEABLE * self.noise(1, 0)
        while first + 1 < len(level) and way * (level[first + 1] - level[first]) > plain:
            first += 1
        while last > 0 and way * (level[last] - level[last - 1]) > plain:
            last -= 1
        return last, first

    def lasts(self, last: int, first: int, size: float) -> bool:
        """Whether the day after differs from the day before by about as much, which a cycle's or a surge's does not."""
        if min(last + 1, len(self._level) - first) < _LEAST_SIDE:
            return False
        by_day = self.change(last, first, _DAY)
        usual = _spread(_changes(self._running, _DAY, 0)) if len(self._level) > 8 * _DAY else 0.0
        return by_day / size > 0.25 and abs(by_day - size) < max(0.3 * abs(size), _CLEAR * usual)
