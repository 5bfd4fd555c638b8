"""What a difference is worth, at the price of the contract day on which the gas passed."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from audit.arrays import Floats
from audit.reconcile.calendar import ContractMonth
from audit.site.model import Meter, Price

PricedBy = Literal["volume", "mass", "energy"]


@dataclass(frozen=True, eq=False)
class DayPrices:
    """Money for each m³, kg and J on each day of a month, by the quantities that any of its prices is for.

    A day's figure is zero under the quantities that its own price is not for, and NaN if it has no price.
    """

    per_unit: dict[PricedBy, Floats]
    constant: bool


def day_prices(meter: Meter, month: ContractMonth) -> DayPrices:
    days = len(month.days)
    if not (meter.contract_changes or meter.terms.prices or meter.closed_prices):
        price = meter.terms.price
        return DayPrices({_priced_by(price): np.full(days, price.per_unit)} if price else {}, True)
    prices = [meter.price_on(day) for day in month.days.astype("datetime64[D]").tolist()]
    per_unit = {
        quantity: np.array(
            [price.per_unit * (_priced_by(price) == quantity) if price else np.nan for price in prices]
        )
        for quantity in dict.fromkeys(_priced_by(price) for price in prices if price)
    }
    return DayPrices(per_unit, prices.count(prices[0]) == days)


def _priced_by(price: Price) -> PricedBy:
    return price.quantity if price.quantity in ("mass", "energy") else "volume"  # type: ignore[return-value]
