"""Each range rule on both sides of its limit. The limits are typed here afresh, from the standards' figures."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from audit.checks.limits.ranges import range_warnings, settings_warnings
from audit.checks.rules.packs import load_packs
from audit.physics.metering import compute
from audit.physics.model import (
    COMPONENTS,
    Calibration,
    Coefficient,
    Element,
    Gas,
    Inputs,
    Liquid,
    MeterRun,
    Steam,
)
from tests.checks.harness import (
    IN_H2O,
    INCH,
    START,
    audit,
    codes,
    findings,
    fixed,
    hourly,
    minutes,
    noisy,
)
from tests.reconcile.builders import BASE, DAY, GAS_RUN, HOUR, METHANE, WATER_RUN, meter

ISO = {"standard": "iso5167-2003"}
PSI = 6894.757


def warned(run, dp=1e4, pressure=3e6, temperature=290.0, reynolds=None):
    inputs = Inputs(np.array([dp]), np.array([pressure]), np.array([temperature]))
    flow = compute(run, inputs)
    flow = flow if reynolds is None else replace(flow, reynolds=np.array([reynolds]))
    return {warning.code: warning for warning in range_warnings(run, inputs, flow)[0]}


def gas_run(pipe=0.1, beta=0.5, fluid=METHANE, **element):
    return MeterRun(Element(pipe, pipe * beta, **element), fluid, BASE)


def mixture(method, **shares):
    shares = {"methane": 1 - sum(shares.values())} | shares
    return Gas(method, tuple(shares.get(name, 0.0) for name in COMPONENTS))


@pytest.mark.parametrize(
    ("code", "inside", "outside"),
    [
        ("beta-range", gas_run(beta=0.75), gas_run(beta=0.751)),
        ("beta-range", gas_run(0.3, 0.1), gas_run(0.3, 0.099)),
        ("beta-range", gas_run(beta=0.75, **ISO), gas_run(beta=0.751, **ISO)),
        ("beta-range", gas_run(beta=0.4, kind="venturi"), gas_run(beta=0.39, kind="venturi")),
        ("beta-range", gas_run(beta=0.8, kind="nozzle"), gas_run(beta=0.81, kind="nozzle")),
        ("beta-range", gas_run(beta=0.45, kind="cone"), gas_run(beta=0.44, kind="cone")),
        ("bore-small", gas_run(2 * INCH, 0.225), gas_run(2 * INCH, 0.224)),
        ("bore-small", gas_run(0.1, 0.125, **ISO), gas_run(0.1, 0.124, **ISO)),
        ("pipe-size", gas_run(1.687 * INCH), gas_run(1.61 * INCH)),
        ("pipe-size", gas_run(0.05, **ISO), gas_run(0.049, **ISO)),
        ("pipe-size", gas_run(1.0, **ISO), gas_run(1.01, **ISO)),
        ("pipe-size", gas_run(0.6, kind="wedge"), gas_run(0.61, kind="wedge")),
        (
            "gas-range",
            gas_run(fluid=mixture("detail", hydrogen=0.1)),
            gas_run(fluid=mixture("detail", hydrogen=0.11)),
        ),
    ],
)
def test_settings_on_both_sides_of_a_limit(code, inside, outside):
    assert code not in warned(inside)
    assert code in warned(outside)
    fitted = meter(run=outside)
    assert code in [each.code for each in settings_warnings(fitted.history[0], fitted.terms, load_packs())]


@pytest.mark.parametrize(
    ("run", "code", "limit"),
    [
        (gas_run(), "reynolds-low", 4000),
        (gas_run(**ISO), "reynolds-low", 5000),
        (gas_run(0.3, 0.6, **ISO), "reynolds-low", 170 * 0.36 * 300),
        (gas_run(0.3, 0.5, taps="corner", **ISO), "reynolds-low", 5000),
        (gas_run(0.3, 0.7, taps="d-d/2", **ISO), "reynolds-low", 16000 * 0.49),
        (gas_run(beta=0.4, kind="nozzle"), "reynolds-low", 7e4),
        (gas_run(beta=0.44, kind="nozzle"), "reynolds-low", 2e4),
        (gas_run(kind="venturi"), "reynolds-high", 1e6),
        (gas_run(0.2, 0.6, kind="eccentric-orifice"), "reynolds-high", 6e5),
        (
            gas_run(calibration=Calibration(Coefficient(0.6, 0.005, reynolds_range=(900, 5e5)))),
            "reynolds-low",
            900,
        ),
        (
            gas_run(calibration=Calibration(Coefficient(0.6, 0.005, reynolds_range=(900, 5e5)))),
            "reynolds-high",
            5e5,
        ),
    ],
)
def test_reynolds_number_on_both_sides_of_its_limit(run, code, limit):
    assert code not in warned(run, reynolds=limit)
    assert code in warned(run, reynolds=limit * (0.999 if code == "reynolds-low" else 1.001))


@pytest.mark.parametrize(
    ("run", "code", "inside", "outside"),
    [
        (gas_run(), "pressure-ratio", {"dp": 4e4, "pressure": 2e5}, {"dp": 4.01e4, "pressure": 2e5}),
        (gas_run(**ISO), "pressure-ratio", {"dp": 5e4, "pressure": 2e5}, {"dp": 5.01e4, "pressure": 2e5}),
        (gas_run(), "dp-high", {"dp": 999 * IN_H2O}, {"dp": 1001 * IN_H2O}),
        (
            gas_run(fluid=mixture("gross-2", ethane=0.05)),
            "gas-range",
            {"temperature": 273.2},
            {"temperature": 273.1},
        ),
        (
            gas_run(fluid=mixture("gross-2", ethane=0.05)),
            "gas-range",
            {"pressure": 1199 * PSI},
            {"pressure": 1201 * PSI},
        ),
        # Water boils at 453.03 K under 1 MPa (IF97's own check value).
        (
            gas_run(fluid=Steam()),
            "wet-steam",
            {"pressure": 1e6, "temperature": 452.1},
            {"pressure": 1e6, "temperature": 451.9},
        ),
        # Steam tables: at 80 °C water boils below 47.41 kPa.
        (
            gas_run(fluid=Liquid(water=True)),
            "flashing",
            {"dp": 102.5e3, "pressure": 150e3, "temperature": 353.15},
            {"dp": 102.7e3, "pressure": 150e3, "temperature": 353.15},
        ),
    ],
)
def test_conditions_on_both_sides_of_a_limit(run, code, inside, outside):
    assert code not in warned(run, **inside)
    assert code in warned(run, **outside)


def test_water_at_an_assumed_pressure_is_not_said_to_flash():
    assert not warned(gas_run(fluid=Liquid(water=True)), dp=9e4, pressure=101_325.0, temperature=353.15)


def test_a_liquid_has_no_pressure_ratio():
    assert "pressure-ratio" not in warned(WATER_RUN, dp=1e5, pressure=2e5)


def test_gross_names_helium_and_detail_suggests_gerg():
    helium = warned(gas_run(fluid=mixture("gross-2", ethane=0.05, helium=0.01)))["gas-range"]
    assert "no terms for helium" in helium.message
    assert "unconfirmed" in helium.reference
    assert "gerg-2008" in warned(gas_run(fluid=mixture("detail", hydrogen=0.2)))["gas-range"].message
    assert not warned(gas_run(fluid=mixture("gerg-2008", hydrogen=0.2)))


def test_a_meters_own_max_dp_replaces_the_packs():
    def with_limit(inches, run=GAS_RUN):
        plain = meter(run=run)
        return replace(plain, history=(replace(plain.history[0], max_dp_pa=inches * IN_H2O),))

    assert codes(with_limit(180, gas_run(**ISO)), hourly(dp=noisy(200 * IN_H2O, 48))) == ["dp-high"]
    assert "dp-high" not in codes(with_limit(1500), hourly(dp=noisy(1200 * IN_H2O, 48)))


def test_hovering_at_a_limit_for_two_months_is_one_finding_with_its_duration_worst_and_volume():
    dp = noisy(1000 * IN_H2O, 59 * 24)
    over = dp > 1000 * 6894.757293168361 / 27.707
    (found,) = findings(meter(), hourly(dp=dp), "dp-high")
    rates = compute(GAS_RUN, Inputs(dp, np.full(len(dp), 3e6), np.full(len(dp), 290.0)))
    assert found["duration_s"] == over.sum() * 3600
    assert found["worst"] == dp.max()
    assert found["impact_sm3"] == pytest.approx(
        (rates.mass_kg_s / rates.base_density_kg_m3)[over].sum() * 3600
    )
    assert (found["start_utc"], found["end_utc"]) == tuple(
        START + HOUR * (np.flatnonzero(over)[[0, -1]] + [0, 1])
    )


@settings(max_examples=15)
@given(st.sets(st.integers(0, 69), min_size=1, max_size=8))
def test_episodes_do_not_depend_on_where_the_months_end(days):
    dp = np.full(70 * 24, 1e4)
    hours = np.array(sorted(days)) * 24
    dp[hours] = 3e5
    found = findings(meter(), hourly(dp=dp), "dp-high")
    firsts = hours[np.append(True, np.diff(hours) - 1 > 7 * 24)]
    # From the fourth episode on they are one habit, which counts every time that the dp was high.
    assert [row["start_utc"] for row in found] == (START + firsts * HOUR).tolist()[
        : 1 if len(firsts) > 3 else 3
    ]
    assert sum(row["occurrences"] for row in found) == len(days)
    assert sum(row["duration_s"] for row in found) == 3600 * len(days)


def test_a_plunger_well_passing_through_low_flow_gives_one_note():
    cycle = np.concatenate([np.zeros(100), 5e4 * np.exp(-np.arange(80) / 4.5)])
    flowing = np.tile(cycle > 0, 40)
    data = minutes(
        dp=np.tile(cycle, 40) * noisy(1, 7200),
        pressure=np.where(flowing, 1.2e6, 3e6) * noisy(1, 7200, 0.001, 1),
        temperature=np.where(flowing, 305.0, 285.0) * noisy(1, 7200, 0.0002, 2),
    )
    found = findings(meter("pressure", "temperature"), data)
    assert [(row["code"], row["severity"]) for row in found if row["code"] != "y-edition"] == [
        ("reynolds-low", "info")
    ]


def test_a_meter_that_lives_at_low_flow_is_a_warning():
    (found,) = findings(meter(), hourly(dp=noisy(0.02, 48)))
    assert (found["code"], found["severity"]) == ("reynolds-low", "warning")


def test_geometry_is_a_finding_only_while_that_plate_is_in():
    changed = meter(
        changes=[(START + 20 * DAY, {"run": gas_run(beta=0.8)}), (START + 40 * DAY, {"run": GAS_RUN})]
    )
    (found,) = findings(changed, hourly(dp=noisy(1e4, 50 * 24)))
    assert (found["code"], found["start_utc"], found["end_utc"]) == (
        "beta-range",
        START + 20 * DAY,
        START + 40 * DAY,
    )
    assert "0.8000" in found["message"]


@pytest.mark.parametrize(("dp", "expected"), [(5e3, []), (2.5e4, ["y-edition"])])
def test_the_editions_differ_at_a_high_pressure_ratio(dp, expected):
    # At β 0.5, Y is 0.99353 against 0.99336 for dp/P of 0.02, and 0.97094 against 0.96678 for 0.1.
    low_pressure = meter(run=gas_run(), tags={"pressure": fixed(2.5e5)})
    found = findings(low_pressure, hourly(dp=noisy(dp, 40 * 24, 0.001)))
    assert [row["code"] for row in found] == expected
    assert all(row["worst"] == pytest.approx(0.97094 / 0.96678 - 1, rel=0.02) for row in found)


def test_a_healthy_meter_gives_nothing():
    count = 3 * 1440
    daily = np.sin(np.arange(count) * 2 * np.pi / 1440)
    data = minutes(
        dp=np.round(noisy(1e4, count) * (1 + 0.5 * daily)),
        pressure=np.round(noisy(3e6, count, 0.0001, 1), -4),
        temperature=np.round(290 + 4 * daily),
    )
    assert audit(meter("pressure", "temperature"), data)["findings"].is_empty()
