"""The analyses that a run makes, and the order that their declared inputs put them in.

Each is a `passes` module. Its WORKING tables come from `month_pass`, which sees one meter-month. Its TABLES come
from `join_pass`, which sees all months of some meters, and of other tables only those that it names in READS.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from types import ModuleType

import polars as pl

from audit.accounts import passes as accounts
from audit.causes import passes as causes
from audit.checks import passes as checks
from audit.checks.rules.packs import Packs
from audit.diagnostics import passes as diagnostics
from audit.engine import register_passes
from audit.reconcile.estimates import UNKNOWN_TIME
from audit.reconcile.model import MeterMonth
from audit.site.model import Meter, Site
from audit.tables.catalog import BULKY, PUBLIC
from audit.tables.findings import FINDINGS
from audit.tables.pass_tables import PassTables
from audit.tables.table import Columns, Table
from audit.tables.volumes import CORRECTIONS, DAILY, HOURLY, MONTHLY, SAMPLES, UNCERTAINTY

Frames = Mapping[str, pl.DataFrame]
BatchPass = Callable[[Sequence[MeterMonth], Packs], Mapping[str, list[Columns]]]

# An analysis may read `Estimates.hours` under this name. It is not stored.
ESTIMATED_HOURS = "estimated_hours"


@dataclass(frozen=True)
class Fleet:
    """What a second pass is told: some meters, the rules, and the names of all tags in the exports.

    `check_pairs` gives, by meter id, the other meters of the check pairs that it is in.
    """

    meters: Mapping[str, Meter]
    packs: Packs
    tag_names: Mapping[str, str] = field(default_factory=dict)
    check_pairs: Mapping[str, tuple[str, ...]] = field(default_factory=dict)


def check_pairs(site: Site) -> dict[str, tuple[str, ...]]:
    partners: dict[str, tuple[str, ...]] = {}
    for system in site.systems:
        if system.kind == "check":
            for one, others in ((system.inlets[0], system.outlets), (system.outlets[0], system.inlets)):
                partners[one] = (*partners.get(one, ()), *others)
    return partners


@dataclass(frozen=True)
class Analysis:
    """`by_month` are the tables that `batch_pass` gives, and `joined` those of `join_pass`, which `reads` more.

    Any analysis may give findings too, so one that reads them comes after all the others.
    """

    name: str
    by_month: tuple[Table, ...]
    joined: tuple[Table, ...]
    reads: frozenset[str]
    batch_pass: BatchPass
    join_pass: Callable[[Fleet, PassTables], Frames]

    @property
    def visible(self) -> frozenset[str]:
        return self.reads | {table.name for table in self.by_month}

    def waits_for(self, other: "Analysis") -> bool:
        given = {FINDINGS.name, *(table.name for table in other.joined)}
        return other is not self and not self.reads.isdisjoint(given)


def in_order(analyses: Sequence[Analysis]) -> tuple[Analysis, ...]:
    """Each after all those whose tables it reads, and otherwise as listed."""
    waiting, ordered = list(analyses), []
    while waiting:
        ready = next((each for each in waiting if not any(map(each.waits_for, waiting))), None)
        if ready is None:
            raise ValueError(f"These analyses read each other's tables: {[each.name for each in waiting]}")
        waiting.remove(ready)
        ordered.append(ready)
    return tuple(ordered)


def _declared(
    passes: ModuleType,
    batch_pass: BatchPass,
    join_pass: Callable[[Fleet, PassTables], Frames],
) -> Analysis:
    by_month = (*passes.WORKING, *(table for table in passes.TABLES if table.name in BULKY))
    joined = tuple(table for table in passes.TABLES if table.name not in BULKY)
    return Analysis(passes.__name__, by_month, joined, frozenset(passes.READS), batch_pass, join_pass)


def _one_by_one(month_pass: Callable[[MeterMonth, Packs], Mapping[str, Columns]]) -> BatchPass:
    """For an analysis that has nothing to gain from a batch."""

    def batch_pass(months: Sequence[MeterMonth], packs: Packs) -> dict[str, list[Columns]]:
        tables: dict[str, list[Columns]] = {}
        for month in months:
            key = {"meter_id": month.meter.id, "contract_month": month.month.label}
            for name, rows in month_pass(month, packs).items():
                if rows:
                    tables.setdefault(name, []).append({**key, **rows})
        return tables

    return batch_pass


ANALYSES = in_order(
    [
        _declared(
            register_passes, lambda months, _: {}, lambda fleet, _: register_passes.join_pass(fleet.meters)
        ),
        _declared(
            diagnostics,
            _one_by_one(lambda month, _: diagnostics.month_pass(month)),
            lambda fleet, tables: diagnostics.join_pass(fleet.meters, tables),
        ),
        _declared(
            causes,
            _one_by_one(lambda month, _: causes.month_pass(month)),
            lambda fleet, tables: causes.join_pass(fleet.meters, tables),
        ),
        _declared(
            accounts,
            _one_by_one(lambda month, _: accounts.month_pass(month)),
            lambda fleet, tables: accounts.join_pass(fleet.meters, fleet.packs, tables),
        ),
        _declared(
            checks,
            checks.batch_pass,
            lambda fleet, tables: checks.join_pass(fleet.meters, fleet.packs, tables, fleet.tag_names),
        ),
    ]
)

_VOLUMES = (SAMPLES, HOURLY, DAILY, MONTHLY, UNCERTAINTY, CORRECTIONS, UNKNOWN_TIME)
MONTH_TABLES = {table.name: table for table in (*_VOLUMES, *(t for each in ANALYSES for t in each.by_month))}
JOINED_TABLES = {table.name: table for table in (FINDINGS, *(t for each in ANALYSES for t in each.joined))}
# What an analysis reads and no run computes, such as `closings`.
RECORD_TABLES = {
    name: PUBLIC[name]
    for name in sorted(
        {name for each in ANALYSES for name in each.reads} - {*MONTH_TABLES, *JOINED_TABLES, ESTIMATED_HOURS}
    )
}
