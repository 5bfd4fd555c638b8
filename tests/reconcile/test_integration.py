"""Integration of changing signals, against scalar sums that share no code with the kernel."""

import math
from dataclasses import replace

import numpy as np
import pyaga8
import pytest
from pytest import approx

from audit.site.model import Timing
from audit.tables.volumes import DAILY, HOURLY
from tests.reconcile import builders
from tests.reconcile.builders import HOUR, readings, reconciled, rows_of, steps, tag
from tests.reconcile.by_hand import DP, NAN, PER_ROOT_PA, RUN, T0, Q, hourly, meter

SECOND = 1_000_000
RECORDS = Timing("start", HOUR)
LINEAR = Timing(between="linear", max_gap_us=8 * HOUR)


def methane_density(pressure_pa, temperature_k):
    composition, gas = pyaga8.Composition(), pyaga8.Detail()
    composition.methane = 1.0
    gas.set_composition(composition)
    gas.pressure, gas.temperature = pressure_pa / 1000, temperature_k
    gas.calc_density()
    return gas.d * 16.043


def aga3_mass_kg_s(dp, pressure, density, pipe=0.10226, bore=0.0508):
    """AGA-3 (2013) with flange taps, one sample at a time, by plain substitution."""
    if dp <= 0:
        return 0.0
    beta, tap = bore / pipe, 0.0254 / pipe
    y = 1 - (0.3625 + 0.1027 * beta**4 + 1.1320 * beta**8) * (1 - (1 - dp / pressure) ** (1 / 1.3))
    ideal = y * math.pi / 4 * bore**2 * math.sqrt(2 * density * dp / (1 - beta**4))
    m2, cd = 2 * tap / (1 - beta), 0.6
    upstream = 0.0433 + 0.0712 * math.exp(-8.5 * tap) - 0.1145 * math.exp(-6 * tap)
    for _ in range(5):
        re = 4 * cd * ideal / (math.pi * 1.0268e-5 * pipe)
        a = (19000 * beta / re) ** 0.8
        cd = 0.5961 + 0.0291 * beta**2 - 0.2290 * beta**8 + 0.000511 * (1e6 * beta / re) ** 0.7
        cd += upstream * (1 - 0.23 * a) * beta**4 / (1 - beta**4)
        cd -= 0.0116 * (m2 - 0.52 * m2**1.3) * beta**1.1 * (1 - 0.14 * a)
        cd += (0.0210 + 0.0049 * a) * beta**4 * (1e6 / re) ** 0.35
    return cd * ideal


SECONDS = np.arange(2 * 3600 + 1)
WAVES = {
    "square": np.where(SECONDS % 840 < 420, 25_000.0, 0.0),
    "sawtooth": 50 + 37_000.0 * (SECONDS % 1000) / 1000,
    "random": np.random.default_rng(3175).uniform(50, 37_000, len(SECONDS)),
}


@pytest.mark.parametrize("wave", WAVES)
def test_the_dynamic_tests_of_43_cfr_3175_within_50_ppm(wave):
    dp = WAVES[wave]
    pressure, temperature = 1e6 + 5 * dp, 290 + 3 * np.sin(SECONDS / 900)
    series = {"dp": dp, "pressure": pressure, "temperature": temperature}
    data = readings(**{role: steps(T0, SECOND, values) for role, values in series.items()})
    day = rows_of(DAILY, builders.meter("pressure", "temperature"), data).row(0, named=True)

    rows = [row for row in zip(dp[:-1], pressure, temperature, strict=False) if row[0] > 0]
    mass = sum(aga3_mass_kg_s(h, p, methane_density(p, t)) for h, p, t in rows)
    expected = {
        "recomputed_sm3": mass / methane_density(builders.BASE.pressure_pa, builders.BASE.temperature_k),
        "flow_time_s": len(rows),
        "integral_pa_s": sum(math.sqrt(h * p) for h, p, _ in rows),
        "mean_dp_pa": sum(h for h, _, _ in rows) / len(rows),
        "mean_pressure_pa": sum(p for _, p, _ in rows) / len(rows),
        "mean_temperature_k": sum(t for _, _, t in rows) / len(rows),
    }
    assert {name: day[name] for name in expected} == approx(expected, rel=1e-8)


