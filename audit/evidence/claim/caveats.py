"""Why the first page says what it does, and what a reader must know beside that."""

from collections.abc import Iterator

from audit.evidence.claim.amounts import Amount
from audit.evidence.claim.cause_ranking import RULED_OUT, causes_tried
from audit.evidence.claim.claim import Claim
from audit.evidence.claim.deviation import Deviation
from audit.evidence.documents.phrases import Phrases, coverage, listed, share
from audit.tables.findings import DEVIATIONS
from audit.wording import counted, duration

_LEAST_PRINTED_PCT = 0.001
_NEGLIGIBLE = 1e-4
_SIGNS_OF_A_FAULT = {
    "dp-diagnostics": "failed its three-DP checks",
    "install-": "failed a part of its inspection",
    "sound-speed": "gave a speed of sound that does not fit its gas",
    "unexplained-step": "had a step in its dp and volume that no recorded change explains",
    "frozen": "had a frozen signal",
    "saturated": "had a signal at the end of its range",
    "unit-suspect": "had readings that are implausible in their stated unit",
    "unit-conflict": "had exports that state another unit than the one on file",
}


def signs_of_a_fault(claim: Claim) -> list[str]:
    """What suggests a fault that misleads both figures alike, as things that the meter did."""
    codes = _codes(claim)
    return [text for start, text in _SIGNS_OF_A_FAULT.items() if any(c.startswith(start) for c in codes)]


def is_firm(claim: Claim) -> bool:
    """Whether it is known which side is wrong in all that is claimed."""
    return all(each.wrong_side != "undecided" for each in claim.owing)


def reasons(say: Phrases) -> Iterator[str]:
    claim = say.claim
    if claim.outcome != "difference" or not claim.main:
        return
    first = claim.main[0]
    which = f" from {say.when(first.start_us)}" * (len(claim.deviations) > 1)
    yield (
        "The flow was worked out afresh from the meter's own readings and the settings on file (sections 1 to 3)."
    )
    if first.is_explained:
        yield _fit(claim, first, which)
    if first.side_reason:
        yield first.side_reason
    if first.claim and first.claim["threshold_sm3"] is not None and not say.by_energy(first.whole):
        yield (
            f"The whole error{which}, {say.quantity(abs(first.whole.sm3))}, is {'beyond' if first.is_due else 'within'}"
            f" the contract's threshold of {say.quantity(first.claim['threshold_sm3'])} (section 8)."
        )
    elif first.claim and first.claim["threshold_sm3"] is not None:
        side = "beyond" if first.is_due else "within"
        yield f"The whole error{which} is {side} the contract's threshold (section 8)."
    else:
        yield f"The difference is beyond the audit's tolerance of {share(claim.tolerance)} (section 6)."


def reservations(say: Phrases) -> Iterator[str]:
    claim = say.claim
    if claim.outcome == "difference":
        yield from _about_deviations(say)
    elif not claim.deviations and (named := [row for row in claim.rows("causes") if row["rank"] == 1]):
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
    if len(say.all_terms) > 1:
        yield "The meter's contract changes within the period. Each day goes by its own contract's price and parties."
    if made := len({row["number"] for row in claim.rows("corrections")}):
        yield f"The figures rest on {counted(made, 'correction')} by the analyst, listed under the settings."
    if signs := signs_of_a_fault(claim):
        # A statement of agreement has said so already.
        if claim.outcome in ("difference", "not-compared"):
            yield f"The meter {listed(signs)}. Both figures may be wrong together: see the findings."
    elif others := sorted(_codes(claim) - {*DEVIATIONS, "unit-error", "y-edition"}):
        yield f"The audit also found: {listed(others)}. See the findings."


def _fit(claim: Claim, deviation: Deviation, which: str) -> str:
    others = [each.ruling for each in causes_tried(claim, deviation) if not each.named]
    scatter = share(max(deviation.causes[0]["scatter_pct"] or 0.0, _LEAST_PRINTED_PCT) / 100)
    fit = f"Worked out again with the fault{which} put in, it typically comes within {scatter} of each reported figure."
    if deviation.verdict != "confirmed":
        return f"{fit} That does not single out the cause (section 4), but the volume does not depend on it."
    if not others:
        return fit
    ruled_out = others.count(RULED_OUT)
    verdict = "all" if ruled_out == len(others) else f"{ruled_out}"
    rest = " and the rest are less likely" * (ruled_out < len(others))
    return f"{fit} Of {counted(len(others), 'other cause')} tried, {verdict} are ruled out{rest} (section 4)."


def _about_deviations(say: Phrases) -> Iterator[str]:
    claim = say.claim
    owed = bool(claim.owing)
    if any(each.wrong_side == "undecided" for each in claim.told):
        settings = dict.fromkeys(
            row["setting"] for each in claim.told if each.is_explained for row in each.best
        )
        yield (
            "The recomputed figure is right only if the settings on file are."
            + " If the invoiced figure is the right one, nothing is owed." * (owed and not is_firm(claim))
            + f" To settle it, check in the reporting system {'; and '.join(settings)}." * bool(settings)
        )
    elif owed and any(each.verdict != "confirmed" for each in claim.told if each.owed):
        yield "The side is decided, but the cause is not proved."
    if say.has_energy and claim.is_inferred:
        yield _inferred(say)
    if closed := dict.fromkeys(
        each.finding["correction"] for each in claim.owing if each.finding["correction"]
    ):
        yield f"A correction on file has already put the figure of record right: {'; '.join(closed).rstrip('.')}."
    longer = [each for each in claim.deviations if say.size(each.whole) != say.size(each.inside)]
    if longer:
        whole = say.size(Amount.total(each.whole for each in longer))
        yield (
            f"The difference reaches beyond this period, and comes to {whole} in all. "
            "This report is about the part within the period alone."
        )
    if owed and claim.unclaimed.size > _NEGLIGIBLE * claim.claimed.size:
        yield f"The rest of the period's difference, {say.signed(claim.unclaimed)}, is not claimed (sections 6 and 8)."
    claims = [each.claim for each in claim.deviations if each.claim and each.owed]
    if before := max((row["unmeasured_s"] or 0.0 for row in claims), default=0.0):
        yield f"The contract's window opens {duration(before)} before the data. That time is not in the figures."
    if deadlines := [row["claim_by"] for row in claims if row["claim_by"]]:
        yield f"The claim must be made by {say.day(min(deadlines))}."
    if any(each.claim is None for each in claim.owing):
        yield "No contract terms were given, so all that is beyond the audit's tolerance is put forward."


def _inferred(say: Phrases) -> str:
    implied = any(row.get("heating_value_ratio") for each in say.claim.deviations for row in each.causes)
    value = "that the reporting system's own gas implies" if implied else "on file"
    money = ", and so is its worth" * any(price.quantity == "energy" for price in say.prices)
    return (
        f"No energy was reported. The difference in energy is inferred{money}, at the heating value {value}."
    )


def _codes(claim: Claim) -> set[str]:
    return {row["code"] for row in claim.rows("findings") if row["severity"] != "info" and not row["part_of"]}
