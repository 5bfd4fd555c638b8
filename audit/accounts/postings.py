"""The lines that a closing issues, so that each meter-month's postings add up to its statement."""

import polars as pl

from audit.accounts.prices import total_of
from audit.tables.accounts import POSTINGS
from audit.tables.table import INT, TEXT
from audit.wording import counted

_MONTH = ["meter_id", "contract_month"]
_BASE = ["base_pressure_pa", "base_temperature_k"]
_QUANTITIES = ("sm3", "kg", "mj")
# Sums that differ by less than this share are the same sum, added in another order.
_ROUNDING = 1e-10
_HALF_CENT = 0.005 + 1e-6
_KINDS = {"original": 0, "reversal": 1, "rebook": 2}


def lines_of(statement: pl.DataFrame) -> pl.DataFrame:
    """What the days add up to: one line for each meter, month, contract, base and currency that has a figure."""
    return (
        statement.filter(pl.col("final_sm3").is_not_null())
        .sort("meter_id", "contract_day")
        .group_by(*_MONTH, "contract", "currency", *_BASE, maintain_order=True)
        .agg(total_of(f"final_{name}").alias(name) for name in (*_QUANTITIES, "money"))
    )


def unreversed(postings: pl.DataFrame) -> pl.DataFrame:
    """The originals and rebooks that no line has reversed."""
    reversed_lines = postings["reverses"].drop_nulls().implode()
    return postings.filter(pl.col("kind") != "reversal", ~pl.col("line").is_in(reversed_lines)).sort("line")


def lines_due(wanted: pl.DataFrame, posted: pl.DataFrame) -> pl.DataFrame:
    """The lines that bring the `posted` ones to the `wanted` ones. Both cover the same months."""
    live = unreversed(posted)
    changed = _changed(wanted, live)
    reversals = live.join(changed, on=_MONTH, how="semi").with_columns(
        (0.0 - pl.col(*_QUANTITIES, "money")).name.keep(), kind=pl.lit("reversal"), reverses="line"
    )
    before = posted.select(_MONTH).unique().with_columns(kind=pl.lit("rebook"))
    booked = (
        wanted.join(changed, on=_MONTH, how="semi", maintain_order="left")
        .join(before, on=_MONTH, how="left", maintain_order="left")
        .with_columns(pl.col("kind").fill_null("original"), money=to_cents(pl.col("money")))
    )
    lines = pl.concat([POSTINGS.conform(reversals.sort("line")), POSTINGS.conform(booked)])
    order = pl.col("kind").replace_strict(_KINDS, return_dtype=INT)
    return lines.with_columns(reason=pl.lit(None, TEXT)).sort(
        "contract_month", "meter_id", order, maintain_order=True
    )


def describe_postings(postings: pl.DataFrame) -> list[str]:
    """A line for each month of production and currency. Two currencies are never added."""
    if postings.is_empty():
        return ["Nothing has changed, so nothing was posted."]
    lines = []
    for (month, currency), own in postings.group_by("contract_month", "currency", maintain_order=True):
        kinds = ", ".join(counted(n, kind) for kind in _KINDS if (n := own.filter(kind=kind).height))
        is_net = (own["kind"] != "original").any()
        valued = own["money"].drop_nulls()
        money = f", {'net ' * is_net}{currency} {valued.sum():{'+' * is_net},.2f}" if len(valued) else ""
        lacking = own.height - len(valued)
        without = f", leaving out {counted(lacking, 'line')} with no money" if lacking and money else ""
        lines.append(f"Posted for {month}: {kinds}{money}{without}.")
    return lines


def to_cents(money: pl.Expr) -> pl.Expr:
    return money.round(2, mode="half_away_from_zero") + 0.0


def _changed(wanted: pl.DataFrame, live: pl.DataFrame) -> pl.DataFrame:
    """The meter-months whose lines are not those that stand."""

    def placed(lines: pl.DataFrame) -> pl.DataFrame:
        return lines.with_columns(place=pl.int_range(pl.len()).over(_MONTH))

    def differs(name: str, allowed: pl.Expr | float) -> pl.Expr:
        now, was = pl.col(name), pl.col(f"{name}_was")
        return ((now - was).abs() > allowed).fill_null(now.is_null() != was.is_null())

    def renamed(name: str) -> pl.Expr:
        # To give a name to what had none moves nothing in the accounts.
        return pl.col(f"{name}_was").is_not_null() & pl.col(name).ne_missing(pl.col(f"{name}_was"))

    pairs = placed(wanted).join(placed(live), on=[*_MONTH, "place"], how="full", coalesce=True, suffix="_was")
    changes = [differs(name, _ROUNDING * pl.col(name).abs()) for name in (*_QUANTITIES, *_BASE)]
    moved = pl.any_horizontal(
        *changes, differs("money", _HALF_CENT), renamed("contract"), renamed("currency")
    )
    return pairs.filter(moved).select(_MONTH).unique()
