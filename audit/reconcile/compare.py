"""Sets the reported intervals against the recomputed flow, over the time in which both are known."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from audit.arrays import Floats, Ints, Mask
from audit.intervals import (
    US_PER_S,
    bounds,
    containing,
    holding,
    merge_edges,
    ratio,
    starts_of_runs,
    sum_by,
    where,
)
from audit.meters import type_of
from audit.physics.metering import normal_density
from audit.reconcile.calendar import ContractMonth
from audit.reconcile.model import (
    NO_ENERGY_SPANS,
    Comparison,
    EnergyComparison,
    Reported,
    Samples,
    SettingsPeriod,
    SignalIncidents,
    Spans,
)
from audit.reconcile.reported import ReportedIntervals
from audit.site.model import HOUR_US, Quantity

# Coverage is a ratio of rounded durations: exactly the limit must pass.
_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class _Cells:
    """The overlaps of samples with reported intervals, in order."""

    sample: Ints
    interval: Ints
    seconds: Floats
    volume_m3: Floats
    intervals: int
    one_each: bool = False

    def per_m3(self, per_sample: Floats) -> Floats:
        """Each interval's mean of a quantity per m³: by volume where gas flowed, else by time."""
        if self.one_each:
            return per_sample if len(per_sample) == self.intervals else per_sample[self.sample]
        if len(per_sample) and (per_sample == per_sample[0]).all():
            return np.full(self.intervals, per_sample[0])
        values = per_sample[self.sample]
        known = ~np.isnan(values)
        values, seconds = np.where(known, values, 0.0), self.seconds * known
        by_time = ratio(self.sum(values * seconds), self.sum(seconds))
        volume_m3 = self.sum(self.volume_m3)
        by_volume = ratio(
            self.sum(np.where(known | (self.volume_m3 == 0), values, np.nan) * self.volume_m3), volume_m3
        )
        return np.where(volume_m3 > 0, by_volume, by_time)

    def sum(self, values: Floats) -> Floats:
        return values if self.one_each else sum_by(self.interval, values, self.intervals)


def compare(
    intervals: ReportedIntervals,
    parts: Sequence[SettingsPeriod],
    samples: Samples,
    month: ContractMonth,
    min_coverage: float,
) -> tuple[Reported, Comparison, list[SignalIncidents]]:
    cells = _cells(intervals, samples)
    in_volume = intervals
    if any(_reported_quantity(part) not in (None, "volume") for part in parts):
        units_per_m3 = cells.per_m3(np.concatenate(list(map(reported_units_per_m3, parts))))
        in_volume = replace(
            intervals, amount=np.where(intervals.amount == 0, 0.0, ratio(intervals.amount, units_per_m3))
        )
    reported_m3 = in_volume.amount
    spans, in_spans, amount, share = _matched(
        in_volume, cells, samples.known, parts, samples, month, min_coverage
    )
    comparison = Comparison(
        **vars(spans), reported_m3=amount, kg_per_m3=in_spans.per_m3(samples.base_density_kg_m3)
    )
    converted = ~np.isnan(reported_m3)
    kept = where(converted)
    reported = Reported(intervals.start_us[kept], intervals.end_us[kept], reported_m3[kept])
    events = _straddling(comparison, month)
    if not isinstance(kept, slice):
        lost = ~converted & ((share > 0) | (parts[0].settings.run.type == "reported"))
        events.insert(
            0, SignalIncidents("cannot-convert", "reported", intervals.start_us[lost], intervals.end_us[lost])
        )
    return reported, comparison, events


def compare_energy(
    intervals: ReportedIntervals,
    parts: Sequence[SettingsPeriod],
    samples: Samples,
    month: ContractMonth,
    min_coverage: float,
) -> EnergyComparison:
    if not len(intervals.amount):
        return NO_ENERGY_SPANS
    known, cells = samples.known & ~np.isnan(samples.energy_w), _cells(intervals, samples)
    spans, in_spans, amount, _ = _matched(intervals, cells, known, parts, samples, month, min_coverage)
    recomputed_j = in_spans.sum(samples.energy_w[in_spans.sample] * in_spans.seconds)
    return EnergyComparison(**vars(spans), reported_j=amount, recomputed_j=recomputed_j)


