"""What each check is given: the part of a meter's month under one set of settings."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from audit.arrays import Floats, Ints, Mask
from audit.checks.month_log import Describe, MonthLog, Note, as_read, label
from audit.checks.outlines import Outline
from audit.checks.rules.model import Rule
from audit.checks.rules.packs import Packs, Rules
from audit.intervals import runs
from audit.meters import type_of
from audit.reconcile.model import SettingsPeriod
from audit.reconcile.signal import Signal
from audit.wording import Wording

# API 21.1's highest low-flow cutoff, 0.5 inH2O: a dp below it may be no more than the zero's drift.
SHUT_IN_PA = 124.4


@dataclass(frozen=True, eq=False)
class CheckContext:
    log: MonthLog
    part: SettingsPeriod
    packs: Packs
    rules: Rules
    wording: Wording
    outline: Outline

    @property
    def meter_id(self) -> str:
        return self.log.result.meter.id

    @property
    def edges_us(self) -> Ints:
        return self.part.timeline.edges_us

    @cached_property
    def known(self) -> Mask:
        return self.log.result.samples.known[self.part.rows]

    @cached_property
    def flowing(self) -> Mask:
        return self.log.result.samples.flowing[self.part.rows] > 0

    def stays_within(self, role: str, low: float, high: float = np.inf) -> bool:
        """Whether the outline shows that no value of this signal reaches either figure."""
        span = self.outline.spans.get(role)
        return span is not None and low < span.low and span.high < high

    def name(self, role: str) -> str:
        """As in "FT-101's dp (PDT101.PV)"."""
        tag = self.part.settings.tags.get(role)
        return f"{self.meter_id}'s {label(role)}" + (f" ({tag.name})" if tag and tag.name else "")

    def reading(self, role: str, si: float, digits: int = 15) -> str:
        """A signal's value in its tag's own unit, as the user sees it in the export."""
        tag = self.part.settings.tags[role]
        return as_read(float(f"{(si - tag.offset) / tag.scale:.{digits}g}"), tag.unit)

    def add_whole(self, rule: Rule, subject: str, note: Note, badness: float = 0.0) -> None:
        self.log.add(rule, subject, self.edges_us[:1], self.edges_us[-1:], note, badness)

    def add_samples(
        self, rule: Rule, subject: str, mask: Mask, describe: Describe, badness: Floats | float = 0.0
    ) -> None:
        """`describe` is given the number of a sample."""
        if isinstance(describe, Note) and isinstance(badness, float):
            first, stop = runs(mask)
            self.log.add(rule, subject, self.edges_us[first], self.edges_us[stop], describe, badness)
            return
        rows = np.flatnonzero(mask)
        badness = np.broadcast_to(badness, len(mask))[rows]
        self.log.add(
            rule, subject, self.edges_us[rows], self.edges_us[rows + 1], _of(describe, rows), badness
        )

    def add_intervals(
        self,
        rule: Rule,
        subject: str,
        start_us: Ints,
        end_us: Ints,
        describe: Describe,
        badness: Floats | float = 0.0,
    ) -> None:
        """Intervals may reach into the month's margins: only what lies in this settings period is logged."""
        low, high = self.edges_us[0], self.edges_us[-1]
        kept = np.flatnonzero((start_us < high) & ((end_us > low) | (start_us >= low)))
        starts, ends = np.maximum(start_us[kept], low), np.minimum(end_us[kept], high)
        badness = np.broadcast_to(badness, len(start_us))[kept]
        self.log.add(rule, subject, starts, ends, _of(describe, kept), badness)

    @property
    def primary_role(self) -> str | None:
        """The signal that says how much flows; None for a meter that has only a reported figure."""
        return "dp" if self.part.settings.run.has_dp else self.part.settings.linear_role

    @property
    def primary(self) -> Floats:
        """That signal in each sample, whether or not the others are known."""
        inputs = self.part.inputs
        return inputs.dp_pa if inputs.indicated is None else inputs.indicated

    @property
    def idle(self) -> float:
        """The value of that signal at or below which the meter is taken to be shut in."""
        run = self.part.settings.run
        if run.has_dp:
            return max(SHUT_IN_PA, run.cutoff_pa)
        return type_of(run).cutoff(self.primary_role or "") or 0.0

    def flows_at(self, time_us: Ints) -> Mask:
        """Whether the meter shows flow at these times, which may lie in the month's margins."""
        signal = self.part.timeline.signals.get(self.primary_role or "")
        if signal is None or not len(signal):
            start_us, values = self.edges_us[:-1], self.primary
        else:
            start_us, values = signal.start_us, signal.value
        return values[np.maximum(np.searchsorted(start_us, time_us, side="right") - 1, 0)] > self.idle

    def disregarded(self, roles: Collection[str | None], time_us: Ints) -> Mask:
        """Whether the analyst has set any of these signals aside at each time. None stands for all inputs."""
        mask = np.zeros(len(time_us), dtype=bool)
        for correction in self.log.result.meter.corrections:
            if correction.kind == "disregard" and correction.role in roles:
                mask |= (time_us >= correction.start_us) & (time_us < correction.end_us)
        return mask

    def own_entries(self, signal: Signal) -> slice:
        """The signal's entries that stand for some of this settings period."""
        first = np.searchsorted(signal.end_us, self.edges_us[0], side="right")
        return slice(int(first), int(np.searchsorted(signal.start_us, self.edges_us[-1])))


def _of(describe: Describe, numbers: Ints) -> Describe:
    return describe if isinstance(describe, Note) else lambda index: describe(int(numbers[index]))
