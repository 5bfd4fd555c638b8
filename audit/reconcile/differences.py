"""Reported less recomputed in volume, mass, energy and money, summed over any periods."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from audit.arrays import Floats, Ints, Mask
from audit.intervals import US_PER_S, holding, ratio, sum_by, sums_within
from audit.physics.constants import J_PER_MJ
from audit.reconcile.allowances import REASONS, Allowance, Figures, allowances
from audit.reconcile.model import MeterMonth, Spans
from audit.reconcile.prices import PricedBy, day_prices
from audit.site.model import Terms

# Cubic metres at another base in one at the base of each time.
Rebase = Callable[[Ints], Floats]

_STATUSES = np.array(["ok", "deviation", "not-compared", "no-data"], dtype=object)
_BASES = np.array(["reported", "inferred", None], dtype=object)
_REASONS = np.array([*REASONS, None], dtype=object)
_OK, _DEVIATION, _NOT_COMPARED, _NO_DATA = range(4)


def is_deviation(difference_m3: Any, compared_m3: Any, terms: Terms) -> Any:
    """Whether each difference is beyond both tolerances."""
    return np.abs(difference_m3) > np.maximum(terms.tolerance * compared_m3, terms.tolerance_m3)


class Differences:
    """A month's reported intervals and compared spans. Each counts only in a period that holds all of it."""

    def __init__(self, result: MeterMonth) -> None:
        self._result, spans, energy = result, result.comparison, result.energy
        self._m3 = spans.reported_m3 - spans.recomputed_m3
        self._kg, self._inferred_j = (
            _times(self._m3, per_m3) for per_m3 in (spans.kg_per_m3, spans.j_per_m3)
        )
        self._compared_j = _times(spans.recomputed_m3, spans.j_per_m3)
        self._j = energy.reported_j - energy.recomputed_j
        self._prices = day_prices(result.meter, result.month)
        samples = result.samples
        self._of_volume = allowances(
            result, Figures(spans, spans.reported_m3, spans.recomputed_m3, samples.base_m3_s, False)
        )
        self._of_energy = allowances(
            result, Figures(energy, energy.reported_j, energy.recomputed_j, samples.energy_w, True)
        )
        self._alike = np.array_equal(spans.start_us, energy.start_us) and np.array_equal(
            spans.end_us, energy.end_us
        )

    def within(
        self, edges_us: Ints, rebase: Rebase | None = None, known: Mask | None = None
    ) -> dict[str, Any]:
        """The columns of `daily` that rest on the reported figures, for each period between `edges_us`.

        `known` says which periods have a recomputed figure.
        """
        result, spans, energy = self._result, self._result.comparison, self._result.energy
        reported, length_s = result.reported, np.diff(edges_us) / US_PER_S
        of_reported = sums_within(edges_us, reported.start_us, reported.end_us)
        of_spans = sums_within(edges_us, spans.start_us, spans.end_us)
        of_energy = of_spans if self._alike else sums_within(edges_us, energy.start_us, energy.end_us)
        reported_s = of_reported((reported.end_us - reported.start_us) / US_PER_S)
        compared_s = of_spans(spans.known_s)
        compared, logged = compared_s > 0, of_energy(energy.known_s) > 0
        to_base = rebase(spans.start_us) if rebase else 1.0
        reported_m3 = reported.volume_m3 * rebase(reported.start_us) if rebase else reported.volume_m3

        def summed(values: Floats) -> Floats:
            return np.where(compared, of_spans(values), np.nan)

        compared_m3, difference_m3 = summed(spans.recomputed_m3 * to_base), summed(self._m3 * to_base)
        share = self._without_energy(edges_us)

        def as_energy(of_logged: Floats, inferred: Floats) -> Floats:
            both = of_energy(of_logged) + of_spans(np.where(share > 0, inferred * share, 0.0))
            return np.where(compared | logged, both, np.nan)

        def worth(quantity: PricedBy) -> Floats:
            price = self._price(quantity, spans)
            if quantity == "energy":
                return as_energy(
                    _worth(self._j, self._price(quantity, energy)), _worth(self._inferred_j, price)
                )
            return summed(_worth(self._kg if quantity == "mass" else self._m3, price))

        difference_j = as_energy(self._j, self._inferred_j)
        inferred = ~logged | (of_spans(share * (np.abs(spans.reported_m3) + spans.recomputed_m3)) > 0)
        has_data = reported_s > 0 if known is None else known
        terms, amounts = result.meter.terms, [worth(quantity) for quantity in self._prices.per_unit]
        tolerated_m3 = np.maximum(terms.tolerance * compared_m3, terms.tolerance_m3)
        volume = _judged(self._of_volume, edges_us, difference_m3, tolerated_m3, has_data)
        logged_j = np.where(logged, of_energy(self._j), np.nan)
        heat = _judged(self._of_energy, edges_us, logged_j, self._tolerated_j(of_energy), has_data)
        return {
            "reported_sm3": np.where(reported_s > 0, of_reported(reported_m3), np.nan),
            "reported_mj": self._reported_j(edges_us) / J_PER_MJ,
            "compared_sm3": compared_m3,
            "compared_mj": as_energy(energy.recomputed_j, self._compared_j) / J_PER_MJ,
            "difference_sm3": difference_m3,
            "difference_pct": 100 * ratio(difference_m3, compared_m3),
            "difference_kg": summed(self._kg),
            "difference_mj": difference_j / J_PER_MJ,
            "difference_money": np.sum(amounts, axis=0) if amounts else np.full(len(length_s), np.nan),
            "energy_basis": _BASES[np.where(np.isnan(difference_j), 2, inferred)].tolist(),
            "reported_coverage": share_of(reported_s, length_s),
            "compared_coverage": share_of(compared_s, length_s),
            "allowance_sm3": volume.allowance,
            "allowance_mj": heat.allowance / J_PER_MJ,
            "inconclusive": _REASONS[np.where(volume.reason < 0, heat.reason, volume.reason)].tolist(),
            "status": _STATUSES[volume.status].tolist(),
            "energy_status": _STATUSES[heat.status].tolist(),
        }

    def _reported_j(self, edges_us: Ints) -> Floats:
        logged = self._result.reported_energy
        total = sums_within(edges_us, logged.start_us, logged.end_us)
        return np.where(total(np.ones(len(logged.energy_j))) > 0, total(logged.energy_j), np.nan)

    def _tolerated_j(self, total: Callable[[Floats], Floats]) -> Floats:
        """The tolerances are the volume's, at the heating value of the time."""
        energy, terms = self._result.energy, self._result.meter.terms
        j_per_m3 = ratio(total(np.nan_to_num(energy.j_per_m3)), total(np.isfinite(energy.j_per_m3) + 0.0))
        return np.fmax(terms.tolerance * total(energy.recomputed_j), terms.tolerance_m3 * j_per_m3)

    def _without_energy(self, edges_us: Ints) -> Floats:
        """The share of each span of volume for which these periods hold no comparison of energy."""
        spans, energy = self._result.comparison, self._result.energy
        if self._alike or not len(energy):
            return np.full(len(spans), float(not self._alike))
        held = holding(edges_us, energy.start_us, energy.end_us) >= 0
        length_us = (energy.end_us - energy.start_us) * held
        earlier_us = np.cumsum(length_us) - length_us

        def until(time_us: Ints) -> Ints:
            span = np.maximum(np.searchsorted(energy.start_us, time_us, side="right") - 1, 0)
            return earlier_us[span] + np.clip(time_us - energy.start_us[span], 0, length_us[span])

        return 1 - (until(spans.end_us) - until(spans.start_us)) / (spans.end_us - spans.start_us)

    def _price(self, quantity: PricedBy, spans: Spans) -> Floats:
        """A span of several days takes the mean of their prices, by the gas that passed on each."""
        by_day, samples = self._prices.per_unit[quantity], self._result.samples
        if self._prices.constant:
            return np.broadcast_to(by_day[0], len(spans))
        day_edges_us = self._result.month.day_edges_us
        price = by_day[np.searchsorted(day_edges_us, samples.start_us[spans.cell_sample], side="right") - 1]

        def mean(weight: Floats) -> Floats:
            return ratio(*(sum_by(spans.cell_span, each, len(spans)) for each in (price * weight, weight)))

        by_volume = mean(samples.base_m3_s[spans.cell_sample] * spans.cell_s)
        return np.where(np.isnan(by_volume), mean(spans.cell_s), by_volume)


