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
_UNITS = ("s", "sm3", "kg", "mj")
_SM3, _MJ = _UNITS.index("sm3"), _UNITS.index("mj")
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
        Column("neither_s", FLOAT, "Time with neither figure."),
        *(Column(f"{name}_{unit}", FLOAT, meaning) for name, meaning in _AMOUNTS.items() for unit in _UNITS),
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
    """The samples, cut again at the edges of reported periods. `first` is each part's first cell."""

    edges_us: Ints
    seconds: Floats
    sample: Ints | slice
    first: Ints

    def sum(self, values: Floats, counted: Mask) -> Floats:
        """Each part's sum over the cells that are `counted`, for each row of `values`."""
        count = np.count_nonzero(counted)
        if not count:
            return np.zeros((len(values), len(self.first)))
        values = values if count == len(counted) else np.where(counted, values, 0.0)
        return np.add.reduceat(values, self.first, axis=1)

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
    # A period that is one sample lies within one part, and needs no cutting.
    periods = [each for each in periods if not _are_samples(*each, samples.edges_us)]
    edges_us, astride = _part_edges(month, periods)
    cells = _cells(samples.edges_us, edges_us, periods)
    known = samples.known[cells.sample]
    kg_per_m3, _ = _held(samples.base_density_kg_m3, month)
    j_per_m3, held = _held(samples.heating_value_j_m3, month)
    per_m3 = kg_per_m3[cells.sample], j_per_m3[cells.sample] / _J_PER_MJ

    ours = _amounts(cells.seconds, samples.base_m3_s[cells.sample] * cells.seconds, *per_m3)
    reported_m3 = cells.divided(reported.start_us, reported.end_us, reported.volume_m3, ours[_SM3])
    theirs, has_reported = _amounts(cells.seconds, reported_m3, *per_m3), ~np.isnan(reported_m3)
    logged = backed = np.zeros(len(known), dtype=bool)
    if len(energy.energy_j):
        volume_m3 = np.where(has_reported, reported_m3, ours[_SM3])
        logged_mj = cells.divided(energy.start_us, energy.end_us, energy.energy_j / _J_PER_MJ, volume_m3)
        logged = has_reported & ~np.isnan(logged_mj)
        theirs[_MJ, logged] = logged_mj[logged]
    backup = ours
    if month.backup_m3_s is not None:
        backup = _amounts(cells.seconds, month.backup_m3_s[cells.sample] * cells.seconds, *per_m3)
        backed = ~known & ~np.isnan(backup[_SM3])
    sums = {
        "recomputed": cells.sum(ours, known),
        "reported": cells.sum(theirs, has_reported),
        "unreported": cells.sum(ours, known & ~has_reported),
        "unchecked": cells.sum(theirs, has_reported & ~known),
        "backup": cells.sum(backup, backed),
    }
    return {
        **_times_and_bases(month, edges_us),
        **{
            f"{name}_{unit}": row
            for name, rows in sums.items()
            for unit, row in zip(_UNITS, rows, strict=True)
        },
        "neither_s": cells.sum(ours[:1], ~(known | has_reported))[0],
        "logged_s": cells.sum(ours[:1], logged)[0],
        "kg_per_sm3": per_m3[0][cells.first],
        "mj_per_sm3": per_m3[1][cells.first],
        "gas_held": np.logical_or.reduceat(
            held[cells.sample] & ~logged & (known | has_reported), cells.first
        ),
        "shared": _shared(edges_us, periods),
        "astride_correction": astride,
    }


def _amounts(seconds: Floats, volume_m3: Floats, kg_per_m3: Floats, mj_per_m3: Floats) -> Floats:
    """A row for each of _UNITS. No gas has no energy, whatever its heating value."""
    rows = np.array([seconds, volume_m3, volume_m3 * kg_per_m3, volume_m3 * mj_per_m3])
    if np.count_nonzero(idle := volume_m3 == 0):
        rows[_SM3:, idle] = 0.0
    return rows


def _are_samples(start_us: Ints, end_us: Ints, edges_us: Ints) -> bool:
    if len(start_us) != len(edges_us) - 1:
        return False
    return not np.count_nonzero((start_us != edges_us[:-1]) | (end_us != edges_us[1:]))


def _part_edges(month: MeterMonth, periods: list[tuple[Ints, Ints]]) -> tuple[Ints, Mask]:
    """A reported period in which a correction starts or ends is set apart, so that it can go whole."""
    start_us, end_us = int(month.samples.edges_us[0]), int(month.samples.edges_us[-1])
    if not month.meter.corrections and (start_us, end_us) == (month.month.start_us, month.month.end_us):
        return month.month.day_edges_us, np.zeros(len(month.month.days), dtype=bool)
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
    """The samples already end at every day and correction."""
    edges_us: Ints = sample_edges_us
    sample: Ints | slice = slice(None)
    if periods:
        others = [times for each in periods for times in bounds(*each)]
        edges_us = merge_edges(int(edges_us[0]), int(edges_us[-1]), [edges_us, *others])
        if len(edges_us) > len(sample_edges_us):
            sample = sample_edges_us.searchsorted(edges_us[:-1], side="right") - 1
    seconds = (edges_us[1:] - edges_us[:-1]) / US_PER_S
    return _Cells(edges_us, seconds, sample, edges_us.searchsorted(part_edges_us[:-1]))


def _held(values: Floats, month: MeterMonth) -> tuple[Floats, Mask]:
    """A live value stays in force while it is missing. Before a meter's first analysis there is none."""
    missing = np.isnan(values)
    if np.count_nonzero(missing) in (0, len(missing)):
        return values, np.zeros(len(values), dtype=bool)
    latest = np.maximum.accumulate(np.where(missing, -1, np.arange(len(values))))
    first = int(missing.argmin())
    analyses = month.meter.at(int(month.samples.edges_us[first])).analyses
    since_us = analyses.start_us[0] if analyses and analyses.start_us else month.samples.edges_us[0]
    latest[(latest < 0) & (month.samples.start_us >= since_us)] = first
    return pick(values, latest), missing & (latest >= 0)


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
