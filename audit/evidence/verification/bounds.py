"""Holds the amounts in another release's judgements to the recomputed volumes.

Releases may date, divide and explain a difference differently. None can find more of it than there is.
"""

import math
from collections.abc import Iterator

import numpy as np
import polars as pl

from audit.arrays import Floats
from audit.evidence.bundle.inputs import Tables
from audit.evidence.bundle.manifest import table_file
from audit.evidence.claim.amounts import MEASURES, Row, plain_rows
from audit.tables.findings import DEVIATIONS

# Each table's amounts: their columns' prefix, and their sign against reported less recomputed.
_AMOUNTS = {
    "causes": (("difference", 1),),
    "claims": (("difference", 1), ("correction", -1)),
    "findings": (("impact", 1),),
}
# An episode takes in the noise of the quiet hours at its edges, which its dates leave out.
_MARGIN = 0.02


def overstated(stated: Tables, recomputed: Tables) -> Iterator[str]:
    """A sentence for each table that states an amount which its time does not hold."""
    periods = _Periods(recomputed)
    for name in sorted(_AMOUNTS.keys() & stated.keys()):
        wrong = (
            f"{table_file(name)} is not what the readings give: {column} is {row[column]:.12g} in row {place:,}, "
            "and no such difference lies in that time."
            for place, row in enumerate(plain_rows(stated[name]), 1)
            if name != "findings" or row.get("code") in DEVIATIONS
            for prefix, sign in _AMOUNTS[name]
            for measure in MEASURES
            if row.get(column := f"{prefix}_{measure}")
            and not periods.hold(_as_difference(row, column, sign), measure, row)
        )
        if first := next(wrong, None):
            yield first


def _as_difference(row: Row, column: str, sign: int) -> float:
    """Where the recomputed figure is the one invoiced, the correction is the difference itself."""
    return float(
        row[column] * (1 if row.get("record") == "recomputed" or row.get("code") == "stale-setting" else sign)
    )


class _Periods:
    """The hours, then what the days add to their hours, then what the months add to their days."""

    def __init__(self, tables: Tables) -> None:
        columns = ["compared_sm3", *(f"difference_{measure}" for measure in MEASURES)]
        hours, days = (pl.concat([tables[name], tables[f"{name}_outside"]]) for name in ("hourly", "daily"))
        parts = [hours, _less(days, hours, "contract_day", columns)]
        parts.append(_less(tables["monthly"], days, "contract_month", columns))
        rows = pl.concat(
            part.select(pl.col("start_utc", "end_utc").dt.epoch("us"), *columns) for part in parts
        )
        self._columns: dict[str, Floats] = {
            c.name: c.fill_null(0).to_numpy().astype(np.float64) for c in rows
        }
        # A figure that spans days shows only in its month's row, and the bundle has those of its period alone.
        partly = days.filter(pl.col("compared_coverage") < 1).join(
            tables["monthly"], on="contract_month", how="anti"
        )
        self._unseen = [partly[name].dt.epoch("us").to_numpy() for name in ("start_utc", "end_utc")]

    def hold(self, amount: float, measure: str, row: Row) -> bool:
        start_us, end_us, columns = row.get("start_utc"), row.get("end_utc"), self._columns
        if start_us is None or end_us is None or not math.isfinite(amount):
            return False
        touched = (columns["start_utc"] < end_us) & (columns["end_utc"] > start_us)
        cut = touched & ((columns["start_utc"] < start_us) | (columns["end_utc"] > end_us))
        values, volumes = columns[f"difference_{measure}"][touched], columns["difference_sm3"][touched]
        size = np.abs(values).sum()
        per_sm3 = size / np.abs(volumes).sum() if volumes.any() else 0.0
        # Within a period that the episode cuts, its part of the difference may be hidden by a contrary one.
        slack = _MARGIN * size + per_sm3 * np.abs(columns["compared_sm3"][cut]).sum()
        within = values.clip(max=0).sum() - slack <= amount <= values.clip(min=0).sum() + slack
        return bool(within or ((self._unseen[0] < end_us) & (self._unseen[1] > start_us)).any())


def _less(coarse: pl.DataFrame, fine: pl.DataFrame, key: str, columns: list[str]) -> pl.DataFrame:
    sums = fine.group_by(key).agg(pl.col(columns).sum().name.suffix("_fine"))
    rest = (pl.col(name) - pl.col(f"{name}_fine").fill_null(0) for name in columns)
    return coarse.join(sums, on=key, how="left", maintain_order="left").with_columns(rest)
