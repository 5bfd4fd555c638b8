"""The steps of an orifice meter's flow in one month, with what tells a change of plate from a change of flow."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from audit.arrays import Floats, Ints
from audit.checks.context import CheckContext
from audit.checks.steps.search import Step, find_steps, may_step, usual_change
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


def steps_of(contexts: Sequence[CheckContext]) -> Iterator[dict[str, Any]]:
    """The rows of STEPS, in the order of `contexts`."""
    series = {place: _hourly(context) for place, context in enumerate(contexts) if _can_show_a_plate(context)}
    alike: dict[tuple[int, bool], list[int]] = {}
    for place, (hours, _, _) in series.items():
        alike.setdefault((len(hours), contexts[place].wording.phase == "liquid"), []).append(place)
    suspects: dict[int, Floats] = {}
    for (_, is_liquid), places in alike.items():
        dp_pa, pressure_pa = (np.array([series[place][column] for place in places]) for column in (1, 2))
        # The square of the flow. The last factor is about the expansion factor's.
        squared = (
            dp_pa if is_liquid else dp_pa * pressure_pa * (1 - 0.33 * np.minimum(dp_pa / pressure_pa, 1)) ** 2
        )
        levels = np.log(squared) / 2
        suspects |= {places[row]: levels[row] for row in np.flatnonzero(may_step(levels)).tolist()}
    for place in sorted(suspects):
        yield from sorted(
            _rows(contexts[place], suspects[place], *series[place]), key=lambda row: row["start_utc"]
        )


def _can_show_a_plate(context: CheckContext) -> bool:
    """A valve that holds the reported flow hides a change of plate, and makes a step of each new set point."""
    element, signal = context.part.settings.run.element, context.part.timeline.signals.get("dp")
    is_orifice = element is not None and element.kind == "orifice"
    return (
        is_orifice and signal is not None and len(signal) > 0 and not context.log.result.meter.flow_controlled
    )


def _rows(
    context: CheckContext, level: Floats, hours: Ints, dp_pa: Floats, pressure_pa: Floats
) -> Iterator[dict[str, Any]]:
    result = context.log.result
    for step in find_steps(hours, level):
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
    elif of_pressure.start_us is time_us or np.array_equal(of_pressure.start_us, time_us):
        pressure_pa = of_pressure.value
    else:
        pressure_pa = of_pressure.value[
            np.maximum(of_pressure.start_us.searchsorted(time_us, "right") - 1, 0)
        ]
    movements = context.outline.movements
    is_hourly = "dp" in movements and movements["dp"].shortest_step_us >= HOUR_US
    if not is_hourly and len(first := np.flatnonzero(starts_of_runs(hours))) < len(hours):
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
