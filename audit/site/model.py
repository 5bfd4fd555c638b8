"""A site as the rest of the program sees it: frozen, in SI, with times as UTC microseconds."""

from bisect import bisect_right
from dataclasses import dataclass, field
from difflib import get_close_matches
from functools import cached_property
from pathlib import Path
from typing import Literal

from audit.errors import AuditError
from audit.physics.model import Accuracies, Accuracy, Base, MeterRun
from audit.site.inspection import Inspection
from audit.tabular.options import ReadOptions, tag_key

HOUR_US = 3_600_000_000
DAY_US = 24 * HOUR_US
ALWAYS_US = -(2**62)
# For water with no pressure tag. IF97 needs some pressure, and water's density hardly depends on which.
ASSUMED_WATER_PA = 101_325.0

REPORTED_ROLES = ("reported_rate", "reported_total", "reported_volume")

Severity = Literal["info", "warning", "error"]
# "volume" is at base conditions, "normal-volume" at 0 °C and 101.325 kPa, "actual-volume" in the line.
Quantity = Literal["volume", "normal-volume", "actual-volume", "mass", "energy"]


@dataclass(frozen=True)
class Timing:
    """What an export's stamps mean. Periods in days or months follow the calendar of `timezone`."""

    stamp: Literal["instant", "start", "end"] = "instant"
    period_us: int = 0
    period_days: int = 0
    period_months: int = 0
    between: Literal["step", "linear"] = "step"
    max_gap_us: int = HOUR_US
    timezone: str = "UTC"


@dataclass(frozen=True)
class Export:
    """One `[[exports]]` entry: a glob relative to the site file, and how to read what it matches."""

    path: str
    timing: Timing
    options: ReadOptions


@dataclass(frozen=True, order=True)
class TagRef:
    """Which readings: those of the tag `key`, from files whose path matches the glob `file` (empty: any)."""

    key: str
    file: str = ""


@dataclass(frozen=True)
class Tag:
    """Where one of a meter's signals comes from.

    A reading in `unit` is `reading * scale + offset` in SI; for a gauge pressure the offset includes the
    atmosphere. With `milliamps` the reading is a 4-20 mA current across `range`, and `unit`, `scale` and
    `offset` describe the unit that the range was given in. A tag with no `name` is the fixed `value`.
    `range` and `value` are SI, and absolute for a static pressure; `rollover` is in the counter's own unit.
    """

    name: str | None
    unit: str
    scale: float = 1.0
    offset: float = 0.0
    value: float | None = None
    file: str = ""
    gauge: bool = False
    range: tuple[float, float] | None = None
    milliamps: bool = False
    sqrt: bool = False
    quantity: Quantity | None = None
    rollover: float | None = None
    # For `integral`: true for the mean of √(dp·P) while flowing (an extension), false for its time integral.
    mean: bool = False
    accuracy: Accuracy | None = None

    @cached_property
    def ref(self) -> TagRef | None:
        return None if self.name is None else TagRef(tag_key(self.name), self.file)


@dataclass(frozen=True)
class Analyses:
    """Dated gas analyses, each in force until the next. `values` has the keys of `Inputs.live`."""

    file: str
    start_us: tuple[int, ...]
    values: dict[str, tuple[float, ...]]


@dataclass(frozen=True)
class RuleOverride:
    """A user's change to one rule. `limits` holds the rule's own keys, as typed."""

    code: str
    severity: Severity | None = None
    enabled: bool = True
    limits: dict[str, str | float] = field(default_factory=dict)


@dataclass(frozen=True)
class Diagnostics:
    """Settings of the three-DP checks."""

    fill_from_loss: bool = False
    min_dp_share: float = 0.05
    max_velocity_m_s: float = 30.0


@dataclass(frozen=True)
class Settings:
    """A meter's settings from `start_us` until its next change.

    `tags` is keyed by role: `dp`, `pressure`, `temperature`, one of REPORTED_ROLES, `flow_time`, `integral`,
    `dp_loss`, `dp_recovered`, or a key of `Inputs.live`.
    """

    start_us: int
    run: MeterRun
    tags: dict[str, Tag]
    atmosphere_pa: float | None = None
    analyses: Analyses | None = None
    accuracies: Accuracies = field(default_factory=Accuracies)
    max_dp_pa: float | None = None
    pipe_material: str | None = None
    plate_material: str | None = None
    inspection: Inspection | None = None
    diagnostics: Diagnostics = Diagnostics()

    @property
    def reported_role(self) -> str | None:
        return next((role for role in REPORTED_ROLES if role in self.tags), None)


