import subprocess
import sys

import pint
import pytest
from hypothesis import given
from hypothesis import strategies as st

from audit.site.quantities import spellings
from audit.site.quantities.conversions import KEPT_FILE, usual_conversions
from audit.site.quantities.units import UnitError, measure, quantity, recognise, unit

CUBIC_FOOT = 0.3048**3
PSI = 0.45359237 * 9.80665 / 0.0254**2


# By hand, from the definitions of the inch, pound and Btu, and AGA-3's 27.7070 inH2O to the psi.
@pytest.mark.parametrize(
    ("typed", "kind", "scale"),
    [
        ('inH2O|in H2O|inWC|"WC|in. w.c.|IN_H2O|inches of water|inH₂O|”H2O|inH20', "pressure", PSI / 27.7070),
        ("inH2O@68F|inH2O (68 °F)|inH2O at 20 degC", "pressure", 248.64),
        ("inH2O@39F|inH2O@4C", "pressure", 249.08),
        ("mmH2O|mm WC|mmCE", "pressure", 9.80665),
        ("kg/cm2|kgf/cm²|kg/cm^2", "pressure", 98066.5),
        ("MPa|mpa|MPA", "pressure", 1e6),
        ("mbar|MBAR", "pressure", 100),
        ("Mcf|mcf|MCF|Mscf", "volume", 1e3 * CUBIC_FOOT),
        ("MMcf|mmscf", "volume", 1e6 * CUBIC_FOOT),
        ("e3m3|10³m³|1000 m3|10^3 m^3|kSm3", "volume", 1e3),
        ("Nm3|nm³", "normal-volume", 1),
        ("Mcf/d|MCFD|mscfd|Mcf per day", "volume-rate", 1e3 * CUBIC_FOOT / 86400),
        ("MSCFH|Mcf/hr", "volume-rate", 1e3 * CUBIC_FOOT / 3600),
        ("MMSCFD", "volume-rate", 1e6 * CUBIC_FOOT / 86400),
        ("Sm3/h|Sm³/hr", "volume-rate", 1 / 3600),
        ("t/h|tonnes/hour", "mass-rate", 1 / 3.6),
        ("lb/hr|lbs/h|pph", "mass-rate", 0.45359237 / 3600),
        ("gpm|gal/min", "plain-volume-rate", 231 * 0.0254**3 / 60),
        ("bbl", "plain-volume", 42 * 231 * 0.0254**3),
        ("MMBtu|mmbtu|Dth", "energy", 1.05505585262e9),
        ("cP|mPa.s|mPa·s|mPa s", "viscosity", 1e-3),
        ("Btu/scf|BTU/ft3", "heating-value", 1055.05585262 / CUBIC_FOOT),
        ("/ degF|1/°F|in/in/degF", "expansion", 1.8),
    ],
)
def test_spellings(typed, kind, scale):
    for text in typed.split("|"):
        found = recognise(text)
        assert (text, found.kind, found.scale) == (text, kind, pytest.approx(scale, rel=1e-14))


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ("psi", "psi"), ("atm", "atm"), ("mmHg", "mmHg"), ("inHg", "inHg"), ("lb/ft3", "lb/ft**3"),
        ("gal", "gallon"), ("bbl", "oil_barrel"), ("Btu", "Btu_it"), ("kWh", "kWh"), ("kcal", "kcal_it"),
        ("poise", "poise"), ("lb/ft.s", "lb/ft/s"), ("degR", "degR"), ("mil", "thou"), ("ft/s", "ft/s"),
    ],
)  # fmt: skip
def test_agrees_with_pints_own_definitions(ours, theirs):
    expected = pint.get_application_registry().Quantity(1.0, theirs).to_base_units().magnitude
    assert unit(ours).scale == pytest.approx(expected, rel=1e-12)


def test_every_name_reads_back_and_no_spelling_has_two_meanings():
    tables = spellings.METRIC | spellings.FIELD | spellings.NEUTRAL
    seen = [word for name, (_, others) in tables.items() for word in others.split()]
    assert len(seen) == len(set(seen))
    for name, (_, others) in tables.items():
        printed = spellings.PRINTED.get(name, name)
        assert {recognise(word).name for word in others.split()} <= {printed}
        assert name == "D" or recognise(printed).name == printed
    assert all(recognise(word) for word in spellings.QUOTIENTS)


def test_temperatures():
    assert {quantity(text, "temperature") for text in ("68 °F", "68 deg F", "20ºC", "293.15 K")} == {293.15}
    assert quantity("−40 F", "temperature") == quantity("-40 C", "temperature") == 233.15


@pytest.mark.parametrize(
    ("text", "metres"),
    [
        ("1 1/4 in", 0.03175), ("1-1/4 in", 0.03175), ('1¼"', 0.03175), ("3/8in", 0.009525), (".5 m", 0.5),
        ("2,900 ft", 883.92), ("1,250.5 mm", 1.2505), ("1.250,5 mm", 1.2505), ("1 250 mm", 1.25),
        ("50,8 mm", 0.0508), ("0,125 m", 0.125), ("1e3 mm", 1.0), ("2.\u00a0m", 2.0),
    ],
)  # fmt: skip
def test_numbers_as_typed(text, metres):
    assert quantity(text, "length") == metres


@pytest.mark.parametrize(
    ("text", "kind", "says"),
    [
        ("100 psi", "line-pressure", 'Write "psig" or "psia"'),
        ("100 kPa", "line-pressure", 'Write "kPag" or "kPaa"'),
        ("14.7 psig", "pressure", "gauge"),
        ("5 MBtu", "energy", "thousand Btu to some"),
        ("5 Mm3", "volume", "e6m3"),
        ("4,026 in", "length", "4026 or 4.026"),
        ("101,325 kPa", "pressure", "101325 or 101.325"),
        ("2", "length", "no unit"),
        ("2 psi", "length", "not of length"),
        ("2 Nm3", "volume", "not of volume"),
        ("nan in", "length", "does not start with a number"),
        ("1e999 in", "length", "not a finite number"),
        ("1/0 in", "length", "not a finite number"),
        ("1.2.3 in", "length", "not a number"),
        ("2**9**9**9 in", "length", "not a known unit"),
        ("2 + 2 in", "length", "not a known unit"),
        ("2 Min", "length", "not of length"),
        ("1" * 200 + " in", "length", "longer than"),
    ],
)
def test_refusals(text, kind, says):
    with pytest.raises(UnitError, match=says.replace("*", r"\*")):
        measure(text, kind)


def test_a_line_pressure_keeps_its_reference():
    assert [unit(text, "line-pressure").gauge for text in ("bar(g)", "PSIA", "kPa abs", "kg/cm2 g")] == [
        True, False, False, True,
    ]  # fmt: skip
    with pytest.raises(UnitError, match="gauge"):
        quantity("100 psig", "line-pressure")


@given(st.text(max_size=30) | st.text("0123456789.,/ e-¼inmHO2@()%", max_size=12))
def test_any_text_is_read_or_refused(text):
    recognise(text)
    try:
        assert measure(text, "length").unit.kind == "length"
    except UnitError as error:
        assert str(error).endswith(".")


def test_models_and_snapshots_do_not_import_pint():
    code = "import sys, audit.site.snapshot, audit.site.quantities.units; sys.exit('pint' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_a_bare_fraction_is_not_steered_to_a_hundredth_of_itself():
    with pytest.raises(UnitError, match=r'"0\.99 %" or "99 %"'):
        measure("0.99", "share")


def test_the_kept_conversions_are_pints():
    assert KEPT_FILE.read_text(encoding="utf-8") == usual_conversions()
