"""Reported less recomputed in volume, mass, energy and money, summed over any periods."""

from collections.abc import Callable, Mapping
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from audit.arrays import Floats, Ints, Mask
from audit.intervals import US_PER_S, containing, ratio
from audit.physics.constants import J_PER_MJ
from audit.reconcile.allowances import REASONS, Allowance, Figures, allowances
from audit.reconcile.bases import to_last_base
from audit.reconcile.batch import Batch, BatchPeriods, Summing, texts
from audit.reconcile.model import MeterMonth
from audit.reconcile.prices import PricedBy, day_prices, span_prices
from audit.site.model import Terms

_STATUSES = ("ok", "deviation", "not-compared", "no-data")
_NOT_COMPARED, _NO_DATA = 2, 3
_BASES = ("reported", "inferred", None)

# By a month's place in the batch and by reason.
Allowances = Mapping[int, Mapping[str, Allowance]]


def is_deviation(difference_m3: Any, compared_m3: Any, terms: Terms) -> Any:
    """Whether each difference is beyond both tolerances."""
    return np.abs(difference_m3) > np.maximum(terms.tolerance * compared_m3, terms.tolerance_m3)


def share_of(seconds: Floats, length_s: Floats) -> Floats:
    """Durations are whole microseconds, so rounding to those makes full coverage exactly 1."""
    return np.round(seconds, 6) / length_s


def only(known: Mask, values: Floats) -> Floats:
    return values if known.all() else np.where(known, values, np.nan)


class _Intervals(NamedTuple):
    start_us: Ints
    end_us: Ints

    @classmethod
    def of(cls, batch: Batch, name: str) -> "_Intervals":
        return cls(batch.times(attrgetter(f"{name}.start_us")), batch.times(attrgetter(f"{name}.end_us")))

    @property
    def length_us(self) -> Ints:
        return self.end_us - self.start_us


class _Verdicts(NamedTuple):
    """`status` and `reason` are places in their lists; a reason past the last is none."""

    status: Ints
    reason: Ints
    allowance: Floats


