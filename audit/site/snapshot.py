"""Sites and meters to and from JSON, as the store and evidence bundles keep them.

Equal settings give equal text, and the round trip is exact. A field that the text lacks takes its default
and one that this release does not know is ignored, so that fields can be added.
"""

import json
from dataclasses import dataclass, fields, replace
from datetime import date
from functools import cache
from typing import Any

from pydantic import TypeAdapter, ValidationError

from audit.errors import AuditError
from audit.site.model import DatedPrice, Meter, Site


@dataclass(frozen=True)
class _SharedPrices:
    """`users` are the places of the terms that have these prices: a meter's in the site, and theirs in the meter."""

    prices: tuple[DatedPrice, ...]
    users: list[tuple[int, int]]


@dataclass(frozen=True)
class _StoredSite(Site):
    """A year of daily prices would otherwise be written out for each of thousands of meters."""

    shared_prices: tuple[_SharedPrices, ...] = ()


def site_to_json(site: Site) -> str:
    by_identity: dict[int, _SharedPrices] = {}
    by_value: dict[tuple[DatedPrice, ...], _SharedPrices] = {}
    meters = list(site.meters)
    for number, meter in enumerate(site.meters):
        for place, terms in enumerate(meter.all_terms):
            if prices := terms.prices:
                if id(prices) not in by_identity:
                    by_identity[id(prices)] = by_value.setdefault(prices, _SharedPrices(prices, []))
                by_identity[id(prices)].users.append((number, place))
                meters[number] = _with_prices(meters[number], place, ())
    stored = _StoredSite(**_fields_of(site, meters), shared_prices=tuple(by_value.values()))
    return _dump(_adapter(_StoredSite).dump_python(stored) | {"path": site.path.as_posix()})


def site_from_json(text: str | bytes) -> Site:
    stored: _StoredSite = _parse(_StoredSite, text)
    meters = list(stored.meters)
    try:
        for shared in stored.shared_prices:
            for number, place in shared.users:
                meters[number] = _with_prices(meters[number], place, shared.prices)
    except IndexError:
        raise AuditError("The stored settings are damaged (shared_prices: a meter is missing).") from None
    return Site(**_fields_of(stored, meters))


def _fields_of(site: Site, meters: list[Meter]) -> dict[str, Any]:
    return {each.name: getattr(site, each.name) for each in fields(Site)} | {"meters": tuple(meters)}


def _with_prices(meter: Meter, place: int, prices: tuple[DatedPrice, ...]) -> Meter:
    if not place:
        return replace(meter, terms=replace(meter.terms, prices=prices))
    moves = list(meter.contract_changes)
    moves[place - 1] = replace(moves[place - 1], terms=replace(moves[place - 1].terms, prices=prices))
    return replace(meter, contract_changes=tuple(moves))


def meter_to_json(meter: Meter) -> str:
    return _dump(_adapter(Meter).dump_python(meter))


def meter_from_json(text: str | bytes) -> Meter:
    return _parse(Meter, text)


@cache
def _adapter(model: type) -> TypeAdapter[Any]:
    return TypeAdapter(model)


def _dump(values: dict[str, Any]) -> str:
    return json.dumps(
        values,
        sort_keys=True,
        separators=(",", ":"),
        ensure_ascii=False,
        allow_nan=False,
        default=date.isoformat,
    )


def _parse(model: type, text: str | bytes) -> Any:
    try:
        return _adapter(model).validate_json(text)
    except ValidationError as error:
        first = error.errors()[0]
        place = ".".join(map(str, first["loc"])) or "the text"
        raise AuditError(f"The stored settings are damaged ({place}: {first['msg']}).") from None
