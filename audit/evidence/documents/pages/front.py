"""The first page, which says what is claimed and why, and the last, which is signed."""

from collections.abc import Iterator

from audit.evidence.claim.caveats import is_firm
from audit.evidence.claim.headline import Statement
from audit.evidence.documents.pages import plots
from audit.evidence.documents.phrases import Phrases, capital, coverage, share
from audit.report.pdf import document
from audit.report.pdf.document import Block, shortened

_LONGEST_TITLE = 110


def title(say: Phrases) -> str:
    return shortened(", ".join(filter(None, (say.meter.id, say.meter.name))), _LONGEST_TITLE)


def first_page(say: Phrases, statement: Statement) -> Iterator[Block]:
    claim, contract = say.claim, say.terms.contract
    site = shortened(claim.inputs.site, _LONGEST_TITLE)
    yield document.masthead(statement.kind, title(say), " · ".join(filter(None, (site, say.period))))
    yield document.lead(statement.headline, statement.text, statement.alert)
    yield document.tiles(_tiles(say))
    yield from _overview(say)
    for heading, items in (("Why", statement.reasons), ("To be read with this", statement.reservations)):
        if items:
            yield document.subsection(heading)
            yield document.bullets(items)
    start_us, end_us = claim.inputs.span
    parties = (
        f"{role}: {name}"
        for role, name in (
            ("Contract", contract.name),
            ("Seller", contract.seller),
            ("Buyer", contract.buyer),
        )
        if name
    )
    yield document.note(
        *(f"{text.rstrip('.')}." for text in (*parties, *filter(None, [contract.reference]))),
        f"The period is {say.when(start_us)} to {say.when(end_us)}. All times are those of {say.terms.timezone}.",
        "Each figure is rounded on its own.",
    )


def signing(say: Phrases, numbered: bool) -> Iterator[Block]:
    yield document.section("Signatures", numbered)
    yield document.signatures(
        (
            "To check this report, run “flowaudit verify” on the zip that holds it. That recomputes every table from "
            "the readings and prints the bundle's digest, which each party should compare with its own copy's."
        ),
        ["Prepared by", *(f"For {name}" for name in say.all_parties)],
        "The bundle's digest, as “flowaudit verify” prints it",
    )


def _tiles(say: Phrases) -> Iterator[tuple[str, str, str]]:
    claim = say.claim
    compared, difference = claim.total("compared_sm3"), claim.difference.sm3
    known = f"{coverage(claim.share_of_time('compared_coverage'))} % of the period compared"
    if compared is None:
        yield "Recomputed", say.quantity(claim.total("recomputed_sm3")), "where the readings are known"
        yield "Reported", say.quantity(claim.total("reported_sm3")), known
        return
    uncertainty = f"± {share(claim.uncertainty)} at 95 %" if claim.uncertainty else ""
    yield "Reported", say.quantity(compared + difference), known
    yield "Recomputed", say.quantity(compared), uncertainty
    relative = f"{share(difference / compared, True)} over the period" if compared else ""
    if any(each.of_energy for each in claim.told) and claim.difference.mj is not None:
        relative = f"and {say.energy(claim.difference.mj, True)}"
    yield "Difference", say.quantity(difference, True), relative
    if claim.outcome != "difference":
        return
    if not claim.owing:
        yield "Correction claimed", "None", ""
        return
    label = "Correction claimed" if is_firm(claim) else "Correction, undecided"
    label, amount = ("Correction posted", claim.posted) if claim.is_settled else (label, claim.outstanding)
    money = amount.money if say.currency else None
    yield (
        label,
        say.signed(amount.times(-1)),
        "a price is lacking" if money is None else say.money(abs(money)),
    )


def _overview(say: Phrases) -> Iterator[Block]:
    claim, span = say.claim, say.claim.inputs.span
    grain, rows = plots.finest(say, span) if claim.inputs.period.days < 4 else ("day", claim.days)
    if not any(row["recomputed_sm3"] is not None for row in rows):
        return
    panels = [plots.quantities(say, rows, grain, 21)]
    if plots.is_compared(rows):
        panels.append(plots.differences(say, rows, 21))
    starts = {each.start_us: "Start" for each in claim.told if each.start_us > span[0]}
    ends = {each.end_us: "End" for each in claim.told if each.end_us < span[1]}
    events = starts | ends | dict.fromkeys(starts.keys() & ends.keys(), "Change")
    by = "hour" if grain == "hour" else "contract day"
    yield plots.chart(say, panels, span, f"{capital(say.period)}, by {by}.", sorted(events.items()))