def share_of(seconds: Floats, length_s: Floats) -> Floats:
    """Durations are whole microseconds, so rounding to those makes full coverage exactly 1."""
    return np.round(seconds, 6) / length_s


class _Verdicts(NamedTuple):
    """`status` and `reason` are places in their lists; a reason of -1 is none."""

    status: Ints
    reason: Ints
    allowance: Floats


def _judged(
    reasons: dict[str, Allowance], edges_us: Ints, difference: Floats, tolerated: Floats, has_data: Mask
) -> _Verdicts:
    size = np.abs(difference)
    status = np.where(np.isnan(size), np.where(has_data, _NOT_COMPARED, _NO_DATA), size > tolerated)
    if not reasons:
        return _Verdicts(status, np.full(len(size), -1), size * 0)
    each = np.array([allowance(edges_us, difference) for allowance in reasons.values()])
    allowed = each.sum(axis=0) + size * 0
    undecided = (size > tolerated) & (size <= tolerated + allowed)
    chief = np.array([REASONS.index(reason) for reason in reasons])[each.argmax(axis=0)]
    return _Verdicts(np.where(undecided, _NOT_COMPARED, status), np.where(undecided, chief, -1), allowed)


def _times(volume_m3: Floats, per_m3: Floats) -> Floats:
    """No gas has no mass or energy, even while its properties are unknown, unless they always are."""
    converted, unknown = volume_m3 * per_m3, np.isnan(per_m3)
    if unknown.any() and not unknown.all():
        converted[unknown & (volume_m3 == 0)] = 0.0
    return converted


def _worth(amount: Floats, price: Floats) -> Floats:
    """A quantity that the price is not for may be unknown."""
    return np.where(price == 0, 0.0, amount * price)
