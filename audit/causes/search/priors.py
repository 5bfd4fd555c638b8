"""How likely a candidate is before the data's fit is counted. Costs are -2 ln of a chance, as χ² is."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

# Two faults at once are this much rarer than their weights alone would say.
PAIR_COST = -2 * math.log(0.5)
_ROOT_TWO_PI = math.sqrt(2 * math.pi)
TINY = 1e-300


@dataclass(frozen=True)
class Estimate:
    """A cause's value as one interval of an episode shows it, with all that judging and wording it needs.

    A listed candidate has no `error`. For a fitted one, `density` is the chance per unit of any value near this,
    `marks` the usual values near it and `mark_chances` theirs: all as shares of `weight`. `heating_j_m3` is the
    heating value that it implies, where it is another gas.
    """

    cause: str
    evident: str
    stated: str
    weight: float
    value: float = math.nan
    error: float = math.nan
    density: float = math.nan
    marks: Sequence[float] = ()
    mark_chances: Sequence[float] = ()
    shown: str = ""
    label: str = ""
    provable: bool = True
    heating_j_m3: float = math.nan

    @property
    def is_fitted(self) -> bool:
        return self.error > 0

    def chances(self) -> list[tuple[float, float]]:
        """Each value that it may have, with its share of `weight`: the fitted value first, then the marks."""
        if not self.is_fitted:
            return [(self.value, 1.0)]
        marks = zip(self.marks, self.mark_chances, strict=True)
        return [
            (self.value, min(1.0, self.density * self.error * _ROOT_TWO_PI)),
            *(
                (mark, chance * math.exp(-(((mark - self.value) / self.error) ** 2) / 2))
                for mark, chance in marks
            ),
        ]

    @property
    def mark(self) -> float | None:
        """The usual value that it evidently is, if there is one."""
        chances = self.chances()
        total = sum(chance for _, chance in chances)
        return next((value for value, chance in chances[1:] if chance > 0.8 * total), None)

    @property
    def parameter(self) -> float:
        return self.value if (mark := self.mark) is None else mark

    def known_to_be(self, value: float) -> "Estimate":
        """With a value that other evidence gives."""
        return (
            replace(self, value=value, density=0.0, marks=[value], mark_chances=[1.0])
            if self.is_fitted
            else self
        )

    @property
    def is_listed(self) -> bool:
        return not self.is_fitted or self.mark is not None

    @property
    def cost(self) -> float:
        return -2 * math.log(self.weight * min(1.0, sum(chance for _, chance in self.chances())) + TINY)


def cost_of(chance: float) -> float:
    return -2 * math.log(chance)


def prior_cost(estimates: Sequence[Estimate]) -> float:
    return sum(each.cost for each in estimates) + PAIR_COST * (len(estimates) > 1)