@dataclass(frozen=True)
class Correction:
    """An analyst's dated correction, over [start_us, end_us).

    `transmitter`: the signal `role` read `error` (SI, indicated less true) too high; with several `indicated`
    points the error is interpolated between them. `disregard`: the signal `role`, or with None all inputs, is
    unknown. `estimate`: the unknown time in the stretch gets an agreed `amount` of `quantity`, the flow of
    `check_meter`, or the mean of `neighbour_days` days on either side.
    """

    kind: Literal["transmitter", "disregard", "estimate"]
    start_us: int
    end_us: int
    reason: str
    role: str | None = None
    indicated: tuple[float, ...] = ()
    error: tuple[float, ...] = ()
    amount: float | None = None
    quantity: Quantity = "volume"
    check_meter: str | None = None
    neighbour_days: int | None = None


@dataclass(frozen=True)
class Price:
    """Money for one SI unit (m³, kg or J) of `quantity`; `text` is the price as typed."""

    per_unit: float
    quantity: Quantity
    currency: str
    text: str


@dataclass(frozen=True)
class Contract:
    """A sales contract's terms for correcting an error. What is None is left to the rule packs."""

    threshold: float | None = None
    threshold_m3_day: float | None = None
    look_back_days: int | None = None
    unknown_start_cap_days: int | None = None
    claim_within_months: int | None = None
    close_business_days: int | None = None
    verifications_us: tuple[int, ...] = ()
    seller: str | None = None
    buyer: str | None = None
    reference: str | None = None


@dataclass(frozen=True)
class Terms:
    """The terms that a meter is audited under: the site's, unless the meter sets its own."""

    timezone: str
    base: Base
    contract_hour: int = 0
    tolerance: float = 0.008
    tolerance_m3: float = 2.8316846592
    min_coverage: float = 0.99
    price: Price | None = None
    units: Literal["field", "metric"] = "field"
    # Shipped packs by name, and users' packs by their path from the site file.
    rules: tuple[str, ...] = ()
    overrides: tuple[RuleOverride, ...] = ()
    contract: Contract = Contract()


@dataclass(frozen=True)
class Meter:
    """One meter, with all that its audit depends on. The first of `history` starts at ALWAYS_US."""

    id: str
    terms: Terms
    history: tuple[Settings, ...]
    corrections: tuple[Correction, ...] = ()
    name: str | None = None
    retired_us: int | None = None

    def at(self, time_us: int) -> Settings:
        return self.history[bisect_right(self.history, time_us, key=lambda settings: settings.start_us) - 1]

    def during(self, start_us: int, end_us: int) -> list[tuple[int, int, Settings]]:
        """The settings in force over [start_us, end_us), each with the part that it covers."""
        ends = [*(later.start_us for later in self.history[1:]), end_us]
        parts = [
            (max(start_us, settings.start_us), min(end_us, end), settings)
            for settings, end in zip(self.history, ends, strict=True)
        ]
        return [part for part in parts if part[0] < part[1]]


@dataclass(frozen=True)
class System:
    """Meters whose inlets should add up to their outlets. A check pair has one of each."""

    id: str
    inlets: tuple[str, ...]
    outlets: tuple[str, ...]
    tolerance: float
    tolerance_m3: float
    kind: Literal["system", "check"] = "system"


@dataclass(frozen=True)
class Site:
    """A whole site file. `packs` holds the text of each user's rule pack that `Terms.rules` names.

    `register` is the path of the `meters_file`. `set_aside` says, by id, why a meter is not among `meters`.
    """

    name: str
    path: Path
    terms: Terms
    exports: tuple[Export, ...]
    meters: tuple[Meter, ...]
    systems: tuple[System, ...] = ()
    packs: dict[str, str] = field(default_factory=dict)
    suites: tuple[str, ...] = ()
    register: str | None = None
    set_aside: dict[str, str] = field(default_factory=dict)

    @cached_property
    def _by_id(self) -> dict[str, Meter]:
        return {meter.id: meter for meter in self.meters}

    def meter(self, meter_id: str) -> Meter:
        if meter_id in self._by_id:
            return self._by_id[meter_id]
        if meter_id in self.set_aside:
            raise AuditError(self.set_aside[meter_id])
        nearest = ", ".join(get_close_matches(meter_id, self._by_id, n=3, cutoff=0))
        raise AuditError(f'{self.path.name} has no meter "{meter_id}". The nearest ids: {nearest}.')
