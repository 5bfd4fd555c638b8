"""Writes volume statements and postings to a user's files."""

from collections.abc import Iterable
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

import polars as pl

from audit.accounts.open_errors import open_errors
from audit.days import parse_month
from audit.engine.stored_month import stored_site
from audit.errors import AuditError
from audit.report.saving import replacing
from audit.statements.figures import base_conditions, quantities
from audit.statements.gather import MonthStatements, gather
from audit.statements.sheets import csv_bytes, statements_csv, statements_workbook
from audit.store.snapshot import Folder, open_snapshot
from audit.tables.accounts import POSTINGS
from audit.wording import counted


@dataclass(frozen=True)
class WrittenStatements:
    """`totals` has a row for each statement, in SI. `notes` are what to look at before sending them."""

    path: Path
    totals: pl.DataFrame
    notes: tuple[str, ...]


def write_statement(
    folder: Folder,
    to: str | PathLike[str],
    *,
    month: str,
    meters: Iterable[str] = (),
    contract: str | None = None,
) -> WrittenStatements:
    """Writes a month's volume statements: each day's conditions, volume, heating value, energy and edits.

    Args:
        folder: The store that a run wrote.
        to: The file to write. Its name ends in `.pdf`, `.xlsx` or `.csv`.
        month: The contract month, as `YYYY-MM`.
        meters: The ids of the meters wanted. By default they are all that have data in the month.
        contract: If given, only the days that a meter spent under this contract are stated.

    Returns:
        The file, and each statement's totals, in m³ at its base, kg and MJ.

    >>> write_statement("out", "january.csv", month="2026-01").totals["status"].to_list()
    ['provisional']
    """
    path, month = Path(to), parse_month(month, "--month")
    kind = path.suffix.lower()
    if kind not in (".pdf", ".xlsx", ".csv"):
        raise AuditError(
            f"{path}: a statement is a .pdf, .xlsx or .csv file. Give a name with one of those endings."
        )
    chosen = [meters] if isinstance(meters, str) else list(meters)
    store = open_snapshot(folder)
    statements = gather(store, month, chosen, contract)
    notes = _notes(statements, chosen, open_errors(store, month)["meter_id"])
    if kind == ".pdf":
        from audit.statements.pages import statements_pdf

        made = statements_pdf(statements)
        content, notes = made.pdf, [*notes, *made.notes]
    else:
        content = statements_workbook(statements) if kind == ".xlsx" else statements_csv(statements)
    with replacing(path) as file:
        file.write(content)
    return WrittenStatements(path, statements.totals.drop("number", "phase"), tuple(notes))


def write_postings(folder: Folder, to: str | PathLike[str], *, closings: Iterable[int]) -> pl.DataFrame:
    """Writes the lines that some closings issued as a CSV file for the accounts.

    Args:
        folder: The store that a run wrote.
        to: The CSV file to write.
        closings: The closings' numbers, as the column `closing` of `closings` and `postings` has them.

    Returns:
        The rows of `postings` that were written. The file has them in SI and in the site's units.

    >>> from audit import close_month
    >>> _ = close_month("out", "2026-01")
    >>> write_postings("out", "postings.csv", closings=[1])["kind"].to_list()
    ['original']
    """
    store = open_snapshot(folder)
    site = stored_site(store)
    lines = store.frame(POSTINGS).filter(pl.col("closing").is_in(list(closings))).sort("line")
    phases = {meter.id: meter.history[0].run.fluid.phase for meter in site.meters}
    amounts = [
        each
        for each in quantities({"gas", *phases.values()}, site.terms, "")
        if each.title != "Heating value"
    ]
    rows = lines.with_columns(phase=pl.col("meter_id").replace_strict(phases, default="gas")).select(
        "line",
        "meter_id",
        "contract",
        "contract_month",
        "posted_month",
        "kind",
        *((each.value.round(5) + 0.0).alias(each.name) for each in amounts),
        pl.col("money").round(2).cast(pl.Decimal(20, 2)),
        "currency",
        *(each.value.round(5).alias(each.name) for each in base_conditions(site.terms)),
        "sm3",
        "mj",
        "reverses",
        "reason",
    )
    with replacing(Path(to)) as file:
        file.write(csv_bytes(rows))
    return lines


def _notes(statements: MonthStatements, chosen: list[str], in_error: pl.Series) -> list[str]:
    totals, notes = statements.totals, []
    unvalued = pl.col("currency").is_not_null() & pl.col("final_money").is_null()
    conditions = {
        "an error with no acknowledgement or correction": pl.col("meter_id").is_in(in_error.implode()),
        "days with missing time": pl.col("missing_days") > 0,
        "no total value, for want of a price, a heating value or a figure": unvalued,
        "changed since the month was closed": pl.col("status") == "revised",
    }
    for what, condition in conditions.items():
        if (found := totals.filter(condition)["meter_id"]).len():
            verb = "has" if len(found) == 1 else "have"
            notes.append(f"{counted(len(found), 'statement')} {verb} {what}: {_some(found.to_list())}.")
    if left_out := sorted(set(chosen) - set(totals["meter_id"])):
        notes.append(f'Left out, as not under the contract "{statements.contract}" then: {_some(left_out)}.')
    return notes


def _some(meter_ids: list[str]) -> str:
    return ", ".join(meter_ids[:5]) + ", …" * (len(meter_ids) > 5)
