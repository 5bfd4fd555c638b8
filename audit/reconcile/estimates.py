"""Estimates that an analyst has asked for, for time in which the inputs are unknown.

They may rest on other months and other meters, so each month notes its unknown time and a second pass fills it.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from audit.arrays import Mask
from audit.intervals import US_PER_S, containing, ratio, starts_of_runs
from audit.physics.constants import J_PER_MJ
from audit.reconcile.corrections import correction_edges
from audit.reconcile.model import MeterMonth
from audit.site.model import Correction, Meter
from audit.tables.findings import FINDINGS
from audit.tables.table import BOOL, FLOAT, INT, STAMP, Column, Table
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
        Column(
            "inputs_known",
            BOOL,
            "True where only the reported figure is missing, and it is the one invoiced.",
        ),
    ),
)

UNITS = ("sm3", "kg", "mj")
_EFFECTS = [f"effect_{unit}" for unit in UNITS]
# Cubic metres at 1 Pa and 1 K in one at the row's base.
_BASE_SIZE = pl.col("base_pressure_pa") / pl.col("base_temperature_k")

# Hourly rows of a meter in the given contract months.
HourlyOf = Callable[[str, list[str]], pl.DataFrame]


@dataclass(frozen=True)
class Estimates:
    """`hours` has the rows of `unknown_time`, with `effect_sm3`, `effect_kg` and `effect_mj`.

    For a gas it also has `base_size`, the pressure of its base over the temperature.
    """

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
    reported = containing(result.reported.start_us, result.reported.end_us, samples.start_us) >= 0
    if result.only_reported:
        filled = reported
    unreported = (number > 0) & samples.known & ~reported & _invoiced_as_reported(result)
    rows = np.flatnonzero((number > 0) & ~filled | unreported)
    if not len(rows):
        return {}
    hour = np.searchsorted(month.hour_edges_us, samples.start_us[rows], side="right") - 1
    first = np.flatnonzero(
        starts_of_runs(hour) | starts_of_runs(number[rows]) | starts_of_runs(unreported[rows])
    )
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
        "inputs_known": unreported[head],
    }


def _invoiced_as_reported(result: MeterMonth) -> Mask:
    meter, start_us = result.meter, result.samples.start_us
    found = np.zeros(len(start_us), dtype=bool)
    for part in result.parts:
        if part.settings.reported_role and not part.settings.run.equations.first_release:
            own_us = start_us[part.rows]
            # The choice can change only where a correction starts or ends.
            changes_us = np.union1d(correction_edges(meter).clip(own_us[0]), own_us[:1])
            chosen = np.array([meter.record_at(time_us) == "reported" for time_us in changes_us.tolist()])
            found[part.rows] = chosen[np.searchsorted(changes_us, own_us, side="right") - 1]
    return found


def estimate(
    meters: Mapping[str, Meter], unknown: pl.DataFrame, daily: pl.DataFrame, hourly_of: HourlyOf
) -> Estimates:
    """Every estimate of these meters, given all months of their unknown time and daily rows."""
    hours = [
        UNKNOWN_TIME.empty().with_columns(
            pl.lit(None, FLOAT).alias(name) for name in (*_EFFECTS, "base_size")
        )
    ]
    corrections, findings = [CORRECTIONS.empty()], []
    for meter in meters.values():
        for number, correction in enumerate(meter.corrections, 1):
            if correction.kind != "estimate":
                continue
            days = daily.filter(meter_id=meter.id).sort("start_utc")
            own = _with_fluid(unknown.filter(meter_id=meter.id, number=number).sort("start_utc"), days, meter)
            own = own.with_columns(pl.col("inputs_known").fill_null(False))
            if correction.amount is not None and not own["inputs_known"].all():
                own = own.filter(~pl.col("inputs_known"))
            rate, method = _rate(correction, own, days, hourly_of)
            own = own.with_columns(
                effect_sm3=(pl.Series(rate, dtype=FLOAT) * own["unknown_s"]).fill_nan(None)
            ).with_columns(effect_kg=_effect_as("kg_per_m3"), effect_mj=_effect_as("j_per_m3") / J_PER_MJ)
            hours.append(own.select(hours[0].columns))
            corrections.append(_by_day(own, correction, method))
            if own.is_empty() or own["effect_sm3"].has_nulls():
                findings.append(_shortfall(meter, number, correction, own))
    return Estimates(pl.concat(hours), pl.concat(corrections), FINDINGS.from_rows(findings))


def with_estimates(table: pl.DataFrame, hours: pl.DataFrame) -> pl.DataFrame:
    """Hourly, daily or monthly rows with their estimates set anew. `hours` must cover all their meters."""
    period = pl.col("start_utc").alias("period_utc")
    totals = (
        hours.filter(~pl.col("inputs_known"))
        .sort("hour_utc", "meter_id", "number")
        .join_asof(
            table.select("meter_id", period, period_end="end_utc", period_size=_BASE_SIZE).sort("period_utc"),
            left_on="hour_utc",
            right_on="period_utc",
            by="meter_id",
            check_sortedness=False,
        )
        .filter(pl.col("hour_utc") < pl.col("period_end"), pl.col("effect_sm3").is_not_null())
        .with_columns(pl.col("effect_sm3") * (pl.col("base_size") / pl.col("period_size")).fill_null(1.0))
        .group_by("meter_id", start_utc="period_utc")
        .agg(pl.col(_EFFECTS).fill_null(np.nan).sum())
    )
    return (
        table.join(totals, on=["meter_id", "start_utc"], how="left", maintain_order="left")
        .with_columns(
            (pl.col(f"backup_{unit}") + pl.col(f"effect_{unit}").fill_null(0.0))
            .fill_nan(None)
            .alias(f"estimated_{unit}")
            for unit in UNITS
        )
        .drop(_EFFECTS)
    )


def _with_fluid(own: pl.DataFrame, days: pl.DataFrame, meter: Meter) -> pl.DataFrame:
    """Where the analyser was out too, the gas is taken as that of the last day with flow, or else the next."""
    size = _BASE_SIZE if meter.history[0].run.fluid.phase == "gas" else pl.lit(None, FLOAT)
    if meter.history[0].run.equations.first_release:
        return own.with_columns(base_size=pl.lit(None, FLOAT))

    def nearest(amount: pl.Expr) -> pl.Expr:
        volume = pl.col("recomputed_sm3") * size.fill_null(1.0)
        return pl.when(volume > 0).then(amount / volume).forward_fill().backward_fill() * size.fill_null(1.0)

    by_day = days.select(
        "contract_day",
        base_size=size,
        kg=nearest(pl.col("recomputed_kg")),
        j=nearest(pl.col("recomputed_mj") * J_PER_MJ),
    )
    return own.join(by_day, on="contract_day", how="left", maintain_order="left").with_columns(
        kg_per_m3=pl.coalesce("kg_per_m3", "kg"), j_per_m3=pl.coalesce("j_per_m3", "j")
    )


def _effect_as(per_m3: str) -> pl.Expr:
    return pl.when(pl.col("effect_sm3") == 0).then(0.0).otherwise(pl.col("effect_sm3") * pl.col(per_m3))


def _rate(
    correction: Correction, own: pl.DataFrame, days: pl.DataFrame, hourly_of: HourlyOf
) -> tuple[Any, str]:
    """The estimated flow in each row of unknown time, in m³/s, and how it was found."""
    if own.is_empty():
        return [], ""
    if correction.check_meter is not None:
        check = hourly_of(correction.check_meter, own["contract_month"].unique().sort().to_list())
        rates = _measured(check).select(
            hour_utc="start_utc", rate=pl.col("m3") / pl.col("seconds"), size=_BASE_SIZE
        )
        matched = own.join(rates, on="hour_utc", how="left", maintain_order="left")
        at_own_base = matched["rate"] * (matched["size"] / matched["base_size"]).fill_null(1.0)
        return at_own_base, f"the mean flow of {correction.check_meter} in the same hours"
    if correction.amount is not None:
        return _agreed_rate(correction, own), "an agreed quantity, spread evenly over the unknown time"
    count = correction.neighbour_days or 1
    whole = _measured(days).filter(pl.col("share") >= 0.99)
    before = whole.filter(pl.col("end_utc").cast(INT) <= correction.start_us).tail(count)
    after = whole.filter(pl.col("start_utc").cast(INT) >= correction.end_us).head(count)
    near = pl.concat([before, after]).with_columns(size=_BASE_SIZE)
    rate = np.full(own.height, np.nan)
    for size in own["base_size"].unique() if near.height else ():
        volume_m3 = (near["m3"] * (near["size"] / size).fill_null(1.0) if size else near["m3"]).sum()
        rate[own["base_size"].eq_missing(size).to_numpy()] = float(volume_m3) / float(near["seconds"].sum())
    return rate, f"the mean flow of {before.height} whole days before and {after.height} after"


def _agreed_rate(correction: Correction, own: pl.DataFrame) -> Any:
    rate = np.full(own.height, (correction.amount or 0.0) / own["unknown_s"].to_numpy().sum())
    if correction.quantity == "volume":
        return rate
    per_m3 = {"mass": "kg_per_m3", "energy": "j_per_m3"}.get(correction.quantity)
    return rate * np.nan if per_m3 is None else ratio(rate, own[per_m3].to_numpy())


def _measured(periods: pl.DataFrame) -> pl.DataFrame:
    """Adds `m3`, and the `seconds` and `share` that it covers. A reported-only meter gives what it reported."""
    reported = (pl.col("coverage") == 0) & (pl.col("status") == "not-compared")
    share = pl.when(reported).then("reported_coverage").otherwise("coverage")
    return periods.with_columns(
        m3=pl.when(reported).then("reported_sm3").otherwise("recomputed_sm3"),
        share=share,
        seconds=share * (pl.col("end_utc") - pl.col("start_utc")).dt.total_microseconds() / US_PER_S,
    )


def _by_day(own: pl.DataFrame, correction: Correction, method: str) -> pl.DataFrame:
    days = own.group_by("meter_id", "contract_day", "contract_month", "number", maintain_order=True).agg(
        pl.col("start_utc").min(),
        pl.col("end_utc").max(),
        *(pl.when(pl.col(name).count() > 0).then(pl.col(name).sum()) for name in ("effect_sm3", "effect_mj")),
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
