"""Water and steam by IAPWS-IF97, through CoolProp, which is loaded on first use."""

import sys
from functools import cache
from importlib import import_module, machinery, metadata, util
from threading import Lock
from types import ModuleType
from typing import NamedTuple

import numpy as np

from audit.arrays import Floats, Mask

CRITICAL_PRESSURE_PA = 22.064e6
CRITICAL_TEMPERATURE_K = 647.096
GAS_CONSTANT_J_KG_K = 461.526

_TRIPLE_POINT_PA = 611.657
# Nearer to saturation than this, CoolProp cannot tell the phase from pressure and temperature.
_SATURATION_BAND_K = 0.01
_LOADING = Lock()


class Properties(NamedTuple):
    density_kg_m3: Floats
    viscosity_pa_s: Floats
    speed_of_sound_m_s: Floats


def saturation_temperature(pressure_pa: Floats) -> Floats:
    """NaN below the triple point and above the critical pressure."""
    boils = (pressure_pa >= _TRIPLE_POINT_PA) & (pressure_pa < CRITICAL_PRESSURE_PA)
    result = np.full(len(pressure_pa), np.nan)
    result[boils] = _look_up("T", pressure_pa[boils], "Q", np.ones(boils.sum()))
    return result


def superheat(pressure_pa: Floats, temperature_k: Floats) -> Floats:
    """Kelvins above saturation. Steam below zero is wet, or its pressure or temperature is misread."""
    return temperature_k - saturation_temperature(pressure_pa)


def steam(pressure_pa: Floats, temperature_k: Floats) -> Properties:
    """Steam at or below its saturation temperature is taken as dry and saturated, never as liquid."""
    above = superheat(pressure_pa, temperature_k)
    supercritical = (pressure_pa >= CRITICAL_PRESSURE_PA) & (temperature_k > CRITICAL_TEMPERATURE_K)
    single_phase = (above > _SATURATION_BAND_K) | supercritical
    return _properties(pressure_pa, temperature_k, single_phase, above <= _SATURATION_BAND_K, quality=1.0)


def liquid(pressure_pa: Floats, temperature_k: Floats) -> Properties:
    """NaN for water that would boil or freeze."""
    above = superheat(pressure_pa, temperature_k)
    compressed = (pressure_pa >= CRITICAL_PRESSURE_PA) & (temperature_k < CRITICAL_TEMPERATURE_K)
    single_phase = (above < -_SATURATION_BAND_K) | compressed
    return _properties(
        pressure_pa, temperature_k, single_phase, np.abs(above) <= _SATURATION_BAND_K, quality=0.0
    )


def _properties(
    pressure_pa: Floats, temperature_k: Floats, single_phase: Mask, saturated: Mask, quality: float
) -> Properties:
    single_phase = (
        single_phase & (temperature_k >= 273.15) & (temperature_k <= 1073.15) & (pressure_pa <= 1e8)
    )
    result = np.full((3, len(pressure_pa)), np.nan)
    for column, output in zip(result, "DVA", strict=True):
        column[single_phase] = _look_up(output, pressure_pa[single_phase], "T", temperature_k[single_phase])
        column[saturated] = _look_up(output, pressure_pa[saturated], "Q", np.full(saturated.sum(), quality))
    return Properties(*result)


def _look_up(output: str, pressure_pa: Floats, second: str, values: Floats) -> Floats:
    if not len(values):
        return values
    try:
        found = np.asarray(_coolprop().PropsSI(output, "P", pressure_pa, second, values, "IF97::Water"))
    except ValueError:
        # CoolProp marks a row that fails with infinity, but raises when they all do.
        return np.full(len(values), np.nan)
    return np.where(np.isfinite(found), found, np.nan)


@cache
def _coolprop() -> ModuleType:
    """CoolProp's compiled core.

    Importing the package spends seconds loading a hundred other fluids. In version 8 the core stands alone,
    and a later import of the package takes it up.
    """
    name = "CoolProp.CoolProp"
    with _LOADING:
        package = None if name in sys.modules else util.find_spec("CoolProp")
        if package and metadata.version("coolprop").startswith("8."):
            core = machinery.PathFinder.find_spec(name, package.submodule_search_locations)
            if core and core.loader:
                module = util.module_from_spec(core)
                core.loader.exec_module(module)
                sys.modules[name] = module
        return sys.modules.get(name) or import_module(name)
