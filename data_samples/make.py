"""Writes the small sample sites beside this file: python -m data_samples.make

Their flows come from the fluids and pyaga8 libraries, or from the tests' own plain AGA-3. None comes from
flowaudit, so that agreement means something.
"""

import math
import random
from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta
from pathlib import Path

import fluids
import pyaga8

from tests.end_to_end import by_hand

VISCOSITY_PA_S, ISENTROPIC_EXPONENT = 1.1e-5, 1.3
COMPOSITION = {"methane": 91.0, "nitrogen": 2.0, "carbon_dioxide": 1.0, "ethane": 4.5, "propane": 1.5}

SITE = """\
[site]
name = "{name}"
timezone = "Europe/Amsterdam"
contract_hour = 6
base_pressure = "101.325 kPa"
base_temperature = "15 degC"
price = "320 EUR/e3m3"

[[exports]]
{export}

[[meters]]
id = "{meter}"
standard = "iso5167-2003"
pipe_diameter = "{pipe_mm} mm"
bore_diameter = "{bore_mm} mm"
pipe_expansion = "0 / degC"
plate_expansion = "0 / degC"

[meters.gas]
composition = {{ {composition} }}
viscosity = "0.011 cP"

[meters.tags]
{tags}
"""


def density(pressure_bar: float, temperature_c: float) -> float:
    gas, mixture = pyaga8.Detail(), pyaga8.Composition()
    for name, percent in COMPOSITION.items():
        setattr(mixture, name, percent / 100)
    gas.set_composition(mixture)
    gas.pressure, gas.temperature = pressure_bar * 100, temperature_c + 273.15
    gas.calc_density()
    gas.calc_properties()
    return gas.d * gas.mm


def mass_kg_s(
    pipe_mm: float, bore_mm: float, dp_mbar: float, pressure_bar: float, temperature_c: float
) -> float:
    return fluids.differential_pressure_meter_solver(
        D=pipe_mm / 1000,
        D2=bore_mm / 1000,
        P1=pressure_bar * 1e5,
        P2=pressure_bar * 1e5 - dp_mbar * 100,
        rho=density(pressure_bar, temperature_c),
        mu=VISCOSITY_PA_S,
        k=ISENTROPIC_EXPONENT,
        meter_type="ISO 5167 orifice",
        taps="flange",
    )


def sm3_h(*conditions: float) -> float:
    return 3600 * mass_kg_s(*conditions) / density(1.01325, 15)


def conditions(hour: float) -> tuple[float, float, float]:
    """Dp in mbar, pressure in bara and temperature in °C, as they are logged."""
    day = math.sin(2 * math.pi * hour / 24)
    return (
        round(220 + 90 * day + 25 * math.sin(hour / 3.1), 1),
        round(40 - 1.2 * day, 2),
        round(11 + 2 * day, 1),
    )


def table(header: str, rows: Iterable[Sequence[object]], separator: str = ",") -> str:
    return "\n".join([header, *(separator.join(map(str, row)) for row in rows), ""])


def site(
    name: str, meter: str, pipe_mm: float, bore_mm: float, export: str, tags: dict[str, tuple[str, str]]
) -> str:
    return SITE.format(
        name=name,
        meter=meter,
        pipe_mm=pipe_mm,
        bore_mm=bore_mm,
        export=export,
        composition=", ".join(f"{component} = {percent}" for component, percent in COMPOSITION.items()),
        tags="\n".join(
            f'{role} = {{ tag = "{tag}", unit = "{unit}" }}' for role, (tag, unit) in tags.items()
        ),
    )


def healthy() -> dict[str, str]:
    """Two gas days from a historian, on which the reported rate is right."""
    rows = [
        (
            f"{datetime(2026, 1, 12, 6) + timedelta(hours=hour):%Y-%m-%d %H:%M}",
            *conditions(hour),
            f"{sm3_h(154.05, 77.0, *conditions(hour)):.1f}",
        )
        for hour in range(49)
    ]
    tags = {
        "dp": ("PDT1.PV", "mbar"),
        "pressure": ("PT1.PV", "bara"),
        "temperature": ("TT1.PV", "degC"),
        "reported_rate": ("FT1.PV", "Sm3/h"),
    }
    return {
        "healthy/audit.toml": site("A healthy meter", "FT-1", 154.05, 77.0, 'path = "historian.csv"', tags),
        "healthy/historian.csv": table("Timestamp,PDT1.PV,PT1.PV,TT1.PV,FT1.PV", rows),
    }


def wrong_plate() -> dict[str, str]:
    """Four gas days of hourly records. From the third, the flow computer has an 80 mm bore for the register's 77."""
    rows = []
    for hour in range(96):
        figures = (*conditions(hour), round(sm3_h(154.05, 77.0 if hour < 48 else 80.0, *conditions(hour)), 1))
        end = datetime(2026, 1, 12, 7) + timedelta(hours=hour)
        rows.append((f"{end:%d.%m.%Y %H:%M}", *(str(figure).replace(".", ",") for figure in figures)))
    tags = {
        "dp": ("DP", "mbar"),
        "pressure": ("P", "bara"),
        "temperature": ("T", "degC"),
        "reported_volume": ("Volume", "Sm3"),
    }
    export = 'path = "hourly.csv"\nstamp = "end"\nperiod = "1 h"'
    return {
        "wrong-plate/audit.toml": site("A wrong plate", "FT-2", 154.05, 77.0, export, tags),
        "wrong-plate/hourly.csv": table("Time;DP;P;T;Volume", rows, ";"),
    }


