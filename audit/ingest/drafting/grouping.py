"""Tags sorted into meters, by their names, units and sizes. The user checks the result."""

import glob
import itertools
import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath

from audit.ingest.drafting.roles import (
    EITHER_PRESSURE,
    NOISE,
    as_reported,
    bare_name,
    owner_of,
    role_by_name,
    role_of,
)
from audit.ingest.drafting.survey import Signal
from audit.ingest.layout.tag_names import file_name
from audit.ingest.vendors import tokens
from audit.physics.model import LINEAR_ROLES
from audit.site.meters.components import component_name
from audit.site.model import ENERGY_ROLES, REPORTED_ROLES
from audit.site.quantities.units import recognise
from audit.tabular.options import tag_key

FIGURES = (*REPORTED_ROLES, *ENERGY_ROLES)
# A meter has one role of each of these.
RIVAL_ROLES = (REPORTED_ROLES, ENERGY_ROLES, tuple(LINEAR_ROLES))
_LAST_PART = re.compile(r"[._/: -]+([^._/: -]+)$")
_TYPE_WORDS = {"rotary": "rotary", "ultrasonic": "ultrasonic", "usm": "ultrasonic", "coriolis": "coriolis"}


@dataclass
class DraftMeter:
    """The glob `file` is set where other files have the same tags for other meters, and `sheet` where sheets do.

    `rivals` are the other signals that could have a role.
    """

    id: str
    tags: dict[str, Signal] = field(default_factory=dict)
    file: str = ""
    sheet: str = ""
    rivals: dict[str, list[Signal]] = field(default_factory=dict)

    @property
    def type(self) -> str:
        """Nothing in an export tells a turbine from a rotary meter, unless a name does."""
        linear = next((role for role in LINEAR_ROLES if role in self.tags), None)
        if linear is None:
            return "reported" if self.tags and self.tags.keys() <= {*FIGURES, "flow_time"} else "differential"
        if linear.startswith("mass"):
            return "coriolis"
        words = (*tokens(self.id), *tokens(self.tags[linear].tag.name))
        named = next((_TYPE_WORDS[word] for word in words if word in _TYPE_WORDS), "turbine")
        return "ultrasonic" if "sound_speed" in self.tags else named


def group_tags(signals: Sequence[Signal]) -> list[DraftMeter]:
    """A meter for each dp or linear signal; with none at all, one meter of whatever was recognised."""
    meters = []
    for source, own in _sources(signals):
        for meter in _meters(distinct(own)):
            if source:
                meter.file, meter.sheet = source
                folder = own[0].file.parent.name if "/" in meter.file else ""
                meter.id = meter.sheet or folder or meter.id
            meters.append(meter)
    taken: set[str] = set()
    for meter in meters:
        base, count = meter.id, 1
        while meter.id.casefold() in taken:
            count += 1
            meter.id = f"{base}-{count}"
        taken.add(meter.id.casefold())
    return meters


def distinct(signals: Sequence[Signal]) -> list[Signal]:
    """The first signal of each tag."""
    first: dict[str, Signal] = {}
    for signal in signals:
        first.setdefault(signal.tag.key, signal)
    return list(first.values())


def draft_meter(meter_id: str, signals: Sequence[Signal]) -> DraftMeter:
    """One meter, from signals that are known to be its own."""
    roles = _roles(signals)
    known = sorted((signal for signal in signals if signal.tag.key in roles), key=lambda s: _rank(s, roles))
    meter = _draft(meter_id, known, roles)
    meter.tags |= _analyser([signal for signal in signals if signal not in meter.tags.values()])
    return meter


def _roles(signals: Sequence[Signal]) -> dict[str, str]:
    return {signal.tag.key: role for signal in signals if (role := role_of(signal))}


def _meter_id(signals: Sequence[Signal], owner: tuple[str, ...], *, alone: bool = False) -> str:
    names = [bare_name(signal) for signal in signals]
    starts = {name.rpartition(".")[0] for name in names}
    starts = starts if len(starts) == 1 and all(starts) else {_LAST_PART.sub("", name) for name in names}
    if owner and len(starts) == 1 and (len(names) > 1 or alone):
        return starts.pop()
    if any(word.isdigit() for word in owner):
        return "-".join(("FT",) * owner[0].isdigit() + owner).upper()
    return file_name(signals[0].file.name.split(".")[0]).spellings[-1] or "meter-1"


def _sources(signals: Sequence[Signal]) -> list[tuple[tuple[str, str] | None, list[Signal]]]:
    """Tables that hold the same plain tag over the same time are different meters'."""
    by_key = defaultdict(list)
    for signal in signals:
        if not owner_of(signal):
            by_key[signal.tag.key].append(signal)
    apart: set[tuple[Path, str]] = set()
    for same in by_key.values():
        same.sort(key=lambda signal: signal.first_us)
        if any(_overlap(earlier, later) for earlier, later in itertools.pairwise(same)):
            apart.update((signal.file, signal.tag.part) for signal in same)
    names = Counter(file.name for file in {file for file, _ in apart})
    by_folder = any(count > 1 for count in names.values())
    tables: dict[tuple[str, str] | None, list[Signal]] = defaultdict(list)
    for signal in signals:
        file, separate = signal.file, (signal.file, signal.tag.part) in apart
        pattern = f"{glob.escape(file.parent.name)}/*" if by_folder else _series_glob(file)
        tables[(pattern, sheet_of(signal)) if separate else None].append(signal)
    one_series = len({source[0] for source in tables if source}) == 1
    return [(("", source[1]) if source and one_series else source, own) for source, own in tables.items()]


