"""Registers and laboratories' files as offices keep them: every column and row is used, refused or mentioned."""

import pytest
import xlsxwriter

from audit.site.load import load_text
from tests.site.sites import HEAD, problems_in

INCH = 0.0254
BTU_FT3 = 1055.05585262 / 0.3048**3
# GPA 2172's example gas. The heating values below are worked out from the GPA 2145 tables, per real cubic foot.
NAMES = "C1,C2,C3,iC4,nC4,iC5,nC5,C6,He,N2,CO2"
GAS = "83.02,7.45,4.39,0.83,1.08,0.31,0.25,0.30,0.03,0.32,2.02"
DRY_AT = {14.65: 1179.796, 14.73: 1186.259, 15.025: 1210.095}
TWO_METERS = '[[meters]]\nid = "M1"\n[[meters]]\nid = "M2"\nname = "Oak 2"\n'


def register_site(folder, text, site="", rest=""):
    (folder / "meters.csv").write_text(text, encoding="utf-8")
    return HEAD.format(site=f'meters_file = "meters.csv"\n{site}', export="") + rest, folder / "audit.toml"


def lab_site(folder, text, site="", meters=TWO_METERS):
    (folder / "lab.csv").write_text(text, encoding="utf-8")
    head = HEAD.format(site=site, export="").replace("gas.composition = {", 'gas.analyses = "lab.csv" #')
    return head + meters, folder / "audit.toml"


@pytest.mark.parametrize("bore", ["1¼", "1 ¼", "1 1/4", "1-1/4", '"1.25"""', "31.75 mm"])
def test_a_bore_as_people_type_it(tmp_path, bore):
    site = load_text(*register_site(tmp_path, f"Meter No,Plate Size (in),Producer\nA,{bore},Oak\n"))
    assert site.meters[0].history[0].run.element.bore_m == pytest.approx(1.25 * INCH)


def test_a_map_names_the_others_and_the_rest_are_labels(tmp_path):
    text = "Key,Hole,Meter Type,Type,Line Size,Beta,Cost Centre,Secret\nA,50,Venturi,Sales,4,0.49,17,x\n"
    columns = 'meters_columns = { Key = "id", hole = "bore_diameter (mm)", Secret = "ignore" }'
    (meter,) = load_text(*register_site(tmp_path, text, columns)).meters
    element = meter.history[0].run.element
    assert (element.kind, element.bore_m, element.pipe_m) == ("venturi", 0.05, pytest.approx(4.026 * INCH))
    assert meter.labels == {"type": "Sales", "line_size": "4", "beta": "0.49", "cost_centre": "17"}


def test_a_contract_column_is_a_label_until_the_site_has_contracts(tmp_path):
    text = "Meter No,Contract,Pressure Base (psia)\nA,North,\nB,North,15.025\n"
    assert load_text(*register_site(tmp_path, text)).meters[0].labels == {"contract": "North"}
    site = load_text(*register_site(tmp_path, text, rest='[contracts.north]\nbase_pressure = "14.65 psia"'))
    found = [
        (meter.terms.contract.name, round(meter.terms.base.pressure_pa / 6894.757, 3))
        for meter in site.meters
    ]
    assert found == [("north", 14.65), ("north", 15.025)]


def test_a_workbook_with_notes_first_and_a_cell_in_per_cent(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "meters.xlsx") as book:
        book.add_worksheet("Read me").write_column(0, 0, ["Notes", "Ask before editing."])
        sheet = book.add_worksheet("Meters")
        sheet.write_row(0, 0, ["Meter No", "tolerance (%)"])
        sheet.write(1, 0, "A")
        sheet.write(1, 1, 0.02, book.add_format({"num_format": "0%"}))
    site = load_text(HEAD.format(site='meters_file = "meters.xlsx"', export=""), tmp_path / "audit.toml")
    assert site.meters[0].terms.tolerance == pytest.approx(0.02)


def test_all_of_a_registers_problems_come_at_once(tmp_path):
    text = (
        "Meter No,Effective,Tube ID (in),Plate Sise,Elevation,Taps\n"
        "A,,4.026,2,900,flange\nA,soon,4.026,2,900,\nB,,four,2,900,\n,,4.026,2,900,\nC,,4.026,2,900,vena\n"
    )
    said = problems_in(*register_site(tmp_path, text, 'meters_columns = { Baro = "atmospheric_pressure" }'))
    parts = (
        '"Baro"',
        'mean "bore_diameter"',
        "row 3, Effective",
        '"Elevation" have no unit',
        "row 5, id",
        "row 4, pipe",
        "row 6, taps",
    )
    assert [sum(part in problem for problem in said) for part in parts] == [1] * len(said)


def test_a_closing_remark_is_no_meter(tmp_path):
    site = load_text(*register_site(tmp_path, "Meter,Producer,Route\nA,Oak,7\nLast checked on Monday,,\n"))
    assert ([meter.id for meter in site.meters], "row 3" in site.notices[0].message) == (["A"], True)


