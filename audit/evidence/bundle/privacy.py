"""Keeps other meters, and the folders of the user's machine, out of a bundle."""

import re
from collections.abc import Iterable
from dataclasses import replace
from pathlib import PureWindowsPath

import polars as pl

from audit.engine.analyses import check_pairs
from audit.engine.second_pass import check_meters
from audit.readings import Readings
from audit.site.model import Correction, Event, Meter, Settings, Site, TagRef, Terms

WITHHELD = "[another meter]"

_FREE_TEXT = ("note", "reason", "contract")


class Privacy:
    """A tag that this meter shares with another is its own input, and keeps its name."""

    def __init__(self, site: Site, meter: Meter) -> None:
        self._meter = meter
        self._own = {name.casefold() for name in (meter.id, *_tag_names([meter]))}
        others = [other for other in site.meters if other.id != meter.id]
        names = {other.id for other in others if _is_code(other.id) or len(other.id) > 3}
        names |= set(filter(_is_code, _tag_names(others)))
        self._foreign = {name.casefold(): name for name in sorted(names) if name.casefold() not in self._own}
        self._places: dict[str, str] = {}
        checks = dict.fromkeys((*check_meters(meter), *check_pairs(site).get(meter.id, ())))
        self.aliases = {name: f"check meter {number}" for number, name in enumerate(checks, 1)}
        self.withheld = False

    def text(self, text: str, codes_only: bool = False) -> str:
        """Free text, with other meters' ids and tags struck out. A plain word or number must match in case."""
        folded = text.casefold()
        found = [name for key, name in self._foreign.items() if key in folded]
        if not (found := [name for name in found if _is_code(name) or not codes_only]):
            return text
        patterns = {name: f"(?i:{re.escape(name)})" for name in self._own}
        patterns |= {name: f"(?{'i' * _is_code(name)}:{re.escape(name)})" for name in found}
        longest_first = "|".join(patterns[name] for name in sorted(patterns, key=lambda n: (-len(n), n)))
        struck = re.sub(
            rf"(?<![^\W_])(?:{longest_first})(?![^\W_])",
            lambda match: match[0] if match[0].casefold() in self._own else WITHHELD,
            text,
        )
        self.withheld |= struck != text
        return struck

    def path(self, path: str) -> str:
        """Of a path that leaves the site's folder, only the file's name is kept. Distinct paths stay distinct."""
        if path not in self._places:
            parsed = PureWindowsPath(path)
            outside = parsed.anchor or ".." in parsed.parts or path.startswith("~")
            plain = self.text(parsed.name if outside else path)
            taken = set(self._places.values())
            numbered = (f"{plain} ({number})" for number in range(2, len(taken) + 3))
            self._places[path] = plain if plain not in taken else next(n for n in numbered if n not in taken)
        return self._places[path]

    def pack_name(self, name: str, site: Site) -> str:
        return self.path(name) if name in site.packs else name

    def meter(self, site: Site) -> Meter:
        """Labels are the user's own way of grouping meters, and no result rests on them."""
        meter = self._meter
        return replace(
            meter,
            name=meter.name and self.text(meter.name),
            terms=self._terms(meter.terms, site),
            history=tuple(map(self._settings, meter.history)),
            corrections=tuple(map(self._correction, meter.corrections)),
            contract_changes=tuple(
                replace(each, terms=self._terms(each.terms, site)) for each in meter.contract_changes
            ),
            labels={},
            events=tuple(map(self._event, meter.events)),
        )

    def rows(self, records: pl.DataFrame) -> pl.DataFrame:
        return records.with_columns(
            pl.col(name).replace({text: self.text(text) for text in records[name].drop_nulls().unique()})
            for name in _FREE_TEXT
            if name in records.columns
        )

    def readings(self, readings: Readings) -> Readings:
        return replace(
            readings,
            sources=tuple(
                replace(s, path=self.path(s.path), part=self.text(s.part)) for s in readings.sources
            ),
            series={TagRef(ref.key, self.path(ref.file)): series for ref, series in readings.series.items()},
        )

    def _settings(self, settings: Settings) -> Settings:
        analyses = settings.analyses and replace(settings.analyses, file=self.path(settings.analyses.file))
        tags = {role: replace(tag, file=self.path(tag.file)) for role, tag in settings.tags.items()}
        return replace(
            settings, analyses=analyses, tags=tags, note=settings.note and self.text(settings.note)
        )

    def _terms(self, terms: Terms, site: Site) -> Terms:
        name, reference = (
            each and self.text(each) for each in (terms.contract.name, terms.contract.reference)
        )
        rules = tuple(self.pack_name(pack, site) for pack in terms.rules)
        return replace(terms, rules=rules, contract=replace(terms.contract, name=name, reference=reference))

    def _event(self, event: Event) -> Event:
        old, new = (each and self.text(each, codes_only=True) for each in (event.old, event.new))
        return replace(
            event, description=self.text(event.description), file=self.path(event.file), old=old, new=new
        )

    def _correction(self, correction: Correction) -> Correction:
        check = correction.check_meter and self.aliases[correction.check_meter]
        return replace(correction, reason=self.text(correction.reason), check_meter=check)


def _tag_names(meters: Iterable[Meter]) -> set[str]:
    return {tag.name for meter in meters for each in meter.history for tag in each.tags.values() if tag.name}


def _is_code(name: str) -> bool:
    """Whether a name has both letters and digits, and so is no word or figure of ordinary text."""
    return len(name) > 1 and any(map(str.isalpha, name)) and any(map(str.isdigit, name))
