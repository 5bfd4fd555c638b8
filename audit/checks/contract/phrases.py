"""A difference's volume, energy and money in words. An energy that nobody reported is always said to be inferred."""

from audit.checks.contract.deviations import Deviation
from audit.checks.contract.differences import Difference
from audit.physics.constants import J_PER_MJ
from audit.reconcile.calendar import contract_day
from audit.wording import Wording

# Energy says no more than volume does while their shares of the flow are this close.
_SAME_SHARE = 0.05


def amounts_in_words(deviation: Deviation, amounts: Difference, sign: int = 0, *, money: bool = True) -> str:
    """As in "3,412 Mcf, USD 11,210". With a `sign`, each amount times that is said to be more or less."""
    wording, inferred = Wording.of(deviation.meter), amounts.energy_basis == "inferred"
    parts = []
    if deviation.quantity == "volume":
        said = wording.amount(abs(amounts.difference_sm3), abs(amounts.difference_kg or 0.0))
        parts.append((said, amounts.difference_sm3))
    if amounts.difference_mj and (deviation.quantity == "energy" or energy_differs(deviation)):
        said = wording.quantity("energy", abs(amounts.difference_mj) * J_PER_MJ)
        parts.append((said + " (inferred)" * inferred, amounts.difference_mj))
    if money and amounts.difference_money:
        parts.append((money_in_words(deviation, amounts.difference_money), amounts.difference_money))
    ways = ["more" if size * sign > 0 else "less" for _, size in parts]
    if len(set(ways)) > 1 and sign:
        return ", ".join(f"{said} {way}" for (said, _), way in zip(parts, ways, strict=True))
    return ", ".join(said for said, _ in parts) + (f" {ways[0]}" if sign and ways else "") or "nothing"


def money_in_words(deviation: Deviation, amount: float, per: str = "") -> str:
    meter = deviation.meter
    prices = (meter.price_on(contract_day(meter.terms, period.start_us)) for period in deviation.periods)
    by_energy = any(price and price.quantity == "energy" for price in prices)
    inferred = by_energy and deviation.whole.energy_basis != "reported"
    return Wording.of(meter).money(abs(amount)) + per + " (on inferred energy)" * inferred


def energy_differs(deviation: Deviation) -> bool:
    """Whether the energy is out by another share than the volume, as it is with another gas."""
    share, energy_share = deviation.whole.share, deviation.whole.energy_share
    return (
        share is not None
        and energy_share is not None
        and abs(energy_share - share) > _SAME_SHARE * abs(share)
    )
