"""The steps of an orifice meter's flow in one month, with what tells a change of plate from a change of flow."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from audit.arrays import Floats, Ints
from audit.checks.context import CheckContext
from audit.checks.steps.search import Step, find_steps, usual_change
from audit.intervals import starts_of_runs
from audit.site.model import DAY_US, HOUR_US
from audit.tables.table import BOOL, FLOAT, Column, Table
from audit.tables.volumes import CONTRACT_MONTH, END, METER_ID, START

CODE = "unexplained-step"
_PLAIN = 4.0
# A pressure that moves by less than this share has not moved, however steady it is.
_LEAST_PRESSURE_STEP = 0.001

STEPS = Table(
    "check_steps",
    "meter and sudden, lasting step of its flow",
    ("meter_id", "start_utc"),
    (
        METER_ID,
        CONTRACT_MONTH,
        START,
        END,
        Column("size", FLOAT, "The logarithm of the flow after over the flow before."),
        Column("error", FLOAT, "Its standard error, from the flow's usual movement."),
        Column("dp_before_pa", FLOAT, "The dp just before."),
        Column("dp_after_pa", FLOAT, "The dp just after."),
        Column("interrupted", BOOL, "True where the flow stopped or dipped for an hour or a few."),
        Column(
            "pressure_moved", BOOL, "True where the line pressure stepped by more than a plate could make it."
        ),
    ),
)


def steps_of(context: CheckContext) -> Iterator[dict[str, Any]]:
    """A valve that holds the reported flow hides a change of plate, and makes a step of each new set point."""
    result, element = context.log.result, context.part.settings.run.element
    signal = context.part.timeline.signals.get("dp")
    if signal is None or element is None or element.kind != "orifice" or result.meter.flow_controlled:
        return
    hours, dp_pa, pressure_pa = _hourly(context)
    flow = np.sqrt(dp_pa)
    if context.wording.phase != "liquid":
        flow = flow * np.sqrt(pressure_pa) * (1 - 0.33 * np.minimum(dp_pa / pressure_pa, 1))
    for step in find_steps(hours, np.log(flow)):
        start_us, end_us = int(hours[step.before[-1]] + 1) * HOUR_US, int(hours[step.after[0]]) * HOUR_US
        if context.edges_us[0] <= start_us < context.edges_us[-1] and not _has_a_reason(context, start_us):
            dp_before, dp_after = float(dp_pa[step.before].mean()), float(dp_pa[step.after].mean())
            yield {
                "meter_id": result.meter.id,
                "contract_month": result.month.label,
                "start_utc": start_us,
                "end_utc": max(end_us, start_us + HOUR_US),
                "size": step.size,
                "error": step.error,
                "dp_before_pa": dp_before,
                "dp_after_pa": dp_after,
                "interrupted": step.interrupted,
                "pressure_moved": _pressure_moved(step, pressure_pa, abs(dp_after - dp_before)),
            }


def _hourly(context: CheckContext) -> tuple[Ints, Floats, Floats]:
    """The hours with flow, the month's margins included, and the dp and pressure of each."""
    timeline = context.part.timeline
    signal, of_pressure = timeline.signals["dp"], timeline.signals.get("pressure")
    time_us, dp_pa = signal.start_us, signal.value
    hours = (time_us + signal.end_us) // (2 * HOUR_US)
    if of_pressure is None or not len(of_pressure):
        pressure_pa = np.full(
            len(dp_pa), timeline.values["pressure"][0] if "pressure" in timeline.values else 1.0
        )
    elif np.array_equal(of_pressure.start_us, time_us):
        pressure_pa = of_pressure.value
    else:
        pressure_pa = of_pressure.value[
            np.maximum(of_pressure.start_us.searchsorted(time_us, "right") - 1, 0)
        ]
    first = np.flatnonzero(starts_of_runs(hours))
    if len(first) < len(hours):
        known = ~np.isnan(dp_pa + pressure_pa)
        count = np.maximum(np.add.reduceat(known, first, dtype=np.int64), 1)
        root, pressure_pa = (
            np.add.reduceat(np.where(known, each, 0.0), first) / count
            for each in (np.sqrt(np.maximum(dp_pa, 0.0)), pressure_pa)
        )
        hours, dp_pa = hours[first], root**2
    flowing = (dp_pa > context.idle) & (pressure_pa > 0)
    return (
        (hours, dp_pa, pressure_pa)
        if flowing.all()
        else (hours[flowing], dp_pa[flowing], pressure_pa[flowing])
    )


def _has_a_reason(context: CheckContext, time_us: int) -> bool:
    """Whether the step is a change of the dp's unit, or the end of a time in which the dp was stuck."""
    ends_us = (
        row[end]
        for row in context.log.rows
        if row["subject"] in ("dp", "dp step") and row["code"] in ("unit-suspect", "frozen", "saturated")
        for end in ("start_utc", "end_utc")
    )
    return any(abs(each - time_us) < DAY_US // 4 for each in ends_us)


def _pressure_moved(step: Step, pressure_pa: Floats, dp_change_pa: float) -> bool:
    """A choke changes the line's pressure with the flow. A plate changes it by no more than its own dp."""
    before, after = float(pressure_pa[step.before].mean()), float(pressure_pa[step.after].mean())
    usual = usual_change(pressure_pa, len(step.after), int(step.after[0] - step.before[-1]) - 1)
    with_the_dp = (after > before) == (step.size > 0)
    return (
        abs(after - before) > max(_PLAIN * usual, _LEAST_PRESSURE_STEP * before) + dp_change_pa * with_the_dp
    )
