"""The user's own register, analyses and event logs: what each column was taken for, and the maps that say so."""

from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from statistics import median

from audit.errors import AuditError
from audit.ingest.drafting.export_lines import globs_for
from audit.ingest.drafting.fleet import as_template
from audit.ingest.drafting.toml_lines import blank, relative, remark, unfilled
from audit.site.events.log_file import LogTable
from audit.site.files.analysis_table import AnalysisFile, is_analyses_header
from audit.site.files.event_columns import event_column
from audit.site.files.named_files import NamedFiles
from audit.site.files.register import USUAL_UNITS, lacks_unit, read_register
from audit.site.files.register_columns import KeyPath, RegisterColumn, is_register_header, register_columns
from audit.site.files.sheets import Sheet
from audit.site.files.toml_text import quoted
from audit.site.keys.schema import MeterKeys
from audit.site.problems import Ledger, Place, listed, validate
from audit.site.quantities import units

# Quantities whose usual figures in one unit are impossible in any other.
_PLAUSIBLE: dict[KeyPath, dict[str, tuple[float, float]]] = {
    ("pipe_diameter",): {"in": (1.4, 24), "mm": (49, 1500)},
    ("atmospheric_pressure",): {
        "psia": (9, 15.5),
        "kPa": (62, 107),
        "bar": (0.62, 1.07),
        "mbar": (620, 1070),
    },
    ("contract", "base_pressure"): {"psia": (14, 15.5), "kPa": (97, 107), "bar": (0.97, 1.07)},
    ("contract", "base_temperature"): {"degF": (59, 70), "degC": (0, 25)},
    ("reference_temperature",): {"degF": (59, 80), "degC": (15, 27)},
    ("gas", "heating_value"): {"Btu/scf": (500, 3000), "MJ/m3": (20, 110)},
}
_DAY_FIRST = blank("true if 01/02 is 1 February, false if it is 2 January")


@dataclass
class OfficeFile:
    """`columns` says what each heading was taken for, and `mapped` what the site file has to say of them."""

    path: str
    columns: dict[str, str] = field(default_factory=dict)
    mapped: dict[str, str] = field(default_factory=dict)
    needs_day_first: bool = False

    def map_lines(self, table: str) -> Iterator[str]:
        if self.mapped:
            yield from ["", f"[{table}]"]
            yield from (f"{quoted(heading)} = {quoted(target)}" for heading, target in self.mapped.items())


@dataclass
class DraftRegister(OfficeFile):
    """`meters` has each row's keys, by id, as far as they can be read."""

    meters: dict[str, MeterKeys] = field(default_factory=dict)
    paths: set[KeyPath] = field(default_factory=set)


@dataclass
class DraftAnalyses(OfficeFile):
    """`lacking` are the meters that the file has no analysis for."""

    method: str = "detail"
    lacking: list[str] = field(default_factory=list)

    def gas_lines(self, prefix: str = "") -> list[str]:
        method = [f"{prefix}method = {quoted(self.method)}"] * (self.method != "detail")
        return [f"{prefix}analyses = {quoted(self.path)}", *method]


def day_first_lines(*files: OfficeFile | None) -> list[str]:
    paths = [file.path for file in files if file and file.needs_day_first]
    return [f"day_first = {_DAY_FIRST}  # in {' and '.join(paths)}"] if paths else []