def _matched(
    intervals: ReportedIntervals,
    cells: _Cells,
    known: Mask,
    parts: Sequence[SettingsPeriod],
    samples: Samples,
    month: ContractMonth,
    min_coverage: float,
) -> tuple[Spans, _Cells, Floats, Floats]:
    """The spans, their cells, the amount reported in each, and the share of each interval that is `known`."""
    if cells.one_each and _no_longer_record(parts):
        comparable = known & ~np.isnan(intervals.amount)
        rows = where(comparable)
        sample, seconds, volume_m3 = cells.sample[rows], cells.seconds[rows], cells.volume_m3[rows]
        own = _Cells(sample, cells.interval[: len(sample)], seconds, volume_m3, len(sample), True)
        j_per_m3 = samples.heating_value_j_m3[rows]
        spans = Spans(
            intervals.start_us[rows],
            intervals.end_us[rows],
            seconds,
            volume_m3,
            j_per_m3,
            own.interval,
            sample,
            seconds,
        )
        return spans, own, intervals.amount[rows], known.astype(np.float64)
    known_s = cells.sum(cells.seconds * known[cells.sample])
    share = known_s / ((intervals.end_us - intervals.start_us) / US_PER_S)
    share[share > 1 - _ROUNDING] = 1
    comparable = ~np.isnan(intervals.amount) & (share > 0)
    comparable &= intervals.steady | (share >= min_coverage - _ROUNDING)
    span = _spans(intervals, comparable, known_s, parts, month, min_coverage)

    compared = np.flatnonzero(span >= 0)
    first = starts_of_runs(span[compared])
    count = int(first.sum())
    cell_span = np.where(known[cells.sample], span[cells.interval], -1)
    used = where(cell_span >= 0)
    in_spans = _Cells(cells.sample[used], cell_span[used], cells.seconds[used], cells.volume_m3[used], count)
    spans = Spans(
        start_us=intervals.start_us[compared[first]],
        end_us=intervals.end_us[compared[np.roll(first, -1)]],
        known_s=sum_by(span, known_s, count),
        recomputed_m3=in_spans.sum(in_spans.volume_m3),
        j_per_m3=in_spans.per_m3(samples.heating_value_j_m3),
        cell_span=in_spans.interval,
        cell_sample=in_spans.sample,
        cell_s=in_spans.seconds,
    )
    return spans, in_spans, sum_by(span, intervals.amount * share, count), share


def _no_longer_record(parts: Sequence[SettingsPeriod]) -> bool:
    """Whether each period record of the primary signal is a single sample."""
    for part in parts:
        role = type_of(part.settings.run).primary_role(part.settings) or ""
        signal, edges_us = part.timeline.signals.get(role), part.timeline.edges_us
        if signal is not None and signal.is_period.any():
            entry = part.timeline.entries[role]
            longer = (signal.end_us - signal.start_us)[entry] > edges_us[1:] - edges_us[:-1]
            if (longer & (entry >= 0)).any():
                return False
    return True


def _cells(intervals: ReportedIntervals, samples: Samples) -> _Cells:
    if np.array_equal(intervals.start_us, samples.start_us) and np.array_equal(
        intervals.end_us, samples.end_us
    ):
        rows, seconds = np.arange(len(intervals.amount)), samples.duration_s
        return _Cells(
            rows, rows, seconds, np.where(samples.known, samples.base_m3_s, 0.0) * seconds, len(rows), True
        )
    start_us, end_us = samples.edges_us[[0, -1]].tolist()
    edges_us = merge_edges(
        start_us, end_us, [samples.edges_us, *bounds(intervals.start_us, intervals.end_us)]
    )
    interval = containing(intervals.start_us, intervals.end_us, edges_us[:-1])
    sample = containing(samples.start_us, samples.end_us, edges_us[:-1])[interval >= 0]
    seconds = np.diff(edges_us)[interval >= 0] / US_PER_S
    volume_m3 = np.where(samples.known, samples.base_m3_s, 0.0)[sample] * seconds
    return _Cells(sample, interval[interval >= 0], seconds, volume_m3, len(intervals.amount))


