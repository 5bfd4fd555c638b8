"""The plots of a calibration as a file.

They are laid out as SVG, whose text can be searched and edited. Typst sets that as PNG or PDF.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from html import escape
from pathlib import Path

import numpy as np
import typst

from audit.arrays import Floats
from audit.calibration.plots import COLOURS, PRT, REYNOLDS, THREE_K, Curve, Plots, Scatter
from audit.errors import AuditError
from audit.report.saving import replacing

_ENDINGS = (".png", ".svg", ".pdf")
_WIDTH, _HEIGHT = 1000, 620
_TOP, _PLOT_WIDTH, _PLOT_HEIGHT, _PANEL_GAP = 110, 400, 450, 14
_LEFT_PLOT, _RIGHT_PLOT = 80, 575
_PAGE = b'#set page(width: auto, height: auto, margin: 0pt)\n#image(bytes(sys.inputs.svg), format: "svg")'
_MUTED = "#5b6572"
# A circle, a triangle and a square about the origin, so that series can be told apart in print.
_SHAPES = (
    "M-1 0a1 1 0 1 0 2 0a1 1 0 1 0 -2 0z",
    "M0 -1.2L1.15 0.9H-1.15z",
    "M-0.9 -0.9h1.8v1.8h-1.8z",
)


def save(plots: Plots, path: Path) -> None:
    ending = path.suffix.lower()
    if ending not in _ENDINGS:
        raise AuditError(
            f"{path}: the plots cannot be saved in this form. End the name in {', '.join(_ENDINGS)}."
        )
    svg = "\n".join(_document(plots))
    content = svg.encode()
    if ending != ".svg":
        # Looking for the machine's fonts is slow, and only a name in another script needs them.
        fonts = typst.Fonts(include_system_fonts=max(svg) > "\u052f", include_embedded_fonts=True)
        compiler = typst.Compiler(_PAGE, font_paths=fonts, sys_inputs={"svg": svg})
        made = compiler.compile(format="png", ppi=108) if ending == ".png" else compiler.compile(format="pdf")
        assert isinstance(made, bytes)
        content = made
    with replacing(path) as file:
        file.write(content)


@dataclass(frozen=True)
class _Axis:
    """Puts `low` at the pixel `start` and `high` at `end`."""

    low: float
    high: float
    start: float
    end: float

    @classmethod
    def over(cls, values: Floats, start: float, end: float, *, from_zero: bool = False) -> "_Axis":
        low, high = float(np.nanmin(values)), float(np.nanmax(values))
        margin = 0.06 * (high - low) or 0.001 * abs(high) or 1.0
        return cls(0.0 if from_zero else low - margin, high + margin, start, end)

    def at(self, values: Floats) -> Floats:
        return self.start + (values - self.low) / (self.high - self.low) * (self.end - self.start)

    def ticks(self) -> list[tuple[float, str]]:
        """Round values about 50 pixels apart, or 35 on a short axis."""
        length = abs(self.end - self.start)
        rough = (self.high - self.low) * (50 if length > 200 else 25) / length
        power = math.floor(math.log10(rough))
        step = next(size * 10.0**power for size in (1, 2, 5, 10) if size * 10.0**power >= rough)
        values: Floats = np.arange(math.ceil(self.low / step), math.floor(self.high / step) + 1.0) * step
        size, suffix = (1e6, "M") if self.high >= 1e6 else (1e3, "k") if self.high >= 1e5 else (1, "")
        decimals = max(0, -math.floor(math.log10(step / size) + 1e-9))
        labels = [f"{value / size:,.{decimals}f}{suffix}" for value in values]
        return list(zip(self.at(values).tolist(), labels, strict=True))


def _document(plots: Plots) -> Iterator[str]:
    yield (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{_WIDTH}" height="{_HEIGHT}" '
        f'viewBox="0 0 {_WIDTH} {_HEIGHT}" font-family="Libertinus Serif, Georgia, serif" font-size="13">'
    )
    yield f'<rect width="{_WIDTH}" height="{_HEIGHT}" fill="white"/>'
    yield from _heading(20, 30, plots.title, plots.subtitle, 20)
    yield from _heading(_LEFT_PLOT, _TOP - 30, *THREE_K, 15)
    yield from _heading(_RIGHT_PLOT, _TOP - 30, *PRT, 15)
    count = len(plots.coefficients)
    height = (_PLOT_HEIGHT - _PANEL_GAP * (count - 1)) / count
    for number, (points, curve) in enumerate(plots.coefficients):
        top = _TOP + number * (height + _PANEL_GAP)
        yield from _panel(plots, points, curve, COLOURS[number], top, height, last=number == count - 1)
    yield from _prt(plots)
    yield "</svg>"


def _panel(
    plots: Plots, points: Scatter, curve: Curve | None, colour: str, top: float, height: float, last: bool
) -> Iterator[str]:
    """Each coefficient has its own scale, since Kr can be twenty times Kppl."""
    x = _Axis.over(points.x, _LEFT_PLOT, _LEFT_PLOT + _PLOT_WIDTH)
    y = _Axis.over(
        np.concatenate((points.y, curve.low, curve.high)) if curve else points.y, top + height, top
    )
    yield from _grid(x, y, REYNOLDS if last else "", points.label)
    if curve:
        along = x.at(curve.reynolds)
        band = _vertices(
            np.concatenate((along, along[::-1])), y.at(np.concatenate((curve.low, curve.high[::-1])))
        )
        yield f'<polygon points="{band}" fill="{colour}" opacity="0.12"/>'
        yield f'<polyline points="{_vertices(along, y.at(curve.value))}" fill="none" stroke="#222222"/>'
    yield from _marks(x.at(points.x), y.at(points.y), colour, _SHAPES[0], plots.crowded)


def _prt(plots: Plots) -> Iterator[str]:
    right, bottom = _RIGHT_PLOT + _PLOT_WIDTH, _TOP + _PLOT_HEIGHT
    x = _Axis.over(np.concatenate([each.x for each in plots.flows]), _RIGHT_PLOT, right, from_zero=True)
    y = _Axis.over(np.concatenate([each.y for each in plots.flows]), bottom, _TOP, from_zero=True)
    yield from _grid(x, y, plots.dp_label, plots.flow_label)
    for number, each in enumerate(plots.flows):
        yield from _marks(x.at(each.x), y.at(each.y), COLOURS[number], _SHAPES[number], plots.crowded)
        line = bottom - 18.0 * (len(plots.flows) - number)
        yield from _marks(
            np.array([right - 110.0]), np.array([line - 4]), COLOURS[number], _SHAPES[number], False
        )
        yield _text(right - 100, line, each.label)


def _grid(x: _Axis, y: _Axis, x_label: str, y_label: str) -> Iterator[str]:
    for at, label in x.ticks():
        yield f'<path d="M{at:.1f} {y.start:.1f}V{y.end:.1f}" stroke="#e8e8e8"/>'
        if x_label:
            yield _text(at, y.start + 16, label, f'text-anchor="middle" fill="{_MUTED}"')
    for at, label in y.ticks():
        yield f'<path d="M{x.start:.1f} {at:.1f}H{x.end:.1f}" stroke="#e8e8e8"/>'
        yield _text(x.start - 5, at + 4, label, f'text-anchor="end" fill="{_MUTED}"')
    yield f'<path d="M{x.start:.1f} {y.end:.1f}V{y.start:.1f}H{x.end:.1f}" fill="none" stroke="#888888"/>'
    if x_label:
        yield _text((x.start + x.end) / 2, y.start + 38, x_label, 'text-anchor="middle"')
    turned = f"translate({x.start - 56:.1f} {(y.start + y.end) / 2:.1f}) rotate(-90)"
    yield _text(0, 0, y_label, f'text-anchor="middle" transform="{turned}"')


def _marks(xs: Floats, ys: Floats, colour: str, shape: str, crowded: bool) -> Iterator[str]:
    radius, opacity = (1.7, 0.5) if crowded else (3.6, 0.9)
    yield f'<g fill="{colour}" fill-opacity="{opacity}">'
    known = np.isfinite(xs + ys)
    for x, y in zip(xs[known], ys[known], strict=True):
        yield f'<path d="{shape}" transform="translate({x:.1f} {y:.1f}) scale({radius})"/>'
    yield "</g>"


def _vertices(xs: Floats, ys: Floats) -> str:
    return " ".join(f"{x:.1f},{y:.1f}" for x, y in zip(xs, ys, strict=True))


def _heading(x: float, y: float, title: str, subtitle: str, size: int) -> Iterator[str]:
    yield _text(x, y, title, f'font-size="{size}" font-weight="bold"')
    yield _text(x, y + 18, subtitle, f'fill="{_MUTED}"')


def _text(x: float, y: float, text: str, attributes: str = "") -> str:
    printable = "".join(char if char.isprintable() else " " for char in text)
    return f'<text x="{x:.1f}" y="{y:.1f}" {attributes}>{escape(printable)}</text>'
