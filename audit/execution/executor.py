"""Where tasks run: in this process, in local worker processes, or on a Dask cluster.

A task is a picklable callable. It writes its own files and returns a small result; only the client commits.
"""

import gc
import os
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import ExitStack, contextmanager, suppress
from importlib import import_module
from pathlib import Path
from queue import SimpleQueue
from typing import Any, Protocol, TypeVar

from audit.errors import AuditError
from audit.execution.cluster import Cluster
from audit.execution.limits import GC_THRESHOLDS, Limits

Outcome = TypeVar("Outcome")
Item = TypeVar("Item")

# Told the stage of a run, the tasks done and the tasks in all.
Progress = Callable[[str, int, int], None]

_MOST_WORKERS_BY_DEFAULT = 8
_SMALLEST_BATCH = 0.1
# loky would take a helper's first full task for a leak, and restart it with a warning.
_HELPERS_ENV = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "LOKY_MAX_MEMORY_LEAK_SIZE": "4e9"}
# The pool of `early_helpers`, until a run takes it.
_EARLY: list[Any] = []


class _Place(Protocol):
    def spread(self, heavy: bool) -> int: ...

    def __call__(
        self, tasks: Sequence[Callable[[], Outcome]], heavy: bool
    ) -> Iterator[tuple[int, Outcome]]: ...


class Executor:
    def __init__(self, place: _Place, progress: Progress | None, limits: Limits) -> None:
        self._place, self._progress, self.limits = place, progress, limits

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


def batches(
    items: Sequence[Item], weight: Callable[[Item], float], limit: float, spread: int = 1
) -> list[list[Item]]:
    """Consecutive items, in groups that weigh at most `limit` unless one item alone does.

    Where they are `spread` over workers the last groups are smaller, so that all finish together.

    >>> batches([3, 1, 9, 2, 2], float, 4)
    [[3, 1], [9], [2, 2]]
    >>> [len(group) for group in batches([1] * 24, float, 4, spread=2)]
    [4, 4, 4, 3, 2, 1, 1, 1, 1, 1, 1, 1]
    """
    weights = [weight(item) for item in items]
    left = sum(weights)
    smallest = min(_SMALLEST_BATCH * limit, left / spread)
    groups: list[list[Item]] = []
    room = 0.0
    for item, load in zip(items, weights, strict=True):
        if not groups or load > room:
            groups.append([])
            room = limit if spread == 1 else min(limit, max(smallest, left / (2 * spread)))
        groups[-1].append(item)
        room, left = room - load, left - load
    return groups


@contextmanager
def executor(
    workers: int | None,
    scheduler: str | None,
    progress: Progress | None,
    shared: Sequence[Path] = (),
    limits: Limits | None = None,
) -> Iterator[Executor]:
    """`shared` are folders that the workers of a cluster must see."""
    if workers is not None and workers < 1:
        raise AuditError(f"--workers is {workers}. Give 1 or more, or leave it out to use every core.")
    limits = limits or Limits()
    with ExitStack() as stack:
        place: _Place = Cluster(scheduler, shared, stack, limits) if scheduler else _Processes(workers, stack)
        yield Executor(place, progress, limits)


class _Processes:
    """This process and its helpers, which start when first needed. It works on while they do.

    With no number asked for, light work gets no helpers.
    """

    def __init__(self, workers: int | None, stack: ExitStack) -> None:
        self._asked, self._stack = workers, stack
        self._pool: Any = None

    def spread(self, heavy: bool) -> int:
        if self._asked or not (heavy or self._pool):
            return self._asked or 1
        return min(_cores(), _MOST_WORKERS_BY_DEFAULT)

    def __call__(self, tasks: Sequence[Callable[[], Outcome]], heavy: bool) -> Iterator[tuple[int, Outcome]]:
        waiting = deque(enumerate(tasks))
        finished: SimpleQueue[tuple[int, Outcome] | BaseException] = SimpleQueue()
        own = _take(waiting)
        if waiting and (processes := self.spread(heavy)) > 1:
            self._pool = self._pool or self._start(processes)
            for _ in range(min(processes - 1, len(waiting))):
                threading.Thread(target=self._feed, args=(waiting, finished), daemon=True).start()
        try:
            for _ in tasks:
                if finished.empty() and (own := own or _take(waiting)):
                    (number, task), own = own, None
                    yield number, task()
                elif isinstance(outcome := finished.get(), BaseException):
                    raise outcome
                else:
                    yield outcome
        except BrokenExecutor:
            raise AuditError(
                "A worker process died, most likely for lack of memory. Nothing was written. "
                "Run again with fewer --workers."
            ) from None
        finally:
            waiting.clear()

    def _feed(self, waiting: deque[tuple[int, Any]], finished: SimpleQueue[Any]) -> None:
        """Keeps one helper busy."""
        try:
            if not self._asked:
                # No task should wait on a helper that is still starting.
                self._pool.submit(int).result()
            while taken := _take(waiting):
                finished.put((taken[0], self._pool.submit(taken[1]).result()))
        except BaseException as error:
            finished.put(error)

    def _start(self, processes: int) -> Any:
        pool = _EARLY.pop() if _EARLY and not self._asked else _new_pool(processes)
        self._stack.callback(pool.shutdown, kill_workers=True)
        return pool


@contextmanager
def early_helpers(modules: Sequence[str]) -> Iterator[None]:
    """Starts the default helpers, to import `modules` while this process does the same. A run may take them over."""
    if (processes := min(_cores(), _MOST_WORKERS_BY_DEFAULT)) > 1:
        _EARLY.append(_new_pool(processes, modules))
        _EARLY[-1].submit(int)
    try:
        yield
    finally:
        while _EARLY:
            _EARLY.pop().shutdown(kill_workers=True)


def _new_pool(processes: int, modules: Sequence[str] = ()) -> Any:
    import loky

    environment = {"POLARS_MAX_THREADS": str(max(1, _cores() // processes)), **_HELPERS_ENV}
    return loky.ProcessPoolExecutor(
        processes - 1, initializer=_prepare_helper, initargs=(os.getpid(), modules), env=environment
    )


def _cores() -> int:
    """Those that this process may use, within a container's quota too."""
    import loky

    return loky.cpu_count()


def _take(waiting: deque[Item]) -> Item | None:
    try:
        return waiting.popleft()
    except IndexError:
        return None


def _prepare_helper(client: int, modules: Sequence[str]) -> None:
    """A helper stops if its client is killed, so that it does not write into the next run."""

    def watch() -> None:
        _wait_for_end_of(client)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
    gc.disable()
    for module in modules:
        import_module(module)
    gc.freeze()
    gc.set_threshold(*GC_THRESHOLDS)
    gc.enable()


def _wait_for_end_of(parent: int) -> None:
    if sys.platform == "win32":
        # An orphan keeps its parent's id there.
        import _winapi

        with suppress(OSError):
            _winapi.WaitForSingleObject(
                _winapi.OpenProcess(_winapi.SYNCHRONIZE, False, parent), _winapi.INFINITE
            )
    else:
        while os.getppid() == parent:
            time.sleep(0.2)
