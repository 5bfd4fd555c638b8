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
        return CliRunner().invoke(build(), ["check", str(path), *options], env={"COLUMNS": "120"})

    return run


def test_it_needs_no_data_and_names_failures_margins_and_missing_facts(check):
    result = check()
    assert result.exit_code == 0
    for said in (
        "A ([bold]North[/bold]), inspected 10 February 2026\n  Failed: 1",
        "Passed: 1",
        "general, aga3",
        "(0.00987 in over). Replace the plate.",
        "needs tube_roughness",
        "From 14 March 2026 10:30: The diameter ratio",
        "3 meters checked, 2 with a failure (A, B).",
    ):
        assert " ".join(said.split()) in " ".join(result.stdout.split())


def test_a_blm_meter_is_told_where_its_dp_transmitter_is_too_coarse(check):
    """By hand: 0.1 % of 400 inH2O is 6 % of 6.67 inH2O, which is 3 % of the flow."""
    dp = 'tags.dp = { tag = "DP", unit = "inH2O", range = [0, 400], accuracy = "0.1 % of span" }'
    said = " ".join(check(meter=f'rules = ["blm-3175"]\n{dp}').stdout.split())
    assert (
        "3.00 % for a high-volume meter needs data. The dp transmitter alone breaks it below 6.67 inH2O"
        in said
    )
    assert "2.00 % for a very-high-volume meter" in said and "0 with a failure" in said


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
