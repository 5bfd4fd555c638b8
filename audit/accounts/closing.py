"""Records a month as invoiced and issues its postings, or takes such a closing back."""

from dataclasses import dataclass, field

import polars as pl

from audit.accounts import books
from audit.accounts.open_errors import open_errors
from audit.accounts.postings import lines_due, lines_of
from audit.accounts.prices import total_of
from audit.days import parse_month
from audit.errors import AuditError
from audit.store.acknowledgements import describe, login_name
from audit.store.snapshot import Folder, Snapshot
from audit.store.transaction import Transaction, transaction
from audit.tables.accounts import CLOSED_FIGURES, CLOSINGS, POSTINGS, REOPENINGS, STATEMENT
from audit.tables.records import ADJUSTMENTS, METERS
from audit.tables.table import STAMP, TEXT
from audit.tables.volumes import MONTHLY
from audit.wording import counted

_BY_RECORD = "record"
_MONTH = ["meter_id", "contract_month"]
_LISTED = 20
_MOST_REASONS = 3


class OpenErrorsError(AuditError):
    """A strict closing met errors that have no acknowledgement or correction."""


@dataclass(frozen=True)
class Closing:
    """`rows` are the month's rows of `closings`, and `postings` the lines that the closing issued.

    `errors` are the rows of `finding_status` that were invoiced with no acknowledgement or correction.
    """

    month: str
    run_id: str
    rows: pl.DataFrame
    warnings: tuple[str, ...]
    postings: pl.DataFrame = field(default_factory=POSTINGS.empty)
    errors: pl.DataFrame = field(default_factory=pl.DataFrame)


@dataclass(frozen=True)
class Reopening:
    """`rows` are the rows that were added to `reopenings`."""

    month: str
    rows: pl.DataFrame
    warnings: tuple[str, ...]


def close(change: Transaction, month: str, note: str | None, strict: bool) -> Closing:
    """Adds a month's closing and its postings to a change of the store, which the caller commits."""
    _refuse_closed(change, month)
    books.bring_up_to_date(change)
    statement = change.frame(STATEMENT, [(month,)])
    _refuse_empty(change, month, statement)
    errors = open_errors(change.base, month)
    if strict and errors.height:
        raise OpenErrorsError(
            f"{month} was not closed. {_listed(errors)}\nCorrect them (`flowaudit accept` can), or put a "
            "note on them with `flowaudit acknowledge`, and close the month again."
        )
    rows = _closing_rows(change, month, statement, note)
    change.append(CLOSINGS, (), rows)
    months = list(books.closed_bases(change))
    books.record_prices(change, months)
    books.record_posted_days(change, months)
    postings = books.issue(change, _lines(change, months, month), rows)
    warnings = (*_incomplete(statement), *_unpriced(statement), *[_listed(errors)] * bool(errors.height))
    return Closing(month, change.run_id, rows, warnings, postings, errors)


def reopen_month(folder: Folder, month: str, reason: str, *, author: str | None = None) -> Reopening:
    """Takes a month's closing back, and keeps a record of it in the table `reopenings`.

    The lines that were issued stand, since the accounts may have them. The month takes the site file's present
    prices again, and when it is next closed, whatever has changed is reversed and rebooked.

    Args:
        folder: The store that a run wrote.
        month: The contract month, as `YYYY-MM`.
        reason: Why the closing is taken back.
        author: Who takes it back. By default it is your login name.

    Returns:
        The record of the reopening.

    >>> from audit import close_month
    >>> _ = close_month("out", "2026-01")
    >>> reopen_month("out", "2026-01", "The price was wrong").rows["reason"].to_list()
    ['The price was wrong']
    """
    month = parse_month(month)
    if not reason.strip():
        raise AuditError("A reason is needed: say with --reason why the closing is taken back.")
    with transaction(folder, "reopen", create=False) as change:
        if month not in (closed := books.closed_bases(change)):
            others = f"The closed months are {', '.join(closed)}." if closed else "No month is closed."
            raise AuditError(f"{month} is not closed, so it cannot be reopened. {others}")
        books.bring_up_to_date(change)
        closings = change.frame(CLOSINGS)
        rows = REOPENINGS.conform(
            closings.filter(contract_month=month).with_columns(
                reopened_utc=pl.lit(change.started_us).cast(STAMP),
                reason=pl.lit(reason.strip()),
                author=pl.lit(author or login_name(), TEXT),
            )
        )
        change.append(REOPENINGS, (), rows)
        change.write(CLOSINGS, (), closings.filter(pl.col("contract_month") != month))
        books.reopen(change, month)
        return Reopening(month, rows, tuple(change.commit()))


def _refuse_closed(store: Snapshot, month: str) -> None:
    closed = store.frame(CLOSINGS).filter(contract_month=month)
    if closed.height:
        raise AuditError(
            f"{month} was closed on {closed['closed_utc'][0]:%Y-%m-%d}, with the figures of run "
            f"{closed['run_id'][0]}. The view `closed_months` shows what has changed since, and "
            "`flowaudit reopen` takes the closing back."
        )


