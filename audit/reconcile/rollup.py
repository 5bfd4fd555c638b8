"""A month's row from the rows of its days, where the samples behind them are not at hand."""

import polars as pl

from audit.physics.fluids.bases import volume_factor_of
from audit.reconcile.calendar import ContractMonth
from audit.reconcile.differences import is_deviation
from audit.site.model import Meter
from audit.tables.table import FLOAT, INT
from audit.tables.volumes import MONTHLY

# A sum of the first is unknown if it is so on any day that has some of the second.
_NEEDED_WITH = {
    "recomputed_mj": "recomputed_sm3",
    "compared_mj": "compared_sm3",
    "difference_kg": "difference_sm3",
    "difference_mj": "difference_sm3",
    "estimated_kg": "estimated_sm3",
    "estimated_mj": "estimated_sm3",
    "backup_mj": "backup_sm3",
}


def month_of_days(meter: Meter, month: ContractMonth, days: pl.DataFrame) -> pl.DataFrame:
    """The row of `monthly` that these rows of `daily` add up to."""
    if days.is_empty():
        return MONTHLY.empty()
    days = days.sort("start_utc")
    base = meter.at(days["start_utc"].cast(INT)[-1]).run.base
    if meter.history[0].run.fluid.phase == "gas":
        factor = volume_factor_of(pl.col("base_pressure_pa"), pl.col("base_temperature_k"), base)
        days = days.with_columns(pl.col("^.*_sm3$") * factor.fill_null(1.0))
    numbers = [name for name, kind in MONTHLY.schema.items() if kind in (FLOAT, INT)]
    row = days.select(_summed(name, month).alias(name) for name in numbers).row(0, named=True)
    difference, compared = row["difference_sm3"], row["compared_sm3"]
    absent = "no-data" if (days["status"] == "no-data").all() else "not-compared"
    status = absent if difference is None else _status(meter, difference, compared, 0.0)
    reason = None
    if status == "deviation" and _status(meter, difference, compared, row["allowance_sm3"] or 0.0) == "ok":
        status, reason = "not-compared", days["inconclusive"].drop_nulls().mode().min()
    energy_status, logged = absent, days.filter(pl.col("energy_status").is_in(["ok", "deviation"]))
    if logged.height:
        mj, of_mj = logged.select(pl.sum("difference_mj", "compared_mj")).row(0)
        beyond = abs(mj) > meter.terms.tolerance * of_mj and "deviation" in logged["energy_status"]
        energy_status = "deviation" if beyond else "ok"
    flowed = days.filter((pl.col("compared_mj") != 0) | (pl.col("difference_mj") != 0))
    basis = (flowed if flowed.height else days)["energy_basis"].min()
    row |= {
        "meter_id": meter.id,
        "contract_month": month.label,
        "start_utc": month.start_us,
        "end_utc": month.end_us,
        "difference_pct": 100 * difference / compared if compared else None,
        "partial": days["partial"].any() or days.height < len(month.days),
        "status": status,
        "inconclusive": reason,
        "energy_status": energy_status,
        "energy_basis": None if row["difference_mj"] is None else basis,
        "base_pressure_pa": base.pressure_pa,
        "base_temperature_k": base.temperature_k,
    }
    return MONTHLY.from_rows([row])


def _status(meter: Meter, difference_m3: float, compared_m3: float, allowance_m3: float) -> str:
    return (
        "deviation"
        if is_deviation(max(abs(difference_m3) - allowance_m3, 0), compared_m3, meter.terms)
        else "ok"
    )


def _summed(name: str, month: ContractMonth) -> pl.Expr:
    column = pl.col(name)
    if name.endswith("coverage"):
        length_us = (pl.col("end_utc") - pl.col("start_utc")).dt.total_microseconds()
        return (column * length_us).sum() / (month.end_us - month.start_us)
    if name.startswith("mean_") or name == "uncertainty_pct":
        weight = pl.col("recomputed_sm3" if name == "uncertainty_pct" else "flow_time_s")
        return ((column * weight).sum() / weight.filter(column.is_not_null()).sum()).fill_nan(None)
    known = column.count() > 0
    if name == "difference_money":
        known &= ~(column.is_null() & pl.col("difference_sm3").is_not_null()).any()
    elif name in _NEEDED_WITH:
        known &= ~(column.is_null() & (pl.col(_NEEDED_WITH[name]) != 0)).any()
    return pl.when(known).then(column.sum())
