"""What a sound system's balance does by itself. None of it may be laid at a meter's door."""

from dataclasses import dataclass

import numpy as np

from audit.arrays import Floats, Ints
from audit.systems.culprit.record import BalanceRecord

# A steady loss, as a share of the throughput: gathering systems commonly lose 1 to 2 %.
_STEADY_LOSS = 0.015
# Only the largest meters can move a balance by being slightly out, and leaving out the rest bounds the work.
_MOST_METERS = 60
_LAGS = range(-3, 9)
_METER_LAGS = range(3)
_ROWS_FOR_EACH_TERM = 4
# A share of the throughput that no one term of the pipe's contents comes near.
_FREE = 0.1

# How far a sound balance wanders over about this many hours, as a share of the throughput.
WANDER, _WANDER_HOURS = 0.0006, 240.0
_FINEST_SCATTER = 1e-5
_FEWEST_IN_BAND = 12


@dataclass(frozen=True, eq=False)
class Terms:
    """Columns that a balance may follow, and the standard deviation of the coefficient of each."""

    columns: Floats
    sigma: Floats


def sound_terms(record: BalanceRecord, flows: Floats, stored: Floats) -> Terms:
    """Each meter is a little out, and some gas is always lost: a share of the flow, or at a fixed rate.

    The columns `stored` are free, since a faulty meter's flow resembles them and must be fitted beside them.
    """
    largest = _largest(flows)
    columns = np.column_stack([flows[:, largest], flows.sum(axis=1) / 2, steady_leak(record)])
    sigma = np.append(record.uncertainty[largest] / 2, [_STEADY_LOSS, _STEADY_LOSS / 2])
    free = _FREE / (stored.std(axis=0) + 1e-300)
    return Terms(np.hstack([columns / record.scale[:, None], stored]), np.append(sigma, free))


def steady_leak(record: BalanceRecord) -> Floats:
    return record.hours * record.throughput.sum() / record.hours.sum()


def storage(record: BalanceRecord, flows: Floats, loss: Floats) -> tuple[Floats, Floats]:
    """The part of `loss` that only passes through the pipe's own contents, and the columns that it follows.

    Gas in transit makes the balance follow the flows' recent changes, and linepack makes it follow the pressures'.
    Each group of terms is kept only where it earns its place.
    """
    incoming = flows[:, record.signs > 0]
    groups = (
        _changes(record, incoming.sum(axis=1, keepdims=True), _LAGS),
        _changes(record, record.pressures[:, :_MOST_METERS], range(-1, 2)),
        _changes(record, flows[:, _largest(flows)], _METER_LAGS),
    )
    kept, fitted = np.empty((len(record), 0)), np.zeros(len(record))
    for group in groups:
        columns = np.hstack([kept, group / record.scale[:, None]])
        if not group.size or columns.shape[1] * _ROWS_FOR_EACH_TERM > len(record):
            continue
        trial = _least_squares(columns, loss)
        before, after = (float(np.sum((loss - each) ** 2)) + 1e-30 for each in (fitted, trial))
        # Chance alone gains 1 for each term, give or take √(2 × terms).
        if len(record) * np.log(before / after) > 2 * group.shape[1] + 15:
            kept, fitted = columns, trial
    return fitted, kept


def _largest(flows: Floats) -> Ints:
    return np.argsort(-flows.sum(axis=0), kind="stable")[:_MOST_METERS]


def _changes(record: BalanceRecord, columns: Floats, lags: range) -> Floats:
    steps = np.diff(columns, axis=0, prepend=columns[:1])
    steps[1:][record.start_us[1:] != record.end_us[:-1]] = 0
    reach = max(map(abs, lags))
    padded = np.pad(steps, ((reach, reach), (0, 0)))
    return np.hstack([padded[reach - lag : reach - lag + len(steps)] for lag in lags])


def _least_squares(columns: Floats, target: Floats) -> Floats:
    unit = columns / (np.linalg.norm(columns, axis=0) + 1e-300)
    return unit @ np.linalg.solve(unit.T @ unit + 1e-8 * np.eye(unit.shape[1]), unit.T @ target)


class Noise:
    """The scatter of a balance at each frequency, by which columns are weighted so that their errors are alike.

    Hours are not independent: linepack makes them err in turn, and wandering meters make them err together.
    """

    def __init__(self, residual: Floats, hours: float) -> None:
        count = len(residual)
        power = _cosine_transform(residual) ** 2
        edges = _band_edges(count)
        bands = np.add.reduceat(power, edges[:-1]) / np.diff(edges)
        middles = np.log((edges[:-1] + edges[1:]) / 2)
        measured = np.exp(
            np.interp(np.log(np.arange(count) + 0.5), middles, np.log(bands + _FINEST_SCATTER**2))
        )
        # The slowest movements are too few to measure, and a fitted step hides them, so they are assumed.
        rows = _WANDER_HOURS / hours
        wander = 2 * rows * WANDER**2 / (1 + (np.pi * np.arange(count) / count * rows) ** 2)
        self._weights = 1 / np.sqrt(np.maximum(measured, wander))

    def whiten(self, columns: Floats) -> Floats:
        return (_cosine_transform(columns).T * self._weights).T


def _band_edges(count: int) -> Ints:
    edges = [0]
    while (width := max(edges[-1] // 2, _FEWEST_IN_BAND)) * 2 <= count - edges[-1]:
        edges.append(edges[-1] + width)
    return np.array([*edges, count])


def _cosine_transform(columns: Floats) -> Floats:
    from scipy.fft import dct

    return dct(columns, axis=0, norm="ortho")
