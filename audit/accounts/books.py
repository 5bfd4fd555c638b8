"""Keeps a store's `statement`, with what its closings have fixed.

A closed month is published at the prices that its closing recorded, and on that closing's basis. Where that
differs from what the run worked out, the store keeps the run's rows under a private name, for a reopening.
"""

from collections.abc import Callable, Collection, Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import chain

import polars as pl

from audit.accounts import release_stores
from audit.accounts.postings import lines_due
from audit.accounts.prices import (
    PRICE_COLUMNS,
    at_recorded_prices,
    closed_prices_of,
    with_money,
    with_registered_terms,
    with_terms,
)
from audit.days import month_days
from audit.errors import StoreError
from audit.site.model import ClosedPrice, Meter
from audit.site.snapshot import site_from_json
from audit.store.snapshot import Snapshot, open_snapshot
from audit.store.transaction import Transaction
from audit.tables.accounts import CLOSINGS, POSTED_DAYS, POSTINGS, REOPENINGS, STATEMENT
from audit.tables.records import METERS
from audit.tables.table import INT, Table
from audit.tables.volumes import CORRECTIONS, DAILY

_DAY = ["meter_id", "contract_day"]

OPEN_STATEMENT = replace(STATEMENT, name="open_statement")
CLOSED_PRICES = Table(
    "closed_prices",
    "meter and contract day of a closed month",
    tuple(_DAY),
    tuple(column for column in STATEMENT.columns if column.name in (*_DAY, *PRICE_COLUMNS)),
)


def update_statement(
    store: Transaction, meters: Mapping[str, Meter], rows: pl.DataFrame | pl.LazyFrame, done: Collection[str]
) -> None:
    """Puts `rows` in place of the statement of the meters that are `done`, and drops all but `meters`."""
    _take_over_release_closings(store)
    bases = closed_bases(store)
    renewed = pl.col("meter_id").is_in(list(done)) | ~pl.col("meter_id").is_in(list(meters))
    for (month,) in sorted({*store.entries(DAILY), *store.entries(STATEMENT)}):
        new = rows.lazy().filter(contract_month=month).collect()
        old = open_statement(store, month)
        kept = old.filter(~renewed)
        if new.is_empty() and kept.height == old.height == _days_in(store, month):
            continue
        now = pl.concat([kept, STATEMENT.conform(new)])
        publish(store, month, _completed(store, month, now), bases.get(month))


def with_closed_prices(store: Snapshot, meters: Iterable[Meter]) -> tuple[Meter, ...]:
    """The meters, each with the prices that the store's closings hold it to where the site file now differs.

    Every sum of money in a closed month is then at the price that was invoiced, in the store and in a bundle.
    """
    by_id = {meter.id: meter for meter in meters}
    closings = store.frame(CLOSINGS)
    older = closings.filter(pl.col("basis").is_null()).sort("contract_month").partition_by("contract_month")
    months = (store.frame(CLOSED_PRICES, [key]) for key in sorted(store.entries(CLOSED_PRICES)))
    found: dict[str, tuple[ClosedPrice, ...]] = {}
    for recorded in chain(months, (_release_prices(store, rows) for rows in older)):
        for meter_id, prices in closed_prices_of(recorded, by_id).items():
            found[meter_id] = found.get(meter_id, ()) + prices
    return tuple(
        meter if meter.closed_prices == own else replace(meter, closed_prices=own)
        for meter in by_id.values()
        for own in [found.get(meter.id, ())]
    )


def bring_up_to_date(store: Transaction) -> None:
    """Gives a statement and postings to a store that no run has touched since version 1.0 wrote it."""
    _take_over_release_closings(store)
    bases = closed_bases(store)
    for (month,) in sorted(store.entries(DAILY)):
        entry = store.entries(STATEMENT).get((month,))
        if (entry.rows if entry else 0) != _days_in(store, month):
            publish(store, month, _completed(store, month, open_statement(store, month)), bases.get(month))


