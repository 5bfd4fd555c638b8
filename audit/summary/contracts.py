"""The figures of record by contract and month, and what has changed in months that are closed."""

import polars as pl

from audit.physics.fluids.bases import volume_factor_of
from audit.store.snapshot import Snapshot
from audit.summary.fleet import FleetSummary
from audit.summary.queries import Row, known_sum, read_views, whole_sum
from audit.tables.accounts import CLOSINGS
from audit.tables.records import ADJUSTMENTS
from audit.tables.table import TEXT

_BASE = ("base_pressure_pa", "base_temperature_k")
# Far above rounding, and far below any amount that is billed.
_TRIFLE = 1e-3


def meter_statements(fleet: FleetSummary) -> pl.DataFrame:
    """The view `statement_months`: a row for each meter, month, contract and base."""
    rows = fleet.ours(fleet.period.of_months(read_views(fleet.store, "statement_months")[0]))
    return rows.sort("meter_id", "contract_month", "contract", *_BASE)


def closed_changes(fleet: FleetSummary) -> pl.DataFrame:
    """The rows of `closed_months`, up to the period's end, that have changed since they were closed."""
    changes = pl.col("adjustment_sm3", "adjustment_mj", "adjustment_money", "reported_adjustment_sm3")
    return fleet.ours(read_views(fleet.store, "closed_months")[0]).filter(
        pl.any_horizontal(changes.abs() > _TRIFLE),
        pl.col("contract_month") <= f"{fleet.period.last_day:%Y-%m}",
    )


def contract_months(fleet: FleetSummary, statements: pl.DataFrame, changes: pl.DataFrame) -> pl.DataFrame:
    """A row for each contract and month, and apart for each currency and fluid.

    Volumes are at the contract's base, or at the site's where its meters have several. Energy and money are
    null unless every meter that passed gas has them.
    """
    phases = pl.DataFrame(
        [(each.meter.id, each.words.phase) for each in fleet.meters],
        {"meter_id": TEXT, "phase": TEXT},
        orient="row",
    )
    key = ("contract", "contract_month", "currency", "phase")
    changed = changes.select(
        "meter_id", "contract", "contract_month", "currency", *_BASE, "^(adjustment|unposted)_(sm3|mj|money)$"
    )
    rows = pl.concat([statements, fleet.period.of_months(changed)], how="diagonal_relaxed").join(
        phases, on="meter_id", maintain_order="left"
    )
    site_base, one_base = fleet.site.terms.base, pl.struct(_BASE).n_unique().over(key) == 1
    to_site = volume_factor_of(pl.col(_BASE[0]), pl.col(_BASE[1]), site_base)
    factor = pl.when(~one_base & (pl.col("phase") == "gas")).then(to_site).fill_null(1.0)
    flowed = pl.col("final_sm3") != 0
    is_change = pl.col("source").is_null()

    def of_record(name: str) -> pl.Expr:
        return pl.when(pl.col(name).count() > 0).then(whole_sum(pl.col(name).filter(flowed))).alias(name)

    return (
        rows.with_columns(
            pl.col("^.*_sm3$") * factor,
            base_pressure_pa=pl.when(one_base).then(_BASE[0]).fill_null(site_base.pressure_pa),
            base_temperature_k=pl.when(one_base).then(_BASE[1]).fill_null(site_base.temperature_k),
        )
        .group_by(key)
        .agg(
            *map(of_record, ("final_kg", "final_mj", "final_money")),
            *(
                known_sum(pl.col(name)).alias(name)
                for name in ("final_sm3", "estimated_sm3", "adjustment_sm3")
            ),
            *(
                pl.when(is_change.any()).then(whole_sum(pl.col(name).filter(is_change))).alias(name)
                for name in ("adjustment_mj", "adjustment_money", "unposted_money")
            ),
            pl.first(*_BASE),
            pl.sum("unknown_s", "unpriced_days", "edited_days"),
            closed=pl.col("closed").any(),
            meters=pl.col("meter_id").n_unique(),
        )
        .sort("contract", "contract_month", "currency", "phase", nulls_last=True)
    )


def closed_by(fleet: FleetSummary) -> pl.DataFrame:
    """A row of `closings` for each closed month of the period."""
    closings = fleet.period.of_months(fleet.store.frame(CLOSINGS))
    return closings.unique("contract_month", keep="first", maintain_order=True).sort("contract_month")


def restated_closed_months(store: Snapshot, run_id: str) -> list[Row]:
    """What one run changed in closed months: a row for each month and currency."""

    def change(name: str) -> pl.Expr:
        before, after = (pl.col(f"{when}_final_{name}") for when in ("previous", "current"))
        no_figure = [pl.col(f"{when}_final_sm3").fill_null(0) == 0 for when in ("previous", "current")]
        return pl.when(no_figure[1]).then(0.0).otherwise(after) - pl.when(no_figure[0]).then(0.0).otherwise(
            before
        )

    days = store.scan(ADJUSTMENTS).filter("closed", run_id=run_id)
    return (
        days.group_by("contract_month", "currency")
        .agg(
            meter_ids=pl.col("meter_id").unique().sort(),
            meter_days=pl.len(),
            change_mj=whole_sum(change("mj")),
            change_money=whole_sum(change("money")),
            record_changed=pl.any_horizontal(
                change(name).abs() > _TRIFLE for name in ("sm3", "mj", "money")
            ).any(),
        )
        .sort("contract_month", "currency")
        .collect()
        .to_dicts()
    )
