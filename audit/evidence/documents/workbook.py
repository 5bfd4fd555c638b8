"""The bundle's workbook: the records in the meter's own units, and one hour reworked by live formulas."""

import math
from collections.abc import Callable, Iterator
from typing import Any

from xlsxwriter.utility import xl_rowcol_to_cell
from xlsxwriter.worksheet import Worksheet

from audit.evidence.claim.amounts import Amount, Row
from audit.evidence.claim.headline import Statement
from audit.evidence.documents.formula_steps import Step, Working, working_of
from audit.evidence.documents.pages.meter import settings_over_time
from audit.evidence.documents.pages.quantities import daily_rows
from audit.evidence.documents.phrases import Phrases
from audit.report.workbooks.book import HEADING, Book
from audit.report.workbooks.columns import Record, SheetColumn, measured, scaled, write_sheet

_GIVEN = {"font_color": "#0000FF"}
_WRAPPED = {"text_wrap": True, "valign": "top"}
_CHARACTERS_A_LINE = 105
_LINE_POINTS = 15


def workbook(say: Phrases, statement: Statement) -> bytes:
    book = Book(f"{statement.kind}: {say.meter.id}, {say.period}")
    _summary(book, say, statement)
    days = [row | {"label": name, "owed": owed or Amount()} for name, row, owed in daily_rows(say)]
    first = SheetColumn("Contract day", lambda row: row["contract_day"] or row["label"], width=20)
    write_sheet(book, "Daily", [first, *_comparison(say), *_correction(say), *_conditions(say)], days)
    write_sheet(book, "Hourly", [*_hour(say), *_comparison(say), *_conditions(say)], say.claim.rows("hourly"))
    if working := working_of(say):
        _WorkedHour(book, say, working).write()
    changes = ((say.words.local(at), *item) for at, each in settings_over_time(say) for item in each.items())
    book.table(
        "Settings", ("From", "Setting", "Value"), changes, widths={"From": 18, "Setting": 26, "Value": 110}
    )
    findings = (
        (row["code"], row["severity"], *_local(say, row), row["message"], row["reference"])
        for row in say.claim.rows("findings")
    )
    headings = ("Code", "Severity", "From", "To", "Finding", "Source of the limit")
    book.table("Findings", headings, findings, widths={"Code": 22, "Finding": 120, "Source of the limit": 50})
    return book.close()


def _local(say: Phrases, row: Record) -> Iterator[Any]:
    return (row[name] and say.words.local(row[name]) for name in ("start_utc", "end_utc"))


def _summary(book: Book, say: Phrases, statement: Statement) -> None:
    sheet, claim = book.sheet("Summary"), say.claim
    compared = {"compared_sm3": claim.total("compared_sm3"), "difference_sm3": claim.total("difference_sm3")}
    totals = compared | {"owed": claim.claimed.times(-1)}
    lines: list[tuple[str, Any, str]] = [
        ("Site", claim.inputs.site, ""),
        ("Meter", say.meter.id, ""),
        ("Name", say.meter.name, ""),
        ("Period", f"{say.period}; times are those of {say.terms.timezone}", ""),
        ("Report", "Sections that are named below are those of report.pdf.", ""),
        ("Result", statement.headline, ""),
        ("Statement", statement.text, ""),
        *(("Why", text, "") for text in statement.reasons),
        *(("Note", text, "") for text in statement.reservations),
        *(
            (each.heading, each.value(totals), each.number_format)
            for each in (*_compared(say), *_correction(say))
        ),
    ]
    if say.has_energy and claim.is_inferred:
        lines.append(
            ("Energy", "Where no energy was reported, its difference and correction are inferred.", "")
        )
    book.put(sheet, 0, 0, statement.kind, bold=True, font_size=14, font_color=HEADING["bg_color"])
    for row, (label, value, pattern) in enumerate(lines, 2):
        book.put(sheet, row, 0, label, bold=True, valign="top")
        book.put(sheet, row, 1, value, **{"num_format": pattern, "align": "left"} if pattern else _WRAPPED)
        if isinstance(value, str):
            sheet.set_row(row, min(400, _LINE_POINTS * math.ceil((len(value) + 1) / _CHARACTERS_A_LINE)))
    sheet.set_column(0, 0, 34)
    sheet.set_column(1, 1, 100)
    sheet.hide_gridlines(2)
    sheet.set_landscape()
    sheet.fit_to_pages(1, 0)


