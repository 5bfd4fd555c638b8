"""Collects a site file's faults with their places, so that all are reported at once and each only once."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Annotated, Any, TypeVar, cast, get_args, get_origin, get_type_hints

from pydantic import TypeAdapter, ValidationError
from pydantic_core import ErrorDetails

from audit.errors import Problem, SettingsError
from audit.site.keys.values import UNFILLED, is_blank, nearest
from audit.site.model import Notice, Severity

MAX_PROBLEMS = 200
MAX_REPEATS = 3

Keys = TypeVar("Keys")
Path = Sequence[str | int]

_SHAPES = {
    "dict_type": "this should be a table of keys. Write it under its own [heading], or as { key = ... }.",
    "list_type": "this should be a list of tables. Head each in double brackets, like [[meters]].",
}


@dataclass
class Ledger:
    """The faults so far. One that many meters share is listed for the first few, then counted.

    `slips` are the wrong units that spoil one meter and no other, as the arguments of `add`.
    `notices` are no faults, and do not stop the site from loading. Each has the places that it is true of.
    """

    problems: dict[Problem, None] = field(default_factory=dict)
    slips: list[tuple[str, str, str]] = field(default_factory=list)
    counts: Counter[tuple[str, str]] = field(default_factory=Counter)
    notices: dict[Notice, dict[str, None]] = field(default_factory=dict)
    limit: int | None = MAX_PROBLEMS

    def add(self, name: str, path: str, message: str) -> None:
        problem = Problem(f"{name}, {path}" if path else name, message)
        if problem not in self.problems:
            self.counts[path, message] += 1
            if self.counts[path, message] <= MAX_REPEATS:
                self.problems[problem] = None
        if self.limit and len(self.problems) >= self.limit:
            self.problems[Problem("There may be more", "mend these first.")] = None
            self.slips.clear()
            self.raise_any()

    def placed_notices(self) -> tuple[Notice, ...]:
        return tuple(
            replace(notice, message=f"{listed(list(places), 2, '', 200)}: {notice.message}")
            for notice, places in self.notices.items()
        )

    def raise_any(self) -> None:
        slips, self.slips = self.slips, []
        for slip in slips:
            self.add(*slip)
        repeats = [
            Problem(f"{count - MAX_REPEATS:,} more like those above{', ' * bool(path)}{path}", message)
            for (path, message), count in self.counts.items()
            if count > MAX_REPEATS
        ]
        if self.problems:
            raise SettingsError([*self.problems, *repeats])


@dataclass(frozen=True)
class Place:
    """A spot in a file, at which faults are recorded.

    `spoilt` holds the keys whose values were refused and dropped. Nothing more is said of them, so that one
    mistake does not come back as a missing key.
    """

    name: str
    ledger: Ledger = field(default_factory=Ledger)
    spoilt: set[str] = field(default_factory=set)
    prefix: str = ""

    def part(self, name: str) -> "Place":
        """A part of the file, such as one meter, which inherits what is spoilt so far."""
        return Place(f"{self.name}, {name}", self.ledger, set(self.spoilt))

    def under(self, key: str) -> "Place":
        return Place(self.name, self.ledger, self.spoilt, f"{self.prefix}{key}.")

    def numbered(self, key: str, tables: Iterable[Keys]) -> list[tuple[Keys, "Place"]]:
        """Each table of the list under `key`, with its place."""
        return [(table, self.under(f"{key}.{number}")) for number, table in enumerate(tables, 1)]

    def notice(
        self, code: str, message: str, *, severity: Severity = "warning", meter_id: str | None = None
    ) -> None:
        self.ledger.notices.setdefault(Notice(code, severity, message, meter_id), {})[self.name] = None

    def unused_columns(self, headings: Sequence[str], remedy: str = 'Start a name with "#"') -> None:
        if headings:
            which = (
                f"the columns {listed(headings, 40)} are"
                if headings[1:]
                else f"the column {listed(headings)} is"
            )
            message = f"{which} not used. {remedy} to have that column passed over without a word."
            self.notice("unused-input", message, severity="info")

    def refuse(self, key: str, message: str, *, unless: Sequence[str] = ()) -> None:
        """Record a fault, unless this key or one of `unless` (from the top of the part) is spoilt already."""
        path = (self.prefix + key).rstrip(".")
        if not self.is_spoilt(path, *unless):
            self.record(path, message)

    def suspect_unit(self, key: str, message: str) -> None:
        """Like `refuse`, for a fault that a run of the other meters can go on without."""
        if not self.is_spoilt(path := self.prefix + key):
            self.ledger.slips.append((self.name, path, message))
            self.spoilt.add(path)

    def record(self, path: str, message: str) -> None:
        self.ledger.add(self.name, path, message)
        if path:
            self.spoilt.add(path)

    def is_spoilt(self, *paths: str) -> bool:
        return bool(self.spoilt) and any(
            f"{path}.".startswith(f"{spoilt}.") or spoilt.startswith(f"{path}.")
            for spoilt in self.spoilt
            for path in paths
        )

    @contextmanager
    def reading(self, key: str) -> Iterator[None]:
        """Record a ValueError as a fault of `key`, and carry on after the block."""
        try:
            yield
        except ValueError as error:
            self.refuse(key, str(error))


def validate(schema: type[Keys], table: dict[str, Any], place: Place) -> Keys:
    """The keys of `table` that are right, parsed. The others are recorded and left out."""
    adapter = _adapter(cast(type, schema))
    try:
        return cast(Keys, adapter.validate_python(table))
    except ValidationError as error:
        rest = deepcopy(table)
        for fault in error.errors(include_url=False):
            _record(schema, fault, place)
            _drop(rest, fault["loc"])
    return cast(Keys, adapter.validate_python(rest))


def is_valid(schema: type, table: dict[str, Any]) -> bool:
    try:
        _adapter(schema).validate_python(table)
    except ValidationError:
        return False
    return True


def listed(names: Sequence[object], most: int = 12, quote: str = '"', longest: int = 80) -> str:
    """Names in a sentence.

    >>> listed(["a", "b", "c"]), listed([2, 3, 5, 7], 2, "")
    ('"a", "b" and "c"', '2, 3 and 2 more')
    """
    shown = [f"{quote}{str(name)[:longest]}{quote}" for name in names[:most]]
    shown += [f"{len(names) - most:,} more"] if len(names) > most else []
    return " and ".join(filter(None, (", ".join(shown[:-1]), shown[-1])))


def dotted(path: Path) -> str:
    """A key's path as messages print it, with tables in a list counted from 1."""
    return ".".join(str(step + 1) if isinstance(step, int) else step[:60] for step in path)


