"""Packs, overrides, classes of meter and the `rules` command."""

import json
import pickle
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from typer.testing import CliRunner

from audit.checks.rules.codes import CODES
from audit.checks.rules.packs import load_packs
from audit.cli.app import build
from audit.errors import SettingsError
from audit.physics.model import Accuracies, Accuracy, Calibration, Coefficient, Element
from audit.resources import RULES
from audit.site.model import RuleOverride
from audit.site.snapshot import site_from_json, site_to_json
from tests.checks.harness import codes, findings, hourly, noisy, rate_of, site_of
from tests.reconcile.builders import GAS_RUN, meter, reconciled

DATA = hourly(dp=noisy(1e4, 48))
OWN = 'title = "Our contract"\n[[rules]]\ncode = "beta-range"\nseverity = "error"\nmax = 0.6\n'
SITE = """
[site]
timezone = "UTC"
[defaults]
pipe_diameter = "4.026 in"
bore_diameter = "2 in"
gas.composition = { methane = 100 }
[overrides.frozen]
enabled = false
[[meters]]
id = "A"
rules = ["own.toml"]
[[meters]]
id = "B"
max_dp = "200 inH2O"
overrides.reynolds-low = { min = 10000 }
"""


def with_beta(beta, **terms):
    return meter(run=replace(GAS_RUN, element=Element(0.2, 0.2 * beta)), **terms)


def problems(text, **terms):
    with pytest.raises(SettingsError) as refusal:
        load_packs(site_of(meter(rules=("own.toml",), **terms), packs={"own.toml": text}))
    return [str(problem) for problem in refusal.value.problems]


def test_packs_that_set_the_same_limit_give_one_finding_citing_each():
    (found,) = findings(with_beta(0.8, rules=("blm-3175", "aer-d017")), DATA)
    assert (
        found["reference"]
        == "AGA Report No. 3, range of use; 43 CFR 3175.80; AER Directive 017 (unconfirmed)"
    )


def test_a_pack_whose_limit_holds_is_not_cited():
    assert codes(with_beta(0.15, rules=("aer-d017",)), DATA) == []
    (found,) = findings(with_beta(0.14, rules=("blm-3175", "aer-d017")), DATA)
    assert found["reference"] == "AER Directive 017 (unconfirmed)"


@pytest.mark.parametrize(("error", "expected"), [(0.0024, []), (0.0026, ["deviation"])])
def test_a_pack_can_tighten_the_tolerance(error, expected):
    dp = noisy(1e4, 48)
    assert (
        codes(
            meter("reported_rate", rules=("aer-d017",)),
            hourly(dp=dp, reported_rate=rate_of(dp) * (1 + error)),
        )
        == expected
    )


@pytest.mark.parametrize(
    "text", [OWN, "\ufeff" + OWN.replace("\n", "\r\n"), OWN.replace('"Our contract"', "“Our contract”")]
)
def test_a_users_own_pack(text):
    (found,) = findings(with_beta(0.65, rules=("own.toml",)), DATA, packs={"own.toml": text})
    assert (found["code"], found["severity"], found["reference"]) == ("beta-range", "error", "Our contract")


@pytest.mark.parametrize(
    ("beta", "override", "expected"),
    [
        (0.78, RuleOverride("beta-range", limits={"max": 0.8}), []),
        (0.65, RuleOverride("beta-range", limits={"max": 0.6}), [("warning", "the site file")]),
        (0.78, RuleOverride("beta-range", enabled=False), []),
        (0.78, RuleOverride("beta-range", "info"), [("info", "AGA Report No. 3, range of use")]),
    ],
)
def test_overrides(beta, override, expected):
    found = findings(with_beta(beta, overrides=(override,)), DATA)
    assert [(row["severity"], row["reference"]) for row in found] == expected


def test_every_fault_is_reported_at_once_with_its_place():
    text = """
        titel = "x"
        include = ["nope"]
        [[rules]]
        code = "beta-rang"
        [[rules]]
        code = "dp-high"
        max = "__import__('os').getcwd()"
        severity = "fatal"
        when = { tap = "flange" }
        [[rules]]
        code = "beta-range"
        min = 0.7
        max = 0.2
    """
    overrides = (RuleOverride("gapp"), RuleOverride("dp-high", limits={"max": 200.0, "most": 1.0}))
    expected = [
        ("own.toml, titel", 'Did you mean "title"'),
        ("own.toml, include", "aga3"),
        ("own.toml, rule 1, code", 'Did you mean "beta-range"'),
        ("own.toml, rule 2, max", "does not start with a number"),
        ("own.toml, rule 2, severity", "info, warning, error"),
        ("own.toml, rule 2, when.tap", 'Did you mean "taps"'),
        ("own.toml, rule 3, min", "above max"),
        ("audit.toml, overrides.gapp", 'Did you mean "gap"'),
        ("audit.toml, overrides.dp-high.max", "has no unit"),
        ("audit.toml, overrides.dp-high.most", "not known here"),
    ]
    for problem, (place, words) in zip(problems(text, overrides=overrides), expected, strict=True):
        assert problem.startswith(f"{place}: ")
        assert words in problem


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "has no rules"),
        ("[rules]\ncode = 1", "double brackets"),
        ("max = 2 %", "not valid TOML"),
        ("#" * 1_000_001, "longer than"),
    ],
    ids=["empty", "single brackets", "syntax", "long"],
)
def test_what_is_no_pack(text, words):
    (problem,) = problems(text)
    assert words in problem


def test_a_sites_own_pack_survives_a_snapshot():
    site = site_of(meter(rules=("own.toml",)), packs={"own.toml": OWN})
    assert (
        load_packs(site_from_json(site_to_json(site))).packs["own.toml"] == load_packs(site).packs["own.toml"]
    )


