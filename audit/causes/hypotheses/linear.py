"""Faults of a reporting system that corrects a turbine, rotary, ultrasonic or Coriolis meter."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from audit.causes.catalogue import Cause
from audit.causes.comparison.computer import SimulatedFlowComputer
from audit.causes.comparison.replay import Replay
from audit.causes.proposals import DiscreteCandidate, FittedParameter, Proposal, differs, evenly, hypothesis
from audit.physics.model import Linear
from audit.wording import number


def same_effect(other: Linear, own: Linear) -> float:
    """The meter factor that gives, with the K-factor of `own`, what `other` gives with its two factors."""
    both = own.pulses_per_unit and other.pulses_per_unit
    return other.meter_factor * (
        (own.pulses_per_unit or 1.0) / (other.pulses_per_unit or 1.0) if both else 1.0
    )


@hypothesis("wrong-meter-factor")
def wrong_meter_factor(replay: Replay, cause: Cause) -> Iterator[Proposal]:
    """A wrong K-factor has the very same effect. `parameter` is the meter factor that would give it."""
    linear = replay.site.run.linear
    if linear is None:
        return
    own = replay.typical(replay.flow.meter_factor) if linear.curve else linear.meter_factor
    own = own if own > 0 else linear.meter_factor
    stated = f"a curve of about {number(own, 5)}" if linear.curve else number(own, 5)
    history = (each.run.linear for each in replay.binned.result.meter.history)
    earlier = (own * same_effect(each, linear) / linear.meter_factor for each in history if each)
    marks = evenly((each for each in earlier if differs(each, own)), 0.3)
    marks += evenly(
        (each for each in (1.0, 1 / own, own * own) if differs(each, own) and not linear.curve), 0.2
    )
    yield FittedParameter(
        "a meter factor of {}" + " (or a K-factor that is out by as much)" * bool(linear.pulses_per_unit),
        stated,
        lambda system, factor: system.times(factor / own),
        "number",
        own,
        cause["spread"],
        own / cause["most"],
        own * cause["most"],
        marks=marks,
    )
    if linear.curve:
        flat = replace(linear, curve=(), meter_factor=1.0)
        yield DiscreteCandidate(
            "no curve of meter factors",
            stated,
            partial(SimulatedFlowComputer.with_run, linear=flat),
            0.3,
            1.0,
        )


@hypothesis("fpv-unsquared")
def fpv_unsquared(replay: Replay, cause: Cause) -> Iterator[DiscreteCandidate]:
    """An orifice's flow has Fpv in it, and a linear meter's has its square."""
    if replay.site.run.fluid.phase == "gas" and "density" not in replay.site.inputs.live:
        yield DiscreteCandidate(
            "a supercompressibility factor that is not squared",
            "its square, as AGA-7 has it",
            partial(SimulatedFlowComputer.with_equations, fpv_squared=False),
        )
