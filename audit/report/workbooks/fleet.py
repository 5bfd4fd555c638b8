"""The fleet workbook: the report's figures for Excel, unrounded, in each meter's units and local time."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import polars as pl

from audit.errors import AuditError
from audit.report.headlines import base_words, caveats, headline, period_words, run_words
from audit.report.saving import replacing
from audit.report.workbooks.book import Book
from audit.report.workbooks.columns import (
    AMOUNT,
    PERCENT,
    SHARE,
    SIGNED,
    SheetColumn,
    local_time,
    plain,
    scaled,
    write_sheet,
)
from audit.store.snapshot import Folder, Snapshot
from audit.summary.fleet import FleetSummary, summarise_fleet, target
from audit.summary.meters import GRAVEST_FIRST, MeterSummary, Row
from audit.tables.accounts import CLOSINGS
from audit.tables.findings import CLAIMS
from audit.tables.table import INT

MOST_ROWS = 2**20 - 1

_STATUSES = {"deviation": "deviates", "ok": "agrees", "not-compared": "not compared", "no-data": "no data"}


def write_fleet_workbook(
    store: Folder | Snapshot,
    to: Folder | None = None,
    *,
    month: str | None = None,
    months: int | None = None,
    units: str | None = None,
) -> Path:
    """Writes the figures of a store as an Excel workbook, unrounded, with a sheet for each subject.

    Args:
        store: The folder that a run wrote.
        to: The file to write, whose name must end in `.xlsx`. By default it is `fleet.xlsx` in the store's
            folder, or `fleet-YYYY-MM.xlsx` where `month` is given. A file of that name is replaced.
        month: One contract month, as "YYYY-MM". By default, every month in the store.
        months: How many months to cover, up to `month` or else up to the latest.
        units: "field" (Mcf, MMBtu, inH2O) or "metric" (e3m3, GJ, kPa). By default, the site file's.

    Returns:
        The path of the file.

    Raises:
        AuditError: The store has no data for `month`, the period is too large, or the file cannot be written.

    >>> write_fleet_workbook("out", month="2026-01", units="metric").name
    'fleet-2026-01.xlsx'
    """
    fleet = summarise_fleet(store, month, months, units)
    if fleet.daily.height > MOST_ROWS:
        raise AuditError(
            f"{fleet.store.folder}: {fleet.daily.height:,} meter-days are more than the {MOST_ROWS:,} rows that a "
            "sheet can hold. Ask for fewer with --months."
        )
    path = target(fleet, to, "fleet", (".xlsx",))
    book = Book(f"{fleet.site.name}: meter audit, {period_words(fleet)}")
    claims = fleet.overlapping(fleet.store.frame(CLAIMS)).with_columns(pl.col("^.*_utc$").cast(INT))
    steps = [step | {"meter": each} for each in fleet.meters for step in each.steps]
    write_sheet(book, "Fleet", _FLEET, [each.totals | {"meter": each} for each in fleet.meters])
    write_sheet(book, "Claims", _CLAIMS, _ranked(fleet, claims.sort("start_utc")))
    write_sheet(book, "Causes", _CAUSES, steps)
    write_sheet(book, "Months", _MONTHS, _ranked(fleet, fleet.monthly.sort("contract_month")))
    write_sheet(book, "Days", _DAYS, _ranked(fleet, fleet.daily.sort("contract_day")))
    _findings(book, fleet)
    write_sheet(book, "Adjustments", _ADJUSTMENTS, _ranked(fleet, fleet.adjustments()))
    _about(book, fleet)
    content = book.close()
    with replacing(path) as file:
        file.write(content)
    return path


def _ranked(fleet: FleetSummary, rows: pl.DataFrame) -> Iterator[Row]:
    by_meter = rows.partition_by("meter_id", as_dict=True)
    for each in fleet.meters:
        for row in by_meter.get((each.meter.id,), rows.clear()).iter_rows(named=True):
            yield row | {"meter": each}


def _of_meter(
    heading: str, value: Callable[[MeterSummary], Any], number_format: str = "", width: float = 14
) -> SheetColumn:
    return SheetColumn(heading, lambda row: value(row["meter"]), number_format, width)


def _volume(heading: str, name: str, number_format: str = AMOUNT) -> SheetColumn:
    return scaled(heading, f"{name}_sm3", lambda row: row["meter"].per_sm3, number_format)


def _energy(heading: str, name: str, number_format: str = AMOUNT) -> SheetColumn:
    return scaled(heading, f"{name}_mj", lambda row: row["meter"].energy(1.0), number_format)


def _time(heading: str, name: str) -> SheetColumn:
    return local_time(heading, name, lambda row: row["meter"].words)


_METER = _of_meter("Meter", lambda each: each.meter.id)
_UNIT = _of_meter("Unit", lambda each: each.unit, width=8)
_CURRENCY = _of_meter("Currency", lambda each: each.currency, width=11)
_VOLUMES = (
    _volume("Recomputed", "recomputed"),
    _volume("Estimated besides", "estimated"),
    _volume("Reported", "reported"),
    _volume("Difference", "difference", SIGNED),
    _UNIT,
)
_WORTH = (
    plain("Value of difference", "difference_money", SIGNED),
    _CURRENCY,
    _energy("Recomputed energy", "recomputed"),
    _energy("Energy difference", "difference", SIGNED),
    _of_meter("Energy unit", lambda each: each.words.unit("energy").name, width=10),
)
_FLEET = (
    _METER,
    _of_meter("Name", lambda each: each.meter.name, width=24),
    _of_meter("Verdict", lambda each: _STATUSES[each.status]),
    _of_meter("Causes", lambda each: ", ".join(each.causes) or None, width=22),
    _of_meter("At stake", lambda each: each.at_stake, AMOUNT),
    *_VOLUMES,
    _of_meter("Difference, %", lambda each: each.difference_pct, PERCENT),
    *_WORTH,
    _of_meter("Time compared", lambda each: each.share("compared_s"), SHARE),
    _of_meter("Uncertainty, %", lambda each: each.uncertainty_pct, "0.00"),
)
_PERIOD = (
    SheetColumn("Verdict", lambda row: _STATUSES[row["status"]]),
    *_VOLUMES,
    plain("Difference, %", "difference_pct", PERCENT),
    *_WORTH,
    plain("Time with readings", "coverage", SHARE),
    plain("Time compared", "compared_coverage", SHARE),
)
_MONTHS = (_METER, plain("Contract month", "contract_month"), *_PERIOD)
_DAYS = (_METER, plain("Contract day", "contract_day"), *_PERIOD)
_CLAIMS = (
    _METER,
    _time("From", "start_utc"),
    _time("To", "end_utc"),
    plain("Cause", "cause", width=22),
    plain("Difference, %", "difference_pct", PERCENT),
    _volume("Difference", "difference", SIGNED),
    _volume("Threshold", "threshold"),
    SheetColumn("Correction due", lambda row: "yes" if row["due"] else "no"),
    _time("Due back to", "window_start_utc"),
    _volume("To add to reported", "correction", SIGNED),
    _UNIT,
    plain("Value", "correction_money", SIGNED),
    _CURRENCY,
    plain("Claim by", "claim_by"),
)
_CAUSES = (
    _METER,
    plain("Cause", "cause", width=26),
    plain("Verdict", "verdict"),
    _volume("Share of difference", "impact", SIGNED),
    _UNIT,
    plain("Value", "impact_money", SIGNED),
    _CURRENCY,
)
_ADJUSTMENTS = (
    _METER,
    plain("Closed month", "contract_month"),
    _volume("As closed", "as_closed"),
    _volume("Now", "current"),
    _volume("Adjustment", "adjustment", SIGNED),
    _volume("Change in reported", "reported_adjustment", SIGNED),
    _UNIT,
    plain("Value of adjustment", "adjustment_money", SIGNED),
    _CURRENCY,
)


def _findings(book: Book, fleet: FleetSummary) -> None:
    """Not by meter like the other sheets, since a file's finding has none."""
    widths = {
        "Meter": 14,
        "Severity": 10,
        "Code": 22,
        "From": 17,
        "To": 17,
        "Acknowledged": 24,
        "Finding": 140,
    }
    gravest_first = fleet.findings.sort(GRAVEST_FIRST, maintain_order=True)
    rows = gravest_first.select("meter_id", "severity", "code", "start_local", "end_local", "note", "message")
    book.table("Findings", list(widths), rows.iter_rows(), widths=widths)


