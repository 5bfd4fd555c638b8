"""Tags sorted into meters, by their names, units and sizes. The user checks the result."""

import glob
import itertools
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath

from audit.ingest.drafting.survey import Signal
from audit.ingest.layout.tag_names import file_name, parse_name
from audit.ingest.vendors import knowledge, tokens
from audit.site.meters.components import component_name
from audit.site.model import REPORTED_ROLES
from audit.site.quantities.units import Unit, recognise
from audit.tabular.options import DURATION_UNIT, tag_key

_NOISE = {
    "pv",
    "value",
    "val",
    "y",
    "meas",
    "cv",
    "out",
    "avg",
    "average",
    "gas",
    "line",
    "flowing",
    "reported",
}
_EITHER_PRESSURE = "dp or pressure"
# PI is a pressure indicator only beside a number; otherwise it is the historian.
_NEEDS_LOOP_NUMBER = {"pi", "ti", "te", "fi", "fy"}
_UNNAMED = 1000
_HEAVIEST_AT_BASE = 2.0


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


def _bare(signal: Signal) -> str:
    return parse_name(signal.tag.name).spellings[-1]


def _role_by_name(name: str) -> tuple[str | None, int]:
    """The role, and how far down its list the word is. The last part decides, so that FT101.DP is a dp."""
    for part in reversed(name.split(".")):
        words = tokens(part)
        joined = {*words, *map("".join, itertools.pairwise(words))}
        if not any(char.isdigit() for char in name):
            joined -= _NEEDS_LOOP_NUMBER
        for role, known in knowledge().roles.items():
            if ranks := [rank for rank, word in enumerate(known) if word in joined]:
                return role, ranks[0]
    return None, _UNNAMED


def _unit(signal: Signal) -> Unit | None:
    """Enough of the unit to tell the role: the m3 of "thousand m3"."""
    stated = signal.tag.unit
    if stated == DURATION_UNIT:
        return recognise("s")
    return (recognise(stated) or recognise(stated.split()[-1])) if stated.strip() else None


def _role(signal: Signal) -> str | None:
    named, unit = _role_by_name(_bare(signal))[0], _unit(signal)
    kind = unit.kind if unit else "current"
    if unit and kind == "pressure":
        if unit.reference in ("gauge", "absolute"):
            return "pressure"
        if unit.reference or "H2O" in unit.name:
            return "dp"
        return named if named in ("dp", "pressure") else _EITHER_PRESSURE
    if kind.endswith("rate"):
        return "reported_rate"
    if kind.endswith(("volume", "mass", "energy")) or named in ("reported_total", "reported_volume"):
        return "reported_total" if signal.rising else "reported_volume"
    if kind.endswith("density"):
        return (
            "base_density" if signal.typical < _HEAVIEST_AT_BASE and unit and unit.scale == 1 else "density"
        )
    by_kind = {"temperature": "temperature", "heating-value": "heating_value", "time": "flow_time"}
    return named if kind == "current" else by_kind.get(kind)


def _owner(signal: Signal) -> tuple[str, ...]:
    """What is left of a name without the words for its role: the loop number, well or run."""
    name = file_name(_bare(signal)).spellings[-1]
    known = {word for words in knowledge().roles.values() for word in words} | _NOISE
    words = list(tokens(name))
    for n in range(len(words) - 1):
        if words[n] + words[n + 1] in known:
            words[n] = words[n + 1] = "pv"
    return tuple(word for word in words if word not in known)


def _meter_id(signals: Sequence[Signal], owner: tuple[str, ...]) -> str:
    names = [_bare(signal) for signal in signals]
    starts = {re.sub(r"[._/: -]+[^._/: -]+$", "", name) for name in names}
    if owner and len(starts) == 1 and len(names) > 1:
        return starts.pop()
    if any(word.isdigit() for word in owner):
        return "-".join(("FT",) * owner[0].isdigit() + owner).upper()
    return file_name(signals[0].file.name.split(".")[0]).spellings[-1] or "meter-1"


def group_tags(signals: Sequence[Signal]) -> list[DraftMeter]:
    """A meter for each dp; with no dp at all, one meter of whatever was recognised."""
    meters = []
    for source, own in _sources(signals):
        distinct = list({signal.tag.key: signal for signal in reversed(own)}.values())[::-1]
        for meter in _meters(distinct):
            if source:
                meter.file, meter.sheet = source
                meter.id = meter.sheet or meter.id
            meters.append(meter)
    taken: set[str] = set()
    for meter in meters:
        base, count = meter.id, 1
        while meter.id.casefold() in taken:
            count += 1
            meter.id = f"{base}-{count}"
        taken.add(meter.id.casefold())
    return meters


