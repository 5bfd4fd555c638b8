"""AGA-8 GROSS: a gas as nitrogen, carbon dioxide and one equivalent hydrocarbon.

As AGA Report No. 8 and ISO 12213-3 have it, with d the molar density and x the three mole fractions:

    P = d Z R T        Z = 1 + B d + C d²        B = ΣΣ xi xj Bij        C = ΣΣΣ xi xj xk Cijk

Component 1 is the hydrocarbon, 2 nitrogen and 3 carbon dioxide. The coefficients in _VIRIALS are quadratics in
the temperature T, and the hydrocarbon's also in its molar heating value H. The others follow from them:

    B12 = (0.72 + 1.875·10⁻⁵ (320 − T)²) (B11 + B22)/2        B13 = −0.865 √(B11 B33)
    Cijk = f ∛(Ciii Cjjj Ckkk)

f is 0.92 + 0.0013 (T − 270) for C112 and C122, 0.92 for C113 and C133, and 1.1 for C123.
"""

from dataclasses import dataclass

import numpy as np

from audit.arrays import Floats, Ints
from audit.physics.constants import GAS_CONSTANT
from audit.physics.model import Base
from audit.physics.numerics.chunking import in_blocks, powers, product

_NITROGEN_G_MOL, _CARBON_DIOXIDE_G_MOL, _AIR_G_MOL = 28.0135, 44.01, 28.9625
# The hydrocarbon's molar mass in g/mol is a straight line in its heating value in kJ/mol.
_MASS_AT_NO_HEAT, _MASS_PER_HEAT = -2.709328, 0.021062199

# Each row is a + bT + cT², in L/mol or its square.
_VIRIALS = np.array(
    [
        [-0.425468, 2.865e-3, -4.62073e-6],  # B11, by powers of H
        [8.77118e-4, -5.56281e-6, 8.8151e-9],
        [-8.24747e-7, 4.31436e-9, -6.08319e-12],
        [-0.1446, 7.4091e-4, -9.1195e-7],  # B22
        [-0.339693, 1.61176e-3, -2.04429e-6],  # B23
        [-0.86834, 4.0376e-3, -5.1657e-6],  # B33
        [-0.302488, 1.95861e-3, -3.16302e-6],  # C111, by powers of H
        [6.46422e-4, -4.22876e-6, 6.88157e-9],
        [-3.32805e-7, 2.2316e-9, -3.67713e-12],
        [7.8498e-3, -3.9895e-5, 6.1187e-8],  # C222
        [5.52066e-3, -1.68609e-5, 1.57169e-8],  # C223
        [3.58783e-3, 8.06674e-6, -3.25798e-8],  # C233
        [2.0513e-3, 3.4888e-5, -8.3703e-8],  # C333
    ]
)
# Methane's critical temperature. Below it the fits go on giving likely figures for what would be a liquid.
_COLDEST_K = 190.6
_BLOCK_ROWS = 8192
_TOLERANCE = 2e-8
_MAX_ITERATIONS = 40


@dataclass(frozen=True, eq=False)
class Mixture:
    """Mole fractions, and the hydrocarbon's heating value at 25 °C: one entry for all rows, or one each."""

    nitrogen: Floats
    carbon_dioxide: Floats
    hydrocarbon_kj_mol: Floats

    @property
    def hydrocarbon(self) -> Floats:
        return 1 - self.nitrogen - self.carbon_dioxide

    def take(self, rows: Ints | slice) -> "Mixture":
        if len(self.nitrogen) == 1:
            return self
        return Mixture(self.nitrogen[rows], self.carbon_dioxide[rows], self.hydrocarbon_kj_mol[rows])


def air_density(base: Base) -> float:
    """The density of dry air at base conditions, to which a real relative density refers."""
    t = base.temperature_k
    ideal_mol_l = base.pressure_pa / (1000 * GAS_CONSTANT * t)
    return _AIR_G_MOL * ideal_mol_l / (1 + (-0.12527 + 5.91e-4 * t - 6.62e-7 * t**2) * ideal_mol_l)


def heat_at_25c(combustion_k: float) -> float:
    """A heating value at 25 °C, over that at `combustion_k`."""
    return 1 + 1.027e-4 * (combustion_k - 298.15)


