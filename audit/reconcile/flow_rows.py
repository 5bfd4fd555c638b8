"""Flow for rows of inputs that the caller already has."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime
from typing import Any

import numpy as np
import polars as pl

from audit.arrays import Codes, Floats, Ints
from audit.errors import AuditError
from audit.physics.constants import J_PER_MJ
from audit.physics.metering import compute
from audit.physics.model import COMPONENTS, Accuracies, Fault, Flow, Inputs, MeterRun
from audit.physics.numerics.chunking import even_blocks
from audit.physics.uncertainty import budget, combined
from audit.reconcile.calendar import to_us
from audit.reconcile.month import actual_rate, base_rate, elementwise, inputs_of, mean_rate
from audit.reconcile.timeline import analysed, fixed_values
from audit.site.model import Meter, Settings
from audit.tables.volumes import FLOW_COLUMNS, LINEAR_COLUMNS
from audit.tabular.times.zones import zone

__all__ = ["J_PER_MJ", "fault_names", "flow", "gather", "state_columns"]

_BLOCK_ROWS = 48_320
_GIVE = "Give a number or a column, with NaN for what is unknown."
_LIVE = (
    "density",
    "viscosity",
    "base_density",
    "relative_density",
    "heating_value",
    "water_content",
    *COMPONENTS,
)
_FAULT_NAMES = pl.Series([None if not fault else fault.name.lower().replace("_", "-") for fault in Fault])


def flow(
    meter: Meter,
    dp_pa: Any = None,
    pressure_pa: Any = None,
    temperature_k: Any = None,
    *,
    at: datetime | None = None,
    live: Mapping[str, Any] | None = None,
    frequency_hz: Any = None,
    actual_m3_s: Any = None,
    mass_kg_s: Any = None,
) -> pl.DataFrame:
    """Compute a meter's flow for inputs that you already have. Nothing is read or written.

    Each input is one number or a column (a list, or a numpy, polars or pandas array), in SI, with NaN for what
    is unknown. One that is left out takes the meter's fixed value. A differential meter needs `dp_pa`. A linear
    meter needs one of the last three instead, as the meter indicates it, before its meter factor.

    Args:
        meter: The meter, as in `audit.load("audit.toml").meter("FT-101")`.
        dp_pa: Differential pressure, in Pa.
        pressure_pa: Absolute pressure at the meter's static tap, in Pa.
        temperature_k: Flowing temperature, in K.
        at: The time whose settings and gas analysis apply. It is local time unless it has a zone. By default
            the latest apply.
        live: The fluid row by row, under the names of the site file's tags: a component's mole fraction,
            `relative_density`, `density`, `base_density` and `water_content` (kg/m³), `viscosity` (Pa·s) or
            `heating_value` (dry, J/m³).
        frequency_hz: A linear meter's pulses each second. The meter must have a K-factor.
        actual_m3_s: A linear meter's flow at line conditions, in m³/s.
        mass_kg_s: A Coriolis meter's flow, in kg/s.

    Returns:
        One row for each row of inputs, with the columns of the `samples` table that do not concern time, such
        as `mass_kg_s`, `base_sm3_s`, `cd` and `y`. Where there is no flow figure, `fault` says why. For a
        linear meter the columns that need a dp are null, and `actual_m3_s` and `meter_factor` are added.

    Raises:
        AuditError: An input that the meter needs is missing, is not numbers, or has another length.

    Example:
        >>> import audit
        >>> meter = audit.load("audit.toml").meter("FT-2")
        >>> rows = audit.flow(meter, dp_pa=[0, 12_500], pressure_pa=3.5e6, temperature_k=288.7)
        >>> rows["mass_kg_s"].round(3).to_list()
        [0.0, 2.416]
    """
    signals = {
        "dp_pa": dp_pa,
        "frequency_hz": frequency_hz,
        "actual_m3_s": actual_m3_s,
        "mass_kg_s": mass_kg_s,
    }
    run, role, signal = _primary(
        meter, at, {name: each for name, each in signals.items() if each is not None}
    )
    settings, values = gather(
        meter, {role: signal, "pressure": pressure_pa, "temperature": temperature_k}, at, live
    )
    inputs = inputs_of(values)
    names = [column.name for column in (*FLOW_COLUMNS, *(LINEAR_COLUMNS if run.linear else ()))]
    numbers = {name: np.empty(len(inputs)) for name in names if name != "fault"}
    fault, incomplete = np.empty(len(inputs), np.uint8), set()
    plain_gas = run.has_dp and run.fluid.phase == "gas" and run.base.water == "dry" and not inputs.live
    # All columns are made block by block, while the block is still in the processor's cache.
    for rows in even_blocks(len(inputs), _BLOCK_ROWS):
        own = inputs.take(rows)
        result = compute(run, own)
        fault[rows] = result.fault
        # Where every row of a fixed, dry gas has a dp and a flow, a column is known in all rows or in none.
        uniform = plain_gas and result.mass_kg_s.min(initial=1.0) > 0
        for name, column in _numbers(run, own, result, settings.accuracies).items():
            numbers[name][rows] = column
            if name not in incomplete and np.isnan((column[:1] if uniform else column).min(initial=0.0)):
                incomplete.add(name)
    series = {name: pl.Series(each, nan_to_null=name in incomplete) for name, each in numbers.items()}
    series["fault"] = fault_names(fault)
    return pl.DataFrame({name: series[name] for name in names})


def _numbers(run: MeterRun, inputs: Inputs, result: Flow, accuracies: Accuracies) -> dict[str, Floats]:
    mass = result.mass_kg_s
    base = base_rate(mass, result)
    y1992, y2013 = (
        base if edition is mass else base_rate(edition, result)
        for edition in (result.mass_1992_kg_s, result.mass_2013_kg_s)
    )
    numbers = state_columns(inputs, result) | {
        "mass_kg_s": mass,
        "base_sm3_s": base,
        "energy_mj_s": mean_rate(mass, elementwise(lambda j: j / J_PER_MJ, result.heating_value_j_kg)),
        "y1992_sm3_s": y1992,
        "y2013_sm3_s": y2013,
        "uncertainty_pct": 100 * combined(budget(run, inputs, result, accuracies)),
    }
    if run.linear:
        numbers |= {"actual_m3_s": actual_rate(run, inputs, result), "meter_factor": result.meter_factor}
    return numbers


def _primary(meter: Meter, at: datetime | None, given: Mapping[str, Any]) -> tuple[MeterRun, str, Any]:
    """The run to compute, and the role and the values of the one signal that says how much flows."""
    run = _settings_at(meter, at).run
    if run.type == "reported":
        raise AuditError(f"Meter {meter.id} has only a reported figure, so there is no flow to compute.")
    takes = {"dp_pa": "dp"}
    if linear := run.linear:
        takes = {"mass_kg_s": "mass_rate"} if linear.measures == "mass" else {"actual_m3_s": "actual_rate"}
        takes |= {"frequency_hz": "pulses"} if linear.pulses_per_unit else {}
    if not given and not linear:
        return run, "dp", None
    if not given:
        raise AuditError(f"{' or '.join(takes)}: this is missing. {_GIVE}")
    ((name, signal), *others) = given.items()
    if others or name not in takes:
        raise AuditError(
            f"{', '.join(given)}: meter {meter.id} is of type {run.type}. Give it {' or '.join(takes)} alone."
        )
    if linear and name != "frequency_hz":
        run = replace(run, linear=replace(linear, pulses_per_unit=None))
    return run, takes[name], signal


def _settings_at(meter: Meter, at: datetime | None) -> Settings:
    if not isinstance(meter, Meter):
        raise AuditError(
            f"meter: a {type(meter).__name__} was given. Give one meter, as in "
            'audit.load("audit.toml").meter("FT-101").'
        )
    return meter.at(_moment_us(meter, at))


def gather(
    meter: Meter, given: Mapping[str, Any], at: datetime | None, live: Mapping[str, Any] | None
) -> tuple[Settings, dict[str, Floats]]:
    """The settings at `at`, and columns of one length by role: the caller's, over the meter's fixed values."""
    settings, time_us = _settings_at(meter, at), _moment_us(meter, at)
    if unknown := sorted(set(live or {}) - set(_LIVE)):
        raise AuditError(
            f"live: {', '.join(unknown)} is not a property of the fluid. Use {', '.join(_LIVE)}."
        )
    columns = _columns({role: each for role, each in {**given, **(live or {})}.items() if each is not None})
    rows = max(map(len, columns.values()), default=1)
    in_force = analysed(settings.analyses, np.array([time_us])) | fixed_values(settings, 1)
    values = {role: np.broadcast_to(value[0], rows) for role, value in in_force.items()} | columns
    if "dp" not in values and not settings.run.linear:
        raise AuditError(f"dp_pa: this is missing. {_GIVE}")
    _require_tagged(meter, settings, values)
    return settings, values


def state_columns(inputs: Inputs, result: Flow) -> dict[str, Floats]:
    return {
        "dp_pa": inputs.dp_pa,
        "pressure_pa": result.pressure_pa,
        "temperature_k": result.temperature_k,
        "density_kg_m3": result.density_kg_m3,
        "z": result.z,
        "beta": result.beta,
        "cd": result.cd,
        "y": result.y,
        "reynolds": result.reynolds,
    }


def fault_names(fault: Codes | Ints) -> pl.Series:
    if not fault.any():
        return _FAULT_NAMES.clear(len(fault))
    return _FAULT_NAMES.gather(fault.astype(np.uint32))


def _moment_us(meter: Meter, at: datetime | None) -> int:
    if at is None:
        return int(np.iinfo(np.int64).max)
    if not isinstance(at, datetime):
        raise AuditError(f"at: a {type(at).__name__} was given. Give a datetime.")
    return to_us(at if at.tzinfo else at.replace(tzinfo=zone(meter.terms.timezone)))


def _columns(given: Mapping[str, Any]) -> dict[str, Floats]:
    arrays = {role: _floats(role, values) for role, values in given.items()}
    lengths = {role: len(values) for role, values in arrays.items() if len(values) != 1}
    if len(set(lengths.values())) > 1:
        found = ", ".join(f"{role} has {length}" for role, length in lengths.items())
        raise AuditError(
            f"The inputs differ in length ({found}). Give columns of one length, or single numbers."
        )
    rows = next(iter(lengths.values()), 1)
    return {role: np.broadcast_to(values, rows) for role, values in arrays.items()}


def _floats(role: str, values: Any) -> Floats:
    if hasattr(values, "magnitude"):
        raise AuditError(f"{role}: a quantity with units was given. Give its magnitude in SI.")
    if isinstance(values, np.ma.MaskedArray):
        values = np.ma.filled(values.astype(np.float64), np.nan)
    try:
        array = np.atleast_1d(np.asarray(values, dtype=np.float64))
    except (TypeError, ValueError) as error:
        raise AuditError(
            f"{role}: not all of it is numbers ({error}). Give NaN for what is unknown."
        ) from None
    if array.ndim != 1:
        raise AuditError(f"{role}: its shape is {array.shape}. Give one column.")
    return array


def _require_tagged(meter: Meter, settings: Settings, values: Mapping[str, Floats]) -> None:
    linear = settings.run.linear
    line = () if linear and linear.measures == "mass" else ("pressure", "temperature")
    missing = [role for role in (*line, *_LIVE) if role in settings.tags.keys() - values]
    if missing:
        raise AuditError(
            f"Meter {meter.id} takes {', '.join(missing)} from its tags. Give each as an argument, or in `live`."
        )