def _sources(signals: Sequence[Signal]) -> list[tuple[tuple[str, str] | None, list[Signal]]]:
    """Tables that hold the same plain tag over the same time are different meters'."""
    by_key = defaultdict(list)
    for signal in signals:
        if not _owner(signal):
            by_key[signal.tag.key].append(signal)
    apart: set[tuple[Path, str]] = set()
    for same in by_key.values():
        same.sort(key=lambda signal: signal.first_us)
        if any(_overlap(earlier, later) for earlier, later in itertools.pairwise(same)):
            apart.update((signal.file, signal.tag.part) for signal in same)
    tables: dict[tuple[str, str] | None, list[Signal]] = defaultdict(list)
    for signal in signals:
        separate = (signal.file, signal.tag.part) in apart
        tables[(_series_glob(signal.file), _sheet(signal)) if separate else None].append(signal)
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


def _sheet(signal: Signal) -> str:
    part = PurePosixPath(signal.tag.part)
    labels = (part.name, part.name.split(".")[0])
    return next((s for s in labels if s and signal.tag.answers_to(tag_key(f"{s}.{signal.tag.name}"))), "")


def _meters(signals: Sequence[Signal]) -> list[DraftMeter]:
    roles = {signal.tag.key: role for signal in signals if (role := _role(signal))}
    owners = defaultdict(list)
    for signal in signals:
        if signal.tag.key in roles:
            owners[_owner(signal)].append(signal)
    for own in owners.values():
        own.sort(key=lambda signal: _rank(signal, roles))
    with_dp = [owner for owner, own in owners.items() if "dp" in _assign(own, roles)]
    if len(with_dp) > 1:
        return [_draft(_meter_id(owners[owner], owner), owners[owner], roles) for owner in with_dp]
    owner = with_dp[0] if with_dp else ()
    ordered = sorted(owners, key=lambda other: other != owner)
    if not signals:
        return []
    own = [signal for other in ordered for signal in owners[other]]
    meter = _draft(_meter_id(owners.get(owner) or signals, owner), own, roles)
    meter.tags |= _analyser([signal for signal in signals if signal not in meter.tags.values()])
    return [meter]


def _rank(signal: Signal, roles: dict[str, str]) -> int:
    """Reported figures stay in the file's order."""
    return 0 if roles[signal.tag.key] in REPORTED_ROLES else _role_by_name(_bare(signal))[1]


def _draft(meter_id: str, signals: Sequence[Signal], roles: dict[str, str]) -> DraftMeter:
    tags = _assign(signals, roles)
    spare = [signal for signal in signals if signal not in tags.values()]
    rivals = {role: [signal for signal in spare if roles[signal.tag.key] == role] for role in tags}
    return DraftMeter(meter_id, tags, rivals=rivals)


def _analyser(signals: Sequence[Signal]) -> dict[str, Signal]:
    """A tag for each component, where there is one of each and they make up a whole gas."""
    found: dict[str, Signal] = {}
    for signal in signals:
        words = re.split(r"[\s._:/-]+", _bare(signal))
        words = words[:-1] if words[-1].lower() in _NOISE else words
        name = next(filter(None, (component_name("".join(words[-count:])) for count in (2, 1))), None)
        if name and found.setdefault(name, signal) is not signal:
            return {}
    total = sum(signal.typical for signal in found.values())
    return found if "methane" in found and (90 < total < 110 or 0.9 < total < 1.1) else {}


def _assign(signals: Sequence[Signal], roles: dict[str, str]) -> dict[str, Signal]:
    """The first signal of each role, and one reported figure. Of two plain pressures, the dp is the smaller."""
    tags: dict[str, Signal] = {}
    for signal in signals:
        role = roles[signal.tag.key]
        if role != _EITHER_PRESSURE and not (role in REPORTED_ROLES and tags.keys() & REPORTED_ROLES):
            tags.setdefault(role, signal)
    either = [signal for signal in signals if roles[signal.tag.key] == _EITHER_PRESSURE]
    either.sort(key=lambda signal: signal.typical * getattr(recognise(signal.tag.unit), "scale", 1))
    if either and "dp" not in tags and (len(either) > 1 or "pressure" in tags):
        tags["dp"] = either.pop(0)
    if either and "dp" in tags:
        tags.setdefault("pressure", either[-1])
    return tags
