"""What a bundle says, in a headline and one paragraph."""

from dataclasses import dataclass

from audit.evidence.claim.amounts import Amount
from audit.evidence.claim.caveats import reasons, reservations, signs_of_a_fault
from audit.evidence.claim.debt import debts_of, in_words
from audit.evidence.claim.deviation import Deviation
from audit.evidence.documents.phrases import Phrases, capital, coverage, listed, share
from audit.wording import counted

_ERROR_REPORT = "Measurement error report"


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


def behaviour(deviation: Deviation) -> str:
    high = (deviation.whole.mj or 0.0 if deviation.of_energy else deviation.whole.sm3) > 0
    size = "" if deviation.share is None else f"{share(abs(deviation.share))} "
    if deviation.wrong_side == "site-file":
        return f"reported {size}{'more' if high else 'less'}{' energy' * deviation.of_energy} than was recomputed"
    if deviation.of_energy:
        return f"reported an energy {size}too {'high' if high else 'low'} for its volume"
    if deviation.compared_sm3 == 0:
        return "reported flow where its readings show none"
    said, energy = f"read {size}{'high' if high else 'low'}", deviation.energy_share
    if energy is not None and energy * deviation.whole.sm3 < 0:
        inferred = "inferred " * deviation.is_inferred
        return f"{said} in volume, but {share(abs(energy))} {'low' if high else 'high'} in {inferred}energy,"
    return said


def _cause_in_brief(deviation: Deviation) -> str:
    if not deviation.is_explained:
        return "No cause that was tried explains it."
    best = deviation.best
    evident, stated = (" together with ".join(row[name] for row in best) for name in ("evident", "stated"))
    on_file = f"the settings on file {'have' if stated == 'none' else 'say'} {stated}"
    if deviation.verdict == "confirmed":
        return f"The reported {'energy' if deviation.of_energy else 'flow'} matches {evident}; {on_file}."
    return f"The closest match, not proved, is {evident}; {on_file}."


def _difference(say: Phrases) -> tuple[str, str, list[str]]:
    claim = say.claim
    told = sorted(claim.told, key=lambda each: each.start_us)
    rest = [each for each in claim.deviations if each not in told]
    sentences = [_told(say, each, "It then" if place else say.meter.id) for place, each in enumerate(told)]
    if rest:
        net = say.signed(Amount.total(each.inside for each in rest))
        sentences.append(f"The period has {counted(len(rest), 'more deviation')}, of {net}.")
    if claim.owing:
        headline, owed = _owed(say)
        return _ERROR_REPORT, headline, [*sentences, owed]
    total = f"{say.size(claim.difference)} {'more' if say.is_high(claim.difference) else 'less'} than was recomputed"
    sentences.append(f"In all, {say.meter.id} reported {total} {say.in_period}.")
    decided = [each for each in claim.deviations if not each.held_back]
    if decided and all(each.finding["stake"] == "none" for each in decided):
        return _invoiced_rightly(say, {each.wrong_side for each in decided}, sentences)
    if not claim.deviations:
        why = "That includes time beyond the tolerance, but the audit raised no deviation for it"
    elif not any(each.is_due for each in claim.deviations):
        why = "The error is within the contract's threshold for a correction"
    elif any(each.undivided for each in claim.deviations):
        why = "The error cannot be divided at the edges of this period"
    else:
        why = "This period lies before the time that the contract lets be corrected"
    headline = "The figures differ, but no correction is claimed"
    return _ERROR_REPORT, headline, [*sentences, f"{why}, so nothing is claimed.", _held_back(say)]


def _invoiced_rightly(say: Phrases, sides: set[str], sentences: list[str]) -> tuple[str, str, list[str]]:
    if sides == {"site-file"}:
        headline = "Our record is stale: nothing is owed"
        why = "The fault is in the settings on file. The reported figure, which is the one invoiced, stands."
    elif sides == {"reported"}:
        headline = "The flow computer is wrong, but nothing is owed"
        why = "The recomputed figure is the one invoiced, and it stands."
    else:
        headline, why = "The figures differ, but nothing is owed", "The figure that is invoiced stands."
    held = _held_back(say)
    return "Statement on a difference", headline + " for that" * bool(held), [*sentences, why, held]


def _held_back(say: Phrases) -> str:
    held = [each.held_back for each in say.claim.deviations if each.held_back]
    return f"A further {say.size(Amount.total(held))} is undecided, and is not claimed." if held else ""


def _told(say: Phrases, deviation: Deviation, subject: str) -> str:
    episode = deviation.causes[0] if deviation.causes else {"start_seen": True, "ongoing": False}
    start = say.when(deviation.start_us) + ", where the comparison begins," * (not episode["start_seen"])
    end = say.when(deviation.end_us) + ", where the data ends" * episode["ongoing"]
    return f"{subject} {behaviour(deviation)} from {start} to {end}. {_cause_in_brief(deviation)}"


