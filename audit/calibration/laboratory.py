"""Test points, in which a reference meter gives the true flow."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl

from audit.arrays import Floats, Mask
from audit.calibration.columns import read_columns
from audit.calibration.points import FEWEST_POINTS, Points
from audit.diagnostics.measures import ROLES, Dps
from audit.errors import AuditError
from audit.physics.dp import three_dp
from audit.physics.dp.expansion import expansion_of
from audit.physics.dp.geometry import flowing_diameters
from audit.physics.metering import fluid_state
from audit.physics.model import Calibration, Inputs, Liquid, MeterRun
from audit.physics.numerics.chunking import Values
from audit.site.model import Meter, Settings
from audit.wording import number

# Denser than any gas that is metered, and lighter than any liquid that a laboratory uses.
_LIQUID_KG_M3 = 500.0
_USUAL_ISENTROPIC_EXPONENT = 1.3
# No element's coefficient is outside this, so a point that is has a wrong unit or geometry.
_POSSIBLE_K = (0.2, 2.0)

Table = Mapping[str, Floats]


def laboratory_points(path: Path, meter: Meter, reference_uncertainty: float | None) -> Points:
    """For the meter's latest settings."""
    settings = meter.history[-1]
    if not 0 <= (reference_uncertainty or 0.0) < 0.2:
        raise AuditError('The reference uncertainty must be a share from 0 to 20 %, like "0.3 %" or 0.003.')
    columns, rows, unused = read_columns(path, settings.atmosphere_pa)
    _require(path.name, columns, len(rows), unused)

    def refuse(faulty: Mask, cause: str) -> None:
        if faulty.any():
            raise AuditError(f"{path.name}, row {rows[faulty.argmax()]}: {cause}")

    unknown = np.full(len(rows), np.nan)
    dps = Dps(*(columns.get(role, unknown) for role in ROLES)).completed()
    refuse(
        np.fmax(dps.recovered, dps.loss) >= dps.traditional,
        "the recovered dp and the loss must each be less than the dp. Check the columns and their units.",
    )
    refuse(
        dps.traditional >= columns.get("pressure", unknown), "the dp exceeds the pressure. Check their units."
    )
    run, fluid, notes = _fluid(path.name, settings, columns, dps.traditional)
    refuse(
        np.isnan(fluid["density"]),
        "the fluid has no density at this pressure and temperature. Check their units.",
    )
    frame = _coefficients(run, {**fluid, **columns}, dps)
    k = frame["k"].to_numpy()
    refuse(
        ~((k > _POSSIBLE_K[0]) & (k < _POSSIBLE_K[1])),
        f"this gives an impossible coefficient (the points' median is {number(float(np.median(k)), 3)}). "
        "Check the units, the pipe and the bore.",
    )
    notes += _remarks(run, frame, unused, reference_uncertainty)
    measured = sum(role in columns for role in ROLES)
    traditional = "cd" if "cd" in frame else "k"
    return Points(
        path.name, meter, settings, frame, traditional, reference_uncertainty or 0.0, measured, tuple(notes)
    )


def _require(name: str, columns: Table, points: int, unused: list[str]) -> None:
    others = f" These columns were not recognised: {', '.join(unused[:10])}." if unused else ""
    if "mass_flow" not in columns:
        raise AuditError(f'{name} has no reference flow. Add a column like "mass flow (kg/s)".{others}')
    if "dp" not in columns and not {"dp_loss", "dp_recovered"} <= columns.keys():
        raise AuditError(f'{name} has no traditional dp. Add a column like "dp (kPa)".{others}')
    if points < FEWEST_POINTS:
        raise AuditError(
            f"{name} has too few points ({points}) to give an uncertainty. It needs {FEWEST_POINTS}."
        )


