"""An analyst's dated corrections."""

from dataclasses import replace
from itertools import pairwise
from typing import cast

from audit.site.clock import end_us, instant_us
from audit.site.keys.compound_values import difference
from audit.site.keys.schema import CorrectionKeys, role_name
from audit.site.meters.tags import NoAtmosphereError, absolute, kinds_of, read_signal
from audit.site.model import REPORTED_ROLES, Correction, Meter, Quantity, Settings
from audit.site.problems import Place

_OWN_KEYS = {
    "transmitter": ("signal", "error", "points"),
    "disregard": ("signal",),
    "estimate": ("amount", "check_meter", "neighbour_days"),
}
_REQUIRED = {
    "kind": 'Write "transmitter", "disregard" or "estimate".',
    "from": "Give the day or time at which the correction starts.",
    "to": "Give its last day, or the time at which it ends.",
    "reason": "Say why: the reason is kept with the figures.",
}


def build_corrections(tables: list[CorrectionKeys], meter: Meter, place: Place) -> tuple[Correction, ...]:
    built = [_correction(keys, meter, place.under(f"corrections.{n}")) for n, keys in enumerate(tables, 1)]
    numbered = [(correction, n) for n, correction in enumerate(built, 1) if correction]
    numbered.sort(key=lambda item: (item[0].kind, item[0].role or "", item[0].start_us))
    for (first, n), (second, m) in pairwise(numbered):
        alike = (first.kind, first.role) == (second.kind, second.role) and first.kind != "disregard"
        if alike and second.start_us < first.end_us:
            place.refuse(
                f"corrections.{m}", f"this overlaps correction {n}, so both would apply. Mend the dates."
            )
    return tuple(correction for correction in built if correction)


def _correction(keys: CorrectionKeys, meter: Meter, place: Place) -> Correction | None:
    for key, remedy in _REQUIRED.items():
        if key not in keys:
            place.refuse(key, f"this is missing. {remedy}")
    if not _REQUIRED.keys() <= keys.keys():
        return None
    kind, clock = keys["kind"], (meter.terms.timezone, meter.terms.contract_hour)
    for key in keys.keys() - {*_REQUIRED, *_OWN_KEYS[kind]}:
        place.refuse(key, f'kind = "{kind}" has no use for this. Its keys are {", ".join(_OWN_KEYS[kind])}.')
    with place.reading(""):
        correction = Correction(
            kind, instant_us(keys["from"], *clock), end_us(keys["to"], *clock), keys["reason"]
        )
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
    if role in REPORTED_ROLES:
        raise ValueError("what was reported cannot be corrected. Name the input whose transmitter was wrong.")
    if ("error" in keys) == ("points" in keys):
        raise ValueError("this needs either error (indicated less actual) or a table of points. Give one.")
    if "error" in keys:
        return replace(correction, error=(difference(keys["error"], *kinds_of(role)),))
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
