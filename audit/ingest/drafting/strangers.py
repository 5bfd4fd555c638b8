"""Which of a site's unused tags look like those of a meter that it does not have."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from audit.ingest.drafting.grouping import FIGURES, draft_meter, group_tags
from audit.ingest.drafting.roles import owner_of
from audit.ingest.drafting.survey import Signal
from audit.ingest.file_report import FileTag
from audit.ingest.layout.tag_names import file_name, parse_name
from audit.physics.model import LINEAR_ROLES
from audit.site.files.meter_rows import MeterNames, around
from audit.site.model import Site
from audit.tabular.options import tag_key

_PRIMARY = {"dp", *LINEAR_ROLES}
_MOST_PATTERNS = 50


@dataclass(frozen=True)
class StoredTag:
    """A tag as a file spells it. `aliases` are the other keys that it answers to there."""

    name: str
    unit: str = ""
    file: str = ""
    aliases: tuple[str, ...] = ()


@dataclass(frozen=True)
class UnknownMeter:
    id: str
    tags: tuple[str, ...]
    files: tuple[str, ...]


@dataclass(frozen=True)
class _Pattern:
    """How a site's meters name one role: the text before and after the id, in the tag or in its `file`."""

    role: str
    before: str
    after: str
    column: str | None = None


def unknown_meters(site: Site, tags: Iterable[StoredTag]) -> list[UnknownMeter]:
    """The meters that `tags` evidently hold and the site lacks. `tags` are all that were read, used or not.

    Tags are a meter's if they are named as the site's own meters' are, or if one loop has a dp or a linear
    signal, a pressure and a flow. A filter's dp or a tank's level is neither.
    """
    patterns, whole_meters, plain_keys, filed_keys = _habits(site)
    names = MeterNames({meter.id: meter.name for meter in site.meters} | dict.fromkeys(site.set_aside))
    by_id: dict[str, list[tuple[str, StoredTag]]] = defaultdict(list)
    spelt: dict[str, str] = {}
    used_owners, rest = set(), []
    for tag in tags:
        keys = _keys(tag)
        if not plain_keys.isdisjoint(keys):
            used_owners.add((owner_of(_signal(tag)), tag.file))
            continue
        matches = list(_matches(tag, keys, patterns))
        if any(names.find(meter_id) for _, meter_id in matches):
            continue
        for role, meter_id in matches[:1]:
            by_id[tag_key(meter_id)].append((role, tag))
            spelt.setdefault(tag_key(meter_id), meter_id)
        if not matches and filed_keys.isdisjoint(keys):
            rest.append(tag)
    found = [
        _unknown(spelt[key], [tag for _, tag in own])
        for key, own in by_id.items()
        if _is_a_meter({role for role, _ in own}, whole_meters)
    ]
    found += [meter for meter in _by_loops(rest, used_owners, names) if tag_key(meter.id) not in spelt]
    return sorted(found, key=lambda meter: meter.id)


def _habits(site: Site) -> tuple[list[_Pattern], set[frozenset[str]], set[str], set[str]]:
    """The site's patterns, the roles of each kind of meter, and its tags' keys without and with a `file`."""
    patterns: dict[_Pattern, int] = defaultdict(int)
    whole_meters, plain_keys, filed_keys = set[frozenset[str]](), set[str](), set[str]()
    for meter in site.meters:
        for settings in meter.history:
            roles = set()
            for role, tag in settings.tags.items():
                if tag.name is None:
                    continue
                (filed_keys if tag.file else plain_keys).add(tag_key(tag.name))
                in_name, in_file = around(meter.id, tag.name), around(meter.id, tag.file)
                if ends := in_name or in_file:
                    before, after = map(str.lower, ends)
                    patterns[_Pattern(role, before, after, None if in_name else tag_key(tag.name))] += 1
                    roles.add(role)
            if not roles.isdisjoint((*_PRIMARY, *FIGURES)):
                whole_meters.add(frozenset(roles))
    usual = sorted(patterns, key=lambda pattern: -patterns[pattern])[:_MOST_PATTERNS]
    return usual, whole_meters, plain_keys, filed_keys


def _spellings(tag: StoredTag) -> list[str]:
    own = parse_name(tag.name).spellings
    label = file_name(PurePosixPath(tag.file).name.split(".")[0]).spellings[-1]
    return [*own, *(f"{label}.{name}" for name in own if label), *tag.aliases]


def _keys(tag: StoredTag) -> set[str]:
    return set(map(tag_key, _spellings(tag)))


def _matches(tag: StoredTag, keys: set[str], patterns: Sequence[_Pattern]) -> Iterator[tuple[str, str]]:
    """Each role that the tag would have, with its meter's id."""
    for text in _spellings(tag):
        for pattern in patterns:
            if pattern.column is None and (meter_id := _between(text, pattern)):
                yield pattern.role, meter_id
    for pattern in patterns:
        if pattern.column in keys:
            before, after = (
                re.escape(end).replace(r"\*", "[^/]*") for end in (pattern.before, pattern.after)
            )
            if match := re.fullmatch(f"(?:.*/)?{before}([^/]+?){after}", tag.file, re.IGNORECASE):
                undated = file_name(PurePosixPath(tag.file).name.split(".")[0]).spellings[-1]
                yield pattern.role, undated if not before and undated.startswith(match[1]) else match[1]


def _between(text: str, pattern: _Pattern) -> str:
    before, after = (
        r"\s*".join(map(re.escape, "".join(end.split()))) for end in (pattern.before, pattern.after)
    )
    match = re.fullmatch(f"{before}(.+?)\\s*{after}", text, re.IGNORECASE)
    return match[1] if match else ""


def _is_a_meter(roles: set[str], whole_meters: set[frozenset[str]]) -> bool:
    has_primary = not roles.isdisjoint(_PRIMARY)
    return (has_primary and len(roles) > 2) or any(roles >= whole for whole in whole_meters)


def _signal(tag: StoredTag) -> Signal:
    return Signal(FileTag(tag_key(tag.name), tag.name, tag.unit or parse_name(tag.name).unit), Path(tag.file))


def _by_loops(
    tags: Sequence[StoredTag], used_owners: set[tuple[tuple[str, ...], str]], names: MeterNames
) -> Iterator[UnknownMeter]:
    """Meters whose tags are named in a way of their own. Plain names are those of their file's meter."""
    named = {owner for owner, _ in used_owners if owner}
    loops: dict[object, list[StoredTag]] = defaultdict(list)
    for tag in tags:
        owner = owner_of(_signal(tag))
        if owner not in named and (owner, tag.file) not in used_owners:
            loops[owner or file_name(PurePosixPath(tag.file).stem).spellings[-1]].append(tag)
    for own in loops.values():
        signals = list(map(_signal, own))
        roles = draft_meter("", signals).tags.keys()
        if roles & _PRIMARY and "pressure" in roles and roles & set(FIGURES):
            meter_id = group_tags(signals)[0].id
            if not (names.find(meter_id) or names.resembled_by(meter_id)):
                yield _unknown(meter_id, own)


def _unknown(meter_id: str, tags: Sequence[StoredTag]) -> UnknownMeter:
    return UnknownMeter(
        meter_id, tuple(sorted({tag.name for tag in tags})), tuple(sorted({tag.file for tag in tags}))
    )
