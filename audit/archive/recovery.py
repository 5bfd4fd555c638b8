"""Brings back readings that the first release set aside, where the store's history still has them.

That release dropped all of a file's earlier version if the later one kept its first or last stamp. The history
is replayed under today's rule, which `replacement` states.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import count
from pathlib import Path
from typing import Any

import polars as pl

from audit.archive import catalogue, index, segments
from audit.archive.catalogue import SourceVersion
from audit.archive.replacement import Replacement
from audit.archive.segments import READING_CHUNKS
from audit.archive.sync import Place
from audit.errors import DamageError
from audit.execution.limits import Limits
from audit.site.model import TagRef
from audit.store.manifest import Entry, commit_numbers
from audit.store.snapshot import SEGMENTS, Snapshot, past_state
from audit.store.staging import Staged
from audit.store.transaction import Transaction

_DOCUMENT = "replacement_rule"
_RULE = "the same tag over the same time"

_Identity = tuple[Place, str]


@dataclass(frozen=True)
class _Held:
    """A version, under a number that is the replay's own, with its chunks."""

    version: SourceVersion
    chunks: pl.DataFrame


def with_recovered(
    store: Transaction, versions: Sequence[SourceVersion], refs: Sequence[TagRef], limits: Limits
) -> list[SourceVersion]:
    """The versions, with those brought back. Their chunks are added to the store. This is done once."""
    if store.document(_DOCUMENT) == _RULE:
        return list(versions)
    store.put_document(_DOCUMENT, _RULE)
    numbers = count(max((version.number for version in versions), default=0) + 1)
    superseded, files = _replayed(store, refs, numbers)
    current = {_identity(version): version for version in versions}
    # Content that is withdrawn, or that the store has whole under any name, has lost nothing.
    settled = {
        each.sha256 for each in versions if each.withdrawn is not None or (each.content and not each.trimmed)
    }
    held_now = index.of_versions(store, [current[each].number for each in superseded.keys() & current.keys()])
    restored = {
        identity: held
        for identity, held in superseded.items()
        if held.version.sha256 not in settled
        and held.chunks["count"].sum()
        > (held_now.filter(source=current[identity].number)["count"].sum() if identity in current else 0)
        and _is_sound(held.chunks, _paths(store, files))
    }
    if not restored:
        return list(versions)
    chunks = pl.concat(held.chunks for held in restored.values())
    index.add(store, chunks, limits)
    store.add(*(Staged(SEGMENTS, (name,), files[name], None) for name in chunks["segment"].unique()))
    trimmed = {current[identity].number for identity in restored.keys() & current.keys()}
    index.replace(store, trimmed, READING_CHUNKS.empty(), limits)
    marks: dict[str, Any] = {"present": False, "earlier": True, "trimmed": True, "restored": True}
    return [
        *(replace(held.version, rivals=0, stamp="", **marks) for held in restored.values()),
        *(version for version in versions if version.number not in trimmed),
    ]


def _replayed(
    store: Snapshot, refs: Sequence[TagRef], numbers: Iterator[int]
) -> tuple[dict[_Identity, _Held], dict[str, Entry]]:
    """What today's rule leaves of every version that another has followed, and the segments that it lies in."""
    superseded: dict[_Identity, _Held] = {}
    files: dict[str, Entry] = {}
    before: Snapshot | None = None
    known: dict[_Identity, SourceVersion] = {}

    def held(state: Snapshot, version: SourceVersion) -> _Held:
        chunks, number = index.of_versions(state, [version.number]), next(numbers)
        files.update({name: state.entries(SEGMENTS)[name,] for name in chunks["segment"].unique()})
        return _Held(replace(version, number=number), chunks.with_columns(source=pl.lit(number, pl.Int64)))

    def follow(state: Snapshot, arrivals: Mapping[Place, SourceVersion]) -> None:
        for identity, old in known.items():
            if before and old.in_use and old.place in arrivals and identity not in superseded:
                superseded[identity] = held(before, old)
        for new in arrivals.values():
            superseded.pop(_identity(new), None)
        # They return only if they can be cut.
        affected = {
            identity: superseded.pop(identity) for identity in list(superseded) if identity[0] in arrivals
        }
        if not affected:
            return
        successors = {place: held(state, arrivals[place]) for place in {place for place, _ in affected}}
        pairs = [(old.version, successors[place].version) for (place, _), old in affected.items()]
        chunks = pl.concat(each.chunks for each in (*affected.values(), *successors.values()))
        left = (
            Replacement(pairs, chunks, refs)
            .remainders(_paths(store, files))
            .partition_by("source", as_dict=True)
        )
        for identity, cut in affected.items():
            if (cut.version.number,) in left:
                superseded[identity] = _Held(cut.version, left[cut.version.number,])

    for number in commit_numbers(store.layout):
        # Damaged history has nothing to give back, and must not stop the run.
        with suppress(DamageError):
            state = past_state(store, number)
            versions = {_identity(version): version for version in catalogue.load(state)}
            with suppress(DamageError):
                follow(
                    state,
                    {each.place: each for key, each in versions.items() if each.in_use and key not in known},
                )
            before, known = state, versions
    return superseded, files


def _paths(store: Snapshot, files: Mapping[str, Entry]) -> dict[str, Path]:
    return {name: store.layout.data / entry.file for name, entry in files.items() if entry.file}


def _is_sound(chunks: pl.DataFrame, paths: Mapping[str, Path]) -> bool:
    try:
        segments.load(chunks, paths)
    except DamageError:
        return False
    return True


def _identity(version: SourceVersion) -> _Identity:
    return version.place, version.sha256
