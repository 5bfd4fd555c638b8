"""A cause's value in words."""

from typing import Any

from audit.wording import Wording, number


def centipoise(viscosity_pa_s: float) -> str:
    return f"{number(1000 * viscosity_pa_s)} cP"


def in_words(value: float, shown: str, words: Wording) -> str:
    """`shown` is a kind of quantity, one with "/h" for its rate, "number", "viscosity" or "degrees" of difference."""
    if shown == "degrees":
        unit = words.unit("temperature")
        return f"{number(value / unit.scale, 3)} {unit.name}"
    if shown == "viscosity":
        return centipoise(value)
    if shown == "number":
        return number(value, 5 if abs(value - 1) < 0.01 else 4)
    kind: Any = shown.removesuffix("/h")
    if kind != shown:
        return f"{words.quantity(kind, 3600 * value)}/h"
    return words.quantity(kind, value, 5 if kind == "heating-value" else 4)
