"""Brings the store's readings up to date with the export files on disk."""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import partial
from itertools import count

from audit.archive import replacement
from audit.archive.catalogue import SourceVersion
from audit.archive.index import Index, ranked, refs_of, resolve
from audit.archive.read_tasks import Identity, Outcome, Request, identify, look_at, read_files
from audit.execution.executor import Executor, batches
from audit.site.model import Site
from audit.sources import globs
from audit.sources.files import Found, by_specificity, selection
from audit.store.transaction import Transaction
from audit.tabular.options import ReadOptions
from audit.version import __version__

_TASK_BYTES = 32_000_000
_BYTES_PER_FILE = 200_000
_HEAVY_BYTES = 40_000_000


@dataclass(frozen=True)
class _Arrival:
    found: Found
    identity: Identity

    @property
    def place(self) -> tuple[str, str]:
        return self.found.path, selection(self.found.export)


class ExportSync:
    """Changes `versions` and `index` in place, and counts the files that it had to read."""

    def __init__(
        self, site: Site, store: Transaction, versions: list[SourceVersion], index: Index, executor: Executor
    ) -> None:
        self._site, self._store, self._index, self._executor = site, store, index, executor
        self._numbers = count(max((version.number for version in versions), default=0) + 1)
        self._at: dict[tuple[str, str], list[SourceVersion]] = defaultdict(list)
        for version in versions:
            self._at[version.place].append(version)
        self._withdrawn = {old.sha256: old.withdrawn for old in versions if old.withdrawn is not None}
        self.files_read = 0

    @property
    def versions(self) -> list[SourceVersion]:
        return [version for place in sorted(self._at) for version in self._at[place]]

    def take(self, files: list[Found]) -> None:
        arrivals = self._identify(files)
        for place, versions in self._at.items():
            # A failure stands only while it recurs.
            self._at[place] = [old for old in versions if old.content or old.withdrawn is not None]
            for version in versions:
                version.present = False
        self._follow_site_file()
        self._follow_selections(arrivals)
        new = [arrival for arrival in arrivals if not self._recognise(arrival)]
        for arrival, outcome in zip(new, self._outcomes(new), strict=True):
            self._admit(arrival, outcome)
        self._forget_moved()

    def _identify(self, files: list[Found]) -> list[_Arrival]:
        hashes = {(old.path, old.stamp): old.sha256 for old in self.versions if old.stamp}
        seen = {found.file: look_at(found.file) for found in files}
        known = {
            found.file: replace(seen[found.file], sha256=sha256)
            for found in files
            if (sha256 := hashes.get((found.path, seen[found.file].stamp)))
        }
        unknown = [file for file in seen if file not in known]
        groups = batches(unknown, lambda file: seen[file].size, _TASK_BYTES)
        # Hashing alone would not repay starting processes, but these files are likely to be read next.
        heavy = sum(seen[file].size for file in unknown) > _HEAVY_BYTES
        results = self._executor.run("Looking at files", [partial(identify, g) for g in groups], heavy=heavy)
        known.update(zip(unknown, (identity for result in results for identity in result), strict=True))
        return [_Arrival(found, known[found.file]) for found in files]

    def _follow_site_file(self) -> None:
        """Stored readings take the timing of the entry that would match their file today."""
        exports = by_specificity(self._site)
        for version in self.versions:
            alike = [export for export in exports if selection(export) == version.selection]
            matching = [export for export in alike if globs.matches(export.path, version.path)]
            same = [export for export in exports if export.path == version.export]
            if export := next(iter(matching or [e for e in same if e in alike] or same), None):
                version.export, version.timing = export.path, export.timing
                version.outdated = _as_read(version, export.options.day_first) != export.options

    def _follow_selections(self, arrivals: list[_Arrival]) -> None:
        """A file now read for other sheets or columns is a new version of what was read from it before."""
        places = {arrival.place for arrival in arrivals}
        by_path = {arrival.found.path: arrival.place for arrival in reversed(arrivals)}
        for place in [place for place in self._at if place not in places and place[0] in by_path]:
            for version in self._at.pop(place):
                version.selection = by_path[version.path][1]
                self._at[version.place].append(version)

    def _recognise(self, arrival: _Arrival) -> bool:
        export = arrival.found.export
        for version in self._at[arrival.place]:
            if version.sha256 == arrival.identity.sha256 and _is_current(version, arrival.found):
                version.present, version.earlier, version.outdated = True, False, False
                version.stamp = arrival.identity.stamp
                version.export, version.timing = export.path, export.timing
                return True
        return False

    def _outcomes(self, new: list[_Arrival]) -> list[Outcome]:
        outcomes = self._copies(new)
        unread = [number for number in range(len(new)) if number not in outcomes]
        outcomes.update(zip(unread, self._read([_request(new[number]) for number in unread]), strict=True))
        orders = self._day_orders(new, outcomes)
        again = {
            number: _request(new[number], orders[new[number].found.export.path])
            for number, outcome in outcomes.items()
            if outcome.ambiguous and new[number].found.export.path in orders
        }
        outcomes.update(zip(again, self._read(list(again.values())), strict=True))
        self.files_read = sum(outcomes[number].content is not None for number in unread)
        return [outcomes[number] for number in range(len(new))]

    def _copies(self, new: list[_Arrival]) -> dict[int, Outcome]:
        """Files whose content the store has already read, in another folder."""
        known = defaultdict(list)
        for version in self.versions:
            known[version.sha256].append(version)
        outcomes = {}
        for number, arrival in enumerate(new):
            for old in known[arrival.identity.sha256]:
                if old.content and _is_current(old, arrival.found) and _reads_alike(old, arrival.found):
                    outcomes[number] = Outcome(arrival.identity, self._index.of(old.number), old.content)
        return outcomes

    def _read(self, requests: list[Request]) -> list[Outcome]:
        def weight(request: Request) -> int:
            return request.identity.size + _BYTES_PER_FILE

        heavy = sum(map(weight, requests)) > _HEAVY_BYTES
        groups = batches(requests, weight, _TASK_BYTES, self._executor.spread(heavy))
        tasks = [partial(read_files, group, self._store.staging) for group in groups]
        results = self._executor.run("Reading", tasks, heavy=heavy)
        self._store.add(*(segment for _, written in results for segment in written))
        return [outcome for outcomes, _ in results for outcome in outcomes]

    def _day_orders(self, new: list[_Arrival], outcomes: dict[int, Outcome]) -> dict[str, bool]:
        """Each export's order of day and month, where its files agree on one: now, or in earlier runs."""
        contents = [(old.export, old.content) for old in self.versions if old.in_use]
        contents += [(new[number].found.export.path, outcome.content) for number, outcome in outcomes.items()]
        proved: dict[str, set[bool]] = defaultdict(set)
        remembered: dict[str, set[bool]] = defaultdict(set)
        for export, content in contents:
            if content and content.day_first is not None:
                (proved if content.proved else remembered)[export].add(content.day_first)
        return {export: orders.pop() for export, orders in (remembered | proved).items() if len(orders) == 1}

    def _admit(self, arrival: _Arrival, outcome: Outcome) -> None:
        export, identity = arrival.found.export, outcome.identity
        new = SourceVersion(
            number=next(self._numbers),
            path=arrival.found.path,
            export=export.path,
            selection=selection(export),
            sha256=identity.sha256,
            size=identity.size,
            stamp=identity.stamp,
            options=export.options,
            timing=export.timing,
            program=__version__,
            run_id=self._store.run_id,
            content=outcome.content,
            error=outcome.error,
            withdrawn=self._withdrawn.get(identity.sha256),
        )
        self._index.put(new.number, outcome.pieces)
        for old in list(self._at[new.place]):
            if old.sha256 == new.sha256 and (new.content or not old.content):
                self._forget(old)
            elif new.in_use and old.in_use:
                self._supersede(old, new)
        self._at[new.place].append(new)

    def _supersede(self, old: SourceVersion, new: SourceVersion) -> None:
        before, after = self._index.of(old.number), self._index.of(new.number)
        if not replacement.name_was_reused(old, new, before, after):
            self._forget(old)
            return
        old.earlier = True
        left = replacement.outside(before, after, self._store)
        if left.is_empty():
            self._forget(old)
        elif left["count"].sum() < before["count"].sum():
            old.trimmed = True
            self._index.put(old.number, left)

    def _forget_moved(self) -> None:
        """Drops a vanished file whose very content lies elsewhere, and serves the same tags from there."""
        refs = refs_of(self._site.meters)
        homes = defaultdict(list)
        for version in self.versions:
            if version.present and version.content:
                homes[version.sha256].append(version)

        def serves(version: SourceVersion) -> set[object]:
            pieces = ranked(self._index.of(version.number), [version])
            return {*pieces["key"], *resolve(pieces, [version], refs)["ref"]}

        for old in self.versions:
            if not old.present and any(serves(home) >= serves(old) for home in homes[old.sha256]):
                self._forget(old)

    def _forget(self, version: SourceVersion) -> None:
        self._at[version.place].remove(version)
        self._index.drop(version.number)


def _request(arrival: _Arrival, day_first: bool | None = None) -> Request:
    options = arrival.found.export.options
    if day_first is not None:
        options = replace(options, day_first=day_first)
    return Request(arrival.found.file, arrival.found.path, options, arrival.identity)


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
