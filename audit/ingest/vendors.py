"""What is known of each system's exports, from rules/vendors.toml."""

import math
import re
import tomllib
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from functools import cache, lru_cache
from typing import Any

from audit.errors import UnreadableFileError
from audit.readings import Quality
from audit.resources import RULES
from audit.tabular import limits
from audit.tabular.times.dates import unaccented

Ranges = tuple[tuple[int, int], ...]
_BRACKETED = re.compile(r"\([^()]*\)|\[[^\[\]]*\]")
_CODE_BEFORE_STATE = re.compile(r"^(?:\d+|opcquality)(?=(?:good|bad|uncertain)$)")
_TOKEN = re.compile(r"[^\W\d_]+|\d+")


@lru_cache(maxsize=2 * limits.COLUMNS)
def tokens(text: str) -> tuple[str, ...]:
    """The words and numbers of a name, without what it has in brackets.

    >>> tokens("TagName 2 (Qualité)")
    ('tag', 'name', '2')
    """
    bare = _BRACKETED.sub(" ", text).strip() or text
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", bare)
    return tuple(_TOKEN.findall(unaccented(spaced).casefold()))


@lru_cache(maxsize=2 * limits.COLUMNS)
def word(text: str) -> str:
    return "".join(tokens(text))


def _words(text: str) -> tuple[str, ...]:
    return tuple(map(word, text.split()))


def _within(code: float, ranges: Ranges) -> bool:
    return any(low <= code <= high for low, high in ranges)


@dataclass(frozen=True)
class Scheme:
    """What the numbers of a quality column mean. The fields are explained in rules/vendors.toml."""

    name: str
    codes: dict[Quality, Ranges]
    proof: Ranges = ()
    title: str = ""
    mask: int = 0
    below: int = 0
    flag: bool = False
    supplement: bool = False

    def quality(self, code: float) -> Quality:
        bits = self._bits(code)
        return next((quality for quality, ranges in self.codes.items() if _within(bits, ranges)), Quality.BAD)

    def is_proved_by(self, code: float) -> bool:
        return _within(self._bits(code), self.proof)

    def _bits(self, code: float) -> float:
        # A database with no unsigned integers gives a 32-bit code as a large negative number.
        code = code + 2**32 if code < -(2**16) else code
        return int(code) & self.mask if self.mask and 0 <= code < (self.below or math.inf) else code


@dataclass(frozen=True)
class Vendor:
    """The fields are explained in rules/vendors.toml."""

    id: str = ""
    name: str = ""
    signatures: tuple[frozenset[str], ...] = ()
    scheme: Scheme | None = None
    ignored: tuple[str, ...] = ()
    markers: tuple[str, ...] = ()
    cut_short: tuple[str, ...] = ()
    day_number: tuple[str, float] | None = None
    other_columns_name_tags: bool = False
    stamp: str = ""
    periods: bool = False
    states: dict[str, Quality] = field(default_factory=dict)


