"""The role of each column: time, unit, quality or value."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from itertools import groupby, pairwise

from audit.errors import UnreadableFileError
from audit.ingest.layout.header import Head, NoTimesError
from audit.ingest.layout.tag_names import parse_name
from audit.ingest.times.stated_zone import zone_in_header, zone_in_title
from audit.ingest.vendors import Vendor, knowledge, word
from audit.readings import Quality
from audit.tabular.numbers import is_number
from audit.tabular.options import ReadOptions, tag_key
from audit.tabular.times.dates import is_clock, is_stamp, match_stamp

FRACTION = re.compile(r"[.,]\d*[1-9]")


@dataclass(frozen=True)
class TimeColumn:
    """`clock` is the column of times of day, where `column` has only dates.

    `zone` is the one that the file states, as it does; `zone_column` is set where it does so in every row.
    """

    column: int
    clock: int | None = None
    zone: str = ""
    zone_column: int | None = None


class Columns:
    """Hands out a table's columns by role. Those that no role has taken stay in `free`."""

    def __init__(self, head: Head, width: int, vendor: Vendor, options: ReadOptions, place: str) -> None:
        self.head, self.vendor, self.options, self.place = head, vendor, options, place
        self.free = list(range(width))
        self._width = width
        self._known = knowledge()
        self._words = [word(head.name(column)) for column in range(width)]
        given = (options.tag_column, options.value_column, options.quality_column, options.meter_column)
        self.reserved = {self.named(text) for text in given if text}
        self._zones = [column for column in self.mark_used(self.headed("zone")) if head.cells(column)]

    def named(self, text: str) -> int:
        """The column that a setting names, by its header or by its number from 1."""
        names = [parse_name(self.head.name(column)) for column in range(self._width)]
        for spellings in ([(name.text,) for name in names], [name.others for name in names]):
            for column, texts in enumerate(spellings):
                if tag_key(text) in map(tag_key, texts):
                    return column
        if text.isdecimal() and 1 <= int(text) <= self._width:
            return int(text) - 1
        nearest = get_close_matches(text, [name.text for name in names if name.text], n=3, cutoff=0)
        advice = f"The nearest are: {', '.join(nearest)}." if nearest else "Give its number, counting from 1."
        raise UnreadableFileError(f'{self.place}: has no column "{text}". {advice}')

    def mark_used(self, columns: Sequence[int]) -> list[int]:
        taken = set(columns)
        self.free = [column for column in self.free if column not in taken]
        return list(columns)

    def headed(self, role: str) -> list[int]:
        """Free columns with one of the role's headers, the preferred first."""
        words = self._known.headers[role]
        ranks = {text: rank for rank, text in reversed(list(enumerate(words)))}
        found = [c for c in self.free if self._words[c] in ranks and c not in self.reserved]
        return sorted(found, key=lambda column: ranks[self._words[column]])

    def drop_ignored(self) -> None:
        ignored = {*self.vendor.ignored, *(self.vendor.day_number or ())[:1]}
        spare = [c for c in self.free if c not in self.reserved]
        self.mark_used([*self.headed("ignored"), *(c for c in spare if word(self.head.name(c)) in ignored)])
        self.mark_used([column for column in spare if self.head.name(column) == "#"])

    def times(self) -> list[TimeColumn]:
        """Every column of times, from left to right."""
        options = self.options
        if options.time_column or options.date_column:
            named = [self.named(text) for text in (options.date_column, options.time_column) if text]
            others = [column for column in self.head.stamped if column not in named]
            if options.layout == "pairs":
                return self._with_clocks(sorted({*self._timed(), named[0]}))
            self.mark_used([column for column in others if any(map(is_stamp, self.head.cells(column)))])
            if len(named) == 2:
                return [self._time_column(*self.mark_used(named))]
            return self._with_clocks(named)
        return self._with_clocks(self._timed())

    def _timed(self) -> list[int]:
        head, known = self.head, self._known
        stamped = [column for column in head.stamped if column in self.free and column not in self.reserved]
        unfilled = [c for c in self.free if known.names_time(head.name(c)) and not head.cells(c)]
        if not head.sample:
            return (
                [column for column in unfilled if known.is_a("time", head.name(column))]
                or unfilled[:1]
                or [0]
            )
        if stamped and not any(map(is_stamp, head.cells(stamped[0]))) and not self.options.time_format:
            # A counter can look like a time, so a number is one only under a time's header or in first place.
            named = [column for column in stamped if known.names_time(head.name(column))]
            unnamed = [c for c in stamped if c == 0 or not head.name(c)][:1]
            stamped = named or (stamped if self.options.layout == "pairs" else unnamed)
        if not stamped:
            raise NoTimesError(f"{self.place}: no column holds dates and times. Set time_column.")
        headers = {word(head.name(column)) for column in stamped}
        paired = len(stamped) > 1 or self.options.layout == "pairs"
        empty = [c for c in unfilled if word(head.name(c)) in headers or paired or self._heads_a_pair(c)]
        return sorted({*stamped, *empty})

    def _heads_a_pair(self, column: int) -> bool:
        return self._known.mentions("value", self.head.name(column + 1)) and not self.head.cells(column + 1)

    def _with_clocks(self, columns: list[int]) -> list[TimeColumn]:
        found = []
        for column in columns:
            if column in self.free:
                clock = self._clock_for(column) if self.only_dates(column) else None
                found.append(
                    self._time_column(*self.mark_used([column] if clock is None else [column, clock]))
                )
        return found

    def _time_column(self, column: int, clock: int | None = None) -> TimeColumn:
        rows = filter(None, (self.head.header, *self.head.below))
        header = " ".join(row.cell(c) for row in rows for c in (column, clock) if c is not None)
        stated = zone_in_header(header)
        if self._zones and not stated:
            return TimeColumn(column, clock, self.head.cells(self._zones[0])[0], self._zones[0])
        return TimeColumn(column, clock, stated or zone_in_title(self.head.above))

    def only_dates(self, column: int) -> bool:
        cells = self.head.cells(column)
        if self.options.time_format:
            return not any(":" in cell for cell in cells)
        matches = [match_stamp(cell) for cell in cells]
        clocks = [m["hour"] + (m["minute"] or "") if m and m["hour"] else "" for m in matches]
        whole = all(
            match or (len(cell) == 5 and cell.isdigit()) for match, cell in zip(matches, cells, strict=True)
        )
        return (
            bool(cells)
            and whole
            and all(clock.strip("0") in ("", "12") for clock in clocks)
            and len(set(clocks)) == 1
        )

    def _clock_for(self, column: int) -> int | None:
        dates = self.head.cells(column)
        repeated = len(set(dates)) < len(dates) or len(dates) == 1
        for other in sorted(self.free, key=lambda other: (abs(other - column), other < column))[:8]:
            cells, header = self.head.cells(other), self.head.name(other)
            if other == column or other in self.reserved or not cells:
                continue
            if self._known.mentions("duration_words", header):
                continue
            headed = self._known.is_a("time", header)
            clocks = sum(map(is_clock, cells))
            if 2 * clocks > len(cells) and (headed or not header or (repeated and len(set(cells)) > 1)):
                return other
            if self._known.is_a("clock", header) and all(map(is_number, cells)):
                return other
            if self._known.is_a("counted_clock", header) and repeated and _counts_hours(cells):
                return other
        return None

    def qualities(self) -> list[int]:
        """Quality columns, but for those whose header names one tag's column."""
        if self.options.quality_column == "":
            self.mark_used(self._headed_qualities())
            return []
        if self.options.quality_column:
            named = self.named(self.options.quality_column)
            self.mark_used(self._headed_qualities())
            return self.mark_used([c for c in range(self._width) if self._same_header(c, named)])
        return self.mark_used(sorted({*self._headed_qualities(), *filter(self._holds_qualities, self.free)}))

    def _same_header(self, column: int, other: int) -> bool:
        return column == other or bool(
            self.head.name(other) and self.head.name(column) == self.head.name(other)
        )

    def _headed_qualities(self) -> list[int]:
        own = [c for c in self.free if word(self.head.name(c)) in self._known.quality_columns]
        # Q is a flow, and a steam's quality a fraction.
        coded = [c for c in self.headed("quality") if not any(map(FRACTION.search, self.head.cells(c)))]
        coded = [c for c in coded if word(self.head.name(c)) != "q" or self._holds_qualities(c, coded=True)]
        return [column for column in (*own, *coded) if column not in self.reserved]

    def _holds_qualities(self, column: int, coded: bool = False) -> bool:
        cells = set(self.head.cells(column))
        if column in self.reserved or not cells or column == self.free[0] or self.owner(column) is not None:
            return False
        if all(cell.isdecimal() and len(cell) < 4 for cell in cells):
            return (coded or not self.head.name(column)) and "192" in cells and len(cells) <= 4
        if any(map(is_number, cells)):
            return False
        states = {cell: self._known.state(cell) for cell in cells}
        good = [cell for cell, state in states.items() if state == Quality.GOOD]
        return any(word(cell).startswith("good") for cell in good) or bool(
            good and not self.head.name(column)
        )

    def owner(self, column: int) -> int | None:
        """The value column whose own quality this one holds, as "PT101 Status" does for "PT101"."""
        match = re.fullmatch(r"(.*[^\s._:-])[\s._:(\[-]+(\w+?)[)\]]?", self.head.name(column)[:200])
        if not match or not (
            self._known.is_a("quality", match[2]) or word(match[2]) in self._known.quality_columns
        ):
            return None
        if any(map(FRACTION.search, self.head.cells(column))) or (
            word(match[2]) == "q" and not self._codes(column)
        ):
            return None
        for other in sorted(self.free, key=lambda other: abs(other - column)):
            name = parse_name(self.head.name(other))
            stem, _, last = re.sub(r"[\s._:-]+(?=\w+$)", "\n", name.spellings[-1]).partition("\n")
            stems = [*name.spellings, *([stem] if self._known.is_a("value", last) else [])]
            if other != column and tag_key(match[1]) in map(tag_key, stems):
                return other
        return None

    def _codes(self, column: int) -> bool:
        cells = self.head.cells(column)
        return "192" in cells or any(self._known.state(cell) == Quality.GOOD for cell in cells)


def _counts_hours(cells: Sequence[str]) -> bool:
    hours = [int(cell) for cell, _ in groupby(cells) if cell.isdecimal()]
    steps = [abs(later - earlier) for earlier, later in pairwise(hours)]
    return max(hours, default=0) <= 25 and 2 * sum(step in (1, 23) for step in steps) > len(steps)