class Differences:
    """The reported intervals and compared spans of some months. Each counts only in a period that holds all of it."""

    def __init__(self, months: MeterMonth | Batch) -> None:
        self._batch = batch = months if isinstance(months, Batch) else Batch([months])
        self._reported, self._logged, self._spans, self._energy = (
            _Intervals.of(batch, name) for name in ("reported", "reported_energy", "comparison", "energy")
        )
        self._reported_m3 = batch.joined(lambda each: each.reported.volume_m3)
        self._logged_j = batch.joined(lambda each: each.reported_energy.energy_j)
        self._known_s = batch.joined(lambda each: each.comparison.known_s)
        self._compared_m3 = batch.joined(lambda each: each.comparison.recomputed_m3)
        self._m3 = batch.joined(lambda each: each.comparison.reported_m3) - self._compared_m3
        self._span_counts = batch.each(lambda each: len(each.comparison))
        j_per_m3 = batch.joined(lambda each: each.comparison.j_per_m3)
        self._kg = self._times(self._m3, batch.joined(lambda each: each.comparison.kg_per_m3))
        self._inferred_j, self._compared_j = (
            self._times(self._m3, j_per_m3),
            self._times(self._compared_m3, j_per_m3),
        )
        self._recomputed_j = batch.joined(lambda each: each.energy.recomputed_j)
        self._j = batch.joined(lambda each: each.energy.reported_j) - self._recomputed_j
        self._tolerance = batch.each(lambda each: each.meter.terms.tolerance)
        self._tolerance_m3 = batch.each(lambda each: each.meter.terms.tolerance_m3)
        self._of_volume, self._of_energy = self._allowances(False), self._allowances(True)
        self._price_money()

    def within(self, edges_us: Ints) -> dict[str, Any]:
        """The columns of `daily` that rest on one month's reported figures, for each period between `edges_us`."""
        periods = BatchPeriods(edges_us[:-1], edges_us[1:], np.zeros(len(edges_us) - 1, np.int64))

        def column(values: Any) -> Any:
            if isinstance(values, pl.Series):
                return values.to_list()
            is_text = values is None or isinstance(values, str)
            return [values] * len(periods) if is_text else np.broadcast_to(values, len(periods))

        return {name: column(values) for name, values in self.over(periods).items()}

    def over(
        self, periods: BatchPeriods, known: Mask | None = None, last_base: bool = False
    ) -> dict[str, Any]:
        """`known` marks the periods with a recomputed figure. With `last_base`, volumes are at each month's last."""
        length_s = (periods.end_us - periods.start_us) / US_PER_S
        of_reported, of_spans = periods.holding(*self._reported), periods.holding(*self._spans)
        reported_s, compared_s = of_reported(self._reported.length_us / US_PER_S), of_spans(self._known_s)
        compared = compared_s > 0
        of_volumes = (
            self._rebased(lambda each: each.reported.start_us, of_reported) if last_base else of_reported
        )
        of_compared = (
            self._rebased(lambda each: each.comparison.start_us, of_spans) if last_base else of_spans
        )
        compared_m3, difference_m3 = (
            only(compared, of_compared(each)) for each in (self._compared_m3, self._m3)
        )
        has_data = self._batch.each(lambda each: each.only_reported)[periods.month] & (reported_s > 0)
        has_data |= compared if known is None else known
        tolerated_m3 = np.maximum(
            self._tolerance[periods.month] * compared_m3, self._tolerance_m3[periods.month]
        )
        volume = self._judged(self._of_volume, periods, difference_m3, tolerated_m3, has_data)
        energy, reason = self._energy_columns(periods, of_spans, compared, has_data)
        reason = np.where(volume.reason < len(REASONS), volume.reason, reason)
        return energy | {
            "reported_sm3": only(reported_s > 0, of_volumes(self._reported_m3)),
            "compared_sm3": compared_m3,
            "difference_sm3": difference_m3,
            "difference_pct": 100 * ratio(difference_m3, compared_m3),
            "difference_kg": only(compared, of_spans(self._kg)),
            "reported_coverage": share_of(reported_s, length_s),
            "compared_coverage": share_of(compared_s, length_s),
            "allowance_sm3": volume.allowance,
            "inconclusive": texts((*REASONS, None), reason),
            "status": texts(_STATUSES, volume.status),
        }

    def _energy_columns(
        self, periods: BatchPeriods, of_spans: Summing, compared: Mask, has_data: Mask
    ) -> tuple[dict[str, Any], Ints | int]:
        """Reported energy counts where it was compared, and is inferred from the volume elsewhere."""
        inferred = (self._compared_j, self._inferred_j, self._inferred_money)
        columns: dict[str, Any] = {"reported_mj": np.nan, "allowance_mj": np.nan}
        if len(self._logged_j):
            total = periods.holding(*self._logged)
            columns["reported_mj"] = (
                only(total(np.ones(len(self._logged_j))) > 0, total(self._logged_j)) / J_PER_MJ
            )
        if len(self._j):
            of_energy, share = periods.holding(*self._energy), self._without_energy(periods)
            logged = of_energy(np.ones(len(self._j))) > 0
            compared_j, difference_j, money = (
                only(compared | logged, of_energy(own) + of_spans(np.where(share > 0, other * share, 0.0)))
                for own, other in zip(
                    (self._recomputed_j, self._j, self._energy_money), inferred, strict=True
                )
            )
            is_inferred = ~logged | (of_spans(share * (np.abs(self._m3) + self._compared_m3)) > 0)
            tolerated_j = self._tolerated_j(periods, of_energy)
            status, reason, allowed_j = self._judged(
                self._of_energy, periods, only(logged, of_energy(self._j)), tolerated_j, has_data
            )
            columns["allowance_mj"] = allowed_j / J_PER_MJ
        else:
            compared_j, difference_j, money = (only(compared, of_spans(each)) for each in inferred)
            is_inferred, status = compared, np.where(has_data, _NOT_COMPARED, _NO_DATA)
        if self._other_money is not None:
            money = only(
                compared | ~self._some_other_price[periods.month], money + of_spans(self._other_money)
            )
        columns |= {
            "compared_mj": compared_j / J_PER_MJ,
            "difference_mj": difference_j / J_PER_MJ,
            "difference_money": money,
            "energy_basis": texts(_BASES, np.where(np.isnan(difference_j), 2, is_inferred)),
            "energy_status": texts(_STATUSES, status),
        }
        return columns, reason if len(self._j) else len(REASONS)

    def _price_money(self) -> None:
        """Each span's money: by its energy where that is what the price is for, and else by its volume or mass."""
        prices = [day_prices(each.meter, each.month) for each in self._batch]

        def worth(amount: Floats, quantity: PricedBy, name: str = "comparison") -> Floats:
            pairs = zip(self._batch, prices, strict=True)
            price = np.concatenate(
                [span_prices(own, quantity, each, getattr(each, name)) for each, own in pairs]
            )
            # A quantity that the price is not for may be unknown.
            return np.where(price == 0, 0.0, amount * price)

        self._inferred_money = worth(self._inferred_j, "energy")
        self._energy_money = worth(self._j, "energy", "energy") if len(self._j) else self._j
        self._some_other_price = np.array([bool(own.per_unit.keys() - {"energy"}) for own in prices])
        self._other_money = None
        if self._some_other_price.any():
            self._other_money = worth(self._m3, "volume") + worth(self._kg, "mass")

    def _times(self, volume_m3: Floats, per_m3: Floats) -> Floats:
        """No gas has no mass or energy, even while its properties are unknown, unless they are all month."""
        converted, unknown = volume_m3 * per_m3, np.isnan(per_m3)
        if unknown.any():
            month = np.arange(len(self._span_counts)).repeat(self._span_counts)
            ever_known = np.bincount(month, ~unknown)[month] > 0
            converted[unknown & ever_known & (volume_m3 == 0)] = 0.0
        return converted

    def _rebased(self, start_us: Callable[[MeterMonth], Ints], total: Summing) -> Summing:
        factor = to_last_base(self._batch, [start_us(each) for each in self._batch])
        return total if factor is None else lambda volume_m3: total(volume_m3 * factor)

    def _tolerated_j(self, periods: BatchPeriods, total: Summing) -> Floats:
        """The tolerances are the volume's, at the heating value of the time."""
        each_j_m3 = self._batch.joined(lambda each: each.energy.j_per_m3)
        known = np.isfinite(each_j_m3)
        j_per_m3 = ratio(total(np.where(known, each_j_m3, 0.0)), total(known + 0.0))
        by_share = self._tolerance[periods.month] * total(self._recomputed_j)
        return np.fmax(by_share, self._tolerance_m3[periods.month] * j_per_m3)

    def _without_energy(self, periods: BatchPeriods) -> Floats:
        """The share of each span of volume for which these periods hold no comparison of energy."""
        spans, energy = self._spans, self._energy
        if np.array_equal(spans.start_us, energy.start_us) and np.array_equal(spans.end_us, energy.end_us):
            return np.zeros(len(spans.start_us))
        period = containing(periods.start_us, periods.end_us, energy.start_us)
        length_us = energy.length_us * ((period >= 0) & (energy.end_us <= periods.end_us[period]))
        earlier_us = np.cumsum(length_us) - length_us

        def until(time_us: Ints) -> Ints:
            span = np.maximum(np.searchsorted(energy.start_us, time_us, side="right") - 1, 0)
            return earlier_us[span] + np.clip(time_us - energy.start_us[span], 0, length_us[span])

        return 1 - (until(spans.end_us) - until(spans.start_us)) / spans.length_us

    def _allowances(self, of_energy: bool) -> Allowances:
        found = {
            place: allowances(each, Figures.of(each, of_energy)) for place, each in enumerate(self._batch)
        }
        return {place: reasons for place, reasons in found.items() if reasons}

    def _judged(
        self,
        by_month: Allowances,
        periods: BatchPeriods,
        difference: Floats,
        tolerated: Floats,
        has_data: Mask,
    ) -> _Verdicts:
        size = np.abs(difference)
        status = np.where(np.isnan(size), np.where(has_data, _NOT_COMPARED, _NO_DATA), size > tolerated)
        found = _Verdicts(status, np.full(len(size), len(REASONS)), size * 0)
        for month, reasons in by_month.items():
            rows = periods.rows_of(month)
            edges_us = (
                np.append(periods.start_us[rows], periods.end_us[rows][-1]) - self._batch.shift_us[month]
            )
            each = np.array([allowance(edges_us, difference[rows]) for allowance in reasons.values()])
            found.allowance[rows] += each.sum(axis=0)
            undecided = (size[rows] > tolerated[rows]) & (
                size[rows] <= tolerated[rows] + found.allowance[rows]
            )
            chief = np.array([REASONS.index(reason) for reason in reasons])[each.argmax(axis=0)]
            status[rows][undecided], found.reason[rows][undecided] = _NOT_COMPARED, chief[undecided]
        return found
