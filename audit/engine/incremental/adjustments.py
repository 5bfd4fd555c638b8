"""Finds the days whose figures a run has restated, and says why."""

from collections.abc import Collection, Mapping
from typing import Any

import polars as pl

from audit.engine.incremental import change_reasons, ledger
from audit.engine.incremental.change_reasons import Basis
from audit.store.transaction import Transaction
from audit.tables.accounts import CLOSINGS, STATEMENT
from audit.tables.records import ADJUSTMENTS
from audit.tables.volumes import DAILY, HOURLY

_KEY = ["meter_id", "contract_day"]
_VOLUMES = ("recomputed_sm3", "estimated_sm3", "reported_sm3")
_COMPARED = (*_VOLUMES, "recomputed_mj", "coverage", "reported_coverage")
_STATED = ("final_sm3", "final_mj", "final_money", "price", "currency", "source", "reason")
# The columns of `adjustments` that come as a previous and a current figure, with their names here.
_FIGURES = {
    "sm3": "recomputed_sm3",
    "mj": "recomputed_mj",
    **{name: name for name in ("estimated_sm3", "reported_sm3", "final_sm3", "final_mj", "final_money")},
}
_ROUNDING = 1e-10


def record(store: Transaction, withdrawn: set[str], dropped: Collection[str]) -> int:
    """Adds this run's rows to `adjustments`, and counts them. `dropped` are meters taken out of the store."""
    months = [
        key
        for key in sorted(store.base.entries(DAILY))
        if any(
            store.base.entries(table).get(key) != store.entries(table).get(key)
            for table in (DAILY, STATEMENT)
        )
    ]
    if not months:
        return 0
    latest = _latest_days(store)
    closed_months = set(store.frame(CLOSINGS)["contract_month"])
    total = 0
    for key in months:
        closed = key[0] in closed_months
        days = _changed_days(store, key, closed).join(latest, on="meter_id", how="left")
        if days.is_empty():
            continue
        why = _Why(store, key[0], days["meter_id"].unique().to_list(), withdrawn, dropped)
        newest = days.filter(pl.col("contract_day") >= pl.col("latest"))
        filling = set() if closed else _filling_up(store, key, newest)
        rows = [
            _row(day, key[0], why.reason(day), store.run_id) | {"closed": closed}
            for day in days.iter_rows(named=True)
            if (day["meter_id"], day["contract_day"]) not in filling or why.settings_restate(day)
        ]
        store.append(ADJUSTMENTS, key, ADJUSTMENTS.from_rows(rows))
        total += len(rows)
    return total


def _differs(name: str) -> pl.Expr:
    was, now = pl.col(name), pl.col(f"{name}_now")
    return ((was - now).abs() > _ROUNDING * was.abs()).fill_null(was.is_null() != now.is_null())


def _gained(name: str) -> pl.Expr:
    return pl.col(f"{name}_now").fill_null(0) > pl.col(name).fill_null(0)


def _changed_days(store: Transaction, key: tuple[str, ...], closed: bool) -> pl.DataFrame:
    """Stored days whose volume or energy is now another.

    In an open month, a reported figure that merely arrives restates nothing, and nor does a price. In a closed
    one every change to what was invoiced does, a new day included.
    """
    was, now = (
        state.frame(DAILY, [key], [*_KEY, "start_utc", "end_utc", *_COMPARED]).join(
            state.scan(STATEMENT, [key]).select(*_KEY, *_STATED, final_coverage="coverage").collect(),
            on=_KEY,
            how="left",
        )
        for state in (store.base, store)
    )
    arrived = _gained("reported_coverage")
    measured = pl.any_horizontal(map(_differs, ("recomputed_sm3", "recomputed_mj", "estimated_sm3")))
    is_stored = pl.col("start_utc").is_not_null()
    restated = is_stored & (measured | (_differs("reported_sm3") & ~arrived))
    final = _differs("final_sm3") | _differs("final_mj")
    final = (
        final | _differs("final_money")
        if closed
        else final & is_stored & ~(arrived | _gained("final_coverage"))
    )
    # A store of version 1.0 has no earlier statement to compare with.
    had_statement = pl.col("source").is_not_null() | ~is_stored
    return (
        was.join(now, on=_KEY, how="full", coalesce=True, suffix="_now")
        .filter(restated | (final & had_statement))
        .with_columns(
            *(pl.coalesce(name, f"{name}_now").dt.epoch("us") for name in ("start_utc", "end_utc")),
            pl.col("contract_day").cast(pl.Int32),
            remeasured=measured | _differs("reported_sm3"),
        )
        .sort(_KEY)
    )


