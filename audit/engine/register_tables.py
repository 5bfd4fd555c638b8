"""The rows of `meters` and `inputs`."""

import json
from collections.abc import Iterable, Iterator
from typing import Any

import polars as pl

from audit.archive.catalogue import SourceVersion, Tally
from audit.physics.model import Element, Gas, Linear
from audit.site.model import ALWAYS_US, Meter, Price, Terms
from audit.tables.records import INPUTS, METERS

_PRICE_COLUMNS = {
    "volume": ("price_per_sm3", 1.0),
    "mass": ("price_per_kg", 1.0),
    "energy": ("price_per_mj", 1e6),
}


def meters_table(meters: Iterable[Meter]) -> pl.DataFrame:
    return METERS.from_rows([row for meter in meters for row in _meter_rows(meter)]).sort(METERS.order)


def _meter_rows(meter: Meter) -> Iterator[dict[str, Any]]:
    ends = [*(later.start_us for later in meter.history[1:]), None]
    for settings, end_us in zip(meter.history, ends, strict=True):
        run = settings.run
        yield {
            "meter_id": meter.id,
            "name": meter.name,
            "start_utc": None if settings.start_us == ALWAYS_US else settings.start_us,
            "end_utc": end_us,
            "retired_utc": meter.retired_us,
            "type": run.type,
            "fluid": run.fluid.phase,
            "gas_method": run.fluid.method if isinstance(run.fluid, Gas) and run.type != "reported" else None,
            "atmospheric_pressure_pa": settings.atmosphere_pa,
            "water_basis": run.base.water,
            "currency": meter.currency,
            "labels": json.dumps(meter.labels, ensure_ascii=False, sort_keys=True),
            "flow_controlled": meter.flow_controlled,
            "note": settings.note,
            "unproved": settings.unproved,
            **(_element(run.element, run.cutoff_pa) if run.element else {}),
            **(_linear(run.linear) if run.linear else {}),
            **_terms(meter.terms_at(settings.start_us)),
        }


def _element(element: Element, cutoff_pa: float) -> dict[str, Any]:
    return {
        "element": element.kind,
        "standard": element.standard,
        "taps": element.taps,
        "static_tap": element.static_tap,
        "pipe_diameter_m": element.pipe_m,
        "bore_diameter_m": element.bore_m,
        "beta": element.beta,
        "reference_temperature_k": element.reference_k,
        "low_flow_cutoff_pa": cutoff_pa,
    }


def _linear(linear: Linear) -> dict[str, Any]:
    return {
        "pipe_diameter_m": linear.pipe_m,
        "k_factor_per_kg" if linear.measures == "mass" else "k_factor_per_m3": linear.pulses_per_unit,
        "meter_factor": None if linear.curve else linear.meter_factor,
    }


def _terms(terms: Terms) -> dict[str, Any]:
    return {
        "base_pressure_pa": terms.base.pressure_pa,
        "base_temperature_k": terms.base.temperature_k,
        "timezone": terms.timezone,
        "contract_hour": terms.contract_hour,
        "tolerance_pct": 100 * terms.tolerance,
        "contract": terms.contract.name,
        "record": terms.contract.record,
        **(_price(terms.price) if terms.price else {}),
    }


def _price(price: Price) -> dict[str, Any]:
    columns: dict[str, Any] = {"price": price.text}
    if price.quantity in _PRICE_COLUMNS:
        name, scale = _PRICE_COLUMNS[price.quantity]
        columns[name] = price.per_unit * scale
    return columns


def inputs_table(versions: Iterable[SourceVersion]) -> pl.DataFrame:
    return INPUTS.from_rows([_input_row(version) for version in versions])


def _input_row(version: SourceVersion) -> dict[str, Any]:
    row: dict[str, Any] = {
        "path": version.path,
        "sha256": version.sha256 or None,
        "size_bytes": version.size,
        "export": version.export,
        "status": _status(version),
        "message": version.error,
        "run_id": version.run_id,
    }
    if (content := version.content) is None:
        return row
    tally = version.tally if version.in_use else Tally()
    skipped = dict(content.skipped)
    if lost := content.tally.rows - tally.rows:
        skipped["replaced by a later version" if version.in_use else "withdrawn"] = lost
    dropped = {"bad": tally.bad, "duplicate": tally.duplicate, **skipped}
    notes = [f"{reason}: {rows:,}" for reason, rows in dropped.items() if rows]
    return row | {
        "rows_total": tally.rows + sum(skipped.values()),
        "rows_used": tally.used,
        "rows_bad": tally.bad,
        "rows_duplicate": tally.duplicate,
        "rows_skipped": sum(skipped.values()),
        "rows_kept": tally.used,
        "rows_dropped": sum(dropped.values()),
        "skipped": json.dumps(skipped, ensure_ascii=False, sort_keys=True),
        "tags": content.tags,
        "readings": content.readings,
        "readings_bad": content.readings_bad,
        "readings_uncertain": content.readings_uncertain,
        "detected": json.dumps(content.detected, ensure_ascii=False, sort_keys=True),
        "first_utc": content.first_us,
        "last_utc": content.last_us,
        "message": version.withdrawn or "; ".join(notes) or None,
    }


def _status(version: SourceVersion) -> str:
    if version.withdrawn is not None:
        return "withdrawn"
    if version.content is None:
        return "unreadable"
    if version.present:
        return "read"
    return "earlier-version" if version.earlier else "archived"
