"""The two inverses of `audit.flow`, on columns."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime
from typing import Any

import numpy as np
import polars as pl

from audit.arrays import Floats
from audit.calculator.differential import require_dp
from audit.errors import AuditError
from audit.physics.dp.inverse import bore_for, dp_for
from audit.physics.dp.pressure_loss import permanent_loss
from audit.physics.metering import fluid_state, solve
from audit.physics.model import Fault, Inputs, MeterRun
from audit.reconcile.flow_rows import fault_names, gather, state_columns
from audit.reconcile.month import base_rate, inputs_of
from audit.site.model import Meter


def solve_dp(
    meter: Meter,
    pressure_pa: Any = None,
    temperature_k: Any = None,
    *,
    mass_kg_s: Any = None,
    base_sm3_s: Any = None,
    at: datetime | None = None,
    live: Mapping[str, Any] | None = None,
) -> pl.DataFrame:
    """Find the dp at which a meter passes each flow. The meter's low-flow cutoff plays no part.

    Each quantity may be a number, or a numpy, polars or pandas column.

    Args:
        meter: From `site.meter(id)` or `make_meter`.
        pressure_pa: Absolute pressure at the meter's static tap, in Pa. Leave it out where the meter has a
            fixed value for it or does not need one.
        temperature_k: Flowing temperature, in K. It may be left out in the same way.
        mass_kg_s: The flow by mass, in kg/s. Give either this or `base_sm3_s`.
        base_sm3_s: The flow by volume at the meter's base conditions, in m³/s.
        at: The time whose settings and gas analysis to use. The default is the latest.
        live: Values, in SI, of what the meter reads from tags, such as `{"density": 31.2}`.

    Returns:
        A row for each flow, with `dp_pa` and the factors at that dp. A row with no answer is null, and its
        `fault` says why.

    >>> import audit
    >>> meter = audit.make_meter(pipe="4.026 in", bore="2 in", composition={"C1": 95, "C2": 3, "N2": 2})
    >>> mass_kg_s = audit.flow(meter, 12_000, 3.5e6, 288.7)["mass_kg_s"]
    >>> round(solve_dp(meter, 3.5e6, 288.7, mass_kg_s=mass_kg_s)["dp_pa"].item())
    12000
    """
    given = {"dp": 1.0, "pressure": pressure_pa, "temperature": temperature_k}
    run, inputs, mass = _gathered(meter, given, mass_kg_s, base_sm3_s, at, live)
    return _frame(run, replace(inputs, dp_pa=dp_for(run, mass, inputs)), mass, inputs, None)


def solve_bore(
    meter: Meter,
    dp_pa: Any,
    pressure_pa: Any = None,
    temperature_k: Any = None,
    *,
    mass_kg_s: Any = None,
    base_sm3_s: Any = None,
    at: datetime | None = None,
    live: Mapping[str, Any] | None = None,
) -> pl.DataFrame:
    """Find the bore that passes each flow at its dp.

    Each quantity may be a number, or a numpy, polars or pandas column.

    Args:
        meter: From `site.meter(id)` or `make_meter`. Its own bore is ignored. A calibrated meter is refused,
            unless its element is generic, which has no other coefficient.
        dp_pa: The differential pressure, in Pa.
        pressure_pa: Absolute pressure at the meter's static tap, in Pa. Leave it out where the meter has a
            fixed value for it or does not need one.
        temperature_k: Flowing temperature, in K. It may be left out in the same way.
        mass_kg_s: The flow by mass, in kg/s. Give either this or `base_sm3_s`.
        base_sm3_s: The flow by volume at the meter's base conditions, in m³/s.
        at: The time whose settings and gas analysis to use. The default is the latest.
        live: Values, in SI, of what the meter reads from tags, such as `{"density": 31.2}`.

    Returns:
        A row for each flow, with the factors and `bore_m`, the bore in metres at the meter's reference
        temperature. For a cone or a wedge, that is the diameter of a circle with the opening's area. A row with
        no answer is null, and its `fault` says why.

    >>> import audit
    >>> meter = audit.make_meter(pipe="100 mm", bore="50 mm", composition={"C1": 95, "C2": 3, "N2": 2})
    >>> mass_kg_s = audit.flow(meter, 12_000, 3.5e6, 288.7)["mass_kg_s"]
    >>> round(solve_bore(meter, 12_000, 3.5e6, 288.7, mass_kg_s=mass_kg_s)["bore_m"].item(), 6)
    0.05
    """
    given = {"dp": dp_pa, "pressure": pressure_pa, "temperature": temperature_k}
    run, inputs, mass = _gathered(meter, given, mass_kg_s, base_sm3_s, at, live)
    if (run.dp_element.calibration.cd or run.dp_element.calibration.k) and run.dp_element.kind != "generic":
        raise AuditError(
            f"Meter {meter.id} is calibrated, which holds for its own bore only. Use one that is not."
        )
    return _frame(run, inputs, mass, inputs, bore_for(run, mass, inputs))


def _gathered(
    meter: Meter,
    given: Mapping[str, Any],
    mass_kg_s: Any,
    base_sm3_s: Any,
    at: datetime | None,
    live: Mapping[str, Any] | None,
) -> tuple[MeterRun, Inputs, Floats]:
    if (mass_kg_s is None) == (base_sm3_s is None):
        raise AuditError("Give the flow as either mass_kg_s or base_sm3_s.")
    if isinstance(meter, Meter):
        require_dp(meter, "Only a differential meter can be solved for either.")
    settings, values = gather(meter, {**given, "mass_kg_s": mass_kg_s, "base_sm3_s": base_sm3_s}, at, live)
    wanted = values.pop("base_sm3_s" if mass_kg_s is None else "mass_kg_s")
    run, inputs = replace(settings.run, cutoff_pa=0.0), inputs_of(values)
    if mass_kg_s is None:
        wanted = wanted * fluid_state(run, inputs).base_density_kg_m3
    return run, inputs, wanted


def _frame(run: MeterRun, solved: Inputs, mass: Floats, asked: Inputs, bore_m: Floats | None) -> pl.DataFrame:
    flow = solve(run, solved.dp_pa, fluid_state(run, solved), editions=False, bore_m=bore_m)
    answer = solved.dp_pa if bore_m is None else bore_m
    # A row whose inputs the meter can take as they are failed for want of a solution.
    trial = solve(run, asked.dp_pa, fluid_state(run, asked), editions=False).fault
    why = np.where(trial, trial, np.where(np.isnan(mass), Fault.INPUT_UNKNOWN, Fault.NO_CONVERGENCE))
    unsolved = np.isnan(answer)
    found = np.where(unsolved, np.nan, flow.mass_kg_s)
    numbers = {
        **({} if bore_m is None else {"bore_m": bore_m}),
        **state_columns(solved, flow),
        "mass_kg_s": found,
        "base_sm3_s": base_rate(found, flow),
        "loss_pa": np.where(unsolved, np.nan, permanent_loss(run, solved.dp_pa, flow)),
    }
    series = {name: pl.Series(np.array(values), nan_to_null=True) for name, values in numbers.items()}
    return pl.DataFrame(series | {"fault": fault_names(np.where(unsolved, why, flow.fault))})
