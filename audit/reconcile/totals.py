"""A reconciled month as rows of the tables."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from audit.arrays import Floats, Ints
from audit.intervals import US_PER_S, end_to_end, ratio, sums_within, where
from audit.physics.model import Fault
from audit.readings import Quality
from audit.reconcile.estimates import UNKNOWN_TIME, unknown_time
from audit.reconcile.flow_rows import J_PER_MJ, fault_names, state_columns
from audit.reconcile.model import MeterMonth, SettingsPeriod
from audit.reconcile.month import joined
from audit.site.model import Terms
from audit.tables.table import Columns, columns_of
from audit.tables.volumes import CORRECTIONS, DAILY, HOURLY, MONTHLY, SAMPLES, UNCERTAINTY
from audit.wording import money_of

_MEANS: dict[str, Callable[[SettingsPeriod], Floats]] = {
    "mean_dp_pa": lambda part: part.inputs.dp_pa,
    "mean_pressure_pa": lambda part: part.inputs.pressure_pa,
    "mean_temperature_k": lambda part: part.flow.temperature_k,
    "mean_reynolds": lambda part: part.flow.reynolds,
    "mean_beta": lambda part: part.flow.beta,
}
_STATUSES = np.array(["ok", "deviation", "not-compared", "no-data"])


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
    by_hour, against = _hourly_sums(result, hours), _AgainstReported(result)
    key = {"meter_id": result.meter.id, "contract_month": month.label}

    def period_rows(periods: Periods) -> dict[str, Any]:
        first_hour = np.searchsorted(hours.edges_us, periods.edges_us[:-1])
        sums = {name: np.add.reduceat(values, first_hour) for name, values in by_hour.items()}
        return key | _period_columns(result, periods, sums, against)

    tables: dict[str, Columns] = {
        HOURLY.name: period_rows(hours) | {"contract_day": month.days[month.hour_day[hours.rows]]},
        DAILY.name: period_rows(days) | {"contract_day": month.days[days.rows]},
        MONTHLY.name: period_rows(whole),
        UNCERTAINTY.name: key | _budget(result),
        CORRECTIONS.name: key | _corrections(result, days),
        UNKNOWN_TIME.name: key | unknown_time(result),
    }
    if samples:
        tables[SAMPLES.name] = _samples(result)
    return tables


def is_deviation(difference_m3: Floats, compared_m3: Floats, terms: Terms) -> Any:
    """Whether each difference is beyond both tolerances."""
    return np.abs(difference_m3) > np.maximum(terms.tolerance * compared_m3, terms.tolerance_m3)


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
    }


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
        "uncertain_m3": total(samples.base_m3_s * samples.uncertainty),
        **{name: total(joined(parts, column), flowing_s) for name, column in _MEANS.items()},
        "uncertain_readings": _count(result, hours, Quality.UNCERTAIN),
        "bad_readings": _count(result, hours, Quality.BAD),
        "correction_sm3": np.zeros(len(hours)),
        "backup_sm3": np.zeros(len(hours)),
    }
    for effect in result.effects:
        if result.meter.corrections[effect.index].kind == "transmitter":
            sums["correction_sm3"] += hours.sum(effect.base_m3_s * samples.duration_s)
    if result.backup_m3_s is not None:
        sums["backup_sm3"] += hours.sum(
            np.nan_to_num(result.backup_m3_s) * samples.duration_s * ~samples.known
        )
    if np.isnan(samples.heating_value_j_kg).all():
        sums["recomputed_mj"][:] = np.nan
    return sums


def _count(result: MeterMonth, hours: Periods, quality: Quality) -> Floats:
    counts = np.zeros(len(hours))
    for part in result.parts:
        edges_us = np.clip(hours.edges_us, *part.timeline.edges_us[[0, -1]])
        for signal in part.timeline.signals.values():
            if (found := signal.series.quality == quality).any():
                counts += np.diff(np.searchsorted(signal.start_us[found], edges_us))
    return counts


def _period_columns(
    result: MeterMonth, periods: Periods, sums: dict[str, Floats], reported: "_AgainstReported"
) -> dict[str, Any]:
    start_us, end_us = periods.edges_us[:-1], periods.edges_us[1:]
    length_s = (end_us - start_us) / US_PER_S
    known = sums["known_s"] > 0
    measured = ("recomputed_sm3", "recomputed_kg", "recomputed_mj", "y1992_sm3", "y2013_sm3", "integral_pa_s")
    against = reported.columns(periods, length_s)
    deviation = is_deviation(against["difference_sm3"], against["compared_sm3"], result.meter.terms)
    status = np.where(known, np.where(np.isnan(against["difference_sm3"]), 2, deviation), 3)
    return {
        "start_utc": start_us,
        "end_utc": end_us,
        **{name: np.where(known, sums[name], np.nan) for name in (*measured, "flow_time_s")},
        **{name: ratio(sums[name], sums["flow_time_s"]) for name in _MEANS},
        **{name: sums[name].astype(np.int64) for name in ("uncertain_readings", "bad_readings")},
        **against,
        "correction_sm3": sums["correction_sm3"],
        "backup_sm3": sums["backup_sm3"],
        "estimated_sm3": sums["backup_sm3"],
        "coverage": _share(sums["known_s"], length_s),
        "partial": (start_us < result.samples.edges_us[0]) | (end_us > result.samples.edges_us[-1]),
        "uncertainty_pct": 100 * ratio(sums["uncertain_m3"], sums["recomputed_sm3"]),
        "status": _STATUSES[status].tolist(),
    }


class _AgainstReported:
    """Sums the reported intervals and the compared spans over the periods that hold them whole."""

    def __init__(self, result: MeterMonth) -> None:
        self._result, reported, spans = result, result.reported, result.comparison
        self._reported_s = (reported.end_us - reported.start_us) / US_PER_S
        self._difference_m3 = spans.reported_m3 - spans.recomputed_m3
        self._difference_kg, self._difference_j = map(self._difference_as, (spans.kg_per_m3, spans.j_per_m3))

    def _difference_as(self, per_m3: Floats) -> Floats:
        converted, unknown = self._difference_m3 * per_m3, np.isnan(per_m3)
        if unknown.any() and not unknown.all():
            converted[unknown & (self._difference_m3 == 0)] = 0.0
        return converted

    def columns(self, periods: Periods, length_s: Floats) -> dict[str, Floats]:
        reported, spans = self._result.reported, self._result.comparison
        of_reported = sums_within(periods.edges_us, reported.start_us, reported.end_us)
        of_spans = sums_within(periods.edges_us, spans.start_us, spans.end_us)
        reported_s, compared_s = of_reported(self._reported_s), of_spans(spans.known_s)
        compared_m3, difference_m3, difference_kg, difference_j = (
            np.where(compared_s > 0, of_spans(values), np.nan)
            for values in (spans.recomputed_m3, self._difference_m3, self._difference_kg, self._difference_j)
        )
        price = self._result.meter.terms.price
        return {
            "reported_sm3": np.where(reported_s > 0, of_reported(reported.volume_m3), np.nan),
            "compared_sm3": compared_m3,
            "difference_sm3": difference_m3,
            "difference_pct": 100 * ratio(difference_m3, compared_m3),
            "difference_kg": difference_kg,
            "difference_mj": difference_j / J_PER_MJ,
            "difference_money": money_of(price, difference_m3, difference_kg, difference_j),
            "reported_coverage": _share(reported_s, length_s),
            "compared_coverage": _share(compared_s, length_s),
        }


def _share(seconds: Floats, length_s: Floats) -> Floats:
    """Durations are whole microseconds, so rounding to those makes full coverage exactly 1."""
    return np.round(seconds, 6) / length_s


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
                "method": method,
                "reason": correction.reason,
            }
            for day in np.flatnonzero(start_us < end_us)
        ]
    return dict(columns_of(rows))
