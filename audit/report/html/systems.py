"""The systems' losses and suspects, and the check meters, for the page."""

import polars as pl

from audit.report.html.packing import columns
from audit.summary.fleet import FleetSummary
from audit.summary.queries import Row, known_sum
from audit.summary.systems import suspects_during
from audit.tables.systems import BALANCES, DAILY_LOSSES, LOSSES, SUSPECTS

_ROLES = ("inlets", "outlets", "fuel", "flare")
_DAY = ("system_id", "start_utc", "end_utc", "receipts_sm3", "loss_sm3", "uncertainty_sm3", "estimated_sm3")


def systems_of(fleet: FleetSummary) -> Row:
    """A report of chosen meters has the systems that they belong to."""
    store, period, ids = fleet.store, fleet.period, set(fleet.ids)
    systems = [each for each in fleet.site.systems if not fleet.is_part or ids.intersection(each.members)]

    def ours(rows: pl.DataFrame) -> pl.DataFrame:
        return rows.filter(pl.col("system_id").is_in([each.id for each in systems]))

    imbalance = pl.col("imbalance_sm3")
    balances = (
        ours(period.of_months(store.frame(BALANCES)))
        .group_by("system_id", "contract_month")
        .agg(
            imbalance_sm3=known_sum(imbalance),
            inlet_sm3=pl.col("inlet_sm3").filter(imbalance.is_not_null()).sum(),
            **{name: (pl.col("status") == name).sum() for name in ("ok", "imbalance", "incomplete")},
        )
        .sort("system_id", "contract_month")
    )
    suspects = suspects_during(store, fleet.site, period.first_day, period.last_day)
    days = ours(period.of_months(store.frame(DAILY_LOSSES))).sort(DAILY_LOSSES.order)
    return {
        "systems": [
            {"id": each.id, "kind": each.kind} | {role: getattr(each, role) for role in _ROLES}
            for each in systems
        ],
        "losses": columns(ours(period.of_months(store.frame(LOSSES))).sort(LOSSES.order), 12),
        "dailyLosses": columns(days.select(_DAY), 7),
        "suspects": columns(ours(suspects).sort(SUSPECTS.order)),
        "balances": columns(balances),
    }
