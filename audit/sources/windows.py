"""Which contract days a source is asked for, and the record of those that it has given."""

import json
import re
from contextlib import suppress
from dataclasses import asdict, dataclass
from datetime import date, timedelta
from pathlib import Path

from audit.reconcile.calendar import day_start_us
from audit.site.model import Source, Terms

_RECORD = ".pulled.jsonl"
_DAY = timedelta(days=1)
# A collector that was cut off sends its readings when it is back, which can take weeks.
_AWAITED = timedelta(days=45)


@dataclass(frozen=True)
class Window:
    day: date
    start_us: int
    end_us: int


@dataclass(frozen=True)
class _Entry:
    """`rows` is the count in the day's file. `settled` says that the time for late corrections had passed."""

    start_us: int
    end_us: int
    rows: int
    settled: bool
    failed: bool = False


class Windows:
    """The record has a line for each fetch that changed anything. Without it, the days are only fetched again."""

    def __init__(self, source: Source, terms: Terms, folder: Path, today: date) -> None:
        self._source, self._terms, self._today = source, terms, today
        self.folder = folder
        self._stem = re.sub(r"[^\w-]+", "-", source.name).strip("-")[:60] or "source"
        self._entries: dict[date, _Entry] = {}
        with suppress(OSError):
            for line in (folder / _RECORD).read_bytes().splitlines():
                with suppress(ValueError, TypeError):
                    day, fields = json.loads(line)
                    self._entries[date.fromisoformat(day)] = _Entry(**fields)

    @property
    def start(self) -> date | None:
        """The source's `from`, or else the first day that it was ever asked for."""
        return self._source.first_day or min([*self._entries, *self._days_on_disk()], default=None)

    def path(self, day: date) -> Path:
        return self.folder / f"{self._stem}-{day}.parquet"

    def rows(self, day: date) -> int:
        return self._entries[day].rows if day in self._entries else 0

    def between(self, first: date, last: date) -> list[Window]:
        days = (first + n * _DAY for n in range((min(last, self._today) - first).days + 1))
        return [
            Window(day, day_start_us(self._terms, day), day_start_us(self._terms, day + _DAY)) for day in days
        ]

    def due(self, first: date, last: date) -> list[Window]:
        """Days that have failed come last, so that they cannot hold up the others for ever."""
        newest = max((day for day, entry in self._entries.items() if entry.rows), default=first)
        recent = min(newest, last) - timedelta(days=self._source.refetch_days)
        due = [each for each in self.between(first, last) if each.day >= recent or not self._is_done(each)]
        return sorted(due, key=lambda each: each.day in self._entries and self._entries[each.day].failed)

    def note(self, window: Window, rows: int | None, *, emptied: bool = False) -> None:
        """`rows` is None for a day that could not be fetched. It is `emptied` if its rows are no longer there."""
        age = self._today - window.day
        waited = age >= (timedelta(days=max(1, self._source.refetch_days)) if rows else _AWAITED)
        kept = self.rows(window.day) if rows is None else rows
        old = self._entries.get(window.day)
        # A day that is in hand stays so, and one that the database has purged is not asked for without end.
        settled = waited if rows is not None else self._is_done(window) or (emptied and waited)
        entry = _Entry(window.start_us, window.end_us, kept, settled, failed=rows is None)
        if entry != old:
            self._entries[window.day] = entry
            self.folder.mkdir(parents=True, exist_ok=True)
            with (self.folder / _RECORD).open("a", encoding="utf-8") as file:
                # The line end comes first, to close any line that a crash cut short.
                file.write("\n" + json.dumps([str(window.day), asdict(entry)]))

    def _is_done(self, window: Window) -> bool:
        entry = self._entries.get(window.day)
        if entry is None or (entry.start_us, entry.end_us) != (window.start_us, window.end_us):
            return False
        return entry.settled and (not entry.rows or self.path(window.day).exists())

    def _days_on_disk(self) -> list[date]:
        days = []
        for path in self.folder.glob(f"{self._stem}-????-??-??.parquet"):
            with suppress(ValueError):
                days.append(date.fromisoformat(path.stem[-10:]))
        return days
