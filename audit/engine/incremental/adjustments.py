"""Finds the days whose figures a run has restated, and says why."""

from collections.abc import Collection, Mapping
from typing import Any

import polars as pl

from audit.engine.incremental import change_reasons, ledger
from audit.engine.incremental.change_reasons import Basis
from audit.store.transaction import Transaction
from audit.tables.records import ADJUSTMENTS
from audit.tables.volumes import DAILY, HOURLY

_KEY = ["meter_id", "contract_day"]
_VOLUMES = ("recomputed_sm3", "estimated_sm3", "reported_sm3")
_COMPARED = (*_VOLUMES, "coverage", "reported_coverage")
_ROUNDING = 1e-10


def record(store: Transaction, withdrawn: set[str], dropped: Collection[str]) -> int:
    """Adds this run's rows to `adjustments`, and counts them. `dropped` are meters taken out of the store."""
    before, after = store.base.entries(DAILY), store.entries(DAILY)
    months = [key for key in sorted(before) if before[key] != after.get(key)]
    if not months:
        return 0
    latest = _latest_days(store)
    total = 0
    for key in months:
        days = _changed_days(store, key).join(latest, on="meter_id", how="left")
        if days.is_empty():
            continue
        why = _Why(store, key[0], days["meter_id"].unique().to_list(), withdrawn, dropped)
        filling = _filling_up(store, key, days.filter(pl.col("contract_day") >= pl.col("latest")))
        rows = [
            _row(day, key[0], why.reason(day), store.run_id)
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


def _changed_days(store: Transaction, key: tuple[str, ...]) -> pl.DataFrame:
    """Stored days whose volume is now another. A reported figure that merely arrives restates nothing."""
    was = store.base.frame(DAILY, [key], [*_KEY, "start_utc", "end_utc", *_COMPARED])
    now = store.frame(DAILY, [key], [*_KEY, *_COMPARED])
    reported = _differs("reported_sm3") & ~_gained("reported_coverage")
    return (
        was.join(now, on=_KEY, how="left", suffix="_now")
        .filter(_differs("recomputed_sm3") | _differs("estimated_sm3") | reported)
        .with_columns(pl.col("start_utc", "end_utc").dt.epoch("us"), pl.col("contract_day").cast(pl.Int32))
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
        old, new = self._bases(day)
        changes = self._settings(day)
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


def _row(day: Mapping[str, Any], month: str, reason: str, run_id: str) -> dict[str, Any]:
    return {
        "meter_id": day["meter_id"],
        "contract_day": day["contract_day"],
        "contract_month": month,
        "previous_sm3": day["recomputed_sm3"],
        "current_sm3": day["recomputed_sm3_now"],
        "previous_estimated_sm3": day["estimated_sm3"],
        "current_estimated_sm3": day["estimated_sm3_now"],
        "previous_reported_sm3": day["reported_sm3"],
        "current_reported_sm3": day["reported_sm3_now"],
        "reason": reason,
        "run_id": run_id,
    }
