"""Transmitters that stick or run out of range, flow that runs backwards, and readings that contradict others."""

import numpy as np

from audit.arrays import Floats
from audit.checks.context import SHUT_IN_PA, CheckContext
from audit.checks.month_log import Note, as_read
from audit.checks.outlines import TRANSMITTERS
from audit.checks.rules.model import Rule
from audit.checks.signals.frozen import check_frozen
from audit.intervals import US_PER_S, runs
from audit.reconcile.signal import Signal

# A signal that only peaks reads its highest value no more than a few times as often as the next below.
_PILED_UP = 10
_RATES = ("actual_rate", "mass_rate")
# A repeated value is out on its own where hardly any other reading comes within this factor, or these kelvins.
_FAR_ABOVE, _FAR_WARMER_K = 1.5, 30.0
# A signal that never moves shows nothing by repeating a value, unless that is this many times its usual one.
_ABSURD = 10
# A linear meter's negative flow below this share of its highest is the noise of its zero.
_ZERO_NOISE = 0.01


def check_signals(context: CheckContext) -> None:
    signals = context.part.timeline.signals
    saturated, frozen = context.rules.get("saturated"), context.rules.get("frozen")
    for role in (*TRANSMITTERS, *_RATES):
        if role not in signals or len(signal := signals[role]) < 2:
            continue
        may_saturate = saturated is not None and _may_saturate(context, saturated, role, signal)
        ceiling = _saturated(context, saturated, role, signal) if saturated and may_saturate else np.inf
        if frozen:
            check_frozen(context, frozen, role, signal, ceiling)
        if saturated and may_saturate and ceiling == np.inf:
            _pegged(context, saturated, role, signal.value[context.own_entries(signal)])


def _may_saturate(context: CheckContext, rule: Rule, role: str, signal: Signal) -> bool:
    """With no range, only a highest value that repeats can be a ceiling."""
    span, movement = context.outline.spans.get(role), context.outline.movements.get(role)
    if span is None or movement is None:
        return True
    if signal.tag.range is None:
        return not movement.highest_repeat < span.high
    low, high = signal.tag.range
    margin = rule["margin"] * (high - low)
    return not (
        context.stays_within(role, low + margin, high - margin) and movement.highest_repeat < high - margin
    )


def check_duplicates(context: CheckContext) -> None:
    signals = context.part.timeline.signals
    for role in {
        signal.tag.ref: role for role, signal in signals.items() if len(signal.conflicts.lost)
    }.values():
        _conflicts(context, role, signals[role])


def _saturated(context: CheckContext, rule: Rule, role: str, signal: Signal) -> float:
    """Logs readings at the ends of the range, and gives the value from which they are."""
    if signal.tag.range is None:
        ceiling = _flat_top(signal.value[context.own_entries(signal)], rule["min_readings"])
        if not SHUT_IN_PA * (role == "dp") < ceiling < np.inf:
            return np.inf
        _log_end(context, rule, role, "a ceiling that it never passes", ceiling, 0.0, 1)
        return ceiling
    low, high = signal.tag.range
    margin = rule["margin"] * (high - low)
    _log_end(context, rule, role, "or past the top of its range", high, margin, 1)
    # A dp at the bottom of a range from zero is no flow.
    if role != context.primary_role or low > SHUT_IN_PA * (role == "dp"):
        _log_end(context, rule, role, "or past the bottom of its range", low, margin, -1)
    return float(high - margin)


def _log_end(
    context: CheckContext, rule: Rule, role: str, name: str, end: float, margin: float, side: int
) -> None:
    values = context.part.timeline.values[role]
    if (outside := values >= end - margin if side > 0 else values <= end + margin).any():
        what = f"{context.name(role)} was at {name}, {context.reading(role, end)},"
        advice = (
            "The true value may lie beyond, so both the recomputed and the reported flow are in doubt. "
            f"Widen the transmitter's range{', or fit a larger bore' * (role == 'dp')}."
        )
        badness = side * (values - end)
        context.add_samples(
            rule, role, outside & context.flowing, lambda row: Note(what, advice, values[row]), badness
        )


def _flat_top(values: Floats, min_readings: int) -> float:
    """The value at which a lively signal is cut off again and again; infinity where there is none."""
    top = np.fmax.reduce(values, initial=-np.inf)
    at_top = values == top
    if (count := np.count_nonzero(at_top)) < max(min_readings, 2):
        return np.inf
    first, stop = runs(at_top)
    below = values[values < top]
    if len(first) < 2 or (stop - first).max() < 2 or len(below) < min_readings:
        return np.inf
    piled_up = count >= _PILED_UP * np.count_nonzero(below == below.max())
    lively = _is_lively(below[below > below.min()])
    # One that rests at a set point, and only ever dips well below it, has nothing just under the top.
    reached = below.max() > top - 0.1 * (top - below.min())
    return float(top) if piled_up and lively and reached else np.inf


