"""A TOML file as a list of sections, so that an edit rewrites only the section that it is about."""

import re
import tomllib
from collections.abc import MutableMapping, Sequence
from dataclasses import dataclass
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError

from audit.editing.edits import UnfaithfulError

_TOKEN = re.compile(
    r'"""(?s:.*?)"""|\'\'\'(?s:.*?)\'\'\'|"(?:[^"\\\n]|\\.)*"|\'[^\'\n]*\'|#[^\n]*|(?P<bracket>[\[\]{}])'
)


@dataclass
class Section:
    """A heading with its keys. `lead` holds the blank lines and comments that introduce it."""

    path: tuple[str, ...]
    lead: str
    heading: str
    body: str

    @property
    def text(self) -> str:
        return self.lead + self.heading + self.body

    @property
    def keys(self) -> dict[str, Any]:
        try:
            return tomllib.loads(self.body)
        except ValueError:
            raise UnfaithfulError("it is not plain TOML there") from None

    def add_line(self, line: str) -> None:
        """After the last key, and so before any remarks that close the section."""
        end = _content_end(self.body)
        self.body = f"{self.body[:end]}{line}\n{self.body[end:]}"

    def edit(self) -> tomlkit.TOMLDocument:
        try:
            document = tomlkit.parse(self.body)
        except TOMLKitError:
            raise UnfaithfulError("it is not plain TOML there") from None
        if document.as_string() != self.body:
            raise UnfaithfulError("its keys would change their order")
        return document

    def set(self, path: Sequence[str], value: str | None) -> None:
        """Gives a key the TOML `value`, or with None takes it out."""
        document = self.edit()
        if path[0] not in document or not _is_in_place(document, path):
            if value is not None:
                self.add_line(f"{'.'.join(path)} = {value}")
            return
        set_in(document, path, value)
        self.body = document.as_string()

    def comment_out(self, why: str) -> None:
        lines = (self.heading + self.body).splitlines(keepends=True)
        kept = "".join(
            line if not line.strip() or line.lstrip().startswith("#") else f"# {line}" for line in lines
        )
        self.path, self.heading, self.body = ("#",), "", f"# {why}\n{kept}" if why else kept


def set_in(table: MutableMapping[str, Any], path: Sequence[str], value: str | None) -> None:
    for step in path[:-1]:
        if step not in table:
            table[step] = tomlkit.inline_table()
        table = table[step]
        if not isinstance(table, MutableMapping):
            raise UnfaithfulError(f"its {step} is not written as a table")
    if value is None:
        table.pop(path[-1], None)
    else:
        table[path[-1]] = tomlkit.value(value)


def _is_in_place(document: MutableMapping[str, Any], path: Sequence[str]) -> bool:
    """Whether the key exists, or belongs inside a value that does, so that no line can be added for it."""
    table: Any = document
    for step in path:
        if not isinstance(table, MutableMapping) or isinstance(table, tomlkit.items.InlineTable):
            return True
        if step not in table:
            return False
        table = table[step]
    return True


def split(text: str) -> list[Section]:
    text += "\n" * (bool(text) and not text.endswith("\n"))
    starts, depth = [], 0
    for token in _TOKEN.finditer(text):
        if token["bracket"]:
            line_start = text.rfind("\n", 0, token.start()) + 1
            if depth == 0 and token[0] == "[" and not text[line_start : token.start()].strip():
                starts.append(line_start)
            depth += 1 if token[0] in "[{" else -1
    sections = [Section((), "", "", text[: starts[0] if starts else None])]
    for start, end in zip(starts, [*starts[1:], len(text)], strict=False):
        heading, _, body = text[start:end].partition("\n")
        earlier = sections[-1]
        cut = _lead_start(earlier.body)
        earlier.body, lead = earlier.body[:cut], earlier.body[cut:]
        name = re.match(r"\s*\[+([^\]]*)", heading)
        path = tuple(step.strip(" \t\"'") for step in name[1].split(".")) if name else ()
        sections.append(Section(path, lead, f"{heading}\n", body))
    return sections


def _content_end(body: str) -> int:
    lines = body.splitlines(keepends=True)
    while lines and (not lines[-1].strip() or lines[-1].lstrip().startswith("#")):
        lines.pop()
    return len("".join(lines))


def _lead_start(body: str) -> int:
    """Comments that follow a key closely are about that key, unless a heading follows them as closely."""
    end = _content_end(body)
    blank = re.search(r"^[ \t]*\n", body[end:], re.MULTILINE)
    return end + (blank.start() if blank else 0)
