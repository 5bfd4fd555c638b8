"""The accounts' part of a run: every day's figure of record, once the causes have said which side is wrong."""

from collections.abc import Mapping
from typing import Any

import polars as pl

from audit.accounts.day_parts import DAY_PARTS, day_parts
from audit.accounts.prices import at_closed_prices, with_terms
from audit.accounts.record import CORRECTION_SPANS, WRONG_SPANS, figures_of_record
from audit.accounts.release_stores import parts_of_days
from audit.reconcile.model import MeterMonth
from audit.site.model import ALWAYS_US, NEVER_US, Meter
from audit.tables.accounts import STATEMENT
from audit.tables.causes import CAUSES
from audit.tables.findings import FINDINGS
from audit.tables.table import BOOL, FLOAT, INT, TEXT, Columns
from audit.tables.volumes import DAILY
from audit.wording import Wording, duration

_ESTIMATED_HOURS = "estimated_hours"
_ESTIMATED = {"s": "unknown_s", "sm3": "effect_sm3", "kg": "effect_kg", "mj": "effect_mj"}
_DAY = ["meter_id", "contract_day"]

WORKING = (DAY_PARTS,)
TABLES = (STATEMENT,)
READS = (DAILY.name, CAUSES.name, _ESTIMATED_HOURS)


def month_pass(month: MeterMonth) -> dict[str, Columns]:
    return {DAY_PARTS.name: day_parts(month)}


def join_pass(
    meters: Mapping[str, Meter], _packs: object, tables: Mapping[str, pl.DataFrame]
) -> dict[str, pl.DataFrame]:
    """The meters' `statement`, and findings for days that lack a figure."""
    daily, kinds = tables[DAILY.name], _meter_kinds(meters)
    parts = _with_estimates(tables[DAY_PARTS.name], tables[_ESTIMATED_HOURS]).join(kinds, on="meter_id")
    if (older := daily.join(parts, on=_DAY, how="anti")).height:
        parts = pl.concat([parts, parts_of_days(older)], how="diagonal_relaxed")
    days = with_terms(daily.select(*_DAY, "contract_month", "start_utc", "end_utc"), meters)
    days = at_closed_prices(days, meters)
    statement = figures_of_record(parts, days, _corrections(meters), _known_wrong(tables[CAUSES.name], kinds))
    return {STATEMENT.name: statement, FINDINGS.name: FINDINGS.from_rows(_findings(statement, meters))}


def _meter_kinds(meters: Mapping[str, Meter]) -> pl.DataFrame:
    rows = [
        (
            meter.id,
            any(settings.reported_role for settings in meter.history),
            any(settings.run.type != "reported" for settings in meter.history),
            meter.terms.tolerance,
        )
        for meter in meters.values()
    ]
    schema = {"meter_id": TEXT, "has_reported": BOOL, "has_recomputed": BOOL, "tolerance": FLOAT}
    return pl.DataFrame(rows, schema=schema, orient="row")


def _corrections(meters: Mapping[str, Meter]) -> pl.DataFrame:
    rows = [
        (meter.id, each.start_us, each.end_us, each.kind, each.reason)
        for meter in meters.values()
        for each in meter.corrections
    ]
    return pl.DataFrame(rows, schema=CORRECTION_SPANS, orient="row")


def _with_estimates(parts: pl.DataFrame, hours: pl.DataFrame) -> pl.DataFrame:
    """Adds `estimate_*` for time without inputs, and `instead_*` for time that lacks only the reported figure.

    Each estimated hour lies within one part. One that could not be estimated stays unknown.
    """
    col = pl.col
    starts = parts.join(hours, on="meter_id", how="semi").select(
        "meter_id", "kg_per_sm3", "mj_per_sm3", part_utc="start_utc"
    )
    per_sm3 = {
        "kg": pl.coalesce("kg_per_m3", "kg_per_sm3"),
        "mj": pl.coalesce(col("j_per_m3") / 1e6, "mj_per_sm3"),
    }
    sums = (
        hours.filter(col("effect_sm3").is_not_null())
        .sort("start_utc")
        .join_asof(
            starts.sort("part_utc"),
            left_on="start_utc",
            right_on="part_utc",
            by="meter_id",
            check_sortedness=False,
        )
        .with_columns((col("effect_sm3") * each).alias(f"effect_{unit}") for unit, each in per_sm3.items())
        .group_by("meter_id", start_utc="part_utc")
        .agg(
            pl.when(amount.null_count() == 0).then(amount.sum()).alias(f"{name}_{unit}")
            for name, rows in (("estimate", ~col("inputs_known")), ("instead", col("inputs_known")))
            for unit, column in _ESTIMATED.items()
            for amount in [col(column).filter(rows)]
        )
    )
    joined = parts.join(sums, on=["meter_id", "start_utc"], how="left")
    return joined.with_columns(col("estimate_s", "instead_s").fill_null(0.0))


