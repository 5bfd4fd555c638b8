"""Intervals of assessed hours with one pattern: all that the second pass needs to know of a month."""

import numpy as np

from audit.arrays import Ints
from audit.diagnostics.hours import Hours, mean_by, readings_within
from audit.diagnostics.measures import FIGURES, Unfit
from audit.diagnostics.verdict import Pattern
from audit.intervals import runs, starts_of_runs
from audit.site.model import HOUR_US
from audit.tables.table import FLOAT, INT, TEXT, Column, Columns, Table
from audit.tables.volumes import CONTRACT_MONTH, END, METER_ID, START

_PLACE = (METER_ID, CONTRACT_MONTH, START, END)
_AMOUNTS = (
    Column("duration_s", FLOAT, "The time concerned."),
    Column("volume_sm3", FLOAT, "The recomputed volume that passed."),
    Column("mass_kg", FLOAT, "The same as mass."),
)
PATTERN_INTERVALS = Table(
    "diagnostic_stretches",
    "interval of assessed hours with one pattern",
    ("meter_id", "start_utc"),
    (
        *_PLACE,
        *_AMOUNTS,
        Column("pattern", INT, "A Pattern."),
        Column("readings", INT, "In an alarm, the readings of the dp transmitter that has the fewest."),
        *(Column(name, FLOAT, "The mean over the assessed time.") for name in FIGURES),
    ),
)
UNASSESSED = Table(
    "diagnostic_lapses",
    "month with flow in which no hour was assessed",
    ("meter_id", "start_utc"),
    (*_PLACE, *_AMOUNTS, Column("reason", TEXT, "The commonest reason.")),
)

_LEAST_LAPSE_S = 24 * 3600


def interval_rows(hours: Hours) -> Columns:
    assessed = np.flatnonzero(hours.assessed_s)
    if not len(assessed):
        return {}
    pattern = np.where(hours.alarm, hours.verdict.pattern, Pattern.HEALTHY)[assessed]
    starts = np.flatnonzero(starts_of_runs(pattern))
    first_hour, last_hour = assessed[starts], assessed[np.append(starts[1:], len(assessed)) - 1]
    start_us, end_us = hours.periods.edges_us[first_hour], hours.periods.edges_us[last_hour + 1]
    readings, alarm = np.zeros(len(starts), dtype=np.int64), pattern[starts] != Pattern.HEALTHY
    first, last = hours.alarmed_samples(first_hour[alarm], last_hour[alarm])
    readings[alarm] = readings_within(hours.readings, first, last)
    start_us[alarm], end_us[alarm] = _onset_and_end(hours, first, last, first_hour[alarm], last_hour[alarm])
    seconds = hours.assessed_s[assessed]
    return {
        **_amounts(hours, start_us, end_us),
        "duration_s": np.add.reduceat(seconds, starts),
        "pattern": pattern[starts],
        "readings": readings,
        **{name: mean_by(starts, values[assessed], seconds) for name, values in hours.figures.items()},
    }


def _onset_and_end(
    hours: Hours, first: Ints, last: Ints, first_hour: Ints, last_hour: Ints
) -> tuple[Ints, Ints]:
    """A fault may start late in the hour before its first alarm, and end early in the hour after its last."""
    starts, stops = runs(hours.sample_alarm)
    edges_us, hour_us = hours.month.samples.edges_us, hours.periods.edges_us
    onset_us = edges_us[starts[np.searchsorted(starts, first, side="right") - 1]]
    end_us = edges_us[stops[np.searchsorted(stops, last, side="right")]]
    quiet = np.append(~hours.alarm, False)
    return (
        np.maximum(onset_us, hour_us[first_hour] - HOUR_US * quiet[first_hour - 1]),
        np.minimum(end_us, hour_us[last_hour + 1] + HOUR_US * quiet[last_hour + 1]),
    )


def lapse_rows(hours: Hours) -> Columns:
    """Silence would pass for health, so a month in which the checks never ran is recorded."""
    reasons, samples = hours.reasons, hours.month.samples
    flowing_s = hours.periods.sum(samples.duration_s * samples.flowing) * (hours.unfit != Unfit.NO_FLOW)
    if reasons.has_nulls() or flowing_s.sum() < _LEAST_LAPSE_S:
        return {}
    return {
        **_amounts(hours, samples.edges_us[:1], samples.edges_us[-1:]),
        "duration_s": float(flowing_s.sum()),
        "reason": reasons.filter(flowing_s > 0).mode().min(),
    }


def _amounts(hours: Hours, start_us: Ints, end_us: Ints) -> Columns:
    month, samples = hours.month, hours.month.samples
    first, stop = np.searchsorted(samples.start_us, [start_us, end_us])
    passed = {
        name: np.append(0.0, np.cumsum(np.nan_to_num(rate) * samples.duration_s))
        for name, rate in (("volume_sm3", samples.base_m3_s), ("mass_kg", samples.mass_kg_s))
    }
    place = {
        "meter_id": month.meter.id,
        "contract_month": month.month.label,
        "start_utc": start_us,
        "end_utc": end_us,
    }
    return place | {name: total[stop] - total[first] for name, total in passed.items()}
