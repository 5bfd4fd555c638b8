"""Each limit is worked by hand from AGA-3 Part 2's figures, for a 4 in pipe and 2 in bore unless stated."""

from pathlib import Path

import pytest

from audit.checks.installation.assess import _REMEDIES, TESTS
from audit.checks.installation.codes import CODES
from audit.checks.installation.model import Installation
from audit.checks.installation.piping import longest_thermowell_m
from audit.physics.model import Element
from audit.site.inspection import Inspection
from audit.site.keys.inspection import InspectionKeys
from tests.checks.installation.inspected import results

ISO = 'standard = "iso5167-2003"'
TWO_INCH = 'pipe_diameter = "2.067 in"\nbore_diameter = "1 in"'
TWELVE_INCH = 'pipe_diameter = "12.09 in"\nbore_diameter = "6 in"'
SIXTEEN_INCH = 'pipe_diameter = "15 in"\nbeta = '
ROUND = 'pipe_readings = "4 in; 4 in; 4 in; 4 in"\n'
AT_68 = 'temperature = "68 degF"\n'
THICK = 'plate_thickness = "0.25 in"\n'
BARE = 'conditioner = "none"\nupstream_length = "{} D"\nupstream_fitting = '
LINE = 'speed_of_sound = "1256.637 ft/s"\npulsation_frequency = "20 Hz"\ngauge_line_length = "{} ft"'
WELL = 'thermowell_position = "downstream"\nthermowell_distance = "{} D"'
STEM = 'thermowell_outside_diameter = "19 mm"\nthermowell_inside_diameter = "7 mm"\nmax_velocity = "20 m/s"\n'


