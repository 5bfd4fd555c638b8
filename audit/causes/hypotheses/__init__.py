"""Every hypothesis. Importing a module here declares those in it."""

from audit.causes.hypotheses import (
    cutoff,
    dimensions,
    equations,
    gas,
    properties,
    settings,
    signals,
    timing,
    units,
)
from audit.causes.proposals import HYPOTHESES

__all__ = [
    "HYPOTHESES",
    "cutoff",
    "dimensions",
    "equations",
    "gas",
    "properties",
    "settings",
    "signals",
    "timing",
    "units",
]
