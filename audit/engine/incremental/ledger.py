"""What the store notes about its own figures, so that a run can tell which of them still stand."""

from dataclasses import dataclass

import polars as pl

from audit.engine.incremental.change_reasons import Basis
from audit.store.layout import month_of
from audit.store.snapshot import Snapshot
from audit.store.transaction import Transaction
from audit.tables.table import BOOL, INT, TEXT, Column, Table
from audit.tables.volumes import CONTRACT_MONTH, METER_ID, SAMPLES

MONTHS = Table(
    "ledger_months",
    "meter and contract month",
    ("meter_id", "contract_month"),
    (
        METER_ID,
        CONTRACT_MONTH,
        Column("fingerprint", TEXT, "Identifies all that the figures rest on."),
        Column("whole", BOOL, "False where `--from` or `--to` left days for a later run."),
        Column("samples", BOOL, "Whether samples were written."),
        Column("start_us", INT, "The start of the time computed."),
        Column("end_us", INT, "Its end."),
        Column("basis", TEXT, "What the month was last computed from."),
        Column("whole_basis", TEXT, "What its other days were computed from, where it is not whole."),
        Column("day_digests", TEXT, "Identifies each day's bulky rows, while the month may still grow."),
    ),
)

METERS = Table(
    "ledger_meters",
    "meter",
    ("meter_id",),
    (
        METER_ID,
        Column("fingerprint", TEXT, "Identifies all that its second pass rested on."),
        Column("removed", BOOL, "Whether the site file has lost it."),
    ),
)


@dataclass(frozen=True)
class Stored:
    fingerprint: str
    whole: bool
    samples: bool
    start_us: int
    end_us: int
    day_digests: str | None


def stored_months(store: Snapshot) -> dict[str, dict[str, Stored]]:
    """By meter, then by month."""
    months: dict[str, dict[str, Stored]] = {}
    names = [
        "meter_id",
        "contract_month",
        "fingerprint",
        "whole",
        "samples",
        "start_us",
        "end_us",
        "day_digests",
    ]
    # Days whose samples have been pruned cannot be kept.
    pruned = list({month_of(key) for key, entry in store.entries(SAMPLES).items() if not entry.file})
    digests = pl.when(~pl.col("contract_month").is_in(pruned)).then("day_digests")
    for meter_id, month, *facts in store.frame(MONTHS, columns=names).with_columns(digests).iter_rows():
        months.setdefault(meter_id, {})[month] = Stored(*facts)
    return months


def bases(store: Snapshot, month: str, meters: list[str], *, whole: bool) -> dict[str, Basis]:
    """What each meter's month was last computed from: at all, or as a `whole`."""
    basis = pl.coalesce("whole_basis", "basis") if whole else pl.col("basis")
    rows = store.scan(MONTHS, [(month,)]).filter(pl.col("meter_id").is_in(meters)).select("meter_id", basis)
    return {meter_id: Basis.from_json(text) for meter_id, text in rows.collect().iter_rows()}


def forget(store: Transaction, month: str, chosen: pl.Expr) -> None:
    """Makes the next run compute the `chosen` meters' month, and write all of its rows."""
    unknown = {"fingerprint": pl.lit(""), "day_digests": pl.lit(None)}
    marks = (pl.when(chosen).then(value).otherwise(name).alias(name) for name, value in unknown.items())
    store.write(MONTHS, (month,), store.frame(MONTHS, [(month,)]).with_columns(marks))


def removed_meters(store: Snapshot) -> set[str]:
    return set(store.frame(METERS).filter("removed")["meter_id"])
