"""Who owes whom, and how much."""

from dataclasses import dataclass

from audit.evidence.documents.phrases import Phrases


@dataclass(frozen=True)
class Debt:
    """`amount` is in words: money, or the value of a quantity where a day has no price."""

    debtor: str
    creditor: str
    amount: str

    def __str__(self) -> str:
        return f"{self.debtor} owes {self.creditor} {self.amount}"


def debt_of(say: Phrases) -> Debt | None:
    """The buyer pays the seller for the invoiced quantity, so the seller gives back the worth of too much.

    At a negative price that worth is negative, and the debt runs the other way.
    """
    if not say.claim.owing or say.claim.is_settled:
        return None
    claimed = say.claim.outstanding
    if say.currency is not None and claimed.money is not None:
        amount, overpaid = (
            say.money(abs(claimed.money)),
            claimed.money > 0 if claimed.money else say.is_high(claimed),
        )
    else:
        amount, overpaid = f"the value of {say.signed(claimed).lstrip('+−')}", say.is_high(claimed)
    return Debt(*((say.seller, say.buyer) if overpaid else (say.buyer, say.seller)), amount)
