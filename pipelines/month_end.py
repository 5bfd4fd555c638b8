"""The month-end job: close a month, and write its postings, workbook, report and the evidence for claims."""

import json
import re
from contextlib import suppress
from dataclasses import asdict, dataclass
from datetime import UTC, date, datetime, timedelta
from os import PathLike
from pathlib import Path
from textwrap import wrap
from typing import Any

import audit
from audit.accounts.closing import OpenErrorsError
from audit.statements.write import write_postings
from audit.store.database import connect_to
from audit.store.snapshot import open_snapshot
from audit.tabular.times.zones import zone

from .claims import NoClaim, claims_of
from .files import new_folder, numbered, write_whole
from .months import label, month_number, number_of
from .statuses import DONE, PARTLY_FAILED

FOLDER = "month-end"
_ISSUED = "issued.json"


@dataclass(frozen=True)
class Bundle:
    """`file` is in the month's folder. `beyond` is "threshold", or "tolerance" for a meter with no contract terms."""

    meter_id: str
    beyond: str
    file: str
    digest: str
    claim: str


@dataclass(frozen=True)
class MonthEnd:
    """`state` is "closed", "already-closed" or "open".

    `closings` are the numbers of the closings whose lines this job issued, in the file `postings`.
    """

    site: str
    month: str
    run_id: str
    state: str
    folder: Path
    bundles: tuple[Bundle, ...]
    failures: tuple[str, ...]
    warnings: tuple[str, ...]
    no_claims: tuple[NoClaim, ...] = ()
    closings: tuple[int, ...] = ()

    @property
    def postings(self) -> Path | None:
        """None if the month is open, or its lines were issued before."""
        return self.folder / _postings_name(self.month) if self.closings else None

    @property
    def workbook(self) -> Path:
        return self.folder / _workbook_name(self.month)

    @property
    def report(self) -> Path:
        return self.folder / _report_name(self.month)

    @property
    def exit_status(self) -> int:
        return PARTLY_FAILED if self.failures else DONE

    @property
    def summary(self) -> dict[str, Any]:
        paths = {"folder": self.folder, "workbook": self.workbook, "report": self.report}
        return {
            "exit_status": self.exit_status,
            **asdict(self),
            **{name: str(path) for name, path in paths.items()},
            "postings": self.postings and str(self.postings),
        }

    @property
    def text(self) -> str:
        state = {
            "closed": "The month is now closed.",
            "already-closed": "The month was closed before. These are its present figures.",
            "open": "The month is NOT closed: these papers are a draft.",
        }[self.state]
        lines = [f"{self.site}: month end of {self.month}, run {self.run_id}", state, ""]
        none = "none until the month is closed" if self.state == "open" else "none; they were issued before"
        lines += [
            f"Postings: {self.postings or none}",
            f"Workbook: {self.workbook}",
            f"Report: {self.report}",
            f"Evidence bundles: {len(self.bundles):,}",
        ]
        for bundle in self.bundles:
            limit = (
                "its contract's threshold"
                if bundle.beyond == "threshold"
                else "its tolerance (it has no threshold)"
            )
            lines += ["", f"{bundle.meter_id} is beyond {limit}: {self.folder / bundle.file}"]
            lines += [
                *wrap(bundle.claim, 100, initial_indent="  ", subsequent_indent="  "),
                f"  Digest: {bundle.digest}",
            ]
        held = dict.fromkeys(each.text for each in self.no_claims)
        lines += [""] * bool(held) + [
            line for text in held for line in wrap(text, 100, subsequent_indent="  ")
        ]
        return "\n".join([*lines, *["", f"Failures: {len(self.failures):,}"] * bool(self.failures)])


