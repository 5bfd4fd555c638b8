"""Tags that no export holds, and the names that the user may have meant."""

from collections.abc import Collection, Iterator, Mapping
from difflib import SequenceMatcher
from functools import cached_property

import numpy as np

from audit.arrays import Ints
from audit.checks.month_log import label
from audit.checks.rules.packs import Packs
from audit.site.model import Meter, Tag
from audit.tables.findings import Finding

_SHORTLIST = 12
_SUGGESTED = 3
_ALIKE = 0.5


class TagFinder:
    """Finds near names quickly even where thousands of tags are missing among thousands."""

    def __init__(self, names: Mapping[str, str]) -> None:
        self.names = names

    def advice(self, tag: Tag) -> str:
        if tag.ref is None or not self.names:
            return "No export has been read: check path under [[exports]]."
        if tag.ref.key in self.names:
            where = f'in no file that matches "{tag.file}"' if tag.file else "has no readings"
            return f'The exports name "{tag.name}", but it {"is " * bool(tag.file)}{where}.'
        if nearest := self._nearest(tag.ref.key):
            return f'The names nearest to "{tag.name}": {", ".join(nearest)}.'
        some = ", ".join(f'"{self.names[key]}"' for key in self._keys[:5])
        return f'No name is like "{tag.name}"; the exports have {some}{" and more" * (len(self.names) > 5)}.'

    def _nearest(self, key: str) -> list[str]:
        postings = [self._by_pair[pair] for pair in _pairs(key) if pair in self._by_pair]
        shared = np.bincount(np.concatenate([[0], *postings]).astype(np.int64), minlength=len(self._keys))
        shortlist = [self._keys[index] for index in np.argsort(-shared, kind="stable")[:_SHORTLIST]]
        likeness = {other: SequenceMatcher(None, key[:200], other[:200]).ratio() for other in shortlist}
        near = [other for other in shortlist if likeness[other] >= _ALIKE or key in other]
        return [f'"{self.names[other]}"' for other in sorted(near, key=lambda k: -likeness[k])[:_SUGGESTED]]

    @cached_property
    def _keys(self) -> list[str]:
        return sorted(self.names)

    @cached_property
    def _by_pair(self) -> dict[str, Ints]:
        found: dict[str, list[int]] = {}
        for index, key in enumerate(self._keys):
            for pair in _pairs(key):
                found.setdefault(pair, []).append(index)
        return {pair: np.array(indexes) for pair, indexes in found.items()}


def meters_without_data(
    meters: Mapping[str, Meter], with_data: Collection[str], packs: Packs, finder: TagFinder
) -> Iterator[Finding]:
    for meter in (meter for meter in meters.values() if meter.id not in with_data):
        settings = meter.history[-1]
        tags = {role: tag for role, tag in settings.tags.items() if tag.ref is not None}
        absent = {
            r: tag for r, tag in tags.items() if tag.ref and (tag.ref.key not in finder.names or tag.file)
        }
        rule = packs.rules(meter.terms, settings).get("missing-tag")
        if rule is None or not absent:
            continue
        listed = ", ".join(f'{label(role)} "{tag.name}"' for role, tag in absent.items())
        advice = " ".join(dict.fromkeys(finder.advice(tag) for tag in list(absent.values())[:4]))
        message = f"{meter.id} has no data at all: nothing was found for {listed}. {advice}"
        yield Finding(meter.id, "missing-tag", rule.severity, message, rule.reference)


def _pairs(key: str) -> set[str]:
    return {key[index : index + 2] for index in range(min(len(key), 200) - 1)}
