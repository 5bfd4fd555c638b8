"""Puts what the tasks wrote into the store's tables, in place of the same meters' old rows."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence

import polars as pl

from audit.engine.analyses import MONTH_TABLES
from audit.engine.incremental import ledger
from audit.engine.incremental.bulky_rows import NewFile, replace_since
from audit.engine.month_tasks import Computed
from audit.execution.limits import Limits
from audit.store.layout import Key
from audit.store.snapshot import scan_files
from audit.store.transaction import Transaction
from audit.tables.catalog import BULKY
from audit.tables.table import Table


def merge_months(store: Transaction, results: Sequence[Computed], limits: Limits) -> None:
    since_us: dict[str, dict[str, int]] = defaultdict(dict)
    files: dict[tuple[str, str], list[NewFile]] = defaultdict(list)
    for result in results:
        for month, times in result.done.items():
            since_us[month] |= times
        for file in result.bulky:
            files[file.staged.table, file.staged.key[-1]].append(file)
    for name, table in (MONTH_TABLES | {ledger.MONTHS.name: ledger.MONTHS}).items():
        rows = _by_month(results, name, limits)
        for month, times in sorted(since_us.items()):
            new = rows.get(month, [])
            if name in BULKY:
                replace_since(store, table, month, times, files[name, month], limits)
            elif table is ledger.MONTHS:
                replace_rows(
                    store, table, (month,), times, [_with_whole_basis(store, month, each) for each in new]
                )
            else:
                replace_rows(store, table, (month,), times, new)


def replace_rows(
    store: Transaction, table: Table, key: Key, meters: Collection[str], new: Iterable[pl.LazyFrame]
) -> None:
    """Puts `new` in the place of these meters' rows in one file."""
    parts = [rows.select(table.schema.names()) for rows in new]
    if store.path(table, key):
        theirs = pl.col("meter_id").is_in(list(meters)).fill_null(False)
        parts.insert(0, store.scan(table, [key]).filter(~theirs))
    if parts:
        rewrite(store, table, key, pl.concat(parts).collect())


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
