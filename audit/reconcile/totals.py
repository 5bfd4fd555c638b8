"""A reconciled month as rows of the tables."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from audit.arrays import Floats, Ints
from audit.intervals import US_PER_S, containing, end_to_end, pick, ratio, where
from audit.physics.fluids.bases import volume_factor_of
from audit.physics.model import Fault
from audit.readings import Quality
from audit.reconcile.differences import Differences, Rebase, is_deviation, share_of
from audit.reconcile.estimates import UNITS, UNKNOWN_TIME, unknown_time
from audit.reconcile.flow_rows import J_PER_MJ, fault_names, state_columns
from audit.reconcile.model import MeterMonth, SettingsPeriod
from audit.reconcile.month import actual_rate, joined, mean_rate
from audit.site.model import HOUR_US
from audit.tables.table import Columns, columns_of
from audit.tables.volumes import CORRECTIONS, DAILY, HOURLY, MONTHLY, SAMPLES, UNCERTAINTY

__all__ = ["Periods", "is_deviation", "volume_tables"]

_MEANS: dict[str, Callable[[SettingsPeriod], Floats]] = {
    "mean_dp_pa": lambda part: part.inputs.dp_pa,
    "mean_pressure_pa": lambda part: part.inputs.pressure_pa,
    "mean_temperature_k": lambda part: part.flow.temperature_k,
    "mean_reynolds": lambda part: part.flow.reynolds,
    "mean_beta": lambda part: part.flow.beta,
}
_OF_DP = ("y1992_sm3", "y2013_sm3", "integral_pa_s")
_MEASURED = ("recomputed_sm3", "recomputed_kg", "recomputed_mj", *_OF_DP, "actual_m3", "flow_time_s")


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
    month, edges_us = result.month, result.samples.edges_us
    hours, days = Periods.of(month.hour_edges_us, edges_us), Periods.of(month.day_edges_us, edges_us)
    whole = Periods.of(month.day_edges_us[[0, -1]], edges_us)
    by_hour, against = _hourly_sums(result, hours), Differences(result)
    key = {"meter_id": result.meter.id, "contract_month": month.label}

    def period_rows(periods: Periods, rebase: Rebase | None = None) -> dict[str, Any]:
        first_hour = np.searchsorted(hours.edges_us, periods.edges_us[:-1])
        factor = rebase(hours.edges_us[:-1]) if rebase else 1.0
        sums = {
            name: np.add.reduceat(values * factor if name.endswith("_sm3") else values, first_hour)
            for name, values in by_hour.items()
        }
        return key | _period_columns(result, periods, sums, against, rebase)

    tables: dict[str, Columns] = {
        HOURLY.name: period_rows(hours) | {"contract_day": month.days[month.hour_day[hours.rows]]},
        DAILY.name: period_rows(days) | {"contract_day": month.days[days.rows]},
        MONTHLY.name: period_rows(whole, _to_last_base(result)),
        UNCERTAINTY.name: key | _budget(result),
        CORRECTIONS.name: key | _corrections(result, days),
        UNKNOWN_TIME.name: key | unknown_time(result),
    }
    if samples:
        tables[SAMPLES.name] = _samples(result)
    return tables


def _samples(result: MeterMonth) -> Columns:
    samples, states = result.samples, [state_columns(part.inputs, part.flow) for part in result.parts]
    fault = np.concatenate([part.flow.fault for part in result.parts])
    fault = np.where(samples.known, Fault.NONE, np.maximum(fault, Fault.INPUT_UNKNOWN))
    return {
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
        "fault": fault_names(fault),
        "actual_m3_s": _actual_m3_s(result),
        "meter_factor": joined(result.parts, lambda part: part.flow.meter_factor),
        "reported_sm3_s": _reported_m3_s(result),
    }


def _actual_m3_s(result: MeterMonth) -> Floats:
    return joined(
        result.parts, lambda part: actual_rate(part.settings.run, part.inputs, part.flow) * part.duty
    )


def _reported_m3_s(result: MeterMonth) -> Floats:
    reported = result.reported
    length_us = reported.end_us - reported.start_us
    rate = np.where(length_us <= HOUR_US, reported.volume_m3 / (length_us / US_PER_S), np.nan)
    return pick(rate, containing(reported.start_us, reported.end_us, result.samples.start_us))


def _hourly_sums(result: MeterMonth, hours: Periods) -> dict[str, Floats]:
    """Everything that adds up from hours to days and months."""
    samples, parts = result.samples, result.parts
    flowing_s = samples.flowing * samples.duration_s
    idle = np.flatnonzero(samples.flowing == 0)

    def total(rate: Floats, seconds: Floats = samples.duration_s) -> Floats:
        amounts = rate * seconds
        amounts[idle] = 0.0
        return hours.sum(amounts)

    def root(part: SettingsPeriod) -> Floats:
        return np.sqrt(np.abs(part.inputs.dp_pa * part.inputs.pressure_pa)) * part.duty

    sums = {
        "known_s": hours.sum(samples.duration_s * samples.known),
        "flow_time_s": hours.sum(flowing_s),
        "recomputed_sm3": total(samples.base_m3_s),
        "recomputed_kg": total(samples.mass_kg_s),
        "recomputed_mj": total(samples.energy_w) / J_PER_MJ,
        "y1992_sm3": total(samples.y1992_m3_s),
        "y2013_sm3": total(samples.y2013_m3_s),
        "integral_pa_s": total(joined(parts, root)),
        "uncertain_sm3": total(samples.base_m3_s * samples.uncertainty),
        **{name: total(joined(parts, column), flowing_s) for name, column in _MEANS.items()},
        "uncertain_readings": _count(result, hours, Quality.UNCERTAIN, Quality.EDITED, Quality.STALE),
        "bad_readings": _count(result, hours, Quality.BAD),
        "correction_sm3": np.zeros(len(hours)),
        **{f"backup_{unit}": np.zeros(len(hours)) for unit in UNITS},
    }
    run, none = parts[0].settings.run, np.full(len(hours), np.nan)
    sums["actual_m3"] = total(_actual_m3_s(result)) if run.linear else none
    if not run.has_dp:
        sums |= dict.fromkeys(_OF_DP, none)
    for effect in result.effects:
        if result.meter.corrections[effect.index].kind == "transmitter":
            sums["correction_sm3"] += hours.sum(effect.base_m3_s * samples.duration_s)
    if result.backup_m3_s is not None:
        backup_m3 = np.nan_to_num(result.backup_m3_s) * samples.duration_s * ~samples.known
        sums["backup_sm3"] = hours.sum(backup_m3)
        sums["backup_kg"] = hours.sum(mean_rate(backup_m3, samples.base_density_kg_m3))
        sums["backup_mj"] = hours.sum(mean_rate(backup_m3, samples.heating_value_j_m3)) / J_PER_MJ
    if np.isnan(samples.heating_value_j_kg).all():
        sums["recomputed_mj"][:] = np.nan
    return sums


def _count(result: MeterMonth, hours: Periods, *qualities: Quality) -> Floats:
    counts = np.zeros(len(hours))
    for part in result.parts:
        edges_us = np.clip(hours.edges_us, *part.timeline.edges_us[[0, -1]])
        for signal in part.timeline.signals.values():
            if signal.series.quality.any():
                found = np.isin(signal.series.quality, qualities)
                counts += np.diff(np.searchsorted(signal.start_us[found], edges_us))
    return counts


def _period_columns(
    result: MeterMonth, periods: Periods, sums: dict[str, Floats], against: Differences, rebase: Rebase | None
) -> dict[str, Any]:
    start_us, end_us = periods.edges_us[:-1], periods.edges_us[1:]
    known = sums["known_s"] > 0
    only_reported = result.parts[0].settings.run.type == "reported"
    bases = _bases(result, end_us - 1)
    return {
        "start_utc": start_us,
        "end_utc": end_us,
        **{name: np.where(known, sums[name], np.nan) for name in _MEASURED},
        **{name: ratio(sums[name], sums["flow_time_s"]) for name in _MEANS},
        **{name: sums[name].astype(np.int64) for name in ("uncertain_readings", "bad_readings")},
        **against.within(periods.edges_us, rebase, None if only_reported else known),
        "correction_sm3": sums["correction_sm3"],
        **{f"{name}_{unit}": sums[f"backup_{unit}"] for name in ("backup", "estimated") for unit in UNITS},
        "coverage": share_of(sums["known_s"], (end_us - start_us) / US_PER_S),
        "partial": (start_us < result.samples.edges_us[0]) | (end_us > result.samples.edges_us[-1]),
        "uncertainty_pct": 100 * ratio(sums["uncertain_sm3"], sums["recomputed_sm3"]),
        "base_pressure_pa": bases[0],
        "base_temperature_k": bases[1],
    }


def _bases(result: MeterMonth, time_us: Ints) -> tuple[Floats, Floats]:
    """The base pressure and temperature at each time."""
    starts_us = [part.timeline.edges_us[0] for part in result.parts[1:]]
    bases = np.array(
        [(part.settings.run.base.pressure_pa, part.settings.run.base.temperature_k) for part in result.parts]
    )
    pressure_pa, temperature_k = bases[np.searchsorted(starts_us, time_us, side="right")].T
    return pressure_pa, temperature_k


def _to_last_base(result: MeterMonth) -> Rebase | None:
    last = result.parts[-1].settings.run
    if last.fluid.phase != "gas" or all(part.settings.run.base == last.base for part in result.parts):
        return None
    return lambda time_us: volume_factor_of(*_bases(result, time_us), last.base)


def _budget(result: MeterMonth) -> dict[str, Any]:
    samples = result.samples
    volume_m3 = np.where(samples.flowing > 0, samples.base_m3_s * samples.duration_s, 0.0)
    if not (total_m3 := volume_m3.sum()) > 0:
        return {}
    shares: dict[str, float] = {}
    for part in result.parts:
        flowing = where(volume_m3[part.rows] > 0)
        weights = volume_m3[part.rows][flowing]
        for term, effect in part.budget.items():
            weighted = np.sum(weights * effect[flowing])
            shares[term] = shares.get(term, 0.0) + 100 * float(weighted / total_m3)
    terms = sorted(shares, key=lambda term: (-round(shares[term], 9), term))
    return {
        "rank": list(range(1, len(terms) + 1)),
        "term": terms,
        "contribution_pct": [shares[t] for t in terms],
    }


def _corrections(result: MeterMonth, days: Periods) -> dict[str, Any]:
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
