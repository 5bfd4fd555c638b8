"""What keeps the reported figure from being compared: holes in it, a counter's mishaps, and periods that do not fit."""

import numpy as np

from audit.checks.context import CheckContext
from audit.checks.month_log import Note, as_read
from audit.checks.signals.unknown_time import log_absence
from audit.intervals import containing
from audit.reconcile.model import Reported, ReportedEnergy, SignalIncidents
from audit.reconcile.signal import Signal
from audit.site.model import DAY_US, HOUR_US

# Readings taken by hand, or on a day when the clocks change, come a little late.
_UNEVEN = 1.25
_NOT_COMPARED = "Nothing is compared there."
_COUNTER = {
    "reset": ("fell from {} to {}", f"{_NOT_COMPARED} If it wrapped round, give the tag its rollover."),
    "jump": ("leapt from {} to {}", f"No flow could do that, so it was set to a new value. {_NOT_COMPARED}"),
    "false-reading": (
        "went from {} to {} and came back",
        "The stray reading is left out; no volume is lost.",
    ),
}
_MISFITS = {
    "needs-period": (
        "is a quantity per period, but its rows had no period",
        'It cannot be used. Under [[exports]], set stamp = "start" or "end", and period.',
    ),
    "flow-time-exceeds-period": (
        "was longer than its record",
        "The flow is unknown there. Check the tag's unit, and period under [[exports]].",
    ),
    "straddles-days": (
        "came in days that lie across the contract days",
        "They are compared whole, so `daily` has no difference for them, and one across a month's end is left "
        "out. Check contract_hour, and the export's stamp and timezone.",
    ),
    "cannot-convert": (
        "could not be turned into a volume",
        f"{_NOT_COMPARED} It needs the fluid's heating value or density, which was unknown: supply that.",
    ),
}


def check_reported(context: CheckContext) -> None:
    result = context.log.result
    for events in result.events:
        if events.kind in _COUNTER:
            _counter_event(context, events)
        elif events.kind in _MISFITS:
            _misfit(context, events)
    settings = context.part.settings
    for role, known in (
        (settings.reported_role, result.reported),
        (settings.energy_role, result.reported_energy),
    ):
        signal = context.part.timeline.signals.get(role or "")
        if role is None or signal is None or not len(signal):
            continue
        if (known.end_us - known.start_us).sum() < result.samples.edges_us[-1] - result.samples.edges_us[0]:
            _across_months(context, role, signal)
            if role not in ("reported_volume", "reported_energy") or signal.is_period.any():
                _holes(context, role, signal, known)


def _counter_event(context: CheckContext, events: SignalIncidents) -> None:
    rule, tag = context.rules.get("totaliser-reset"), context.part.settings.tags.get(events.role)
    before, after = events.before, events.after
    if rule is None or tag is None or before is None or after is None:
        return
    what, advice = _COUNTER[events.kind]

    def describe(index: int) -> Note:
        told = what.format(as_read(before[index], tag.unit), as_read(after[index], tag.unit))
        change = (after[index] - before[index]) * tag.scale
        harmless = events.kind == "false-reading"
        return Note(f"{context.name(events.role)} {told}", advice, change, momentary=True, minor=harmless)

    context.add_intervals(rule, events.kind, events.start_us, events.end_us, describe, np.abs(after - before))


def _misfit(context: CheckContext, events: SignalIncidents) -> None:
    if rule := context.rules.get(events.kind):
        what, advice = _MISFITS[events.kind]
        role = (events.role == "reported" and context.part.settings.reported_role) or events.role
        note = Note(f"{context.name(role)} {what}", advice)
        if events.kind != "needs-period":
            context.add_intervals(rule, role, events.start_us, events.end_us, note)
        elif role in context.part.settings.tags:
            context.add_intervals(rule, role, events.start_us[:1], events.end_us[-1:], note)


def _holes(context: CheckContext, role: str, signal: Signal, known: Reported | ReportedEnergy) -> None:
    """Flow that no reported figure covers, and that no other finding accounts for."""
    result = context.log.result
    start_us = np.append(result.samples.edges_us[0], known.end_us)
    end_us = np.append(known.start_us, result.samples.edges_us[-1])
    real = end_us > start_us
    # A period that crosses the end of the month or of the record is left out, though nothing is missing.
    real[[0, -1]] &= (end_us - start_us)[[0, -1]] > _period_us(role, signal)
    if not real.any():
        return
    time_us = context.edges_us[:-1]
    holes = containing(start_us[real], end_us[real], time_us) >= 0
    if context.primary_role:
        holes &= context.flowing
    for events in result.events:
        if events.kind in ("reset", "daily-reset", "jump", "cannot-convert"):
            holes &= containing(events.start_us, events.end_us, time_us) < 0
    consequence = _NOT_COMPARED if context.primary_role else "The meter has no figure there."
    if known is result.reported_energy:
        # An outage of both figures is the volume's finding.
        holes &= containing(result.reported.start_us, result.reported.end_us, time_us) >= 0
        consequence = "The energy there is inferred from the volume."
    log_absence(context, role, holes & ~context.disregarded((role,), time_us), consequence)


def _period_us(role: str, signal: Signal) -> float:
    """How much time one reported figure usually stands for, where it cannot be divided."""
    if signal.is_period.any():
        return float((signal.end_us - signal.start_us)[signal.is_period].max())
    if role.endswith("_total") and len(signal) > 1:
        return float(np.median(np.diff(signal.start_us))) * _UNEVEN
    return 0.0


def _across_months(context: CheckContext, role: str, signal: Signal) -> None:
    month = context.log.result.month
    long = np.flatnonzero(signal.is_period & (signal.end_us - signal.start_us > DAY_US + HOUR_US))
    start_us, end_us = signal.start_us[long], signal.end_us[long]
    across = (start_us < month.start_us) | (end_us > month.end_us)
    if across.any() and (rule := context.rules.get("straddles-days")):
        note = Note(
            f"{context.name(role)} came in periods that lie across the contract months",
            f"{_NOT_COMPARED} Check contract_hour, and the export's stamp and timezone.",
        )
        context.add_intervals(rule, role, start_us[across], end_us[across], note)
