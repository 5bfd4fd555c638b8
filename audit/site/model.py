"""A site as the rest of the program sees it: frozen, in SI, with times as UTC microseconds.

The names of these fields are the storage format of stores and bundles. Add fields with defaults, and never
rename one.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from difflib import get_close_matches
from functools import cached_property
from pathlib import Path
from typing import Literal, TypeVar

from audit.errors import AuditError
from audit.physics.model import LINEAR_ROLES, Accuracies, Accuracy, Base, MeterRun, WaterBasis
from audit.site.inspection import Inspection
from audit.tabular.options import ReadOptions, tag_key

HOUR_US = 3_600_000_000
DAY_US = 24 * HOUR_US
ALWAYS_US = -(2**62)
NEVER_US = 2**62
# For water with no pressure tag. IF97 needs some pressure, and water's density hardly depends on which.
ASSUMED_WATER_PA = 101_325.0

REPORTED_ROLES = ("reported_rate", "reported_total", "reported_volume")
ENERGY_ROLES = ("reported_energy", "reported_energy_rate", "reported_energy_total")

Severity = Literal["info", "warning", "error"]
# "volume" is at base conditions, "normal-volume" at 0 °C and 101.325 kPa, "actual-volume" in the line.
Quantity = Literal["volume", "normal-volume", "actual-volume", "mass", "energy"]
Record = Literal["reported", "recomputed"]
CorrectionKind = Literal["transmitter", "disregard", "estimate", "use-recomputed", "use-reported"]

_Item = TypeVar("_Item")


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
class LabReport:
    """Where an analysis came from, and its heating value as the laboratory stated it.

    The base and the water basis are None where neither the file nor the site file states them.
    """

    row: int
    sampled_us: int | None = None
    heating_value_j_m3: float | None = None
    base_pressure_pa: float | None = None
    base_temperature_k: float | None = None
    water: WaterBasis | None = None


@dataclass(frozen=True)
class Analyses:
    """Dated gas analyses, each in force until the next.

    `values` has the keys of `Inputs.live`. Its heating values are dry, and they and its densities are at the
    meter's own base. `reports` has one entry for each analysis, or none in a store of the first release.
    """

    file: str
    start_us: tuple[int, ...]
    values: dict[str, tuple[float, ...]]
    reports: tuple[LabReport, ...] = ()

    def during(self, start_us: int, end_us: int) -> "Analyses":
        """The analyses in force at some time in [start_us, end_us)."""
        rows = slice(max(0, bisect_right(self.start_us, start_us) - 1), bisect_left(self.start_us, end_us))
        values = {name: column[rows] for name, column in self.values.items()}
        return replace(self, start_us=self.start_us[rows], values=values, reports=self.reports[rows])


@dataclass(frozen=True)
class Event:
    """One row of a flow computer's event log. It never changes a setting by itself.

    `setting` is the site file's key, such as `bore_diameter` or `gas.composition.methane`, where the row is
    known to be about one. `old` and `new` are as logged, and `old_si` and `new_si` are the same in SI where
    the setting is a number.
    """

    time_us: int
    description: str
    file: str
    row: int
    setting: str | None = None
    old: str | None = None
    new: str | None = None
    old_si: float | None = None
    new_si: float | None = None
    user: str | None = None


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

    `tags` is keyed by role: `dp`, `pressure`, `temperature`, one of REPORTED_ROLES, one of ENERGY_ROLES, one
    of LINEAR_ROLES, `flow_time`, `integral`, `dp_loss`, `dp_recovered`, `sound_speed`, `water_content`, or a
    key of `Inputs.live`. A sample of the gas is due every `sample_every_months` and `sample_every_days`, unless
    both are zero. `note` and `unproved` belong to the change that began these settings.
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
    sample_every_days: int = 0
    sample_every_months: int = 0
    note: str | None = None
    unproved: bool = False

    @property
    def reported_role(self) -> str | None:
        return next((role for role in REPORTED_ROLES if role in self.tags), None)

    @property
    def energy_role(self) -> str | None:
        return next((role for role in ENERGY_ROLES if role in self.tags), None)

    @property
    def linear_role(self) -> str | None:
        return next((role for role in LINEAR_ROLES if role in self.tags), None)


@dataclass(frozen=True)
class Correction:
    """An analyst's dated correction, over [start_us, end_us).

    `transmitter`: the signal `role` read `error` (SI, indicated less true) too high; with several `indicated`
    points the error is interpolated between them. With `error_share` it read that share of the true value too
    high instead, both counted from `zero`, which is the atmosphere for a gauge pressure.

    `disregard`: the signal `role`, or with None all inputs, is unknown.

    `estimate`: the unknown time in the interval gets an agreed `amount` of `quantity`, the flow of
    `check_meter`, or the mean of `neighbour_days` days on either side.

    `use-recomputed` and `use-reported` choose the figure of record, and change neither figure. Their `end_us`
    is NEVER_US while the fault lasts.
    """

    kind: CorrectionKind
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
    error_share: float | None = None
    zero: float = 0.0

    @property
    def record(self) -> Record | None:
        """The figure of record that this correction chooses, if it is of a kind that only does that."""
        if self.kind == "use-recomputed":
            return "recomputed"
        return "reported" if self.kind == "use-reported" else None


@dataclass(frozen=True)
class Price:
    """Money for one SI unit (m³, kg or J) of `quantity`; `text` is the price as typed."""

    per_unit: float
    quantity: Quantity
    currency: str
    text: str


@dataclass(frozen=True)
class DatedPrice:
    """A price over the contract days from `first_day` to `last_day`, both included. None is no end."""

    first_day: date
    last_day: date | None
    price: Price


@dataclass(frozen=True)
class ClosedPrice:
    """The price that a closing recorded for the days from `first_day` to `last_day`. None if they had none."""

    first_day: date
    last_day: date
    price: Price | None


@dataclass(frozen=True)
class Contract:
    """A sales contract's terms. Of those for correcting an error, what is None is left to the rule packs.

    `record` says which figure is invoiced. The base, with its water basis, and the prices are in `Terms`.
    """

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
    name: str | None = None
    record: Record = "reported"


@dataclass(frozen=True)
class Terms:
    """The terms that a meter is audited under: the site's, unless its contract or the meter sets others.

    There is either one undated `price`, or dated `prices` in order of time, or neither.
    """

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
    prices: tuple[DatedPrice, ...] = ()

    @property
    def currency(self) -> str | None:
        price = self.prices[0].price if self.prices else self.price
        return price.currency if price else None

    def price_on(self, day: date) -> Price | None:
        """The price of a contract day, or None where it has none."""
        if not self.prices:
            return self.price
        found = bisect_right(self.prices, day, key=lambda dated: dated.first_day)
        dated = self.prices[found - 1]
        return dated.price if found and day <= (dated.last_day or day) else None


@dataclass(frozen=True)
class ContractChange:
    """The terms of a meter from the start of the contract day `first_day`, which is `start_us`."""

    start_us: int
    first_day: date
    terms: Terms


@dataclass(frozen=True)
class Meter:
    """One meter, with all that its audit depends on. The first of `history` starts at ALWAYS_US.

    `terms` hold until the first of `contract_changes`. Those alter only the base, the contract and the prices,
    so the clock, the tolerances and the rules can always be read from `terms`. A run sets `closed_prices`, for
    closed days that an undated price in the site file would otherwise reprice.
    """

    id: str
    terms: Terms
    history: tuple[Settings, ...]
    corrections: tuple[Correction, ...] = ()
    name: str | None = None
    retired_us: int | None = None
    contract_changes: tuple[ContractChange, ...] = ()
    labels: dict[str, str] = field(default_factory=dict)
    flow_controlled: bool = False
    events: tuple[Event, ...] = ()
    commissioned_us: int | None = None
    closed_prices: tuple[ClosedPrice, ...] = ()

    def at(self, time_us: int) -> Settings:
        return self.history[bisect_right(self.history, time_us, key=lambda settings: settings.start_us) - 1]

    def during(self, start_us: int, end_us: int) -> list[tuple[int, int, Settings]]:
        """The settings in force over [start_us, end_us), each with the part that it covers."""
        return _periods([settings.start_us for settings in self.history], self.history, start_us, end_us)

    @property
    def all_terms(self) -> tuple[Terms, ...]:
        return (self.terms, *(change.terms for change in self.contract_changes))

    def terms_at(self, time_us: int) -> Terms:
        return self.all_terms[sum(change.start_us <= time_us for change in self.contract_changes)]

    def terms_on(self, day: date) -> Terms:
        """The terms of a contract day, which never has two."""
        return self.all_terms[sum(change.first_day <= day for change in self.contract_changes)]

    def terms_during(self, start_us: int, end_us: int) -> list[tuple[int, int, Terms]]:
        """The terms in force over [start_us, end_us), each with the part that it covers."""
        starts_us = [ALWAYS_US, *(change.start_us for change in self.contract_changes)]
        return _periods(starts_us, self.all_terms, start_us, end_us)

    def price_on(self, day: date) -> Price | None:
        """The price of a contract day, or None where it has none."""
        for closed in self.closed_prices:
            if closed.first_day <= day <= closed.last_day:
                return closed.price
        return self.terms_on(day).price_on(day)

    def price_is_dated(self, day: date) -> bool:
        return bool(self.terms_on(day).prices)

    @property
    def currency(self) -> str | None:
        """The one currency of all of the meter's prices, or None where it never has a price."""
        closed = (each.price.currency for each in self.closed_prices if each.price)
        return next((terms.currency for terms in self.all_terms if terms.currency), None) or next(
            closed, None
        )

    def record_at(self, time_us: int) -> Record:
        """Which figure is invoiced: a `use-` correction's choice, or else the contract's."""
        for correction in self.corrections:
            if correction.record and correction.start_us <= time_us < correction.end_us:
                return correction.record
        return self.terms_at(time_us).contract.record


