"""What each column of a register holds: a setting, or else a label."""

import re
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import TYPE_CHECKING, Any

from audit.resources import RULES
from audit.site.files.analysis_columns import analysis_column
from audit.site.files.headings import METER_HEADINGS, Heading, mapped_headings, unmatched_names, words_of
from audit.site.keys.schema import SIGNAL_ROLES, MeterKeys, TagKeys, role_name
from audit.site.keys.values import nearest
from audit.site.meters.components import component_name
from audit.site.problems import Place, is_valid, keys_at

if TYPE_CHECKING:
    from audit.site.files.sheets import Sheet

KeyPath = tuple[str, ...]

MAP = "under [site.meters_columns]"
_WORDS_FIRST = (("id",), ("name",), ("note",), ("at",))
# A heading such as "Type" is taken for one of these only if some cell bears that out. Offices mix up the taps'.
_PROVED_BY_CELLS: dict[KeyPath, tuple[KeyPath, ...]] = {
    **dict.fromkeys(
        (("type",), ("element",), ("standard",), ("gas", "method"), ("units",), ("liquid", "fluid")), ()
    ),
    ("taps",): (("static_tap",),),
    ("static_tap",): (("taps",),),
}
_EVERYDAY_WORDS = ("type", "units", "fluid")
# Offices list the first beside the second, which is all that counts.
_DERIVED: dict[KeyPath, KeyPath] = {("beta",): ("bore_diameter",), ("elevation",): ("atmospheric_pressure",)}
# Under `gas` these describe a laboratory's figures, which is not what the plain heading means.
_NOT_PLAIN = ("nitrogen", "carbon_dioxide", "water", "base_pressure", "base_temperature")
_SIGNS = {
    ("bore_diameter",): re.compile(r"\b(bore|orif\w*|plate)\b"),
    ("pipe_diameter",): re.compile(r"\b(tube|pipe)\b"),
    ("atmospheric_pressure",): re.compile(r"\b(atm\w*|baro\w*)\b"),
}
_NO_SIZE = re.compile(
    r"\b(no|serial|sn|date|thick\w*|schedule|sch|length|wall|od|rating|class|material|year)\b"
)
_ID_RANK = 100


@dataclass(frozen=True)
class RegisterColumn:
    """`path` is the key that the column gives, and None where it is passed over. The lowest `rank` is surest."""

    heading: Heading
    path: KeyPath | None
    rank: int = 0

    @property
    def is_label(self) -> bool:
        return self.path is not None and self.path[0] == "labels"

    def as_label(self) -> "RegisterColumn":
        return replace(self, path=("labels", label_name(self.heading.text)))


def label_name(heading: str) -> str:
    """A label's name, in a form that SQL takes without quotes.

    >>> label_name("Producer"), label_name("API #"), label_name("MAOP (psig)")
    ('producer', 'api_no', 'maop_psig')
    """
    return words_of(heading).replace(" ", "_") or "unnamed"


def put(keys: dict[str, Any], path: KeyPath, value: object) -> None:
    for step in path[:-1]:
        keys = keys.setdefault(step, {})
        if not isinstance(keys, dict):
            raise ValueError(f"{step} is given whole too. Keep one of the two.")
    keys[path[-1]] = value


def is_register_header(header: Sequence[str], columns: Mapping[str, str]) -> bool:
    paths = [_judged(heading).path for heading in mapped_headings(list(map(Heading.of, header)), columns)]
    return ("id",) in paths and len(header) > 1


def register_columns(
    sheet: "Sheet", columns: Mapping[str, str], place: Place, *, has_contracts: bool = True
) -> list[RegisterColumn]:
    """Each column's meaning under the user's map `columns`. What is doubtful is recorded at `place`."""
    for name in unmatched_names(sheet.headings, columns):
        close = nearest(name, (heading.text for heading in sheet.headings), cutoff=0.6)
        hint = f'Is it "{close}" now?' if close else "Take it out of the map."
        place.record(f'column "{name}"', f"this is named {MAP}, but there is no such column. {hint}")
    headings = mapped_headings(sheet.headings, columns)
    judged = [_judged(heading) for heading in headings]
    has_other_ids = sum(column.path == ("id",) for column in judged) > 1
    for n, column in enumerate(judged):
        judged[n] = _by_cells(column, sheet.cells(n), place)
        is_row_number = has_other_ids and column.heading.key == "id" and _counts_rows(sheet.cells(n))
        if not column.heading.mapped and (
            is_row_number or (column.path == ("contract", "name") and not has_contracts)
        ):
            judged[n] = column.as_label()
    taken: dict[KeyPath, RegisterColumn] = {}
    for n in sorted(range(len(judged)), key=lambda n: judged[n].rank):
        column = judged[n]
        if column.path == ("id",) and column.path in taken and "name" in words_of(column.heading.name):
            column = replace(column, path=("name",))
        judged[n] = _settled(column, taken, place)
    places = {column.path: n for n, column in enumerate(judged)}
    for derived, measured in _DERIVED.items():
        if derived in places and measured in places and not judged[places[derived]].heading.mapped:
            pairs = zip(sheet.cells(places[derived]), sheet.cells(places[measured]), strict=True)
            if all(other or not cell for cell, other in pairs):
                judged[places[derived]] = judged[places[derived]].as_label()
    for n, column in enumerate(judged):
        if column.is_label and (doubt := _doubt(column.heading, sheet.cells(n), taken)):
            text, (question, path) = column.heading.text, doubt
            remedy = (
                f'Write "{text}" = "{".".join(path) or "bore_diameter (in)"}" {MAP}, or "label" or "ignore".'
            )
            place.record(f'column "{text}"', f"this is no known setting. {question}{remedy}")
            place.spoilt.update([".".join(path)] if path else [])
            judged[n] = replace(column, path=None)
    return judged


