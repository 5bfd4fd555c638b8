"""Finds the days, meters and postings that a month's volume statements are made of."""

from collections.abc import Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Literal

import polars as pl

from audit.accounts import books
from audit.accounts.postings import lines_due, lines_of
from audit.accounts.prices import total_of
from audit.engine.stored_month import stored_site
from audit.errors import AuditError
from audit.site.model import Meter, Site
from audit.store.snapshot import Snapshot
from audit.tables.accounts import CLOSINGS, POSTINGS
from audit.tables.volumes import DAILY

FLAGS = {
    "C": "Corrected: some of the day is not the figure that the contract invoices, as it was first measured.",
    "E": "Estimated: some of the day's quantity is an estimate.",
    "M": "Missing: some of the day has no figure, and adds nothing to the totals.",
}
MEANS = ("mean_dp_pa", "mean_pressure_pa", "mean_temperature_k")

_DAY = ["meter_id", "contract_day"]
_TERMS = ["contract", "currency", "base_pressure_pa", "base_temperature_k", "water"]


@dataclass(frozen=True, eq=False)
class MonthStatements:
    """The statements of some meters. A meter that changed its contract or base within the month has several.

    `days` are rows of `statement` with the day's flow time and mean conditions, its `flag`, and the `number` of
    its statement. `totals` has a row for each statement, whose `status` is `provisional` in an open month,
    `final` where it is as posted, and otherwise `revised`. `postings` are the meters' lines of this month of
    production, and those that this month's closing issued.
    """

    site: Site
    month: str
    run_id: str
    contract: str | None
    days: pl.DataFrame
    totals: pl.DataFrame
    postings: pl.DataFrame

    @property
    def meters(self) -> list[Meter]:
        return [self.site.meter(meter_id) for meter_id in self.totals["meter_id"].unique(maintain_order=True)]

    @property
    def units(self) -> Literal["field", "metric"]:
        """The meters' own where they agree, and otherwise the site's."""
        own = {meter.terms.units for meter in self.meters}
        return own.pop() if len(own) == 1 else self.site.terms.units


def gather(store: Snapshot, month: str, meters: Sequence[str], contract: str | None) -> MonthStatements:
    site, whole = stored_site(store), books.statement_of(store, month)
    if whole.is_empty():
        held = sorted(label for (label,), entry in store.entries(DAILY).items() if entry.rows)
        span = f"Its data runs from {held[0]} to {held[-1]}." if held else "It has none at all."
        raise AuditError(f"{store.folder} has no data for {month}. {span}")
    chosen = _of_contract(_of_meters(whole, site, meters, month), site, contract, month)
    measured = store.frame(DAILY, [(month,)], [*_DAY, "flow_time_s", *MEANS, "actual_m3"])
    phases = {meter.id: meter.history[0].run.fluid.phase for meter in site.meters}
    days = (
        chosen.join(measured, on=_DAY, how="left")
        .sort(_DAY)
        .with_columns(
            number=pl.struct("meter_id", *_TERMS).rle_id(),
            flag=_flag(),
            phase=pl.col("meter_id").replace_strict(phases),
        )
    )
    postings = store.frame(POSTINGS).join(days, on="meter_id", how="semi").sort("line")
    totals = _with_status(_totals(days), store, month, whole, postings.filter(contract_month=month))
    postings = postings.filter((pl.col("contract_month") == month) | (pl.col("posted_month") == month))
    return MonthStatements(site, month, store.run_id or "", contract, days, totals, postings)


def _of_meters(rows: pl.DataFrame, site: Site, meters: Sequence[str], month: str) -> pl.DataFrame:
    if not meters:
        return rows
    held = set(rows["meter_id"])
    if lacking := [meter_id for meter_id in meters if site.meter(meter_id).id not in held]:
        raise AuditError(f"There is no data of {', '.join(lacking)} for {month}, so there is no statement.")
    return rows.filter(pl.col("meter_id").is_in(list(meters)))


