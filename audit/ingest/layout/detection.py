"""A table's shape: which columns give which tags, at which times."""

import re
from bisect import bisect_left
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

from audit.errors import UnreadableFileError
from audit.ingest.layout.columns import Columns, TimeColumn
from audit.ingest.layout.header import Head, find_head, titled
from audit.ingest.layout.headings import Namer, is_generic
from audit.ingest.layout.key_columns import distinct_rows, headed_keys, unheaded_keys
from audit.ingest.layout.tag_names import Name
from audit.ingest.values.cell_units import is_figure
from audit.ingest.vendors import Vendor, knowledge, tokens
from audit.tabular.options import ReadOptions, tag_key
from audit.tabular.sheet import Sheet
from audit.tabular.times.dates import is_clock
from audit.tabular.times.zones import is_zone


@dataclass(frozen=True)
class Value:
    """The first of `columns` that is filled gives the reading. With no `name`, the row's keys name it."""

    columns: tuple[int, ...]
    name: Name | None
    qualities: tuple[int, ...] = ()
    unit_column: int | None = None


@dataclass(frozen=True)
class Track:
    """A time column, and the values that it dates."""

    time: TimeColumn
    values: tuple[Value, ...]


@dataclass(frozen=True)
class Layout:
    """`keys` are the columns that say whose reading a row is; `meter` is the one that the title names.

    `first_time` is the leftmost column of times, which may date none of the tracks.
    """

    shape: str
    head: Head
    width: int
    vendor: Vendor
    tracks: tuple[Track, ...]
    keys: tuple[int, ...]
    meter: str
    first_time: int = 0

    @property
    def meter_column(self) -> int | None:
        """The key column that names a meter. A long table's last names the tag."""
        return self.keys[0] if len(self.keys) > (self.shape == "long") else None


def detect_layout(sheet: Sheet, options: ReadOptions) -> Layout:
    head, place = find_head(sheet, options), sheet.origin.name
    head, width = _aligned(head, place)
    vendor = knowledge().vendor(head.header.cells if head.header else (), options.vendor, place)
    if not width:
        return Layout("wide", head, 1, vendor, (), (), "")
    if head.header and sum(map(is_clock, head.header.cells[:100])) > 2:
        raise UnreadableFileError(
            f"{sheet.origin.at(head.header.number)}: the hours run across the sheet, and its rows have no date. "
            "Give each row its date, in a column before the hours."
        )
    columns = Columns(head, width, vendor, options, place)
    columns.drop_ignored()
    times = columns.times()
    keys, tag_column = headed_keys(columns, _preferred(times, head, options))
    units, qualities = columns.mark_used(columns.headed("unit")), columns.qualities()
    owned = {column: owner for column in columns.free if (owner := columns.owner(column)) is not None}
    columns.mark_used(list(owned))
    if options.quality_column is not None:
        owned = {}
    groups = _pairs(columns, times) if tag_column is None else []
    if not groups:
        time = _preferred(times, head, options)
        keys = unheaded_keys(columns, time, keys, tag_column)
        groups = [(time, columns.free)]
        if not keys and time.clock is None and not (options.time_column or options.time_format):
            _refuse_repeated_dates(columns, time.column)
    if options.layout == "long" and not keys:
        raise UnreadableFileError(f"{place}: no column names the tags. Set tag_column.")
    tracks = []
    for time, free in groups:
        if keys and (long := _long_values(columns, free, tag_column)):
            values = [Value(tuple(long), None)]
        else:
            values = [Value((column,), Name("")) for column in _value_columns(columns, free)]
        tracks.append(Track(time, tuple(values)))
    tracks = _attach(tracks, qualities, owned, units)
    if head.sample and not any(track.values for track in tracks):
        raise UnreadableFileError(
            f"{place}: has times but no column of values. Set separator if the cells were not told apart, "
            "or value_column."
        )
    shape = _shape(tracks, keys, head)
    unnamed = Layout(shape, head, width, vendor, tuple(tracks), tuple(keys), "", times[0].column)
    return with_head(unnamed, head, sheet.origin.label, options)


