import json

import pytest
from typer.testing import CliRunner

from audit.cli.app import build
from audit.errors import SettingsError
from tests.site.sites import site_text

FAULTY = """
name = "[bold]North[/bold]"
inspection = { date = 2026-02-10, flatness = "0.02 in", plate_roughness = "30 uin" }
[[meters]]
id = "B"
changes = [{ at = 2026-03-14T10:30:00, beta = 0.8 }]
[[meters]]
id = "C"
"""


@pytest.fixture
def check(tmp_path):
    def run(*options, meter=FAULTY):
        path = tmp_path / "audit.toml"
        path.write_text(site_text(meter), encoding="utf-8")
        return CliRunner().invoke(build(), ["check", str(path), *options], env={"COLUMNS": "250"})

    return run


def test_it_needs_no_data_and_names_failures_margins_and_missing_facts(check):
    result = check()
    assert result.exit_code == 0
    for said in (
        "A ([bold]North[/bold]), inspected 10 February 2026: 1 fail, 1 pass",
        "(0.00987 in over)",
        "needs tube_roughness",
        "From 14 March 2026 10:30: The diameter ratio",
        "Meters checked: 3. With a failure: 2 (A, B).",
    ):
        assert said in result.stdout


def test_exit_statuses(check):
    assert check("--fail-on", "warning").exit_code == 1
    assert check("--fail-on", "warning", "--meter", "C").exit_code == 0
    severe = 'overrides.install-flatness.severity = "error"' + FAULTY
    assert [check("--fail-on", "error", "--meter", "A", meter=m).exit_code for m in (FAULTY, severe)] == [
        0,
        1,
    ]


def test_json(check):
    meters = json.loads(check("--json", "--all").stdout)["meters"]
    (failure,) = (result for result in meters["A"] if result["verdict"] == "fail")
    assert (failure["code"], failure["value"]) == ("install-flatness", 0.000508)
    assert {result["verdict"] for result in meters["C"]} == {"not-assessed"}


def test_an_unknown_override_is_refused(check):
    assert isinstance(check(meter="overrides.install-flatnes.enabled = false").exception, SettingsError)
