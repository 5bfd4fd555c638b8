"""Which pass of the repeated autumn hour a local time belongs to, from the order of the rows."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from audit.arrays import Ints, Mask
from audit.ingest.rows import Rows, by_group
from audit.readings import Quality
from audit.tabular.times.serials import NO_TIME
from audit.tabular.times.zones import Change

_MOST_HELD_ROWS = 1_000_000


class RepeatedHours:
    """Takes rows whose repeated times all stand in the first pass, and moves those of the second.

    A tag's rows are held back while they end a batch inside the hour. Those that order cannot settle stay in
    the first pass and become uncertain; `unsettled_row` is the first of them.
    """

    def __init__(self) -> None:
        self.unsettled_row: int | None = None
        self._held: Rows | None = None
        self._changes: set[Change] = set()
        self._last = np.full(1, NO_TIME)

    def place(self, rows: Rows, near: Sequence[Change]) -> Rows:
        changes = {change for change in near if change.after_us < change.before_us}
        if self._held:
            rows, changes = self._held.followed_by(rows), changes | self._changes
        self._held, self._changes = None, changes
        return self._resolve(rows, final=False) if len(rows) else rows

    def finish(self) -> Rows | None:
        held, self._held = self._held, None
        return self._resolve(held, final=True) if held else None

    def _resolve(self, rows: Rows, final: bool) -> Rows:
        groups = int(rows.group.max()) + 1
        if groups > len(self._last):
            self._last = np.pad(self._last, (0, groups - len(self._last)), constant_values=NO_TIME)
        hours = [
            (change, np.flatnonzero(rows.local & _inside(rows.time_us, change))) for change in self._changes
        ]
        hours = [(change, members) for change, members in hours if len(members)]
        if not hours:
            self._last[rows.group] = rows.time_us
            return rows
        time = rows.time_us.copy()
        unsure, held = np.zeros(len(rows), bool), np.zeros(len(rows), bool)
        before, after = self._neighbours(rows)
        for change, members in hours:
            together = _together(rows, members, change)
            for run in _runs(rows, members, after):
                earlier = (
                    rows.time_us[before[run[0]]] if before[run[0]] >= 0 else self._last[rows.group[run[0]]]
                )
                later = rows.time_us[after[run[-1]]] if after[run[-1]] >= 0 else NO_TIME
                if later == NO_TIME and not final and len(members) < _MOST_HELD_ROWS:
                    held[run] = True
                    continue
                second, sure = _passes(rows.time_us[run], int(earlier), int(later), change)
                if not sure and together is not None:
                    second, sure = together[np.searchsorted(members, run)], True
                time[run], unsure[run] = _moved(rows.time_us[run], second, change), not sure
                unsure[run] &= rows.time_us[run] < change.utc_us
        self._last[rows.group[~held]] = rows.time_us[~held]
        self._held = rows.take(held) if held.any() else None
        placed = self._doubted(replace(rows, time_us=time), unsure)
        return placed.take(~held) if self._held else placed

    def _neighbours(self, rows: Rows) -> tuple[Ints, Ints]:
        """For each row, the index of its group's row before it and after it, or -1."""
        before, after = np.full(len(rows), -1), np.full(len(rows), -1)
        for indices in by_group(rows.group):
            before[indices[1:]], after[indices[:-1]] = indices[:-1], indices[1:]
        return before, after

    def _doubted(self, rows: Rows, unsure: Mask) -> Rows:
        if not unsure.any():
            return rows
        self.unsettled_row = self.unsettled_row or int(rows.number[unsure][0])
        doubt = unsure.astype(np.uint8) * np.uint8(Quality.UNCERTAIN)
        return replace(rows, qualities=[np.maximum(quality, doubt) for quality in rows.qualities])


def _length(change: Change) -> int:
    return change.before_us - change.after_us


def _inside(time_us: Ints, change: Change) -> Mask:
    """The repeated hour, and the stamp that closes it: an end-stamped log may write 02:00 twice."""
    length = _length(change)
    return ((time_us >= change.utc_us - length) & (time_us < change.utc_us)) | (
        time_us == change.utc_us + length
    )


def _moved(time_us: Ints, second: Mask, change: Change) -> Ints:
    closing = time_us > change.utc_us
    return np.where(closing, np.where(second, time_us, change.utc_us), time_us + second * _length(change))


def _runs(rows: Rows, members: Ints, after: Ints) -> list[Ints]:
    """Each unbroken stay of one group in the hour."""
    ordered = members[np.argsort(rows.group[members], kind="stable")]
    return np.split(ordered, np.flatnonzero(after[ordered[:-1]] != ordered[1:]) + 1)


def _together(rows: Rows, members: Ints, change: Change) -> Mask | None:
    """The second pass, where many tags' rows are in time order and step back once between them."""
    if members[-1] - members[0] >= len(members) or not np.count_nonzero(np.diff(rows.group[members])) > 1:
        return None
    steps = np.diff(rows.time_us[members])
    back, forth = np.flatnonzero(steps < 0), np.flatnonzero(steps > 0)
    if len(back) == 1 < len(forth):
        return np.arange(len(members)) > back[0]
    return np.arange(len(members)) <= forth[0] if len(forth) == 1 < len(back) else None


def _passes(time_us: Ints, earlier: int, later: int, change: Change) -> tuple[Mask, bool]:
    """Which times are of the second pass, and whether the order proves it.

    `earlier` and `later` are the times of the rows on either side in the file, or NO_TIME.
    """
    if earlier != NO_TIME:
        backwards = earlier > change.utc_us
    elif later != NO_TIME:
        backwards = later < change.utc_us
    else:
        backwards = bool(np.sign(np.diff(time_us)).sum() < 0)
    if backwards:
        second, sure = _forward_passes(time_us[::-1], later, earlier, change)
        return second[::-1], sure
    return _forward_passes(time_us, earlier, later, change)


def _forward_passes(time_us: Ints, earlier: int, later: int, change: Change) -> tuple[Mask, bool]:
    position, length = np.arange(len(time_us)), _length(change)
    closing = time_us > change.utc_us
    back = np.flatnonzero(np.diff(time_us) < 0)
    if len(back):
        return position > back[0], len(back) == 1
    repeated = time_us[~closing]
    if not len(repeated):
        return closing, True
    again = np.concatenate(([False], np.diff(time_us) == 0)) & ~closing
    if again.any():
        if repeated[0] == repeated[-1]:
            # An hourly log: 01:00, then 01:00 again.
            return position >= len(repeated) // 2, len(repeated) == 2
        return again | closing, False
    if closing.sum() == 2 and repeated.tolist() == [change.utc_us - length]:
        return position > 1, True
    # One pass only: a file that ends in the hour has not reached the second, and one that starts in it has.
    if later == NO_TIME and not closing.any():
        return closing, earlier != NO_TIME and repeated[0] - earlier <= length
    if earlier == NO_TIME:
        following = int(time_us[closing][0]) if closing.any() else later
        return np.ones(len(time_us), bool), following - int(repeated[-1]) <= 2 * length
    return closing, False