def with_head(layout: Layout, head: Head, label: str, options: ReadOptions) -> Layout:
    """The same columns in the same roles, named from these first rows and from the file's `label`."""
    namer, tracks = Namer(head, label, options, layout.first_time), []
    for track in layout.tracks:
        own = [value for value in track.values if value.name]
        names = namer.names([value.columns[0] for value in own], track.time.column, len(layout.tracks) > 1)
        named = [
            Value(v.columns, name, v.qualities, v.unit_column) for v, name in zip(own, names, strict=True)
        ]
        tracks.append(Track(track.time, tuple(named) or track.values))
    return replace(layout, head=head, tracks=tuple(_told_apart(tracks)), meter=titled(head.above, "meter"))


def _aligned(head: Head, place: str) -> tuple[Head, int]:
    """The table's width. Readings with more cells than the header would land under the wrong names."""
    widths = Counter(len(row.cells) for row in head.sample)
    if head.header is None:
        return head, max(widths, key=lambda width: (widths[width], width), default=0)
    named = len(head.header.cells)
    if named == 1 and widths:
        return _aligned(replace(head, header=None, above=[head.header, *head.above]), place)
    longer = [row for row in head.sample if any(row.cells[named:])]
    if 2 * len(longer) > len(head.sample):
        raise UnreadableFileError(
            f"{place}, row {longer[0].number}: has more cells than the header's {named}. If commas are both "
            "its separator and its decimal mark, export it again with semicolons; otherwise name every column."
        )
    return head, named


def _refuse_repeated_dates(columns: Columns, column: int) -> None:
    """Hourly rows whose hour was not recognised would all land on midnight."""
    rows = Counter(row.cell(column) for row in {row.cells: row for row in columns.head.sample}.values())
    has_seconds = any(re.search(r":\d\d:(?!00)", cell) for cell in rows)
    if rows and not has_seconds and columns.only_dates(column) and (most := rows.most_common(1)[0])[1] > 2:
        raise UnreadableFileError(
            f'{columns.place}: several rows have the date "{most[0]}" and no time of day. Set date_column and '
            "time_column if another column has the hour, or meter_column if they are different meters'."
        )


def _shape(tracks: Sequence[Track], keys: Sequence[int], head: Head) -> str:
    values = [value for track in tracks for value in track.values]
    if len(tracks) > 1:
        return "pairs"
    if len(values) == 1 and values[0].name is None:
        return "long"
    return (
        "single" if len(values) == 1 and not keys and is_generic(head.name(values[0].columns[0])) else "wide"
    )


def _pairs(columns: Columns, times: Sequence[TimeColumn]) -> list[tuple[TimeColumn, list[int]]]:
    """Each time column with its own values, or nothing where one time column dates them all."""
    head, forced = columns.head, columns.options.layout
    if len(times) < 2 or forced not in (None, "pairs"):
        return []
    free = [column for column in columns.free if head.name(column) or head.cells(column)]
    edges = [*(time.column for time in times), 1 << 30]
    after = [[c for c in columns.free if edges[n] < c < edges[n + 1]] for n in range(len(times))]
    leading = [column for column in free if column < edges[0]]
    if leading and not set(after[-1]) & set(free):
        after = [leading, *after[:-1]]
        if len({len(set(group) & set(free)) for group in after}) > 1:
            return []
    groups = [(time, group) for time, group in zip(times, after, strict=True) if set(group) & set(free)]
    if forced or len(groups) < 2:
        return groups if len(groups) > 1 else []
    later = [head.cells(time.column if time.clock is None else time.clock) for time, _ in groups[1:]]
    if all(len(cells) > 2 and len(set(cells)) == 1 for cells in later):
        return []
    alike = len({len(set(group) & set(free)) for _, group in groups}) == 1
    headers = [head.name(time.column) for time, _ in groups]
    if (alike and not any(map(_is_remark, headers[1:]))) or all(knowledge().is_a("time", h) for h in headers):
        return groups
    if all(cells == head.cells(groups[0][0].column) for cells in later):
        return []
    raise UnreadableFileError(
        f'{columns.place}: both "{headers[0]}" and "{headers[1]}" hold times. Set time_column to the one that '
        'dates the readings, or layout = "pairs" if each dates the columns after it.'
    )


def _is_remark(header: str) -> bool:
    """A time that is about a reading, such as when it was edited or when it peaked."""
    return bool(
        re.search(r"modif|updat|edit|receiv|creat|insert|calib|\b(max|min)\b", " ".join(tokens(header)))
    )


