"""Notes that acknowledge findings. The view `finding_status` says which finding a note holds for."""

import getpass
import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime, timedelta

import polars as pl

from audit.errors import AuditError
from audit.store.database import connect_to
from audit.store.snapshot import Folder, Snapshot, open_snapshot
from audit.store.transaction import transaction
from audit.tables.records import ACKNOWLEDGEMENTS
from audit.tables.table import STAMP

_LISTED = 12


@dataclass(frozen=True)
class Acknowledged:
    """`findings` are rows of `finding_status`, as they were before the change."""

    findings: pl.DataFrame
    warnings: tuple[str, ...]


def finding_status(store: Folder | Snapshot) -> pl.DataFrame:
    """Every finding in local time, with whether it goes on and any note on it.

    Args:
        store: The folder that a run wrote.

    Returns:
        The rows of the view `finding_status`. Beside the finding's own columns they have `ongoing`,
        `acknowledged`, `note` and `author`. `impact_sm3` is in cubic metres at base conditions.

    >>> finding_status("out").filter(severity="error").select("meter_id", "acknowledged").rows()
    [('FT-2', False)]
    """
    snapshot = store if isinstance(store, Snapshot) else open_snapshot(store)
    with connect_to(snapshot, "finding_status") as connection:
        return connection.sql("FROM finding_status").pl()


def acknowledge(
    folder: Folder,
    meter: str | None,
    code: str,
    note: str | None = None,
    *,
    at: str | date | None = None,
    subject: str | None = None,
    author: str | None = None,
    every: bool = False,
    withdraw: bool = False,
) -> Acknowledged:
    """Puts `note` on a meter's finding, or with `withdraw` takes its notes back.

    An acknowledged finding stays in the tables, but leaves `open_findings` and the digest. The note holds for as
    long as the episode lasts, and not for a later one.

    Args:
        folder: The folder that a run wrote.
        meter: The meter's id; None for a finding of no meter, such as an unreadable file.
        code: The finding's code, such as "gap". With "deviation", a `stale-setting` matches too.
        note: Why the finding needs no more attention. Needed unless `withdraw` is true.
        at: A local day or time within the episode, such as "2026-03-14 10:30", to choose among several.
        subject: The signal, file or limit concerned, to choose among several.
        author: Whose note it is. By default, the user who is logged in.
        every: Whether to take all the findings that match, where there are several.
        withdraw: Whether to take the notes back. They stay on record, with the time of their withdrawal.

    Returns:
        The findings concerned, as they were before the change.

    Raises:
        AuditError: If no finding matches, or several do and `every` is false.

    >>> acknowledge("out", "FT-2", "deviation", "The plate is to be pulled on Monday.").findings.height
    1
    """
    if not withdraw and not (note or "").strip():
        raise AuditError("A note is needed: say with --note why the finding needs no more attention.")
    with transaction(folder, "acknowledge", create=False) as change:
        chosen = _chosen(finding_status(change.base), meter, code, at, subject)
        if withdraw and (chosen := chosen.filter("acknowledged")).is_empty():
            raise AuditError(f"That {code} finding has no note to withdraw.")
        if chosen.height > 1 and not every:
            raise AuditError(
                f"{chosen.height} findings match. Choose one with --at or --subject, or give --all:\n"
                + _listed(chosen)
            )
        now = pl.lit(change.started_us).cast(STAMP)
        if withdraw:
            change.write(ACKNOWLEDGEMENTS, (), _withdrawn(change.base, chosen, now))
        else:
            notes = chosen.with_columns(
                note=pl.lit(note), author=pl.lit(author or login_name()), acknowledged_utc=now
            )
            change.append(ACKNOWLEDGEMENTS, (), ACKNOWLEDGEMENTS.conform(notes))
        return Acknowledged(chosen, tuple(change.commit()))


def describe(findings: pl.DataFrame) -> list[str]:
    """A line for each row of `finding_status`."""
    lines = []
    for row in findings.iter_rows(named=True):
        times = (row["start_local"], row["end_local"])
        span = " to ".join(f"{moment:%Y-%m-%d %H:%M}" if moment else "…" for moment in times)
        parts = (row["meter_id"], row["code"], row["subject"], span if any(times) else None)
        lines.append("  ".join(part for part in parts if part))
    return lines


def _listed(findings: pl.DataFrame) -> str:
    more = [f"and {findings.height - _LISTED} more"] if findings.height > _LISTED else []
    return "\n".join(f"  {line}" for line in (*describe(findings.head(_LISTED)), *more))


def _chosen(
    findings: pl.DataFrame, meter: str | None, code: str, at: str | date | None, subject: str | None
) -> pl.DataFrame:
    own = findings.filter(pl.col("meter_id").fill_null("") == (meter or ""))
    chosen = own.filter(code=code.strip().lower())
    if code.strip().lower() == "deviation" and (chosen.is_empty() or at is not None):
        chosen = own.filter(pl.col("code").is_in(["deviation", "stale-setting"]))
    if subject is not None:
        chosen = chosen.filter(pl.col("subject").fill_null("") == subject)
    if at is not None:
        first, last = _local_span(at)
        starts, ends = pl.col("start_local"), pl.col("end_local")
        chosen = chosen.filter(
            (starts < last).fill_null(True),
            ((ends > first) | (starts >= first)).fill_null(True) | ends.is_null(),
        )
    if chosen.height:
        return chosen
    if own.height:
        raise AuditError(f'No "{code}" finding matches. Those of {meter or "no meter"}:\n{_listed(own)}')
    others = ", ".join(findings["meter_id"].drop_nulls().unique().sort().head(_LISTED)) or "none"
    problem = f'Meter "{meter}" has no findings.' if meter else "Say whose finding it is, with --meter."
    raise AuditError(f"{problem} Meters with findings: {others}.")


def _local_span(at: str | date) -> tuple[datetime, datetime]:
    """A whole day, or the minute that a time falls in."""
    text = str(at).strip()
    with suppress(ValueError):
        moment = datetime.fromisoformat(text).replace(second=0, microsecond=0)
        if moment.tzinfo is None and moment.year < 9999:
            has_time = re.search(r"[T ]", text, re.IGNORECASE)
            return moment, moment + (timedelta(minutes=1) if has_time else timedelta(days=1))
    raise AuditError(f'"{at}" is not a local day or time. Write 2026-03-14 or "2026-03-14 10:30".')


def _withdrawn(store: Snapshot, findings: pl.DataFrame, now: pl.Expr) -> pl.DataFrame:
    notes = store.frame(ACKNOWLEDGEMENTS).with_row_index("place")
    with connect_to(store, "holds_for") as connection:
        connection.register("notes", notes)
        connection.register("chosen", findings)
        places = connection.sql("SELECT place FROM notes a SEMI JOIN chosen f ON holds_for(a, f)").pl()
    is_hit = pl.col("place").is_in(places["place"].implode())
    return notes.with_columns(withdrawn_utc=pl.when(is_hit).then(now).otherwise("withdrawn_utc"))


def login_name() -> str | None:
    try:
        return getpass.getuser()
    except (OSError, KeyError, ImportError):
        return None
