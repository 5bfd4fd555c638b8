"""A run: plans the work, schedules it and commits it."""

from audit.engine.result import Result
from audit.engine.running import run

__all__ = ["Result", "run"]
