"""The time of a change between two runs, found within the bins on either side of it."""

import numpy as np

from audit.arrays import Floats
from audit.causes.comparison.bins import BinnedComparison
from audit.causes.comparison.noise import noise_of
from audit.site.model import HOUR_US

# A record fits neither side of a change if it is this share of the step from both.
_NEITHER = 0.1


def by_span(binned: BinnedComparison, per_bin: Floats, spans: slice) -> Floats:
    """A bin's volume spread over its spans, as the recomputed volume is; or by time, where there is none."""
    comparison, bins = binned.result.comparison, binned.span_bin[spans]
    flowing = binned.recomputed[bins] > 0
    part = np.where(flowing, comparison.recomputed_m3[spans], comparison.known_s[spans])
    whole = np.where(flowing, binned.recomputed[bins], binned.known_s[bins])
    return np.where(bins >= 0, per_bin[bins] * part / whole, 0.0)


def bin_edge(binned: BinnedComparison, edge: int) -> tuple[int, float]:
    """The start of bin `edge`, as `change_at` would give it."""
    return int(binned.start_us[edge]), float(binned.spans.start + binned.first[edge])


def change_at(binned: BinnedComparison, edge: int, before: Floats, after: Floats) -> tuple[int, float]:
    """When the prediction `before` gives way to `after`, near the start of bin `edge`.

    The second result is the place among the month's spans: 7.25 is a quarter of the way through span 7's volume.
    """
    if binned.is_averaged and (stop := _stop_near(binned, edge, before, after)):
        return bin_edge(binned, stop)
    comparison = binned.result.comparison
    spans = slice(
        binned.spans.start + int(binned.first[edge - 1]), binned.spans.start + int(binned.stop[edge])
    )
    reported = comparison.reported_m3[spans]
    old, new = (by_span(binned, each, spans) for each in (before, after))
    if len(reported) > 2 and binned.bin_hours <= 1.01 and not binned.tick_m3:
        # Of equal fits the latest is taken: the change is dated when it first shows.
        cost = np.append(0.0, np.cumsum(np.abs(reported - old) - np.abs(reported - new)))
        place = spans.start + len(cost) - 1 - int(cost[::-1].argmin())
        return _start_us(binned, place), float(place)
    return _by_total(binned, edge, spans, new - old, float((new - reported).sum()), after)


def _stop_near(binned: BinnedComparison, edge: int, before: Floats, after: Floats) -> int | None:
    """The first bin after a stop of the flow at this edge, or past a record that fits neither side.

    A record in which the flow stopped or started looks like part of a change, but the change was made in the stop.
    """
    for first, between in ((edge, None), (edge + 1, edge), (edge - 1, edge - 1)):
        if 0 < first < len(binned) and binned.start_us[first] > binned.end_us[first - 1]:
            if between is None:
                return first
            apart = (abs(binned.reported[between] - each[between]) for each in (before, after))
            if min(apart) > _NEITHER * abs(after[between] - before[between]):
                return first
    return None


def _by_total(
    binned: BinnedComparison, edge: int, spans: slice, gain: Floats, shortfall: float, after: Floats
) -> tuple[int, float]:
    """The time that makes the two bins' total right, where that is plainly not the edge between them."""
    at_edge = binned.spans.start + int(binned.first[edge])
    near = slice(edge, min(edge + 24, len(binned)))
    noise = noise_of(binned, (binned.reported - after)[near], after[near])
    sigma = (
        noise.scale * (after[edge] + noise.cushion_m3) + binned.tick_m3 / 2 + binned.tolerance * after[edge]
    )
    reached = np.append(0.0, np.cumsum(gain))
    one_way = ((gain >= 0).all() or (gain <= 0).all()) and 0 < shortfall / reached[-1] < 1
    if not one_way or abs(shortfall - reached[at_edge - spans.start]) < 3 * sigma:
        return bin_edge(binned, edge)
    place = spans.start + float(
        np.interp(shortfall / reached[-1], reached / reached[-1], np.arange(len(reached)))
    )
    if binned.is_averaged and binned.bin_hours <= 1.01:
        # A swing within a record looks like part of a change, so it is dated to the nearest record.
        place = float(round(place))
        place = float(at_edge) if binned.spans.start + binned.stop[edge - 1] <= place <= at_edge else place
    return _time_us(binned, place), place


def _start_us(binned: BinnedComparison, span: int) -> int:
    comparison = binned.result.comparison
    return int(comparison.start_us[span] if span < len(comparison) else comparison.end_us[-1])


def _time_us(binned: BinnedComparison, place: float) -> int:
    """By the recomputed volume within the span: to the minute, or to the hour where the dp is an average."""
    span = int(place)
    if place == span:
        return _start_us(binned, span)
    comparison = binned.result.comparison
    start_us, end_us = int(comparison.start_us[span]), int(comparison.end_us[span])
    edges_us, volume_m3, _ = binned.cumulative
    first, last = np.interp([start_us, end_us], edges_us, volume_m3)
    time_us = np.interp(first + (place - span) * (last - first), volume_m3, edges_us)
    step_us = HOUR_US if binned.is_averaged else HOUR_US // 60
    return min(max(round(time_us / step_us) * step_us, start_us), end_us)
