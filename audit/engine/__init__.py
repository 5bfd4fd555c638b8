"""A run: plans the work, schedules it and commits it."""

from audit.engine.instant import explain
from audit.engine.result import Result
from audit.engine.running import run
from audit.engine.withdrawal import withdraw

__all__ = ["Result", "explain", "run", "withdraw"]
