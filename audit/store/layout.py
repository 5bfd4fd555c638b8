"""Where things are in a store, and names that are safe on every file system."""

import hashlib
import re
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path

FORMAT_VERSION = 2
FORMAT_KEY = "flowaudit_format"
VIEWS_FILE = "views.sql"
DATA_DOCS = "data_docs"

# A table's partition: () is all of it, and a contract month comes last. A month that is several files numbers them.
Key = tuple[str, ...]

# Capitals only, so that no two plain names differ in case alone.
_PLAIN = re.compile(r"[A-Z0-9][A-Z0-9_-]{0,39}")
_RESERVED = re.compile(r"CON|PRN|AUX|NUL|COM\d|LPT\d|ALL")


@dataclass(frozen=True)
class Layout:
    folder: Path

    @cached_property
    def private(self) -> Path:
        return self.folder / "_flowaudit"

    @cached_property
    def data(self) -> Path:
        """Holds a folder for each commit, with the files that it wrote."""
        return self.private / "data"

    @property
    def commits(self) -> Path:
        return self.private / "commits"

    @property
    def lock(self) -> Path:
        return self.private / "lock"

    @property
    def outbox(self) -> Path:
        """Files that are ready to be renamed into place."""
        return self.private / "outbox"

    @property
    def pending(self) -> Path:
        """Lists the public files that may not match the last commit."""
        return self.private / "pending.json"

    @cached_property
    def spares(self) -> Path:
        """Has a second copy of each file that could not be made again, under the same name."""
        return self.private / "spares"

    def spare(self, path: Path) -> Path:
        return self.spares / path.parent.name / path.name

    def commit(self, number: int) -> Path:
        return self.commits / f"{number:08d}.json"


def numbered(month: str, number: int) -> str:
    """The last part of the key of one of a month's files.

    >>> numbered("2026-03", 12), month_of(("FT-101", numbered("2026-03", 12)))
    ('2026-03_0000012', '2026-03')
    """
    return f"{month}_{number:07d}"


def month_of(key: Key) -> str:
    return key[-1][:7]


def public_name(table: str, key: Key) -> str:
    """A partition's path from the store's folder.

    >>> public_name("samples", ("FT-101", "2026-03")), public_name("runs", ())
    ('samples/FT-101/2026-03.parquet', 'runs/all.parquet')
    """
    return f"{table}/{'/'.join(map(safe_name, key)) or 'all'}.parquet"


@lru_cache(maxsize=65536)
def safe_name(text: str) -> str:
    """A file name for any text, which no other text shares even where letter case is ignored."""
    if _PLAIN.fullmatch(text) and not _RESERVED.fullmatch(text):
        return text
    readable = re.sub(r"[^A-Za-z0-9]+", "-", text)[:24].strip("-") or "id"
    return f"{readable}~{hashlib.sha256(text.encode('utf-8', 'surrogatepass')).hexdigest()[:16]}"
