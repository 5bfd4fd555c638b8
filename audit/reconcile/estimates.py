"""Estimates that an analyst has asked for, for time in which the inputs are unknown.

They may rest on other months and other meters, so each month notes its unknown time and a second pass fills it.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from audit.intervals import US_PER_S, ratio, starts_of_runs
from audit.reconcile.model import MeterMonth
from audit.site.model import Correction, Meter
from audit.tables.findings import FINDINGS
from audit.tables.table import FLOAT, INT, STAMP, Column, Table
from audit.tables.volumes import CONTRACT_DAY, CONTRACT_MONTH, CORRECTIONS, END, METER_ID, START

UNKNOWN_TIME = Table(
    "unknown_time",
    "meter, estimate and hour with unknown time",
    ("meter_id", "number", "start_utc"),
    (
        METER_ID,
        CONTRACT_MONTH,
        CONTRACT_DAY,
        Column("number", INT, "The correction's place among the meter's, from 1."),
        Column("hour_utc", STAMP, "The hour's start."),
        START,
        END,
        Column("unknown_s", FLOAT, "Time to estimate."),
        Column("kg_per_m3", FLOAT, "Base density."),
        Column("j_per_m3", FLOAT, "Heating value."),
    ),
)

# Hourly rows of a meter in the given contract months.
HourlyOf = Callable[[str, list[str]], pl.DataFrame]


@dataclass(frozen=True)
class Estimates:
    """`hours` has `meter_id`, `hour_utc`, `contract_day`, `contract_month` and `effect_sm3`."""

    hours: pl.DataFrame
    corrections: pl.DataFrame
    findings: pl.DataFrame


def unknown_time(result: MeterMonth) -> dict[str, Any]:
    """Each hour's unknown time within each estimate. Where two overlap, the one written first has it."""
    samples, month = result.samples, result.month
    estimates = [entry for entry in enumerate(result.meter.corrections, 1) if entry[1].kind == "estimate"]
    if not estimates:
        return {}
    number = np.zeros(len(samples.known), dtype=np.int64)
    for place, correction in reversed(estimates):
        number[(samples.start_us >= correction.start_us) & (samples.start_us < correction.end_us)] = place
    filled = samples.known if result.backup_m3_s is None else samples.known | ~np.isnan(result.backup_m3_s)
    rows = np.flatnonzero((number > 0) & ~filled)
    if not len(rows):
        return {}
    hour = np.searchsorted(month.hour_edges_us, samples.start_us[rows], side="right") - 1
    first = np.flatnonzero(starts_of_runs(hour) | starts_of_runs(number[rows]))
    head, density = rows[first], samples.base_density_kg_m3
    return {
        "contract_day": month.days[month.hour_day[hour[first]]],
        "number": number[head],
        "hour_utc": month.hour_edges_us[hour[first]],
        "start_utc": samples.start_us[head],
        "end_utc": np.maximum.reduceat(samples.end_us[rows], first),
        "unknown_s": np.add.reduceat(samples.duration_s[rows], first),
        "kg_per_m3": density[head],
        "j_per_m3": density[head] * samples.heating_value_j_kg[head],
    }


def estimate(
    meters: Mapping[str, Meter], unknown: pl.DataFrame, daily: pl.DataFrame, hourly_of: HourlyOf
) -> Estimates:
    """Every estimate of these meters, given all months of their unknown time and daily rows."""
    hours = [UNKNOWN_TIME.empty().with_columns(effect_sm3=pl.lit(None, FLOAT))]
    corrections, findings = [CORRECTIONS.empty()], []
    for meter in meters.values():
        for number, correction in enumerate(meter.corrections, 1):
            if correction.kind != "estimate":
                continue
            own = unknown.filter(meter_id=meter.id, number=number).sort("start_utc")
            days = daily.filter(meter_id=meter.id).sort("start_utc")
            rate, method = _rate(correction, own, days, hourly_of)
            own = own.with_columns(
                effect_sm3=(pl.Series(rate, dtype=FLOAT) * own["unknown_s"]).fill_nan(None)
            )
            hours.append(own.select(hours[0].columns))
            corrections.append(_by_day(own, correction, method))
            if own.is_empty() or own["effect_sm3"].has_nulls():
                findings.append(_shortfall(meter, number, correction, own))
    return Estimates(pl.concat(hours), pl.concat(corrections), FINDINGS.from_rows(findings))


