"""Quantities and units as people type them, to SI."""

import math
import re
import unicodedata
from dataclasses import dataclass, replace
from functools import cache, cached_property, lru_cache
from typing import Literal

from audit.errors import AuditError
from audit.site.quantities.conversions import conversion
from audit.site.quantities.spellings import AMBIGUOUS, FIELD, METRIC, NEUTRAL, PRINTED, QUOTIENTS

MAX_TEXT = 100
PLAIN_NUMBER = re.compile(r"[0-9]{1,15}(?:\.[0-9]{1,20})?")

# "volume" is at base conditions and "normal-volume" at 0 °C and 101.325 kPa; "plain-volume" (m3, bbl) does
# not say. "line-pressure" is a pressure that must say gauge or absolute.
Kind = Literal[
    "length", "diameters", "pressure", "line-pressure", "temperature", "density", "base-density",
    "normal-density", "viscosity", "heating-value", "normal-heating-value", "velocity", "time", "frequency",
    "share", "expansion", "angle", "current", "volume", "normal-volume", "actual-volume", "plain-volume",
    "mass", "energy", "volume-rate", "normal-volume-rate", "actual-volume-rate", "plain-volume-rate",
    "mass-rate", "energy-rate",
]  # fmt: skip

# Each kind's SI unit, what messages call it, and units to suggest.
_KINDS: dict[Kind, tuple[str, str, tuple[str, ...]]] = {
    "length": ("m", "length", ("in", "mm", "ft", "m")),
    "diameters": ("D", "length in pipe diameters", ("D",)),
    "pressure": ("Pa", "pressure", ("inH2O", "psi", "kPa", "mbar")),
    "temperature": ("K", "temperature", ("degF", "degC", "K")),
    "density": ("kg/m3", "density", ("kg/m3", "lb/ft3")),
    "base-density": ("kg/Sm3", "density at base conditions", ("kg/m3", "lb/scf")),
    "normal-density": ("kg/Nm3", "density at normal conditions", ("kg/Nm3",)),
    "viscosity": ("Pa_s", "viscosity", ("cP", "Pa.s")),
    "heating-value": ("J/Sm3", "heating value", ("Btu/scf", "MJ/m3")),
    "normal-heating-value": ("J/Nm3", "heating value at normal conditions", ("MJ/Nm3",)),
    "velocity": ("m/s", "velocity", ("m/s", "ft/s")),
    "time": ("s", "time", ("h", "min", "s")),
    "frequency": ("Hz", "frequency", ("Hz",)),
    "share": ("fraction", "share", ("%", "fraction")),
    "expansion": ("fraction/K", "thermal expansion", ("/ degF", "/ degC")),
    "angle": ("deg", "angle", ("deg",)),
    "current": ("mA", "current", ("mA",)),
    "volume": ("Sm3", "volume", ("Mcf", "Sm3", "e3m3")),
    "normal-volume": ("Nm3", "normal volume", ("Nm3",)),
    "actual-volume": ("Am3", "actual volume", ("Am3",)),
    "plain-volume": ("m3", "volume", ("bbl",)),
    "mass": ("kg", "mass", ("kg", "lb")),
    "energy": ("J", "energy", ("MMBtu", "GJ")),
    "volume-rate": ("Sm3/s", "flow rate", ("Mcf/d", "Sm3/h")),
    "normal-volume-rate": ("Nm3/s", "normal flow rate", ("Nm3/h",)),
    "actual-volume-rate": ("Am3/s", "actual flow rate", ("Am3/h",)),
    "plain-volume-rate": ("m3/s", "flow rate", ("gpm",)),
    "mass-rate": ("kg/s", "mass flow rate", ("kg/h",)),
    "energy-rate": ("J/s", "energy flow rate", ("MMBtu/d",)),
    "line-pressure": ("Pa", "line pressure", ("psig", "psia", "barg", "kPaa")),
}
# Where only base conditions make sense, a plain m3 is taken to be at them.
_STANDS_FOR: dict[Kind, tuple[Kind, ...]] = {
    "pressure": ("line-pressure",),
    "plain-volume": ("volume",),
    "plain-volume-rate": ("volume-rate",),
    "density": ("base-density",),
}

