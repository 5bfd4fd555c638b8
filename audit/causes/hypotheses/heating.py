"""The reporting system turns volume into energy with another heating value. `parameter` is that value."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from audit.causes.catalogue import Cause, catalogue
from audit.causes.comparison.computer import SimulatedFlowComputer
from audit.causes.comparison.replay import Replay
from audit.causes.hypotheses.gas import replaced_gases
from audit.causes.hypotheses.units import factor_words
from audit.causes.proposals import (
    DiscreteCandidate,
    FittedParameter,
    Proposal,
    both_ways,
    differs,
    hypothesis,
)
from audit.physics.fluids.bases import volume_factor_of, water_factor, water_fraction
from audit.wording import Wording

# A heating value that moves by less than this share in a month is a fixed one.
_STEADY = 1e-3


def _in_force(replay: Replay) -> tuple[float, str, bool]:
    """The mean heating value, the same in words, and whether it varies."""
    binned = replay.binned
    by_bin = binned.heating_j_m3
    known = by_bin > 0
    if not known.any():
        return math.nan, "", False
    own = float(np.average(by_bin[known], weights=binned.recomputed[known] + 1e-300))
    varies = bool(np.ptp(by_bin[known]) > _STEADY * own)
    return own, f"{'about ' * varies}{_words(replay).quantity('heating-value', own, 5)}", varies


def _words(replay: Replay) -> Wording:
    return Wording.of(replay.binned.result.meter)


def _scaled(
    evident: str, stated: str, own: float, factor: float, share: float, label: str
) -> DiscreteCandidate:
    apply = partial(SimulatedFlowComputer.times, factor=factor)
    return DiscreteCandidate(evident, stated, apply, share, own * factor, label, gain=factor)


@hypothesis("wrong-heating-value")
def wrong_heating_value(replay: Replay, cause: Cause) -> Iterator[Proposal]:
    binned, words, base = replay.binned, _words(replay), replay.binned.settings.run.base
    own, stated, varies = _in_force(replay)
    if not own > 0:
        return
    per_unit = binned.recomputed / np.where(binned.heating_j_m3 > 0, binned.heating_j_m3, own)

    def fixed(system: SimulatedFlowComputer, j_per_m3: float) -> SimulatedFlowComputer:
        return system.with_volumes(per_unit * j_per_m3)

    free = FittedParameter(
        "a heating value of {}",
        stated,
        fixed,
        "heating-value",
        own,
        cause["spread"],
        own / 3,
        own * 3,
        share=0.5,
    )
    yield free
    if varies:
        yield replace(
            free,
            evident="a heating value that follows the site file's, at a level of {}",
            apply=lambda system, j_per_m3: system.times(j_per_m3 / own),
            share=0.1,
        )
    earlier = [each for each in replaced_gases(replay) if each.heating_j_m3 > 0]
    for gas in earlier:
        evident = f"the heating value of {gas.name} ({words.quantity('heating-value', gas.heating_j_m3, 5)})"
        apply = partial(fixed, j_per_m3=gas.heating_j_m3)
        yield DiscreteCandidate(evident, stated, apply, 0.5 / len(earlier), gas.heating_j_m3, "replaced")
    for pressure_pa, temperature_k, name in catalogue()["base-conditions"]["bases"]:
        if differs(factor := volume_factor_of(pressure_pa, temperature_k, base), 1.0, _STEADY):
            share = 0.001 if differs(temperature_k, base.temperature_k) else 0.01
            yield _scaled(f"a heating value for a base of {name}", stated, own, factor, share, "base")
    yield _scaled("a net heating value in place of the gross", stated, own, cause["net"], 0.01, "net")
    if binned.quantity == "energy":
        for given, taken, factor in both_ways(catalogue()["volume-unit"]["energy"]):
            evident = f"an energy in {given} taken as {taken} ({factor_words(factor)})"
            yield _scaled(evident, binned.reported_tag.unit, own, factor, 0.005, "unit")


@hypothesis("water-basis")
def water_basis(replay: Replay, cause: Cause) -> Iterator[DiscreteCandidate]:
    """Some systems allow for the water's effect on Z, and some only for the room that it takes."""
    base = replay.binned.settings.run.base
    own, stated, _ = _in_force(replay)
    if not own > 0:
        return
    saturated = replace(base, water="saturated")
    factors = water_factor(saturated, own), 1 - (water_fraction(saturated) or 0.0)
    basis = {"dry": "dry gas", "saturated": "saturated gas"}.get(base.water, "the gas as delivered")
    for factor in factors:
        if base.water == "saturated":
            other, factor = "dry", 1 / factor
        else:
            other = "saturated"
        evident = f"the heating value of {other} gas ({factor_words(factor)})"
        yield _scaled(evident, f"{basis}, at {stated}", own, factor, 0.5, other)
