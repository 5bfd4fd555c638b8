import numpy as np
import pytest

from tests.causes.fleet import DAY_US, Fleet, Member
from tests.support.simulator.faults import LISTED, Planted, faulty_rates, healthy, plant
from tests.support.simulator.records import MARCH_US
from tests.support.simulator.stations import ELEMENTS, random_station

DAYS, MINUTES = 6, 20
# The first three days of these records are in March, and the rest in April.
ACROSS_US = MARCH_US + 28 * DAY_US


def planted(name, kind=None, seed=1, days=DAYS):
    return plant(name, seed, MINUTES, days, kind)


def changed(kind, changes, seed=1, first=100, last=None):
    """A station whose computer has these settings from sample `first`, and up to `last`."""
    station = random_station(np.random.default_rng(seed), kind, DAYS, MINUTES)
    sound = station.rates(station.computer)
    changes = changes(station.computer) if callable(changes) else changes
    rates = faulty_rates(station, sound, changes, first)
    if last:
        rates[last:] = sound[last:]
    return Planted((), station, changes, first, sound, rates)


def swinging(widely):
    station = random_station(np.random.default_rng(1), "gas", DAYS, 10, widely)
    rates = station.rates(station.computer)
    return Planted((), station, {}, 0, rates, rates)


@pytest.fixture(scope="session")
def each_cause(tmp_path_factory):
    """A meter for each cause, named after it, on a gas orifice unless another fluid shows it better."""
    kinds = {"density-unit": "liquid", "thermal-expansion-omitted": "steam"}
    members = {cause: Member(planted(cause, kinds.get(cause, "gas"))) for cause in LISTED}
    return Fleet(tmp_path_factory.mktemp("each_cause"), members)


@pytest.fixture(scope="session")
def cases(tmp_path_factory):
    def bore(computer):
        return {"bore": 1.1 * computer.bore}

    def two(computer):
        return {"atmosphere": 0.0, "factor": 24}

    cutoff = planted("low-flow-cutoff", "gas", seed=2, days=12)
    members = {
        "across": Member(changed("gas", {"atmosphere": 0.0}), start_us=ACROSS_US),
        "ended": Member(changed("gas", {"factor": 24}, last=300)),
        "two": Member(changed("gas", two), start_us=ACROSS_US),
        "cutoff": Member(cutoff, start_us=MARCH_US + 23 * DAY_US),
        "stalled": Member(changed("gas", {"factor": 0.0}, last=150), "counter"),
        "drift": Member(changed("gas", {"drift": 0.04})),
        "scattered": Member(changed("gas", {"factor": 1.02}), "scattered rates"),
        "daily": Member(planted("gauge-as-absolute", "gas", days=20), "daily totals"),
        "few days": Member(changed("gas", {"factor": 1.05}, first=180), "daily totals"),
        "hourly records": Member(
            changed("gas", lambda each: {"bore": each.bore / 2}, first=101), "averaged inputs"
        ),
        "swinging": Member(swinging(True), "averaged inputs"),
        "calm": Member(swinging(False), "averaged inputs"),
        "1992": Member(changed("gas", {"expansion": "1992"}, seed=2, first=0)),
        "sound": Member(changed("gas", {}, seed=2)),
        "tiny": Member(changed("gas", {"factor": 1.00003}, first=0), "hourly totals"),
        "liquid viscosity": Member(changed("liquid", lambda each: {"viscosity": each.viscosity / 1000})),
        "steam": Member(changed("steam", {"expansion": "none"})),
        **{kind: Member(changed(kind, bore)) for kind in ELEMENTS},
    }
    return Fleet(tmp_path_factory.mktemp("cases"), members)


@pytest.fixture(scope="session")
def sound(tmp_path_factory):
    forms = (
        "scattered rates",
        "noisy inputs",
        "compressed inputs",
        "counter",
        "scattered daily totals",
        "late rates",
    )
    members = {
        f"{form} {seed}": Member(healthy(seed, 10, 10, "gas"), form, ACROSS_US)
        for seed in (1, 2)
        for form in forms
    }
    return Fleet(tmp_path_factory.mktemp("sound"), members)
