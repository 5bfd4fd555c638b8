"""What a difference is worth, at the price of the contract day on which the gas passed."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from audit.arrays import Floats
from audit.intervals import ratio, sum_by
from audit.physics.numerics.chunking import per_row
from audit.reconcile.calendar import ContractMonth
from audit.reconcile.model import MeterMonth, Spans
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


def span_prices(prices: DayPrices, quantity: PricedBy, result: MeterMonth, spans: Spans) -> Floats:
    """A span of several days takes the mean of their prices, by the gas that passed on each."""
    by_day, samples = prices.per_unit.get(quantity), result.samples
    if by_day is None:
        return per_row(0.0 if prices.per_unit else np.nan, len(spans))
    if prices.constant:
        return per_row(by_day[0], len(spans))
    day_edges_us = result.month.day_edges_us
    day = np.searchsorted(day_edges_us, spans.start_us, side="right") - 1
    if (spans.end_us <= day_edges_us[day + 1]).all():
        return by_day[day]
    price = by_day[np.searchsorted(day_edges_us, samples.start_us[spans.cell_sample], side="right") - 1]

    def mean(weight: Floats) -> Floats:
        return ratio(*(sum_by(spans.cell_span, each, len(spans)) for each in (price * weight, weight)))

    by_volume = mean(samples.base_m3_s[spans.cell_sample] * spans.cell_s)
    return np.where(np.isnan(by_volume), mean(spans.cell_s), by_volume)


def _priced_by(price: Price) -> PricedBy:
    return price.quantity if price.quantity in ("mass", "energy") else "volume"