def _reported_quantity(part: SettingsPeriod) -> Quantity | None:
    role = part.settings.reported_role
    return None if role is None else part.settings.tags[role].quantity


def reported_units_per_m3(part: SettingsPeriod) -> Floats:
    """How much of what the control system counts there is in a cubic metre at base conditions."""
    flow = part.flow
    match _reported_quantity(part):
        case "mass":
            return flow.base_density_kg_m3
        case "energy":
            return flow.base_density_kg_m3 * flow.heating_value_j_kg
        case "normal-volume":
            return flow.base_density_kg_m3 / normal_density(part.settings.run, part.inputs)
        case "actual-volume":
            return ratio(flow.base_density_kg_m3, flow.density_kg_m3)
        case _:
            return np.ones(len(part.duty))


def _spans(
    intervals: ReportedIntervals,
    comparable: Mask,
    known_s: Floats,
    parts: Sequence[SettingsPeriod],
    month: ContractMonth,
    least: float,
) -> Ints:
    """Each interval's span, or -1.

    A period record says nothing of the flow within its period, so the intervals finer than it make one span,
    which must cover the record. Records of up to an hour are split at the hours all the same.
    """
    record_start_us, record_us = _records(intervals.start_us, parts)
    finer = (intervals.end_us - intervals.start_us < record_us) & comparable
    first = np.ones(len(comparable), dtype=bool)
    if finer.any():
        record = np.where(finer, np.cumsum(starts_of_runs(record_start_us)) - 1, -1)
        covered_s = sum_by(record, known_s, int(record.max()) + 1)[record]
        comparable = comparable & ~(finer & (covered_s < (least - _ROUNDING) * record_us / US_PER_S))
        hour = np.where(
            record_us <= HOUR_US, np.searchsorted(month.hour_edges_us, intervals.start_us, "right"), 0
        )
        first[comparable] = (
            ~finer[comparable] | starts_of_runs(record[comparable]) | starts_of_runs(hour[comparable])
        )
    return np.where(comparable, np.cumsum(first & comparable) - 1, -1)


def _records(time_us: Ints, parts: Sequence[SettingsPeriod]) -> tuple[Ints, Ints]:
    """The start and length of the primary signal's period record at each time; a length of zero where there is none."""
    start_us, length_us = time_us.copy(), np.zeros(len(time_us), dtype=np.int64)
    for part in parts:
        signal = part.timeline.signals.get(type_of(part.settings.run).primary_role(part.settings) or "")
        if signal is None or not signal.is_period.any():
            continue
        rows = np.arange(*np.searchsorted(time_us, part.timeline.edges_us[[0, -1]]))
        entry = signal.covering(time_us[rows])
        in_record = (entry >= 0) & signal.is_period[entry]
        rows, entry = rows[in_record], entry[in_record]
        start_us[rows], length_us[rows] = signal.start_us[entry], (signal.end_us - signal.start_us)[entry]
    return start_us, length_us


def _straddling(comparison: Comparison, month: ContractMonth) -> list[SignalIncidents]:
    """Spans of about a day that no contract day holds: the two sides do not start their days together."""
    length_us = comparison.end_us - comparison.start_us
    if length_us.max(initial=0) < 23 * HOUR_US:
        return []
    daily = np.flatnonzero(np.abs(length_us - 24 * HOUR_US) <= HOUR_US)
    start_us, end_us = comparison.start_us[daily], comparison.end_us[daily]
    astride = holding(month.day_edges_us, start_us, end_us) < 0
    return [SignalIncidents("straddles-days", "reported", start_us[astride], end_us[astride])]
