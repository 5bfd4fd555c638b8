"""The analysis that lists what a meter's settings hold: its gas analyses and its logged events."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import polars as pl

from audit.physics.metering import gas_figures
from audit.physics.model import COMPONENTS, Gas
from audit.site.model import ALWAYS_US, NEVER_US, Analyses, LabReport, Meter, Settings
from audit.tables.records import ANALYSES, EVENTS
from audit.tables.table import Columns, columns_of

WORKING = ()
TABLES = (ANALYSES, EVENTS)
READS = ()

_J_PER_MJ = 1e6


def join_pass(meters: Mapping[str, Meter]) -> dict[str, pl.DataFrame]:
    analyses = ANALYSES.frame(rows for meter in meters.values() for rows in _analyses(meter))
    # An analysis that lasts through a change of settings is still one analysis, unless its figures change too.
    same = [name for name in analyses.columns if name not in ("start_utc", "end_utc")]
    continues = pl.struct(same).eq_missing(pl.struct(same).shift()) & pl.col("start_utc").eq(
        pl.col("end_utc").shift()
    )
    if any(len(meter.history) > 1 for meter in meters.values()) and analyses.height:
        analyses = analyses.group_by(
            (~continues.fill_null(False)).cum_sum().alias("run"), maintain_order=True
        ).agg(pl.exclude("end_utc").first(), pl.col("end_utc").last())
    events = EVENTS.from_rows([row for meter in meters.values() for row in _events(meter)])
    return {ANALYSES.name: ANALYSES.conform(analyses), EVENTS.name: events}


def _analyses(meter: Meter) -> Iterator[Columns]:
    for start_us, end_us, settings in meter.during(ALWAYS_US, NEVER_US):
        held = settings.analyses.during(start_us, end_us) if settings.analyses else None
        if held and held.start_us:
            yield {
                "meter_id": meter.id,
                "start_utc": [max(start_us, each) for each in held.start_us],
                "end_utc": [*held.start_us[1:], None if end_us == NEVER_US else end_us],
                "sampled_utc": list(held.start_us),
                "file": held.file,
                **columns_of([_stated(*pair) for pair in zip(held.reports, held.start_us, strict=False)]),
                **_figures(settings, held),
            }


def _stated(report: LabReport, start_us: int) -> dict[str, Any]:
    stated_j_m3 = report.heating_value_j_m3
    return {
        "row": report.row,
        "sampled_utc": start_us if report.sampled_us is None else report.sampled_us,
        "stated_heating_value_mj_sm3": None if stated_j_m3 is None else stated_j_m3 / _J_PER_MJ,
        "stated_base_pressure_pa": report.base_pressure_pa,
        "stated_base_temperature_k": report.base_temperature_k,
        "stated_water_basis": report.water,
    }


def _figures(settings: Settings, analyses: Analyses) -> Columns:
    gas, base = settings.run.fluid, settings.run.base
    live = {name: np.array(values, dtype=np.float64) for name, values in analyses.values.items()}
    composition = {name: live[name] for name in COMPONENTS if name in live}
    if not isinstance(gas, Gas):
        return composition
    figures = gas_figures(gas, base, live)
    found = {
        "relative_density": figures.relative_density,
        "dry_heating_value_mj_sm3": figures.dry_heating_value_j_m3 / _J_PER_MJ,
        "heating_value_mj_sm3": figures.heating_value_j_m3 / _J_PER_MJ,
    }
    return {
        **composition,
        **{name: np.resize(values, len(analyses.start_us)) for name, values in found.items()},
        "base_pressure_pa": base.pressure_pa,
        "base_temperature_k": base.temperature_k,
        "water_basis": base.water,
    }


def _events(meter: Meter) -> Iterator[dict[str, Any]]:
    for event in meter.events:
        yield {
            "meter_id": meter.id,
            "time_utc": event.time_us,
            "setting": event.setting,
            "description": event.description,
            "old": event.old,
            "new": event.new,
            "old_si": event.old_si,
            "new_si": event.new_si,
            "user_name": event.user,
            "file": event.file,
            "row": event.row,
        }
