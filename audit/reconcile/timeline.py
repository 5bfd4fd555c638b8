"""Cuts time wherever any input changes, and gives every input's value in each sample."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial

import numpy as np

from audit.arrays import Floats, Ints
from audit.intervals import bounds, merge_edges, pick
from audit.meters import type_of
from audit.meters.differential import DP_ROLES
from audit.physics.model import LINEAR_ROLES
from audit.readings import Readings
from audit.reconcile.measured import as_rate
from audit.reconcile.model import SignalIncidents, Timeline
from audit.reconcile.period_records import quantity_share
from audit.reconcile.plausibility import cross_checked, screened
from audit.reconcile.ramps import ramp_edges
from audit.reconcile.shared import Shared
from audit.reconcile.signal import Signal, build_signal, other_scalings
from audit.site.model import ENERGY_ROLES, REPORTED_ROLES, Analyses, Settings, Terms

OUTPUT_ROLES = frozenset((*REPORTED_ROLES, *ENERGY_ROLES))
_RAMPED = frozenset((*DP_ROLES, *LINEAR_ROLES, "pressure", "temperature", "density"))


def build_timeline(
    settings: Settings,
    readings: Readings,
    start_us: int,
    end_us: int,
    cuts_us: list[Ints],
    history: Sequence[Settings] = (),
    terms: Terms | None = None,
    shared: Shared | None = None,
) -> Timeline:
    """`history` is needed where a tag's unit may have changed, and `terms` where a counter may be reset daily."""
    shared = shared or Shared()
    signals: dict[str, Signal] = {}
    events: list[SignalIncidents] = []
    bounded = not settings.run.equations.first_release
    for role, tag in settings.tags.items():
        if tag.ref is not None:
            work = partial(_signal, role, settings, readings, history, terms, shared)
            key = (role, tag, settings.run.fluid.phase, bounded)
            signals[role], happened = (
                shared.once(key, (readings, history), work) if len(history) > 1 else work()
            )
            events += happened
    inputs = {role: signal for role, signal in signals.items() if role not in OUTPUT_ROLES}
    # With nothing to recompute, the samples follow the reported figure, so that its gaps can be estimated.
    cutting = signals if settings.run.type == "reported" else inputs
    times_us = (*cuts_us, *_changes(settings, cutting, shared))
    edges_us = shared.once(
        ("edges", start_us, end_us), times_us, lambda: merge_edges(start_us, end_us, times_us)
    )
    covering = {role: _covering(signal, edges_us, shared) for role, signal in inputs.items()}
    entries = {role: entry for role, (entry, _) in covering.items()}
    values = analysed(settings.analyses, edges_us[:-1]) | fixed_values(settings, len(edges_us) - 1)
    values |= {
        role: _steady(settings, role, signal, *covering[role], edges_us) for role, signal in inputs.items()
    }
    timeline = Timeline(edges_us, signals, entries, values, tuple(events))
    if (share := quantity_share(settings, timeline)) is not None:
        counted = settings.linear_role or ""
        values[counted] = values[counted] / share
    return cross_checked(settings, timeline) if bounded else timeline


def _signal(
    role: str,
    settings: Settings,
    readings: Readings,
    history: Sequence[Settings],
    terms: Terms | None,
    shared: Shared,
) -> tuple[Signal, list[SignalIncidents]]:
    """The whole month's, which serves every settings period that has the same tag."""
    tag, events = settings.tags[role], list[SignalIncidents]()
    others = other_scalings(history, role, tag)
    signal = build_signal(tag, readings, others, shared)
    if not settings.run.equations.first_release:
        signal, events = screened(role, signal, settings.run)
    if role in LINEAR_ROLES:
        signal, happened = as_rate(role, signal, terms, others)
        events += happened
    return signal, events


def fixed_values(settings: Settings, rows: int) -> dict[str, Floats]:
    return {role: np.full(rows, tag.value) for role, tag in settings.tags.items() if tag.value is not None}


def analysed(analyses: Analyses | None, time_us: Ints) -> dict[str, Floats]:
    """The analysis in force at each time. Before the first there is none, and the gas is unknown."""
    if analyses is None:
        return {}
    in_force = np.searchsorted(np.array(analyses.start_us, dtype=np.int64), time_us, side="right") - 1
    return {name: pick(np.array(values), in_force) for name, values in analyses.values.items()}


def _changes(settings: Settings, signals: Mapping[str, Signal], shared: Shared) -> Iterator[Ints]:
    if settings.analyses is not None:
        yield shared.same(np.array(settings.analyses.start_us, dtype=np.int64))
    for role, signal in signals.items():
        ends_us = signal.start_us, signal.end_us
        yield from shared.once("bounds", ends_us, partial(bounds, *ends_us))
        if role in _RAMPED and signal.end_value is not None:
            cutoff = type_of(settings.run).cutoff(role)
            yield shared.once(("ramps", cutoff), (signal,), partial(ramp_edges, signal, cutoff))


def _covering(signal: Signal, edges_us: Ints, shared: Shared) -> tuple[Ints, slice | None]:
    """The entry behind each sample, and the same as a slice where each sample has one of its own."""

    def work() -> tuple[Ints, slice | None]:
        entry = signal.covering(edges_us[:-1])
        one_each = len(entry) and entry[0] >= 0 and (np.diff(entry) == 1).all()
        return entry, slice(int(entry[0]), int(entry[-1]) + 1) if one_each else None

    return shared.once("covering", (signal.start_us, signal.end_us, edges_us), work)


def _steady(
    settings: Settings, role: str, signal: Signal, entry: Ints, run: slice | None, edges_us: Ints
) -> Floats:
    if signal.end_value is None:
        return pick(signal.value, entry) if run is None else signal.value[run]
    return type_of(settings.run).steady(role, signal.at(entry, edges_us[:-1]), signal.at(entry, edges_us[1:]))
