"""Brings the store's readings up to date with the export files on disk."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import polars as pl

from audit.archive import index, segments
from audit.archive.catalogue import SourceVersion
from audit.archive.matching import ranked, refs_of, resolve
from audit.archive.read_tasks import Identity, Outcome, Request, identify, look_at, read_files
from audit.archive.replacement import Replacement
from audit.archive.segments import READING_CHUNKS
from audit.execution.executor import Executor, batches
from audit.site.model import Site
from audit.sources import globs
from audit.sources.files import Found, by_specificity, selection
from audit.store.transaction import Transaction
from audit.tabular.options import ReadOptions
from audit.version import __version__

# What a file costs before its first row, in bytes.
_BYTES_PER_FILE = 60_000
_HEAVY_BYTES = 40_000_000

Place = tuple[str, str]


@dataclass(frozen=True)
class Synced:
    """The versions that the store has now. `notes` tell the user of readings that a file has lost."""

    versions: tuple[SourceVersion, ...]
    files_read: int = 0
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class _Arrival:
    found: Found
    identity: Identity

    @property
    def place(self) -> Place:
        return self.found.path, selection(self.found.export)


@dataclass(frozen=True)
class ExportSync:
    """`sync` adds segments and chunks to the transaction `store`. Saving the versions is left to its caller."""

    site: Site
    store: Transaction
    executor: Executor

    def sync(self, versions: Sequence[SourceVersion], files: list[Found]) -> Synced:
        arrivals = self._identify(versions, files)
        first_number = max((version.number for version in versions), default=0) + 1
        # A failure stands only while it recurs.
        lasting = [old for old in versions if old.content or old.withdrawn is not None]
        known, new = _recognised(_following(self.site, lasting, arrivals), arrivals)
        requests = {
            number: Request(
                number, each.found.file, each.found.path, each.found.export.options, each.identity
            )
            for number, each in enumerate(new, first_number)
        }
        arrived = dict(zip(requests, new, strict=True))
        copies = self._copies(known, arrived)
        outcomes = self._read_in_order_of_days(
            known, arrived, [each for each in requests.values() if each.number not in copies]
        )
        withdrawn = {old.sha256: old.withdrawn for old in versions if old.withdrawn is not None}
        admitted = [
            self._version(number, arrived[number], outcome, withdrawn.get(outcome.identity.sha256))
            for number, outcome in sorted((copies | outcomes).items())
        ]
        kept, notes = self._superseded(known, admitted)
        current = self._without_moved([*kept, *admitted])
        files_read = sum(outcome.content is not None for outcome in outcomes.values())
        return Synced(tuple(sorted(current, key=lambda version: version.place)), files_read, notes)

    def _identify(self, versions: Sequence[SourceVersion], files: list[Found]) -> list[_Arrival]:
        limits = self.executor.limits
        hashes = {(old.path, old.stamp): old.sha256 for old in versions if old.stamp}
        seen = {found.file: look_at(found.file, limits) for found in files}
        known = {
            found.file: replace(seen[found.file], sha256=sha256)
            for found in files
            if (sha256 := hashes.get((found.path, seen[found.file].stamp)))
        }
        unknown = [file for file in seen if file not in known]
        groups = batches(unknown, lambda file: seen[file].size, limits.task_bytes)
        # Hashing alone would not repay starting processes, but these files are likely to be read next.
        heavy = sum(seen[file].size for file in unknown) > _HEAVY_BYTES
        tasks = [partial(identify, group, limits) for group in groups]
        results = self.executor.run("Looking at files", tasks, heavy=heavy)
        known.update(zip(unknown, (identity for result in results for identity in result), strict=True))
        return [_Arrival(found, known[found.file]) for found in files]

    def _copies(self, known: Sequence[SourceVersion], arrived: dict[int, _Arrival]) -> dict[int, Outcome]:
        """Files whose content the store has already read, in another folder. They share its segments."""
        by_content = defaultdict(list)
        for version in known:
            by_content[version.sha256].append(version)
        originals = {
            number: old
            for number, arrival in arrived.items()
            for old in by_content[arrival.identity.sha256]
            if old.content and _is_current(old, arrival.found) and _reads_alike(old, arrival.found)
        }
        if originals:
            numbers = pl.DataFrame(
                {"source": [old.number for old in originals.values()], "copy": list(originals)}
            )
            chunks = index.of_versions(self.store, set(numbers["source"])).join(numbers, on="source")
            index.add(
                self.store, READING_CHUNKS.conform(chunks.with_columns(source="copy")), self.executor.limits
            )
        return {number: Outcome(arrived[number].identity, old.content) for number, old in originals.items()}

    def _read_in_order_of_days(
        self, known: Sequence[SourceVersion], arrived: dict[int, _Arrival], requests: list[Request]
    ) -> dict[int, Outcome]:
        """A file whose dates cannot tell day from month is read again, in the order of its export's other files."""
        outcomes = self._read(requests)
        exports = {number: arrival.found.export.path for number, arrival in arrived.items()}
        proved: dict[str, set[bool]] = defaultdict(set)
        remembered: dict[str, set[bool]] = defaultdict(set)
        contents = [(old.export, old.content) for old in known if old.in_use]
        for export, content in (
            *contents,
            *((exports[number], each.content) for number, each in outcomes.items()),
        ):
            if content and content.day_first is not None:
                (proved if content.proved else remembered)[export].add(content.day_first)
        orders = {export: found.pop() for export, found in (remembered | proved).items() if len(found) == 1}
        again = [
            replace(request, options=replace(request.options, day_first=orders[exports[request.number]]))
            for request in requests
            if outcomes[request.number].ambiguous and exports[request.number] in orders
        ]
        return outcomes | self._read(again)

    def _read(self, requests: list[Request]) -> dict[int, Outcome]:
        def weight(request: Request) -> int:
            return request.identity.size + _BYTES_PER_FILE

        limits, heavy = self.executor.limits, sum(map(weight, requests)) > _HEAVY_BYTES
        groups = batches(requests, weight, limits.task_bytes, self.executor.spread(heavy))
        tasks = [partial(read_files, group, self.store.staging, limits) for group in groups]
        results = self.executor.run("Reading", tasks, heavy=heavy)
        self.store.add(*(file for result in results for file in result.written))
        index.add(
            self.store, pl.concat([READING_CHUNKS.empty(), *(result.chunks for result in results)]), limits
        )
        return {number: outcome for result in results for number, outcome in result.outcomes.items()}

    def _version(
        self, number: int, arrival: _Arrival, outcome: Outcome, withdrawn: str | None
    ) -> SourceVersion:
        export, identity = arrival.found.export, outcome.identity
        return SourceVersion(
            number=number,
            path=arrival.found.path,
            export=export.path,
            selection=selection(export),
            sha256=identity.sha256,
            size=identity.size,
            stamp=identity.stamp,
            options=export.options,
            timing=export.timing,
            program=__version__,
            run_id=self.store.run_id,
            content=outcome.content,
            error=outcome.error,
            withdrawn=withdrawn,
        )

    def _superseded(
        self, known: Sequence[SourceVersion], admitted: Sequence[SourceVersion]
    ) -> tuple[list[SourceVersion], tuple[str, ...]]:
        """What is left of the known versions beside the new ones, and notes on files that have shrunk."""
        successors = {new.place: new for new in admitted}
        kept, read_again, pairs = [], set(), []
        for old in known:
            new = successors.get(old.place)
            if new and old.sha256 == new.sha256 and (new.content or not old.content):
                read_again.add(old.number)
            elif new and new.in_use and old.in_use:
                pairs.append((old, new))
            else:
                kept.append(old)
        apart = [old for old, new in pairs if old.window and not _overlap(old, new)]
        kept += [replace(old, earlier=True) for old in apart]
        untouched = {old.number for old in apart}
        pairs = [pair for pair in pairs if pair[0].number not in untouched]
        if not pairs:
            index.replace(self.store, read_again, READING_CHUNKS.empty(), self.executor.limits)
            return kept, ()
        chunks = index.of_versions(self.store, {version.number for pair in pairs for version in pair})
        replacement = Replacement(pairs, chunks, refs_of(self.site.meters))
        left = replacement.remainders(segments.locate(self.store, chunks))
        before, after = (
            dict(each.group_by("source").agg(pl.sum("count")).iter_rows()) for each in (chunks, left)
        )
        cut = {old.number for old, _ in pairs if after.get(old.number) != before.get(old.number)}
        index.replace(
            self.store, read_again | cut, left.filter(pl.col("source").is_in(list(cut))), self.executor.limits
        )
        remaining = [old for old, _ in pairs if old.number in after]
        kept += [replace(old, earlier=True, trimmed=old.trimmed or old.number in cut) for old in remaining]
        shrunk = replacement.shrunk(left)
        return kept, tuple(_shrunk_note(old) for old in remaining if old.number in shrunk and not old.earlier)

    def _without_moved(self, versions: list[SourceVersion]) -> list[SourceVersion]:
        """Drops a vanished file whose very content lies elsewhere, and serves the same tags from there."""
        homes = defaultdict(list)
        for version in versions:
            if version.present and version.content:
                homes[version.sha256].append(version)
        vanished = [old for old in versions if not old.present and old.sha256 in homes]
        if not vanished:
            return versions
        concerned = list(
            {each.number: each for old in vanished for each in (old, *homes[old.sha256])}.values()
        )
        chunks = ranked(index.of_versions(self.store, {each.number for each in concerned}), concerned)
        meant = resolve(chunks, concerned, refs_of(self.site.meters)).join(chunks, on="chunk")
        serves: dict[int, set[object]] = defaultdict(set)
        for number, tag in (
            *chunks.select("source", "key").unique().rows(),
            *meant.select("source", "ref").unique().rows(),
        ):
            serves[number].add(tag)
        moved = {
            old.number
            for old in vanished
            if any(serves[home.number] >= serves[old.number] for home in homes[old.sha256])
        }
        index.replace(self.store, moved, READING_CHUNKS.empty(), self.executor.limits)
        return [version for version in versions if version.number not in moved]


