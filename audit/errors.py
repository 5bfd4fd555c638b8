"""Errors that a user can mend. Commands print them without a traceback."""

from collections.abc import Iterable
from dataclasses import dataclass


class AuditError(Exception):
    """Input was refused. The message says where, what is wrong and what to do."""


@dataclass(frozen=True)
class Problem:
    """One fault in a user's file: `place` names the file and the spot, `message` the cause and remedy."""

    place: str
    message: str

    def __str__(self) -> str:
        return f"{self.place}: {self.message}"


class SettingsError(AuditError):
    """Every fault found in a settings file, reported at once."""

    def __init__(self, problems: Iterable[Problem]) -> None:
        self.problems = tuple(problems)
        super().__init__(self.problems)

    def __str__(self) -> str:
        return "\n".join(map(str, self.problems))


class UnreadableFileError(AuditError):
    """A data file that cannot be read, or not without guessing."""


class StoreError(AuditError):
    """A report folder that cannot be opened or written."""


class DamageError(StoreError):
    """A file of a store is not as it was written. `fsck` repairs it, or says how to recover."""
