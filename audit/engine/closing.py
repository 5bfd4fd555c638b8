"""Closes a month, and brings the claims up to date with what the closing has posted."""

from dataclasses import replace

import polars as pl

from audit.accounts.closing import Closing, close
from audit.checks.rules.packs import load_packs
from audit.days import parse_month
from audit.engine import evaluate
from audit.engine.analyses import MONTH_TABLES, RECORD_TABLES, Fleet, check_pairs
from audit.engine.second_pass import StoredRows
from audit.engine.stored_month import stored_site
from audit.store.snapshot import Folder
from audit.store.transaction import Transaction, transaction
from audit.tables.findings import CLAIMS, FINDINGS


def close_month(folder: Folder, month: str, note: str | None = None, *, strict: bool = False) -> Closing:
    """Records a contract month as invoiced, by its figures of record, and issues the lines for the accounts.

    Those are the month's originals, and a reversal and a rebook for each meter-month that was closed before and
    has changed since it was last posted.

    Args:
        folder: The store that a run wrote.
        month: The contract month, as `YYYY-MM`.
        note: Text to keep with the closing, such as an invoice number.
        strict: Whether to refuse if the month has an error with no acknowledgement or correction. Otherwise
            such errors are listed among the warnings.

    Returns:
        The closing. Its volumes are in m³ at each meter's base, and its energies in MJ.

    >>> closing = close_month("out", "2026-01", note="Invoice 117")
    >>> closing.postings.select("meter_id", "contract_month", "kind").rows()
    [('FT-2', '2026-01', 'original')]
    """
    month = parse_month(month)
    with transaction(folder, "close", create=False) as change:
        closing = close(change, month, note, strict)
        _restate_claims(change)
        return replace(closing, warnings=(*closing.warnings, *change.commit()))


def _restate_claims(store: Transaction) -> None:
    """A claim says how much of it has been posted, so that nothing is paid twice. So does its finding."""
    meter_ids = store.frame(CLAIMS).filter("due", pl.col("stake").is_not_null())["meter_id"].unique().sort()
    if meter_ids.is_empty():
        return
    site = stored_site(store)
    meters = {meter_id: site.meter(meter_id) for meter_id in meter_ids}
    fleet = Fleet(meters, load_packs(site), check_pairs=check_pairs(site))
    tables = evaluate.second_pass(fleet, StoredRows.of(store, MONTH_TABLES | RECORD_TABLES)).tables
    theirs = pl.col("meter_id").is_in(meter_ids.implode()) & pl.col("stake").is_not_null()
    for table in (CLAIMS, FINDINGS):
        old = store.frame(table)
        rows = pl.concat([old.filter(~theirs.fill_null(False)), tables[table.name].filter(theirs)])
        if not (rows := rows.sort(table.order, maintain_order=True)).equals(old):
            store.write(table, (), rows)
