"""An episode with all that has been worked out about its cause."""

from dataclasses import dataclass
from functools import cached_property

from audit.causes.results.episodes import Episode
from audit.causes.results.verdict import Judgement
from audit.causes.search.priors import Estimate
from audit.causes.side.changes import Edges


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
    def is_plate(self) -> bool:
        return bool(self.leading) and self.main.cause == "wrong-bore"
