"""What a gas's analysis decides by itself: its mixture, base density and heating value.

A stated value, live or else fixed, goes before one worked out from the composition.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from audit.arrays import Floats, Ints
from audit.physics.constants import GAS_CONSTANT
from audit.physics.fluids import aga8_detail, aga8_gross, gerg2008
from audit.physics.fluids.bases import dried
from audit.physics.fluids.heating_value import (
    WATER,
    combustion_temperature,
    molar_heating_value,
    unearned_water_heat,
)
from audit.physics.model import COMPONENTS, Base, Gas
from audit.physics.numerics.chunking import positive, product

Live = Mapping[str, Floats]
Mixture = aga8_detail.Mixture | aga8_gross.Mixture | gerg2008.Mixture

_KEYS = frozenset((*COMPONENTS, "base_density", "relative_density", "heating_value"))
_ISOPENTANE = COMPONENTS.index("isopentane")
_SUM_TOLERANCE = 0.03 + 1e-12
# Each pass gains more than two digits, and the count is fixed so that no row depends on another.
_GROSS_PASSES = 7


@dataclass(frozen=True, eq=False)
class GasQuality:
    """One entry for each distinct analysis. The molar mass is NaN where the analysis describes no gas.

    The heating value is that of the gas as analysed, with any water that its composition lists, and
    `dry_heating_value_j_m3` is that of the gas without it. `unearned_j_kg` is what the first release added for
    that water.
    """

    mixture: Mixture
    fractions: Floats
    molar_mass_kg_mol: Floats
    base_z: Floats
    base_density_kg_m3: Floats
    heating_value_j_kg: Floats
    dry_heating_value_j_m3: Floats
    unearned_j_kg: Floats


def quality_of(gas: Gas, base: Base, live: Live) -> tuple[GasQuality, Ints | None]:
    """The quality of each run of rows with one analysis, and each row's run; None if there is only one."""
    analysis = {key: values for key, values in live.items() if key in _KEYS}
    if not analysis:
        return _single(gas, base, ()), None
    starts = np.zeros(len(next(iter(analysis.values()))), np.bool_)
    for values in analysis.values():
        # As bits, so that a run of NaN is one run.
        bits = values.view(np.int64)
        starts[1:] |= bits[1:] != bits[:-1]
    if not starts.any():
        first = tuple((key, float(values[0]) if len(values) else np.nan) for key, values in analysis.items())
        return _single(gas, base, first), None
    run_of_row = starts.astype(np.int64).cumsum()
    starts[0] = True
    distinct = {key: values[starts] for key, values in analysis.items()}
    return _quality(gas, base, distinct, int(run_of_row[-1]) + 1), run_of_row


@lru_cache(maxsize=4096)
def _single(gas: Gas, base: Base, live: tuple[tuple[str, float], ...]) -> GasQuality:
    return _quality(gas, base, {key: np.array([value]) for key, value in live}, 1)


def _quality(gas: Gas, base: Base, live: Live, count: int) -> GasQuality:
    all_fractions = _fractions(gas, live, count)
    fractions = all_fractions[:21].copy()
    fractions[_ISOPENTANE] += all_fractions[21]
    density = _stated_base_density(gas, base, live, count)
    heat_j_m3 = _stated(live, "heating_value", gas.heating_value_j_m3, count)
    heat_j_mol = molar_heating_value(all_fractions, base)
    ideal_mol_m3 = base.pressure_pa / (GAS_CONSTANT * base.temperature_k)
    at_base = np.full(count, base.pressure_pa), np.full(count, base.temperature_k)
    molar_mass = product(aga8_detail.MOLAR_MASS_KG_MOL[None], fractions)[0]
    mixture: Mixture
    if gas.method == "detail":
        mixture = aga8_detail.mix(fractions)
        base_z = aga8_detail.compressibility(mixture, *at_base)
    elif gas.method == "gerg-2008":
        mixture = gerg2008.mix(fractions)
        base_z, _, molar_mass = gerg2008.properties(mixture, *at_base)
        ideal_mol_m3 *= GAS_CONSTANT / gerg2008.GAS_CONSTANT
    else:
        mixture, base_z = _characterise(gas, base, live, fractions, density, heat_j_m3)
        if not has_composition(gas, live):
            heat_25c_j_mol = 1000 * mixture.hydrocarbon * mixture.hydrocarbon_kj_mol + 0 * base_z
            heat_j_mol = heat_25c_j_mol / aga8_gross.heat_at_25c(combustion_temperature(base))
    if density is None:
        density = molar_mass * ideal_mol_m3 / base_z
    molar_mass = density * base_z / ideal_mol_m3
    water, unearned_j_kg = fractions[WATER], np.zeros(count)
    if heat_j_m3 is not None:
        dry_j_m3 = np.where((heat_j_m3 >= 0) & (heat_j_m3 < np.inf), heat_j_m3, np.nan)
        heat_j_kg = dry_j_m3 / density
    else:
        heat_j_kg = heat_j_mol / molar_mass
        dry_j_m3 = heat_j_kg * density
        if (wet := water > 0).any():
            dry_j_m3 = np.where(wet, dried(dry_j_m3, water, base), dry_j_m3)
            unearned_j_kg = water * unearned_water_heat(base) / molar_mass
    return GasQuality(mixture, fractions, molar_mass, base_z, density, heat_j_kg, dry_j_m3, unearned_j_kg)


