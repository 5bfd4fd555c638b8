"""A quantity set against a floor or a ceiling."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from audit.arrays import Floats
from audit.checks.month_log import Note
from audit.checks.rules.model import ROUNDING, Rule


@dataclass(frozen=True, eq=False)
class Breach:
    """A limit that is broken. `values` and `outside` have one entry for each row, or are one for all."""

    rule: Rule
    key: str
    values: Any
    outside: Any
    name: str
    show: Callable[[float], str]
    advice: str
    subject: str = ""
    # For a value that is a distance, as in "below saturation", which says more than its limit does.
    measured_from: str = ""
    # What follows for the equations. It is not so where only a contract's or a regulator's limit is broken.
    consequence: str = ""

    @property
    def excess(self) -> Any:
        return (self.values - self.rule[self.key]) * (-1 if _is_floor(self.key) else 1)

    def note(self, owner: str, row: int, verb: str = "was") -> Note:
        steady, key = np.ndim(self.values) == 0, self.key
        value, limit = float(self.values if steady else self.values[row]), self.show(self.rule[key])
        side, towards = ("below the minimum", "down") if _is_floor(key) else ("above the maximum", "up")
        if self.measured_from:
            what = f"{owner} {self.name} {verb} {'up to ' * (verb == 'was')}{self.show(value)} {self.measured_from}"
        elif steady or verb == "is":
            what = f"{owner} {self.name}, {self.show(value)}, {verb} {side} of {limit}"
        else:
            what = f"{owner} {self.name} {verb} {side} of {limit} ({towards} to {self.show(value)})"
        broken = self.rule.only(lambda limits: key in limits and bool(_outside(key, value, limits[key])))
        extrapolated = any(clause.bounds_the_equations for clause in broken.clauses)
        return Note(what, f"{self.consequence * extrapolated} {self.advice}".lstrip(), value, broken)


def beyond(
    rule: Rule,
    key: str,
    values: Floats | float,
    name: str,
    show: Callable[[float], str],
    advice: str,
    subject: str = "",
    idle: float | None = None,
    consequence: str = "",
) -> Iterator[Breach]:
    """The breach of the rule's limit `key`, if it has one and it is broken. Rows that hold `idle` have no flow."""
    if key not in rule.limits:
        return
    outside = _outside(key, values, rule[key])
    if idle is not None and outside.any():
        outside &= values != idle
    if outside.any() if isinstance(outside, np.ndarray) else outside:
        yield Breach(rule, key, values, outside, name, show, advice, subject, consequence=consequence)


def holds(rule: Rule | None, key: str, low: float, high: float) -> bool:
    """Whether no value from `low` to `high` breaks the rule's limit `key`."""
    limit = rule.limits.get(key) if rule else None
    return limit is None or (low >= limit if _is_floor(key) else high <= limit)


def _is_floor(key: str) -> bool:
    return key.startswith("min")


def _outside(key: str, values: Any, limit: float) -> Any:
    return values < limit * (1 - ROUNDING) if _is_floor(key) else values > limit * (1 + ROUNDING)
