"""Each notebook runs from top to bottom, and finds what its text says.

Expected figures are what the demo plants, and the two expansion factors as AGA-3 prints them.
"""

import json
import re
import shutil
from pathlib import Path

import nbformat
import polars as pl
import pytest
from nbclient import NotebookClient

FOLDER = Path(__file__).resolve().parents[2] / "notebooks"
NAMES = ("expansion-factor", "finding-a-loss", "three-dp-diagnostics", "tracing-a-discrepancy")


def read(name):
    return nbformat.read(FOLDER / f"{name}.ipynb", as_version=4)


def outputs(notebook):
    return [output for cell in notebook.cells for output in cell.get("outputs", ())]


def charts(notebook):
    return sum("image/png" in output.get("data", {}) for output in outputs(notebook))


@pytest.fixture(scope="module")
def run(demo_store, tmp_path_factory):
    """Runs a notebook beside a copy of the demo, and gives the frames that are named."""
    checkout = tmp_path_factory.mktemp("checkout")
    shutil.copytree(demo_store.parent, checkout / "demo")
    (checkout / "notebooks").mkdir()

    def run_(name, *frames):
        notebook = read(name)
        notebook.cells += [nbformat.v4.new_code_cell(f"print({frame}.write_json())") for frame in frames]
        NotebookClient(notebook, resources={"metadata": {"path": checkout / "notebooks"}}).execute()
        assert charts(notebook) == charts(read(name)) > 0
        assert not [output.text for output in outputs(notebook) if output.get("name") == "stderr"]
        printed = ("".join(each.text for each in cell.outputs) for cell in notebook.cells[-len(frames) :])
        return [pl.DataFrame(json.loads(text)) for text in printed]

    return run_


def test_each_is_saved_with_its_outputs_and_with_no_path_of_a_machine():
    assert sorted(path.stem for path in FOLDER.glob("*.ipynb")) == list(NAMES)
    for notebook in map(read, NAMES):
        counts = [cell.execution_count for cell in notebook.cells if cell.cell_type == "code"]
        assert counts == list(range(1, len(counts) + 1))
        for output in outputs(notebook):
            assert output.output_type != "error"
            output.get("data", {}).pop("image/png", None)
        assert not re.search(r"""[\s"'(=]/\w+/|\b[A-Z]:\\|site-packages""", json.dumps(notebook))


def test_tracing_finds_the_planted_fault(run):
    onset, offset, replay, concluded, sources = run(
        "tracing-a-discrepancy", "onset", "offset", "replay", "concluded", "sources.select('tag', 'file')"
    )
    before, during, after = onset["pct"][2:5]
    assert onset["start_local"][3] == "2026-03-14 10:00:00"
    assert (before, during) == pytest.approx((0, after / 2), abs=0.05)
    assert offset["short_psi"].item() == pytest.approx(13.2, abs=0.4)
    assert replay["mistaken_mcf"].item() == pytest.approx(replay["reported_mcf"].item(), rel=2e-6)
    assert concluded.row(0)[:3] == ("gauge-as-absolute", "confirmed", -13.2)
    assert ("FT-103.SP", "exports/historian/plant_2026-03.csv") in sources.rows()


def test_the_expansion_factors_worth_follows_the_printed_equations(run):
    fleet, grid, plates, limits, behind = run(
        "expansion-factor", "fleet", "grid", "plates", "limits", "behind"
    )
    x, beta = pl.col("x"), pl.col("beta")
    old = 1 - (0.41 + 0.35 * beta**4) * x / 1.3
    new = 1 - (0.3625 + 0.1027 * beta**4 + 1.1320 * beta**8) * (1 - (1 - x) ** (1 / 1.3))
    misfit = (100 * (new / old - 1) - pl.col("change_pct")).abs().max()
    # Cd moves a little with the flow, and a meter's mean x and beta stand for all its samples.
    assert grid.select(misfit).item() < 0.002 and fleet.select(misfit).item() < 0.003
    assert grid.sort("change_pct")["beta"][-1] == 0.575 and 0.75 not in limits["beta"]
    assert plates["change_pct"].sign().to_list() == [1, -1]
    assert set(behind["meter_id"]) == {fleet["meter_id"][0]} == {"FT-105"}


def test_the_three_dps_show_what_the_totals_cannot(run):
    months, checks, flows, ports = run("three-dp-diagnostics", "months", "checks", "flows", "ports")
    assert set(months["status"]) == {"ok"}
    failing = checks.filter(pl.col("limits").abs() > 1)
    assert failing["verdict"].to_list() == ["alarm"] * 6 and "The dps add up" not in failing["check"]
    alarm = flows.row(by_predicate=pl.col("verdict") == "alarm", named=True)
    # 11:00 in Chicago.
    assert alarm["first_utc"].startswith("2026-03-24T16:00") and "element" in alarm["suspects"]
    assert alarm["loss_pct"] < 0 < alarm["recovery_pct"] and ports["meter_error_pct"].min() > -15


def test_the_loss_follows_the_well_whose_valve_leaks(run):
    months, fits, suspects, own = run(
        "finding-a-loss", "months", "fits.sort('correlation')", "suspects", "own"
    )
    assert months["status"].to_list() == ["ok", "ok", "gain"] and set(own["status"]) == {"ok"}
    assert fits["meter_id"][0] == "W-303" and fits["correlation"][0] < -0.9 < -0.6 < fits["correlation"][1]
    assert fits["slope_pct"][0] == pytest.approx(-6, abs=1)
    assert suspects.row(0)[:3] == ("2026-03-18 11:00:00", "W-303", "confirmed")
