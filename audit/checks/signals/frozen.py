"""A transmitter that repeats one value, where its own habits say that chance would not."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from audit.arrays import Floats, Ints, Mask
from audit.checks.context import CheckContext
from audit.checks.month_log import Note
from audit.checks.rules.model import Rule
from audit.intervals import US_PER_S, runs
from audit.reconcile.signal import Signal

# A signal that changes less often than this is too coarse or too slow for a repeat to mean anything.
_LIVELY = 0.25
_BY_CHANCE = 1e-9
# A coarse signal rests at each peak, and leaves by one digit.
_LONGER_THAN_ANY_REST = 8
_ADVICE = (
    "At other times it moves. The flow is computed from the stuck value: check the transmitter and its link, "
    "and disregard that time if it was wrong."
)


@dataclass(frozen=True, eq=False)
class _Habits:
    """How a signal behaves while the meter flows. Step `i` lies between readings `i` and `i + 1`."""

    step_us: Ints
    change: Floats
    flows: Mask
    moving: Mask

    @cached_property
    def usual_step_us(self) -> float:
        return float(np.median(self.step_us[self.moving])) if self.moving.any() else math.inf

    @cached_property
    def last_digit(self) -> float | None:
        """The resolution of a signal that mostly moves by no more than that."""
        moves = self.change[self.moving & (self.change > 0)]
        if not len(moves):
            return math.inf
        return float(moves.min()) if np.median(moves) < 2.5 * moves.min() else None

    @cached_property
    def repeats_too_often(self) -> bool:
        return bool(np.count_nonzero(self.change[self.moving] > 0) < _LIVELY * np.count_nonzero(self.moving))

    def needed(self, start: int, end: int, min_readings: int) -> float:
        """How many readings this run must have for chance to be ruled out."""
        if self.repeats_too_often:
            return math.inf
        others, rests = self.moving, 0
        if self.last_digit is not None:
            # The other long runs of a coarse signal are part of its habits; those of a fine one are faults too.
            others = self.flows.copy()
            others[start:end] = False
            if not (self.change[max(start - 1, 0) : end + 1] > 2.5 * self.last_digit).any():
                first, stop = runs(others & (self.change == 0))
                rests = _LONGER_THAN_ANY_REST * int((stop - first).max(initial=0))
        steps, repeats = np.count_nonzero(others), np.count_nonzero(others & (self.change == 0))
        if steps < max(min_readings, 1) or repeats > (1 - _LIVELY) * steps:
            return math.inf
        return max(
            min_readings, rests, 1 + math.log(_BY_CHANCE) / math.log(repeats / steps) if repeats else 0
        )


def check_frozen(context: CheckContext, rule: Rule, role: str, signal: Signal, ceiling: float) -> None:
    """Values from `ceiling` up are saturated, and those from zero down impossible: other findings."""
    value, time_us, shortest_us = signal.value, signal.start_us, rule["min_duration"] * US_PER_S
    if (movement := context.outline.movements.get(role)) and movement.longest_repeat_us < shortest_us:
        return
    same = value[1:] == value[:-1]
    if not same.any():
        return
    first, last = runs(same)
    if not (long := time_us[last] - time_us[first] >= shortest_us).any():
        return
    first, last = first[long], last[long]
    suspect = (value[first] < ceiling) & (value[first] > context.idle * (role == context.primary_role))
    # A run that reaches past the readings at hand may have been proven in another month.
    open_ended = (first == 0) | (last == len(value) - 1)
    suspect &= open_ended | (last - first + 1 >= rule["min_readings"])
    if not suspect.any():
        return
    change = np.abs(np.diff(value))
    flows = (
        context.flows_at(time_us[:-1]) & ~np.isnan(change) & ~context.disregarded((None, role), time_us[:-1])
    )
    habits = _Habits(np.diff(time_us), change, flows, flows & _outside(first, last, len(change)))
    for start, end, unfinished in zip(first[suspect], last[suspect], open_ended[suspect], strict=True):
        own_us = habits.step_us[start:end][flows[start:end]]
        # A historian that stores on change repeats a steady value only now and then.
        if not len(own_us) or np.median(own_us) > 2 * habits.usual_step_us:
            continue
        proven = bool(
            own_us.sum() >= shortest_us and len(own_us) + 1 >= habits.needed(start, end, rule["min_readings"])
        )
        if proven or unfinished:
            what = f"{context.name(role)} stood at exactly {context.reading(role, value[start])} while the meter flowed"
            note = Note(what, _ADVICE, value[start], tentative=not proven)
            context.add_intervals(rule, role, time_us[[start]], signal.end_us[[end]], note, float(proven))


def _outside(first: Ints, last: Ints, steps: int) -> Mask:
    """The steps that are neither in these runs nor into or out of one."""
    depth = np.zeros(steps + 2, dtype=np.int64)
    np.add.at(depth, np.maximum(first - 1, 0), 1)
    np.add.at(depth, last + 1, -1)
    return np.cumsum(depth)[:steps] == 0