def _refuse_empty(store: Snapshot, month: str, statement: pl.DataFrame) -> None:
    has_data = pl.col("final_sm3").is_not_null() | (pl.col("withheld_s") > 0)
    if statement.filter(has_data).height or month in store.frame(POSTINGS)["contract_month"]:
        return
    known = store.scan(STATEMENT).filter(has_data).select("contract_month").collect().to_series().sort()
    held = f"Its data runs from {known[0]} to {known[-1]}." if len(known) else "It has none at all."
    raise AuditError(f"{store.folder} has no data for {month}, so there is nothing to close. {held}")


def _closing_rows(store: Transaction, month: str, statement: pl.DataFrame, note: str | None) -> pl.DataFrame:
    """A gas's volume is stated at the base of the meter's last day in the month."""
    col = pl.col
    gases = store.frame(METERS).filter(fluid="gas")["meter_id"].implode()
    size = col("base_pressure_pa") / col("base_temperature_k")
    factor = pl.when(col("meter_id").is_in(gases)).then(size / size.last().over("meter_id"))
    finals = (
        statement.with_columns(final_sm3=col("final_sm3") * factor.fill_null(1.0))
        .group_by("meter_id")
        .agg(
            *(total_of(f"final_{name}") for name in ("sm3", "kg", "mj", "money")),
            col("currency", "base_pressure_pa", "base_temperature_k").last(),
        )
    )
    monthly = store.frame(MONTHLY, [(month,)], [*_MONTH, *CLOSED_FIGURES])
    rows = monthly.join(finals, on="meter_id", how="left").with_columns(
        closed_utc=pl.lit(store.started_us).cast(STAMP),
        run_id=pl.lit(store.run_id),
        note=pl.lit(note, TEXT),
        closing=books.next_closing(store),
        basis=pl.lit(_BY_RECORD),
    )
    if rows.is_empty():
        raise AuditError(f"{store.folder} no longer has any meter in {month}, so there is nothing to close.")
    return CLOSINGS.conform(rows).sort("meter_id")


def _lines(store: Snapshot, closed: list[str], closing: str) -> pl.DataFrame:
    """What is due for all closed months, the one being closed first."""
    postings = store.frame(POSTINGS)
    found = []
    for month in sorted(closed, key=lambda month: (month != closing, month)):
        posted = postings.filter(contract_month=month)
        lines = lines_due(lines_of(store.frame(STATEMENT, [(month,)])), posted)
        is_late = month != closing or posted.height
        found.append(_with_reasons(store, month, lines, posted) if is_late and lines.height else lines)
    return pl.concat(found)


def _with_reasons(store: Snapshot, month: str, lines: pl.DataFrame, posted: pl.DataFrame) -> pl.DataFrame:
    """Each line with the reasons of the adjustments and reopenings since its meter-month was last posted."""
    col = pl.col

    def run_number() -> pl.Expr:
        return col("run_id").str.extract(r"(\d+)$").cast(pl.Int64)

    last = posted.group_by("meter_id").agg(last_run=run_number().max(), last_utc=col("posted_utc").max())
    adjusted = store.frame(ADJUSTMENTS, [(month,)]).join(
        last, on="meter_id", how="left", maintain_order="left"
    )
    reopened = store.frame(REOPENINGS).filter(contract_month=month).join(last, on="meter_id")
    reasons = pl.concat(
        [
            reopened.filter(col("reopened_utc") > col("last_utc")).select(
                "meter_id", reason="reopened: " + col("reason")
            ),
            adjusted.filter(run_number() > col("last_run").fill_null(0)).select("meter_id", "reason"),
        ]
    )
    joined = reasons.group_by("meter_id").agg(
        col("reason").unique(maintain_order=True).head(_MOST_REASONS).str.join("; ")
    )
    with_reasons = lines.drop("reason").join(joined, on="meter_id", how="left", maintain_order="left")
    return POSTINGS.conform(with_reasons.with_columns(col("reason").fill_null("its data arrived late")))


def _listed(errors: pl.DataFrame) -> str:
    more = [f"and {errors.height - _LISTED:,} more"] * (errors.height > _LISTED)
    lines = (f"  {line}" for line in (*describe(errors.head(_LISTED)), *more))
    verb = "has" if errors.height == 1 else "have"
    return "\n".join([f"{counted(errors.height, 'error')} {verb} no acknowledgement or correction:", *lines])


def _incomplete(statement: pl.DataFrame) -> list[str]:
    """A meter is short where its days, or the month's first or last ones, lack a figure."""
    days = statement["contract_day"].dt.month_end().dt.day()[0] if statement.height else 1
    meters = statement.group_by("meter_id").agg(pl.col("coverage").sum() / days)
    short = meters.filter(pl.col("coverage") < 1 - 1e-9).sort("coverage", "meter_id")
    if short.is_empty():
        return []
    return [
        f"Data is missing for {short.height} of {meters.height} meters, most for {short['meter_id'][0]}. "
        "What arrives later will show as a prior-period adjustment."
    ]


def _unpriced(statement: pl.DataFrame) -> list[str]:
    unvalued = statement.filter(
        pl.col("currency").is_not_null(), pl.col("final_sm3") != 0, pl.col("final_money").is_null()
    )
    if unvalued.is_empty():
        return []
    first = unvalued.row(0, named=True)
    return [
        f"The postings of {counted(unvalued['meter_id'].n_unique(), 'meter')} have no money, because some of "
        f"their gas has no price or no heating value, first {first['meter_id']} on {first['contract_day']}. "
        "Once it has a dated price and a heating value, the next closing rebooks them."
    ]
