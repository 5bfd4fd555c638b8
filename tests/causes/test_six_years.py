"""A real station whose operator changed plates with the seasons, and told only the flow computer.

The times of the changes are an independent fit's, and lie beside the data.
"""

import csv
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import polars as pl
import pytest

import audit


@pytest.fixture(scope="module")
def result(real, tmp_path_factory):
    out = tmp_path_factory.mktemp("six_years") / "out"
    return audit.run(real / "mardakan-six-years" / "audit.toml", out, samples=False, workers=1)


@pytest.fixture(scope="module")
def at_changes(real, result):
    """For each listed change, the plate that it brought in; or the one that it took out, for the site file's own."""
    plates = result.causes.filter(rank=1, cause="wrong-bore").rows(named=True)
    with (real / "mardakan-six-years" / "plate-changes.csv").open(encoding="utf-8") as file:
        times = [
            datetime.fromisoformat(row["local_time"]).replace(tzinfo=ZoneInfo("Asia/Baku"))
            for row in csv.DictReader(file)
        ]
    return [
        next(
            (
                row
                for edge in ("start_utc", "end_utc")
                for row in plates
                if abs(row[edge] - time) <= timedelta(hours=3)
            ),
            None,
        )
        for time in times
    ]


def test_every_change_is_found_within_three_hours(at_changes):
    assert len(at_changes) == 16
    assert None not in at_changes


def test_the_site_file_is_blamed_and_the_flow_computer_never(result, at_changes):
    assert sum(row["wrong_side"] == "site-file" for row in at_changes) >= 14
    assert "reported" not in result.causes["wrong_side"]


def test_there_are_few_episodes_and_findings(result):
    leading = result.causes.filter(rank=1).unique("start_utc")
    assert leading.filter(pl.col("difference_sm3").abs() > 0.008 * pl.col("compared_sm3")).height <= 21
    assert "unit-error" not in result.findings["code"]
    assert result.findings.filter(pl.col("severity") != "info").height <= 45
