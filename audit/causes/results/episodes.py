"""Joins a meter's intervals into episodes, and pools what each interval says of each candidate."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal

import polars as pl

from audit.causes.comparison.screen import SHORTEST_HOURS, SLIGHT
from audit.causes.month_tables import (
    CANDIDATES,
    FAULT_INTERVALS,
    CandidateRow,
    IntervalRow,
    candidate_rows,
    stored_rows,
)
from audit.causes.search.priors import Estimate, prior_cost
from audit.causes.search.ranking import KEPT_COST, LEAST_BINS_FOR_PAIRS, MOST_LEFT
from audit.site.model import Terms

# A candidate is the same in two intervals if its causes and their wording are.
Key = tuple[tuple[str, str], ...]

# Two intervals stay apart if one explanation for both costs this much more than one for each.
_JOIN_COST = 12.0
_MINUTE_US = 60_000_000
_FEW_BINS = 4
_UPSET_HOURS = 20
_EXACT = 1e-4
# Real data is seldom explained to its noise. Then a step under this share of the difference is no new episode.
_LEAST_STEP = 0.05


@dataclass(frozen=True, eq=False)
class CandidateScore:
    """One candidate in one interval. `impacts` has each cause's volume on each of the interval's days."""

    estimates: tuple[Estimate, ...]
    impacts: tuple[Sequence[float], ...]
    misfit: float
    cautious: float
    scatter: float


@dataclass(frozen=True, eq=False)
class FaultInterval(IntervalRow):
    """An interval with its candidates, best first. One that `joins` holds the end of its neighbour's fault."""

    scores: Mapping[Key, CandidateScore] = field(default_factory=dict)
    joins: Literal["last", "next"] | None = None


@dataclass(frozen=True, eq=False)
class PooledCandidate:
    """One candidate over a whole episode. `everywhere` is false if some interval had ruled it out.

    `misfit` is its χ² alone, where the two costs also count how rare it is.
    """

    key: Key
    estimates: tuple[Estimate, ...]
    cost: float
    cautious: float
    misfit: float
    everywhere: bool


@dataclass(eq=False)
class Episode:
    intervals: list[FaultInterval]
    start_seen: bool = True
    ongoing: bool = False
    faulty: list[FaultInterval] = field(init=False)

    def __post_init__(self) -> None:
        self.faulty = [interval for interval in self.intervals if interval.scores]

    @cached_property
    def candidates(self) -> list[PooledCandidate]:
        keys = dict.fromkeys(key for interval in self.faulty for key in interval.scores)
        return sorted((_pooled(key, self.faulty) for key in keys), key=lambda each: each.cost)

    @property
    def start_us(self) -> int:
        return int(self.intervals[0].start_us)

    @property
    def end_us(self) -> int:
        return int(self.intervals[-1].end_us)

    def total(self, value: Callable[[FaultInterval], float]) -> float:
        return sum(map(value, self.intervals))

    def mean(self, value: Callable[[FaultInterval], float]) -> float:
        """Over the faulty intervals' bins."""
        known = [interval for interval in self.faulty if not math.isnan(value(interval))]
        bins = sum(interval.bins for interval in known)
        return sum(value(interval) * interval.bins for interval in known) / bins if bins else math.nan


def intervals_by_meter(rows: pl.DataFrame, candidates: pl.DataFrame) -> dict[str, list[FaultInterval]]:
    """From the two working tables."""
    grouped: dict[tuple[str, int], dict[int, list[CandidateRow]]] = defaultdict(lambda: defaultdict(list))
    for term in candidate_rows(candidates.sort(CANDIDATES.order)):
        grouped[term.meter_id, term.start_us][term.candidate].append(term)
    found: dict[str, list[FaultInterval]] = defaultdict(list)
    for row in stored_rows(rows.sort(FAULT_INTERVALS.order)):
        terms = grouped.get((row["meter_id"], row["start_us"]), {})
        found[row["meter_id"]].append(FaultInterval(**row, scores=_scores(terms.values())))
    return found


