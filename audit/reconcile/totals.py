"""Reconciled months as rows of the tables."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any

import numpy as np

from audit.arrays import Floats, Ints
from audit.intervals import US_PER_S, containing, end_to_end, pick, ratio, where
from audit.physics.constants import J_PER_MJ
from audit.physics.model import Fault
from audit.readings import Quality
from audit.reconcile.bases import base_changes, bases_at, to_last_base
from audit.reconcile.batch import Batch, BatchPeriods, texts
from audit.reconcile.differences import Differences, only, share_of
from audit.reconcile.estimates import UNITS, UNKNOWN_TIME, unknown_time
from audit.reconcile.flow_rows import fault_names, state_columns
from audit.reconcile.model import MeterMonth, SettingsPeriod
from audit.reconcile.month import actual_rate, joined, mean_rate
from audit.site.model import HOUR_US
from audit.tables.table import Columns, columns_of
from audit.tables.volumes import CORRECTIONS, DAILY, HOURLY, MONTHLY, SAMPLES, UNCERTAINTY

_MEANS: dict[str, Callable[[SettingsPeriod], Floats]] = {
    "mean_dp_pa": lambda part: part.inputs.dp_pa,
    "mean_pressure_pa": lambda part: part.inputs.pressure_pa,
    "mean_temperature_k": lambda part: part.flow.temperature_k,
    "mean_reynolds": lambda part: part.flow.reynolds,
    "mean_beta": lambda part: part.flow.beta,
}
# More would not stay in the processor's cache.
_SAMPLES_AT_ONCE = 40_000
_OF_DP = ("y1992_sm3", "y2013_sm3", "integral_pa_s")
_MEASURED = ("recomputed_sm3", "recomputed_kg", "recomputed_mj", *_OF_DP, "actual_m3", "flow_time_s")
_COUNTS = {
    "uncertain_readings": (Quality.UNCERTAIN, Quality.EDITED, Quality.STALE),
    "bad_readings": (Quality.BAD,),
}
_RARE = (*_COUNTS, "correction_sm3", *(f"backup_{unit}" for unit in UNITS))


@dataclass(frozen=True, eq=False)
class Periods:
    """The hours, days or month that the samples touch: their edges, and the first sample of each."""

    first: int
    edges_us: Ints
    first_sample: Ints

    @classmethod
    def of(cls, edges_us: Ints, sample_edges_us: Ints) -> "Periods":
        first = int(np.searchsorted(edges_us, sample_edges_us[0], side="right")) - 1
        edges_us = edges_us[first : np.searchsorted(edges_us, sample_edges_us[-1]) + 1]
        return cls(first, edges_us, np.searchsorted(sample_edges_us, edges_us[:-1]))

    def __len__(self) -> int:
        return len(self.first_sample)

    @property
    def rows(self) -> slice:
        return slice(self.first, self.first + len(self))

    def sum(self, per_sample: Floats) -> Floats:
        return np.add.reduceat(per_sample, self.first_sample)


def volume_tables(result: MeterMonth, samples: bool = True) -> dict[str, Columns]:
    """Rows of `samples`, `hourly`, `daily`, `monthly`, `uncertainty`, `corrections` and the unknown time."""
    if not result.parts:
        return {}
    return {name: parts[0] if parts else {} for name, parts in batch_tables([result], samples).items()}


def batch_tables(months: Sequence[MeterMonth], samples: bool = True) -> dict[str, list[Columns]]:
    """The same for any months that have samples, in their order. `samples` has one entry for each month."""
    tables: dict[str, list[Columns]] = {}
    counts = np.cumsum([len(each.samples.known) for each in months])
    for _, group in groupby(zip(counts // _SAMPLES_AT_ONCE, months, strict=True), key=lambda pair: pair[0]):
        for name, parts in _tables([each for _, each in group], samples).items():
            tables.setdefault(name, []).extend(parts)
    return tables


def _tables(months: Sequence[MeterMonth], samples: bool) -> dict[str, list[Columns]]:
    batch = Batch(months)
    hours, of_hours = batch.periods(lambda month: month.hour_edges_us)
    days, of_days = batch.periods(lambda month: month.day_edges_us)
    whole, _ = batch.periods(lambda month: month.day_edges_us[:: len(month.days)])
    by_hour, against = _hourly_sums(batch, hours), Differences(batch)
    into_days, into_months = days.tiled_by(hours.start_us), whole.tiled_by(days.start_us)
    by_day = {name: into_days(values) for name, values in by_hour.items()}
    by_month = {name: into_months(values) for name, values in _at_last_base(batch, days, by_day).items()}
    hour_days = batch.joined(lambda each: each.month.days[each.month.hour_day])[of_hours]
    day_days = batch.joined(lambda each: each.month.days)[of_days]

    def keyed(rows_of: Callable[[MeterMonth], Columns]) -> list[Columns]:
        found = ((each, rows_of(each)) for each in months if each.meter.corrections)
        return [
            {"meter_id": each.meter.id, "contract_month": each.month.label, **rows}
            for each, rows in found
            if rows
        ]

    tables: dict[str, list[Columns]] = {
        HOURLY.name: [_period_columns(batch, hours, by_hour, against) | {"contract_day": hour_days}],
        DAILY.name: [_period_columns(batch, days, by_day, against) | {"contract_day": day_days}],
        MONTHLY.name: [_period_columns(batch, whole, by_month, against, last_base=True)],
        UNCERTAINTY.name: [_budgets(months)],
        CORRECTIONS.name: keyed(_corrections),
        UNKNOWN_TIME.name: keyed(unknown_time),
    }
    if samples:
        tables[SAMPLES.name] = [_samples(each) for each in months]
    return tables


def _samples(result: MeterMonth) -> Columns:
    samples, states = result.samples, [state_columns(part.inputs, part.flow) for part in result.parts]
    columns: dict[str, Any] = {
        "meter_id": result.meter.id,
        "start_utc": samples.start_us,
        "duration_s": samples.duration_s,
        **{name: end_to_end([state[name] for state in states]) for name in states[0]},
        "mass_kg_s": samples.mass_kg_s,
        "base_sm3_s": samples.base_m3_s,
        "energy_mj_s": samples.energy_w / J_PER_MJ,
        "y1992_sm3_s": samples.y1992_m3_s,
        "y2013_sm3_s": samples.y2013_m3_s,
        "uncertainty_pct": samples.uncertainty * 100,
        "reported_sm3_s": _reported_m3_s(result),
    }
    if not samples.known.all():
        fault = np.concatenate([part.flow.fault for part in result.parts])
        columns["fault"] = fault_names(
            np.where(samples.known, Fault.NONE, np.maximum(fault, Fault.INPUT_UNKNOWN))
        )
    if result.parts[0].settings.run.linear:
        columns["actual_m3_s"] = joined(result.parts, _actual_m3_s)
        columns["meter_factor"] = joined(result.parts, lambda part: part.flow.meter_factor)
    return columns


def _actual_m3_s(part: SettingsPeriod) -> Floats:
    return actual_rate(part.settings.run, part.inputs, part.flow) * part.duty


def _reported_m3_s(result: MeterMonth) -> Floats:
    reported, samples = result.reported, result.samples
    length_us = reported.end_us - reported.start_us
    rate = only(length_us <= HOUR_US, reported.volume_m3 / (length_us / US_PER_S))
    if np.array_equal(reported.start_us, samples.start_us):
        return rate
    return pick(rate, containing(reported.start_us, reported.end_us, samples.start_us))


def _hourly_sums(batch: Batch, hours: BatchPeriods) -> dict[str, Floats]:
    """Everything that adds up from hours to days and months."""

    def column(name: str) -> Floats:
        return batch.joined(lambda each: getattr(each.samples, name))

    into_hours = hours.tiled_by(batch.times(lambda each: each.samples.start_us))
    duration_s, flowing, base_m3_s = column("duration_s"), column("flowing"), column("base_m3_s")
    flowing_s, idle = flowing * duration_s, np.flatnonzero(flowing == 0)

    def total(rate: Floats, seconds: Floats = duration_s) -> Floats:
        amounts = rate * seconds
        amounts[idle] = 0.0
        return into_hours(amounts)

    def of_some(values: Floats, months: Callable[[MeterMonth], object]) -> Floats:
        has = batch.each(lambda each: bool(months(each)))
        return values if has.all() else np.where(has[hours.month], values, np.nan)

    means = {name: batch.by_part(values) for name, values in _MEANS.items()}
    root = np.sqrt(np.abs(means["mean_dp_pa"] * means["mean_pressure_pa"])) * batch.by_part(
        lambda part: part.duty
    )
    of_dp = zip(_OF_DP, (column("y1992_m3_s"), column("y2013_m3_s"), root), strict=True)
    sums = {
        "known_s": into_hours(duration_s * column("known")),
        "flow_time_s": into_hours(flowing_s),
        "recomputed_sm3": total(base_m3_s),
        "recomputed_kg": total(column("mass_kg_s")),
        "recomputed_mj": of_some(total(column("energy_w")) / J_PER_MJ, _has_heating_value),
        **{
            name: of_some(total(rate), lambda each: each.parts[0].settings.run.has_dp) for name, rate in of_dp
        },
        "uncertain_sm3": total(base_m3_s * column("uncertainty")),
        **{name: total(values, flowing_s) for name, values in means.items()},
        **{name: np.zeros(len(hours)) for name in _RARE},
    }
    if any(each.parts[0].settings.run.linear for each in batch):
        actual_m3 = total(batch.by_part(_actual_m3_s))
        sums["actual_m3"] = of_some(actual_m3, lambda each: each.parts[0].settings.run.linear)
    for place, each in enumerate(batch):
        for name, values in _rare_sums(each):
            sums[name][hours.rows_of(place)] += values
    return sums


def _has_heating_value(result: MeterMonth) -> bool:
    heating_value = result.samples.heating_value_j_kg
    return not (np.isnan(heating_value[0]) and np.isnan(heating_value).all())


def _rare_sums(result: MeterMonth) -> Iterator[tuple[str, Floats | Ints]]:
    """By hour, what most months have none of."""
    samples = result.samples
    marked = [
        (part, signal)
        for part in result.parts
        for signal in part.timeline.signals.values()
        if np.count_nonzero(signal.series.quality)
    ]
    if not marked and not result.effects and result.backup_m3_s is None:
        return
    hours = Periods.of(result.month.hour_edges_us, samples.edges_us)
    for part, signal in marked:
        edges_us = np.clip(hours.edges_us, *part.timeline.edges_us[[0, -1]])
        for name, qualities in _COUNTS.items():
            found = np.isin(signal.series.quality, qualities)
            yield name, np.diff(np.searchsorted(signal.start_us[found], edges_us))
    for effect in result.effects:
        if result.meter.corrections[effect.index].kind == "transmitter":
            yield "correction_sm3", hours.sum(effect.base_m3_s * samples.duration_s)
    if result.backup_m3_s is not None:
        backup_m3 = np.nan_to_num(result.backup_m3_s) * samples.duration_s * ~samples.known
        yield "backup_sm3", hours.sum(backup_m3)
        yield "backup_kg", hours.sum(mean_rate(backup_m3, samples.base_density_kg_m3))
        yield "backup_mj", hours.sum(mean_rate(backup_m3, samples.heating_value_j_m3)) / J_PER_MJ


def _at_last_base(batch: Batch, days: BatchPeriods, sums: dict[str, Floats]) -> dict[str, Floats]:
    last_moments_us = days.end_us - 1 - batch.shift_us[days.month]
    factor = to_last_base(batch, np.split(last_moments_us, np.flatnonzero(np.diff(days.month)) + 1))
    if factor is None:
        return sums
    return {name: values * factor if name.endswith("_sm3") else values for name, values in sums.items()}


def _period_columns(
    batch: Batch,
    periods: BatchPeriods,
    sums: dict[str, Floats],
    against: Differences,
    last_base: bool = False,
) -> dict[str, Any]:
    month, known = periods.month, sums["known_s"] > 0
    shift_us, flow_time_s = batch.shift_us[month], only(sums["flow_time_s"] != 0, sums["flow_time_s"])
    return {
        "meter_id": texts([each.meter.id for each in batch], month),
        "contract_month": texts([each.month.label for each in batch], month),
        "start_utc": periods.start_us - shift_us,
        "end_utc": periods.end_us - shift_us,
        **{name: only(known, sums[name]) for name in _MEASURED if name in sums},
        **{name: sums[name] / flow_time_s for name in _MEANS},
        **{name: sums[name].astype(np.int64) for name in _COUNTS},
        **against.over(periods, known, last_base),
        "correction_sm3": sums["correction_sm3"],
        **{f"{name}_{unit}": sums[f"backup_{unit}"] for name in ("backup", "estimated") for unit in UNITS},
        "coverage": share_of(sums["known_s"], (periods.end_us - periods.start_us) / US_PER_S),
        "partial": (periods.start_us < batch.first_us[month]) | (periods.end_us > batch.last_us[month]),
        "uncertainty_pct": 100 * ratio(sums["uncertain_sm3"], sums["recomputed_sm3"]),
        **_base_columns(batch, periods),
    }


def _base_columns(batch: Batch, periods: BatchPeriods) -> dict[str, Floats]:
    pressure_pa = batch.each(lambda each: each.parts[0].settings.run.base.pressure_pa)[periods.month]
    temperature_k = batch.each(lambda each: each.parts[0].settings.run.base.temperature_k)[periods.month]
    for place, each in enumerate(batch):
        if base_changes(each):
            rows = periods.rows_of(place)
            pressure_pa[rows], temperature_k[rows] = bases_at(
                each, periods.end_us[rows] - 1 - batch.shift_us[place]
            )
    return {"base_pressure_pa": pressure_pa, "base_temperature_k": temperature_k}


def _budgets(months: Sequence[MeterMonth]) -> Columns:
    rows = []
    for each in months:
        shares = _budget(each)
        terms = sorted(shares, key=lambda term: (-round(shares[term], 9), term))
        rows += [
            (each.meter.id, each.month.label, rank, term, shares[term]) for rank, term in enumerate(terms, 1)
        ]
    return dict(zip(UNCERTAINTY.schema, map(list, zip(*rows, strict=True)), strict=False))


def _budget(result: MeterMonth) -> dict[str, float]:
    """Each term's effect in per cent, weighted by the gas that passed."""
    volume_m3 = result.samples.base_m3_s * result.samples.duration_s
    total_m3, sums = 0.0, dict[str, float]()
    for part in result.parts:
        flowing = where(volume_m3[part.rows] > 0)
        weights = volume_m3[part.rows][flowing]
        total_m3 += (own_m3 := float(weights.sum()))
        for term, effect in part.budget.items():
            constant = effect.strides == (0,) and own_m3
            weighted = float(effect[0]) * own_m3 if constant else float((weights * effect[flowing]).sum())
            sums[term] = sums.get(term, 0.0) + weighted
    return {term: 100 * weighted / total_m3 for term, weighted in sums.items()} if total_m3 > 0 else {}


def _corrections(result: MeterMonth) -> Columns:
    days = Periods.of(result.month.day_edges_us, result.samples.edges_us)
    rows: list[dict[str, Any]] = []
    for effect in result.effects:
        correction = result.meter.corrections[effect.index]
        start_us = np.maximum(days.edges_us[:-1], correction.start_us)
        end_us = np.minimum(days.edges_us[1:], correction.end_us)
        added_m3 = days.sum(effect.base_m3_s * result.samples.duration_s)
        added_j = days.sum(
            mean_rate(effect.base_m3_s, result.samples.heating_value_j_m3) * result.samples.duration_s
        )
        subject = correction.role or "all inputs"
        method = f"{subject} {'disregarded' if correction.kind == 'disregard' else 'less its as-found error'}"
        rows += [
            {
                "contract_day": int(result.month.days[days.first + day]),
                "number": effect.index + 1,
                "kind": correction.kind,
                "start_utc": int(start_us[day]),
                "end_utc": int(end_us[day]),
                "effect_sm3": float(added_m3[day]),
                "effect_mj": float(added_j[day]) / J_PER_MJ,
                "method": method,
                "reason": correction.reason,
            }
            for day in np.flatnonzero(start_us < end_us)
        ]
    return dict(columns_of(rows))