def _fractions(gas: Gas, live: Live, count: int) -> Floats:
    """Normalised mole fractions by component and analysis; NaN where they are no composition."""
    fractions = np.zeros((len(COMPONENTS), count))
    if gas.composition is not None:
        fractions[: len(gas.composition)] = np.array(gas.composition)[:, None]
    for place, name in enumerate(COMPONENTS):
        if name in live:
            fractions[place] = live[name]
    total = fractions.sum(axis=0)
    possible = (np.abs(total - 1) <= _SUM_TOLERANCE) & (fractions.min(axis=0) >= 0)
    return fractions / np.where(possible, total, np.nan)


def _stated(live: Live, key: str, fixed: float | None, count: int) -> Floats | None:
    if key in live:
        return live[key]
    return None if fixed is None else np.full(count, fixed)


def _stated_base_density(gas: Gas, base: Base, live: Live, count: int) -> Floats | None:
    air = aga8_gross.air_density(base)
    for value, scale in (
        (live.get("base_density"), 1.0),
        (live.get("relative_density"), air),
        (gas.base_density_kg_m3, 1.0),
        (gas.relative_density, air),
    ):
        if value is not None:
            return positive(value) * np.full(count, scale)
    return None


def _inert(gas: Gas, live: Live, fractions: Floats, name: str) -> Floats:
    """GROSS's nitrogen or carbon dioxide. In a whole live analysis, it is normalised with the rest."""
    stated = _stated(live, name, getattr(gas, name), fractions.shape[1])
    if has_composition(gas, live) and (stated is None or (name in live and "methane" in live)):
        return fractions[COMPONENTS.index(name)]
    return np.zeros(fractions.shape[1]) if stated is None else np.where(stated >= 0, stated, np.nan)


def _characterise(
    gas: Gas, base: Base, live: Live, fractions: Floats, density: Floats | None, heat_j_m3: Floats | None
) -> tuple[aga8_gross.Mixture, Floats]:
    """GROSS's mixture and base Z, which depend on each other through any value stated by volume."""
    nitrogen, carbon_dioxide = (_inert(gas, live, fractions, name) for name in ("nitrogen", "carbon_dioxide"))
    molar_mass, heat_kj_mol = product(
        np.array([aga8_detail.MOLAR_MASS_KG_MOL, aga8_detail.HEATING_VALUE_25C_KJ_MOL]), fractions
    )
    base_z = np.ones(len(nitrogen))
    for _ in range(_GROSS_PASSES):
        m3_mol = base_z * GAS_CONSTANT * base.temperature_k / base.pressure_pa
        if density is not None:
            molar_mass = density * m3_mol
        if gas.method == "gross-2":
            mixture = aga8_gross.method_2(molar_mass, nitrogen, carbon_dioxide)
        else:
            if heat_j_m3 is not None:
                heat_kj_mol = heat_j_m3 * m3_mol * aga8_gross.heat_at_25c(combustion_temperature(base)) / 1000
            mixture = aga8_gross.method_1(molar_mass, heat_kj_mol, carbon_dioxide)
        base_z = aga8_gross.low_pressure_z(mixture, base)
    # Method 1 finds a little less than no nitrogen in a gas that has none. The hydrocarbon must lie between
    # something lighter than methane (891 kJ/mol) and propane (2219).
    possible = (mixture.hydrocarbon > 0) & (mixture.nitrogen > -0.02)
    possible &= (mixture.hydrocarbon_kj_mol > 600) & (mixture.hydrocarbon_kj_mol < 2300)
    return mixture, np.where(possible, base_z, np.nan)


def has_composition(gas: Gas, live: Live) -> bool:
    return gas.composition is not None or "methane" in live
