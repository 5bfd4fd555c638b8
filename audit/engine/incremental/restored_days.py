"""Records the days that return to the tables with readings that the first release had set aside."""

from collections.abc import Sequence

import polars as pl

from audit.archive.catalogue import SourceVersion
from audit.engine.incremental import ledger
from audit.engine.incremental.change_reasons import restored_words
from audit.store.transaction import Transaction
from audit.tables.accounts import CLOSINGS, STATEMENT
from audit.tables.records import ADJUSTMENTS
from audit.tables.rows import in_microseconds
from audit.tables.volumes import DAILY

_DAY = ["meter_id", "contract_day"]
_STATED = ("final_sm3", "final_mj", "final_money")


def record(store: Transaction, versions: Sequence[SourceVersion]) -> int:
    """Adds them to `adjustments`, which otherwise takes a day with no earlier row for new data. Counts them."""
    if not any(version.restored for version in versions):
        return 0
    before, closed = store.base.entries(DAILY), set(store.frame(CLOSINGS)["contract_month"])
    total = 0
    for key in [key for key, entry in store.entries(DAILY).items() if before.get(key) != entry]:
        recorded = store.frame(ADJUSTMENTS, [key]).filter(run_id=store.run_id)
        days = (
            store.frame(DAILY, [key])
            .filter((pl.col("coverage") > 0) | (pl.col("reported_coverage") > 0))
            .join(store.base.frame(DAILY, [key], _DAY), on=_DAY, how="anti")
            .join(recorded, on=_DAY, how="anti")
        )
        bases = ledger.bases(store, key[0], days["meter_id"].unique().to_list(), whole=False)
        reasons = [
            "; ".join(
                dict.fromkeys(
                    restored_words(file)
                    for file in bases[meter_id].files
                    if file.restored and file.first_us <= end_us and file.last_us >= start_us
                )
            )
            for meter_id, start_us, end_us in in_microseconds(
                days.select("meter_id", "start_utc", "end_utc")
            ).rows()
        ]
        stated = store.frame(STATEMENT, [key], [*_DAY, *_STATED, "currency"])
        rows = (
            days.select(
                *_DAY,
                "contract_month",
                pl.col("estimated_sm3", "reported_sm3").name.prefix("current_"),
                current_sm3="recomputed_sm3",
                current_mj="recomputed_mj",
                reason=pl.Series(reasons, dtype=pl.String),
            )
            .filter(pl.col("reason") != "")
            .join(stated.rename({name: f"current_{name}" for name in _STATED}), on=_DAY, how="left")
            .with_columns(run_id=pl.lit(store.run_id), closed=key[0] in closed)
        )
        store.append(ADJUSTMENTS, key, ADJUSTMENTS.conform(rows).sort(_DAY))
        total += rows.height
    return total