def month_end(
    site: audit.Site | str | PathLike[str],
    out: str | PathLike[str] | None = None,
    *,
    month: str | None = None,
    close: bool = True,
    note: str | None = None,
    strict: bool = False,
    now: datetime | None = None,
    **options: Any,
) -> MonthEnd:
    """Brings the store up to date, closes a month, and writes its papers into a new folder.

    The month stays open if a file or meter failed. Each closing's postings are written once only.

    Args:
        site: The site file, its folder, or a loaded site.
        out: The store. By default it is `out/` beside the site file.
        month: The contract month, as `YYYY-MM`. By default it is the last that has ended for every meter.
        close: False writes the papers as a draft, and leaves the month open.
        note: Text to keep with the closing, such as an invoice number.
        strict: Whether the month also stays open if it has an error with no acknowledgement or correction.
        now: The time, with its zone, by which a month is judged to have ended. By default it is the clock's.
        **options: Passed to `audit.run`, such as `workers` or `samples`.

    Returns:
        Where the papers are, whether the month is closed, and the job's `exit_status`.

    >>> done = month_end("audit.toml", month="2026-01", close=False, workers=1)
    >>> done.state, done.workbook.name
    ('open', 'fleet-2026-01.xlsx')
    """
    site = site if isinstance(site, audit.Site) else audit.load(site)
    now = now or datetime.now(UTC)
    latest = _last_ended(site, now)
    chosen = latest if month is None else month_number(month, "--month")
    if close and chosen > latest:
        raise audit.AuditError(
            f"{label(chosen)} has not ended, so it cannot be closed. Give --draft for its papers so far."
        )
    month = label(chosen)
    run = audit.run(site, out, now=now, **options)
    failures, warnings = list(run.failure_messages), list(run.warnings)
    state = "already-closed" if month in run.closings["contract_month"] else "open"
    if close and state == "open":
        if failures:
            failures.append(
                f"{month} is left open, because part of the audit failed. Mend that and run this job again, "
                f'or close it as it is with: flowaudit close "{run.out}" --month {month}'
            )
        else:
            try:
                warnings += audit.close_month(run.out, month, note, strict=strict).warnings
                state = "closed"
            except OpenErrorsError as error:
                failures.append(str(error))
    issued = _issued(run.out / FOLDER)
    closings = () if state == "open" else _closings_to_issue(run.out, month, issued)
    claims, no_claims = claims_of(run.out, month)
    with new_folder(run.out / FOLDER, month + "-draft" * (state == "open")) as (partial, folder):
        if closings:
            write_postings(run.out, partial / _postings_name(month), closings=closings)
        audit.write_fleet_workbook(run.out, partial / _workbook_name(month), month=month)
        audit.write_report(run.out, partial / _report_name(month), month=month)
        bundles = _bundles(run.out, month, claims, partial, failures, warnings)
        done = MonthEnd(
            site.name,
            month,
            run.run_id,
            state,
            folder,
            bundles,
            tuple(failures),
            tuple(warnings),
            no_claims,
            closings,
        )
        write_whole(partial / "summary.json", f"{json.dumps(done.summary, indent=2)}\n".encode())
        write_whole(
            partial / "summary.txt", "\n".join([done.text, *done.failures, *done.warnings, ""]).encode()
        )
    if closings:
        write_whole(
            run.out / FOLDER / _ISSUED, json.dumps({"closings": sorted({*issued, *closings})}).encode()
        )
    return done


def _issued(parent: Path) -> set[int]:
    """The closings whose postings have been written.

    The list outlives a folder that is moved away, and a folder's summary covers a job that was killed before
    it could add to the list.
    """
    issued: set[int] = set()
    for path in (parent / _ISSUED, *parent.glob("[0-9]*/summary.json")):
        with suppress(OSError, ValueError, AttributeError, TypeError):
            issued.update(json.loads(path.read_bytes()).get("closings", ()))
    return issued


def _closings_to_issue(out: Path, month: str, issued: set[int]) -> tuple[int, ...]:
    """A month that was reopened has had several. One that version 1.0 made was invoiced without postings."""
    query = """
        SELECT closing FROM closings WHERE contract_month = $month AND basis = 'record'
        UNION SELECT closing FROM reopenings WHERE contract_month = $month AND basis = 'record'
    """
    with connect_to(open_snapshot(out), query) as connection:
        numbers = {number for (number,) in connection.execute(query, {"month": month}).fetchall()}
    return tuple(sorted(numbers - issued))


def _postings_name(month: str) -> str:
    return f"postings-{month}.csv"


def _workbook_name(month: str) -> str:
    return f"fleet-{month}.xlsx"


def _report_name(month: str) -> str:
    return f"report-{month}.html"


def _last_ended(site: audit.Site, now: datetime) -> int:
    """The last contract month that is over for every meter."""
    days: list[date] = []
    for terms in (site.terms, *(meter.terms for meter in site.meters)):
        local = now.astimezone(zone(terms.timezone))
        days.append((local - timedelta(hours=terms.contract_hour)).date())
    return number_of(min(days)) - 1


def _bundles(
    out: Path,
    month: str,
    meters: list[tuple[str, str]],
    folder: Path,
    failures: list[str],
    warnings: list[str],
) -> tuple[Bundle, ...]:
    """One meter's failure is added to `failures`, and does not cost the others their evidence."""
    bundles, taken = [], set[str]()
    for meter_id, beyond in meters:
        stem = re.sub(r"[^\w-]+", "_", meter_id)[:40].strip("_-") or "meter"
        name = next(name for name in numbered(f"{stem}-{month}") if name.upper().casefold() not in taken)
        taken.add(name.upper().casefold())
        try:
            written = audit.write_evidence(out, meter_id, folder / f"{name}.zip", month=month)
        except audit.AuditError as error:
            failures.append(f"No evidence was written for {meter_id}: {error}")
            continue
        bundles.append(Bundle(meter_id, beyond, f"{name}.zip", written.digest, written.summary))
        warnings += (f"{name}.zip: {note}" for note in written.notes)
    return tuple(bundles)
