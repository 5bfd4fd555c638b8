"""Decides which meter-months a run has to compute."""

import hashlib
from bisect import bisect_left
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import cache
from typing import Any

import numpy as np

from audit.archive.catalogue import digest
from audit.archive.lookup import FileUsed, Selection, StoredReadings
from audit.engine.incremental.ledger import Stored
from audit.engine.incremental.month_prices import terms_digest, with_prices_of
from audit.engine.month import LOOK_AROUND_US, clipped
from audit.reconcile.calendar import ContractMonth, contract_month, day_start_us, months_between
from audit.reconcile.needed_readings import margin_us
from audit.resources import RULES
from audit.site.model import NEVER_US, Meter, Site, TagRef, Terms
from audit.tabular.times.zones import database_version
from audit.version import __version__

Span = tuple[int, int]

# What a month's fingerprint leaves out of the settings. It takes the analyses apart, up to the month's end.
_MOVE_NO_VOLUME = ("analyses", "note", "unproved", "sample_every_days", "sample_every_months")


@dataclass(frozen=True)
class Days:
    """`--from` and `--to`: contract days, both included."""

    first: date | None = None
    last: date | None = None

    def span(self, terms: Terms) -> Span:
        start_us = day_start_us(terms, self.first) if self.first else -NEVER_US
        if self.last is None or self.last == date.max:
            return start_us, NEVER_US
        return start_us, day_start_us(terms, self.last + timedelta(days=1))


@dataclass(frozen=True)
class Job:
    """One meter-month to compute. With `only`, rows outside that time stay as they are `stored`."""

    meter: Meter
    label: str
    extent_us: Span
    selection: Selection
    files: tuple[FileUsed, ...]
    fingerprint: str
    readings: int
    only: Span | None = None
    stored: Stored | None = None

    @property
    def month(self) -> ContractMonth:
        return contract_month(self.meter.terms, self.label)


@dataclass(frozen=True)
class MeterRecord:
    """What a run still needs to know of a meter once its months are planned.

    `end_us` is where its readings end, and `margin_us` how long after that the next may come. `settings` changes
    with any of its settings, prices or events, of whatever date.
    """

    meter: Meter
    end_us: int | None
    margin_us: int
    missing: list[TagRef]
    settings: str


class MeterPlan:
    """The months of one meter's record, and what each rests on."""

    def __init__(self, meter: Meter, site: Site, archive: StoredReadings) -> None:
        self.meter, self._archive = meter, archive
        record = archive.record(meter)
        self.extent_us = (record[0][0], record[-1][1]) if record else (0, 0)
        self.labels = {label for interval in record for label in months_between(meter.terms, *interval)}
        packs = [site.packs.get(name) for name in meter.terms.rules]
        self._common = digest(
            meter.id, meter.name, meter.currency, meter.flow_controlled, packs, program_fingerprint()
        )
        self._terms = terms_digest(meter)
        self._settings = [_fields_digest(settings, _MOVE_NO_VOLUME) for settings in meter.history]
        self._analyses = [
            np.array([each.analyses.start_us, *each.analyses.values.values()]).T if each.analyses else None
            for each in meter.history
        ]

    def jobs(self, stored: Mapping[str, Stored], days: Days, samples: bool) -> Iterator[Job]:
        wanted = days.span(self.meter.terms)
        for label in sorted(self.labels | stored.keys()):
            month, old = contract_month(self.meter.terms, label), stored.get(label)
            if wanted[1] <= month.start_us or wanted[0] >= month.end_us:
                continue
            selection = self.selection(month)
            fingerprint = self.fingerprint(month, selection)
            if old and old.fingerprint == fingerprint and old.whole and (old.samples or not samples):
                continue
            extent_us = self.extent_us if label in self.labels else (0, 0)
            files, readings = self._archive.files(selection), self._archive.readings_in(selection)
            job = Job(self.meter, label, extent_us, selection, files, fingerprint, readings, stored=old)
            yield from _confined(job, wanted)

    def outdated(self, stored: Mapping[str, Stored]) -> Iterator[str]:
        """The months that were computed whole, from other readings or settings than today's."""
        for label, old in stored.items():
            month = contract_month(self.meter.terms, label)
            if old.whole and old.fingerprint != self.fingerprint(month, self.selection(month)):
                yield label

    def selection(self, month: ContractMonth) -> Selection:
        return self._archive.select(self.meter, month) if month.label in self.labels else {}

    def fingerprint(self, month: ContractMonth, selection: Selection) -> str:
        """Changes whenever the month's results may."""
        meter = self.meter
        start_us, end_us = month.start_us - LOOK_AROUND_US, month.end_us + LOOK_AROUND_US
        known = bisect_left(meter.history, month.end_us, key=lambda settings: settings.start_us)
        return digest(
            self._common,
            self._terms_of(month.label),
            self._settings[:known],
            [self._analyses_until(number, month.end_us) for number in range(known)],
            [
                each
                for each in enumerate(meter.corrections)
                if each[1].start_us < end_us and each[1].end_us > start_us
            ],
            min(NEVER_US if meter.retired_us is None else meter.retired_us, month.end_us),
            clipped(self.extent_us, start_us, end_us) if month.label in self.labels else None,
            self._archive.fingerprint(selection),
        )

    def record(self) -> MeterRecord:
        meter, end_us = self.meter, self.extent_us[1] if self.labels else None
        margin = margin_us(self._archive.timings(meter))
        others = [[getattr(settings, name) for name in _MOVE_NO_VOLUME] for settings in meter.history]
        rest = _fields_digest(meter, ("terms", "contract_changes", "history"))
        settings = digest(self._common, self._terms, self._settings, others, rest)
        return MeterRecord(meter, end_us, margin, self._archive.missing(meter), settings)

    def _terms_of(self, label: str) -> str:
        meter = with_prices_of(self.meter, label)
        return self._terms if meter is self.meter else terms_digest(meter)

    def _analyses_until(self, number: int, end_us: int) -> object:
        analyses, table = self.meter.history[number].analyses, self._analyses[number]
        if analyses is None or table is None:
            return None
        rows = table[: bisect_left(analyses.start_us, end_us)]
        return analyses.file, list(analyses.values), hashlib.sha256(rows.tobytes()).hexdigest()


def _fields_digest(value: Any, left_out: tuple[str, ...]) -> str:
    return digest([getattr(value, name) for name in value.__dataclass_fields__ if name not in left_out])


def _confined(job: Job, wanted: Span) -> Iterator[Job]:
    """The job, cut down to the days asked for and those that the store has already."""
    month, old = job.month, job.stored
    new = clipped(job.extent_us, month.start_us, month.end_us)
    concerned = [span for span in (new, old and (old.start_us, old.end_us)) if span and span[0] < span[1]]
    if all(wanted[0] <= start and end <= wanted[1] for start, end in concerned):
        yield job
    elif any(start < wanted[1] and end > wanted[0] for start, end in concerned):
        hull = (min(wanted[0], old.start_us), max(wanted[1], old.end_us)) if old else wanted
        yield replace(job, extent_us=clipped(job.extent_us, *hull), only=wanted)


@cache
def program_fingerprint() -> str:
    """Changes with the release, the rules that it ships and the time zone database."""
    files = sorted(
        path
        for part in ("packs/*", "causes*", "causes/*", "bounds*")
        for path in RULES.glob(part)
        if path.is_file()
    )
    return digest(
        __version__, database_version(), [hashlib.sha256(path.read_bytes()).hexdigest() for path in files]
    )
