"""One time column's cells as UTC, with the rows whose times cannot be right set aside."""

from dataclasses import dataclass
from datetime import date
from functools import partial

import numpy as np
import polars as pl

from audit.arrays import Codes, Ints, Mask
from audit.errors import UnreadableFileError
from audit.ingest.file_report import FileReport
from audit.ingest.layout.columns import TimeColumn
from audit.ingest.layout.detection import Layout
from audit.ingest.skipped_rows import Fate
from audit.ingest.times.zone_choice import ZoneChoice
from audit.ingest.vendors import knowledge
from audit.tabular.options import ReadOptions
from audit.tabular.sheet import Batch, Sheet
from audit.tabular.times.dates import NUMERIC_DATE, DayMonthOrder, parse_day
from audit.tabular.times.serials import NO_TIME
from audit.tabular.times.stamps import StampReader
from audit.tabular.times.zones import DAY_US, Change, to_utc

_EARLIEST_US, _LATEST_US = ((date(year, 1, 1) - date(1970, 1, 1)).days * DAY_US for year in (1980, 2090))
_HOUR_US = DAY_US // 24


@dataclass(frozen=True)
class Times:
    """`us` is UTC where the fate is USED. A repeated autumn time still stands in its first pass."""

    us: Ints
    local: Mask
    fates: Codes
    changes: list[Change]


