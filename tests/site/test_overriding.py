"""A stored meter under other settings must equal the meter of a site file that has those settings."""

from dataclasses import asdict

import pytest

from audit.errors import AuditError
from audit.site.load import load_text
from audit.site.overriding import override, override_all, parse_assignments
from audit.site.snapshot import meter_from_json, meter_to_json
from tests.site.sites import meter_of, site_text

BTU_FT3 = 1055.05585262 / 0.3048**3
TURBINE = """
type = "turbine"
k_factor = "10 / ft3"
meter_factor = [{ flow = "100 acf/h", factor = 1.01 }, { flow = "900 acf/h", factor = 1.0 }]
tags.pulse_total = "count"
"""
RANGED = 'tags.pressure.range = [0, 1000]\nplate_material = "316"\n'


def flat(value, path=""):
    if not isinstance(value, dict | tuple):
        return {path: f"{value:.11e}" if isinstance(value, float) else value}
    items = value.items() if isinstance(value, dict) else enumerate(value)
    return {key: leaf for name, part in items for key, leaf in flat(part, f"{path}.{name}").items()}


@pytest.mark.parametrize(
    ("before", "assignment", "after"),
    [
        ("", "bore_diameter=2 1/8 in", 'bore_diameter = "2.125 in"'),
        ("", "beta=0.6", "beta = 0.6"),
        (RANGED, "standard=aga3-1992", RANGED + 'standard = "aga3-1992"'),
        (RANGED, 'atmospheric_pressure="14.4 psia"', RANGED + 'atmospheric_pressure = "14.4 psia"'),
        (RANGED, "tags.pressure.unit=psia", RANGED + 'tags.pressure.unit = "psia"'),
        ("", "tags.temperature.value=60 degF", 'tags.temperature = { value = "60 degF" }'),
        ("", "low_flow_cutoff=0.5 inH2O", 'low_flow_cutoff = "0.5 inH2O"'),
        ("", "heating_value=1050 Btu/scf", 'gas.heating_value = "1050 Btu/scf"'),
        (
            'gas.relative_density = 0.6\ntags.heating_value = { tag = "hv", unit = "Btu/scf" }',
            "gas.composition={ C1 = 90, C2 = 10 }",
            "gas.composition = { C1 = 90, C2 = 10 }",
        ),
        ("", "water=saturated", 'contract.water = "saturated"'),
        ("", "contract.base_pressure=14.65 psia", 'contract.base_pressure = "14.65 psia"'),
        ('price = "2 USD/Mcf"', "price=3 USD/MMBtu", 'price = "3 USD/MMBtu"'),
        (TURBINE, "k_factor=11 / ft3", TURBINE.replace("10 /", "11 /")),
        (TURBINE, "meter_factor=1.002", TURBINE.replace("meter_factor = ", "meter_factor = 1.002 #")),
    ],
)
def test_an_override_is_what_the_site_file_would_say(before, assignment, after):
    stored = meter_from_json(meter_to_json(meter_of(before)))
    overridden = override(stored, parse_assignments([assignment]))
    expected = meter_of(after)
    assert flat(asdict(overridden)) == flat(asdict(expected))


def test_another_analysis_comes_from_a_file(tmp_path):
    (tmp_path / "lab.csv").write_text(
        "Meter,Date,C1,C2\nA,2026-01-01,90,10\nB,2026-01-01,80,20\n", encoding="utf-8"
    )
    meter = override(meter_of(), {"gas.analyses": "lab.csv"}, folder=tmp_path)
    assert meter.history[0].analyses.values["ethane"] == pytest.approx((0.1,))


def test_a_stated_heating_value_follows_the_base():
    # GPA 2172's example gas, worked out at both bases from the GPA 2145 tables.
    meter = override(meter_of('gas.heating_value = "1186.259 Btu/scf"'), {"base_pressure": "14.65 psia"})
    assert meter.history[0].run.fluid.heating_value_j_m3 / BTU_FT3 == pytest.approx(1179.796, abs=0.01)


def test_an_error_takes_the_place_of_a_correction_within_its_time():
    corrected = meter_of(
        'corrections = [{ kind = "transmitter", signal = "dp", error = "1 inH2O", from = 2026-01-01, '
        'to = 2026-12-31, reason = "as found" }]'
    )
    (old,) = corrected.corrections
    start_us, end_us = old.start_us + 10, old.start_us + 20
    meter = override(corrected, {"dp.error": "0.8 %"}, start_us=start_us, end_us=end_us)
    assert sorted((each.start_us, each.end_us, each.error_share) for each in meter.corrections) == [
        (old.start_us, start_us, None),
        (start_us, end_us, pytest.approx(0.008)),
        (end_us, old.end_us, None),
    ]


def test_a_key_goes_only_to_the_meters_that_have_it():
    orifice, turbine = load_text(site_text(f'[[meters]]\nid = "T"\n{TURBINE}')).meters
    changed, same = override_all([orifice, turbine], {"bore_diameter": "1 in"})
    assert (changed.history[0].run.element.bore_m, same) == (0.0254, turbine)


@pytest.mark.parametrize(
    ("assignment", "says"),
    [
        ("bore_diameter", "is not KEY=VALUE"),
        ("bore_diamter=2 in", 'Did you mean "bore_diameter"?'),
        ("bore_diameter=2", "has no unit"),
        ("bore_diameter=5 in", "does not fit"),
        ("k_factor=10 / ft3", "means nothing to A"),
        ("density.error=1 %", "means nothing to A"),
        ("error=1 %", "which transmitter"),
        ("contract_hour=7", "give --site"),
        ("water=as-delivered", "needs its water"),
    ],
)
def test_refusals(assignment, says):
    with pytest.raises(AuditError) as refusal:
        override(meter_of(), parse_assignments([assignment]))
    assert says in str(refusal.value)
