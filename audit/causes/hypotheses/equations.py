"""The reporting system works to another equation, or leaves a factor out."""

from collections.abc import Iterator
from functools import partial

from audit.causes.catalogue import Cause
from audit.causes.comparison.computer import SimulatedFlowComputer
from audit.causes.comparison.replay import Replay
from audit.causes.proposals import DiscreteCandidate, FittedParameter, evenly, hypothesis
from audit.physics.dp.discharge import calibrated_coefficient
from audit.physics.dp.expansion import editions_differ, expansion_of
from audit.physics.dp.geometry import grows
from audit.physics.model import Element
from audit.wording import number

EDITIONS = {"1992": "AGA-3 (1992)", "2013": "AGA-3 (2013)", "iso5167": "ISO 5167 (2003)"}


def edition_of(element: Element) -> str:
    return element.standard.removeprefix("aga3-").removesuffix("-2003")


@hypothesis("y-edition")
def y_edition(replay: Replay, cause: Cause) -> Iterator[DiscreteCandidate]:
    """`parameter` is the edition's year."""
    if not editions_differ(replay.site.run):
        return
    own = edition_of(replay.site.run.dp_element)
    for edition, name in EDITIONS.items():
        if edition != own:
            apply = partial(SimulatedFlowComputer.with_equations, expansion=edition)
            share = 0.9 if edition == "1992" or (own, edition) == ("1992", "2013") else 0.1
            yield DiscreteCandidate(
                f"the expansion factor of {name}", EDITIONS[own], apply, share, float(name[-5:-1]), edition
            )


@hypothesis("y-omitted")
def y_omitted(replay: Replay, cause: Cause) -> Iterator[DiscreteCandidate]:
    if expansion_of(replay.site.run):
        stated = f"about {number(replay.typical(replay.flow.y))}"
        yield DiscreteCandidate(
            "an expansion factor of 1",
            stated,
            partial(SimulatedFlowComputer.with_equations, expansion="none"),
            parameter=1,
        )


@hypothesis("z-omitted")
def z_omitted(replay: Replay, cause: Cause) -> Iterator[DiscreteCandidate]:
    phase = replay.site.run.fluid.phase
    if phase == "liquid":
        return
    stated = f"a flowing Z of about {number(replay.typical(replay.flow.z))}"
    omit = SimulatedFlowComputer.with_equations
    linear = replay.site.run.linear
    if "density" not in replay.site.inputs.live and not (linear and linear.measures == "mass"):
        yield DiscreteCandidate(
            "a flowing Z of 1", stated, partial(omit, flowing_compressibility=False), 0.4, 1
        )
    if phase == "gas":
        ideal = partial(omit, flowing_compressibility=False, base_compressibility=False)
        if not (linear and linear.measures == "mass"):
            yield DiscreteCandidate(
                "an ideal gas, with Z of 1 in the line and at base", stated, ideal, 0.5, 1
            )
        yield DiscreteCandidate(
            "a base Z of 1", "a real gas at base", partial(omit, base_compressibility=False), 0.1, 1
        )


@hypothesis("ev-omitted")
def ev_omitted(replay: Replay, cause: Cause) -> Iterator[DiscreteCandidate]:
    stated = number((1 - replay.site.run.dp_element.beta**4) ** -0.5)
    apply = partial(SimulatedFlowComputer.with_equations, velocity_of_approach=False)
    yield DiscreteCandidate("a velocity of approach factor of 1", stated, apply, parameter=1)


@hypothesis("thermal-expansion-omitted")
def thermal_expansion_omitted(replay: Replay, cause: Cause) -> Iterator[DiscreteCandidate]:
    if grows(replay.site.run.dp_element):
        apply = partial(
            SimulatedFlowComputer.with_element, pipe_expansion_per_k=0.0, plate_expansion_per_k=0.0
        )
        yield DiscreteCandidate(
            "diameters that do not change with temperature", "that they do", apply, parameter=0
        )


@hypothesis("fixed-cd")
def fixed_cd(replay: Replay, cause: Cause) -> Iterator[FittedParameter]:
    if (own := replay.typical(replay.flow.cd)) > 0:
        yield FittedParameter(
            "a fixed discharge coefficient of {}",
            f"about {number(own)}",
            lambda system, cd: system.with_equations(fixed_cd=cd),
            "number",
            own,
            cause["spread"],
            low=0.85 * own,
            high=1.15 * own,
            marks=evenly((cd for cd in cause["usual"] if 1e-6 < abs(cd / own - 1) < 0.1), 0.5),
        )


@hypothesis("legacy-cd")
def legacy_cd(replay: Replay, cause: Cause) -> Iterator[DiscreteCandidate]:
    element = replay.site.run.dp_element
    if element.kind != "orifice":
        return
    own = edition_of(element)
    stated = "a calibrated coefficient" if calibrated_coefficient(element) else EDITIONS[own]
    use = SimulatedFlowComputer.with_equations
    yield DiscreteCandidate(
        "the Stolz equation of ISO 5167 (1991)", stated, partial(use, discharge="stolz"), 0.3
    )
    if own != "1992" and editions_differ(replay.site.run):
        whole = partial(use, discharge="stolz", expansion="1992")
        yield DiscreteCandidate(
            "ISO 5167 (1991), in its Stolz equation and its expansion factor", stated, whole, 0.4
        )
    discharge, edition = ("aga3", "2013") if own == "iso5167" else ("iso5167", "iso5167")
    name = EDITIONS[edition]
    yield DiscreteCandidate(
        f"the discharge coefficient of {name}", stated, partial(use, discharge=discharge), 0.1
    )
    if editions_differ(replay.site.run):
        yield DiscreteCandidate(
            f"the equations of {name}", stated, partial(use, discharge=discharge, expansion=edition), 0.2
        )
