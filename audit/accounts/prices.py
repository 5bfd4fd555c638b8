"""The contract and the price of each meter-day, and what a day's gas is worth."""

from collections.abc import Iterator, Mapping
from datetime import date, timedelta
from typing import Any

import polars as pl

from audit.site.model import ClosedPrice, Meter, Price, Quantity, Terms
from audit.tables.accounts import STATEMENT
from audit.tables.table import DATE, INT, TEXT

PRICE_COLUMNS = ("price", "price_per_sm3", "price_per_kg", "price_per_mj", "price_dated", "currency")

_TERMS_SCHEMA = {"terms": INT, "from_day": DATE} | {
    name: STATEMENT.schema[name] for name in ("contract", "record", "water", *PRICE_COLUMNS)
}
_J_PER_MJ = 1e6
_DAY = ["meter_id", "contract_day"]
_PER: dict[Quantity, tuple[str, float]] = {
    "volume": ("price_per_sm3", 1.0),
    "mass": ("price_per_kg", 1.0),
    "energy": ("price_per_mj", _J_PER_MJ),
}


def with_terms(days: pl.DataFrame, meters: Mapping[str, Meter]) -> pl.DataFrame:
    """Rows with a `meter_id` and a `contract_day`, each with its `contract`, `record`, `water` and price.

    The price is the site file's, whatever a closing has recorded.
    """
    numbers: dict[tuple[object, ...], int] = {}
    moves, periods = [], []
    for meter in meters.values():
        first_days = (date.min, *(change.first_day for change in meter.contract_changes))
        for first_day, terms in zip(first_days, meter.all_terms, strict=True):
            contract = terms.contract
            # The meters of a contract share one list of prices, which may be long.
            key = (
                contract.name,
                contract.record,
                terms.base.water,
                terms.price,
                id(terms.prices),
                meter.currency,
            )
            if key not in numbers:
                numbers[key] = len(numbers)
                periods += [{"terms": numbers[key], **row} for row in _price_periods(terms, meter.currency)]
            moves.append((meter.id, first_day, numbers[key]))
    moved = pl.DataFrame(moves, schema={"meter_id": TEXT, "from_day": DATE, "terms": INT}, orient="row")
    numbered = _in_force(days.with_row_index("place").sort("contract_day"), moved, "meter_id")
    found = _in_force(numbered, pl.DataFrame(periods, schema=_TERMS_SCHEMA), "terms")
    return found.sort("place").drop("place", "terms")


def with_registered_terms(days: pl.DataFrame, register: pl.DataFrame) -> pl.DataFrame:
    """The same from the table `meters` of a version 1.0 store, whose meters each have one undated price."""
    prices = register.sort("start_utc").group_by("meter_id").last()
    return days.join(
        prices.select("meter_id", *(name for name in PRICE_COLUMNS if name != "price_dated")),
        on="meter_id",
        how="left",
        maintain_order="left",
    ).with_columns(
        contract=pl.lit(None, TEXT), record=pl.lit("reported"), water=pl.lit("dry"), price_dated=False
    )


def at_recorded_prices(days: pl.DataFrame, recorded: pl.DataFrame) -> pl.DataFrame:
    """Only a dated price takes the place of the one that a closing recorded."""
    col = pl.col
    both = days.join(
        recorded.with_columns(is_recorded=True), on=_DAY, how="left", suffix="_closed", maintain_order="left"
    )
    stands = col("is_recorded") & ~(col("price_dated") & col("price").is_not_null())
    amounts = ("price", *(name for name, _ in _PER.values()))
    return both.with_columns(
        *(pl.when(stands).then(f"{name}_closed").otherwise(name).alias(name) for name in amounts),
        currency=pl.coalesce(
            pl.when(stands & col("price_closed").is_not_null()).then("currency_closed"), "currency"
        ),
    ).select(days.columns)


