"""AGA-3 (2013) one sample at a time, with pyaga8 for the gas. It shares nothing with the product."""

import math
from functools import cache

import pyaga8

PSI, INH2O, INCH = 6894.757293168, 248.845, 0.0254
MCF = 1000 * 0.3048**3
GAS = (("methane", 0.95), ("ethane", 0.03), ("nitrogen", 0.02))


def kelvin(degf):
    return (degf + 459.67) / 1.8


@cache
def density(pressure_pa, temperature_k, gas=GAS):
    composition, state = pyaga8.Composition(), pyaga8.Detail()
    for name, fraction in gas:
        setattr(composition, name, fraction)
    state.set_composition(composition)
    state.pressure, state.temperature = pressure_pa / 1000, temperature_k
    state.calc_density()
    state.calc_properties()
    return state.d * state.mm


def base_density(gas=GAS):
    return density(14.73 * PSI, kelvin(60), gas)


def _discharge(beta, pipe_m, reynolds):
    tap = INCH / pipe_m
    a, m2 = (19000 * beta / reynolds) ** 0.8, 2 * tap / (1 - beta)
    corner = 0.5961 + 0.0291 * beta**2 - 0.229 * beta**8 + 0.003 * (1 - beta) * max(2.8 - 1 / tap, 0)
    upstream = 0.0433 + 0.0712 * math.exp(-8.5 * tap) - 0.1145 * math.exp(-6 * tap)
    return (
        corner
        + upstream * (1 - 0.23 * a) * beta**4 / (1 - beta**4)
        - 0.0116 * (m2 - 0.52 * m2**1.3) * beta**1.1 * (1 - 0.14 * a)
        + 0.000511 * (1e6 * beta / reynolds) ** 0.7
        + (0.021 + 0.0049 * a) * beta**4 * (1e6 / reynolds) ** 0.35
    )


def q(inh2o=50, psia=500, degf=60, bore_in=2, gas=GAS):
    """Sm³ in an hour through a stainless plate in 4.026 in carbon-steel pipe, with flange taps."""
    bore_m = bore_in * INCH * (1 + 9.25e-6 * (degf - 68))
    pipe_m = 4.026 * INCH * (1 + 6.2e-6 * (degf - 68))
    beta, dp_pa, pressure_pa = bore_m / pipe_m, inh2o * INH2O, psia * PSI
    y = 1 - (0.3625 + 0.1027 * beta**4 + 1.132 * beta**8) * (1 - (1 - dp_pa / pressure_pa) ** (1 / 1.3))
    root = math.sqrt(2 * density(pressure_pa, kelvin(degf), gas) * dp_pa / (1 - beta**4))
    ideal_kg_s, cd = math.pi / 4 * bore_m**2 * y * root, 0.6
    for _ in range(20):
        cd = _discharge(beta, pipe_m, 4 * cd * ideal_kg_s / (math.pi * pipe_m * 0.010268e-3))
    return 3600 * cd * ideal_kg_s / base_density(gas)


Q = q()
