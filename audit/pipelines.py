"""Makes a checkout's top-level pipelines/ the package `audit.pipelines`. A wheel has that folder here instead."""

from pathlib import Path

__path__ = [str(Path(__file__).resolve().parents[1] / "pipelines")]
