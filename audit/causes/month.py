"""The first pass: a month's intervals and their candidates, as rows."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from audit.arrays import Floats
from audit.causes.comparison.bins import BinnedComparison, bin_comparison, bin_energy
from audit.causes.comparison.energy import as_volumes, heating_part
from audit.causes.comparison.noise import spread
from audit.causes.month_tables import (
    CANDIDATES,
    FAULT_INTERVALS,
    NO_DAY,
    WEAK_HOURS,
    CandidateRow,
    IntervalRow,
    as_columns,
)
from audit.causes.search.assignment import Assignment, assign_explanations
from audit.causes.search.change_times import bin_edge, by_span, change_at
from audit.causes.search.ranking import KEPT_COST, Explanation
from audit.intervals import holding, ratio, sum_by
from audit.physics.numerics.chunking import product
from audit.reconcile.model import MeterMonth
from audit.tables.table import Columns

_END_BINS = 48


def month_pass(result: MeterMonth) -> dict[str, Columns]:
    intervals: list[IntervalRow] = []
    candidates: list[CandidateRow] = []
    with np.errstate(all="ignore"):
        in_volume = as_volumes(result)
        for part in result.parts:
            if part.settings.run.type == "reported" or (binned := bin_comparison(result, part)) is None:
                continue
            found = list(_intervals(binned, in_volume))
            if in_volume and (energy := bin_energy(in_volume, binned)):
                found += _intervals(energy, None)
            for interval, its_candidates in found:
                intervals.append(interval)
                candidates += its_candidates
    tables = ((FAULT_INTERVALS, intervals), (CANDIDATES, candidates))
    return {table.name: as_columns(rows) for table, rows in tables if rows}


def _intervals(
    binned: BinnedComparison, in_volume: MeterMonth | None
) -> Iterator[tuple[IntervalRow, list[CandidateRow]]]:
    """`in_volume` is the month's comparison of energy, to set beside one of volume."""
    runs, comparison = assign_explanations(binned), binned.result.comparison
    predictions = [run.explanation.predicted if run.explanation else binned.recomputed for run in runs]
    edges = [(int(comparison.start_us[binned.spans.start]), float(binned.spans.start))]
    for (last, run), (before, after) in zip(pairwise(runs), pairwise(predictions), strict=True):
        # An intermittent fault's effect is not spread over its bin, so it cannot be dated within it.
        by_bin = all(each.explanation is None or each.explanation.is_intermittent for each in (last, run))
        edge = run.bins.start
        edges.append(
            max(edges[-1], bin_edge(binned, edge) if by_bin else change_at(binned, edge, before, after))
        )
    edges.append((int(comparison.end_us[binned.spans.stop - 1]), float(binned.spans.stop)))
    places = [place for _, place in edges]
    for index, (run, (start, end)) in enumerate(zip(runs, pairwise(edges), strict=True)):
        if end[0] <= start[0]:
            continue
        interval, explanation = _measured(binned, run, start[0], end[0]), run.explanation
        if explanation is None and not run.idle and interval.hours > WEAK_HOURS:
            yield interval, []
            continue
        days = _Days(binned, places, predictions, index)
        interval = days.added_to(interval, in_volume)
        yield interval, list(_candidates(binned, explanation, days, interval)) if explanation else []


def _measured(binned: BinnedComparison, run: Assignment, start_us: int, end_us: int) -> IntervalRow:
    reported, recomputed, explanation = (
        binned.reported[run.bins],
        binned.recomputed[run.bins],
        run.explanation,
    )
    volume_m3 = float(recomputed.sum())
    level = float(reported.sum()) / volume_m3 - 1 if volume_m3 else math.inf
    left = reported - (explanation.predicted[run.bins] if explanation else recomputed * (1 + level))
    scatter = float(spread(left) / max(np.abs(reported).mean(), 1e-300)) if len(left) > 3 else math.nan
    interval = IntervalRow(
        meter_id=binned.result.meter.id,
        contract_month=binned.result.month.label,
        start_us=start_us,
        end_us=end_us,
        agrees=explanation is None,
        idle=run.idle,
        bins=len(left),
        hours=len(left) * binned.bin_hours,
        compared_sm3=volume_m3,
        level=level,
        level_error=math.hypot(scatter / math.sqrt(len(left)), binned.rounding / 2),
        scatter=scatter,
        quantity=binned.quantity,
        averaged=binned.is_averaged,
    )
    if explanation is None:
        return interval
    share = (reported - recomputed) / np.maximum(recomputed, 1e-9 * reported)
    return replace(
        interval,
        head=float(np.median(share[:_END_BINS])),
        tail=float(np.median(share[-_END_BINS:])),
        complete=explanation.complete,
        left=explanation.left,
        evidence=explanation.evidence,
        shape=explanation.shape,
        silent=explanation.silent,
    )