def test_a_register_of_every_type(tmp_path):
    text = (
        "Meter No,Meter Type,Plate Size (in),K Factor,Meter Factor,pulse_total,mass_rate (kg/h),reported_rate (Mcf/d)\n"
        "A,Orifice,2,,,,,\nB,Turbine,N/A,10 / ft3,100 acf/h: 1.01; 900 acf/h: 1,B.N,,\n"
        "C,Coriolis,-,,1.002,,C.M,\nD,Reported,,,,,,D.Q\n"
    )
    runs = [meter.history[0].run for meter in load_text(*register_site(tmp_path, text)).meters]
    assert [run.type for run in runs] == ["differential", "turbine", "coriolis", "reported"]
    assert runs[1].linear.pulses_per_unit == pytest.approx(10 / 0.3048**3)
    assert runs[1].linear.curve[0] == pytest.approx((100 * 0.3048**3 / 3600, 1.01))
    assert (runs[2].linear.measures, runs[2].linear.meter_factor) == ("mass", 1.002)


@pytest.mark.parametrize(
    "heading", ["Meter No", "Meter Name", "Station", "Sample point", "Location", "Zähler"]
)
def test_each_meter_gets_its_own_analyses(tmp_path, heading):
    text = f"{heading},Date,C1,C2\nM1,2026-01-01,95,5\noak 2,2026-01-01,90,10\n"
    site = load_text(*lab_site(tmp_path, text))
    assert [meter.history[0].analyses.values["ethane"][0] for meter in site.meters] == pytest.approx(
        [0.05, 0.1]
    )


@pytest.mark.parametrize(
    ("title", "headings", "cells"),
    [
        ("", "Heating Value (Btu/scf),Pressure Base", "1186.259,14.73"),
        ("", "Dry BTU @ 15.025", "1210.095"),
        ("", "Sat BTU,Pressure Base (psia)", "1166.070,14.73"),
        ("", "Dry BTU,Sat BTU,Base Pressure", "1186.259,1166.070,14.73"),
        ("", "BTU,Basis,Pressure Base", "1189.913,Saturated,15.025"),
        ("Pressure Base: 14.73 psia\n\n", "BTU", "1186.259"),
    ],
)
def test_a_heating_value_is_converted_from_the_base_and_water_that_the_lab_states(
    tmp_path, title, headings, cells
):
    text = f"{title}Date,{NAMES},{headings}\n2026-01-01,{GAS},{cells}\n"
    site = load_text(*lab_site(tmp_path, text, 'base_pressure = "14.65 psia"'))
    (dry,) = site.meters[0].history[0].analyses.values["heating_value"]
    assert (dry / BTU_FT3, site.notices) == (pytest.approx(DRY_AT[14.65], abs=0.05), ())


@pytest.mark.parametrize(
    ("heading", "cell", "both"),
    [
        ("BTU", "1.186", "1186"),
        ("BTU", "44.2", "1186"),
        ("BTU", "11860", "1186"),
        ("Specific Gravity", "0.0701", "0.70"),
    ],
)
def test_a_figure_that_contradicts_its_composition_is_refused_with_both(tmp_path, heading, cell, both):
    (problem,) = problems_in(*lab_site(tmp_path, f"Date,{NAMES},{heading}\n2026-01-01,{GAS},{cell}\n"))
    assert all(part in problem for part in ("lab.csv, row 2", cell, both))


def test_real_extremes_pass(tmp_path):
    text = "Meter,Date,C1,H2,CO2,SG,BTU\nM1,2026-01-01,0,100,0,0.0696,325\nM2,2026-01-01,3,0,97,1.499,30.5\n"
    assert load_text(*lab_site(tmp_path, text)).notices == ()


def test_all_of_a_labs_problems_come_at_once(tmp_path):
    text = (
        "Meter No,Date,C1,C2,C7+,Propan\nM1,2026-01-01,94,5,0.5,0.5\nM2,2026-01-01,94,five,0.5,0.5\n"
        "M-1,2026-02-01,94,5,0.5,0.5\n,2026-03-01,94,5,0.5,0.5\nM1,March,94,5,0.5,0.5\n"
    )
    said = problems_in(*lab_site(tmp_path, text))
    parts = (
        '"C7+"',
        '"Propan"',
        "row 3: C2",
        'row 4: there is no meter "M-1"',
        "row 5: its meter is empty",
        "row 6, Date",
    )
    assert [sum(part in problem for problem in said) for part in parts] == [1] * len(said)


def test_what_is_not_used_is_mentioned(tmp_path):
    text = (
        "Meter No,Date,C1,C2,Oxygen/Argon,Cylinder\nM1,2026-01-01,94,5,1,a\nM2,2026-01-01,94,5,1,b\n"
        "M1,2062-02-01,94,5,1,c\nZ9,2026-02-01,94,5,1,d\nM2,2026-03-01,93,5,,e\n"
    )
    said = "\n".join(notice.message for notice in load_text(*lab_site(tmp_path, text)).notices)
    assert all(
        part in said
        for part in (
            "row 4 is dated more than a year from now",
            '"Z9" (row 5)',
            '"Cylinder"',
            "sums to only 98",
        )
    )


def test_headings_that_mean_something_else_in_this_office(tmp_path):
    text = (
        "ID,Meter No,Fluid,Tap Type,Calc Method,Baro (psia),Elevation (ft)\n1,A,Gas,Downstream,AGA-3,14,900\n"
    )
    site = load_text(*register_site(tmp_path, text))
    (meter,), (notice,) = site.meters, site.notices
    assert (meter.id, meter.history[0].run.element.static_tap) == ("A", "downstream")
    assert meter.labels == {"id": "1", "fluid": "Gas", "calc_method": "AGA-3", "elevation_ft": "900"}
    assert '"AGA-3" is no value of standard' in notice.message