def _pattern(say: Phrases) -> str:
    return "#,##0." + "0" * (say.decimals + 1)


def _hour(say: Phrases) -> Iterator[SheetColumn]:
    yield SheetColumn("Hour from", lambda row: say.words.local(row["start_utc"]), width=20)
    yield SheetColumn("Offset from UTC", lambda row: f"{say.words.local(row['start_utc']):%z}")
    yield SheetColumn("Contract day", lambda row: row["contract_day"])


def _compared(say: Phrases) -> Iterator[SheetColumn]:
    def reported(row: Record) -> float | None:
        return (
            None
            if row["compared_sm3"] is None
            else (row["compared_sm3"] + row["difference_sm3"]) * say.per_sm3
        )

    yield SheetColumn(f"Reported, compared time, {say.unit}", reported, _pattern(say))
    yield scaled(f"Recomputed, compared time, {say.unit}", "compared_sm3", say.per_sm3, _pattern(say))
    yield scaled(f"Difference, {say.unit}", "difference_sm3", say.per_sm3, _pattern(say))


def _comparison(say: Phrases) -> Iterator[SheetColumn]:
    yield from _compared(say)
    yield scaled("Difference, %", "difference_pct", 1, "0.000")
    if say.has_energy:
        yield scaled(f"Difference, {say.energy_unit}", "difference_mj", say.per_mj, _pattern(say))
        yield SheetColumn("The reported energy is", lambda row: row["energy_basis"])
    if say.currency:
        yield scaled(f"Difference, {say.currency}", "difference_money", 1, "#,##0.00")


def _correction(say: Phrases) -> Iterator[SheetColumn]:
    def part(name: str, factor: float) -> Callable[[Record], float | None]:
        return lambda row: None if (value := getattr(row["owed"], name)) is None else value * factor + 0.0

    yield SheetColumn(f"Correction, {say.unit}", part("sm3", say.per_sm3), _pattern(say))
    if say.has_energy:
        yield SheetColumn(f"Correction, {say.energy_unit}", part("mj", say.per_mj), _pattern(say))
    if say.currency:
        yield SheetColumn(f"Correction, {say.currency}", part("money", 1), "#,##0.00")


def _conditions(say: Phrases) -> Iterator[SheetColumn]:
    yield scaled(f"Reported, all known time, {say.unit}", "reported_sm3", say.per_sm3, _pattern(say))
    yield scaled(f"Recomputed, all known time, {say.unit}", "recomputed_sm3", say.per_sm3, _pattern(say))
    if say.has_energy:
        yield scaled(f"Reported, {say.energy_unit}", "reported_mj", say.per_mj, _pattern(say))
        yield scaled(f"Recomputed, {say.energy_unit}", "recomputed_mj", say.per_mj, _pattern(say))
    yield scaled(f"Estimated, {say.unit}", "estimated_sm3", say.per_sm3, _pattern(say))
    runs = [settings.run for _, _, settings in say.meter.during(*say.claim.inputs.span)]
    if any(run.has_dp for run in runs):
        yield measured("Mean dp", "mean_dp_pa", say.words, "dp")
    if any(run.linear and run.linear.measures != "mass" for run in runs):
        yield measured("Actual volume", "actual_m3", say.words, "actual-volume")
    yield measured("Mean pressure", "mean_pressure_pa", say.words, "pressure")
    yield measured("Mean temperature", "mean_temperature_k", say.words, "temperature")
    yield scaled("Flow time, h", "flow_time_s", 1 / 3600, "0.000")
    yield scaled("Flow known, % of time", "coverage", 100, "0.0")
    yield scaled("Compared, % of time", "compared_coverage", 100, "0.0")
    yield scaled("Uncertainty, %", "uncertainty_pct", 1, "0.00")
    yield SheetColumn("Status", lambda row: row["status"])