def _counts_rows(cells: Sequence[str]) -> bool:
    return list(cells) == [str(number) for number in range(1, len(cells) + 1)]


def _settled(column: RegisterColumn, taken: dict[KeyPath, RegisterColumn], place: Place) -> RegisterColumn:
    """Of two columns for one key, the less sure becomes a label where that can do no harm."""
    if column.path is None or (first := taken.setdefault(column.path, column)) is column:
        return column
    is_harmless = (
        column.path in _WORDS_FIRST or column.path[-1] in ("heating_value", "name") or column.is_label
    )
    if not (is_harmless or first.heading.mapped) or (column.heading.mapped and not column.is_label):
        text = column.heading.text
        place.record(
            f'column "{text}"',
            f'another column gives {".".join(column.path)} too, "{first.heading.text}". Keep one, or write '
            f'"{text}" = "label" {MAP}.',
        )
        return replace(column, path=None)
    name, count = label_name(column.heading.text), 1
    while (path := ("labels", name if count == 1 else f"{name}_{count}")) in taken:
        count += 1
    taken[path] = replace(column, path=path)
    return taken[path]


def _judged(heading: Heading) -> RegisterColumn:
    if heading.ignored:
        return RegisterColumn(heading, None)
    first, words = -1000 * heading.mapped, _plain(heading.name)
    if path := key_path(heading.key):
        return RegisterColumn(heading, path, first)
    if words in _usual():
        path, rank = _usual()[words]
        return RegisterColumn(heading, path, first + rank)
    of_gas = analysis_column(heading)
    if of_gas.is_component:
        return RegisterColumn(heading, ("gas", "composition", str(of_gas.meaning)), first + 1)
    if of_gas.meaning in ("relative_density", "heating_value"):
        rank = first + 1 + (of_gas.water not in (None, "dry"))
        return RegisterColumn(replace(heading, unit=of_gas.unit), ("gas", str(of_gas.meaning)), rank)
    return RegisterColumn(heading, None, 2 * _ID_RANK).as_label()


def _by_cells(column: RegisterColumn, cells: Sequence[str], place: Place) -> RegisterColumn:
    filled = {cell for cell in cells if cell}
    if column.heading.mapped or column.path is None or not filled:
        return column
    is_key = column.heading.key in _exact_keys() - set(_EVERYDAY_WORDS)
    if column.path in _PROVED_BY_CELLS and not is_key:
        for path in (column.path, *_PROVED_BY_CELLS[column.path]):
            if any(_fits(path, cell) for cell in filled):
                return replace(column, path=path)
        if column.path[-1] not in _EVERYDAY_WORDS:
            text, key = column.heading.text, ".".join(column.path)
            place.notice(
                "assumed-input",
                f'"{text}" is kept as a label, since "{min(filled)[:40]}" is no value of {key}. Check that the site '
                f'file has the right {key}, and write "{text}" = "label" {MAP}.',
            )
        return column.as_label()
    if _plain(column.heading.name) in _knowledge()["perhaps_nominal"] and all(map(_is_nominal, filled)):
        return column.as_label()
    is_no_size = not all(re.match(r"[\d.,¼½¾⅛⅜⅝⅞-]|n/?a", cell.lower()) for cell in filled)
    return column.as_label() if column.heading.key in ("line_id", "run_id") and is_no_size else column


def _fits(path: KeyPath, cell: str) -> bool:
    keys: dict[str, Any] = {}
    put(keys, path, cell)
    return is_valid(MeterKeys, keys) or (path == ("type",) and _fits(("element",), cell))


def _is_nominal(cell: str) -> bool:
    return (
        re.fullmatch(r"(dn|nps)?\s*\d+([.,]0*|[.,]50*)?\s*(in|inch|mm|\")?", cell, re.IGNORECASE) is not None
    )


