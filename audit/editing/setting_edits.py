"""The changes that give a meter its evident settings, where the site file was wrong.

For each key, the site file's values over time are compared with those that the episodes show, and only what
differs is edited. So accepting the same episodes again edits nothing.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

from audit.causes.results.site_edits import typed, value_in
from audit.editing.cases import Case, Episode, EvidentSetting
from audit.editing.edits import ChangeEdit
from audit.errors import SettingsError
from audit.physics.model import COMPONENTS, Gas
from audit.site.layers import rivals_of
from audit.site.model import ALWAYS_US, NEVER_US, Meter, Settings
from audit.site.overriding import override
from audit.wording import Wording

Value = float | str | None
_REMARKS = ("at", "note", "unproved")


@dataclass(frozen=True)
class _Span:
    """The time in which a key evidently has `value`."""

    start_us: int
    end_us: int
    value: Value
    setting: EvidentSetting
    case: Case
    note: str


@dataclass(frozen=True)
class SettingEditor:
    """Works out the changes for one meter.

    `audited` is the meter as the last run had it, and `episodes` are all that the run found for it, in order.
    `changes` has the keys of each of its changes, by time. A change within `slack_us` of an episode's start or
    end is taken to be at that very moment.
    """

    meter: Meter
    audited: Meter
    episodes: Sequence[Episode]
    changes: Mapping[int, Mapping[str, Any]]
    slack_us: int

    def plan(self, cases: Sequence[Case], reason: str | None) -> tuple[list[ChangeEdit], list[Case]]:
        """The edits in order of time, and each case with its outcome."""
        spans: dict[str, list[_Span]] = {}
        outcomes = []
        for case in cases:
            try:
                own = [self._span(case, setting, reason) for setting in case.episode.settings]
            except ValueError as error:
                outcomes.append(case.skipped(str(error)))
                continue
            for span in own:
                spans.setdefault(span.setting.key, []).append(span)
            is_recorded = all(
                _same(value, span.value) for span in own for value in self._values(self.meter, span)
            )
            outcomes.append(
                replace(case, outcome="closed", detail="The site file says so already.")
                if is_recorded
                else case
            )
        edits: dict[int, ChangeEdit] = {}
        for key, own in spans.items():
            for edit in _with_moves(list(self._edits(key, self._joined(own))), self.changes):
                edits[edit.at_us] = _together(edits[edit.at_us], edit) if edit.at_us in edits else edit
        return [edits[at_us] for at_us in sorted(edits)], outcomes

    def _span(self, case: Case, setting: EvidentSetting, reason: str | None) -> _Span:
        episode, times = case.episode, self._times(setting.key)
        start_us = self._snapped(episode.start_us, times, before=episode.end_us)
        if setting.site_change_us in times:
            start_us = min(start_us, setting.site_change_us or start_us)
        elif not episode.start_seen and setting.site_change_us is None:
            start_us = max((time for time in times if time <= start_us), default=ALWAYS_US)
        end_us = self._snapped(episode.end_us, times, after=max(start_us, episode.start_us))
        if (last := self._last_to_differ(episode, setting.key)) is not episode or episode.ongoing:
            agreeing_us = NEVER_US if last.ongoing else self._snapped(last.end_us, times, after=end_us)
            end_us = min(
                [
                    agreeing_us,
                    *(time for time in times if time >= (episode.end_us if episode.ongoing else end_us)),
                ]
            )
        middle = self.meter.at((episode.start_us + episode.end_us) // 2)
        note = reason or f"The reported flow matches {episode.evident or setting.value.strip(chr(34))}."
        span = _Span(start_us, end_us, self._value_of(setting, middle), setting, case, note)
        evident = {each for other in self.episodes for each in other.settings if each.key == setting.key}
        known = [span.value, *self._values(self.audited, span)]
        if not all(any(_same(value, other) for other in known) for value in self._values(self.meter, span)):
            # An earlier accept may have left its value in force.
            known += [self._value_of(each, middle) for each in evident]
        if not all(any(_same(value, other) for other in known) for value in self._values(self.meter, span)):
            raise ValueError(
                f"Its {setting.key} has been edited since the last run. Run the audit again first."
            )
        if end_us != NEVER_US and end_us not in times:
            self._restoring(setting.key, end_us)
        return span

    def _last_to_differ(self, episode: Episode, key: str) -> Episode:
        """The end of the run of episodes about this key. Only after that is the site file's value seen to be right."""
        last = episode
        for later in self.episodes:
            follows = later.start_us > last.start_us and later.start_us - last.end_us <= self.slack_us
            evident = next((setting for setting in later.settings if setting.key == key), None)
            if follows and evident:
                stated = self.meter.at((later.start_us + later.end_us) // 2)
                if _same(value_in(stated, key), self._value_of(evident, stated)):
                    break
                last = later
        return last

    def _value_of(self, setting: EvidentSetting, settings: Settings) -> Value:
        alone = replace(self.meter, history=(replace(settings, start_us=ALWAYS_US),), corrections=())
        try:
            return value_in(override(alone, {setting.key: setting.value}).history[0], setting.key)
        except SettingsError as error:
            raise ValueError(
                f"The site file cannot take {setting.key} = {setting.value}: {error.problems[0].message}"
            ) from None

    def _values(self, meter: Meter, span: _Span) -> list[Value]:
        episode = span.case.episode
        during = meter.during(max(span.start_us, episode.start_us), min(span.end_us, episode.end_us))
        return [value_in(settings, span.setting.key) for _, _, settings in during]

    def _times(self, key: str) -> list[int]:
        """When the changes are that give this key, or one that stands in its place."""
        names = {_written(rival) for rival in rivals_of(key)}
        return sorted(
            at for at, keys in self.changes.items() if at != ALWAYS_US and names & set(_dotted(keys))
        )

    def _snapped(
        self, time_us: int, times: Sequence[int], after: int = ALWAYS_US, before: int = NEVER_US
    ) -> int:
        near = (time for time in times if abs(time - time_us) <= self.slack_us and after < time < before)
        return min(near, key=lambda time: abs(time - time_us), default=time_us)

    def _joined(self, spans: list[_Span]) -> list[_Span]:
        """The hours that a plate change takes belong to neither episode, and are no return to the old plate."""
        spans = sorted(spans, key=lambda span: span.start_us)
        joined = [
            replace(span, end_us=later.start_us) if later.start_us - span.end_us <= self.slack_us else span
            for span, later in pairwise(spans)
        ]
        return [*joined, spans[-1]]

    def _edits(self, key: str, spans: Sequence[_Span]) -> Iterator[tuple[ChangeEdit, Value]]:
        """Each edit, with the value that it sets or takes away."""
        times = self._times(key)
        moments = {*times, *(span.start_us for span in spans), *(span.end_us for span in spans)} - {NEVER_US}
        wanted: Value = None
        for at_us in sorted({ALWAYS_US, *moments}):
            span = next((span for span in spans if span.start_us <= at_us < span.end_us), None)
            ended = next((span for span in spans if span.end_us == at_us), None)
            stated = value_in(self.meter.at(at_us), key)
            before, wanted = wanted, span.value if span else stated
            is_given = at_us == ALWAYS_US or at_us in times
            if not (cause := span or ended):
                continue
            is_idle = at_us != ALWAYS_US and _same(wanted, before)
            if (
                is_given
                and is_idle
                and self._is_alone(at_us)
                and not self._changes_nothing(at_us, key, wanted)
            ):
                yield ChangeEdit(at_us, {}, cause.note), stated
            elif not (_same(wanted, stated) if is_given else is_idle):
                if span:
                    values, note = {_written(key): span.setting.value}, span.note
                else:
                    values, note = (
                        self._restoring(key, at_us),
                        "The reported flow matches the site file again.",
                    )
                yield ChangeEdit(at_us, values, note, unproved=bool(span and not span.setting.proved)), wanted

    def _changes_nothing(self, at_us: int, key: str, wanted: Value) -> bool:
        """Whether a change only repeats the right value, as it did before."""
        return all(_same(value_in(self.meter.at(time_us), key), wanted) for time_us in (at_us - 1, at_us))

    def _is_alone(self, at_us: int) -> bool:
        return sum(name not in (*_REMARKS, "id") for name in _dotted(self.changes[at_us])) == 1

    def _restoring(self, key: str, at_us: int) -> dict[str, str]:
        settings = self.meter.at(at_us)
        value, gas = value_in(settings, key), settings.run.fluid
        if value is not None:
            return {_written(key): typed(key, value, Wording(self.meter.terms))}
        # A composition ousts the figures that were stated before it.
        stated = isinstance(gas, Gas) and (
            gas.relative_density,
            gas.base_density_kg_m3,
            gas.heating_value_j_m3,
        )
        if isinstance(gas, Gas) and gas.composition and key.startswith("gas.") and stated == (None,) * 3:
            shares = zip(COMPONENTS, gas.composition, strict=True)
            return {"gas.composition": f"{{ {', '.join(f'{n} = {100 * x:.10g}' for n, x in shares if x)} }}"}
        raise ValueError(
            f"The site file has no {key} to go back to when the episode ends. Give it one first."
        )


def _with_moves(
    edits: list[tuple[ChangeEdit, Value]], changes: Mapping[int, Mapping[str, Any]]
) -> Iterator[ChangeEdit]:
    """A change that is removed, next to the same one added, was only misdated."""
    while edits:
        (first, value), *rest = edits
        if rest and bool(first.values) != bool(rest[0][0].values) and _same(value, rest[0][1]):
            added, removed = (first, rest[0][0]) if first.values else (rest[0][0], first)
            if added.at_us != ALWAYS_US and added.at_us not in changes:
                unproved = changes[removed.at_us].get("unproved", False)
                yield replace(added, moved_from_us=removed.at_us, unproved=unproved)
                edits = rest[1:]
                continue
        yield first
        edits = rest


def _together(first: ChangeEdit, second: ChangeEdit) -> ChangeEdit:
    kept = first if first.values else second
    moved_from_us = first.moved_from_us or second.moved_from_us
    return ChangeEdit(
        first.at_us, first.values | second.values, kept.note, first.unproved or second.unproved, moved_from_us
    )


def _written(key: str) -> str:
    """A meter's own base is a term of its contract."""
    return f"contract.{key}" if key in ("base_pressure", "base_temperature") else key


def _dotted(keys: Mapping[str, Any], prefix: str = "") -> Iterator[str]:
    for key, value in keys.items():
        yield from _dotted(value, f"{prefix}{key}.") if isinstance(value, dict) else [prefix + key]


def _same(one: Value, other: Value) -> bool:
    if isinstance(one, float) and isinstance(other, float):
        return math.isclose(one, other, rel_tol=1e-6)
    return one == other
