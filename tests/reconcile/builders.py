"""Meters and readings for tests, made in memory. Tags are named for their roles and are in SI."""

from dataclasses import replace
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np

from audit.physics.model import COMPONENTS, Base, Element, Gas, Liquid, MeterRun
from audit.readings import Quality, Readings, Series, Source
from audit.reconcile.calendar import contract_month, months_between, to_us
from audit.reconcile.month import reconcile_month
from audit.reconcile.needed_readings import extent_us
from audit.reconcile.totals import volume_tables
from audit.site.model import (
    ALWAYS_US,
    LINEAR_ROLES,
    REPORTED_ROLES,
    Meter,
    Settings,
    Tag,
    TagRef,
    Terms,
    Timing,
)

MINUTE = 60_000_000
HOUR = 60 * MINUTE
DAY = 24 * HOUR
BASE = Base(101_559.8, 288.7056)
METHANE = Gas(composition=tuple(float(name == "methane") for name in COMPONENTS))
GAS_RUN = MeterRun(Element(0.10226, 0.0508), METHANE, BASE)
WATER_RUN = MeterRun(Element(0.10226, 0.0508), Liquid(1000.0, 0.001), BASE)
INSTANT = Timing()


def at(text, timezone="UTC"):
    return to_us(datetime.fromisoformat(text).replace(tzinfo=ZoneInfo(timezone)))


def tag(role, **more):
    quantity = {"quantity": "volume"} if role in REPORTED_ROLES else {}
    return Tag(role, "SI", **(quantity | more))


def meter(*roles, run=GAS_RUN, **more):
    """A meter with a dp tag and these others."""
    return any_meter(run, "dp", *roles, **more)


def any_meter(run, *roles, tags=None, corrections=(), changes=(), **terms):
    """A meter with these tags. Pressure and temperature are fixed unless named."""
    fixed = {"pressure": Tag(None, "Pa", value=3e6), "temperature": Tag(None, "K", value=290.0)}
    first = Settings(ALWAYS_US, run, fixed | {role: tag(role) for role in roles} | (tags or {}))
    history = (first, *(replace(first, start_us=time_us, **change) for time_us, change in changes))
    return Meter("M", Terms(**({"timezone": "UTC", "base": BASE} | terms)), history, tuple(corrections))


def steps(start_us, step_us, values):
    return start_us + step_us * np.arange(len(values)), values


def readings(timing=INSTANT, timings=None, **tags):
    """Each tag is (times, values), with NaN for a bad value, and comes from a file of its own."""
    sources, series, extents = [], {}, []
    for number, (role, (times, values)) in enumerate(tags.items()):
        own = (timings or {}).get(role, timing)
        times, values = np.asarray(times, dtype=np.int64), np.asarray(values, dtype=float)
        quality = np.where(np.isnan(values), Quality.BAD, Quality.GOOD).astype(np.uint8)
        sources.append(Source(f"{role}.csv", own))
        series[TagRef(role)] = Series(
            times, values, quality, np.full(len(times), number), np.arange(len(times)) + 2
        )
        if role in ("dp", *LINEAR_ROLES, *REPORTED_ROLES):
            extents.append(extent_us(int(times[0]), int(times[-1]), own))
    return Readings(tuple(sources), series, (min(e[0] for e in extents), max(e[1] for e in extents)))


def reconciled(meter, readings):
    labels = months_between(meter.terms, *readings.extent_us)
    return [reconcile_month(meter, contract_month(meter.terms, label), readings) for label in labels]


def rows_of(table, meter, readings):
    return table.frame(volume_tables(month).get(table.name, {}) for month in reconciled(meter, readings))
