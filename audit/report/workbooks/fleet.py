"""The fleet workbook: the report's figures for Excel, unrounded, in each meter's units and local time."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import polars as pl

from audit.errors import AuditError
from audit.report.headlines import base_words, caveats, headline, period_words, run_words
from audit.report.saving import replacing
from audit.report.workbooks.book import Book
from audit.store.snapshot import Folder, Snapshot
from audit.summary.fleet import Review, Row, Standing, review_of, target
from audit.summary.last_run import SEVERITIES
from audit.tables.accounts import CLOSINGS
from audit.tables.findings import CLAIMS
from audit.tables.table import INT

MOST_ROWS = 2**20 - 1

_AMOUNT, _PERCENT, _SHARE = "#,##0.00", "+0.000;-0.000;0.000", "0.0%"
_SIGNED = "+#,##0.00;-#,##0.00;0.00"
_STATUSES = {"deviation": "deviates", "ok": "agrees", "not-compared": "not compared", "no-data": "no data"}


class _Column(NamedTuple):
    """`value` gives the cell from a meter and one of its rows."""

    heading: str
    value: Callable[[Standing, Row], Any]
    number_format: str = ""
    width: float = 14


def write_fleet_workbook(
    store: Folder | Snapshot,
    to: Folder | None = None,
    *,
    month: str | None = None,
    months: int | None = None,
    units: str | None = None,
) -> Path:
    """Takes what `write_report` does. By default it is `fleet.xlsx`, or `fleet-YYYY-MM.xlsx`, in the store's folder."""
    review = review_of(store, month, months, units)
    if review.daily.height > MOST_ROWS:
        raise AuditError(
            f"{review.store.folder}: {review.daily.height:,} meter-days are more than the {MOST_ROWS:,} rows that a "
            "sheet can hold. Ask for fewer with --months."
        )
    path = target(review, to, "fleet", (".xlsx",))
    book = Book(f"{review.site.name}: meter audit, {period_words(review)}")
    claims = review.overlapping(review.store.frame(CLAIMS)).with_columns(pl.col("^.*_utc$").cast(INT))
    steps = [(each, step) for each in review.standings for step in each.steps]
    _sheet(book, "Fleet", _FLEET, [(each, each.totals) for each in review.standings])
    _sheet(book, "Claims", _CLAIMS, _ranked(review, claims.sort("start_utc")))
    _sheet(book, "Causes", _CAUSES, steps)
    _sheet(book, "Months", _MONTHS, _ranked(review, review.monthly.sort("contract_month")))
    _sheet(book, "Days", _DAYS, _ranked(review, review.daily.sort("contract_day")))
    _findings(book, review)
    _sheet(book, "Adjustments", _ADJUSTMENTS, _ranked(review, review.adjustments()))
    _about(book, review)
    content = book.close()
    with replacing(path) as file:
        file.write(content)
    return path


def _ranked(review: Review, rows: pl.DataFrame) -> Iterator[tuple[Standing, Row]]:
    by_meter = rows.partition_by("meter_id", as_dict=True)
    for each in review.standings:
        for row in by_meter.get((each.meter.id,), rows.clear()).iter_rows(named=True):
            yield each, row


def _sheet(book: Book, name: str, columns: Sequence[_Column], rows: Iterable[tuple[Standing, Row]]) -> None:
    book.table(
        name,
        [column.heading for column in columns],
        ([column.value(each, row) for column in columns] for each, row in rows),
        {column.heading: column.number_format for column in columns if column.number_format},
        {column.heading: column.width for column in columns},
    )


def _plain(heading: str, name: str, number_format: str = "", width: float = 14) -> _Column:
    return _Column(heading, lambda _, row: row[name], number_format, width)


def _volume(heading: str, name: str, number_format: str = _AMOUNT) -> _Column:
    return _Column(heading, lambda each, row: each.amount(row[f"{name}_sm3"]), number_format, 16)


def _energy(heading: str, name: str, number_format: str = _AMOUNT) -> _Column:
    return _Column(heading, lambda each, row: each.energy(row[f"{name}_mj"]), number_format, 16)


def _time(heading: str, name: str) -> _Column:
    return _Column(
        heading, lambda each, row: None if row[name] is None else each.words.local(row[name]), width=17
    )


