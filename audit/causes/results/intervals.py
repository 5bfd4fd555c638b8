"""The months' intervals and their candidates, as the second pass reads them back."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import polars as pl

from audit.causes.month_tables import (
    CANDIDATES,
    FAULT_INTERVALS,
    CandidateRow,
    IntervalRow,
    candidate_rows,
    stored_rows,
)
from audit.causes.search.priors import Estimate

# A candidate is the same in two intervals if its causes and their wording are.
Key = tuple[tuple[str, str], ...]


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

    def as_agreeing(self) -> "FaultInterval":
        return replace(self, agrees=True, level=0.0, scores={}, days=())


def intervals_by_meter(rows: pl.DataFrame, candidates: pl.DataFrame) -> dict[str, list[FaultInterval]]:
    """From the two working tables, in order of time."""
    grouped: dict[tuple[str, str, int], dict[int, list[CandidateRow]]] = defaultdict(
        lambda: defaultdict(list)
    )
    for term in candidate_rows(candidates.sort(CANDIDATES.order)):
        grouped[term.meter_id, term.quantity, term.start_us][term.candidate].append(term)
    found: dict[str, list[FaultInterval]] = defaultdict(list)
    for row in stored_rows(rows.sort(FAULT_INTERVALS.order)):
        terms = grouped.get((row["meter_id"], row.get("quantity", "volume"), row["start_us"]), {})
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
