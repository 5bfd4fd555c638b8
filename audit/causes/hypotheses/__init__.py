"""Every hypothesis. Importing a module here declares those in it."""

from audit.causes.hypotheses import (
    corrections,
    cutoff,
    dimensions,
    equations,
    gas,
    heating,
    linear,
    properties,
    settings,
    signals,
    timing,
    units,
)
from audit.causes.proposals import HYPOTHESES

__all__ = [
    "HYPOTHESES",
    "corrections",
    "cutoff",
    "dimensions",
    "equations",
    "gas",
    "heating",
    "linear",
    "properties",
    "settings",
    "signals",
    "timing",
    "units",
]
