"""The stock orifice plates on either side of a bore."""

import math

from audit.physics.constants import INCH_M
from audit.physics.model import Element
from audit.plate_sizes import plate_steps

_EACH_SIDE = 2


def nearest_stock(element: Element, system: str) -> list[tuple[str, float]]:
    """Each plate's name and bore, smallest first. Other elements are made to order."""
    if element.kind not in ("orifice", "eccentric-orifice"):
        return []
    step_m = plate_steps(system)[0].step_m
    below = math.floor(element.bore_m / step_m + 1e-9)
    bores = (step_m * count for count in range(below + 1 - _EACH_SIDE, below + 1 + _EACH_SIDE))
    return [
        (f"{bore_m / INCH_M:.3f} in" if system == "field" else f"{bore_m * 1000:.6g} mm", bore_m)
        for bore_m in bores
        if 0 < bore_m < element.pipe_m * (1 - 1e-9)
    ]
