"""Batches, and results that are saved and run again."""

import csv
import json

import openpyxl
import pytest

import audit
from audit.calculator import batch
from tests.calculator.cases import ORIFICE, flags

HEAD = "Case,DP (inH2O),Flow,Pressure (psia),Temperature (degF),Pipe (in),Bore (in),C1,C2,N2,Fluid,Density,Viscosity\n"
CASES = HEAD + (
    "=1+1,50,,500,60,4.026,2,92,5,3,,,\n"
    "average,,4 MMscfd,500,-10,4.026,2,92,5,3,,,\n"
    "slip,50,,500,60,4.026,20,92,5,3,,,\n"
    "'93 oil,100,300 gpm,,,4.026,,,,,liquid,850 kg/m3,2.5 cP\n"
)


def written(folder, text, name="cases.csv", encoding="utf-8"):
    (folder / name).write_text(text, encoding=encoding)
    return folder / name


def test_each_row_solves_for_what_it_leaves_out_and_a_bad_one_loses_nothing(flowaudit, tmp_path):
    status, out, err = flowaudit(
        "calc", "batch", written(tmp_path, CASES), "--save", tmp_path / "results.json"
    )
    cases = json.loads((tmp_path / "results.json").read_text(encoding="utf-8"))["cases"]
    assert status == 3
    assert err.startswith("cases.csv, row 4, bore_diameter: 20 in does not fit")
    assert [(case["solve"], bool(case["error"])) for case in cases] == [
        ("flow", False), ("dp", False), ("flow", True), ("bore", False),
    ]  # fmt: skip
    assert cases[0]["figures"] == audit.calculate("flow", **ORIFICE).figures
    assert "standard=aga3-2013" in out and "failed" in out


@pytest.mark.parametrize("suffix", [".csv", ".xlsx", ".json"])
def test_saved_results_run_again_to_the_same_numbers(tmp_path, site, suffix):
    first = audit.calculate_batch(written(tmp_path, CASES))
    first += [
        audit.calculate(
            "dp", site=site, meter="A", flow="3,200 Mcf/d", pressure="35,5 barg", name="# 1", note="@x"
        ),
        audit.calculate("flow", **ORIFICE | {"site": site, "meter": "B", "pipe": None, "bore": None}),
        audit.calculate("flow", **ORIFICE | {"composition": None, "mw": "18,2", "z": 0.9, "name": "Total"}),
    ]
    saved = tmp_path / "elsewhere" / f"results{suffix}"
    audit.save_calculations(first, saved)
    site.unlink()
    again = audit.calculate_batch(saved)
    assert [result.figures for result in again] == [result.figures for result in first]
    for one, other in zip(first, again, strict=True):
        assert {name: each.text for name, each in other.inputs.items()} == {
            name: each.text for name, each in one.inputs.items()
        }
        assert all(each.origin == "given" for each in other.inputs.values())


def test_text_is_never_saved_as_a_formula(flowaudit, tmp_path):
    saves = ("--save", tmp_path / "r.csv", "--save", tmp_path / "r.xlsx")
    flowaudit("calc", "flow", *flags(ORIFICE | {"name": "=1+1", "temperature": "-10 degC"}), *saves)
    with (tmp_path / "r.csv").open(encoding="utf-8-sig", newline="") as file:
        assert not [cell for row in csv.reader(file) for cell in row if cell.startswith(("=", "-1"))]
    name = openpyxl.load_workbook(tmp_path / "r.xlsx").active["B2"]
    assert (name.value, name.data_type) == ("=1+1", "s")


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("dp;pressure;temperature;pipe;bore;C1;C2;N2\ninH2O;psia;°F;in;in;;;\n50;500;60,0;4,026;2;92;5;3\n", "cp1252"),
        ("Sizing study\n\ndp\tStatic pressure\tTemp\tpipe\tbore\tcomposition\t#who\n"
         '50 "WC\t500 psia\t60 F\t4.026 in\t2 in\tCH4 92 ethane 5 N2 3\tme\n', "utf-16"),
    ],
)  # fmt: skip
def test_tables_as_people_keep_them(tmp_path, text, encoding):
    (result,) = audit.calculate_batch(written(tmp_path, text, encoding=encoding))
    assert result.figures == audit.calculate("flow", **ORIFICE).figures


def test_a_flag_overrides_every_row_and_rows_may_name_a_meter(flowaudit, tmp_path, site):
    cases = written(tmp_path, "site,meter,dp,pressure,bore\naudit.toml,A,50 inH2O,500 psig,2 in\n")
    (case,) = json.loads(flowaudit("calc", "batch", cases, "--beta", "0.4", "--json")[1])["cases"]
    assert case["figures"]["bore_m"] == pytest.approx(0.4 * 4.026 * 0.0254)
    assert case["inputs"]["standard"] == "aga3-1992"


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        (
            "a.csv",
            "dp,presure\n1 Pa,1 bara\n",
            'column "presure": this is no known input. Did you mean "pressure"?',
        ),
        ("a.csv", "bore,bore_diameter\n1 in,2 in\n", "another column gives bore_diameter too"),
        ("a.csv", "dp,pressure\n", "holds no case"),
        ("a.csv", "solve,dp\nbeta,1 Pa\n", '"beta" cannot be solved for'),
        ("a.csv", "dp,pipe\n1 Pa,1 m\n2 Pa,1 m\n3 Pa,1 m\n", "more than 2 cases"),
        ("a.json", '[{"presure": "1 bara"}]', "a.json, case 1, presure: this is no known input"),
        ("a.json", "[" * 100_000, "is not JSON that can be read"),
        ("a.json", '{"format": 2, "cases": []}', "Upgrade flowaudit"),
        ("a.json", "[1]", "should be a list of cases"),
    ],
    ids=lambda value: value[:20],
)
def test_a_file_that_cannot_be_run_is_refused(flowaudit, monkeypatch, tmp_path, name, text, message):
    monkeypatch.setattr(batch, "MOST_CASES", 2)
    status, _, err = flowaudit("calc", "batch", written(tmp_path, text, name), "--save", tmp_path / "r.csv")
    assert (status, message in err) == (2, True), err
    assert not (tmp_path / "r.csv").exists()


def test_the_cases_are_never_written_over(flowaudit, tmp_path):
    cases = written(tmp_path, CASES)
    assert flowaudit("calc", "batch", cases, "--save", cases)[0] == 2
    assert cases.read_text(encoding="utf-8") == CASES


@pytest.mark.parametrize(
    "days", [("2/3/2026", "3/20/2026"), ("03.02.2026", "20.03.2026"), ("3 Feb 2026", "20 Mar 2026")]
)
def test_dates_as_a_spreadsheet_saves_them(site, days):
    def solved(*typed):
        text = "at,dp,pressure,remarks\n" + "".join(f"{day},50 inH2O,500 psia,x\n" for day in typed)
        return audit.calculate_batch(written(site.parent, text), site=site, meter="A")

    assert [each.inputs["bore_diameter"].text for each in solved(*days)] == ["2 in", "2.25 in"]
    assert "Write it like 2026-03-14" in solved("2/3/2026")[0].error


def test_a_sheet_of_notes_before_the_cases_is_named_as_the_cause(flowaudit, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Prepared for the March audit"])
    book.create_sheet("Cases").append(["dp", "pipe"])
    book.save(tmp_path / "cases.xlsx")
    status, _, err = flowaudit("calc", "batch", tmp_path / "cases.xlsx")
    assert (status, "Put the cases on the first sheet" in err) == (2, True)
