"""Columns of cells to times."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import partial

import numpy as np
import polars as pl

from audit.arrays import Ints, Mask
from audit.errors import UnreadableFileError
from audit.tabular.sheet import PADDING, Origin, as_text, clean
from audit.tabular.times.dates import CLOCK, REORDERED, STAMP, DayMonthOrder, is_stamp, match_stamp, parse_day
from audit.tabular.times.serials import (
    EXCEL,
    EXCEL_1904,
    NO_TIME,
    Serial,
    from_serial,
    refuse_short_digits,
    serial_kind,
)
from audit.tabular.times.zones import DAY_US, SECOND_US, abbreviations, fixed_offset_us, season_offsets_us

_YEAR_1000_US = (date(1000, 1, 1) - date(1970, 1, 1)).days * DAY_US
_WRAPPING = PADDING + "\"'=#"
_SAMPLE_CELLS = 12
_FEW_CELLS = 2000
_PLAIN_CLOCK = re.compile(r"([01]?[0-9]|2[0-3]|24(?=[:0]*$)):([0-5][0-9])(?::([0-5][0-9]))?")
_FEW_DAYS, _NEAR_YEARS = 200, 3
_RANGE = re.compile(r"(?<![\d:])(\d\d?):(\d\d) ?- ?(\d\d?):(\d\d)\s*$")
_COMMON = re.compile(
    r"(?:(?P<iso>\d{4}(?P<a>[-/.])\d\d(?P=a)\d\d)|\d\d?(?P<b>[-/.])(?P<month>\d\d?|[A-Za-z]{3})(?P=b)"
    r"(?P<year>\d{4}|\d\d))(?:(?P<gap>[ T])\d\d?:\d\d(?P<second>:\d\d(?P<fraction>\.\d+)?)?"
    r"(?P<half> [AP]M)?(?P<offset>Z|[-+]\d\d:\d\d)?)?"
)


@dataclass(frozen=True)
class Stamps:
    """Microseconds from 1970, or NO_TIME. They are UTC where `absolute`, and otherwise by the local clock.

    `closes_day` marks the rows whose own column for the time of day says 24:00.
    """

    us: Ints
    absolute: Mask
    closes_day: Mask | None = None


class StampReader:
    """Reads one time column, batch after batch.

    The column's usual spelling goes through polars' own parser, and only the other cells through a pattern.
    """

    def __init__(
        self,
        origin: Origin,
        order: DayMonthOrder,
        timezone: str,
        time_format: str | None = None,
        *,
        from_1904: bool = False,
        doubt: Callable[[str], None] | None = None,
    ) -> None:
        """`doubt` is told of an export's dates that were read with their year last, and might have it first.

        Without it the column is one of settings, whose dates may well be old or yet to come.
        """
        self._doubt = doubt
        self._from_1904 = from_1904
        self._origin, self._order, self._timezone = origin, order, timezone
        self._given_format = time_format
        self._serial: Serial | None = None
        self._last_day = NO_TIME
        self._year_is_settled = False
        self.spelling = time_format or ""

    def read(self, column: pl.Series, rows: Ints, known: Mapping[str, Ints] | None = None) -> Stamps:
        """`known` has what `epoch_us` gives for the column, by format."""
        if column.dtype.is_temporal():
            return _typed(column)
        if self._given_format:
            return self._by_given_format(column.cast(pl.String), self._given_format)
        count = len(column)
        picked = map(column.item, range(0, count, count // _SAMPLE_CELLS + 1))
        sample = [str(cell) for cell in picked if cell is not None]
        sample = sample or [str(cell) for cell in column.drop_nulls().head(_SAMPLE_CELLS)]
        spelled = [cell for cell in sample if is_stamp(clean(cell))]
        if not spelled and not self.spelling and (kind := serial_kind(list(map(clean, sample)))):
            if kind.utc:
                refuse_short_digits(sample, self._origin)
            self._serial = EXCEL_1904 if self._from_1904 and kind == EXCEL else kind
            self.spelling = self._serial.name
        if self._serial and not spelled:
            return Stamps(from_serial(column, self._serial, self._origin), np.full(count, self._serial.utc))
        self._refuse_ranges(sample)
        column = as_text(column)
        stamps = self._by_usual_format(column, spelled, known or {})
        rest = np.flatnonzero(stamps.us < _YEAR_1000_US)
        if len(rest) > column.null_count():
            others = self._by_pattern(column.gather(rest), rows[rest])
            stamps.us[rest], stamps.absolute[rest] = others.us, others.absolute
        return stamps

    def read_split(
        self, dates: pl.Series, clocks: pl.Series, rows: Ints, known: Mapping[str, Ints] | None = None
    ) -> Stamps:
        """A date column and a time column. An empty date beside a time is the date above it."""
        if self._given_format:
            joined = dates.cast(pl.String).str.strip_chars() + " " + clocks.cast(pl.String).str.strip_chars()
            return self._by_given_format(joined, self._given_format)
        stamps = self.read(dates, rows, known)
        days = np.where(stamps.us == NO_TIME, NO_TIME, stamps.us // DAY_US * DAY_US)
        if dates.null_count():
            above = np.maximum.accumulate(
                np.where(dates.is_null().to_numpy(), 0, np.arange(1, len(days) + 1))
            )
            days = np.concatenate(([self._last_day], days))[above]
        self._last_day = int(days[-1])
        distinct, where = _distinct(as_text(clocks))
        if not distinct:
            return _unread(len(days))
        times = _plain_clocks(distinct) or self._times_of_day(distinct)
        timed = (days != NO_TIME) & (where >= 0) & (times.us[where] != NO_TIME)
        us = np.where(timed, days + times.us[where], NO_TIME)
        return Stamps(us, times.absolute[where], (times.us == DAY_US)[where])

    def _times_of_day(self, clocks: Sequence[str]) -> Stamps:
        text = pl.Series(clocks, dtype=pl.String).str.strip_chars(_WRAPPING).str.to_lowercase()
        self._refuse_ranges(text.head(_SAMPLE_CELLS).to_list())
        numbers = text.str.replace(",", ".").cast(pl.Float64, strict=False).to_numpy()
        found = numbers[np.isfinite(numbers)]
        if len(found) and (found % 1).any() and found.min() >= 0 and found.max() <= 1:
            us = np.rint(np.nan_to_num(numbers, posinf=0, neginf=0) * 86_400_000).astype(np.int64) * 1000
            return Stamps(np.where(np.isfinite(numbers), us, NO_TIME), np.zeros(len(us), bool))
        if len(found) and not (found % 1).any() and found.max() > 25:
            text = text.str.replace(r"\.0+$", "").str.zfill(4 if found.max() <= 2400 else 6)
        fields = text.str.replace(r"^([0-9]+)\.0$", "${1}").str.extract_groups(CLOCK).struct.unnest()
        next_day = fields["date"].is_in(["1900-01-01", "1904-01-02"]).fill_null(False).to_numpy()
        if next_day.sum() == fields["hour"].count() and not text.drop_nulls().str.contains(" 00:00").all():
            next_day = np.zeros(len(next_day), bool)  # SQL Server and pandas count from 1900-01-01 itself
        days = np.where(fields["hour"].is_null().to_numpy(), NO_TIME, next_day * DAY_US)
        return self._add_clock(days, fields, lambda _: self._origin.name)

    def _by_given_format(self, column: pl.Series, time_format: str) -> Stamps:
        # Python's ".%f" is a fraction of a second; polars would take it for a count of nanoseconds.
        spelled = time_format.replace(".%f", "%.f")
        column = column.str.strip_chars(PADDING)
        if re.search("%[HI]", spelled) and "%M" not in spelled:
            column, spelled = column + " 00", spelled + " %M"
        try:
            return _parsed(column, spelled)
        except pl.exceptions.PolarsError as error:
            raise UnreadableFileError(
                f'{self._origin.name}: time_format "{time_format}" cannot be used '
                f'({str(error).splitlines()[0]}). Write one such as "%d/%m/%Y %H:%M".'
            ) from None

    def _by_usual_format(self, column: pl.Series, sample: list[str], known: Mapping[str, Ints]) -> Stamps:
        formats = usual_formats(sample)
        if not formats:
            self.spelling = self.spelling or (sample[0] if sample else "")
            return _unread(len(column))
        if len(formats) > 1:
            dates = [found["date"] for cell in sample if (found := match_stamp(cell))]
            self._refuse_leading_year(dates)
            self._order.learn(dates)
            if self._order.day_first is None:
                return _unread(len(column))
            self._order.needed = True
        spelled = formats[0 if self._order.day_first else -1]
        self.spelling = self.spelling or spelled
        if spelled in known:
            return Stamps(known[spelled], np.full(len(column), spelled.endswith(("Z", "z"))))
        return _parsed(column, spelled)

    def _by_pattern(self, column: pl.Series, rows: Ints) -> Stamps:
        text = column.str.strip_chars(_WRAPPING).str.to_lowercase()
        for pattern, order in REORDERED:
            text = text.str.replace(pattern, re.sub(r"\\(\d)", r"${\1}", order))
        fields = text.str.extract_groups(STAMP).struct.unnest()
        dates = fields["date"]
        distinct = dates.drop_nulls().unique(maintain_order=True).to_list()
        if not distinct:
            return _unread(len(column))

        def place(index: int) -> str:
            return self._origin.at(rows[index])

        def place_of(text: str) -> str:
            return place(dates.index_of(text) or 0)

        self._refuse_leading_year(distinct)
        self._order.learn(distinct)
        days = [self._order.days(text, partial(place_of, text)) for text in distinct]
        starts = [NO_TIME if day is None else day * DAY_US for day in days]
        midnights = dates.replace_strict(distinct, starts, default=NO_TIME, return_dtype=pl.Int64)
        return self._add_clock(midnights.to_numpy(), fields, place)

    def _add_clock(self, midnights: Ints, fields: pl.DataFrame, place: Callable[[int], str]) -> Stamps:
        parts = fields.select(
            pl.col("hour", "minute", "second").cast(pl.Int64).fill_null(0),
            (pl.col("fraction").str.pad_end(9, "0").cast(pl.Int64).fill_null(0) + 500) // 1000,
            pl.col("half").is_not_null().alias("halved"),
            pl.col("half").eq_missing("p").alias("afternoon"),
        )
        hour, minute, second, fraction, halved, afternoon = (column.to_numpy() for column in parts)
        hour = np.where(halved & (hour <= 12), hour % 12 + 12 * afternoon, hour)
        clock = ((hour * 60 + minute) * 60 + second) * SECOND_US + fraction
        known = (midnights != NO_TIME) & (minute < 60) & (second <= 60) & (clock <= DAY_US)
        offsets = fields["offset"]
        if offsets.null_count() < len(offsets):
            spelled = offsets.drop_nulls().unique(maintain_order=True).to_list()
            shifts = [self._offset_us(text, place(offsets.index_of(text) or 0)) for text in spelled]
            clock = (
                clock - offsets.replace_strict(spelled, shifts, default=0, return_dtype=pl.Int64).to_numpy()
            )
        return Stamps(
            np.where(known, midnights + clock, NO_TIME), offsets.is_not_null().to_numpy(writable=True)
        )

    def _offset_us(self, text: str, place: str) -> int:
        offset = fixed_offset_us(text.strip())
        offset = abbreviations(self._timezone).get(text) if offset is None else offset
        if offset is None:
            raise UnreadableFileError(
                f'{place}: "{text.upper()}" after the time is not a known zone or offset. Set the '
                "export's timezone to the zone that it belongs to, or set time_format."
            )
        return offset

    def _refuse_ranges(self, cells: list[str]) -> None:
        """In 09:00-10:00, 10:00-11:00 and so on, the end would otherwise pass for an offset from UTC."""
        ranges = {tuple(map(int, match.groups())) for cell in cells if (match := _RANGE.search(cell))}
        lengths = {((to_h - hour) * 60 + to_m - minute) % 1440 for hour, minute, to_h, to_m in ranges}
        if len(ranges) > 1 and len(lengths) == 1:
            raise UnreadableFileError(
                f'{self._origin.name}: times such as "{cells[0]}" look like ranges, not times with an offset '
                "from UTC. Export the start or the end of each period alone."
            )
        if lengths == {0} and all(re.search(r"(?<![\dT:])\d\d?:\d\d-", cell) for cell in cells):
            offsets = {-(hour * 60 + minute) * 60 * SECOND_US for _, _, hour, minute in ranges}
            if offsets.isdisjoint(season_offsets_us(self._timezone)):
                raise UnreadableFileError(
                    f'{self._origin.name}: "{cells[0]}" could be a whole day, or a time with its offset from UTC. '
                    "If it is a day, export its start alone. If not, set the export's timezone to that of the offset."
                )

    def _refuse_leading_year(self, dates: list[str]) -> None:
        """24-01-15, 24-01-16 and so on would otherwise pass for the same day of successive years."""
        short = {text for text in dates if re.fullmatch(r"\d\d\D\d\d\D\d\d", text) and any(parse_day(text))}
        # One day alone fits either way, unless the file is named after it.
        name = re.sub(r"[-_.]", "", self._origin.label)
        named = {f"20{text[:2]}{text[3:5]}{text[-2:]}" in name for text in short if text[:2] != text[-2:]}
        if named == {True} or (
            len({text[-2:] for text in short}) > len({text[:2] for text in short})
            and len({text[:5] for text in short}) < len(short)
            and len({text[-2:] for text in short}) >= len({text[3:5] for text in short})
        ):
            raise UnreadableFileError(self._year_first(min(short), "seem to"))
        confirmed = any(
            f"20{text[-2:]}{text[3:5]}{text[:2]}" in name or f"{text[:2]}{text[3:5]}20{text[-2:]}" in name
            for text in short
        )
        if not (confirmed or self._order.given or self._year_is_settled):
            self._weigh_leading_year(sorted(short))

    def _weigh_leading_year(self, dates: list[str]) -> None:
        """26/01/15 is a date either way. Exports are seldom much older than they need be, and never yet to come."""
        year_first = [parse_day(f"20{text}").day_first for text in dates if text[:2] != text[-2:]]
        days = [day for day in year_first if day is not None]
        if not days or len(days) < len(year_first) or max(days) - min(days) > _FEW_DAYS:
            self._year_is_settled = bool(days)
            return
        first, last = (max(2000 + int(text[part]) for text in dates) for part in (slice(2), slice(6, 8)))
        this_year = date.today().year
        if not self._doubt and first < this_year - _NEAR_YEARS:
            return
        if first <= this_year and (last > this_year or last < first - _NEAR_YEARS):
            raise UnreadableFileError(
                f"{self._year_first(dates[0], 'seem to')} If they end with it, set day_first = true or false."
            )
        if self._doubt and first <= this_year and abs(first - last) <= _NEAR_YEARS:
            self._doubt(
                f"{self._year_first(dates[0], 'may')} They were read as ending with it. If that is right, set "
                "day_first = true or false."
            )

    def _year_first(self, example: str, likelihood: str) -> str:
        mark = example[2]
        remedy = f'say which field is which, as in time_format = "%y{mark}%m{mark}%d %H:%M:%S"'
        return (
            f'{self._origin.name}: dates such as "{example}" {likelihood} start with the year. If so, '
            f"{remedy if self._doubt else 'write the year with four digits'}."
        )


def usual_formats(sample: Sequence[str]) -> list[str]:
    """The format of a common spelling; or two, the day-first one and the month-first one.

    >>> usual_formats(["2026-01-15 10:00"]), usual_formats(["1/2/26"])
    (['%Y-%m-%d %H:%M'], ['%d/%m/%y', '%m/%d/%y'])
    """
    match = _COMMON.fullmatch(sample[len(sample) // 2]) if sample else None
    if not match:
        return []
    if match["iso"]:
        return [match["a"].join(("%Y", "%m", "%d")) + _clock_format(match)]
    year = "%Y" if len(match["year"]) == 4 else "%y"
    orders = (("%d", "%m"), ("%m", "%d")) if match["month"].isdigit() else (("%d", "%b"),)
    return [match["b"].join((*order, year)) + _clock_format(match) for order in orders]


def epoch_us(column: pl.Series, spelled: str) -> Ints:
    return _parsed(column, spelled).us


def _distinct(cells: pl.Series) -> tuple[list[str], Ints]:
    """The cells that differ, and each row's place among them, or -1."""
    if len(cells) <= _FEW_CELLS:
        texts = cells.to_list()
        places = {text: n for n, text in enumerate(text for text in dict.fromkeys(texts) if text is not None)}
        return list(places), np.fromiter(map((places | {None: -1}).get, texts), np.int64, len(texts))
    distinct = cells.drop_nulls().unique(maintain_order=True)
    where = cells.cast(pl.Enum(distinct)).to_physical().cast(pl.Int64).fill_null(-1)
    return distinct.to_list(), where.to_numpy()


