"""Lays one table of settings over another: a meter over `[defaults]`, and a change over what went before."""

from collections.abc import Mapping
from typing import Any, TypeVar, cast

from audit.physics.model import COMPONENTS, LINEAR_ROLES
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
        ("price", "prices"),
    ),
    "tags": (REPORTED_ROLES, tuple(LINEAR_ROLES), ("reported_energy", "reported_energy_total")),
    "gas": (("relative_density", "base_density"),),
    "calibration": (("cd", "k"),),
}

# A stated property of a gas goes before its composition, so an old one must not outlive a new analysis.
_PROPERTIES = ("relative_density", "base_density", "heating_value")
_OUTDATED = {"composition": (*_PROPERTIES, "nitrogen", "carbon_dioxide", "analyses"), "analyses": _PROPERTIES}

_DP_KEYS = (
    *THROAT_KEYS, "element", "variant", "standard", "taps", "static_tap", "reference_temperature", "pipe_material",
    "plate_material", "pipe_expansion", "plate_expansion", "max_dp", "calibration", "diagnostics", "inspection",
    "tags.dp", "tags.dp_loss", "tags.dp_recovered", "tags.integral",
)  # fmt: skip
_LINEAR_KEYS = ("k_factor", "meter_factor", "tags.sound_speed", *(f"tags.{role}" for role in LINEAR_ROLES))

Keys = TypeVar("Keys", bound=Mapping[str, Any])


def tidy(layer: Keys, place: Place) -> Keys:
    """A layer with its tags under their proper roles, checked for keys that contradict each other."""
    keys = dict(layer)
    if "tags" in keys:
        keys["tags"] = _by_role(keys["tags"], place.under("tags"))
    for table, groups in _RIVALS.items():
        for group in groups if not table or table in keys else ():
            given = _given(keys[table] if table else keys, group)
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


def rivals_of(key: str) -> tuple[str, ...]:
    """A dotted key, with those that say the same thing in another way.

    >>> rivals_of("elevation"), rivals_of("taps")
    (('atmospheric_pressure', 'elevation'), ('taps',))
    """
    table, dot, name = key.rpartition(".")
    group = next((group for group in _RIVALS.get(table, ()) if name in group), (name,))
    return tuple(table + dot + rival for rival in group)


def foreign_keys(keys: Mapping[str, Any], kind: str) -> list[str]:
    """The keys, dotted, that mean nothing to a meter of this type."""
    foreign = {"differential": _LINEAR_KEYS, "reported": (*_DP_KEYS, *_LINEAR_KEYS)}.get(kind, _DP_KEYS)
    tags = keys.get("tags", {})
    roles = {f"tags.{role}" for role in tags if not _is_removed(tags[role])}
    given = [key for key in foreign if key in roles or (key in keys and not _is_removed(keys[key]))]
    cutoff = keys.get("low_flow_cutoff")
    misfits = (
        cutoff
        and cutoff.si
        and (kind == "reported" or (cutoff.unit.kind == "pressure") != (kind == "differential"))
    )
    return given + ["low_flow_cutoff"] * bool(misfits)


def for_type(defaults: Keys, kind: str) -> Keys:
    """A fleet's shared keys, less those for other types of meter."""
    foreign = foreign_keys(defaults, kind)
    keys = {key: value for key, value in defaults.items() if key not in foreign}
    if "tags" in keys:
        # Pressure and temperature are no inputs of a meter that only reports.
        unread = (
            ("pressure", "temperature", "flow_time") if kind == "reported" != defaults.get("type") else ()
        )
        keys["tags"] = {
            role: tag
            for role, tag in keys["tags"].items()
            if f"tags.{role}" not in foreign and role not in unread
        }
    return cast(Keys, keys)


def amended(change: Keys, amendment: Mapping[str, Any], table: str = "") -> Keys:
    """A change with an amendment laid over it. Unlike `merge`, it keeps what the change takes away."""
    merged = dict(merge(change, amendment, table))
    for key, value in amendment.items():
        if _is_removed(value):
            merged[key] = value
        elif key == "tags" and not table:
            merged[key] = amended(change.get(key, {}), value, key)
    if not table and "unproved" not in amendment:
        merged.pop("unproved", None)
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
