"""A run: reads what is new, recomputes what that touches, and commits the results."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import date, datetime
from os import PathLike
from pathlib import Path

from audit.archive import catalogue
from audit.archive.catalogue import SourceVersion
from audit.archive.index import Index
from audit.archive.sync import ExportSync
from audit.checks.rules.packs import load_packs
from audit.days import parse_day
from audit.engine.incremental.plan import Days
from audit.engine.result import Result
from audit.engine.update import Inputs, Scope, Update
from audit.errors import AuditError
from audit.execution.executor import Progress, executor
from audit.reconcile.calendar import to_us
from audit.site.load import load
from audit.site.model import Severity, Site
from audit.sources.files import discover
from audit.store.transaction import transaction

_MOST_ERRORS_SHOWN = 10


def run(
    site: Site | str | PathLike[str],
    out: str | PathLike[str] | None = None,
    *,
    first_day: date | str | None = None,
    last_day: date | str | None = None,
    meters: Iterable[str] | str = (),
    samples: bool = True,
    workers: int | None = None,
    scheduler: str | None = None,
    fail_on: Severity | None = None,
    now: datetime | None = None,
    progress: Progress | None = None,
) -> Result:
    """Audits a site into the folder `out`, by default `out/` beside the site file.

    The days are contract days, both included. With `now`, data is stale if it lags behind that time rather than
    behind the site's newest data. A refusal is an AuditError, and then nothing has been written.
    """
    site = site if isinstance(site, Site) else load(site, set_aside=True)
    folder = site.path.parent / "out" if out is None else Path(out)
    names = dict.fromkeys([meters] if isinstance(meters, str) else meters)
    scope = Scope(
        days=_days(first_day, last_day),
        meters=tuple(site.meter(name).id for name in names),
        samples=samples,
        now_us=None if now is None else to_us(now.astimezone()),
    )
    if fail_on not in (None, "info", "warning", "error"):
        raise AuditError(f'--fail-on is "{fail_on}". Write "warning" or "error".')
    if not site.exports:
        raise AuditError(
            f'{site.path.name} names no exports. Add [[exports]] with, say, path = "exports/*.csv".'
        )
    packs = load_packs(site)
    with transaction(folder) as store:
        files = discover(site, store.folder)
        shared = [store.staging.folder, *{found.export.path: found.file.parent for found in files}.values()]
        with executor(workers, scheduler, progress, shared) as pool:
            index = Index(store)
            intake = ExportSync(site, store, catalogue.load(store), index, pool)
            intake.take(files)
            _refuse_if_nothing_read(site, intake.versions)
            inputs = Inputs(intake.versions, index, intake.files_read)
            result = Update(store, site, packs, inputs, scope, pool).commit()
    return replace(result, fail_on=fail_on)


def _days(first: date | str | None, last: date | str | None) -> Days:
    days = Days(
        None if first is None else parse_day(first, "--from"),
        None if last is None else parse_day(last, "--to"),
    )
    if days.first and days.last and days.first > days.last:
        raise AuditError(f"--from {days.first} is after --to {days.last}. Swap them.")
    return days


def _refuse_if_nothing_read(site: Site, versions: list[SourceVersion]) -> None:
    if not versions:
        globs = " or ".join(f'"{export.path}"' for export in site.exports)
        raise AuditError(
            f"{site.path.name}, exports.path: no file matches {globs}. Paths start at {site.path.resolve().parent}."
        )
    if not any(version.content for version in versions):
        errors = [version.error or "" for version in versions]
        more = len(errors) - _MOST_ERRORS_SHOWN
        rest = [f"{more:,} more files cannot be read either."] if more > 0 else []
        raise AuditError("\n".join([*errors[:_MOST_ERRORS_SHOWN], *rest]))