def closed_prices_of(
    recorded: pl.DataFrame, meters: Mapping[str, Meter]
) -> dict[str, tuple[ClosedPrice, ...]]:
    """By meter, the recorded prices that stand although the site file would now give another."""
    col = pl.col
    present = with_terms(recorded.select(_DAY).filter(col("meter_id").is_in(list(meters))), meters)
    differing = at_recorded_prices(present, recorded).filter(col("price").ne_missing(present["price"]))
    day = col("contract_day").cast(INT)
    run = pl.struct("meter_id", "price", offset=day - pl.int_range(pl.len())).rle_id()
    runs = differing.sort(_DAY).group_by(run=run, maintain_order=True)
    found: dict[str, list[ClosedPrice]] = {}
    for row in runs.agg(pl.all().first(), last_day=col("contract_day").last()).iter_rows(named=True):
        closed = ClosedPrice(row["contract_day"], row["last_day"], _price_of(row))
        found.setdefault(row["meter_id"], []).append(closed)
    return {meter_id: tuple(prices) for meter_id, prices in found.items()}


def at_closed_prices(days: pl.DataFrame, meters: Mapping[str, Meter]) -> pl.DataFrame:
    """Rows of `with_terms`, at the prices that the meters carry from closings."""
    rows = [
        {"meter_id": meter.id, "first": closed.first_day, "last": closed.last_day}
        | _price_columns(closed.price)
        for meter in meters.values()
        for closed in meter.closed_prices
    ]
    if not rows:
        return days
    schema = {"meter_id": TEXT, "first": DATE, "last": DATE} | {
        name: _TERMS_SCHEMA[name] for name in PRICE_COLUMNS
    }
    recorded = pl.DataFrame(rows, schema=schema).with_columns(contract_day=pl.date_ranges("first", "last"))
    return at_recorded_prices(days, recorded.explode("contract_day"))


def with_money(days: pl.DataFrame) -> pl.DataFrame:
    """Sets `final_money`. A day without gas is worth nothing at any price, even if its energy is unknown."""
    worth = pl.coalesce(pl.col(f"final_{unit}") * pl.col(f"price_per_{unit}") for unit in ("sm3", "kg", "mj"))
    idle = (pl.col("final_sm3") == 0) & pl.col("price").is_not_null()
    return days.with_columns(final_money=pl.coalesce(worth, pl.when(idle).then(0.0)))


def total_of(name: str) -> pl.Expr:
    """The sum of a column of `statement`, which is null if a day with gas lacks it, or if every day does."""
    column = pl.col(name)
    lacking = (column.is_null() & pl.col("final_sm3").fill_null(0).ne(0)).any()
    return pl.when(~lacking & (column.count() > 0)).then(column.sum()).alias(name)


def _in_force(days: pl.DataFrame, periods: pl.DataFrame, by: str) -> pl.DataFrame:
    return days.join_asof(
        periods.sort("from_day"), left_on="contract_day", right_on="from_day", by=by, check_sortedness=False
    ).drop("from_day")


def _price_periods(terms: Terms, currency: str | None) -> Iterator[dict[str, Any]]:
    prices: dict[date, Price | None] = {date.min: terms.price}
    for dated in terms.prices:
        prices[dated.first_day] = dated.price
        if dated.last_day is not None and dated.last_day < date.max:
            prices[dated.last_day + timedelta(days=1)] = None
    for from_day, price in prices.items():
        row = {
            "from_day": from_day,
            "contract": terms.contract.name,
            "record": terms.contract.record,
            "water": terms.base.water,
            "price_dated": bool(terms.prices),
            "currency": currency,
        }
        yield row | _price_columns(price)


def _price_columns(price: Price | None) -> dict[str, Any]:
    if price is None:
        return {}
    name, size = _PER.get(price.quantity, _PER["volume"])
    return {"price": price.text, "currency": price.currency, name: price.per_unit * size}


def _price_of(row: Mapping[str, Any]) -> Price | None:
    for quantity, (name, size) in _PER.items():
        if row[name] is not None:
            return Price(row[name] / size, quantity, row["currency"], row["price"])
    return None
