"""The reporting system has a figure of its own for one of the fluid's properties."""

from collections.abc import Iterator

from audit.causes.catalogue import Cause
from audit.causes.comparison.computer import SimulatedFlowComputer
from audit.causes.comparison.replay import Replay
from audit.causes.hypotheses.units import scaled_viscosity
from audit.causes.proposals import FittedParameter, differs, evenly, hypothesis
from audit.causes.values import centipoise
from audit.physics.dp.expansion import expansion_of
from audit.wording import number


@hypothesis("isentropic-exponent")
def isentropic_exponent(replay: Replay, cause: Cause) -> Iterator[FittedParameter]:
    own = replay.typical(replay.flow.isentropic_exponent)
    if expansion_of(replay.site.run) and own > 0:
        yield FittedParameter(
            "an isentropic exponent of {}",
            number(own),
            lambda system, kappa: system.with_property("isentropic_exponent", lambda _: kappa),
            "number",
            own,
            cause["spread"],
            low=min(cause["range"][0], own),
            high=max(cause["range"][1], own),
            marks=evenly((kappa for kappa in cause["usual"] if differs(kappa, own)), 0.4),
        )


@hypothesis("wrong-viscosity")
def wrong_viscosity(replay: Replay, cause: Cause) -> Iterator[FittedParameter]:
    if (own := replay.typical(replay.flow.viscosity_pa_s)) > 0:
        yield FittedParameter(
            "a viscosity of {}",
            centipoise(own),
            lambda system, viscosity_pa_s: scaled_viscosity(system, viscosity_pa_s / own),
            "viscosity",
            own,
            cause["spread"],
            low=own / 20,
            high=own * 20,
            probe=0.01,
        )


@hypothesis("fixed-z")
def fixed_z(replay: Replay, cause: Cause) -> Iterator[FittedParameter]:
    """A Z of 1 is `z-omitted`."""
    own = replay.typical(replay.flow.z)

    def apply(system: SimulatedFlowComputer, z: float) -> SimulatedFlowComputer:
        return system.with_property("density_kg_m3", lambda state: state.density_kg_m3 * state.z / z)

    if replay.site.run.fluid.phase == "gas" and "density" not in replay.site.inputs.live and own > 0:
        stated = f"a calculated one, of about {number(own)}"
        yield FittedParameter(
            "a fixed flowing Z of {}", stated, apply, "number", own, cause["spread"], 0.8 * own, max(1, own)
        )
