"""Meters that name each other: balances and check meters."""

from collections.abc import Mapping
from difflib import get_close_matches

from audit.site.keys.schema import MeterKeys, SystemKeys
from audit.site.model import System, Terms
from audit.site.problems import Place


def build_systems(
    tables: list[SystemKeys], site: Terms, terms: Mapping[str, Terms], place: Place
) -> list[System]:
    """`terms` holds those of every meter, by its id."""
    systems: dict[str, System] = {}
    for number, keys in enumerate(tables, 1):
        at = place.under(f"systems.{number}")
        for key, example in (("id", '"north"'), ("inlets", '["FT-101"]'), ("outlets", '["FT-201"]')):
            if not keys.get(key):
                at.refuse(key, f"this is missing. Add it, like {key} = {example}.")
        members = [
            terms[name] for name in (*keys.get("inlets", ()), *keys.get("outlets", ())) if name in terms
        ]
        usual_m3 = min(site.tolerance_m3, max(member.tolerance_m3 for member in members or [site]))
        system = System(
            id=keys.get("id", str(number)),
            inlets=tuple(keys.get("inlets", ())),
            outlets=tuple(keys.get("outlets", ())),
            tolerance=keys.get("tolerance", site.tolerance),
            tolerance_m3=keys["tolerance_volume"].si if "tolerance_volume" in keys else usual_m3,
        )
        if system.id in systems:
            at.refuse("id", f'another system is called "{system.id}". Give each its own id.')
        with at.reading(""):
            _check_members([*system.inlets, *system.outlets], terms)
        systems[system.id] = system
    return list(systems.values())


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
            close = get_close_matches(member[:100], terms, n=1)
            hint = f'Did you mean "{close[0]}"?' if close else "Add it under [[meters]]."
            raise ValueError(f'there is no meter "{member}". {hint}')
        if member in seen:
            raise ValueError(f'"{member}" would be counted twice. Name each meter once.')
        seen.add(member)
    if len({(terms[member].timezone, terms[member].contract_hour) for member in members}) > 1:
        raise ValueError(
            "these meters' days start at different times. Give them one timezone and contract_hour."
        )
