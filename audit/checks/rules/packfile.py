"""A rule pack's text to its clauses. A pack is plain TOML: nothing in it is ever evaluated."""

from collections.abc import Callable, Iterable, Mapping
from datetime import date
from functools import partial
from typing import Any, get_args

from audit.checks.rules.codes import CODES
from audit.checks.rules.model import Clause, Code, Limit, Pack
from audit.errors import SettingsError
from audit.physics.model import ElementKind, GasMethod, LinearKind, Standard, Taps, Variant
from audit.site.files.toml_text import parse
from audit.site.inspection import Conditioner, Fitting
from audit.site.keys.values import as_flag, as_measure, as_name, as_number, nearest
from audit.site.model import DAY_US
from audit.site.problems import Place
from audit.tables.findings import SEVERITIES

MAX_CHARACTERS = 1_000_000
MAX_COUNT = 10_000
VOLUME_CLASSES = ("very-low", "low", "high", "very-high")

_CHOICES: dict[str, tuple[str, ...]] = {
    "type": ("differential", *get_args(LinearKind), "reported"),
    "element": get_args(ElementKind),
    "design": (
        *(kind for kind in get_args(ElementKind) if kind not in ("venturi", "nozzle")),
        *get_args(Variant),
    ),
    "standard": get_args(Standard),
    "taps": get_args(Taps),
    "phase": ("gas", "liquid", "steam"),
    "method": get_args(GasMethod),
    "fitting": get_args(Fitting),
    "conditioner": get_args(Conditioner),
    "volume_class": VOLUME_CLASSES,
}

Readers = Mapping[str, Callable[[Any], Any]]


def read_pack(name: str, text: str, shipped: Iterable[str], place: Place) -> Pack:
    """The pack's sound clauses. Every fault is recorded at `place`."""
    keys = _read_keys(
        _tables(text, place),
        {
            "title": as_name,
            "source": as_name,
            "confirmed": as_flag,
            "include": partial(_choices, tuple(shipped)),
            "rules": _list_of_tables,
        },
        place,
    )
    title = keys.get("title", name)
    shared = {"source": keys.get("source", title), "confirmed": keys.get("confirmed", True)}
    clauses = [
        _clause(table, name, shared, place.part(f"rule {number}"))
        for number, table in enumerate(keys.get("rules", ()), 1)
    ]
    if not clauses and "include" not in keys and not place.spoilt:
        place.refuse(
            "", 'this pack has no rules. Start each with [[rules]] and a line like code = "dp-high".'
        )
    return Pack(name, title, keys.get("include", ()), tuple(filter(None, clauses)))


def read_code(value: object) -> Code:
    name = as_name(value)
    if name not in CODES:
        close = nearest(name, CODES)
        hint = f'Did you mean "{close}"?' if close else "`flowaudit rules` lists them."
        raise ValueError(f'"{name[:60]}" is not a rule\'s code. {hint}')
    return CODES[name]


def read_limits(code: Code, table: Mapping[str, Any], place: Place) -> dict[str, Any]:
    return _read_rule(code, table, {}, place)


def as_typed(value: object) -> str:
    if isinstance(value, list):
        return (
            ", ".join(f"[{', '.join(map(as_typed, row))}]" for row in value)
            if value and all(isinstance(row, list) for row in value)
            else " or ".join(map(str, value))
        )
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def _tables(text: str, place: Place) -> dict[str, Any]:
    if len(text) > MAX_CHARACTERS:
        place.refuse("text", f"is longer than {MAX_CHARACTERS:,} characters. Check that it is a rule pack.")
        return {}
    try:
        return parse(text, place.name)
    except SettingsError as error:
        for problem in error.problems:
            place.ledger.add(problem.place, "", problem.message)
        place.spoilt.add("text")
        return {}


def _clause(table: Mapping[str, Any], pack: str, shared: Mapping[str, Any], place: Place) -> Clause | None:
    if "code" not in table:
        place.refuse("code", 'this is missing. Add it, like code = "beta-range".')
        return None
    try:
        code = read_code(table["code"])
    except ValueError as error:
        place.refuse("code", str(error))
        return None
    if not code.limits:
        place.refuse("code", f"a pack cannot change this rule. Use [overrides.{code.name}] in the site file.")
        return None
    common: Readers = {
        "code": as_name,
        "severity": partial(_choice, SEVERITIES),
        "source": as_name,
        "confirmed": as_flag,
        "note": lambda value: " ".join(str(value).split()),
        "when": partial(_conditions, place.under("when")),
    }
    keys = _read_rule(code, table, common, place)
    limits = {key: keys.pop(key) for key in list(keys) if key in code.limits}
    typed = {key: table[key] for key in limits} | {key: table["when"][key] for key in keys.get("when", ())}
    return Clause(
        **{**shared, **keys, "code": code.name},
        pack=pack,
        limits=limits,
        typed={key: as_typed(value) for key, value in typed.items()},
    )


