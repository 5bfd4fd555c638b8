"""A real station whose site file lists none of its plate changes. The times and bores are an independent fit's."""

from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

import audit

CHANGES = [("2021-05-20 12:00", 30.0), ("2021-10-04 16:00", 75.4), ("2022-05-06 15:00", 35.0)]


@pytest.fixture(scope="module")
def causes(real, tmp_path_factory):
    out = tmp_path_factory.mktemp("mardakan") / "out"
    return audit.run(real / "mardakan" / "audit.toml", out, samples=False, workers=1).causes


def test_each_plate_change_is_found_within_two_hours(causes):
    found = causes.filter(rank=1, cause="wrong-bore").rows(named=True)
    for row, (time, bore_mm) in zip(found, CHANGES, strict=True):
        changed = datetime.fromisoformat(time).replace(tzinfo=ZoneInfo("Asia/Baku"))
        assert abs(row["start_utc"] - changed) <= timedelta(hours=2)
        assert 1000 * row["parameter"] == pytest.approx(bore_mm, abs=0.1)


def test_the_only_other_episode_is_the_cutoff_that_the_large_plate_ran_into(causes):
    leading = causes.filter(rank=1)
    assert leading["cause"].to_list() == ["low-flow-cutoff", *["wrong-bore"] * 3]
    assert leading["parameter"][0] == pytest.approx(25, abs=3)
    assert set(leading["start_utc"].dt.minute()) == {0}


def test_only_what_fits_as_well_is_a_rival(causes):
    for _, ranks in causes.group_by("start_utc"):
        assert ranks["scatter_pct"].max() < 1.1 * ranks["scatter_pct"].min()
