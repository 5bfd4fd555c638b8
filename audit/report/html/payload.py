"""The figures that the page needs as it opens, in SI and by month. The page adds up the months that are chosen."""

from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import get_args

import numpy as np
import polars as pl

from audit.days import month_days
from audit.reconcile.calendar import day_start_us
from audit.report.html import scatter
from audit.report.html.packing import columns
from audit.report.html.shell import quoted
from audit.report.html.systems import systems_of
from audit.report.sentences import run_caveats, run_words
from audit.site.model import DAY_US, Terms
from audit.summary.contracts import closed_by, closed_changes, contract_months, meter_statements
from audit.summary.fleet import FleetSummary
from audit.summary.meters import MeterSummary, home_currency
from audit.summary.outcomes import OUTCOMES
from audit.summary.queries import GRAVEST_FIRST, Row
from audit.tables.causes import EDITIONS
from audit.tables.table import INT
from audit.tables.volumes import DAILY, MONTHLY
from audit.tabular.times.zones import changes, local_us
from audit.wording import Kind, Wording

MOST_FINDINGS = 50_000

# A day within tolerance counts as agreeing only if this much of it was compared.
_MOSTLY = 0.9
_MONTH = ("meter_id", "contract_month")
_EPISODE = ("meter_id", "code", "quantity", "start_utc")
_MONTH_FIGURES = (
    *("recomputed_sm3", "estimated_sm3", "reported_sm3", "compared_sm3", "difference_sm3"),
    *("compared_mj", "difference_mj", "energy_basis", "uncertain_sm3", "scale"),
    *("known_s", "compared_s", "reported_s", "deviates", "inconclusive", "only_reported", "outcome"),
)
_DEVIATION = (
    *("end_utc", "ongoing", "start_seen", "outcome", "conclusion", "cause", "verdict", "wrong_side"),
    *("difference_pct", "impact_sm3", "impact_mj", "impact_money", "energy_basis", "money_inferred"),
    *("explanation", "side_reason", "episode_quantity"),
)
_CLAIM = ("due", "window_start_utc", "debtor", "creditor", "outstanding_money", "posted_money", "claim_by")
_STATEMENT = (
    *("contract", "final_sm3", "final_mj", "final_money", "source", "estimated_sm3"),
    *("base_pressure_pa", "base_temperature_k"),
)
_CHANGE = (
    *("contract", "as_closed_sm3", "current_sm3", "adjustment_sm3", "reported_adjustment_sm3"),
    *("adjustment_mj", "adjustment_money", "unposted_money"),
)


def payload_of(fleet: FleetSummary) -> Row:
    period = fleet.period
    statements, closed = meter_statements(fleet), closed_changes(fleet)
    clocks = dict.fromkeys(map(_clock, (fleet.terms, *(each.meter.terms for each in fleet.meters))))
    states = _day_states(fleet)
    deviations = fleet.deviations.with_row_index("deviation")
    parts = fleet.deviation_months.join(
        deviations.select(*_EPISODE, "deviation"), on=_EPISODE, maintain_order="left"
    )
    claims = fleet.claims.select(*_EPISODE, *_CLAIM).unique(_EPISODE, keep="first")
    return {
        "site": fleet.site.name,
        "firstDay": period.first_day.isoformat(),
        "days": period.days,
        "months": period.months,
        "isWhole": period.is_whole,
        "isPart": fleet.is_part,
        "closed": closed_by(fleet)["contract_month"].to_list(),
        "caveats": list(run_caveats(fleet)),
        "run": run_words(fleet),
        "keptSamples": fleet.run["samples"],
        "siteFile": quoted(fleet.run["site_file"] or "audit.toml", "SITE"),
        "store": quoted(str(fleet.store.folder), "DIR"),
        "storeIsBeside": fleet.store.folder == Path(fleet.run["site_file"] or "").parent / "out",
        "currency": home_currency(fleet.site),
        "base": [fleet.terms.base.pressure_pa, fleet.terms.base.temperature_k],
        "siteUnits": fleet.terms.units,
        "writtenIn": fleet.site.terms.units,
        "units": _units(fleet.terms),
        "outcomes": {name: outcome._asdict() for name, outcome in OUTCOMES.items()},
        "clocks": {name: _clock_facts(fleet, name) for name in clocks},
        "siteClock": _clock(fleet.terms),
        "curves": scatter.edition_curves(),
        "meters": [_meter(each) | {"states": states.get(each.meter.id, "")} for each in fleet.meters],
        "meterMonths": columns(_meter_months(fleet)),
        "deviations": columns(
            deviations.select(*_EPISODE, *_DEVIATION).join(
                claims, on=_EPISODE, how="left", maintain_order="left"
            )
        ),
        "deviationMonths": columns(parts.select("deviation", "contract_month", "^impact_.*$")),
        "findings": columns(_findings(fleet)),
        "findingsLeftOut": max(0, fleet.findings.height - MOST_FINDINGS),
        "statements": columns(statements.select(*_MONTH, *_STATEMENT)),
        "contracts": columns(contract_months(fleet, statements, closed), 13),
        "changes": columns(closed.select(*_MONTH, *_CHANGE)),
        **systems_of(fleet),
    }


