"""Rows whose cells have been read, on their way to becoming blocks."""

from dataclasses import dataclass

import numpy as np

from audit.arrays import Codes, Floats, Ints, Mask

ABSENT = 255


@dataclass(frozen=True)
class Rows:
    """`values` and `qualities` have an array for each value column; a quality of ABSENT is no reading.

    Rows of one `group` have the same key cells. `local` marks the times that came with no offset.
    """

    time_us: Ints
    local: Mask
    group: Ints
    number: Ints
    values: list[Floats]
    qualities: list[Codes]

    def __len__(self) -> int:
        return len(self.time_us)

    def take(self, rows: Ints | Mask) -> "Rows":
        return Rows(
            self.time_us[rows],
            self.local[rows],
            self.group[rows],
            self.number[rows],
            [value[rows] for value in self.values],
            [quality[rows] for quality in self.qualities],
        )

    def followed_by(self, later: "Rows") -> "Rows":
        return Rows(
            np.concatenate((self.time_us, later.time_us)),
            np.concatenate((self.local, later.local)),
            np.concatenate((self.group, later.group)),
            np.concatenate((self.number, later.number)),
            [np.concatenate(pair) for pair in zip(self.values, later.values, strict=True)],
            [np.concatenate(pair) for pair in zip(self.qualities, later.qualities, strict=True)],
        )


def group_order(group: Ints) -> tuple[Ints, list[int]]:
    """The order that brings each group's rows together, and the edges between the groups in that order."""
    lowest = int(group.min())
    counts = np.bincount(group - lowest if lowest else group)
    narrow = group.astype(np.min_scalar_type(lowest + len(counts))) if lowest >= 0 else group
    return np.argsort(narrow, kind="stable"), [0, *np.cumsum(counts[counts > 0]).tolist()]


def by_group(group: Ints) -> list[Ints]:
    """The indices of each group's rows, in order."""
    order, edges = group_order(group)
    return np.split(order, edges[1:-1])
