"""The summary of a store's last run, as plain data that JSON can hold. Quantities are SI."""

import math
from collections import defaultdict
from datetime import date
from typing import Any

import polars as pl

from audit.site.model import Meter, Site
from audit.site.snapshot import site_from_json
from audit.store.snapshot import Folder, Snapshot, open_snapshot
from audit.summary.meters import GRAVEST_FIRST, MeterSummary, Row, totals_by_meter
from audit.tables.causes import AGREEMENT, CAUSES
from audit.tables.findings import FINDINGS, gravity
from audit.tables.records import INPUTS, RUNS
from audit.tables.volumes import DAILY
from audit.wording import Wording

SEVERITIES = ("error", "warning", "info")
_SUMS = (
    "recomputed_sm3",
    "recomputed_kg",
    "recomputed_mj",
    "estimated_sm3",
    "reported_sm3",
    "compared_sm3",
    "difference_sm3",
    "difference_money",
    "y1992_sm3",
    "y2013_sm3",
)
_MAIN_FINDINGS = 4
_FINDING = ("code", "severity", "start_utc", "end_utc", "impact_sm3", "verdict", "message")
_CAUSE = ("cause", "verdict", "parameter", "start_utc", "end_utc", "impact_sm3", "message")


def summarise(store: Snapshot | Folder) -> dict[str, Any]:
    """Covers the meters and days that the last run was asked for, worst meter first."""
    store = store if isinstance(store, Snapshot) else open_snapshot(store)
    site = site_from_json(store.document("site") or "")
    run = store.frame(RUNS).row(-1, named=True)
    days = (
        _asked_for(store.scan(DAILY), run)
        .select("meter_id", "contract_day", "start_utc", "end_utc")
        .collect()
    )
    totals = totals_by_meter(store, run["first_day"] or date.min, run["last_day"] or date.max)
    findings = _in_scope(store.frame(FINDINGS), days, run)
    best = _in_scope(store.frame(CAUSES).filter(rank=1), days, run)
    found, causes = _by_meter(_with_verdicts(findings, best)), _main_causes(best)
    meters = [
        _meter(meter, totals[meter.id], found[meter.id], causes.get(meter.id)) for meter in _meters(site, run)
    ]
    statuses = store.frame(INPUTS, columns=["status"])["status"]
    summary = {
        "site": site.name,
        "out": str(store.folder),
        **{name: run[name] for name in ("run_id", "version", "started_utc", "finished_utc")},
        **{name: run[name] for name in ("files_read", "meter_months", "adjustments", "pending", "failures")},
        "first_day": days["contract_day"].min(),
        "last_day": days["contract_day"].max(),
        "files": dict(statuses.value_counts().sort("status").iter_rows()),
        "findings": {severity: int((findings["severity"] == severity).sum()) for severity in SEVERITIES},
        "file_findings": findings.filter(pl.col("meter_id").is_null())
        .sort(GRAVEST_FIRST, "subject")
        .select("code", "severity", "subject", "message")
        .to_dicts(),
        "meters": sorted(meters, key=_badness),
    }
    return as_json(summary)


def _meters(site: Site, run: Row) -> list[Meter]:
    return [site.meter(name) for name in run["only_meters"]] if run["only_meters"] else list(site.meters)


def _asked_for(rows: pl.LazyFrame, run: Row) -> pl.LazyFrame:
    rows = rows.filter(pl.col("meter_id").is_in(run["only_meters"])) if run["only_meters"] else rows
    return rows.filter(
        pl.col("contract_day").is_between(run["first_day"] or date.min, run["last_day"] or date.max)
    )


def _in_scope(episodes: pl.DataFrame, days: pl.DataFrame, run: Row) -> pl.DataFrame:
    if run["only_meters"]:
        episodes = episodes.filter(pl.col("meter_id").is_in(run["only_meters"]).fill_null(True))
    if not (run["first_day"] or run["last_day"]):
        return episodes
    spans = days.group_by("meter_id").agg(since=pl.min("start_utc"), until=pl.max("end_utc"))
    overlaps = (pl.col("end_utc") > pl.col("since")) & (pl.col("start_utc") < pl.col("until"))
    return episodes.join(spans, on="meter_id", how="left").filter(
        overlaps.fill_null(pl.col("start_utc").is_null())
    )


