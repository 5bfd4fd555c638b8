"""What the plots of a calibration show.

The 3K plot has each coefficient against Reynolds number. The PRT plot has the flow against the three dps:
permanent loss, recovered and traditional.
"""

from dataclasses import dataclass

import numpy as np
import polars as pl

from audit.arrays import Floats
from audit.calibration.points import Points
from audit.physics.dp.discharge import fitted
from audit.physics.model import Calibration, Coefficient
from audit.wording import Wording, percent

COLOURS = ("#0072b2", "#d55e00", "#009e73", "#555555")
THREE_K = ("3K plot", "Points, the fit and its 95 % band")
PRT = ("PRT plot", "Flow against each dp")
REYNOLDS = "Reynolds number"

_NAMES = {"cd": "Cd", "k": "K", "kr": "Kr", "kppl": "Kppl", "plr": "PLR"}
_DPS = {"dp_pa": "Traditional", "dp_recovered_pa": "Recovered", "dp_loss_pa": "Permanent loss"}
_MOST_POINTS = 1500
_CURVE_POINTS = 40


@dataclass(frozen=True)
class Scatter:
    label: str
    x: Floats
    y: Floats


@dataclass(frozen=True)
class Curve:
    """A fit, with the edges of its 95 % band."""

    reynolds: Floats
    value: Floats
    low: Floats
    high: Floats


@dataclass(frozen=True)
class Plots:
    """`coefficients` has no curve for a coefficient that was not fitted. `flows` has a series for each dp."""

    title: str
    subtitle: str
    coefficients: list[tuple[Scatter, Curve | None]]
    flows: list[Scatter]
    dp_label: str
    flow_label: str

    @property
    def crowded(self) -> bool:
        return len(self.flows[0].x) >= 100


def plots_of(points: Points, calibration: Calibration) -> Plots:
    frame = points.frame.gather_every(-(-points.frame.height // _MOST_POINTS))
    names = [points.traditional or "k", *(["kr", "kppl", "plr"] if points.dps_measured > 1 else [])]
    words = Wording.of(points.meter)
    dp, mass = words.unit("dp"), words.unit("mass")
    flows = []
    for name, label in _DPS.items():
        known = frame.select(x=dp.of(pl.col(name)), y=mass.of(pl.col("mass_kg_s") * 3600)).drop_nulls()
        if known.height:
            flows.append(Scatter(label, known["x"].to_numpy(), known["y"].to_numpy()))
    return Plots(
        f"Calibration of {points.meter.id}",
        f"{points.frame.height:,} points of {points.source}",
        [
            _coefficient(
                frame, name, getattr(calibration, name) if name != "k" or points.traditional else None
            )
            for name in names
        ],
        flows,
        f"Differential pressure, {dp.name}",
        f"Mass flow, {mass.name}/h",
    )


def _coefficient(frame: pl.DataFrame, name: str, fit: Coefficient | None) -> tuple[Scatter, Curve | None]:
    label = _NAMES[name] + (f" ± {percent(fit.uncertainty)}" if fit else " in use")
    points = Scatter(label, frame["reynolds"].to_numpy(), frame[name].to_numpy())
    if fit is None:
        return points, None
    reynolds = np.geomspace(points.x.min(), points.x.max(), _CURVE_POINTS)
    value = fitted(fit).at(reynolds) * np.ones(_CURVE_POINTS)
    return points, Curve(reynolds, value, value * (1 - fit.uncertainty), value * (1 + fit.uncertainty))
