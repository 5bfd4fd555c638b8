"""A meter's flow hour by hour, as the second pass needs it around its episodes."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np
import polars as pl

from audit.arrays import Floats
from audit.intervals import starts_of_runs
from audit.site.model import HOUR_US
from audit.tables.pass_tables import PassTables
from audit.tables.volumes import HOURLY

# An hour with less of its time known, or flowing, says little of the rate.
_LEAST_SHARE = 0.5
# A reported figure of zero counts as this share of the recomputed one.
LEAST_RATIO = 1e-3
_COLUMNS = (
    "meter_id", "start_utc", "recomputed_sm3", "recomputed_kg", "coverage", "reported_sm3", "reported_coverage",
    "compared_sm3", "difference_sm3", "flow_time_s", "mean_dp_pa", "mean_pressure_pa", "mean_temperature_k",
)  # fmt: skip


@dataclass(frozen=True, eq=False)
class HourlyFlows:
    """Natural logarithms, for each hour from `first_us`. NaN is unknown, or no flow.

    `ratio` is reported over recomputed, and `reported` is there even where nothing is recomputed. `conditions`
    is √(P/T), by which an unchanged dp would move the flow. `flowing` is the share of the known time with
    flow, and no logarithm.
    """

    first_us: int
    recomputed: Floats
    ratio: Floats
    reported: Floats
    base_density: Floats
    dp: Floats
    conditions: Floats
    flowing: Floats

    def __len__(self) -> int:
        return len(self.recomputed)

    def hour(self, time_us: int) -> int:
        """The hour that holds a time. It may lie outside the arrays."""
        return (time_us - self.first_us) // HOUR_US

    def time_us(self, hour: int) -> int:
        return self.first_us + hour * HOUR_US


def window(values: Floats, first: int, stop: int) -> Floats:
    """`values[first:stop]`, with NaN for the places beyond either end."""
    found = np.full(max(stop - first, 0), np.nan)
    low, high = max(first, 0), min(stop, len(values))
    if low < high:
        found[low - first : high - first] = values[low:high]
    return found


def median(values: Floats) -> float:
    """Of the known values; NaN if there are none."""
    known = np.sort(values[~np.isnan(values)])
    return float(known[len(known) // 2] + known[(len(known) - 1) // 2]) / 2 if len(known) else np.nan


def medians(rows: Floats) -> Floats:
    """The `median` of each column."""
    ordered, count = np.sort(rows, axis=0), (~np.isnan(rows)).sum(axis=0)
    columns = np.arange(rows.shape[1])
    return (ordered[count // 2, columns] + ordered[np.maximum(count - 1, 0) // 2, columns]) / 2


def hourly_flows(tables: PassTables, months: Mapping[str, Collection[str]]) -> dict[str, HourlyFlows]:
    """`months` has the labels that are wanted, by meter id."""
    labels = sorted({label for each in months.values() for label in each})
    if not labels:
        return {}
    rows = tables.rows(HOURLY.name, [key for key, each in months.items() if each], labels, _COLUMNS)
    if rows.is_empty():
        return {}
    start_us = rows["start_utc"].cast(pl.Int64).to_numpy()
    of = {name: rows[name].to_numpy() for name in _COLUMNS[2:]}
    with np.errstate(all="ignore"):
        flowing = of["flow_time_s"] / (3600 * of["coverage"])
        ratio = np.maximum(1 + of["difference_sm3"] / of["compared_sm3"], LEAST_RATIO)
        columns = np.log(
            [
                np.where(of["coverage"] >= _LEAST_SHARE, of["recomputed_sm3"] / of["coverage"], np.nan),
                ratio,
                of["reported_sm3"] / of["reported_coverage"],
                of["recomputed_kg"] / of["recomputed_sm3"],
                of["mean_dp_pa"],
                np.sqrt(of["mean_pressure_pa"] / of["mean_temperature_k"]),
            ]
        )
    columns = np.vstack([np.where(np.isfinite(columns), columns, np.nan), flowing])
    firsts = np.flatnonzero(starts_of_runs(rows["meter_id"].rle_id().to_numpy())).tolist()
    found = {}
    for first, stop in zip(firsts, [*firsts[1:], len(rows)], strict=True):
        hour = (start_us[first:stop] - start_us[first]) // HOUR_US
        spread_out = np.full((len(columns), hour[-1] + 1), np.nan)
        spread_out[:, hour] = columns[:, first:stop]
        found[rows["meter_id"][first]] = HourlyFlows(int(start_us[first]), *spread_out)
    return found
