"""Meters whose plate, flow computer and site file fall out of step, while the gas goes its own way.

The gas flow comes first, and the dp is solved from it for the plate that is really in the meter.
"""

from dataclasses import dataclass, replace
from datetime import UTC, datetime
from typing import Any

import numpy as np
from numpy.random import Generator

from tests.support.simulator.computer import INCH, Computer
from tests.support.simulator.faults import Planted
from tests.support.simulator.records import MINUTE_US
from tests.support.simulator.stations import Station, random_station, wander

MINUTES, HOUR = 30, 2
# What happened, and the side that is then wrong.
KINDS = {
    "site file not told": "site-file",
    "site file told days late": "site-file",
    "recorded, but never made": "site-file",
    "computer not told": "reported",
    "computer told days late": "reported",
    "bore keyed wrongly": "reported",
}
# How often each is drawn. These are judgements: a record is far more often missing than false.
_SHARES = (0.32, 0.15, 0.03, 0.2, 0.12, 0.18)


@dataclass(frozen=True)
class PlateHistory:
    """The site file has the other bore from sample `recorded`, if at all.

    With `controlled`, a valve holds the reported flow to a set point, and the site file has `declared` that or
    not. With `moved`, the real rate was changed together with the plate.
    """

    kind: str
    planted: Planted
    recorded: int | None
    controlled: bool
    declared: bool
    moved: bool

    @property
    def wrong_side(self) -> str:
        return KINDS[self.kind]

    @property
    def decidable(self) -> bool:
        """Whether the gas ran on by itself, so that one figure had to jump."""
        return not self.controlled and not self.moved

    def keys(self, start_us: int) -> dict[str, Any]:
        """What the site file has beyond the first settings."""
        keys: dict[str, Any] = {"flow_controlled": True} if self.declared else {}
        if self.recorded is not None:
            at = datetime.fromtimestamp((start_us + self.recorded * MINUTES * MINUTE_US) / 1e6, UTC)
            keys["changes"] = [{"at": at, "bore_diameter": f"{self.planted.changes['bore']:.9f} m"}]
        return keys


def plate_history(
    seed: int, days: int = 24, kind: str | None = None, controlled: bool | None = None, plain: bool = False
) -> PlateHistory:
    """One meter in five is flow-controlled, and half of those are declared.

    Unless the history is `plain`: three plate changes in five stop the flow for up to two hours, one in ten comes
    with a new rate, and one record in four is hours away from the change that it is of.
    """
    rng = np.random.default_rng([seed, 14])
    kind = kind or str(rng.choice(list(KINDS), p=_SHARES))
    station = random_station(rng, "gas", days, MINUTES)
    sound, count = station.computer, len(station.dp)
    step = INCH / 8 if station.field else 0.005
    other = replace(
        sound, bore=sound.bore + rng.choice([-2, -1, 1, 2] if sound.bore > 6 * step else [1]) * step
    )
    first = int(rng.uniform(0.3, 0.6) * count)
    apart = int(rng.choice([-3, 2, 4, 8]) * HOUR) if rng.random() < 0.25 and not plain else 0
    late = first + int(rng.uniform(2, 6) * 24 * HOUR)
    fitted, keyed, recorded = {
        "site file not told": (first, first + apart, None),
        "site file told days late": (first, first, late),
        "recorded, but never made": (count, count, first),
        "computer not told": (first, count, first - apart),
        "computer told days late": (first, late, first),
        "bore keyed wrongly": (count, first, None),
    }[kind]
    controlled = rng.random() < 0.2 if controlled is None else controlled
    moved = fitted < count and rng.random() < 0.1 and not plain
    flow = _set_points(rng, count) if controlled else _wandering(rng, count)
    flow[first:] *= np.exp(rng.normal(0, 0.4)) if moved else 1.0
    if fitted < count and rng.random() < 0.6 and not plain:
        flow[max(first - rng.integers(1, 2 * HOUR + 1), 0) : first] = 0.0
    flow *= sound.mass(0.12 * sound.span, station.pressure.mean(), station.temperature.mean())

    plates, computers = (
        [other if at >= since else sound for at in range(count)] for since in (fitted, keyed)
    )
    station = replace(station, dp=_solved_dp(station, flow, computers if controlled else plates))
    rates = _masses(station, station.dp, computers) / sound.base_density
    planted = Planted(("wrong-bore",), station, {"bore": other.bore}, first, rates, rates)
    return PlateHistory(kind, planted, recorded, controlled, controlled and rng.random() < 0.5, moved)


def _wandering(rng: Generator, count: int) -> np.ndarray:
    """A slow wander, a daily cycle and noise. Three meters in ten have a choke moved every few days."""
    daily = np.sin(2 * np.pi * (np.arange(count) / (24 * HOUR) + rng.random()))
    swing = rng.uniform(0.03, 0.15) * wander(rng, count, 60 * HOUR) + rng.uniform(0, 0.2) * daily
    swing += rng.uniform(0.002, 0.015) * rng.normal(size=count)
    if rng.random() < 0.3:
        swing += np.cumsum(rng.normal(0, 0.12, count) * (rng.random(count) < 1 / (5 * 24 * HOUR)))
    return np.exp(swing)


def _set_points(rng: Generator, count: int) -> np.ndarray:
    """A new one every three days or so, held to about 0.3 %."""
    steps = rng.normal(0, 0.1, count) * (rng.random(count) < 1 / (3 * 24 * HOUR))
    return np.exp(np.cumsum(steps) + rng.uniform(0.001, 0.004) * rng.normal(size=count))


def _masses(station: Station, dp: np.ndarray, computers: list[Computer]) -> np.ndarray:
    rows = zip(computers, dp.tolist(), station.pressure.tolist(), station.temperature.tolist(), strict=True)
    return np.array([computer.mass(*readings) for computer, *readings in rows])


def _solved_dp(station: Station, mass: np.ndarray, computers: list[Computer]) -> np.ndarray:
    """The flow goes nearly as the root of the dp, so each pass gains two digits."""
    dp = np.where(mass > 0, 0.12 * station.computer.span, 0.0)
    for _ in range(3):
        dp *= (mass / np.maximum(_masses(station, dp, computers), 1e-12)) ** 2
    return np.round(dp, 4)
