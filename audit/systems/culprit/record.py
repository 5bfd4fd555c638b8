"""One balance over time, as the search for a culprit takes it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from audit.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class BalanceRecord:
    """A row for each hour, or else each day, in which every meter's flow is known; a column for each meter.

    `flows` are volumes, none negative, and `signs` is +1 for a meter that brings gas in and −1 for one that takes
    it out. `linepack` is each row's gain. `pressures` has a column for each meter that gives one. `day` numbers
    each row's contract day, and `uncertainty` is each meter's at 95 %, as a fraction.
    """

    start_us: Ints
    end_us: Ints
    day: Ints
    flows: Floats
    signs: Floats
    linepack: Floats
    pressures: Floats
    uncertainty: Floats

    def __len__(self) -> int:
        return len(self.start_us)

    def allowed_m3(self, end: int) -> float:
        """The loss or gain that the meters' uncertainties allow over the rows before `end`."""
        return float(np.linalg.norm(self.uncertainty * self.flows[:end].sum(axis=0)))

    @cached_property
    def loss(self) -> Floats:
        return self.flows @ self.signs - self.linepack

    @cached_property
    def throughput(self) -> Floats:
        return self.flows.sum(axis=1) / 2

    @cached_property
    def scale(self) -> Floats:
        """What each row is divided by, so that a busy hour and a quiet one scatter alike."""
        return np.maximum(self.throughput, 0.5 * self.throughput.mean())

    @cached_property
    def hours(self) -> Floats:
        return (self.end_us - self.start_us) / 3.6e9

    @cached_property
    def day_starts(self) -> Ints:
        return np.flatnonzero(np.diff(self.day, prepend=self.day[0] - 1))
