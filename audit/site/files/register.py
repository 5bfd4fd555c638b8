"""`meters_file`: a table with one meter a row, turned into what `[[meters]]` would say."""

import re
from collections.abc import Iterator
from datetime import date
from functools import cache
from typing import TYPE_CHECKING, Any

from audit.site.keys.schema import SIGNAL_ROLES, ChangeKeys, MeterKeys, TagKeys, role_name
from audit.site.keys.values import as_number, nearest
from audit.site.meters.components import component_name
from audit.site.problems import Place, keys_at

if TYPE_CHECKING:
    from audit.site.files.sheets import Heading, Sheet

Path = tuple[str, ...]
Keys = dict[str, Any]

_ALIASES: dict[str, Path] = {
    **dict.fromkeys(("meter", "meter_id"), ("id",)),
    **dict.fromkeys(("at", "from", "date", "effective", "effective_date"), ("at",)),
    **dict.fromkeys(("notes", "comment", "comments", "remarks"), ("note",)),
    **dict.fromkeys(("meter_name", "description"), ("name",)),
    **dict.fromkeys(("bore", "orifice_diameter"), ("bore_diameter",)),
    **dict.fromkeys(("specific_gravity", "sg"), ("gas", "relative_density")),
    "pipe": ("pipe_diameter",),
}
_MOMENTS = (("at",), ("commissioned",), ("retired",), ("inspection", "date"))
_TEXTS = (
    "id", "name", "note", "tag", "file", "unit", "check_meter", "analyses", "rules", "reference", "buyer",
    "seller", "verifications", "standard", "timezone", "pipe_material", "plate_material",
)  # fmt: skip
_PHASE_KEYS = ("viscosity", "base_density", "isentropic_exponent")


def read_register(sheet: "Sheet", day_first: bool | None, place: Place) -> list[tuple[Keys, Place]]:
    """Each meter's keys, with the place to report their faults at."""
    paths = _column_paths(sheet, place)
    if ("id",) not in paths.values():
        raise ValueError(f'no column names the meters in {place.name}. Head one "id".')
    moments = {column: sheet.moments(column, day_first) for column, path in paths.items() if path in _MOMENTS}
    by_id: dict[str, list[tuple[Keys, Place]]] = {}
    for index, row in enumerate(sheet.table.rows):
        at_row = place.part(f"row {row.number}")
        keys: Keys = {}
        for column, path in paths.items():
            with at_row.reading(".".join(path)):
                if column in moments and row.cells[column]:
                    _put(keys, path, moments[column][index])
                elif row.cells[column]:
                    _put_cell(keys, path, row.cells[column], sheet.headings[column], sheet)
        if "id" in keys:
            by_id.setdefault(keys["id"], []).append((_regrouped(keys), at_row))
        elif keys.keys() - {"note"}:
            at_row.record("id", "this is empty. Every row names its meter, a change's too.")
    return [_with_changes(rows) for rows in by_id.values()]


def _column_paths(sheet: "Sheet", place: Place) -> dict[int, Path]:
    paths: dict[int, Path] = {}
    for column, heading in enumerate(sheet.headings):
        if heading.text.startswith(("#", "_")):
            continue
        path = _path(heading.key)
        if path is None:
            close = nearest(heading.key.replace(".", "_"), _known_paths())
            hint = f'Did you mean "{close}"? ' if close else ""
            remedy = 'To have a column passed over, start its name with "#".'
            place.record(f'column "{heading.text}"', f"this is no known setting. {hint}{remedy}")
            place.spoilt.update([".".join(_known_paths()[close])] if close else [])
        elif path in paths.values():
            place.record(f'column "{heading.text}"', f"another column gives {'.'.join(path)} too. Keep one.")
        else:
            paths[column] = path
    return paths


def _path(key: str) -> Path | None:
    key = re.sub(r"^meters?\.", "", key)
    flat = key.replace(".", "_")
    if flat in _known_paths():
        return _known_paths()[flat]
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
def _known_paths() -> dict[str, Path]:
    """Every key by its whole path, and by its own name where no key nearer the top has that."""
    paths = list(_leaves(()))
    known = {"_".join(path): path for path in paths} | _ALIASES
    for table in ("gas", "liquid", "steam"):
        known = {path[1]: path for path in paths if path[0] == table} | known
    for role in SIGNAL_ROLES:
        for key in TagKeys.__annotations__:
            known[f"{role}_{key}"] = known[f"tags_{role}_{key}"] = ("tags", role, key)
        known.setdefault(role, ("tags", role, "tag"))
        known[f"tags_{role}"] = ("tags", role, "tag")
    # Whether these two are part of a composition depends on the rest of the row.
    return {name: path for name, path in known.items() if name not in ("nitrogen", "carbon_dioxide")}


def _leaves(path: Path) -> Iterator[Path]:
    for key in keys_at(MeterKeys, path):
        if key in ("tags", "changes", "corrections", "overrides", "composition", "removed"):
            continue
        if keys_at(MeterKeys, (*path, key)):
            yield from _leaves((*path, key))
        else:
            yield (*path, key)


def _put_cell(keys: Keys, path: Path, cell: str, heading: "Heading", sheet: "Sheet") -> None:
    if path[-1] == "tag" and heading.unit:
        _put(keys, (*path[:-1], "unit"), heading.unit)
    if path[-1] in _TEXTS:
        _put(keys, path, cell)
    elif path[1:2] == ("composition",):
        in_ppm = heading.unit.lower().startswith("ppm")
        _put(keys, path, as_number(sheet.figure(cell)) / 1e4 if in_ppm else sheet.figure(cell))
    else:
        parts = re.split(r"(;|\s+to\s+)", cell)
        parts[::2] = [sheet.figure(part.strip(), heading.unit) for part in parts[::2]]
        _put(keys, path, "".join(parts))


def _put(keys: Keys, path: Path, value: object) -> None:
    for step in path[:-1]:
        keys = keys.setdefault(step, {})
    keys[path[-1]] = value


def _regrouped(keys: Keys) -> Keys:
    """Move what plain column names leave under `gas` to where the rest of the row shows that it belongs."""
    gas = keys.get("gas", {})
    if "composition" in gas and gas["composition"].keys() <= {"nitrogen", "carbon_dioxide"}:
        gas.update(gas.pop("composition"))
    for phase in ("liquid", "steam"):
        if phase in keys and gas and gas.keys() <= set(_PHASE_KEYS):
            keys[phase].update(keys.pop("gas"))
    return keys


def _with_changes(rows: list[tuple[Keys, Place]]) -> tuple[Keys, Place]:
    """A meter's undated or earliest row gives its settings, and each later one a change."""
    (first, place), *later = sorted(rows, key=lambda row: _order(row[0].get("at")))
    first.pop("at", None)
    for keys, at_row in later:
        if "at" not in keys:
            at_row.record(
                "id", f'"{keys["id"]}" has an earlier row. Give a change its date in a column "at".'
            )
            continue
        for key in [key for key in keys if key not in ChangeKeys.__annotations__]:
            if first.setdefault(key, keys[key]) != keys.pop(key):
                at_row.record(key, "this cannot change over time. Give it on the meter's first row only.")
        first.setdefault("changes", []).append(keys)
        place.spoilt.update(at_row.spoilt)
    return first, place


def _order(moment: date | None) -> str:
    return moment.isoformat() if moment else ""
