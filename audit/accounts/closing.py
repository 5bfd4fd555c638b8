"""Records a month as invoiced."""

import re
from dataclasses import dataclass

import polars as pl

from audit.errors import AuditError
from audit.store.snapshot import Folder, Snapshot
from audit.store.transaction import transaction
from audit.tables.accounts import CLOSINGS
from audit.tables.table import STAMP
from audit.tables.volumes import MONTHLY


@dataclass(frozen=True)
class Closing:
    """`rows` are the month's rows of `closings`."""

    month: str
    run_id: str
    rows: pl.DataFrame
    warnings: tuple[str, ...]


def close_month(folder: Folder, month: str, note: str | None = None) -> Closing:
    """Records a contract month as invoiced, so that later changes to it show as prior-period adjustments.

    Args:
        folder: The store that a run wrote.
        month: The contract month, as `YYYY-MM`.
        note: Text to keep with the closing, such as an invoice number.

    Returns:
        The closing. Its `rows` have each meter's figures, in SI.

    >>> close_month("out", "2026-01", note="Invoice 117").rows["meter_id"].to_list()
    ['FT-2']
    """
    month = month_label(month)
    with transaction(folder, "close", create=False) as change:
        _refuse_closed(change, month)
        figures = _figures(change, month)
        closed_utc = pl.lit(change.started_us).cast(STAMP)
        rows = CLOSINGS.conform(
            figures.with_columns(closed_utc=closed_utc, run_id=pl.lit(change.run_id), note=pl.lit(note))
        )
        change.append(CLOSINGS, (), rows)
        warnings = (*_incomplete(figures), *change.commit())
    return Closing(month, change.run_id, rows, warnings)


def month_label(text: str) -> str:
    match = re.fullmatch(r"([0-9]{4})[-/](0?[1-9]|1[0-2])", text.strip())
    if not match:
        raise AuditError(f'"{text}" is not a month. Write it as YYYY-MM, such as 2026-03.')
    return f"{match[1]}-{int(match[2]):02d}"


def _refuse_closed(store: Snapshot, month: str) -> None:
    closed = store.frame(CLOSINGS).filter(contract_month=month)
    if closed.height:
        raise AuditError(
            f"{month} was closed on {closed['closed_utc'][0]:%Y-%m-%d}, with the figures of run "
            f"{closed['run_id'][0]}. The view `closed_months` shows what has changed since."
        )


def _figures(store: Snapshot, month: str) -> pl.DataFrame:
    months = store.frame(MONTHLY)
    has_data = (pl.col("coverage") > 0) | pl.col("estimated_sm3").fill_null(0).ne(0)
    known = months.filter(has_data)["contract_month"].unique().sort()
    if month not in known:
        held = f"Its data runs from {known[0]} to {known[-1]}." if len(known) else "It has none at all."
        raise AuditError(f"{store.folder} has no data for {month}, so there is nothing to close. {held}")
    return months.filter(contract_month=month).sort("meter_id")


def _incomplete(figures: pl.DataFrame) -> list[str]:
    short = figures.filter(pl.col("coverage") < 1 - 1e-9).sort("coverage", "meter_id")
    if short.is_empty():
        return []
    return [
        f"Data is missing for {short.height} of {figures.height} meters, most for {short['meter_id'][0]}. "
        "What arrives later will show as a prior-period adjustment."
    ]