def _pegged(context: CheckContext, rule: Rule, role: str, values: Floats) -> None:
    """Logs a highest value that repeats exactly, far above all the others, as a failed transmitter's does."""
    top = float(np.fmax.reduce(values, initial=-np.inf))
    at_top = values == top
    if not (at_top[1:] & at_top[:-1]).any() or top in context.log.worst_values("frozen", role):
        return
    others = values[(values < top) & (values > context.idle * (role == context.primary_role))]
    if len(others) < max(rule["min_readings"], np.count_nonzero(at_top)):
        return
    near = others > (top - _FAR_WARMER_K if role == "temperature" else top / _FAR_ABOVE)
    # A period's average may hold the start or the end of each such time.
    if np.count_nonzero(near) > 2 * len(runs(at_top)[0]):
        return
    usual = float(np.median(others))
    if not _is_lively(others) and top < _ABSURD * usual:
        return
    note = Note(
        f"{context.name(role)} stuck at exactly {context.reading(role, top)}, far above its usual "
        f"{context.reading(role, usual, 3)},",
        "That looks like a transmitter that has failed or is over its range. The flow is computed from the stuck "
        "value, so it is probably far too high: disregard that time, and give the tag its range.",
        top,
    )
    context.add_samples(rule, role, (context.part.timeline.values[role] == top) & context.flowing, note, top)


def _is_lively(values: Floats) -> bool:
    return bool(np.count_nonzero(values[1:] != values[:-1]) > len(values) / 2)


def check_reverse_rate(context: CheckContext) -> None:
    role, rate = context.primary_role, context.primary
    backwards = rate < -max(context.idle, _ZERO_NOISE * np.fmax.reduce(rate, initial=0.0))
    if role and backwards.any() and (rule := context.rules.get("reverse-flow")):
        advice = "That counts as no flow. Either the flow ran backwards, or the meter's zero has drifted."
        context.add_samples(rule, role, backwards, Note(f"{context.name(role)} was negative", advice))


def check_reverse_dp(context: CheckContext) -> None:
    if context.stays_within("dp", 0.0) and context.part.values is context.part.timeline.values:
        return
    dp_pa, edges_us = context.part.inputs.dp_pa, context.edges_us
    negative = dp_pa < -context.part.settings.run.cutoff_pa
    if not negative.any() or (rule := context.rules.get("reverse-flow")) is None:
        return

    def note(lowest_pa: float, advice: str, *, minor: bool) -> Note:
        what = f"{context.name('dp')} was negative (down to {context.wording.quantity('dp', lowest_pa, 3)})"
        return Note(what, f"That counts as no flow. {advice}", lowest_pa, minor=minor)

    if (backwards := negative & (dp_pa < -rule["min_dp"])).any():
        either = "Either the flow ran backwards, or the transmitter's zero has drifted."
        context.add_samples(rule, "dp", backwards, lambda row: note(dp_pa[row], either, minor=False), -dp_pa)
    first, stop = runs(negative)
    lowest_pa = np.minimum.reduceat(np.where(negative, dp_pa, 0.0), first)
    drifted = (edges_us[stop] - edges_us[first] >= rule["min_duration"] * US_PER_S) & (
        lowest_pa >= -rule["min_dp"]
    )
    lowest_pa = lowest_pa[drifted]
    zero = "If the line was shut in, the transmitter's zero is that much low, and so is its dp when flowing."
    span = edges_us[first[drifted]], edges_us[stop[drifted]]
    context.add_intervals(
        rule, "dp zero", *span, lambda run: note(lowest_pa[run], zero, minor=True), -lowest_pa
    )


def _conflicts(context: CheckContext, role: str, signal: Signal) -> None:
    if (rule := context.rules.get("conflicting-duplicate")) is None:
        return
    lost, won, sources = signal.conflicts.lost, signal.conflicts.won, context.log.result.readings.sources
    apart = np.nan_to_num(np.abs(lost.value - won.value))
    order = np.lexsort((-apart, lost.time_us))
    worst = order[np.unique(lost.time_us[order], return_index=True)[1]]
    entry = np.searchsorted(signal.series.time_us, lost.time_us[worst])

    def describe(index: int) -> Note:
        told = [
            f"{'a bad value' if np.isnan(side.value[row]) else as_read(side.value[row], '')} in "
            f"{sources[side.source[row]].path}, row {side.row[row]}"
            for side, row in ((won, worst[index]), (lost, worst[index]))
        ]
        return Note(
            f"{context.name(role)} had different readings with the same stamp",
            f"The furthest apart: {told[0]}, which is used, against {told[1]}. The file whose data ends later "
            "wins, or within a file the later row; withdraw a file that is wrong.",
            apart[worst[index]] * signal.tag.scale if not signal.tag.milliamps else np.nan,
        )

    context.add_intervals(rule, role, signal.start_us[entry], signal.end_us[entry], describe, apart[worst])
