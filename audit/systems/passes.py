"""The last pass of a run: every system's balances, losses and suspects, from its meters' tables."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from audit.checks.rules.packs import Packs
from audit.site.model import Site, System
from audit.systems import linepack, losses, records
from audit.systems.balances import daily_balances
from audit.systems.corroboration import Corroboration
from audit.systems.culprit.search import Limits, Search
from audit.systems.findings import imbalance_findings
from audit.systems.linepack import PipeContents
from audit.systems.members import imbalance_rule, members_table, recorded_days
from audit.systems.neighbours import Neighbours
from audit.systems.suspects import Suspect, judge, span_of, suspect_rows
from audit.tables.findings import FINDINGS
from audit.tables.pass_tables import PassTables
from audit.tables.rows import frame_of
from audit.tables.systems import BALANCES, DAILY_LOSSES, LOSSES, RECONCILIATION, SUSPECTS
from audit.wording import Wording

READS = ("hourly", "daily", "statement", "findings")
TABLES = (BALANCES, DAILY_LOSSES, LOSSES, SUSPECTS, RECONCILIATION)
CODES = ("imbalance",)

_HOURLY_COLUMNS = list(
    dict.fromkeys(("meter_id", "start_utc", "end_utc", *records.COLUMNS, *linepack.COLUMNS))
)
_NO_LIMITS = Limits(np.inf, np.inf, np.inf)


def site_pass(site: Site, packs: Packs, tables: PassTables) -> dict[str, pl.DataFrame]:
    if not site.systems:
        return {table.name: table.empty() for table in (*TABLES, FINDINGS)}
    members, neighbours = members_table(site, packs), Neighbours(site.systems)
    days = recorded_days(site, members, tables["statement"], tables["daily"])
    # A check pair has no suspects of its own, but is evidence where one of its meters is in a system.
    searched = [system for system in site.systems if system.kind == "system" or neighbours.of(system)]
    hours = _hours(searched, tables, days)
    contents = {system.id: linepack.pipe_contents(site, system, hours) for system in searched}
    gains = _daily_gains(days, contents)
    lost = losses.daily_losses(days, gains)

    own_days, own_losses = (frame.partition_by("system_id", as_dict=True) for frame in (days, lost))
    searches = {}
    for system in (each for each in searched if (each.id,) in own_days):
        key = (system.id,)
        if record := records.balance_record(
            system, own_days[key], own_losses[key], hours, contents[system.id]
        ):
            searches[system.id] = Search(record, _limits(site, packs, system))
    suspects = _suspects(site, searches, neighbours, Corroboration(tables["findings"]))

    packed = [name for name, each in contents.items() if each is not None]
    balances = daily_balances(site, members, tables["daily"], gains.filter(pl.col("system_id").is_in(packed)))
    of_systems = lost.filter(
        pl.col("system_id").is_in([each.id for each in searched if each.kind == "system"])
    )
    return {
        BALANCES.name: BALANCES.conform(balances),
        DAILY_LOSSES.name: DAILY_LOSSES.conform(of_systems),
        LOSSES.name: losses.monthly_losses(days, of_systems),
        SUSPECTS.name: frame_of(SUSPECTS, suspects).sort(SUSPECTS.order, maintain_order=True),
        RECONCILIATION.name: neighbours.reconciliation(days, lost),
        FINDINGS.name: imbalance_findings(site, packs, balances, suspects),
    }


def _hours(systems: list[System], tables: PassTables, days: pl.DataFrame) -> dict[str, pl.DataFrame]:
    names = {
        name for each in systems for name in (*each.members, *(each.linepack.meters if each.linepack else ()))
    }
    if not names:
        return {}
    hourly = records.recorded_hours(tables.rows("hourly", sorted(names), None, _HOURLY_COLUMNS), days)
    hourly = hourly.with_columns(
        start_us=pl.col("start_utc").cast(pl.Int64), end_us=pl.col("end_utc").cast(pl.Int64)
    )
    kept = hourly.select("meter_id", "start_us", "end_us", "share", "flat", *linepack.COLUMNS)
    return {str(name): rows for (name,), rows in kept.partition_by("meter_id", as_dict=True).items()}


def _daily_gains(days: pl.DataFrame, contents: Mapping[str, PipeContents | None]) -> pl.DataFrame:
    """Each system's `linepack_sm3` by day: zero where it has no linepack, and null where that is unknown."""
    calendar = days.select("system_id", "start_utc", "end_utc").unique(maintain_order=True)
    start_us, end_us = (calendar[name].cast(pl.Int64).to_numpy() for name in ("start_utc", "end_utc"))
    gain = np.zeros(calendar.height)
    for system_id, rows in calendar.with_row_index().group_by("system_id").agg("index").iter_rows():
        if pipe := contents.get(system_id):
            gain[rows] = pipe.gain(start_us[rows], end_us[rows])
    return calendar.select("system_id", "start_utc", linepack_sm3=pl.Series(gain, nan_to_null=True))


def _limits(site: Site, packs: Packs, system: System) -> Limits:
    if (rule := imbalance_rule(site, packs, system)) is None:
        return _NO_LIMITS
    return Limits(rule["min_step"], rule["min_duration"] / 3600, system.tolerance, system.tolerance_m3)


def _suspects(
    site: Site, searches: Mapping[str, Search], neighbours: Neighbours, known: Corroboration
) -> list[Suspect]:
    rows: list[Suspect] = []
    for system in (each for each in site.systems if each.kind == "system" and each.id in searches):
        search = searches[system.id]
        wording = Wording.of(site.meter(system.inlets[0]))
        for episode in search.episodes:
            span = span_of(search.record, episode)
            signs = [known.strongest(site.meter(name), *span) for name in system.members]
            judged = judge(system, search.record, episode, neighbours.costs(system, episode, searches), signs)
            rows += suspect_rows(judged, wording) if judged else ()
    return rows
