"""`audit.flow` with DETAIL beside a loop of fluids and pyaga8, on the same rows and one core."""

import argparse
import time
from collections.abc import Callable, Iterable, Mapping

import numpy as np
import pyaga8
from fluids.flow_meter import differential_pressure_meter_solver

import audit
from audit.arrays import Floats
from audit.physics.model import COMPONENTS, Base, Element, Gas, MeterRun
from audit.site.model import ALWAYS_US, Meter, Settings, Terms

ROWS = 1_000_000
TARGET = 80
# The Amarillo gas of AGA-8's tables.
AMARILLO = {
    "methane": 0.906724, "nitrogen": 0.031284, "carbon_dioxide": 0.004676, "ethane": 0.045279,
    "propane": 0.00828, "isobutane": 0.001037, "n_butane": 0.001563, "isopentane": 0.000321,
    "n_pentane": 0.000443, "n_hexane": 0.000393,
}  # fmt: skip
_PEER_TAPS = {"flange": "flange", "corner": "corner", "d-d/2": "D and D/2"}


def meter_run(standard: str = "aga3-2013", composition: Mapping[str, float] = AMARILLO) -> MeterRun:
    """A 4 in meter with a 2 in stainless plate."""
    element = Element(
        0.10226, 0.0508, standard=standard, pipe_expansion_per_k=1.116e-5, plate_expansion_per_k=1.665e-5
    )
    gas = Gas(composition=tuple(composition.get(name, 0.0) for name in COMPONENTS))
    return MeterRun(element, gas, Base(101_559.77, 288.7056))


def peer_loop(
    run: MeterRun, dp_pa: Iterable[float], pressure_pa: Iterable[float], temperature_k: Iterable[float]
) -> Floats:
    """Mass flow in kg/s, row by row, for a gas orifice with an upstream tap. Pass lists, which loop fastest.

    It is written to be quick: the composition is set once, and only the density is asked for. fluids has no
    AGA-3, so it solves ISO 5167-2, once a row, with no second edition and no uncertainty.
    """
    element, gas = run.element, run.fluid
    composition = pyaga8.Composition()
    for name, fraction in zip(COMPONENTS, gas.composition, strict=True):
        if fraction:
            setattr(composition, name if name in dir(composition) else name.removeprefix("n_"), fraction)
    state = pyaga8.Detail()
    state.set_composition(composition)
    state.calc_molar_mass()
    molar_mass, taps = state.mm, _PEER_TAPS[element.taps]
    flows = []
    for dp, pressure, temperature in zip(dp_pa, pressure_pa, temperature_k, strict=True):
        if not dp > run.cutoff_pa:
            flows.append(0.0)
            continue
        state.pressure, state.temperature = pressure / 1000, temperature
        state.calc_density()
        warming = temperature - element.reference_k
        flows.append(
            differential_pressure_meter_solver(
                D=element.pipe_m * (1 + element.pipe_expansion_per_k * warming),
                D2=element.bore_m * (1 + element.plate_expansion_per_k * warming),
                P1=pressure,
                P2=pressure - dp,
                rho=state.d * molar_mass,
                mu=gas.viscosity_pa_s,
                k=gas.isentropic_exponent,
                meter_type="ISO 5167 orifice",
                taps=taps,
            )
        )
    return np.array(flows)


def sample_rows(count: int) -> tuple[Floats, Floats, Floats]:
    """Dp, pressure and temperature, scattered at random so that no row gains from the one before."""
    random = np.random.default_rng(3)
    return random.uniform(2e3, 50e3, count), random.uniform(2e6, 8e6, count), random.uniform(275, 325, count)


def _meter(run: MeterRun) -> Meter:
    return Meter("FT-101", Terms("UTC", run.base), (Settings(ALWAYS_US, run, {}),))


def cpu_seconds(work: Callable[[], object]) -> float:
    """Summed over all threads, so that a second core would gain nothing."""
    start = time.process_time()
    work()
    return time.process_time() - start


def measure(rows: int = ROWS) -> dict[str, float]:
    """CPU seconds of each side, their ratio, and their largest relative difference on an ISO meter."""
    columns = sample_rows(rows)
    lists = [column.tolist() for column in columns]
    aga, iso = _meter(meter_run()), _meter(meter_run("iso5167-2003"))
    audit.flow(aga, *(column[:10] for column in columns))
    first, *later = (cpu_seconds(lambda: audit.flow(aga, *columns)) for _ in range(5))
    start = time.process_time()
    expected = peer_loop(meter_run("iso5167-2003"), *lists)
    peer = time.process_time() - start
    difference = np.abs(audit.flow(iso, *columns)["mass_kg_s"].to_numpy() / expected - 1).max()
    ours = float(np.median([first, *later]))
    return {"peer_s": peer, "ours_s": ours, "first_s": first, "ratio": peer / ours, "difference": difference}


def main(rows: int = ROWS) -> None:
    found = measure(rows)
    print(f"Kernel: {rows:,} rows with DETAIL, in CPU time")
    print(f"  fluids and pyaga8 in a loop  {found['peer_s']:8.3f} s")
    print(f"  audit.flow, median of five   {found['ours_s']:8.3f} s (the first: {found['first_s']:.3f} s)")
    print(f"  ratio                        {found['ratio']:8.0f} times (target {TARGET})")
    print(f"  largest difference           {found['difference']:8.0e} (ISO 5167-2 on both sides)")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=ROWS)
    main(parser.parse_args().rows)
