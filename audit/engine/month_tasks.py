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
from audit.archive.lookup import Shelf, StoredReadings
from audit.checks.rules.packs import Packs
from audit.engine.analyses import MONTH_TABLES
from audit.engine.incremental import ledger
from audit.engine.incremental.change_reasons import Basis
from audit.engine.incremental.partial_month import with_stored_days
from audit.engine.incremental.plan import Job
from audit.engine.month import as_frames, audit_month, clipped, known_during, with_prices_of
from audit.errors import AuditError
from audit.execution.executor import Executor, batches
from audit.store.snapshot import open_snapshot
from audit.store.staging import Staged, Staging
from audit.store.transaction import Transaction
from audit.tables.table import Columns
from audit.tables.volumes import SAMPLES
from audit.version import __version__

# What a meter-month costs before its first reading, in readings.
_OVERHEAD = 20_000
_HEAVY_READINGS = 3_000_000
# Samples of up to this many rows share the month's file, as hourly records would otherwise make thousands.
_SHARED_SAMPLES = 2_000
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
    """What a task did. Each `scratch` file holds one table's rows for all the task's months."""

    done: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))
    scratch: dict[str, Path] = field(default_factory=dict)
    samples: list[Staged] = field(default_factory=list)
    failures: list[Failure] = field(default_factory=list)


def compute(
    jobs: Sequence[Job],
    holdings: StoredReadings,
    packs: Packs,
    samples: bool,
    store: Transaction,
    executor: Executor,
) -> list[Computed]:
    def weight(job: Job) -> int:
        return job.readings + _OVERHEAD

    heavy = sum(map(weight, jobs)) > _HEAVY_READINGS
    tasks = [
        partial(
            _task,
            group,
            holdings.shelf(job.selection for job in group),
            packs,
            samples,
            store.staging,
            store.folder,
        )
        for group in batches(jobs, weight, executor.limits.task_readings, executor.spread(heavy))
    ]
    return executor.run("Recomputing", tasks, heavy=heavy)


def _task(
    jobs: list[Job], shelf: Shelf, packs: Packs, samples: bool, staging: Staging, folder: Path
) -> Computed:
    readings = shelf.loaded()
    with ThreadPoolExecutor(_WRITES_AT_ONCE) as writers:
        batch = _Batch(staging, writers)
        for job in jobs:
            try:
                tables = audit_month(
                    job.meter, job.month, readings.of(job.selection, job.extent_us), packs, samples
                )
            except FAILURES as error:
                batch.computed.failures.append(Failure.of(job.meter.id, job.label, error))
                continue
            if job.only and job.stored:
                batch.add_frames(
                    job, with_stored_days(job, job.only, as_frames(tables), open_snapshot(folder)), samples
                )
            else:
                batch.add(job, tables, samples)
        return batch.finish()


class _Batch:
    """Gathers the months' rows, so that each table becomes a frame and a file only once.

    `writers` wait for the disk while the next months are computed.
    """

    def __init__(self, staging: Staging, writers: ThreadPoolExecutor) -> None:
        self._staging, self._writers = staging, writers
        self._writing: list[Future[Staged]] = []
        self._columns: dict[str, list[Columns]] = defaultdict(list)
        self._frames: dict[str, list[pl.DataFrame]] = defaultdict(list)
        self._sample_months: list[tuple[str, int]] = []
        self.computed = Computed()

    def add(self, job: Job, tables: dict[str, Columns], samples: bool) -> None:
        self._note(job, bool(tables), samples)
        if SAMPLES.name in tables and (rows := len(tables[SAMPLES.name]["start_utc"])) > _SHARED_SAMPLES:
            self._write_samples(job, SAMPLES.frame([tables.pop(SAMPLES.name)]))
        elif SAMPLES.name in tables:
            self._sample_months.append((job.label, rows))
        for name, columns in tables.items():
            self._columns[name].append(columns)

    def add_frames(self, job: Job, tables: dict[str, pl.DataFrame], samples: bool) -> None:
        self._note(job, any(frame.height for frame in tables.values()), samples)
        self._write_samples(job, tables.pop(SAMPLES.name))
        for name, frame in tables.items():
            self._frames[name].append(frame)

    def finish(self) -> Computed:
        scratch = {}
        tables = MONTH_TABLES | {ledger.MONTHS.name: ledger.MONTHS}
        for name in self._columns.keys() | self._frames.keys():
            frame = pl.concat([tables[name].frame(self._columns.pop(name, [])), *self._frames[name]])
            if name == SAMPLES.name:
                labels, sizes = zip(*self._sample_months, strict=True)
                frame = frame.with_columns(
                    contract_month=pl.Series(labels).gather(np.repeat(np.arange(len(sizes)), sizes))
                )
            scratch[name] = self._writers.submit(self._staging.write, "scratch", (), frame, bulky=True)
        self.computed.scratch = {
            name: path for name, write in scratch.items() if (path := write.result().path)
        }
        self.computed.samples = [write.result() for write in self._writing]
        return self.computed

    def _write_samples(self, job: Job, frame: pl.DataFrame) -> None:
        if frame.is_empty():
            return
        if len(self._writing) >= _WRITES_AT_ONCE:
            self._writing[-_WRITES_AT_ONCE].result()
        self._writing.append(
            self._writers.submit(self._staging.write, SAMPLES, (job.meter.id, job.label), frame)
        )

    def _note(self, job: Job, has_rows: bool, samples: bool) -> None:
        self.computed.done[job.label].append(job.meter.id)
        if has_rows:
            self._columns[ledger.MONTHS.name].append(_ledger_row(job, samples))


def _ledger_row(job: Job, samples: bool) -> Mapping[str, Any]:
    month = job.month
    start_us, end_us = clipped(job.extent_us, month.start_us, month.end_us)
    if job.only and job.stored:
        start_us, end_us = min(start_us, job.stored.start_us), max(end_us, job.stored.end_us)
    return {
        "meter_id": [job.meter.id],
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
