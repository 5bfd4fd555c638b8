"""The meters of each system, and their days by the figures of record, at the site's base."""

from collections.abc import Iterator

import polars as pl

from audit.checks.rules.model import Rule
from audit.checks.rules.packs import Packs
from audit.physics.fluids.bases import volume_factor_of, water_factor
from audit.site.model import Meter, Site, System

DAY = ("system_id", "start_utc", "end_utc", "contract_day", "contract_month")
STREAMS = ("receipts", "deliveries", "fuel", "flare")
# At 95 %, for a meter with no budget of its own and for an estimate.
ASSUMED_UNCERTAINTY, ESTIMATE_UNCERTAINTY = 0.02, 0.10
_TYPICAL_J_M3 = 38e6

_MEMBERS = {
    "system_id": pl.String,
    "kind": pl.String,
    "meter_id": pl.String,
    "stream": pl.String,
    "commissioned_us": pl.Int64,
    "retired_us": pl.Int64,
    "gas": pl.Boolean,
    "recomputed": pl.Boolean,
    "usual_uncertainty": pl.Float64,
    "tolerance": pl.Float64,
    "tolerance_m3": pl.Float64,
    "min_coverage": pl.Float64,
}


def imbalance_rule(site: Site, packs: Packs, system: System) -> Rule | None:
    first = site.meter(system.inlets[0])
    return packs.rules(first.terms, first.history[-1]).get("imbalance")


def members_table(site: Site, packs: Packs) -> pl.DataFrame:
    return pl.DataFrame(list(_members(site, packs)), schema=_MEMBERS, orient="row")


def _members(site: Site, packs: Packs) -> Iterator[tuple[object, ...]]:
    for system in site.systems:
        rule = imbalance_rule(site, packs, system)
        limits = system.tolerance, system.tolerance_m3, rule["min_coverage"] if rule else 1.0
        streams = zip(STREAMS, (system.inlets, system.outlets, system.fuel, system.flare), strict=True)
        for stream, meter in ((stream, site.meter(name)) for stream, names in streams for name in names):
            settings = meter.history[-1]
            yield (
                system.id,
                system.kind,
                meter.id,
                stream,
                meter.commissioned_us,
                meter.retired_us,
                settings.run.fluid.phase == "gas",
                settings.run.type != "reported",
                settings.accuracies.meter or ASSUMED_UNCERTAINTY,
                *limits,
            )


def member_days(members: pl.DataFrame, days: pl.DataFrame) -> pl.DataFrame:
    """A row for each day of each system and each meter then in service, whether or not `days` has that meter.

    `in_service` is the share of the day that lies between the meter's commissioning and its retirement.
    """
    calendar = days.join(members.select("system_id", "meter_id"), on="meter_id").select(DAY).unique()
    grid = calendar.join(members, on="system_id").join(
        days.drop(DAY[2:]), on=("meter_id", "start_utc"), how="left"
    )
    start, end = pl.col("start_utc").cast(pl.Int64), pl.col("end_utc").cast(pl.Int64)
    served = pl.min_horizontal(end, "retired_us") - pl.max_horizontal(start, "commissioned_us")
    idle = pl.col("in_service") <= 0
    # A meter that is out of service carries nothing, but a check pair ends with either of its meters.
    return (
        grid.with_columns(in_service=served / (end - start))
        .filter(~(idle & (pl.col("kind") == "check")).any().over("system_id", "start_utc"), ~idle)
        .sort("system_id", "start_utc", "meter_id")
    )


def at_site_base(site: Site, *volumes: str) -> pl.Expr:
    """Those columns, from the row's own base to the site's. A liquid's volume stays as it is."""
    factor = volume_factor_of(pl.col("base_pressure_pa"), pl.col("base_temperature_k"), site.terms.base)
    return pl.col(volumes) * pl.when("gas").then(factor).fill_null(1.0)


def recorded_days(
    site: Site, members: pl.DataFrame, statement: pl.DataFrame, daily: pl.DataFrame
) -> pl.DataFrame:
    """`member_days` of the statement. `covered` is the share of its time in service that a meter has a figure for,
    and `uncertain_sm3` its uncertainty.
    """
    figures = ("final_sm3", "final_mj", "estimated_sm3", "coverage", "source", "water")
    days = statement.select("meter_id", *DAY[1:], *figures, "base_pressure_pa", "base_temperature_k").join(
        daily.select("meter_id", "start_utc", "uncertainty_pct"), on=("meter_id", "start_utc"), how="left"
    )
    volume, estimated = pl.col("final_sm3").fill_null(0), pl.col("estimated_sm3")
    uncertainty = pl.coalesce(pl.col("uncertainty_pct") / 100, "usual_uncertainty")
    return (
        _on_one_water_basis(site, member_days(members, days))
        .with_columns(pl.col("estimated_sm3").fill_null(0))
        .with_columns(at_site_base(site, "final_sm3", "estimated_sm3"))
        .with_columns(
            covered=pl.when(pl.col("final_sm3").is_not_null())
            .then((pl.col("coverage") / pl.col("in_service")).clip(upper_bound=1))
            .fill_null(0.0),
            uncertain_sm3=uncertainty * (volume - estimated) + ESTIMATE_UNCERTAINTY * estimated,
            sign=pl.when(stream="receipts").then(1.0).otherwise(-1.0),
        )
    )


def _on_one_water_basis(site: Site, days: pl.DataFrame) -> pl.DataFrame:
    """Where a system's contracts differ in how they allow for water, all of its energy is made dry."""
    mixed = pl.col("water").drop_nulls().n_unique().over("system_id") > 1
    wet = (
        days.filter(mixed, pl.col("water") != "dry").select("meter_id", "water", "base_pressure_pa").unique()
    )
    factors = [
        _water_factor(site.meter(name), water, pressure_pa) for name, water, pressure_pa in wet.iter_rows()
    ]
    wet = wet.with_columns(water_factor=pl.Series(factors, dtype=pl.Float64))
    return days.join(wet, on=wet.columns[:-1], how="left", maintain_order="left").with_columns(
        pl.col("final_mj") / pl.when(mixed).then("water_factor").fill_null(1.0)
    )


def _water_factor(meter: Meter, water: str, pressure_pa: float) -> float:
    bases = (terms.base for terms in meter.all_terms if terms.base.water == water)
    base = min(bases, key=lambda each: abs(each.pressure_pa - pressure_pa), default=None)
    return float(water_factor(base, _TYPICAL_J_M3)) if base else 1.0
