"""Commits, and the manifests that say which file holds each partition of a table.

A table's manifest is a chain of segments, each of which overrides those before it. A commit adds one segment
of its changes, merged with those that are not much larger. So a chain's length is logarithmic in the size of
the table, and a commit does not rewrite the entries of years that it left alone.
"""

import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import Any, NamedTuple
from uuid import uuid4

from audit.errors import StoreError
from audit.store import disk
from audit.store.layout import FORMAT_VERSION, Key, Layout
from audit.version import __version__

__all__ = ["Changes", "Commit", "Entry", "Key", "Manifests", "commit_numbers", "damaged", "read_commit"]


class Entry(NamedTuple):
    """A partition. It has no `file` if it is empty or was pruned; `meta` is its writer's to interpret."""

    file: str | None
    rows: int = 0
    meta: str = ""


# None removes the partition.
Changes = dict[Key, Entry | None]


@dataclass(frozen=True)
class Commit:
    """One state of the store. Number 0 is the state before the first run.

    `run_id` is the latest run's, `chains` has each table's segments, and `columns` a digest of the columns
    that each public table's files hold.
    """

    number: int = 0
    kind: str = ""
    run_id: str | None = None
    started_us: int = 0
    chains: dict[str, list[str]] = field(default_factory=dict)
    columns: dict[str, str] = field(default_factory=dict)
    format: int = FORMAT_VERSION
    version: str = __version__

    def text(self) -> str:
        return json.dumps(asdict(self))


def commit_numbers(layout: Layout) -> list[int]:
    try:
        names = os.listdir(layout.commits)  # noqa: PTH208
    except (FileNotFoundError, NotADirectoryError):
        return []
    except OSError as error:
        raise StoreError(f"{layout.folder} cannot be read: {error.strerror}.") from error
    stems = (name.removesuffix(".json") for name in names)
    return sorted(int(stem) for stem in stems if stem.isdecimal())


def read_commit(layout: Layout, number: int) -> Commit:
    path = layout.commit(number)
    record = read_json(path)
    if not isinstance(record, dict) or not isinstance(record.get("format"), int):
        raise damaged(path, "it is not a commit record")
    if record["format"] > FORMAT_VERSION:
        raise StoreError(
            f"{layout.folder} is a store of format {record['format']}, and flowaudit {__version__} reads up "
            f"to format {FORMAT_VERSION}. Upgrade flowaudit."
        )
    if missing := [item.name for item in fields(Commit) if item.name not in record]:
        raise damaged(path, f"it has no {missing[0]}")
    return Commit(**{item.name: record[item.name] for item in fields(Commit)})


def read_json(path: Path) -> Any:
    try:
        return json.loads(path.read_bytes())
    except OSError as error:
        raise damaged(path, error.strerror) from error
    except ValueError as error:
        raise damaged(path, "it is not JSON") from error


def damaged(path: Path, cause: object) -> StoreError:
    return StoreError(
        f"{path} cannot be read: {cause}. Restore the store from a backup, or run into a new folder."
    )


class Manifests:
    """Reads each segment once."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._segments: dict[str, Changes] = {}

    def entries(self, chain: Sequence[str]) -> dict[Key, Entry]:
        merged: Changes = {}
        for name in chain:
            merged |= self._segment(name)
        return {key: entry for key, entry in merged.items() if entry is not None}

    def extend(self, chain: Sequence[str], changes: Mapping[Key, Entry | None], number: int) -> list[str]:
        """Writes `changes` for commit `number`, and gives the new chain."""
        kept, merged = list(chain), dict(changes)
        while kept and len(self._segment(kept[-1])) <= 2 * len(merged):
            merged = self._segment(kept.pop()) | merged
        rows = [[key, *(entry or ())] for key, entry in merged.items() if entry or kept]
        name = f"{number}/{uuid4().hex}.json"
        disk.write_text(self._layout.data / name, json.dumps(rows, separators=(",", ":")))
        return [*kept, name]

    def _segment(self, name: str) -> Changes:
        if name not in self._segments:
            rows = read_json(self._layout.data / name)
            self._segments[name] = {tuple(key): Entry(*entry) if entry else None for key, *entry in rows}
        return self._segments[name]
