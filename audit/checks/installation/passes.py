"""Installation checks within a run: each month notes what its data shows, and the join assesses each inspection."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import groupby
from statistics import median
from typing import Any

import numpy as np
import polars as pl

from audit.checks.context import CheckContext
from audit.checks.installation import observe
from audit.checks.installation.assess import Assessment, assess
from audit.checks.installation.model import Observed
from audit.checks.installation.piping import PULSATION_IN_DATA
from audit.checks.rules.packs import Packs
from audit.reconcile.model import MeterMonth, SettingsPeriod
from audit.site.model import ALWAYS_US, HOUR_US, Meter, Settings
from audit.tables.findings import Finding
from audit.tables.installation import INSTALLATION
from audit.tables.table import FLOAT, INT, Column, Columns, Table
from audit.tables.volumes import CONTRACT_MONTH, METER_ID
from audit.wording import Wording, duration

_PULSATION = "install-pulsation"
_PULSATION_LIMITS = {"max", "max_interval", "window", "min_dp"}

OBSERVED = Table(
    "installation_observed",
    "meter, month, settings; where there is an inspection or fast data",
    ("meter_id", "start_us"),
    (
        METER_ID,
        CONTRACT_MONTH,
        Column("start_us", INT, "The start of the data."),
        Column("end_us", INT, "Its end."),
        Column("inspected_sm3", FLOAT, "The volume that passed since the inspection."),
        Column("velocity_m_s", FLOAT, "The highest velocity in the pipe."),
        Column("sound_m_s", FLOAT, "The median speed of sound, where a rule needs it."),
        Column("pulsation", FLOAT, "The worst hour's rms dp over its mean."),
        Column("pulsing_start_us", INT, "The start of the first hour beyond the limit."),
        Column("pulsing_end_us", INT, "The end of the last."),
        Column("pulsing_s", FLOAT, "The time in such hours."),
        Column("pulsing_sm3", FLOAT, "The volume that passed in them."),
    ),
)
WORKING = (OBSERVED,)
TABLES = (INSTALLATION,)


@dataclass(frozen=True)
class _Seen:
    """A row of OBSERVED."""

    meter_id: str
    contract_month: str
    start_us: int
    end_us: int
    inspected_sm3: float | None
    velocity_m_s: float | None
    sound_m_s: float | None
    pulsation: float | None
    pulsing_start_us: int | None
    pulsing_end_us: int | None
    pulsing_s: float | None
    pulsing_sm3: float | None


@dataclass(frozen=True)
class _Period:
    """A time over which the element and its inspection stay the same, with the rows of OBSERVED in it."""

    settings: Settings
    start_us: int | None
    end_us: int | None
    rows: list[_Seen]

    def values(self, column: str) -> list[Any]:
        return [value for row in self.rows if (value := getattr(row, column)) is not None]

    def observed(self) -> Observed:
        sound = self.values("sound_m_s")
        return Observed(
            max(self.values("velocity_m_s"), default=None),
            median(sound) if sound else None,
            max(self.values("pulsation"), default=None),
        )


def observed(context: CheckContext) -> Iterator[dict[str, Any]]:
    """The settings period's row of OBSERVED, if it has one."""
    meter_month, part = context.log.result, context.part
    if part.settings.run.has_dp and (found := _inspected(meter_month, part) | _pulsation(context)):
        start_us, end_us = part.timeline.edges_us[[0, -1]].tolist()
        where = {"meter_id": meter_month.meter.id, "contract_month": meter_month.month.label}
        yield {**where, "start_us": start_us, "end_us": end_us, **found}


def join_pass(
    meters: Mapping[str, Meter], packs: Packs, tables: Mapping[str, pl.DataFrame]
) -> tuple[list[Finding], pl.DataFrame]:
    """The rows of `findings` and of `installation`."""
    seen: dict[str, list[_Seen]] = {}
    for row in tables[OBSERVED.name].sort("start_us").iter_rows(named=True):
        seen.setdefault(row["meter_id"], []).append(_Seen(**row))
    findings, results = [], []
    for meter in meters.values():
        for period in _periods(meter, seen.get(meter.id, [])):
            assessments = assess(meter, period.settings, packs, period.observed())
            findings += [
                _finding(meter, period, each) for each in assessments if each.criterion.verdict == "fail"
            ]
            if period.settings.inspection:
                results += [_result(meter, period, each) for each in assessments]
    return findings, INSTALLATION.from_rows(results)


def _volume_m3(meter_month: MeterMonth, part: SettingsPeriod, share: Any) -> float:
    samples = meter_month.samples
    return float(np.nansum(samples.base_m3_s[part.rows] * samples.duration_s[part.rows] * share))


