"""Lays one table of settings over another: a meter over `[defaults]`, and a change over what went before."""

from collections.abc import Mapping
from typing import Any, TypeVar, cast

from audit.physics.model import COMPONENTS
from audit.site.keys.schema import REMOVED, SIGNAL_ROLES, role_name
from audit.site.keys.values import nearest
from audit.site.model import REPORTED_ROLES
from audit.site.problems import Place

THROAT_KEYS = ("bore_diameter", "beta", "cone_diameter", "wedge_gap")

# By table, the keys that say the same thing in different ways. A layer gives one, and ousts the others.
_RIVALS: dict[str, tuple[tuple[str, ...], ...]] = {
    "": (
        THROAT_KEYS,
        ("atmospheric_pressure", "elevation"),
        ("pipe_material", "pipe_expansion"),
        ("plate_material", "plate_expansion"),
        ("gas", "liquid", "steam"),
    ),
    "tags": (REPORTED_ROLES,),
    "gas": (("relative_density", "base_density"),),
    "calibration": (("cd", "k"),),
}

# A stated property of a gas goes before its composition, so an old one must not outlive a new analysis.
_PROPERTIES = ("relative_density", "base_density", "heating_value")
_OUTDATED = {"composition": (*_PROPERTIES, "nitrogen", "carbon_dioxide", "analyses"), "analyses": _PROPERTIES}

Keys = TypeVar("Keys", bound=Mapping[str, Any])


def tidy(layer: Keys, place: Place) -> Keys:
    """A layer with its tags under their proper roles, checked for keys that contradict each other."""
    keys = dict(layer)
    if "tags" in keys:
        keys["tags"] = _by_role(keys["tags"], place.under("tags"))
    for table, groups in _RIVALS.items():
        for group in groups:
            given = _given(keys.get(table, {}) if table else keys, group)
            if len(given) > 1:
                key = f"{table}.{given[1]}".lstrip(".")
                place.refuse(key, f"{given[0]} is given too, and there can be only one. Keep either.")
    return cast(Keys, keys)


def merge(under: Keys, over: Mapping[str, Any], table: str = "") -> Keys:
    outdated = {old for key in over for old in _OUTDATED.get(key, ())} if table == "gas" else ()
    merged = {key: value for key, value in under.items() if key not in outdated}
    for group in _RIVALS.get(table, ()):
        if given := _given(over, group):
            merged = {key: value for key, value in merged.items() if key in given or key not in group}
    for key, value in over.items():
        if _is_removed(value):
            merged.pop(key, None)
        elif isinstance(value, dict):
            earlier = merged.get(key, {})
            starts_afresh = table == "tags" and ("value" in value or ("value" in earlier and "tag" in value))
            merged[key] = merge({} if starts_afresh else earlier, value, f"{table}.{key}".lstrip("."))
        else:
            merged[key] = [*merged.get(key, ()), *value] if (table, key) == ("", "rules") else value
    return cast(Keys, merged)


def _given(keys: Mapping[str, Any], group: tuple[str, ...]) -> list[str]:
    return [key for key in group if key in keys and not _is_removed(keys[key])]


def _is_removed(value: object) -> bool:
    return isinstance(value, dict) and value.get(REMOVED) is True


def _by_role(tags: Mapping[str, Any], place: Place) -> dict[str, Any]:
    by_role: dict[str, Any] = {}
    for typed, keys in tags.items():
        role = role_name(typed)
        if role is None:
            close = nearest(typed, (*SIGNAL_ROLES, *COMPONENTS))
            known = f"The signals are {', '.join(SIGNAL_ROLES)} and the components of a gas."
            place.refuse(
                typed, "this signal is not known. " + (f'Did you mean "{close}"?' if close else known)
            )
            place.spoilt.add(f"tags.{close}")
        elif role in by_role:
            place.refuse(typed, f"{role} has a tag already, under another name. Keep one.")
        else:
            by_role[role] = keys
    return by_role