@pytest.mark.parametrize(
    ("subject", "meter", "facts", "passing", "failing"),
    [
        ("measured bore", "", AT_68 + 'bore_readings = "{0} in; {0} in; {0} in; {0} in"', 2.001, 2.0011),
        ("measured pipe", "", AT_68 + 'pipe_readings = "{0} in; {0} in; {0} in; {0} in"', 3.99, 3.9899),
        ("the plate's departure from flatness", "", 'flatness = "{} in"', 0.01, 0.0101),
        ("plate roughness", "", 'plate_roughness = "{} uin"', 50, 50.1),
        ("bore thickness", "", THICK + 'bore_thickness = "{} in"', 0.02, 0.0199),
        ("bore thickness", "", THICK + 'bore_thickness = "{} in"', 0.08, 0.0801),
        ("bore thickness", 'bore_diameter = "0.4 in"', THICK + 'bore_thickness = "{} in"', 0.005, 0.0049),
        ("bore thickness", 'bore_diameter = "0.4 in"', THICK + 'bore_thickness = "{} in"', 0.05, 0.0501),
        ("bore thickness", "", 'plate_thickness = "0.06 in"\nbore_thickness = "{} in"', 0.06, 0.0601),
        ("bore thickness", ISO, THICK + 'bore_thickness = "{} in"', 0.02, 0.0199),
        ("bore thickness", ISO + '\nbore_diameter = "0.5 in"', THICK + 'bore_thickness = "{} in"', 0.08, 0.0801),
        ("bevel angle", "", THICK + 'bore_thickness = "0.05 in"\nbevel_angle = "{} deg"', 30, 29.9),
        ("bevel angle", "", THICK + 'bore_thickness = "0.05 in"\nbevel_angle = "{} deg"', 60, 60.1),
        ("bevel angle", "", THICK + 'bore_thickness = "0.05 in"\nbevel_angle = "{} deg"', 45, 0),
        ("bevel depth", "", 'plate_thickness = "1/8 in"\nbore_thickness = "{} in"', 0.0625, 0.0626),
        ("eccentricity along the taps", "", 'eccentricity_along = "{} in"', 0.0410, 0.0411),
        ("eccentricity across the taps", "", 'eccentricity_across = "{} in"', 0.1641, 0.1642),
        ("tube roughness", "", 'tube_roughness = "{} uin"', 34, 33.9),
        ("tube roughness", "beta = 0.599", 'tube_roughness = "{} uin"', 300, 301),
        ("tube roughness", "beta = 0.6", 'tube_roughness = "{} uin"', 250, 251),
        ("tube roughness", TWELVE_INCH, 'tube_roughness = "{} uin"', 300, 301),
        ("tube roughness", SIXTEEN_INCH + "0.5", 'tube_roughness = "{} uin"', 600, 601),
        ("tube roughness", SIXTEEN_INCH + "0.6", 'tube_roughness = "{} uin"', 500, 501),
        ("departure from round within 1 D upstream", "", 'pipe_readings = "{} in; 3.99 in; 4 in; 4 in"', 4.01, 4.0102),
        ("spread of diameters upstream", "", ROUND + 'upstream_readings = "3.99 in; {} in"', 4.01, 4.0101),
        ("departure from round downstream", "", ROUND + 'downstream_readings = "4 in; {} in"', 3.98, 3.9799),
        ("upstream tap from the plate", "", 'upstream_tap_distance = "{} in"', 1.035, 1.036),
        ("downstream tap from the plate", TWO_INCH, 'downstream_tap_distance = "{} in"', 0.985, 0.984),
        ("tap hole diameter", "", 'tap_hole_readings = "0.51 in; {} in"', 0.516, 0.517),
        ("tap hole diameter", TWO_INCH, 'tap_hole_readings = "{} in"', 0.359, 0.358),
        ("tap hole departure from round", "", 'tap_hole_readings = "0.5 in; {} in"', 0.508, 0.5082),
        ("downstream tap hole diameter", "", 'downstream_tap_hole_readings = "{} in"', 0.484, 0.483),
        ("gauge line length", "", LINE, 2.49, 2.51),
        ("gauge line length", "", LINE, 22.6, 22.4),
        ("gauge line length", "", LINE, 117.4, 117.6),
        ("straight run upstream", "beta = 0.4", BARE + '"other"', 145, 144.9),
        ("straight run upstream", "", BARE + '"elbows-perpendicular-close"', 95, 94.9),
        ("straight run upstream", ISO, 'upstream_length = "{} in"', 40, 39.9),
        ("straight run downstream", ISO, 'downstream_length = "{} D"', 5, 4.9),
        ("straight run downstream", "beta = 0.55", 'downstream_length = "{} D"', 3.9, 3.8),
        ("number of tubes", "", "bundle_tubes = {}", 19, 7),
        ("bundle length", "", 'bundle_length = "{} in"', 9.5, 9.4),
        ("bundle length", TWO_INCH, 'bundle_length = "{} in"', 6.3, 6.4),
        ("bundle length", TWELVE_INCH, 'bundle_length = "{} in"', 24, 30),
        ("tube wall", "", 'bundle_wall = "{} in"', 0.1, 0.101),
        ("bundle diameter", "", 'bundle_diameter = "{} in"', 3.8, 3.79),
        ("fitting before the bundle", "beta = {}", 'bundle_tubes = 19\nupstream_fitting = "tee"', 0.669, 0.67),
        ("fitting before the bundle", "beta = {}", 'bundle_tubes = 19\nupstream_fitting = "half-closed-valve"',
         0.599, 0.6),
        ("thermowell from the plate", "", WELL, 3.5, 3.4),
        ("thermowell from the plate", "", WELL, 14, 14.1),
        ("thermowell ahead of the conditioner", "",
         'conditioner = "other"\nthermowell_position = "upstream"\nthermowell_distance = "{} in"', 36, 35.9),
        ("thermowell immersion", "", 'thermowell_length = "{} in"', 1.334, 1.333),
        ("thermowell length against resonance", "", STEM + 'thermowell_length = "{} mm"', 245, 246),
        ("dp pulsation", "", 'pulsation = "{} %"', 10, 10.1),
    ],
    ids=lambda value: str(value)[:24],
)  # fmt: skip
def test_both_sides_of_each_limit(subject, meter, facts, passing, failing):
    verdicts = [
        results(facts.format(x), meter.format(x))[subject].criterion.verdict for x in (passing, failing)
    ]
    assert verdicts == ["pass", "fail"]


@pytest.mark.parametrize(("outside_mm", "longest_mm"), [(19, 246), (16, 209), (12.5, 168)])
def test_the_published_thermowell_lengths(outside_mm, longest_mm):
    limits = {"virtual_mass_factor": 1, "strouhal": 0.22}
    found_m = longest_thermowell_m(outside_mm / 1000, 0.007, 20, 1_978_249.5 * 98_066.5, 7980, limits)
    assert round(found_m * 1000) == longest_mm


def test_the_manual_names_every_fact():
    manual = (Path(__file__).parents[3] / "docs" / "installation.md").read_text(encoding="utf-8")
    assert {key for key in InspectionKeys.__annotations__ if key not in manual} == {"note", "removed"}


def test_nothing_passes_without_its_facts():
    found = results("date = 2026-01-05").values()
    assert {each.code for each in found} == TESTS.keys() == _REMEDIES.keys() == {code.name for code in CODES}
    assert {each.criterion.verdict for each in found} == {"not-assessed"}
    assert all("needs " in each.message for each in found)


