"""The reporting system has another size of throat or pipe."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

from audit.causes.catalogue import Cause
from audit.causes.comparison.computer import SimulatedFlowComputer
from audit.causes.comparison.replay import Replay
from audit.causes.hypotheses.units import factor_words
from audit.causes.proposals import DiscreteCandidate, FittedParameter, both_ways, differs, evenly, hypothesis
from audit.physics.constants import INCH_M
from audit.physics.dp.geometry import cone_bore, cone_diameter, wedge_bore, wedge_gap
from audit.physics.model import Element
from audit.plate_sizes import PlateStep, plate_steps
from audit.wording import Wording

_LARGEST_BETA = 0.9
_EARLIER_SHARE = 0.2


@dataclass(frozen=True)
class Throat:
    """The dimension that a flow computer is given, and its key. Both functions take the pipe's diameter first."""

    name: str
    key: str
    size_of_bore: Callable[[float, float], float]
    bore_of_size: Callable[[float, float], float]

    def size_m(self, element: Element) -> float:
        return self.size_of_bore(element.pipe_m, element.bore_m)

    def resized(
        self, system: SimulatedFlowComputer, *, pipe_m: float | None = None, size_m: float | None = None
    ) -> SimulatedFlowComputer:
        """A cone or a wedge that would not fit the pipe is made to."""
        element = system.run.dp_element
        pipe_m, size_m = pipe_m or element.pipe_m, size_m or self.size_m(element)
        size_m = size_m if self is _ROUND else min(size_m, 0.9999 * pipe_m)
        return system.with_element(pipe_m=pipe_m, bore_m=self.bore_of_size(pipe_m, size_m))


_ROUND = Throat("bore", "bore_diameter", lambda _, bore_m: bore_m, lambda _, size_m: size_m)
_THROATS = {
    "cone": Throat("cone diameter", "cone_diameter", cone_diameter, cone_bore),
    "wedge": Throat("wedge gap", "wedge_gap", wedge_gap, wedge_bore),
}


def throat_of(element: Element) -> Throat:
    return _THROATS.get(element.kind, _ROUND)


def stock_steps(element: Element, units: str) -> tuple[PlateStep, ...]:
    """The steps in which its plates come. A plate in eighths of an inch is replaced by another."""
    if throat_of(element) is not _ROUND:
        return ()
    in_eighths = not differs(element.bore_m, round(8 * element.bore_m / INCH_M) * INCH_M / 8, 1e-3)
    return plate_steps("field" if in_eighths else units)


def _earlier(replay: Replay, size_m: Callable[[Element], float]) -> list[tuple[float, float]]:
    own_m = size_m(replay.site.run.dp_element)
    elements = {each.run.dp_element for each in replay.binned.result.meter.history}
    return evenly((each for each in map(size_m, elements) if differs(each, own_m)), _EARLIER_SHARE)


@hypothesis("wrong-bore")
def wrong_bore(replay: Replay, cause: Cause) -> Iterator[FittedParameter]:
    """`parameter` is the bore, a cone's diameter or a wedge's gap."""
    element, words = replay.site.run.dp_element, Wording.of(replay.binned.result.meter)
    throat = throat_of(element)
    own_m = throat.size_m(element)
    bores_m = 0.02 * element.bore_m, max(_LARGEST_BETA * element.pipe_m, element.bore_m)
    low_m, high_m = sorted(throat.size_of_bore(element.pipe_m, each) for each in bores_m)
    # The same spread of flow, however steeply it follows this dimension.
    steepness = abs(throat.size_of_bore(element.pipe_m, 0.999 * element.bore_m) / own_m - 1) / 0.001
    parameter = FittedParameter(
        f"a {{}} {throat.name}",
        words.quantity("length", own_m),
        lambda system, size_m: throat.resized(system, size_m=size_m),
        "length",
        own_m,
        cause["spread"] * steepness,
        low_m,
        high_m,
        probe=1e-4 * steepness,
    )
    marks = _earlier(replay, throat.size_m)
    for step_m, share in stock_steps(element, words.terms.units):
        stock = (step_m * count for count in range(1, min(int(high_m / step_m), 2000) + 1))
        marks += [
            (bore, share * parameter.density(bore) * step_m) for bore in stock if differs(bore, own_m, 1e-3)
        ]
    yield replace(parameter, marks=marks)


@hypothesis("wrong-pipe")
def wrong_pipe(replay: Replay, cause: Cause) -> Iterator[FittedParameter]:
    element = replay.site.run.dp_element
    throat, own_m = throat_of(element), element.pipe_m
    size_m = throat.size_m(element)
    sizes = (size * INCH_M for size in cause["sizes_in"])
    near = (size for size in sizes if differs(size, own_m) and not differs(size, own_m, 0.2))
    yield FittedParameter(
        "a {} pipe",
        Wording.of(replay.binned.result.meter).quantity("length", own_m),
        lambda system, pipe_m: throat.resized(system, pipe_m=pipe_m),
        "length",
        own_m,
        cause["spread"],
        low=min(size_m / (0.999 if element.kind == "cone" else _LARGEST_BETA), own_m),
        high=2.5 * own_m,
        marks=[*evenly(near, 0.6), *_earlier(replay, lambda each: each.pipe_m)],
    )


@hypothesis("diameter-unit")
def diameter_unit(replay: Replay, cause: Cause) -> Iterator[DiscreteCandidate]:
    """`parameter` is the factor."""
    element = replay.site.run.dp_element
    throat = throat_of(element)
    length = partial(Wording.of(replay.binned.result.meter).quantity, "length")
    stated = f"a {length(throat.size_m(element))} {throat.name} in a {length(element.pipe_m)} pipe"

    def scaled(system: SimulatedFlowComputer, bore: float, pipe: float) -> SimulatedFlowComputer:
        element = system.run.dp_element
        return system.with_element(bore_m=element.bore_m * bore, pipe_m=element.pipe_m * pipe)

    for given, taken, factor in both_ways(cause["pairs"]):
        mistake = f"in {given} taken as {taken} ({factor_words(factor)})"
        both = partial(scaled, bore=factor, pipe=factor)
        yield DiscreteCandidate(f"diameters {mistake}", stated, both, 0.07, factor, gain=factor**2)
        if {given, taken} == {"inches", "mm"} and throat is _ROUND:
            what, bore, pipe = ("a bore", factor, 1.0) if factor < 1 else ("a pipe diameter", 1.0, factor)
            yield DiscreteCandidate(
                f"{what} {mistake}", stated, partial(scaled, bore=bore, pipe=pipe), 0.15, factor
            )
