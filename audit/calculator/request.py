"""A case as it was typed, and the wording of its faults."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from audit.calculator.fields import (
    ANSWERS,
    BY_SPELLING,
    FIELDS,
    GAS_QUALITY,
    THROATS,
    UNKNOWNS,
    Unknown,
    flag,
)
from audit.errors import Problem, SettingsError
from audit.site.keys.values import nearest

# Ways of saying the same thing: giving one puts the others out of force.
_RIVALS = (
    THROATS,
    ("atmospheric_pressure", "elevation"),
    ("pipe_material", "pipe_expansion"),
    ("plate_material", "plate_expansion"),
    ("relative_density", "base_density", "base_z"),
    ("density", "z"),
    ("cd", "k"),
)
_OUTDATED = {
    "composition": (*GAS_QUALITY, "molar_mass", "z", "base_z"),
    "molar_mass": (*GAS_QUALITY, "method"),
    "water_basis": ("water_content",),
}
_SETTING = re.compile(r'\b([a-z_]+) = "([^"]*)"')
_LONG_NAME = re.compile(r"(?<![\w\"-])(" + "|".join(name for name in FIELDS if "_" in name) + r")(?![\w\"])")
_SITE_FILE_ONLY = re.compile(r" (Give it here, in analyses, or as (a tag|tags)\.|in \[site\](?= are))")


@dataclass(frozen=True)
class CalculationRequest:
    """`values` holds text by field name. Messages name the fields in `flags` as flags.

    `place` is where the case stands in a file, `folder` where its paths start, and `faults` what could not be read.
    """

    values: Mapping[str, str]
    solve: Unknown | None = None
    flags: frozenset[str] = frozenset()
    place: str = ""
    folder: Path = Path()
    faults: tuple[Problem, ...] = ()

    @property
    def unknown(self) -> Unknown:
        """What is asked for or, failing that, left out."""
        return self.solve or next(name for name in UNKNOWNS if name not in self.values)

    def spell(self, name: str) -> str:
        return flag(name) if name in self.flags else name

    def problem(self, name: str, message: str) -> Problem:
        """Other fields in `message`, written as a site file has them, are respelled too."""
        message = _SITE_FILE_ONLY.sub("", message)
        message = _SETTING.sub(
            lambda match: f"{flag(match[1])} {match[2]}" if match[1] in self.flags else match[0], message
        )
        message = _LONG_NAME.sub(lambda match: self.spell(match[1]), message)
        return Problem(", ".join(filter(None, (self.place, self.spell(name)))) or "This case", message)

    def refusal(self, name: str, message: str) -> SettingsError:
        return SettingsError([self.problem(name, message)])

    @contextmanager
    def reading(self, name: str) -> Iterator[None]:
        """Turns a ValueError into a refusal of the field."""
        try:
            yield
        except ValueError as error:
            raise self.refusal(name, str(error)) from None

    def overridden(self, flags: Mapping[str, str]) -> "CalculationRequest":
        """With these flags in force, but for any that gives what this case solves for."""
        unknown = replace(self, values={**self.values, **flags}).unknown
        over = {name: text for name, text in flags.items() if name not in ANSWERS[unknown]}
        return replace(self, values=overlaid(self.values, over), flags=self.flags.union(over))

    def contradictions(self) -> Iterator[Problem]:
        for group in _RIVALS:
            first, *others = [name for name in group if name in self.values] or [""]
            for name in others:
                yield self.problem(name, f"{self.spell(first)} is given too. Keep one of the two.")
        for name in ANSWERS[self.unknown]:
            if name in self.values:
                yield self.problem(
                    name, f"this is given, yet the {self.unknown} is to be found. Leave it out."
                )


def overlaid(under: Mapping[str, str], over: Mapping[str, str]) -> dict[str, str]:
    ousted = {name for group in _RIVALS if over.keys() & group for name in group}
    ousted.update(old for name in over for old in _OUTDATED.get(name, ()))
    return {name: text for name, text in under.items() if name not in ousted} | dict(over)


def field_named(spelling: str) -> str:
    """Raises ValueError, with the nearest field."""
    if spelling in BY_SPELLING:
        return BY_SPELLING[spelling]
    close = nearest(spelling, BY_SPELLING)
    raise ValueError("this is no known input." + (f' Did you mean "{close}"?' if close else ""))


def unknown_named(text: str) -> Unknown:
    for name in UNKNOWNS:
        if name == text.strip().lower():
            return name
    raise ValueError(f'"{text}" cannot be solved for. Write flow, dp or bore.')


def case_from(
    keywords: Mapping[str, object], solve: Unknown | None = None, place: str = ""
) -> CalculationRequest:
    """A case from Python keywords or a JSON object. A composition may be a mapping. Raises SettingsError."""
    values: dict[str, str] = {}
    faults = []
    for spelling, value in keywords.items():
        if isinstance(value, Mapping):
            value = "; ".join(f"{key}={amount}" for key, amount in value.items())
        try:
            name = field_named(spelling)
            if name in values:
                raise ValueError(f"{name} is given twice, under two names. Keep one.")
        except ValueError as error:
            faults.append(Problem(", ".join(filter(None, (place, spelling[:60]))), str(error)))
        else:
            if value is not None and str(value).strip():
                values[name] = str(value).strip()
    if faults:
        raise SettingsError(faults)
    return CalculationRequest(values, solve, place=place)