def _scores(candidates: Iterable[Sequence[CandidateRow]]) -> dict[Key, CandidateScore]:
    scores: dict[Key, CandidateScore] = {}
    for terms in candidates:
        estimates = tuple(term.estimate for term in terms)
        impacts = tuple(term.day_impact_sm3 for term in terms)
        score = CandidateScore(estimates, impacts, terms[0].misfit, terms[0].cautious, terms[0].scatter)
        scores.setdefault(tuple((each.cause, each.evident) for each in estimates), score)
    return scores


def _pooled(key: Key, intervals: Sequence[FaultInterval]) -> PooledCandidate:
    scores = [interval.scores[key] for interval in intervals if key in interval.scores]
    pooled = [_pooled_estimate(each) for each in zip(*(score.estimates for score in scores), strict=True)]
    estimates = tuple(estimate for estimate, _ in pooled)
    # An interval counts against a candidate by no more than it would have had it ruled the candidate out.
    tried = (interval for interval in intervals if len(key) == 1 or interval.bins >= LEAST_BINS_FOR_PAIRS + 2)
    absent = sum(KEPT_COST * min(1.0, interval.bins / 24) for interval in tried if key not in interval.scores)
    shared = prior_cost(estimates) + absent + sum(discord for _, discord in pooled)
    misfit, cautious = sum(each.misfit for each in scores), sum(each.cautious for each in scores)
    substantial = all(key in interval.scores for interval in intervals if interval.bins >= 24)
    return PooledCandidate(key, estimates, shared + misfit, shared + cautious, absent + misfit, substantial)


def _pooled_estimate(estimates: Sequence[Estimate]) -> tuple[Estimate, float]:
    """The weighted mean of a fitted value, and the χ² of the intervals' disagreement about it."""
    if not estimates[0].is_fitted:
        return estimates[0], 0.0
    weights = [each.error**-2 for each in estimates]
    value = sum(weight * each.value for weight, each in zip(weights, estimates, strict=True)) / sum(weights)
    discord = [weight * (each.value - value) ** 2 for weight, each in zip(weights, estimates, strict=True)]
    sharpest = min(estimates, key=lambda each: each.error)
    # Much of an interval's error is common to all of them, and does not average out.
    error = max(sum(weights) ** -0.5, sharpest.error / 2) * math.sqrt(max(1.0, sum(discord) / len(estimates)))
    pooled = replace(sharpest, value=value, error=error, stated=estimates[0].stated)
    return pooled, sum(min(each, KEPT_COST) for each in discord)


def episodes_of(intervals: Sequence[FaultInterval], terms: Terms) -> list[Episode]:
    intervals = _with_changeovers(intervals)
    groups: list[list[FaultInterval]] = []
    for interval in intervals:
        if groups and (
            _continues(groups[-1], interval, terms) or _leads_into(groups[-1], interval, len(groups) == 1)
        ):
            groups[-1].append(interval)
        else:
            groups.append([interval])
    for group in groups[:-1]:
        while len(group) > 1 and group[-1].idle:
            group.pop()
    # A fault that could not have shown earlier may have been there all along.
    first = next((interval for interval in intervals if not interval.idle), None)
    episodes = [Episode(group, group[0] is not first, group[-1] is intervals[-1]) for group in groups]
    return [each for each in episodes if each.faulty and _is_worth_telling(each, terms, len(groups) == 1)]


def _with_changeovers(intervals: Sequence[FaultInterval]) -> list[FaultInterval]:
    """A lone bin at a month's edge may hold the start or end of its neighbour's fault, and so part of its size.

    It is then cut down to that part, by time, and has no candidates of its own.
    """
    found = list(intervals)
    for index in range(1, len(intervals) - 1):
        before, interval, after = intervals[index - 1 : index + 2]
        if interval.bins > 1 or not interval.scores or bool(before.scores) == bool(after.scores):
            continue
        whole = after.head if after.scores else before.tail
        if whole and 0 < (share := interval.level / whole) < 1:
            cut_us = round((1 - share) * (interval.end_us - interval.start_us) / _MINUTE_US) * _MINUTE_US
            found[index] = replace(
                interval,
                start_us=interval.start_us + cut_us * bool(after.scores),
                end_us=interval.end_us - cut_us * bool(before.scores),
                day_sm3=[share * each for each in interval.day_sm3],
                scores={},
                joins="next" if after.scores else "last",
            )
    return found


