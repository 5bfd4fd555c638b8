"""The first pass: a month's pieces and their candidates, as rows."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from audit.arrays import Floats
from audit.causes.comparison.bins import BinnedComparison, case_of
from audit.causes.comparison.noise import spread
from audit.causes.month_tables import CANDIDATES, FAULT_INTERVALS, NO_DAY, WEAK_HOURS
from audit.causes.search.assignment import Run, course_of
from audit.causes.search.change_times import bin_edge, by_span, change_at
from audit.causes.search.ranking import Explanation
from audit.causes.search.scoring import Candidate
from audit.reconcile.intervals import holding, ratio, sum_by
from audit.reconcile.model import MeterMonth
from audit.tables.table import Columns, columns_of

Row = dict[str, Any]
_END_BINS = 48
_JUDGED = ("complete", "left", "evidence", "shape", "silent")


def month_pass(result: MeterMonth) -> dict[str, Columns]:
    pieces: list[Row] = []
    candidates: list[Row] = []
    with np.errstate(all="ignore"):
        for part in result.parts:
            if (case := case_of(result, part)) is not None:
                for piece, its_candidates in _pieces(case):
                    pieces.append(piece)
                    candidates += its_candidates
    keys = {"meter_id": result.meter.id, "contract_month": result.month.label}
    return {
        table.name: {**columns_of(rows), **keys}
        for table, rows in ((FAULT_INTERVALS, pieces), (CANDIDATES, candidates))
        if rows
    }


def _pieces(case: BinnedComparison) -> Iterator[tuple[Row, list[Row]]]:
    runs, comparison = course_of(case), case.result.comparison
    predictions = [run.explanation.predicted if run.explanation else case.recomputed for run in runs]
    edges = [(int(comparison.start_us[case.spans.start]), float(case.spans.start))]
    for (last, run), (before, after) in zip(pairwise(runs), pairwise(predictions), strict=True):
        # An intermittent fault's effect is not spread over its bin, so it cannot be dated within it.
        by_bin = all(each.explanation is None or each.explanation.is_intermittent for each in (last, run))
        edge = run.bins.start
        edges.append(max(edges[-1], bin_edge(case, edge) if by_bin else change_at(case, edge, before, after)))
    edges.append((int(comparison.end_us[case.spans.stop - 1]), float(case.spans.stop)))
    places = [place for _, place in edges]
    for index, (run, (start, end)) in enumerate(zip(runs, pairwise(edges), strict=True)):
        if end[0] <= start[0]:
            continue
        piece = {"start_us": start[0], "end_us": end[0], "agrees": run.explanation is None, "idle": run.idle}
        piece |= _levels(case, run)
        if (
            run.explanation is None
            and not run.idle
            and case.bin_hours * len(case.reported[run.bins]) > WEAK_HOURS
        ):
            yield piece, []
            continue
        days = _Days(case, places, predictions, index)
        if run.explanation is None:
            yield piece | days.columns(), []
        else:
            piece |= days.columns() | {name: getattr(run.explanation, name) for name in _JUDGED}
            yield piece, list(_candidates(case, run.explanation, days, start[0]))


def _levels(case: BinnedComparison, run: Run) -> Row:
    reported, recomputed = case.reported[run.bins], case.recomputed[run.bins]
    volume_m3 = float(recomputed.sum())
    share = (reported - recomputed) / np.maximum(recomputed, 1e-9 * reported)
    level = float(reported.sum()) / volume_m3 - 1 if volume_m3 else math.inf
    left = reported - (run.explanation.predicted[run.bins] if run.explanation else recomputed * (1 + level))
    scatter = float(spread(left) / max(np.abs(reported).mean(), 1e-300)) if len(left) > 3 else math.nan
    ends = (
        {
            name: float(np.median(some))
            for name, some in (("head", share[:_END_BINS]), ("tail", share[-_END_BINS:]))
        }
        if run.explanation
        else {}
    )
    return ends | {
        "bins": len(left),
        "hours": len(left) * case.bin_hours,
        "compared_sm3": volume_m3,
        "level": level,
        "level_error": math.hypot(scatter / math.sqrt(len(left)), case.rounding / 2),
        "scatter": scatter,
    }


class _Days:
    """Sums over a piece's contract days. A span that holds a change is divided between the two pieces."""

    def __init__(
        self, case: BinnedComparison, places: list[float], predictions: list[Floats], index: int
    ) -> None:
        self._case, comparison, month = case, case.result.comparison, case.result.month
        self._spans = spans = slice(math.floor(places[index]), math.ceil(places[index + 1]))
        number = np.arange(spans.start, spans.stop)
        shares = [
            (np.minimum(number + 1, high) - np.maximum(number, low)).clip(0, 1)
            for low, high in pairwise(places)
        ]
        self._share = shares[index]
        day = holding(month.day_edges_us, comparison.start_us[spans], comparison.end_us[spans])
        self._dates, self._day = np.unique(np.where(day >= 0, month.days[day], NO_DAY), return_inverse=True)
        # What is left once each piece has had its own prediction is shared as the span is.
        expected = [
            share * by_span(case, each, spans) for share, each in zip(shares, predictions, strict=True)
        ]
        left = comparison.reported_m3[spans] - sum(expected)
        self._difference = expected[index] + self._share * (left - comparison.recomputed_m3[spans])
        self._bins = np.maximum(case.span_bin[spans], 0)
        self._of_bin = self._share * by_span(case, np.ones(len(case)), spans)
        # A bin's cells on each day, so that the many candidates need not each go through the spans.
        pair, self._pair = np.unique(self._day * len(case) + self._bins, return_inverse=True)
        self._pair_day, self._pair_bin = np.divmod(pair, len(case))
        self._pair_share = np.bincount(self._pair, self._of_bin)

    def _sum(self, per_span: Floats) -> Floats:
        return sum_by(self._day, per_span, len(self._dates))

    def of_bins(self, per_bin: Floats) -> list[float]:
        return np.bincount(
            self._pair_day, per_bin[self._pair_bin] * self._pair_share, len(self._dates)
        ).tolist()

    def columns(self) -> Row:
        comparison, spans, difference = self._case.result.comparison, self._spans, self._difference
        size = np.abs(difference) + 1e-9 * comparison.recomputed_m3[spans]
        row: Row = {
            "days": self._dates.tolist(),
            "day_sm3": self._sum(self._share * comparison.recomputed_m3[spans]).tolist(),
            "day_difference_sm3": self._sum(difference).tolist(),
        }
        for unit, per_m3 in (("kg", comparison.kg_per_m3[spans]), ("j", comparison.j_per_m3[spans])):
            row[f"day_difference_{unit}"] = self._sum(
                np.where(difference != 0, difference * per_m3, 0.0)
            ).tolist()
            mean = ratio(self._sum(np.where(size > 0, size * per_m3, 0.0)), self._sum(size))
            row[f"day_{unit}_per_m3"] = np.where(self._sum(size) > 0, mean, 0.0).tolist()
        return row


