"""Points come from the scalar simulation in tests/diagnostics/rig.py, or from fluids by way of data_samples."""

import math
import shutil
import tomllib
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import fluids
import numpy as np
import pytest
from pypdf import PdfReader
from typer.testing import CliRunner

import audit
from audit.calibration import calibrate
from audit.calibration.bare import bare_meter
from audit.calibration.fits import fit_coefficient, student_95
from audit.cli.app import build
from audit.engine import run
from audit.errors import AuditError
from audit.site.load import load_text
from tests.diagnostics.rig import BLUFF_BODY, CONE, ORIFICE, VENTURI, noisy, scaled

SAMPLE = Path(__file__).parents[2] / "data_samples" / "three-dp"
HEADER = "mass flow (kg/s),dp (Pa),dp loss (Pa),dp recovered (Pa),density (kg/m3),viscosity (cP)"
DPS = range(5_000, 65_000, 5_000)


def table(rig, reads=None):
    reads = reads or [rig.read(dp) for dp in DPS]
    rows = [[rig.flow_of(dp), *read.values(), 998, 1] for dp, read in zip(DPS, reads, strict=True)]
    return [HEADER.split(","), *([f"{cell:.8g}" for cell in row] for row in rows)]


def without(rows, *starts):
    return [
        [cell for cell, name in zip(row, rows[0], strict=True) if not name.startswith(starts)] for row in rows
    ]


def with_cell(rows, row, column, text):
    rows[row][column] = text
    return rows


@pytest.fixture
def fitted(tmp_path):
    def fit(rig, rows, **options):
        (tmp_path / "points.csv").write_text("\n".join(map(",".join, rows)), encoding="utf-8")
        meter = bare_meter("M", {"element": rig.kind, "pipe_diameter": "100 mm", "beta": str(rig.beta)})
        return calibrate(tmp_path / "points.csv", meter, **options)

    return fit


def command(*arguments):
    return CliRunner().invoke(build(), ["calibrate", *map(str, arguments)], catch_exceptions=False)


@pytest.mark.parametrize(("freedom", "t"), [(1, 12.706), (2, 4.303), (3, 3.182), (5, 2.571), (30, 2.042)])
def test_students_t_against_the_printed_table(freedom, t):
    assert student_95(freedom) == pytest.approx(t, rel=0.002)


@pytest.mark.parametrize("form", ["constant", "reynolds"])
def test_a_further_point_falls_within_the_scatter_95_times_in_100(form):
    random, reynolds, inside = np.random.default_rng(3), np.geomspace(1e5, 1e6, 6), []
    for _ in range(2000):
        fit = fit_coefficient("kr", random.normal(1, 0.004, 6), reynolds, form)
        inside.append(abs(random.normal(1, 0.004) / fit.at(reynolds[0]) - 1) < fit.scatter)
    assert np.mean(inside) == pytest.approx(0.95, abs=0.015)


def test_a_slope_is_fitted_only_where_there_is_one():
    reynolds, noise = np.geomspace(1e5, 4e6, 15), np.random.default_rng(5).normal(0, 0.0005, 15)
    sloped = fit_coefficient("cd", 0.8 + 0.01 * np.sqrt(1e6 / reynolds) + noise, reynolds, "auto")
    assert (sloped.value, sloped.slope) == pytest.approx((0.8, 0.01), abs=0.0006)
    assert fit_coefficient("cd", 0.8 + noise, reynolds, "auto").slope == 0
    with pytest.raises(AuditError, match="needs 5 points"):
        fit_coefficient("cd", 0.8 + noise[:4], reynolds[:4], "reynolds")


@pytest.mark.parametrize("rig", [ORIFICE, VENTURI, CONE, BLUFF_BODY], ids=lambda rig: rig.kind)
@pytest.mark.parametrize("left_out", [(), ("dp (",), ("dp loss",), ("dp recovered",)])
def test_the_coefficients_come_back_from_any_two_dps(fitted, rig, left_out):
    found = fitted(rig, without(table(rig), *left_out))
    values = [getattr(found.calibration, name).value for name in ("cd", "kr", "kppl", "plr")]
    assert values == pytest.approx([rig.k, rig.kr, rig.kppl, rig.plr], rel=1e-5)
    assert found.identity.difference == pytest.approx(0, abs=1e-6)
    assert ("tests only the fits" in " ".join(found.toml.replace("#", "").split())) == bool(left_out)
    assert not found.warnings


