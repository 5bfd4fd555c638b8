"""The errors of a month that nobody has dealt with, which a closing would invoice."""

from collections.abc import Mapping, Sequence
from typing import Any

import polars as pl

from audit.site.model import ALWAYS_US, DAY_US, NEVER_US, Correction
from audit.site.snapshot import site_from_json
from audit.store.acknowledgements import finding_status
from audit.store.snapshot import Snapshot
from audit.tables.findings import CLAIMS
from audit.tables.table import INT
from audit.tables.volumes import MONTHLY

# A wrong figure is put right by choosing the other, or by correcting or disregarding the readings.
# An estimate alone fills only unknown time, and so mends none of these.
_DEVIATIONS = ("deviation", "energy-deviation", "stale-setting", "unit-error")
# It is raised for what the corrections have left.
_AFTER_CORRECTIONS = "no-figure-of-record"


def open_errors(store: Snapshot, month: str) -> pl.DataFrame:
    """The rows of `finding_status` that are errors in this month, with no note and no correction."""
    months = store.frame(MONTHLY, [(month,)]).select(
        "meter_id", month_start_us=pl.col("start_utc").cast(INT), month_end_us=pl.col("end_utc").cast(INT)
    )
    findings = finding_status(store)
    errors = (
        findings.filter(pl.col("severity") == "error", ~pl.col("acknowledged"), pl.col("part_of").is_null())
        .join(months, on="meter_id", how="left", maintain_order="left")
        .with_columns(
            from_us=_bound("start", ALWAYS_US, months["month_start_us"].min(), pl.max_horizontal),
            to_us=_bound("end", NEVER_US, months["month_end_us"].max(), pl.min_horizontal),
        )
        .filter(
            (pl.col("from_us") < pl.col("to_us"))
            | ((pl.col("from_us") == pl.col("to_us")) & (pl.col("start_utc") == pl.col("end_utc")))
        )
    )
    text = store.document("site") if errors.height else None
    corrections = {meter.id: meter.corrections for meter in site_from_json(text).meters} if text else {}
    windows = {
        (claim["meter_id"], claim["start_utc"]): claim["window_us"]
        for claim in store.frame(CLAIMS)
        .with_columns(window_us=pl.col("window_start_utc").cast(INT))
        .to_dicts()
    }
    unmended = [
        not _is_corrected(
            row, corrections.get(row["meter_id"], ()), windows.get((row["meter_id"], row["start_utc"]))
        )
        for row in errors.iter_rows(named=True)
    ]
    return errors.filter(pl.Series(unmended, dtype=pl.Boolean)).select(findings.columns)


def _bound(edge: str, unbounded: int, fleet_us: Any, nearer: Any) -> pl.Expr:
    own = pl.col(f"{edge}_utc").cast(INT).fill_null(unbounded)
    bound: pl.Expr = nearer(own, pl.col(f"month_{edge}_us").fill_null(pl.lit(fleet_us, INT)))
    return bound


def _is_corrected(error: Mapping[str, Any], corrections: Sequence[Correction], window_us: int | None) -> bool:
    """Whether corrections cover the error, or as much of it as its claim reaches back to.

    An episode's edges are only as fine as the records, so less than a day may be left over.
    """
    if error["code"] == _AFTER_CORRECTIONS:
        return False
    if error["code"] in _DEVIATIONS:
        corrections = [each for each in corrections if each.kind != "estimate"]
    start_us, end_us = error["from_us"], error["to_us"]
    if window_us is not None and start_us < window_us:
        if window_us >= end_us:
            return any(each.start_us <= window_us < each.end_us for each in corrections)
        start_us = window_us
    covered_us, reached_us = 0, start_us
    for each in sorted(corrections, key=lambda each: each.start_us):
        until_us = min(each.end_us, end_us)
        covered_us += max(0, until_us - max(each.start_us, reached_us))
        reached_us = max(reached_us, until_us)
    return covered_us > 0 and end_us - start_us - covered_us < min(DAY_US, covered_us)
