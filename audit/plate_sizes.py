"""The sizes in which orifice plates are stocked, from rules/plates.toml."""

import tomllib
from functools import cache
from typing import NamedTuple

from audit.resources import RULES


class PlateStep(NamedTuple):
    """Stock bores are multiples of `step_m`. `share` is how often a wrongly entered bore is one of them."""

    step_m: float
    share: float


@cache
def plate_steps(units: str) -> tuple[PlateStep, ...]:
    """The steps of a "field" or a "metric" site, the usual one first.

    >>> plate_steps("field")[0].step_m / 0.0254
    0.125
    """
    steps = tomllib.loads((RULES / "plates.toml").read_text(encoding="utf-8"))["steps"]
    return tuple(PlateStep(**step) for step in steps[units])
