"""`KEY=VALUE`, as typed after `--set`, to checked keys of the site file."""

import re
import tomllib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Literal

from audit.errors import AuditError
from audit.site.files.register_columns import key_path, put
from audit.site.keys import compound_values
from audit.site.keys.contracts import BasePressure, BaseTemperature, Water, WaterContent
from audit.site.keys.schema import ChangeKeys, MeterKeys, SettingsKeys, SiteKeys, role_name
from audit.site.keys.values import closed, one_of, read_by, within
from audit.site.layers import tidy
from audit.site.model import Price
from audit.site.problems import Place, validate

_ERROR = re.compile(r"(?:tags\.|corrections\.)?(?P<role>\w+?)[._]error")
_NEED_A_SITE_FILE = {
    *MeterKeys.__annotations__, *SiteKeys.__annotations__, *ChangeKeys.__annotations__,
}  # fmt: skip
_MOVE_NO_FIGURE = {"type", "inspection", "diagnostics", "accuracy", "max_dp", "steam"}


@closed
class OverridingKeys(SettingsKeys, total=False):
    base_pressure: BasePressure
    base_temperature: BaseTemperature
    water: Water
    water_content: WaterContent
    heating_value_basis: Annotated[Literal["gpa2145", "iso6976"], one_of("gpa2145", "iso6976")]
    combustion_temperature: Annotated[float, within("temperature", "0 degC", "25 degC")]
    price: Annotated[Price, read_by(compound_values.price)]


@dataclass(frozen=True)
class Overrides:
    """`errors` has each transmitter's error as typed, by its signal."""

    keys: OverridingKeys
    errors: dict[str, str]


def parse_assignments(assignments: Iterable[str]) -> dict[str, str]:
    """Each key with the text of its value.

    >>> parse_assignments(["bore_diameter=2.125 in", "dp.error = 0.8 %"])
    {'bore_diameter': '2.125 in', 'dp.error': '0.8 %'}
    """
    settings: dict[str, str] = {}
    for text in assignments:
        key, _, value = (part.strip() for part in text.partition("="))
        if not (key and value):
            raise AuditError(
                f'--set "{text[:80]}" is not KEY=VALUE. Write it like --set "bore_diameter=2.125 in".'
            )
        if settings.setdefault(key, value) != value:
            raise AuditError(f"--set gives {key} twice. Keep one.")
    return settings


def read_overrides(settings: Mapping[str, object], place: Place) -> Overrides:
    table: dict[str, Any] = {}
    errors = {}
    allowed = OverridingKeys.__annotations__.keys() - _MOVE_NO_FIGURE
    for typed, text in settings.items():
        key = re.sub(r"^(site|contract|meters?|defaults)\.", "", typed.strip())
        if (error := _ERROR.fullmatch(key)) and (role := role_name(error["role"])):
            errors[role] = str(_value(text))
            continue
        is_plain = key in allowed or key.startswith("tags.")
        path = (None if is_plain else key_path(key)) or tuple(key.split("."))
        path = ("gas", *path) if path[0] == "composition" else path
        if key == "error":
            place.record(key, 'this does not say which transmitter. Write it like "dp.error=0.8 %".')
        elif path[0] in _NEED_A_SITE_FILE - allowed:
            place.record(
                key, "this cannot be set by itself. Change it in a copy of the site file, and give --site."
            )
        else:
            with place.reading(key):
                put(table, path, _value(text))
    return Overrides(tidy(validate(OverridingKeys, table, place), place), errors)


def _value(text: object) -> object:
    """A shell takes the quotes off, so whatever is not TOML is text."""
    if not isinstance(text, str) or len(text) > 10_000:
        return text
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return text
