"""What reconciling one meter over one contract month gives. Times are UTC microseconds; NaN is unknown."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from audit.arrays import Floats, Ints, Mask
from audit.physics.model import Flow, Inputs
from audit.readings import Readings
from audit.reconcile.calendar import ContractMonth
from audit.reconcile.signal import Signal
from audit.site.model import Meter, Settings

REJECTIONS = ("out-of-bounds", "logger-code", "contradiction")


@dataclass(frozen=True, eq=False)
class Timeline:
    """The samples under one set of settings, split at every hour.

    `entries` gives, by role, the entry of that role's signal behind each sample, or -1. `values` holds every
    input role's SI value, fixed ones and gas analyses included. A linear meter's is its rate while it flows.
    """

    edges_us: Ints
    signals: Mapping[str, Signal]
    entries: Mapping[str, Ints]
    values: Mapping[str, Floats]
    events: tuple["SignalIncidents", ...] = ()

    def as_logged(self, role: str) -> Floats:
        """An input's value in each sample, with those that were rejected as impossible."""
        if not any(event.role == role and event.kind in REJECTIONS for event in self.events):
            return self.values[role]
        return self.signals[role].as_logged.at(self.entries[role], self.edges_us[:-1])


@dataclass(frozen=True, eq=False)
class SettingsPeriod:
    """The time in which one set of settings is in force. `rows` is its place among the month's samples.

    `values` and `inputs` have the analyst's corrections applied, and `timeline` does not. A sample's mean
    flow is `flow.mass_kg_s * duty`: `duty` is 1 but for period records with a flow time or integral value.
    """

    settings: Settings
    rows: slice
    timeline: Timeline
    values: Mapping[str, Floats]
    inputs: Inputs
    flow: Flow
    duty: Floats
    budget: Mapping[str, Floats]


@dataclass(frozen=True, eq=False)
class Samples:
    """The month's samples, end to end, with their mean rates. `flowing` is the share of each with flow."""

    edges_us: Ints
    duration_s: Floats
    known: Mask
    flowing: Floats
    mass_kg_s: Floats
    base_m3_s: Floats
    energy_w: Floats
    y1992_m3_s: Floats
    y2013_m3_s: Floats
    uncertainty: Floats
    base_density_kg_m3: Floats
    heating_value_j_kg: Floats
    heating_value_j_m3: Floats

    @property
    def start_us(self) -> Ints:
        return self.edges_us[:-1]

    @property
    def end_us(self) -> Ints:
        return self.edges_us[1:]


@dataclass(frozen=True, eq=False)
class Reported:
    """The reported volume in intervals, in order. An interval that crosses an hour's edge cannot be divided."""

    start_us: Ints
    end_us: Ints
    volume_m3: Floats


@dataclass(frozen=True, eq=False)
class ReportedEnergy:
    """The energy as the reporting system logged it, in intervals like those of `Reported`."""

    start_us: Ints
    end_us: Ints
    energy_j: Floats


NO_ENERGY = ReportedEnergy(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0))


@dataclass(frozen=True, eq=False)
class Spans:
    """Intervals over which a reported figure is set against the recomputed one, at the finest grain of both.

    Every quantity covers the `known_s` in which both are known. The total of any other rate over the same
    time is `bincount(cell_span, rate[cell_sample] * cell_s)`; the cells are in order.
    """

    start_us: Ints
    end_us: Ints
    known_s: Floats
    recomputed_m3: Floats
    j_per_m3: Floats
    cell_span: Ints
    cell_sample: Ints
    cell_s: Floats

    def __len__(self) -> int:
        return len(self.start_us)


@dataclass(frozen=True, eq=False)
class Comparison(Spans):
    """The spans of volume."""

    reported_m3: Floats
    kg_per_m3: Floats


@dataclass(frozen=True, eq=False)
class EnergyComparison(Spans):
    """The spans of energy, of which there are none unless an energy was reported."""

    reported_j: Floats
    recomputed_j: Floats


_INTS, _FLOATS = np.empty(0, np.int64), np.empty(0)
NO_ENERGY_SPANS = EnergyComparison(_INTS, _INTS, _FLOATS, _FLOATS, _FLOATS, _INTS, _INTS, *[_FLOATS] * 3)


EventKind = Literal[
    "rollover",
    "daily-reset",
    "reset",
    "false-reading",
    "jump",
    "needs-period",
    "flow-time-exceeds-period",
    "straddles-days",
    "cannot-convert",
    "out-of-bounds",
    "logger-code",
    "contradiction",
]


@dataclass(frozen=True, eq=False)
class SignalIncidents:
    """Things of one kind that happened to a signal. For a counter, `before` and `after` are its raw readings."""

    kind: EventKind
    role: str
    start_us: Ints
    end_us: Ints
    before: Floats | None = None
    after: Floats | None = None


@dataclass(frozen=True, eq=False)
class Effect:
    """What the correction `meter.corrections[index]` added to each sample's flow."""

    index: int
    base_m3_s: Floats


@dataclass(frozen=True, eq=False)
class MeterMonth:
    """The samples cover the part of the month that lies within the meter's record, which may be none.

    `events` are those that start within it. `backup_m3_s` is flow estimated from the loss dp, where the user
    asked for it, and NaN elsewhere.
    """

    meter: Meter
    month: ContractMonth
    readings: Readings
    parts: tuple[SettingsPeriod, ...]
    samples: Samples
    reported: Reported
    comparison: Comparison
    events: tuple[SignalIncidents, ...]
    effects: tuple[Effect, ...]
    backup_m3_s: Floats | None = None
    reported_energy: ReportedEnergy = NO_ENERGY
    energy: EnergyComparison = NO_ENERGY_SPANS

    @property
    def only_reported(self) -> bool:
        return self.meter.history[0].run.type == "reported"
