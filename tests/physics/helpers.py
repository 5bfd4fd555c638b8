"""Meters, gases and independent answers that the physics tests share."""

import csv
from pathlib import Path

import numpy as np
import pyaga8

from audit.physics.metering import compute
from audit.physics.model import COMPONENTS, Base, Element, Gas, Inputs, MeterRun

US_BASE = Base(14.73 * 6894.757293168, 273.15 + 28 / 1.8)
NORMAL_BASE = Base(101_325.0, 273.15, "iso6976")


def published(name):
    with (Path(__file__).parent / "reference" / f"{name}.csv").open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def composition(**shares):
    total = sum(shares.values())
    return tuple(shares.get(name, 0.0) / total for name in COMPONENTS)


NIST_GASES = {row["gas"]: row for row in published("aga8-gases")}


def nist_composition(gas):
    return composition(
        **{name: float(share) for name, share in NIST_GASES[gas].items() if name in COMPONENTS}
    )


AMARILLO = nist_composition("amarillo")
PIPELINE_GAS = Gas(composition=AMARILLO)


def meter(fluid=PIPELINE_GAS, base=US_BASE, **element):
    return MeterRun(Element(**{"pipe_m": 0.1, "bore_m": 0.05} | element), fluid, base)


def rows(dp=25e3, pressure=5e6, temperature=300.0, **live):
    columns = np.broadcast_arrays(*map(np.atleast_1d, (dp, pressure, temperature, *live.values())))
    columns = [column.astype(np.float64) for column in columns]
    return Inputs(*columns[:3], dict(zip(live, columns[3:], strict=True)))


def flow(run, *args, **live):
    return compute(run, rows(*args, **live))


def by_pyaga8(fractions, pressure, temperature, equation=pyaga8.Detail):
    """pyaga8's solved state: z, d (mol/L), mm (g/mol), kappa, w."""
    gas = pyaga8.Composition()
    for name, fraction in zip(COMPONENTS[:21], fractions, strict=False):
        setattr(gas, name if name in dir(gas) else name.removeprefix("n_"), fraction)
    state = equation()
    state.set_composition(gas)
    state.pressure, state.temperature = pressure / 1000, temperature
    state.calc_density(*(() if equation is pyaga8.Detail else (0,)))
    state.calc_properties()
    return state


def random_gases(random, count):
    """Mole fractions by row, with all 21 components, from lean to far richer than a pipeline takes."""
    most = [
        0,
        0.3,
        0.25,
        0.12,
        0.04,
        0.01,
        0.01,
        3e-3,
        3e-3,
        1e-3,
        5e-4,
        3e-4,
        2e-4,
        1e-4,
        0.1,
        0.01,
        0.02,
        1e-3,
    ]
    shares = random.uniform(0, 1, (count, 21)) ** 2 * [*most, 0.05, 0.01, 0.005]
    shares[:, 0] = 1 - shares.sum(axis=1)
    return shares
