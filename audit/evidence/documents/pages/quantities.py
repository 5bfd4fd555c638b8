"""The daily table, the uncertainty, the contract's terms and the two editions."""

import math
from collections.abc import Iterator
from itertools import groupby
from operator import itemgetter

from audit.checks.month_log import label
from audit.evidence.claim.amounts import Amount, Row, known_sum
from audit.evidence.claim.deviation import Deviation
from audit.evidence.documents.pages.meter import limited
from audit.evidence.documents.phrases import (
    UNKNOWN,
    Phrases,
    capital,
    coverage,
    difference_pct,
    fixed,
    listed,
    share,
)
from audit.report.pdf import document
from audit.report.pdf.document import Block
from audit.wording import duration

_MOST_DAYS = 400
_MOST_PRICES = 12
_TERMS = {
    "discharge": "Discharge coefficient",
    "expansion": "Expansion factor",
    "pipe": "Pipe diameter",
    "dp": "Differential pressure",
}
_LIMITS = {
    "threshold": ("Threshold", "{}"),
    "threshold_volume": ("Threshold by volume", "{}"),
    "look_back_days": ("Corrections go back", "at most {} days"),
    "unknown_start_cap_days": ("If the start is unknown", "at most {} days"),
    "close_business_days": ("A month closes", "{} business days after its end"),
    "claim_within_months": ("A claim is made", "within {} months"),
}
_BASES = {
    "start": "the error's start",
    "first-data": "the first data, since the start is unknown",
    "halfway": "halfway to the last verification, since the start is unknown",
    "cap": "the cap for an unknown start",
    "look-back": "the look-back limit",
}


def daily_rows(say: Phrases) -> Iterator[tuple[str, Row, Amount | None]]:
    """Each day, and after a month's days what it has beside them: its label, its figures and its correction."""
    claim = say.claim
    for month in claim.inputs.period.months(say.terms):
        rows = [(str(row["contract_day"]), row) for row in claim.days if row["contract_month"] == month]
        if month in claim.undated and claim.holds(month, None):
            rest: Row = claim.undated[month] | {"contract_day": None}
            relative = 100 * rest["difference_sm3"] / rest["compared_sm3"] if rest["compared_sm3"] else None
            rows.append((f"{month}, longer periods", rest | {"difference_pct": relative}))
        for name, row in rows:
            owed = claim.claimed_by_day.get((month, row["contract_day"]))
            yield name, row, owed and owed.times(-1)


def daily(say: Phrases) -> Iterator[Block]:
    claim, days = say.claim, list(daily_rows(say))
    claimed = bool(claim.owing)
    compared = claim.total("compared_sm3")

    def cells(row: Row, owed: Amount | None) -> tuple[str, ...]:
        recomputed = row["compared_sm3"]
        both = None if recomputed is None else recomputed + row["difference_sm3"], recomputed
        return (
            *(coverage(row["compared_coverage"]) if row["contract_day"] else "", *map(say.figure, both)),
            *(
                say.figure(row["difference_sm3"], True),
                difference_pct(row),
                *say.amount_cells(owed) * claimed,
            ),
        )

    total: Row = {name: claim.total(name) for name in ("compared_sm3", "difference_sm3")}
    total |= {
        "contract_day": claim.inputs.period.first,
        "compared_coverage": claim.share_of_time("compared_coverage"),
    }
    total |= {"difference_pct": 100 * claim.difference.sm3 / compared if compared else None}
    shown = days[:_MOST_DAYS]
    rows = [
        *((name, *cells(row, owed)) for name, row, owed in shown),
        ("Total", *cells(total, claim.claimed.times(-1))),
    ]
    head = (
        *("Contract day", "Compared\n% of time", f"Reported\n{say.unit}", f"Recomputed\n{say.unit}"),
        *(f"Difference\n{say.unit}", "Difference\n%", *say.amount_heads("Correction") * claimed),
    )
    marked = [
        place
        for place, (_, row, _) in enumerate(shown)
        if claim.is_beyond(row) or row["energy_status"] == "deviation"
    ]
    yield document.section("Daily corrections")
    yield document.paragraph(
        "Both quantities cover the time that was compared.",
        "Shaded days are beyond the tolerance." * bool(marked),
        "The correction is what to add to the invoiced figure; it takes in only the time of a deviation."
        * claimed,
        "Totals are sums of unrounded figures.",
        f"The first {_MOST_DAYS} days are shown; the workbook has them all." * (len(days) > _MOST_DAYS),
    )
    yield document.listing(
        head, rows, "w" + "r" * (len(head) - 1), totals=1, marked=marked, whole=len(days) <= 32
    )


def uncertainty(say: Phrases) -> Iterator[Block]:
    claim = say.claim
    yield document.section("Uncertainty")
    if (whole := claim.uncertainty) is None:
        yield document.paragraph("No flow was recomputed in the period, so there is no uncertainty to state.")
        return
    volumes = {row["contract_month"]: row["recomputed_sm3"] or 0.0 for row in claim.rows("monthly")}
    terms: dict[str, float] = {}
    for row in claim.rows("uncertainty"):
        weight = volumes[row["contract_month"]] / math.fsum(volumes.values())
        terms[row["term"]] = terms.get(row["term"], 0.0) + weight * (row["contribution_pct"] or 0.0)
    recomputed, errors = (
        claim.total("compared_sm3") or 0.0,
        [each.share for each in claim.main[:1] if each.share and not each.of_energy],
    )
    yield document.paragraph(
        f"The recomputed quantity is within ± {share(whole)} (± {say.quantity(whole * recomputed)}) of the true one,",
        "at 95 %, if the meter is sound and its settings are as on file.",
        *(
            f"The error of {share(abs(error))} is {fixed(abs(error) / whole, 1)} times that."
            if abs(error) > whole
            else f"The error of {share(abs(error))} is smaller than that."
            for error in errors
        ),
        "Where both figures come from the same instruments, their errors are common to the two. The difference",
        "between the figures is then known much more closely than either is.",
    )
    ranked = sorted(terms.items(), key=lambda item: (-round(item[1], 9), item[0]))
    rows = [(_TERMS.get(term) or capital(label(term)), fixed(size, 3)) for term, size in ranked]
    rows.append(("Combined, sample by sample, as the root sum of squares", fixed(100 * whole, 3)))
    yield document.listing(
        ("Source, weighted by the flow of the period's months", "± %"), rows, "wr", totals=1
    )


