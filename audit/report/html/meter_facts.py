"""What only a meter's own page shows: its settings, logged events, corrections, episodes and bridge."""

from collections.abc import Iterator
from dataclasses import fields
from itertools import pairwise

import polars as pl

from audit.report.html.packing import columns
from audit.site.model import ALWAYS_US, NEVER_US, Meter, Settings
from audit.summary.fleet import FleetSummary
from audit.summary.queries import Row, known_sum
from audit.tables.causes import CAUSES
from audit.tables.volumes import CORRECTIONS

MOST_EVENTS = 2_000

_SETTING_NAMES = {
    "tags": "tags",
    "atmosphere_pa": "atmospheric pressure",
    "accuracies": "accuracies",
    "inspection": "inspection",
    "fluid": "fluid",
    "base": "base",
    "cutoff_pa": "low-flow cutoff",
}


def meter_facts(fleet: FleetSummary) -> dict[str, Row]:
    episodes = (
        fleet.episodes(fleet.store.frame(CAUSES).filter(rank=1))
        .group_by("meter_id", "start_utc", "quantity")
        .agg(
            pl.col("cause").sort().str.join(" + "),
            pl.first("end_utc", "verdict", "wrong_side", "message", "difference_sm3"),
        )
        .sort("start_utc", "quantity")
    )
    effects = (
        fleet.ours(fleet.period.of_months(fleet.store.frame(CORRECTIONS)))
        .group_by("meter_id", "number", "contract_month")
        .agg(pl.first("method"), effect_sm3=known_sum(pl.col("effect_sm3")))
        .sort("number", "contract_month")
    )
    tables = {"episodes": _rows(episodes), "effects": _rows(effects), "bridge": _rows(fleet.bridge)}
    return {
        each.meter.id: _of_site_file(each.meter, *fleet.period.span_us(each.meter.terms))
        | {name: rows.get(each.meter.id, []) for name, rows in tables.items()}
        for each in fleet.meters
    }


def _rows(table: pl.DataFrame) -> dict[str, list[Row]]:
    found: dict[str, list[Row]] = {}
    lists = columns(table)
    for meter_id, *values in zip(lists.pop("meter_id"), *lists.values(), strict=True):
        found.setdefault(meter_id, []).append(dict(zip(lists, values, strict=True)))
    return found


def _of_site_file(meter: Meter, start_us: int, end_us: int) -> Row:
    events = [event for event in meter.events if start_us <= event.time_us < end_us]
    # Of too many, those that are about a setting are kept first.
    kept = sorted(events, key=lambda event: event.setting is None)[:MOST_EVENTS]
    changed = {after.start_us: list(_changes(before, after)) for before, after in pairwise(meter.history)}
    return {
        "settings": [
            _settings(settings) | {"changed": changed.get(settings.start_us, [])}
            for _, _, settings in meter.during(start_us - 1, end_us)
        ],
        "terms": [
            {
                "start": _seconds(since_us),
                "contract": terms.contract.name,
                "record": terms.contract.record,
                "price": terms.price and terms.price.text,
                "basePressure": terms.base.pressure_pa,
                "baseTemperature": terms.base.temperature_k,
            }
            for since_us, _, terms in meter.terms_during(start_us, end_us)
        ],
        "events": [
            {"start": _seconds(event.time_us)}
            | {name: getattr(event, name) for name in ("description", "setting", "old", "new", "user")}
            for event in kept
        ],
        "eventsLeftOut": len(events) - len(kept),
        "corrections": [
            {"number": number, "start": _seconds(each.start_us), "end": _seconds(each.end_us)}
            | {"kind": each.kind, "reason": each.reason}
            for number, each in enumerate(meter.corrections, 1)
            if each.start_us < end_us and start_us < each.end_us
        ],
        "tolerance": 100 * meter.terms.tolerance,
        "toleranceVolume": meter.terms.tolerance_m3,
    }


def _settings(settings: Settings) -> Row:
    run = settings.run
    facts: Row = {"start": _seconds(settings.start_us), "note": settings.note, "unproved": settings.unproved}
    if run.linear is not None:
        return facts | {
            "kind": f"{run.type} meter",
            "factor": None if run.linear.curve else run.linear.meter_factor,
        }
    if (element := run.element) is None:
        return facts | {"kind": "only a reported figure"}
    kind = f"orifice, {element.taps} taps, {element.standard}" if element.kind == "orifice" else element.kind
    return facts | {"kind": kind, "pipe": element.pipe_m, "bore": element.bore_m}


def _changes(before: Settings, after: Settings) -> Iterator[str]:
    """The names of what changed, other than the element and the meter factor, which the page compares itself."""
    for old, new in ((before, after), (before.run, after.run)):
        for name in (field.name for field in fields(old) if field.name in _SETTING_NAMES):
            if getattr(old, name) != getattr(new, name):
                yield _SETTING_NAMES[name]


def _seconds(time_us: int) -> int | None:
    return time_us // 1_000_000 if ALWAYS_US < time_us < NEVER_US else None