def _meter(each: MeterSummary) -> Row:
    meter, totals = each.meter, each.totals
    return {
        "id": meter.id,
        "argument": quoted(meter.id, "ID"),
        "name": meter.name,
        "labels": meter.labels,
        "phase": each.words.phase,
        "type": meter.history[-1].run.type,
        "kgPerSm3": totals["recomputed_kg"] / totals["recomputed_sm3"] if each.by_mass else None,
        "units": each.words.terms.units,
        "writtenIn": meter.terms.units,
        "currency": meter.currency,
        "clock": _clock(meter.terms),
        "commissioned": None if meter.commissioned_us is None else meter.commissioned_us // 1_000_000,
        "retired": None if meter.retired_us is None else meter.retired_us // 1_000_000,
    }


def _units(terms: Terms) -> Row:
    """Each system's units by kind: a name, a scale and an offset."""
    found = {}
    for system in ("field", "metric"):
        gas, liquid = (Wording(replace(terms, units=system), phase) for phase in ("gas", "liquid"))
        units = {kind: gas.unit(kind) for kind in get_args(Kind)} | {"liquid": liquid.unit("volume")}
        found[system] = {kind: [unit.name, unit.scale, unit.offset] for kind, unit in units.items()}
    return found


def _clock(terms: Terms) -> str:
    return f"{terms.contract_hour} {terms.timezone}"


