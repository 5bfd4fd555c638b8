"""A bundle's tables, computed from its own readings, settings and rules by the functions that a run uses."""

from collections.abc import Callable, Iterable
from functools import lru_cache

import polars as pl

from audit.engine.analyses import Fleet
from audit.engine.evaluate import join_months, month_tables
from audit.engine.month import reconciled
from audit.evidence.bundle.inputs import CHECK_HOURS, BundleInputs, Tables
from audit.evidence.bundle.period import overlaps
from audit.evidence.claim.alternatives import RIVALS, rivals_table
from audit.evidence.documents.worked_hour import WORKED_HOUR, worked_hour
from audit.readings import Readings
from audit.reconcile.calendar import contract_month, months_between
from audit.reconcile.model import MeterMonth
from audit.site.model import HOUR_US
from audit.tables.accounts import STATEMENT
from audit.tables.causes import BRIDGE, CAUSES, EDITIONS
from audit.tables.diagnostics import DIAGNOSTICS
from audit.tables.findings import CLAIMS, FINDINGS
from audit.tables.installation import INSTALLATION
from audit.tables.records import ANALYSES, EVENTS
from audit.tables.table import FLOAT, INT, STAMP, TEXT
from audit.tables.volumes import CORRECTIONS, DAILY, HOURLY, MONTHLY, UNCERTAINTY

# The rest of the months that the bundle holds, into which the period's episodes reach.
OUTSIDE = {"hourly_outside": HOURLY, "daily_outside": DAILY}
# What the readings and settings fix, whichever release computes it.
VOLUMES = {table.name: table for table in (HOURLY, DAILY, MONTHLY, CORRECTIONS)} | OUTSIDE
# What a later release may judge otherwise.
JUDGEMENTS = {
    table.name: table
    for table in (
        *(UNCERTAINTY, CAUSES, BRIDGE, CLAIMS, EDITIONS, FINDINGS, INSTALLATION, DIAGNOSTICS),
        *(STATEMENT, ANALYSES, EVENTS),
    )
}
# What only a bundle has.
EXHIBITS = {table.name: table for table in (WORKED_HOUR, RIVALS)}
TABLES = VOLUMES | JUDGEMENTS | EXHIBITS


def joined_tables(inputs: BundleInputs, months: Iterable[Tables]) -> Tables:
    """The tables of a store that holds just these months of this meter."""
    checks = tuple(inputs.records.get(CHECK_HOURS.name, CHECK_HOURS.empty())["meter_id"].unique().sort())
    pairs = {inputs.meter.id: checks} if checks else {}
    fleet = Fleet({inputs.meter.id: inputs.meter}, inputs.packs, inputs.index.tags, pairs)
    return join_months(fleet, months, given_tables(inputs))


def stated_tables(inputs: BundleInputs, tables: Tables) -> dict[str, pl.DataFrame]:
    """The rows that a bundle states: those of its period, and the whole of each episode that reaches into it."""
    inside, during = inputs.period.holds_day(), overlaps(inputs.span)
    in_month = pl.col("contract_month").is_in(inputs.period.months(inputs.meter.terms))
    episodes = tables[CAUSES.name].filter(during)["start_utc"]
    choices = {
        **dict.fromkeys(
            (HOURLY.name, DAILY.name, DIAGNOSTICS.name, CORRECTIONS.name, STATEMENT.name), inside
        ),
        **dict.fromkeys((MONTHLY.name, UNCERTAINTY.name, EDITIONS.name), in_month),
        **dict.fromkeys((CAUSES.name, CLAIMS.name, FINDINGS.name, INSTALLATION.name, ANALYSES.name), during),
        EVENTS.name: pl.col("time_utc").dt.epoch("us").is_between(*inputs.held_us, closed="left"),
        BRIDGE.name: pl.col("episode_start_utc").is_in(episodes.implode()),
    }
    stated = {name: tables[name].filter(choice) for name, choice in choices.items()}
    return stated | {name: tables[table.name].filter(~inside) for name, table in OUTSIDE.items()}


def with_exhibits(inputs: BundleInputs, stated: Tables, readings_of: Callable[[str], Readings]) -> Tables:
    terms, worked = inputs.meter.terms, WORKED_HOUR.empty()

    @lru_cache(maxsize=1)
    def month_of(label: str) -> MeterMonth:
        return reconciled(inputs.meter, contract_month(terms, label), readings_of(label))

    rivals = rivals_table(inputs, stated, month_of)
    if (hour_us := inputs.worked_hour_us) is not None:
        worked = worked_hour(month_of(months_between(terms, hour_us, hour_us + 1)[0]), hour_us)
    return {**stated, WORKED_HOUR.name: worked, RIVALS.name: rivals}


def recompute(inputs: BundleInputs, readings_of: Callable[[str], Readings]) -> Tables:
    months = (month_tables(inputs.meter, label, readings_of(label), inputs.packs) for label in inputs.months)
    tables = joined_tables(inputs, months)
    return with_exhibits(inputs, stated_tables(inputs, tables), readings_of)


def given_tables(inputs: BundleInputs) -> Tables:
    """What the meter's own readings cannot give: its records, and its check meters' rates as hourly rows."""
    rates = [(each.source, each.hour_us, each.sm3_per_s) for each in inputs.index.given_rates]
    given = pl.DataFrame(rates, {"meter_id": TEXT, "hour": INT, "rate": FLOAT}, orient="row")
    hours = given.unique(("meter_id", "hour"), keep="last", maintain_order=True).select(
        "meter_id",
        start_utc=pl.col("hour").cast(STAMP),
        end_utc=(pl.col("hour") + HOUR_US).cast(STAMP),
        recomputed_sm3=pl.col("rate") * 3600,
    )
    records = dict(inputs.records)
    checks = HOURLY.conform(records.pop(CHECK_HOURS.name, CHECK_HOURS.empty()))
    rates_alone = HOURLY.conform(hours.with_columns(coverage=1.0)).join(checks, on=HOURLY.order, how="anti")
    return {**records, HOURLY.name: pl.concat([checks, rates_alone])}
