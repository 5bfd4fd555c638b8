"""Puts what the tasks wrote into the store's tables, in place of the same meters' old rows."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence

import polars as pl

from audit.engine.analyses import BULKY, MONTH_TABLES
from audit.engine.incremental import ledger
from audit.engine.month_tasks import Computed
from audit.execution.limits import Limits
from audit.store.manifest import Key
from audit.store.snapshot import scan_files
from audit.store.transaction import Transaction
from audit.tables.table import Table
from audit.tables.volumes import SAMPLES


def merge_months(store: Transaction, results: Sequence[Computed], limits: Limits) -> None:
    meters: dict[str, list[str]] = defaultdict(list)
    for result in results:
        for month, meter_ids in result.done.items():
            meters[month] += meter_ids
            for meter_id in meter_ids:
                store.remove(SAMPLES, (meter_id, month))
    for name, table in MONTH_TABLES.items():
        rows = _by_month(results, name, limits)
        for month in sorted(meters):
            replace_rows(store, table, (month,), meters[month], rows.get(month, ()))
    notes = _by_month(results, ledger.MONTHS.name, limits)
    for month in sorted(meters):
        new = [_with_whole_basis(store, month, each) for each in notes.get(month, ())]
        replace_rows(store, ledger.MONTHS, (month,), meters[month], new)
    store.add(*(staged for result in results for staged in result.samples))


def replace_rows(
    store: Transaction, table: Table, key: Key, meters: Collection[str], new: Iterable[pl.LazyFrame]
) -> None:
    """A bulky table is streamed, and so is in order within each meter only."""
    parts = [rows.select(table.schema.names()) for rows in new]
    if store.path(table, key):
        theirs = pl.col("meter_id").is_in(list(meters)).fill_null(False)
        parts.insert(0, store.scan(table, [key]).filter(~theirs))
    if not parts:
        return
    rows = pl.concat(parts)
    if table.name in BULKY:
        store.write(table, key, rows)
    else:
        rewrite(store, table, key, rows.collect())


def rewrite(store: Transaction, table: Table, key: Key, rows: pl.DataFrame) -> None:
    """Writes nothing where the rows are as they were, which spares the store's history."""
    rows = rows.sort(table.order, maintain_order=True)
    entry = store.entries(table).get(key)
    if rows.height != (entry.rows if entry else 0) or (
        rows.height and not rows.equals(store.frame(table, [key]))
    ):
        store.write(table, key, rows)


def _by_month(results: Sequence[Computed], table: str, limits: Limits) -> dict[str, list[pl.LazyFrame]]:
    """A table's new rows. They are read once if they fit in memory, and else again for each month."""
    files = {result.scratch[table]: result.done for result in results if table in result.scratch}
    if not files:
        return {}
    if sum(path.stat().st_size for path in files) <= limits.held_bytes:
        months = scan_files(list(files)).collect().partition_by("contract_month", as_dict=True)
        return {month: [rows.lazy()] for (month,), rows in months.items()}
    return {
        month: [scan_files([path for path in files if month in files[path]]).filter(contract_month=month)]
        for month in set().union(*files.values())
    }


def _with_whole_basis(store: Transaction, month: str, notes: pl.LazyFrame) -> pl.LazyFrame:
    """A month computed in part remembers what its other days rest on."""
    old = store.scan(ledger.MONTHS, [(month,)]).select("meter_id", kept=pl.coalesce("whole_basis", "basis"))
    return notes.join(old, on="meter_id", how="left").with_columns(
        whole_basis=pl.when(~pl.col("whole")).then("kept")
    )