_UNITS = METRIC | FIELD | NEUTRAL
_NAMES = {
    spelling: name
    for name, (_, others) in _UNITS.items()
    for spelling in (*([] if name == "D" else [name.lower()]), *others.split())
}
_REFERENCES: dict[str, Literal["gauge", "absolute", "differential"]] = {
    "gauge": "gauge", "gage": "gauge", "g": "gauge", "absolute": "absolute", "abs": "absolute",
    "a": "absolute", "diff": "differential", "d": "differential",
}  # fmt: skip
_RESPELLINGS = [
    (re.compile(pattern), replacement)
    for pattern, replacement in (
        (r"\bper\b", "/"),
        (r"\bat\b", "@"),
        (r"[·⋅]|(?<!\*)\*(?!\*)", "."),
        (r"[\s^*_()\[\]]", ""),
        (r"degrees?\.?|deg\.|°", "deg"),
        (r"^(?:inch(?:es)?|in\.?|\"|'')(?:of)?(?:h2[o0]|w\.?[cg]\.?|water(?:column)?)|^iwc", "inh2o"),
        (r"^(mm|cm|m)(?:of)?(?:h2[o0]|w\.?[cgs]\.?|ce|ca|water)", r"\1h2o"),
        (r"h2o@?([\d.]+)(?:deg)?([cf])$", r"h2o@\1\2"),
        (r"(?<=in)ra$|(?<=um)ra$|\.$", ""),
    )
]
_LOOKALIKES = str.maketrans(
    {"º": "°", "˚": "°", "″": '"', "”": '"', "“": '"', "′": "'", "’": "'", "µ": "u", "μ": "u", "−": "-"}
)
_NUMBER = re.compile(
    r"""\s*(?P<sign>[-+−]?)\s*(?:
        (?:(?P<whole>[0-9]+)[\s-]+)?(?P<over>[0-9]+)[/⁄](?P<under>[0-9]+)
      | (?P<before>[0-9]*)\s*(?P<vulgar>[¼½¾⅛⅜⅝⅞])
      | (?P<digits>(?:[0-9]{1,3}(?:[ '\u00a0\u202f][0-9]{3}(?![0-9]))+|[0-9]+|(?=[.,][0-9]))
                   (?:[.,][0-9]+)*\.?)
        (?P<exponent>[eE][-+]?[0-9]+)?
    )\s*(?P<rest>.*?)\s*""",
    re.VERBOSE | re.DOTALL,
)


class UnitError(AuditError, ValueError):
    """A quantity or unit that cannot be read, or not without guessing."""


@dataclass(frozen=True)
class Unit:
    """A reading is `reading * scale + offset` in SI; a gauge pressure still lacks the atmosphere."""

    name: str
    kind: Kind
    scale: float
    offset: float = 0.0
    reference: Literal["gauge", "absolute", "differential"] | None = None
    system: Literal["field", "metric"] | None = None

    @property
    def gauge(self) -> bool:
        return self.reference == "gauge"


@dataclass(frozen=True)
class Measure:
    """A number with its unit."""

    number: float
    unit: Unit

    @cached_property
    def si(self) -> float:
        """Rounded to 15 figures, so that "68 degF" and "20 degC" are the same float."""
        return float(f"{self.number * self.unit.scale + self.unit.offset:.15g}")

    def __str__(self) -> str:
        return f"{self.number:.10g} {self.unit.name}"


def quantity(text: str, kind: Kind) -> float:
    """A typed quantity in SI. Use `measure` for a line pressure, which may be gauge.

    >>> round(quantity("1 1/4 in", "length"), 6), round(quantity("2 MCFD", "volume-rate") * 86400, 4)
    (0.03175, 56.6337)
    """
    found = measure(text, kind)
    if found.unit.gauge:
        raise UnitError(f'"{text}" is a gauge pressure. Give the absolute pressure.')
    return found.si


@lru_cache(maxsize=8192)
def measure(text: str, *kinds: Kind) -> Measure:
    """A typed quantity of one of `kinds`."""
    match = _match_number(text)
    example = _KINDS[kinds[0]][2][0]
    if match is None:
        raise UnitError(f'"{text}" does not start with a number. Write it like "1.5 {example}".')
    if not match["rest"] and kinds == ("share",) and 0 < (bare := number(text)) <= 1:
        raise UnitError(
            f'{bare:g} has no unit. Write "{bare:g} %" or "{100 * bare:g} %", whichever is meant.'
        )
    if not match["rest"]:
        raise UnitError(f'{text.strip()} has no unit. Write it like "{text.strip()} {example}".')
    found = unit(match["rest"], *kinds)
    # Those who write feet, psi or Btu mark thousands with a comma; nothing here is a thousand inches.
    return Measure(_value(match, thousands=found.system == "field" and found.name != "in"), found)


def number(text: str) -> float:
    """A typed number with no unit."""
    if PLAIN_NUMBER.fullmatch(text):
        return float(text)
    match = _match_number(text)
    if match is None or match["rest"]:
        raise UnitError(f'"{text}" is not a number. Write a plain number, with no unit.')
    return _value(match, thousands=False)


@lru_cache(maxsize=1024)
def unit(text: str, *kinds: Kind) -> Unit:
    """The unit that `text` names, which must be of one of `kinds` if any are given."""
    found = _look_up(text)
    if found and found.name == "d" and "diameters" in kinds:
        found = _look_up("diameters")
    if found is None:
        raise UnitError(f'"{text}" is not a known unit.{_suggestions(kinds)}')
    if not kinds or (found.kind in kinds and not found.gauge):
        return found
    kind = next((kind for kind in _STANDS_FOR.get(found.kind, ()) if kind in kinds), None)
    if kind == "line-pressure" and found.reference not in ("gauge", "absolute"):
        bare = found.name.removesuffix("d")
        raise UnitError(f'"{text}" does not say gauge or absolute. Write "{bare}g" or "{bare}a".')
    if kind:
        return replace(found, kind=kind)
    if found.kind in kinds:
        raise UnitError(f'"{text}" is a gauge unit, which has no meaning here. Write "{found.name[:-1]}".')
    wanted = _KINDS[kinds[0]][1]
    raise UnitError(f'"{text}" is a unit of {_KINDS[found.kind][1]}, not of {wanted}.{_suggestions(kinds)}')