def test_one_dp_gives_the_discharge_coefficient_alone(fitted):
    found = fitted(CONE, without(table(CONE), "dp loss", "dp recovered"))
    assert tomllib.loads(found.toml)["meters"]["calibration"] == {
        "cd": {"value": 0.8, "uncertainty": "0.1 %"}
    }
    assert found.identity is None
    assert len(found.chart().to_dict()["hconcat"][0]["vconcat"]) == 1


def test_the_uncertainty_is_the_root_sum_square_of_its_parts(fitted):
    reads = noisy([CONE.read(dp) for dp in DPS], share=0.004)
    each = [CONE.k * math.sqrt(dp / read["dp"]) for dp, read in zip(DPS, reads, strict=True)]
    scatter = 2.201 * np.std(each, ddof=1) * math.sqrt(1 + 1 / 12) / np.mean(each)
    found = fitted(CONE, table(CONE, reads), fit="constant", reference_uncertainty=0.003)
    assert 0 <= found.calibration.cd.uncertainty - math.hypot(scatter, 0.003) < 1e-4
    expected = math.hypot(found.fits["plr"].scatter, 0.005, 0.005)
    assert found.calibration.plr.uncertainty == pytest.approx(expected, abs=1e-4)


def test_dps_that_do_not_add_up_fail_the_identity(fitted):
    found = fitted(CONE, table(CONE, [scaled(CONE.read(dp), dp_loss=1.03) for dp in DPS]))
    assert found.identity.difference == pytest.approx((1 + 0.03 * CONE.plr) ** -0.5 - 1, abs=1e-6)
    assert "WARNING: The coefficients fail their identity" in found.toml


def test_gas_points_with_no_pressure_give_k(fitted):
    rows = table(CONE)
    for row in rows[1:]:
        row[0], row[4] = str(float(row[0]) * math.sqrt(40 / 998)), "40"
    found = fitted(CONE, rows).calibration
    assert (found.cd, found.k.value) == (None, pytest.approx(CONE.k))


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (without(table(CONE), "mass"), "no reference flow"),
        (without(table(CONE), "dp (", "dp loss"), "no traditional dp"),
        (without(table(CONE), "viscosity"), "needs a column"),
        (without(table(CONE), "density"), "gives no density"),
        (table(CONE)[:3], r"too few points \(2\)"),
        (with_cell(table(CONE), 3, 1, ""), r"row 4, dp \(Pa\): this is empty"),
        (with_cell(table(CONE), 3, 1, "-5"), "row 4.*not a figure that a flowing meter gives"),
        (with_cell(table(CONE), 3, 2, "90000"), "row 4: the recovered dp and the loss must each be less"),
        (with_cell(table(CONE), 0, 0, "mass flow (kg/h)"), "impossible coefficient"),
        (with_cell(table(CONE), 0, 1, "dp"), "row 2, dp: .*unit"),
        (with_cell(table(CONE), 0, 2, "DPt (Pa)"), "each give the dp"),
    ],
)
def test_bad_points_are_refused_with_their_place(fitted, rows, message):
    with pytest.raises(AuditError, match=message):
        fitted(CONE, rows)


def test_the_printed_toml_loads_and_lets_the_run_catch_what_the_estimates_miss(tmp_path):
    site = shutil.copytree(SAMPLE, tmp_path / "site", ignore=shutil.ignore_patterns("out")) / "audit.toml"
    assert run(site, workers=1).findings.filter(code="dp-diagnostics").is_empty()
    printed = command(SAMPLE / "laboratory.csv", "--site", site, "--plot", tmp_path / "plots.svg").stdout
    text = site.read_text(encoding="utf-8") + printed
    found = calibrate(SAMPLE / "laboratory.csv", "FT-3", site=site)
    assert load_text(text).meters[0].history[0].run.element.calibration == found.calibration
    assert found.calibration.cd.slope
    site.write_text(text, encoding="utf-8")
    result = run(site, workers=1)
    assert result.diagnostics["alarm"].to_list() == [False] * 24 + [True] * 24
    assert "downstream-low" in result.diagnostics["suspects"][-1]
    assert "since 13 January 2026 06:00" in result.findings.filter(code="dp-diagnostics")["message"].item()
    drawing = (tmp_path / "plots.svg").read_text(encoding="utf-8")
    assert all(label in drawing for label in ("3K plot", "PRT plot", "Kppl ±", "Permanent loss"))


