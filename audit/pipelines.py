"""Makes a checkout's top-level pipelines/ the package `audit.pipelines`. A wheel has that folder here instead."""

from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    # A type checker does not follow `__path__`.
    from pipelines import backfill, month_end, nightly, schedule

    __all__ = ["backfill", "month_end", "nightly", "schedule"]

__path__ = [str(Path(__file__).resolve().parents[1] / "pipelines")]