@cache
def _adapter(schema: type) -> TypeAdapter[Any]:
    return TypeAdapter(schema)


def _record(schema: type, fault: ErrorDetails, place: Place) -> None:
    path = fault["loc"]
    if fault["type"] != "extra_forbidden":
        message = _SHAPES.get(fault["type"]) or fault["msg"].removeprefix("Value error, ")
        if is_blank(fault["input"]):
            message = UNFILLED
        place.record(place.prefix + dotted(path), message)
        return
    known = [key for key in keys_at(schema, path[:-1]) if key != "removed"]
    close = nearest(str(path[-1]), known)
    hint = f'Did you mean "{close}"?' if close else f"The keys here are {', '.join(known)}."
    place.record(place.prefix + dotted(path), f"this key is not known here. {hint}")
    if close:
        place.spoilt.add(place.prefix + dotted([*path[:-1], close]))


def keys_at(schema: Any, path: Path) -> dict[str, Any]:
    """The keys that a schema allows in the table at `path`, with their types."""
    while get_origin(schema) is Annotated:
        schema = get_args(schema)[0]
    if get_origin(schema) in (list, dict):
        return keys_at(get_args(schema)[-1], path[1:]) if path else {}
    keys = _hints(schema) if hasattr(schema, "__optional_keys__") else {}
    return keys_at(keys.get(str(path[0])), path[1:]) if path else keys


@cache
def _hints(schema: type) -> dict[str, Any]:
    return get_type_hints(schema, include_extras=True)


def _drop(table: dict[str, Any], path: Path) -> None:
    """Remove the innermost key on `path`, if an earlier fault has not."""
    holder, key = table, str(path[0])
    value: Any = table
    for step in path:
        if isinstance(value, dict) and isinstance(step, str):
            holder, key = value, step
            if key not in value:
                return
        elif not (isinstance(value, list) and isinstance(step, int)):
            break
        value = value[step]
    del holder[key]
