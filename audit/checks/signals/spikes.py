"""Readings that leap. Whatever a signal does on most days, such as a plunger's cycle, is its nature."""

import numpy as np

from audit.arrays import Floats, Ints, Mask
from audit.checks.context import CheckContext
from audit.checks.month_log import Note
from audit.checks.outlines import TRANSMITTERS
from audit.checks.rules.model import Rule
from audit.reconcile.signal import Signal
from audit.site.model import DAY_US, HOUR_US

_FEWEST_READINGS = 12
# A short record is cut into this many "days", so that a leap and its return cannot pass for a habit.
_FEWEST_BLOCKS = 8
# Over longer than this, any change may be gradual.
_SUDDEN_US = 2 * HOUR_US
# A dp may really rise or stop for as long as this, and be caught by only one reading.
_BRIEF_US = HOUR_US // 4
_NONE = np.empty(0, dtype=np.int64)


def check_spikes(context: CheckContext) -> None:
    if (rule := context.rules.get("spike")) is None:
        return
    for role in TRANSMITTERS:
        signal = context.part.timeline.signals.get(role)
        if signal is not None and len(signal) >= _FEWEST_READINGS:
            _spikes(context, rule, role, signal)


def leaps(context: CheckContext, role: str, signal: Signal, times_usual: float, floor: float) -> Ints:
    """The entries after which the signal changes by more than `floor`, and far more than on an ordinary day."""
    if (movement := context.outline.movements.get(role)) and not movement.largest_change > floor:
        return _NONE
    change = np.abs(signal.value[1:] - signal.value[:-1])
    if not np.fmax.reduce(change, initial=0.0) > floor:
        return _NONE
    days = (signal.start_us[-1] - signal.start_us[0]) // DAY_US
    blocks = min(max(int(days), _FEWEST_BLOCKS), max(len(change) // 3, 1))
    largest = np.sort(np.nan_to_num(np.fmax.reduceat(change, np.arange(blocks) * len(change) // blocks)))
    usual = largest[-1 - blocks // 4]
    found = np.flatnonzero(change > max(floor, times_usual * usual))
    if not len(found):
        return found
    from_us, to_us = signal.start_us[found], signal.start_us[found + 1]
    # A recorded change of plate, range or unit explains a leap near it.
    changed_us = context.part.settings.start_us
    explained = (from_us - _SUDDEN_US <= changed_us) & (changed_us <= to_us + _SUDDEN_US)
    explained |= context.disregarded((None, role), from_us) | context.disregarded((None, role), to_us)
    return found[(to_us - from_us <= _SUDDEN_US) & ~explained]


def lowest_reading(context: CheckContext, role: str, signal: Signal) -> float:
    movement = context.outline.movements.get(role)
    return movement.lowest if movement else float(np.fmin.reduce(signal.value))


def _spikes(context: CheckContext, rule: Rule, role: str, signal: Signal) -> None:
    value = signal.value
    if role == "temperature":
        floor = rule["temperature_step"]
    else:
        share = rule["dp_spike"] if role == "dp" else min(rule["pressure_spike"], rule["pressure_step"])
        floor = share * max(lowest_reading(context, role, signal), 0.0)
    if not len(before := leaps(context, role, signal, rule["times_usual"], floor)):
        return
    odd, away = before + 1, np.abs(value[before + 1] - value[before])
    after = np.minimum(odd + 1, len(value) - 1)
    returns = (after > odd) & (np.abs(value[after] - value[before]) < away / 3)
    coming_back = np.isin(before, odd[returns])
    counts = _large_enough(rule, role, signal, before, away, returns) & ~coming_back
    settled = np.where(returns, after, odd)
    counts &= context.flows_at(signal.start_us[before]) & context.flows_at(signal.start_us[settled])
    # An absolute pressure or temperature of zero or less is `cannot-compute`.
    counts &= (np.minimum(value[before], value[odd]) > 0) | (role == "dp")
    counts &= ~np.isin(signal.start_us[odd], context.log.moments("unit-suspect", f"{role} step"))
    before, odd, returns = before[counts], odd[counts], returns[counts]

    def describe(index: int) -> Note:
        was, became = (context.reading(role, value[entry[index]]) for entry in (before, odd))
        if returns[index]:
            what = f"leapt from {was} to {became} for one reading"
            advice = "It is used as read: disregard it if it was false."
        else:
            what = f"stepped from {was} to {became}"
            advice = (
                "If the line did not change so, look for a fault, a repair or a new range of the transmitter."
            )
        return Note(f"{context.name(role)} {what}", advice, value[odd[index]], momentary=True)

    context.add_intervals(rule, role, signal.start_us[odd], signal.end_us[odd], describe, away[counts])


def _large_enough(rule: Rule, role: str, signal: Signal, before: Ints, away: Floats, returns: Mask) -> Mask:
    was = signal.value[before]
    if role == "temperature":
        return away > rule["temperature_step"]
    if role == "pressure":
        lower = np.minimum(was, signal.value[before + 1])
        return np.where(returns, away > rule["pressure_spike"] * was, away > rule["pressure_step"] * lower)
    # A dp steps whenever a valve moves, so only one that comes straight back counts.
    brief = signal.start_us[before + 1] - signal.start_us[before] <= _BRIEF_US
    tenfold = signal.value[before + 1] > 10 * was
    return returns & (away > rule["dp_spike"] * was) & (brief | tenfold)
