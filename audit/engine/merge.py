"""Puts what the tasks wrote into the store's tables, in place of the same meters' old rows."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence

import polars as pl

from audit.engine import ledger
from audit.engine.analyses import BULKY, MONTH_TABLES
from audit.engine.compute import Computed
from audit.store.manifest import Key
from audit.store.snapshot import scan_files
from audit.store.transaction import Transaction
from audit.tables.table import Table
from audit.tables.volumes import SAMPLES


def merge_months(store: Transaction, results: Sequence[Computed]) -> None:
    by_month: dict[str, list[Computed]] = defaultdict(list)
    for result in results:
        for month in result.done:
            by_month[month].append(result)
    for month, parts in sorted(by_month.items()):
        meters = [meter_id for part in parts for meter_id in part.done[month]]
        for meter_id in meters:
            store.remove(SAMPLES, (meter_id, month))
        for name, table in MONTH_TABLES.items():
            replace_rows(store, table, (month,), meters, _rows_of(parts, name, month))
        notes = _rows_of(parts, ledger.MONTHS.name, month)
        replace_rows(
            store, ledger.MONTHS, (month,), meters, [_with_whole_basis(store, month, n) for n in notes]
        )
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


def _rows_of(parts: Sequence[Computed], table: str, month: str) -> list[pl.LazyFrame]:
    paths = [part.scratch[table] for part in parts if table in part.scratch]
    return [scan_files(paths).filter(contract_month=month)] if paths else []


def _with_whole_basis(store: Transaction, month: str, notes: pl.LazyFrame) -> pl.LazyFrame:
    """A month computed in part remembers what its other days rest on."""
    old = store.scan(ledger.MONTHS, [(month,)]).select("meter_id", kept=pl.coalesce("whole_basis", "basis"))
    return notes.join(old, on="meter_id", how="left").with_columns(
        whole_basis=pl.when(~pl.col("whole")).then("kept")
    )
