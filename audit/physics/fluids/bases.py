"""Volumes and heating values at other base conditions, and the water that a heating value allows for.

The formulas follow GPA 2172. They were recalled and checked against its example gas, not read in the standard.
"""

from typing import TypeVar

import numpy as np

from audit.physics.constants import BTU_FT3_IN_J_M3, GAS_CONSTANT, PSI_PA, SIXTY_FAHRENHEIT_K
from audit.physics.fluids.heating_value import water_heating_value
from audit.physics.model import Base
from audit.physics.numerics.chunking import Values

Number = TypeVar("Number")

WATER_KG_MOL = 0.0180153
_POUND_PER_MMSCF_IN_KG_M3 = 0.45359237 / (1e6 * 0.3048**3)
_BUKACEK_BASE = Base(14.696 * PSI_PA, SIXTY_FAHRENHEIT_K)
# Summation factors at 60 °F, in psia^−½. A natural gas's rises with its heating value.
_WATER_SUMMATION = 0.0651
_METHANE_SUMMATION, _METHANE_BTU_FT3, _SUMMATION_PER_BTU_FT3 = 0.0116, 1012.0, 1.85e-5
# 1 − Z of a natural gas falls with about this power of its temperature.
_COOLING_POWER = 3.4
# The saturation line of IAPWS-IF97.
_IF97 = (
    1167.0521452767, -724213.16703206, -17.073846940092, 12020.82470247, -3232555.0322333,
    14.91510861353, -4823.2657361591, 405113.40542057, -0.23855557567849, 650.17534844798,
)  # fmt: skip


def volume_factor(source: Base, target: Base) -> float:
    """Cubic metres at `target` in one at `source`: (Ps / Pt) · (Tt / Ts).

    This is the ideal gas law, as contracts convert. Between 14.73 and 15.025 psia it leaves out 64 ppm.

    >>> round(volume_factor(Base(14.73 * PSI_PA, 288.7), Base(14.65 * PSI_PA, 288.7)), 6)
    1.005461
    """
    return volume_factor_of(source.pressure_pa, source.temperature_k, target)


def volume_factor_of(pressure_pa: Number, temperature_k: Number, target: Base) -> Number:
    """`volume_factor`, for bases given as numbers, arrays or expressions."""
    return (pressure_pa / target.pressure_pa) * (target.temperature_k / temperature_k)  # type: ignore[operator, return-value]


def vapour_pressure(temperature_k: Values) -> Values:
    """Water's, in Pa, by IAPWS-IF97. Below freezing it is that of supercooled water.

    >>> round(float(vapour_pressure(300.0)), 3)
    3536.589
    """
    n1, n2, n3, n4, n5, n6, n7, n8, n9, n10 = _IF97
    theta = temperature_k + n9 / (temperature_k - n10)
    a, b, c = (theta + n1) * theta + n2, (n3 * theta + n4) * theta + n5, (n6 * theta + n7) * theta + n8
    return 1e6 * (2 * c / (np.sqrt(b * b - 4 * a * c) - b)) ** 4


def content_as_fraction(water_kg_m3: Values, base: Base) -> Values:
    """The mole fraction of water: xw = W · R · Tb / (Mw · Pb), with W the mass of water in a base volume."""
    return water_kg_m3 * (GAS_CONSTANT * base.temperature_k / (WATER_KG_MOL * base.pressure_pa))


def line_saturation(pressure_pa: Values, temperature_k: Values) -> Values:
    """The mole fraction of water in a sweet gas that is saturated in the line, by Bukacek's correlation.

        W = 47484 pv / P + 10^(6.69449 − 3083.87 / T)

    W is in lb/MMscf, pv is water's vapour pressure, P the absolute pressure and T the temperature in °R. It was
    fitted from 60 to 460 °F and from 15 to 10,000 psia.
    """
    pounds = 47484 * vapour_pressure(temperature_k) / pressure_pa
    pounds = pounds + 10 ** (6.69449 - 3083.87 / (1.8 * temperature_k))
    fraction = content_as_fraction(pounds * _POUND_PER_MMSCF_IN_KG_M3, _BUKACEK_BASE)
    return np.where(fraction < 1, fraction, np.nan)


