"""Tasks on a Dask cluster, whose workers see the exports and the store under the client's own paths."""

import pickle
import queue
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from audit.errors import AuditError
from audit.execution.limits import Limits
from audit.version import __version__

Outcome = TypeVar("Outcome")

_POLL_SECONDS = 0.5


class Cluster:
    """`shared` are folders that every worker must see."""

    def __init__(self, address: str, shared: Sequence[Path], stack: ExitStack, limits: Limits) -> None:
        self._address, self._deserted_s = address, limits.deserted_s
        self._client = stack.enter_context(_connect(address, limits.connect_s))
        self._perform = _performer(__version__, [str(folder) for folder in shared])
        self._last_staffed = time.monotonic()
        with self._explained():
            while not (threads := self._threads()):
                time.sleep(_POLL_SECONDS)
            self._spread = threads
            self._require_same_python_and_dask()
            # A worker that dies meanwhile is no cause to stop.
            for worker, (fault, _) in sorted(
                self._client.run(self._perform, None, on_error="ignore").items()
            ):
                _refuse(worker, fault)

    def spread(self, heavy: bool) -> int:
        return self._spread

    def __call__(self, tasks: Sequence[Callable[[], Outcome]], heavy: bool) -> Iterator[tuple[int, Outcome]]:
        finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
        with self._explained():
            with warnings.catch_warnings():
                # Each task carries only its own meters and chunks, so there is nothing to share as Dask advises.
                warnings.filterwarnings("ignore", "Sending large graph", UserWarning)
                futures = self._client.map(self._perform, [pickle.dumps(task) for task in tasks], pure=False)
            numbers = {future.key: number for number, future in enumerate(futures)}
            for future in futures:
                future.add_done_callback(finished.put)
            for _ in tasks:
                future = self._wait(partial(finished.get, True))
                fault, outcome = self._wait(future.result)
                # Or the scheduler would compute it again if its worker died.
                future.release()
                _refuse("that has just joined", fault)
                yield numbers[future.key], pickle.loads(outcome)

    def _wait(self, within: Callable[[float], Any]) -> Any:
        """Dask itself would wait for ever for a worker."""
        while True:
            try:
                found = within(_POLL_SECONDS)
            except (queue.Empty, TimeoutError):
                self._threads()
            else:
                self._last_staffed = time.monotonic()
                return found

    def _threads(self) -> int:
        if self._client.status != "running":
            raise CancelledError
        threads = sum(self._client.nthreads().values())
        if threads:
            self._last_staffed = time.monotonic()
        elif time.monotonic() - self._last_staffed > self._deserted_s:
            raise AuditError(
                f"The scheduler at {self._address} has had no workers for {self._deserted_s:g} s. Nothing "
                f"was written. Start some: dask worker {self._address}"
            )
        return threads

    def _require_same_python_and_dask(self) -> None:
        """Code that was pickled by one Python can crash another."""

        def releases(facts: dict[str, Any]) -> str:
            packages = facts["packages"]
            python = ".".join(packages["python"].split(".")[:2])
            return f"Python {python} with distributed {packages['distributed']}"

        found = self._client.get_versions()
        here = releases(found["client"])
        others = {f"The Dask worker {name}": facts for name, facts in found["workers"].items()}
        for who, facts in ({f"The scheduler at {self._address}": found["scheduler"]} | others).items():
            if isinstance(facts, dict) and "packages" in facts and releases(facts) != here:
                raise AuditError(
                    f"{who} has {releases(facts)}, and this is {here}. Install the same on both."
                )

    @contextmanager
    def _explained(self) -> Iterator[None]:
        from distributed import KilledWorker
        from distributed.comm.core import CommClosedError

        try:
            yield
        except KilledWorker:
            raise AuditError(
                "One task ended several Dask workers in turn, most likely for lack of memory. Nothing was "
                "written. Give each worker one thread, and a --memory-limit of 2 GB or more."
            ) from None
        except (CancelledError, OSError, RuntimeError) as error:
            lost = isinstance(error, CancelledError | CommClosedError) or self._client.status != "running"
            if not lost:
                raise
            raise AuditError(
                f"The scheduler at {self._address} went away during the run. Nothing was written. Start it "
                "and its workers, and run again."
            ) from None


def _connect(address: str, timeout_s: float) -> Any:
    try:
        import distributed
    except ImportError:
        raise AuditError('--scheduler needs Dask. Install it: pip install "flowaudit[dask]"') from None
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", distributed.versions.VersionMismatchWarning)
            return distributed.Client(
                address, timeout=timeout_s, set_as_default=False, direct_to_workers=False
            )
    except (OSError, ValueError) as error:
        raise AuditError(
            f"The scheduler at {address} cannot be reached ({error}). Check the address, such as "
            "tcp://host:8786, and that `dask scheduler` is running there."
        ) from None


def _refuse(worker: str, fault: str) -> None:
    if fault:
        raise AuditError(f"The Dask worker {worker} {fault} Nothing was written.")


def _performer(version: str, shared: list[str]) -> Callable[[bytes | None], tuple[str, bytes]]:
    """A function that runs a pickled task, or says why its worker is unfit to.

    It travels as code and the task as bytes, so the scheduler needs no flowaudit, and a worker with another one
    is found out before it loads anything.
    """

    def flowaudit(task: bytes | None) -> tuple[str, bytes]:
        try:
            from audit.version import __version__ as installed
        except ImportError:
            return f"has no flowaudit. Install {version} there.", b""
        if installed != version:
            return f"has flowaudit {installed}, and this is {version}. Install the same on both.", b""
        for folder in shared:
            if not Path(folder).is_dir():
                return f"cannot see {folder}. Mount the exports and the store at the same paths there.", b""
        return "", pickle.dumps(pickle.loads(task)()) if task else b""

    return flowaudit
