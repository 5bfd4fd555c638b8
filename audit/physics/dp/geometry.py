"""An element's dimensions: the equivalent bore of a throat that is not round, and thermal growth."""

import math

import numpy as np

from audit.physics.model import Element
from audit.physics.numerics.chunking import Values


def cone_bore(pipe_m: float, cone_m: float) -> float:
    """The bore with the area of the ring around a cone (ISO 5167-5).

        d = √(D² − dc²), with D the pipe's diameter and dc the cone's

    >>> cone_bore(5.0, 4.0)
    3.0
    """
    return math.sqrt(pipe_m**2 - cone_m**2)


def cone_diameter(pipe_m: float, bore_m: float) -> float:
    """The inverse of `cone_bore`, which is its own."""
    return cone_bore(pipe_m, bore_m)


def wedge_bore(pipe_m: float, gap_m: float) -> float:
    """The bore with the area of the opening under a wedge, `gap_m` high (ISO 5167-6).

        d = D √((arccos(1 − 2h) − 2 (1 − 2h) √(h − h²)) / π), with h the gap over the pipe's diameter D

    >>> round(wedge_bore(1.0, 0.5) ** 2, 12)
    0.5
    """
    gap = gap_m / pipe_m
    area_share = (math.acos(1 - 2 * gap) - 2 * (1 - 2 * gap) * math.sqrt(gap - gap**2)) / math.pi
    return pipe_m * math.sqrt(area_share)


def wedge_gap(pipe_m: float, bore_m: float) -> float:
    """The inverse of `wedge_bore`."""
    low, high = 0.0, pipe_m
    for _ in range(53):
        middle = (low + high) / 2
        low, high = (middle, high) if wedge_bore(pipe_m, middle) < bore_m else (low, middle)
    return (low + high) / 2


def grows(element: Element) -> bool:
    return bool(element.pipe_expansion_per_k or element.plate_expansion_per_k)


def flowing_diameters(
    element: Element, temperature_k: Values, bore_m: Values | None = None, pipe_m: Values | None = None
) -> tuple[Values, Values]:
    """Pipe and bore at the flowing temperature. `bore_m` and `pipe_m` replace the element's own.

        d = dr (1 + α (T − Tr)), and likewise D (AGA-3 Part 1)

    dr is the diameter at the reference temperature Tr, and α the metal's coefficient of linear expansion.
    """
    pipe = np.float64(element.pipe_m) if pipe_m is None else pipe_m
    bore = np.float64(element.bore_m) if bore_m is None else bore_m
    if not grows(element):
        return pipe, bore
    warming = temperature_k - element.reference_k
    flowing_pipe = pipe + pipe * element.pipe_expansion_per_k * warming
    if element.kind == "cone":
        # A cone that grows narrows the ring around it.
        growth = 1 + element.plate_expansion_per_k * warming
        return flowing_pipe, np.sqrt(flowing_pipe**2 - (pipe**2 - bore**2) * growth**2)
    return flowing_pipe, bore + bore * element.plate_expansion_per_k * warming