def _preferred(times: Sequence[TimeColumn], head: Head, options: ReadOptions) -> TimeColumn:
    known = knowledge()
    wanted, unwanted = (
        ("end_words", "start_words") if options.stamp == "end" else ("start_words", "end_words")
    )

    # A date and an hour may stand beside the whole time.
    whole = [time for time in times if time.clock is None and known.is_a("time", head.name(time.column))]
    finest = max((distinct_rows(head, time, []) for time in whole), default=0) if len(times) > 1 else 0

    def rank(time: TimeColumn) -> tuple[bool, ...]:
        header, cells = head.name(time.column), head.cells(time.column)
        steady = len(set(cells)) == 1 < len(cells) and time.clock is None
        dated = time.clock is not None or len(set(cells)) > 2 or any(":" in cell for cell in cells)
        opposite = known.mentions(unwanted, header) and not known.mentions(wanted, header)
        coarse = time.clock is not None and distinct_rows(head, time, []) < finest
        return not cells, _is_remark(header), steady, not dated, opposite, not is_zone(time.zone), coarse

    return min(times, key=rank)


def _long_values(columns: Columns, free: Sequence[int], tag_column: int | None) -> list[int]:
    """The value columns of a long table, or none where each of several columns is a signal of its own."""
    head, options = columns.head, columns.options
    if options.value_column:
        named = columns.named(options.value_column)
        return [named] if tag_column is not None or is_generic(head.name(named)) else []
    generic = columns.headed("value")
    figures = [c for c in free if any(map(is_figure, head.cells(c))) or (head.name(c) and not head.cells(c))]
    if generic and (tag_column is not None or set(figures) <= set(generic)):
        return generic
    candidates = figures or [column for column in free if head.cells(column)]
    if len(candidates) == 1 and (
        tag_column is not None or not head.name(candidates[0]) or options.layout == "long"
    ):
        return candidates
    return []


def _value_columns(columns: Columns, free: Sequence[int]) -> list[int]:
    head, named = columns.head, columns.options.value_column
    if named:
        header = head.name(columns.named(named))
        return [c for c in free if c == columns.named(named) or (header and head.name(c) == header)]
    headed = [column for column in free if head.name(column)]
    return headed or [column for column in free if head.cells(column)] or list(free[:1] if head.above else ())


def _told_apart(tracks: Sequence[Track]) -> list[Track]:
    """Columns of one name are told apart by their units, or else by a count."""
    names = [value.name for track in tracks for value in track.values if value.name]
    if len({tag_key(name.text) for name in names}) == len(names):
        return list(tracks)
    units = Counter(key for key, _ in {(tag_key(name.text), name.unit) for name in names})
    seen: Counter[str] = Counter()

    def renamed(value: Value) -> Value:
        if (name := value.name) is None:
            return value
        if units[tag_key(name.text)] > 1 and name.unit:
            name = Name(f"{name.text} ({name.unit})", name.unit, name.spellings)
        seen[tag_key(name.text)] += 1
        count = seen[tag_key(name.text)]
        return replace(value, name=replace(name, text=f"{name.text} #{count}") if count > 1 else name)

    return [replace(track, values=tuple(map(renamed, track.values))) for track in tracks]


def _attach(
    tracks: Sequence[Track], qualities: Sequence[int], owned: dict[int, int], units: Sequence[int]
) -> list[Track]:
    """Gives each value its quality and unit columns.

    Where such columns stand among the values, each belongs to the value before it. Where they all stand on
    one side, they belong to the whole row.
    """
    firsts = sorted(value.columns[0] for track in tracks for value in track.values)
    own: dict[int, list[int]] = {}
    for column, owner in owned.items():
        own.setdefault(owner, []).append(column)

    def share(columns: Sequence[int]) -> dict[int, list[int]]:
        before = {column: bisect_left(firsts, column) - 1 for column in columns}
        if len(tracks) == 1 and len(set(before.values())) == 1:
            return {key: list(columns) for key in firsts}
        shift = 1 if -1 in before.values() else 0
        shared: dict[int, list[int]] = {}
        for column, index in before.items():
            if firsts:
                shared.setdefault(firsts[min(index + shift, len(firsts) - 1)], []).append(column)
        return shared

    quality_of, unit_of = share(qualities), share(units if len(firsts) == 1 or len(units) > 1 else ())

    def attached(value: Value) -> Value:
        first = value.columns[0]
        found = (*quality_of.get(first, ()), *own.get(first, ()))
        return replace(value, qualities=found, unit_column=next(iter(unit_of.get(first, ())), None))

    return [replace(track, values=tuple(map(attached, track.values))) for track in tracks]
