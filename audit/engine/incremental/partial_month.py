"""Puts the days that `--from` and `--to` ask for into a month whose other days must stay as they are."""

from collections.abc import Mapping

import polars as pl

from audit.engine.incremental.plan import Job, Span
from audit.reconcile.estimates import UNKNOWN_TIME
from audit.reconcile.totals import is_deviation
from audit.store.snapshot import Snapshot
from audit.tables.diagnostics import DIAGNOSTICS
from audit.tables.table import FLOAT, INT
from audit.tables.volumes import CORRECTIONS, DAILY, HOURLY, MONTHLY, SAMPLES

_BY_DAY = (SAMPLES, HOURLY, DIAGNOSTICS, DAILY, CORRECTIONS, UNKNOWN_TIME)


def spliced(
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
    tables[MONTHLY.name] = _month_of(tables[DAILY.name], job)
    return tables


def _month_of(days: pl.DataFrame, job: Job) -> pl.DataFrame:
    if days.is_empty():
        return MONTHLY.empty()
    month = job.month
    length_us = (pl.col("end_utc") - pl.col("start_utc")).dt.total_microseconds()

    def summed(name: str) -> pl.Expr:
        column = pl.col(name)
        if name.endswith("coverage"):
            return (column * length_us).sum() / (month.end_us - month.start_us)
        if name.startswith("mean_") or name == "uncertainty_pct":
            weight = pl.col("recomputed_sm3" if name == "uncertainty_pct" else "flow_time_s")
            return ((column * weight).sum() / weight.filter(column.is_not_null()).sum()).fill_nan(None)
        return pl.when(column.count() > 0).then(column.sum())

    numbers = [name for name, kind in MONTHLY.schema.items() if kind in (FLOAT, INT)]
    row = days.select(summed(name).alias(name) for name in numbers).row(0, named=True)
    difference, compared = row["difference_sm3"], row["compared_sm3"]
    if difference is None:
        status = "not-compared" if row["coverage"] else "no-data"
    else:
        status = "deviation" if is_deviation(difference, compared, job.meter.terms) else "ok"
    row |= {
        "meter_id": job.meter.id,
        "contract_month": job.label,
        "start_utc": month.start_us,
        "end_utc": month.end_us,
        "difference_pct": 100 * difference / compared if compared else None,
        "partial": days["partial"].any() or days.height < len(month.days),
        "status": status,
    }
    return MONTHLY.from_rows([row])
