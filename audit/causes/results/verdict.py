"""Whether an episode's best explanation is proved, one among rivals, or no explanation at all."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

from audit.causes.results.episodes import Episode
from audit.causes.results.pooling import PooledCandidate
from audit.causes.search.ranking import MOST_LEFT

Verdict = Literal["confirmed", "ambiguous", "unexplained"]

# The best must be this many times likelier than all its rivals together.
_TIMES_LIKELIER = 60.0
# The weight of the causes that are not listed, any of which might have just the shape of a listed value.
_UNLISTED = 0.02
_MOST_RANKS = 5
_LISTED_TIMES_LIKELIER = 1e4
# Noise that is this many times that of the meter's sound intervals is not noise.
_NOISIER = 4.0
_LEAST_NOISE = 2e-4
_PLAINLY = 16.0
# A free value can be made to match fewer bins than this by chance.
_LEAST_BINS_FOR_FREE = 14
_NO_FLOW_LEVEL, _MOST_SCATTER = -1 + 1e-9, 0.08
# An effect varies if this share of its χ² is shape. That shape must then be measured to 1 part in 60.
_VARYING, _LEAST_SHAPE = 0.01, 60.0**2


@dataclass(frozen=True)
class Judgement:
    """`ranked` has the best candidate of each set of causes. `complete` says that the first leaves only noise.

    `silent` says that no flow was reported at all.
    """

    verdict: Verdict
    ranked: list[PooledCandidate]
    complete: bool
    silent: bool = False


def judge(episode: Episode, sound_scatter: float) -> Judgement:
    """`sound_scatter` is the meter's noise while it agreed, or NaN."""
    candidates = episode.candidates
    chances = _chances(candidates, lambda each: each.cost)
    order = sorted(chances, key=lambda causes: -chances[causes])
    ranked = [next(each for each in candidates if each.causes == causes) for causes in order]
    best, left = ranked[0], episode.mean(lambda each: each.left)
    noisier = (
        episode.mean(lambda each: each.scatter) > _NOISIER * sound_scatter + _LEAST_NOISE and left > 0.02
    )
    complete = episode.mean(lambda each: each.complete) > 0.9 and best.everywhere and not noisier
    if episode.mean(lambda each: each.silent) > 0.5:
        return Judgement("unexplained", ranked[:1], complete, silent=True)
    is_known = episode.proved or candidates[0].causes == {"transmitter-correction"}
    if is_known and (complete or left < MOST_LEFT):
        return Judgement("confirmed", candidates[:1], complete)
    if not complete and left > MOST_LEFT and best.estimates[0].provable:
        return Judgement("unexplained", ranked[:1], complete)
    provable = _is_provable(best) and _can_prove(episode)
    if complete and provable and _is_recognised(episode, best) and _has_no_rival(episode, best):
        return Judgement("confirmed", ranked[:1], complete)
    rivals = [each for each in ranked[1:] if _is_rival(each, best)]
    near = [each for each in rivals if chances[each.causes] * _LISTED_TIMES_LIKELIER > chances[order[0]]]
    return Judgement("ambiguous", [best, *near][:_MOST_RANKS], complete)


def _is_provable(candidate: PooledCandidate) -> bool:
    """A free value beside a second cause can mimic too much."""
    alone = len(candidate.estimates) == 1
    return all(each.provable and (alone or each.is_listed) for each in candidate.estimates)


def _can_prove(episode: Episode) -> bool:
    """Figures that are nothing but zeros, or wildly scattered, match too much."""
    return not (
        episode.mean(lambda each: each.level) < _NO_FLOW_LEVEL
        or episode.mean(lambda each: each.scatter) > _MOST_SCATTER
    )


def _is_recognised(episode: Episode, best: PooledCandidate) -> bool:
    """A free value whose effect varies is known only by that variation, which many unlisted faults roughly share."""
    shape = sum(interval.shape for interval in episode.faulty)
    evidence = sum(interval.evidence for interval in episode.faulty)
    enough = episode.total(lambda each: each.bins) >= _LEAST_BINS_FOR_FREE
    return _is_listed(best) or (enough and (shape < _VARYING * evidence or shape > _LEAST_SHAPE))


def _is_listed(candidate: PooledCandidate) -> bool:
    return all(each.is_listed for each in candidate.estimates)


def _is_rival(other: PooledCandidate, best: PooledCandidate) -> bool:
    """The best with something more added to it is no rival."""
    return not other.causes >= best.causes


def _chances(
    candidates: Sequence[PooledCandidate], cost: Callable[[PooledCandidate], float]
) -> dict[frozenset[str], float]:
    least = min(map(cost, candidates))
    chances: dict[frozenset[str], float] = defaultdict(float)
    for each in candidates:
        chances[each.causes] += math.exp((least - cost(each)) / 2)
    return chances


def _lead(best: PooledCandidate, rival: PooledCandidate) -> float:
    """The χ² by which the best must beat a rival, however rare. A listed value may trail by what chance gives."""
    alone = len(rival.estimates) == 1
    if alone and len(best.estimates) > 1:
        # A second cause can take up no more than the replay's own small error in the first.
        return 3 * _PLAINLY
    if _is_listed(best):
        return -_PLAINLY / 4 if alone else -_PLAINLY
    return _PLAINLY if alone else -_PLAINLY / 2


def _has_no_rival(episode: Episode, best: PooledCandidate) -> bool:
    if any(
        _is_rival(each, best) and each.misfit < best.misfit + _lead(best, each) for each in episode.candidates
    ):
        return False
    unlisted = 0.0
    if _is_listed(best):
        # An unlisted cause would have to hit the size of the effect, which is known to 1 part in √evidence.
        evidence = max(sum(interval.evidence for interval in episode.faulty), 1.0)
        unlisted = _UNLISTED / math.sqrt(evidence) / math.exp(-max(each.cost for each in best.estimates) / 2)
    for cost in (lambda each: each.cost, lambda each: each.cautious):
        chances = _chances(episode.candidates, cost)
        own = chances[best.causes]
        against = sum(chance for causes, chance in chances.items() if not causes >= best.causes)
        if own <= _TIMES_LIKELIER * (against + unlisted * own):
            return False
    return True
