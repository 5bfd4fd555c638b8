"""The few points at which candidates are replayed, against the equations at every point."""

import numpy as np
import pytest

from audit.causes.catalogue import causes_for
from audit.causes.comparison.bins import bin_comparison
from audit.causes.comparison.replay import Replay
from audit.causes.hypotheses import HYPOTHESES
from audit.causes.proposals import DiscreteCandidate
from audit.physics.metering import compute
from benchmarks.causes.auditing import reconciled
from tests.causes.memory import hourly_station, with_computers
from tests.support.simulator.records import FORMS, MARCH_US


@pytest.fixture(scope="module")
def replay():
    month = next(reconciled(with_computers(hourly_station(days=20), {}), FORMS["hourly totals"], MARCH_US, 1))
    return Replay(bin_comparison(month, month.parts[0]))


@pytest.fixture(scope="module")
def recipes(replay):
    proposals = (
        each
        for cause in causes_for("differential", "volume", False)
        for each in HYPOTHESES[cause.name](replay, cause)
    )
    return [each.apply for each in proposals if isinstance(each, DiscreteCandidate) and 0.5 < each.gain < 2]


def test_the_nodes_give_every_bin_as_closely_as_they_say(replay, recipes):
    with np.errstate(all="ignore"):
        quick, exact = replay.predict(recipes), replay.predict(recipes, exactly=True)
        missed = np.nan_to_num(np.abs(quick.volumes - exact.volumes).sum(axis=1) / exact.volumes.sum(axis=1))
    assert (missed <= 10 * quick.errors + 1e-7).all()
    assert 0 < np.quantile(missed, 0.9) < 1e-6


def test_a_stack_gives_what_each_system_gives_alone(replay, recipes):
    plain = [
        each for each in recipes if (system := each(replay.site)).volumes is None and not system.amendments
    ]
    with np.errstate(all="ignore"):
        for recipe, volumes in zip(plain, replay.predict(plain, exactly=True).volumes, strict=True):
            system = recipe(replay.site)
            flow = compute(system.run, system.inputs)
            alone_m3 = np.nansum(flow.mass_kg_s / flow.base_density_kg_m3) * 3600 * system.factor
            assert volumes.sum() == pytest.approx(alone_m3, rel=1e-9)
