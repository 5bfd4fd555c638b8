"""Which of the site file's settings a flow computer means by the name that it logs."""

import re
import tomllib
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any

from audit.physics.model import COMPONENTS
from audit.resources import RULES
from audit.site.files.analysis_columns import analysis_column
from audit.site.files.headings import Heading, words_of
from audit.site.keys.values import nearest
from audit.site.meters.components import HEXANES_PLUS, component_name
from audit.site.quantities import units

COMPOSITION = "gas.composition."
_FIRST_COMPONENT = 23
_TYPE_LOGICAL_PARAMETER = re.compile(r"(?:tlp\W*)?\[?(\d+)\s*[,.:/]\s*\d+\s*[,.:/]\s*(\d+)\]?", re.IGNORECASE)


@dataclass(frozen=True)
class Parameter:
    """`setting` is the site file's key, or None for a name that is about no setting."""

    setting: str | None
    unit: str = ""


@lru_cache(maxsize=4096)
def logged_parameter(name: str) -> Parameter:
    """The setting that a log's name stands for, with any unit that the name states.

    >>> logged_parameter("Run 1: Orif. Dia. changed (mm)")
    Parameter(setting='bore_diameter', unit='mm')
    >>> logged_parameter("CO2 mol%").setting, logged_parameter("46,0,15").setting
    ('gas.composition.carbon_dioxide', 'atmospheric_pressure')
    >>> logged_parameter("Orifice plate inspected").setting is None
    True
    """
    if numbers := _TYPE_LOGICAL_PARAMETER.fullmatch(name.strip()):
        return Parameter(_emerson_setting(numbers[1], int(numbers[2])))
    heading = Heading.of(name[:200])
    unit = heading.unit if units.recognise(heading.unit) else ""
    # A name may stand after that of its meter run, or at the end of a path.
    for text in (heading.name, re.split(r"\s*[:/\\]\s*|\s+-\s+|(?<=\w)\.(?=\w)", heading.name)[-1]):
        words = _plain(text)
        if words in _settings():
            return Parameter(_settings()[words], unit)
        bare = re.sub(r"\b(gas|composition|content)\b", "", words).strip()
        if component := component_name(text) or _component(bare):
            return Parameter(COMPOSITION + component, unit)
    return Parameter(None)


def mapped_parameter(target: str) -> Parameter:
    """What the site file says that a name stands for: a key, perhaps with its unit, or "ignore"."""
    heading = Heading.of(target)
    if heading.key == "ignore":
        return Parameter(None)
    setting = logged_parameter(heading.name).setting
    if setting is None:
        known = list(_knowledge()["settings"])
        close = nearest(heading.key, known)
        hint = f'Did you mean "{close}"?' if close else f"Write a component, or one of {', '.join(known)}."
        raise ValueError(f'"{heading.name}" is no setting that a log can be held against. {hint}')
    return Parameter(setting, heading.unit)


def _component(words: str) -> str | None:
    meaning = analysis_column(Heading.of(words)).meaning if words else None
    return meaning if meaning in (*COMPONENTS, HEXANES_PLUS) else None


def _plain(name: str) -> str:
    known = _knowledge()
    words = words_of(name).replace("cut off", "cutoff").replace(" i d", " id").split()
    words = [known["abbreviations"].get(word, word) for word in words]
    return " ".join(word for word in words if word not in _filler() and not re.fullmatch(r"(run)?\d+", word))


def _emerson_setting(point_type: str, parameter: int) -> str | None:
    emerson = _knowledge()["emerson"]
    components = dict(enumerate(emerson["composition"].split(), _FIRST_COMPONENT))
    if point_type in emerson and parameter in components:
        return f"{COMPOSITION}{component_name(components[parameter])}"
    setting: str | None = emerson.get(point_type, {}).get(str(parameter))
    return setting


@cache
def _filler() -> frozenset[str]:
    return frozenset(_knowledge()["filler"].split())


@cache
def _settings() -> dict[str, str]:
    return {_plain(name): key for key, names in _knowledge()["settings"].items() for name in (key, *names)}


@cache
def _knowledge() -> dict[str, Any]:
    return tomllib.loads((RULES / "events.toml").read_text(encoding="utf-8"))
