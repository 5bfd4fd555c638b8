"""The second pass of a run: its tasks, and how their results enter the store."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from math import ceil
from pathlib import Path
from typing import Any

import polars as pl

from audit.accounts.books import update_statement
from audit.engine import evaluate
from audit.engine.analyses import JOINED_TABLES, MONTH_TABLES, RECORD_TABLES, Fleet
from audit.engine.evaluate import Joined
from audit.engine.incremental.later_figures import put_estimates
from audit.engine.incremental.merge import replace_rows
from audit.engine.month_tasks import FAILURES, Failure
from audit.errors import StoreError
from audit.execution.executor import Executor, batches
from audit.site.model import Meter
from audit.store.checksums import checked
from audit.store.layout import month_of
from audit.store.snapshot import Snapshot, scan_files
from audit.store.transaction import Transaction
from audit.tables.accounts import STATEMENT
from audit.tables.pass_tables import chosen_rows
from audit.tables.table import Table
from audit.tables.volumes import SAMPLES

# Each task pays for reading the tables and for many calls to polars, however few its meters.
_LEAST_METER_MONTHS = 1_000
_HEAVY_METER_MONTHS = 6_000


@dataclass(frozen=True)
class StoredRows:
    """A RowSource over a store's files, which a worker can be sent."""

    tables: Mapping[str, Table]
    paths: Mapping[str, Sequence[tuple[str | None, Path]]]

    @classmethod
    def of(cls, store: Snapshot, tables: Mapping[str, Table]) -> "StoredRows":
        """Samples are left out, since a run need not have written any. A file is checked when it is read."""
        paths = {
            name: list(
                zip(
                    (month_of(key) if key else None for key in keys),
                    store.files(name, thorough=False),
                    strict=True,
                )
            )
            for name in tables.keys() - {SAMPLES.name}
            for keys in [[key for key in store.keys_of(name) if store.entries(name)[key].file]]
        }
        return cls(tables, paths)

    def __call__(
        self, name: str, meter_ids: Sequence[str], months: Sequence[str] | None, columns: Sequence[str] | None
    ) -> pl.DataFrame:
        table, paths = self.tables[name], self.paths.get(name, ())
        files = [checked(path) for month, path in paths if months is None or month is None or month in months]
        rows = scan_files(files, table.schema) if files else table.empty().lazy()
        whole = any(month is None for month, _ in paths)
        return chosen_rows(rows, meter_ids, months if whole else None, columns, table.order)


def join_meters(
    store: Transaction,
    fleet: Fleet,
    months: Mapping[str, int],
    in_force: Mapping[str, Meter],
    executor: Executor,
) -> list[Failure]:
    """Makes the second pass for the fleet's meters, which have so many `months` each, and stores its results."""
    source = StoredRows.of(store, MONTH_TABLES | RECORD_TABLES)
    size = len(months) + sum(months.values())
    heavy = size > _HEAVY_METER_MONTHS
    share = ceil(size / executor.spread(heavy)) + max(months.values(), default=0) + 1
    groups = batches(
        list(fleet.meters),
        lambda meter_id: 1 + months[meter_id],
        min(executor.limits.task_meter_months, max(_LEAST_METER_MONTHS, share)),
    )
    tasks = [partial(_isolating, _some(fleet, group), source) for group in groups]
    outcomes = executor.run("Joining months", tasks, heavy=heavy)
    results = [joined for done, _ in outcomes for joined in done]
    failures = [failure for _, failed in outcomes for failure in failed]
    done = fleet.meters.keys() - {failure.meter_id for failure in failures}
    if results:
        put_estimates(store, [result.estimates for result in results], executor.limits)
    for name, table in JOINED_TABLES.items():
        rows = pl.concat([table.empty(), *(result.tables[name] for result in results)])
        if name == STATEMENT.name:
            update_statement(store, in_force, rows, done)
        elif results:
            replace_joined(store, table, done, rows)
    return failures


def replace_joined(store: Transaction, table: Table, meter_ids: Collection[str], rows: pl.DataFrame) -> None:
    """Puts `rows` in the place of all that these meters have in a table of the second pass."""
    parts: dict[Any, pl.DataFrame] = (
        rows.partition_by("contract_month", as_dict=True) if table.by_month else {(): rows}
    )
    for key in sorted(parts.keys() | store.entries(table).keys()):
        replace_rows(store, table, key, meter_ids, [parts[key].lazy()] if key in parts else [])


def check_meters(meter: Meter) -> list[str]:
    """Those that its estimates rest on."""
    return [each.check_meter for each in meter.corrections if each.check_meter]


def _some(fleet: Fleet, meter_ids: Sequence[str]) -> Fleet:
    return replace(fleet, meters={meter_id: fleet.meters[meter_id] for meter_id in meter_ids})


def _isolating(fleet: Fleet, source: StoredRows) -> tuple[list[Joined], list[Failure]]:
    """Halves a batch that fails, until the meters at fault stand alone."""
    meter_ids = list(fleet.meters)
    try:
        return [evaluate.second_pass(fleet, source)], []
    except StoreError:
        raise
    except FAILURES as error:
        if len(meter_ids) == 1:
            return [], [Failure.of(meter_ids[0], None, error)]
    results, failures = [], []
    for half in (meter_ids[: len(meter_ids) // 2], meter_ids[len(meter_ids) // 2 :]):
        done, failed = _isolating(_some(fleet, half), source)
        results += done
        failures += failed
    return results, failures