def _periods(
    starts_us: Sequence[int], items: Sequence[_Item], start_us: int, end_us: int
) -> list[tuple[int, int, _Item]]:
    periods = [
        (max(start_us, start), min(end_us, end), item)
        for start, end, item in zip(starts_us, [*starts_us[1:], end_us], items, strict=True)
    ]
    return [period for period in periods if period[0] < period[1]]


@dataclass(frozen=True)
class Linepack:
    """The volume inside a system's pipes, and the meters whose pressures and temperatures describe its gas."""

    volume_m3: float
    meters: tuple[str, ...]


@dataclass(frozen=True)
class System:
    """Meters whose inlets should add up to their outlets, fuel and flare. A check pair has one inlet and outlet."""

    id: str
    inlets: tuple[str, ...]
    outlets: tuple[str, ...]
    tolerance: float
    tolerance_m3: float
    kind: Literal["system", "check"] = "system"
    fuel: tuple[str, ...] = ()
    flare: tuple[str, ...] = ()
    linepack: Linepack | None = None

    @property
    def leaving(self) -> tuple[str, ...]:
        return (*self.outlets, *self.fuel, *self.flare)

    @property
    def members(self) -> tuple[str, ...]:
        return (*self.inlets, *self.leaving)


@dataclass(frozen=True)
class Source:
    """One `[[sources]]` entry: a database that `pull` copies into the folder `to`. It holds no password."""

    name: str
    to: str
    url: str | None = None
    url_env: str | None = None
    query: str | None = None
    preset: Literal["ignition"] | None = None
    tags: tuple[str, ...] = ()
    first_day: date | None = None
    refetch_days: int = 3
    timeout_s: float = 300.0
    timezone: str = "UTC"
    bind: Literal["datetime", "text", "epoch-s", "epoch-ms"] = "datetime"


@dataclass(frozen=True)
class Notice:
    """Something in a register, a file of analyses or a log that was not used, or was used on an assumption."""

    code: str
    severity: Severity
    message: str
    meter_id: str | None = None


@dataclass(frozen=True)
class Site:
    """A whole site file. `packs` holds the text of each user's rule pack that `Terms.rules` names.

    `register` is the path of the `meters_file`. `set_aside` says, by id, why a meter is not among `meters`.
    `includes` are the files of further changes and corrections, and `event_logs` the logs that were read, all
    by their paths from the site file. `other_files` are these and all others that hold settings, and so are no
    exports. A run turns `notices` into findings.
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
    contracts: tuple[str, ...] = ()
    includes: tuple[str, ...] = ()
    event_logs: tuple[str, ...] = ()
    sources: tuple[Source, ...] = ()
    notices: tuple[Notice, ...] = ()
    other_files: tuple[str, ...] = ()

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
