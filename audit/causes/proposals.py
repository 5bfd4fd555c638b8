"""What a hypothesis offers the search: listed candidates, and values to fit."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from audit.causes.catalogue import Cause
from audit.causes.comparison.bins import BinnedComparison
from audit.causes.comparison.computer import SimulatedFlowComputer
from audit.causes.comparison.replay import Replay


@dataclass(frozen=True, eq=False)
class DiscreteCandidate:
    """One listed candidate. `evident` says what the other system uses, and `stated` what the site file does.

    `share` is its part of the cause's weight, and `label` is what another table may know it by.
    `gain` is roughly its factor on the flow, where that is known: a gross one is tried only on a gross difference.
    `heating_j_m3` is the heating value that goes with it, where it is another gas.
    """

    evident: str
    stated: str
    apply: Callable[[SimulatedFlowComputer], SimulatedFlowComputer]
    share: float = 1.0
    parameter: float = math.nan
    label: str = ""
    gain: float = 1.0
    heating_j_m3: float = math.nan


@dataclass(frozen=True, eq=False)
class FittedParameter:
    """A value to fit, expected within about `spread` of `usual`: a share of it, unless `additive`.

    `evident` has a {} for the value, which is printed as `shown`: see `values.in_words`.
    `marks` are values that people really choose, each with its part of `share`. `starts` are tried before
    fitting, and `probe` is the step that shows the slope. What is not `provable` is never confirmed.
    `scan` gives the best value for some bins outright, where the effect moves in steps that have no slope.
    Those steps then limit what can be known of its position, to `least_error`.
    `favour` says how many times likelier the look of some bins makes it.
    `heating` gives the heating value that goes with a value, where that is another gas.
    A `companion` is a second value that the cause needs, fitted with it and not reported.
    """

    evident: str
    stated: str
    apply: Callable[[SimulatedFlowComputer, float], SimulatedFlowComputer]
    shown: str
    usual: float
    spread: float
    low: float
    high: float
    share: float = 1.0
    marks: Sequence[tuple[float, float]] = field(default=())
    starts: Sequence[float] = ()
    scan: Callable[[slice], float] | None = None
    additive: bool = False
    probe: float = 1e-4
    least_error: float = 0.0
    favour: Callable[[slice], float] | None = None
    provable: bool = True
    heating: Callable[[float], float] | None = None
    companion: "FittedParameter | None" = None

    def position(self, value: float) -> float:
        return value - self.usual if self.additive else math.log(value / self.usual)

    @cached_property
    def bounds(self) -> tuple[float, float]:
        return self.position(self.low), self.position(self.high)

    def probe_at(self, value: float) -> float:
        """The step that shows the slope, turned back at the upper bound."""
        return self.probe if self.position(value) + self.probe <= self.bounds[1] else -self.probe

    def value(self, position: float) -> float:
        position = min(max(position, self.bounds[0]), self.bounds[1])
        return self.usual + position if self.additive else self.usual * math.exp(position)

    def per_position(self, value: float) -> float:
        return 1.0 if self.additive else value

    def density(self, value: float) -> float:
        """The chance per unit of this value: Cauchy's, since gross mistakes happen too."""
        return 1 / (
            math.pi * self.spread * (1 + (self.position(value) / self.spread) ** 2) * self.per_position(value)
        )


Proposal = DiscreteCandidate | FittedParameter
Hypothesis = Callable[[Replay, Cause], Iterable[Proposal]]

Gate = Callable[[BinnedComparison, slice], bool]

HYPOTHESES: dict[str, Hypothesis] = {}
GATES: dict[str, Gate] = {}


def hypothesis(cause: str, only_if: Gate | None = None) -> Callable[[Hypothesis], Hypothesis]:
    """Declares how to replay a cause of rules/causes.toml. It yields nothing for a meter that cannot have it.

    `only_if` is a quick look at some bins, for a cause that is costly to propose: could it have made them?
    """

    def register(propose: Hypothesis) -> Hypothesis:
        HYPOTHESES[cause] = propose
        if only_if:
            GATES[cause] = only_if
        return propose

    return register


def both_ways(pairs: Iterable[tuple[str, str, float]]) -> Iterator[tuple[str, str, float]]:
    """Each (a, b, the size of b in a), and its reverse."""
    for small, large, size in pairs:
        yield small, large, size
        yield large, small, 1 / size


def evenly(values: Iterable[float], share: float) -> list[tuple[float, float]]:
    """Marks that divide `share` between them."""
    distinct = sorted(set(values))
    return [(value, share / len(distinct)) for value in distinct]


def differs(value: float, other: float, by: float = 2e-5) -> bool:
    return not math.isclose(value, other, rel_tol=by)
