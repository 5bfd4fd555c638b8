"""A meter-month as day parts: contract days, cut wherever a correction starts or ends.

A part holds both figures, and what each has for the time that the other lacks. That is all that `record` needs
in order to choose between them, once the causes have said which is wrong.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from audit.arrays import Floats, Ints, Mask
from audit.intervals import US_PER_S, bounds, containing, merge_edges, pick, ratio, sum_by
from audit.reconcile.model import MeterMonth
from audit.tables.accounts import BASE
from audit.tables.table import BOOL, FLOAT, Column, Columns, Table
from audit.tables.volumes import CONTRACT_DAY, CONTRACT_MONTH, END, METER_ID, START

_J_PER_MJ = 1e6
_AMOUNTS = {
    "recomputed": "The recomputed figure.",
    "reported": "The reported figure.",
    "unreported": "The recomputed figure, over the time that has no reported one.",
    "unchecked": "The reported figure, over the time that has no recomputed one.",
    "backup": "What the loss dp metered while the inputs were unknown.",
}

DAY_PARTS = Table(
    "day_parts",
    "meter and part of a contract day",
    ("meter_id", "start_utc"),
    (
        METER_ID,
        CONTRACT_MONTH,
        CONTRACT_DAY,
        START,
        END,
        *BASE,
        Column("known_s", FLOAT, "Time with a recomputed figure."),
        Column("reported_s", FLOAT, "Time with a reported figure."),
        Column("neither_s", FLOAT, "Time with neither."),
        Column("backup_s", FLOAT, "Time that the loss dp metered."),
        *(
            Column(f"{name}_{unit}", FLOAT, meaning)
            for name, meaning in _AMOUNTS.items()
            for unit in ("sm3", "kg", "mj")
        ),
        Column("kg_per_sm3", FLOAT, "The base density in force at the start."),
        Column("mj_per_sm3", FLOAT, "The heating value in force at the start."),
        Column("logged_s", FLOAT, "The part of `reported_s` whose energy was reported too."),
        Column("gas_held", BOOL, "True where the nearest known heating value stands in for a missing one."),
        Column("shared", BOOL, "True where a reported period reaches beyond the part."),
        Column(
            "astride_correction", BOOL, "True within a reported period in which a correction starts or ends."
        ),
    ),
)


@dataclass(frozen=True, eq=False)
class _Cells:
    """The samples, cut again at the edges of parts and of reported periods. `first` is each part's first cell."""

    edges_us: Ints
    seconds: Floats
    sample: Ints | slice
    first: Ints

    def sum(self, values: Floats, counted: Mask | None = None) -> Floats:
        if counted is not None and not counted.all():
            if not counted.any():
                return np.zeros(len(self.first))
            values = np.where(counted, values, 0.0)
        return np.add.reduceat(values, self.first)

    def any(self, found: Mask) -> Mask:
        return np.logical_or.reduceat(found, self.first)

    def divided(self, start_us: Ints, end_us: Ints, amounts: Floats, weights: Floats) -> Floats:
        """Each period's amount among its cells, by their weights, or by time where those fail. NaN elsewhere."""
        if not len(amounts):
            return np.full(len(self.seconds), np.nan)
        if len(amounts) == len(self.seconds):
            return amounts
        period = containing(start_us, end_us, self.edges_us[:-1])
        whole = pick(sum_by(period, weights, len(amounts)), period)
        by_time = self.seconds / pick((end_us - start_us) / US_PER_S, period)
        return pick(amounts, period) * np.where(whole > 0, ratio(weights, whole), by_time)


def day_parts(month: MeterMonth) -> Columns:
    reported, energy, samples = month.reported, month.reported_energy, month.samples
    periods = [(each.start_us, each.end_us) for each in (reported, energy) if len(each.start_us)]
    edges_us, astride = _part_edges(month, periods)
    cells = _cells(samples.edges_us, edges_us, periods)
    known = samples.known[cells.sample]
    kg_per_m3, _ = _held(samples.base_density_kg_m3, month)
    j_per_m3, held = _held(samples.heating_value_j_m3, month)
    kg_per_m3, mj_per_m3 = kg_per_m3[cells.sample], j_per_m3[cells.sample] / _J_PER_MJ

    def amounts(volume_m3: Floats) -> dict[str, Floats]:
        return {"sm3": volume_m3, "kg": _times(volume_m3, kg_per_m3), "mj": _times(volume_m3, mj_per_m3)}

    recomputed = amounts(samples.base_m3_s[cells.sample] * cells.seconds)
    theirs = amounts(cells.divided(reported.start_us, reported.end_us, reported.volume_m3, recomputed["sm3"]))
    has_reported = ~np.isnan(theirs["sm3"])
    logged = np.zeros(len(known), dtype=bool)
    if len(energy.energy_j):
        volume_m3 = np.where(has_reported, theirs["sm3"], recomputed["sm3"])
        logged_mj = cells.divided(energy.start_us, energy.end_us, energy.energy_j / _J_PER_MJ, volume_m3)
        logged = has_reported & ~np.isnan(logged_mj)
        theirs["mj"] = np.where(logged, logged_mj, theirs["mj"])
    backup, backed = recomputed, np.zeros(len(known), dtype=bool)
    if month.backup_m3_s is not None:
        backup = amounts(month.backup_m3_s[cells.sample] * cells.seconds)
        backed = ~known & ~np.isnan(backup["sm3"])
    figures = {
        "recomputed": (recomputed, known),
        "reported": (theirs, has_reported),
        "unreported": (recomputed, known & ~has_reported),
        "unchecked": (theirs, has_reported & ~known),
        "backup": (backup, backed),
    }
    times = {
        "known_s": known,
        "reported_s": has_reported,
        "neither_s": ~(known | has_reported),
        "backup_s": backed,
        "logged_s": logged,
    }
    return {
        **_times_and_bases(month, edges_us),
        **{name: cells.sum(cells.seconds, counted) for name, counted in times.items()},
        **{
            f"{name}_{unit}": cells.sum(values, counted)
            for name, (figure, counted) in figures.items()
            for unit, values in figure.items()
        },
        "kg_per_sm3": kg_per_m3[cells.first],
        "mj_per_sm3": mj_per_m3[cells.first],
        "gas_held": cells.any(held[cells.sample] & ~logged),
        "shared": _shared(edges_us, periods),
        "astride_correction": astride,
    }


