"""The control system's figure, whether a rate, a counter or a quantity per period, as amounts over time."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, fields

import numpy as np

from audit.arrays import Floats, Ints, Mask
from audit.intervals import US_PER_S, bounds, containing, merge_edges, where
from audit.reconcile.counter import counter_rises
from audit.reconcile.model import SettingsPeriod, SignalIncidents
from audit.reconcile.period_records import events_where
from audit.reconcile.signal import Signal, other_scalings
from audit.site.model import ENERGY_ROLES, REPORTED_ROLES, Meter, Settings


@dataclass(frozen=True, eq=False)
class ReportedIntervals:
    """Amounts in the SI unit of the tag's own quantity. A `steady` interval is a rate, and lies within one hour."""

    start_us: Ints
    end_us: Ints
    amount: Floats
    steady: Mask

    def take(self, rows: Ints | Mask | slice) -> "ReportedIntervals":
        if isinstance(rows, slice) and rows == slice(None):
            return self
        return ReportedIntervals(self.start_us[rows], self.end_us[rows], self.amount[rows], self.steady[rows])


_NONE = ReportedIntervals(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0), np.empty(0, bool))


def reported_intervals(
    meter: Meter, parts: Sequence[SettingsPeriod], cuts_us: Ints, role_of: Callable[[Settings], str | None]
) -> tuple[ReportedIntervals, list[SignalIncidents]]:
    """Steady rates are split at `cuts_us` and where the settings change. Other intervals are whole or left out."""
    found, events = [], []
    for role, signal, changes_us in _by_tag(parts, role_of):
        whole, happened = _whole_intervals(role, signal, meter)
        start_us, end_us = int(changes_us[0]), int(changes_us[-1])
        split = _split(whole, signal, role, start_us, end_us, [cuts_us, changes_us])
        found.append(_without_disregarded(_without_contradicted(split, role, parts), role, meter))
        events += happened
    if len(found) < 2:
        return found[0] if found else _NONE, events
    columns = (
        np.concatenate([getattr(each, key.name) for each in found]) for key in fields(ReportedIntervals)
    )
    return ReportedIntervals(*columns), events


def volume_role(settings: Settings) -> str | None:
    return settings.reported_role


def energy_role(settings: Settings) -> str | None:
    """The tag that gives the energy, which may be the reported figure itself."""
    role = settings.reported_role
    return role if role and settings.tags[role].quantity == "energy" else settings.energy_role


def _by_tag(
    parts: Sequence[SettingsPeriod], role_of: Callable[[Settings], str | None]
) -> Iterator[tuple[str, Signal, Ints]]:
    """Each reported signal, with the edges of the consecutive parts that share it."""
    groups: list[tuple[str, Signal, list[int]]] = []
    for part in parts:
        role = role_of(part.settings)
        if role is None or role not in part.timeline.signals:
            continue
        signal, (start_us, end_us) = (
            part.timeline.signals[role],
            map(int, part.timeline.edges_us[:: len(part.duty)]),
        )
        if groups and (groups[-1][0], groups[-1][1].tag, groups[-1][2][-1]) == (role, signal.tag, start_us):
            groups[-1][2].append(end_us)
        else:
            groups.append((role, signal, [start_us, end_us]))
    return ((role, signal, np.array(edges, dtype=np.int64)) for role, signal, edges in groups)


def _whole_intervals(
    role: str, signal: Signal, meter: Meter
) -> tuple[ReportedIntervals, list[SignalIncidents]]:
    if role.endswith("_total"):
        rises = counter_rises(signal, meter.terms, role, other_scalings(meter.history, role, signal.tag))
        amount = rises.amount * signal.tag.scale
        return ReportedIntervals(rises.start_us, rises.end_us, amount, rises.steady), rises.events
    usable = ~np.isnan(signal.value) & (signal.end_us > signal.start_us)
    if role.endswith("_rate"):
        amount = signal.value * ((signal.end_us - signal.start_us) / US_PER_S)
        return ReportedIntervals(signal.start_us, signal.end_us, amount, ~signal.is_period).take(
            where(usable)
        ), []
    intervals = ReportedIntervals(
        signal.start_us, signal.end_us, signal.value, np.zeros(len(signal), dtype=bool)
    )
    return intervals.take(where(usable & signal.is_period)), [
        events_where("needs-period", role, signal, ~signal.is_period)
    ]


def _split(
    whole: ReportedIntervals, signal: Signal, role: str, start_us: int, end_us: int, cuts_us: list[Ints]
) -> ReportedIntervals:
    whole = whole.take(where(whole.steady | ((whole.start_us >= start_us) & (whole.end_us <= end_us))))
    if not whole.steady.any():
        return whole
    owners = [containing(whole.start_us, whole.end_us, cuts) for cuts in cuts_us]
    allowed = [cuts[(owner >= 0) & whole.steady[owner]] for cuts, owner in zip(cuts_us, owners, strict=True)]
    edges_us = merge_edges(start_us, end_us, [*bounds(whole.start_us, whole.end_us), *allowed])
    owner = containing(whole.start_us, whole.end_us, edges_us[:-1])
    owned = where(owner >= 0)
    starts, ends, owner = edges_us[:-1][owned], edges_us[1:][owned], owner[owned]
    if role.endswith("_rate") and signal.end_value is not None:
        entry = signal.covering(starts)
        amount = (signal.at(entry, starts) + signal.at(entry, ends)) / 2 * ((ends - starts) / US_PER_S)
    else:
        amount = whole.amount[owner] * ((ends - starts) / (whole.end_us - whole.start_us)[owner])
    return ReportedIntervals(starts, ends, amount, whole.steady[owner])


def _without_contradicted(
    intervals: ReportedIntervals, role: str, parts: Sequence[SettingsPeriod]
) -> ReportedIntervals:
    for event in (event for part in parts for event in part.timeline.events):
        if (event.kind, event.role) == ("contradiction", role):
            intervals = intervals.take(containing(event.start_us, event.end_us, intervals.start_us) < 0)
    return intervals


def _without_disregarded(intervals: ReportedIntervals, role: str, meter: Meter) -> ReportedIntervals:
    """A flow computer's energy rests on its volume, and goes with it. A reported-only meter has no other inputs."""
    roles: list[str | None] = [*REPORTED_ROLES, *ENERGY_ROLES * (role in ENERGY_ROLES)]
    roles += [None] * (meter.history[0].run.type == "reported")
    for correction in meter.corrections:
        if correction.kind == "disregard" and correction.role in roles:
            intervals = intervals.take(
                (intervals.end_us <= correction.start_us) | (intervals.start_us >= correction.end_us)
            )
    return intervals
