"""Statements as a CSV file or a workbook. Both hold all meters in one table, so they serve any number."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import polars as pl

from audit.accounts.postings import to_cents
from audit.report.workbooks.book import Book
from audit.site.model import Meter, Terms
from audit.statements import basis
from audit.statements.figures import Figure, base_conditions, conditions, quantities
from audit.statements.gather import FLAGS, MonthStatements
from audit.statements.notes import STATUSES, general_notes
from audit.store.output import spreadsheet_safe
from audit.tables.table import INT, TEXT
from audit.wording import Wording

# Enough that a month's days add up to its total, to the cent.
_CSV_DECIMALS = 5
_WIDTHS = {"Reason": 70, "Price": 18, "Name": 24, "Setting": 22, "Value": 16}


def csv_bytes(rows: pl.DataFrame) -> bytes:
    """With a byte-order mark where there is more than ASCII, which Excel would otherwise misread."""
    text = spreadsheet_safe(rows).write_csv(float_scientific=False, line_terminator="\r\n")
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")


def statements_csv(statements: MonthStatements) -> bytes:
    terms = _terms(statements)

    def shown(figures: Sequence[Figure]) -> list[pl.Expr]:
        return [(each.value.round(_CSV_DECIMALS) + 0.0).alias(each.name) for each in figures]

    rows = statements.days.join(
        statements.totals.select("number", "status"), on="number", maintain_order="left"
    )
    return csv_bytes(
        rows.select(
            "meter_id",
            "contract",
            "contract_day",
            *shown(_figures(statements)),
            "price",
            pl.col("final_money").round(_CSV_DECIMALS).alias("money"),
            "currency",
            "edited",
            pl.col("flag").replace("", None),
            "source",
            "reason",
            "energy_basis",
            *shown(base_conditions(terms)),
            "water",
            "status",
        )
    )


def statements_workbook(statements: MonthStatements) -> bytes:
    book = Book(f"Volume statements, {statements.month}")
    _summary(book, statements)
    _table(
        book,
        "Days",
        statements.days,
        [
            _text("Meter", "meter_id"),
            _text("Contract", "contract"),
            _text("Day", "contract_day"),
            *_figures(statements),
            _text("Price", "price"),
            Figure("Value", "", pl.col("final_money"), 2),
            _text("Currency", "currency"),
            _text("Edit flag", "flag"),
            _text("Source", "source"),
            Figure("Reason", "", pl.when(pl.col("flag") != "").then("reason"), -1),
        ],
    )
    book.table(
        "Settings", ("Meter", "From", "Setting", "As set"), _settings(statements), widths={"As set": 60}
    )
    _analyses(book, statements)
    notes = [
        *general_notes(statements),
        *(f"{flag}. {text}" for flag, text in FLAGS.items()),
        *STATUSES.values(),
    ]
    book.table("Notes", ("Notes",), ([note] for note in notes), widths={"Notes": 150})
    return book.close()


def _summary(book: Book, statements: MonthStatements) -> None:
    meters = {meter.id: meter for meter in statements.meters}
    parties = [
        (meter.name, terms.contract.seller, terms.contract.buyer)
        for meter_id, first_day in statements.totals.select("meter_id", "first_day").iter_rows()
        for meter in [meters[meter_id]]
        for terms in [meter.terms_on(first_day)]
    ]
    named = pl.DataFrame(parties, schema=dict.fromkeys(("name", "seller", "buyer"), TEXT), orient="row")
    optional = [_text(name.capitalize(), name) for name in named.columns if named[name].count()]
    columns = [
        _text("Meter", "meter_id"),
        *optional,
        _text("Contract", "contract"),
        _text("First day", "first_day"),
        _text("Last day", "last_day"),
        *_figures(statements),
        _text("Price", "price"),
        Figure("Value", "", to_cents(pl.col("final_money")), 2),
        _text("Currency", "currency"),
        _text("Days edited", "edited_days"),
        _text("Days with missing time", "missing_days"),
        _text("Status", "status"),
        *base_conditions(_terms(statements)),
        _text("Water basis", "water"),
    ]
    _table(book, "Summary", statements.totals.hstack(named), columns)


def _analyses(book: Book, statements: MonthStatements) -> None:
    terms = _terms(statements)
    found = [
        (
            meter.id,
            each.start_us and Wording.of(meter).local(each.start_us),
            basis.analysis_figures(each.values, terms),
        )
        for meter, start_us, end_us in _spans(statements)
        for each in basis.analyses_during(meter, start_us, end_us)
    ]
    headings = list(dict.fromkeys(heading for _, _, figures in found for heading in figures))
    rows = ([meter_id, since, *map(figures.get, headings)] for meter_id, since, figures in found)
    book.table("Analyses", ("Meter", "In force from", *headings), rows, dict.fromkeys(headings, "#,##0.0000"))


def _settings(statements: MonthStatements) -> Iterator[list[Any]]:
    for meter, start_us, end_us in _spans(statements):
        words = Wording.of(meter)
        for from_us, changed in basis.settings_during(meter, start_us, end_us, words):
            yield from ([meter.id, words.local(from_us), name, text] for name, text in changed.items())


def _spans(statements: MonthStatements) -> Iterator[tuple[Meter, int, int]]:
    spans = statements.totals.select("meter_id", pl.col("start_utc", "end_utc").cast(INT))
    return ((statements.site.meter(meter_id), start, end) for meter_id, start, end in spans.iter_rows())


def _table(book: Book, name: str, rows: pl.DataFrame, columns: Sequence[Figure]) -> None:
    cells = rows.select(column.value.alias(column.heading) for column in columns)
    formats = {
        column.heading: f"#,##0.{'0' * column.decimals}".rstrip(".")
        for column in columns
        if column.decimals >= 0
    }
    widths = dict.fromkeys(cells.columns, 13.0) | _WIDTHS
    book.table(name, cells.columns, cells.iter_rows(), formats, widths)


def _text(heading: str, name: str) -> Figure:
    return Figure(heading, "", pl.col(name), -1)


def _terms(statements: MonthStatements) -> Terms:
    return replace(statements.site.terms, units=statements.units)


def _figures(statements: MonthStatements) -> list[Figure]:
    terms = _terms(statements)
    return [*conditions(statements.meters, terms), *quantities(set(statements.totals["phase"]), terms)]
