"""The search on a simulator that shares no code with it. benchmarks/systems.py measures the same on many seeds."""

import polars as pl
import pytest

from tests.systems.gathering import LEAK, Field, simulate
from tests.systems.trials import faulty_trial, healthy_trial, judged_episodes, network_month

AWKWARD = [Field(), Field(linepack=0.01), Field(delay_hours=3), Field(steady_error=0.005)]


@pytest.mark.parametrize("field", AWKWARD)
@pytest.mark.parametrize(("culprit", "shift"), [(2, -0.006), (9, 0.004), (LEAK, 0.01)])
def test_the_fault_is_named_dated_and_sized(field, culprit, shift):
    trial = faulty_trial(field, 11, culprit, shift)
    assert (trial.first, trial.dated, trial.sized, trial.wrongly_confirmed) == (True, True, True, 0)


@pytest.mark.parametrize("field", [*AWKWARD, Field(together=0.98)])
def test_a_sound_system_has_no_episode(field):
    assert [healthy_trial(field, seed) for seed in range(3)] == [[], [], []]


def test_wells_that_swing_together_are_ambiguous_together():
    (found,) = judged_episodes(simulate(Field(together=0.999), 5, 3, -0.005, slice(720, None)))
    assert found.verdict == "ambiguous"
    assert 3 in found.ranked


def test_a_fault_that_is_mended_has_an_end():
    (found,) = judged_episodes(simulate(Field(), 8, 4, -0.01, slice(400, 900)))
    assert (found.verdict, found.ranked) == ("confirmed", [4])
    assert (found.episode.first, found.episode.end) == pytest.approx((400, 900), abs=6)


def test_two_faults_are_two_episodes():
    logged = simulate(Field(), 9, 1, -0.01, slice(300, None))
    logged.flows[900:, 6] *= 1.2
    assert [(each.ranked[0], each.verdict) for each in judged_episodes(logged)] == [
        (1, "confirmed"),
        (6, "confirmed"),
    ]


def test_in_a_network_only_the_faulty_wells_own_system_has_a_suspect():
    suspects = network_month(60)()["suspects"].filter(pl.col("rank") == 1)
    assert suspects.select("system_id", "meter_id", "verdict").rows() == [("G5", "W5-0", "confirmed")]
    assert suspects["bias_pct"].item() == pytest.approx(-10, abs=0.5)


def test_a_large_loss_that_was_always_there_accuses_nobody():
    logged = simulate(Field(), 4)
    logged.flows[:, -1] *= 0.97
    (found,) = judged_episodes(logged)
    assert found.episode.first == 0
    assert found.verdict != "confirmed" or found.name(found.ranked[0]) == "SALES"
