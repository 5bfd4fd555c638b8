"""Volume statements in their three forms. Volumes are by hand, and an Mcf of A's gas is an MMBtu."""

import shutil
from datetime import datetime

import openpyxl
import polars as pl
import pytest
from pypdf import PdfReader
from pytest import approx

import audit
from audit.engine.closing import close_month
from audit.statements.write import write_statement
from tests.accounts.office import Office, correction, dp_at, hours, mcf, meter, records
from tests.commands import flowaudit
from tests.store.first_format import ARCHIVE

__all__ = ["flowaudit"]

DAYS = hours("2026-03-01", "2026-03-04")
FIRST, GAP = DAYS[:24], DAYS[30:33]
ODD = "=1+1"
CONTRACTS = """
[contracts.north]
seller = "North <b>Co</b> #1"
buyer = "Gatherer"
[contracts.south]
base_pressure = "14.65 psia"
price = "2 CAD/Mcf"
[[meters]]
id = "FUEL"
type = "reported"
contract = "north"
gas.composition = { methane = 95, ethane = 3, nitrogen = 2 }
gas.heating_value = "1000 Btu/scf"
tags.reported_volume = { tag = "FUEL.v", unit = "Mcf" }
[[meters]]
id = "SALES"
type = "turbine"
k_factor = "10 / ft3"
meter_factor = 1.002
gas.composition = { methane = 95, ethane = 3, nitrogen = 2 }
tags.pulses = "SALES.pulses"
tags.pressure = { value = "500 psia" }
tags.temperature = { value = "60 degF" }
"""
A = (
    'contract = "north"\nchanges = [{ at = 2026-03-03T12:00:00, low_flow_cutoff = "0.5 inH2O" }]'
    + correction("estimate", "2026-03-02", "2026-03-02", 'amount = "100 Mcf"', "@Radio outage")
)
A_MCF = mcf(DAYS) - mcf(GAP) + 100


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    office = Office(tmp_path_factory.mktemp("statements"))
    office.export("a", records(DAYS, no_dp=GAP, no_volume=GAP)).export("odd", records(DAYS, ODD, factor=1.05))
    office.export("others", records(DAYS).select("time", **{"FUEL.v": 2.0, "SALES.pulses": 50_000}))
    office.configure(CONTRACTS + meter("A", A) + meter(ODD, 'contract = "south"')).run()
    return office.out


def written(out, path, **choice):
    return write_statement(out, path, month="2026-03", **choice)


def test_each_day_has_its_conditions_quantities_and_flag(out, tmp_path):
    done = written(out, tmp_path / "all.csv")
    rows = pl.read_csv(done.path, infer_schema_length=None)
    first = rows.filter(meter_id="A").row(0, named=True)
    expected = {
        "flow_hours": 24,
        "dp_inh2o": sum(map(dp_at, FIRST)) / 24,
        "pressure_psia": 500,
        "temperature_degf": 60,
        "volume_mcf": mcf(FIRST),
        "heating_value_btu_scf": 1000,
        "energy_mmbtu": mcf(FIRST),
        "money": 3 * mcf(FIRST),
        "base_pressure_psia": 14.73,
    }
    assert {name: first[name] for name in expected} == approx(expected)
    assert rows.filter(meter_id="A")["flag"].to_list() == [None, "E", None, None]
    assert rows.filter(meter_id="A")["volume_mcf"].sum() == approx(A_MCF)
    assert rows.filter(meter_id=f"'{ODD}").select("currency", "base_pressure_psia").row(0) == ("CAD", 14.65)
    assert done.notes == (f"1 statement has an error with no acknowledgement or correction: {ODD}.",)


def test_meters_with_no_dp_have_statements(out, tmp_path):
    rows = pl.read_csv(written(out, tmp_path / "linear.csv", meters=["SALES", "FUEL"]).path)
    fuel, sales = (rows.filter(meter_id=name).row(0, named=True) for name in ("FUEL", "SALES"))
    assert "dp_inh2o" not in rows.columns
    assert (fuel["volume_mcf"], fuel["energy_mmbtu"], fuel["money"], fuel["flow_hours"]) == (
        48,
        48,
        144,
        None,
    )
    # 50,000 pulses an hour, at 10 to the cubic foot.
    assert (sales["uncorrected_macf"], sales["source"], sales["edited"]) == (
        approx(120.24),
        "recomputed",
        False,
    )


