"""A calibration: its coefficients and their uncertainties, the test of their identity, and the TOML to paste."""

import math
import textwrap
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from audit.arrays import Floats
from audit.calibration.fits import Fit, Form, fit_coefficient
from audit.calibration.plots import plots_of
from audit.calibration.points import Points
from audit.diagnostics.measures import LEAST_SUM_LIMIT, ROLES, accuracy_of
from audit.errors import AuditError
from audit.physics.dp.three_dp import implied_k
from audit.physics.model import Calibration, Coefficient
from audit.wording import number, percent

_LEAST_UNCERTAINTY = 0.001
_WIDE_SCATTER = 0.02
_COMMENT_WIDTH = 100


@dataclass(frozen=True)
class Identity:
    """How far the K that Kr and Kppl imply lies from the fitted K, on average, and how far it may."""

    difference: float
    limit: float

    @property
    def holds(self) -> bool:
        return abs(self.difference) <= self.limit


@dataclass(frozen=True, eq=False)
class Calibrated:
    """`calibration` holds exactly what `toml` says. With one dp there is no `identity`."""

    calibration: Calibration
    identity: Identity | None
    points: Points
    fits: dict[str, Fit]

    @property
    def warnings(self) -> list[str]:
        found = [
            f"The points scatter by {percent(fit.scatter)} about {name}. Look in the plot for a wrong point or a step."
            for name, fit in self.fits.items()
            if fit.scatter > _WIDE_SCATTER
        ]
        if self.identity and not self.identity.holds:
            found.insert(
                0,
                "The coefficients fail their identity, so the three dps do not add up. Check the "
                "transmitters before using this.",
            )
        return found

    @property
    def toml(self) -> str:
        """The table for the site file, under comments that say how it was found."""
        remarks = [*self._account(), *self.points.notes, *(f"WARNING: {each}" for each in self.warnings)]
        keys = [f"{name} = {_inline(found)}" for name, found in vars(self.calibration).items() if found]
        return "\n".join([*map(_comment, remarks), "[meters.calibration]", *keys, ""])

    def chart(self) -> Any:
        """The 3K and PRT plots, as an Altair chart."""
        from audit.calibration.altair_chart import chart

        return chart(plots_of(self.points, self.calibration))

    def save_plots(self, path: str | PathLike[str]) -> None:
        """As PNG, SVG or PDF, by the name's ending."""
        from audit.calibration.drawing import save

        save(plots_of(self.points, self.calibration), Path(path))

    def _account(self) -> list[str]:
        points, reynolds = self.points, self.points.frame["reynolds"].to_numpy()
        scatter = ", ".join(f"{name} {percent(fit.scatter)}" for name, fit in self.fits.items())
        lines = [
            f"Fitted to {len(reynolds):,} points of {points.source}, at Reynolds numbers from "
            f"{_rough(reynolds.min()):,.0f} to {_rough(reynolds.max()):,.0f}.",
            f"Scatter at 95 %: {scatter}.",
        ]
        if points.reference_uncertainty:
            lines.append(
                f"The flow coefficients' uncertainties include {percent(points.reference_uncertainty)} "
                "for the reference flow."
            )
        if self.identity is None:
            return lines
        allowance = (
            "The uncertainties of kr, kppl and plr allow for the meter's dp transmitters: "
            f"{percent(_transmitters(points)['plr'])} on plr."
        )
        verdict = "holds" if self.identity.holds else "FAILS"
        identity = (
            f"Identity {verdict}: the K that kr and kppl imply differs from the traditional K by "
            f"{percent(self.identity.difference, signed=True)} (limit {percent(self.identity.limit)})."
        )
        if points.dps_measured < 3:
            identity += " With two dps measured this tests only the fits, not the transmitters."
        return [*lines, allowance, identity]


