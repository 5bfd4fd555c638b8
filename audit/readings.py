"""The one shape that every export is read into."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import IntEnum

from audit.arrays import Codes, Floats, Ints, Mask
from audit.site.model import TagRef, Timing


class Quality(IntEnum):
    """Only a BAD reading has no value. The numbers are stored, and are not in order of gravity.

    An EDITED value was entered or overridden by a person. A STALE one is the last that the source had, repeated.
    """

    GOOD = 0
    UNCERTAIN = 1
    BAD = 2
    EDITED = 3
    STALE = 4


@dataclass(frozen=True)
class Block:
    """Readings of one tag from one table of a file, in file order.

    `value` is as the file gives it, and NaN where the quality is bad. `row` is the line or sheet row that a
    user would see, from 1. `part` names the sheet or zip member, and is empty for a plain file.
    """

    key: str
    time_us: Ints
    value: Floats
    quality: Codes
    row: Ints
    part: str = ""


@dataclass(frozen=True)
class Source:
    """Where readings came from. `units` holds the unit text that the file states, by tag key."""

    path: str
    timing: Timing
    part: str = ""
    units: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Series:
    """Readings of one tag from every file, duplicates included, sorted by time, then source, then row.

    `source` indexes `Readings.sources`.
    """

    time_us: Ints
    value: Floats
    quality: Codes
    source: Ints
    row: Ints

    def __len__(self) -> int:
        return len(self.time_us)

    def take(self, rows: Ints | Mask | slice) -> "Series":
        return Series(
            self.time_us[rows], self.value[rows], self.quality[rows], self.source[rows], self.row[rows]
        )


@dataclass(frozen=True)
class Readings:
    """One meter's readings. Where two sources disagree, the later in `sources` wins.

    `extent_us` is the time that the meter's whole record covers, from the start of its first dp or reported
    reading to the end of its last. Tables have no rows outside it.
    """

    sources: tuple[Source, ...]
    series: Mapping[TagRef, Series]
    extent_us: tuple[int, int]
