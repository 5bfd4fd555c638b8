"""Gas lost and unaccounted for, by day and month. A day that a meter lacks is left out of both sides."""

import polars as pl

from audit.systems.members import DAY, STREAMS
from audit.tables.systems import LOSSES

_MONTH = ("system_id", "contract_month")
_SUMMED = [f"{name}_{unit}" for name in (*STREAMS, "linepack") for unit in ("sm3", "mj")]
# Less of a day than this says too little of what the rest of it carried.
_LEAST_COVERED = 0.5


def daily_losses(days: pl.DataFrame, linepack: pl.DataFrame) -> pl.DataFrame:
    """`days` are the members' `recorded_days`, and `linepack` has each system's `linepack_sm3` by day.

    A short gap at a small meter does not cost the day: the gas that it may hide is added to the uncertainty, so
    long as the system as a whole keeps to its `min_coverage`.
    """
    volume, energy, covered = pl.col("final_sm3"), pl.col("final_mj"), pl.col("covered")
    has_energy = (energy.is_not_null() | (volume == 0)).fill_null(True)
    sums = {}
    for stream in STREAMS:
        own = pl.col("stream") == stream
        sums[f"{stream}_sm3"] = volume.filter(own).sum()
        sums[f"{stream}_mj"] = pl.when(has_energy.filter(own).all()).then(energy.filter(own).sum())
    summed = days.group_by(DAY, maintain_order=True).agg(
        pl.col("min_coverage").first(),
        pl.col("estimated_sm3").sum(),
        least_covered=covered.min(),
        unseen_sm3=(volume * (1 / covered - 1)).filter(covered > 0).sum(),
        metered_uncertainty_sm3=(pl.col("uncertain_sm3") ** 2).sum().sqrt(),
        incomplete_meters=pl.col("meter_id").filter(covered < 1 - 1e-9),
        **sums,
    )
    passed = pl.max_horizontal("receipts_sm3", pl.sum_horizontal(f"{name}_sm3" for name in STREAMS[1:]))
    heating_value = pl.coalesce(
        _ratio("receipts_mj", "receipts_sm3"), _ratio("deliveries_mj", "deliveries_sm3")
    )
    gain = pl.col("linepack_sm3")
    return _with_loss(
        summed.join(linepack, on=("system_id", "start_utc"), how="left", maintain_order="left").with_columns(
            passed_sm3=passed,
            linepack_mj=pl.when(gain == 0).then(0.0).otherwise(gain * heating_value),
            uncertainty_sm3=pl.col("metered_uncertainty_sm3") + pl.col("unseen_sm3"),
            complete=(pl.col("least_covered") >= _LEAST_COVERED)
            & (pl.col("unseen_sm3") <= (1 - pl.col("min_coverage") + 1e-9) * passed)
            & gain.is_not_null(),
        )
    )


def monthly_losses(days: pl.DataFrame, daily: pl.DataFrame) -> pl.DataFrame:
    """A meter errs the same way all month, so its days' uncertainties add before the meters' are combined."""
    complete = pl.col("complete")
    uncertainty = (
        days.join(
            daily.filter(complete).select("system_id", "start_utc"), on=("system_id", "start_utc"), how="semi"
        )
        .group_by(*_MONTH, "meter_id", maintain_order=True)
        .agg(pl.col("uncertain_sm3").sum())
        .group_by(_MONTH)
        .agg(metered_uncertainty_sm3=(pl.col("uncertain_sm3") ** 2).sum().sqrt())
    )

    def known_sum(name: str) -> pl.Expr:
        values = pl.col(name).filter(complete)
        return pl.when(values.is_not_null().all() & complete.any()).then(values.sum()).alias(name)

    months = daily.group_by(_MONTH, maintain_order=True).agg(
        pl.col("start_utc").min(),
        pl.col("end_utc").max(),
        *map(known_sum, (*_SUMMED, "estimated_sm3", "unseen_sm3")),
        pl.col("incomplete_meters").list.explode().drop_nulls().unique().sort(),
        days=complete.sum(),
        unknown_days=(~complete).sum(),
        unknown_sm3=pl.col("passed_sm3").filter(~complete).sum(),
    )
    return LOSSES.conform(
        _with_loss(
            months.join(uncertainty, on=_MONTH, how="left", maintain_order="left").with_columns(
                uncertainty_sm3=pl.col("metered_uncertainty_sm3") + pl.col("unseen_sm3"),
                complete=pl.col("days") > 0,
            )
        )
    )


def _with_loss(periods: pl.DataFrame) -> pl.DataFrame:
    def loss(unit: str) -> pl.Expr:
        rest = [pl.col(f"{name}_{unit}") for name in (*STREAMS[1:], "linepack")]
        return pl.when("complete").then(pl.col(f"receipts_{unit}") - sum(rest[1:], rest[0]))

    lost = pl.col("loss_sm3")
    beyond = pl.when(lost > 0).then(pl.lit("loss")).otherwise(pl.lit("gain"))
    return periods.with_columns(
        loss_sm3=loss("sm3"), loss_mj=loss("mj"), uncertainty_sm3=pl.when("complete").then("uncertainty_sm3")
    ).with_columns(
        loss_pct=100 * _ratio("loss_sm3", "receipts_sm3"),
        loss_mj_pct=100 * _ratio("loss_mj", "receipts_mj"),
        uncertainty_pct=100 * _ratio("uncertainty_sm3", "receipts_sm3"),
        status=pl.when(~pl.col("complete"))
        .then(pl.lit("incomplete"))
        .when(lost.abs() > pl.col("uncertainty_sm3"))
        .then(beyond)
        .otherwise(pl.lit("ok")),
    )


def _ratio(part: str, whole: str) -> pl.Expr:
    return pl.when(pl.col(whole) > 0).then(pl.col(part) / pl.col(whole))