def statement_of(store: Snapshot, month: str) -> pl.DataFrame:
    """A month's statement, for a reader. It is worked out where the store is still as version 1.0 left it."""
    rows = store.frame(STATEMENT, [(month,)])
    if rows.height == _days_in(store, month):
        return rows
    rows = _completed(store, month, rows)
    if (closing := store.frame(CLOSINGS).filter(contract_month=month)).is_empty():
        return rows
    return _as_closed(store, month, rows, _release_prices(store, closing), release_stores.RECOMPUTED_BASIS)


def closed_bases(store: Snapshot) -> dict[str, str]:
    """Each closed month, with the basis on which it was closed."""
    basis = pl.col("basis").fill_null(release_stores.RECOMPUTED_BASIS)
    return dict(store.frame(CLOSINGS).select("contract_month", basis).unique().sort("contract_month").rows())


def open_statement(store: Snapshot, month: str) -> pl.DataFrame:
    """The month's statement as it would be if the month were open."""
    return store.frame(OPEN_STATEMENT if (month,) in store.entries(OPEN_STATEMENT) else STATEMENT, [(month,)])


def publish(store: Transaction, month: str, rows: pl.DataFrame, basis: str | None) -> None:
    """Stores a month's open statement. `basis` is that of its closing, or None if it is open."""
    if basis is None:
        store.remove(OPEN_STATEMENT, (month,))
        store.remove(CLOSED_PRICES, (month,))
        _rewrite(store, STATEMENT, month, rows)
        return
    closed = _as_closed(store, month, rows, store.frame(CLOSED_PRICES, [(month,)]), basis)
    _rewrite(store, STATEMENT, month, closed)
    if closed.equals(rows):
        store.remove(OPEN_STATEMENT, (month,))
    else:
        _rewrite(store, OPEN_STATEMENT, month, rows)


def reopen(store: Transaction, month: str) -> None:
    """Publishes a month as an open one, at the site file's prices."""
    rows = open_statement(store, month)
    prices = _pricing(store)(rows.select(_DAY)).select(PRICE_COLUMNS)
    publish(store, month, with_money(rows.with_columns(prices)), None)


def record_prices(store: Transaction, months: Collection[str]) -> None:
    """Records the prices that these months now have, for every day, since a day's data may yet arrive."""
    register, priced = store.frame(METERS), _pricing(store)
    for month in months:
        present = priced(_every_day(register, month))
        prices = at_recorded_prices(present, store.frame(CLOSED_PRICES, [(month,)]))
        _rewrite(store, CLOSED_PRICES, month, CLOSED_PRICES.conform(prices))


def record_posted_days(store: Transaction, months: Collection[str]) -> None:
    for month in months:
        _rewrite(store, POSTED_DAYS, month, POSTED_DAYS.conform(store.frame(STATEMENT, [(month,)])))


def next_closing(store: Snapshot) -> int:
    numbers = (store.frame(table)["closing"].drop_nulls().to_list() for table in (CLOSINGS, REOPENINGS))
    return max((number for each in numbers for number in each), default=0) + 1


def issue(store: Transaction, lines: pl.DataFrame, closing: pl.DataFrame) -> pl.DataFrame:
    """Numbers the lines and adds them to `postings`, under the closing whose rows are given."""
    first = 1 + sum(entry.rows for entry in store.entries(POSTINGS).values())
    about = closing.head(1).select(
        "closing", "run_id", posted_month="contract_month", posted_utc="closed_utc"
    )
    numbered = lines.drop(about.columns).with_columns(
        line=pl.int_range(first, first + lines.height, dtype=INT)
    )
    issued = POSTINGS.conform(numbered.join(about, how="cross")).sort("line")
    store.append(POSTINGS, (about["posted_month"][0],), issued)
    return issued


def _as_closed(
    store: Snapshot, month: str, rows: pl.DataFrame, prices: pl.DataFrame, basis: str
) -> pl.DataFrame:
    if basis == release_stores.RECOMPUTED_BASIS:
        rows = release_stores.on_recomputed_basis(rows, store.frame(DAILY, [(month,)]))
    return STATEMENT.conform(with_money(at_recorded_prices(rows, prices)))


