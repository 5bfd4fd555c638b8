"""The reported energy as evidence on a difference of volume, and which episode its own difference belongs to."""

import math
from collections.abc import Sequence

from audit.causes.comparison.screen import SLIGHT
from audit.causes.results.episodes import Episode
from audit.causes.results.intervals import FaultInterval
from audit.causes.results.judged import JudgedEpisode
from audit.causes.results.pooling import PooledCandidate
from audit.causes.search.priors import cost_of

# These restate the volume after the mass is known, and so may leave the energy as it is.
_AFTER_MASS = {"base-conditions", "volume-unit", "constant-factor"}
# How many times likelier a heating value is to be the one that a gas implies, if that gas is the cause:
# where it is just that, and where it is only of that sign and about that size.
_AS_ANALYSED, _AS_IMPLIED = 1e4, 100.0
# A gas can be keyed as a density alone, and its heating value left right.
_DENSITY_ALONE = 0.1
_ENERGY_UNTOUCHED = 1e-3
_WITHIN = 0.8


def weigh_energy(episode: Episode) -> None:
    heating = episode.heating_level
    if not math.isnan(heating):
        episode.weigh(lambda candidate: cost_of(_favour(episode, candidate, heating)))


def _favour(episode: Episode, candidate: PooledCandidate, heating: float) -> float:
    if _energy_agrees(episode, heating):
        return 1.0 if candidate.causes & _AFTER_MASS else _ENERGY_UNTOUCHED
    gas = next((each for each in candidate.estimates if each.heating_j_m3 > 0), None)
    if gas is None:
        return 1.0
    implied = gas.heating_j_m3 / episode.stated_j_m3 - 1
    if abs(implied) < 2 * SLIGHT:
        return 1.0
    if not gas.is_fitted and abs(heating - implied) < SLIGHT + abs(implied) / 10:
        return _AS_ANALYSED
    if gas.is_fitted and 0.3 < heating / implied < 2:
        return _AS_ANALYSED if abs(heating / implied - 1) < 0.25 else _AS_IMPLIED
    return _DENSITY_ALONE if abs(heating) < SLIGHT or not gas.is_fitted else 1.0


def _energy_agrees(episode: Episode, heating: float) -> bool:
    """Whether the heating value makes up for the volume."""
    volume = episode.level
    return (
        abs(heating) > SLIGHT and abs((1 + volume) * (1 + heating) - 1) < min(abs(volume), abs(heating)) / 10
    )


def moves_heating_value(judged: JudgedEpisode) -> bool:
    """Whether the cause of a difference of volume accounts for the reported heating value too."""
    heating = judged.episode.heating_level
    is_gas = any(each.cause == "wrong-gas" for each in judged.leading)
    return not math.isnan(heating) and (is_gas or _energy_agrees(judged.episode, heating))


def apart_from(intervals: Sequence[FaultInterval], volumes: Sequence[JudgedEpisode]) -> list[FaultInterval]:
    """The intervals of energy, with those that are part of an episode of volume marked as agreeing."""
    taken = [each.episode for each in volumes if moves_heating_value(each)]

    def is_taken(interval: FaultInterval) -> bool:
        inside_us = sum(
            max(0, min(each.end_us, interval.end_us) - max(each.start_us, interval.start_us))
            for each in taken
        )
        return inside_us > _WITHIN * (interval.end_us - interval.start_us)

    return [each.as_agreeing() if each.scores and is_taken(each) else each for each in intervals]
