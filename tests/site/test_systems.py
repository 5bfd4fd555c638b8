"""Linear meters and systems in the site file."""

import pytest

from audit.site.load import load_text
from tests.site.sites import meter_of, problems_in, site_text

FT3 = 0.3048**3
TURBINE = 'type = "turbine"\ntags.pulse_total = "N"\n'
OTHERS = '[[meters]]\nid = "B"\n[[meters]]\nid = "FUEL"\ntype = "reported"\n'
OTHERS += 'tags.reported_rate = { tag = "F", unit = "Mcf/d" }\n'
SYSTEM = OTHERS + '[[systems]]\nid = "north"\ninlets = ["A"]\n'


@pytest.mark.parametrize("typed", ["10 / ft3", "10 pulses per acf", "0.1 ft3 / pulse", "10000 / Mcf"])
def test_a_k_factor_in_its_usual_forms(typed):
    run = meter_of(f'{TURBINE}k_factor = "{typed}"').history[0].run
    assert (run.element, run.linear.pulses_per_unit) == (None, pytest.approx(10 / FT3))


def test_a_system_with_fuel_and_linepack():
    text = (
        SYSTEM
        + 'outlets = ["B"]\nfuel = ["FUEL"]\nlinepack = { volume = "150000 ft3", pressure = ["A", "B"] }'
    )
    site = load_text(site_text(text))
    (system,) = site.systems
    assert (system.leaving, system.linepack.volume_m3) == (("B", "FUEL"), pytest.approx(150_000 * FT3))
    assert list(site.meter("FUEL").history[0].tags) == ["reported_rate"]


@pytest.mark.parametrize(
    ("text", "says"),
    [
        (TURBINE + "k_factor = 10", "meter A, k_factor: the K-factor 10 has no unit"),
        (TURBINE, "meter A, k_factor: pulses need this"),
        (
            TURBINE + 'k_factor = "10 / ft3"\n'
            'meter_factor = [{ flow = "9 acf/h", factor = 1 }, { flow = "5 acf/h", factor = 1 }]',
            "meter A, meter_factor: its flows do not rise",
        ),
        (
            TURBINE + 'k_factor = "10 / ft3"\nbore_diameter = "2 in"',
            'bore_diameter: this means nothing to a meter of type "turbine"',
        ),
        ('type = "ultrasonic"', "nothing says what this meter measured"),
        ('type = "reported"', "needs its figure"),
        (SYSTEM + 'outlets = ["BB"]', 'there is no meter "BB". Did you mean "B"?'),
        (SYSTEM + 'outlets = ["B"]\nflare = ["A"]', '"A" is on both sides of system "north"'),
        (
            SYSTEM + 'outlets = ["B"]\nlinepack = { volume = "9 ft3", pressure = ["FUEL"] }',
            '"FUEL" lacks a pressure',
        ),
    ],
)
def test_refusals_by_name(text, says):
    (problem,) = problems_in(site_text(text))
    assert says in problem
