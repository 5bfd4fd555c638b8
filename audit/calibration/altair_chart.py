"""The plots of a calibration as an Altair chart, for notebooks."""

from typing import Any

import altair as alt
import polars as pl

from audit.calibration.plots import COLOURS, PRT, REYNOLDS, THREE_K, Curve, Plots, Scatter

_SHAPES = ["circle", "triangle-up", "square"]


def chart(plots: Plots) -> Any:
    marks = {"size": 10, "opacity": 0.5} if plots.crowded else {"size": 45, "opacity": 0.9}
    panels = [
        _panel(points, curve, COLOURS[number], marks, last=number == len(plots.coefficients) - 1)
        for number, (points, curve) in enumerate(plots.coefficients)
    ]
    three_k = alt.vconcat(*panels, spacing=12, title=_title(*THREE_K))
    title = alt.Title(plots.title, subtitle=plots.subtitle, fontSize=16, anchor="start", offset=16)
    return (
        alt.hconcat(three_k.resolve_scale(x="shared"), _prt(plots, marks), spacing=40, title=title)
        .resolve_scale(color="independent", shape="independent")
        .configure_view(stroke=None)
        .configure_axis(gridColor="#e8e8e8")
    )


def _title(text: str, subtitle: str) -> Any:
    return alt.Title(text, subtitle=subtitle, anchor="start")


def _panel(points: Scatter, curve: Curve | None, colour: str, marks: dict[str, Any], last: bool) -> Any:
    """Each coefficient has its own scale, since Kr can be twenty times Kppl."""
    axis = alt.Axis(format="~s", labels=last, tickCount=7, title=REYNOLDS if last else None)
    x = alt.X("reynolds:Q", scale=alt.Scale(zero=False), axis=axis)
    y = alt.Y(
        "value:Q", title=points.label, scale=alt.Scale(zero=False, padding=6), axis=alt.Axis(tickCount=4)
    )
    dots = _of(pl.DataFrame({"reynolds": points.x, "value": points.y}))
    layers = [dots.mark_point(filled=True, color=colour, **marks).encode(x, y)]
    if curve:
        line = _of(pl.DataFrame(vars(curve)))
        band = line.mark_area(color=colour, opacity=0.12).encode(
            x, alt.Y("low:Q", title=points.label), alt.Y2("high:Q")
        )
        layers = [band, *layers, line.mark_line(color="#222222", strokeWidth=1).encode(x, y)]
    return alt.layer(*layers).properties(width=400, height=100)


def _prt(plots: Plots, marks: dict[str, Any]) -> Any:
    long = pl.concat(pl.DataFrame({"flow": each.y, "kind": each.label, "dp": each.x}) for each in plots.flows)
    kinds = [each.label for each in plots.flows]
    legend = alt.Legend(
        title=None, orient="bottom-right", symbolOpacity=1, symbolSize=60, fillColor="white", padding=6
    )
    return (
        _of(long)
        .mark_point(filled=True, **marks)
        .encode(
            alt.X("dp:Q", title=plots.dp_label, axis=alt.Axis(tickCount=7)),
            alt.Y("flow:Q", title=plots.flow_label, axis=alt.Axis(tickCount=8)),
            alt.Color("kind:N", scale=alt.Scale(domain=kinds, range=list(COLOURS[:3])), legend=legend),
            alt.Shape("kind:N", scale=alt.Scale(domain=kinds, range=_SHAPES), legend=legend),
        )
        .properties(width=400, height=450, title=_title(*PRT))
    )


def _of(frame: pl.DataFrame) -> Any:
    return alt.Chart({"values": frame.to_dicts()})
