"""Each system's loss over some months, with its suspects."""

from datetime import date

import polars as pl

from audit.site.model import Site
from audit.store.snapshot import Snapshot
from audit.summary.period import overlapping
from audit.summary.queries import Row, known_sum, percent_of, whole_sum
from audit.tables.systems import LOSSES, SUSPECTS

_SUMS = ("receipts_sm3", "loss_sm3", "uncertainty_sm3", "estimated_sm3", "unknown_sm3")
_SUSPECT = ("meter_id", "verdict", "bias_pct", "impact_sm3", "start_utc", "end_utc", "ongoing", "message")


def suspects_during(
    store: Snapshot, site: Site, first_day: date | None, last_day: date | None
) -> pl.DataFrame:
    suspects = store.frame(SUSPECTS).sort(SUSPECTS.order)
    if suspects.is_empty() or first_day is None or last_day is None:
        return suspects
    return overlapping(suspects, site, first_day, last_day)


def summarise_systems(
    store: Snapshot, site: Site, first_day: date | None, last_day: date | None
) -> list[Row]:
    """Over the whole contract months that these days touch, at the site's base. The worst system comes first.

    A meter's error lasts from month to month, so the months' uncertainties are added, and not their squares.
    """
    if not site.systems or first_day is None or last_day is None:
        return []
    month, known = pl.col("contract_month"), pl.col("loss_sm3").is_not_null()
    systems = (
        store.frame(LOSSES)
        .filter(month >= f"{first_day:%Y-%m}", month <= f"{last_day:%Y-%m}")
        .group_by("system_id")
        .agg(
            *(known_sum(pl.col(name)).alias(name) for name in _SUMS),
            pl.sum("days", "unknown_days"),
            loss_mj=pl.when(known.any()).then(whole_sum(pl.col("loss_mj").filter(known))),
            first_month=month.min(),
            last_month=month.max(),
        )
        .to_dicts()
    )
    best = suspects_during(store, site, first_day, last_day).filter(rank=1)
    suspects = best.sort("ongoing", "start_utc", descending=True).partition_by("system_id", as_dict=True)
    for row in systems:
        row["loss_pct"] = percent_of(row["loss_sm3"], row["receipts_sm3"])
        row["uncertainty_pct"] = percent_of(row["uncertainty_sm3"], row["receipts_sm3"])
        row["suspects"] = suspects.get((row["system_id"],), best.clear()).select(_SUSPECT).to_dicts()
    return sorted(
        systems, key=lambda row: (not row["suspects"], -abs(row["loss_sm3"] or 0), row["system_id"])
    )