def _candidates(
    case: BinnedComparison, explanation: Explanation, days: _Days, start_us: int
) -> Iterator[Row]:
    best, bins = explanation.candidates[0], explanation.bins
    typical_m3 = max(float(np.abs(case.reported[bins]).mean()), 1e-300)
    for number, candidate in enumerate(explanation.candidates):
        shared = {
            "start_us": start_us,
            "candidate": number,
            "misfit": candidate.misfit - best.misfit,
            "cautious": candidate.cautious - best.cautious,
            "scatter": float(spread((case.reported - candidate.predicted)[bins])) / typical_m3,
        }
        for estimate, effect in zip(candidate.estimates, _effects(case, explanation, candidate), strict=True):
            facts = vars(estimate) | {
                "marks": list(estimate.marks),
                "mark_chances": list(estimate.mark_chances),
            }
            yield shared | facts | {"day_impact_sm3": days.of_bins(effect)}


def _effects(case: BinnedComparison, explanation: Explanation, candidate: Candidate) -> list[Floats]:
    """Of two causes, each has the mean of its effect alone and its effect on top of the other."""
    whole = candidate.predicted - case.recomputed
    if len(candidate.estimates) == 1:
        return [whole]
    first, second = (
        explanation.alone(candidate, each.cause) - case.recomputed for each in candidate.estimates
    )
    shared = (whole - first - second) / 2
    return [first + shared, second + shared]
