"""One meter over one contract month: a pure function of its settings and readings."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from audit.arrays import Floats, Ints
from audit.intervals import US_PER_S, end_to_end, merge_edges
from audit.meters.differential import DP_ROLES, main_dp
from audit.physics.batches import compute_each
from audit.physics.linear import indicated_flow
from audit.physics.metering import compute
from audit.physics.model import LINEAR_ROLES, Flow, Inputs, MeterRun
from audit.physics.numerics.chunking import per_row
from audit.physics.uncertainty import budget, combined
from audit.readings import Readings
from audit.reconcile.calendar import ContractMonth
from audit.reconcile.compare import compare, compare_energy
from audit.reconcile.corrections import corrected, correction_edges, input_corrections
from audit.reconcile.model import (
    Effect,
    MeterMonth,
    ReportedEnergy,
    Samples,
    SettingsPeriod,
    SignalIncidents,
    Timeline,
)
from audit.reconcile.needed_readings import narrow
from audit.reconcile.period_records import RECORD_ROLES, duty, flowing_share, record_events
from audit.reconcile.reported import energy_role, reported_intervals, volume_role
from audit.reconcile.shared import Shared
from audit.reconcile.timeline import build_timeline
from audit.site.model import ENERGY_ROLES, Meter, Settings

_NOT_FLUID = {"pressure", "temperature", "sound_speed", *DP_ROLES, *LINEAR_ROLES, *RECORD_ROLES}


class _Draft(NamedTuple):
    """A month that is cut into samples, and has yet to be computed."""

    meter: Meter
    month: ContractMonth
    readings: Readings
    cuts_us: Ints
    history: tuple[Settings, ...]
    periods: list[tuple[Settings, Timeline, Inputs]]


def reconcile_month(meter: Meter, month: ContractMonth, readings: Readings) -> MeterMonth:
    """`readings` may hold more than the month needs: the result is the same."""
    return reconcile_months([(meter, month, readings)])[0]


def reconcile_months(jobs: Sequence[tuple[Meter, ContractMonth, Readings]]) -> list[MeterMonth]:
    """Any meters and months, with one pass of the equations for like ones. No figure depends on the others."""
    shared = Shared()
    drafts = [_draft(*job, shared) for job in jobs]
    flows = iter(
        compute_each([(settings.run, inputs) for each in drafts for settings, _, inputs in each.periods])
    )
    return [_reconciled(each, flows) for each in drafts]


def _draft(meter: Meter, month: ContractMonth, readings: Readings, shared: Shared) -> _Draft:
    readings = narrow(meter, month, readings)
    start_us = max(month.start_us, readings.extent_us[0])
    end_us = max(start_us, min(month.end_us, readings.extent_us[1], meter.retired_us or month.end_us))
    cuts_us = shared.once(
        ("cuts", start_us, end_us, meter.corrections),
        (month.hour_edges_us,),
        lambda: merge_edges(start_us, end_us, [month.hour_edges_us, correction_edges(meter)]),
    )
    history = tuple(settings for settings in meter.history if settings.start_us < month.end_us)
    periods = []
    for first_us, last_us, settings in meter.during(start_us, end_us):
        timeline = build_timeline(
            settings, readings, first_us, last_us, [cuts_us], history, meter.terms, shared
        )
        periods.append((settings, timeline, inputs_of(timeline.values, len(timeline.edges_us) - 1)))
    return _Draft(meter, month, readings, cuts_us, history, periods)


def _reconciled(draft: _Draft, flows: Iterator[Flow]) -> MeterMonth:
    meter, month, readings, cuts_us, history, periods = draft
    start_us, end_us = int(cuts_us[0]), int(cuts_us[-1])
    parts: list[SettingsPeriod] = []
    changes: list[tuple[int, slice, Floats]] = []
    for settings, timeline, inputs in periods:
        first_row = parts[-1].rows.stop if parts else 0
        rows = slice(first_row, first_row + len(inputs))
        part, effects = _corrected(
            meter, _period(settings, rows, timeline, timeline.values, inputs, next(flows))
        )
        parts.append(part)
        changes += [(index, rows, effect) for index, effect in effects]

    samples = _samples(parts, start_us)
    so_far = meter if len(history) == len(meter.history) else replace(meter, history=history)
    least = meter.terms.min_coverage
    intervals, events = reported_intervals(so_far, parts, cuts_us, volume_role)
    reported, comparison, noticed = compare(intervals, parts, samples, month, least)
    energies, of_energy = reported_intervals(so_far, parts, cuts_us, energy_role)
    noticed += [event for event in of_energy if event.role in ENERGY_ROLES]
    events = _within([*events, *noticed], start_us, end_us)
    for part in parts:
        own = [*part.timeline.events, *record_events(part.timeline)]
        events += _within(own, int(part.timeline.edges_us[0]), int(part.timeline.edges_us[-1]))
    return MeterMonth(
        meter,
        month,
        readings,
        tuple(parts),
        samples,
        reported,
        comparison,
        tuple(events),
        _effects(changes, len(samples.known)),
        reported_energy=ReportedEnergy(energies.start_us, energies.end_us, energies.amount),
        energy=compare_energy(energies, parts, samples, month, least),
    )


def inputs_of(values: Mapping[str, Floats], rows: int | None = None) -> Inputs:
    """`rows` is needed only for a meter that may have no inputs at all."""
    unknown = per_row(np.nan, len(next(iter(values.values()))) if rows is None else rows)
    dp_pa = main_dp(values) if "dp" in values or "dp_loss" in values else unknown
    indicated = next((values[role] for role in LINEAR_ROLES if role in values), None)
    live = {role: each for role, each in values.items() if role not in _NOT_FLUID}
    return Inputs(dp_pa, values.get("pressure", unknown), values.get("temperature", unknown), live, indicated)


def actual_rate(run: MeterRun, inputs: Inputs, flow: Flow) -> Floats:
    """A linear meter's flow at line conditions, in m³/s."""
    if run.linear is None or inputs.indicated is None:
        return per_row(np.nan, len(inputs))
    if run.linear.measures == "mass":
        return mean_rate(flow.mass_kg_s, 1 / flow.density_kg_m3)
    return np.where(
        flow.mass_kg_s == 0, 0.0, indicated_flow(run.linear, inputs.indicated) * flow.meter_factor
    )