class TimeReader:
    """`stated_zone` is the file's own, where that is followed. `contract_dates` is known after a batch."""

    def __init__(
        self,
        sheet: Sheet,
        layout: Layout,
        time: TimeColumn,
        options: ReadOptions,
        order: DayMonthOrder,
        report: FileReport,
    ) -> None:
        self._sheet, self._time, self._options, self._report = sheet, time, options, report
        # A database gives its rows in no order, and no subtotals.
        self._one_series = not layout.keys and "window" not in sheet.facts
        self._zones = ZoneChoice(time, layout.head, options, sheet.origin, report)
        self.stated_zone = self._zones.stated
        self._zone = self.stated_zone or _source_zone(sheet, options) or options.timezone
        self.stamps = StampReader(
            sheet.origin,
            order,
            self._zone,
            options.time_format,
            from_1904="day_numbers_from" in sheet.facts,
            doubt=partial(report.warn, "date-order"),
        )
        known, head = knowledge(), layout.head
        self._headed_by_day = known.is_a("contract_day", head.name(time.column))
        self._has_clock = sheet.kind == "text" and any(":" in cell for cell in head.cells(time.column))
        self.contract_dates = False
        self._check_stamp(head.name(time.column if time.clock is None else time.clock))
        if sheet.facts.get("timestamps") == "INT96" and not (options.own_timezone or self.stated_zone):
            self._zones.doubt("INT96, which Spark writes in UTC and others in local time")

    def _check_stamp(self, header: str) -> None:
        said = [edge for edge in ("start", "end") if knowledge().mentions(f"{edge}_words", header)]
        if not said and self._headed_by_day and self._options.whole_days and not self._has_clock:
            # A contract day bears the date on which it starts.
            said = ["start"] if self._time.clock is None else []
        if len(said) == 1 and self._options.stamp not in ("instant", *said):
            self._report.warn(
                "stamp-conflict",
                f'{self._sheet.origin.name}: its times are headed "{header}", but the export has stamp = '
                f'"{self._options.stamp}", which was followed. If the header is right, every row is a period '
                f'out: write stamp = "{said[0]}".',
            )

    def read(self, batch: Batch) -> Times:
        column, known = batch.columns[self._time.column], batch.times.get(self._time.column)
        if batch.is_cut(self._time.column):
            # A half-written date must prove nothing about day and month order.
            column, known = column.head(-1).extend_constant(None, 1), None
        if self._sheet.kind == "workbook":
            self._refuse_swapped_dates(column)
        if self._time.clock is None:
            stamps = self.stamps.read(column, batch.rows, known)
        else:
            stamps = self.stamps.read_split(column, batch.columns[self._time.clock], batch.rows, known)
        us, local = stamps.us, ~stamps.absolute
        fates = np.zeros(len(us), np.uint8)
        if us.min() < _EARLIEST_US + DAY_US or us.max() >= _LATEST_US:
            fates[(us < _EARLIEST_US + DAY_US) | (us >= _LATEST_US)] = Fate.IMPLAUSIBLE
            fates[us == NO_TIME] = Fate.NO_TIME
        if self._options.contract_hour and self._options.dates != "calendar":
            us = self._from_contract_days(us, local & (fates == Fate.USED), stamps.closes_day)
        if self._one_series:
            us = self._mend_midnights(batch, us, fates)
        clocked = local & (fates == Fate.USED)
        if clocked.all():
            utc, changes = to_utc(us, self._zone)
        else:
            utc = us.copy()
            utc[clocked], changes = to_utc(us[clocked], self._zone)
        if self._time.zone and clocked.any():
            self._zones.check(batch, us[clocked], clocked)
        for change in changes:
            if change.after_us > change.before_us:
                fates[clocked & _skipped(us, change)] = Fate.NONEXISTENT
        return Times(utc, local, fates, changes)

    def _from_contract_days(self, us: Ints, clocked: Mask, closes_day: Mask | None) -> Ints:
        """A bare date stands for the start of its contract day, whose small hours are on the next date."""
        options, start_us = self._options, self._options.contract_hour * _HOUR_US
        clock_us, given = us % DAY_US, options.dates == "contract"
        if options.whole_days and self._time.clock is None and not clock_us[clocked].any():
            if clocked.any() and (given or self._headed_by_day or not self._has_clock):
                self.contract_dates = True
                return np.where(clocked, us + start_us, us)
            return us
        if not given and not (self._headed_by_day and self._time.clock is not None):
            return us
        self.contract_dates = True
        early = clocked & (clock_us < start_us + (options.stamp == "end"))
        moved = np.where(early if closes_day is None else early & ~closes_day, us + DAY_US, us)
        before, after = (np.count_nonzero(np.abs(np.diff(t[clocked])) > DAY_US / 2) for t in (us, moved))
        if after > before:
            raise UnreadableFileError(
                f"{self._sheet.origin.name}: its dates should be contract days, but do not change at "
                f'{options.contract_hour}:00. If they are the calendar\'s, set dates = "calendar". If the hours '
                "count from the start of the contract day, export clock times."
            )
        return moved

    def _mend_midnights(self, batch: Batch, us: Ints, fates: Codes) -> Ints:
        """A midnight that follows later hours of its own date: 24:00 written as 00:00, or a day's total."""
        rows = np.flatnonzero(fates == Fate.USED) if fates.any() else None
        times = us if rows is None else us[rows]
        steps = np.diff(times)
        drops = np.flatnonzero(steps < 0) + 1
        drops = drops[(drops > 1) & (times[drops] % DAY_US == 0) & (steps[drops - 1] > -DAY_US)]
        drops = drops[steps[drops - 2] > 0]
        if not len(drops):
            return us
        indices = drops if rows is None else rows[drops]
        evening = steps[drops - 1] <= -20 * _HOUR_US
        leaps = np.append(steps, 2 * DAY_US)[drops] >= DAY_US
        if self._time.clock is not None and (evening & ~leaps).any():
            self._refuse_contract_dates(batch, steps, indices[evening & ~leaps][0])
        cells = batch.columns[self._time.column].gather(indices).cast(pl.String)
        is_text, split = self._sheet.kind == "text", self._time.clock is not None
        has_clock = (cells.str.contains(":").fill_null(False).to_numpy() & is_text) | split
        odd = leaps & (evening | (~has_clock & is_text))
        if not odd.any():
            return us
        indices, late = indices[odd], has_clock[odd]
        us = us.copy()
        us[indices[late]] += DAY_US
        fates[indices[~late]] = Fate.TOTAL
        taken = "as 24:00" if late[0] else "for that day's total, and left out"
        self._report.warn(
            "late-midnight",
            f"{self._sheet.origin.at(batch.rows[indices[0]])}: a midnight follows later hours of its own "
            f"date. It and any like it were taken {taken}.",
        )
        return us

    def _refuse_contract_dates(self, batch: Batch, steps: Ints, index: int) -> None:
        if ((steps > DAY_US) & (steps <= DAY_US + 4 * _HOUR_US)).any():
            raise UnreadableFileError(
                f"{self._sheet.origin.at(batch.rows[index])}: the time passes midnight and the date stays, as "
                'if it were the contract day\'s. If so, set dates = "contract", and check contract_hour.'
            )

    def _refuse_swapped_dates(self, column: pl.Series) -> None:
        """Excel, given dates in the other order, swaps day and month where it can and leaves the rest as text."""
        texts = column.str.extract(NUMERIC_DATE).drop_nulls().unique(maintain_order=True)
        if texts.is_empty() or any(parse_day(text).proves is None for text in texts):
            return
        days = column.str.extract(r"^[0-9]{4}-[0-9]{2}-([0-9]{2}) ").drop_nulls()
        if len(days) and (days <= "12").all():
            raise UnreadableFileError(
                f'{self._sheet.origin.name}: dates such as "{texts[0]}" are text, and only those up to the 12th '
                "are real dates, so Excel has probably swapped their day and month. Use the file as it was "
                "first exported."
            )


def _source_zone(sheet: Sheet, options: ReadOptions) -> str | None:
    """The clock of the database that a file was pulled from. UTC is only the default, and yields to the export's."""
    name = sheet.facts.get("source_timezone")
    return None if name == "UTC" and options.own_timezone else name


def _skipped(local_us: Ints, change: Change) -> Mask:
    """Times in the hour that spring leaves out. Its first instant may stand for the end of the hour before."""
    start, end = change.utc_us + change.before_us, change.utc_us + change.after_us
    inside = (local_us >= start) & (local_us < end)
    if inside.any() and (local_us[inside] == start).all() and not (local_us == end).any():
        return np.zeros(len(local_us), bool)
    return inside
