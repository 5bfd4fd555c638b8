"""What a bundle says, in a headline and one paragraph, and what a reader must know beside that."""

from collections.abc import Iterator
from dataclasses import dataclass

from audit.evidence.claim import Amount, Deviation
from audit.evidence.continuity import Jump, jump_at_start
from audit.evidence.phrases import Phrases, count, coverage, listed, share
from audit.wording import duration

_MOST_TOLD = 2
_SIGNS_OF_A_FAULT = {
    "dp-diagnostics": "failed its three-DP checks",
    "install-": "failed a part of its inspection",
    "frozen": "had a frozen signal",
    "saturated": "had a signal at the end of its range",
    "unit-suspect": "had readings that are implausible in their stated unit",
    "unit-conflict": "had exports that state another unit than its register",
}


@dataclass(frozen=True)
class Statement:
    kind: str
    headline: str
    text: str
    reservations: list[str]
    alert: bool


def statement_of(say: Phrases) -> Statement:
    kind, headline, sentences = {
        "difference": _difference,
        "agreement": _agreement,
        "partial": _partial,
        "not-compared": _not_compared,
    }[say.claim.outcome](say)
    alert = say.claim.outcome != "agreement" or bool(_signs(say))
    return Statement(kind, headline, " ".join(filter(None, sentences)), list(_reservations(say)), alert)


def debtor_and_creditor(say: Phrases, overstated: Amount) -> tuple[str, str]:
    """The buyer pays the seller for the reported quantity, so the seller gives back the worth of too much.

    At a negative price that worth is negative, and the debt runs the other way.
    """
    worth = overstated.money if say.currency and overstated.money else overstated.sm3
    return (say.seller, say.buyer) if worth > 0 else (say.buyer, say.seller)


def behaviour(deviation: Deviation) -> str:
    if deviation.share is not None:
        return f"read {share(abs(deviation.share))} {'high' if deviation.whole.sm3 > 0 else 'low'}"
    if deviation.compared_sm3 == 0:
        return "reported flow where its dp shows none"
    return f"read {'high' if deviation.whole.sm3 > 0 else 'low'}"


def cause_in_brief(deviation: Deviation) -> str:
    if not (best := deviation.best):
        return "No cause that was tried explains it."
    evident, stated = (" together with ".join(row[name] for row in best) for name in ("evident", "stated"))
    if deviation.verdict == "confirmed":
        return f"The reported flow matches {evident}, where the meter's register says {stated}."
    return (
        f"The cause is not proved; the closest match is {evident}, where the meter's register says {stated}."
    )


def jump_in_words(jump: Jump) -> str:
    reported, recomputed = share(jump.reported, True), share(jump.recomputed, True)
    if jump.doubts_register:
        return (
            f"At the start the recomputed flow jumps by {recomputed}, while the reported flow runs on ({reported}). "
            "That is what a real change of plate or transmitter looks like when the register has missed it, "
            "or has it wrong."
        )
    return (
        f"At the start the reported flow jumps by {reported}, while the recomputed flow runs on ({recomputed}). "
        "That points to the reporting system."
    )


def _doubts(say: Phrases) -> list[Jump]:
    jumps = (jump_at_start(say.claim, each) for each in say.claim.main[:_MOST_TOLD])
    return [jump for jump in jumps if jump and jump.doubts_register]


def _difference(say: Phrases) -> tuple[str, str, list[str]]:
    claim = say.claim
    told = sorted(claim.main[:_MOST_TOLD], key=lambda each: each.start_us)
    rest = [each for each in claim.deviations if each not in told]
    sentences = [_told(say, each) for each in told]
    if rest:
        smaller = Amount.total(each.inside for each in rest)
        sentences.append(
            f"The period has {count(len(rest), 'lesser deviation')} as well, of {say.quantity(smaller.sm3, True)}."
        )
    if any(each.owed for each in claim.deviations):
        headline, owed = _owed(say)
        doubt = (
            "But the flow at the start suggests that the register has missed a real change: check that first."
            * bool(_doubts(say))
        )
        return "Measurement error report", headline, [*sentences, owed, doubt]
    total = (
        f"{say.size(claim.difference)} {'more' if claim.difference.sm3 > 0 else 'less'} than was recomputed"
    )
    sentences.append(f"In all, {say.meter.id} reported {total} {say.in_period}.")
    if not claim.deviations:
        why = "That includes time beyond the tolerance, but the audit raised no deviation for it"
    elif not any(each.is_due for each in claim.deviations):
        why = "The error is within the contract's threshold for a correction"
    elif any(each.undivided for each in claim.deviations):
        why = "The error cannot be divided at the edges of this period"
    else:
        why = "This period lies before the time that the contract lets be corrected"
    headline = "The figures differ, but no correction is claimed"
    return "Measurement error report", headline, [*sentences, f"{why}, so nothing is claimed."]


