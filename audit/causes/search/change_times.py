"""The time of a change between two runs, found within the bins on either side of it."""

import numpy as np

from audit.arrays import Floats
from audit.causes.comparison.bins import BinnedComparison
from audit.causes.comparison.noise import noise_of
from audit.site.model import HOUR_US


def by_span(case: BinnedComparison, per_bin: Floats, spans: slice) -> Floats:
    """A bin's volume spread over its spans, as the recomputed volume is; or by time, where there is none."""
    comparison, bins = case.result.comparison, case.span_bin[spans]
    flowing = case.recomputed[bins] > 0
    part = np.where(flowing, comparison.recomputed_m3[spans], comparison.known_s[spans])
    whole = np.where(flowing, case.recomputed[bins], case.known_s[bins])
    return np.where(bins >= 0, per_bin[bins] * part / whole, 0.0)


def bin_edge(case: BinnedComparison, edge: int) -> tuple[int, float]:
    """The start of bin `edge`, as `change_at` would give it."""
    return int(case.start_us[edge]), float(case.spans.start + case.first[edge])


def change_at(case: BinnedComparison, edge: int, before: Floats, after: Floats) -> tuple[int, float]:
    """When the prediction `before` gives way to `after`, near the start of bin `edge`.

    The second result is the place among the month's spans: 7.25 is a quarter of the way through span 7's volume.
    """
    comparison = case.result.comparison
    spans = slice(case.spans.start + int(case.first[edge - 1]), case.spans.start + int(case.stop[edge]))
    reported = comparison.reported_m3[spans]
    old, new = (by_span(case, each, spans) for each in (before, after))
    if len(reported) > 2 and case.bin_hours <= 1.01 and not case.tick_m3:
        # Of equal fits the latest is taken: the change is dated when it first shows.
        cost = np.append(0.0, np.cumsum(np.abs(reported - old) - np.abs(reported - new)))
        place = spans.start + len(cost) - 1 - int(cost[::-1].argmin())
        return _start_us(case, place), float(place)
    return _by_total(case, edge, spans, new - old, float((new - reported).sum()), after)


def _by_total(
    case: BinnedComparison, edge: int, spans: slice, gain: Floats, shortfall: float, after: Floats
) -> tuple[int, float]:
    """The time that makes the two bins' total right, where that is plainly not the edge between them."""
    at_edge = case.spans.start + int(case.first[edge])
    near = slice(edge, min(edge + 24, len(case)))
    noise = noise_of(case, (case.reported - after)[near], after[near])
    sigma = noise.scale * (after[edge] + noise.cushion_m3) + case.tick_m3 / 2 + case.tolerance * after[edge]
    reached = np.append(0.0, np.cumsum(gain))
    one_way = ((gain >= 0).all() or (gain <= 0).all()) and 0 < shortfall / reached[-1] < 1
    if not one_way or abs(shortfall - reached[at_edge - spans.start]) < 3 * sigma:
        return bin_edge(case, edge)
    place = spans.start + float(
        np.interp(shortfall / reached[-1], reached / reached[-1], np.arange(len(reached)))
    )
    if case.is_averaged and case.bin_hours <= 1.01:
        # A swing within a record looks like part of a change, so it is dated to the nearest record.
        place = float(round(place))
        place = float(at_edge) if case.spans.start + case.stop[edge - 1] <= place <= at_edge else place
    return _time_us(case, place), place


def _start_us(case: BinnedComparison, span: int) -> int:
    comparison = case.result.comparison
    return int(comparison.start_us[span] if span < len(comparison) else comparison.end_us[-1])


def _time_us(case: BinnedComparison, place: float) -> int:
    """By the recomputed volume within the span: to the minute, or to the hour where the dp is an average."""
    span = int(place)
    if place == span:
        return _start_us(case, span)
    comparison = case.result.comparison
    start_us, end_us = int(comparison.start_us[span]), int(comparison.end_us[span])
    edges_us, volume_m3, _ = case.cumulative
    first, last = np.interp([start_us, end_us], edges_us, volume_m3)
    time_us = np.interp(first + (place - span) * (last - first), volume_m3, edges_us)
    step_us = HOUR_US if case.is_averaged else HOUR_US // 60
    return min(max(round(time_us / step_us) * step_us, start_us), end_us)
