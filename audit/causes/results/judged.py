"""An episode with all that has been worked out about its cause."""

import math
from dataclasses import dataclass
from functools import cached_property

from audit.causes.results.episodes import Episode
from audit.causes.results.verdict import Judgement
from audit.causes.search.priors import Estimate
from audit.causes.side.changes import Edges

_LIKELY = 0.9
# One well's heating value seldom changes by more than this share.
_ORDINARY_GAS = 0.1


@dataclass(frozen=True, eq=False)
class JudgedEpisode:
    """`ended_us` is the time of the logged change that ended it."""

    episode: Episode
    judgement: Judgement
    edges: Edges
    ended_us: int | None = None

    @property
    def leading(self) -> tuple[Estimate, ...]:
        """The causes of rank 1; none where it is unexplained."""
        return () if self.judgement.verdict == "unexplained" else self.judgement.ranked[0].estimates

    @cached_property
    def main(self) -> Estimate:
        """The one of the best candidate's causes that accounts for the most."""
        best = self.judgement.ranked[0]
        scores = [each.scores[best.key] for each in self.episode.faulty if best.key in each.scores]
        sizes = [abs(sum(sum(score.impacts[place]) for score in scores)) for place in range(len(best.key))]
        return best.estimates[sizes.index(max(sizes))]

    @property
    def heating_ratio(self) -> float:
        """The heating value that a leading gas implies, over the one in force. NaN where the cause is no gas."""
        gas = next((each for each in self.leading if each.heating_j_m3 > 0), None)
        return gas.heating_j_m3 / self.episode.stated_j_m3 if gas else math.nan

    @property
    def is_surely_gas(self) -> bool:
        """Another gas turns the sign of the energy, so its heating value is used only where little else would fit."""
        if self.judgement.verdict == "confirmed" or any(each.label == "replaced" for each in self.leading):
            return True
        likely = self.episode.share_of(lambda each: "wrong-gas" in each.causes) > _LIKELY
        return likely and abs(self.heating_ratio - 1) < _ORDINARY_GAS

    @property
    def is_plate(self) -> bool:
        return bool(self.leading) and self.main.cause == "wrong-bore"