def _doubt(
    heading: Heading, cells: Sequence[str], taken: Mapping[KeyPath, object]
) -> tuple[str, KeyPath] | None:
    """A question, and the key that it is about, where a label's heading may have been meant as a setting's."""
    words = _plain(heading.name)
    is_plain = key_path(heading.key) or words in _usual() or words in _knowledge()["labels"]
    if heading.key == "label" or is_plain:
        return None
    spellings = {words.replace(" ", "_"): path for words, (path, _) in _usual().items()} | _known_paths()
    is_a_key = heading.mapped or (
        "." in heading.key and heading.key.split(".")[0] in MeterKeys.__annotations__
    )
    long_enough = [name for name in spellings if is_a_key or len(name) > 4]
    close = nearest(words, long_enough, cutoff=None if is_a_key else 0.84)
    if close and (is_a_key or (spellings[close] not in taken and spellings[close] not in _WORDS_FIRST[1:3])):
        return f'Did you mean "{".".join(spellings[close])}"? ', spellings[close]
    if is_a_key:
        return "", ()
    filled = [cell for cell in cells if cell]
    if filled and all(cell[0] in "0123456789." for cell in filled) and not _NO_SIZE.search(words):
        for path, sign in _SIGNS.items():
            if path not in taken and sign.search(words):
                return f"Is it the {path[0]}? ", path
    return None


def key_path(key: str) -> KeyPath | None:
    """The site file's key that a name spells, dotted or not, in full or by its last part.

    >>> key_path("dp_unit"), key_path("heating_value"), key_path("co2")
    (('tags', 'dp', 'unit'), ('gas', 'heating_value'), ('gas', 'composition', 'carbon_dioxide'))
    """
    key = re.sub(r"^meters?\.", "", key)
    flat = key.replace(".", "_")
    if flat in _known_paths():
        return _known_paths()[flat]
    if re.fullmatch(r"labels?\..+", key):
        return ("labels", key.partition(".")[2])
    if key.startswith("overrides.") and key.count(".") == 2:
        _, code, limit = key.split(".")
        return ("overrides", code.replace("_", "-"), limit)
    if component := component_name(re.sub(r"^(gas_)?(composition_)?", "", flat)):
        return ("gas", "composition", component)
    role, _, last = flat.removeprefix("tags_").rpartition("_")
    if last in TagKeys.__annotations__ and (component := role_name(role)):
        return ("tags", component, last)
    return None


@cache
def _known_paths() -> dict[str, KeyPath]:
    """Every key by its whole path, and by its own name where no key nearer the top has that."""
    paths = list(_leaves(()))
    known = {"_".join(path): path for path in paths} | {"at": ("at",)}
    for table in ("gas", "liquid", "steam"):
        known = {path[1]: path for path in paths if path[0] == table and path[1] not in _NOT_PLAIN} | known
    for role in SIGNAL_ROLES:
        for key in TagKeys.__annotations__:
            known[f"{role}_{key}"] = known[f"tags_{role}_{key}"] = ("tags", role, key)
        known.setdefault(role, ("tags", role, "tag"))
        known[f"tags_{role}"] = ("tags", role, "tag")
    return known


@cache
def _exact_keys() -> frozenset[str]:
    return frozenset(spelling for name, path in _known_paths().items() for spelling in (name, ".".join(path)))


def _leaves(path: KeyPath) -> Iterator[KeyPath]:
    for key in keys_at(MeterKeys, path):
        if key in ("tags", "changes", "corrections", "overrides", "composition", "removed", "labels"):
            continue
        if keys_at(MeterKeys, (*path, key)):
            yield from _leaves((*path, key))
        elif key != "analyses_columns":
            yield (*path, key)


def _plain(name: str) -> str:
    words = re.sub(r"\bi d\b", "id", words_of(name)).split()
    return " ".join(_knowledge()["abbreviations"].get(word, word) for word in words)


@cache
def _usual() -> dict[str, tuple[KeyPath, int]]:
    """By heading, its key and its rank."""
    settings = dict(_knowledge()["settings"])
    settings["pipe_diameter"] = [*settings["pipe_diameter"], *_knowledge()["perhaps_nominal"]]
    usual = {
        heading: (tuple(key.split(".")), rank)
        for key, headings in settings.items()
        for rank, heading in enumerate([key.replace("_", " "), *headings], 1)
    }
    ids = {heading: (("id",), _ID_RANK + rank) for rank, heading in enumerate(METER_HEADINGS)}
    return usual | ids


@cache
def _knowledge() -> dict[str, Any]:
    return tomllib.loads((RULES / "headings.toml").read_text(encoding="utf-8"))
