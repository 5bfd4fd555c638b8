"""The time and memory of whole commands, start-up included."""

import os
import subprocess
import sys
import time
from contextlib import suppress

import psutil

_SAMPLE_EVERY_S = 0.01


def seconds(*arguments: object, one_core: bool = False) -> float:
    """The wall time of `python -m ARGUMENTS`."""
    # Or the last command's writes would be flushed at this one's cost.
    if hasattr(os, "sync"):
        os.sync()
    environment = os.environ | ({"POLARS_MAX_THREADS": "1"} if one_core else {})
    start = time.perf_counter()
    subprocess.run(_command(arguments), check=True, stdout=subprocess.DEVNULL, env=environment)
    return time.perf_counter() - start


def peak_bytes(*arguments: object) -> int:
    """The most that the command and its workers held at once. A library that they share counts in each."""
    peak = 0
    with psutil.Popen(_command(arguments), stdout=subprocess.DEVNULL) as process:
        while process.poll() is None:
            with suppress(psutil.NoSuchProcess):
                family = (process, *process.children(recursive=True))
                peak = max(peak, sum(member.memory_info().rss for member in family))
            time.sleep(_SAMPLE_EVERY_S)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, process.args)
    return peak


def _command(arguments: tuple[object, ...]) -> list[str]:
    return [sys.executable, "-m", *map(str, arguments)]
