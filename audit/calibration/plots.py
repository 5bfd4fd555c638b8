"""The 3K plot of the coefficients against Reynolds number, and the PRT plot of flow against the three dps."""

from pathlib import Path
from typing import Any

import altair as alt
import numpy as np
import polars as pl
import vl_convert

from audit.calibration.points import Points
from audit.errors import AuditError
from audit.physics.dp.discharge import fitted
from audit.physics.model import Calibration, Coefficient
from audit.report.saving import replacing
from audit.wording import Wording, percent

_NAMES = {"cd": "Cd", "k": "K", "kr": "Kr", "kppl": "Kppl", "plr": "PLR"}
_DPS = {"dp_pa": "Traditional", "dp_recovered_pa": "Recovered", "dp_loss_pa": "Permanent loss"}
# Told apart by shape as well, for print.
_COLOURS, _SHAPES = ["#0072b2", "#d55e00", "#009e73"], ["circle", "triangle-up", "square"]
_MOST_POINTS = 1500
_CURVE_POINTS = 40


def chart(points: Points, calibration: Calibration) -> Any:
    frame = points.frame.gather_every(-(-points.frame.height // _MOST_POINTS))
    names = [points.traditional or "k", *(["kr", "kppl", "plr"] if points.dps_measured > 1 else [])]
    panels = [
        _panel(
            frame,
            name,
            getattr(calibration, name) if name != "k" or points.traditional else None,
            colour,
            last=name == names[-1],
        )
        for name, colour in zip(names, [*_COLOURS, "#555555"], strict=False)
    ]
    three_k = alt.vconcat(
        *panels,
        spacing=12,
        title=alt.Title("3K plot", subtitle="Points, the fit and its 95 % band", anchor="start"),
    )
    title = alt.Title(
        f"Calibration of {points.meter.id}",
        subtitle=f"{points.frame.height:,} points of {points.source}",
        fontSize=16,
        anchor="start",
        offset=16,
    )
    return (
        alt.hconcat(
            three_k.resolve_scale(x="shared"), _prt(frame, Wording.of(points.meter)), spacing=40, title=title
        )
        .resolve_scale(color="independent", shape="independent")
        .configure_view(stroke=None)
        .configure_axis(gridColor="#e8e8e8")
    )


def _panel(frame: pl.DataFrame, name: str, coefficient: Coefficient | None, colour: str, last: bool) -> Any:
    """Each coefficient has its own scale, since Kr can be twenty times Kppl."""
    label = _NAMES[name] + (f" ± {percent(coefficient.uncertainty)}" if coefficient else " in use")
    axis = alt.Axis(format="~s", labels=last, tickCount=7, title="Reynolds number" if last else None)
    x = alt.X("reynolds:Q", scale=alt.Scale(zero=False), axis=axis)
    y = alt.Y("value:Q", title=label, scale=alt.Scale(zero=False, padding=6), axis=alt.Axis(tickCount=4))
    layers = [
        _of(frame.select("reynolds", value=name))
        .mark_point(filled=True, color=colour, **_marks(frame))
        .encode(x, y)
    ]
    if coefficient:
        span = frame["reynolds"].to_numpy()
        reynolds = np.geomspace(span.min(), span.max(), _CURVE_POINTS)
        value = fitted(coefficient).at(reynolds) * np.ones(_CURVE_POINTS)
        low, high = value * (1 - coefficient.uncertainty), value * (1 + coefficient.uncertainty)
        curve = _of(pl.DataFrame({"reynolds": reynolds, "value": value, "low": low, "high": high}))
        band = curve.mark_area(color=colour, opacity=0.12).encode(
            x, alt.Y("low:Q", title=label), alt.Y2("high:Q")
        )
        layers = [band, *layers, curve.mark_line(color="#222222", strokeWidth=1).encode(x, y)]
    return alt.layer(*layers).properties(width=400, height=100)


def _prt(frame: pl.DataFrame, words: Wording) -> Any:
    dp, mass = words.unit("dp"), words.unit("mass")
    long = (
        frame.select(
            *(dp.of(pl.col(name)).alias(label) for name, label in _DPS.items()),
            flow=mass.of(pl.col("mass_kg_s") * 3600),
        )
        .unpivot(index="flow", variable_name="kind", value_name="dp")
        .drop_nulls()
    )
    kinds = long["kind"].unique(maintain_order=True).to_list()
    legend = alt.Legend(
        title=None, orient="bottom-right", symbolOpacity=1, symbolSize=60, fillColor="white", padding=6
    )
    return (
        _of(long)
        .mark_point(filled=True, **_marks(frame))
        .encode(
            alt.X("dp:Q", title=f"Differential pressure, {dp.name}", axis=alt.Axis(tickCount=7)),
            alt.Y("flow:Q", title=f"Mass flow, {mass.name}/h", axis=alt.Axis(tickCount=8)),
            alt.Color("kind:N", scale=alt.Scale(domain=kinds, range=_COLOURS), legend=legend),
            alt.Shape("kind:N", scale=alt.Scale(domain=kinds, range=_SHAPES), legend=legend),
        )
        .properties(
            width=400,
            height=450,
            title=alt.Title("PRT plot", subtitle="Flow against each dp", anchor="start"),
        )
    )


def _of(frame: pl.DataFrame) -> Any:
    return alt.Chart({"values": frame.to_dicts()})


def _marks(frame: pl.DataFrame) -> dict[str, float]:
    return {"size": 45, "opacity": 0.9} if frame.height < 100 else {"size": 10, "opacity": 0.5}


def save(drawn: Any, path: Path) -> None:
    makers: dict[str, Any] = {
        ".png": lambda spec: vl_convert.vegalite_to_png(spec, scale=1.5, allowed_base_urls=[]),
        ".svg": lambda spec: vl_convert.vegalite_to_svg(spec, allowed_base_urls=[]).encode(),
        ".pdf": lambda spec: vl_convert.vegalite_to_pdf(spec, allowed_base_urls=[]),
    }
    if path.suffix.lower() not in makers:
        raise AuditError(
            f"{path}: the plots cannot be saved in this form. End the name in {', '.join(makers)}."
        )
    content = makers[path.suffix.lower()](drawn.to_dict(validate=False))
    with replacing(path) as file:
        file.write(content)
