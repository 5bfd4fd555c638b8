"""A plate change that both sides missed. The ratios of plates come from the `fluids` library."""

from dataclasses import replace

import numpy as np
import pytest
from fluids.flow_meter import C_Reader_Harris_Gallagher

from audit.physics.model import Element
from tests.checks.harness import INCH, findings, hourly, minutes, rate_of
from tests.checks.planted import day, days_of
from tests.reconcile.builders import GAS_RUN, meter

HOURS = np.arange(45 * 24)
DAY_OF = HOURS / 24


def capacity(inches):
    bore_m, pipe_m = inches * INCH, 0.10226
    cd = C_Reader_Harris_Gallagher(pipe_m, bore_m, 21.0, 1e-5, 0.8, taps="flange")
    return cd * bore_m**2 / np.sqrt(1 - (bore_m / pipe_m) ** 4)


def wandering(seed=0):
    steps = np.random.default_rng(seed).normal(0, 0.01, len(HOURS))
    return np.exp(np.convolve(steps, 0.97 ** np.arange(200))[: len(HOURS)])


def with_plate(inches, first, stop=99):
    return np.where((first <= DAY_OF) & (stop > DAY_OF), capacity(2.0) / capacity(inches), 1.0)


def steps(flow, bound=None, **more):
    dp = 1e4 * flow**2
    data = hourly(dp=dp, **{"reported_rate": rate_of(dp)} | more)
    return findings(
        bound or meter("reported_rate", *more.keys() - {"reported_rate"}), data, "unexplained-step"
    )


@pytest.mark.parametrize(("inches", "first"), [(2.25, 20.5), (1.75, 31), (2.125, 30.875)])
def test_it_is_dated_and_names_the_plate(inches, first):
    (found,) = steps(wandering() * with_plate(inches, first))
    assert (days_of(found), found["severity"]) == ((first, 45), "warning")
    assert found["worst"] == pytest.approx(capacity(2.0) / capacity(inches) - 1, abs=0.03)
    assert f"one of about {inches:.3f} in" in found["message"]


def test_the_hours_in_which_the_plate_is_out_do_not_hide_it():
    flow = wandering() * with_plate(1.75, 20)
    flow[480:482] *= (0.0, 0.4)
    (found,) = steps(flow)
    assert (found["start_utc"], "after a short stop" in found["message"]) == (day(20), True)


def test_it_is_seen_in_one_minute_data():
    dp = np.repeat(1e4 * (wandering() * with_plate(2.25, 4.5))[:216] ** 2, 60)
    dp *= 1 + 0.02 * np.random.default_rng(1).standard_normal(len(dp))
    assert [days_of(row)[0] for row in findings(meter(), minutes(dp=dp), "unexplained-step")] == [4.5]


def test_the_old_plates_return_ends_it():
    first, second = steps(wandering() * with_plate(2.25, 10, 35))
    assert days_of(first) == (10, 35)
    assert "undoes the step of 11 January 2026" in second["message"]


def test_a_change_that_one_side_knows_of_is_left_to_the_causes():
    flow = wandering()
    assert steps(flow * with_plate(2.25, 20), reported_rate=rate_of(1e4 * flow**2)) == []
    told = meter(changes=[(day(20), {"run": replace(GAS_RUN, element=Element(0.10226, 2.25 * INCH))})])
    assert steps(flow * with_plate(2.25, 20), told) == []


def test_a_new_set_point_is_no_plate():
    assert (
        steps(wandering() * with_plate(2.25, 20), replace(meter("reported_rate"), flow_controlled=True)) == []
    )


def test_a_choke_moves_the_pressure_too():
    stepped = with_plate(2.25, 20)
    pressure = 3e6 * stepped**0.2 * wandering(1) ** 0.2
    data = hourly(dp=1e4 * (wandering() * stepped) ** 2 * 3e6 / pressure, pressure=pressure)
    assert findings(meter("pressure"), data, "unexplained-step") == []


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("habit", ["shut-ins", "plunger", "chokes", "ramp", "nights"])
def test_what_wells_do_by_themselves_raises_none(habit, seed):
    rng, flow = np.random.default_rng(seed), wandering(seed)
    for start in rng.choice(HOURS[24:-24:48], 8, replace=False):
        if habit == "shut-ins":
            stop = start + rng.integers(6, 30)
            flow[start:stop] = 0
            flow[stop:] *= 1 + 0.3 * np.exp(-HOURS[: len(flow[stop:])] / 20)
        if habit == "chokes":
            flow[start:] *= rng.uniform(1.1, 1.3) ** rng.choice([-1, 1])
    flow *= {
        "plunger": np.where(HOURS % 5 < 3, 1.5 - 0.4 * (HOURS % 5), 0),
        "ramp": np.interp(HOURS, (480, 490), (1, 1.3)),
        "nights": np.where(HOURS % 24 < 8, 0.78, 1),
    }.get(habit, 1)
    assert steps(flow) == []
