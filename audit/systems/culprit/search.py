"""The episodes of one balance, each with how well every meter, and a leak, explains it.

A meter that reads a fixed share too high makes the loss follow its own flow, hour by hour. So all candidates can
match the size of a shift, but only the right one matches its ups and downs as well.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from audit.arrays import Floats
from audit.site.model import HOUR_US
from audit.systems.culprit.baseline import Noise, sound_terms, steady_leak, storage
from audit.systems.culprit.record import BalanceRecord
from audit.systems.culprit.regression import Fault, Regression, Scores
from audit.systems.culprit.shifts import best_cut, propose_shifts, robust_sigma

_FEWEST_ROWS = 6
_MOST_SHIFTS = 30
_MOST_FAULTS = 16
# Costs and gains are in χ², which is −2 ln of a chance.
_LEAST_GAIN = 25.0
_START_UNSEEN_COST = 3.0
_END_COST = 3.0
_LEAK_COST, _INFLOW_COST = 2.0, 5.0
_RARE_BIAS = 0.4
_OUTLIER_SIGMAS = 6.0
_REDATING_HOURS = 72


@dataclass(frozen=True)
class Limits:
    """An episode shifts the balance by `min_step` for `min_hours`, or by `tolerance` for a day, and in either
    case by more than `daily_m3` a day.
    """

    min_step: float
    min_hours: float
    tolerance: float
    daily_m3: float = 0.0


@dataclass(frozen=True, eq=False)
class Rates:
    """Volumes for an hour: a balance's loss, the standard error of that, and each meter's flow."""

    loss: float
    error: float
    flows: Floats


@dataclass(frozen=True, eq=False)
class Episode:
    """Rows [first, end) of a record. The arrays have a place for each meter, and a last one for a leak.

    `cost` is lowest for the candidate that explains the shift best. `share` is the part of a meter's reading that
    would be error, and `impact` the loss that it would account for. `doubt` is how far the cost could be off
    because a meter's own scatter is in the loss too. `unexplained` is the χ² that a second candidate would still
    explain beside the best.
    """

    first: int
    end: int
    cost: Floats
    share: Floats
    impact: Floats
    doubt: Floats
    unexplained: float


class Search:
    def __init__(self, record: BalanceRecord, limits: Limits) -> None:
        self.record, self._limits = record, limits
        self._leak = record.flows.shape[1]

    @cached_property
    def episodes(self) -> list[Episode]:
        faults = self._faults
        if not faults and self._is_steadily_out():
            return [self._episode(0, len(self.record), [])]
        return [self._episode(f.first, f.end, [other for other in faults if other != f]) for f in faults]

    def rates(self, start_us: int, end_us: int, shift: bool) -> Rates | None:
        """The balance over that time; with `shift`, only what it has moved by. None if too little of it is known."""
        record = self.record
        first, end = np.searchsorted(record.start_us, [start_us, end_us]).tolist()
        hours = record.hours[first:end].sum()
        if not self._searchable or hours < (end_us - start_us) / HOUR_US / 2:
            return None
        flows = record.flows[first:end].sum(axis=0) / hours
        if not shift:
            return Rates(float(record.loss[first:end].sum() / hours), 0.0, flows)
        reach_us = _REDATING_HOURS * HOUR_US
        apart = [fault for fault in self._faults if abs(record.start_us[fault.first] - start_us) > reach_us]
        scores = self._regression.scores([first, end], apart)[first, end]
        usual = steady_leak(record)[first:end].sum() / hours
        return Rates(float(scores.share[-1] * usual), float(scores.error[-1] * usual), flows)

    @property
    def _searchable(self) -> bool:
        return len(self.record) >= _FEWEST_ROWS and bool(self.record.throughput.any())

    @cached_property
    def _faults(self) -> list[Fault]:
        if not self._searchable:
            return []
        self._prepare()
        if len(self._edges) == 2 and abs(self._loss.mean()) < self._limits.min_step:
            return []
        if not (faults := self._chosen(self._edges)):
            return []
        # A fault's own ups and downs were taken for noise until now.
        self._weigh(self._regression.fit(faults)[1])
        edges = {row for fault in self._redated(faults) for row in (fault.first, fault.end)}
        return self._chosen(sorted({0, len(self.record), *edges}))

    def _is_steadily_out(self) -> bool:
        """Whether the whole record's loss is beyond the tolerance, and beyond what the meters allow as well."""
        record, limits = self.record, self._limits
        allowed = record.allowed_m3(len(record))
        tolerated = max(limits.tolerance * record.throughput.sum(), limits.daily_m3 * record.hours.sum() / 24)
        return self._searchable and bool(abs(record.loss.sum()) > max(allowed, tolerated))

    def _prepare(self) -> None:
        """Takes out of the loss what passes through the pipe, and proposes the times of its shifts."""
        record = self.record
        loss = record.loss / record.scale
        self._edges = [0, len(record)]
        for _ in range(2):
            scatter = self._clipped(loss - self._levels(loss))
            # A meter's scatter is in the loss too, so its reading would seem to explain some. Its share is removed.
            self._scatter_shares = record.flows**2 / ((record.flows**2).sum(axis=1, keepdims=True) + 1e-300)
            flows = record.flows - record.signs * self._scatter_shares * (scatter * record.scale)[:, None]
            passing, stored = storage(record, flows, scatter)
            self._loss = loss - passing
            shifts = propose_shifts(self._loss, record.day_starts, self._limits.min_step)
            self._edges = self._largest_shifts([0, *shifts.tolist(), len(record)])
            if not len(shifts):
                break
        levels = self._levels(self._loss)
        self._loss = levels + self._clipped(self._loss - levels)
        self._volumes = np.column_stack([flows * record.signs, steady_leak(record)])
        self._totals = np.vstack([np.zeros(self._leak + 1), np.cumsum(self._volumes, axis=0)])
        self._baseline = sound_terms(record, flows, stored)
        self._weigh(self._loss - levels)

    def _weigh(self, residual: Floats) -> None:
        noise = Noise(residual, float(np.median(self.record.hours)))
        candidates = self._volumes / self.record.scale[:, None]
        self._regression = Regression(self._loss, candidates, self._baseline, noise)

    def _levels(self, loss: Floats) -> Floats:
        return np.repeat([np.median(loss[a:b]) for a, b in pairwise(self._edges)], np.diff(self._edges))

    def _clipped(self, scatter: Floats) -> Floats:
        """A blowdown or a pig's run must not outweigh a month."""
        reach = [
            _OUTLIER_SIGMAS
            * max(robust_sigma(scatter[a:b]), float(np.quantile(np.abs(scatter[a:b]), 0.9)) / 2)
            for a, b in pairwise(self._edges)
        ]
        limit = np.repeat(reach, np.diff(self._edges))
        return np.clip(scatter, -limit, limit)

    def _largest_shifts(self, edges: list[int]) -> list[int]:
        while len(edges) > _MOST_SHIFTS + 2:
            lengths = np.diff(edges)
            steps = np.diff(np.add.reduceat(self._loss, edges[:-1]) / lengths)
            edges.pop(1 + int((steps**2 / (1 / lengths[:-1] + 1 / lengths[1:])).argmin()))
        return edges

    def _chosen(self, edges: list[int]) -> list[Fault]:
        """Adds the best fault until none is worth adding, and then chooses each again beside the others."""
        faults: list[Fault] = []
        while len(faults) < _MOST_FAULTS and (best := self._best(edges, faults)):
            faults.append(best)
        for fault in list(faults) if len(faults) > 1 else ():
            faults.remove(fault)
            if best := self._best(edges, faults):
                faults.append(best)
        return sorted(faults, key=lambda fault: (fault.first, fault.end))

    def _best(self, edges: list[int], given: list[Fault]) -> Fault | None:
        best, lowest = None, -_LEAST_GAIN
        for (first, end), scores in self._regression.scores(edges, given).items():
            cost = (
                self._costs(scores) + (first == 0) * _START_UNSEEN_COST + (end < len(self.record)) * _END_COST
            )
            candidate = int(cost.argmin())
            fault = Fault(candidate, first, end)
            if (
                cost[candidate] < lowest
                and fault not in given
                and self._matters(fault, scores.share[candidate])
            ):
                best, lowest = fault, cost[candidate]
        return best

    def _costs(self, scores: Scores) -> Floats:
        share = scores.share[:-1]
        # No more than all of a reading can be error.
        bias = np.abs(share) / np.maximum(1 - share, 1e-9)
        leak = _LEAK_COST if scores.share[-1] > 0 else _INFLOW_COST
        return np.append(2 * np.log1p((bias / _RARE_BIAS) ** 2), leak) - scores.gain

    def _matters(self, fault: Fault, share: float) -> bool:
        rows, limits = slice(fault.first, fault.end), self._limits
        lost = abs(share * (self._totals[fault.end] - self._totals[fault.first])[fault.candidate])
        hours, passed = self.record.hours[rows].sum(), self.record.scale[rows].sum()
        if lost < limits.daily_m3 * hours / 24:
            return False
        lasting = hours >= limits.min_hours and lost >= limits.min_step * passed
        return bool(lasting or (hours >= 23 and lost >= max(limits.tolerance, 4 * limits.min_step) * passed))

    def _redated(self, faults: list[Fault]) -> list[Fault]:
        """Moves each start and end to the row from which the candidate's own flow fits best."""
        reach = max(round(_REDATING_HOURS / float(np.median(self.record.hours))), 1)
        shares, residual = self._regression.fit(faults)
        moved: dict[int, int] = {0: 0, len(self.record): len(self.record)}
        for fault, share in sorted(
            zip(faults, shares, strict=True),
            key=lambda pair: -np.abs(pair[1] * self._regression.column(pair[0])).max(),
        ):
            effect = share * self._volumes[:, fault.candidate] / self.record.scale
            sound = residual + share * self._regression.column(fault)
            middle = (fault.first + fault.end) // 2
            rows = slice(max(fault.first - reach, 1), min(fault.first + reach, middle))
            moved.setdefault(fault.first, rows.start + best_cut(sound[rows], (sound - effect)[rows]))
            rows = slice(max(fault.end - reach, middle + 1), min(fault.end + reach, len(self.record) - 1))
            moved.setdefault(fault.end, rows.start + best_cut((sound - effect)[rows], sound[rows]))
        return [replace(fault, first=moved[fault.first], end=moved[fault.end]) for fault in faults]

    def _episode(self, first: int, end: int, given: list[Fault]) -> Episode:
        """How each candidate explains the rows [first, end), on top of the faults `given`."""
        scores = self._regression.scores([first, end], given)[first, end]
        cost = self._costs(scores)
        best = Fault(int(cost.argmin()), first, end)
        beside = self._regression.scores([first, end], [*given, best])[first, end].gain
        beside[best.candidate] = 0
        volumes = self._totals[end] - self._totals[first]
        doubt = np.abs(scores.share) * np.append(self._scatter_shares[first:end].sum(axis=0), 0)
        return Episode(first, end, cost, scores.share, scores.share * volumes, doubt, float(beside.max()))