def water_fraction(base: Base) -> float | None:
    """The mole fraction of water that the base fixes. None where it rests on the gas or on the line."""
    if base.water == "saturated":
        return float(vapour_pressure(base.temperature_k)) / base.pressure_pa
    if base.water == "as-delivered" and base.water_content_kg_m3 is not None:
        return float(content_as_fraction(base.water_content_kg_m3, base))
    return 0.0 if base.water == "dry" else None


def wet_heating_value(dry_j_m3: Values, water: Values, base: Base) -> Values:
    """The real heating value of a gas once it holds the mole fraction `water`, per m³ of the wet gas.

        H = (1 − xw) · Hd · Zd / Z          Z = 1 − Pb ((1 − xw) bd + xw bw)²

    Hd and Zd are the dry gas's, and bd and bw are the summation factors of the dry gas and of water. On the
    ISO 6976 basis the water adds its heat of condensation; on the GPA basis it earns nothing.
    """
    dry = _summation(dry_j_m3 / volume_factor(base, _BUKACEK_BASE))
    wet_z = _z(base, dry + water * (_WATER_SUMMATION - dry))
    ideal_mol_m3 = base.pressure_pa / (GAS_CONSTANT * base.temperature_k)
    of_water = water * water_heating_value(base) * ideal_mol_m3
    return (1 - water) * dry_j_m3 * (_z(base, dry) / wet_z) + of_water / wet_z


def dried(wet_j_m3: Values, water: Values, base: Base) -> Values:
    """The inverse of `wet_heating_value`."""
    dry = wet_j_m3
    # Z hardly depends on the heating value, so each pass gains three digits.
    for _ in range(6):
        dry = dry + (wet_j_m3 - wet_heating_value(dry, water, base)) / (1 - water)
    return dry


def water_factor(base: Base, dry_j_m3: float) -> float:
    """The heating value on the base's water basis over the dry one. NaN where the base does not fix the water.

    >>> saturated = Base(14.73 * PSI_PA, SIXTY_FAHRENHEIT_K, water="saturated")
    >>> round(1186.259 * water_factor(saturated, 1186.259 * BTU_FT3_IN_J_M3), 1)
    1166.1
    """
    water = water_fraction(base)
    if water is None:
        return np.nan
    return float(wet_heating_value(dry_j_m3, water, base)) / dry_j_m3 if dry_j_m3 else 1 - water


def dry_heating_value(value_j_m3: float, stated: Base, target: Base) -> float:
    """A real heating value that is given at `stated`, on its water basis, as the dry one at `target`.

    >>> lab, contract = Base(14.73 * PSI_PA, SIXTY_FAHRENHEIT_K), Base(14.65 * PSI_PA, SIXTY_FAHRENHEIT_K)
    >>> round(dry_heating_value(1186.259 * BTU_FT3_IN_J_M3, lab, contract) / BTU_FT3_IN_J_M3, 2)
    1179.8
    """
    water = water_fraction(stated)
    dry = dried(value_j_m3, np.nan if water is None else water, stated) if water != 0 else value_j_m3
    summation = _summation(dry / volume_factor(stated, _BUKACEK_BASE))
    return float(dry / volume_factor(stated, target) * (_z(stated, summation) / _z(target, summation)))


def _summation(dry_j_m3: Values) -> Values:
    """A natural gas's summation factor, judged from its heating value at 14.696 psia and 60 °F.

    It serves only for the change in Z, itself under 0.1 %. Judging it alike for every gas, with or without a
    composition, lets a laboratory's saturated figure come back unchanged under a saturated contract.
    """
    richer = np.maximum(dry_j_m3 / BTU_FT3_IN_J_M3 - _METHANE_BTU_FT3, 0.0)
    return _METHANE_SUMMATION + _SUMMATION_PER_BTU_FT3 * richer


def _z(base: Base, summation: Values) -> Values:
    cooling: float = (SIXTY_FAHRENHEIT_K / base.temperature_k) ** _COOLING_POWER
    return 1 - base.pressure_pa / PSI_PA * cooling * summation * summation