def _series_glob(file: Path) -> str:
    """Matches the file, and those that differ from it only by the date at the end of its name."""
    undated = file_name(file.stem).spellings[-1]
    if undated == file.stem:
        return glob.escape(file.name)
    return glob.escape(file.stem[: len(undated) + 1]) + "*" + glob.escape(file.suffix)


def _overlap(earlier: Signal, later: Signal) -> bool:
    shared = min(earlier.last_us, later.last_us) - later.first_us
    return 2 * shared > later.last_us - earlier.first_us


def sheet_of(signal: Signal) -> str:
    part = PurePosixPath(signal.tag.part)
    labels = (part.name, part.name.split(".")[0])
    return next((s for s in labels if s and signal.tag.answers_to(tag_key(f"{s}.{signal.tag.name}"))), "")


def _meters(signals: Sequence[Signal]) -> list[DraftMeter]:
    if not signals:
        return []
    roles = _roles(signals)
    owners = defaultdict(list)
    for signal in signals:
        if signal.tag.key in roles:
            owners[owner_of(signal)].append(signal)
    for own in owners.values():
        own.sort(key=lambda signal: _rank(signal, roles))
    assigned = {owner: _assign(own, roles) for owner, own in owners.items()}
    measuring = {owner: None for owner, tags in assigned.items() if tags.keys() & {"dp", *LINEAR_ROLES}}
    found = [*measuring, *_only_reporting(assigned, measuring)]
    if len(found) > 1:
        return [_draft(_meter_id(owners[o], o, alone=o not in measuring), owners[o], roles) for o in found]
    owner = found[0] if found else ()
    ordered = sorted(owners, key=lambda other: other != owner)
    own = [signal for other in ordered for signal in owners[other]]
    meter = _draft(_meter_id(owners.get(owner) or signals, owner), own, roles)
    meter.tags |= _analyser([signal for signal in signals if signal not in meter.tags.values()])
    return [meter]


def _only_reporting(
    assigned: dict[tuple[str, ...], dict[str, Signal]], measuring: dict[tuple[str, ...], None]
) -> list[tuple[str, ...]]:
    """The owners of a figure that is named like another meter's, as FUEL.VOL is like W-1.VOL."""
    endings = {}
    for owner, tags in assigned.items():
        figure = next((tags[role] for role in FIGURES if role in tags), None)
        ending = _LAST_PART.search(bare_name(figure)) if figure and owner else None
        if ending and ending[1].lower() not in NOISE:
            endings[owner] = ending[0].lower()
    usual = Counter(ending for owner, ending in endings.items() if owner in measuring or not measuring)
    least = 1 if measuring else 2
    return [owner for owner, ending in endings.items() if owner not in measuring and usual[ending] >= least]


def _rank(signal: Signal, roles: dict[str, str]) -> int:
    """Figures stay in the file's order, but a period's own quantity goes before a rate at one instant."""
    role = roles[signal.tag.key]
    if role in (*FIGURES, *LINEAR_ROLES):
        return any(word.startswith("inst") for word in tokens(signal.tag.name))
    return role_by_name(bare_name(signal))[1]


def _draft(meter_id: str, signals: Sequence[Signal], roles: dict[str, str]) -> DraftMeter:
    tags = _assign(signals, roles)
    spare = [signal for signal in signals if signal not in tags.values()]
    rivals = {role: [signal for signal in spare if roles[signal.tag.key] == role] for role in tags}
    return DraftMeter(meter_id, tags, rivals=rivals)


def _analyser(signals: Sequence[Signal]) -> dict[str, Signal]:
    """A tag for each component, where there is one of each and they make up a whole gas."""
    found: dict[str, Signal] = {}
    for signal in signals:
        words = re.split(r"[\s._:/-]+", bare_name(signal))
        words = words[:-1] if words[-1].lower() in NOISE else words
        name = next(filter(None, (component_name("".join(words[-count:])) for count in (2, 1))), None)
        if name and found.setdefault(name, signal) is not signal:
            return {}
    total = sum(signal.typical for signal in found.values())
    return found if "methane" in found and (90 < total < 110 or 0.9 < total < 1.1) else {}


def _assign(signals: Sequence[Signal], roles: dict[str, str]) -> dict[str, Signal]:
    """The first signal of each role. Of two plain pressures, the dp is the smaller."""
    tags: dict[str, Signal] = {}
    for signal in signals:
        if roles[signal.tag.key] != EITHER_PRESSURE:
            tags.setdefault(roles[signal.tag.key], signal)
    either = [signal for signal in signals if roles[signal.tag.key] == EITHER_PRESSURE]
    either.sort(key=lambda signal: signal.typical * getattr(recognise(signal.tag.unit), "scale", 1))
    if either and "dp" not in tags and (len(either) > 1 or "pressure" in tags):
        tags["dp"] = either.pop(0)
    tags = _of_one_type(tags)
    if either and tags.keys() & {"dp", *LINEAR_ROLES}:
        tags.setdefault("pressure", either[-1])
    return tags


def _of_one_type(tags: dict[str, Signal]) -> dict[str, Signal]:
    """A dp goes before a linear signal, of which the rawest is taken. A mass by itself is a reported figure."""
    linear = [role for role in LINEAR_ROLES if role in tags]
    is_mass_alone = all(role.startswith("mass") for role in linear) and tags.keys().isdisjoint(FIGURES)
    kept = {role: signal for role, signal in tags.items() if role not in LINEAR_ROLES}
    if "dp" in tags or is_mass_alone:
        kept.pop("sound_speed", None)
        for role in linear:
            if as_reported(role) != role:
                kept.setdefault(as_reported(role), tags[role])
    elif linear:
        kept[linear[0]] = tags[linear[0]]
    for rivals in RIVAL_ROLES:
        for role in [role for role in kept if role in rivals][1:]:
            del kept[role]
    return kept