def swinging_door(values, deviation):
    """The indices that a swinging-door archive keeps."""
    kept, low, high = [0], -math.inf, math.inf
    for now in range(1, len(values)):
        run, rise = now - kept[-1], values[now] - values[kept[-1]]
        if not low <= rise / run <= high:
            kept.append(now - 1)
            run, rise, low, high = 1, values[now] - values[now - 1], -math.inf, math.inf
        low, high = max(low, (rise - deviation) / run), min(high, (rise + deviation) / run)
    return np.array([*kept, len(values) - 1])


def test_a_compressed_archive_gives_the_daily_volume_of_its_one_second_signal():
    seconds = np.arange(86_401)
    phase = seconds % 7200
    dp = np.where(phase < 4800, np.minimum(phase * 200, 4000 + 20_000 * np.exp(-phase / 900)), 0.0)
    dp = dp * (1 + 0.05 * np.sin(seconds / 300))
    kept = swinging_door(dp.tolist(), deviation=10)
    assert len(kept) < len(seconds) / 50
    expected = PER_ROOT_PA * np.trapezoid(np.sqrt(dp))
    archive = (T0 + SECOND * kept, dp[kept])
    assert rows_of(DAILY, meter(), readings(LINEAR, dp=archive))["recomputed_sm3"][0] == approx(
        expected, rel=5e-4
    )


def test_a_ramp_through_the_cutoff_flows_only_above_it():
    # ∫ √(DP·t) dt from t = 1/4 to 1 is (2/3)(1 − 1/8) √DP.
    cut = meter(run=replace(RUN, cutoff_pa=DP / 4))
    hour = rows_of(HOURLY, cut, readings(LINEAR, dp=hourly([0, DP]))).row(0, named=True)
    assert (hour["recomputed_sm3"], hour["flow_time_s"]) == (approx(Q * 7 / 12), approx(2700))


def test_a_linear_reported_rate_is_a_trapezium_in_each_hour():
    data = readings(LINEAR, dp=steps(T0, 2 * HOUR, [DP, DP]), reported_rate=steps(T0, 2 * HOUR, [0, 4]))
    assert rows_of(HOURLY, meter("reported_rate"), data)["reported_sm3"].to_list() == approx([3600, 10_800])


def test_a_record_flows_only_for_its_flow_time():
    data = readings(RECORDS, dp=hourly([DP, DP, NAN, DP, DP]), flow_time=hourly([900, 0, 0, NAN, 216_000]))
    hours = rows_of(HOURLY, meter("flow_time"), data)
    assert hours["recomputed_sm3"].to_list() == [approx(Q / 4), 0, 0, None, None]
    assert hours["flow_time_s"].to_list() == [900, 0, 0, None, None]
    assert [events.kind for events in reconciled(meter("flow_time"), data)[0].events] == [
        "flow-time-exceeds-period"
    ]


@pytest.mark.parametrize("mean", [False, True])
def test_the_integral_value_undoes_the_error_of_averaging(mean):
    # Fifteen minutes at DP and fifteen at DP/4 pass 3/8 Q; their mean dp alone would give 5.4 % more.
    root = 0.75 * math.sqrt(DP * 3e6)
    logged = {"dp": hourly([0.625 * DP]), "flow_time": hourly([1800])}
    data = readings(RECORDS, integral=hourly([root if mean else 1800 * root]), **logged)
    recording = meter("flow_time", tags={"integral": tag("integral", mean=mean)})
    assert rows_of(HOURLY, recording, data)["recomputed_sm3"][0] == approx(0.375 * Q)
    assert rows_of(HOURLY, meter("flow_time"), data)["recomputed_sm3"][0] == approx(
        1.054 * 0.375 * Q, rel=1e-3
    )
