"""`meters_file`: a table with one meter a row, turned into what `[[meters]]` would say."""

import re
from collections.abc import Sequence
from datetime import date
from typing import TYPE_CHECKING, Any

from audit.site.files.analysis_columns import water_basis
from audit.site.files.register_columns import MAP, KeyPath, RegisterColumn, put
from audit.site.keys.schema import REMOVED, ChangeKeys, MeterKeys
from audit.site.keys.values import as_number
from audit.site.problems import Place, is_valid, listed

if TYPE_CHECKING:
    from audit.site.files.sheets import Sheet

Keys = dict[str, Any]

_MOMENTS = (("at",), ("commissioned",), ("retired",), ("inspection", "date"))
_TEXTS = (
    "id", "name", "note", "tag", "file", "unit", "check_meter", "analyses", "rules", "reference", "buyer",
    "seller", "verifications", "standard", "timezone", "pipe_material", "plate_material", "sample_point", "prices",
    "type",
)  # fmt: skip
_PHASE_KEYS = ("viscosity", "base_density", "isentropic_exponent")
_NOTHING = ("-", "--", "–", "—", "n/a", "na", "n.a.")
_BARE = re.compile(r"[0-9.,/ ¼½¾⅛⅜⅝⅞-]*[1-9¼½¾⅛⅜⅝⅞][0-9.,/ -]*")
# The settings that offices list as bare figures, each with a unit to suggest.
USUAL_UNITS: dict[KeyPath, str] = {
    ("bore_diameter",): "in",
    ("pipe_diameter",): "in",
    ("atmospheric_pressure",): "psia",
    ("elevation",): "ft",
    ("low_flow_cutoff",): "inH2O",
    ("reference_temperature",): "degF",
    ("k_factor",): "/ ft3",
    ("contract", "base_pressure"): "psia",
    ("contract", "base_temperature"): "degF",
    ("gas", "heating_value"): "Btu/scf",
    ("price",): "USD/MMBtu",
}


def read_register(
    sheet: "Sheet", columns: Sequence[RegisterColumn], day_first: bool | None, place: Place
) -> list[tuple[Keys, Place]]:
    """Each meter's keys, with the place to report their faults at."""
    paths = {n: column.path for n, column in enumerate(columns) if column.path}
    if ("id",) not in paths.values():
        raise ValueError(f'no column names the meters in {place.name}. Head one "id", or name it {MAP}.')
    moments = {}
    for n, path in list(paths.items()):
        with place.reading(".".join(path)):
            if path in _MOMENTS:
                moments[n] = sheet.moments(n, day_first, place=place)
            elif lacks_unit(columns[n], sheet.cells(n)):
                text, key = columns[n].heading.text, ".".join(path)
                raise ValueError(
                    f'the figures under "{text}" have no unit. Give it {MAP}, like "{text}" = "{key} '
                    f'({USUAL_UNITS[path]})", or in brackets in the heading.'
                )
            continue
        del paths[n]
    by_id: dict[str, list[tuple[Keys, Place]]] = {}
    remarks = []
    for index, row in enumerate(sheet.table.rows):
        at_row = place.part(f"row {row.number}")
        at_row.spoilt.update(["at"] if row.number in sheet.undated else [])
        keys: Keys = {}
        for n, path in paths.items():
            try:
                if n in moments and moments[n][index]:
                    put(keys, path, moments[n][index])
                elif row.cells[n] and n not in moments:
                    _put_cell(keys, path, row.cells[n], columns[n], sheet)
            except ValueError as error:
                at_row.refuse(".".join(path), str(error))
        if _is_remark(row.cells, keys):
            remarks.append(row.number)
        elif "id" in keys:
            by_id.setdefault(keys["id"], []).append((_regrouped(keys), at_row))
        else:
            at_row.record("id", "this is empty. Every row names its meter, a change's too.")
    if remarks:
        message = f"row {listed(remarks, quote='')} is taken for a remark, and not for a meter."
        place.notice("unused-input", message, severity="info")
    sheet.report_unread(place)
    return [_with_changes(rows) for rows in by_id.values()]


def lacks_unit(column: RegisterColumn, cells: Sequence[str]) -> bool:
    """Whether this is a quantity whose heading and cells give no unit at all."""
    if column.path not in USUAL_UNITS or column.heading.unit:
        return False
    filled = [cell for cell in cells if cell.strip("0.,") and cell.lower() not in _NOTHING]
    return bool(filled) and all(map(_BARE.fullmatch, filled))


def _is_remark(cells: Sequence[str], keys: Keys) -> bool:
    """A note that names no meter, or a sentence by itself in a wide table."""
    if "id" not in keys:
        return keys.keys() <= {"note"} or (sum(map(bool, cells)) == 1 and "labels" in keys)
    return len(cells) > 2 and sum(map(bool, cells)) == 1 and len(keys["id"].split()) > 3


def _put_cell(keys: Keys, path: KeyPath, cell: str, column: RegisterColumn, sheet: "Sheet") -> None:
    unit = column.heading.unit
    if column.is_label or path in (("id",), ("name",), ("note",)):
        put(keys, path, cell)
        return
    if cell.lower() in _NOTHING:
        return
    if path[-1] == "tag" and cell.lower() == "false":
        put(keys, (*path[:-1], REMOVED), True)
        return
    if path[-1] == "tag" and unit:
        put(keys, (*path[:-1], "unit"), unit)
    if path == ("gas", "heating_value") and water_basis(column.heading.text) == "saturated":
        put(keys, ("gas", "water"), "saturated")
    if (
        path == ("type",)
        and not is_valid(MeterKeys, {"type": cell})
        and is_valid(MeterKeys, {"element": cell})
    ):
        keys.update(type="differential", element=cell)
    elif path[-1] in _TEXTS:
        put(keys, path, cell)
    elif path[1:2] == ("composition",):
        in_ppm = unit.lower().startswith("ppm")
        put(keys, path, as_number(sheet.figure(cell)) / 1e4 if in_ppm else sheet.figure(cell))
    else:
        parts = re.split(r"(;|\s+to\s+)", cell)
        parts[::2] = [sheet.figure(part.strip(), unit) for part in parts[::2]]
        text = "".join(parts)
        is_top_alone = (
            path[-1] == "range" and path[1] != "temperature" and not re.search(r";|\sto\s|[-–]|\.\.", text)
        )
        put(keys, path, f"0 to {text}" if is_top_alone else text)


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
    """A meter's undated or earliest row gives its settings, and each later one a change.

    A name or a label has no history, so the latest is taken.
    """
    (first, place), *later = sorted(rows, key=lambda row: _order(row[0].get("at")))
    first.pop("at", None)
    for keys, at_row in later:
        if "at" not in keys:
            message = f'"{keys["id"]}" has an earlier row. Give a change its date in a column "at".'
            at_row.refuse("id", message, unless=("at",))
            continue
        if "labels" in keys:
            first["labels"] = first.get("labels", {}) | keys.pop("labels")
        if "name" in keys:
            first["name"] = keys.pop("name")
        for key in [key for key in keys if key not in ChangeKeys.__annotations__]:
            if first.setdefault(key, keys[key]) != keys.pop(key):
                at_row.record(key, "this cannot change over time. Give it on the meter's first row only.")
        first.setdefault("changes", []).append(keys)
        place.spoilt.update(at_row.spoilt)
    return first, place


def _order(moment: date | None) -> str:
    return moment.isoformat() if moment else ""
