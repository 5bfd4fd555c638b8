"""A month's row from the rows of its days, where the samples behind them are not at hand."""

import polars as pl

from audit.reconcile.calendar import ContractMonth
from audit.reconcile.totals import is_deviation
from audit.site.model import Meter
from audit.tables.table import FLOAT, INT
from audit.tables.volumes import MONTHLY


def month_of_days(meter: Meter, month: ContractMonth, days: pl.DataFrame) -> pl.DataFrame:
    """The row of `monthly` that these rows of `daily` add up to."""
    if days.is_empty():
        return MONTHLY.empty()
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
        status = "deviation" if is_deviation(difference, compared, meter.terms) else "ok"
    row |= {
        "meter_id": meter.id,
        "contract_month": month.label,
        "start_utc": month.start_us,
        "end_utc": month.end_us,
        "difference_pct": 100 * difference / compared if compared else None,
        "partial": days["partial"].any() or days.height < len(month.days),
        "status": status,
    }
    return MONTHLY.from_rows([row])
