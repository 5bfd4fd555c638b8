"""Made-up sites to time the program on.

The reported figures come from flowaudit's own kernel, so they measure speed and prove nothing of the physics.
"""

import json
from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import cached_property
from pathlib import Path

import numpy as np
import polars as pl

import audit
from audit.arrays import Floats
from audit.site.load import load_text
from audit.site.model import Meter
from benchmarks.peers import ATMOSPHERE_PSI, M3_PER_MCF, PA_PER_INH2O, PA_PER_PSI, Station

# In UTC: the start of a contract month.
START = datetime(2025, 1, 1, 15)
# A tenth of the way into the record, one meter in ten goes wrong in one of these ways, and stays so.
FAULTS = ("wrong-bore", "gauge-as-absolute")
_FAULT_FROM = 0.1
_BORES_IN = (1.5, 1.75, 2.0, 2.25)

_HEAD = """\
[site]
name = "Benchmark"
timezone = "America/Chicago"
contract_hour = 9
price = "3.10 USD/MMBtu"

[[exports]]
path = "exports/*.csv"
timezone = "UTC"
"""
_METER = """
[[meters]]
id = "{id}"
pipe_diameter = "{pipe_in} in"
bore_diameter = "{bore_in} in"
pipe_expansion = "{pipe_expansion_per_k} / K"
plate_expansion = "{plate_expansion_per_k} / K"
atmospheric_pressure = "{atmosphere} psia"
gas.composition = {{ {composition} }}
tags.dp = {{ tag = "{id}.DP", unit = "inH2O" }}
tags.pressure = {{ tag = "{id}.P", unit = "psig" }}
tags.temperature = {{ tag = "{id}.T", unit = "degF" }}
tags.{reported}
"""


def station(number: int, wider_in: float = 0.0) -> Station:
    """Each has a gas of its own, so that none gains from work done for another."""
    random = np.random.default_rng([number, 0])
    typical = {
        "nitrogen": 3.1, "carbon_dioxide": 0.47, "ethane": 4.5, "propane": 0.83, "isobutane": 0.1,
        "n_butane": 0.16, "isopentane": 0.03, "n_pentane": 0.04, "n_hexane": 0.04,
    }  # fmt: skip
    others = {name: round(share * random.uniform(0.6, 1.4), 4) for name, share in typical.items()}
    mole_pct = {"methane": round(100 - sum(others.values()), 4), **others}
    return Station(f"FT-{number + 1:05d}", 4.026, _BORES_IN[number % len(_BORES_IN)] + wider_in, mole_pct)


