"""The energy that a reporting system evidently billed, where it logged none and was found to use another gas.

Another gas has another heating value, so the energy can be low while the volume is high. That is known only once
the causes are, so it is put into the volume tables afterwards, as estimates are.
"""

from collections.abc import Mapping

import polars as pl

from audit.physics.constants import J_PER_MJ
from audit.site.model import Meter
from audit.tables.table import DATE, FLOAT, INT, TEXT
from audit.tables.volumes import DAILY, HOURLY, MONTHLY

_FINER = {DAILY.name: "contract_day", MONTHLY.name: "contract_month"}
_ADDED = ("implied_mj", "implied_money")
_LENGTH_US = pl.col("end_utc").cast(INT) - pl.col("start_utc").cast(INT)


def implying(causes: pl.DataFrame) -> pl.DataFrame:
    """The episodes that imply another heating value: `meter_id`, `start_utc`, `end_utc`, `heating_value_ratio`."""
    found = causes.filter(pl.col("rank") == 1, pl.col("heating_value_ratio").is_not_null())
    found = found.select("meter_id", "start_utc", "end_utc", "heating_value_ratio")
    return found.unique(["meter_id", "start_utc"], keep="first", maintain_order=True)


def with_implied_energy(
    tables: Mapping[str, pl.DataFrame], episodes: pl.DataFrame, meters: Mapping[str, Meter]
) -> dict[str, pl.DataFrame]:
    """`hourly`, `daily` and `monthly` of whole meter-months, with what `episodes` imply in place of any earlier."""
    replayed = [id_ for id_ in episodes["meter_id"] if meters[id_].history[0].run.equations.first_release]
    episodes = episodes.filter(~pl.col("meter_id").is_in(replayed))
    names = (HOURLY.name, DAILY.name, MONTHLY.name)
    if episodes.is_empty() and not any(tables[name]["implied_mj"].count() for name in names):
        return {name: tables[name] for name in names}
    prices = _energy_prices(tables[DAILY.name].join(episodes, on="meter_id", how="semi"), meters)
    found: dict[str, pl.DataFrame] = {}
    for finer, name in zip((None, *names), names, strict=False):
        rows = tables[name].with_row_index("row")
        added = _by_time(rows, episodes, prices)
        if finer is not None:
            added = _from_finer(rows, added, found[finer], _FINER[name])
        found[name] = _put(rows, added)
    return found


def _energy_prices(days: pl.DataFrame, meters: Mapping[str, Meter]) -> pl.DataFrame:
    rows = [
        (id_, day, month, price and price.per_unit * J_PER_MJ * (price.quantity == "energy"))
        for id_, day, month in days.select("meter_id", "contract_day", "contract_month").iter_rows()
        for price in [meters[id_].price_on(day)]
    ]
    schema = {"meter_id": TEXT, "contract_day": DATE, "contract_month": TEXT, "per_mj": FLOAT}
    return pl.DataFrame(rows, schema=schema, orient="row")


def _by_time(rows: pl.DataFrame, episodes: pl.DataFrame, prices: pl.DataFrame) -> pl.DataFrame:
    """What each row gains, where an episode that covers part of it is taken to hold that share of its gas."""
    col = pl.col
    key = ["meter_id", "contract_day" if "contract_day" in rows else "contract_month"]
    shared_us = pl.min_horizontal("end_utc", "end_utc_right").cast(INT) - pl.max_horizontal(
        "start_utc", "start_utc_right"
    ).cast(INT)
    at_own_value = col("compared_mj") + col("difference_mj") - col("implied_mj").fill_null(0.0)
    return (
        rows.lazy()
        .filter(col("energy_basis") == "inferred", col("reported_mj").is_null())
        .join(episodes.lazy(), on="meter_id", maintain_order="left_right")
        .filter(shared_us > 0)
        .group_by("row", *key)
        .agg(implied_mj=(at_own_value * (col("heating_value_ratio") - 1) * shared_us / _LENGTH_US).sum())
        .join(prices.lazy().group_by(key).agg(pl.mean("per_mj")), on=key, how="left")
        .select("row", "implied_mj", implied_money=col("implied_mj") * col("per_mj"))
        .collect()
    )


def _from_finer(rows: pl.DataFrame, added: pl.DataFrame, finer: pl.DataFrame, period: str) -> pl.DataFrame:
    """Where the finer rows were compared over the same time, their sum is exact."""
    compared_us, key = pl.col("compared_coverage") * _LENGTH_US, ["meter_id", period]
    sums = (
        finer.filter(pl.col("implied_mj").is_not_null().any().over(key))
        .group_by(key)
        .agg(pl.sum(*_ADDED), finer_us=compared_us.sum())
    )
    exact = rows.drop(_ADDED).join(sums, on=key).filter(pl.col("finer_us") > compared_us - 1000)
    return pl.concat([exact.select("row", *_ADDED), added.join(exact, on="row", how="anti")])


def _put(rows: pl.DataFrame, added: pl.DataFrame) -> pl.DataFrame:
    def change(name: str) -> pl.Expr:
        return pl.col(f"{name}_right").fill_null(0.0) - pl.col(name).fill_null(0.0)

    # A second application differs from the first by rounding alone, and must leave the row as it is.
    same = (change("implied_mj").abs() <= 1e-12 * pl.col("implied_mj").abs()) & (
        change("implied_money").abs() <= 1e-12 * pl.col("implied_money").abs().fill_null(0.0)
    )
    new = {
        "difference_mj": pl.col("difference_mj") + change("implied_mj"),
        "difference_money": pl.col("difference_money") + change("implied_money"),
        "implied_mj": pl.col("implied_mj_right"),
        "implied_money": pl.when(pl.col("difference_money").is_not_null()).then("implied_money_right"),
    }
    return (
        rows.join(added, on="row", how="left", maintain_order="left")
        .with_columns(pl.when(same).then(name).otherwise(value).alias(name) for name, value in new.items())
        .select(rows.columns[1:])
    )
