"""Checks of meters that have no dp. Speeds of sound are pyaga8's."""

from dataclasses import replace

import numpy as np
import pyaga8
import pytest

from audit.physics.model import Linear, MeterRun
from tests.checks.harness import START, findings, noisy
from tests.checks.planted import days_of
from tests.reconcile.builders import BASE, DAY, HOUR, METHANE, meter, readings, steps

SECOND_HALF = np.arange(97) >= 48


def of_type(kind, *roles):
    linear = None if kind == "reported" else Linear(kind, "mass" if kind == "coriolis" else "actual-volume")
    bound = meter(*roles, run=MeterRun(None, METHANE, BASE, linear=linear))
    unused = ("dp", "pressure", "temperature") if kind in ("reported", "coriolis") else ("dp",)
    tags = {role: tag for role, tag in bound.history[0].tags.items() if role not in unused or role in roles}
    return replace(bound, history=(replace(bound.history[0], tags=tags),))


def found(kind, **values):
    data = readings(**{role: steps(START, HOUR, each) for role, each in values.items()}, dp=([START], [0]))
    rows = findings(of_type(kind, *values), replace(data, extent_us=(START, START + 4 * DAY)))
    return rows, [(row["code"], row["subject"], days_of(row)) for row in rows]


def sound_speed(temperature_k, ethane=0.0):
    composition, gas = pyaga8.Composition(), pyaga8.Detail()
    composition.methane, composition.ethane = 1 - ethane, ethane
    gas.set_composition(composition)
    gas.pressure, gas.temperature = 3000.0, temperature_k
    gas.calc_density()
    gas.calc_properties()
    return gas.w


@pytest.mark.parametrize(
    ("true_k", "ethane", "words"),
    [(290.5, 0.0, None), (293.0, 0.0, "reads about 5.4 °F low"), (290.0, 0.01, "heavier than its analysis")],
)
def test_the_speed_of_sound_shows_a_wrong_temperature_or_gas(true_k, ethane, words):
    heard = np.where(SECOND_HALF, sound_speed(true_k, ethane), sound_speed(290.0))
    rows, spans = found("ultrasonic", actual_rate=noisy(0.1, 97), sound_speed=heard)
    assert spans == [("sound-speed", "", (2, 4))] * bool(words)
    for row in rows:
        assert words in row["message"]
        assert row["worst"] == pytest.approx(heard[-1] / heard[0] - 1, abs=1e-6)


def test_a_still_pipes_speed_of_sound_is_not_judged():
    heard = np.where(SECOND_HALF, sound_speed(280.0), sound_speed(290.0))
    assert found("ultrasonic", actual_rate=noisy(0.1, 97) * ~SECOND_HALF, sound_speed=heard)[1] == []


@pytest.mark.parametrize(("kind", "role"), [("turbine", "actual_rate"), ("coriolis", "mass_rate")])
@pytest.mark.parametrize(
    ("value", "code"), [(np.nan, "bad-quality"), (-0.05, "reverse-flow"), (0.1, "frozen")]
)
def test_a_linear_meters_own_signal_is_checked(kind, role, value, code):
    rate = noisy(0.1, 97)
    rate[24:48] = value
    assert found(kind, **{role: rate})[1] == [(code, role, (1, 2))]


def test_a_coriolis_meter_needs_no_pressure():
    assert found("coriolis", mass_rate=noisy(1, 97), pressure=np.where(SECOND_HALF, np.nan, 3e6))[1] == []


def test_a_meter_with_only_a_reported_figure_has_only_its_own_holes():
    rate = noisy(1, 97)
    assert found("reported", reported_rate=rate)[1] == []
    rate[24:48] = np.nan
    assert found("reported", reported_rate=rate)[1] == [("bad-quality", "reported_rate", (1, 2))]


def test_a_pack_may_be_for_one_type_of_meter():
    pack = {"own.toml": '[[rules]]\ncode = "uncertainty-high"\nwhen = { type = "turbine" }\nmax = "0.01 %"\n'}
    data = readings(actual_rate=steps(START, HOUR, noisy(0.1, 97)), dp=([START], [0]))
    data = replace(data, extent_us=(START, START + DAY))
    for kind, count in (("turbine", 1), ("rotary", 0)):
        bound = of_type(kind, "actual_rate")
        bound = replace(bound, terms=replace(bound.terms, rules=("own.toml",)))
        assert len(findings(bound, data, packs=pack)) == count
