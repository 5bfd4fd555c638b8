"""A meter's dated gas analyses, taken from a laboratory's table and checked."""

from dataclasses import replace
from datetime import date, timedelta

from audit.physics.model import COMPONENTS
from audit.site.clock import instant_us
from audit.site.files.analysis_columns import (
    PROPERTIES,
)
from audit.site.files.analysis_table import INERTS, Analysis, AnalysisFile, is_analyses_header
from audit.site.files.named_files import NamedFiles
from audit.site.meters.stated_gas import (
    Bases,
    check_bounds,
    compare_figures,
)
from audit.site.model import DAY_US, Analyses, Terms
from audit.site.problems import Place, listed

_YEAR_US = 366 * DAY_US


def read_analyses(
    file: str,
    point: str | None,
    terms: Terms,
    bases: Bases,
    files: NamedFiles,
    place: Place,
    *,
    needed: bool = True,
) -> Analyses | None:
    """The analyses of the meter that `bases` belongs to, or of the sample `point` that it is given.

    A meter that only reports may have none, so for that one they are not `needed`.
    """
    if not needed and not (files.folder / file).exists() and "{" in bases.keys.get("analyses", ""):
        return None
    table = _open(file, bases, files, place)
    if table and not needed and not table.rows.take(bases.meter_id, point):
        return None
    if table is None or table.dating is None:
        place.spoilt.add("gas.analyses")
        return None
    key = (file, id(table), point, bases.meter_id, terms.base, bases.stated, bases.keys.get("composition"))
    if key not in files.analyses:
        files.analyses[key] = None
        with place.reading("gas.analyses"):
            files.analyses[key] = _of_meter(table, point, terms, bases, files, place)
    if files.analyses[key] is None:
        place.spoilt.add("gas.analyses")
    return files.analyses[key]


def _open(file: str, bases: Bases, files: NamedFiles, place: Place) -> AnalysisFile | None:
    columns = {**files.analyses_columns, **bases.keys.get("analyses_columns", {})}
    key = file, bases.keys.get("analyses_sheet"), tuple(columns.items())
    if key not in files.analysis_files:
        with place.reading("gas.analyses"):
            sheet = files.sheet(file, key[1], is_analyses_header)
            files.analysis_files[key] = AnalysisFile(sheet, columns, files, Place(file, place.ledger))
    return files.analysis_files.get(key)


def _of_meter(
    table: AnalysisFile, point: str | None, terms: Terms, bases: Bases, files: NamedFiles, place: Place
) -> Analyses | None:
    name, day_first = table.place.name, bases.keys.get("day_first", files.day_first)
    indices = table.rows.take(bases.meter_id, point)
    if not indices:
        whose = f'"{point}"' if point else "this meter"
        raise ValueError(f"{name} holds no analysis for {whose}. Add one, or give a composition instead.")
    # Dates that cannot be read are one fault of the file, and not one of each row.
    table.effective(day_first)
    bases = replace(bases, stated=table.stated_in_title(bases.stated))
    rows = [table.analysis(index, day_first, terms, bases, place) for index in indices]
    found: dict[int, Analysis] = {}
    for analysis in filter(None, rows):
        first = found.setdefault(analysis.start_us, analysis)
        if first.values != analysis.values:
            message = f"row {first.report.row} has the same date and other figures. Keep one."
            place.ledger.add(f"{name}, row {analysis.report.row}", "", message)
    analyses = [found[start_us] for start_us in sorted(found)]
    if not analyses or table.place.spoilt:
        return None
    _check_figures(analyses, table, bases)
    _check_dates(analyses, table.place, bases.meter_id)
    if any(each.report.heating_value_j_m3 and each.report.base_pressure_pa is None for each in analyses):
        bases.mention_assumed_base(table.place)
    return _by_name(name, analyses, bases)


def _check_figures(analyses: list[Analysis], table: AnalysisFile, bases: Bases) -> None:
    """Stated figures are held against the composition, which also fills in any that one row leaves empty."""
    stated = [name for name in PROPERTIES if any(name in each.values for each in analyses)]
    for analysis in analyses if stated else ():
        figures = table.worked_out(analysis.report.row, bases)
        at = Place(f"{table.place.name}, row {analysis.report.row}", table.place.ledger)
        with at.reading(""):
            compare_figures(analysis.values, figures, bases, at)
            check_bounds(analysis.values)
            for name in set(stated) - analysis.values.keys():
                if name not in figures and (name != "water_content" or bases.own.water == "as-delivered"):
                    raise ValueError(
                        f"its {name.replace('_', ' ')} is empty. Fill it in, or remove the column."
                    )
                analysis.values[name] = figures.get(name, 0.0)


def _check_dates(analyses: list[Analysis], place: Place, meter_id: str) -> None:
    """A slip in the year takes an analysis out of force, and nothing else would show it."""
    far_us = instant_us(date.today() + timedelta(366), "UTC", 0)
    doubts = {
        "more than a year from now": [each for each in analyses if each.start_us > far_us],
        "more than two years from when the sample was taken": [
            each
            for each in analyses
            if abs((each.report.sampled_us or each.start_us) - each.start_us) > 2 * _YEAR_US
        ],
        "more than ten years before the next": [
            each
            for each in analyses[:1]
            if analyses[1:] and analyses[1].start_us - each.start_us > 10 * _YEAR_US
        ],
    }
    for doubt, doubted in doubts.items():
        if doubted:
            rows = listed([each.report.row for each in doubted], quote="")
            message = f"the analysis of {meter_id} in row {rows} is dated {doubt}. Check the year."
            place.notice("unused-input", message, meter_id=meter_id)


def _by_name(file: str, analyses: list[Analysis], bases: Bases) -> Analyses:
    """A component that is always zero is left out, unless it has to cancel one in the fixed composition."""
    fixed = bases.keys.get("composition", ())
    needed = INERTS | {name for name, share in zip(COMPONENTS, fixed, strict=False) if share}
    names = set(analyses[0].values)
    if bases.own.water == "as-delivered":
        needed.add("water_content")
    else:
        names.discard("water_content")
    series = {name: tuple(each.values.get(name, 0.0) for each in analyses) for name in sorted(names)}
    return Analyses(
        file,
        tuple(each.start_us for each in analyses),
        {name: column for name, column in series.items() if any(column) or name in needed},
        tuple(each.report for each in analyses),
    )