def _about(book: Book, fleet: FleetSummary) -> None:
    closings = fleet.of_months(fleet.store.frame(CLOSINGS)).unique("contract_month").sort("contract_month")
    closed = (
        " ".join(filter(None, (f"{month}, with the figures of run {run_id}.", note)))
        for month, run_id, note in closings.select("contract_month", "run_id", "note").iter_rows()
    )
    lines = (
        ("Site", fleet.site.name),
        ("Period", period_words(fleet)),
        ("Result", " ".join([headline(fleet), *caveats(fleet)])),
        ("Closed", "\n".join(closed) or "No."),
        ("Source", f"{run_words(fleet)}."),
        ("Volumes", f"At {base_words(fleet)}; steam is by mass. An empty cell is unknown, not zero."),
        ("Times", f"Local: {fleet.terms.timezone}, unless a meter has a zone of its own."),
        ("Difference", "Reported less recomputed, over the time in which both are known."),
        ("At stake", "The difference at the meter's price, with deviations in opposite directions added up."),
        ("Claims", "Each is for a whole deviation, which may reach beyond this period."),
        (
            "Causes",
            "Within this period. A question mark on the first sheet means that a cause is not proved.",
        ),
        (
            "Adjustments",
            "All that has changed in each closed month since it was closed, not since the last workbook.",
        ),
    )
    sheet = book.sheet("About")
    sheet.set_column(0, 0, 14)
    sheet.set_column(1, 1, 110)
    sheet.set_landscape()
    sheet.fit_to_pages(1, 0)
    for row, (name, text) in enumerate(lines):
        book.put(sheet, row, 0, name, bold=True, valign="top")
        book.put(sheet, row, 1, text, text_wrap=True, valign="top")
