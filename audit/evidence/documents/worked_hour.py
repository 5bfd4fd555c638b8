"""One hour in full: every factor of each of its samples, for the other party to rework."""

import numpy as np
import polars as pl

from audit.arrays import Floats
from audit.evidence.bundle.inputs import Tables
from audit.evidence.bundle.period import overlaps
from audit.physics.dp.geometry import flowing_diameters
from audit.reconcile.model import MeterMonth, SettingsPeriod
from audit.site.model import HOUR_US, Meter
from audit.tables.table import FLOAT, INT, TEXT, Column, Table
from audit.tables.volumes import SAMPLES

_FROM_FLOW = (
    "pressure_pa", "temperature_k", "density_kg_m3", "z", "beta", "cd", "y", "reynolds",
    "viscosity_pa_s", "isentropic_exponent", "base_density_kg_m3", "heating_value_j_kg",
)  # fmt: skip
_FROM_SAMPLES = ("start_utc", "duration_s", "dp_pa", *_FROM_FLOW, "mass_kg_s", "base_sm3_s")

WORKED_HOUR = Table(
    "worked_hour",
    "sample of the hour that the workbook reworks",
    ("start_utc",),
    (
        *(column for column in SAMPLES.columns if column.name in _FROM_SAMPLES),
        Column("static_pa", FLOAT, "Absolute pressure at the static tap."),
        Column("pipe_m", FLOAT, "The pipe's diameter at the flowing temperature."),
        Column("bore_m", FLOAT, "The same for the bore."),
        Column("viscosity_pa_s", FLOAT, "Viscosity."),
        Column("isentropic_exponent", FLOAT, "Isentropic exponent."),
        Column("base_density_kg_m3", FLOAT, "Density at base conditions."),
        Column("heating_value_j_kg", FLOAT, "Gross heating value."),
        Column("duty", FLOAT, "Mean flow over the flow at these inputs; 1 but for period records."),
        Column("dp_file", TEXT, "The export that the dp, or a linear meter's own signal, came from."),
        Column("dp_row", INT, "Its row there."),
        Column("indicated", FLOAT, "A linear meter's signal: pulses, m3 or kg, each second."),
        Column("meter_factor", FLOAT, "Its meter factor at that flow."),
    ),
)


def typical_hour_us(meter: Meter, tables: Tables) -> int | None:
    """The hour of middling flow among the best covered, within the largest episode if there is one."""
    start = pl.col("start_utc").dt.epoch("us")
    hours = tables["hourly"].filter(pl.col("recomputed_sm3") > 0)
    for later in meter.history[1:]:
        hours = hours.filter(~start.is_between(later.start_us - HOUR_US, later.start_us, closed="none"))
    preferences = [pl.col("coverage") == pl.col("coverage").max(), pl.col("difference_sm3").is_not_null()]
    if (causes := tables["causes"]).height:
        largest = causes.sort(pl.col("difference_sm3").abs(), "start_utc").tail(1)
        first, last = (largest[name].dt.epoch("us").item() for name in ("start_utc", "end_utc"))
        preferences.append(overlaps((first + HOUR_US, last - HOUR_US)))
    for preference in preferences:
        hours = preferred if (preferred := hours.filter(preference)).height else hours
    if hours.is_empty():
        return None
    return int(hours.sort("recomputed_sm3", "start_utc").select(start)[hours.height // 2, 0])


def worked_hour(result: MeterMonth, hour_us: int) -> pl.DataFrame:
    """The hour's samples whose flow is known."""
    samples, edges_us = result.samples, result.month.hour_edges_us
    end_us = edges_us[np.searchsorted(edges_us, hour_us, side="right")]
    rows = np.flatnonzero((samples.start_us >= hour_us) & (samples.start_us < end_us) & samples.known)
    part = next(part for part in result.parts if rows[0] < part.rows.stop)
    own = rows - part.rows.start

    def of(values: Floats) -> Floats:
        return np.broadcast_to(values, len(part.duty))[own]

    if element := part.settings.run.element:
        pipe_m, bore_m = flowing_diameters(element, of(part.flow.temperature_k))
        of_its_type = {"pipe_m": pipe_m * np.ones(len(rows)), "bore_m": bore_m * np.ones(len(rows))}
    else:
        assert part.inputs.indicated is not None
        of_its_type = {"indicated": of(part.inputs.indicated), "meter_factor": of(part.flow.meter_factor)}
    columns = {
        "start_utc": samples.start_us[rows],
        "duration_s": samples.duration_s[rows],
        "dp_pa": of(part.inputs.dp_pa),
        "static_pa": of(part.inputs.pressure_pa),
        "duty": of(part.duty),
        **of_its_type,
        "mass_kg_s": samples.mass_kg_s[rows],
        "base_sm3_s": samples.base_m3_s[rows],
        **{name: of(getattr(part.flow, name)) for name in _FROM_FLOW},
        **_origins(result, part, own.tolist()),
    }
    return WORKED_HOUR.frame([columns])


def _origins(result: MeterMonth, part: SettingsPeriod, rows: list[int]) -> dict[str, list[object]]:
    role = part.settings.linear_role or "dp"
    if (signal := part.timeline.signals.get(role)) is None or role not in part.timeline.entries:
        return {}
    entries, series = part.timeline.entries[role][rows].tolist(), signal.series
    return {
        "dp_file": [result.readings.sources[series.source[e]].path if e >= 0 else None for e in entries],
        "dp_row": [int(series.row[entry]) if entry >= 0 else None for entry in entries],
    }
