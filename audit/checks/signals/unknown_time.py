"""Why the flow is unknown. Each unknown moment is put down to one reason, so that an outage is one finding."""

import math

import numpy as np

from audit.arrays import Mask
from audit.checks.context import CheckContext
from audit.checks.month_log import Note, label
from audit.intervals import US_PER_S, containing
from audit.physics.model import LINEAR_ROLES, Fault, Liquid, Steam
from audit.reconcile.period_records import RECORD_ROLES
from audit.reconcile.signal import Signal
from audit.site.model import HOUR_US
from audit.wording import duration

_FIRST = ("dp", "pressure", "temperature")
_UNKNOWN = "The flow is unknown there, and is left out of both sides."
# `max_gap` is taken to be wrong for a tag where this many of its steps exceed it, and they hold this much time.
_MANY_LONG_STEPS = 8
_MUCH_TIME = 0.2

_FAULTS = {
    Fault.DP_ABOVE_PRESSURE: (
        "dp",
        "dp was not below its absolute pressure",
        "Check the units of both, and whether the pressure is gauge.",
    ),
    Fault.PRESSURE_NOT_POSITIVE: (
        "pressure",
        "absolute pressure was zero or less",
        "Check whether the pressure is gauge, and whether the export writes a number for a failed reading.",
    ),
    Fault.TEMPERATURE_IMPOSSIBLE: (
        "temperature",
        "temperature was impossible",
        "Check its unit, and whether the export writes a number for a failed reading.",
    ),
    Fault.FLUID_IMPOSSIBLE: (
        "fluid",
        "fluid had no possible state",
        "Check that an analysis sums to 97 to 103 %, the units of the fluid's tags, and that the fluid is in "
        "its stated phase at this pressure and temperature.",
    ),
    Fault.NO_CONVERGENCE: (
        "equations",
        "flow equations had no solution",
        "Check the diameters, the viscosity and the units of the inputs.",
    ),
}


def check_unknown(context: CheckContext) -> None:
    signals = context.part.timeline.signals
    if "heating_value" in signals:
        no_energy = np.isnan(context.part.timeline.values["heating_value"]) & context.flowing
        if no_energy.any():
            log_absence(context, "heating_value", no_energy, "The volume is known there, but not its energy.")
    if context.known.all():
        return
    left = _faults(
        context, ~context.known & ~context.disregarded((None, *context.part.values), context.edges_us[:-1])
    )
    for events in context.log.result.events:
        if events.role == context.primary_role and events.kind in (
            "reset",
            "daily-reset",
            "jump",
            "needs-period",
        ):
            left &= containing(events.start_us, events.end_us, context.edges_us[:-1]) < 0
    lacking = {role: np.isnan(context.part.timeline.values[role]) for role in _needed_roles(context)}
    for role, unknown in lacking.items():
        own, left = left & unknown, left & ~unknown
        if not own.any():
            continue
        if role not in signals:
            _no_analysis(context, own)
            continue
        also = [
            label(other)
            for other in _FIRST
            if other != role and other in lacking and lacking[other][own].all()
        ]
        beside = f"There was no good {' or '.join(also)} either. " if also else ""
        log_absence(
            context, role, own, beside + _UNKNOWN + _backup(context, own) * (role == "dp" and not also)
        )
    if left.any():
        _other_reason(context, left)


def log_absence(context: CheckContext, role: str, samples: Mask, consequence: str) -> None:
    """Samples without a value of a signal are `bad-quality` after a bad reading, and otherwise a `gap`."""
    signal = context.part.timeline.signals[role]
    if not len(signal):
        return
    time_us, is_counter = context.edges_us[:-1], role.endswith("_total")
    last = np.searchsorted(signal.start_us, time_us, side="right") - 1
    in_force = ~signal.is_period[last] | (time_us < signal.end_us[last])
    bad = samples & (last >= 0) & np.isnan(signal.value[last]) & in_force
    gap = samples & ~bad & ((last < 0) | (time_us >= signal.end_us[last]) | is_counter)
    if signal.rejected is not None:
        bad &= ~signal.rejected[last]
        if is_counter:
            gap &= ~np.append(signal.rejected, False)[last + 1]
    if bad.any() and (rule := context.rules.get("bad-quality")):
        kind = "bad, or a failure current," if signal.tag.milliamps else "bad or not a number"
        advice = f"{consequence} Check the transmitter and its link."
        context.add_samples(rule, role, bad, Note(f"{context.name(role)} was {kind}", advice))
    if gap.any() and (rule := context.rules.get("gap")):
        setting = "" if is_counter else _max_gap_advice(signal, context.own_entries(signal))
        advice = f"{consequence} {setting or 'Look for an export that covers it.'}"
        note = Note(f"{context.name(role)} had no readings", advice)
        context.add_samples(rule, role, gap, note, float(bool(setting)))


