"""What an installation rule is tested on, and what the test gives."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from statistics import fmean
from typing import Any, Literal

from audit.physics.model import Element
from audit.site.inspection import Inspection

INCH_M = 0.0254
MIN_READINGS = 4

Verdict = Literal["pass", "fail", "not-assessed"]
# How a criterion's figures print. "diameters" are pipe diameters; the rest are SI, with angles in degrees.
Scale = Literal["length", "roughness", "share", "diameters", "angle", "count"]
# A rule's limits in SI: numbers, or tables of them.
Limits = Mapping[str, Any]

_NOMINAL_SIZES_IN = (1, 1.5, 2, 3, 4, 6, 8, 10, 12, 14, 16, 18, 20, 24, 30, 36, 42, 48)
# Standard-weight pipe is up to this much wider inside than its nominal size.
_OVER_NOMINAL = 1.05
# A figure that is typed as exactly its limit must not fail through rounding.
_SLACK = 1e-9


@dataclass(frozen=True)
class Criterion:
    """One figure against its limits. `note` names the missing facts, or says what the figures do not."""

    subject: str
    verdict: Verdict
    scale: Scale = "length"
    value: float | None = None
    low: float | None = None
    high: float | None = None
    note: str = ""

    @property
    def margin(self) -> float | None:
        """The distance to the nearer limit, negative outside them."""
        if self.value is None or (self.low is None and self.high is None):
            return None
        above = math.inf if self.low is None else self.value - self.low
        return min(above, math.inf if self.high is None else self.high - self.value)

    def if_failed(self, note: str) -> "Criterion":
        return replace(self, note=note) if self.verdict == "fail" else self


def measured(
    subject: str,
    value: float | None,
    key: str,
    *,
    low: float | None = None,
    high: float | None = None,
    scale: Scale = "length",
) -> Criterion:
    """`value` against its limits. `key` is the fact to name if there is no value."""
    if value is None:
        return replace(lacking(subject, **{key: None}), scale=scale, low=low, high=high)
    inside = (low is None or value >= low - _SLACK * abs(low)) and (
        high is None or value <= high + _SLACK * abs(high)
    )
    return Criterion(subject, "pass" if inside else "fail", scale, value, low, high)


def lacking(subject: str, **facts: object) -> Criterion:
    """A criterion that is not assessed, for want of those of `facts` that are None."""
    missing = [key for key, fact in facts.items() if fact is None]
    listed = f"{', '.join(missing[:-1])} and {missing[-1]}".removeprefix(" and ")
    return Criterion(subject, "not-assessed", note=f"needs {listed}")


@dataclass(frozen=True)
class Observed:
    """What the data shows while one inspection is in force. None means that it shows nothing."""

    max_velocity_m_s: float | None = None
    speed_of_sound_m_s: float | None = None
    pulsation: float | None = None


@dataclass(frozen=True)
class Installation:
    """A meter as inspected. Its diameters are the measured ones where there are enough readings."""

    element: Element
    facts: Inspection
    observed: Observed = Observed()

    @cached_property
    def measured_pipe_m(self) -> float | None:
        return self._mean(self.facts.pipe_readings_m, self.element.pipe_expansion_per_k)

    @cached_property
    def measured_bore_m(self) -> float | None:
        return self._mean(self.facts.bore_readings_m, self.element.plate_expansion_per_k)

    @property
    def pipe_m(self) -> float:
        return self.measured_pipe_m or self.element.pipe_m

    @property
    def bore_m(self) -> float:
        return self.measured_bore_m or self.element.bore_m

    @property
    def beta(self) -> float:
        """To four places, so that a plate made to a limit's beta is on it."""
        return round(self.bore_m / self.pipe_m, 4)

    @cached_property
    def nominal_in(self) -> float:
        """The nominal pipe size: as stated, or the smallest that can have this inside diameter."""
        if self.facts.nominal_size_m:
            stated_in = self.facts.nominal_size_m / INCH_M
            return min(_NOMINAL_SIZES_IN, key=lambda size: abs(size - stated_in))
        inside_in = self.pipe_m / INCH_M
        fits = (size for size in _NOMINAL_SIZES_IN if inside_in <= min(size * _OVER_NOMINAL, size + 0.25))
        return next(fits, inside_in)

    def in_diameters(self, length_m: float | None) -> float | None:
        """By the register's diameter, with which a length typed in diameters was read."""
        return None if length_m is None else length_m / self.element.pipe_m

    def _mean(self, readings_m: tuple[float, ...], expansion_per_k: float) -> float | None:
        if len(readings_m) < MIN_READINGS:
            return None
        warming_k = self.element.reference_k - (self.facts.temperature_k or self.element.reference_k)
        return fmean(readings_m) * (1 + expansion_per_k * warming_k)
