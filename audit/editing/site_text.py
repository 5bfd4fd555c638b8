"""Edits of a site file's own text."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from typing import Any

import tomlkit

from audit.editing.edits import ChangeEdit, CorrectionEdit, MeterEdits, UnfaithfulError, table_lines
from audit.editing.toml_sections import Section, set_in, split
from audit.site.clock import instant_us
from audit.site.files.toml_text import quoted
from audit.site.keys.values import as_moment
from audit.site.layers import rivals_of
from audit.site.model import ALWAYS_US

_DATED_BY = {"changes": "at", "corrections": "from"}


class SiteText:
    """Each meter's sections are kept apart, so that an edit costs the same however many meters there are."""

    def __init__(self, text: str) -> None:
        self._blocks: list[list[Section]] = []
        self._meters: dict[str, list[Section]] = {}
        latest: list[Section] = []
        for section in split(text):
            if section.path[:1] == ("meters",) and section.path[1:] and self._blocks[-1] is latest:
                latest.append(section)
                continue
            self._blocks.append([section])
            if section.path == ("meters",):
                latest = self._meters[_id_in(section)] = self._blocks[-1]

    @property
    def text(self) -> str:
        return "".join(section.text for block in self._blocks for section in block)

    def apply(self, edits: MeterEdits) -> None:
        """Raises UnfaithfulError, and then leaves the meter as it was."""
        known = self._meters.get(edits.meter_id)
        fresh = [Section(("meters",), "\n", "[[meters]]\n", f"id = {quoted(edits.meter_id)}\n")]
        entry = _Entry([Section(**vars(section)) for section in known] if known else fresh, edits)
        for change in edits.changes:
            entry.change(change)
        for correction in edits.corrections:
            entry.correction(correction)
        if known:
            known[:] = entry.sections
        else:
            self._blocks.append(self._meters.setdefault(edits.meter_id, entry.sections))


def _id_in(section: Section) -> str:
    try:
        return str(section.keys.get("id", "")).strip()
    except UnfaithfulError:
        return ""


