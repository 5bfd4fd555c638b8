"""The task that computes a batch of meter-months, and how a run's jobs are shared among such tasks."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from audit.archive.catalogue import digest
from audit.archive.lookup import ChunkSet, StoredReadings
from audit.checks.rules.packs import Packs
from audit.engine.analyses import MONTH_TABLES
from audit.engine.incremental import ledger
from audit.engine.incremental.bulky_rows import JobRows, NewFile, NewRows, changes, new_rows
from audit.engine.incremental.change_reasons import Basis
from audit.engine.incremental.month_prices import with_prices_of
from audit.engine.incremental.partial_month import with_stored_days
from audit.engine.incremental.plan import Job
from audit.engine.month import Audited, audit_months, clipped, known_during
from audit.errors import AuditError
from audit.execution.executor import Executor, batches
from audit.execution.limits import Limits
from audit.store.layout import Key
from audit.store.snapshot import open_snapshot
from audit.store.staging import Staging
from audit.store.transaction import Transaction
from audit.tables.catalog import BULKY
from audit.tables.table import Columns, columns_of
from audit.tables.volumes import SAMPLES
from audit.version import __version__

# What a meter-month costs before its first reading, in readings.
_OVERHEAD = 12_000
_HEAVY_READINGS = 3_000_000
_WRITES_AT_ONCE = 3

FAILURES = (Exception, pl.exceptions.PanicException)


@dataclass(frozen=True)
class Failure:
    meter_id: str
    month: str | None
    cause: str

    @classmethod
    def of(cls, meter_id: str, month: str | None, error: BaseException) -> "Failure":
        bug = f"{type(error).__name__}: {error}. Please report this as a bug"
        return cls(meter_id, month, str(error).rstrip(".") if isinstance(error, AuditError) else bug)


@dataclass
class Computed:
    """What a task did. Each `scratch` file holds one table's rows for all the task's months.

    `done` has, by month and meter, the time from which the rows of the `bulky` tables are new.
    """

    done: dict[str, dict[str, int]] = field(default_factory=lambda: defaultdict(dict))
    scratch: dict[str, Path] = field(default_factory=dict)
    bulky: list[NewFile] = field(default_factory=list)
    failures: list[Failure] = field(default_factory=list)


def compute(
    jobs: Sequence[Job],
    archive: StoredReadings,
    packs: Packs,
    samples: bool,
    store: Transaction,
    executor: Executor,
) -> list[Computed]:
    def weight(job: Job) -> int:
        return job.readings + _OVERHEAD

    # Jobs whose readings lie in the same files go together.
    heavy = sum(map(weight, jobs)) > _HEAVY_READINGS
    tasks = [
        partial(
            _task,
            group,
            archive.chunk_set(job.selection for job in group),
            packs,
            samples,
            store.staging,
            store.folder,
            executor.limits,
        )
        for group in batches(
            sorted(jobs, key=lambda job: archive.newest_file(job.selection)),
            weight,
            executor.limits.task_readings,
            executor.spread(heavy),
        )
    ]
    return executor.run("Recomputing", tasks, heavy=heavy)


def _task(
    jobs: list[Job],
    chunk_set: ChunkSet,
    packs: Packs,
    samples: bool,
    staging: Staging,
    folder: Path,
    limits: Limits,
) -> Computed:
    readings = chunk_set.loaded()

    def weight(job: Job) -> int:
        """A month that is computed in part is a batch of its own."""
        return job.readings + (limits.batch_readings + 1 if job.only else 1)

    waiting = batches(jobs, weight, limits.batch_readings)[::-1]
    with ThreadPoolExecutor(_WRITES_AT_ONCE) as writers:
        output = _Output(staging, writers, samples)
        while waiting:
            batch = waiting.pop()
            first, half = batch[0], len(batch) // 2
            try:
                months = [(job.meter, job.month, readings.of(job.selection, job.extent_us)) for job in batch]
                audited = audit_months(months, packs, samples)
            except FAILURES as error:
                # A batch that fails is halved, until the meter-month at fault stands alone.
                if half:
                    waiting += [batch[half:], batch[:half]]
                else:
                    output.computed.failures.append(Failure.of(first.meter.id, first.label, error))
                continue
            if first.only and first.stored:
                output.add_frames(
                    first, with_stored_days(first, first.only, audited.frames(), open_snapshot(folder))
                )
            else:
                output.add(batch, audited)
        return output.finish()


class _Output:
    """Gathers a task's rows, so that each table becomes a frame and a file only once.

    `writers` wait for the disk while the next months are computed.
    """

    def __init__(self, staging: Staging, writers: ThreadPoolExecutor, samples: bool) -> None:
        self._staging, self._writers, self._samples = staging, writers, samples
        self._writing: list[Future[NewFile]] = []
        self._columns: dict[str, list[Columns]] = defaultdict(list)
        self._frames: dict[str, list[pl.DataFrame]] = defaultdict(list)
        self._shared: dict[tuple[str, Key, bool], list[pl.DataFrame]] = defaultdict(list)
        self.computed = Computed()

    def add(self, jobs: Sequence[Job], audited: Audited) -> None:
        for name in audited.tables.keys() - BULKY:
            self._columns[name] += audited.tables[name]
        sizes = iter([len(part["start_utc"]) for part in audited.tables.get(SAMPLES.name, ())])
        counts = [next(sizes, 0) if has_rows else 0 for has_rows in audited.has_rows]
        frames = {
            name: MONTH_TABLES[name].frame(audited.tables[name]) for name in BULKY if name in audited.tables
        }
        self._add_bulky(jobs, audited.has_rows, frames, counts)

    def add_frames(self, job: Job, tables: Mapping[str, pl.DataFrame]) -> None:
        for name in tables.keys() - BULKY:
            self._frames[name].append(tables[name])
        has_rows = any(frame.height for frame in tables.values())
        self._add_bulky(
            [job], [has_rows], {name: tables[name] for name in BULKY}, [tables[SAMPLES.name].height]
        )

    def finish(self) -> Computed:
        for (name, key, last_day), frames in self._shared.items():
            self._write(NewRows(MONTH_TABLES[name], key, last_day, pl.concat(frames)))
        scratch = {}
        tables = MONTH_TABLES | {ledger.MONTHS.name: ledger.MONTHS}
        for name in self._columns.keys() | self._frames.keys():
            frame = pl.concat([tables[name].frame(self._columns.pop(name, [])), *self._frames[name]])
            scratch[name] = self._writers.submit(self._staging.write, "scratch", (), frame, bulky=True)
        self.computed.scratch = {
            name: path for name, write in scratch.items() if (path := write.result().path)
        }
        self.computed.bulky = [write.result() for write in self._writing]
        return self.computed

    def _add_bulky(
        self,
        jobs: Sequence[Job],
        has_rows: Sequence[bool],
        frames: Mapping[str, pl.DataFrame],
        samples: list[int],
    ) -> None:
        tables = [
            JobRows(
                MONTH_TABLES[name],
                rows,
                np.cumsum([0, *(samples if name == SAMPLES.name else _counts(jobs, rows))]),
            )
            for name, rows in frames.items()
        ]
        changed = changes(jobs, tables, self._samples)
        for new in (each for table in tables for each in new_rows(jobs, table, changed)):
            if len(new.key) > 1:
                self._write(new)
            else:
                self._shared[new.table.name, new.key, new.last_day].append(new.rows)
        notes = []
        for job, change, listed in zip(jobs, changed, has_rows, strict=True):
            self.computed.done[job.label][job.meter.id] = change.since_us
            if listed:
                notes.append(_ledger_row(job, self._samples) | {"day_digests": change.digests})
        self._columns[ledger.MONTHS.name].append(columns_of(notes))

    def _write(self, new: NewRows) -> None:
        if len(self._writing) >= _WRITES_AT_ONCE:
            self._writing[-_WRITES_AT_ONCE].result()
        self._writing.append(self._writers.submit(new.write, self._staging))


def _counts(jobs: Sequence[Job], rows: pl.DataFrame) -> list[int]:
    """How many of the rows each job has. They are in the order of the jobs."""
    if len(jobs) == 1:
        return [rows.height]
    found = {
        (name, label): count
        for name, label, count in rows.group_by("meter_id", "contract_month").len().rows()
    }
    return [found.get((job.meter.id, job.label), 0) for job in jobs]


def _ledger_row(job: Job, samples: bool) -> dict[str, Any]:
    month = job.month
    start_us, end_us = clipped(job.extent_us, month.start_us, month.end_us)
    if job.only and job.stored:
        start_us, end_us = min(start_us, job.stored.start_us), max(end_us, job.stored.end_us)
    return {
        "meter_id": job.meter.id,
        "contract_month": job.label,
        "fingerprint": job.fingerprint if job.only is None else digest(job.fingerprint, job.only, job.stored),
        "whole": job.only is None,
        "samples": samples,
        "start_us": start_us,
        "end_us": end_us,
        "basis": Basis(
            known_during(with_prices_of(job.meter, job.label), month.start_us, month.end_us),
            job.files,
            __version__,
        ).to_json(),
    }
