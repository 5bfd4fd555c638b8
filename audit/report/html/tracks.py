"""A meter's signals over time, by day, hour or sample, for the charts.

A day or an hour carries the least and the greatest of the samples in it, so that thinning loses no spike.
Flows are mean rates over the time that is known, so that a gap is not drawn as a drop.
"""

from collections.abc import Iterator, Sequence

import numpy as np
import polars as pl

from audit.arrays import Floats
from audit.report.html.packing import Series
from audit.site.model import ALWAYS_US, HOUR_US, NEVER_US
from audit.store.layout import Key
from audit.summary.fleet import FleetSummary
from audit.summary.queries import Row
from audit.tables.diagnostics import DIAGNOSTICS
from audit.tables.table import INT
from audit.tables.volumes import DAILY, HOURLY, SAMPLES

SIGNALS = ("dp", "actual", "pressure", "temperature", "recomputed", "reported")

_START = pl.col("start_utc").cast(INT)
_SHARES = ("pct", "energyPct", "plr", "plrLimit")
_EXTREMES = [f"{name}{end}" for name in SIGNALS for end in ("Low", "High")]
# The tables' means are over flowing time, but the pressure of a well that is shut in is worth seeing too.
_STATES = ("pressure", "temperature")
_IDLE_MEANS = [pl.mean(name).alias(f"{name}Idle") for name in _STATES]
# A dp of 1 Pa, a flow of a litre an hour: anything smaller is noise about zero.
_LEAST_SIZE = {"dp": 1.0, "pressure": 1000.0}
_LEAST_FLOW = 3e-7


def days(fleet: FleetSummary) -> pl.DataFrame:
    """Every meter's days. One month is in memory at a time."""
    months = []
    for key in fleet.period.keys:
        extremes = (
            _hours(fleet, key, fleet.ids)
            .group_by("meter_id", "contract_day")
            .agg(
                *(pl.min(f"{name}Low") for name in SIGNALS),
                *(pl.max(f"{name}High") for name in SIGNALS),
                *_IDLE_MEANS,
                pl.mean("plr", "plrLimit"),
            )
        )
        means = _means(fleet.store.scan(DAILY, [key]), fleet.ids)
        months.append(means.join(extremes, on=("meter_id", "contract_day"), how="left").collect())
    return _with_idle_means(pl.concat(months).lazy()).collect()


def hours(fleet: FleetSummary, whole: Sequence[str], some_days: pl.DataFrame) -> pl.DataFrame:
    """All the hours of the meters `whole`, and those of each `meter_id` and `contract_day` in `some_days`."""
    ids, day = [*whole, *some_days["meter_id"].unique()], ("meter_id", "contract_day")
    wanted = some_days.lazy().unique(day).with_columns(wanted=True)
    return pl.concat(
        _hours(fleet, key, ids)
        .join(wanted, on=day, how="left")
        .filter(pl.col("wanted") | pl.col("meter_id").is_in(whole))
        .drop("wanted")
        .collect()
        for key in fleet.period.keys
    )


def samples(fleet: FleetSummary, chosen_hours: pl.DataFrame) -> pl.DataFrame:
    """The samples of these rows of `hours`."""
    months = []
    for key in fleet.period.keys:
        wanted = chosen_hours.filter(contract_month=key[0]).select("meter_id", hour="start")
        rows = _samples(fleet, key, wanted["meter_id"].unique().to_list(), wanted.lazy())
        months.append(rows.join(wanted.lazy(), on=("meter_id", "hour"), how="semi").collect())
    recomputed = pl.col("recomputed")
    return pl.concat(months).with_columns(
        pct=pl.when(recomputed > 0).then(100 * (pl.col("reported") / recomputed - 1)),
        known=recomputed.is_not_null().cast(pl.Float64),
    )


def by_meter(rows: pl.DataFrame) -> Iterator[tuple[str, dict[str, Floats]]]:
    """Each meter's columns of numbers, in the order of time."""
    rows = rows.sort("meter_id", "start")
    arrays = {column.name: column.to_numpy() for column in rows.select(pl.selectors.numeric())}
    first = 0
    for meter_id, count in rows.group_by("meter_id", maintain_order=True).len().iter_rows():
        yield meter_id, {name: values[first : first + count] for name, values in arrays.items()}
        first += count


def track(arrays: dict[str, Floats], steps: int) -> Row:
    """One meter's columns, ready to pack. A signal's usual size is divided into `steps`.

    A signal that is never known is left out. `reported` is stored as its excess over `recomputed`, and each
    extreme as its distance from the mean, since those are small numbers.
    """
    packed: Row = {
        "start": Series(arrays["start"] / 1e6, 1e-3),
        "length": Series(arrays["length"], 1e-3),
        # Rounded down, so that 1 means all of it.
        "known": Series(np.floor(100 * arrays["known"] + 1e-6) / 100, 0.01),
    }
    flow_step = _step(np.fmax(arrays["recomputed"], arrays["reported"]), _LEAST_FLOW, steps)
    floor = np.nan_to_num(np.rint(arrays["recomputed"] / flow_step) * flow_step)
    for name in (*SIGNALS, "estimated", *_SHARES):
        if (values := arrays.get(name)) is None or np.isnan(values).all():
            continue
        if name in _SHARES:
            step = 0.01 if steps > 1000 else 0.05
        elif name == "temperature":
            step = 100 / steps
        elif name in ("dp", "actual", "pressure"):
            step = _step(values, _LEAST_SIZE.get(name, _LEAST_FLOW), steps)
        else:
            step = flow_step
        packed[name] = Series(values - floor, step, False) if name == "reported" else Series(values, step)
        for end, sign in (("Low", -1), ("High", 1)):
            if name + end in arrays and (reach := sign * (arrays[name + end] - values) > step).any():
                distance = np.where(reach, sign * (arrays[name + end] - values), 0.0)
                packed[name + end] = Series(distance, step * (1 if steps > 5000 else 10), False)
    return packed


