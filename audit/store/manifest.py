"""Commits, and the manifests that say which file holds each partition of a table.

A table's manifest is a chain of segments, each of which overrides those before it. A commit adds one segment
of its changes, merged with those that are not much larger. So a chain's length is logarithmic in the size of
the table, and a commit does not rewrite the entries of years that it left alone.
"""

import json
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import Any, NamedTuple

from audit.errors import DamageError, StoreError
from audit.store import checksums, disk
from audit.store.layout import FORMAT_VERSION, Key, Layout
from audit.version import __version__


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
    that each public table's files hold. `inherited` is the file with the checksums of what format 1 wrote.
    """

    number: int = 0
    kind: str = ""
    run_id: str | None = None
    started_us: int = 0
    chains: dict[str, list[str]] = field(default_factory=dict)
    columns: dict[str, str] = field(default_factory=dict)
    format: int = FORMAT_VERSION
    version: str = __version__
    inherited: str | None = None

    def text(self) -> str:
        record = asdict(self)
        return json.dumps(record | {"checksum": _checksum(record)})


def _checksum(record: Mapping[str, Any]) -> str:
    return checksums.of_bytes(json.dumps(record, sort_keys=True).encode())


def commit_numbers(layout: Layout, *, spares: bool = False) -> list[int]:
    try:
        names = os.listdir(layout.spares / layout.commits.name if spares else layout.commits)  # noqa: PTH208
    except (FileNotFoundError, NotADirectoryError):
        return []
    except OSError as error:
        raise StoreError(f"{layout.folder} cannot be read: {error.strerror}.") from error
    stems = (name.removesuffix(".json") for name in names)
    return sorted(int(stem) for stem in stems if stem.isdecimal())


def deleted_commit(layout: Layout, newest: int) -> bool:
    """Whether format 1, which kept no spares, made a commit after `newest`.

    A command that was killed leaves its data folder too, but never without the outbox.
    """
    manifests = (layout.data / str(newest + 1)).glob("*.json")
    written = any(not checksums.in_name(path.name) for path in manifests)
    return written and not layout.outbox.exists() and not layout.commit(newest + 1).exists()


def read_commit(layout: Layout, number: int) -> Commit:
    return read_commit_file(layout, layout.commit(number))


def read_commit_file(layout: Layout, path: Path) -> Commit:
    record = read_json(path)
    if not isinstance(record, dict) or not isinstance(record.get("format"), int):
        raise checksums.damaged(path, "is not a commit record")
    stated = record.pop("checksum", None)
    if (stated is not None or record["format"] == FORMAT_VERSION) and stated != _checksum(record):
        raise checksums.damaged(path, "does not match its checksum")
    if record["format"] > FORMAT_VERSION:
        raise StoreError(
            f"{layout.folder} is a store of format {record['format']}, and flowaudit {__version__} reads up "
            f"to format {FORMAT_VERSION}. Upgrade flowaudit."
        )
    record.setdefault("inherited", None)
    if missing := [item.name for item in fields(Commit) if item.name not in record]:
        raise checksums.damaged(path, f"has no {missing[0]}")
    if str(record["number"]) != path.stem.lstrip("0"):
        raise checksums.damaged(path, "has another commit's number")
    return Commit(**{item.name: record[item.name] for item in fields(Commit)})


def read_json(path: Path) -> Any:
    try:
        return json.loads(path.read_bytes())
    except OSError as error:
        raise checksums.damaged(path, f"cannot be read ({error.strerror})") from error
    except ValueError as error:
        raise checksums.damaged(path, "is not JSON") from error


def damaged(folder: Path, cause: object) -> DamageError:
    """For a fault of a store that cannot be laid on one file."""
    return checksums.damaged(folder, f"cannot be read, since {cause}")


class Manifests:
    """Reads each segment once."""

    def __init__(self, layout: Layout, checked: Callable[[Path], Path] = checksums.checked) -> None:
        self._layout, self._checked = layout, checked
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
        text = json.dumps(rows, separators=(",", ":"))
        name = f"{number}/{disk.write_checked(self._layout.data / str(number), text.encode(), '.json').name}"
        return [*kept, name]

    def _segment(self, name: str) -> Changes:
        if name not in self._segments:
            path = self._checked(self._layout.data / name)
            try:
                self._segments[name] = {
                    tuple(key): Entry(*entry) if entry else None for key, *entry in read_json(path)
                }
            except (TypeError, ValueError) as error:
                raise checksums.damaged(path, "is not a manifest") from error
        return self._segments[name]
