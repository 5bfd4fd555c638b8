"""Reads cases from a table or a JSON file, which may be results that were saved earlier."""

import json
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from audit.calculator.fields import BY_SPELLING
from audit.calculator.request import CalculationRequest, case_from, field_named, unknown_named
from audit.calculator.saving import FORMAT, RESULT
from audit.errors import Problem, SettingsError, UnreadableFileError
from audit.site.files.sheets import Heading, Sheet
from audit.site.keys.values import as_number
from audit.site.meters.components import component_name
from audit.tabular.table import Row, Table, read_table
from audit.tabular.text.encoding import read_text

MOST_CASES = 10_000

_SOLVE = ("solve", "solve_for")
_TEXTS = (
    "name",
    "note",
    "site",
    "meter",
    "standard",
    "pipe_material",
    "plate_material",
    "composition",
    "solve",
)
_INERTS = {"nitrogen", "carbon_dioxide"}
_COMPONENT = "composition."
_ISO_DAY = re.compile(r"\d{4}-\d\d-\d\d")
_TOTAL = re.compile(r"(grand )?totals?:?|`+", re.IGNORECASE)


def read_cases(path: Path) -> list[CalculationRequest]:
    """A fault in one case stays with that case; one in the file as a whole is raised."""
    cases = list(_json_cases(path) if path.suffix.lower() == ".json" else _table_cases(path))
    if not cases:
        raise UnreadableFileError(f"{path.name}: holds no case. Give one in each row below the column names.")
    return [replace(case, folder=path.parent) for case in cases]


def _refuse_too_many(count: int, path: Path) -> None:
    if count > MOST_CASES:
        raise UnreadableFileError(
            f"{path.name}: has more than {MOST_CASES:,} cases. Split it, or use audit.flow on the columns."
        )


def _solving(case: CalculationRequest, typed: object) -> CalculationRequest:
    if not typed:
        return case
    try:
        return replace(case, solve=unknown_named(str(typed)))
    except ValueError as error:
        return replace(case, faults=(*case.faults, case.problem("solve", str(error))))


def _json_cases(path: Path) -> Iterator[CalculationRequest]:
    """Saved results, or a list of objects that hold the inputs."""
    try:
        document = json.loads(read_text(path), parse_float=str)
    except (ValueError, RecursionError) as error:
        raise UnreadableFileError(f"{path.name}: is not JSON that can be read ({error}).") from None
    if isinstance(document, dict) and document.get("format", FORMAT) != FORMAT:
        raise UnreadableFileError(
            f"{path.name}: is not in a format that this release knows. Upgrade flowaudit."
        )
    entries = document.get("cases", [document]) if isinstance(document, dict) else document
    if not isinstance(entries, list) or not all(isinstance(entry, dict) for entry in entries):
        raise UnreadableFileError(
            f'{path.name}: should be a list of cases, like [{{"dp": "50 inH2O", ...}}].'
        )
    _refuse_too_many(len(entries), path)
    for number, entry in enumerate(entries, 1):
        solve = entry.pop("solve", None)
        inputs = entry["inputs"] if isinstance(entry.get("inputs"), dict) else entry
        yield _solving(case_from(inputs, place=f"{path.name}, case {number}"), solve)


def _table_cases(path: Path) -> Iterator[CalculationRequest]:
    sheet = _sheet(read_table(path))
    _refuse_too_many(len(sheet.table.rows), path)
    columns, is_saved = _columns(sheet), sheet.column(f"{RESULT}version") is not None
    in_iso = {column: _in_iso(sheet, column) for column, name in columns.items() if name == "at"}
    for row in sheet.table.rows:
        place, values, faults = f"{path.name}, row {row.number}", {}, []
        for column, name in columns.items():
            if cell := in_iso.get(column, {}).get(row.number, row.cells[column]):
                try:
                    values[name] = _cell(sheet, cell, name, sheet.headings[column], is_saved)
                except ValueError as error:
                    values[name] = cell
                    faults.append(Problem(f"{place}, {sheet.headings[column].text}", str(error)))
        solve = values.pop("solve", None)
        if values.keys() - {"note"}:
            case = CalculationRequest(values, place=place, faults=tuple(faults))
            yield _solving(_with_composition(case), solve)


def _in_iso(sheet: Sheet, column: int) -> dict[int, str]:
    """By row, the dates that a spreadsheet has respelt. If they are ambiguous, each is refused as it stands."""
    try:
        moments = sheet.moments(column, None)
    except ValueError:
        return {}
    return {
        row.number: moment.isoformat()
        for row, moment in zip(sheet.table.rows, moments, strict=True)
        if moment and not _ISO_DAY.match(row.cells[column])
    }


def _sheet(table: Table) -> Sheet:
    """A register's rows are judged by their first cell. A blank one keeps a case named "average" from being lost."""
    rows = tuple(
        Row(row.number, ("", *row.cells)) for row in table.rows if not _TOTAL.fullmatch(row.cells[0])
    )
    return Sheet.of(replace(table, header=("#", *table.header), rows=rows))


def _columns(sheet: Sheet) -> dict[int, str]:
    columns: dict[int, str] = {}
    problems = []
    for column, heading in enumerate(sheet.headings):
        if heading.key.startswith(("#", "_", RESULT)):
            continue
        try:
            name = _column_name(heading.key)
            if name in columns.values():
                raise ValueError(f"another column gives {name.removeprefix(_COMPONENT)} too. Keep one.")
            columns[column] = name
        except ValueError as error:
            remedy = ' To have a column passed over, start its name with "#".'
            problems.append(Problem(f'{sheet.table.name}, column "{heading.text}"', f"{error}{remedy}"))
    if problems and not columns and sheet.table.separator is None:
        raise UnreadableFileError(
            f"{sheet.table.name}: its first table names no input, such as dp. Put the cases on the first sheet."
        )
    if problems:
        raise SettingsError(problems)
    return columns


def _column_name(key: str) -> str:
    if key in _SOLVE:
        return "solve"
    if key not in BY_SPELLING and (component := component_name(key)):
        return _COMPONENT + component
    return field_named(key)


def _cell(sheet: Sheet, cell: str, name: str, heading: Heading, is_saved: bool) -> str:
    separator = sheet.table.separator
    if is_saved and (separator or name not in ("name", "note")):
        # The mark that kept a spreadsheet from taking the text for a formula.
        cell = cell.removeprefix("'")
    # Saved results hold each input as it was typed, whatever the decimal mark of the figures beside it.
    if name in _TEXTS or (is_saved and separator in (",", None) and not heading.unit):
        return cell
    if name == "at":
        return re.sub(r"[ T]00:00:00(\.0+)?$", "", cell) if separator is None else cell
    if name in _INERTS or name.startswith(_COMPONENT):
        in_ppm = heading.unit.lower().startswith("ppm")
        return repr(as_number(sheet.figure(cell)) / 1e4) if in_ppm else sheet.figure(cell)
    return sheet.figure(cell, heading.unit)


def _with_composition(case: CalculationRequest) -> CalculationRequest:
    """Gathers the columns of components. Nitrogen and carbon dioxide on their own are GROSS's inputs."""
    if not any(name.startswith(_COMPONENT) for name in case.values):
        return case
    amounts = {
        name: text for name, text in case.values.items() if name in _INERTS or name.startswith(_COMPONENT)
    }
    values = {name: text for name, text in case.values.items() if name not in amounts}
    parts = [f"{name.removeprefix(_COMPONENT)}={amount}" for name, amount in amounts.items()]
    text = ", ".join(filter(None, (values.get("composition"), *parts)))
    return replace(case, values=values | {"composition": text})
