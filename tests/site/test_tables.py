"""Registers and analyses. Each is held against the same settings written as TOML."""

from datetime import date, datetime

import pytest
import xlsxwriter

from audit.site.load import load_text
from tests.site.sites import HEAD, meter_of, problems_in, site_text

FLEET = HEAD.format(site='meters_file = "meters.csv"', export="")
AS_TOML = (
    HEAD.format(site="", export="")
    + """
[[meters]]
id = "007"
bore_diameter = "1.25 in"
plate_material = "316"
tags.dp = { tag = "PDT 1", range = ["0 inH2O", "250 inH2O"] }
gas.composition = { methane = 97.5, nitrogen = 2.5 }
changes = [{ at = 2026-03-14T10:30:00, bore_diameter = "2.25 in" }]
[[meters]]
id = "oil"
pipe_diameter = "3.068 in"
liquid = { density = "850.5 kg/m3", viscosity = "2 cP" }
"""
)
PLAIN = """Meter ID,From,Pipe diameter (in),Bore [in],plate material,DP tag,dp range,C1,N2,density,viscosity,# Owner
007,2026-03-14 10:30,,2.250,,,,,,,,
007,,,1 1/4,316,PDT 1,0 to 250 inH2O,97.5,2.5,,,us
oil,,3.068,,,,,,,850.5 kg/m3,2 cP,them
Total,,3.068,3.5,,,,97.5,2.5,,,
"""
EUROPEAN = """Zähler\r
\r
id;at;pipe_diameter;bore_diameter;plate_material;tags.dp.tag;tags.dp.range;gas.composition.methane;\
gas.composition.nitrogen;liquid.density;liquid.viscosity\r
;;in;in;;;inH2O;;;kg/m3;cP\r
007;01.01.2020;;1,25;316;PDT 1;"0;250";97,5;2,5;;\r
007;14.03.2026 10:30;;2,250;;;;;;;\r
oil;;3,068;;;;;;;850,5;2\r
"""


@pytest.mark.parametrize(("text", "encoding"), [(PLAIN, "utf-8"), (PLAIN, "utf-16"), (EUROPEAN, "cp1252")])
def test_a_register_says_what_toml_says(tmp_path, text, encoding):
    (tmp_path / "meters.csv").write_bytes(text.encode(encoding))
    assert load_text(FLEET, tmp_path / "audit.toml").meters == load_text(AS_TOML).meters


def test_a_workbook_with_typed_cells(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "meters.xlsx", {"default_date_format": "dd/mm/yyyy hh:mm"}) as book:
        sheet = book.add_worksheet()
        rows = [
            ["id", "at", "bore (mm)", "plate_material", "contract_hour"],
            [101, None, 50.125, 316, 9],
            [101, date(2026, 2, 3), 40],
            [101, datetime(2026, 3, 4, 10, 30), "30,5 mm", None, 9],
        ]
        for number, row in enumerate(rows):
            sheet.write_row(number, 0, row)
    (meter,) = load_text(FLEET.replace("meters.csv", "meters.xlsx"), tmp_path / "audit.toml").meters
    expected = site_text(
        'bore_diameter = "50.125 mm"\nplate_material = "316"\nchanges = [{ at = 2026-02-03, bore_diameter = '
        '"40 mm" }, { at = 2026-03-04T10:30:00, bore_diameter = "30.5 mm" }]'
    )
    assert meter.history == load_text(expected.replace('"A"', "101")).meters[0].history


def test_an_entry_adds_to_a_row(tmp_path):
    (tmp_path / "meters.csv").write_text("id,beta\nA,0.5\n", encoding="utf-8")
    (meter,) = load_text(FLEET + '[[meters]]\nid = "A"\nname = "North"', tmp_path / "audit.toml").meters
    assert (meter.name, meter.history[0].run.element.beta) == ("North", 0.5)
    (problem,) = problems_in(FLEET + '[[meters]]\nid = "A"\nbeta = 0.4', tmp_path / "audit.toml")
    assert "taken already (meters.csv, row 2)" in problem


