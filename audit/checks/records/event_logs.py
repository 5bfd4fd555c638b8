"""Settings that a flow computer's event log has, and the site file lacks."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby

import polars as pl

from audit.checks.month_log import as_read, label
from audit.checks.rules.model import OWN_RULE
from audit.intervals import US_PER_S
from audit.site.model import DAY_US, HOUR_US, NEVER_US, Event, Meter
from audit.site.setting_values import logged_word, stated_value
from audit.tables.findings import Finding
from audit.tables.rows import in_microseconds
from audit.wording import Kind, Wording, counted, number, percent

# A site file may give only the day of a change, and a lab dates an analysis weeks before it is keyed in.
_SAME_CHANGE_US, _SAME_ANALYSIS_US = DAY_US, 45 * DAY_US
# A value that was keyed over within this time was a slip of the hand.
_SLIP_US = HOUR_US // 4
# How far apart two figures may be and still be one, rounded differently: as a share, or as an amount in SI.
_SHARE = {
    "low_flow_cutoff": 0.02,
    "gas.viscosity": 0.02,
    "atmospheric_pressure": 0.002,
    "gas.heating_value": 0.001,
}
_USUAL_SHARE, _KELVIN, _FRACTION = 0.0005, 0.1, 0.0005
_KINDS: dict[str, Kind] = {
    "diameter": "length",
    "pressure": "pressure",
    "temperature": "temperature",
    "value": "heating-value",
    "viscosity": "viscosity",
    "cutoff": "dp",
}


@dataclass(frozen=True)
class _Mismatch:
    """`logged` is the event's new value, or with `earlier` the one that it replaced."""

    event: Event
    setting: str
    logged: float | str
    stated: float | str
    start_us: int
    end_us: int
    earlier: bool = False

    @property
    def subject(self) -> str:
        return "gas" if _is_of_an_analysis(self.setting) else self.setting


def setting_mismatches(meters: Mapping[str, Meter], daily: pl.DataFrame) -> Iterator[Finding]:
    """A change that the log lacks proves nothing, since logs are often incomplete."""
    logged = [meter for meter in meters.values() if meter.events]
    if not logged:
        return
    ends = daily.group_by("meter_id").agg(pl.col("start_utc").min(), pl.col("end_utc").max())
    extents = {
        meter_id: (start_us, end_us) for meter_id, start_us, end_us in in_microseconds(ends).iter_rows()
    }
    for meter in (meter for meter in logged if meter.id in extents):
        found = sorted(_mismatches(meter, *extents[meter.id]), key=lambda each: (each.subject, each.start_us))
        for group in _as_items(found):
            yield _finding(meter, group, extents[meter.id][1])


def _mismatches(meter: Meter, first_us: int, last_us: int) -> Iterator[_Mismatch]:
    known = sorted((each for each in meter.events if each.setting), key=lambda each: each.setting or "")
    for setting, group in groupby(known, key=lambda each: each.setting or ""):
        events = list(group)
        for event, next_us in zip(events, (*(each.time_us for each in events[1:]), NEVER_US), strict=True):
            new = logged_word(setting, event.new) if event.new_si is None else event.new_si
            if new is None or next_us <= first_us or next_us - event.time_us < _SLIP_US:
                continue
            from_us = max(event.time_us, first_us)
            if (stated := _lacking(meter, setting, new, from_us)) is not None:
                changes_us = _changes_us(meter, from_us, next_us)
                agreed = (
                    each for each in changes_us if _same(setting, new, stated_value(meter, setting, each))
                )
                end_us = max(event.time_us, min(next(agreed, next_us), last_us))
                yield _Mismatch(event, setting, new, stated, event.time_us, end_us)
            elif event is events[0] and event.time_us > first_us and not _is_of_an_analysis(setting):
                old = logged_word(setting, event.old) if event.old_si is None else event.old_si
                if old and (stated := _lacking(meter, setting, old, event.time_us - 1)) is not None:
                    yield _Mismatch(event, setting, old, stated, first_us, event.time_us, earlier=True)