_METER = _Column("Meter", lambda each, _: each.meter.id)
_UNIT = _Column("Unit", lambda each, _: each.unit, width=8)
_CURRENCY = _Column("Currency", lambda each, _: each.currency, width=11)
_VOLUMES = (
    _volume("Recomputed", "recomputed"),
    _volume("Estimated besides", "estimated"),
    _volume("Reported", "reported"),
    _volume("Difference", "difference", _SIGNED),
    _UNIT,
)
_WORTH = (
    _plain("Value of difference", "difference_money", _SIGNED),
    _CURRENCY,
    _energy("Recomputed energy", "recomputed"),
    _energy("Energy difference", "difference", _SIGNED),
    _Column("Energy unit", lambda each, _: each.words.unit("energy").name, width=10),
)
_FLEET = (
    _METER,
    _Column("Name", lambda each, _: each.meter.name, width=24),
    _Column("Verdict", lambda each, _: _STATUSES[each.status]),
    _Column("Causes", lambda each, _: ", ".join(each.causes) or None, width=22),
    _Column("At stake", lambda each, _: each.at_stake, _AMOUNT),
    *_VOLUMES,
    _Column("Difference, %", lambda each, _: each.difference_pct, _PERCENT),
    *_WORTH,
    _Column("Time compared", lambda each, _: each.share("compared_s"), _SHARE),
    _Column("Uncertainty, %", lambda each, _: each.uncertainty_pct, "0.00"),
)
_PERIOD = (
    _Column("Verdict", lambda _, row: _STATUSES[row["status"]]),
    *_VOLUMES,
    _plain("Difference, %", "difference_pct", _PERCENT),
    *_WORTH,
    _plain("Time with readings", "coverage", _SHARE),
    _plain("Time compared", "compared_coverage", _SHARE),
)
_MONTHS = (_METER, _plain("Contract month", "contract_month"), *_PERIOD)
_DAYS = (_METER, _plain("Contract day", "contract_day"), *_PERIOD)
_CLAIMS = (
    _METER,
    _time("From", "start_utc"),
    _time("To", "end_utc"),
    _plain("Cause", "cause", width=22),
    _plain("Difference, %", "difference_pct", _PERCENT),
    _volume("Difference", "difference", _SIGNED),
    _volume("Threshold", "threshold"),
    _Column("Correction due", lambda _, row: "yes" if row["due"] else "no"),
    _time("Due back to", "window_start_utc"),
    _volume("To add to reported", "correction", _SIGNED),
    _UNIT,
    _plain("Value", "correction_money", _SIGNED),
    _CURRENCY,
    _plain("Claim by", "claim_by"),
)
_CAUSES = (
    _METER,
    _plain("Cause", "cause", width=26),
    _plain("Verdict", "verdict"),
    _volume("Share of difference", "impact", _SIGNED),
    _UNIT,
    _plain("Value", "impact_money", _SIGNED),
    _CURRENCY,
)
_ADJUSTMENTS = (
    _METER,
    _plain("Closed month", "contract_month"),
    _volume("As closed", "as_closed"),
    _volume("Now", "current"),
    _volume("Adjustment", "adjustment", _SIGNED),
    _volume("Change in reported", "reported_adjustment", _SIGNED),
    _UNIT,
    _plain("Value of adjustment", "adjustment_money", _SIGNED),
    _CURRENCY,
)


def _findings(book: Book, review: Review) -> None:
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
    gravest_first = review.findings.sort(pl.col("severity").cast(pl.Enum(SEVERITIES)), maintain_order=True)
    rows = gravest_first.select("meter_id", "severity", "code", "start_local", "end_local", "note", "message")
    book.table("Findings", list(widths), rows.iter_rows(), widths=widths)


def _about(book: Book, review: Review) -> None:
    closings = review.of_months(review.store.frame(CLOSINGS)).unique("contract_month").sort("contract_month")
    closed = (
        " ".join(filter(None, (f"{month}, with the figures of run {run_id}.", note)))
        for month, run_id, note in closings.select("contract_month", "run_id", "note").iter_rows()
    )
    lines = (
        ("Site", review.site.name),
        ("Period", period_words(review)),
        ("Result", " ".join([headline(review), *caveats(review)])),
        ("Closed", "\n".join(closed) or "No."),
        ("Source", f"{run_words(review)}."),
        ("Volumes", f"At {base_words(review)}; steam is by mass. An empty cell is unknown, not zero."),
        ("Times", f"Local: {review.terms.timezone}, unless a meter has a zone of its own."),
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
