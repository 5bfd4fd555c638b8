"""Daily balances of systems and check pairs. A day that any meter does not cover has no imbalance."""

from collections.abc import Iterator
from itertools import groupby

import polars as pl

from audit.checks.episodes import Row, in_microseconds, neighbours, on_days, total
from audit.checks.month_log import join_us
from audit.checks.rules.packs import Packs
from audit.reconcile.flow_rows import J_PER_MJ
from audit.reconcile.intervals import US_PER_S
from audit.site.model import Site, System
from audit.tables.findings import FINDINGS
from audit.tables.systems import BALANCES
from audit.wording import Wording, money_of, percent

# Time that a meter does not cover is allowed to have had this many times the day's mean flow.
_UNSEEN_FLOW = 2
_DAY = ("system_id", "start_utc", "end_utc", "contract_day", "contract_month")
_MEMBERS = {
    "system_id": pl.String,
    "kind": pl.String,
    "meter_id": pl.String,
    "inlet": pl.Boolean,
    "retired_us": pl.Int64,
    "tolerance": pl.Float64,
    "tolerance_m3": pl.Float64,
    "min_coverage": pl.Float64,
}


def balance_pass(site: Site, packs: Packs, daily: pl.DataFrame) -> dict[str, pl.DataFrame]:
    """`daily` must hold every day of every meter in a system."""
    if not site.systems:
        return {BALANCES.name: BALANCES.empty(), FINDINGS.name: FINDINGS.empty()}
    balances = _balances(pl.DataFrame(list(_members(site, packs)), schema=_MEMBERS, orient="row"), daily)
    systems = {system.id: system for system in site.systems}
    beyond = in_microseconds(balances.filter(pl.col("status") == "imbalance")).iter_rows(named=True)
    findings = [
        finding
        for system_id, days in groupby(beyond, key=lambda row: str(row["system_id"]))
        for finding in _findings(site, packs, systems[system_id], list(days))
    ]
    return {BALANCES.name: BALANCES.conform(balances), FINDINGS.name: FINDINGS.from_rows(findings)}


def _members(site: Site, packs: Packs) -> Iterator[tuple[object, ...]]:
    for system in site.systems:
        first = site.meter(system.inlets[0])
        rule = packs.rules(first.terms, first.history[-1]).get("imbalance")
        limits = system.tolerance, system.tolerance_m3, rule["min_coverage"] if rule else 1.0
        for member in (*system.inlets, *system.outlets):
            yield (
                system.id,
                system.kind,
                member,
                member in system.inlets,
                site.meter(member).retired_us,
                *limits,
            )


def _balances(members: pl.DataFrame, daily: pl.DataFrame) -> pl.DataFrame:
    figures = (
        "recomputed_sm3",
        "recomputed_kg",
        "recomputed_mj",
        "reported_sm3",
        "coverage",
        "reported_coverage",
    )
    days = daily.join(members.select("system_id", "meter_id"), on="meter_id").select(_DAY).unique()
    grid = days.join(members, on="system_id").join(
        daily.select("meter_id", "start_utc", *figures), on=("meter_id", "start_utc"), how="left"
    )
    # A retired meter carries nothing, but a check pair ends with either of its meters.
    retired = (pl.col("start_utc").cast(pl.Int64) >= pl.col("retired_us")).fill_null(False)
    grid = grid.filter(
        ~(retired & (pl.col("kind") == "check")).any().over("system_id", "start_utc"), ~retired
    )
    inlet, volume, coverage = pl.col("inlet"), pl.col("recomputed_sm3"), pl.col("coverage")
    short = coverage < pl.col("min_coverage")
    reported = pl.when(inlet).then("reported_sm3").otherwise(-pl.col("reported_sm3")).sum()
    summed = (
        grid.with_columns(pl.col("coverage", "reported_coverage").fill_null(0.0))
        .sort("system_id", "start_utc", "meter_id")
        .group_by(_DAY, maintain_order=True)
        .agg(
            pl.col("kind", "tolerance", "tolerance_m3").first(),
            coverage.min(),
            pl.col("recomputed_kg", "recomputed_mj").sum(),
            inlet_sm3=volume.filter(inlet).sum(),
            outlet_sm3=volume.filter(~inlet).sum(),
            unseen_sm3=(_UNSEEN_FLOW * volume * (1 - coverage)).sum(),
            reported_imbalance_sm3=pl.when((pl.col("reported_coverage") == 1).all()).then(reported),
            incomplete_meters=pl.col("meter_id").filter(short | (coverage == 0)),
        )
    )
    complete, imbalance = (
        pl.col("incomplete_meters").list.len() == 0,
        pl.col("inlet_sm3") - pl.col("outlet_sm3"),
    )
    allowed = pl.max_horizontal(pl.col("tolerance") * pl.col("inlet_sm3"), "tolerance_m3") + pl.col(
        "unseen_sm3"
    )
    judged = pl.when(imbalance.abs() > allowed).then(pl.lit("imbalance")).otherwise(pl.lit("ok"))
    return summed.with_columns(
        imbalance_sm3=pl.when(complete).then(imbalance),
        imbalance_pct=pl.when(complete, pl.col("inlet_sm3") > 0).then(100 * imbalance / pl.col("inlet_sm3")),
        status=pl.when(complete).then(judged).otherwise(pl.lit("incomplete")),
    )


def _findings(site: Site, packs: Packs, system: System, days: list[Row]) -> Iterator[Row]:
    meter = site.meter(system.inlets[0])
    if (rule := packs.rules(meter.terms, meter.history[-1]).get("imbalance")) is None:
        return
    for lost in (True, False):
        for group in neighbours((day for day in days if (day["imbalance_sm3"] > 0) == lost), join_us(rule)):
            shares = [day["imbalance_pct"] / 100 for day in group if day["imbalance_pct"] is not None]

            yield {
                "meter_id": meter.id,
                "code": "imbalance",
                "severity": rule.severity,
                "subject": system.id,
                "start_utc": group[0]["start_utc"],
                "end_utc": group[-1]["end_utc"],
                "duration_s": sum(day["end_utc"] - day["start_utc"] for day in group) / US_PER_S,
                "worst": max(shares, key=abs, default=None),
                "impact_sm3": total(group, "imbalance_sm3"),
                "message": _message(system, group, Wording.of(meter)),
                "reference": rule.reference,
            }


def _message(system: System, days: list[Row], wording: Wording) -> str:
    inlet_m3, outlet_m3, mass_kg, energy_mj = (
        total(days, name) or 0.0 for name in ("inlet_sm3", "outlet_sm3", "recomputed_kg", "recomputed_mj")
    )
    apart_m3 = abs(inlet_m3 - outlet_m3)
    part = apart_m3 / (inlet_m3 + outlet_m3)
    money = wording.money(
        money_of(wording.terms.price, apart_m3, part * mass_kg, part * energy_mj * J_PER_MJ) or None
    )
    size = f"{percent(apart_m3 / inlet_m3) + ' ' if inlet_m3 else ''}{'less' if outlet_m3 < inlet_m3 else 'more'}"
    if system.kind == "check":
        what = f"The check meter {system.outlets[0]} measured {size} than {system.inlets[0]}"
        advice = "Look at both meters' plates, transmitters and settings."
    else:
        what = f'The outlets of "{system.id}" measured {size} than its inlets'
        advice = "Look for a meter in error, an unmetered stream, a leak, or a change of line pack."
    amounts = ", ".join(filter(None, (wording.amount(apart_m3, part * mass_kg), money)))
    return f"{what} {on_days(days, wording)}: {amounts}, by recomputed volume. {advice}"
