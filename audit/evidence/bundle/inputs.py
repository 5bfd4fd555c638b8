"""All that a bundle's results and documents rest on, but for the readings themselves."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import polars as pl

from audit.checks.rules.packs import Packs, load_packs
from audit.engine.analyses import RECORD_TABLES
from audit.evidence.bundle.manifest import METER, Export, Index
from audit.evidence.bundle.period import Period, Span
from audit.reconcile.calendar import contract_month
from audit.site.model import Meter, Site
from audit.tables.table import Table
from audit.tables.volumes import HOURLY

Tables = Mapping[str, pl.DataFrame]

_OF_A_CHECK_METER = (
    "meter_id", "start_utc", "end_utc", "contract_day", "contract_month", "recomputed_sm3", "recomputed_kg",
    "reported_sm3", "coverage", "reported_coverage", "compared_sm3", "difference_sm3", "compared_coverage",
    "flow_time_s", "mean_dp_pa", "mean_pressure_pa", "mean_temperature_k", "base_pressure_pa", "base_temperature_k",
)  # fmt: skip
CHECK_HOURS = Table(
    "check_hours",
    "hour of a check meter that shows which side is wrong",
    HOURLY.order,
    tuple(column for column in HOURLY.columns if column.name in _OF_A_CHECK_METER),
)
# What the results rest on and the meter's readings cannot give. It is taken as given.
RECORDS = {**RECORD_TABLES, CHECK_HOURS.name: CHECK_HOURS}


@dataclass(frozen=True)
class BundleInputs:
    """`rules` is the text of each pack in force, by name. `version` is that of the program that made the bundle.

    `records` holds those of RECORDS that have rows.
    """

    site: str
    meter: Meter
    period: Period
    rules: Mapping[str, str]
    index: Index
    version: str
    exports: tuple[Export, ...] = ()
    worked_hour_us: int | None = None
    records: Tables = field(default_factory=dict)

    @property
    def span(self) -> Span:
        return self.period.span(self.meter.terms)

    @property
    def months(self) -> list[str]:
        return [each.month for each in self.index.months]

    @property
    def held_us(self) -> Span:
        """The months whose readings the bundle holds."""
        first, last = (contract_month(self.meter.terms, self.months[place]) for place in (0, -1))
        return first.start_us, last.end_us

    @property
    def as_site(self) -> Site:
        return Site(self.site, Path(METER), self.meter.terms, (), (self.meter,), packs=dict(self.rules))

    @cached_property
    def packs(self) -> Packs:
        """The bundle's own texts take the place of the shipped packs of the same names."""
        loaded = load_packs(self.as_site)
        # Packs that name each other over and over would take for ever to unfold.
        once = {name: replace(p, include=tuple(dict.fromkeys(p.include))) for name, p in loaded.packs.items()}
        return replace(loaded, packs=once)
