"""Units that the export contradicts, or that the values do not fit."""

from dataclasses import replace

import numpy as np
import pytest

from audit.checks.units.conflicts import conflict
from audit.physics.model import Element, MeterRun
from audit.site.model import Tag
from audit.site.quantities.units import unit
from tests.checks.harness import INCH, START, findings, hourly, noisy, rate_of
from tests.reconcile.builders import BASE, GAS_RUN, HOUR, METHANE, WATER_RUN, meter

COUNT = 240
FIRST_HALF = np.arange(COUNT) < COUNT // 2


def in_unit(role, name):
    found = unit(name)
    return Tag(role, found.name, found.scale, found.offset + 101_325 * found.gauge, gauge=found.gauge)


def suspects(role, name, values, run=GAS_RUN, **more):
    data = hourly(**{"dp": noisy(1e4, COUNT), role: values} | more)
    return findings(meter(*more, run=run, tags={role: in_unit(role, name)}), data, "unit-suspect")


@pytest.mark.parametrize(
    ("stated", "own", "expected"),
    [
        ("in. W.C.", "inH2O", False),
        ("inH2O", "inH2O@68F", False),
        ("inH2O@39F", "inH2O@68F", True),
        ("mbar", "hPa", False),
        ("barg", "bara", True),
        ("°C", "degF", True),
        ("K", "degC", True),
        ("m3/h", "Sm3/h", False),
        ("Nm3/h", "Sm3/h", True),
        ("MMSCFD", "Mcf/d", True),
        ("MCF", "Mcf/d", False),
        ("kg/m3", "kg/Sm3", False),
        ("mA", "inH2O", True),
        ("counts", "inH2O", False),
    ],
)
def test_which_spellings_conflict(stated, own, expected):
    assert conflict(stated, own) is expected


@pytest.mark.parametrize(("stated", "count"), [("KPA", 0), ("mbar", 1)])
def test_a_conflict_names_the_file_and_both_units(stated, count):
    data = hourly(dp=noisy(30, 1000))
    data = replace(data, sources=(replace(data.sources[0], units={"dp": stated}),))
    found = findings(meter(tags={"dp": in_unit("dp", "kPa")}), data)
    assert [row["code"] for row in found] == ["unit-conflict"] * count
    assert all('"mbar" by dp.csv, but in kPa' in row["message"] for row in found)


@pytest.mark.parametrize(
    ("role", "name", "plausible", "implausible", "fits"),
    [
        ("temperature", "degF", 340, 520, "degR"),
        ("temperature", "degC", 170, 288, "K"),
        ("temperature", "K", 220, 15, "degC"),
        ("pressure", "barg", 690, 4000, "kPag"),
        ("pressure", "kPaa", 35, 25, "bara"),
        ("dp", "kPa", 490, 12000, "Pa"),
        ("base_density", "kg/m3", 0.7, 0.045, "lb/ft3"),
        ("heating_value", "MJ/m3", 39, 1030, "Btu/scf"),
    ],
)
def test_implausible_values_name_the_unit_that_fits(role, name, plausible, implausible, fits):
    assert suspects(role, name, noisy(plausible, COUNT, 0.001)) == []
    (found,) = suspects(role, name, noisy(implausible, COUNT, 0.001))
    assert f"It would fit {fits}" in found["message"]


def test_a_liquids_density_in_grams():
    (found,) = suspects("density", "kg/m3", noisy(0.85, COUNT), WATER_RUN)
    assert "fit g/cm3" in found["message"]


@pytest.mark.parametrize(
    ("name", "resting", "fits"),
    [("psia", 0, "psig"), ("psia", 14.7, None), ("psig", 14.7, "psia"), ("psig", 0, None)],
)
def test_what_a_blown_down_line_reads(name, resting, fits):
    pressure = np.where(FIRST_HALF, noisy(500, COUNT), resting)
    found = suspects("pressure", name, pressure, dp=np.where(FIRST_HALF, noisy(1e4, COUNT), 0))
    assert [f"would fit {fits}" in row["message"] for row in found] == [True] * bool(fits)


def test_a_dp_that_lives_between_4_and_20():
    current = np.where(np.arange(COUNT) % 24 < 3, 4.0, noisy(13, COUNT, 0.1))
    (found,) = suspects("dp", "inH2O", current)
    assert "4-20 mA" in found["message"]
    assert suspects("dp", "inH2O", noisy(13, COUNT, 0.1)) == []
    assert suspects("dp", "inH2O", current, reported_rate=rate_of(current * 248.845)) == []


@pytest.mark.parametrize(
    ("role", "name", "before", "after", "change"),
    [
        ("dp", "inH2O", 50, 50 * 2.48845, "inH2O to mbar"),
        ("dp", "inH2O", 50, 50 * 2.8, None),
        ("pressure", "barg", 40, 40 * 14.5038, "barg to psi"),
        ("temperature", "degC", 20, 68, "degC to degF"),
        ("temperature", "degC", 20, 60, None),
    ],
)
def test_a_step_of_exactly_a_units_ratio(role, name, before, after, change):
    found = suspects(role, name, np.where(FIRST_HALF, before, after) * noisy(1, COUNT, 0.002))
    assert [(change in row["message"], row["start_utc"]) for row in found] == [
        (True, START + 120 * HOUR)
    ] * bool(change)


def test_a_recorded_change_explains_a_step():
    changed = meter(changes=[(START + 120 * HOUR, {"run": GAS_RUN})])
    data = hourly(dp=np.where(FIRST_HALF, 1e4, 1e5) * noisy(1, COUNT, 0.002))
    assert findings(changed, data, "unit-suspect") == []


@pytest.mark.parametrize(
    ("pipe", "bore", "subject"),
    [
        (102.3 * INCH, 50 * INCH, "pipe_diameter"),
        (0.004026, 0.002, "pipe_diameter"),
        (0.1023, 0.002, "bore_diameter"),
    ],
)
def test_diameters_in_the_wrong_unit(pipe, bore, subject):
    odd = meter(run=MeterRun(Element(pipe, bore), METHANE, BASE))
    assert [row["subject"] for row in findings(odd, hourly(dp=noisy(1e4, 48)), "unit-suspect")] == [subject]