def test_a_worker_needs_no_unit_library(tmp_path):
    hot = meter("temperature", overrides=(RuleOverride("dp-high", limits={"max": "1 inH2O"}),))
    (month,) = reconciled(hot, hourly(dp=noisy(1e4, 48), temperature=noisy(520, 48)))
    (tmp_path / "job").write_bytes(pickle.dumps((month, load_packs(site_of(hot)))))
    script = (
        "import pickle, sys; from audit.checks.passes import month_pass;"
        "found = month_pass(*pickle.load(open(sys.argv[1], 'rb')))['check_episodes']['code'];"
        "assert {'dp-high', 'unit-suspect'} <= set(found) and 'pint' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script, tmp_path / "job"], check=True)


@pytest.mark.parametrize(
    ("dp", "dp_error", "limit"),
    [(1e4, 0.036, None), (1e4, 0.04, "2.00 %"), (300, 0.056, None), (300, 0.06, "3.00 %"), (10, 0.2, None)],
)
def test_uncertainty_by_class_names_the_largest_contributor(dp, dp_error, limit):
    # The flow's uncertainty is half the dp's, in quadrature with about 0.6 % from the rest.
    well = meter(rules=("blm-3175",))
    well = replace(well, history=(replace(well.history[0], accuracies=Accuracies(dp=Accuracy(dp_error))),))
    found = findings(well, hourly(dp=np.full(40 * 24, float(dp))), "uncertainty-high")
    assert len(found) == bool(limit)
    assert all(
        f"limit of {limit}" in row["message"] and "is the dp transmitter" in row["message"] for row in found
    )


def test_the_command_lists_what_is_in_force_for_whom(tmp_path):
    (tmp_path / "audit.toml").write_text(SITE, encoding="utf-8")
    (tmp_path / "own.toml").write_text(OWN, encoding="utf-8")
    listed = json.loads(CliRunner().invoke(build(), ["rules", str(tmp_path / "audit.toml"), "--json"]).stdout)

    def limits(code, key):
        return [
            (each["limits"][key], each["meters"])
            for each in listed
            if each["code"] == code and key in each["limits"]
        ]

    assert limits("dp-high", "max") == [("1000 inH2O", ["A"]), ("200.0 inH2O", ["B"])]
    assert limits("reynolds-low", "min") == [("4000", ["A"]), ("10000", ["B"])]
    assert limits("deviation", "tolerance") == [("0.8 %", ["A", "B"])]
    assert ("0.6", ["A"]) in limits("beta-range", "max")
    assert [each["severity"] for each in listed if each["code"] == "frozen"] == ["off"]


def test_without_a_site_it_lists_every_code_and_marks_the_unconfirmed():
    printed = CliRunner().invoke(build(), ["rules"]).stdout
    assert all(f"{code}: " in printed for code in CODES)
    assert "AER Directive 017 (unconfirmed)" in printed


def test_every_code_is_documented():
    pages = "".join(path.read_text(encoding="utf-8") for path in (RULES.parent / "docs").glob("*.md"))
    assert [
        code for code in CODES if f"`{code.removeprefix('install-')}`" not in pages.replace("`install-", "`")
    ] == []


def test_a_pack_may_give_just_a_severity():
    stern = {"own.toml": OWN.replace("max = 0.6", "")}
    (found,) = findings(with_beta(0.8, rules=("own.toml",)), DATA, packs=stern)
    assert (found["severity"], found["reference"]) == (
        "error",
        "AGA Report No. 3, range of use; Our contract",
    )


def test_a_calibration_does_not_lift_a_contracts_limit():
    tested = Calibration(Coefficient(0.6, 0.005, reynolds_range=(1e3, 1e7)))
    run = replace(GAS_RUN, element=replace(GAS_RUN.element, calibration=tested))
    own = {"own.toml": '[[rules]]\ncode = "reynolds-low"\nmin = 5e6'}
    assert codes(meter(run=run), DATA) == []
    assert codes(meter(run=run, rules=("own.toml",)), DATA, packs=own) == ["reynolds-low"]


@pytest.mark.parametrize(("beta", "said"), [(0.65, False), (0.8, True)])
def test_only_the_standards_own_limit_voids_its_uncertainty(beta, said):
    (found,) = findings(with_beta(beta, rules=("own.toml",)), DATA, "beta-range", packs={"own.toml": OWN})
    assert ("the stated uncertainty does not hold" in found["message"]) == said


def test_a_pack_can_be_tried_without_a_site(tmp_path):
    path = tmp_path / "own.toml"
    path.write_text(OWN, encoding="utf-16")
    listed = json.loads(CliRunner().invoke(build(), ["rules", "--pack", str(path), "--json"]).stdout)
    assert {"max": "0.6"} in [each["limits"] for each in listed]
    assert {each["pack"] for each in listed} == {str(path)}
    path.write_text(OWN.replace("max", "mxa"), encoding="utf-8")
    assert 'Did you mean "max"' in str(CliRunner().invoke(build(), ["rules", "--pack", str(path)]).exception)


@pytest.mark.parametrize(("standard", "expected"), [("aga3-2013", []), ("aga3-1992", ["warning"])])
def test_blm_asks_for_the_expansion_factor_of_2013(standard, expected):
    run = replace(GAS_RUN, element=Element(0.1, 0.05, standard=standard))
    found = findings(meter(run=run, rules=("blm-3175",)), DATA, "y-edition")
    assert [row["severity"] for row in found if "43 CFR 3175.103" in row["reference"]] == expected
