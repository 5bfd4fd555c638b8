"""Daily balances of systems and check pairs, by recomputed volume. A day that any meter lacks has no imbalance."""

import polars as pl

from audit.site.model import Site
from audit.systems.members import DAY, at_site_base, member_days

# Time that a meter does not cover is allowed to have had this many times the day's mean flow.
_UNSEEN_FLOW = 2
_FIGURES = (
    "recomputed_sm3", "recomputed_kg", "recomputed_mj", "reported_sm3", "coverage", "reported_coverage",
    "base_pressure_pa", "base_temperature_k",
)  # fmt: skip


def daily_balances(
    site: Site, members: pl.DataFrame, daily: pl.DataFrame, linepack: pl.DataFrame
) -> pl.DataFrame:
    """`daily` must hold every day of every meter in a system. `linepack` has the gains of those that have one."""
    inlet, volume, coverage = pl.col("stream") == "receipts", pl.col("recomputed_sm3"), pl.col("coverage")
    grid = (
        member_days(members, daily.select("meter_id", *DAY[1:], *_FIGURES))
        .with_columns(at_site_base(site, "recomputed_sm3", "reported_sm3"))
        .with_columns(
            recomputed_sm3=pl.when("recomputed").then(volume).otherwise("reported_sm3"),
            coverage=pl.when("recomputed").then(coverage).otherwise("reported_coverage"),
        )
    )
    short = coverage < pl.col("min_coverage")
    reported = pl.when(inlet).then("reported_sm3").otherwise(-pl.col("reported_sm3")).sum()
    summed = (
        grid.with_columns(pl.col("coverage", "reported_coverage").fill_null(0.0))
        .group_by(DAY, maintain_order=True)
        .agg(
            pl.col("kind", "tolerance", "tolerance_m3").first(),
            coverage.min(),
            pl.col("recomputed_kg", "recomputed_mj").sum(),
            inlet_sm3=volume.filter(inlet).sum(),
            outlet_sm3=volume.filter(~inlet).sum(),
            unseen_sm3=(_UNSEEN_FLOW * volume * (1 - coverage)).sum(),
            reported_imbalance_sm3=pl.when((pl.col("reported_coverage") == 1).all()).then(reported),
            incomplete_meters=pl.col("meter_id").filter(short | (coverage == 0)),
        )
    )
    summed = summed.join(linepack, on=("system_id", "start_utc"), how="left", maintain_order="left")
    complete, imbalance = (
        pl.col("incomplete_meters").list.len() == 0,
        pl.col("inlet_sm3") - pl.col("outlet_sm3"),
    )
    allowed = pl.max_horizontal(pl.col("tolerance") * pl.col("inlet_sm3"), "tolerance_m3") + pl.col(
        "unseen_sm3"
    )
    unaccounted = imbalance - pl.col("linepack_sm3").fill_null(0)
    judged = pl.when(unaccounted.abs() > allowed).then(pl.lit("imbalance")).otherwise(pl.lit("ok"))
    return summed.with_columns(
        unaccounted_sm3=unaccounted,
        imbalance_sm3=pl.when(complete).then(imbalance),
        imbalance_pct=pl.when(complete, pl.col("inlet_sm3") > 0).then(100 * imbalance / pl.col("inlet_sm3")),
        status=pl.when(complete).then(judged).otherwise(pl.lit("incomplete")),
    )