def _plain_clocks(clocks: Sequence[str]) -> Stamps | None:
    """A few times such as 9:00 or 21:00:30, for which polars' patterns would be slow to start."""
    found = list(map(_PLAIN_CLOCK.fullmatch, clocks[:_FEW_CELLS]))
    if len(clocks) > _FEW_CELLS or not all(found):
        return None
    seconds = [(int(match[1]) * 60 + int(match[2])) * 60 + int(match[3] or 0) for match in found if match]
    return Stamps(np.array(seconds, np.int64) * SECOND_US, np.zeros(len(clocks), bool))


def _clock_format(match: re.Match[str]) -> str:
    if not match["gap"]:
        return ""
    digits = len(match["fraction"] or ".") - 1
    fraction = "" if not digits else f"%.{digits}f" if digits in (3, 6, 9) else "%.f"
    clock = ("%I:%M" if match["half"] else "%H:%M") + (":%S" if match["second"] else "") + fraction
    offset = {None: "", "Z": "Z"}.get(match["offset"], "%:z")
    return match["gap"] + clock + (" %p" if match["half"] else "") + offset


def _parsed(column: pl.Series, spelled: str) -> Stamps:
    if len(column) > _FEW_CELLS and column.head(_FEW_CELLS).n_unique() <= _FEW_CELLS // 3:
        # A long table gives each time once for every tag.
        starts = column.slice(1).ne_missing(column.head(-1))
        edges = np.concatenate(([0], starts.arg_true().to_numpy() + 1, [len(column)]))
        if len(edges) < len(column) // 2:
            runs, lengths = _parsed(column.gather(edges[:-1]), spelled), np.diff(edges)
            return Stamps(np.repeat(runs.us, lengths), np.full(len(column), runs.absolute[0]))
    stamps = _typed(column.str.to_datetime(spelled, strict=False, cache=False, time_unit="us"))
    return Stamps(stamps.us, stamps.absolute | spelled.endswith(("Z", "%s")))


def _typed(column: pl.Series) -> Stamps:
    absolute = getattr(column.dtype, "time_zone", None) is not None
    ticks = column.to_physical().cast(pl.Int64)
    unit = getattr(column.dtype, "time_unit", "day")
    if unit != "us":
        ticks = (ticks + 500) // 1000 if unit == "ns" else ticks * (1000 if unit == "ms" else DAY_US)
    us = (ticks.fill_null(NO_TIME) if ticks.null_count() else ticks).to_numpy(writable=True)
    return Stamps(us, np.full(len(us), absolute))


def _unread(count: int) -> Stamps:
    return Stamps(np.full(count, NO_TIME), np.zeros(count, bool))
