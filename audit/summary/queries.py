"""Small helpers with which the summaries ask the store's views, and shape the answers."""

import math
from datetime import date
from typing import Any

import polars as pl

from audit.store.database import connect_to
from audit.store.snapshot import Snapshot
from audit.tables.findings import GRAVITY

Row = dict[str, Any]

GRAVEST_FIRST = -GRAVITY.to_physical().cast(pl.Int64)


_PLAIN = (str, int, bool, type(None))
# The others are built on these, and would each work them out again.
_KEPT = ("current_meters", "finding_status", "deviations", "deviation_days")


def read_views(store: Snapshot, *names: str) -> list[pl.DataFrame]:
    """The rows of each view, or of each macro from `over_days`.

    They are read on one thread, so that sums are added in one order and the same store always gives the same file.
    """
    with connect_to(store, " ".join(names), kept=_KEPT) as connection:
        return [connection.sql(f"FROM {name}").pl() for name in names]


def over_days(macro: str, first_day: date, last_day: date) -> str:
    """A call of one of the SQL macros that take a span of contract days."""
    return f"{macro}(DATE '{first_day.isoformat()}', DATE '{last_day.isoformat()}')"


def known_sum(values: pl.Expr) -> pl.Expr:
    """Null, and not zero, where no value is known."""
    return pl.when(values.count() > 0).then(values.sum())


def whole_sum(values: pl.Expr) -> pl.Expr:
    """Null unless every value is known."""
    return pl.when(values.null_count() == 0).then(values.sum())


def percent_of(part: float | None, whole: float | None) -> float | None:
    return 100 * part / whole if part is not None and whole else None


def as_json(value: Any) -> Any:
    """Nested values as JSON has them: times in ISO 8601, and null for what is unknown."""
    if isinstance(value, dict):
        return {name: each if type(each) in _PLAIN else as_json(each) for name, each in value.items()}
    if isinstance(value, list):
        return [as_json(each) for each in value]
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    return value.isoformat() if isinstance(value, date) else value
