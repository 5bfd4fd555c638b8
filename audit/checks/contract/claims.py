"""What a contract or a regulation makes of each deviation: how much is corrected, and who owes it to whom."""

from dataclasses import dataclass
from datetime import date
from typing import Any

from audit.checks.contract.amounts import Ledger
from audit.checks.contract.deviations import Deviation
from audit.checks.contract.differences import Difference
from audit.checks.contract.phrases import amounts_in_words
from audit.checks.contract.stakes import Invoiced, Position, position_of
from audit.checks.contract.windows import Obligation, Window, deadlines
from audit.intervals import US_PER_S
from audit.reconcile.calendar import contract_day, day_start_us
from audit.wording import Wording

Row = dict[str, Any]
# The seller and the buyer.
_Parties = tuple[str, str]

_EPOCH = date(1970, 1, 1)
_UNITS = ("sm3", "mj", "money")
_WHY = {
    "start": "its start",
    "first-data": "the first data, as its start is unknown",
    "halfway": "halfway to the last verification, as its start is unknown",
    "cap": "the cap for an unknown start",
    "look-back": "the look-back limit",
}


@dataclass(frozen=True)
class _Claim:
    """A correction that is due. Its amounts are reported less recomputed, like any other difference."""

    deviation: Deviation
    position: Position
    window: Window
    amounts: Difference
    posted: Difference
    dates: dict[str, date]
    by_parties: dict[_Parties, Difference]

    @property
    def sign(self) -> int:
        """Turns a difference into what has to be added to the invoiced figure."""
        return -1 if self.position.wrong == "reported" else 1

    @property
    def unmeasured_s(self) -> float:
        return max(0, self.deviation.start_us - self.window.start_us) / US_PER_S

    def debts(self) -> list[tuple[str, str, Difference]]:
        """Each debtor and creditor, and what lies between them. Money says which is which, else energy, else volume."""
        found = []
        for (seller, buyer), amounts in self.by_parties.items():
            known = (amounts.difference_money, amounts.difference_mj, amounts.difference_sm3)
            if size := next((amount for amount in known if amount is not None), 0.0):
                found.append((buyer, seller, amounts) if self.sign * size > 0 else (seller, buyer, amounts))
        return [] if self.position.stake == "undecided" else found

    def added(self, prefix: str, amounts: Difference, units: tuple[str, ...] = _UNITS) -> Row:
        found = ((unit, getattr(amounts, f"difference_{unit}")) for unit in units)
        return {f"{prefix}_{unit}": None if size is None else self.sign * size + 0.0 for unit, size in found}


def claim_of(deviation: Deviation, obligation: Obligation, position: Position, ledger: Ledger) -> Row:
    """The row of `claims`, for a deviation that has something at stake."""
    meter, whole, window = deviation.meter, deviation.whole, obligation.window
    share = deviation.share(whole)
    row: Row = {
        "meter_id": meter.id,
        "start_utc": deviation.start_us,
        "end_utc": deviation.end_us,
        "code": deviation.code,
        "quantity": deviation.quantity,
        "cause": deviation.cause or None,
        "difference_sm3": whole.difference_sm3,
        "difference_pct": None if share is None else 100 * share,
        "threshold_sm3": obligation.threshold_m3,
        "due": window is not None,
        "start_seen": deviation.start_seen,
        "reference": obligation.rule.reference,
        "wrong_side": deviation.wrong_side,
        "stake": position.stake,
        "record": position.wrong,
        "energy_basis": whole.energy_basis,
        "currency": meter.currency,
    }
    if window is None:
        return row | {"message": _not_due(obligation)}
    amounts, posted = ledger.during(deviation, position.at_stake), ledger.posted(deviation, position)
    dates = deadlines(contract_day(meter.terms, window.start_us), obligation.rule)
    claim = _Claim(
        deviation, position, window, amounts, posted, dates, _by_parties(deviation, position, ledger)
    )
    row |= claim.added("correction", amounts, (*_UNITS, "kg")) | claim.added("posted", posted)
    for unit in _UNITS:
        due, paid = row[f"correction_{unit}"], row[f"posted_{unit}"]
        row[f"outstanding_{unit}"] = None if due is None or paid is None else due - paid
    if len(debts := claim.debts()) == 1:
        row["debtor"], row["creditor"], _ = debts[0]
    row |= {name: (day - _EPOCH).days for name, day in dates.items()}
    row |= {
        "basis": window.basis,
        "window_start_utc": window.start_us,
        "window_end_utc": deviation.end_us,
        "unmeasured_s": claim.unmeasured_s,
        "message": _message(claim),
    }
    if own := obligation.contract_window:
        in_own = ledger.during(deviation, position_of(deviation, own.start_us).at_stake)
        row |= claim.added("contract_correction", in_own) | {"contract_window_start_utc": own.start_us}
        if max(own.start_us, deviation.start_us) != max(window.start_us, deviation.start_us):
            row["message"] += (
                f" The regulation sets that window. The contract's own would go back to "
                f"{Wording.of(meter).date(own.start_us)}: {amounts_in_words(deviation, in_own)}."
            )
    return row


def _by_parties(deviation: Deviation, position: Position, ledger: Ledger) -> dict[_Parties, Difference]:
    """There are several where the meter moved to another party's contract meanwhile."""
    intervals: dict[_Parties, list[Invoiced]] = {}
    for each in position.at_stake:
        contract = deviation.meter.terms_at(each.start_us).contract
        intervals.setdefault((contract.seller or "the seller", contract.buyer or "the buyer"), []).append(
            each
        )
    return {parties: ledger.during(deviation, own) for parties, own in intervals.items()}


def _not_due(obligation: Obligation) -> str:
    unless = ", unless it comes from a malfunction of the equipment" * (
        "malfunctions" in obligation.rule.limits
    )
    return f"That is too small for a correction to be due{unless}."


def _message(claim: _Claim) -> str:
    deviation, position, wording = claim.deviation, claim.position, Wording.of(claim.deviation.meter)
    opening = "A correction"
    if position.stake == "undecided":
        opening = f"If the {position.wrong} figure is the wrong one, a correction"
    sentences = [
        f"{opening} is due back to {wording.date(claim.window.start_us)} ({_WHY[claim.window.basis]})"
        f"{', not counting the time before the data' * (claim.unmeasured_s > 0)}: "
        f"{amounts_in_words(deviation, claim.amounts, claim.sign)} than the {position.wrong} figure."
    ]
    is_settled = claim.posted == claim.amounts
    if len(debts := claim.debts()) > 1:
        sentences.append("The meter changed contracts meanwhile.")
    for debtor, creditor, amounts in debts:
        name = debtor.replace("the", "The", debtor in ("the seller", "the buyer"))
        what = amounts_in_words(deviation, amounts) if len(debts) > 1 else "it"
        sentences.append(f"{name} {'owed' if is_settled else 'owes'} {what} to {creditor}.")
    if is_settled:
        sentences.append("All of it has been posted, so nothing is left to claim.")
    elif claim.posted.difference_sm3 or claim.posted.difference_mj:
        sentences.append(f"Of that, {amounts_in_words(deviation, claim.posted)} has already been posted.")
    if "claim_by" in claim.dates and not is_settled:
        sentences.append(f"Claim it by {wording.date(day_start_us(wording.terms, claim.dates['claim_by']))}.")
    return " ".join(sentences)
