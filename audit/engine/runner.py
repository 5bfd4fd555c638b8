"""A run: reads what is new, recomputes what that touches, and commits the results."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import date, datetime
from os import PathLike
from pathlib import Path

from audit.archive import catalogue
from audit.archive.catalogue import SourceVersion
from audit.archive.matching import refs_of
from audit.archive.recovery import with_recovered
from audit.archive.sync import ExportSync
from audit.checks.rules.packs import load_packs
from audit.days import parse_day
from audit.engine.fsck import fsck
from audit.engine.incremental.plan import Days
from audit.engine.result import Result
from audit.engine.update import Scope, Update
from audit.errors import AuditError, DamageError
from audit.execution.executor import Progress, executor
from audit.execution.limits import Limits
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
    limits: Limits | None = None,
) -> Result:
    """Audits a site: reads the exports that are new, recomputes what they touch, and writes the tables.

    Parameters
    ----------
    site
        The site file, its folder, or a `Site` from `audit.load`.
    out
        The store's folder. The default is `out/` beside the site file.
    first_day, last_day
        The first and the last contract day to audit, as dates or as `YYYY-MM-DD`. Other days stay as they are.
    meters
        The ids of the meters to audit. The default is all of them.
    samples
        False leaves out the table `samples`, which is by far the largest.
    workers
        The number of processes. The default is one for each core, up to 8, where the work repays starting them.
    scheduler
        The address of a Dask scheduler, such as `tcp://host:8786`, to work on a cluster instead.
    fail_on
        `"warning"` or `"error"`. The result's `exit_status` is 1 if a finding is that grave or worse.
    now
        Data is stale if it lags behind this time. By default it is judged against the site's newest data.
    progress
        Called with the name of a stage, the number of its tasks that are done, and the number in all.
    limits
        The sizes into which the work and the files are cut. No figure depends on them.

    Returns
    -------
    Result
        Each table as a polars frame, such as `result.daily`, with `summary` and `exit_status`.

    Raises
    ------
    AuditError
        If the run is refused. Nothing has been written then.

    Examples
    --------
    >>> import audit
    >>> result = audit.run("audit.toml", "another-store", last_day="2026-01-13", workers=1)
    >>> result.exit_status, result.daily["contract_day"].max()
    (0, datetime.date(2026, 1, 13))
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

    def attempt() -> Result:
        with transaction(folder) as store:
            files = discover(site, store.folder)
            shared = [
                store.staging.folder,
                *{found.export.path: found.file.parent for found in files}.values(),
            ]
            with executor(workers, scheduler, progress, shared, limits) as pool:
                known = with_recovered(store, catalogue.load(store), refs_of(site.meters), pool.limits)
                synced = ExportSync(site, store, pool).sync(known, files)
                _refuse_if_nothing_read(site, synced.versions)
                return Update(store, site, packs, scope, pool).commit(synced)

    try:
        result = attempt()
    except DamageError as damage:
        checked = fsck(folder, site=site.path, progress=progress)
        try:
            result = attempt()
        except DamageError:
            advice = f'\nThen check it with: flowaudit fsck "{folder}"'
            told = f"The store {folder} is damaged, and could not be repaired.\n" + "\n".join(
                checked.problems
            )
            raise DamageError(told + advice if checked.problems else str(damage)) from None
        repairs = (f"The store was damaged: {each}" for each in (*checked.repairs, *checked.problems))
        result = replace(result, warnings=(*repairs, *result.warnings))
    return replace(result, fail_on=fail_on)


def _days(first: date | str | None, last: date | str | None) -> Days:
    days = Days(
        None if first is None else parse_day(first, "--from"),
        None if last is None else parse_day(last, "--to"),
    )
    if days.first and days.last and days.first > days.last:
        raise AuditError(f"--from {days.first} is after --to {days.last}. Swap them.")
    return days


def _refuse_if_nothing_read(site: Site, versions: Sequence[SourceVersion]) -> None:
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
