"""The time and memory of whole commands, start-up included."""

import os
import subprocess
import sys
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import psutil

_SAMPLE_EVERY_S = 0.05


def seconds(*arguments: object) -> float:
    """The wall time of `python -m ARGUMENTS`."""
    # Or the last command's writes would be flushed at this one's cost.
    if hasattr(os, "sync"):
        os.sync()
    start = time.perf_counter()
    subprocess.run(_command(arguments), check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - start


@dataclass(frozen=True)
class Usage:
    """A command's wall time, and the most memory that it held at once: by itself, and with its workers."""

    seconds: float
    own_bytes: int
    all_bytes: int


def usage(*arguments: object, others: Sequence[int] = ()) -> Usage:
    """`others` are the ids of workers that the command did not start. A shared library counts in each process."""
    own = whole = 0
    workers, start = [psutil.Process(pid) for pid in others], time.perf_counter()
    with psutil.Popen(_command(arguments), stdout=subprocess.DEVNULL) as process:
        while process.poll() is None:
            with suppress(psutil.NoSuchProcess):
                sizes = [_resident(each) for each in (process, *process.children(recursive=True), *workers)]
                own, whole = max(own, sizes[0]), max(whole, sum(sizes))
            time.sleep(_SAMPLE_EVERY_S)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, process.args)
    return Usage(time.perf_counter() - start, own, whole)


def peak_bytes(*arguments: object) -> int:
    return usage(*arguments).all_bytes


def _resident(process: psutil.Process) -> int:
    try:
        return int(process.memory_info().rss)
    except psutil.NoSuchProcess:
        return 0


def _command(arguments: tuple[object, ...]) -> list[str]:
    return [sys.executable, "-m", *map(str, arguments)]
