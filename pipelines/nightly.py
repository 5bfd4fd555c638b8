"""The nightly job: fetch, run, validate, write the report, and tell what has changed."""

import json
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from os import PathLike
from pathlib import Path
from typing import Any, Literal

import audit
from audit.sources.pull import PullResult
from audit.sources.pull import pull as pull_sources
from audit.tabular.times.zones import zone

from .digest import FOLDER, LISTED, Digest, digest
from .files import write_whole
from .statuses import DONE, FAILED_A_CHECK, PARTLY_FAILED

REPORTED_MONTHS = 12

_NO_SOURCES = PullResult(())


class NothingFetchedError(audit.AuditError):
    """A source failed, and there was nothing else to audit."""


@dataclass(frozen=True)
class Night:
    """`validation` and `report` are None if they were not made. `errors` are the job's own steps that failed."""

    site: str
    now: datetime
    run: audit.Result
    validation: dict[str, Any] | None
    digest: Digest
    fail_on: Literal["warning", "error"] | None = None
    report: Path | None = None
    errors: tuple[str, ...] = ()
    pulled: PullResult = _NO_SOURCES

    @property
    def path(self) -> Path:
        """Where the text is saved. The JSON summary lies beside it."""
        return self.run.out / FOLDER / f"{self.run.run_id}.txt"

    @property
    def failures(self) -> tuple[str, ...]:
        return (*self.pulled.failures, *self.run.failure_messages, *self.errors)

    @property
    def warnings(self) -> tuple[str, ...]:
        of_validation = (self.validation or {}).get("warnings", ())
        return (*self.pulled.warnings, *self.run.warnings, *of_validation, *self.digest.warnings)

    @property
    def exit_status(self) -> int:
        """3 if a source, file, meter or step failed; else 1 if validation did, or on open findings at `fail_on`."""
        if self.failures:
            return PARTLY_FAILED
        grave = {None: (), "error": ("error",), "warning": ("error", "warning")}[self.fail_on]
        is_invalid = self.validation is not None and not self.validation["success"]
        return FAILED_A_CHECK if is_invalid or any(map(self.digest.open_count, grave)) else DONE

    @property
    def summary(self) -> dict[str, Any]:
        return {
            "exit_status": self.exit_status,
            "site": self.site,
            "now_utc": self.now.astimezone(UTC).isoformat(timespec="seconds"),
            "failures": list(self.failures),
            "warnings": list(self.warnings),
            "sources": [
                {"name": each.name, "rows": each.rows, "not_fetched": list(map(str, each.missed))}
                for each in self.pulled.sources
            ],
            "digest_file": str(self.path),
            "report": self.report and str(self.report),
            "digest": self.digest.summary(),
            "validation": self.validation,
            "run": self.run.summary,
        }

    @property
    def text(self) -> str:
        run = self.run.summary
        head = f"{self.site}: nightly audit of {self.now:%Y-%m-%d %H:%M %Z}, run {self.run.run_id}"
        work = (
            f"Files read: {run['files_read']:,}. Meter-months computed: {run['meter_months']:,}. "
            f"Days restated: {run['adjustments']:,}. Failures: {len(self.failures):,}."
        )
        report = [f"Report: {self.report}"] if self.report else []
        sources = [*(f"Source {each}" for each in self.pulled.sources), *self.pulled.failures]
        steps = [work, *sources, *self.errors, *self._validation_lines()]
        return "\n".join([head, *steps, "", *self.digest.lines(), *report])

    def _validation_lines(self) -> Iterator[str]:
        if self.validation is None:
            return
        if self.validation["error"]:
            yield f"Validation FAILED, for it could not be run: {self.validation['error']}"
            return
        failed, total = self.validation["failed"], self.validation["expectations"]
        verdict = "passed" if self.validation["success"] else "FAILED"
        yield f"Validation {verdict}: {total - len(failed)} of {total} expectations held."
        for row in failed[:LISTED]:
            yield f"  {row['severity']} ({row['suite']}): {row['description'] or row['expectation']}"
        if failed:
            yield f"  Details: {self.validation['data_docs']}"


