"""The analyses that a run makes, in the order of their second passes. A new one is added here alone."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import polars as pl

from audit.causes import passes as causes
from audit.checks import passes as checks
from audit.checks.rules.packs import Packs
from audit.diagnostics import passes as diagnostics
from audit.reconcile.estimates import UNKNOWN_TIME
from audit.reconcile.model import MeterMonth
from audit.site.model import Meter
from audit.tables.diagnostics import DIAGNOSTICS
from audit.tables.findings import FINDINGS
from audit.tables.table import Columns, Table
from audit.tables.volumes import CORRECTIONS, DAILY, HOURLY, MONTHLY, SAMPLES, UNCERTAINTY

Frames = Mapping[str, pl.DataFrame]


@dataclass(frozen=True)
class Fleet:
    """What a second pass is told: some meters, the rules, and the names of all tags in the exports."""

    meters: Mapping[str, Meter]
    packs: Packs
    tag_names: Mapping[str, str]


@dataclass(frozen=True)
class Analysis:
    """`by_month` are the tables that `month_pass` gives, and `joined` those of `join_pass`."""

    by_month: tuple[Table, ...]
    joined: tuple[Table, ...]
    month_pass: Callable[[MeterMonth, Packs], Mapping[str, Columns]]
    join_pass: Callable[[Fleet, Frames], Frames]


ANALYSES = (
    Analysis(
        (*diagnostics.WORKING, *diagnostics.TABLES),
        (),
        lambda month, _: diagnostics.month_pass(month),
        lambda fleet, tables: diagnostics.join_pass(fleet.meters, tables),
    ),
    Analysis(
        causes.WORKING,
        causes.TABLES,
        lambda month, _: causes.month_pass(month),
        lambda fleet, tables: causes.join_pass(fleet.meters, tables),
    ),
    Analysis(
        checks.WORKING,
        checks.TABLES,
        checks.month_pass,
        lambda fleet, tables: checks.join_pass(fleet.meters, fleet.packs, tables, fleet.tag_names),
    ),
)

_VOLUMES = (SAMPLES, HOURLY, DAILY, MONTHLY, UNCERTAINTY, CORRECTIONS, UNKNOWN_TIME)
MONTH_TABLES = {table.name: table for table in (*_VOLUMES, *(t for each in ANALYSES for t in each.by_month))}
JOINED_TABLES = {table.name: table for table in (FINDINGS, *(t for each in ANALYSES for t in each.joined))}
# Too long for a second pass, or for the client's memory.
BULKY = (SAMPLES.name, HOURLY.name, DIAGNOSTICS.name)