def contract(say: Phrases) -> Iterator[Block]:
    claim = say.claim
    rule = claim.inputs.packs.rules(say.terms, say.meter.history[-1]).get("correction")
    yield document.section("The contract's threshold and window")
    if rule is None or not rule.limits:
        yield document.paragraph(
            "No terms of correction were given for this meter. Whether the difference is corrected, and how far back,",
            "is for the contract to say.",
        )
        return
    typed = {
        key: each.typed[key] for each in rule.clauses for key in each.limits if each.limits[key] == rule[key]
    }
    verified = [say.words.date(at_us) for at_us in say.terms.contract.verifications_us[-6:]]
    yield document.facts(
        [
            ("Source", rule.reference),
            *((name, text.format(typed[key])) for key, (name, text) in _LIMITS.items() if typed.get(key)),
            ("Verifications", listed(verified) if verified else None),
            ("Price", prices_in_words(say)),
        ]
    )
    rows = [
        (
            say.stamp(each.start_us),
            say.signed(each.whole).lstrip("+−"),
            UNKNOWN if say.by_energy(each.whole) else say.quantity(each.claim["threshold_sm3"]),
            _ruling(say, each, each.claim),
        )
        for each in claim.deviations
        if each.claim
    ]
    if rows:
        head = ("Deviation from", "Whole error", "Threshold", "Under these terms")
        yield from limited(head, rows, "lrrw", "tables/claims.csv")


def prices_in_words(say: Phrases) -> str | None:
    """Each of the period's prices with its first day."""
    days = [(row["contract_day"], say.meter.price_on(row["contract_day"])) for row in say.claim.days]
    changes = [(next(run)[0], price) for price, run in groupby(days, key=itemgetter(1))]
    if len(changes) <= 1:
        return say.prices[0].text if say.prices else None
    texts = [
        f"{price.text if price else 'none'} from {say.day(day)}" for day, price in changes[:_MOST_PRICES]
    ]
    return "; ".join(texts) + "; and more, in tables/statement.csv" * (len(changes) > _MOST_PRICES)


def _ruling(say: Phrases, deviation: Deviation, row: Row) -> str:
    if not row["due"]:
        return "Within the threshold: no correction is due."
    sentences = (
        f"Corrected to zero error from {say.when(row['window_start_utc'])} ({_BASES.get(row['basis'], row['basis'])}):",
        f"{say.signed(Amount.of(row, 'correction'))}, of which",
        f"{say.signed((deviation.held_back or deviation.claimed).times(-1))} falls in this period.",
        "The wrong side is undecided." * (deviation.wrong_side == "undecided"),
        row["contract_window_start_utc"]
        and f"The contract alone would go back to {say.when(row['contract_window_start_utc'])}.",
        row["unmeasured_s"]
        and f"The window's first {duration(row['unmeasured_s'])} have no data and are not counted.",
        row["month_closes"] and f"Its first month closes on {say.day(row['month_closes'])}.",
        row["claim_by"] and f"Claim by {say.day(row['claim_by'])}.",
    )
    return " ".join(filter(None, sentences))


def editions(say: Phrases) -> Iterator[Block]:
    claim = say.claim
    if not any(settings.run.has_dp for _, _, settings in say.meter.during(*claim.inputs.span)):
        return
    yield document.section("The expansion factor of 1992 against that of 2013")
    months = [row for row in claim.rows("editions") if row["y1992_sm3"]]
    old, new = (known_sum(row[f"y{year}_sm3"] for row in claim.periods) for year in (1992, 2013))
    if not months or not old or not new:
        yield document.paragraph("AGA-3's two expansion factors do not bear on this meter in this period.")
        return
    stated = listed(dict.fromkeys(_edition(row["stated_edition"]) for row in months))
    yield document.paragraph(
        "AGA-3 changed its expansion factor in 2013. All else being equal, the period's recomputed quantity is",
        f"{say.quantity(old)} by the factor of 1992 and {say.quantity(new)} by that of 2013, a change of",
        f"{say.quantity(new - old, True)} ({share(new / old - 1, True)}). This report uses that of {stated}.",
    )
    rows = [
        (
            *(say.month(row["contract_month"]), say.figure(row["y1992_sm3"]), say.figure(row["y2013_sm3"])),
            *say.amount_cells(Amount.of(row, "change")),
            _edition(row["evident_edition"]) if row["evident_edition"] else UNKNOWN,
        )
        for row in months
    ]
    head = (
        "Whole month",
        f"1992\n{say.unit}",
        f"2013\n{say.unit}",
        *say.amount_heads("Change"),
        "Reported\nmatches",
    )
    yield from limited(head, rows, "l" + "r" * (len(head) - 1), "tables/editions.csv")


def _edition(name: str) -> str:
    return "ISO 5167" if name == "iso5167" else name
