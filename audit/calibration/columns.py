"""A laboratory's table as columns in SI."""

from pathlib import Path

import numpy as np

from audit.arrays import Floats
from audit.errors import Problem, SettingsError
from audit.site.files.sheets import Sheet
from audit.site.quantities import units
from audit.tabular.table import read_table

# What each column holds (nothing, for a plain number), and the headings that it goes by.
_COLUMNS: dict[str, tuple[units.Kind | None, tuple[str, ...]]] = {
    "mass_flow": ("mass-rate", ("mass_flow", "flow", "mass_flow_rate", "mass_rate", "reference_flow")),
    "dp": ("pressure", ("dp", "dp_traditional", "traditional_dp", "dpt")),
    "dp_recovered": ("pressure", ("dp_recovered", "recovered_dp", "dpr")),
    "dp_loss": ("pressure", ("dp_loss", "loss_dp", "dpl", "dp_ppl", "dpppl", "ppl")),
    "pressure": ("line-pressure", ("pressure", "inlet_pressure", "p1")),
    "temperature": ("temperature", ("temperature", "temp")),
    "density": ("density", ("density", "inlet_density")),
    "viscosity": ("viscosity", ("viscosity",)),
    "reynolds": (None, ("reynolds", "reynolds_number", "re")),
}
_MOST_PROBLEMS = 20


def read_columns(path: Path, atmosphere_pa: float | None) -> tuple[dict[str, Floats], list[int], list[str]]:
    """The known columns, each point's row in the file, and the headings that were passed over."""
    sheet = Sheet.of(read_table(path))
    columns, problems, used = {}, [], set()
    for name, (kind, headings) in _COLUMNS.items():
        found = [index for index, heading in enumerate(sheet.headings) if heading.key in headings]
        used.update(found)
        if len(found) > 1:
            both = " and ".join(f'"{sheet.headings[index].text}"' for index in found)
            problems.append(Problem(sheet.table.name, f"{both} each give the {name}. Keep one."))
        elif found:
            columns[name], faults = _column(sheet, found[0], kind, atmosphere_pa)
            problems += faults
    if problems:
        raise SettingsError(problems[:_MOST_PROBLEMS])
    unused = [
        heading.text for index, heading in enumerate(sheet.headings) if index not in used and heading.text
    ]
    return columns, [row.number for row in sheet.table.rows], unused


def _column(
    sheet: Sheet, index: int, kind: units.Kind | None, atmosphere_pa: float | None
) -> tuple[Floats, list[Problem]]:
    """A column with no good cell has one fault, which is likely to be in its heading."""
    heading, values, problems = sheet.headings[index], [], []
    for row in sheet.table.rows:
        try:
            values.append(
                _si(sheet.figure(row.cells[index], heading.unit if kind else ""), kind, atmosphere_pa)
            )
        except ValueError as error:
            problems.append(Problem(f"{sheet.table.name}, row {row.number}, {heading.text}", str(error)))
    return np.array(values), problems if values else problems[:1]


def _si(text: str, kind: units.Kind | None, atmosphere_pa: float | None) -> float:
    if not text:
        raise ValueError("this is empty. Fill it in, or remove the point.")
    if kind is None:
        value = units.number(text)
    elif (measure := units.measure(text, kind)).unit.gauge and kind == "line-pressure":
        if atmosphere_pa is None:
            raise ValueError(
                "this is a gauge pressure, and the meter has no atmospheric pressure. Give it as absolute."
            )
        value = measure.si + atmosphere_pa
    else:
        value = measure.si
    if not 0 < value < 1e12:
        raise ValueError(
            f'"{text}" is not a figure that a flowing meter gives. Correct it, or remove the point.'
        )
    return value
