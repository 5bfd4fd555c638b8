"""What a bundle says, in a headline and one paragraph."""

from dataclasses import dataclass

from audit.evidence.claim.amounts import Amount, Deviation
from audit.evidence.claim.caveats import doubting_jump, is_firm, reasons, reservations, signs_of_a_fault
from audit.evidence.documents.phrases import Phrases, capital, coverage, listed, share
from audit.wording import counted


@dataclass(frozen=True)
class Statement:
    kind: str
    headline: str
    text: str
    reasons: list[str]
    reservations: list[str]
    alert: bool


def statement_of(say: Phrases) -> Statement:
    kind, headline, sentences = {
        "difference": _difference,
        "agreement": _agreement,
        "partial": _partial,
        "not-compared": _not_compared,
    }[say.claim.outcome](say)
    alert = say.claim.outcome != "agreement" or bool(signs_of_a_fault(say.claim))
    text = " ".join(filter(None, sentences))
    return Statement(kind, headline, text, list(reasons(say)), list(reservations(say)), alert)


def _debtor_and_creditor(say: Phrases, overstated: Amount) -> tuple[str, str]:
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


def _cause_in_brief(deviation: Deviation) -> str:
    if not deviation.is_explained:
        return "No cause that was tried explains it."
    best = deviation.best
    evident, stated = (" together with ".join(row[name] for row in best) for name in ("evident", "stated"))
    on_file = f"the settings on file {'have' if stated == 'none' else 'say'} {stated}"
    if deviation.verdict == "confirmed":
        return f"The reported flow matches {evident}; {on_file}."
    return f"The closest match, not proved, is {evident}; {on_file}."


def _difference(say: Phrases) -> tuple[str, str, list[str]]:
    claim = say.claim
    told = sorted(claim.told, key=lambda each: each.start_us)
    rest = [each for each in claim.deviations if each not in told]
    sentences = [_told(say, each, "It then" if place else say.meter.id) for place, each in enumerate(told)]
    if rest:
        net = say.quantity(Amount.total(each.inside for each in rest).sm3, True)
        sentences.append(f"The period has {counted(len(rest), 'more deviation')}, of {net}.")
    if any(each.owed for each in claim.deviations):
        headline, owed = _owed(say)
        return "Measurement error report", headline, [*sentences, owed]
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


def _told(say: Phrases, deviation: Deviation, subject: str) -> str:
    episode = deviation.causes[0] if deviation.causes else {"start_seen": True, "ongoing": False}
    start = say.when(deviation.start_us) + ", where the comparison begins," * (not episode["start_seen"])
    end = say.when(deviation.end_us) + ", where the data ends" * episode["ongoing"]
    return f"{subject} {behaviour(deviation)} from {start} to {end}. {_cause_in_brief(deviation)}"


def _owed(say: Phrases) -> tuple[str, str]:
    claimed = say.claim.claimed
    debtor, creditor = _debtor_and_creditor(say, claimed)
    priced = say.currency is not None and claimed.money is not None
    debt = (
        say.money(abs(claimed.money or 0.0)) if priced else f"the value of {say.quantity(abs(claimed.sm3))}"
    )
    net = " on balance" * (len({each.claimed.sm3 > 0 for each in say.claim.deviations if each.owed}) > 1)
    price = f" at {say.terms.price.text}" if priced and say.terms.price else ""
    debt_in_words = f"{debtor} owes {creditor} {debt}"
    amount = (
        f"{capital(say.in_period)}, that puts the reported quantity {say.size(claimed)} "
        f"{'above' if claimed.sm3 > 0 else 'below'} the recomputed one{net}"
        f"{', as far as the contract corrects it' * _is_limited(say)}."
    )
    if doubting_jump(say.claim):
        return (
            f"The figures differ by {debt.removeprefix('the value of ')}, and the settings on file are in doubt",
            f"{amount} If the settings on file are right and it was invoiced as reported, {debt_in_words}{price}. "
            "But the flow at the start suggests that they have missed a real change: check that first.",
        )
    opening = "Claim:" if is_firm(say.claim) else "If the settings on file are right,"
    return f"{opening} {debt_in_words}", f"{amount} If it was invoiced as reported, {debt_in_words}{price}."


def _is_limited(say: Phrases) -> bool:
    return any(say.figure(each.claimed.sm3) != say.figure(each.inside.sm3) for each in say.claim.deviations)


def _agreement(say: Phrases) -> tuple[str, str, list[str]]:
    doubt = ", but both may be wrong" * bool(signs_of_a_fault(say.claim))
    return (
        "Statement of agreement",
        f"The reported quantity agrees with the recomputed one{doubt}",
        _agrees(say),
    )


def _partial(say: Phrases) -> tuple[str, str, list[str]]:
    compared = coverage(say.claim.share_of_time("compared_coverage"))
    headline = f"The figures agree in the {compared} % of the period that could be compared"
    return "Statement of partial agreement", headline, _agrees(say)


def _agrees(say: Phrases) -> list[str]:
    claim = say.claim
    compared, difference = claim.total("compared_sm3") or 0.0, claim.difference.sm3
    whole, signs = claim.share_of_time("compared_coverage") == 1, signs_of_a_fault(claim)
    relative = f" ({share(difference / compared, True)})" if compared else ""
    return [
        f"{say.meter.id} reported {say.quantity(compared + difference)} {say.in_period}"
        f"{', over the time in which both figures are known' * (not whole)}.",
        f"Recomputed from its own readings, the quantity is {say.quantity(compared)}.",
        f"The difference is {say.quantity(difference, True)}{relative}, and no compared day or period is beyond the "
        f"tolerance: {share(claim.tolerance)}, or {say.least_deviation} if that is more.",
        "No correction is claimed" + ", and nothing is said of the other time" * (not whole) + ".",
        f"But the meter {listed(signs)}. Both figures rest on the same readings, so a fault in the meter would "
        "mislead them alike: see the findings."
        if signs
        else "",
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
        [
            known,
            "A deviation reaches into this time: see the findings." * bool(claim.deviations),
            "This statement neither confirms nor disputes what was reported.",
        ],
    )