@pytest.mark.parametrize(
    ("subject", "meter", "facts", "says"),
    [
        ("straight run upstream", "", BARE.format(43.9) + '"elbow"', "Table 7"),
        ("straight run upstream", "beta = 0.39", BARE.format(144) + '"other"', "Table 7"),
        ("straight run upstream", "beta = 0.49", BARE.format(94) + '"elbows-perpendicular-close"', "Table 7"),
        ("straight run upstream", "beta = 0.8", BARE.format(44) + '"elbow"', "no length is laid down"),
        (
            "straight run upstream",
            "",
            'upstream_length = "200 D"\nupstream_fitting = "tee"',
            "needs conditioner",
        ),
        ("measured bore", "", AT_68 + 'bore_readings = "2 in; 2 in; 2 in"', "4 or more bore_readings"),
        ("measured pipe", "", ROUND, "needs temperature"),
        ("bore thickness", "", 'bore_thickness = "0.05 in"', "needs plate_thickness"),
        ("thermowell length against resonance", "", 'thermowell_length = "2 in"', "max_velocity (or data)"),
    ],
)
def test_what_cannot_be_assessed_says_why(subject, meter, facts, says):
    found = results(facts, meter)[subject]
    assert found.criterion.verdict == "not-assessed"
    assert says in found.message


def test_44_diameters_suffice_after_a_listed_fitting():
    assert (
        results(BARE.format(44) + '"tee"', "beta = 0.75")["straight run upstream"].criterion.verdict == "pass"
    )


def test_a_users_pack_supplies_the_table_of_runs(tmp_path):
    (tmp_path / "table7.toml").write_text(
        'title = "Table 7"\nsource = "our copy"\n[[rules]]\ncode = "install-straight-run"\n'
        'when = { fitting = "elbow", conditioner = "none" }\nupstream_by_beta = [[0.4, 11], [0.5, 22], [0.6, 33]]',
        encoding="utf-8",
    )
    found = [
        results(BARE.format(length) + '"elbow"', 'rules = ["table7.toml"]', path=tmp_path / "audit.toml")
        for length in (22, 21)
    ]
    assert [each["straight run upstream"].criterion.verdict for each in found] == ["pass", "fail"]
    assert "our copy" in found[1]["straight run upstream"].reference


def test_overrides_move_a_limit_and_turn_a_rule_off():
    found = results(
        'plate_roughness = "60 uin"',
        'overrides.install-plate-roughness.max = "64 uin"\noverrides.install-flatness.enabled = false',
    )
    assert found["plate roughness"].criterion.verdict == "pass"
    assert "the plate's departure from flatness" not in found


def test_a_warm_plate_is_corrected_to_the_reference_temperature():
    """2.0013 in at 138 °F is 2.0013 (1 - 9.25e-6 x 70) = 2.000004 in at 68 °F."""
    readings = 'bore_readings = "2.0013 in; 2.0013 in; 2.0013 in; 2.0013 in"\n'
    warm = results(readings + 'temperature = "138 degF"')["measured bore"].criterion
    assert (warm.verdict, warm.value / 0.0254) == ("pass", pytest.approx(2.000004, abs=1e-6))
    assert results(readings + AT_68)["measured bore"].criterion.verdict == "fail"


def test_a_wrong_plate_shows_even_with_no_temperature():
    """Flow goes as d² / √(1 - β⁴): (2.125/2)² √((1 - 0.5⁴)/(1 - 0.53125⁴)) = 1.139."""
    found = results('bore_readings = "2.125 in; 2.125 in; 2.125 in; 2.125 in"')["measured bore"]
    assert found.criterion.verdict == "fail"
    assert "+13.9 %" in found.message


def test_a_message_gives_the_margin():
    message = results('flatness = "0.014 in"')["the plate's departure from flatness"].message
    assert (
        message
        == "The plate's departure from flatness is 0.014 in; it should be at most 0.01 in (0.004 in over)."
    )


@pytest.mark.parametrize(
    ("inside_in", "nominal_in"),
    [(1.687, 2), (2.067, 2), (2.3, 3), (3.068, 3), (3.152, 4), (4.026, 4), (12.09, 12)],
)
def test_nominal_sizes_of_standard_pipe(inside_in, nominal_in):
    assert Installation(Element(inside_in * 0.0254, 0.02), Inspection()).nominal_in == nominal_in


def test_the_unconfirmed_downstream_table_is_cited_only_where_it_is_used():
    found = results(
        'thermowell_position = "downstream"\nthermowell_distance = "30 in"\nthermowell_length = "2 in"'
    )
    citing = {subject for subject, each in found.items() if "unconfirmed" in each.reference}
    assert citing == {"straight run downstream", "thermowell from the plate"}
