"""The second pass of a run: its tasks, and how their results enter the store."""

from bisect import bisect_left, bisect_right
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from math import ceil
from pathlib import Path
from typing import Any, NamedTuple

import polars as pl

from audit.accounts.books import update_statement
from audit.engine import evaluate
from audit.engine.analyses import JOINED_TABLES, MONTH_TABLES, RECORD_TABLES, Fleet
from audit.engine.evaluate import Joined
from audit.engine.incremental.bulky_rows import id_range
from audit.engine.incremental.later_figures import put_estimates
from audit.engine.incremental.merge import replace_rows
from audit.engine.month_tasks import FAILURES, Failure
from audit.errors import StoreError
from audit.execution.executor import Executor, batches
from audit.site.model import Meter
from audit.store.checksums import checked
from audit.store.layout import month_of
from audit.store.snapshot import Snapshot, scan_files
from audit.store.staging import Staged, Staging
from audit.store.transaction import Transaction
from audit.tables.accounts import STATEMENT
from audit.tables.pass_tables import chosen_rows
from audit.tables.table import Table
from audit.tables.volumes import SAMPLES

# Each task pays for reading the tables and for many calls to polars, however few its meters.
_LEAST_METER_MONTHS = 1_000
_HEAVY_METER_MONTHS = 6_000


class _File(NamedTuple):
    """A table's file, with its month and the range of its meters' ids where those are known."""

    path: Path
    month: str | None
    ids: tuple[str, str] | None

    def may_hold(self, sorted_ids: Sequence[str], months: Sequence[str] | None) -> bool:
        in_month = months is None or self.month is None or self.month in months
        if self.ids is None or not in_month:
            return in_month
        return bisect_left(sorted_ids, self.ids[0]) < bisect_right(sorted_ids, self.ids[1])


@dataclass(frozen=True)
class StoredRows:
    """A RowSource over a store's files, which a worker can be sent."""

    tables: Mapping[str, Table]
    files: Mapping[str, Sequence[_File]]

    @classmethod
    def of(cls, store: Snapshot, tables: Mapping[str, Table]) -> "StoredRows":
        """Samples are left out, since a run need not have written any. A file is checked when it is read."""

        def files(name: str) -> Iterator[_File]:
            entries = store.entries(name)
            keys = [key for key in store.keys_of(name) if entries[key].file]
            for key, path in zip(keys, store.files(name, thorough=False), strict=True):
                yield _File(path, month_of(key) if key else None, id_range(entries[key]))

        return cls(tables, {name: list(files(name)) for name in tables.keys() - {SAMPLES.name}})

    def __call__(
        self, name: str, meter_ids: Sequence[str], months: Sequence[str] | None, columns: Sequence[str] | None
    ) -> pl.DataFrame:
        table, files, sorted_ids = self.tables[name], self.files.get(name, ()), sorted(meter_ids)
        paths = [checked(file.path) for file in files if file.may_hold(sorted_ids, months)]
        rows = scan_files(paths, table.schema) if paths else table.empty().lazy()
        by_month = all(file.month for file in files)
        return chosen_rows(rows, meter_ids, None if by_month else months, columns, table.order)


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
    staging = store.staging if size > executor.limits.task_meter_months else None
    tasks = [partial(_task, _some(fleet, group), source, staging) for group in groups]
    outcomes = executor.run("Joining months", tasks, heavy=heavy)
    results = [joined for done, _, _ in outcomes for joined in done]
    failures = [failure for _, failed, _ in outcomes for failure in failed]
    done = fleet.meters.keys() - {failure.meter_id for failure in failures}
    if results:
        put_estimates(store, [result.estimates for result in results], executor.limits)
    for name, table in JOINED_TABLES.items():
        rows = pl.concat([table.empty(), *(result.tables[name] for result in results)])
        if name == STATEMENT.name:
            written = [file.scan() for _, _, files in outcomes for file in files if file.path]
            update_statement(store, in_force, pl.concat([rows.lazy(), *written]), done)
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


def _task(
    fleet: Fleet, source: StoredRows, staging: Staging | None
) -> tuple[list[Joined], list[Failure], list[Staged]]:
    """With `staging`, the statement goes to files: a large fleet's would not fit in the client's memory."""
    results, failures = _isolating(fleet, source)
    if staging is None:
        return results, failures, []
    files = [staging.write("scratch", (), each.tables[STATEMENT.name], bulky=True) for each in results]
    rest = [replace(each, tables={**each.tables, STATEMENT.name: STATEMENT.empty()}) for each in results]
    return rest, failures, files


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