def draft_register(file: Path, files: NamedFiles, *, has_analyses: bool) -> DraftRegister:
    found = DraftRegister(relative(file, files.folder))
    sheet = _sheet(found.path, files, partial(is_register_header, columns={}))
    columns = register_columns(sheet, {}, Place(found.path), has_contracts=False)
    if ("id",) not in (column.path for column in columns):
        found.mapped[_likely_ids(sheet, files, found.path)] = "id"
        columns = register_columns(sheet, found.mapped, Place(found.path), has_contracts=False)
    for n, column in enumerate(columns):
        text, key = column.heading.text, ".".join(column.path or ())
        if column.path is None:
            found.columns[text] = "passed over" if column.heading.ignored else "not sure"
            if not column.heading.ignored:
                found.mapped[text] = unfilled("its key and unit, such as bore_diameter (in), or else label")
        elif column.is_label:
            found.columns[text] = "a label"
        elif has_analyses and column.path[0] == "gas" and _is_in_analyses(column.path):
            found.columns[text], found.mapped[text] = "a label, since the analyses give the gas", "label"
        else:
            unit = (
                _unit_of(column, n, columns, sheet)
                if lacks_unit(column, sheet.cells(n))
                else column.heading.unit
            )
            target = f"{key} ({unit})" if unit else key
            found.columns[text] = target if unit is not None else f"{key}, in a unit that it does not give"
            found.paths.add(column.path)
            if unit is None:
                found.mapped[text] = unfilled(
                    f"{key} and its unit, such as {key} ({USUAL_UNITS[column.path]})"
                )
            elif unit != column.heading.unit or (column.heading.key != key and column.path[0] != "gas"):
                found.mapped[text] = target
            found.needs_day_first |= column.path[-1] in ("at", "retired", "commissioned") and _is_ambiguous(
                sheet, n
            )
    found.meters = _register_meters(sheet, columns)
    return found


def _is_in_analyses(path: KeyPath) -> bool:
    return path[1] in ("composition", "relative_density", "base_density", "heating_value")


def _sheet(path: str, files: NamedFiles, wanted: Callable[[tuple[str, ...]], bool]) -> Sheet:
    try:
        return files.sheet(path, wanted=wanted)
    except ValueError as error:
        raise AuditError(str(error)) from None


def _likely_ids(sheet: Sheet, files: NamedFiles, path: str) -> str:
    """The heading of the column that names the most of the exports' meters, or else of the first with no repeats."""
    filled = [n for n in range(len(sheet.headings)) if all(sheet.cells(n))]
    if not (filled and sheet.table.rows):
        raise AuditError(f"{path}: no column names a meter in every row. Check that this is the register.")
    scores = {
        n: (sum(map(bool, map(files.meter_names.find, sheet.cells(n)))), len(set(sheet.cells(n))))
        for n in filled
    }
    return sheet.headings[max(scores, key=scores.__getitem__)].text


def _register_meters(sheet: Sheet, columns: Sequence[RegisterColumn]) -> dict[str, MeterKeys]:
    """Only what names a meter and its type: the rest is read when the blanks have been filled."""
    naming = [
        column
        if column.is_label or column.path in (("id",), ("name",), ("type",))
        else RegisterColumn(column.heading, None)
        for column in columns
    ]
    place = Place("", Ledger(limit=None))
    rows = [validate(MeterKeys, keys, at) for keys, at in read_register(sheet, naming, None, place)]
    return {keys["id"]: keys for keys in rows if "id" in keys}


def _unit_of(column: RegisterColumn, n: int, columns: Sequence[RegisterColumn], sheet: Sheet) -> str | None:
    """The one unit that the figures can be in. A bore is in that of its pipe, if it then fits."""
    if column.path != ("bore_diameter",):
        return _by_size(column.path or (), sheet, n)
    for other, pipe in enumerate(columns):
        if pipe.path == ("pipe_diameter",) and (size := _median(sheet, other)):
            fits = 0.05 < (_median(sheet, n) or 0) / size < 0.9
            return (pipe.heading.unit or _by_size(pipe.path, sheet, other)) if fits else None
    return None


def _by_size(path: KeyPath, sheet: Sheet, column: int) -> str | None:
    size = _median(sheet, column)
    fitting = (
        unit
        for unit, (low, high) in _PLAUSIBLE.get(path, {}).items()
        if size is not None and low <= size <= high
    )
    return next(fitting, None)


def _median(sheet: Sheet, column: int) -> float | None:
    figures = []
    for cell in sheet.cells(column):
        with suppress(ValueError):
            figures.append(units.number(sheet.figure(cell)))
    return median(figures) if figures else None


def _is_ambiguous(sheet: Sheet, column: int) -> bool:
    try:
        sheet.moments(column, None)
    except ValueError as error:
        return "day_first" in str(error)
    return False


