"""Charts as blocks of a document. Typst draws them, so that they need no font and are the same on every machine.

Positions are shares of the plot's width and height, from its lower left corner.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from audit.arrays import Floats
from audit.report.pdf.document import Block

Look = Literal["main", "other", "limit"]
Marks = Sequence[tuple[float, str]]

_DECIMALS = 4


@dataclass(frozen=True)
class Steps:
    """Each value holds from its start to its end. NaN leaves a gap."""

    label: str
    start: Floats
    end: Floats
    values: Floats
    look: Look = "main"


@dataclass(frozen=True)
class Panel:
    """The axis takes in the values `including`. `band` is shaded, and named `band_label` in the key."""

    title: str
    lines: Sequence[Steps]
    including: Sequence[float] = ()
    band: tuple[float, float] | None = None
    band_label: str = ""
    height_mm: int = 30


def time_chart(
    panels: Sequence[Panel], span: tuple[float, float], ticks: Marks, caption: str, events: Marks = ()
) -> Block:
    """Panels above one another on one axis of time. Each of `events` is a labelled upright line."""

    def placed(marks: Marks) -> list[tuple[float, str]]:
        return [(_share(at, span), label) for at, label in marks if span[0] <= at <= span[1]]

    drawn = [_panel(panel, span) for panel in panels]
    return {
        "block": "chart",
        "panels": drawn,
        "ticks": placed(ticks),
        "events": placed(events),
        "caption": caption,
    }


def waterfall(steps: Sequence[tuple[str, float, str]], total: tuple[str, str], caption: str) -> Block:
    """Each step is its label, its size and that in words. A last bar shows their sum."""
    ends = np.cumsum([0.0, *(size for _, size, _ in steps)]).tolist()
    span = (min(ends), max(ends)) if min(ends) < max(ends) else (0.0, 1.0)
    bars = [(label, ends[n], ends[n + 1], text) for n, (label, _, text) in enumerate(steps)]
    bars.append((total[0], 0.0, ends[-1], total[1]))
    placed = [(label, *sorted((_share(a, span), _share(b, span))), text) for label, a, b, text in bars]
    return {"block": "waterfall", "bars": placed, "zero": _share(0.0, span), "caption": caption}


def round_ticks(low: float, high: float) -> list[tuple[float, str]]:
    """Round values from at or below `low` to at or above `high`.

    >>> [label for _, label in round_ticks(-0.5, 14.1)], [label for _, label in round_ticks(0.731, 0.739)]
    (['−5', '0', '5', '10', '15'], ['0.730', '0.732', '0.734', '0.736', '0.738', '0.740'])
    """
    if high - low <= 1e-6 * max(abs(low), abs(high)):
        low, high = low - (abs(low) / 100), high + (abs(high) / 100 or 1.0)
    power = math.floor(math.log10((high - low) / 4))
    step = next(size * 10.0**power for size in (1, 2, 5, 10) if size * 10.0**power >= (high - low) / 4.5)
    decimals = max(0, -math.floor(math.log10(step) + 1e-9))
    values = (n * step for n in range(math.floor(low / step + 1e-9), math.ceil(high / step - 1e-9) + 1))
    return [(value, f"{value:,.{decimals}f}".replace("-", "−")) for value in values]


def _panel(panel: Panel, span: tuple[float, float]) -> Block:
    values = np.concatenate([*(line.values for line in panel.lines), panel.including, panel.band or ()])
    known = values[np.isfinite(values)]
    ticks = round_ticks(*((float(known.min()), float(known.max())) if len(known) else (0.0, 1.0)))
    extent = ticks[0][0], ticks[-1][0]
    return {
        "title": panel.title,
        "height": panel.height_mm,
        "ticks": [(_share(value, extent), label) for value, label in ticks],
        "band": panel.band and [_share(edge, extent) for edge in panel.band],
        "band-label": panel.band_label,
        "lines": [{"label": s.label, "look": s.look, "paths": _paths(s, span, extent)} for s in panel.lines],
    }


def _paths(line: Steps, span: tuple[float, float], extent: tuple[float, float]) -> list[list[list[float]]]:
    """The corners of each unbroken interval."""
    known = np.isfinite(line.values) & (line.end > span[0]) & (line.start < span[1])
    if not known.any():
        return []
    start, end = line.start[known], line.end[known]
    x = (np.column_stack([start, end]).ravel().clip(*span) - span[0]) / (span[1] - span[0])
    y = (np.repeat(line.values[known], 2) - extent[0]) / (extent[1] - extent[0])
    corners = np.column_stack([x, y]).round(_DECIMALS) + 0.0
    return [path.tolist() for path in np.split(corners, 2 * (np.flatnonzero(start[1:] > end[:-1]) + 1))]


def _share(value: float, span: tuple[float, float]) -> float:
    return round((value - span[0]) / (span[1] - span[0]), _DECIMALS) + 0.0
