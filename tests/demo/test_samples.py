"""The small sample sites. Their reported figures come from fluids and pyaga8."""

from pathlib import Path

import pytest

from audit.engine import run
from data_samples import make

SAMPLES = Path(make.__file__).parent


def test_the_samples_are_what_their_script_writes():
    files = make.files()
    assert {name: (SAMPLES / name).read_text(encoding="utf-8") for name in files} == files


def test_the_healthy_meter_agrees_to_its_rounding(tmp_path):
    result = run(SAMPLES / "healthy", tmp_path / "out", workers=1)
    assert result.hourly.height == 48
    assert result.hourly["difference_sm3"].abs().max() < 0.051
    assert result.findings.is_empty()


def test_the_wrong_plate_is_named(tmp_path):
    result = run(SAMPLES / "wrong-plate", tmp_path / "out", workers=1)
    assert result.daily["status"].to_list() == ["ok", "ok", "deviation", "deviation"]
    assert result.causes.filter(rank=1).select("cause", "parameter").rows() == [
        ("wrong-bore", pytest.approx(0.08, rel=1e-4))
    ]
