"""The store's list of export files: one entry for each version of a file that it still relies on."""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cache

import polars as pl
from pydantic import TypeAdapter

from audit.ingest.file_report import FileWarning
from audit.site.model import Timing
from audit.store.snapshot import Snapshot
from audit.store.transaction import Transaction
from audit.tabular.options import ReadOptions

CATALOGUE = "catalogue"


@dataclass(frozen=True)
class Tally:
    """What became of the rows that held readings."""

    used: int = 0
    bad: int = 0
    duplicate: int = 0

    @property
    def rows(self) -> int:
        return self.used + self.bad + self.duplicate

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(self.used + other.used, self.bad + other.bad, self.duplicate + other.duplicate)


@dataclass(frozen=True)
class Content:
    """What reading a file found. `proved` says that its own dates settled `day_first`.

    A file that was pulled from a database answers for all of its `window_us`, with or without readings.
    """

    first_us: int | None = None
    last_us: int | None = None
    tally: Tally = Tally()
    skipped: dict[str, int] = field(default_factory=dict)
    readings: int = 0
    readings_bad: int = 0
    readings_uncertain: int = 0
    tags: int = 0
    detected: dict[str, str] = field(default_factory=dict)
    day_first: bool | None = None
    proved: bool = False
    warnings: tuple[FileWarning, ...] = ()
    window_us: tuple[int, int] | None = None


@dataclass(frozen=True)
class SourceVersion:
    """One content of one path. It has `content` if it was read, and `error` if it could not be.

    `stamp` is what the file system said of it, where that can stand in for hashing it again. An `earlier`
    version has given up its name to another, and a `trimmed` one also the readings that the other covers. An
    `outdated` one was read with options that have changed since. `rivals` identifies the overlaps that `tally`
    was counted for. `withdrawn` is the user's reason. A `restored` one had been set aside by the first release.
    """

    number: int
    path: str
    export: str
    selection: str
    sha256: str
    size: int
    stamp: str
    options: ReadOptions
    timing: Timing
    program: str
    run_id: str
    content: Content | None = None
    error: str | None = None
    present: bool = True
    earlier: bool = False
    trimmed: bool = False
    outdated: bool = False
    withdrawn: str | None = None
    tally: Tally = Tally()
    rivals: int = 0
    restored: bool = False

    @property
    def place(self) -> tuple[str, str]:
        return self.path, self.selection

    @property
    def in_use(self) -> bool:
        return self.content is not None and self.withdrawn is None

    @property
    def window(self) -> tuple[int, int] | None:
        content = self.content
        if content is None or content.first_us is None or content.last_us is None:
            return None
        return content.first_us, content.last_us


def by_precedence(versions: Iterable[SourceVersion]) -> list[SourceVersion]:
    """The versions in use. Where two disagree the later wins: its data ends later, or its path sorts later."""
    ranked = [(window[1], version) for version in versions if version.in_use and (window := version.window)]
    ranked.sort(key=lambda pair: (pair[0], pair[1].place, not pair[1].earlier, pair[1].sha256))
    return [version for _, version in ranked]


def digest(*parts: object) -> str:
    """Identifies plain values and dataclasses of them."""
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:24]


def load(store: Snapshot) -> list[SourceVersion]:
    if not store.entries(CATALOGUE):
        return []
    return [_adapter().validate_json(text) for row in store.frame(CATALOGUE).iter_rows() for text in row]


def save(store: Transaction, versions: Iterable[SourceVersion]) -> None:
    texts = [_adapter().dump_json(version).decode() for version in versions]
    mark, entry = digest(texts), store.entries(CATALOGUE).get(())
    if entry is None or entry.meta != mark:
        store.write(CATALOGUE, (), pl.DataFrame({"json": texts}), mark)


@cache
def _adapter() -> TypeAdapter[SourceVersion]:
    return TypeAdapter(SourceVersion)
