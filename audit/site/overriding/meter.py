"""Whole meters under other settings."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

from audit.physics.fluids.bases import volume_factor
from audit.site.contracts import dated_at_base, price_at_base
from audit.site.files.meter_rows import MeterNames
from audit.site.files.named_files import NamedFiles
from audit.site.keys.schema import SettingsKeys
from audit.site.layers import for_type, foreign_keys
from audit.site.meters.corrections import with_error
from audit.site.model import ALWAYS_US, ENERGY_ROLES, NEVER_US, REPORTED_ROLES, Correction, Meter, Terms
from audit.site.overriding.assignments import Overrides, read_overrides
from audit.site.overriding.rebasing import other_base, rebased
from audit.site.overriding.settings import other_settings
from audit.site.problems import Place


def override(
    meter: Meter,
    settings: Mapping[str, object],
    *,
    folder: Path = Path(),
    start_us: int = ALWAYS_US,
    end_us: int = NEVER_US,
) -> Meter:
    """The meter as it would be with `settings` in each of its settings periods.

    The keys are the site file's, dotted, and `dp.error` and the like say how much a transmitter reads high.
    Such an error holds from `start_us` to `end_us`. A file of analyses is looked for in `folder`.

    >>> from audit.site.load import load
    >>> meter = override(load("audit.toml").meter("FT-2"), {"bore_diameter": "50 mm"})
    >>> meter.history[0].run.element.bore_m
    0.05
    """
    return override_all([meter], settings, folder=folder, start_us=start_us, end_us=end_us)[0]


def override_all(
    meters: Sequence[Meter],
    settings: Mapping[str, object],
    *,
    folder: Path = Path(),
    start_us: int = ALWAYS_US,
    end_us: int = NEVER_US,
) -> list[Meter]:
    """Like `override`. A meter is not given a key that means nothing to it, unless that is so of them all."""
    place = Place("--set")
    overrides = read_overrides(settings, place)
    files = NamedFiles(folder, meter_names=MeterNames({meter.id: meter.name for meter in meters}))
    misfits = [_misfits(meter, overrides) for meter in meters]
    for key in sorted(set.intersection(*misfits)) if meters else ():
        whom = (
            "any of these meters"
            if meters[1:]
            else f"{meters[0].id}, a {meters[0].history[0].run.type} meter"
        )
        place.refuse(key, f"this means nothing to {whom}. Leave it out.")
    place.ledger.raise_any()
    others = []
    for meter in meters:
        at = place.part(f"meter {meter.id}")
        other = _with_keys(meter, overrides, files, at)
        for role, error in overrides.errors.items():
            with at.reading(f"{role}.error"):
                other = _with_error(other, role, error, start_us, end_us)
        others.append(other)
    place.ledger.raise_any()
    return others


def _misfits(meter: Meter, overrides: Overrides) -> set[str]:
    roles = {role for settings in meter.history for role, tag in settings.tags.items()}
    roles -= {*REPORTED_ROLES, *ENERGY_ROLES}
    phases = {settings.run.fluid.phase for settings in meter.history}
    return {
        *foreign_keys(overrides.keys, meter.history[0].run.type),
        *({"gas", "liquid"} - phases) & overrides.keys.keys(),
        *(f"{role}.error" for role in overrides.errors.keys() - roles),
    }


def _with_keys(meter: Meter, overrides: Overrides, files: NamedFiles, place: Place) -> Meter:
    keys = overrides.keys

    def other_terms(terms: Terms) -> Terms:
        base = other_base(terms.base, keys, place)
        price, prices = (keys["price"], ()) if "price" in keys else (terms.price, terms.prices)
        price = price and price_at_base(price, base)
        return replace(terms, base=base, price=price, prices=dated_at_base(prices, base))

    own = cast(SettingsKeys, for_type(keys, meter.history[0].run.type))
    history = tuple(
        other_settings(
            rebased(settings, other_base(settings.run.base, keys, place)), own, meter, files, place
        )
        for settings in meter.history
    )
    other = replace(
        meter,
        history=history,
        closed_prices=() if "price" in keys else meter.closed_prices,
        terms=other_terms(meter.terms),
        contract_changes=tuple(
            replace(move, terms=other_terms(move.terms)) for move in meter.contract_changes
        ),
    )
    return replace(other, corrections=tuple(_carried_over(each, meter, other) for each in meter.corrections))


def _carried_over(correction: Correction, meter: Meter, other: Meter) -> Correction:
    """An agreed volume at the new base, and a gauge transmitter's points over the new atmosphere."""
    old, new = meter.at(correction.start_us), other.at(correction.start_us)
    changed: dict[str, Any] = {}
    if correction.amount and correction.quantity == "volume" and old.run.fluid.phase == "gas":
        changed["amount"] = correction.amount * volume_factor(old.run.base, new.run.base)
    tag = old.tags.get(correction.role or "")
    if correction.kind == "transmitter" and tag and tag.gauge:
        rise = (new.atmosphere_pa or 0.0) - (old.atmosphere_pa or 0.0)
        changed["indicated"] = tuple(point + rise for point in correction.indicated)
        changed["zero"] = correction.zero and correction.zero + rise
    return replace(correction, **changed)


def _with_error(meter: Meter, role: str, error: str, start_us: int, end_us: int) -> Meter:
    """The error takes the place of any correction that the transmitter has in that time."""
    added = [
        with_error(
            Correction("transmitter", start, end, f"What if {role} is out by {error}", role),
            role,
            error,
            each,
        )
        for start, end, each in meter.during(start_us, end_us)
        if role in each.tags and role not in (*REPORTED_ROLES, *ENERGY_ROLES)
    ]
    kept = (part for each in meter.corrections for part in _outside(each, role, start_us, end_us))
    return replace(meter, corrections=(*kept, *added))


def _outside(correction: Correction, role: str, start_us: int, end_us: int) -> Iterator[Correction]:
    if (correction.kind, correction.role) != ("transmitter", role):
        yield correction
        return
    if correction.start_us < start_us:
        yield replace(correction, end_us=min(correction.end_us, start_us))
    if correction.end_us > end_us:
        yield replace(correction, start_us=max(correction.start_us, end_us))