def _part_edges(month: MeterMonth, periods: list[tuple[Ints, Ints]]) -> tuple[Ints, Mask]:
    """A reported period in which a correction starts or ends is set apart, so that it can go whole."""
    start_us, end_us = month.samples.edges_us[[0, -1]].tolist()
    times_us = [time for each in month.meter.corrections for time in (each.start_us, each.end_us)]
    cuts_us = np.array(sorted(time for time in times_us if start_us < time < end_us), dtype=np.int64)
    cut = [_cut_by(cuts_us, *each) for each in periods] if len(cuts_us) else []
    around_us = [times for starts, ends in cut for times in (starts, ends)]
    edges_us = merge_edges(start_us, end_us, [month.month.day_edges_us, cuts_us, *around_us])
    return edges_us, _within(edges_us, cut)


def _shared(edges_us: Ints, periods: list[tuple[Ints, Ints]]) -> Mask:
    shared = np.zeros(len(edges_us) - 1, dtype=bool)
    for start_us, end_us in periods:
        before = start_us.searchsorted(edges_us) - 1
        crossed = (before >= 0) & (end_us[before] > edges_us)
        shared |= crossed[:-1] | crossed[1:]
    return shared


def _cut_by(cuts_us: Ints, start_us: Ints, end_us: Ints) -> tuple[Ints, Ints]:
    before = start_us.searchsorted(cuts_us) - 1
    found = np.unique(before[(before >= 0) & (end_us[before] > cuts_us)])
    return start_us[found], end_us[found]


def _within(edges_us: Ints, periods: list[tuple[Ints, Ints]]) -> Mask:
    found = np.zeros(len(edges_us) - 1, dtype=bool)
    for start_us, end_us in periods:
        found |= containing(start_us, end_us, edges_us[:-1]) >= 0
    return found


def _cells(sample_edges_us: Ints, part_edges_us: Ints, periods: list[tuple[Ints, Ints]]) -> _Cells:
    edges_us: Ints = sample_edges_us
    sample: Ints | slice = slice(None)
    others = [part_edges_us] if not _among(part_edges_us, edges_us) else []
    for start_us, end_us in periods:
        if not (np.array_equal(start_us, edges_us[:-1]) and np.array_equal(end_us, edges_us[1:])):
            others += bounds(start_us, end_us)
    if others:
        edges_us = merge_edges(int(edges_us[0]), int(edges_us[-1]), [edges_us, *others])
        if len(edges_us) > len(sample_edges_us):
            sample = sample_edges_us.searchsorted(edges_us[:-1], side="right") - 1
    return _Cells(edges_us, np.diff(edges_us) / US_PER_S, sample, edges_us.searchsorted(part_edges_us[:-1]))


def _among(times_us: Ints, edges_us: Ints) -> bool:
    return np.array_equal(edges_us[edges_us.searchsorted(times_us)], times_us)


def _held(values: Floats, month: MeterMonth) -> tuple[Floats, Mask]:
    """A live value stays in force while it is missing. Before a meter's first analysis there is none."""
    missing = np.isnan(values)
    if not missing.any() or missing.all():
        return values, np.zeros(len(values), dtype=bool)
    latest = np.maximum.accumulate(np.where(missing, -1, np.arange(len(values))))
    first = int(missing.argmin())
    analyses = month.meter.at(int(month.samples.edges_us[first])).analyses
    since_us = analyses.start_us[0] if analyses and analyses.start_us else month.samples.edges_us[0]
    latest[(latest < 0) & (month.samples.start_us >= since_us)] = first
    return pick(values, latest), missing & (latest >= 0)


def _times(volume_m3: Floats, per_m3: Floats) -> Floats:
    """No gas has no energy, whatever its heating value."""
    product = volume_m3 * per_m3
    if np.isnan(per_m3).any():
        product[volume_m3 == 0] = 0.0
    return product


def _times_and_bases(month: MeterMonth, edges_us: Ints) -> dict[str, Any]:
    start_us, calendar = edges_us[:-1], month.month
    pressure_pa, temperature_k = np.empty(len(start_us)), np.empty(len(start_us))
    for from_us, _, terms in month.meter.terms_during(int(edges_us[0]), int(edges_us[-1])):
        rows = slice(start_us.searchsorted(from_us), None)
        pressure_pa[rows], temperature_k[rows] = terms.base.pressure_pa, terms.base.temperature_k
    return {
        "contract_day": calendar.days[calendar.day_edges_us.searchsorted(start_us, side="right") - 1],
        "start_utc": start_us,
        "end_utc": edges_us[1:],
        "base_pressure_pa": pressure_pa,
        "base_temperature_k": temperature_k,
    }
