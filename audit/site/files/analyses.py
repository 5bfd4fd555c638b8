"""Dated gas analyses, from a table with one analysis a row."""

import re
from dataclasses import dataclass
from typing import TYPE_CHECKING

from audit.physics.model import COMPONENTS
from audit.site.clock import instant_us
from audit.site.files.named_files import Sources
from audit.site.keys.compound_values import mole_percent
from audit.site.keys.schema import GasKeys
from audit.site.keys.values import as_moment, as_number, nearest
from audit.site.meters.components import HEXANES_PLUS, component_name, mole_fractions
from audit.site.meters.fluids import check_at_base
from audit.site.meters.tags import read_signal
from audit.site.model import Analyses, Terms
from audit.site.problems import Place
from audit.site.quantities import units

if TYPE_CHECKING:
    from audit.site.files.sheets import Sheet

_DATE_HEADINGS = (
    "at", "effective", "effective_date", "from", "start", "date", "datetime", "date_time", "date/time",
    "timestamp", "time", "sample_date", "sampled",
)  # fmt: skip
_PROPERTIES = {
    **dict.fromkeys(("relative_density", "specific_gravity", "gravity", "sg", "rd"), "relative_density"),
    **dict.fromkeys(("heating_value", "gross_heating_value", "hv", "hhv", "ghv", "gcv"), "heating_value"),
    "base_density": "base_density",
}
_UNUSED = re.compile(
    r"#|_|(total|sum|sample|lab|note|comment|remark|cylinder|pressure|temp|wobbe|compress|analy|report|meter|"
    r"station|dew|mol(ar|ecular)|lhv|net_|gpm)|(id|z|mw|no\.?)$"
)
_NOT_DETECTED = ("-", "nd", "n.d.", "n/d", "nil", "trace")
_INERTS = {"nitrogen", "carbon_dioxide"}


@dataclass(frozen=True)
class _Columns:
    date: int
    components: dict[str, int]
    properties: dict[str, int]


def read_analyses(
    keys: GasKeys, meter_id: str, terms: Terms, sources: Sources, place: Place
) -> Analyses | None:
    file = keys["analyses"].replace("{id}", meter_id)
    with place.reading("gas.analyses"):
        sheet = sources.sheet(file)
        columns = _columns(sheet)
        moments = sheet.moments(columns.date, keys.get("day_first"))
        rows = sheet.rows_of(meter_id)
        if not rows:
            raise ValueError(
                f"{file} holds no analysis for this meter. Add one, or give a composition instead."
            )
        found: dict[int, dict[str, float]] = {}
        for index in rows:
            try:
                if moments[index] is None:
                    raise ValueError("its date is empty. Say when the analysis took effect.")
                start_us = instant_us(as_moment(moments[index]), terms.timezone, terms.contract_hour)
                values = _analysis(sheet, index, columns, terms)
                if found.setdefault(start_us, values) != values:
                    raise ValueError("another analysis has the same date and other figures. Keep one.")
            except ValueError as error:
                place.ledger.add(f"{file}, row {sheet.table.rows[index].number}", "", str(error))
                place.spoilt.add("gas.analyses")
        if found:
            return _by_name(file, dict(sorted(found.items())), keys.get("composition"))
    return None


def _by_name(file: str, found: dict[int, dict[str, float]], fixed: tuple[float, ...] | None) -> Analyses:
    """A component that is always zero is left out, unless it has to cancel one in the fixed composition."""
    needed = _INERTS | {name for name, share in zip(COMPONENTS, fixed or (), strict=False) if share}
    series = {name: tuple(row[name] for row in found.values()) for name in sorted(next(iter(found.values())))}
    return Analyses(
        file, tuple(found), {name: row for name, row in series.items() if any(row) or name in needed}
    )


def _columns(sheet: "Sheet") -> _Columns:
    name, date = sheet.table.name, sheet.column(*_DATE_HEADINGS)
    if date is None:
        raise ValueError(f'{name} does not say when each analysis took effect. Add a column named "date".')
    if sheet.headings[date].key == "date" and sheet.column("time") is not None:
        raise ValueError(f'{name} has the date and the time in two columns. Put both under "date".')
    columns = _Columns(date, {}, {})
    for column, heading in enumerate(sheet.headings):
        key = component_name(heading.key) or _PROPERTIES.get(heading.key)
        if key in columns.components or key in columns.properties:
            raise ValueError(f"{name} has two columns for {key}. Keep one.")
        if key:
            (columns.properties if key in _PROPERTIES else columns.components)[key] = column
        elif (
            heading.key not in _DATE_HEADINGS
            and not _UNUSED.match(heading.key)
            and _has_figures(sheet, column)
        ):
            close = nearest(heading.key, (*COMPONENTS, HEXANES_PLUS, *_PROPERTIES))
            raise ValueError(
                f'{name} has figures under "{heading.text}", which is no known component or property. '
                + (f'Did you mean "{close}"? ' if close else "")
                + 'To have a column passed over, start its name with "#".'
            )
    if not (columns.components or columns.properties):
        raise ValueError(f"{name} names no component or property. Head its columns methane, CO2 and so on.")
    return columns


def _has_figures(sheet: "Sheet", column: int) -> bool:
    return any(re.fullmatch(r"[0-9.,eE\s%+-]*[0-9][\s%]*", row.cells[column]) for row in sheet.table.rows)


def _analysis(sheet: "Sheet", index: int, columns: _Columns, terms: Terms) -> dict[str, float]:
    cells = sheet.table.rows[index].cells
    is_whole = not columns.components.keys() <= _INERTS
    values: dict[str, float] = {}
    for name, column in (columns.components | columns.properties).items():
        heading, cell = sheet.headings[column], cells[column]
        try:
            if name in columns.properties:
                unit = "" if name == "relative_density" else heading.unit
                values[name] = _property(name, sheet.figure(cell, unit), terms)
            elif cell.lower() in _NOT_DETECTED or cell.startswith("<") or (is_whole and not cell):
                values[name] = 0.0
            else:
                values[name] = _amount(sheet.figure(cell, heading.unit), is_whole)
        except ValueError as error:
            reason = str(error).rstrip(".") if cell else "this is empty. Fill it in, or remove the column"
            raise ValueError(f"{heading.text}: {reason}.") from None
    if not is_whole:
        return values
    fractions = mole_fractions({name: values.pop(name) for name in columns.components})
    return values | dict(zip(COMPONENTS, fractions, strict=True))


def _amount(text: str, is_whole: bool) -> float:
    """In a whole analysis, the sum tells per cent from fractions; beside them, ppm are taken to per cent."""
    if not is_whole:
        return mole_percent(text)
    figure, _, unit = text.partition(" ")
    return as_number(figure) * (units.unit(unit, "share").scale * 100 if unit else 1)


def _property(name: str, text: str, terms: Terms) -> float:
    found = read_signal(text, name)
    check_at_base(found.unit, terms.base)
    if found.si <= 0 or (name == "relative_density" and not 0.05 <= found.si <= 5):
        raise ValueError(f"{text} is not possible. Check the figure.")
    return found.si
