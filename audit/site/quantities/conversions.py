"""Each unit's size in SI, as pint works it out from the definitions in `spellings`.

Importing pint takes longer than loading most sites, so its answers for the usual units are kept in
rules/units.json. `python -m audit.site.quantities.conversions` writes that file again.
"""

import json
import math
from functools import cache
from itertools import product
from typing import TYPE_CHECKING, Any, NamedTuple

from audit.resources import RULES
from audit.site.quantities.spellings import BASE_UNITS, FIELD, METRIC, NEUTRAL

if TYPE_CHECKING:
    from pint import UnitRegistry

KEPT_FILE = RULES / "units.json"
_UNITS = METRIC | FIELD | NEUTRAL
# The quotients that are kept: each unit on the left over each on the right.
_USUAL_QUOTIENTS = (
    ("scf Mcf MMcf acf Macf ft3 Sm3 e3m3 Nm3 Am3 m3 kg t lb J GJ MMBtu Dth", "s h d"),
    ("gal bbl", "min d"),
    ("J kJ MJ kcal kWh kg", "Sm3 Nm3 m3"),
    ("Btu lb", "scf ft3"),
    ("MMBtu", "Mcf"),
    ("g", "cm3"),
    ("lb", "MMcf"),
    ("m ft", "s"),
    ("fraction", "K degC degF"),
)


class Conversion(NamedTuple):
    """A reading is `reading * scale + offset` in SI."""

    dimension: str
    scale: float
    offset: float


def conversion(names: tuple[str, ...]) -> Conversion:
    """That of the unit `names[0] / names[1] / ...`."""
    kept = _kept().get("/".join(names))
    return Conversion(*kept) if kept else _by_pint(names)


def usual_conversions() -> str:
    """The text of the file of kept answers, worked out afresh."""
    quotients = (pair for above, below in _USUAL_QUOTIENTS for pair in product(above.split(), below.split()))
    usual = (*((name,) for name in _UNITS), *quotients)
    lines = (f'"{"/".join(names)}": {json.dumps(_by_pint(names))}' for names in usual)
    return "{\n" + ",\n".join(lines) + "\n}\n"


@cache
def _kept() -> dict[str, Any]:
    kept: dict[str, Any] = json.loads(KEPT_FILE.read_text(encoding="utf-8"))
    return kept


def _by_pint(names: tuple[str, ...]) -> Conversion:
    above, below = names[0], names[1:]
    # A heating value is per standard volume however it is written, which tells it from a pressure.
    if below and _size((above,)).dimensionality == _size(("J",)).dimensionality:
        below = tuple({"m3": "Sm3", "ft3": "scf"}.get(name, name) for name in below)
    size = _size((above, *below))
    zero = 0.0 if below else _registry().Quantity(0.0, _pint_name(above)).to_base_units().magnitude
    dimension = " ".join(
        f"{name.strip('[]')}^{power:g}" for name, power in sorted(size.dimensionality.items())
    )
    return Conversion(dimension, _tidy(size.magnitude), _tidy(zero))


def _tidy(factor: float) -> float:
    """Drop the rounding that pint's chain of definitions leaves in an exact factor, such as 0.3048."""
    short = float(f"{factor:.13g}")
    return short if math.isclose(short, factor, rel_tol=1e-15) else float(factor)


def _size(names: tuple[str, ...]) -> Any:
    steps = [("delta_" if name in ("degC", "degF") else "") + _pint_name(name) for name in names]
    size = _registry().Quantity(1.0, steps[0])
    for step in steps[1:]:
        size = size / _registry().Quantity(1.0, step)
    return size.to_base_units()


def _pint_name(name: str) -> str:
    return "inch" if name == "in" else name


@cache
def _registry() -> "UnitRegistry[Any]":
    from pint import UnitRegistry

    registry: UnitRegistry[Any] = UnitRegistry(None)
    registry.load_definitions(
        [f"{_pint_name(name)} = {definition or BASE_UNITS[name]}" for name, (definition, _) in _UNITS.items()]
    )
    return registry


if __name__ == "__main__":
    KEPT_FILE.write_text(usual_conversions(), encoding="utf-8", newline="\n")