class _WorkedHour:
    """The result is at the top, then the settings, then a row for each sample and a column for each step."""

    _RESULT_ROW = 3
    _SETTINGS_ROW = 8

    def __init__(self, book: Book, say: Phrases, working: Working) -> None:
        self._book, self._say, self._working = book, say, working
        self._sheet: Worksheet = book.sheet("Worked hour")
        self._heading_row = self._SETTINGS_ROW + len(working.settings) + 1
        self._cells: dict[str, str] = {}

    def write(self) -> None:
        book, sheet, say, working = self._book, self._sheet, self._say, self._working
        hour = next(
            row for row in say.claim.rows("hourly") if row["start_utc"] == say.claim.inputs.worked_hour_us
        )
        book.put(
            sheet, 0, 0, f"The hour from {say.when(hour['start_utc'])}, reworked", bold=True, font_size=14
        )
        book.put(
            sheet,
            1,
            0,
            "Blue figures are given; change one and the rest follow. Z and viscosity stay as given.",
        )
        for row, (step, value) in enumerate(working.settings.items(), self._SETTINGS_ROW):
            book.put(sheet, row, 0, _heading(step))
            book.put(sheet, row, 1, value, **_GIVEN)
            self._cells[step.name] = xl_rowcol_to_cell(row, 1, row_abs=True, col_abs=True)
        steps = [*working.inputs, *working.steps]
        for column, text in enumerate(["Sample from (those with flow)", *map(_heading, steps)]):
            book.put(sheet, self._heading_row, column, text, **HEADING)
        quantities = [
            self._sample(row, each, steps) for row, each in enumerate(working.samples, self._heading_row + 1)
        ]
        first, last = (xl_rowcol_to_cell(self._heading_row + n, len(steps)) for n in (1, len(quantities)))
        self._result(hour, f"SUM({first}:{last})", math.fsum(quantities))
        sheet.set_row(self._heading_row, 62)
        sheet.set_column(0, 0, 44)
        sheet.set_column(1, len(steps), 15)
        sheet.freeze_panes(0, 1)
        sheet.set_landscape()

    def _sample(self, row: int, sample: Row, steps: list[Step]) -> float:
        values, cells = self._working.values(sample), dict(self._cells)
        self._book.put(
            self._sheet, row, 0, self._say.words.local(sample["start_utc"]), num_format="yyyy-mm-dd hh:mm:ss"
        )
        for column, step in enumerate(steps, 1):
            if step.formula:
                self._formula(row, column, step.in_cells(cells), values[step.name])
            else:
                self._book.put(self._sheet, row, column, values[step.name], **_GIVEN)
            cells[step.name] = xl_rowcol_to_cell(row, column)
        return values[steps[-1].name]

    def _result(self, hour: Row, total: str, reworked: float) -> None:
        say, top = self._say, self._RESULT_ROW
        audited = hour["recomputed_sm3"] * say.per_sm3
        labels = (
            f"By the formulas below, {say.unit}",
            f"By the audit, {say.unit}",
            "The first over the second",
        )
        for row, label in enumerate((*labels, f"Reported, {say.unit}"), top):
            self._book.put(self._sheet, row, 0, label, bold=True)
        ours, theirs = xl_rowcol_to_cell(top, 1), xl_rowcol_to_cell(top + 1, 1)
        self._formula(top, 1, total, reworked, bold=True, num_format="#,##0.000000")
        self._book.put(self._sheet, top + 1, 1, audited, num_format="#,##0.000000")
        self._formula(top + 2, 1, f"{ours}/{theirs}", reworked / audited, num_format="0.000000000")
        reported = None if hour["reported_sm3"] is None else hour["reported_sm3"] * say.per_sm3
        self._book.put(self._sheet, top + 3, 1, reported, num_format="#,##0.000000")

    def _formula(self, row: int, column: int, formula: str, value: float, **style: Any) -> None:
        """The saved value is for viewers that do not calculate."""
        self._sheet.write_formula(row, column, f"={formula}", self._book.style(**style), value)


def _heading(step: Step) -> str:
    return f"{step.label} ({step.sign}){f', {step.unit}' if step.unit else ''}"
