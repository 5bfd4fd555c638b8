"""A system's tables as the arrays that the search for a culprit takes: hour by hour where the meters allow."""

import numpy as np
import polars as pl

from audit.arrays import Floats, Ints
from audit.site.model import System
from audit.systems.culprit.record import BalanceRecord
from audit.systems.linepack import PipeContents
from audit.systems.members import ASSUMED_UNCERTAINTY

COLUMNS = (
    "contract_day",
    "recomputed_sm3",
    "coverage",
    "reported_sm3",
    "reported_coverage",
    "mean_pressure_pa",
)
_WHOLE = 1 - 1e-6
# An estimate is no measurement. Days with more of them than this share of the flow are not searched.
_MOST_ESTIMATED = 0.01
# Beyond this share of the flow in meters that give only daily totals, the balance is searched by day.
_MOST_WITHOUT_HOURS = 0.1


def recorded_hours(hourly: pl.DataFrame, days: pl.DataFrame) -> pl.DataFrame:
    """Each meter's hours, with `share`: their part of the day's figure of record, null where that is not known.

    The shape comes from the figure that is the record, or else from the other. `flat` marks a day that has none.
    """
    day = ("meter_id", "contract_day")
    reported = pl.when(pl.col("reported_coverage") >= _WHOLE).then("reported_sm3")
    recomputed = pl.when(pl.col("coverage") >= _WHOLE).then("recomputed_sm3")
    by_reported = reported.is_not_null().all().over(day) & (
        (pl.col("source") == "reported") | recomputed.is_null().any().over(day)
    )
    shape = pl.col("shape")
    return (
        hourly.join(days.select(*day, "source").unique(day), on=day, how="left", maintain_order="left")
        .with_columns(shape=pl.when(by_reported).then(reported).otherwise(recomputed))
        .with_columns(
            share=pl.when(shape.is_not_null().all().over(day)).then(
                (shape / shape.sum().over(day)).fill_nan(0)
            ),
            flat=(shape.is_null().any() | (shape.max() - shape.min() <= 1e-9 * shape.max())).over(day),
        )
    )


def balance_record(
    system: System,
    days: pl.DataFrame,
    losses: pl.DataFrame,
    hours: dict[str, pl.DataFrame],
    contents: PipeContents | None,
) -> BalanceRecord | None:
    """`days` are the system's `recorded_days` and `losses` its daily ones. None where no day can be searched."""
    measured = losses.filter("complete", pl.col("estimated_sm3") <= _MOST_ESTIMATED * pl.col("passed_sm3"))
    if not measured["passed_sm3"].sum():
        return None
    start_us, end_us = (measured[name].cast(pl.Int64).to_numpy() for name in ("start_utc", "end_utc"))
    totals, uncertain = (_by_meter(system, days, start_us, name) for name in ("final_sm3", "uncertain_sm3"))
    volumes = totals.sum(axis=0)
    uncertainty = np.where(
        volumes > 0, uncertain.sum(axis=0) / np.maximum(volumes, 1e-300), ASSUMED_UNCERTAINTY
    )
    signs = np.array([1.0 if name in system.inlets else -1.0 for name in system.members])

    hour_start_us, hour_end_us, day = _hours_of(system, hours, start_us, end_us)
    share, flat, pressures = (
        np.column_stack([_at(hours.get(name), hour_start_us, column) for name in system.members])
        for column in ("share", "flat", "mean_pressure_pa")
    )
    even = ((hour_end_us - hour_start_us) / (end_us - start_us)[day])[:, None]
    flows = totals[day] * np.where(np.isnan(share), even, share)
    if len(day) and flows[flat != 0].sum() <= _MOST_WITHOUT_HOURS * flows.sum():
        start_us, end_us = hour_start_us, hour_end_us
    else:
        day, flows, pressures = np.arange(len(start_us)), totals, np.empty((len(start_us), 0))
    gain = np.nan_to_num(contents.gain(start_us, end_us)) if contents else np.zeros(len(day))
    pressures = pressures[:, np.argsort(-volumes, kind="stable")[: pressures.shape[1]]]
    pressures = pressures[:, np.isfinite(pressures).all(axis=0)]
    return BalanceRecord(start_us, end_us, day, flows, signs, gain, pressures, uncertainty)


def _by_meter(system: System, days: pl.DataFrame, start_us: Ints, column: str) -> Floats:
    """A row for each of those days and a column for each meter. One that is out of service has zero."""
    own_us = days["start_utc"].cast(pl.Int64).to_numpy()
    meter = days["meter_id"].cast(pl.Enum(system.members)).to_physical().to_numpy()
    found, kept = np.zeros((len(start_us), len(system.members))), np.isin(own_us, start_us)
    found[np.searchsorted(start_us, own_us[kept]), meter[kept]] = np.nan_to_num(days[column].to_numpy()[kept])
    return found


def _hours_of(
    system: System, hours: dict[str, pl.DataFrame], start_us: Ints, end_us: Ints
) -> tuple[Ints, Ints, Ints]:
    """The hours of those days, and the day of each."""
    starts = [hours[name]["start_us"].to_numpy() for name in system.members if name in hours]
    first_us = np.unique(np.concatenate([start_us, *starts]))
    day = np.searchsorted(start_us, first_us, side="right") - 1
    inside = (day >= 0) & (first_us < end_us[day])
    first_us, day = first_us[inside], day[inside]
    return first_us, np.minimum(np.append(first_us[1:], end_us[-1]), end_us[day]), day


def _at(rows: pl.DataFrame | None, start_us: Ints, column: str) -> Floats:
    if rows is None:
        return np.full(len(start_us), np.nan)
    own_us, values = rows["start_us"].to_numpy(), rows[column].to_numpy().astype(np.float64)
    place = np.searchsorted(own_us, start_us).clip(max=len(own_us) - 1)
    return np.where(own_us[place] == start_us, values[place], np.nan)