def method_1(molar_mass_kg_mol: Floats, heat_kj_mol: Floats, carbon_dioxide: Floats) -> Mixture:
    """The mixture with this molar mass, heating value at 25 °C and carbon dioxide."""
    inert_g_mol = _NITROGEN_G_MOL * (1 - carbon_dioxide) + _CARBON_DIOXIDE_G_MOL * carbon_dioxide
    rest = 1000 * molar_mass_kg_mol - inert_g_mol - _MASS_PER_HEAT * heat_kj_mol
    hydrocarbon = rest / (_MASS_AT_NO_HEAT - _NITROGEN_G_MOL)
    return Mixture(1 - hydrocarbon - carbon_dioxide, carbon_dioxide, heat_kj_mol / hydrocarbon)


def method_2(molar_mass_kg_mol: Floats, nitrogen: Floats, carbon_dioxide: Floats) -> Mixture:
    """The mixture with this molar mass, nitrogen and carbon dioxide."""
    rest = 1000 * molar_mass_kg_mol - _NITROGEN_G_MOL * nitrogen - _CARBON_DIOXIDE_G_MOL * carbon_dioxide
    hydrocarbon_g_mol = rest / (1 - nitrogen - carbon_dioxide)
    return Mixture(nitrogen, carbon_dioxide, (hydrocarbon_g_mol - _MASS_AT_NO_HEAT) / _MASS_PER_HEAT)


def low_pressure_z(mixture: Mixture, base: Base) -> Floats:
    """Z from the second virial coefficient alone, as both methods take it at base conditions."""
    second, _ = _virials(mixture, np.array([base.temperature_k]))
    return 1 + second * base.pressure_pa / (1000 * GAS_CONSTANT * base.temperature_k)


def compressibility(mixture: Mixture, pressure_pa: Floats, temperature_k: Floats) -> Floats:
    """Z of the gas; NaN where the isotherm has no gas root at that pressure."""

    def block(rows: slice) -> tuple[Floats]:
        return (_solve(mixture.take(rows), pressure_pa[rows], temperature_k[rows]),)

    return in_blocks(block, len(pressure_pa), _BLOCK_ROWS)[0]


def _solve(mixture: Mixture, pressure_pa: Floats, temperature_k: Floats) -> Floats:
    b, c = _virials(mixture, temperature_k)
    ideal = pressure_pa / (1000 * GAS_CONSTANT * temperature_k)
    n = ideal / np.maximum(1 + b * ideal, 0.7)
    for _ in range(_MAX_ITERATIONS):
        bn, cn2 = b * n, c * n * n
        step = (ideal / n - 1 - bn - cn2) / (1 + 2 * bn + 3 * cn2)
        n = n + n * np.minimum(np.maximum(step, -0.3), 0.3)
        if not (moving := np.abs(step) > _TOLERANCE).any():
            break
    # Pressure must rise with density all the way to the root; it rises least at n = −B/3C.
    weakest = np.minimum(np.maximum(-b / (3 * c), 0.0), n)
    on_gas_branch = (c > 0) & (1 + (2 * b + 3 * c * weakest) * weakest > 0.02)
    return np.where(on_gas_branch & ~moving & (temperature_k > _COLDEST_K), ideal / n, np.nan)


def _virials(mixture: Mixture, t: Floats) -> tuple[Floats, Floats]:
    x1, x2, x3, h = mixture.hydrocarbon, mixture.nitrogen, mixture.carbon_dioxide, mixture.hydrocarbon_kj_mol
    b0, b1, b2, b22, b23, b33, c0, c1, c2, c222, c223, c233, c333 = product(_VIRIALS, powers(t, 2))
    b11 = b0 + h * (b1 + h * b2)
    b12 = (0.72 + 1.875e-5 * (320 - t) ** 2) * (b11 + b22) / 2
    b13 = -0.865 * np.sqrt(b11 * b33)
    second = x1 * x1 * b11 + 2 * x1 * x2 * b12 + 2 * x1 * x3 * b13
    second += x2 * x2 * b22 + 2 * x2 * x3 * b23 + x3 * x3 * b33
    # Each cross coefficient with the hydrocarbon is a multiple of the product of three cube roots.
    r1, r2, r3 = x1 * _root3(c0 + h * (c1 + h * c2)), x2 * _root3(c222), x3 * _root3(c333)
    with_inerts = 3 * (0.92 + 0.0013 * (t - 270)) * r2 * (r1 + r2) + 3 * 0.92 * r3 * (r1 + r3)
    third = r1 * (r1 * r1 + with_inerts + 6 * 1.1 * r2 * r3)
    third += x2**3 * c222 + 3 * x2 * x2 * x3 * c223 + 3 * x2 * x3 * x3 * c233 + x3**3 * c333
    return second, third


def _root3(values: Floats) -> Floats:
    """The cube root; NaN for a negative coefficient, which means that the fit is far out of its range."""
    return np.exp(np.log(values) / 3)
