"""What flowaudit is measured against. Nothing here imports it, and each peer imports only what it needs.

python -m benchmarks.peers script FOLDER    the pandas script
python -m benchmarks.peers read FOLDER      the bare polars read
"""

import json
import sys
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

PA_PER_PSI = 6894.757293168
PA_PER_INH2O = PA_PER_PSI / 27.707
M3_PER_MCF = 28.316846592
ATMOSPHERE_PSI = 14.4


@dataclass(frozen=True)
class Station:
    """A carbon steel tube with a stainless plate and flange taps."""

    id: str
    pipe_in: float
    bore_in: float
    mole_pct: Mapping[str, float]
    pipe_expansion_per_k: float = 1.116e-5
    plate_expansion_per_k: float = 1.665e-5


def gas_of(station: Station) -> Any:
    import pyaga8

    composition = pyaga8.Composition()
    for name, share in station.mole_pct.items():
        setattr(composition, name if name in dir(composition) else name.removeprefix("n_"), share / 100)
    gas = pyaga8.Detail()
    gas.set_composition(composition)
    gas.calc_molar_mass()
    return gas


def flow_loop(
    station: Station, dp_pa: Iterable[float], pressure_pa: Iterable[float], temperature_k: Iterable[float]
) -> list[float]:
    """Mass flow in kg/s, row by row. Pass lists, which loop fastest.

    It is written to be quick: the composition is set once, and only the density is asked for. fluids has no
    AGA-3, so it solves ISO 5167-2, once a row, with no second edition and no uncertainty.
    """
    from fluids.flow_meter import differential_pressure_meter_solver as solve

    gas = gas_of(station)
    molar_mass, pipe_m, bore_m = gas.mm, station.pipe_in * 0.0254, station.bore_in * 0.0254
    pipe_growth, plate_growth = station.pipe_expansion_per_k, station.plate_expansion_per_k
    flows = []
    for dp, pressure, temperature in zip(dp_pa, pressure_pa, temperature_k, strict=True):
        if not dp > 0:
            flows.append(0.0)
            continue
        gas.pressure, gas.temperature = pressure / 1000, temperature
        gas.calc_density()
        warming = temperature - 293.15
        flows.append(
            solve(
                D=pipe_m * (1 + pipe_growth * warming),
                D2=bore_m * (1 + plate_growth * warming),
                P1=pressure,
                P2=pressure - dp,
                rho=gas.d * molar_mass,
                mu=1.0268e-5,
                k=1.3,
                meter_type="ISO 5167 orifice",
                taps="flange",
            )
        )
    return flows


def pandas_script(folder: Path) -> None:
    """Writes each meter's samples and daily totals."""
    import pandas as pd

    out = folder / "peer"
    out.mkdir(exist_ok=True)
    for facts in json.loads((folder / "stations.json").read_text(encoding="utf-8")):
        station = Station(**facts)
        rows = pd.read_csv(folder / "exports" / f"{station.id}.csv", engine="pyarrow", index_col="Time")
        rows.columns = ["dp", "p", "t", "reported_mcfd"]
        rows["mass_kg_s"] = flow_loop(
            station,
            (rows["dp"] * PA_PER_INH2O).tolist(),
            ((rows["p"] + ATMOSPHERE_PSI) * PA_PER_PSI).tolist(),
            ((rows["t"] + 459.67) / 1.8).tolist(),
        )
        gas = gas_of(station)
        gas.pressure, gas.temperature = 14.73 * PA_PER_PSI / 1000, 519.67 / 1.8
        gas.calc_density()
        rows["recomputed_mcfd"] = rows["mass_kg_s"] / (gas.d * gas.mm) * 86_400 / M3_PER_MCF
        daily = rows[["recomputed_mcfd", "reported_mcfd"]].resample("D").mean()
        daily["difference_pct"] = 100 * (daily["reported_mcfd"] / daily["recomputed_mcfd"] - 1)
        rows.to_parquet(out / f"{station.id}-samples.parquet")
        daily.to_parquet(out / f"{station.id}-daily.parquet")


def bare_read(files: Iterable[Path]) -> int:
    """Each file into a frame, with its stamps left as text, on every core. Gives the number of rows."""
    import polars as pl

    return sum(pl.read_csv(file).height for file in files)


if __name__ == "__main__":
    if sys.argv[1] == "script":
        pandas_script(Path(sys.argv[2]))
    else:
        print(bare_read(sorted(Path(sys.argv[2], "exports").glob("*.csv"))))
