"""The properties of a gas, a liquid or steam at line conditions."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from audit.arrays import Floats, Ints, Mask
from audit.physics.constants import GAS_CONSTANT, NORMAL_PRESSURE_PA, NORMAL_TEMPERATURE_K
from audit.physics.fluids import aga8_detail, aga8_gross, bases, gerg2008, water, z_fit
from audit.physics.fluids.gas_quality import GasQuality, Live, quality_of
from audit.physics.fluids.heating_value import WATER
from audit.physics.model import Base, Gas, Liquid, MeterRun, Steam
from audit.physics.numerics.chunking import Values, positive


class Properties(NamedTuple):
    """NaN is unknown. `rootless` marks rows where the equation of state has no answer for a possible gas."""

    density_kg_m3: Values
    z: Values
    viscosity_pa_s: Values
    isentropic_exponent: Values
    base_density_kg_m3: Values
    heating_value_j_kg: Values = np.nan
    rootless: Mask | bool = False


def properties(run: MeterRun, pressure_pa: Floats, temperature_k: Floats, live: Live) -> Properties:
    """At the upstream absolute pressure. Pressure and temperature are above zero, or NaN."""
    match run.fluid:
        case Gas() as gas:
            return _gas(run, gas, pressure_pa, temperature_k, live)
        case Liquid() as liquid:
            return _liquid(run.base, liquid, pressure_pa, temperature_k, live)
        case Steam() as steam:
            return _steam(run, steam, pressure_pa, temperature_k, live)


def _first(live: Live, key: str, *otherwise: Values | None) -> Values:
    """The live value, or else the first of the others that is given."""
    for value in (live.get(key), *otherwise):
        if value is not None:
            return positive(value)
    return np.nan


def _gas(run: MeterRun, gas: Gas, pressure_pa: Floats, temperature_k: Floats, live: Live) -> Properties:
    quality, run_of_row = quality_of(gas, run.base, live)

    def by_row(values: Floats) -> Values:
        return values[0] if run_of_row is None else values[run_of_row]

    molar_mass = by_row(quality.molar_mass_kg_mol)
    gas_constant = gerg2008.GAS_CONSTANT if gas.method == "gerg-2008" else GAS_CONSTANT
    ideal_density = molar_mass / gas_constant * pressure_pa / temperature_k
    compressible = run.equations.flowing_compressibility and "density" not in live
    z: Values = 1.0
    kappa: Values | None = gas.isentropic_exponent
    rootless: Mask | bool = False
    if compressible or kappa is None:
        solved_z, solved_kappa = _solve(quality, run_of_row, pressure_pa, temperature_k, kappa is None)
        rootless = np.isnan(solved_z) & (ideal_density > 0)
        z = solved_z if compressible else z
        kappa = solved_kappa if kappa is None else kappa
        if compressible and not run.equations.fpv_squared:
            z = np.sqrt(z * by_row(quality.base_z))
    if "density" in live:
        density = positive(live["density"])
        z = ideal_density / density
    else:
        density = ideal_density / z
    base_density = by_row(quality.base_density_kg_m3)
    if not run.equations.base_compressibility:
        base_density = base_density * by_row(quality.base_z)
    viscosity = _first(live, "viscosity", gas.viscosity_pa_s)
    heating_value = by_row(quality.heating_value_j_kg)
    if run.equations.first_release:
        heating_value = heating_value + by_row(quality.unearned_j_kg)
    elif run.base.water != "dry":
        per_m3 = heating_value_in_force(run.base, quality, run_of_row, live, pressure_pa, temperature_k)
        heating_value = per_m3 / by_row(quality.base_density_kg_m3)
    return Properties(density, z, viscosity, positive(kappa), base_density, heating_value, rootless)


def heating_value_in_force(
    base: Base,
    quality: GasQuality,
    run_of_row: Ints | None,
    live: Live,
    pressure_pa: Values = np.nan,
    temperature_k: Values = np.nan,
) -> Values:
    """In J/m³, on the base's water basis. Water is allowed for once, whatever the composition lists."""
    rows = 0 if run_of_row is None else run_of_row
    dry_j_m3, listed = quality.dry_heating_value_j_m3[rows], np.nan_to_num(quality.fractions[WATER][rows])
    water: Values | None = bases.water_fraction(base)
    if base.water == "dry":
        as_analysed = (quality.heating_value_j_kg * quality.base_density_kg_m3)[rows]
        return np.where(listed > 0, as_analysed, dry_j_m3)
    if base.water == "line-saturated":
        water = bases.line_saturation(pressure_pa, temperature_k)
    elif base.water == "as-delivered" and "water_content" in live:
        water = bases.content_as_fraction(live["water_content"], base)
        water = np.where((water >= 0) & (water < 1), water, np.nan)
    return bases.wet_heating_value(dry_j_m3, listed if water is None else water, base)


