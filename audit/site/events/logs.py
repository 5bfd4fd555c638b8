"""The `[[events]]` entries: each log's rows, given to their meters.

Logs arrive as exports do, so one that cannot be read is a finding and does not stop the audit.
"""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import PurePosixPath
from typing import TYPE_CHECKING

from audit.site.events.log_file import COLUMNS_MAP, LoggedRow, LogTable
from audit.site.events.parameters import COMPOSITION, Parameter, mapped_parameter
from audit.site.events.values import TypedUnits, is_figure
from audit.site.files.event_columns import MEANINGS, event_column
from audit.site.files.headings import METER_HEADINGS, Heading, words_of
from audit.site.files.meter_rows import MeterNames
from audit.site.files.named_files import NamedFiles
from audit.site.keys.schema import EventKeys
from audit.site.keys.values import did_you_mean
from audit.site.model import Event
from audit.site.problems import Place, listed
from audit.tabular.options import tag_key

if TYPE_CHECKING:
    from audit.site.files.sheets import Sheet


@dataclass
class EventLogs:
    """Gathers the events of `meters`, which are given by id."""

    meters: Mapping[str, TypedUnits]
    files: NamedFiles
    paths: dict[str, None] = field(default_factory=dict)
    _events: dict[str, dict[object, Event]] = field(default_factory=dict)

    def events_of(self, meter_id: str) -> tuple[Event, ...]:
        return tuple(sorted(self._events.get(meter_id, {}).values(), key=lambda event: event.time_us))

    def read(self, keys: EventKeys, place: Place) -> None:
        parameters = self._checked(keys, place)
        if place.is_spoilt(place.prefix.rstrip(".")):
            return
        paths = self.files.matching(keys["path"].replace("{id}", "*"))
        if not paths:
            place.notice("unused-input", f'no event log matches "{keys["path"]}". Check the path.')
        for path in paths:
            if path in self.paths:
                continue
            self.paths[path] = None
            at = Place(path, place.ledger)
            try:
                for table in self._tables(path, keys, parameters, at):
                    self._take(table, path, keys, at)
            except ValueError as error:
                reason = re.sub(rf"^{re.escape(path)}[:,] ", "", str(error))
                at.notice("unreadable-file", f"this event log is not used: {reason}", severity="error")

    def _checked(self, keys: EventKeys, place: Place) -> dict[str, Parameter]:
        if "path" not in keys:
            place.refuse("path", 'this is missing. Name the logs, like path = "logs/*.csv".')
        for heading, target in keys.get("columns", {}).items():
            if target.lower() not in ("", "ignore") and event_column(Heading.of(target))[0] is None:
                place.refuse(
                    f"columns.{heading}", f'"{target}" is not known. Write one of {", ".join(MEANINGS)}.'
                )
        named = {f"meters.{name}": meter_id for name, meter_id in keys.get("meters", {}).items()}
        for key, meter_id in (named | ({"meter": keys["meter"]} if "meter" in keys else {})).items():
            if meter_id != "ignore" and self.files.meter_names.find(meter_id) is None:
                hint = did_you_mean(meter_id, self.meters) or "Add it under [[meters]]."
                place.refuse(key, f'there is no meter "{meter_id}". {hint}')
        parameters = {}
        for name, target in keys.get("parameters", {}).items():
            with place.reading(f"parameters.{name}"):
                parameters[name] = mapped_parameter(target)
        return parameters

    def _tables(
        self, path: str, keys: EventKeys, parameters: Mapping[str, Parameter], place: Place
    ) -> list[LogTable]:
        """Every sheet that is a log. The others are mentioned."""
        tables, others = [], {}
        for sheet in self.files.all_sheets(path, keys.get("sheet")):
            try:
                tables.append(LogTable(sheet, keys.get("columns", {}), parameters))
            except ValueError as error:
                others[sheet.table.sheet] = error
        if not tables:
            raise next(iter(others.values()))
        if others:
            place.notice(
                "unused-input", f"the sheet {listed(list(others))} holds no events.", severity="info"
            )
        return tables

    def _take(self, table: LogTable, path: str, keys: EventKeys, place: Place) -> None:
        sheet = table.sheet
        if not sheet.table.rows:
            return
        column, by_meter = self._rows_by_meter(table, path, keys, place)
        date_column, time_column = table.first("date"), table.first("time")
        stamps = sheet.stamps(
            [column for column in (date_column, time_column) if column is not None],
            keys.get("day_first", self.files.day_first),
            keys.get("time_format"),
        )
        if all(stamp is None for stamp in stamps):
            raise ValueError(
                'none of its times can be read. Give their form, like time_format = "%m%d%y %H%M%S".'
            )
        if undated := [row.number for row, stamp in zip(sheet.table.rows, stamps, strict=True) if not stamp]:
            rows = listed(undated, quote="")
            place.notice("unused-input", f"row {rows} is not used, as it has no time that can be read.")
        in_utc = any(
            "utc" in words_of(table.headings[n].text).split() for n in table.by_meaning.get("time", ())
        )
        unknown: dict[str, None] = {}
        for meter_id, indices in by_meter.items():
            typed = self.meters[meter_id]
            zone = keys.get("timezone", "UTC" if in_utc else typed.meter.terms.timezone)
            dated = {index: stamp for index in indices if (stamp := stamps[index])}
            rows_read = [table.row(index) for index in dated]
            events = _events(
                rows_read, sheet.instants_us(list(dated.values()), zone), path, sheet, typed, place
            )
            self._add(meter_id, events)
            unknown |= {
                row.description: None
                for row in rows_read
                if row.description
                and row.setting is None
                and row.old != row.new
                and not table.is_mapped(row.description)
            }
        if unknown:
            place.notice(
                "unused-input",
                f"the changes of {listed(list(unknown))} are listed, but held against no setting. If one is a "
                'setting of the site file, name it under parameters in [[events]], like "Plate" = "bore_diameter".',
                severity="info",
            )
        place.unused_columns(table.unused_headings(column), f'Map a name to "ignore" {COLUMNS_MAP}')
        sheet.report_unread(place)

    def _add(self, meter_id: str, events: Iterator[Event]) -> None:
        """Downloads overlap, so an event that an earlier file gave is not taken again."""
        known, seen = self._events.setdefault(meter_id, {}), Counter[object]()
        for event in events:
            values = (event.old, event.new) if event.new_si is None else (event.old_si, event.new_si)
            key = event.time_us, event.setting or event.description, values
            seen[key] += 1
            known.setdefault((key, seen[key]), event)

    def _rows_by_meter(
        self, table: LogTable, path: str, keys: EventKeys, place: Place
    ) -> tuple[int | None, dict[str, list[int]]]:
        """The column that names the meters, if any, and the indices of each meter's rows."""
        rows, names = table.sheet.table.rows, self.files.meter_names
        aliases = {tag_key(name): meter_id for name, meter_id in keys.get("meters", {}).items()}

        def find(text: str) -> str | None:
            return names.find(aliases.get(tag_key(text), text))

        def meters_in(column: int) -> int:
            return sum(find(text) is not None for text in {row.cells[column] for row in rows})

        named = [n for n in table.by_meaning.get("id", ()) if not table.is_counter(n, self.meters)]
        mapped = [n for n in named if table.headings[n].mapped]
        column = max(mapped or named, key=meters_in, default=None)
        is_mixed = column is not None and len({row.cells[column] for row in rows}) > 1
        if column is None or not (is_mixed or mapped or (meters_in(column) and "meter" not in keys)):
            owner = (
                names.find(keys["meter"]) if "meter" in keys else _owner(table.sheet, path, keys, names, find)
            )
            if owner is None and column is None and len(self.meters) == 1 and "{id}" not in keys["path"]:
                owner = next(iter(self.meters))
            if owner is not None:
                return column, {owner: list(range(len(rows)))} if owner in self.meters else {}
        if column is None:
            raise ValueError(
                "nothing says whose it is. Put the meter's id in the file's name, name its column "
                f'{COLUMNS_MAP}, or give that entry a meter = "FT-101".'
            )
        by_meter: dict[str, list[int]] = {}
        strangers: dict[str, list[int]] = {}
        for index, row in enumerate(rows):
            if meter_id := find(row.cells[column]) or (None if row.cells[column] else keys.get("meter")):
                by_meter.setdefault(meter_id, []).append(index)
            elif aliases.get(tag_key(row.cells[column])) != "ignore":
                strangers.setdefault(row.cells[column], []).append(row.number)
        _mention_strangers(strangers, names, place)
        return column, {meter_id: found for meter_id, found in by_meter.items() if meter_id in self.meters}


