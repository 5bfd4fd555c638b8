"""Readings that were left out because they cannot be true, by themselves or beside the meter's other signals."""

import numpy as np

from audit.arrays import Mask
from audit.checks.context import CheckContext
from audit.checks.month_log import Note, as_read, label
from audit.checks.rules.model import Rule
from audit.physics.bounds import bounds_of
from audit.physics.model import LINEAR_ROLES
from audit.reconcile.model import SignalIncidents
from audit.reconcile.signal import Signal
from audit.site.model import ENERGY_ROLES, REPORTED_ROLES

_QUANTITIES = (*REPORTED_ROLES, *ENERGY_ROLES, *LINEAR_ROLES)
_WITNESSES = {"integral": "the dp and the pressure allow", "density": "its pressure and temperature give"}


def check_impossible(context: CheckContext) -> None:
    timeline = context.part.timeline
    for role, signal in timeline.signals.items():
        if signal.rejected is not None and (rule := context.rules.get("out-of-bounds")):
            _rejected(context, rule, role, signal, signal.rejected)
    for events in timeline.events:
        if events.kind == "contradiction" and (rule := context.rules.get("contradiction")):
            _contradicted(context, rule, events)


def _rejected(context: CheckContext, rule: Rule, role: str, signal: Signal, rejected: Mask) -> None:
    logged = signal.as_logged
    rows = np.flatnonzero(rejected & ~context.disregarded((None, role), logged.start_us))
    if not len(rows):
        return
    raw, value, start_us = logged.series.value[rows], logged.value[rows], logged.start_us[rows]
    matters = context.flows_at(start_us) | (role in _QUANTITIES or role == context.primary_role)
    low, high = bounds_of(role, context.wording.phase, signal.tag.quantity)
    codes = [each for each in context.part.timeline.events if (each.kind, each.role) == ("logger-code", role)]
    is_code = np.isin(raw, [each.before for each in codes if each.before is not None])

    def describe(index: int) -> Note:
        read = as_read(raw[index], "mA" if signal.tag.milliamps else signal.tag.unit)
        if is_code[index]:
            why, remedy = (
                "a logger's code for a failed or over-range input",
                "Check the transmitter and its range.",
            )
        else:
            why, remedy = "which is impossible", "Check the tag's unit, the transmitter and its link."
            if role not in _QUANTITIES and not low <= value[index] <= high:
                side, bound = ("below", low) if value[index] < low else ("above", high)
                why = f"{side} the {context.reading(role, bound, 3)} that is possible"
        what = f"{context.name(role)} read {read}, {why},"
        return Note(what, f"{_consequence(role)} {remedy}", value[index], minor=not matters[index])

    context.add_intervals(rule, role, start_us, logged.end_us[rows], describe, matters.astype(np.float64))


def _contradicted(context: CheckContext, rule: Rule, events: SignalIncidents) -> None:
    role, read, implied = events.role, events.before, events.after
    if read is None or implied is None:
        return
    kept = np.flatnonzero(~context.disregarded((None, role), events.start_us))
    witness = _WITNESSES.get(role, "the gas's composition gives")

    def describe(index: int) -> Note:
        row = kept[index]
        return Note(
            f"{context.name(role)} read {context.reading(role, read[row])}, where {witness} about "
            f"{context.reading(role, implied[row], 4)},",
            f"Both cannot be right, so the {label(role)} is left out. {_consequence(role)} Check its unit, and the "
            "instrument that gives it.",
            read[row],
        )

    context.add_intervals(rule, role, events.start_us[kept], events.end_us[kept], describe)


def _consequence(role: str) -> str:
    if role in (*REPORTED_ROLES, *ENERGY_ROLES):
        return "That figure is unknown there, and is neither compared nor invoiced."
    if role in ("heating_value", "water_content"):
        return "The energy is unknown there."
    if role in ("sound_speed", "dp_loss", "dp_recovered"):
        return "It is not used there."
    return "The flow is unknown there, and is left out of both sides."