def _following(
    site: Site, versions: Iterable[SourceVersion], arrivals: list[_Arrival]
) -> list[SourceVersion]:
    """The versions as not yet seen on disk, each with the timing of the entry that would match its file today.

    A file now read for other sheets or columns is a new version of what was read from it before.
    """
    exports = [(export, selection(export)) for export in by_specificity(site)]
    places = {arrival.place for arrival in arrivals}
    selections = dict(arrival.place for arrival in reversed(arrivals))
    followed = []
    for old in versions:
        alike = [export for export, chosen in exports if chosen == old.selection]
        matching = [export for export in alike if globs.matches(export.path, old.path)]
        same = [export for export, _ in exports if export.path == old.export]
        export = next(iter(matching or [each for each in same if each in alike] or same), None)
        followed.append(
            replace(
                old,
                present=False,
                selection=old.selection if old.place in places else selections.get(old.path, old.selection),
                export=export.path if export else old.export,
                timing=export.timing if export else old.timing,
                outdated=_as_read(old, export.options.day_first) != export.options
                if export
                else old.outdated,
            )
        )
    return followed


def _recognised(
    versions: list[SourceVersion], arrivals: list[_Arrival]
) -> tuple[list[SourceVersion], list[_Arrival]]:
    """The versions, with those that are on disk marked so, and the arrivals that are none of them."""
    known, new = list(versions), list[_Arrival]()
    positions = defaultdict(list)
    for number, version in enumerate(known):
        positions[version.place, version.sha256].append(number)
    for arrival in arrivals:
        same = positions[arrival.place, arrival.identity.sha256]
        position = next(
            (each for each in same if not known[each].earlier and _is_current(known[each], arrival.found)),
            None,
        )
        if position is None:
            new.append(arrival)
            continue
        export = arrival.found.export
        known[position] = replace(
            known[position],
            present=True,
            outdated=False,
            stamp=arrival.identity.stamp,
            export=export.path,
            timing=export.timing,
        )
    return known, new


def _overlap(old: SourceVersion, new: SourceVersion) -> bool:
    one, other = old.window, (new.content and new.content.window_us) or new.window
    return bool(one and other and one[0] <= other[1] and other[0] <= one[1])


def _shrunk_note(old: SourceVersion) -> str:
    return (
        f"{old.path} lacks readings that its earlier version had, and those stay in use. If they were taken out "
        f"on purpose, withdraw that version: flowaudit withdraw DIR {old.sha256[:12]}"
    )


def _is_current(version: SourceVersion, found: Found) -> bool:
    """Whether reading the version's content as `found` asks would give what the store has."""
    as_read = _as_read(version, found.export.options.day_first)
    return as_read == found.export.options and version.program == __version__ and not version.trimmed


def _as_read(version: SourceVersion, day_first: bool | None) -> ReadOptions:
    """The version's options. Setting `day_first` changes nothing for a file that was read that way."""
    if version.content and day_first is not None and version.content.day_first in (None, day_first):
        return replace(version.options, day_first=day_first)
    return version.options


def _reads_alike(version: SourceVersion, found: Found) -> bool:
    """A file's name is among the names of its tags, so under another name it is read again."""
    return version.path.rpartition("/")[2] == found.file.name
