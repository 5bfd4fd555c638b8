"""What reading one export file found, apart from its readings."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from audit.arrays import Codes, Ints
from audit.readings import Quality


@dataclass(frozen=True)
class FileTag:
    """A tag in one table of a file. `key` and `part` are those of its blocks; `name` is as spelled.

    `aliases` are other keys that mean this tag and no other in the table: "dp" for "DP (inH2O)".
    """

    key: str
    name: str
    unit: str = ""
    part: str = ""
    aliases: tuple[str, ...] = ()

    def answers_to(self, key: str) -> bool:
        return key == self.key or key in self.aliases


@dataclass(frozen=True)
class FileWarning:
    """Something that the user should know about a file that was read. `kind` is a stable code."""

    kind: str
    message: str


@dataclass
class FileReport:
    """Every row of a file is one of `rows_used`, or is in `skipped` under its reason.

    `rows_bad` are those of the used rows that gave a bad reading, and `readings_uncertain` include the edited
    and the stale. `detected` says how the first table was read, mostly by `[[exports]]` key. `day_first` is the
    order that the dates were read in, if they needed one. A file that `pull` wrote holds all that its source had
    for `window_us`, from the start up to the end.
    """

    tags: list[FileTag] = field(default_factory=list)
    detected: dict[str, str] = field(default_factory=dict)
    day_first: bool | None = None
    rows_used: int = 0
    rows_bad: int = 0
    skipped: Counter[str] = field(default_factory=Counter)
    readings: int = 0
    readings_bad: int = 0
    readings_uncertain: int = 0
    first_us: int | None = None
    last_us: int | None = None
    window_us: tuple[int, int] | None = None
    warnings: list[FileWarning] = field(default_factory=list)

    @property
    def rows(self) -> int:
        return self.rows_used + self.skipped.total()

    def count(self, quality: Codes) -> None:
        self.readings += len(quality)
        if doubtful := int(np.count_nonzero(quality)):
            bad = int(np.count_nonzero(quality == Quality.BAD))
            self.readings_bad += bad
            self.readings_uncertain += doubtful - bad

    def cover(self, time_us: Ints) -> None:
        first, last = int(time_us.min()), int(time_us.max())
        self.first_us = first if self.first_us is None else min(first, self.first_us)
        self.last_us = last if self.last_us is None else max(last, self.last_us)

    def skip(self, reason: str, rows: int) -> None:
        if rows:
            self.skipped[reason] += int(rows)

    def warn(self, kind: str, message: str) -> None:
        """Keeps the first warning of each kind."""
        if all(warning.kind != kind for warning in self.warnings):
            self.warnings.append(FileWarning(kind, message))
