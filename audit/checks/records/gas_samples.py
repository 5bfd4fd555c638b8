"""Gas analyses that stayed in force after the next sample was due."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import polars as pl

from audit.checks.limits.volume_classes import VolumeClasses
from audit.checks.rules.model import SITE_FILE, Rule
from audit.intervals import US_PER_S
from audit.reconcile.calendar import add_calendar
from audit.site.model import DAY_US, NEVER_US, Meter, Settings
from audit.tables.findings import Finding
from audit.tables.rows import in_microseconds
from audit.wording import Wording, counted, duration

_CODE = "sample-overdue"


@dataclass(frozen=True)
class _Overdue:
    """An analysis of gas sampled at `sampled_us`, and the time after the next was due in which it was used."""

    rule: Rule
    reference: str
    file: str
    sampled_us: int
    due_us: int
    start_us: int
    end_us: int


def overdue_samples(
    meters: Mapping[str, Meter], classes: VolumeClasses, daily: pl.DataFrame
) -> Iterator[Finding]:
    """One finding for each meter's late samples of the past, and another for one that is still awaited."""
    sampled = [m.id for m in meters.values() if any(settings.analyses for settings in m.history)]
    if not sampled:
        return
    volume = pl.coalesce("recomputed_sm3", "reported_sm3").alias("volume")
    flowing = in_microseconds(
        daily.select("meter_id", "start_utc", "end_utc", volume).filter(
            pl.col("meter_id").is_in(sampled), pl.col("volume") > 0
        )
    )
    for meter_id, starts, ends, volumes in (
        flowing.group_by("meter_id", maintain_order=True).all().iter_rows()
    ):
        meter, last_us = meters[meter_id], max(ends)
        late = [
            (each, passed_m3)
            for each in _overdue(meter, classes, min(starts), last_us)
            if (passed_m3 := _passed(each, np.array(starts), np.array(ends), np.array(volumes)))
        ]
        for awaited in (False, True):
            if own := [(each, m3) for each, m3 in late if (each.end_us == last_us) == awaited]:
                yield _finding(meter, [each for each, _ in own], sum(m3 for _, m3 in own), awaited=awaited)


def _passed(overdue: _Overdue, start_us: np.ndarray, end_us: np.ndarray, volume_m3: np.ndarray) -> float:
    shared_us = np.minimum(end_us, overdue.end_us) - np.maximum(start_us, overdue.start_us)
    return float(volume_m3 @ (np.maximum(shared_us, 0) / (end_us - start_us)))


def _overdue(meter: Meter, classes: VolumeClasses, first_us: int, last_us: int) -> list[_Overdue]:
    found: list[_Overdue] = []
    for from_us, to_us, settings in meter.during(first_us, last_us):
        if settings.analyses is None or not _rests_on_samples(settings):
            continue
        analyses = settings.analyses.during(from_us, to_us)
        ends_us = (*analyses.start_us[1:], to_us)
        for row, (start_us, end_us) in enumerate(zip(analyses.start_us, ends_us, strict=False)):
            sampled_us = (analyses.reports[row].sampled_us if analyses.reports else None) or start_us
            rule = classes.rules_at(meter, end_us - 1).get(_CODE)
            if rule is None:
                continue
            due_us, reference = _due(meter, settings, rule, sampled_us)
            if end_us <= max(due_us, from_us, start_us):
                continue
            since_us = max(due_us, from_us, start_us)
            if found and (found[-1].sampled_us, found[-1].end_us) == (sampled_us, since_us):
                since_us = found.pop().start_us
            found.append(_Overdue(rule, reference, analyses.file, sampled_us, due_us, since_us, end_us))
    return found


def _rests_on_samples(settings: Settings) -> bool:
    """A chromatograph's live composition needs none."""
    return "methane" not in settings.tags


def _due(meter: Meter, settings: Settings, rule: Rule, sampled_us: int) -> tuple[int, str]:
    """The end of the day on which the next sample is due, and what says so."""
    max_age_s = min(rule.limits.get("max_age", np.inf), NEVER_US / 4 / US_PER_S)
    strictest = rule.only(lambda limits: limits.get("max_age") == max_age_s)
    found = (sampled_us + round(max_age_s * US_PER_S) + DAY_US, strictest.reference)
    days, months = settings.sample_every_days, settings.sample_every_months
    if not (days or months):
        return found
    agreed_us = int(add_calendar(np.array([sampled_us]), meter.terms.timezone, days, months)[0]) + DAY_US
    is_default = all(clause.pack == "general" for clause in strictest.clauses)
    return (agreed_us, f"{SITE_FILE}'s sample_every") if is_default or agreed_us < found[0] else found


def _finding(meter: Meter, late: list[_Overdue], volume_m3: float, *, awaited: bool) -> Finding:
    wording, worst = Wording.of(meter), max(late, key=lambda each: each.end_us - each.due_us)
    sampled, due = wording.date(worst.sampled_us), wording.date(worst.due_us - DAY_US)
    if awaited:
        message = (
            f"{meter.id}'s gas sample is overdue: the last was taken on {sampled}, and the next was due by {due}. "
            f"Since then {wording.volume(volume_m3)} has passed on the old analysis. Add a new one to {worst.file}."
        )
    else:
        often = f" {counted(len(late), 'time')}. At worst" if len(late) > 1 else ":"
        message = (
            f"{meter.id}'s gas sample was late{often} the one of {sampled} was used for "
            f"{duration((worst.end_us - worst.due_us) / US_PER_S)} after the next was due, on {due}. "
            f"{wording.volume(volume_m3)} passed on overdue analyses. If a sample is missing from {worst.file}, add it."
        )
    return Finding(
        meter.id,
        _CODE,
        worst.rule.severity,
        message,
        worst.reference,
        start_us=late[0].start_us,
        end_us=late[-1].end_us,
        duration_s=sum(each.end_us - each.start_us for each in late) / US_PER_S,
        worst=(worst.end_us - worst.sampled_us) / US_PER_S,
        impact_sm3=volume_m3,
        occurrences=len(late),
    )
