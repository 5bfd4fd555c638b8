"""Copies each source's readings into Parquet exports, one contract day to a file."""

import time
from collections.abc import Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from importlib.util import find_spec
from os import PathLike

from audit.days import parse_day
from audit.errors import AuditError
from audit.execution.executor import Progress
from audit.reconcile.calendar import contract_day, to_us
from audit.site.load import load
from audit.site.model import Site, Source
from audit.sources import globs
from audit.sources.address import SourceError, SourceRefusedError, address_of
from audit.sources.windows import Window, Windows
from audit.tabular.times.zones import zone

_FAILURES_IN_A_ROW = 3
_YEARS = range(1980, 2090)
_SHOWN_SPANS = 4


@dataclass
class SourcePull:
    """What one source gave. Each day that was asked for is `written`, `unchanged`, `empty` or `missed`.

    `failure` says why days were missed. With `refused`, the cause is in the settings and not in the database.
    """

    name: str
    rows: int = 0
    written: list[date] = field(default_factory=list)
    unchanged: list[date] = field(default_factory=list)
    empty: list[date] = field(default_factory=list)
    missed: list[date] = field(default_factory=list)
    failure: str | None = None
    refused: bool = False
    warnings: list[str] = field(default_factory=list)

    def __str__(self) -> str:
        kinds = {"written": self.written, "unchanged": self.unchanged, "with no rows": self.empty}
        kinds["not fetched"] = self.missed
        days = [f"{len(days):,} day{'s' * (len(days) > 1)} {kind}" for kind, days in kinds.items() if days]
        return (
            f"{self.name}: {self.rows:,} row{'s' * (self.rows != 1)}; {', '.join(days) or 'no day is due'}."
        )


@dataclass(frozen=True)
class PullResult:
    """`rows` counts what was fetched, and `written` and `unchanged` count files."""

    sources: tuple[SourcePull, ...]

    @property
    def rows(self) -> int:
        return sum(source.rows for source in self.sources)

    @property
    def written(self) -> int:
        return sum(len(source.written) for source in self.sources)

    @property
    def unchanged(self) -> int:
        return sum(len(source.unchanged) for source in self.sources)

    @property
    def failures(self) -> tuple[str, ...]:
        return tuple(source.failure for source in self.sources if source.failure)

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(warning for source in self.sources for warning in source.warnings)

    @property
    def exit_status(self) -> int:
        """0 if all was fetched, 2 if no source could even be tried, and otherwise 3."""
        if not self.failures:
            return 0
        return 2 if all(source.refused for source in self.sources) and not self.written else 3


