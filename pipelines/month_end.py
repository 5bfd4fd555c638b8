"""The month-end job: close a month, and write its workbook, its report and the evidence for its claims."""

import json
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from datetime import UTC, date, datetime, timedelta
from itertools import count
from os import PathLike
from pathlib import Path
from textwrap import wrap
from typing import Any
from uuid import uuid4
from zoneinfo import ZoneInfo

import audit

from .files import write_whole
from .months import label, month_number, number_of
from .statuses import DONE, PARTLY_FAILED

FOLDER = "month-end"

# A meter with no terms of correction has no row in `claims`, and is judged by its tolerance over the month.
_BEYOND = """
SELECT meter_id, CASE WHEN bool_or(due) THEN 'threshold' ELSE 'tolerance' END AS beyond
FROM monthly m LEFT JOIN (SELECT meter_id, due, start_utc AS since, end_utc AS until FROM claims) USING (meter_id)
WHERE contract_month = $month AND CASE WHEN due IS NULL THEN status = 'deviation'
    ELSE due AND since < end_utc AND until > start_utc END
GROUP BY meter_id ORDER BY abs(any_value(difference_money)) DESC NULLS LAST, meter_id
"""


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
    """`state` is "closed", "already-closed" or "open"."""

    site: str
    month: str
    run_id: str
    state: str
    folder: Path
    bundles: tuple[Bundle, ...]
    failures: tuple[str, ...]
    warnings: tuple[str, ...]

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
        }

    @property
    def text(self) -> str:
        state = {
            "closed": "The month is now closed.",
            "already-closed": "The month was closed before. These are its present figures.",
            "open": "The month is NOT closed: these papers are a draft.",
        }[self.state]
        lines = [f"{self.site}: month end of {self.month}, run {self.run_id}", state, ""]
        lines += [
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
        return "\n".join([*lines, *["", f"Failures: {len(self.failures):,}"] * bool(self.failures)])


def month_end(
    site: audit.Site | str | PathLike[str],
    out: str | PathLike[str] | None = None,
    *,
    month: str | None = None,
    close: bool = True,
    note: str | None = None,
    now: datetime | None = None,
    **options: Any,
) -> MonthEnd:
    """Brings the store up to date, closes a month, and writes its papers into a new folder.

    The month stays open if a file or meter failed.

    Args:
        site: The site file, its folder, or a loaded site.
        out: The store. By default it is `out/` beside the site file.
        month: The contract month, as `YYYY-MM`. By default it is the last that has ended for every meter.
        close: False writes the papers as a draft, and leaves the month open.
        note: Text to keep with the closing, such as an invoice number.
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
            warnings += audit.close_month(run.out, month, note).warnings
            state = "closed"
    with _new_folder(run.out / FOLDER, month + "-draft" * (state == "open")) as (partial, folder):
        audit.write_fleet_workbook(run.out, partial / _workbook_name(month), month=month)
        audit.write_report(run.out, partial / _report_name(month), month=month)
        bundles = _bundles(run.out, month, partial, failures, warnings)
        done = MonthEnd(
            site.name, month, run.run_id, state, folder, bundles, tuple(failures), tuple(warnings)
        )
        write_whole(partial / "summary.json", f"{json.dumps(done.summary, indent=2)}\n".encode())
        write_whole(
            partial / "summary.txt", "\n".join([done.text, *done.failures, *done.warnings, ""]).encode()
        )
    return done


def _workbook_name(month: str) -> str:
    return f"fleet-{month}.xlsx"


def _report_name(month: str) -> str:
    return f"report-{month}.html"


def _last_ended(site: audit.Site, now: datetime) -> int:
    """The last contract month that is over for every meter."""
    days: list[date] = []
    for terms in (site.terms, *(meter.terms for meter in site.meters)):
        local = now.astimezone(ZoneInfo(terms.timezone))
        days.append((local - timedelta(hours=terms.contract_hour)).date())
    return number_of(min(days)) - 1


def _bundles(
    out: Path, month: str, folder: Path, failures: list[str], warnings: list[str]
) -> tuple[Bundle, ...]:
    """One meter's failure is added to `failures`, and does not cost the others their evidence."""
    with audit.connect(out) as connection:
        meters = connection.execute(_BEYOND, {"month": month}).fetchall()
    bundles, taken = [], set[str]()
    for meter_id, beyond in meters:
        stem = re.sub(r"[^\w-]+", "_", meter_id)[:40].strip("_-") or "meter"
        name = next(name for name in _numbered(f"{stem}-{month}") if name.upper().casefold() not in taken)
        taken.add(name.upper().casefold())
        try:
            written = audit.write_evidence(out, meter_id, folder / f"{name}.zip", month=month)
        except audit.AuditError as error:
            failures.append(f"No evidence was written for {meter_id}: {error}")
            continue
        bundles.append(Bundle(meter_id, beyond, f"{name}.zip", written.digest, written.summary))
        warnings += (f"{name}.zip: {note}" for note in written.notes)
    return tuple(bundles)


@contextmanager
def _new_folder(parent: Path, name: str) -> Iterator[tuple[Path, Path]]:
    """A folder to fill, and the name that it gets once it is whole. Papers that may have been sent are kept."""
    partial = parent / f".{uuid4().hex[:8]}.partial"
    folder = next(parent / each for each in _numbered(name) if not (parent / each).exists())
    try:
        yield partial, folder
        partial.rename(folder)
    except OSError as error:
        raise audit.StoreError(
            f"{folder} cannot be written ({error.strerror}). Check its free space and permissions, and run this "
            "job again."
        ) from None
    finally:
        shutil.rmtree(partial, ignore_errors=True)


def _numbered(name: str) -> Iterator[str]:
    yield name
    yield from (f"{name}_{number}" for number in count(2))
