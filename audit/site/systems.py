"""Meters that name each other: balances and check meters."""

from collections.abc import Mapping

from audit.site.keys.schema import LinepackKeys, MeterKeys, SystemKeys
from audit.site.keys.values import did_you_mean
from audit.site.model import Linepack, Meter, System, Terms
from audit.site.problems import Place


def build_systems(
    tables: list[SystemKeys],
    site: Terms,
    terms: Mapping[str, Terms],
    meters: Mapping[str, Meter],
    place: Place,
) -> list[System]:
    """`terms` holds those of every meter, by its id, and `meters` the meters that could be built."""
    systems: dict[str, System] = {}
    for keys, at in place.numbered("systems", tables):
        for key, example in (("id", '"north"'), ("inlets", '["FT-101"]'), ("outlets", '["FT-201"]')):
            if not keys.get(key):
                at.refuse(key, f"this is missing. Add it, like {key} = {example}.")
        members = [
            terms[name] for name in (*keys.get("inlets", ()), *keys.get("outlets", ())) if name in terms
        ]
        usual_m3 = min(site.tolerance_m3, max(member.tolerance_m3 for member in members or [site]))
        system = System(
            id=keys.get("id", at.prefix),
            inlets=tuple(keys.get("inlets", ())),
            outlets=tuple(keys.get("outlets", ())),
            tolerance=keys.get("tolerance", site.tolerance),
            tolerance_m3=keys["tolerance_volume"].si if "tolerance_volume" in keys else usual_m3,
            fuel=tuple(keys.get("fuel", ())),
            flare=tuple(keys.get("flare", ())),
            linepack=_linepack(keys["linepack"], terms, meters, at.under("linepack"))
            if "linepack" in keys
            else None,
        )
        if system.id in systems:
            at.refuse("id", f'another system is called "{system.id}". Give each its own id.')
        with at.reading(""):
            for name in system.inlets:
                if name in system.leaving:
                    raise ValueError(
                        f'"{name}" is on both sides of system "{system.id}", so it would be counted twice. '
                        "Name each meter once."
                    )
            _check_members(list(system.members), terms)
        systems[system.id] = system
    return list(systems.values())


def _linepack(
    keys: LinepackKeys, terms: Mapping[str, Terms], meters: Mapping[str, Meter], place: Place
) -> Linepack | None:
    for key, example in (("volume", '"150000 ft3"'), ("pressure", '["W-1", "SALES"]')):
        if not keys.get(key):
            place.refuse(key, f"this is missing. Add it, like {key} = {example}.")
    with place.reading("pressure"):
        _check_members(keys.get("pressure", []), terms)
        for name in keys.get("pressure", ()):
            history = meters[name].history if name in meters else ()
            # A meter with no tags at all belongs to a site that has no exports.
            if any(each.tags and not {"pressure", "temperature"} <= each.tags.keys() for each in history):
                raise ValueError(
                    f'"{name}" lacks a pressure or a temperature. Add the tag, or name another meter.'
                )
    if "volume" not in keys or "pressure" not in keys:
        return None
    return Linepack(keys["volume"].si, tuple(keys["pressure"]))


def check_pair(keys: MeterKeys, terms: Mapping[str, Terms], place: Place) -> list[System]:
    """The pair that a meter makes with its check meter, if it has one. Its estimates' are checked too."""
    meter_id, own = keys["id"], terms[keys["id"]]
    for number, correction in enumerate(keys.get("corrections", ()), 1):
        with place.reading(f"corrections.{number}.check_meter"):
            if correction.get("check_meter", meter_id) != meter_id:
                _check_members([meter_id, correction["check_meter"]], terms)
    if "check_meter" not in keys:
        if "check_tolerance" in keys:
            place.refuse("check_tolerance", "there is no check_meter. Name one.", unless=("check_meter",))
        return []
    check = keys["check_meter"]
    with place.reading("check_meter"):
        _check_members([meter_id, check], terms)
    tolerance = keys.get("check_tolerance", own.tolerance)
    return [System(f"{meter_id} vs {check}", (meter_id,), (check,), tolerance, own.tolerance_m3, "check")]


def _check_members(members: list[str], terms: Mapping[str, Terms]) -> None:
    seen: set[str] = set()
    for member in members:
        if member not in terms:
            hint = did_you_mean(member, terms) or "Add it under [[meters]]."
            raise ValueError(f'there is no meter "{member}". {hint}')
        if member in seen:
            raise ValueError(f'"{member}" would be counted twice. Name each meter once.')
        seen.add(member)
    if len({(terms[member].timezone, terms[member].contract_hour) for member in members}) > 1:
        raise ValueError(
            "these meters' days start at different times. Give them one timezone and contract_hour."
        )