def three_dp() -> dict[str, str]:
    """A laboratory's points, and two gas days in service. On the second, the downstream port reads low."""
    pipe_mm, bore_mm, noise = 102.26, 51.13, random.Random(7)

    def loss_mbar(dp: float, pressure: float, temperature: float) -> float:
        flow = mass_kg_s(pipe_mm, bore_mm, dp, pressure, temperature)
        cd = fluids.C_Reader_Harris_Gallagher(
            pipe_mm / 1000, bore_mm / 1000, density(pressure, temperature), VISCOSITY_PA_S, flow, "flange"
        )
        return fluids.dP_orifice(pipe_mm / 1000, bore_mm / 1000, dp, 0.0, cd)

    def read(value: float) -> str:
        return f"{value * (1 + 0.003 * (noise.random() - 0.5)):.2f}"

    points = []
    for number, dp in enumerate((40, 60, 85, 115, 150, 190, 235, 285, 340, 400), 1):
        loss = loss_mbar(dp, 45, 20)
        points.append(
            (
                number,
                f"{mass_kg_s(pipe_mm, bore_mm, dp, 45, 20):.4f}",
                read(dp),
                read(dp - loss),
                read(loss),
                45.0,
                20.0,
            )
        )
    rows = []
    for hour in range(49):
        dp, pressure, temperature = conditions(hour)
        loss = loss_mbar(dp, pressure, temperature) + (0.015 * dp if hour >= 24 else 0)
        rows.append(
            (
                f"{datetime(2026, 1, 12, 6) + timedelta(hours=hour):%Y-%m-%d %H:%M}",
                dp,
                read(loss),
                pressure,
                temperature,
            )
        )
    tags = {
        "dp": ("PDT3A.PV", "mbar"),
        "dp_loss": ("PDT3B.PV", "mbar"),
        "pressure": ("PT3.PV", "bara"),
        "temperature": ("TT3.PV", "degC"),
    }
    return {
        "three-dp/audit.toml": site(
            "A meter with a third tap", "FT-3", pipe_mm, bore_mm, 'path = "historian.csv"', tags
        ),
        "three-dp/historian.csv": table("Timestamp,PDT3A.PV,PDT3B.PV,PT3.PV,TT3.PV", rows),
        "three-dp/laboratory.csv": table(
            "point,mass flow (kg/s),dp (mbar),dp recovered (mbar),dp loss (mbar),pressure (bara),temperature (degC)",
            points,
        ),
    }


def tutorial() -> dict[str, str]:
    """June's hourly records of a well. On the 8th a larger plate goes in, and the flow computer is told. On the
    19th somebody keys another bore into the flow computer, though the plate stays.
    """
    # GPA 2145's heating values of methane and ethane, at 14.73 psia and over the gas's Z there.
    btu_scf = (0.95 * 1010.0 + 0.03 * 1769.7) * 14.73 / 14.696 / 0.9979
    rows, noise = [], random.Random(11)
    for hour in range(30 * 24):
        start = datetime(2026, 6, 1, 9) + timedelta(hours=hour)
        plate = 1.5 if start < datetime(2026, 6, 8, 11) else 1.75
        keyed = plate if start < datetime(2026, 6, 19, 14) else 1.875
        mcf = 62 + 4 * math.sin(hour / 37) + 1.5 * math.sin(hour / 9) + noise.random() - 0.5
        psia = round(185 + 14 * math.sin(hour / 61) + 3 * math.sin(hour / 7) + noise.random(), 2)
        degf, dp = round(78 + 9 * math.sin(2 * math.pi * hour / 24) + noise.random(), 2), 50.0
        for _ in range(3):
            dp = round(dp * (mcf * by_hand.MCF / by_hand.q(dp, psia, degf, plate)) ** 2, 3)
        logged = by_hand.q(dp, psia, degf, keyed) / by_hand.MCF
        rows.append(
            (
                "W-7",
                f"{start:%m/%d/%Y %H:%M}",
                dp,
                psia,
                degf,
                f"{logged:.4f}",
                f"{logged * btu_scf / 1000:.4f}",
            )
        )
    heading = "Meter,Date/Time,DP (inH2O),SP (psia),Temp (degF),Volume (Mcf),Energy (MMBtu)"
    return {
        "tutorial/hourly.csv": table(heading, rows),
        "tutorial/lab.csv": table(
            "Meter,Sample Date,Methane,Ethane,Nitrogen", [("W-7", "05/20/2026", 95.0, 3.0, 2.0)]
        ),
    }


def files() -> dict[str, str]:
    return healthy() | wrong_plate() | three_dp() | tutorial()


if __name__ == "__main__":
    for name, text in files().items():
        path = Path(__file__).parent / name
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(text.encode("utf-8"))
