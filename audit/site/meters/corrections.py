"""An analyst's dated corrections."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import cast

from audit.site.clock import end_us, instant_us
from audit.site.keys.compound_values import difference
from audit.site.keys.schema import CorrectionKeys, role_name
from audit.site.meters.tags import NoAtmosphereError, absolute, kinds_of, read_signal
from audit.site.model import ENERGY_ROLES, NEVER_US, REPORTED_ROLES, Correction, Meter, Quantity, Settings
from audit.site.problems import Place
from audit.site.quantities import units

_OWN_KEYS = {
    "transmitter": ("signal", "error", "points"),
    "disregard": ("signal",),
    "estimate": ("amount", "check_meter", "neighbour_days"),
    "use-recomputed": (),
    "use-reported": (),
}
_SHARE = re.compile(r"(?P<share>.*%)\s*(?:of\s+)?(?:(?P<span>span|full scale)|reading)?\s*(?P<way>high|low)?")
_REQUIRED = {
    "kind": 'Write "transmitter", "disregard", "estimate", "use-recomputed" or "use-reported".',
    "from": "Give the day or time at which the correction starts.",
    "to": "Give its last day, or the time at which it ends.",
    "reason": "Say why: the reason is kept with the figures.",
}


def build_corrections(
    own: Sequence[tuple[CorrectionKeys, Place]],
    included: Sequence[tuple[CorrectionKeys, Place]],
    meter: Meter,
) -> tuple[Correction, ...]:
    """A choice of the figure of record in an included file replaces the same choice from the same time."""
    built: dict[object, tuple[Correction, Place]] = {}
    for number, (keys, place) in enumerate([*own, *included]):
        if correction := _correction(keys, meter, place):
            key = (correction.kind, correction.start_us) if correction.record else number
            is_repeat = key in built and number < len(own)
            built[number if is_repeat else key] = (correction, place)
    ordered = sorted(built.values(), key=lambda item: (_rivalry(item[0]), item[0].start_us))
    for (first, at_first), (second, at_second) in pairwise(ordered):
        alike = _rivalry(first) == _rivalry(second) and first.kind != "disregard"
        if alike and second.start_us < first.end_us:
            number_of_first = at_first.prefix.strip(".").rpartition(".")[2]
            elsewhere = "" if at_first.name == at_second.name else f" of {at_first.name}"
            remedy = 'Give that one its "to".' if first.end_us == NEVER_US else "Mend the dates."
            at_second.refuse(
                "", f"this overlaps correction {number_of_first}{elsewhere}, so both would apply. {remedy}"
            )
    return tuple(correction for correction, _ in built.values())


def _rivalry(correction: Correction) -> tuple[str, str]:
    """Equal for corrections that cannot both apply at one time."""
    return "record" if correction.record else correction.kind, correction.role or ""


def _correction(keys: CorrectionKeys, meter: Meter, place: Place) -> Correction | None:
    may_stay_open = keys.get("kind", "").startswith("use-") and not place.is_spoilt(f"{place.prefix}to")
    missing = [key for key in _REQUIRED if key not in keys and not (key == "to" and may_stay_open)]
    for key in missing:
        place.refuse(key, f"this is missing. {_REQUIRED[key]}")
    if missing:
        return None
    kind, clock = keys["kind"], (meter.terms.timezone, meter.terms.contract_hour)
    for key in keys.keys() - {*_REQUIRED, *_OWN_KEYS[kind]}:
        remedy = f"Its keys are {', '.join(_OWN_KEYS[kind])}." if _OWN_KEYS[kind] else "Leave it out."
        place.refuse(key, f'kind = "{kind}" has no use for this. {remedy}')
    with place.reading(""):
        until_us = end_us(keys["to"], *clock) if "to" in keys else NEVER_US
        correction = Correction(kind, instant_us(keys["from"], *clock), until_us, keys["reason"])
        if correction.end_us <= correction.start_us:
            raise ValueError('"to" is not after "from". Check the two dates.')
        if kind == "estimate":
            return _estimate(correction, keys, meter.id)
        if "signal" in keys:
            correction = replace(correction, role=_role(keys["signal"], correction, meter, place))
        return (
            _transmitter(correction, keys, meter.at(correction.start_us))
            if kind == "transmitter"
            else correction
        )
    return None


def _role(typed: str, correction: Correction, meter: Meter, place: Place) -> str:
    during = meter.during(correction.start_us, correction.end_us)
    roles = {role for _, _, settings in during for role in settings.tags}
    role = role_name(typed.lower()) or typed
    if role == "reported_energy" and "reported_energy_rate" in roles:
        return "reported_energy_rate"
    if role not in roles and not place.is_spoilt("tags", "atmospheric_pressure"):
        raise ValueError(
            f'the meter has no signal "{typed}" at that time. Write one of {", ".join(sorted(roles))}.'
        )
    return role if role in roles else "dp"


def _estimate(correction: Correction, keys: CorrectionKeys, meter_id: str) -> Correction:
    if sum(key in keys for key in _OWN_KEYS["estimate"]) != 1:
        raise ValueError("an estimate needs exactly one of amount, check_meter and neighbour_days. Give one.")
    if keys.get("check_meter") == meter_id:
        raise ValueError("a meter cannot stand in for itself. Name another as its check_meter.")
    if "amount" in keys:
        return replace(
            correction, amount=keys["amount"].si, quantity=cast(Quantity, keys["amount"].unit.kind)
        )
    return replace(correction, check_meter=keys.get("check_meter"), neighbour_days=keys.get("neighbour_days"))


def _transmitter(correction: Correction, keys: CorrectionKeys, settings: Settings) -> Correction:
    role = correction.role
    if role is None:
        raise ValueError('this does not say which transmitter. Add one, like signal = "dp".')
    if role in (*REPORTED_ROLES, *ENERGY_ROLES):
        raise ValueError("what was reported cannot be corrected. Name the input whose transmitter was wrong.")
    if ("error" in keys) == ("points" in keys):
        raise ValueError("this needs either error (indicated less actual) or a table of points. Give one.")
    if "error" in keys:
        return with_error(correction, role, keys["error"], settings)
    if not keys["points"] or any(len(point) != 2 for point in keys["points"]):
        raise ValueError(
            'each point has both figures. Write { indicated = "50.4 inH2O", actual = "50 inH2O" }.'
        )
    try:
        points = sorted(
            tuple(
                absolute(read_signal(text, role), settings.atmosphere_pa)
                for text in (p["indicated"], p["actual"])
            )
            for p in keys["points"]
        )
    except NoAtmosphereError:
        raise ValueError(
            "these points are gauge. Give the meter's atmospheric_pressure or elevation."
        ) from None
    if any(low[0] == high[0] or low[1] > high[1] for low, high in pairwise(points)):
        raise ValueError("the indicated and actual figures do not rise together. Check the points.")
    indicated = tuple(point[0] for point in points)
    return replace(correction, indicated=indicated, error=tuple(shown - actual for shown, actual in points))


def with_error(correction: Correction, role: str, text: str, settings: Settings) -> Correction:
    """A transmitter's error: an amount, or a share of the true value or of the span."""
    match = _SHARE.fullmatch(text.strip().lower()[: units.MAX_TEXT])
    # For a component of the gas, per cent is the signal's own unit.
    if match is None or (kinds_of(role) == ("share",) and match[0] == match["share"]):
        return replace(correction, error=(difference(text, *kinds_of(role)),))
    share, tag = units.quantity(match["share"], "share"), settings.tags.get(role)
    if match["way"] and share < 0:
        raise ValueError(f'"{text}" has both a sign and a direction. Keep one of the two.')
    share = -share if match["way"] == "low" else share
    if not -0.9 <= share <= 10:
        raise ValueError(f'"{text}" is no error that can be corrected. Disregard the signal instead.')
    if match["span"]:
        if tag is None or tag.range is None:
            raise ValueError("an error as a share of span needs the span. Add the transmitter's range.")
        return replace(correction, error=(share * (tag.range[1] - tag.range[0]),))
    if role == "temperature":
        raise ValueError('a share of a temperature depends on its scale. Give the error like "0.5 degF".')
    zero = (settings.atmosphere_pa or 0.0) if tag and tag.gauge else 0.0
    return replace(correction, error_share=share, zero=zero)