def nightly(
    site: audit.Site | str | PathLike[str],
    out: str | PathLike[str] | None = None,
    *,
    pull: bool = True,
    validate: bool = True,
    report: bool = True,
    fail_on: Literal["warning", "error"] | None = None,
    now: datetime | None = None,
    deliver: Callable[[Night], object] | None = None,
    **options: Any,
) -> Night:
    """Fetches a site's readings, audits them, validates the tables, writes the report, and saves a digest.

    If a source cannot be reached, the job audits what it has, and says what it could not fetch.
    The news counts as told only once it is saved and `deliver` has returned. A job that dies before then, or
    whose `deliver` raises, leaves it for the next one.

    Args:
        site: The site file, its folder, or a loaded site.
        out: The store. By default it is `out/` beside the site file.
        pull: Whether to fetch from the site's `[[sources]]` first.
        validate: Whether to run the validation suites.
        report: Whether to write the HTML report of the last 12 months.
        fail_on: The exit status is 1 if a finding of this severity, or worse, has not been acknowledged.
        now: The time, with its zone, by which a meter's data is judged to be late. By default it is the clock's.
        deliver: Called with the result once it is saved, to mail or print it.
        **options: Passed to `audit.run`, such as `workers` or `samples`.

    Returns:
        The night's run, validation and digest, with the job's `exit_status`.

    >>> night = nightly("audit.toml", validate=False, report=False, workers=1)
    >>> night.exit_status, night.digest.has_news
    (0, True)
    """
    if fail_on not in (None, "warning", "error"):
        raise audit.AuditError(f'fail_on is "{fail_on}". Write "warning" or "error".')
    site = site if isinstance(site, audit.Site) else audit.load(site)
    now = (now or datetime.now(UTC)).astimezone(zone(site.terms.timezone))
    pulled = pull_sources(site, now=now, progress=options.get("progress")) if pull else _NO_SOURCES
    try:
        run = audit.run(site, out, now=now, **options)
    except audit.AuditError as error:
        if not pulled.failures:
            raise
        raise NothingFetchedError("\n".join([*pulled.failures, f"Nothing was audited: {error}"])) from error
    validation = _validation(run.out) if validate else None
    night = Night(site.name, now, run, validation, digest(run.out, run.summary), fail_on, pulled=pulled)
    night, is_saved = _with_report(night) if report else night, True
    try:
        _save(night)
    except audit.StoreError as error:
        night, is_saved = replace(night, errors=(*night.errors, str(error))), False
    if deliver:
        deliver(night)
    if is_saved:
        night.digest.mark_delivered()
    return night


def _with_report(night: Night) -> Night:
    """A report that cannot be written must not cost the night its digest."""
    try:
        return replace(night, report=audit.write_report(night.run.out, months=REPORTED_MONTHS))
    except audit.AuditError as error:
        return replace(night, errors=(f"The report was not written: {error}",))


def _validation(out: Path) -> dict[str, Any]:
    """Suites that cannot be run are a failed validation, and must not cost the night its digest."""
    try:
        done = audit.validate(out)
    except audit.AuditError as error:
        return {"success": False, "error": str(error), "expectations": 0, "failed": []}
    return {
        "success": done.success,
        "error": None,
        "expectations": done.results.height,
        "failed": json.loads(done.failures.write_json()),
        "data_docs": str(done.docs),
        "warnings": list(done.warnings),
    }


def _save(night: Night) -> None:
    text, summary = (f"{each}\n".encode() for each in (night.text, json.dumps(night.summary, indent=2)))
    for path in (night.path, night.path.with_name("latest.txt")):
        write_whole(path.with_suffix(".json"), summary)
        write_whole(path, text)
