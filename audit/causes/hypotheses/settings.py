"""A setting of the reporting system that is not the site file's."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import get_args

import numpy as np

from audit.causes.catalogue import Cause
from audit.causes.comparison.computer import SimulatedFlowComputer
from audit.causes.comparison.replay import Replay
from audit.causes.hypotheses.units import moved_pressure
from audit.causes.proposals import DiscreteCandidate, FittedParameter, differs, evenly, hypothesis
from audit.physics.constants import NORMAL_PRESSURE_PA, NORMAL_TEMPERATURE_K
from audit.physics.metering import fluid_state
from audit.physics.model import Equations, Inputs, Taps
from audit.wording import Wording


def _words(replay: Replay) -> Wording:
    return Wording.of(replay.binned.result.meter)


@hypothesis("wrong-taps")
def wrong_taps(replay: Replay, cause: Cause) -> Iterator[DiscreteCandidate]:
    element = replay.site.run.dp_element
    for taps in get_args(Taps) if element.kind == "orifice" else ():
        if taps != element.taps:
            yield DiscreteCandidate(
                f"{taps} taps",
                f"{element.taps} taps",
                partial(SimulatedFlowComputer.with_element, taps=taps),
                0.5,
                label=taps,
            )


@hypothesis("wrong-static-tap")
def wrong_static_tap(replay: Replay, cause: Cause) -> Iterator[DiscreteCandidate]:
    if replay.site.run.fluid.phase != "liquid":
        own = replay.site.run.dp_element.static_tap
        other = "downstream" if own == "upstream" else "upstream"
        yield DiscreteCandidate(
            f"a static pressure taken as {other}",
            own,
            partial(SimulatedFlowComputer.with_element, static_tap=other),
            label=other,
        )


@hypothesis("atmospheric-pressure")
def atmospheric_pressure(replay: Replay, cause: Cause) -> Iterator[FittedParameter]:
    settings = replay.binned.settings
    own_pa, tag = settings.atmosphere_pa, settings.tags.get("pressure")
    if own_pa and tag and tag.gauge and settings.run.fluid.phase != "liquid":
        yield FittedParameter(
            "an atmospheric pressure of {}",
            _words(replay).quantity("pressure", own_pa),
            lambda system, value: moved_pressure(system, value - own_pa),
            "pressure",
            own_pa,
            cause["spread"],
            low=min(cause["range_pa"][0], own_pa),
            high=max(cause["range_pa"][1], own_pa),
            marks=evenly((value for value in cause["usual_pa"] if differs(value, own_pa)), 0.6),
        )


@hypothesis("base-conditions")
def base_conditions(replay: Replay, cause: Cause) -> Iterator[DiscreteCandidate]:
    """`parameter` is the base pressure, or the base temperature where only that differs."""
    run, quantity = replay.site.run, replay.binned.reported_tag.quantity
    if run.fluid.phase != "gas" or quantity not in ("volume", "normal-volume") or not replay.volume_m3.any():
        return
    own = (run.base.pressure_pa, run.base.temperature_k)
    own = own if quantity == "volume" else (NORMAL_PRESSURE_PA, NORMAL_TEMPERATURE_K)
    pressure_pa, temperature_k = np.array([own, *(base[:2] for base in cause["bases"])]).T
    point = int(replay.volume_m3.argmax())
    live = {key: np.full(len(pressure_pa), values[point]) for key, values in replay.site.inputs.live.items()}
    live.pop("density", None)
    at_rest = Inputs(0 * pressure_pa, pressure_pa, temperature_k, live)
    density = np.asarray(fluid_state(replace(run, equations=Equations()), at_rest).density_kg_m3)
    words = _words(replay)
    stated = f"{words.quantity('pressure', own[0], 5)} and {words.quantity('temperature', own[1], 3)}"
    for (base_pa, base_k, name), other in zip(cause["bases"], density[1:].tolist(), strict=True):
        if differs(other, density[0], 5e-5):
            moved = {"base_pressure": differs(base_pa, own[0]), "base_temperature": differs(base_k, own[1])}
            parameter = base_pa if moved["base_pressure"] else base_k
            key = (
                max(moved, key=moved.__getitem__) if quantity == "volume" and not all(moved.values()) else ""
            )
            apply = partial(SimulatedFlowComputer.times, factor=density[0] / other)
            yield DiscreteCandidate(
                f"base conditions of {name}", stated, apply, 1 / len(cause["bases"]), parameter, key
            )


@hypothesis("constant-factor")
def constant_factor(replay: Replay, cause: Cause) -> Iterator[FittedParameter]:
    """A factor beyond these bounds is nobody's tuning."""
    yield FittedParameter(
        "a constant factor of {}", "none", SimulatedFlowComputer.times, "number", 1.0, cause["spread"], 0.49, 2.02,
        marks=evenly(cause["usual"], 0.3),
    )  # fmt: skip
