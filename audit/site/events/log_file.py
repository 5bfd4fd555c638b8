"""One table of an event log, with its columns understood."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

from audit.site.events.parameters import Parameter, logged_parameter
from audit.site.files.event_columns import event_column
from audit.site.files.headings import Heading, mapped_headings
from audit.site.keys.values import one_line
from audit.tabular.options import tag_key

if TYPE_CHECKING:
    from audit.site.files.sheets import Sheet

COLUMNS_MAP = "under columns in its [[events]] entry"
_IN_WORDS = re.compile(
    r"(?P<name>.+?)(?:[\s:,]+from\s+(?P<old>\S.*?))?\s+to\s+(?P<new>[-+.]?\d.*?)\.?"
    r"|(?P<label>.+?):?\s+(?P<before>[-+.]?\d.*?)\s*(?:->|=>|→)\s*(?P<after>.+)",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class LoggedRow:
    """A row as it is written. The units are those that the log states apart from its values, if any."""

    number: int
    description: str
    setting: str | None
    old: str
    new: str
    unit: str
    user: str


class LogTable:
    """`columns` and `parameters` are the site file's maps. Raises ValueError where this is no log."""

    def __init__(
        self, sheet: "Sheet", columns: Mapping[str, str], parameters: Mapping[str, Parameter]
    ) -> None:
        self.sheet = sheet
        self.headings = mapped_headings(sheet.headings, columns)
        self._parameters = {tag_key(name): parameter for name, parameter in parameters.items()}
        judged = [event_column(heading) for heading in self.headings]
        self.by_meaning: dict[str | None, list[int]] = {}
        for column in sorted(range(len(judged)), key=lambda column: judged[column][1]):
            self.by_meaning.setdefault(judged[column][0], []).append(column)
        lacking = [
            f'{what}, like "{example}" = "{meanings[0]}"'
            for what, example, meanings in (
                ("when each event was", "Logged on", ("time", "date")),
                ("what was changed", "What", ("description",)),
            )
            if self.by_meaning.keys().isdisjoint(meanings)
        ]
        if lacking:
            raise ValueError(f"no heading is known to say {', or '.join(lacking)}. Name it {COLUMNS_MAP}.")

    def first(self, meaning: str) -> int | None:
        return self.by_meaning[meaning][0] if meaning in self.by_meaning else None

    def unused_headings(self, meter_column: int | None) -> list[str]:
        used = {meter_column, *map(self.first, ("time", "date", "old", "new", "unit", "user"))}
        used.update(*(self.by_meaning.get(meaning, ()) for meaning in ("description", "sequence", "ignore")))
        return [heading.text for column, heading in enumerate(self.headings) if column not in used]

    def row(self, index: int) -> LoggedRow:
        number, cells = self.sheet.table.rows[index].number, self.sheet.table.rows[index].cells
        old, new, unit, user = (
            "" if column is None else cells[column]
            for column in map(self.first, ("old", "new", "unit", "user"))
        )
        texts = [one_line(cells[column]) for column in self.by_meaning["description"] if cells[column]]
        description, parameter = next(iter(texts), ""), Parameter(None)
        for text in texts:
            name, values = (text, (old, new)) if old or new else _in_words(text)
            found = self._mapped(name) or logged_parameter(name)
            if found.setting or self._mapped(name):
                description, parameter, (old, new) = text, found, values
                break
        in_heading = self.headings[self.by_meaning["new"][0]].unit if "new" in self.by_meaning else ""
        return LoggedRow(
            number,
            description,
            parameter.setting,
            old,
            new,
            unit or parameter.unit or in_heading,
            one_line(user),
        )

    def is_mapped(self, name: str) -> bool:
        return self._mapped(name) is not None

    def _mapped(self, name: str) -> Parameter | None:
        if not self._parameters:
            return None
        return self._parameters.get(tag_key(name)) or self._parameters.get(tag_key(Heading.of(name).name))

    def is_counter(self, column: int, meter_ids: Collection[str]) -> bool:
        """Whether a column such as "ID" numbers the events, and so names no meter."""
        cells = [row.cells[column] for row in self.sheet.table.rows]
        is_serial = all(map(str.isdigit, cells)) and len(set(cells)) == len(cells)
        is_plain = self.headings[column].key == "id" and not self.headings[column].mapped
        return is_plain and is_serial and not all(cell in meter_ids for cell in cells)


def _in_words(text: str) -> tuple[str, tuple[str, str]]:
    """The name and the two values in a description.

    >>> _in_words("Orifice diameter changed from 2.000 to 2.125 in."), _in_words("Bore: 2 -> 2.5")
    (('Orifice diameter changed', ('2.000', '2.125 in')), ('Bore', ('2', '2.5')))
    """
    match = _IN_WORDS.fullmatch(text) if len(text) < 200 else None
    if match is None:
        return text, ("", "")
    return match["name"] or match["label"], (
        match["old"] or match["before"] or "",
        match["new"] or match["after"],
    )
