"""What a tag measures and whose it is, judged from its name, its unit and its size."""

import itertools
from functools import cache

from audit.ingest.drafting.survey import Signal
from audit.ingest.layout.tag_names import file_name, parse_name
from audit.ingest.vendors import knowledge, tokens
from audit.site.model import REPORTED_ROLES
from audit.site.quantities.units import Unit, recognise
from audit.tabular.options import DURATION_UNIT

EITHER_PRESSURE = "dp or pressure"
NOISE = frozenset(
    {"pv", "value", "val", "y", "meas", "cv", "out", "avg", "average", "gas", "line", "flowing", "reported"}
)

# PI is a pressure indicator only beside a number; otherwise it is the historian.
_NEEDS_LOOP_NUMBER = {"pi", "ti", "te", "fi", "fy"}
_UNNAMED = 1000
_HEAVIEST_AT_BASE = 2.0
_SOUND = {"sos", "vos", "sound"}
_PULSES = {"pulse", "pulses", "count", "counts"}
_ENERGY = {"energy", "enrg", "nrg", "ene", "mmbtu", "dth", "gj"}
_ACTUAL = {
    "uncorrected",
    "uncorr",
    "uncor",
    "unc",
    "ucv",
    "uvol",
    "raw",
    "actual",
    "indicated",
    "acf",
    "avol",
}
_RATE = {"instantaneous", "instant", "inst", "rate"}
_OTHER_WORDS = {"mass", "speed", "of", "corrected", "corr", "std", "standard"}
# Each quantity's role as a rate, as a counter, and for a period.
_FORMS = {
    "energy": ("reported_energy", "reported_energy_total", "reported_energy"),
    "actual": ("actual_rate", "actual_total", "actual_volume"),
    "mass": ("mass_rate", "mass_total", "mass"),
    "volume": REPORTED_ROLES,
}


def bare_name(signal: Signal) -> str:
    return parse_name(signal.tag.name).spellings[-1]


def role_by_name(name: str) -> tuple[str | None, int]:
    """The role, and how far down its list the word is. The last part decides, so that FT101.DP is a dp."""
    for part in reversed(name.split(".")):
        words = tokens(part)
        joined = {*words, *map("".join, itertools.pairwise(words))}
        if not any(char.isdigit() for char in name):
            joined -= _NEEDS_LOOP_NUMBER
        for role, known in knowledge().roles.items():
            if ranks := [rank for rank, word in enumerate(known) if word in joined]:
                return role, ranks[0]
    return None, _UNNAMED


def role_of(signal: Signal) -> str | None:
    """A mass or an actual volume gets a linear meter's role, which `as_reported` takes back where there is a dp."""
    name, unit = bare_name(signal), _unit(signal)
    named, kind = role_by_name(name)[0], unit.kind if unit else "current"
    words = _last_words(name)
    if unit and kind == "pressure":
        if unit.reference in ("gauge", "absolute"):
            return "pressure"
        if unit.reference or "H2O" in unit.name:
            return "dp"
        return named if named in ("dp", "pressure") else EITHER_PRESSURE
    if words & _SOUND and kind in ("velocity", "current"):
        return "sound_speed"
    if unit is None and (words & _PULSES or signal.tag.unit.lower() in _PULSES):
        return "pulse_total" if signal.rising else "pulses"
    if quantity := _quantity(unit, named, words):
        is_rate = (
            kind.endswith("rate") or bool(words & _RATE) or (kind == "current" and named == "reported_rate")
        )
        is_rate &= not (quantity == "energy" and unit is None and not words & _RATE)
        return _FORMS[quantity][0 if is_rate else 1 if signal.rising else 2]
    if kind.endswith("density"):
        is_light = signal.typical < _HEAVIEST_AT_BASE and unit and unit.scale == 1
        return "base_density" if is_light else "density"
    by_kind = {"temperature": "temperature", "heating-value": "heating_value", "time": "flow_time"}
    return named if kind == "current" else by_kind.get(kind)


def as_reported(role: str) -> str:
    """The reported figure that has the same form as a mass or an actual volume."""
    return next(
        (REPORTED_ROLES[forms.index(role)] for forms in (_FORMS["actual"], _FORMS["mass"]) if role in forms),
        role,
    )


def owner_of(signal: Signal) -> tuple[str, ...]:
    """What is left of a name without the words for its role: the loop number, well or run."""
    name = file_name(bare_name(signal)).spellings[-1]
    words = list(tokens(name))
    for n in range(len(words) - 1):
        if words[n] + words[n + 1] in _role_words():
            words[n] = words[n + 1] = "pv"
    return tuple(word for word in words if word not in _role_words())


def _quantity(unit: Unit | None, named: str | None, words: set[str]) -> str | None:
    kind = unit.kind.removesuffix("-rate") if unit else ""
    if kind in ("energy", "mass"):
        return kind
    is_volume = kind.endswith("volume") or (named in REPORTED_ROLES and kind in ("", "current"))
    if not kind and words & (_ENERGY | {"mass"}):
        return "mass" if "mass" in words else "energy"
    if kind == "actual-volume" or (words & _ACTUAL and (is_volume or (not kind and named is None))):
        return "actual"
    return "volume" if is_volume else None


def _last_words(name: str) -> set[str]:
    """Those of the last part that says anything, so that a meter's own name does not count."""
    parts = (set(tokens(part)) - NOISE for part in reversed(name.split(".")))
    return next(filter(None, parts), set())


def _unit(signal: Signal) -> Unit | None:
    """Enough of the unit to tell the role: the m3 of "thousand m3"."""
    stated = signal.tag.unit
    if stated == DURATION_UNIT:
        return recognise("s")
    return (recognise(stated) or recognise(stated.split()[-1])) if stated.strip() else None


@cache
def _role_words() -> frozenset[str]:
    return NOISE.union(*knowledge().roles.values(), _SOUND, _PULSES, _ENERGY, _ACTUAL, _RATE, _OTHER_WORDS)
