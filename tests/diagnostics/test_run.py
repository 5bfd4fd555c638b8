"""Diagnostics in a whole run, on the sample whose flows come from fluids and pyaga8."""

import shutil
from pathlib import Path

import pytest

from audit.engine import run
from data_samples import make

SAMPLE = Path(make.__file__).parent / "three-dp"
CALIBRATION = '[meters.calibration]\nplr = { value = 0.7337, uncertainty = "0.8 %" }\n'


@pytest.fixture
def site(tmp_path):
    return shutil.copytree(SAMPLE, tmp_path / "site", ignore=shutil.ignore_patterns("out"))


def add(site, text):
    with (site / "audit.toml").open("a", encoding="utf-8") as file:
        file.write(text)


def test_a_run_fills_a_lost_hour_from_the_loss_dp_and_marks_it(site):
    export, (dp, *state) = site / "historian.csv", make.conditions(3)
    text = export.read_text(encoding="utf-8")
    export.write_text(
        text.replace(f"2026-01-12 09:00,{dp},", "2026-01-12 09:00,I/O Timeout,"), encoding="utf-8"
    )
    add(site, CALIBRATION + "[meters.diagnostics]\nfill_from_loss = true\n")
    result = run(site, workers=1)
    hour, day = result.hourly.row(3, named=True), result.daily.row(0, named=True)
    assert (hour["recomputed_sm3"], hour["coverage"]) == (None, 0)
    assert hour["estimated_sm3"] == pytest.approx(make.sm3_h(102.26, 51.13, dp, *state), rel=0.001)
    assert day["estimated_sm3"] == day["backup_sm3"] == hour["estimated_sm3"]
    assert result.diagnostics["reason"][3] == "no-data"


def test_an_override_reaches_the_finding(site):
    add(site, CALIBRATION + '[overrides.dp-diagnostics]\nseverity = "info"\n')
    assert run(site, workers=1).findings.select("code", "severity").rows() == [("dp-diagnostics", "info")]