def _fluid(
    name: str, settings: Settings, columns: Table, dp: Floats
) -> tuple[MeterRun, dict[str, Values], list[str]]:
    """The run as tested, and what the table leaves to the meter's own fluid. A laboratory's is often another."""
    element = replace(settings.run.dp_element, static_tap="upstream", calibration=Calibration())
    run, notes = replace(settings.run, element=element), []
    if "density" in columns:
        if not {"viscosity", "reynolds"} & columns.keys():
            raise AuditError(
                f'{name} gives the density of its fluid, so it needs a column "viscosity (cP)" or "reynolds" too.'
            )
        if columns["density"].min() > _LIQUID_KG_M3:
            return (
                replace(run, fluid=Liquid()),
                {"density": columns["density"]},
                ["By its density, the test fluid was a liquid."],
            )
        exponent = getattr(run.fluid, "isentropic_exponent", None) or _USUAL_ISENTROPIC_EXPONENT
        if "pressure" in columns and run.fluid.phase != "liquid":
            notes.append(f"The expansion factor takes an isentropic exponent of {exponent:g}.")
        elif run.fluid.phase == "liquid":
            raise AuditError(
                f"{name}: by its density the test fluid was a gas, and the meter is for a liquid. Check "
                "the density's unit."
            )
        return run, {"density": columns["density"], "isentropic_exponent": exponent}, notes
    analyses = settings.analyses.values if settings.analyses else {}
    live = {key: np.full(len(dp), values[-1]) for key, values in analyses.items()}
    unknown = np.full(len(dp), np.nan)
    state = fluid_state(
        run, Inputs(dp, columns.get("pressure", unknown), columns.get("temperature", unknown), live)
    )
    density = np.where(state.fault, np.nan, state.density_kg_m3)
    if np.isnan(density).all():
        raise AuditError(
            f'{name} gives no density, and none follows from its figures. Add columns "density (kg/m3)" and '
            '"viscosity (cP)"; or, for the fluid in the site file, "pressure (bara)" and "temperature (degC)".'
        )
    found = {
        "density": density,
        "viscosity": state.viscosity_pa_s,
        "isentropic_exponent": state.isentropic_exponent,
    }
    return run, found, ["The table gives no density, so the test fluid is taken to be the meter's own."]


def _coefficients(run: MeterRun, known: Mapping[str, Values], dps: Dps) -> pl.DataFrame:
    mass = known["mass_flow"]
    pipe_m, bore_m = flowing_diameters(run.dp_element, known.get("temperature", run.dp_element.reference_k))
    beta = bore_m / pipe_m
    k, kr, kppl = (mass / unit for unit in three_dp.unit_flows(pipe_m, beta, known["density"], *dps))
    columns = {
        "mass_kg_s": mass,
        "reynolds": known["reynolds"]
        if "reynolds" in known
        else 4 * mass / (np.pi * pipe_m * known["viscosity"]),
        **dict(zip(("dp_pa", "dp_recovered_pa", "dp_loss_pa"), dps, strict=True)),
        "k": k,
        "kr": kr,
        "kppl": kppl,
        "plr": dps.loss / dps.traditional,
    }
    if run.fluid.phase == "liquid":
        columns["cd"] = k
    elif (expansion := expansion_of(run)) and "pressure" in known:
        columns["cd"] = k / expansion(
            beta**4, dps.traditional / known["pressure"], known["isentropic_exponent"]
        )
    return pl.DataFrame(columns, nan_to_null=True)


def _remarks(run: MeterRun, frame: pl.DataFrame, unused: list[str], reference: float | None) -> list[str]:
    notes = []
    if "cd" not in frame:
        lack = "The table gives no pressure" if expansion_of(run) else "This element has no expansion factor"
        notes.append(f"{lack}, so k is fitted in place of cd. It holds near the dp and pressure of the test.")
    if reference is None:
        notes.append(
            "The laboratory's own uncertainty is not included. Give it with --reference-uncertainty."
        )
    if unused:
        notes.append(f"Columns not used: {', '.join(unused[:10])}.")
    return notes