def mean_rate(rate: Floats, scale: Floats) -> Floats:
    """`rate * scale`, where zero of either is a known zero whatever the other is."""
    product = rate * scale
    (unknown,) = np.isnan(product).nonzero()
    if len(unknown):
        product[unknown[(rate[unknown] == 0) | (scale[unknown] == 0)]] = 0.0
    return product


def base_rate(mass_kg_s: Floats, flow: Flow) -> Floats:
    return mean_rate(mass_kg_s, elementwise(np.reciprocal, flow.base_density_kg_m3))


def elementwise(function: Callable[[Floats], Floats], values: Floats) -> Floats:
    """`function(values)`, worked out once where the column is one constant broadcast."""
    if values.strides == (0,) and len(values):
        return per_row(function(values[:1])[0], len(values))
    return function(values)


def _period(
    settings: Settings,
    rows: slice,
    timeline: Timeline,
    values: Mapping[str, Floats],
    inputs: Inputs,
    flow: Flow,
) -> SettingsPeriod:
    terms = budget(settings.run, inputs, flow, settings.accuracies)
    return SettingsPeriod(
        settings, rows, timeline, values, inputs, flow, duty(settings, timeline, values, inputs), terms
    )


def _corrected(meter: Meter, part: SettingsPeriod) -> tuple[SettingsPeriod, list[tuple[int, Floats]]]:
    """The period with every correction applied, and what each one in turn added to the flow."""
    if not meter.corrections:
        return part, []

    def known_rate(part: SettingsPeriod) -> Floats:
        return np.nan_to_num(base_rate(mean_rate(part.flow.mass_kg_s, part.duty), part.flow))

    settings, timeline, effects = part.settings, part.timeline, []
    untagged = (
        () if settings.run.equations.first_release else timeline.values.keys() - timeline.signals.keys()
    )
    for index, correction in input_corrections(meter, *timeline.edges_us[[0, -1]].tolist()):
        values = corrected(part.values, timeline.edges_us[:-1], correction, untagged)
        inputs = inputs_of(values, len(part.duty))
        before, part = (
            part,
            _period(settings, part.rows, timeline, values, inputs, compute(settings.run, inputs)),
        )
        effects.append((index, known_rate(part) - known_rate(before)))
    return part, effects


