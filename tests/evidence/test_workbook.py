"""The workbook's records, and its live formulas as LibreOffice works them out."""

import math
import shutil
import subprocess
from datetime import datetime
from io import BytesIO

import fluids
import openpyxl
import polars as pl
import pytest

from audit.evidence.bundle.gather import Gatherer
from audit.evidence.bundle.period import Period
from audit.evidence.claim.claim import Claim
from audit.evidence.claim.headline import statement_of
from audit.evidence.documents.phrases import Phrases
from audit.evidence.documents.workbook import workbook
from audit.store.snapshot import open_snapshot
from tests.evidence.sites import FAULT, PRICE, audited, excess_mcf, february

GAS = "gas.composition = { methane = 92, ethane = 5, nitrogen = 3 }\n"
BORE = 'bore_diameter = "50 mm"\n'
ISO = 'standard = "iso5167-2003"\n'
METERS = {
    "aga": f'{GAS}{BORE}static_tap = "downstream"\nunits = "field"',
    "small-1992": f'{GAS}gas.method = "gross-2"\nstandard = "aga3-1992"\npipe_diameter = "52 mm"\nbeta = 0.5',
    "gerg": f'{GAS}{BORE}{ISO}gas.method = "gerg-2008"\ntaps = "d-d/2"',
    "oil": f'{BORE}liquid = {{ density = "900 kg/m3", viscosity = "60 cP" }}',
    "water": f'{BORE}{ISO}taps = "corner"\nliquid.fluid = "water"',
    "steam": f"{BORE}{ISO}steam.saturated = true\ntags.temperature = false",
    "venturi": f'{GAS}{BORE}element = "venturi"',
    "nozzle": f'{GAS}{BORE}element = "nozzle"',
    "cone": f'{GAS}element = "cone"\ncone_diameter = "80 mm"',
    "wedge": f'{GAS}element = "wedge"\nwedge_gap = "30 mm"',
    "eccentric": f'{GAS}{BORE}element = "eccentric-orifice"',
    "calibrated": f'{GAS}{BORE}calibration.cd = {{ value = 0.6, slope = 0.002, uncertainty = "0.5 %" }}',
}
SITE = """
[site]
timezone = "UTC"

[[exports]]
path = "exports/*.csv"

[defaults]
pipe_diameter = "100 mm"
tags.dp = { tag = "dp", unit = "kPa" }
tags.pressure = { tag = "p", unit = "bara" }
tags.temperature = { tag = "t", unit = "degC" }
""" + "".join(f'\n[[meters]]\nid = "{name}"\n{keys}\n' for name, keys in METERS.items())
LINEAR = {
    "turbine": 'type = "turbine"\nk_factor = "0.2 / m3"\nmeter_factor = 1.002\ntags.pulse_total = "count"',
    "coriolis": 'type = "coriolis"\ntags.mass_rate = { tag = "dp", unit = "kg/h" }',
}
SITE += "".join(f'\n[[meters]]\nid = "{name}"\n{GAS}{keys}\n' for name, keys in LINEAR.items())
METERS |= LINEAR


def columns(sheet, heading_row=1):
    return {cells[0]: cells[1:] for cells in sheet.iter_cols(min_row=heading_row, values_only=True)}


def cell_after(sheet, label):
    return next(row[1] for row in sheet.rows if str(row[0].value).startswith(label))


def test_the_records_add_up_to_the_claim(files):
    book = openpyxl.load_workbook(BytesIO(files["workbook.xlsx"]))
    days, hours = columns(book["Daily"]), columns(book["Hourly"])
    assert hours["Hour from"] == tuple(february()["time"])
    assert hours["Reported, compared time, Mcf"] == pytest.approx(february()["FT-7.V"].to_list())
    mcf = excess_mcf(FAULT, datetime(2026, 3, 1))
    assert sum(days["Correction, Mcf"]) == pytest.approx(-mcf, 1e-5)
    assert cell_after(book["Summary"], "Correction, USD").value == pytest.approx(-mcf * PRICE, 1e-5)


@pytest.fixture(scope="module")
def recalculated(tmp_path_factory):
    """Each meter's worked hour, and as `rebored` that of the water with another bore typed in."""
    if not (soffice := shutil.which("soffice")):
        pytest.skip("LibreOffice is not installed")
    folder = tmp_path_factory.mktemp("workbooks")
    times = [datetime(2026, 3, 1, *at) for at in ((0, 0), (0, 10), (0, 30), (0, 45), (1, 0))]
    readings = {
        "time": times,
        "dp": [20.0, 35, 0, 9, 9],
        "count": [0.0, 4, 16, 16, 19],
        "p": [9.0, 9.4, 9, 8, 8],
        "t": [40.0, 42, 41, 38, 38],
    }
    out = audited(folder, SITE, {"hour.csv": pl.DataFrame(readings)})
    for name in METERS:
        say = Phrases(Claim(*Gatherer(open_snapshot(out), name, Period.of_month("2026-03")).gather()))
        # openpyxl saves formulas without their values, so LibreOffice cannot just repeat ours.
        book = openpyxl.load_workbook(BytesIO(workbook(say, statement_of(say))))
        book.save(folder / f"{name}.xlsx")
        if name == "water":
            cell_after(book["Worked hour"], "Bore, as measured").value = 60
            book.save(folder / "rebored.xlsx")
    profile = f"-env:UserInstallation={(folder / 'profile').as_uri()}"
    command = [soffice, profile, "--headless", "--convert-to", "xlsx", "--outdir", folder / "done"]
    subprocess.run([*command, *folder.glob("*.xlsx")], check=True, capture_output=True, timeout=300)
    return {
        path.stem: openpyxl.load_workbook(path, data_only=True)["Worked hour"]
        for path in (folder / "done").glob("*.xlsx")
    }


def test_the_formulas_give_the_audits_hour(recalculated):
    for name in METERS:
        reworked, stated = (
            cell_after(recalculated[name], by).value for by in ("By the formulas", "By the audit")
        )
        assert reworked == pytest.approx(stated, rel=1e-8), name


def test_the_formulas_follow_a_changed_bore(recalculated):
    """The expected flow is the fluids library's, for the sheet's own density and viscosity."""
    sheet = recalculated["rebored"]
    heading_row = cell_after(sheet, "Sample from").row
    first = {heading: values[0] for heading, values in columns(sheet, heading_row).items()}
    assert first["Bore, flowing (d), m"] == pytest.approx(0.060, 1e-3)
    expected = fluids.differential_pressure_meter_solver(
        D=first["Pipe diameter, flowing (D), m"],
        D2=first["Bore, flowing (d), m"],
        P1=9e5,
        P2=9e5 - 20e3,
        rho=first["Flowing density (ρ), kg/m3"],
        mu=first["Viscosity (μ), Pa s"],
        k=1.3,
        epsilon_specified=1.0,
        taps="corner",
    )
    assert math.isclose(first["Mass flow (qm), kg/s"], expected, rel_tol=1e-7)
