"""Tries one file after another, under a cap on memory and time."""

import multiprocessing
import time
import traceback
from contextlib import suppress
from multiprocessing.connection import Connection
from pathlib import Path

import psutil

from audit.errors import AuditError
from tools.fuzzing.targets import TARGETS

_WATCH_EVERY_S = 0.02
# A reader that waits for ever uses no processor time.
_LONGEST_WAIT_S = 300


def _serve(pipe: "Connection[object, tuple[Path, Path]]", target: str) -> None:
    while True:
        good, file = pipe.recv()
        try:
            TARGETS[target].attempt(good, file)
            pipe.send(("read", ""))
        except AuditError as error:
            pipe.send(("refused", str(error)))
        except BaseException as error:  # a panic in Rust is no Exception
            frames = traceback.extract_tb(error.__traceback__)
            own = [frame for frame in frames if "site-packages" not in frame.filename][-1]
            pipe.send(
                (f"{type(error).__name__} in {Path(own.filename).stem}.{own.name}", traceback.format_exc())
            )


class Worker:
    """A process of its own, so that it can be watched, and ended."""

    def __init__(self, target: str, megabytes: float, cpu_s: float) -> None:
        self._megabytes, self._cpu_s = megabytes, cpu_s
        context = multiprocessing.get_context("spawn")
        self._pipe, theirs = context.Pipe()
        self._process = context.Process(target=_serve, args=(theirs, target), daemon=True)
        self._process.start()
        theirs.close()
        self.alive = True

    def attempt(self, good: Path, file: Path) -> tuple[str, str]:
        with suppress(EOFError, OSError, psutil.NoSuchProcess):
            watched = psutil.Process(self._process.pid)
            started_s, deadline = sum(watched.cpu_times()[:2]), time.monotonic() + _LONGEST_WAIT_S
            self._pipe.send((good, file))
            while not self._pipe.poll(_WATCH_EVERY_S):
                if watched.memory_info().rss > self._megabytes * 1e6:
                    return self.end("too much memory")
                if sum(watched.cpu_times()[:2]) - started_s > self._cpu_s or time.monotonic() > deadline:
                    return self.end("too much time")
            return self._pipe.recv()
        return self.end("a crash")

    def end(self, why: str = "") -> tuple[str, str]:
        self._process.kill()
        self._process.join()
        self.alive = False
        return why, ""