def gas_normal_density(run: MeterRun, gas: Gas, live: Live) -> Values:
    """The base density, carried to 0 °C and 101.325 kPa."""
    quality, run_of_row = quality_of(gas, run.base, live)
    count = len(quality.base_z)

    def molar_volume(pressure_pa: float, temperature_k: float) -> Floats:
        z, _ = _solve(quality, None, np.full(count, pressure_pa), np.full(count, temperature_k), False)
        return z * temperature_k / pressure_pa

    shrinkage = molar_volume(run.base.pressure_pa, run.base.temperature_k)
    shrinkage /= molar_volume(NORMAL_PRESSURE_PA, NORMAL_TEMPERATURE_K)
    density = np.where(np.isnan(quality.base_z), np.nan, quality.base_density_kg_m3 * shrinkage)
    return density[0] if run_of_row is None else density[run_of_row]


def _solve(
    quality: GasQuality, run_of_row: Ints | None, pressure_pa: Floats, temperature_k: Floats, with_kappa: bool
) -> tuple[Floats, Values]:
    """Z and, if asked for, the isentropic exponent, which GROSS does not have."""
    match quality.mixture if run_of_row is None else quality.mixture.take(run_of_row):
        case gerg2008.Mixture() as mixture:
            return gerg2008.properties(mixture, pressure_pa, temperature_k)[:2]
        case aga8_gross.Mixture() as mixture:
            return aga8_gross.compressibility(mixture, pressure_pa, temperature_k), np.nan
        case aga8_detail.Mixture() as mixture:
            z = z_fit.compressibility(mixture, pressure_pa, temperature_k)
            return z, aga8_detail.isentropic_exponent(
                mixture, pressure_pa, temperature_k, z
            ) if with_kappa else np.nan


def _liquid(base: Base, liquid: Liquid, pressure_pa: Floats, temperature_k: Floats, live: Live) -> Properties:
    """Failing a base density, water takes IF97's, and another liquid its fixed or else its live density."""
    density: Values | None = live.get("density", liquid.density_kg_m3)
    viscosity: Values | None = live.get("viscosity", liquid.viscosity_pa_s)
    if liquid.water and (density is None or viscosity is None):
        found = water.liquid(pressure_pa, temperature_k)
        density = found.density_kg_m3 if density is None else density
        viscosity = found.viscosity_pa_s if viscosity is None else viscosity
    stated = liquid.base_density_kg_m3
    if "relative_density" in live:
        base_density = _first(live, "base_density", live["relative_density"] * _base_water_density(base))
    elif liquid.water and stated is None:
        base_density = _first(live, "base_density", _base_water_density(base))
    else:
        base_density = _first(live, "base_density", stated, liquid.density_kg_m3, density)
    return Properties(
        _first(live, "density", density), np.nan, _first(live, "viscosity", viscosity), np.nan, base_density
    )


def _steam(run: MeterRun, steam: Steam, pressure_pa: Floats, temperature_k: Floats, live: Live) -> Properties:
    """A base volume of steam is that of its condensate."""
    found = water.steam(pressure_pa, temperature_k)
    ideal_density = pressure_pa / (water.GAS_CONSTANT_J_KG_K * temperature_k)
    calculated = found.density_kg_m3 if run.equations.flowing_compressibility else ideal_density
    density = _first(live, "density", calculated)
    kappa = steam.isentropic_exponent or found.speed_of_sound_m_s**2 * found.density_kg_m3 / pressure_pa
    viscosity = _first(live, "viscosity", steam.viscosity_pa_s, found.viscosity_pa_s)
    base_density = _first(live, "base_density", _base_water_density(run.base))
    return Properties(density, ideal_density / density, viscosity, kappa, base_density)


@lru_cache(maxsize=64)
def _base_water_density(base: Base) -> float:
    return float(water.liquid(np.array([base.pressure_pa]), np.array([base.temperature_k])).density_kg_m3[0])
