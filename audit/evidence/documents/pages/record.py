"""The figure of record: what the period is invoiced at."""

from collections.abc import Iterator
from itertools import groupby
from operator import itemgetter

from audit.evidence.claim.amounts import Amount
from audit.evidence.documents.pages.meter import limited
from audit.evidence.documents.phrases import Phrases, fixed
from audit.report.pdf import document
from audit.report.pdf.document import Block


def figure_of_record(say: Phrases, numbered: bool = True) -> Iterator[Block]:
    """A line for each run of days that have one source, for one reason, at one base."""
    days = say.claim.rows("statement")
    if not days:
        return
    alike = itemgetter("source", "reason", "contract", "base_pressure_pa", "base_temperature_k")
    rows = []
    for _, run in groupby(days, key=alike):
        own = list(run)
        amount = Amount.total(Amount.of(row, "final") for row in own)
        known = any(row["final_sm3"] is not None for row in own)
        rows.append(
            (
                " to ".join(dict.fromkeys(str(own[place]["contract_day"]) for place in (0, -1))),
                own[0]["reason"] or own[0]["source"],
                say.figure(amount.sm3 if known else None),
                *[say.energy_figure(amount.mj if known else None)] * say.has_energy,
                *[fixed(amount.money if known else None, 2)] * bool(say.currency),
            )
        )
    head = (
        "Contract days",
        "Why",
        say.unit,
        *[say.energy_unit] * say.has_energy,
        *filter(None, [say.currency]),
    )
    yield document.section("The figure of record", numbered)
    yield document.paragraph(
        "This is what the contract and the corrections on file make final.",
        "Where no energy was reported, it is the volume at the heating value on file."
        * (say.has_energy and any(row["energy_basis"] != "reported" for row in days)),
    )
    yield from limited(head, rows, "lw" + "r" * (len(head) - 2), "tables/statement.csv")
