"""The summary of a store's last run, as plain data that JSON can hold. Quantities are SI."""

from collections import defaultdict
from datetime import date
from typing import Any

import polars as pl

from audit.site.model import Meter, Site
from audit.site.snapshot import site_from_json
from audit.store.snapshot import Folder, Snapshot, open_snapshot
from audit.summary.contracts import restated_closed_months
from audit.summary.meters import MeterSummary, home_currency, ranked, stakes_by_currency, summarise_meters
from audit.summary.outcomes import OUTCOMES
from audit.summary.queries import (
    GRAVEST_FIRST,
    Row,
    as_json,
    known_sum,
    over_days,
    percent_of,
    read_views,
    whole_sum,
)
from audit.summary.systems import summarise_systems
from audit.tables.accounts import STATEMENT
from audit.tables.causes import AGREEMENT, CAUSES
from audit.tables.findings import DEVIATIONS, SEVERITIES
from audit.tables.records import INPUTS, RUNS
from audit.tables.volumes import DAILY
from audit.wording import Wording

__all__ = ["as_json", "summarise"]

_TOTALS = (
    *("recomputed_sm3", "recomputed_kg", "recomputed_mj", "estimated_sm3", "estimated_mj"),
    *("reported_sm3", "reported_mj", "compared_sm3", "difference_sm3", "difference_mj", "energy_basis"),
    *("difference_money", "at_stake_money", "undecided_money", "money_per_day", "unpriced_deviations"),
    *("y1992_sm3", "y2013_sm3", "base_pressure_pa", "base_temperature_k"),
)
_FINAL = ("final_sm3", "final_mj", "final_money")
_MAIN_FINDINGS = 4
_FINDING = ("code", "severity", "start_utc", "end_utc", "impact_sm3", "verdict", "conclusion", "message")
_CAUSE = ("cause", "verdict", "wrong_side", "parameter", "start_utc", "end_utc", "impact_sm3", "message")


