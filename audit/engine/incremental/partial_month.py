"""Puts the days that `--from` and `--to` ask for into a month whose other days must stay as they are."""

from collections.abc import Mapping

import polars as pl

from audit.engine.analyses import MONTH_TABLES
from audit.engine.incremental.plan import Job, Span
from audit.reconcile.rollup import month_of_days
from audit.store.snapshot import Snapshot
from audit.tables.volumes import DAILY, MONTHLY, SAMPLES

_BY_DAY = (
    SAMPLES,
    *(table for table in MONTH_TABLES.values() if {"contract_day", "start_utc"} <= table.schema.keys()),
)


def with_stored_days(
    job: Job, only: Span, new: Mapping[str, pl.DataFrame], store: Snapshot
) -> dict[str, pl.DataFrame]:
    """The month's tables, with stored rows outside `only`. Episodes do not stop at a day, so they are all new."""
    tables = dict(new)
    inside = pl.col("start_utc").dt.epoch("us").is_between(*only, closed="left")
    for table in _BY_DAY:
        old = store.scan(table, [(job.label,), (job.meter.id, job.label)])
        kept = old.filter(pl.col("meter_id") == job.meter.id, ~inside).collect()
        fresh = new.get(table.name, table.empty()).filter(inside)
        tables[table.name] = pl.concat([kept, fresh]).sort(table.order)
    tables[MONTHLY.name] = month_of_days(job.meter, job.month, tables[DAILY.name])
    return tables