@pytest.mark.parametrize(
    ("text", "says"),
    [
        ("id,bore\nA,2\n", 'like "bore" = "bore_diameter (in)"'),
        ("id,bore\nA,2\nB,2 in\n", "meters.csv, row 2, bore_diameter: 2 has no unit"),
        ("id,bore_diamter\nA,2 in\n", 'Did you mean "bore_diameter"?'),
        ("id,bore,bore_diameter\nA,2 in,2 in\n", "another column gives bore_diameter"),
        ("name,bore\nA,2 in\n", "no column names the meters"),
        ("id,bore\nA,2 in\n,1 in\n", "row 3, id: this is empty"),
        ("id,bore\nA,2 in\nA,1 in\n", "has an earlier row"),
        ("id,at,bore\nA,,2 in\nA,03/04/2026,1 in\n", "day_first"),
        ("id,at,bore\nA,,2 in\nA,2026-03-04,9 in\n", "change at 2026-03-04, bore_diameter"),
        ("id,at,tolerance\nA,,1 %\nA,2026-03-04,2 %\n", "cannot change over time"),
        ("id,C1,CO2 (ppm)\nA,99,lots\n", "not a number"),
        ("", "is empty"),
    ],
)
def test_register_faults(tmp_path, text, says):
    (tmp_path / "meters.csv").write_text(text, encoding="utf-8")
    (problem,) = problems_in(FLEET, tmp_path / "audit.toml")
    assert says in problem


def analyses_of(tmp_path, text, meter=""):
    (tmp_path / "A.csv").write_text(text, encoding="utf-8")
    return meter_of(f'gas.analyses = "{{id}}.csv"\n{meter}', tmp_path / "audit.toml").history[0].analyses


def test_analyses_are_sorted_normalised_and_cancel_the_fixed_composition(tmp_path):
    analyses = analyses_of(
        tmp_path,
        "Meter,Date,Lab,C1 (mol %),CO₂,C6+,H2S (ppm),Total,HV (MJ/m3)\n"
        "A,2026-02-01,North,97,,1,ND,98,39.5\nB,2026-01-01,North,100,,,,100,38\n"
        "a,2026-01-01 06:00,North,98.9,1,0,1000,100,38\n",
    )
    assert analyses.start_us == (1767268800_000_000, 1769958000_000_000)
    assert analyses.values["methane"] == pytest.approx((0.989, 97 / 98))
    assert analyses.values["n_hexane"] == pytest.approx((0, 0.6 / 98))
    assert analyses.values["hydrogen_sulfide"] == pytest.approx((0.001, 0))
    assert (analyses.values["ethane"], analyses.values["heating_value"]) == ((0, 0), (38e6, 39.5e6))
    assert "propane" not in analyses.values


def test_analyses_for_gross(tmp_path):
    analyses = analyses_of(tmp_path, "date;SG;N2;CO2\n15.01.2026;0,612;0,5;1\n", 'gas.method = "gross-2"')
    assert analyses.values == {"carbon_dioxide": (0.01,), "nitrogen": (0.005,), "relative_density": (0.612,)}


@pytest.mark.parametrize(
    ("text", "says"),
    [
        ("date,C1,C2\n2026-01-01,95,5\n2026-02-01,85,5\n", "A.csv, row 3: the components sum to 90"),
        ("date,C1,C7+\n2026-01-01,99.7,0.3\n", 'figures under "C7+"'),
        ("date,C1,C2\n2026-01-01,95,5\n2026-01-01,94,6\n", "same date"),
        ("date,C1,C2\n2026-01-01,95,5\n,94,6\n", "row 3: its date is empty"),
        ("date,C1,HV\n2026-01-01,100,1010\n", "HV: 1010 has no unit"),
        ("date,N2,CO2,SG\n2026-01-01,1,1,\n", "SG: this is empty"),
        ("C1,C2\n95,5\n", 'Add a column named "date"'),
        ("meter,date,C1\nB,2026-01-01,100\n", "no analysis for this meter"),
    ],
)
def test_analyses_faults(tmp_path, text, says):
    (tmp_path / "A.csv").write_text(text, encoding="utf-8")
    (problem,) = problems_in(site_text('gas.analyses = "A.csv"'), tmp_path / "audit.toml")
    assert says in problem
