"""What a store of version 1.0 lacks, worked out from what it has.

That version had no figure of record. It closed a month on the recomputed figure and the estimates, and such a
month stays on that basis until it is reopened.
"""

import polars as pl

from audit.accounts.prices import with_registered_terms
from audit.accounts.record import CORRECTION_SPANS, WRONG_SPANS, figures_of_record
from audit.tables.accounts import STATEMENT
from audit.tables.table import FLOAT, INT

RECOMPUTED_BASIS = "recomputed"

_DAY = ["meter_id", "contract_day"]
_BASE = ("base_pressure_pa", "base_temperature_k")
_REASON = "The month was closed on the recomputed figure, and stays on it until it is reopened."


def statement_of_days(daily: pl.DataFrame, register: pl.DataFrame, corrections: pl.DataFrame) -> pl.DataFrame:
    """The statement of meters that no run has audited since, from `daily`, `meters` and `corrections`."""
    days = with_registered_terms(daily.select(*_DAY, "contract_month", "start_utc", "end_utc"), register)
    spans = corrections.select(
        "meter_id",
        from_us=pl.col("start_utc").cast(INT),
        to_us=pl.col("end_utc").cast(INT),
        kind="kind",
        correction_reason="reason",
    ).cast(CORRECTION_SPANS)
    parts = parts_of_days(with_registered_base(daily, register))
    return figures_of_record(parts, days, spans, pl.DataFrame(schema=WRONG_SPANS))


def with_registered_base(rows: pl.DataFrame, register: pl.DataFrame) -> pl.DataFrame:
    bases = register.sort("start_utc").group_by("meter_id").agg(pl.col(*_BASE).last())
    return rows.drop(_BASE, strict=False).join(bases, on="meter_id", how="left", maintain_order="left")


def parts_of_days(daily: pl.DataFrame) -> pl.DataFrame:
    """Each row of `daily` as one day part. A correction of any of a day then applies to all of it."""
    col = pl.col
    both_s = col("compared_coverage").fill_null(0) * _length_s()
    known_s, reported_s = (col(name).fill_null(0) * _length_s() for name in ("coverage", "reported_coverage"))
    estimated = col("estimated_sm3").fill_null(0)
    compared = col("compared_sm3").fill_null(0)
    volumes = {
        "reported": col("reported_sm3"),
        "unreported": (col("recomputed_sm3") - compared).clip(0),
        "unchecked": (col("reported_sm3") - compared - col("difference_sm3").fill_null(0)).clip(0),
        "estimate": estimated,
        "backup": pl.lit(0.0),
        "instead": pl.lit(0.0),
    }
    # Two figures that were not compared are taken to cover the same time as far as they can.
    shared_s = pl.when(both_s > 0).then(both_s).otherwise(pl.min_horizontal(known_s, reported_s))
    return daily.select(
        *_DAY,
        "start_utc",
        "end_utc",
        *_BASE,
        "recomputed_sm3",
        "recomputed_kg",
        "recomputed_mj",
        *(volume.alias(f"{name}_sm3") for name, volume in volumes.items()),
        *(
            (volume * pl.coalesce(_per_sm3(unit), _per_sm3(unit, monthly=True))).alias(f"{name}_{unit}")
            for name, volume in volumes.items()
            for unit in ("kg", "mj")
        ),
        recomputed_s=known_s,
        unreported_s=(known_s - shared_s).clip(0),
        unchecked_s=(reported_s - shared_s).clip(0),
        reported_s=reported_s,
        neither_s=(_length_s() - known_s - reported_s + shared_s).clip(0),
        estimate_s=pl.when(estimated != 0).then(_length_s() - known_s).otherwise(0.0),
        backup_s=pl.lit(0.0),
        instead_s=pl.lit(0.0),
        logged_s=pl.lit(0.0),
        gas_held=False,
        shared=False,
        astride_correction=False,
        has_reported=col("reported_sm3").is_not_null().any().over("meter_id"),
        has_recomputed=True,
    )


def recomputed_figures() -> list[pl.Expr]:
    """The final figures of rows of `daily` or `closings` on the recomputed basis.

    Estimated volume is taken to be of the month's measured gas, as version 1.0 took it.
    """
    measured, estimated = pl.col("recomputed_sm3"), pl.col("estimated_sm3").fill_null(0)
    known = measured.is_not_null() | (estimated != 0)

    def final(unit: str) -> pl.Expr:
        own = pl.when(measured.is_null()).then(0.0).otherwise(f"recomputed_{unit}")
        added = pl.when(estimated == 0).then(0.0).otherwise(estimated * _per_sm3(unit, monthly=True))
        return pl.when(known).then(own + added).alias(f"final_{unit}")

    return [
        pl.when(known).then(measured.fill_null(0) + estimated).alias("final_sm3"),
        final("kg"),
        final("mj"),
    ]


def on_recomputed_basis(statement: pl.DataFrame, daily: pl.DataFrame) -> pl.DataFrame:
    """A month's statement with the figures that version 1.0 closed on. Its money is yet to be worked out."""
    col = pl.col
    estimated, measured = col("estimated_sm3").fill_null(0) != 0, col("recomputed_sm3").is_not_null()
    missing_s = (1 - col("coverage")) * _length_s()
    figures = daily.select(
        *_DAY,
        *recomputed_figures(),
        source=pl.when(estimated & measured)
        .then(pl.lit("mixed"))
        .when(estimated)
        .then(pl.lit("estimated"))
        .when(measured)
        .then(pl.lit("recomputed"))
        .otherwise(pl.lit("none")),
        reason=pl.lit(_REASON),
        record=pl.lit(RECOMPUTED_BASIS),
        edited=estimated | (col("correction_sm3").fill_null(0) != 0),
        from_reported_sm3=pl.lit(0.0),
        from_recomputed_sm3=col("recomputed_sm3").fill_null(0),
        estimated_sm3=col("estimated_sm3").fill_null(0),
        coverage=pl.when(estimated).then(1.0).otherwise("coverage"),
        estimated_s=pl.when(estimated).then(missing_s).otherwise(0.0),
        unknown_s=pl.when(estimated).then(0.0).otherwise(missing_s),
        withheld_s=pl.lit(0.0, FLOAT),
    ).with_columns(energy_basis=pl.when(col("final_mj").is_not_null()).then(pl.lit("calculated")))
    others = statement.drop(set(figures.columns) - set(_DAY))
    return STATEMENT.conform(others.join(figures, on=_DAY, maintain_order="left"))


def _length_s() -> pl.Expr:
    return (pl.col("end_utc") - pl.col("start_utc")).dt.total_microseconds() / 1e6


def _per_sm3(unit: str, *, monthly: bool = False) -> pl.Expr:
    amount, volume = pl.col(f"recomputed_{unit}"), pl.col("recomputed_sm3")
    if monthly:
        month = ("meter_id", "contract_month")
        amount, volume = amount.sum().over(month), volume.filter(amount.is_not_null()).sum().over(month)
    return pl.when(volume > 0).then(amount / volume)
