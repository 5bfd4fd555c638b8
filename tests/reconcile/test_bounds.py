"""Impossible readings are unknown time, and real extremes are not."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from audit.physics.constants import BTU_FT3_IN_J_M3, PSI_PA
from audit.physics.model import Equations, Gas, Steam
from audit.site.model import Tag, Timing
from audit.tables.volumes import DAILY, HOURLY
from tests.physics.helpers import composition
from tests.reconcile.builders import GAS_RUN, HOUR, any_meter, meter, readings, reconciled, rows_of, tag
from tests.reconcile.by_hand import DP, T0, hourly

RECORDS = Timing("start", HOUR)
GROSS = replace(GAS_RUN, fluid=Gas("gross-1", relative_density=0.58, carbon_dioxide=0.005))
SCALES = {"dp": 248.84, "pressure": PSI_PA, "heating_value": BTU_FT3_IN_J_M3, "reported_volume": 28.3}
USUAL = {
    "dp": 50, "pressure": 435, "temperature": 290, "heating_value": 1030, "relative_density": 0.56, "density": 21,
    "reported_volume": 160, "integral": 3600 * (DP * 3e6) ** 0.5,
}  # fmt: skip


def spoilt(role, value, run=GAS_RUN):
    """A day in which the signal has that value for three hours."""
    values = USUAL[role] * (1 + np.arange(24) / 1000)
    values[5:8] = value
    own = meter(run=run, tags={role: tag(role, scale=SCALES.get(role, 1.0))})
    return own, readings(RECORDS, **({"dp": hourly([DP] * 24)} | {role: hourly(values)}))


def incidents(own, data):
    found = reconciled(own, data)[0].events
    return [
        (each.kind, each.role, (each.start_us[0] - T0) / HOUR, (each.end_us[-1] - T0) / HOUR)
        for each in found
    ]


@pytest.mark.parametrize(
    ("role", "value", "kind"),
    [
        ("dp", 999_999_999, "logger-code"),
        ("dp", 999.9, "logger-code"),
        ("dp", float(np.float32(999.9)), "logger-code"),
        ("dp", -999, "logger-code"),
        ("pressure", 32767, "logger-code"),
        ("temperature", 9999, "logger-code"),
        ("temperature", 1e20, "out-of-bounds"),
        ("relative_density", 0.06, "out-of-bounds"),
        ("relative_density", 6.1, "out-of-bounds"),
        ("relative_density", 1.6, "contradiction"),
        ("density", 2500, "out-of-bounds"),
        ("density", 850, "contradiction"),
        ("integral", 60 * USUAL["integral"], "contradiction"),
    ],
)
def test_an_impossible_input_is_unknown_time(role, value, kind):
    own, data = spoilt(role, value)
    assert incidents(own, data) == [(kind, role, 5, 8)]
    day = rows_of(DAILY, own, data).row(0, named=True)
    assert (day["coverage"], day["bad_readings"]) == (21 / 24, 3 * (kind != "contradiction"))


@pytest.mark.parametrize("value", [0, -5, 103, 9999])
def test_an_impossible_heating_value_loses_the_energy_and_whatever_else_rests_on_it(value):
    for run, coverage in ((GAS_RUN, 1), (GROSS, 21 / 24)):
        own, data = spoilt("heating_value", value, run)
        assert [each[1:] for each in incidents(own, data)] == [("heating_value", 5, 8)]
        assert rows_of(HOURLY, own, data)["recomputed_mj"].is_null().arg_true().to_list() == [5, 6, 7]
        assert rows_of(DAILY, own, data)["coverage"].item() == coverage


@pytest.mark.parametrize("value", [-9999, 32767, 3.4e38])
def test_a_reported_code_is_not_a_volume(value):
    day = rows_of(DAILY, *spoilt("reported_volume", value)).row(0, named=True)
    assert (day["reported_coverage"], day["reported_sm3"]) == (21 / 24, approx(21 * 160 * 28.3, rel=0.02))


def test_a_counter_may_pass_through_a_code_but_not_leap_to_one():
    totals = np.arange(9990.0, 10_015)
    totals[14:17] = 32767
    own, data = meter("reported_total"), readings(dp=hourly([DP] * 25), reported_total=hourly(totals))
    assert incidents(own, data) == [("logger-code", "reported_total", 14, 17)]
    assert rows_of(DAILY, own, data)["reported_sm3"].item() == 24


def test_a_true_reading_may_have_the_value_of_a_code():
    own = meter(tags={"pressure": Tag("pressure", "psia", PSI_PA)})
    data = readings(RECORDS, dp=hourly([DP] * 5), pressure=hourly([0.5e2, 980, 999, 999.9, 60]))
    assert incidents(own, data) == []


@pytest.mark.parametrize(
    ("fluid", "live"),
    [
        (
            Gas(composition=composition(methane=40, ethane=25, propane=35)),
            {"heating_value": 65e6, "pressure": 3e5},
        ),
        (Gas("gerg-2008", composition(carbon_dioxide=1)), {"heating_value": 0, "relative_density": 1.53}),
        (
            Gas("gerg-2008", composition(carbon_dioxide=1)),
            {"pressure": 15e6, "temperature": 315, "density": 770},
        ),
        (Gas("gerg-2008", composition(hydrogen=1)), {"heating_value": 12.1e6, "relative_density": 0.0696}),
        (Gas("gerg-2008", composition(methane=1, hydrogen=1)), {"pressure": 70e6, "base_density": 0.38}),
        (Steam(), {"pressure": 17e6, "temperature": 840}),
    ],
    ids=["rich", "carbon dioxide", "dense carbon dioxide", "hydrogen", "blend", "steam"],
)
def test_real_extremes_pass(fluid, live):
    own = meter(*live, run=replace(GAS_RUN, fluid=fluid))
    data = readings(
        RECORDS, dp=hourly([DP] * 24), **{role: hourly([value] * 24) for role, value in live.items()}
    )
    assert incidents(own, data) == []
    assert rows_of(DAILY, own, data)["coverage"].item() == 1


def test_a_meter_with_only_a_reported_figure_bills_no_nonsense():
    units = {
        "reported_volume": tag("reported_volume"),
        "reported_energy": tag("reported_energy", quantity="energy"),
    }
    own = any_meter(replace(GAS_RUN, element=None), tags=units)
    volumes, energies = [100, 100, 100, 0, 1e8], [3.8e9, 3.8e12, 0, 0, np.nan]
    data = readings(RECORDS, reported_volume=hourly(volumes), reported_energy=hourly(energies))
    assert incidents(own, data) == [
        ("out-of-bounds", "reported_volume", 4, 5),
        ("contradiction", "reported_energy", 1, 3),
    ]
    assert rows_of(DAILY, own, data).select("reported_sm3", "reported_mj").row(0) == approx((300, 3800))


def test_the_first_release_had_no_bounds():
    own, data = spoilt("dp", 999.9, replace(GAS_RUN, equations=Equations(first_release=True)))
    assert rows_of(DAILY, own, data)["coverage"].item() == 1