def _step(values: Floats, least: float, steps: int) -> float:
    sizes = np.abs(values[np.abs(values) > least])
    place = int(0.9 * len(sizes))
    return float(f"{(np.partition(sizes, place)[place] if len(sizes) else least) / steps:.1e}")


def _with_idle_means(rows: pl.LazyFrame) -> pl.LazyFrame:
    return rows.with_columns(pl.coalesce(name, f"{name}Idle") for name in _STATES).drop("^.*Idle$")


def _means(periods: pl.LazyFrame, ids: Sequence[str]) -> pl.LazyFrame:
    length_s = (pl.col("end_utc").cast(INT) - _START) / 1e6
    known = pl.col("coverage")

    def rate(amount: str, share: pl.Expr) -> pl.Expr:
        return pl.when(share > 0).then(pl.col(amount) / (share * length_s))

    is_idle = (known > 0) & (pl.col("flow_time_s") == 0) & pl.col("actual_m3").is_null()
    energy_pct = 100 * pl.col("difference_mj") / pl.col("compared_mj")
    return periods.filter(pl.col("meter_id").is_in(ids)).select(
        *("meter_id", "contract_day", "contract_month"),
        start=_START,
        length=length_s,
        known=known,
        dp=pl.when(is_idle).then(0.0).otherwise("mean_dp_pa"),
        actual=rate("actual_m3", known),
        pressure="mean_pressure_pa",
        temperature="mean_temperature_k",
        recomputed=rate("recomputed_sm3", known),
        reported=rate("reported_sm3", pl.col("reported_coverage")),
        estimated=pl.when(pl.col("estimated_sm3") > 0).then(pl.col("estimated_sm3") / length_s),
        pct="difference_pct",
        energyPct=pl.when(pl.col("compared_mj") > 0, energy_basis="reported").then(energy_pct),
    )


def _hours(fleet: FleetSummary, key: Key, ids: Sequence[str]) -> pl.LazyFrame:
    """`samples` counts an hour's samples, and is 1 or null where the hour is itself the sample."""
    means = _means(fleet.store.scan(HOURLY, [key]), ids).collect().lazy()
    extremes = (
        _samples(fleet, key, ids, means.select("meter_id", hour="start"))
        .group_by("meter_id", start="hour")
        .agg(
            *(pl.min(name).alias(f"{name}Low") for name in SIGNALS),
            *(pl.max(name).alias(f"{name}High") for name in SIGNALS),
            *_IDLE_MEANS,
            samples=pl.len(),
        )
    )
    assessed = (
        fleet.store.scan(DIAGNOSTICS, [key])
        .filter(pl.col("alarm").is_not_null())
        .select("meter_id", start=_START, plr="plr_pct", plrLimit="plr_limit_pct")
    )
    on = ("meter_id", "start")
    return (
        means.join(extremes.collect(engine="streaming").lazy(), on=on, how="left")
        .pipe(_with_idle_means)
        .join(assessed, on=on, how="left")
        .with_columns(pl.coalesce(name, name.removesuffix("Low").removesuffix("High")) for name in _EXTREMES)
    )


def _samples(fleet: FleetSummary, key: Key, ids: Sequence[str], some_hours: pl.LazyFrame) -> pl.LazyFrame:
    """Those under an hour or with no flow, each with the start of its `hour`. The pressure is the static tap's."""
    # Not every zone's hours start with UTC's.
    phases = some_hours.group_by("meter_id").agg(phase=pl.min("hour") % HOUR_US)
    is_downstream = pl.any_horizontal(
        False,
        *(
            pl.col("meter_id").is_in(meter_ids) & _START.is_between(start_us, end_us, closed="left")
            for (start_us, end_us), meter_ids in _downstream_taps(fleet).items()
        ),
    )
    return (
        fleet.store.scan(SAMPLES, [key, *((meter_id, *key) for meter_id in ids)])
        .filter((pl.col("duration_s") < 3600) | (pl.col("base_sm3_s") == 0), pl.col("meter_id").is_in(ids))
        .join(phases, on="meter_id")
        .select(
            "meter_id",
            start=_START,
            hour=_START - (_START - pl.col("phase")) % HOUR_US,
            length="duration_s",
            dp="dp_pa",
            actual="actual_m3_s",
            pressure=pl.col("pressure_pa") - pl.when(is_downstream).then("dp_pa").otherwise(0.0),
            temperature="temperature_k",
            recomputed="base_sm3_s",
            reported="reported_sm3_s",
        )
    )


def _downstream_taps(fleet: FleetSummary) -> dict[tuple[int, int], list[str]]:
    """The times in which pressure is measured downstream, each with its meters."""
    found: dict[tuple[int, int], list[str]] = {}
    for meter in (each.meter for each in fleet.meters):
        taps = [each.run.element and each.run.element.static_tap for each in meter.history]
        if set(taps) == {"downstream"}:
            found.setdefault((ALWAYS_US, NEVER_US), []).append(meter.id)
        elif "downstream" in taps:
            for tap, (start_us, end_us, _) in zip(taps, meter.during(ALWAYS_US, NEVER_US), strict=True):
                if tap == "downstream":
                    found.setdefault((start_us, end_us), []).append(meter.id)
    return found