def _backup(context: CheckContext, samples: Mask) -> str:
    """What the loss dp can do for these samples, in which the traditional dp is unknown."""
    loss_pa = context.part.timeline.values.get("dp_loss")
    if loss_pa is None or np.isnan(loss_pa[samples]).all():
        return ""
    if context.part.settings.diagnostics.fill_from_loss:
        return " What the loss dp gives meanwhile is in `estimated_sm3`."
    return " The loss dp can give an estimate: set diagnostics.fill_from_loss = true."


def check_missing_tags(context: CheckContext) -> None:
    absent = {
        signal.tag.ref: role for role, signal in context.part.timeline.signals.items() if not len(signal)
    }
    if absent and (rule := context.rules.get("missing-tag")):
        for role in absent.values():
            context.add_whole(rule, role, Note(f"{context.name(role)} was in no export", ""))


def _needed_roles(context: CheckContext) -> list[str]:
    """The inputs whose lack can leave the flow unknown, the likeliest first."""
    timeline, run = context.part.timeline, context.part.settings.run
    spare = {"dp_loss", "dp_recovered"} if "dp" in timeline.signals else {"dp"}
    spare.add("sound_speed")
    if run.linear and run.linear.measures == "mass":
        spare |= {"pressure", "temperature"}
    if isinstance(run.fluid, Steam) and run.fluid.saturated:
        spare.add("temperature")
    if isinstance(run.fluid, Liquid) and not run.fluid.water:
        spare.add("pressure")
    order = dict.fromkeys(("dp_loss", "dp_recovered", *LINEAR_ROLES), 0) | {"heating_value": 4}
    order |= {role: place for place, role in enumerate(_FIRST)}
    return sorted(
        (role for role in timeline.values if role not in spare), key=lambda role: order.get(role, 3)
    )


def _faults(context: CheckContext, unknown: Mask) -> Mask:
    """Logs the samples whose inputs are impossible, and gives back the others."""
    part = context.part
    impossible = unknown & (part.flow.fault > Fault.INPUT_UNKNOWN)
    if impossible.any() and (rule := context.rules.get("cannot-compute")):
        for fault, (subject, what, remedy) in _FAULTS.items():

            def describe(row: int, subject: str = subject, what: str = what, remedy: str = remedy) -> Note:
                roles = [role for role in _FIRST if role in part.settings.tags and role in part.values]
                read = ", ".join(f"{role} {context.reading(role, part.values[role][row])}" for role in roles)
                worst = part.values[subject][row] if subject in part.values else np.nan
                return Note(f"{context.meter_id}'s {what} (at first {read})", f"{_UNKNOWN} {remedy}", worst)

            context.add_samples(rule, subject, impossible & (part.flow.fault == fault), describe)
    return unknown & ~impossible


def _other_reason(context: CheckContext, samples: Mask) -> None:
    """No unknown time goes unmentioned, unless a finding on the records' periods accounts for it."""
    mentioned = any(events.role in RECORD_ROLES for events in context.log.result.events)
    if not mentioned and (rule := context.rules.get("cannot-compute")):
        advice = f"{_UNKNOWN} Look for a negative flow time or integral value, or see `flowaudit explain`."
        context.add_samples(
            rule, "inputs", samples, Note(f"{context.meter_id}'s inputs gave no flow figure", advice)
        )


def _no_analysis(context: CheckContext, samples: Mask) -> None:
    analyses = context.part.settings.analyses
    if analyses is not None and (rule := context.rules.get("no-analysis")):
        advice = f"{_UNKNOWN} Add an earlier analysis to {analyses.file}, or date its first one earlier."
        context.add_samples(rule, "", samples, Note(f"{context.meter_id} had no gas analysis yet", advice))


def _max_gap_advice(signal: Signal, own: slice) -> str:
    """Which setting to change, where the tag's ordinary steps are longer than its readings are held."""
    around = slice(max(own.start - 1, 0), own.stop + 1)
    steps_us = np.diff(signal.start_us[around])
    held_us = (signal.end_us - signal.start_us)[around][:-1]
    long_us = steps_us[steps_us > held_us]
    if not len(long_us) or (
        len(long_us) < _MANY_LONG_STEPS and (len(long_us) < len(steps_us) or len(long_us) < 2)
    ):
        return ""
    long_us = long_us[long_us <= 10 * np.median(long_us)]
    if long_us.sum() < _MUCH_TIME * steps_us.sum():
        return ""
    apart = f"Its readings are up to {duration(long_us.max() / US_PER_S)} apart"
    if signal.is_period[around].any():
        return f"{apart}, which is longer than their period. Check `period` under [[exports]]."
    return (
        f"{apart}, and max_gap holds each for only {duration(signal.max_gap_us[around][0] / US_PER_S)}. If it is "
        f'stored on change, set max_gap = "{math.ceil(long_us.max() / HOUR_US)} h" under [[exports]]; if each row '
        "is the mean of a period, set stamp and period."
    )