def summarise(store: Snapshot | Folder, site: Site | None = None) -> dict[str, Any]:
    """Covers the meters and days that the last run was asked for, worst meter first.

    `site` is the one that the store holds, if the caller has it at hand: a large one takes seconds to read.
    """
    store = store if isinstance(store, Snapshot) else open_snapshot(store)
    site = site or site_from_json(store.document("site") or "")
    run = store.frame(RUNS).row(-1, named=True)
    days = (
        _asked_for(store.scan(DAILY), run)
        .select("meter_id", "contract_day", "start_utc", "end_utc")
        .collect()
    )
    first_day, last_day = days.select(first=pl.min("contract_day"), last=pl.max("contract_day")).row(0)
    asked = over_days("meter_totals", run["first_day"] or date.min, run["last_day"] or date.max)
    findings, deviations, totals = read_views(store, "finding_status", "deviations", asked)
    findings = _in_scope(findings, days, run)
    best = _in_scope(store.frame(CAUSES).filter(rank=1), days, run)
    found, causes, finals = (
        _by_meter(_with_conclusions(findings, deviations)),
        _main_causes(best),
        _finals(store, site, run),
    )
    meters = summarise_meters(totals, _meters(site, run))
    statuses = store.frame(INPUTS, columns=["status"])["status"]
    summary = {
        "site": site.name,
        "out": str(store.folder),
        **{name: run[name] for name in ("run_id", "version", "started_utc", "finished_utc")},
        **{name: run[name] for name in ("files_read", "meter_months", "adjustments", "pending", "failures")},
        "first_day": first_day,
        "last_day": last_day,
        "files": dict(statuses.value_counts().sort("status").iter_rows()),
        "findings": {each: int((findings["severity"] == each).sum()) for each in reversed(SEVERITIES)},
        "parts_of_faults": {
            each: findings.drop_nulls("part_of").filter(severity=each).height for each in reversed(SEVERITIES)
        },
        "file_findings": findings.filter(pl.col("meter_id").is_null())
        .sort(GRAVEST_FIRST, "subject")
        .select("code", "severity", "subject", "message")
        .to_dicts(),
        "coverage_lost": findings.filter(code="coverage-lost", acknowledged=False)
        .select("meter_id", "duration_s", "message")
        .to_dicts(),
        "stakes": stakes_by_currency(meters),
        "closed_months_changed": restated_closed_months(store, run["run_id"]),
        "display_units": _display_units(site),
        "systems": summarise_systems(store, site, first_day, last_day),
        "meters": [
            _meter(each, found[each.meter.id], causes.get(each.meter.id), finals.get(each.meter.id, {}))
            for each in ranked(meters, findings, home_currency(site))
        ],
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
    return episodes.join(spans, on="meter_id", how="left", maintain_order="left").filter(
        overlaps.fill_null(pl.col("start_utc").is_null())
    )


def _with_conclusions(findings: pl.DataFrame, deviations: pl.DataFrame) -> pl.DataFrame:
    """A deviation gets the verdict on its cause, and what it comes to."""
    key = ["meter_id", "start_utc", "code", "subject"]
    told = deviations.select(
        *key[:3], "verdict", "conclusion", subject=pl.col("quantity").replace("volume", "")
    )
    return findings.join(told.unique(key), on=key, how="left", maintain_order="left")


def _by_meter(findings: pl.DataFrame) -> dict[str, Row]:
    """Each meter's episodes counted by code, and the main ones in full. The gravest and largest come first.

    A finding that is only part of another's fault is counted, but is never a main one. Nor is an acknowledged one.
    """
    code, size = pl.col("code"), pl.col("impact_sm3").abs().fill_null(0)
    ordered = findings.drop_nulls("meter_id").sort(
        GRAVEST_FIRST, ~code.is_in(DEVIATIONS), -size, "code", "start_utc"
    )
    part_of = pl.col("part_of")
    kinds = ordered.group_by("meter_id", "code", maintain_order=True).agg(
        pl.first("severity"),
        episodes=pl.len(),
        part_of=pl.when(part_of.null_count() == 0).then(part_of.first()),
        acknowledged=pl.col("acknowledged").all(),
    )
    items = ordered.filter(part_of.is_null(), ~pl.col("acknowledged"))
    main = items.group_by("meter_id", maintain_order=True).head(_MAIN_FINDINGS).select("meter_id", *_FINDING)
    found: dict[str, Row] = defaultdict(lambda: {"findings": [], "main_findings": []})
    for name, rows in (("findings", kinds), ("main_findings", main)):
        for row in rows.iter_rows(named=True):
            found[row.pop("meter_id")][name].append(row)
    return found


def _main_causes(causes: pl.DataFrame) -> dict[str, Row]:
    sizes = (-pl.col(name).abs().fill_null(0) for name in ("impact_mj", "impact_sm3"))
    main = causes.sort(*sizes, "start_utc").unique("meter_id", keep="first")
    return {row["meter_id"]: {name: row[name] for name in _CAUSE} for row in main.iter_rows(named=True)}


def _finals(store: Snapshot, site: Site, run: Row) -> dict[str, Row]:
    """Each meter's figures of record, with the volume at the base of its last day."""
    gases = [meter.id for meter in site.meters if meter.history[0].run.fluid.phase == "gas"]
    scale = pl.when(pl.col("meter_id").is_in(gases)).then(
        pl.col("base_temperature_k") / pl.col("base_pressure_pa")
    )
    flowed = pl.col("final_sm3") != 0
    sums = (
        _asked_for(store.scan(STATEMENT), run)
        .sort("contract_day")
        .group_by("meter_id")
        .agg(
            pl.last("contract"),
            *(
                pl.when(pl.col(name).count() > 0).then(whole_sum(pl.col(name).filter(flowed))).alias(name)
                for name in _FINAL[1:]
            ),
            final_sm3=known_sum(pl.col("final_sm3") * (scale.last() / scale).fill_null(1)),
        )
    )
    return {row["meter_id"]: row for row in sums.collect().iter_rows(named=True)}


def _meter(each: MeterSummary, found: Row, cause: Row | None, final: Row) -> Row:
    meter, totals = each.meter, each.totals
    status = "deviation" if totals["deviating_days"] else OUTCOMES[each.outcome].status
    difference, y1992, y2013 = totals["difference_sm3"], totals["y1992_sm3"], totals["y2013_sm3"]
    gap = None if y1992 is None or y2013 is None or not _has_editions(meter) else y2013 - y1992
    signed = [totals["over_money"], totals["under_money"] and -totals["under_money"]]
    return {
        "meter_id": meter.id,
        "name": meter.name,
        "status": status,
        "outcome": each.outcome,
        "conclusion": each.conclusion,
        "agrees": status == "ok" and abs(difference or 0) <= AGREEMENT * (totals["compared_sm3"] or 0),
        **{name: totals[name] for name in _TOTALS},
        "difference_pct": each.difference_pct,
        "energy_difference_pct": percent_of(totals["difference_mj"], totals["compared_mj"]),
        "net_at_stake_money": None if totals["at_stake_money"] is None else sum(filter(None, signed)),
        "net_undecided_money": totals["undecided_net_money"],
        "money_inferred": bool(totals["money_inferred"]),
        "currency": meter.currency,
        **{name: final.get(name) for name in ("contract", *_FINAL)},
        "y_gap_sm3": gap,
        "y_gap_pct": percent_of(gap, y1992),
        "coverage": totals["known_s"] / totals["recorded_s"] if totals["known_s"] else 0,
        "days": totals["days"] or 0,
        "deviation_days": totals["deviating_days"] or 0,
        "display_unit": each.unit,
        "display_per_sm3": each.per_sm3,
        "cause": cause,
        **found,
    }


def _display_units(site: Site) -> Row:
    """The site's own units, for what belongs to no one meter."""
    volume, energy = (Wording(site.terms).unit(kind) for kind in ("volume", "energy"))
    return {"volume": volume.name, "per_sm3": volume.of(1.0), "energy": energy.name, "per_mj": energy.of(1e6)}


def _has_editions(meter: Meter) -> bool:
    runs = (settings.run for settings in meter.history)
    return any(
        run.has_dp and run.dp_element.kind == "orifice" and run.fluid.phase != "liquid" for run in runs
    )
