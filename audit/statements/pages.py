"""Statements as a PDF: for each, a page of days and a page that says what they rest on."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date
from itertools import groupby
from typing import Any

import polars as pl

from audit.accounts.postings import to_cents
from audit.accounts.prices import total_of
from audit.days import month_days
from audit.errors import AuditError
from audit.report.pdf import document
from audit.report.pdf.document import Block, set_document, shortened
from audit.report.pdf.typeset import Typeset
from audit.statements import basis
from audit.statements.figures import Figure, conditions, quantities
from audit.statements.gather import FLAGS, MonthStatements
from audit.statements.notes import METHOD, STATUSES, month_name, origin
from audit.tables.table import INT
from audit.wording import Wording, counted

MOST_STATEMENTS = 300

_ANALYSES_ACROSS = 5
_LONGEST_TITLE = 42
_TERMS = ("contract", "phase", "currency", "base_pressure_pa", "base_temperature_k", "water")


def statements_pdf(statements: MonthStatements) -> Typeset:
    if (count := statements.totals.height) > MOST_STATEMENTS:
        raise AuditError(
            f"A PDF holds up to {MOST_STATEMENTS} statements, and there are {count:,}. Choose fewer with "
            "--contract or --meter, or write them as .xlsx or .csv."
        )
    days = statements.days.partition_by("number")
    blocks = [
        *(_summary(statements) if count > 1 else ()),
        *(
            block
            for number in range(count)
            for block in _Statement(statements, number, days[number]).blocks()
        ),
    ]
    return set_document(
        blocks,
        title=f"Volume statement{'s' * (count > 1)}, {month_name(statements.month)}",
        head=shortened(statements.contract or "", _LONGEST_TITLE),
        foot=origin(statements),
        units=statements.units,
    )


def _summary(statements: MonthStatements) -> Iterator[Block]:
    """A table for each set of terms, since nothing is added across bases or currencies."""
    terms = replace(statements.site.terms, units=statements.units)
    title = f"Contract {statements.contract}" if statements.contract else statements.site.name
    yield document.masthead(
        "Volume statements", shortened(title, _LONGEST_TITLE), month_name(statements.month)
    )
    totals = statements.totals.with_columns(final_money=to_cents(pl.col("final_money")))
    for own in totals.sort("contract", nulls_last=True, maintain_order=True).partition_by(_TERMS):
        first = own.row(0, named=True)
        figures = [*quantities({first["phase"]}, terms), *_money(first["currency"])]
        whole = own.group_by("phase").agg(total_of(f"final_{name}") for name in ("sm3", "kg", "mj", "money"))
        base = basis.base_in_words(first["base_pressure_pa"], first["base_temperature_k"], Wording(terms))
        base += f", {basis.WATER_BASES[first['water']]}" * (first["phase"] == "gas")
        heading = f"Contract {first['contract']}" if first["contract"] else "Meters with no named contract"
        yield document.subsection(f"At {base}" if statements.contract else f"{heading}, at {base}")
        rows = [
            (each["meter_id"], _day_range(each["first_day"], each["last_day"]), *cells, _remark(each))
            for each, cells in zip(own.to_dicts(), _cells(own, figures), strict=True)
        ]
        yield document.listing(
            ("Meter", "Days", *map(_stacked, figures), "Status"),
            [*rows, ("Total", "", *_cells(whole, figures)[0], "")],
            f"wl{'r' * len(figures)}w",
            totals=1,
        )
    yield document.note(*(STATUSES[status] for status in STATUSES if status in totals["status"]))


class _Statement:
    """One meter's days under one set of terms."""

    def __init__(self, statements: MonthStatements, number: int, days: pl.DataFrame) -> None:
        self._statements, self._days = statements, days
        self._totals = statements.totals.slice(number, 1).with_columns(
            final_money=to_cents(pl.col("final_money"))
        )
        self._total = self._totals.with_columns(pl.col("start_utc", "end_utc").cast(INT)).row(0, named=True)
        self._meter = statements.site.meter(self._total["meter_id"])
        self._terms, self._words = self._meter.terms_on(self._total["first_day"]), Wording.of(self._meter)
        self._amounts = [*quantities({self._total["phase"]}, self._terms), *_money(self._total["currency"])]

    def blocks(self) -> Iterator[Block]:
        yield document.new_page()
        yield from self._quantities()
        yield document.new_page()
        yield document.section(
            f"What the statement of {shortened(self._meter.id, _LONGEST_TITLE)} rests on", False
        )
        yield document.facts(self._facts())
        yield from self._edits()
        yield from self._settings()
        yield from self._analyses()
        yield from self._postings()
        yield document.note(METHOD)

    def _quantities(self) -> Iterator[Block]:
        meter, total, contract = self._meter, self._total, self._terms.contract
        title = shortened(" · ".join(filter(None, (meter.id, meter.name))), _LONGEST_TITLE)
        parties = f"{contract.seller} to {contract.buyer}" if contract.seller and contract.buyer else None
        about = (
            month_name(total["contract_month"]),
            total["contract"] and f"Contract {total['contract']}",
            parties,
        )
        kind = f"Volume statement · {total['status']}"
        yield document.masthead(kind, title, shortened(" · ".join(filter(None, about)), 95))
        measured = [
            each for each in conditions([meter], self._terms) if self._days.select(each.value).count().item()
        ]
        figures = [*measured, *self._amounts]
        rows = [
            (str(day.day), *cells, flag)
            for day, cells, flag in zip(
                self._days["contract_day"], _cells(self._days, figures), self._days["flag"], strict=True
            )
        ]
        yield document.listing(
            ("Day", *(_stacked(figure) for figure in figures), "Edit"),
            [*rows, ("Total", *_cells(self._totals, figures)[0], "")],
            f"l{'r' * len(figures)}l",
            totals=1,
            marked=[place for place, flag in enumerate(self._days["flag"]) if flag],
        )
        used = "".join(self._days["flag"])
        legend = ", ".join(
            f"{flag} {text.partition(':')[0].lower()}" for flag, text in FLAGS.items() if flag in used
        )
        yield document.note(
            f"At {self._base()}.",
            f"Priced at {total['price']}." if self._days["price"].n_unique() == 1 and total["price"] else "",
            f"Edits: {legend}; the next page gives the reasons." if legend else "No day was edited.",
            self._absent_days(),
        )

    def _base(self) -> str:
        total = self._total
        base = basis.base_in_words(total["base_pressure_pa"], total["base_temperature_k"], self._words)
        return base + f", {basis.WATER_BASES[total['water']]}" * (total["phase"] == "gas")

    def _absent_days(self) -> str:
        if self._days.height == month_days(self._total["contract_month"])[1].day:
            return ""
        return "The days that are not listed have no data under these terms."

    def _facts(self) -> Iterator[tuple[str, str | None]]:
        contract, total, days = self._terms.contract, self._total, self._days
        yield "Status", STATUSES[total["status"]]
        yield "Contract", ", ".join(filter(None, (total["contract"], contract.reference)))
        yield "Seller", contract.seller
        yield "Buyer", contract.buyer
        yield "Contract day", f"From {self._terms.contract_hour:02d}:00, {self._terms.timezone}"
        yield "Base", self._base()
        sources = set(days["source"]) - {"none"}
        record = sources.pop() if sources in ({"reported"}, {"recomputed"}) else days["record"][0]
        origins = {
            "reported": "As the flow computer or control system reported it",
            "recomputed": "Recomputed from the meter's readings",
        }
        yield "Quantity", origins[record] + ", except on edited days" * bool(total["edited_days"])
        energy = {"reported": "as reported", "calculated": "the volume times the heating value in force"}
        bases = set(days["energy_basis"].drop_nulls())
        told = [text for name, text in energy.items() if bases & {name, "mixed"}]
        yield "Energy", " where there is a reported figure, and otherwise ".join(told).capitalize()
        prices = [
            (price or "no price")
            + (
                f" on {_day_range(first, last)}"
                if total["price"] != price or days["price"].has_nulls()
                else ""
            )
            for price, first, last in _runs(days, "price")
        ]
        yield "Price", "; ".join(prices) if total["currency"] else None

    def _edits(self) -> Iterator[Block]:
        flagged = self._days.with_columns(
            why=pl.when(pl.col("flag") != "").then(pl.concat_list("flag", "reason"))
        )
        rows = [
            (_day_range(first, last), why[0], why[1] if why[0] != "M" or "no figure" in why[1] else _PART_DAY)
            for why, first, last in _runs(flagged, "why")
            if why
        ]
        if rows:
            yield document.subsection("Edits")
            yield document.listing(("Days", "Edit", "Reason"), rows, "llw")

    def _settings(self) -> Iterator[Block]:
        span = self._total["start_utc"], self._total["end_utc"]
        (_, first), *changes = basis.settings_during(self._meter, *span, self._words)
        yield document.subsection("Settings in force")
        later = [
            (
                f"From {self._words.when(at_us)}",
                "; ".join(f"{name}: {text}" for name, text in changed.items()),
            )
            for at_us, changed in changes
        ]
        yield document.facts([*first.items(), *later])

    def _analyses(self) -> Iterator[Block]:
        found = basis.analyses_during(self._meter, self._total["start_utc"], self._total["end_utc"])
        if found:
            yield document.subsection("Gas analysis in force" if len(found) == 1 else "Gas analyses in force")
        for start in range(0, len(found), _ANALYSES_ACROSS):
            some = found[start : start + _ANALYSES_ACROSS]
            figures = [basis.analysis_figures(each.values, self._terms) for each in some]
            headings = dict.fromkeys(heading for each in figures for heading in each)
            since = [
                "On file" if each.start_us is None else f"From {self._words.date(each.start_us)}"
                for each in some
            ]
            rows = [(heading, *(_shown(each.get(heading), 4) for each in figures)) for heading in headings]
            yield document.listing(("", *since), rows, f"w{'r' * len(some)}", whole=True)

    def _postings(self) -> Iterator[Block]:
        total = self._total
        own = self._statements.postings.filter(
            pl.col("meter_id") == self._meter.id,
            pl.col("contract").eq_missing(total["contract"]) | pl.col("contract").is_null(),
        ).with_columns(phase=pl.lit(total["phase"]))
        plain = (pl.col("kind") == "original") & (pl.col("contract_month") == pl.col("posted_month"))
        if own.is_empty() or (total["status"] == "final" and own.filter(~plain).is_empty()):
            return
        amounts = [
            each for each in quantities({total["phase"]}, self._terms, "") if each.title != "Heating value"
        ]
        figures = [*amounts, Figure("Value", "", pl.col("money"), 2)]
        rows = [
            (
                line["contract_month"],
                line["posted_month"],
                line["kind"].capitalize(),
                *cells,
                line["currency"] or "",
            )
            for line, cells in zip(own.to_dicts(), _cells(own, figures), strict=True)
        ]
        yield document.subsection("Postings, with adjustments to other months")
        head = ("Produced", "Posted", "Kind", *(figure.heading for figure in figures), "")
        yield document.listing(head, rows, f"lll{'r' * len(figures)}l")