def _told(say: Phrases, deviation: Deviation) -> str:
    episode = deviation.causes[0] if deviation.causes else {"start_seen": True, "ongoing": False}
    start = say.when(deviation.start_us) + ", where the comparison begins," * (not episode["start_seen"])
    end = say.when(deviation.end_us) + ", where the data ends" * episode["ongoing"]
    return f"{say.meter.id} {behaviour(deviation)} from {start} to {end}. {cause_in_brief(deviation)}"


def _owed(say: Phrases) -> tuple[str, str]:
    claimed = say.claim.claimed
    debtor, creditor = debtor_and_creditor(say, claimed)
    priced = say.currency is not None and claimed.money is not None
    debt = (
        say.money(abs(claimed.money or 0.0)) if priced else f"the value of {say.quantity(abs(claimed.sm3))}"
    )
    net = " on balance" * (len({each.claimed.sm3 > 0 for each in say.claim.deviations if each.owed}) > 1)
    price = f" at {say.terms.price.text}" if priced and say.terms.price else ""
    debt_in_words = f"{debtor} owes {creditor} {debt}"
    headline = f"Claim: {debt_in_words}"
    if doubted := bool(_doubts(say)):
        headline = f"The figures differ by {debt.removeprefix('the value of ')}, and the meter's register is in doubt"
    elif any(each.verdict != "confirmed" for each in say.claim.main[:_MOST_TOLD] if each.owed):
        headline = f"If the meter's register is right, {debt_in_words}"
    condition = "If the register is right, and the quantity was" if doubted else "If it was"
    return headline, (
        f"The quantity reported {say.in_period} is{net} {'above' if claimed.sm3 > 0 else 'below'} the recomputed one by "
        f"{say.size(claimed)}{' as far as the contract corrects it' * _is_limited(say)}. "
        f"{condition} invoiced as reported, {debt_in_words}{price}."
    )


def _is_limited(say: Phrases) -> bool:
    return any(say.figure(each.claimed.sm3) != say.figure(each.inside.sm3) for each in say.claim.deviations)


def _agreement(say: Phrases) -> tuple[str, str, list[str]]:
    headline = "The reported quantity agrees with the recomputed one"
    return "Statement of agreement", headline + ", but both may be wrong" * bool(_signs(say)), _agrees(say)


def _partial(say: Phrases) -> tuple[str, str, list[str]]:
    compared = coverage(say.claim.share_of_time("compared_coverage"))
    headline = f"The figures agree in the {compared} % of the period that could be compared"
    return "Statement of partial agreement", headline, [*_agrees(say), "Nothing is said of the rest."]


def _agrees(say: Phrases) -> list[str]:
    claim = say.claim
    compared, difference = claim.total("compared_sm3") or 0.0, claim.difference.sm3
    whole = claim.share_of_time("compared_coverage") == 1
    relative = f" ({share(difference / compared, True)})" if compared else ""
    return [
        f"{say.meter.id} reported {say.quantity(compared + difference)} {say.in_period}"
        f"{', over the time in which both figures are known' * (not whole)}.",
        f"Recomputed from its own readings, the quantity is {say.quantity(compared)}.",
        f"The difference of {say.quantity(difference, True)}{relative} is within the tolerance of "
        f"{share(claim.tolerance)} or {say.least_deviation}, and so is that of every compared day.",
        "No correction is claimed.",
    ]


