"""The report's charts against time."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import timedelta
from operator import itemgetter

import numpy as np

from audit.evidence.bundle.period import Span
from audit.evidence.claim.amounts import Row
from audit.evidence.documents.phrases import Phrases, share
from audit.reconcile.calendar import contract_day, day_start_us
from audit.report.pdf.charts import Look, Marks, Panel, Steps, time_chart
from audit.report.pdf.document import Block
from audit.site.model import DAY_US, HOUR_US
from audit.wording import Kind

_MOST_TICKS = 8
_MOST_HOURS = 1_600
_TICK_DAYS = (1, 2, 5, 7, 14)
_TICK_MONTHS = (1, 2, 3, 6, 12, 24, 60)
# A share of next to no flow says nothing, and would set the chart's scale.
_LEAST_FLOW = 0.05
_UNCOMPARED = {"difference_pct": None, "compared_mj": None}


def finest(say: Phrases, span: Span) -> tuple[str, list[Row]]:
    """Hours where they are compared and few enough to draw, and otherwise days."""
    hours, days = (say.claim.records(grain, span) for grain in ("hourly", "daily"))
    compared, known = (sum(row[name] or 0.0 for row in hours) for name in ("compared_sm3", "recomputed_sm3"))
    usable = len(hours) <= _MOST_HOURS and compared >= known / 2 and is_compared(hours)
    return ("hour", hours) if usable else ("day", days)


def is_compared(rows: Sequence[Row]) -> bool:
    return any(row["difference_sm3"] is not None for row in rows)


def steps(
    rows: Sequence[Row], value: Callable[[Row], float | None], label: str = "", look: Look = "main"
) -> Steps:
    start, end = (np.array([row[name] for row in rows], np.float64) for name in ("start_utc", "end_utc"))
    return Steps(label, start, end, np.array([value(row) for row in rows], np.float64), look)


def quantities(say: Phrases, rows: Sequence[Row], grain: str, height_mm: int = 26) -> Panel:
    """Both lines cover the same time: that in which both figures are known."""

    def scaled(*names: str) -> Callable[[Row], float | None]:
        return lambda row: None if row[names[0]] is None else sum(row[name] for name in names) * say.per_sm3

    lines = [steps(rows, scaled("compared_sm3" if is_compared(rows) else "recomputed_sm3"), "Recomputed")]
    if is_compared(rows):
        lines.append(steps(rows, scaled("compared_sm3", "difference_sm3"), "Reported", "other"))
    return Panel(f"{say.unit} {'an hour' if grain == 'hour' else 'a day'}", lines, height_mm=height_mm)


def differences(say: Phrases, rows: Sequence[Row], height_mm: int = 26) -> Panel:
    least = _LEAST_FLOW * float(
        np.median([row["compared_sm3"] for row in rows if row["compared_sm3"]] or [0.0])
    )
    flowing = [row if (row["compared_sm3"] or 0.0) > least else row | _UNCOMPARED for row in rows]
    with_energy = any(row["energy_basis"] == "reported" and row["compared_mj"] for row in flowing)
    lines = [steps(flowing, lambda row: row["difference_pct"], "Volume" * with_energy)]
    if with_energy:
        lines.append(steps(flowing, energy_pct, "Energy", "other"))
    tolerance = 100 * say.claim.tolerance
    beyond = any((np.abs(line.values) > tolerance).any() for line in lines)
    return Panel(
        "Reported less recomputed, %",
        lines,
        including=() if beyond else (-2 * tolerance, 2 * tolerance),
        band=(-tolerance, tolerance),
        band_label=f"Tolerance, ± {share(tolerance / 100)}",
        height_mm=height_mm,
    )


def energy_pct(row: Row) -> float | None:
    known = row["energy_basis"] == "reported" and row["compared_mj"]
    return 100 * row["difference_mj"] / row["compared_mj"] if known else None


def primary_signal(say: Phrases, rows: Sequence[Row], grain: str) -> list[Panel]:
    """The dp, or a linear meter's volume at line conditions."""
    signals: tuple[tuple[str, Kind, str], ...] = (
        ("mean_dp_pa", "dp", "Differential pressure, {}"),
        ("actual_m3", "actual-volume", f"Actual volume, {{}} {'an hour' if grain == 'hour' else 'a day'}"),
    )
    for name, kind, title in signals:
        if any(row[name] is not None for row in rows):
            unit = say.words.unit(kind)
            line = steps(rows, itemgetter(name))
            return [
                Panel(title.format(unit.name), [replace(line, values=unit.of(line.values))], height_mm=18)
            ]
    return []


def chart(say: Phrases, panels: Sequence[Panel], span: Span, caption: str, events: Marks = ()) -> Block:
    return time_chart(panels, span, _ticks(say, span), caption, events)


def _ticks(say: Phrases, span: Span) -> Marks:
    """Days are marked where the contract day starts."""
    length_us = span[1] - span[0]
    if length_us <= 2 * DAY_US:
        step_us = HOUR_US * (3 if length_us <= DAY_US + HOUR_US else 6)
        origin_us = day_start_us(say.terms, contract_day(say.terms, span[0]))
        return [(at, f"{say.words.local(at):%H:%M}") for at in range(origin_us, span[1] + 1, step_us)]
    first = contract_day(say.terms, span[0] - 1) + timedelta(days=1)
    days = [first + timedelta(days=n) for n in range(length_us // DAY_US + 1)]
    if step := next((step for step in _TICK_DAYS if len(days) <= step * _MOST_TICKS), None):
        return [
            (day_start_us(say.terms, day), f"{day.day} {say.day(day).split()[1][:3]}") for day in days[::step]
        ]
    months = [day for day in days if day.day == 1]
    step = next((step for step in _TICK_MONTHS if len(months) <= step * _MOST_TICKS), _TICK_MONTHS[-1])
    return [
        (day_start_us(say.terms, day), f"{say.day(day).split()[1][:3]} {day.year}") for day in months[::step]
    ]
