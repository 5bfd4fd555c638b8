"""Edits of a register that is kept as CSV. Its columns stay as they are, and so does every other cell."""

import csv
import re
import tomllib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date

from audit.editing.edits import ChangeEdit, MeterEdits, UnfaithfulError
from audit.site.clock import instant_us
from audit.site.files.register_columns import RegisterColumn
from audit.site.files.sheets import Sheet
from audit.site.model import ALWAYS_US
from audit.site.quantities import units
from audit.tabular.sheet import clean


@dataclass
class _Record:
    """One row as it is written: its `fields` with their quotes, and for a meter's row its date."""

    fields: list[str]
    moment: date | None = None
    is_removed: bool = False


class RegisterText:
    def __init__(
        self, text: str, sheet: Sheet, columns: Sequence[RegisterColumn], day_first: bool | None
    ) -> None:
        self._separator = sheet.table.separator or ""
        if len(self._separator) != 1 or self._separator == " ":
            raise UnfaithfulError("it is not a CSV file")
        self._decimal = "," if sheet.table.decimal == "," else "."
        self._records = [_Record(fields) for fields in _records(text, self._separator)]
        self._added: dict[int, list[_Record]] = {}
        names = ([" ".join(_cell(field).split()) for field in record.fields] for record in self._records)
        top, header = next(
            ((n, row) for n, row in enumerate(names) if set(sheet.table.header) <= set(row)), (0, [])
        )
        if not header:
            raise UnfaithfulError("its headings cannot be found")
        self._width = len(header)
        self._columns = {
            ".".join(c.path): (header.index(c.heading.text), c.heading.unit) for c in columns if c.path
        }
        paths = [column.path for column in columns]
        ids = sheet.cells(paths.index(("id",)))
        moments = sheet.moments(paths.index(("at",)), day_first) if ("at",) in paths else [None] * len(ids)
        self._rows: dict[str, list[_Record]] = {}
        below = iter(self._records[top + 1 :])
        for meter_id, moment in zip(ids, moments, strict=True):
            if meter_id and (record := next((r for r in below if self._get(r, "id") == meter_id), None)):
                record.moment = moment
                self._rows.setdefault(meter_id, []).append(record)

    @property
    def text(self) -> str:
        records = (each for record in self._records for each in (record, *self._added.get(id(record), ())))
        return "\n".join("# " * record.is_removed + self._separator.join(record.fields) for record in records)

    def apply(self, edits: MeterEdits) -> MeterEdits:
        """Makes the edits that the register has the columns for, and gives back the rest."""
        rows = self._rows.get(edits.meter_id)
        if not rows:
            return edits
        first, *later = sorted(rows, key=lambda record: record.moment.isoformat() if record.moment else "")
        clock = edits.terms.timezone, edits.terms.contract_hour
        dated = {instant_us(record.moment, *clock): record for record in later if record.moment} | {
            ALWAYS_US: first
        }
        since_us = instant_us(first.moment, *clock) if first.moment else ALWAYS_US
        # Where one edit needs the site file, all of the meter's new changes go there, to be read in one place.
        new = [edit for edit in edits.changes if (edit.moved_from_us or edit.at_us) not in dated]
        takes_rows = all(self._can_add(edit, since_us) for edit in new)
        rest = []
        for edit in edits.changes:
            record = dated.get(edit.moved_from_us or edit.at_us)
            if record is None and takes_rows:
                record = _Record([""] * self._width)
                record.fields[self._columns["id"][0]] = first.fields[self._columns["id"][0]]
                self._added.setdefault(id(rows[-1]), []).append(record)
                self._set(record, "note", edit.note)
                self._set(record, "at", edits.time(edit.at_us).replace("T", " "))
            if record is None or (record is first and not self._columns.keys() >= edit.values.keys()):
                rest.append(edit)
            elif edit.moved_from_us is not None:
                self._set(record, "at", edits.time(edit.at_us).replace("T", " "))
            else:
                rest += self._fill(record, edit)
        return replace(edits, changes=rest)

    def _can_add(self, edit: ChangeEdit, since_us: int) -> bool:
        needed = {"at", *edit.values, *["unproved"] * edit.unproved}
        is_new = bool(edit.values) and edit.moved_from_us is None
        return is_new and edit.at_us > since_us and self._columns.keys() >= needed

    def _fill(self, record: _Record, edit: ChangeEdit) -> list[ChangeEdit]:
        """Gives back the mark of an unproved value, where the register has no column for that."""
        record.is_removed = not edit.values
        for key, literal in edit.values.items():
            if key not in self._columns:
                raise UnfaithfulError(f"it has no column for {key}")
            self._set(record, key, self._as_cell(literal, self._columns[key][1]))
        if edit.unproved or self._get(record, "unproved"):
            self._set(record, "unproved", "true" if edit.unproved else "")
        return [replace(edit, values={})] if edit.unproved and "unproved" not in self._columns else []

    def _as_cell(self, literal: str, column_unit: str) -> str:
        text = str(tomllib.loads(f"value = {literal}")["value"])
        figure, _, unit = text.partition(" ")
        if not re.fullmatch(r"[-+0-9.eE]+", figure):
            return text
        is_the_columns = unit and units.recognise(unit) == units.recognise(column_unit)
        return f"{figure.replace('.', self._decimal)} {'' if is_the_columns else unit}".strip()

    def _get(self, record: _Record, key: str) -> str:
        index = self._columns[key][0] if key in self._columns else len(record.fields)
        return _cell(record.fields[index]) if index < len(record.fields) else ""

    def _set(self, record: _Record, key: str, text: str) -> None:
        if key in self._columns:
            index = self._columns[key][0]
            record.fields += [""] * (index + 1 - len(record.fields))
            # A spreadsheet would take such a note for a formula.
            text = f"'{text}" if key == "note" and text[:1] in "=+-@" else text
            needs_quotes = self._separator in text or '"' in text
            record.fields[index] = '"' + text.replace('"', '""') + '"' if needs_quotes else text


def _records(text: str, separator: str) -> list[list[str]]:
    """Each row's fields exactly as written, so that joining them gives the text again."""
    mark = re.escape(separator)
    field = re.compile(rf'( *"(?:[^"]|"")*"[^{mark}\n]*|[^{mark}\n]*)({mark}|\n|\Z)')
    records: list[list[str]] = [[]]
    for match in field.finditer(text):
        records[-1].append(match[1])
        if not match[2]:
            break
        if match[2] == "\n":
            records.append([])
    return records


def _cell(field: str) -> str:
    return clean(next(csv.reader([field.strip()], delimiter="\0"), [""])[0]) if field.strip() else ""
