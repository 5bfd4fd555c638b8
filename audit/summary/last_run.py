"""The summary of a store's last run, as plain data that JSON can hold. Quantities are SI."""

import math
from collections import defaultdict
from datetime import date
from typing import Any

import polars as pl

from audit.causes.comparison.bins import AGREEMENT
from audit.site.model import Meter, Site
from audit.site.snapshot import site_from_json
from audit.store.snapshot import Folder, Snapshot, open_snapshot
from audit.tables.causes import CAUSES
from audit.tables.findings import FINDINGS
from audit.tables.records import INPUTS, RUNS
from audit.tables.volumes import DAILY, MONTHLY
from audit.wording import Wording

Row = dict[str, Any]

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
        .select("meter_id", "contract_day", "start_utc", "end_utc", "coverage", "status", *_SUMS)
        .collect()
    )
    volumes = _volumes(store, days, run)
    findings = _in_scope(store.frame(FINDINGS), days, run)
    best = _in_scope(store.frame(CAUSES).filter(rank=1), days, run)
    found, causes = _by_meter(_with_verdicts(findings, best)), _main_causes(best)
    meters = [
        _meter(meter, volumes.get(meter.id, {}), found[meter.id], causes.get(meter.id))
        for meter in _meters(site, run)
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
        .sort(_gravity(), "subject")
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


def _volumes(store: Snapshot, days: pl.DataFrame, run: Row) -> dict[str, Row]:
    """Sums come from the months where they can, since a reported figure may be coarser than a day."""
    periods = days if run["first_day"] or run["last_day"] else store.frame(MONTHLY)
    sums = periods.group_by("meter_id").agg(
        pl.when(pl.col(name).count() > 0).then(pl.sum(name)).alias(name) for name in _SUMS
    )
    length = (pl.col("end_utc") - pl.col("start_utc")).dt.total_seconds()
    counts = days.group_by("meter_id").agg(
        coverage=(pl.col("coverage") * length).sum() / length.sum(),
        days=pl.len(),
        deviation_days=(pl.col("status") == "deviation").sum(),
    )
    return {row["meter_id"]: row for row in counts.join(sums, on="meter_id").iter_rows(named=True)}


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


def _gravity() -> pl.Expr:
    return pl.col("severity").cast(pl.Enum(SEVERITIES))


def _by_meter(findings: pl.DataFrame) -> dict[str, Row]:
    """Each meter's episodes counted by code, and the main ones in full. The gravest and largest come first."""
    size = pl.col("impact_sm3").abs().fill_null(0)
    ranked = findings.drop_nulls("meter_id").sort(
        _gravity(), pl.col("code") != "deviation", -size, "code", "start_utc"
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


def _meter(meter: Meter, volumes: Row, found: Row, cause: Row | None) -> Row:
    sums = {name: volumes.get(name) for name in _SUMS}
    difference, y1992, y2013 = sums["difference_sm3"], sums["y1992_sm3"], sums["y2013_sm3"]
    gap = None if y1992 is None or y2013 is None or not _has_editions(meter) else y2013 - y1992
    if volumes.get("deviation_days") or any(finding["code"] == "deviation" for finding in found["findings"]):
        status = "deviation"
    else:
        status = (
            "no-data" if sums["recomputed_sm3"] is None else "not-compared" if difference is None else "ok"
        )
    return {
        "meter_id": meter.id,
        "name": meter.name,
        "status": status,
        "agrees": status == "ok" and abs(difference or 0) <= AGREEMENT * (sums["compared_sm3"] or 0),
        **sums,
        "difference_pct": _percent(difference, sums["compared_sm3"]),
        "currency": meter.terms.price.currency if meter.terms.price else None,
        "y_gap_sm3": gap,
        "y_gap_pct": _percent(gap, y1992),
        **{name: volumes.get(name, 0) for name in ("coverage", "days", "deviation_days")},
        **_display(meter, sums),
        "cause": cause,
        **found,
    }


def _has_editions(meter: Meter) -> bool:
    return any(
        each.run.element.kind == "orifice" and each.run.fluid.phase != "liquid" for each in meter.history
    )


def _display(meter: Meter, sums: Row) -> Row:
    """The unit that people read this meter in, and how many of it make one `sm3`. Steam goes by mass."""
    wording = Wording.of(meter)
    if wording.phase == "steam" and sums["recomputed_sm3"]:
        unit, per_sm3 = wording.unit("mass"), sums["recomputed_kg"] / sums["recomputed_sm3"]
    else:
        unit, per_sm3 = wording.unit("volume"), 1.0
    return {"display_unit": unit.name, "display_per_sm3": unit.of(per_sm3)}


def _percent(part: float | None, whole: float | None) -> float | None:
    return 100 * part / whole if part is not None and whole else None


def _badness(meter: Row) -> tuple[object, ...]:
    """Deviations first, then meters with no figures, then by gravest finding; within each, by money or volume."""
    gravest = min((SEVERITIES.index(each["severity"]) for each in meter["findings"]), default=len(SEVERITIES))
    differs = not meter["agrees"]
    return (
        {"deviation": -2, "no-data": -1}.get(meter["status"], min(gravest, 2)),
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