def _pricing(store: Snapshot) -> Callable[[pl.DataFrame], pl.DataFrame]:
    """Gives meter-days the terms of the site file that the last run read."""
    if (text := store.document("site")) is None:
        return partial(with_registered_terms, register=store.frame(METERS))
    return partial(with_terms, meters={meter.id: meter for meter in site_from_json(text).meters})


def _completed(store: Snapshot, month: str, rows: pl.DataFrame) -> pl.DataFrame:
    """One row for each of the month's days, in order."""
    days = store.frame(DAILY, [(month,)], _DAY)
    rows = rows.join(days, on=_DAY, how="semi")
    if rows.height < days.height:
        lacking = store.frame(DAILY, [(month,)]).join(rows, on=_DAY, how="anti")
        older = release_stores.statement_of_days(
            lacking, store.frame(METERS), store.frame(CORRECTIONS, [(month,)])
        )
        rows = pl.concat([rows, older])
    return rows.sort(STATEMENT.order)


def _days_in(store: Snapshot, month: str) -> int:
    entry = store.entries(DAILY).get((month,))
    return entry.rows if entry else 0


def _every_day(register: pl.DataFrame, month: str) -> pl.DataFrame:
    days = pl.DataFrame({"contract_day": pl.date_range(*month_days(month), eager=True)})
    return register.select("meter_id").unique().join(days, how="cross").sort(_DAY)


def _rewrite(store: Transaction, table: Table, month: str, rows: pl.DataFrame) -> None:
    """Writes nothing where the rows are as they were, which spares the store's history."""
    if rows.is_empty():
        store.remove(table, (month,))
    elif not rows.equals(store.frame(table, [(month,)])):
        store.write(table, (month,), rows)


def _take_over_release_closings(store: Transaction) -> None:
    """Gives each closing of version 1.0 its basis, its prices, and `original` postings of its stored figures."""
    closings = store.frame(CLOSINGS)
    older = closings.filter(pl.col("basis").is_null()).sort("closed_utc", "meter_id")
    if older.is_empty():
        return
    taken = []
    for number, rows in enumerate(older.partition_by("contract_month"), next_closing(store)):
        month, then = rows["contract_month"][0], _as_run_left_it(store.base, rows)
        prices = _release_prices(store.base, rows)
        _rewrite(store, CLOSED_PRICES, month, prices)
        days = _completed(then, month, STATEMENT.empty())
        invoiced = _as_closed(then, month, days, prices, release_stores.RECOMPUTED_BASIS)
        _rewrite(store, POSTED_DAYS, month, POSTED_DAYS.conform(invoiced))
        figures = (
            release_stores.with_registered_base(rows, then.frame(METERS))
            .with_columns(release_stores.recomputed_figures())
            .drop("currency")
            .join(prices.unique("meter_id").drop("contract_day"), on="meter_id", how="left")
            .with_columns(closing=number, basis=pl.lit(release_stores.RECOMPUTED_BASIS))
        )
        closing = CLOSINGS.conform(with_money(figures)).sort("meter_id")
        lines = closing.filter(pl.col("final_sm3").is_not_null()).rename(
            {f"final_{name}": name for name in ("sm3", "kg", "mj", "money")}
        )
        issue(store, lines_due(POSTINGS.conform(lines), POSTINGS.empty()), closing)
        taken.append(closing)
    store.write(CLOSINGS, (), pl.concat([closings.filter(pl.col("basis").is_not_null()), *taken]))


def _release_prices(store: Snapshot, closing: pl.DataFrame) -> pl.DataFrame:
    register = _as_run_left_it(store, closing).frame(METERS)
    days = _every_day(register, closing["contract_month"][0])
    return CLOSED_PRICES.conform(with_registered_terms(days, register))


def _as_run_left_it(store: Snapshot, closing: pl.DataFrame) -> Snapshot:
    """Pruning keeps a closing's run. The latest stands in if it is lost."""
    with suppress(StoreError):
        return open_snapshot(store.folder, closing["run_id"][0])
    return store
