"""A laboratory's table with one analysis a row: its columns understood, and each row read."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date
from typing import TYPE_CHECKING

from audit.physics.model import COMPONENTS, Base, WaterBasis
from audit.site.clock import instant_us
from audit.site.files.analysis_columns import (
    MEANINGS,
    PROPERTIES,
    AnalysisColumn,
    analysis_column,
    doubt_about,
    water_basis,
)
from audit.site.files.headings import Heading, mapped_headings
from audit.site.files.meter_rows import MeterRows
from audit.site.files.named_files import NamedFiles
from audit.site.keys.compound_values import mole_percent
from audit.site.keys.values import as_moment, as_number
from audit.site.meters.components import mole_fractions
from audit.site.meters.stated_gas import (
    Bases,
    StatedAt,
    base_condition,
    worked_out,
)
from audit.site.meters.tags import read_signal
from audit.site.meters.water import water_content_kg_m3
from audit.site.model import LabReport, Terms
from audit.site.problems import Place, listed
from audit.site.quantities import units
from audit.site.quantities.units import Measure

if TYPE_CHECKING:
    from audit.site.files.sheets import Sheet
    from audit.tabular.table import Row

_NOT_DETECTED = ("-", "--", "nd", "n.d.", "n/d", "nil", "trace", "tr", "bdl", "n/a", "na")
INERTS = {"nitrogen", "carbon_dioxide"}
_FIGURE = re.compile(r"[0-9.,eE\s%+-]*[0-9][\s%]*")
_MAP = "under [site.analyses_columns]"


@dataclass(frozen=True)
class Analysis:
    start_us: int
    values: dict[str, float]
    report: LabReport


class AnalysisFile:
    """A table of analyses whose columns have been understood. Faults are recorded under its own name."""

    def __init__(self, sheet: "Sheet", columns: Mapping[str, str], files: NamedFiles, place: Place) -> None:
        self.sheet, self.place = sheet, place
        self.columns = [analysis_column(heading) for heading in mapped_headings(sheet.headings, columns)]
        self.chosen: dict[str, int] = {}
        self._compositions: dict[int, tuple[dict[str, float], list[str]]] = {}
        self._worked_out: dict[Base, dict[int, dict[str, float]]] = {}
        self._sampled: dict[bool | None, list[date | None]] = {}
        for number, column in sorted(enumerate(self.columns), key=lambda item: item[1].rank):
            self._choose(number, column)
        self.heating_values = [
            n for n, column in enumerate(self.columns) if column.meaning == "heating_value"
        ]
        self.components = {name: n for name, n in self.chosen.items() if self.columns[n].is_component}
        self.is_whole = not self.components.keys() <= INERTS
        self.dating = next(
            (key for key in ("date", "time", "sampled", "analysed") if key in self.chosen), None
        )
        named = [n for n, column in enumerate(self.columns) if column.meaning == "id"]
        unknown = [n for n, column in enumerate(self.columns) if column.meaning is None]
        headings = [column.heading for column in self.columns]
        self.rows = MeterRows(sheet, headings, named, unknown, files.meter_names, "analysis", _MAP, place)
        self._check_columns()

    def _choose(self, number: int, column: AnalysisColumn) -> None:
        if column.meaning is None and column.heading.mapped:
            known = f"Write a component, or one of {', '.join(MEANINGS)}."
            self.place.record(
                f'column "{column.heading.text}"', f'"{column.heading.name}" is not known. {known}'
            )
        if column.meaning in (None, "ignore", "id", "heating_value"):
            return
        first = self.columns[self.chosen.setdefault(str(column.meaning), number)]
        is_figure = column.is_component or column.meaning in PROPERTIES
        if first is not column and is_figure and first.heading.mapped == column.heading.mapped:
            self.place.record(
                f'column "{column.heading.text}"',
                f'there are two columns for {column.meaning}, this and "{first.heading.text}". Keep one, or write '
                f'"{column.heading.text}" = "ignore" {_MAP}.',
            )

    def _check_columns(self) -> None:
        if self.dating is None:
            message = f'it does not say when each analysis took effect. Add a column named "date", or name one {_MAP}.'
            self.place.record("its headings", message)
        elif self.dating == "analysed":
            heading = self.columns[self.chosen["analysed"]].heading.text
            self.place.notice(
                "assumed-input",
                f'each analysis is taken to hold from its "{heading}". Write "{heading}" = "date" {_MAP} if it does.',
            )
        if not (self.components or self.heating_values or self.chosen.keys() & set(PROPERTIES)):
            message = "it names no component or property. Head its columns methane, CO2 and so on."
            self.place.record("its columns", message)
        used = {n for key, n in self.chosen.items() if key != "analysed" or self.dating == key}
        used.update(self.heating_values, [] if self.rows.column is None else [self.rows.column])
        unused = [n for n, column in enumerate(self.columns) if n not in used and column.meaning != "ignore"]
        for number in unused:
            if self.columns[number].meaning is None and (doubt := self._doubt(number)):
                text = self.columns[number].heading.text
                self.place.record(
                    f'column "{text}"',
                    f'there are figures under "{text}", which is no known component or property. {doubt} Say what '
                    f'it holds {_MAP}, like "{text}" = "n_heptane" or "ignore".',
                )
        self.place.unused_columns(
            [self.columns[n].heading.text for n in unused], f'Map a name to "ignore" {_MAP}'
        )
        self.sheet.report_unread(self.place)

    def _doubt(self, number: int) -> str | None:
        rows = [row.cells for row in self.sheet.table.rows if _FIGURE.fullmatch(row.cells[number])]
        if not rows:
            return None
        if doubt := doubt_about(self.columns[number].heading):
            return doubt
        completes = self.is_whole and all(self._completes(cells, number) for cells in rows[:20])
        any_amount = any(re.search("[1-9]", cells[number]) for cells in rows[:20])
        return "The components add up to the whole only with it." if completes and any_amount else None

    def _completes(self, cells: tuple[str, ...], number: int) -> bool:
        try:
            total = sum(self._amount(cells, n) for n in self.components.values())
            extra = as_number(self.sheet.figure(cells[number].rstrip("% ")))
        except ValueError:
            return False
        short = (100 if total > 50 else 1) - total
        return extra == 0 or abs(short - extra) < 0.1 * short

    def analysis(
        self, index: int, day_first: bool | None, terms: Terms, bases: Bases, place: Place
    ) -> Analysis | None:
        """One row, with its figures dry and at the meter's base. Each of its faults is recorded."""
        row = self.sheet.table.rows[index]
        if row.number in self.sheet.undated:
            return None
        values, faults = dict(self._composition(index)[0]), list(self._composition(index)[1])
        stated, heat = bases.stated, None
        for name in filter(self.chosen.__contains__, ("base_pressure", "base_temperature", "water_basis")):
            try:
                stated = _with_condition(stated, name, self._figure(row.cells, self.chosen[name]))
            except ValueError as error:
                faults.append(self._fault(row.cells, self.chosen[name], error))
        try:
            start_us, sampled_us = self._times(index, day_first, terms)
        except ValueError as error:
            faults.append(str(error))
        for name in ("water_content", "relative_density", "base_density"):
            try:
                if name in self.chosen and (row.cells[self.chosen[name]] or not self.is_whole):
                    values[name] = self._property(name, row.cells, self.chosen[name], stated, bases)
            except ValueError as error:
                faults.append(self._fault(row.cells, self.chosen[name], error))
        stated = replace(
            stated, water_content_kg_m3=values.get("water_content"), water_fraction=values.get("water")
        )
        if self.heating_values:
            heat, stated = self._heating_value(row.cells, values, stated, bases, faults)
        for fault in faults:
            place.ledger.add(f"{self.place.name}, row {row.number}", "", fault)
        if faults:
            return None
        self._mention_shortfall(row)
        report = LabReport(
            row.number, sampled_us, heat, stated.pressure_pa, stated.temperature_k, stated.water
        )
        return Analysis(start_us, values, report)

    def _mention_shortfall(self, row: "Row") -> None:
        """An empty cell counts as zero, and normalising would hide a component that was left out."""
        empty = [n for n in self.components.values() if row.cells[n].lower() in ("", "n/a", "na")]
        if self.is_whole and empty and not self.place.spoilt:
            total = sum(self._amount(row.cells, number) for number in self.components.values())
            if total < (99.5 if total > 50 else 0.995):
                headings = listed([self.columns[n].heading.text for n in empty])
                message = f"it has nothing under {headings}, and sums to only {total:.5g}. It is scaled up."
                self.place.part(f"row {row.number}").notice("assumed-input", message)

    def _composition(self, index: int) -> tuple[dict[str, float], list[str]]:
        """A row's mole fractions, and its faults."""
        if index not in self._compositions:
            cells, values, faults = self.sheet.table.rows[index].cells, {}, []
            for name, number in self.components.items():
                try:
                    values[name] = self._amount(cells, number)
                except ValueError as error:
                    faults.append(self._fault(cells, number, error))
            # While a column is in doubt, the sum says nothing.
            if self.is_whole and not faults and not self.place.spoilt:
                try:
                    values = dict(zip(COMPONENTS, mole_fractions(values), strict=True))
                except ValueError as error:
                    faults.append(str(error))
            self._compositions[index] = values, faults
        return self._compositions[index]

    def worked_out(self, row_number: int, bases: Bases) -> dict[str, float]:
        """The figures that a row's composition gives. Those of all rows are worked out together."""
        if bases.own not in self._worked_out:
            rows = enumerate(self.sheet.table.rows if self.is_whole else ())
            whole = {row.number: self._composition(n)[0] for n, row in rows if not self._composition(n)[1]}
            figures = worked_out(list(whole.values()), bases) if whole else []
            self._worked_out[bases.own] = dict(zip(whole, figures, strict=True))
        return self._worked_out[bases.own].get(row_number, {})

    def effective(self, day_first: bool | None) -> list[date | None]:
        time_column = self.chosen.get("time") if self.dating != "time" else None
        return self.sheet.moments(self.chosen[str(self.dating)], day_first, time_column, place=self.place)

    def sampled(self, day_first: bool | None) -> list[date | None]:
        """A sample's date moves no figure, so dates that cannot be read are mentioned and not refused."""
        if day_first not in self._sampled:
            try:
                self._sampled[day_first] = self.sheet.moments(self.chosen["sampled"], day_first)
            except ValueError as error:
                self.place.notice("unused-input", f"the samples' dates are not used. {error}")
                self._sampled[day_first] = [None] * len(self.sheet.table.rows)
        return self._sampled[day_first]

    def _times(self, index: int, day_first: bool | None, terms: Terms) -> tuple[int, int | None]:
        clock = terms.timezone, terms.contract_hour
        effective = self.effective(day_first)[index]
        if effective is None:
            raise ValueError("its date is empty. Say when the analysis took effect.")
        start_us = instant_us(as_moment(effective), *clock)
        if self.dating == "sampled" or "sampled" not in self.chosen:
            return start_us, start_us if self.dating == "sampled" else None
        sampled = self.sampled(day_first)[index]
        return start_us, instant_us(as_moment(sampled), *clock) if sampled else None

    def _heating_value(
        self,
        cells: tuple[str, ...],
        values: dict[str, float],
        stated: StatedAt,
        bases: Bases,
        faults: list[str],
    ) -> tuple[float | None, StatedAt]:
        """Puts the dry value in `values`, and gives the figure as stated. The contract's own basis goes first."""
        found: list[tuple[tuple[bool, ...], float, float, StatedAt, int]] = []
        for number in [n for n in self.heating_values if cells[n]] or self.heating_values[
            : not self.is_whole
        ]:
            column = self.columns[number]
            try:
                at = replace(stated, water=column.water or stated.water)
                if column.base_pressure:
                    at = _with_condition(at, "base_pressure", column.base_pressure)
                measure = _positive(self._figure(cells, number), "heating_value")
                if at.water == "as-delivered" and len(self.heating_values) > 1 and not bases.knows_water(at):
                    continue
                order = (
                    not column.heading.mapped,
                    (at.water or "dry") != bases.own.water,
                    at.water not in (None, "dry"),
                    at.pressure_pa != bases.own.pressure_pa,
                )
                found.append((order, bases.heating_value(measure, at), measure.si, at, number))
            except ValueError as error:
                faults.append(self._fault(cells, number, error))
        if not found:
            return None, stated
        _, dry, as_stated, at, taken = min(found, key=lambda entry: entry[0])
        for _, other, _, _, number in found:
            if abs(other / dry - 1) > 0.03:
                first, second = (
                    f'{cells[n]} under "{self.columns[n].heading.text}"' for n in (taken, number)
                )
                faults.append(f"{first} and {second} cannot be the same gas. Check both figures.")
        values["heating_value"] = dry
        return as_stated, at

    def _property(
        self, name: str, cells: tuple[str, ...], number: int, stated: StatedAt, bases: Bases
    ) -> float:
        if name == "water_content":
            text = "0 ppm" if _is_undetected(cells[number]) else self._figure(cells, number)
            return water_content_kg_m3(read_signal(text, name), bases.own)
        if name == "relative_density":
            return _positive(self.sheet.figure(cells[number]), name).si
        return bases.density(_positive(self._figure(cells, number), name), stated)

    def _amount(self, cells: tuple[str, ...], number: int) -> float:
        """In a whole analysis, the sum tells per cent from fractions; beside them, ppm are taken to per cent."""
        is_plain = self.is_whole and self.sheet.has_points and self.columns[number].unit in ("", "%", "mol%")
        if is_plain and units.PLAIN_NUMBER.fullmatch(cells[number]):
            return float(cells[number])
        if _is_undetected(cells[number]) or (self.is_whole and not cells[number]):
            return 0.0
        text = self._figure(cells, number)
        if not self.is_whole:
            return mole_percent(text)
        figure, _, unit = text.partition(" ") if text[0] in "0123456789.+-" else (text, "", "")
        return as_number(figure) * (units.unit(unit, "share").scale * 100 if unit else 1)

    def _figure(self, cells: tuple[str, ...], number: int) -> str:
        return self.sheet.figure(cells[number], self.columns[number].unit)

    def _fault(self, cells: tuple[str, ...], number: int, error: ValueError) -> str:
        reason = (
            str(error).rstrip(".") if cells[number] else "this is empty. Fill it in, or remove the column"
        )
        return f"{self.columns[number].heading.text}: {reason}."

    def stated_in_title(self, stated: StatedAt) -> StatedAt:
        """What lines above the table, such as "Pressure Base: 14.73", add to the site file's own word."""
        for label, text in self.sheet.title_facts() if self.sheet.table.title else ():
            column = analysis_column(Heading.of(label))
            if column.meaning in ("base_pressure", "base_temperature", "water_basis"):
                with self.place.reading(f'"{label}" above the table'):
                    stated = _with_condition(stated, column.meaning, self.sheet.figure(text, column.unit))
        return stated


def is_analyses_header(header: tuple[str, ...]) -> bool:
    columns = [analysis_column(Heading.of(text)) for text in header]
    return sum(column.is_component or column.meaning in PROPERTIES for column in columns) > 1


def _is_undetected(cell: str) -> bool:
    return cell.startswith("<") or cell.lower() in _NOT_DETECTED


def _positive(text: str, name: str) -> Measure:
    found = read_signal(text, name)
    if found.si <= 0:
        raise ValueError(f"{text} is not possible. Check the figure.")
    return found


def _with_condition(stated: StatedAt, name: str, text: str) -> StatedAt:
    if not text:
        return stated
    if name == "base_pressure":
        return replace(stated, pressure_pa=base_condition(text, "pressure"))
    if name == "base_temperature":
        return replace(stated, temperature_k=base_condition(text, "temperature"))
    water: WaterBasis | None = water_basis(text)
    if water is None:
        raise ValueError(f'"{text}" is no water basis. Write "dry", "saturated" or "as delivered".')
    return replace(stated, water=water)