def _leads_into(group: Sequence[FaultInterval], interval: FaultInterval, opens_record: bool) -> bool:
    """Whether an interval without candidates is the start of the fault in the interval after it."""
    first = group[0]
    if len(group) > 1 or not interval.scores:
        return False
    apart = interval.contract_month != first.contract_month
    return first.joins == "next" or (opens_record and apart and _cannot_tell(first, interval, interval.head))


def _continues(group: Sequence[FaultInterval], interval: FaultInterval, terms: Terms) -> bool:
    faulty = [each for each in group if each.scores]
    if not faulty:
        return False
    last = next((each for each in reversed(faulty) if not _is_upset(each)), faulty[-1])
    if interval.joins:
        return interval.joins == "last"
    if interval.idle:
        return True
    if not interval.scores:
        return interval.contract_month != last.contract_month and _cannot_tell(interval, last, last.tail)
    if _is_upset(interval) and not last.complete and abs(interval.level - last.tail) < abs(last.tail) / 2:
        return True
    if _is_faint(last, interval) or _is_faint(interval, last):
        return False
    recent = Episode(faulty[-2:])
    both = Episode([*recent.intervals, interval]).candidates[0]
    shared = all(both.key in each.scores for each in (last, interval))
    if shared and both.cost < recent.candidates[0].cost + Episode([interval]).candidates[0].cost + _JOIN_COST:
        return True
    if all(
        each.complete and each.bins >= 2 * _FEW_BINS and each.scatter < _EXACT for each in (last, interval)
    ):
        return False
    if all(not each.complete and each.left > 0.5 for each in (last, interval)):
        return True
    return _no_step(last, interval, terms)


def _is_upset(interval: FaultInterval) -> bool:
    """Some hours that nothing explains exactly, as when the flow swings within the records."""
    return bool(interval.hours < _UPSET_HOURS and not (interval.complete and interval.scatter < _EXACT))


def _is_faint(interval: FaultInterval, other: FaultInterval) -> bool:
    """A slight difference that nothing explains is no part of a far larger one beside it."""
    slight = abs(interval.level) < min(SLIGHT, abs(other.level) / 5)
    return bool(slight and not interval.complete and interval.left > 0.5)


def _no_step(last: FaultInterval, interval: FaultInterval, terms: Terms) -> bool:
    size = min(abs(last.tail), abs(interval.head), 1 + last.tail)
    scatter = max((each.scatter for each in (last, interval) if each.scatter > 0), default=0.0)
    noise = 4 * scatter * (1 + last.tail) / math.sqrt(min(last.bins, interval.bins, 24))
    exact = last.complete and interval.complete
    allowed = max(noise, _LEAST_STEP * size / (5 if exact else 1), 0 if exact else terms.tolerance / 4)
    return bool(abs(last.tail - interval.head) <= allowed)


def _cannot_tell(agreeing: FaultInterval, faulty: FaultInterval, bias: float) -> bool:
    """Whether an interval that agrees is too short to have shown the neighbour's bias, and does not deny it."""
    if agreeing.scores or not agreeing.days:
        return False
    error = faulty.scatter / math.sqrt(agreeing.bins)
    return bool(
        abs(agreeing.level - bias) < 3 * error and abs(agreeing.level - bias) < abs(agreeing.level) + error
    )


def _is_worth_telling(episode: Episode, terms: Terms, is_whole_record: bool) -> bool:
    """Too few bins cannot show their noise, so they must be beyond the contract's tolerance."""
    if episode.total(lambda each: each.hours) < SHORTEST_HOURS and not is_whole_record:
        return False
    if episode.total(lambda each: each.bins) >= _FEW_BINS:
        size = sum(abs(day) for interval in episode.intervals for day in interval.day_difference_sm3)
        explained = (
            episode.mean(lambda each: each.complete) > 0.5 or episode.mean(lambda each: each.left) < MOST_LEFT
        )
        return explained or size > min(SLIGHT, terms.tolerance) * episode.total(
            lambda each: each.compared_sm3
        )
    difference_m3 = sum(sum(interval.day_difference_sm3) for interval in episode.intervals)
    return abs(difference_m3) > terms.tolerance * episode.total(lambda each: each.compared_sm3)