_PART_DAY = "The meter's record covers only part of the day."


def _money(currency: str | None) -> list[Figure]:
    return [] if currency is None else [Figure("Value", currency, pl.col("final_money"), 2)]


def _stacked(figure: Figure) -> str:
    title = {"Temperature": "Temp.", "Heating value": "Heating\nvalue", "Flow hours": "Flow\nhours"}
    return "\n".join(filter(None, (title.get(figure.title, figure.title), figure.unit)))


def _cells(rows: pl.DataFrame, figures: Sequence[Figure]) -> list[list[str]]:
    values = rows.select(figure.value.alias(str(place)) for place, figure in enumerate(figures))
    return [
        [_shown(value, figure.decimals) for value, figure in zip(row, figures, strict=True)]
        for row in values.iter_rows()
    ]


def _shown(value: float | None, decimals: int) -> str:
    return "" if value is None else f"{round(value, decimals) + 0.0:,.{decimals}f}"


def _runs(days: pl.DataFrame, name: str) -> Iterator[tuple[Any, date, date]]:
    """Each value of a column, with the first and the last of the consecutive days that have it."""
    for value, run in groupby(days.select(name, "contract_day").iter_rows(), key=lambda row: row[0]):
        dates = [day for _, day in run]
        yield value, dates[0], dates[-1]


def _day_range(first: date, last: date) -> str:
    return str(first.day) if first == last else f"{first.day} to {last.day}"


def _remark(total: Mapping[str, Any]) -> str:
    counts = {"edited": total["edited_days"], "incomplete": total["missing_days"]}
    return ", ".join([total["status"], *(f"{counted(n, 'day')} {what}" for what, n in counts.items() if n)])