def joined(parts: Sequence[SettingsPeriod], column: Callable[[SettingsPeriod], Floats]) -> Floats:
    """One value for each of the month's samples, from each part's own."""
    return end_to_end([per_row(column(part), len(part.duty)) for part in parts])


def _samples(parts: Sequence[SettingsPeriod], start_us: int) -> Samples:
    edges_us = parts[0].timeline.edges_us if parts else np.array([start_us])
    if len(parts) > 1:
        edges_us = np.concatenate([edges_us, *(part.timeline.edges_us[1:] for part in parts[1:])])
    by_record = any(role in part.timeline.signals for part in parts for role in RECORD_ROLES)
    scale = joined(parts, lambda part: part.duty)
    base_density = joined(parts, lambda part: part.flow.base_density_kg_m3)
    heating_value = joined(parts, lambda part: part.flow.heating_value_j_kg)
    m3_per_kg = elementwise(np.reciprocal, base_density)

    def rate(mass_kg_s: Callable[[SettingsPeriod], Floats]) -> Floats:
        return mean_rate(joined(parts, mass_kg_s), scale) if by_record else joined(parts, mass_kg_s)

    mass_kg_s = rate(lambda part: part.flow.mass_kg_s)
    base_m3_s = mean_rate(mass_kg_s, m3_per_kg)
    known = ~np.isnan(base_m3_s)
    if not known.all():
        mass_kg_s = np.where(known, mass_kg_s, np.nan)
    moving = mass_kg_s > 0
    flowing = moving.astype(np.float64)
    if by_record:
        share = joined(parts, lambda part: flowing_share(part.timeline, part.values))
        flowing *= np.where(share > 0, np.fmin(share, 1.0), 1.0)
    return Samples(
        edges_us=edges_us,
        duration_s=(edges_us[1:] - edges_us[:-1]) / US_PER_S,
        known=known,
        flowing=flowing,
        mass_kg_s=mass_kg_s,
        base_m3_s=base_m3_s,
        energy_w=mean_rate(mass_kg_s, heating_value),
        y1992_m3_s=mean_rate(rate(lambda part: part.flow.mass_1992_kg_s), m3_per_kg),
        y2013_m3_s=mean_rate(rate(lambda part: part.flow.mass_2013_kg_s), m3_per_kg),
        uncertainty=np.where(moving, joined(parts, lambda part: combined(part.budget)), np.nan),
        base_density_kg_m3=base_density,
        heating_value_j_kg=heating_value,
        heating_value_j_m3=base_density * heating_value,
    )


def _effects(changes: Sequence[tuple[int, slice, Floats]], samples: int) -> tuple[Effect, ...]:
    effects = {index: Effect(index, np.zeros(samples)) for index, _, _ in changes}
    for index, rows, change in changes:
        effects[index].base_m3_s[rows] = change
    return tuple(effects[index] for index in sorted(effects))


def _within(events: Sequence[SignalIncidents], start_us: int, end_us: int) -> list[SignalIncidents]:
    kept = []
    for each in events:
        if not len(each.start_us):
            continue
        inside = (each.start_us >= start_us) & (each.start_us < end_us)
        if inside.any():
            before, after = (
                None if values is None else values[inside] for values in (each.before, each.after)
            )
            kept.append(
                replace(
                    each,
                    start_us=each.start_us[inside],
                    end_us=each.end_us[inside],
                    before=before,
                    after=after,
                )
            )
    return kept
