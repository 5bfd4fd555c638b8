"""One fault is one item: findings that only show another's fault again are marked as a part of it."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby

import polars as pl

from audit.site.model import DAY_US, HOUR_US
from audit.tables.findings import DEVIATIONS, gravity
from audit.tables.rows import typed_rows
from audit.tables.table import INT, STAMP, TEXT

_UNITS = ("unit-error", "unit-suspect", "unit-conflict")
# What the transmitters show while a plate is pulled or a range is set.
_DISTURBANCES = ("spike", "reverse-flow", "unit-suspect")
_WORK_US = 3 * HOUR_US
_OF_A_WRONG_UNIT = ("out-of-bounds", "contradiction")
_STUCK = ("frozen", "saturated")
# A failed link does these to all of a meter's signals at once.
_SHARED = ("frozen", "stale-reading", "edited-reading", "out-of-bounds")


@dataclass(frozen=True)
class _Found:
    place: int
    meter_id: str
    code: str
    subject: str | None
    severity: str
    start_us: int
    end_us: int

    def overlap_us(self, other: "_Found") -> int:
        return min(self.end_us, other.end_us) - max(self.start_us, other.start_us)

    def lies_mostly_in(self, other: "_Found") -> bool:
        return 2 * self.overlap_us(other) > self.end_us - self.start_us

    def explains(self, other: "_Found") -> bool:
        return self.subject == other.subject and other.lies_mostly_in(self)


def with_parts(findings: pl.DataFrame) -> pl.DataFrame:
    """Fills in `part_of` and `part_of_utc`."""
    codes = (*DEVIATIONS, *_UNITS, *_DISTURBANCES, *_SHARED, *_OF_A_WRONG_UNIT, *_STUCK, "setting-mismatch")
    rows = (
        findings.with_row_index("place")
        .filter(pl.col("code").is_in(codes), pl.col("part_of").is_null())
        .drop_nulls(("meter_id", "start_utc", "end_utc"))
        .filter(pl.len().over("meter_id") > 1)
        .sort("meter_id", "start_utc", "code", "subject")
    )
    items: dict[int, _Found] = {}
    for _, group in groupby(typed_rows(_Found, rows), key=lambda each: each.meter_id):
        items |= _items_of(list(group))
    if not items:
        return findings
    found = [items.get(place) for place in range(findings.height)]
    return findings.with_columns(
        pl.col("part_of").fill_null(pl.Series([each and each.code for each in found], dtype=TEXT)),
        pl.col("part_of_utc").fill_null(
            pl.Series([each and each.start_us for each in found], dtype=INT).cast(STAMP)
        ),
    )


def _items_of(own: Sequence[_Found]) -> dict[int, _Found]:
    """By the place of each of a meter's findings that is a part, the one that stands for it."""
    deviations = [each for each in own if each.code in DEVIATIONS]
    unit_errors = [each for each in own if each.code == "unit-error"]
    of_units = [each for each in deviations if any(error.lies_mostly_in(each) for error in unit_errors)]
    signals = [each for each in own if each.code in (*_UNITS, *_STUCK)]
    items: dict[int, _Found] = {}
    firsts: dict[tuple[str, int, int], _Found] = {}
    for part in own:
        candidates = []
        if part.code in _UNITS:
            candidates += [each for each in of_units if part.lies_mostly_in(each)]
        if part.code in _DISTURBANCES:
            candidates += [each for each in deviations if _is_at_an_end(part, each)]
        if part.code in _OF_A_WRONG_UNIT:
            candidates += [each for each in signals if each.code in _UNITS and each.explains(part)]
        if part.code == "spike":
            stuck = (each for each in signals if each.code in _STUCK and each.subject == part.subject)
            candidates += [each for each in stuck if _is_at_an_end(part, each)]
        if part.code == "setting-mismatch":
            candidates += [each for each in deviations if abs(each.start_us - part.start_us) <= DAY_US]
        if part.code in _SHARED:
            first = firsts.setdefault((part.code, part.start_us, part.end_us), part)
            candidates += [first] * (first is not part)
        # Nothing that needs attention is hidden behind a mere note.
        if shown := [each for each in candidates if gravity(each.severity) >= min(gravity(part.severity), 1)]:
            items[part.place] = shown[-1]
    return {place: items.get(item.place, item) for place, item in items.items()}


def _is_at_an_end(part: _Found, item: _Found) -> bool:
    return any(
        time_us - _WORK_US <= part.start_us and part.end_us <= time_us + _WORK_US
        for time_us in (item.start_us, item.end_us)
    )