def draft_analyses(paths: Sequence[Path], files: NamedFiles, meter_ids: Collection[str]) -> DraftAnalyses:
    """One file for all of the meters, or a file for each that has its id in its name."""
    first = relative(paths[0], files.folder)
    found = DraftAnalyses(first)
    place = Place(first, Ledger(limit=None))
    table = AnalysisFile(_sheet(first, files, is_analyses_header), {}, files, place)
    for n, column in enumerate(table.columns):
        text, is_used = column.heading.text, n in (*table.chosen.values(), *table.heating_values)
        if n == table.rows.column:
            found.columns[text] = found.mapped[text] = "id"
        elif place.is_spoilt(f'column "{text}"'):
            found.columns[text], found.mapped[text] = "not sure", unfilled("a component, or else ignore")
        elif n == table.chosen.get(table.dating or ""):
            found.columns[text] = "the date from which it holds"
            found.mapped[text] = table.dating if table.dating in ("sampled", "time") else "date"
            found.needs_day_first = _is_ambiguous(table.sheet, n)
        elif column.meaning == "heating_value":
            unit = column.unit or _by_size(("gas", "heating_value"), table.sheet, n)
            found.columns[text] = f"heating_value ({', '.join(filter(None, (unit, column.water)))})"
            if unit and not column.unit:
                found.mapped[text] = f"heating_value {column.water or ''} ({unit})".replace("  ", " ")
        else:
            found.columns[text] = (
                str(column.meaning) if is_used and column.meaning != "analysed" else "not used"
            )
    if table.dating is None:
        found.mapped[unfilled("the heading of the dates")] = "date"
    if not table.is_whole:
        found.method = "gross-1" if table.heating_values and "nitrogen" not in table.chosen else "gross-2"
    if paths[1:]:
        found.path, covered = _one_for_each(paths, files)
    else:
        covered = set(meter_ids if table.rows.column is None else table.rows.take_all())
    found.lacking = [meter_id for meter_id in meter_ids if meter_id not in covered]
    return found


def _one_for_each(paths: Sequence[Path], files: NamedFiles) -> tuple[str, set[str]]:
    names = files.meter_names
    owners = {path: names.find(path.stem) or names.named_in(path.stem) for path in paths}
    templates = {
        as_template(relative(path, files.folder), {"id": owner}) for path, owner in owners.items() if owner
    }
    if len(templates) != 1:
        raise AuditError(
            "--analyses takes one file for all of the meters, or a file for each that differs only by its id. "
            "Put the analyses in one table, with a column for the meter."
        )
    return templates.pop(), set(filter(None, owners.values()))


def draft_logs(paths: Sequence[Path], files: NamedFiles) -> list[OfficeFile]:
    """An entry for each glob that the logs make up. The first log of each speaks for the rest."""
    entries = []
    for pattern, own in globs_for(paths, (), files.folder, {}).items():
        found = OfficeFile(pattern)
        try:
            sheets = files.all_sheets(relative(own[0], files.folder))
        except ValueError as error:
            raise AuditError(str(error)) from None
        sheet = max(sheets, key=lambda sheet: sum(bool(event_column(each)[0]) for each in sheet.headings))
        meanings = [event_column(heading)[0] for heading in sheet.headings]
        for heading, meaning in zip(sheet.headings, meanings, strict=True):
            found.columns[heading.text] = (
                "not used" if meaning in (None, "sequence", "ignore") else str(meaning)
            )
        try:
            table = LogTable(sheet, {}, {})
        except ValueError:
            unknown = [text for text, meaning in found.columns.items() if meaning == "not used"]
            found.mapped = dict.fromkeys(unknown, unfilled("time, id, description, old, new or ignore"))
        else:
            found.needs_day_first = _is_ambiguous(
                sheet, (table.by_meaning.get("date") or table.by_meaning["time"])[0]
            )
            for row in map(table.row, range(len(sheet.table.rows))):
                if row.old != row.new:
                    found.columns.setdefault(
                        f"changes of {row.description[:60]}", row.setting or "no setting"
                    )
        entries.append(found)
    return entries


def log_lines(log: OfficeFile) -> Iterator[str]:
    yield from ["", "[[events]]", f"path = {quoted(log.path)}"]
    yield from [f"day_first = {_DAY_FIRST}"] * log.needs_day_first
    yield from (f"columns.{quoted(heading)} = {quoted(target)}" for heading, target in log.mapped.items())


def label_lines(register: DraftRegister) -> list[str]:
    labels = [text for text, meaning in register.columns.items() if meaning.startswith("a label")]
    return remark(f"Kept as labels: {listed(labels, 8, '')}.") if labels else []
