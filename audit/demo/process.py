"""Seeded signals that wander as a gas field's do."""

from dataclasses import dataclass
from zlib import crc32

import numpy as np

from audit.arrays import Floats, Ints
from audit.demo.planted import END_US, START_US
from audit.site.model import DAY_US, HOUR_US

MINUTE_US = 60_000_000


def random_for(name: str) -> np.random.Generator:
    """Each signal has its own seed, so a change to one leaves the others as they were."""
    return np.random.default_rng(crc32(name.encode()))


@dataclass(frozen=True, eq=False)
class Process:
    """Signals at the times `time_us`. The same name gives the same slow movements at any times."""

    time_us: Ints

    def drift(self, name: str, hours: float) -> Floats:
        """Moves within ±1, turning about every `hours`."""
        position = (self.time_us - START_US) / (hours * HOUR_US)
        turns = random_for(name).uniform(-1, 1, int((END_US - START_US) / (hours * HOUR_US)) + 2)
        before = position.astype(np.int64)
        eased = (1 - np.cos(np.pi * (position - before))) / 2
        return turns[before] * (1 - eased) + turns[before + 1] * eased

    def noise(self, name: str) -> Floats:
        return random_for(name + " noise").standard_normal(len(self.time_us))

    def around(self, name: str, mean: float, swing: float) -> Floats:
        """Within about the share `swing` of `mean`."""
        slow = 0.65 * self.drift(name, 110) + 0.25 * self.drift(name + " daily", 9)
        return mean * (
            1 + swing * (slow + 0.1 * self.drift(name + " hourly", 1.3) + 0.025 * self.noise(name))
        )

    @property
    def season(self) -> Floats:
        """From 0 at the start of February to 1 at the end of April."""
        return (self.time_us - START_US) / (END_US - START_US)

    @property
    def sun(self) -> Floats:
        """1 in mid-afternoon and −1 before dawn."""
        return np.cos(2 * np.pi * (self.time_us - 21 * HOUR_US) / DAY_US)

    def temperature(self, name: str, mean: float, exposure: float = 1.0) -> Floats:
        """In °F. `exposure` is how far the line follows the weather, which all meters share."""
        weather = 14 * (self.season - 0.5) + 5 * self.drift("weather", 70) + 4 * self.sun
        return mean + exposure * weather + 0.8 * self.drift(name, 5) + 0.08 * self.noise(name)


def every(minutes: int) -> Process:
    return Process(np.arange(START_US, END_US + 1, minutes * MINUTE_US))


def plunger_cycles(name: str) -> tuple[Process, Floats]:
    """A well's polls, and the minutes since it opened at each; NaN while it is shut in.

    It flows for about three quarters of an hour in every three, and is polled every two minutes meanwhile.
    """
    random, cycles = random_for(name), (END_US - START_US) // (2 * HOUR_US)
    flowing, shut_in = 2 * random.integers(17, 29, cycles), 2 * random.integers(52, 84, cycles)
    opens = np.cumsum(flowing + shut_in) - flowing - shut_in
    minute = np.arange(0, (END_US - START_US) // MINUTE_US + 1, 2)
    cycle = np.searchsorted(opens, minute, side="right") - 1
    open_for = minute - opens[cycle]
    polled = (open_for <= flowing[cycle]) | (minute % 30 == 0)
    since_opening = np.where(open_for < flowing[cycle], open_for, np.nan)
    return Process(START_US + minute[polled] * MINUTE_US), since_opening[polled]