@dataclass(frozen=True)
class Site:
    """A folder with a site file. Its meters log a sample a minute, or else a record an hour."""

    folder: Path
    meters: int
    days: int
    hourly: bool = False
    faulty: bool = True

    @property
    def file(self) -> Path:
        return self.folder / "audit.toml"

    @property
    def exports(self) -> Path:
        return self.folder / "exports"

    @property
    def out(self) -> Path:
        return self.folder / "out"

    @property
    def rows_a_day(self) -> int:
        return 24 if self.hourly else 1440

    @property
    def faults(self) -> dict[str, str]:
        return {station(n).id: fault for n in range(self.meters) if (fault := self._fault(n))}

    @cached_property
    def tags(self) -> list[str]:
        return [
            f"FT-{number + 1:05d}.{name}" for number in range(self.meters) for name in ("DP", "P", "T", "Q")
        ]

    def describe(self, kinds: int | None = None) -> None:
        """Writes the site file, and the same facts for the peer. With `kinds`, the meters repeat the first few."""
        stations = [station(number) for number in range(self.meters)]
        if kinds:
            stations = [replace(stations[number % kinds], id=each.id) for number, each in enumerate(stations)]
        self.exports.mkdir(parents=True, exist_ok=True)
        self.file.write_text(_text(stations, self.hourly), encoding="utf-8")
        (self.folder / "stations.json").write_text(
            json.dumps([vars(each) for each in stations]), encoding="utf-8"
        )

    def bring_into_cache(self) -> None:
        for file in self.exports.iterdir():
            file.read_bytes()

    def write_each_meter(self, keep_day: int = 0) -> pl.DataFrame:
        """A wide file for each meter. Gives all meters' rows of the day `keep_day`, side by side."""
        self.describe()
        kept = []
        for number in range(self.meters):
            log = self.log(number)
            self.write(log[: self.days * self.rows_a_day], self.exports / f"{station(number).id}.csv")
            day = self.day_of(log, keep_day)
            kept += (day.drop("Time") if number else day).get_columns()
        return pl.DataFrame(kept)

    def write(self, rows: pl.DataFrame, path: Path) -> None:
        rows.write_csv(path, datetime_format=_STAMPS)

    def long(self, wide: pl.DataFrame) -> pl.DataFrame:
        """Tag, time and value, in order of time, as a historian gives them."""
        rows = wide.unpivot(index="Time", variable_name="Tag", value_name="Value")
        return rows.sort("Time", maintain_order=True).select("Tag", "Time", "Value")

    def write_long(self) -> None:
        """One long file for all meters and days."""
        self.describe()
        wide = self.wide(range(self.meters))
        with (self.exports / "all.csv").open("wb") as file:
            for day in range(self.days):
                rows = self.long(self.day_of(wide, day))
                rows.write_csv(file, include_header=not day, datetime_format=_STAMPS)

    def write_day(self, wide: pl.DataFrame, day: int) -> Path:
        path = self.exports / f"day-{START + timedelta(days=day):%Y-%m-%d}.csv"
        self.write(self.day_of(wide, day), path)
        return path

    def day_of(self, rows: pl.DataFrame, day: int) -> pl.DataFrame:
        return rows.slice(day * self.rows_a_day, self.rows_a_day)

    def wide(self, numbers: Iterable[int]) -> pl.DataFrame:
        first, *others = map(self.log, numbers)
        return first.hstack([column for other in others for column in other.drop("Time")])

    def log(self, number: int) -> pl.DataFrame:
        """The meter's rows, for a month more than `days`."""
        count = (self.days + 31) * self.rows_a_day
        days = np.arange(count) / self.rows_a_day
        dp, psig, degf = _process(days, np.random.default_rng([number, 1]))
        mcf_s = _flow_mcf_s(station(number), dp, psig, degf)
        if fault := self._fault(number):
            wider_in, lost_psi = (0.125, 0.0) if fault == "wrong-bore" else (0.0, ATMOSPHERE_PSI)
            wrong = _flow_mcf_s(station(number, wider_in), dp, psig - lost_psi, degf)
            mcf_s = np.where(days >= _FAULT_FROM * self.days, wrong, mcf_s)
        step_us = 86_400_000_000 // self.rows_a_day
        columns = {
            "DP": dp,
            "P": psig,
            "T": degf,
            "Q": np.round(mcf_s * (3600 if self.hourly else 86_400), 3),
        }
        return pl.DataFrame(
            {"Time": np.datetime64(START, "us") + np.arange(count) * np.timedelta64(step_us, "us")}
            | {f"{station(number).id}.{name}": values for name, values in columns.items()}
        )

    def _fault(self, number: int) -> str | None:
        return FAULTS[number // 10 % len(FAULTS)] if self.faulty and number % 10 == 9 else None


def meter_of(station: Station, standard: str = "aga3-2013") -> Meter:
    return load_text(f'{_text([station])}standard = "{standard}"\n').meters[0]


def _flow_mcf_s(station: Station, dp: Floats, psig: Floats, degf: Floats) -> Floats:
    inputs = dp * PA_PER_INH2O, (psig + ATMOSPHERE_PSI) * PA_PER_PSI, (degf + 459.67) / 1.8
    return audit.flow(meter_of(station), *inputs)["base_sm3_s"].to_numpy() / M3_PER_MCF


def _text(stations: list[Station], hourly: bool = False) -> str:
    role, unit = ("reported_volume", "Mcf") if hourly else ("reported_rate", "Mcf/d")
    meters = [
        _METER.format(
            **vars(each),
            atmosphere=ATMOSPHERE_PSI,
            composition=", ".join(f"{name} = {share}" for name, share in each.mole_pct.items()),
            reported=f'{role} = {{ tag = "{each.id}.Q", unit = "{unit}" }}',
        )
        for each in stations
    ]
    return "".join([_HEAD, 'stamp = "start"\nperiod = "1 h"\n' if hourly else "", *meters])


_STAMPS = "%Y-%m-%d %H:%M:%S"


def _process(days: Floats, random: np.random.Generator) -> tuple[Floats, Floats, Floats]:
    """inH2O, psig and °F: daily and yearly swings, a slow wander, and noise that changes every sample."""

    def wander(every_days: float) -> Floats:
        knots = np.arange(0, days[-1] + 2 * every_days, every_days)
        return np.interp(days, knots, random.normal(0, 1, len(knots)))

    def noise() -> Floats:
        return random.normal(0, 1, len(days))

    daily, yearly = np.sin(2 * np.pi * (days + random.random())), np.cos(2 * np.pi * days / 365)
    dp = random.uniform(40, 110) * np.exp(0.2 * daily + 0.15 * wander(2) + 0.01 * noise())
    psig = random.uniform(250, 950) * (1 - 0.02 * daily + 0.04 * wander(3) + 0.001 * noise())
    degf = random.uniform(55, 75) + 5 * daily - 15 * yearly + 3 * wander(2) + 0.1 * noise()
    return dp.round(3), psig.round(2), degf.round(2)