def _not_compared(say: Phrases) -> tuple[str, str, list[str]]:
    claim, recomputed = say.claim, say.claim.total("recomputed_sm3")
    if recomputed is None:
        known = f"The readings of {say.meter.id} {say.in_period} give no flow: an input is always unknown."
    else:
        known = (
            f"Recomputed from its readings, {say.meter.id} passed {say.quantity(recomputed)} {say.in_period}, in the "
            f"{coverage(claim.share_of_time('coverage'))} % of the time for which they are known. No reported figure "
            "could be compared with that."
        )
    return (
        "Statement of recomputed quantity",
        "The reported quantity could not be checked",
        [known, "This statement neither confirms nor disputes what was reported."],
    )


def _reservations(say: Phrases) -> Iterator[str]:
    claim = say.claim
    if claim.outcome == "difference":
        yield from _about_deviations(say)
    elif named := [row for row in claim.rows("causes") if row["rank"] == 1]:
        largest = max(named, key=lambda row: abs(row["difference_sm3"]))
        yield f"A small difference, within the tolerance, has a pattern. {largest['message']}"
    if 0 < (compared := claim.share_of_time("compared_coverage")) < 1:
        yield (
            f"The two figures could be compared for {coverage(compared)} % of the period. The rest is left out of "
            "both sides, and is not taken as zero."
        )
    if cut := [label for label in claim.undated if not claim.holds(label, None)]:
        yield (
            f"In {listed(map(say.month, cut))}, figures were reported for periods that no one contract day holds. "
            "They are left out here; a report on the whole month has them."
        )
    if corrections := {row["number"] for row in claim.rows("corrections")}:
        yield f"The figures rest on {count(len(corrections), 'correction')} by the analyst, listed under the settings."
    yield from _about_the_meter(say)


def _about_deviations(say: Phrases) -> Iterator[str]:
    claim = say.claim
    jumps = _doubts(say) or [jump for each in claim.main[:1] if (jump := jump_at_start(claim, each))]
    yield from map(jump_in_words, jumps[:1])
    settings = dict.fromkeys(row["setting"] for each in claim.main[:_MOST_TOLD] for row in each.best)
    check = f" To settle it, check in the reporting system {'; and '.join(settings)}." if settings else ""
    yield (
        "The recomputed figure is right only if the meter's register (section 1) is. If the register is at fault, "
        f"and not the reporting system, nothing is owed.{check}"
    )
    longer = [each for each in claim.deviations if say.figure(each.whole.sm3) != say.figure(each.inside.sm3)]
    if longer:
        yield (
            f"The error reaches beyond this period, and comes to {say.size(Amount.total(e.whole for e in longer))} "
            "in all. This report is about the part within the period alone."
        )
    rest = claim.difference.less(claim.claimed).sm3
    if any(each.owed for each in claim.deviations) and say.figure(claim.claimed.sm3) != say.figure(
        claim.difference.sm3
    ):
        yield f"The rest of the period's difference, {say.quantity(rest, True)}, is not claimed (sections 6 and 8)."
    claims = [each.claim for each in claim.deviations if each.claim and each.owed]
    if before := max((row["unmeasured_s"] or 0.0 for row in claims), default=0.0):
        yield f"The contract's window opens {duration(before)} before the data. That time is not in the figures."
    if deadlines := [row["claim_by"] for row in claims if row["claim_by"]]:
        yield f"The claim must be made by {say.day(min(deadlines))}."
    if any(each.claim is None for each in claim.deviations):
        yield "No contract terms were given, so all that is beyond the audit's tolerance is put forward."


def _about_the_meter(say: Phrases) -> Iterator[str]:
    if signs := _signs(say):
        yield f"The meter {listed(signs)}. Both figures may be wrong together: see the findings."
    elif others := sorted(_codes(say) - {"deviation", "unit-error", "y-edition"}):
        yield f"The audit also found: {listed(others)}. See the findings."


def _signs(say: Phrases) -> list[str]:
    codes = _codes(say)
    return [
        text for start, text in _SIGNS_OF_A_FAULT.items() if any(code.startswith(start) for code in codes)
    ]


def _codes(say: Phrases) -> set[str]:
    return {row["code"] for row in say.claim.rows("findings") if row["severity"] != "info"}