def with_estimates(table: pl.DataFrame, hours: pl.DataFrame) -> pl.DataFrame:
    """Hourly, daily or monthly rows with `estimated_sm3` set anew. `hours` must cover all their meters."""
    period = pl.col("start_utc").alias("period_utc")
    totals = (
        hours.sort("hour_utc", "meter_id", "number")
        .join_asof(
            table.select("meter_id", period, period_end="end_utc").sort("period_utc"),
            left_on="hour_utc",
            right_on="period_utc",
            by="meter_id",
            check_sortedness=False,
        )
        .filter(pl.col("hour_utc") < pl.col("period_end"))
        .group_by("meter_id", start_utc="period_utc")
        .agg(pl.col("effect_sm3").sum())
    )
    return (
        table.join(totals, on=["meter_id", "start_utc"], how="left", maintain_order="left")
        .with_columns(estimated_sm3=pl.col("backup_sm3") + pl.col("effect_sm3").fill_null(0.0))
        .drop("effect_sm3")
    )


def _rate(
    correction: Correction, own: pl.DataFrame, days: pl.DataFrame, hourly_of: HourlyOf
) -> tuple[Any, str]:
    """The estimated flow in each row of unknown time, in m³/s, and how it was found."""
    if own.is_empty():
        return [], ""
    if correction.check_meter is not None:
        check = hourly_of(correction.check_meter, own["contract_month"].unique().sort().to_list())
        rates = check.select(hour_utc="start_utc", rate=pl.col("recomputed_sm3") / _known_s())
        matched = own.join(rates, on="hour_utc", how="left", maintain_order="left")
        return matched["rate"], f"the mean flow of {correction.check_meter} in the same hours"
    if correction.amount is not None:
        return _agreed_rate(correction, own), "an agreed quantity, spread evenly over the unknown time"
    count = correction.neighbour_days or 1
    whole = days.filter(pl.col("coverage") >= 0.99)
    before = whole.filter(pl.col("end_utc").cast(INT) <= correction.start_us).tail(count)
    after = whole.filter(pl.col("start_utc").cast(INT) >= correction.end_us).head(count)
    rate = pl.concat([before, after]).select(pl.col("recomputed_sm3").sum() / _known_s().sum()).item()
    return [rate] * own.height, f"the mean flow of {before.height} whole days before and {after.height} after"


def _agreed_rate(correction: Correction, own: pl.DataFrame) -> Any:
    rate = np.full(own.height, (correction.amount or 0.0) / own["unknown_s"].to_numpy().sum())
    if correction.quantity == "volume":
        return rate
    per_m3 = {"mass": "kg_per_m3", "energy": "j_per_m3"}.get(correction.quantity)
    return rate * np.nan if per_m3 is None else ratio(rate, own[per_m3].to_numpy())


def _known_s() -> pl.Expr:
    return pl.col("coverage") * (pl.col("end_utc") - pl.col("start_utc")).dt.total_microseconds() / US_PER_S


def _by_day(own: pl.DataFrame, correction: Correction, method: str) -> pl.DataFrame:
    days = own.group_by("meter_id", "contract_day", "contract_month", "number", maintain_order=True).agg(
        pl.col("start_utc").min(),
        pl.col("end_utc").max(),
        effect_sm3=pl.when(pl.col("effect_sm3").count() > 0).then(pl.col("effect_sm3").sum()),
    )
    words = {"kind": "estimate", "method": method, "reason": correction.reason}
    return CORRECTIONS.conform(days.with_columns(pl.lit(text).alias(name) for name, text in words.items()))


def _shortfall(meter: Meter, number: int, correction: Correction, own: pl.DataFrame) -> dict[str, Any]:
    if own.is_empty():
        why = (
            "the meter's record has no unknown time in that interval. To replace readings, disregard them too"
        )
    elif correction.check_meter is not None:
        why = f"{correction.check_meter} has no flow figure for some of that time. Estimate it another way"
    elif correction.amount is not None:
        why = (
            "the fluid is unknown then, so the quantity has no volume. Give it as a volume at base conditions"
        )
    else:
        why = "there is no whole day on either side of it. Estimate it another way"
    return {
        "meter_id": meter.id,
        "code": "estimate-incomplete",
        "severity": "warning",
        "start_utc": correction.start_us,
        "end_utc": correction.end_us,
        "subject": f"correction {number}",
        "message": f"{meter.id}: the estimate in correction {number} could not be made in full: {why}.",
        "reference": "The site file's corrections",
    }
