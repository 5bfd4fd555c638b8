"""A run: plans the work, schedules it and commits it."""

from audit.engine.explanation import explain
from audit.engine.result import Result
from audit.engine.runner import run
from audit.engine.withdrawal import withdraw

__all__ = ["Result", "explain", "run", "withdraw"]