def recognise(text: str) -> Unit | None:
    """The unit in an export's free text, or None where it is unknown or ambiguous.

    >>> recognise("[Deg. F]").name, recognise("in W.C.").name, recognise("counts")
    ('degF', 'inH2O', None)
    """
    try:
        return _look_up(text)
    except UnitError:
        return None


def examples(*kinds: Kind) -> list[str]:
    """Common units of these kinds."""
    return list(dict.fromkeys(name for kind in kinds for name in _KINDS[kind][2]))


def _suggestions(kinds: tuple[Kind, ...]) -> str:
    return f" Use one such as {', '.join(examples(*kinds))}." if kinds else ""


def _match_number(text: str) -> re.Match[str] | None:
    if len(text) > MAX_TEXT:
        raise UnitError(f"this is longer than {MAX_TEXT} characters. Write one number and its unit.")
    return _NUMBER.fullmatch(text)


def _value(match: re.Match[str], *, thousands: bool) -> float:
    if match["under"]:
        size = int(match["whole"] or 0) + int(match["over"]) / (int(match["under"]) or math.nan)
    elif match["vulgar"]:
        size = int(match["before"] or 0) + unicodedata.numeric(match["vulgar"])
    else:
        size = float(_plain_digits(match["digits"], thousands) + (match["exponent"] or ""))
    if not math.isfinite(size):
        raise UnitError(f'"{match.string}" is not a finite number. Check the figure.')
    return -size if match["sign"] in ("-", "−") else size


def _plain_digits(typed: str, thousands: bool) -> str:
    digits = re.sub(r"[\s']", "", typed)
    if re.fullmatch(r"[0-9]*\.?[0-9]*", digits):
        return digits
    if re.fullmatch(r"[1-9][0-9]{0,2},[0-9]{3}", digits) and not thousands:
        whole, decimal = digits.replace(",", ""), digits.replace(",", ".")
        raise UnitError(f'the comma in "{typed}" may mark thousands or decimals. Write {whole} or {decimal}.')
    if re.fullmatch(r"[1-9][0-9]{0,2}(,[0-9]{3})+(\.[0-9]*)?", digits):
        return digits.replace(",", "")
    if re.fullmatch(r"([0-9]*|[1-9][0-9]{0,2}(\.[0-9]{3})+),[0-9]+", digits):
        return digits.replace(".", "").replace(",", ".")
    raise UnitError(f'"{typed}" is not a number. Write it with one decimal point and no separators.')


@lru_cache(maxsize=4096)
def _look_up(text: str) -> Unit | None:
    if len(text) > MAX_TEXT:
        return None
    key = unicodedata.normalize("NFKC", text.translate(_LOOKALIKES)).lower()
    for pattern, replacement in _RESPELLINGS:
        key = pattern.sub(replacement, key)
    if key in _NAMES:
        return _convert((_NAMES[key],))
    return _referenced_pressure(key) or _quotient(text, QUOTIENTS.get(key, key))


def _referenced_pressure(key: str) -> Unit | None:
    for suffix, reference in _REFERENCES.items():
        name = _NAMES.get(key.removesuffix(suffix).rstrip("-.,")) if key.endswith(suffix) else None
        if name and (found := _convert((name,))) and found.kind == "pressure":
            return replace(found, name=found.name + reference[0], reference=reference)
    return None


def _quotient(text: str, key: str) -> Unit | None:
    parts = key.split("/")
    for part in parts:
        if part in AMBIGUOUS:
            raise UnitError(f'"{text}" {AMBIGUOUS[part]}.')
    if len(parts) > 1 and parts[0] in ("", "1"):
        parts[0] = "fraction"
    if len(parts) > 3 or not all(part in _NAMES for part in parts):
        return None
    return _convert(tuple(_NAMES[part] for part in parts))


@cache
def _convert(names: tuple[str, ...]) -> Unit | None:
    """The unit `names[0] / names[1] / ...`."""
    found = conversion(names)
    kind = _kinds_by_dimension().get(found.dimension)
    if kind is None:
        return None
    printed = "/".join(PRINTED.get(name, name) for name in names).replace("fraction/", "/")
    system: Literal["field", "metric"] | None = None
    if not set(names) <= NEUTRAL.keys():
        system = "field" if any(name in FIELD for name in names) else "metric"
    return Unit(printed, kind, found.scale, found.offset, system=system)


@cache
def _kinds_by_dimension() -> dict[str, Kind]:
    return {
        conversion(tuple(si.split("/"))).dimension: kind
        for kind, (si, _, _) in _KINDS.items()
        if kind != "line-pressure"
    }