def _inspected(meter_month: MeterMonth, part: SettingsPeriod) -> dict[str, float]:
    facts = part.settings.inspection
    if facts is None:
        return {}
    edges_us = part.timeline.edges_us
    since = np.diff(np.maximum(edges_us, facts.date_us or ALWAYS_US)) / np.diff(edges_us)
    row = {"inspected_sm3": _volume_m3(meter_month, part, since)}
    flowing = np.flatnonzero(part.flow.mass_kg_s > 0)
    if len(flowing):
        row["velocity_m_s"] = observe.max_velocity_m_s(part, flowing)
        if facts.gauge_line_length_m is not None and facts.speed_of_sound_m_s is None:
            row["sound_m_s"] = observe.speed_of_sound_m_s(part, flowing)
    return row


def _pulsation(context: CheckContext) -> dict[str, float]:
    meter_month, part, rule = context.log.result, context.part, context.rules.get(_PULSATION)
    if rule is None or not rule.limits.keys() >= _PULSATION_LIMITS:
        return {}
    movement = context.outline.movements.get("dp")
    if movement and movement.shortest_step_us > 2e6 * rule["max_interval"]:
        return {}
    hours_us, pulsation = observe.hourly_pulsation(part, rule.limits)
    if not len(hours_us):
        return {}
    edges_us = part.timeline.edges_us
    pulsing = np.isin(edges_us[:-1] // HOUR_US * HOUR_US, hours_us[pulsation > rule.limits["max"]])
    row: dict[str, float] = {"pulsation": float(pulsation.max())}
    if pulsing.any():
        row["pulsing_start_us"] = int(edges_us[:-1][pulsing][0])
        row["pulsing_end_us"] = int(edges_us[1:][pulsing][-1])
        row["pulsing_s"] = float(meter_month.samples.duration_s[part.rows][pulsing].sum())
        row["pulsing_sm3"] = _volume_m3(meter_month, part, pulsing)
    return row


def _periods(meter: Meter, rows: list[_Seen]) -> Iterator[_Period]:
    if not rows and not any(settings.inspection for settings in meter.history):
        return
    alike = groupby(meter.history, lambda settings: (settings.run.element, settings.inspection))
    firsts = [next(group) for _, group in alike]
    for settings, later in zip(firsts, [*firsts[1:], None], strict=True):
        until_us = later.start_us if later else -ALWAYS_US
        own = [row for row in rows if settings.start_us <= row.start_us < until_us]
        date_us = settings.inspection.date_us if settings.inspection else None
        if (date_us or ALWAYS_US) >= until_us or not (own or settings.inspection):
            continue
        start_us = max(settings.start_us, date_us or (own[0].start_us if own else ALWAYS_US))
        if start_us == ALWAYS_US:
            yield _Period(settings, None, None, own)
        else:
            yield _Period(settings, start_us, max(start_us, own[-1].end_us) if own else start_us, own)


def _result(meter: Meter, period: _Period, assessment: Assessment) -> Columns:
    criterion = assessment.criterion
    return {
        "meter_id": meter.id,
        "start_utc": period.start_us,
        "end_utc": period.end_us,
        "code": assessment.code,
        "subject": criterion.subject,
        "message": assessment.message,
        "reference": assessment.reference,
        "verdict": criterion.verdict,
        "value": criterion.value,
        "low": criterion.low,
        "high": criterion.high,
    }


def _finding(meter: Meter, period: _Period, assessment: Assessment) -> Finding:
    said, remedy = assessment.message[0].lower() + assessment.message[1:], assessment.remedy
    start_us, end_us = period.start_us, period.end_us
    if assessment.criterion.subject == PULSATION_IN_DATA and (starts_us := period.values("pulsing_start_us")):
        start_us, end_us = starts_us[0], period.values("pulsing_end_us")[-1]
        seconds, volume_m3 = sum(period.values("pulsing_s")), sum(period.values("pulsing_sm3"))
        what = f"pulsated for {duration(seconds)}"
    else:
        facts = period.settings.inspection
        dated = f" of {Wording.of(meter).date(facts.date_us)}" if facts and facts.date_us is not None else ""
        seconds = None if start_us is None or end_us is None else (end_us - start_us) / 1e6
        volume_m3 = sum(period.values("inspected_sm3")) if period.rows else None
        what = f"failed its inspection{dated}"
    return Finding(
        meter.id,
        assessment.code,
        assessment.severity,
        f"{meter.id} {what}: {said} {remedy}",
        assessment.reference,
        assessment.criterion.subject,
        start_us,
        end_us,
        seconds,
        assessment.criterion.value,
        volume_m3,
    )