def _by_meter(findings: pl.DataFrame) -> dict[str, Row]:
    """Each meter's episodes counted by code, and the main ones in full. The gravest and largest come first."""
    size = pl.col("impact_sm3").abs().fill_null(0)
    ranked = findings.drop_nulls("meter_id").sort(
        GRAVEST_FIRST, pl.col("code") != "deviation", -size, "code", "start_utc"
    )
    kinds = ranked.group_by("meter_id", "code", maintain_order=True).agg(
        pl.first("severity"), episodes=pl.len()
    )
    main = ranked.group_by("meter_id", maintain_order=True).head(_MAIN_FINDINGS).select("meter_id", *_FINDING)
    found: dict[str, Row] = defaultdict(lambda: {"findings": [], "main_findings": []})
    for name, rows in (("findings", kinds), ("main_findings", main)):
        for row in rows.iter_rows(named=True):
            found[row.pop("meter_id")][name].append(row)
    return found


def _with_verdicts(findings: pl.DataFrame, causes: pl.DataFrame) -> pl.DataFrame:
    """A deviation gets the verdict on its cause."""
    key = ["meter_id", "start_utc", "code"]
    verdicts = causes.select("meter_id", "start_utc", "verdict", code=pl.lit("deviation")).unique(key)
    return findings.join(verdicts, on=key, how="left", maintain_order="left")


def _main_causes(causes: pl.DataFrame) -> dict[str, Row]:
    main = causes.sort(-pl.col("impact_sm3").abs().fill_null(0), "start_utc").unique("meter_id", keep="first")
    return {row["meter_id"]: {name: row[name] for name in _CAUSE} for row in main.iter_rows(named=True)}


def _meter(meter: Meter, totals: Row, found: Row, cause: Row | None) -> Row:
    has_deviation = any(finding["code"] == "deviation" for finding in found["findings"])
    each = MeterSummary(meter, Wording.of(meter), totals, has_deviation)
    difference, y1992, y2013 = totals["difference_sm3"], totals["y1992_sm3"], totals["y2013_sm3"]
    gap = None if y1992 is None or y2013 is None or not _has_editions(meter) else y2013 - y1992
    return {
        "meter_id": meter.id,
        "name": meter.name,
        "status": each.status,
        "agrees": each.status == "ok" and abs(difference or 0) <= AGREEMENT * (totals["compared_sm3"] or 0),
        **{name: totals[name] for name in _SUMS},
        "difference_pct": each.difference_pct,
        "currency": each.currency,
        "y_gap_sm3": gap,
        "y_gap_pct": _percent(gap, y1992),
        "coverage": totals["known_s"] / totals["recorded_s"] if totals["known_s"] else 0,
        "days": totals["days"] or 0,
        "deviation_days": totals["deviating_days"] or 0,
        "display_unit": each.unit,
        "display_per_sm3": each.per_sm3,
        "cause": cause,
        **found,
    }


def _has_editions(meter: Meter) -> bool:
    return any(
        each.run.element.kind == "orifice" and each.run.fluid.phase != "liquid" for each in meter.history
    )


def _percent(part: float | None, whole: float | None) -> float | None:
    return 100 * part / whole if part is not None and whole else None


def _badness(meter: Row) -> tuple[object, ...]:
    """Deviations first, then meters with no figures, then by gravest finding; within each, by money or volume."""
    gravest = max((gravity(each["severity"]) for each in meter["findings"]), default=0)
    differs = not meter["agrees"]
    return (
        {"deviation": -4, "no-data": -3}.get(meter["status"], -gravest),
        -abs(meter["difference_money"] or 0) * differs,
        -abs(meter["difference_sm3"] or 0) * differs,
        meter["meter_id"],
    )


def as_json(value: Any) -> Any:
    """Nested values as JSON has them: times in ISO 8601, and null for what is unknown."""
    if isinstance(value, dict):
        return {name: as_json(each) for name, each in value.items()}
    if isinstance(value, list):
        return [as_json(each) for each in value]
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    return value.isoformat() if isinstance(value, date) else value