@dataclass(frozen=True)
class Knowledge:
    headers: dict[str, tuple[str, ...]]
    totals: tuple[str, ...]
    bad_values: tuple[float, ...]
    states: dict[str, Quality]
    stems: dict[str, Quality]
    marks: dict[str, Quality]
    faults: tuple[str, ...]
    schemes: dict[str, Scheme]
    quality_columns: dict[str, Scheme]
    vendors: dict[str, Vendor]
    roles: dict[str, tuple[str, ...]]

    def is_a(self, role: str, header: str) -> bool:
        return word(header) in self.headers[role]

    def mentions(self, role: str, header: str) -> bool:
        return any(token in self.headers[role] for token in tokens(header))

    def names_time(self, header: str) -> bool:
        named = any(self.is_a(role, header) for role in ("time", "year", "month"))
        return named or self.mentions("time_words", header)

    def mentions_total(self, text: str) -> bool:
        return any(token in self.totals for token in tokens(text))

    def state(self, text: str) -> Quality | None:
        """The quality that a word stands for, if it is a known one."""
        key = _CODE_BEFORE_STATE.sub("", word(text))
        if key in self.states:
            return self.states[key]
        stem = next((quality for stem, quality in self.stems.items() if key.startswith(stem)), None)
        if stem == Quality.BAD or (stem is None and any(fault in key for fault in self.faults)):
            return Quality.BAD
        if stem is None:
            return None
        return next((quality for mark, quality in self.marks.items() if mark in key), stem)

    def is_fault(self, text: str) -> bool:
        """Whether a cell stands for a failed reading. Yes and no may be anything's."""
        return self.state(text) == Quality.BAD and word(text) not in ("false", "f", "no", "n", "none")

    def proved_schemes(self, codes: Collection[float]) -> list[tuple[Scheme, float]]:
        """Each scheme that one of the codes proves, with the least such code."""
        proofs = ((scheme, list(filter(scheme.is_proved_by, codes))) for scheme in self.schemes.values())
        return [(scheme, min(found)) for scheme, found in proofs if found]

    def vendor(self, headers: Iterable[str], chosen: str | None, place: str) -> Vendor:
        if chosen is None:
            present = set(map(word, headers))
            fitting = (v for v in self.vendors.values() if any(s <= present for s in v.signatures))
            return next(fitting, Vendor())
        named = {word(name): v for v in self.vendors.values() for name in (v.id, v.name)} | {"": Vendor()}
        if word(chosen) not in named:
            raise UnreadableFileError(
                f'{place}: "{chosen}" is not a known vendor. Choose from: {", ".join(self.vendors)}.'
            )
        return named[word(chosen)]


def _qualities(table: dict[str, str]) -> dict[str, Quality]:
    return {key: quality for quality in Quality for key in _words(table.get(quality.name.lower(), ""))}


def _scheme(name: str, entry: dict[str, Any]) -> Scheme:
    def ranges(key: str) -> Ranges:
        return tuple((low, high) for low, high in entry.get(key, ()))

    order = (Quality.EDITED, Quality.STALE, Quality.GOOD, Quality.UNCERTAIN)
    others = {key: entry[key] for key in ("title", "mask", "below", "flag", "supplement") if key in entry}
    return Scheme(
        name, {quality: ranges(quality.name.lower()) for quality in order}, ranges("proof"), **others
    )


def _vendor(vendor_id: str, entry: dict[str, Any], schemes: dict[str, Scheme]) -> Vendor:
    day_number = entry.get("day_number")
    return Vendor(
        id=vendor_id,
        name=entry["name"],
        signatures=tuple(frozenset(_words(signature)) for signature in entry["signatures"]),
        scheme=schemes[entry["scheme"]] if "scheme" in entry else None,
        ignored=_words(entry.get("ignored", "")),
        markers=tuple(entry.get("markers", ())),
        cut_short=tuple(entry.get("cut_short", ())),
        day_number=(word(day_number["header"]), day_number["times"]) if day_number else None,
        other_columns_name_tags=entry.get("other_columns_name_tags", False),
        stamp=entry.get("stamp", ""),
        periods=entry.get("periods", False),
        states=_qualities(entry.get("states", {})),
    )


@cache
def knowledge() -> Knowledge:
    data = tomllib.loads((RULES / "vendors.toml").read_text(encoding="utf-8"))
    schemes = {name: _scheme(name, entry) for name, entry in data["schemes"].items()}

    return Knowledge(
        headers={role: _words(text) for role, text in data["headers"].items()},
        totals=_words(data["rows"]["totals"]),
        bad_values=tuple(data["values"]["bad"]),
        states=_qualities(data["states"]),
        stems=_qualities(data["stems"]),
        marks=_qualities(data["marks"]),
        faults=_words(data["states"]["faults"]),
        schemes=schemes,
        quality_columns={word(header): schemes[name] for header, name in data["quality_columns"].items()},
        vendors={name: _vendor(name, entry, schemes) for name, entry in data["vendors"].items()},
        roles={role: _words(text) for role, text in data["roles"].items()},
    )
