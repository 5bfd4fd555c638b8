"""Who owes whom, and how much."""

from collections import defaultdict
from dataclasses import dataclass

from audit.evidence.bundle.period import Period
from audit.evidence.claim.amounts import Amount
from audit.evidence.documents.phrases import Phrases, listed


@dataclass(frozen=True)
class Debt:
    """`size` is `amount` in words: money, or the value of a quantity where a day has no price."""

    debtor: str
    creditor: str
    amount: Amount
    size: str

    def __str__(self) -> str:
        return f"{self.debtor} owes {self.creditor} {self.size}"


def debts_of(say: Phrases) -> list[Debt]:
    """One for each seller and buyer, since a meter may change contracts within the period."""
    amounts = defaultdict(list)
    for entry in say.claim.unposted:
        terms = say.meter.terms_on(entry.day or Period.of_month(entry.month).last)
        amounts[say.parties(terms)].append(entry.amount)
    return [_debt(say, *parties, Amount.total(own)) for parties, own in amounts.items()]


def in_words(debts: list[Debt]) -> str:
    return listed(map(str, debts)) if debts else ""


def _debt(say: Phrases, seller: str, buyer: str, amount: Amount) -> Debt:
    """The buyer pays the seller for the invoiced quantity, so the seller gives back the worth of too much.

    At a negative price that worth is negative, and the debt runs the other way.
    """
    if say.currency is not None and amount.money is not None:
        size = say.money(abs(amount.money))
        overpaid = amount.money > 0 if amount.money else say.is_high(amount)
    else:
        size, overpaid = f"the value of {say.signed(amount).lstrip('+−')}", say.is_high(amount)
    return Debt(seller, buyer, amount, size) if overpaid else Debt(buyer, seller, amount, size)
