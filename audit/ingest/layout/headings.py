"""The name and unit of a value column."""

import re
from collections import Counter
from collections.abc import Sequence

from audit.ingest.layout.header import Head, is_units_row, is_wordy, titled
from audit.ingest.layout.tag_names import Name, bare_unit, file_name, parse_name
from audit.ingest.vendors import knowledge
from audit.tabular.options import ReadOptions, tag_key
from audit.tabular.times.dates import is_stamp


def is_generic(header: str) -> bool:
    return not header or knowledge().is_a("value", header)


class Namer:
    """Names value columns from the header, the rows round it, the title or the file."""

    def __init__(self, head: Head, label: str, options: ReadOptions, time_column: int) -> None:
        self._head, self._label, self._tag = head, label, options.tag
        header = head.header
        near = [
            row for row in head.above[:3] if header and is_wordy(row) and not any(map(is_stamp, row.cells))
        ]
        near = [row for row in near if not row.cell(0).endswith(":") and not titled([row], "meter")]
        beside = [*head.below, *([header] if header and near else []), *near]
        beside = [row for row in beside if len(row.cells) > 1]
        self._units = next((row for row in beside if is_units_row(row, time_column)), None)
        self._above = next((row for row in near if row != self._units), None)
        self._others = [row for row in (*head.below, *near) if row != self._units]
        headers = [tag_key(cell) for cell in header.cells if cell] if header else []
        self._repeated = {key for key, count in Counter(headers).items() if count > 1}

    def names(self, columns: Sequence[int], time: int, paired: bool) -> list[Name]:
        alone = len(columns) == 1 and not paired
        return [self._name(column, time, alone, paired) for column in columns]

    def _name(self, column: int, time: int, alone: bool, paired: bool) -> Name:
        header = self._head.name(column)
        own = Name("") if self._units == self._head.header else parse_name(header)
        unit = own.unit or (bare_unit(self._units.cell(column)) if self._units else "")
        group = self._group(column, time if paired or alone else None)
        others = [*own.others, *(row.cell(column) for row in self._others)]
        if alone:
            unit = unit or titled(self._head.above, "unit")
            others += [*file_name(self._label).spellings, group, self._lone_title()]
            others.append("" if header else self._from_time_header(time, paired=True))
        if alone and self._tag:
            text = self._tag
        elif not is_generic(own.text):
            text = f"{group}.{own.text}" if group and tag_key(header) in self._repeated else own.text
            others += [own.text, *(group + joint + name for name in own.spellings for joint in ". " if group)]
            others += _without_last_word(own.text, "value")
        elif alone:
            text = titled(self._head.above, "tag") or (group if self._above_fits(column) else self._label)
        else:
            text = group or self._from_time_header(time, paired) or own.text or f"column {column + 1}"
        if not header and (column > 1 or not alone):
            others.append(str(column + 1))
        if paired:
            others.append(self._from_time_header(time, paired))
        named = parse_name(text)
        others += [*named.others, *([f"{text} ({unit})"] if unit and not named.unit else [])]
        return Name(named.text, unit or named.unit, tuple(filter(None, others)))

    def _above_fits(self, column: int) -> bool:
        return bool(self._above and self._above.cell(column))

    def _group(self, column: int, leftmost: int | None) -> str:
        """The text above the header that spans the column, as a merged cell does."""
        if self._above is None:
            return ""
        if leftmost is not None and leftmost > column:
            return self._above.cell(column) or self._above.cell(leftmost)
        spanning = self._above.cells[min(column, 1 if leftmost is None else leftmost) : column + 1]
        return next((cell for cell in reversed(spanning) if cell), "")

    def _from_time_header(self, time: int, paired: bool) -> str:
        header = self._head.name(time)
        if not paired or knowledge().is_a("time", header):
            return ""
        return next(iter(_without_last_word(header, "time_words")), header)

    def _lone_title(self) -> str:
        return next((row.cell(0) for row in self._head.above[:1] if not any(row.cells[1:])), "")


def _without_last_word(text: str, role: str) -> list[str]:
    match = re.fullmatch(r"(.*[^\s._-])[\s._-]+(\w+)", text[:200])
    return [match[1]] if match and knowledge().is_a(role, match[2]) else []
