"""What a signal can physically be, from rules/bounds.toml."""

import math
import tomllib
from functools import cache
from typing import Any

from audit.physics.model import LINEAR_ROLES
from audit.resources import RULES


@cache
def bounds_table() -> dict[str, dict[str, Any]]:
    return tomllib.loads((RULES / "bounds.toml").read_text(encoding="utf-8"))


@cache
def bounds_of(role: str, phase: str, quantity: str | None = None) -> tuple[float, float]:
    """The lowest and highest possible value of a signal, in SI.

    For a measured or reported flow they are rates, whatever form its tag has. `quantity` is a reported figure's.

    >>> bounds_of("relative_density", "gas"), bounds_of("flow_time", "gas")
    ((0.068, 2.8), (-inf, inf))
    """
    table = bounds_table()
    if role in LINEAR_ROLES or role.startswith("reported"):
        most = table["reported"][quantity] if quantity else math.inf
        most = table["measured"][LINEAR_ROLES[role][0]] if role in LINEAR_ROLES else most
        return -most, most
    low, high = table[phase].get(role) or table["any"].get(role) or (-math.inf, math.inf)
    return low, high