def _known_wrong(causes: pl.DataFrame, kinds: pl.DataFrame) -> pl.DataFrame:
    """The episodes beyond tolerance whose side is decided. One with no seen start or end has none here."""
    col = pl.col

    def beyond(unit: str) -> pl.Expr:
        return col(f"difference_{unit}").abs() > col("tolerance") * col(f"compared_{unit}")

    decided = causes.filter(col("rank") == 1, col("wrong_side").is_in(["reported", "site-file"]))
    return (
        decided.join(kinds, on="meter_id")
        .filter(beyond("sm3") | beyond("mj"))
        .select(
            "meter_id",
            from_us=pl.when("start_seen").then(col("start_utc").cast(INT)).otherwise(ALWAYS_US),
            to_us=pl.when("ongoing").then(NEVER_US).otherwise(col("end_utc").cast(INT)),
            figure=col("wrong_side").replace("site-file", "recomputed"),
        )
        .cast(WRONG_SPANS)
    )


def _findings(statement: pl.DataFrame, meters: Mapping[str, Meter]) -> list[dict[str, Any]]:
    col = pl.col
    unvalued = col("price").is_not_null() & col("final_money").is_null() & col("final_sm3").is_not_null()
    return [
        *(_withheld(run, meters[run["meter_id"]]) for run in _runs(statement.filter(col("withheld_s") > 0))),
        *(_unvalued(run, meters[run["meter_id"]]) for run in _runs(statement.filter(unvalued))),
    ]


def _runs(days: pl.DataFrame) -> list[dict[str, Any]]:
    """A row for each run of consecutive days."""
    col = pl.col
    apart = (col("meter_id") != col("meter_id").shift()) | (col("start_utc") != col("end_utc").shift())
    runs = days.group_by(run=apart.fill_null(True).cum_sum(), maintain_order=True).agg(
        col("meter_id", "price", "price_per_kg").first(),
        col("start_utc").first().cast(INT),
        col("end_utc").last().cast(INT),
        col("withheld_s", "final_sm3").sum(),
        last_utc=col("start_utc").last().cast(INT),
    )
    return runs.to_dicts()


def _withheld(run: Mapping[str, Any], meter: Meter) -> dict[str, Any]:
    message = (
        f"{meter.id} has no figure of record for {duration(run['withheld_s'])} {_days(run, meter)}. The chosen "
        "figure is missing there, and the other is known to be wrong, so that gas is not on the statement. "
        "Supply the missing data, or add an estimate to the site file."
    )
    return _finding(run, "error", "volume", message) | {"duration_s": run["withheld_s"]}


def _unvalued(run: Mapping[str, Any], meter: Meter) -> dict[str, Any]:
    by_energy = run["price_per_kg"] is None
    message = (
        f"{meter.id} is priced at {run['price']}, but its {'heating value' if by_energy else 'density'} is "
        f"unknown {_days(run, meter)}, so that gas has no value on the statement. Give the meter an analysis "
        "for that time."
    )
    found = _finding(run, "warning", "energy" if by_energy else "mass", message)
    return found | {"impact_sm3": run["final_sm3"]}


def _days(run: Mapping[str, Any], meter: Meter) -> str:
    first, last = (Wording.of(meter).date(run[name]) for name in ("start_utc", "last_utc"))
    return f"on {first}" if first == last else f"from {first} to {last}"


def _finding(run: Mapping[str, Any], severity: str, subject: str, message: str) -> dict[str, Any]:
    return {
        **{name: run[name] for name in ("meter_id", "start_utc", "end_utc")},
        "code": "no-figure-of-record",
        "severity": severity,
        "subject": subject,
        "message": message,
        "reference": "The contract's figure of record",
    }
