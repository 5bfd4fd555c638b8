"""Shortens a command's start, which is most of a night with little new. Only a process of our own may do this."""

import gc
import os
import sys
from importlib import import_module


def load_engine() -> None:
    if "audit.engine" in sys.modules:
        return
    # The work is shared out by meter, so threads for linear algebra would only spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports make no garbage, and what they make need not be searched again, at exit either.
    gc.disable()
    try:
        _load_pint()
        import_module("audit.engine")
    finally:
        gc.freeze()
        gc.enable()


def _load_pint() -> None:
    """Without its support for Dask arrays, which takes twice as long to load as pint itself."""
    hidden = "dask" not in sys.modules
    if hidden:
        sys.modules["dask"] = None  # type: ignore[assignment]
    try:
        import_module("pint")
    finally:
        if hidden:
            del sys.modules["dask"]