def _of_contract(rows: pl.DataFrame, site: Site, contract: str | None, month: str) -> pl.DataFrame:
    if contract is None:
        return rows
    used = (terms.contract.name for meter in site.meters for terms in meter.all_terms)
    names = sorted({*site.contracts, *filter(None, used)})
    if contract not in names:
        nearest = ", ".join(get_close_matches(contract, names, n=3, cutoff=0))
        known = f"The nearest names: {nearest}." if names else "It names no contracts."
        raise AuditError(f'{site.path.name} has no contract "{contract}". {known}')
    own = rows.filter(contract=contract)
    if own.is_empty():
        raise AuditError(f'None of those meters has data under the contract "{contract}" in {month}.')
    priced = own.drop_nulls("currency").unique("currency", keep="first", maintain_order=True)
    if priced.height > 1:
        each = " and ".join(f"{row['meter_id']} in {row['currency']}" for row in priced.to_dicts())
        raise AuditError(
            f'The contract "{contract}" has no total, because it prices {each}. Two currencies cannot be added. '
            "Give its meters one currency, or choose those of one currency with --meter."
        )
    return own


def _flag() -> pl.Expr:
    col = pl.col
    other_sm3 = (
        pl.when(col("record") == "reported").then("from_recomputed_sm3").otherwise("from_reported_sm3")
    )
    marks = {
        "C": col("edited") & ((col("estimated_s") == 0) | (other_sm3 != 0)),
        "E": col("estimated_s") > 0,
        "M": col("coverage") < 1 - 1e-7,
    }
    return pl.concat_str(
        pl.when(mark).then(pl.lit(flag)).otherwise(pl.lit("")) for flag, mark in marks.items()
    )


def _totals(days: pl.DataFrame) -> pl.DataFrame:
    """Conditions are averaged over flowing time, as each day's are."""
    col, flowing_s = pl.col, pl.col("flow_time_s")

    def known_sum(name: str) -> pl.Expr:
        return pl.when(col(name).count() > 0).then(col(name).sum()).alias(name)

    def mean(name: str) -> pl.Expr:
        weight = flowing_s.filter(col(name).is_not_null()).sum()
        return pl.when(weight > 0).then((col(name) * flowing_s).sum() / weight).alias(name)

    priced = col("price").drop_nulls()
    return days.group_by("number", maintain_order=True).agg(
        col("meter_id", "contract_month", "phase", "start_utc", *_TERMS).first(),
        col("end_utc").last(),
        *(total_of(f"final_{name}") for name in ("sm3", "kg", "mj", "money")),
        *map(known_sum, ("flow_time_s", "actual_m3", "estimated_sm3")),
        *map(mean, MEANS),
        first_day=col("contract_day").first(),
        last_day=col("contract_day").last(),
        price=pl.when(priced.n_unique() > 1).then(pl.lit("by day")).otherwise(priced.first()),
        edited_days=col("edited").sum(),
        missing_days=col("flag").str.contains("M").sum(),
    )


def _with_status(
    totals: pl.DataFrame, store: Snapshot, month: str, whole: pl.DataFrame, posted: pl.DataFrame
) -> pl.DataFrame:
    closing = store.frame(CLOSINGS).filter(contract_month=month)
    if closing.is_empty():
        return totals.with_columns(status=pl.lit("provisional"))
    if closing["basis"].has_nulls():
        measured = store.frame(DAILY, [(month,)]).group_by("meter_id").agg(now=pl.col("recomputed_sm3").sum())
        moved = (pl.col("now") - pl.col("recomputed_sm3").fill_null(0)).abs() > 1e-9 * pl.col("now")
        changed = measured.join(closing, on="meter_id", how="left").filter(moved)
    else:
        changed = lines_due(lines_of(whole.join(totals, on="meter_id", how="semi")), posted)
    is_revised = pl.col("meter_id").is_in(changed["meter_id"].implode())
    return totals.with_columns(status=pl.when(is_revised).then(pl.lit("revised")).otherwise(pl.lit("final")))