def calibrated(points: Points, form: Form) -> Calibrated:
    frame, reynolds = points.frame, points.frame["reynolds"].to_numpy()
    names = [points.traditional] if points.traditional else []
    names += ["kr", "kppl", "plr"] if points.dps_measured > 1 else []
    transmitters = _transmitters(points) if points.dps_measured > 1 else {}
    fits: dict[str, Fit] = {}
    found: dict[str, Coefficient | None] = {}
    for name in names:
        besides = math.hypot(
            0.0 if name == "plr" else points.reference_uncertainty, transmitters.get(name, 0.0)
        )
        fits[name] = fit_coefficient(name, frame[name].to_numpy(), reynolds, form, besides)
        found[name] = _coefficient(name, fits[name], math.hypot(fits[name].scatter, besides), reynolds)
    if points.traditional is None:
        present = points.settings.run.dp_element.calibration
        found |= {"cd": present.cd, "k": present.k}
    return Calibrated(Calibration(**found), _identity(points, fits) if "plr" in fits else None, points, fits)


def _coefficient(name: str, fit: Fit, uncertainty: float, reynolds: Floats) -> Coefficient:
    """Rounded as it will be typed, the uncertainty upwards."""
    if uncertainty > 0.5 or (name == "plr" and fit.value >= 1):
        raise AuditError(
            f"The points do not settle {name}: they give {number(fit.value)} within "
            f"{percent(uncertainty)}. Check them for a wrong figure or unit."
        )
    hundredths = math.ceil(round(max(uncertainty, _LEAST_UNCERTAINTY) * 1e4, 6))
    span = (_rough(reynolds.min()), _rough(reynolds.max())) if fit.slope else None
    return Coefficient(
        float(f"{fit.value:.6g}"), hundredths / 1e4, float(f"{fit.slope:.5g}"), reynolds_range=span
    )


def _rough(reynolds: float) -> float:
    return float(f"{reynolds:.3g}")


def _comment(remark: str) -> str:
    """A file's or meter's name cannot end the comment, and no line starts with a per cent sign."""
    printable = "".join(each if each.isprintable() else " " for each in remark).replace(" %", "\0%")
    return textwrap.fill(printable, _COMMENT_WIDTH, initial_indent="# ", subsequent_indent="#   ").replace(
        "\0", " "
    )


def _inline(coefficient: Coefficient) -> str:
    keys = [f"value = {coefficient.value!r}", f'uncertainty = "{coefficient.uncertainty * 100:.6g} %"']
    if coefficient.slope:
        keys += [f"slope = {coefficient.slope!r}", f"exponent = {coefficient.exponent!r}"]
    if span := coefficient.reynolds_range:
        keys.append(f"reynolds_range = [{span[0]:.12g}, {span[1]:.12g}]")
    return f"{{ {', '.join(keys)} }}"


def _transmitters(points: Points) -> dict[str, float]:
    """What the meter's own transmitters may add in service. Without it, drift within their rating would alarm."""
    settings, middle = points.settings, points.frame.median().row(0, named=True)
    accuracies = {role: accuracy_of(settings, role) for role in ROLES}
    share = {role: each.of_reading + each.fixed / middle[f"{role}_pa"] for role, each in accuracies.items()}
    plr, tagged = middle["plr"], settings.tags.keys()
    if "dp_recovered" not in tagged or {"dp", "dp_loss"} <= tagged:
        of_plr = math.hypot(share["dp"], share["dp_loss"])
    elif "dp_loss" in tagged:
        of_plr = math.hypot(share["dp_recovered"], share["dp_loss"]) * (1 - plr)
    else:
        of_plr = math.hypot(share["dp"], share["dp_recovered"]) * (1 - plr) / plr
    return {"plr": of_plr, "kppl": of_plr / 2, "kr": of_plr * plr / (1 - plr) / 2}


def _identity(points: Points, fits: dict[str, Fit]) -> Identity:
    """The limit is that of the sum check, as an error of flow: the reference meter and the scatter cancel."""
    frame, reynolds = points.frame, points.frame["reynolds"].to_numpy()
    k = frame["k"].to_numpy()
    if name := points.traditional:
        k = k * fits[name].at(reynolds) / frame[name].to_numpy()
    implied = implied_k(
        points.settings.run.dp_element.beta, fits["kr"].at(reynolds), fits["kppl"].at(reynolds)
    )
    return Identity(float(np.mean(implied / k - 1)), LEAST_SUM_LIMIT / 2)