def _owed(say: Phrases) -> tuple[str, str]:
    claim, debt = say.claim, in_words(debts_of(say))
    claimed, invoiced = claim.claimed, {each.invoiced for each in claim.owing}
    figure, other = {"reported": ("reported", "recomputed"), "recomputed": ("recomputed", "reported")}[
        min(invoiced)
    ]
    if len(invoiced) > 1:
        figure, other = "invoiced", "right"
    net = " on balance" * (len({say.is_high(each.claimed) for each in claim.owing}) > 1)
    sentences = [
        f"{capital(say.in_period)}, that puts the {figure} {'energy' if say.by_energy(claimed) else 'quantity'} "
        f"{say.size(claimed)} {'above' if say.is_high(claimed) else 'below'} the {other} one{net}"
        f"{', as far as the contract corrects it' * _is_limited(say)}."
    ]
    if claim.posted.size and not claim.is_settled:
        sentences.append(
            f"Of that, {say.size(claim.posted)} has already been posted, and is not claimed again."
        )
    if claim.is_settled:
        headline = "The correction has been posted: nothing more is owed"
        sentences.append(f"{_wrong(say)} The books already hold this correction, so nothing more is owed.")
    elif claim.owing[0].wrong_side == "undecided":
        right = "the settings on file are" if figure == "reported" else "the reporting system is"
        headline = f"Undecided: if {right} right, {debt}"
        sentences.append(f"It is not known which side is wrong. If {right} right, {debt}{_at_price(say)}.")
    else:
        headline = f"Claim: {debt}"
        sentences.append(f"{_wrong(say)} On an invoice for the {figure} quantity, {debt}{_at_price(say)}.")
    return headline, " ".join(filter(None, (*sentences, _held_back(say))))


def _wrong(say: Phrases) -> str:
    words = {"reported": "The flow computer is wrong.", "site-file": "The settings on file are wrong."}
    sides = {each.wrong_side for each in say.claim.owing}
    return words[sides.pop()] if len(sides) == 1 else "Each side is wrong for a part of the time."


def _at_price(say: Phrases) -> str:
    if say.claim.claimed.money is None or not say.prices:
        return ""
    return f" at {say.prices[0].text}" if len(say.prices) == 1 else " at each day's price"


def _is_limited(say: Phrases) -> bool:
    return any(
        say.size(each.claimed) != say.size(each.inside)
        for each in say.claim.deviations
        if each.finding["stake"] != "none" and not each.held_back
    )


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
    if say.claim.inconclusive_days:
        headline = "The figures agree as closely as the records can show"
    return "Statement of partial agreement", headline, _agrees(say)


def _agrees(say: Phrases) -> list[str]:
    claim = say.claim
    compared, difference = claim.total("compared_sm3") or 0.0, claim.difference.sm3
    whole, signs = claim.share_of_time("compared_coverage") == 1, signs_of_a_fault(claim)
    relative = f" ({share(difference / compared, True)})" if compared else ""
    unsure = claim.inconclusive_days
    return [
        f"{say.meter.id} reported {say.quantity(compared + difference)} {say.in_period}"
        f"{', over the time in which both figures are known' * (not whole)}.",
        f"Recomputed from its own readings, the quantity is {say.quantity(compared)}.",
        f"On {counted(unsure, 'day')} the records are too coarse to decide." * bool(unsure),
        f"The difference is {say.quantity(difference, True)}{relative}, and no {'other' if unsure else 'compared'} "
        f"day or period is beyond the tolerance: {share(claim.tolerance)}, or {say.least_deviation} if that is more.",
        "The reported energy agrees too." * (say.has_energy and not claim.is_inferred),
        "No correction is claimed" + ", and nothing is said of the other time" * (not whole) + ".",
        f"But the meter {listed(signs)}. Both figures rest on the same readings, so a fault in the meter would "
        "mislead them alike: see the findings."
        if signs
        else "",
    ]


def _not_compared(say: Phrases) -> tuple[str, str, list[str]]:
    claim, recomputed = say.claim, say.claim.total("recomputed_sm3")
    if say.meter.at(claim.inputs.span[1] - 1).run.type == "reported":
        return (
            "Statement of reported quantity",
            "This meter has only a reported figure",
            [
                f"{say.meter.id} reported {say.quantity(claim.total('reported_sm3'))} {say.in_period}, in "
                f"{coverage(claim.share_of_time('reported_coverage'))} % of the time.",
                "It gives no readings from which that could be recomputed.",
                "This statement neither confirms nor disputes what was reported.",
            ],
        )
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