def test_the_workbook_has_totals_days_settings_and_analyses(out, tmp_path):
    book = openpyxl.load_workbook(written(out, tmp_path / "all.xlsx").path)
    assert book.sheetnames == ["Summary", "Days", "Settings", "Analyses", "Notes"]
    head, *rows = book["Summary"].values
    summary = {row[0]: dict(zip(head, row, strict=True)) for row in rows}
    assert (summary["A"]["Volume, Mcf"], summary["A"]["Value"]) == (approx(A_MCF), round(3 * A_MCF, 2))
    assert ("A", datetime(2026, 3, 3, 12), "Low-flow cutoff", "0.500 inH2O") in book["Settings"].values
    assert ODD in summary and not any(
        cell.data_type == "f" for sheet in book for row in sheet for cell in row
    )


def test_a_contracts_pdf_holds_only_its_own_meters(out, tmp_path, flowaudit):
    status, said, _ = flowaudit(
        "statement", out, "--month", "2026-03", "--contract", "north", "--to", tmp_path / "north.pdf"
    )
    pages = [" ".join(page.extract_text().split()) for page in PdfReader(tmp_path / "north.pdf").pages]
    assert (status, len(pages), "2 statements" in said) == (0, 5, True)
    assert f"{A_MCF + 4 * 48:,.2f}" in pages[0] and f"{3 * A_MCF:,.2f}" in pages[1]
    assert all(text in pages[2] for text in ("North <b>Co</b> #1", "@Radio outage", "2.0000 in", "95.0000"))
    assert not any(ODD in page or "SALES" in page for page in pages)


def test_a_statement_is_final_until_its_figures_change(tmp_path):
    office = Office(tmp_path).configure(meter()).export("a", records(DAYS[24:]))

    def status():
        return written(office.out, tmp_path / "a.pdf").totals["status"].item()

    office.run()
    assert status() == "provisional"
    close_month(office.out, "2026-03")
    assert status() == "final"
    office.export("late", records(FIRST)).run()
    assert status() == "revised"
    assert f"{3 * mcf(DAYS[24:]):,.2f}" in PdfReader(tmp_path / "a.pdf").pages[1].extract_text()


def test_a_store_of_the_first_release_has_statements_on_its_closings_basis(tmp_path):
    shutil.unpack_archive(ARCHIVE, tmp_path / "out")
    ((recomputed_sm3,),) = (
        audit.connect(tmp_path / "out").sql("SELECT recomputed_sm3 FROM monthly").fetchall()
    )
    totals = written(tmp_path / "out", tmp_path / "old.xlsx").totals
    assert totals.select("final_sm3", "status").row(0) == (approx(recomputed_sm3), "revised")


@pytest.mark.parametrize(
    ("name", "choice", "message"),
    [
        ("a.docx", {}, ".pdf, .xlsx or .csv"),
        ("a.csv", {"month": "2026-05"}, "no data for 2026-05.*2026-03"),
        ("a.csv", {"meters": ["B"]}, 'no meter "B"'),
        ("a.csv", {"contract": "nroth"}, 'no contract "nroth".*north'),
        ("a.csv", {"contract": "north", "meters": ["SALES"]}, "None of those meters"),
    ],
)
def test_a_refusal_names_its_cause_and_writes_nothing(out, tmp_path, name, choice, message):
    with pytest.raises(audit.AuditError, match=message):
        write_statement(out, tmp_path / name, **{"month": "2026-03"} | choice)
    assert not list(tmp_path.iterdir())


def test_a_contract_in_two_currencies_has_no_total(tmp_path):
    office = Office(tmp_path).export("a", records(FIRST)).export("b", records(FIRST, "B"))
    meters = meter("A", 'contract = "north"') + meter("B", 'contract = "north"\nprice = "2 CAD/GJ"')
    office.configure(f"[contracts.north]\n{meters}").run()
    with pytest.raises(audit.AuditError, match="A in USD and B in CAD"):
        written(office.out, tmp_path / "north.pdf", contract="north")