def _clock_facts(fleet: FleetSummary, name: str) -> Row:
    """A zone's offsets go with the page, since a browser's own database may differ from the run's."""
    hour, timezone = name.split(" ", 1)
    period, terms = fleet.period, replace(fleet.terms, timezone=timezone, contract_hour=int(hour))
    stamps = [fleet.findings[column].cast(INT).drop_nulls() for column in ("start_utc", "end_utc")]
    span = pl.concat([*stamps, pl.Series(period.span_us(terms), dtype=INT)]).sort()
    # A claim's window can open years before its deviation was seen.
    first_us, last_us = span[0] - 3660 * DAY_US, span[-1] + DAY_US

    def edge(day: date, days_later: int) -> int:
        return day_start_us(terms, date.fromordinal(day.toordinal() + days_later)) // 1_000_000

    return {
        "zone": timezone,
        "hour": int(hour),
        "offset": int(local_us(np.array([first_us]), timezone)[0] - first_us) // 1_000_000,
        "changes": [
            [each.utc_us // 1_000_000, each.after_us // 1_000_000]
            for each in changes(timezone, first_us, last_us)
        ],
        "months": {
            month: [edge(max(first, period.first_day), 0), edge(min(last, period.last_day), 1)]
            for month, (first, last) in zip(period.months, map(month_days, period.months), strict=True)
        },
    }


def _meter_months(fleet: FleetSummary) -> pl.DataFrame:
    editions = fleet.store.frame(EDITIONS).select(
        *_MONTH, "stated_edition", "evident_edition", "y1992_sm3", "^change_(sm3|money)$"
    )
    ratios = fleet.by_month(MONTHLY, [*_MONTH, "mean_dp_pa", "mean_pressure_pa"]).select(
        *_MONTH, ratio=(pl.col("mean_dp_pa") / pl.col("mean_pressure_pa")).round_sig_figs(3)
    )
    rows = fleet.months.select(*_MONTH, *_MONTH_FIGURES)
    for more in (editions, ratios):
        rows = rows.join(more, on=_MONTH, how="left", maintain_order="left")
    # Only the ratio of one month's scale to another's is used.
    return rows.with_columns(
        pl.col("scale") * 1e8, pl.col("uncertain_sm3").round_sig_figs(4), pl.col("^.*_s$").round()
    )


def _day_states(fleet: FleetSummary) -> dict[str, str]:
    """A letter for each day of the period.

    A, B and C read high, by under 2 %, under 10 % or more, and a, b and c read low. k agrees, p agrees as far as
    it was compared, n is not compared, r has only a reported figure, and - has no data.
    """
    status, period = pl.col("status"), fleet.period
    by_energy = (status != "deviation") & (pl.col("energy_status") == "deviation")
    pct = (
        pl.when(by_energy)
        .then(100 * pl.col("difference_mj") / pl.col("compared_mj"))
        .otherwise("difference_pct")
    )
    size = (
        pl.when(pct.abs() < 2).then(pl.lit("A")).when(pct.abs() < 10).then(pl.lit("B")).otherwise(pl.lit("C"))
    )
    state = (
        pl.when((status == "deviation") | by_energy)
        .then(pl.when(pl.coalesce(pct, "difference_sm3") > 0).then(size).otherwise(size.str.to_lowercase()))
        .when(status == "ok")
        .then(pl.when(pl.col("compared_coverage") >= _MOSTLY).then(pl.lit("k")).otherwise(pl.lit("p")))
        .when(status == "not-compared")
        .then(pl.when(pl.col("recomputed_sm3").is_null()).then(pl.lit("r")).otherwise(pl.lit("n")))
    )
    days = fleet.store.scan(DAILY, period.keys).select("meter_id", "contract_day", state=state)
    every_day = pl.date_range(period.first_day, period.last_day, eager=True).alias("contract_day").to_frame()
    grid = pl.LazyFrame({"meter_id": fleet.ids}, {"meter_id": pl.String}).join(every_day.lazy(), how="cross")
    states = grid.join(days, on=("meter_id", "contract_day"), how="left").group_by("meter_id")
    return dict(
        states.agg(pl.col("state").fill_null("-").sort_by("contract_day").str.join()).collect().iter_rows()
    )


def _findings(fleet: FleetSummary) -> pl.DataFrame:
    """The gravest first. Of too many, each meter keeps its largest of each code before any second."""
    size = -pl.col("impact_sm3").abs().fill_null(0)
    place = pl.int_range(pl.len()).over("meter_id", "code")
    ranks = {meter_id: rank for rank, meter_id in enumerate(fleet.ids)}
    arguments = {each: quoted(each, "SUBJECT") for each in fleet.findings["subject"].unique() if each}
    return (
        fleet.findings.sort(size, maintain_order=True)
        .sort(place > 0, GRAVEST_FIRST, place, maintain_order=True)
        .head(MOST_FINDINGS)
        .with_columns(rank=pl.col("meter_id").replace_strict(ranks, default=-1, return_dtype=INT))
        .sort(GRAVEST_FIRST, "rank", pl.col("stake").is_null(), size, "start_utc", "code", "subject")
        .select(
            *("meter_id", "code", "subject", "severity", "start_utc", "end_utc", "message", "occurrences"),
            *("acknowledged", "note", "author", "part_of", "part_of_utc", "impact_money"),
            pl.col("impact_sm3").round_sig_figs(8),
            argument=pl.col("subject").replace_strict(arguments, default=None, return_dtype=pl.String),
            ongoing=pl.col("ongoing") & pl.col("start_utc").is_not_null(),
        )
    )