def _latest_days(store: Transaction) -> pl.DataFrame:
    """The last day for which each meter had any volume; long ago if it had none."""
    day = pl.col("contract_day").cast(pl.Int32).filter(pl.col("coverage") > 0).max().fill_null(-(2**31))
    return store.base.scan(DAILY).group_by("meter_id").agg(latest=day).collect()


def _filling_up(store: Transaction, key: tuple[str, ...], days: pl.DataFrame) -> set[tuple[str, int]]:
    """Those of the latest days that have only grown at their end: every hour before that is as it was."""
    days = days.filter(_gained("coverage")).select(_KEY)
    if days.is_empty():
        return set()
    was, now = (
        snapshot.scan(HOURLY, [key])
        .select("meter_id", pl.col("contract_day").cast(pl.Int32), "start_utc", "recomputed_sm3", "coverage")
        .join(days.lazy(), on=_KEY)
        for snapshot in (store.base, store)
    )
    last_known = pl.col("start_utc").filter(pl.col("coverage") > 0).max().over(_KEY)
    growing = (pl.col("start_utc") >= last_known).fill_null(True) & _gained("coverage")
    restated = (
        was.join(now, on=[*_KEY, "start_utc"], how="left", suffix="_now")
        .filter(_differs("recomputed_sm3") & ~growing)
        .select(_KEY)
        .collect()
    )
    return set(days.rows()) - set(restated.rows())


class _Why:
    """The reasons for one month's restated days."""

    def __init__(
        self, store: Transaction, month: str, meters: list[str], withdrawn: set[str], dropped: Collection[str]
    ) -> None:
        self._before = ledger.bases(store.base, month, meters, whole=True)
        self._after = ledger.bases(store, month, meters, whole=False)
        self._withdrawn, self._dropped = withdrawn, dropped

    def settings_restate(self, day: Mapping[str, Any]) -> bool:
        return day["recomputed_sm3"] is not None and bool(self._settings(day))

    def reason(self, day: Mapping[str, Any]) -> str:
        if day["meter_id"] in self._dropped:
            return "the meter was withdrawn"
        if day["meter_id"] not in self._before:
            return "the meter's data arrived after the month was closed"
        old, new = self._bases(day)
        changes = self._settings(day)
        changes += _changes_of_record(day, changes)
        files = change_reasons.file_changes(
            old, new, day["start_utc"], day["end_utc"], self._withdrawn, or_nearest=not changes
        )
        if old.program != new.program:
            changes.append(f"flowaudit changed from {old.program} to {new.program}")
        if changes or files:
            return change_reasons.in_words(changes + files)
        if day["estimated_sm3"] != day["estimated_sm3_now"]:
            return "the volumes that its estimate rests on changed"
        return "a change that an earlier run with --from or --to had applied in part"

    def _bases(self, day: Mapping[str, Any]) -> tuple[Basis, Basis]:
        old = self._before[day["meter_id"]]
        return old, self._after.get(day["meter_id"], Basis(old.meter, (), old.program))

    def _settings(self, day: Mapping[str, Any]) -> list[str]:
        return change_reasons.setting_changes(*self._bases(day), day["start_utc"], day["end_utc"])


def _changes_of_record(day: Mapping[str, Any], settings: list[str]) -> list[str]:
    """What changed the day's statement without changing its readings or its settings."""
    changes: list[str] = []
    if day["source"] is None or day["source_now"] is None:
        return changes
    if not (settings or day["remeasured"]) and day["reason"] != day["reason_now"]:
        changes.append(f"the figure of record changed. {day['reason_now'].removesuffix('.')}")
    if day["price"] != day["price_now"] and not any(each.startswith("price") for each in settings):
        changes.append(f"the price changed from {day['price'] or 'none'} to {day['price_now'] or 'none'}")
    return changes


def _row(day: Mapping[str, Any], month: str, reason: str, run_id: str) -> dict[str, Any]:
    return {
        "meter_id": day["meter_id"],
        "contract_day": day["contract_day"],
        "contract_month": month,
        **{f"previous_{column}": day[name] for column, name in _FIGURES.items()},
        **{f"current_{column}": day[f"{name}_now"] for column, name in _FIGURES.items()},
        "currency": day["currency_now"] or day["currency"],
        "reason": reason,
        "run_id": run_id,
    }