class _Days:
    """Sums over an interval's contract days. A span that holds a change is divided between the two intervals."""

    def __init__(
        self, binned: BinnedComparison, places: list[float], predictions: list[Floats], index: int
    ) -> None:
        self._binned, comparison, month = binned, binned.result.comparison, binned.result.month
        self._spans = spans = slice(math.floor(places[index]), math.ceil(places[index + 1]))
        number = np.arange(spans.start, spans.stop)
        shares = [
            (np.minimum(number + 1, high) - np.maximum(number, low)).clip(0, 1)
            for low, high in pairwise(places)
        ]
        self._share = shares[index]
        # Of a span that an interval shares with one that agrees, all of the heating value's part is its own.
        faulty = [
            share * (each is not binned.recomputed) for share, each in zip(shares, predictions, strict=True)
        ]
        self._heating_share = np.where(sum(faulty) > 0, faulty[index] / sum(faulty), self._share)
        day = holding(month.day_edges_us, comparison.start_us[spans], comparison.end_us[spans])
        self._dates, self._day = np.unique(np.where(day >= 0, month.days[day], NO_DAY), return_inverse=True)
        # What is left once each interval has had its own prediction is shared as the span is.
        expected = [
            share * by_span(binned, each, spans) for share, each in zip(shares, predictions, strict=True)
        ]
        left = comparison.reported_m3[spans] - sum(expected)
        self._difference = expected[index] + self._share * (left - comparison.recomputed_m3[spans])
        # Each bin's share of each day, so that the many candidates need not each go through the spans.
        pair = np.maximum(binned.span_bin[spans], 0) * len(self._dates) + self._day
        of_bin = self._share * by_span(binned, np.ones(len(binned)), spans)
        self._of_day = sum_by(pair, of_bin, len(binned) * len(self._dates)).reshape(len(binned), -1)

    def _sum(self, per_span: Floats) -> Floats:
        return sum_by(self._day, per_span, len(self._dates))

    def of_bins(self, rows: Floats) -> list[list[float]]:
        by_day: list[list[float]] = product(self._of_day.T, rows.T).T.tolist()
        return by_day

    def added_to(self, interval: IntervalRow, in_volume: MeterMonth | None) -> IntervalRow:
        comparison, spans = self._binned.result.comparison, self._spans
        if in_volume:
            heating_j, logged = (each[spans] for each in heating_part(self._binned.result, in_volume))
            reported_m3 = self._share * comparison.recomputed_m3[spans] + self._difference
            interval = replace(
                interval,
                day_logged_sm3=self._sum(logged * reported_m3).tolist(),
                day_heating_j=self._sum(heating_j * self._heating_share).tolist(),
            )
        return replace(
            interval,
            days=self._dates.tolist(),
            day_sm3=self._sum(self._share * comparison.recomputed_m3[spans]).tolist(),
            day_difference_sm3=self._sum(self._difference).tolist(),
            day_difference_kg=self._difference_as(comparison.kg_per_m3[spans]),
            day_difference_j=self._difference_as(comparison.j_per_m3[spans]),
            day_kg_per_m3=self._mean(comparison.kg_per_m3[spans]),
            day_j_per_m3=self._mean(comparison.j_per_m3[spans]),
        )

    def _difference_as(self, per_m3: Floats) -> list[float]:
        return self._sum(np.where(self._difference != 0, self._difference * per_m3, 0.0)).tolist()

    def _mean(self, per_m3: Floats) -> list[float]:
        """Weighted by the size of the difference."""
        size = np.abs(self._difference) + 1e-9 * self._binned.result.comparison.recomputed_m3[self._spans]
        mean = ratio(self._sum(np.where(size > 0, size * per_m3, 0.0)), self._sum(size))
        return np.where(self._sum(size) > 0, mean, 0.0).tolist()


def _candidates(
    binned: BinnedComparison, explanation: Explanation, days: _Days, interval: IntervalRow
) -> Iterator[CandidateRow]:
    candidates, bins = explanation.candidates, explanation.bins
    predicted = np.array([each.predicted for each in candidates])
    typical_m3 = max(float(np.abs(binned.reported[bins]).mean()), 1e-300)
    scatters = spread((binned.reported - predicted)[:, bins]) / typical_m3
    impacts = iter(days.of_bins(_effects(explanation, predicted - binned.recomputed)))
    for number, (candidate, scatter) in enumerate(zip(candidates, scatters.tolist(), strict=True)):
        for estimate in candidate.estimates:
            yield CandidateRow(
                interval.meter_id,
                interval.contract_month,
                interval.start_us,
                number,
                estimate,
                misfit=min(candidate.misfit - candidates[0].misfit, KEPT_COST),
                cautious=min(candidate.cautious - candidates[0].cautious, KEPT_COST),
                scatter=scatter,
                day_impact_sm3=next(impacts),
                quantity=binned.quantity,
            )


def _effects(explanation: Explanation, wholes: Floats) -> Floats:
    """A row for each cause of each candidate. Of two, each has the mean of its effect alone and on top of the other."""
    recomputed = explanation.replay.binned.recomputed
    alone = iter(explanation.alone([each for each in explanation.candidates if len(each.estimates) > 1]))
    rows = []
    for candidate, whole in zip(explanation.candidates, wholes, strict=True):
        if len(candidate.estimates) == 1:
            rows.append(whole)
        else:
            first, second = next(alone) - recomputed, next(alone) - recomputed
            rows += [(whole + first - second) / 2, (whole - first + second) / 2]
    return np.array(rows)