def _lacking(meter: Meter, setting: str, logged: float | str, time_us: int) -> float | str | None:
    """What the site file says at that time, if it does not have the logged value then or close to it."""
    reach_us = _SAME_ANALYSIS_US if _is_of_an_analysis(setting) else _SAME_CHANGE_US
    after_us, before_us = time_us + reach_us, time_us - reach_us
    times_us = (before_us, *_changes_us(meter, before_us, after_us))
    if any(_same(setting, logged, stated_value(meter, setting, each)) for each in times_us):
        return None
    return stated_value(meter, setting, time_us)


def _changes_us(meter: Meter, start_us: int, end_us: int) -> list[int]:
    times_us = {change.start_us for change in meter.contract_changes}
    for from_us, to_us, settings in meter.during(start_us, end_us):
        times_us |= {
            from_us,
            *(settings.analyses.during(from_us, to_us).start_us if settings.analyses else ()),
        }
    return sorted(time_us for time_us in times_us if start_us < time_us < end_us)


def _is_of_an_analysis(setting: str) -> bool:
    return setting.startswith(("gas.composition.", "gas.relative_density", "gas.heating_value"))


def _same(setting: str, logged: float | str, stated: float | str | None) -> bool:
    if isinstance(logged, str) or not isinstance(stated, float | int):
        return logged == stated
    if setting.endswith("temperature"):
        return abs(logged - stated) <= _KELVIN
    least = _FRACTION * setting.startswith("gas.composition.")
    return math.isclose(logged, stated, rel_tol=_SHARE.get(setting, _USUAL_SHARE), abs_tol=least)


def _as_items(found: Sequence[_Mismatch]) -> list[list[_Mismatch]]:
    """The figures of an analysis are one item, as are those that follow on, and a value that is logged again."""
    groups: list[list[_Mismatch]] = []
    for each in found:
        last = groups[-1][-1] if groups else None
        follows = (
            last and last.subject == each.subject and each.start_us <= max(one.end_us for one in groups[-1])
        )
        if last and follows and (each.subject == "gas" or _same(each.setting, each.logged, last.logged)):
            groups[-1].append(each)
        else:
            groups.append([each])
    return groups


def _finding(meter: Meter, group: Sequence[_Mismatch], last_us: int) -> Finding:
    wording, first, end_us = Wording.of(meter), group[0], max(each.end_us for each in group)
    event, name = first.event, label(first.setting.rpartition(".")[2])
    logged, stated = (_shown(meter, first, value) for value in (first.logged, first.stated))
    when = f"{wording.when(event.time_us)} ({event.file}, row {event.row})"
    if first.earlier:
        told = f"shows that its {name} was {logged} until {when}, but the site file says {stated} for that time too"
    else:
        until = f" The two agree again, or the log moves on, at {wording.when(end_us)}." * (end_us < last_us)
        told = f"sets its {name} to {logged} on {when}, but the site file says {stated}.{until}".removesuffix(
            "."
        )
    if len(group) > 1 and first.subject == "gas":
        told += f". It lacks {counted(len(group) - 1, 'more figure')} of the gas as well"
    remedy = (
        "add that analysis to the site file"
        if first.subject == "gas"
        else "record it under [[meters.changes]]"
    )
    return Finding(
        meter.id,
        "setting-mismatch",
        "warning",
        f"{meter.id}'s event log {told}. A log shows what was keyed in, not what is in the field. If the logged "
        f"value is right, {remedy}; if not, have the flow computer corrected.",
        OWN_RULE,
        first.subject,
        first.start_us,
        end_us,
        (end_us - first.start_us) / US_PER_S,
        None if isinstance(first.logged, str) else first.logged,
        occurrences=len({each.event.time_us // HOUR_US for each in group}),
    )


def _shown(meter: Meter, mismatch: _Mismatch, value: float | str) -> str:
    setting, run = mismatch.setting, meter.at(mismatch.start_us).run
    kind = _KINDS.get(setting.replace(".", "_").rpartition("_")[2])
    if isinstance(value, str):
        return value
    if setting.startswith("gas.composition."):
        return percent(value)
    if setting == "k_factor" and run.linear:
        return f"{number(value, 6)} / {'kg' if run.linear.measures == 'mass' else 'm3'}"
    if kind is None or (kind == "dp" and not run.has_dp):
        return as_read(value, "")
    return Wording.of(meter).quantity(kind, value)
