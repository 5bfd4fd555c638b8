"""Times written as numbers: Excel's day numbers, epoch counts and run-together digits."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from audit.arrays import Ints
from audit.errors import UnreadableFileError
from audit.tabular.sheet import PADDING, Origin
from audit.tabular.times.dates import parse_day

NO_TIME = int(np.iinfo(np.int64).min)
EXCEL_1970 = 25_569
_FIRST_S, _LAST_S = 315_532_800, 4_102_444_800
_DIGIT_LENGTHS = (8, 10, 12, 14)


class Serial(NamedTuple):
    name: str
    tick_us: float
    utc: bool
    origin_us: float = 0


EXCEL = Serial("Excel day number", 86_400e6, False)
EXCEL_1904 = Serial("Excel day number from 1904", 86_400e6, False, 1462 * 86_400e6)
DIGITS = Serial("YYYYMMDDhhmmss", 0, False)
_EPOCHS = (
    Serial("Windows file time", 0.1, True, -11_644_473_600e6),
    # As nanoseconds these would fall in about 1990, when no historian counted so.
    Serial(".NET ticks", 0.1, False, -62_135_596_800e6),
    Serial("epoch seconds", 1e6, True),
    Serial("epoch milliseconds", 1e3, True),
    Serial("epoch microseconds", 1, True),
    Serial("epoch nanoseconds", 1e-3, True),
)


def _kind(cell: str) -> Serial | None:
    try:
        number = float(cell.replace(",", "."))
    except ValueError:
        return None
    if cell.isdigit() and len(cell) in _DIGIT_LENGTHS and "1980" <= cell[:4] < "2100":
        dated = parse_day(cell[:8]).day_first is not None
        if dated and cell[8:10] <= "24":
            return DIGITS
    if _FIRST_S <= (number - EXCEL_1970) * 86_400 < _LAST_S:
        return EXCEL
    return next(
        (kind for kind in _EPOCHS if _FIRST_S <= (number * kind.tick_us + kind.origin_us) / 1e6 < _LAST_S),
        None,
    )


def serial_kind(cells: Sequence[str]) -> Serial | None:
    """The count by which most of the cells fall between 1980 and 2100.

    >>> serial_kind(["1704067200000"]).name, serial_kind(["45292.5"]).name, serial_kind(["50.2"])
    ('epoch milliseconds', 'Excel day number', None)
    """
    kinds = Counter(kind for cell in cells if (kind := _kind(cell)))
    return kinds.most_common(1)[0][0] if kinds else None


def refuse_short_digits(cells: Sequence[str], origin: Origin) -> None:
    """2601151000, 2601151100 and so on are a date and a clock, and would otherwise pass for epoch seconds."""
    clocked = all(re.fullmatch(r"\d{6}([01]\d|2[0-4])[0-5][05]", cell) for cell in cells)
    if len(set(cells)) < 3 or not clocked or all(int(cell) % 60 == 0 for cell in cells):
        return
    for day, month in ((4, 2), (0, 2), (2, 0)):
        if all("01" <= c[day : day + 2] <= "31" and "01" <= c[month : month + 2] <= "12" for c in cells):
            raise UnreadableFileError(
                f'{origin.name}: times such as "{cells[0]}" look like a date with a two-digit year. Say which '
                'field is which, as in time_format = "%y%m%d%H%M"; or "%s" for epoch seconds.'
            )


def from_serial(column: pl.Series, kind: Serial, origin: Origin) -> Ints:
    """Microseconds from 1970, or NO_TIME. Excel's day numbers are rounded to the nearest millisecond."""
    if kind == DIGITS:
        digits = column.cast(pl.String).str.strip_chars(PADDING).str.pad_end(14, "0")
        late = digits.str.slice(8) == "240000"
        times = digits.str.replace("240000$", "000000").str.to_datetime("%Y%m%d%H%M%S", strict=False)
        return (times.dt.epoch("us") + late.cast(pl.Int64) * 86_400_000_000).fill_null(NO_TIME).to_numpy()
    if column.dtype == pl.String:
        rounded = column.filter(column.str.contains(r"^\s*[0-9][.,][0-9]{0,7}[eE]\+?[0-9]+\s*$"))
        if 2 * len(rounded) > len(column):
            raise UnreadableFileError(
                f'{origin.name}: times such as "{rounded[0]}" have lost their last digits, as they do when '
                "a spreadsheet saves long numbers. Use the file as it was first exported."
            )
        column = column.str.strip_chars(PADDING).str.replace(",", ".", literal=True)
    numbers = column.cast(pl.Float64, strict=False).to_numpy()
    if kind in (EXCEL, EXCEL_1904):
        us = np.rint((numbers - EXCEL_1970) * 86400000) * 1000 + kind.origin_us
    elif kind.origin_us:
        us = np.rint((numbers * kind.tick_us + kind.origin_us) / 1000) * 1000
    else:
        us = np.rint(numbers * kind.tick_us)
    known = np.isfinite(us)
    return np.where(known, np.clip(np.where(known, us, 0), -1e18, 1e18).astype(np.int64), NO_TIME)