def _owner(
    sheet: "Sheet", path: str, keys: EventKeys, names: MeterNames, find: Callable[[str], str | None]
) -> str | None:
    """The meter that the path's template, the title, the sheet's name or the file's name stands for."""
    if "{id}" in keys["path"]:
        ends = [re.escape(end) for end in keys["path"].removeprefix("./").split("{id}")]
        pattern = "(.+?)".join(ends).replace(r"\*", ".*").replace(r"\?", ".")
        if (match := re.fullmatch(pattern, path, re.IGNORECASE)) and (meter_id := find(match[1])):
            return meter_id
    titled = [text for label, text in sheet.title_facts() if words_of(label) in METER_HEADINGS]
    file = PurePosixPath(path)
    for text in (*titled, sheet.table.sheet, file.stem, *reversed(file.parent.parts)):
        if text and (meter_id := find(text) or names.named_in(text)):
            return meter_id
    if titled:
        raise ValueError(
            f'it is the log of "{titled[0]}", and the site has no such meter. If that is another name for one, '
            f'say so in [[events]]: meters = {{ "{titled[0]}" = "FT-101" }}.'
        )
    return None


def _mention_strangers(strangers: Mapping[str, Sequence[int]], names: MeterNames, place: Place) -> None:
    if unnamed := strangers.get(""):
        place.notice("unused-input", f"row {listed(unnamed, quote='')} is not used, as it names no meter.")
    if named := [text for text in strangers if text]:
        close = next(filter(None, map(names.resembled_by, named)), "FT-101")
        first = next((text for text in named if names.resembled_by(text)), named[0])
        place.notice(
            "unused-input",
            f"the events of {listed(named)} are not used, as the site has no such meter. If that is another name "
            f'for one, say so in [[events]]: meters = {{ "{first[:60]}" = "{close}" }}.',
        )