class _Entry:
    """One `[[meters]]` entry, with the sections that belong to it."""

    def __init__(self, sections: list[Section], edits: MeterEdits) -> None:
        self.sections, self.edits = sections, edits

    def change(self, edit: ChangeEdit) -> None:
        values: dict[str, str | None] = {rival: None for key in edit.values for rival in rivals_of(key)}
        values |= edit.values | {"unproved": "true" if edit.unproved else None}
        if edit.at_us == ALWAYS_US:
            own = [
                section
                for section in self.sections
                if section.path[1:2] not in (("changes",), ("corrections",))
            ]
            _amend(own, values, edit.note)
        elif not edit.values and not edit.unproved:
            self._remove(edit.at_us, edit.note)
        elif edit.moved_from_us is not None and not self._has("changes", edit.at_us):
            self._update("changes", edit.moved_from_us, {"at": self.edits.time(edit.at_us)}, edit.note)
        elif self._has("changes", edit.at_us) or not edit.values:
            self._update("changes", edit.at_us, values, edit.note)
        else:
            self._add(
                "changes", edit.at_us, {"at": self.edits.time(edit.at_us)} | self.edits.change_values(edit)
            )

    def correction(self, edit: CorrectionEdit) -> None:
        values = self.edits.correction_values(edit)
        if edit.exists:
            self._update("corrections", edit.start_us, {"to": values["to"]}, "")
        else:
            self._add("corrections", edit.start_us, values)

    def _time_us(self, name: str, keys: Mapping[str, Any]) -> int | None:
        if name == "corrections" and keys.get("kind") != "use-recomputed":
            return None
        moment: date = as_moment(keys[_DATED_BY[name]])
        return instant_us(moment, self.edits.terms.timezone, self.edits.terms.contract_hour)

    def _tables(self, name: str) -> Iterator[tuple[int | None, list[Section]]]:
        """Each table of the list that has a heading of its own, with its time and its sub-tables."""
        for n, section in enumerate(self.sections):
            if section.path == ("meters", name):
                own = [section]
                for later in self.sections[n + 1 :]:
                    if later.path == section.path:
                        break
                    own += [later] * (later.path[:2] == section.path)
                yield self._time_us(name, section.keys), own

    def _inline(self, name: str, time_us: int) -> int | None:
        times = [self._time_us(name, keys) for keys in self.sections[0].keys.get(name, ())]
        return times.index(time_us) if time_us in times else None

    def _has(self, name: str, time_us: int) -> bool:
        return self._inline(name, time_us) is not None or time_us in dict(self._tables(name))

    def _found(self, name: str, time_us: int) -> list[Section]:
        tables = dict(self._tables(name))
        if time_us not in tables:
            raise UnfaithfulError("what is to be amended stands in another file")
        return tables[time_us]

    def _add(self, name: str, time_us: int, values: dict[str, str]) -> None:
        main = self.sections[0]
        if name in main.keys:
            document = main.edit()
            listed: Any = document[name]
            listed.append(
                tomlkit.value(f"{{ {', '.join(f'{key} = {text}' for key, text in values.items())} }}")
            )
            main.body = document.as_string()
            return
        tables = list(self._tables(name))
        later = next((own[0] for at_us, own in tables if at_us is not None and at_us > time_us), None)
        last = tables[-1][1][-1] if tables else self.sections[-1]
        places = [id(section) for section in self.sections]
        _, heading, *lines = table_lines(f"meters.{name}", values)
        self.sections.insert(
            places.index(id(later)) if later else places.index(id(last)) + 1,
            Section(("meters", name), "\n", f"{heading}\n", "".join(f"{line}\n" for line in lines)),
        )

    def _update(self, name: str, time_us: int, values: Mapping[str, str | None], note: str) -> None:
        if (index := self._inline(name, time_us)) is None:
            _amend(self._found(name, time_us), values, note)
            return
        document = self.sections[0].edit()
        listed: Any = document[name]
        for key, value in values.items():
            if value is not None or _value_at(listed[index], key.split(".")) is not None:
                set_in(listed[index], key.split("."), value)
        self.sections[0].body = document.as_string()

    def _remove(self, time_us: int, note: str) -> None:
        if (index := self._inline("changes", time_us)) is None:
            for n, section in enumerate(self._found("changes", time_us)):
                section.comment_out("" if n else f"Taken back by flowaudit accept. {note}")
            return
        main = self.sections[0]
        document = main.edit()
        listed: Any = document["changes"]
        gone = " ".join(listed[index].as_string().split())
        del listed[index]
        if document.as_string().count("#") != main.body.count("#") - gone.count("#"):
            raise UnfaithfulError("a comment would be lost")
        main.body = document.as_string()
        main.add_line(f"# Taken back by flowaudit accept: {gone}. {note}")


def _amend(sections: list[Section], values: Mapping[str, str | None], note: str) -> None:
    """Sets each key in the deepest section that can hold it, and leaves what it was in a comment."""
    depth = len(sections[0].path)
    for key, value in values.items():
        path = tuple(key.split("."))
        holders = (each for each in sections if path[: len(each.path) - depth] == each.path[depth:] != path)
        section = max(holders, key=lambda each: len(each.path))
        inner = path[len(section.path) - depth :]
        old = _value_at(section.keys, inner)
        if old is not None or value is not None:
            section.set(inner, value)
        if note and key != "unproved" and (old is not None or value is not None):
            was = "" if old is None else f"{key} was {old.isoformat() if isinstance(old, date) else old}. "
            section.add_line(f"# flowaudit accept: {was}{note}")


def _value_at(keys: Any, path: Sequence[str]) -> Any:
    for step in path:
        keys = keys.get(step) if isinstance(keys, Mapping) else None
    return keys
