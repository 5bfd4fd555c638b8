"""Where tasks run: in this process, in local worker processes, or on a Dask cluster.

A task is a picklable callable. It writes its own files and returns a small result; only the client commits.
"""

import os
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, as_completed
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, Protocol, TypeVar

from audit.engine.cluster import Cluster
from audit.errors import AuditError

Outcome = TypeVar("Outcome")
Item = TypeVar("Item")

# Told the stage of a run, the tasks done and the tasks in all.
Progress = Callable[[str, int, int], None]

_MOST_WORKERS_BY_DEFAULT = 8


class _Place(Protocol):
    def spread(self, heavy: bool) -> int: ...

    def __call__(
        self, tasks: Sequence[Callable[[], Outcome]], heavy: bool
    ) -> Iterator[tuple[int, Outcome]]: ...


class Executor:
    def __init__(self, place: _Place, progress: Progress | None) -> None:
        self._place, self._progress = place, progress

    def spread(self, heavy: bool) -> int:
        """How many tasks would run at once."""
        return self._place.spread(heavy)

    def run(self, stage: str, tasks: Sequence[Callable[[], Outcome]], *, heavy: bool) -> list[Outcome]:
        """The tasks' results, in their order. `heavy` says that the work repays starting processes."""
        results: dict[int, Outcome] = {}
        if tasks:
            self._report(stage, 0, len(tasks))
            for number, result in self._place(tasks, heavy):
                results[number] = result
                self._report(stage, len(results), len(tasks))
        return [results[number] for number in range(len(tasks))]

    def _report(self, stage: str, done: int, total: int) -> None:
        if self._progress:
            self._progress(stage, done, total)


def batches(items: Sequence[Item], weight: Callable[[Item], float], limit: float) -> list[list[Item]]:
    """Consecutive items, in groups that weigh at most `limit` unless one item alone does.

    >>> batches([3, 1, 9, 2, 2], float, 4)
    [[3, 1], [9], [2, 2]]
    """
    groups: list[list[Item]] = []
    load = 0.0
    for item in items:
        load += weight(item)
        if not groups or load > limit:
            groups.append([])
            load = weight(item)
        groups[-1].append(item)
    return groups


@contextmanager
def executor(
    workers: int | None, scheduler: str | None, progress: Progress | None, shared: Sequence[Path] = ()
) -> Iterator[Executor]:
    """`shared` are folders that the workers of a cluster must see."""
    if workers is not None and workers < 1:
        raise AuditError(f"--workers is {workers}. Give 1 or more, or leave it out to use every core.")
    with ExitStack() as stack:
        place: _Place = Cluster(scheduler, shared, stack) if scheduler else _Processes(workers, stack)
        yield Executor(place, progress)


class _Processes:
    """Local processes, started when first needed. With no number asked for, light work stays in this one."""

    def __init__(self, workers: int | None, stack: ExitStack) -> None:
        import loky

        self._cores = loky.cpu_count()
        self._workers = workers or min(self._cores, _MOST_WORKERS_BY_DEFAULT)
        self._asked, self._stack = workers is not None, stack
        self._pool: Any = None

    def spread(self, heavy: bool) -> int:
        return self._workers if heavy or self._asked else 1

    def __call__(self, tasks: Sequence[Callable[[], Outcome]], heavy: bool) -> Iterator[tuple[int, Outcome]]:
        if self.spread(heavy) == 1 or len(tasks) == 1:
            yield from enumerate(task() for task in tasks)
            return
        self._pool = self._pool or self._start()
        try:
            numbers = {self._pool.submit(task): number for number, task in enumerate(tasks)}
            for future in as_completed(numbers):
                yield numbers.pop(future), future.result()
        except BrokenExecutor:
            raise AuditError(
                "A worker process died, most likely for lack of memory. Nothing was written. "
                "Run again with fewer --workers."
            ) from None

    def _start(self) -> Any:
        import loky

        threads = str(max(1, self._cores // self._workers))
        pool = loky.ProcessPoolExecutor(
            self._workers,
            initializer=_end_with_client,
            env={"POLARS_MAX_THREADS": threads, "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"},
        )
        self._stack.callback(pool.shutdown, kill_workers=True)
        return pool


def _end_with_client() -> None:
    """Makes a worker stop if its client is killed, so that it does not write into the next run."""
    parent = os.getppid()

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