def _read_rule(code: Code, table: Mapping[str, Any], common: Readers, place: Place) -> dict[str, Any]:
    readers = {key: partial(_limit, limit) for key, limit in code.limits.items()}
    keys = _read_keys(table, {**readers, **common}, place)
    for low in [key for key in keys if key.startswith("min")]:
        high = f"max{low[3:]}"
        if high in keys and code.limits[low].kind == code.limits[high].kind and keys[low] > keys[high]:
            place.refuse(low, f"this is above {high}, so that nothing could pass. Check both figures.")
    return keys


def _read_keys(table: Mapping[str, Any], readers: Readers, place: Place) -> dict[str, Any]:
    keys = {}
    for key, value in table.items():
        with place.reading(key[:60]):
            if key not in readers:
                close = nearest(key, readers)
                listed = f"The keys here are {', '.join(readers)}." if readers else "This rule has no limits."
                raise ValueError(
                    "this key is not known here. " + (f'Did you mean "{close}"?' if close else listed)
                )
            keys[key] = readers[key](value)
    return keys


def _conditions(place: Place, value: object) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise ValueError('this should be a table. Write it like when = { taps = "flange" }.')
    readers: dict[str, Callable[[Any], Any]] = {
        key: partial(_choices, known) for key, known in _CHOICES.items()
    }
    readers["calibrated"] = lambda flag: (as_flag(flag),)
    for side in ("from", "below"):
        readers[f"beta_{side}"] = partial(_limit, Limit("number"))
        readers[f"pipe_{side}"] = partial(_limit, Limit("length"))
        readers[f"commissioned_{side}"] = _day_us
    return _read_keys(value, readers, place)


def _day_us(value: object) -> int:
    if type(value) is not date:
        raise ValueError("this should be a date, with no quotes. Write it like 2017-01-17.")
    return (value - date(1970, 1, 1)).days * DAY_US


def _limit(limit: Limit, value: Any) -> Any:
    if limit.kind == "table":
        return _table(value)
    if limit.kind == "flag":
        return value == 1 if isinstance(value, float) and value in (0, 1) else as_flag(value)
    if limit.kind == "names":
        return tuple(map(as_name, value if isinstance(value, list) else [value]))
    if limit.kind in ("number", "count"):
        found = as_number(value)
    elif value in (0, "0") and value is not False and limit.kind != "temperature":
        found = 0.0
    elif limit.kind == "temperature-step":
        step = as_measure(value, "temperature")
        found = step.number * step.unit.scale
    else:
        measure = as_measure(value, limit.kind)
        found = measure.si
    if found < 0:
        raise ValueError(f"{as_typed(value)} is below zero. Check the figure.")
    if limit.kind == "count" and (not found.is_integer() or found > MAX_COUNT):
        raise ValueError(f"{as_typed(value)} is not possible here. Write a whole number up to {MAX_COUNT:,}.")
    return int(found) if limit.kind == "count" else found


def _table(value: object) -> tuple[tuple[float, ...], ...]:
    if not (isinstance(value, list) and value and all(isinstance(row, list) and row for row in value)):
        raise ValueError("this should be rows of numbers. Write it like [[0.2, 6], [0.4, 16]].")
    if len({len(row) for row in value}) > 1:
        raise ValueError("its rows differ in length. Give each the same number of figures.")
    return tuple(tuple(as_number(cell) for cell in row) for row in value)


def _list_of_tables(value: object) -> list[dict[str, Any]]:
    if not (isinstance(value, list) and all(isinstance(item, dict) for item in value)):
        raise ValueError("this should be a list of tables. Head each in double brackets: [[rules]].")
    return value


def _choice(known: tuple[str, ...], value: object) -> str:
    word = as_name(value).lower()
    if word not in known:
        raise ValueError(f'"{word[:60]}" is not known. Write one of {", ".join(known)}.')
    return word


def _choices(known: tuple[str, ...], value: object) -> tuple[str, ...]:
    return tuple(_choice(known, item) for item in (value if isinstance(value, list) else [value]))