def pull(
    site: Site | str | PathLike[str],
    *,
    first_day: date | str | None = None,
    last_day: date | str | None = None,
    now: datetime | None = None,
    progress: Progress | None = None,
) -> PullResult:
    """Copy readings from the site's `[[sources]]` into Parquet files, for `run` to read as exports.

    With no days given, it fetches those that are still missing, and the recent ones again. A day's file is replaced
    whole, and only if its rows have changed. A source that fails raises nothing, and the others are still fetched.

    Args:
        site: A site from `load`, or the path of its site file.
        first_day: The first contract day, as in "2026-03-14". Every day from it is fetched, even if it was before.
        last_day: The last contract day, which is included. The default is today.
        now: The time to take for the present. One with no zone is on the site's clock.
        progress: Called with the source's name, the days done and the days in all.

    Returns:
        What each source gave. Its `failures` say what could not be fetched, and why.

    Raises:
        AuditError: The site file or a day is not valid.

    >>> import sqlite3
    >>> from pathlib import Path
    >>> database = sqlite3.connect("historian.db")
    >>> _ = database.executescript("CREATE TABLE h AS SELECT 'DP' tag, '2026-01-16 12:00:00' ts, 50.0 value")
    >>> database.close()
    >>> source = '''
    ... [[sources]]
    ... name = "historian"
    ... url = "sqlite:///historian.db"
    ... query = "SELECT tag, ts, value FROM h WHERE ts >= :start AND ts < :end"
    ... to = "pulled"
    ... '''
    >>> _ = Path("pulling.toml").write_text(Path("audit.toml").read_text("utf-8") + source, "utf-8")
    >>> print(*pull("pulling.toml", first_day="2026-01-16", last_day="2026-01-17").sources)
    historian: 1 row; 1 day written, 1 day with no rows.
    """
    site = site if isinstance(site, Site) else load(site, set_aside=True, need_meters=False)
    if now is not None and now.tzinfo is None:
        now = now.replace(tzinfo=zone(site.terms.timezone))
    today = contract_day(site.terms, to_us(now) if now else time.time_ns() // 1000)
    first = None if first_day is None else parse_day(first_day, "--from", _YEARS)
    last = today if last_day is None else parse_day(last_day, "--to", _YEARS)
    if first and first > today:
        raise AuditError(f"--from {first} is still to come. The contract day is now {today}.")
    if first and last < first:
        raise AuditError(f"The last day, {last}, is before the first, {first}. Swap --from and --to.")
    return PullResult(tuple(_Puller(site, each, today, progress).pull(first, last) for each in site.sources))


class _Puller:
    def __init__(self, site: Site, source: Source, today: date, progress: Progress | None) -> None:
        self._site, self._source, self._today = site, source, today
        self._progress = progress or (lambda *_: None)
        self._windows = Windows(source, site.terms, site.path.parent / source.to, today)
        self._result = SourcePull(source.name)
        self._causes: list[str] = []

    def pull(self, first: date | None, last: date) -> SourcePull:
        result = self._result
        windows = self._windows.between(first, last) if first else self._due(last)
        try:
            self._fetch(windows)
        except SourceRefusedError as error:
            result.refused, self._causes = True, [str(error)]
        done = {*result.written, *result.unchanged, *result.empty}
        result.missed = sorted(window.day for window in windows if window.day not in done)
        if self._causes:
            causes = "; ".join(list(dict.fromkeys(self._causes))[:_FAILURES_IN_A_ROW]).rstrip(".")
            kept = "" if result.refused else " The files that were there are kept."
            result.failure = (
                f'Source "{result.name}": could not fetch {_spans(result.missed)}: {causes}.{kept}'
            )
        self._check_use()
        return result

    def _due(self, last: date) -> list[Window]:
        start = self._windows.start
        if start is None:
            start = (min(last, self._today).replace(day=1) - timedelta(days=1)).replace(day=1)
            self._warn(
                f"this first pull starts at {start}. For earlier days, add from = YYYY-MM-DD, or use --from."
            )
        windows = self._windows.due(start, last)
        asked = self._windows.between(last, last) if last < self._today else []
        return windows + [window for window in asked if window not in windows]

    def _fetch(self, windows: Sequence[Window]) -> None:
        if not windows:
            return
        if find_spec("sqlalchemy") is None:
            raise SourceRefusedError('SQLAlchemy is not installed. Add it with pip install "flowaudit[sql]".')
        from audit.sources.database import Database, UnreachableError
        from audit.sources.ignition import Ignition
        from audit.sources.query import OwnQuery
        from audit.sources.window_file import remove_abandoned, save

        source, in_a_row = self._source, 0
        with closing(Database(address_of(source, self._site.path.parent), source.timeout_s)) as database:
            reader = Ignition(source, database) if source.preset else OwnQuery(source, database)
            remove_abandoned(self._windows.folder)
            for done, window in enumerate(windows):
                self._progress(source.name, done, len(windows))
                try:
                    saved = save(
                        reader.tables(window), self._windows.path(window.day), window, source.timezone
                    )
                    self._count(window, *saved)
                    in_a_row = 0
                except SourceRefusedError:
                    raise
                except (SourceError, OSError) as error:
                    self._fail(window, error)
                    in_a_row += 1
                    if in_a_row == _FAILURES_IN_A_ROW or isinstance(error, UnreachableError | OSError):
                        return
            self._progress(source.name, len(windows), len(windows))

    def _count(self, window: Window, rows: int, written: bool) -> None:
        result, before = self._result, self._windows.rows(window.day)
        if not rows and self._windows.path(window.day).exists():
            self._causes.append("the reply was empty, though it had rows before")
            self._windows.note(window, None, emptied=True)
            return
        if 0 < rows < before:
            self._warn(f"{window.day} now has {rows:,} rows, where it had {before:,}.")
        self._windows.note(window, rows)
        result.rows += rows
        (result.written if written else result.unchanged if rows else result.empty).append(window.day)

    def _fail(self, window: Window, error: Exception) -> None:
        cause = str(error)
        if isinstance(error, OSError):
            cause = f"{self._source.to} cannot be written ({error.strerror or error})"
        self._causes.append(cause)
        with suppress(OSError):
            self._windows.note(window, None)

    def _check_use(self) -> None:
        result, source = self._result, self._source
        if past := [day for day in result.empty if day < self._today]:
            advice = " Check its query; if its times are numbers, set bind." if source.query else ""
            self._warn(f"there are no rows for {_spans(past)}.{'' if result.rows else advice}")
        folder = globs.split(f"{source.to}/*")[0].replace("//", "/")
        name = folder + self._windows.path(self._today).name
        patterns = (
            each for export in self._site.exports for each in (export.path, f"{export.path.rstrip('/')}/*")
        )
        if result.rows and not any(globs.matches(pattern, name) for pattern in patterns):
            self._warn(f'no [[exports]] entry reads its files. Add one with path = "{folder}*.parquet".')

    def _warn(self, message: str) -> None:
        self._result.warnings.append(f'Source "{self._source.name}": {message}')


def _spans(days: Sequence[date]) -> str:
    """
    >>> _spans([date(2026, 3, day) for day in (1, 2, 3, 9)])
    '2026-03-01 to 2026-03-03, 2026-03-09'
    """
    known, step = set(days), timedelta(days=1)
    firsts, lasts = (sorted(day for day in known if day + side not in known) for side in (-step, step))
    spans = [
        str(first) if first == last else f"{first} to {last}"
        for first, last in zip(firsts, lasts, strict=True)
    ]
    later = sum(day > lasts[:_SHOWN_SPANS][-1] for day in known)
    return ", ".join(spans[:_SHOWN_SPANS]) + (f" and {later:,} later days" if later else "")