def test_the_fitted_cd_is_the_one_that_fluids_used():
    found = calibrate(SAMPLE / "laboratory.csv", "FT-3", site=SAMPLE / "audit.toml")
    for reynolds in (8e5, 2.4e6):
        mass = reynolds * math.pi * 0.10226 * 1.1e-5 / 4
        cd = fluids.C_Reader_Harris_Gallagher(0.10226, 0.05113, 35, 1.1e-5, mass, "flange")
        assert found.fits["cd"].at(reynolds) == pytest.approx(cd, rel=0.001)


def test_a_healthy_stretch_gives_back_what_the_demo_planted(demo_store):
    found = calibrate(demo_store, "FT-108", first_day="2026-02-01", last_day="2026-03-20")
    assert found.points.frame.height == 48 * 24 - 1
    assert found.calibration.plr.value == pytest.approx(0.735, abs=2e-4)
    assert (found.calibration.cd, found.calibration.kr.slope) == (None, 0)
    assert 0.002 < found.calibration.plr.uncertainty < 0.006
    assert found.calibration.kppl.uncertainty > 0.005
    assert found.identity.holds
    assert not found.warnings


def test_a_stretch_that_was_not_healthy_is_warned_of(demo_store):
    found = calibrate(demo_store, "FT-108", first_day="2026-03-10", last_day="2026-04-10")
    assert any("are in alarm" in note for note in found.points.notes)
    assert any("about plr" in warning for warning in found.warnings)


@pytest.mark.parametrize(
    ("meter", "days", "message"),
    [
        ("FT-108", (None, None), "--from DAY --to DAY"),
        ("FT-108", ("2026-03-02", "2026-03-01"), "Swap"),
        ("FT-108", ("1/3/2026", "2026-03-01"), "is not a day"),
        ("FT-108", ("2026-03-07", "2026-03-07"), "Only 23 of"),
        ("FT-101", ("2026-03-01", "2026-03-09"), "needs a dp_loss or dp_recovered tag"),
        ("FT-106", ("2026-02-01", "2026-03-09"), "element changed on 17 February 2026 11:00"),
        ("FT-18", ("2026-03-01", "2026-03-09"), "FT-108"),
    ],
)
def test_a_stretch_that_cannot_be_fitted_is_refused(demo_store, meter, days, message):
    with pytest.raises(AuditError, match=message):
        calibrate(demo_store, meter, first_day=days[0], last_day=days[1])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ((), "Say which meter was tested"),
        (("--pipe", "4 in"), "one of --bore and --beta"),
        (("--pipe", "4 in", "--bore", "5 in"), "^--bore: "),
        (("--pipe", "4 in", "--beta", "0.5", "--from", "2026-01-01"), "have no days"),
        (
            ("--site", SAMPLE, "--meter", "FT-3", "--reference-uncertainty", "low"),
            "^--reference-uncertainty: ",
        ),
        (("--site", SAMPLE, "--meter", "FT-3", "--plot", "plots.gif"), "End the name in .png"),
    ],
)
def test_wrong_options_are_refused(options, message):
    with pytest.raises(AuditError, match=message):
        command(SAMPLE / "laboratory.csv", *options)


@pytest.mark.parametrize(("ending", "start"), [(".png", b"\x89PNG"), (".pdf", b"%PDF"), (".svg", b"<svg")])
def test_the_plots_are_saved_in_each_form_and_a_name_stays_text(tmp_path, ending, start):
    meter = replace(audit.load(SAMPLE).meters[0], id='A&B <i> #"\x01')
    path = tmp_path / f"plots{ending}"
    audit.calibrate(SAMPLE / "laboratory.csv", meter).save_plots(path)
    assert path.read_bytes().startswith(start)
    if ending == ".svg":
        assert 'Calibration of A&B <i> #" ' in ElementTree.parse(path).getroot().itertext()
    if ending == ".pdf":
        assert "Permanent loss" in PdfReader(path).pages[0].extract_text()