def _events(
    rows: Sequence[LoggedRow],
    times_us: Sequence[int],
    path: str,
    sheet: "Sheet",
    typed: TypedUnits,
    place: Place,
) -> Iterator[Event]:
    methane = [row.new for row in rows if row.setting == f"{COMPOSITION}methane" and row.new]
    in_fractions = (
        re.match(r"0?[.,]", methane[0]) is not None if methane else typed.composition_is_in_fractions()
    )
    for row, time_us in zip(rows, times_us, strict=True):
        event = Event(
            time_us, row.description, path, row.number, row.setting, row.old or None, row.new or None,
            user=row.user or None,
        )  # fmt: skip
        if row.setting is None or not is_figure(row.setting):
            yield event
            continue
        figures: list[float | None] = []
        for cell in (row.old, row.new):
            try:
                text = sheet.figure(cell, row.unit.strip("-")) if cell.strip("-") else ""
                figures.append(typed.in_si(row.setting, text, in_fractions=in_fractions) if text else None)
            except ValueError as error:
                figures.append(None)
                at = place.part(f"row {row.number}")
                at.notice(
                    "unused-input", f"a value of {row.setting} is not used: {error}", meter_id=typed.meter.id
                )
        yield replace(event, old_si=figures[0], new_si=figures[1])
