"""Cuts time wherever any input changes, and gives every input's value in each sample."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from audit.arrays import Floats, Ints
from audit.intervals import bounds, merge_edges, pick
from audit.meters.differential import DP_ROLES, steady_dp
from audit.readings import Readings
from audit.reconcile.model import Timeline
from audit.reconcile.ramps import ramp_edges
from audit.reconcile.signal import Signal, build_signal, other_scalings
from audit.site.model import REPORTED_ROLES, Analyses, Settings


def build_timeline(
    settings: Settings,
    readings: Readings,
    start_us: int,
    end_us: int,
    cuts_us: list[Ints],
    history: Sequence[Settings] = (),
) -> Timeline:
    signals = {
        role: build_signal(tag, readings, other_scalings(history, role, tag))
        for role, tag in settings.tags.items()
        if tag.ref is not None
    }
    inputs = {role: signal for role, signal in signals.items() if role not in REPORTED_ROLES}
    edges_us = merge_edges(start_us, end_us, [*cuts_us, *_changes(settings, inputs)])
    entries = {role: signal.covering(edges_us[:-1]) for role, signal in inputs.items()}
    values = analysed(settings.analyses, edges_us[:-1]) | fixed_values(settings, len(edges_us) - 1)
    values |= {role: _steady(role, signal, entries[role], edges_us) for role, signal in inputs.items()}
    return Timeline(edges_us, signals, entries, values)


def main_dp(values: Mapping[str, Floats]) -> Floats:
    """The traditional dp. Where no transmitter reads it, it is the sum of its two parts."""
    return values["dp"] if "dp" in values else values["dp_loss"] + values["dp_recovered"]


def fixed_values(settings: Settings, rows: int) -> dict[str, Floats]:
    return {role: np.full(rows, tag.value) for role, tag in settings.tags.items() if tag.value is not None}


def analysed(analyses: Analyses | None, time_us: Ints) -> dict[str, Floats]:
    """The analysis in force at each time. Before the first there is none, and the gas is unknown."""
    if analyses is None:
        return {}
    in_force = np.searchsorted(np.array(analyses.start_us, dtype=np.int64), time_us, side="right") - 1
    return {name: pick(np.array(values), in_force) for name, values in analyses.values.items()}


def _changes(settings: Settings, signals: Mapping[str, Signal]) -> Iterator[Ints]:
    if settings.analyses is not None:
        yield np.array(settings.analyses.start_us, dtype=np.int64)
    for role, signal in signals.items():
        yield from bounds(signal.start_us, signal.end_us)
        if role in (*DP_ROLES, "pressure", "temperature", "density"):
            yield ramp_edges(signal, settings.run.cutoff_pa if role == "dp" else None)


def _steady(role: str, signal: Signal, entry: Ints, edges_us: Ints) -> Floats:
    first = signal.at(entry, edges_us[:-1])
    if signal.end_value is None:
        return first
    last = signal.at(entry, edges_us[1:])
    return steady_dp(first, last) if role in DP_ROLES else (first + last) / 2
