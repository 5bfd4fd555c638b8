"""Fits a command's process to a run. A program that imports `audit` is left as it is."""

import ctypes
import gc
import os
import sys
from contextlib import AbstractContextManager, nullcontext, suppress
from importlib import import_module
from pathlib import Path

from audit.execution.limits import GC_THRESHOLDS

# The numbers of glibc's settings, their names in the environment, and their values.
_MALLOC = ((-1, "MALLOC_TRIM_THRESHOLD_", 2**27), (-3, "MALLOC_MMAP_THRESHOLD_", 2**25))
# Arrow is to share numpy's heap, and polars to keep what it frees for two seconds.
_ALLOCATORS = {
    "ARROW_DEFAULT_MEMORY_POOL": "system",
    "_RJEM_MALLOC_CONF": "dirty_decay_ms:2000,muzzy_decay_ms:0",
}
# About fifteen meters.
_LONG_SITE_BYTES = 10_000


def load_engine() -> None:
    """Loading is most of a night with little new."""
    if "audit.engine" in sys.modules:
        return
    _fit_libraries()
    # Imports make no garbage, and what they make need not be searched again, at exit either.
    gc.disable()
    try:
        import_module("audit.engine")
    finally:
        gc.freeze()
        gc.set_threshold(*GC_THRESHOLDS)
        gc.enable()


def helpers_for(site: Path) -> AbstractContextManager[None]:
    """Starts worker processes before the engine loads, for a site file so long that they will probably be needed."""
    with suppress(OSError):
        file = site / "audit.toml" if site.is_dir() else site
        if "audit.engine" not in sys.modules and file.stat().st_size >= _LONG_SITE_BYTES:
            from audit.execution.executor import early_helpers

            _fit_libraries()
            return early_helpers(("audit.engine", "audit.ingest.read", "pyarrow.parquet"))
    return nullcontext()


def _fit_libraries() -> None:
    # The work is shared out by meter, so threads for linear algebra would only spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    _reuse_freed_memory()


def _reuse_freed_memory() -> None:
    """Allocators would hand each month's arrays back to the system, and fetch the next month's page by page."""
    for name, value in _ALLOCATORS.items():
        os.environ.setdefault(name, value)
    if sys.platform == "linux":
        for number, name, size in _MALLOC:
            if name not in os.environ:
                os.environ[name] = str(size)
                with suppress(AttributeError):
                    ctypes.CDLL(None).mallopt(number, size)
